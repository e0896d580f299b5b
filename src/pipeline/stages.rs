//! A block's way from the file to its [`Step`].
//!
//! State that one block hands to the next lives in [`Pipeline::run`], and each piece of it is
//! changed by one `in_order` stage. Every block waits for the one before it there, so such a stage
//! only decides, and leaves the work that follows to a `parallel` one.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::Pipeline;
use super::band_choice::{Choice, Chooser};
use super::band_sums::{BlockBands, Draft};
use super::course::{Course, Handover, length_s};
use super::gain_watch::GainWatch;
use super::gates::{Gates, Ruling};
use super::ledger::GIVEN_CURE;
use super::locks::{Locks, Shifts};
use super::step::{Numbering, Place, Step};
use super::timers::{Work, timed};
use crate::beats::{self, Aligned, BlockBeats, Classifier, Families, FamilyTemplate, Sightings, Sorting};
use crate::compute::BandPlan;
use crate::error::{Error, Result};
use crate::measures::sketch::Sketch;
use crate::measures::slopes::SlopeMeter;
use crate::parallel::{Borrowed, Flow};
use crate::signal::gain::{self, Gains};
use crate::signal::{Block, BlockReader, spread_damage};
use crate::waves::{Continuity, Drafts, Group, Namer};

/// A block, with what is known of it so far.
struct Carried<T> {
    block: Borrowed<Block>,
    known: T,
}

struct Detected {
    marks: gain::Marks,
    sightings: Sightings,
}

struct AlignedBeats {
    aligned: Aligned,
    families: Vec<FamilyTemplate>,
}

/// A block's beats, and how far their averaging has come. `bands` is `None` where no beat can be averaged.
struct Classed<Bands> {
    beats: BlockBeats,
    families: Vec<FamilyTemplate>,
    place: Place,
    bands: Option<Bands>,
}

struct Ruled {
    draft: Draft,
    ruling: Ruling,
}

struct Grouped {
    classed: Classed<BlockBands>,
    groups: Vec<Group>,
    shifts: Shifts,
}

struct Drafted {
    classed: Classed<BlockBands>,
    drafts: Drafts,
}

struct Classing<'a> {
    classifier: Classifier<'a>,
    numbering: Numbering,
    chooser: Chooser<'a>,
}

#[derive(Default)]
struct Locking {
    locks: Locks,
    continuity: Continuity,
}

impl Pipeline<'_> {
    /// Measures the blocks. `consume` adds the stages that take each block's findings.
    pub fn run<'s>(
        &'s self,
        course: &'s Course,
        consume: impl FnOnce(Flow<'s, Step>) -> Flow<'s, ()>,
    ) -> Result<Handover> {
        let settings = self.context.settings;
        let reader = Arc::new(self.reader(&course.readable_s));
        let gain_watch = GainWatch::new(Arc::clone(&reader), &self.leads, course.readable_s.end);
        let slopes = SlopeMeter::new(settings, self.recording.rate_hz);
        let has_gpu = self.context.kernels.has_gpu();
        let total_s: f64 = course.blocks.iter().map(length_s).sum();

        // What one block hands to the next.
        let mut families = Families::new(&self.correlator, self.context.kernels);
        let mut classing = Classing {
            classifier: Classifier::new(&self.correlator),
            numbering: Numbering::default(),
            chooser: Chooser::new(self, course.running_from_s),
        };
        let mut gates = Gates::new(self);
        let mut locking = Locking::default();
        // These outlive their stages, to give the handover.
        let gains = Arc::new(Mutex::new(Gains::new(&self.leads, &course.handover.gains)));
        let stage_gains = Arc::clone(&gains);
        let namer = Arc::new(Mutex::new(Namer::new(&self.delineator.views.names, &course.handover.waves)));
        let stage_namer = Arc::clone(&namer);

        let steps = Flow::new()
            .parallel(move |number: usize| self.read_and_detect(&reader, course.blocks[number].clone()))
            .in_order(move |detected| self.follow_gain(&gain_watch, &stage_gains, detected))
            .in_order(self.stage(Work::Families, move |block, sightings| families.sort(block, &sightings)))
            .outside_the_pool(has_gpu)
            .parallel(self.shared_stage(Work::Families, |block, sorting| self.align(block, sorting)))
            .in_order(self.stage(Work::Families, move |block, aligned| classing.class(block, aligned)))
            .parallel(
                self.shared_stage(Work::Bands, |block, classed| self.start_bands(course, block, classed)),
            )
            .parallel(self.shared_stage(Work::Bands, |_, classed: Classed<Draft>| {
                classed.advance(|_, draft| draft.waited())
            }))
            .outside_the_pool(has_gpu)
            .parallel(self.shared_stage(Work::Bands, |block, classed| self.sum_bands(block, classed)))
            .in_order(self.stage(Work::Bands, move |block, classed| gate(&mut gates, block, classed)))
            .parallel(self.shared_stage(Work::Bands, |block, ruled| self.settle(block, ruled)))
            .in_order(self.stage(Work::Bands, move |block, classed| locking.lock(&self.plan, block, classed)))
            .parallel(self.shared_stage(Work::Waves, |block, grouped| self.draft(block, grouped)))
            .in_order(self.stage(Work::Waves, move |block, drafted| name(&stage_namer, block, drafted)))
            .parallel(move |Carried { block, known }| Ok(self.measure(&block, known, &slopes)))
            .in_order(move |step| self.report_progress(step, total_s));

        let block_bytes: Vec<u64> = course.blocks.iter().map(|own_s| self.bytes_in_flight(own_s)).collect();
        consume(steps).run(&self.context.resources.workers, &block_bytes)?;
        if let Some(problem) = self.ledger.mismatch().filter(|_| !self.context.settings.keeps_doubted()) {
            let cure = format_args!("{GIVEN_CURE}, or take them all the same with ‹--keep-doubted›");
            return Err(Error::file(&self.recording.path, problem, cure));
        }
        if let Some((first, last)) = course.blocks.first().zip(course.blocks.last()) {
            self.ledger.check(first.start..last.end)?;
        }
        Ok(Handover {
            waves: namer.lock().unwrap_or_else(PoisonError::into_inner).handover(),
            gains: gains.lock().unwrap_or_else(PoisonError::into_inner).clone(),
        })
    }

    /// Reads a block into a buffer that another has finished with.
    pub fn read(&self, reader: &BlockReader, own_s: Range<f64>) -> Result<Borrowed<Block>> {
        self.context.stop_if_cancelled()?;
        let mut block = self.context.resources.blocks.borrow(self.bytes_in_flight(&own_s));
        self.timed(Work::Read, || reader.read(own_s, &mut block))?;
        Ok(block)
    }

    fn read_and_detect(&self, reader: &BlockReader, own_s: Range<f64>) -> Result<Carried<Detected>> {
        let mut block = self.read(reader, own_s)?;
        let (marks, receipt) = self.timed(Work::Detect, || {
            let detection = beats::detect(&mut block);
            beats::marks::corrected(&block, &detection, &self.recording.corrected)
        });
        self.ledger.enter(receipt);
        spread_damage(&mut block, &self.leads);
        let sightings = self.timed(Work::Families, || Sightings::new(&block, &marks, &self.correlator));
        let marks_s = marks.iter().map(|mark| mark.time_s).collect();
        let marks = self.timed(Work::Detect, || gain::Marks::new(&block, marks_s));
        Ok(Carried { block, known: Detected { marks, sightings } })
    }

    fn follow_gain(
        &self,
        watch: &GainWatch,
        gains: &Mutex<Gains>,
        detected: Carried<Detected>,
    ) -> Result<Carried<Sightings>> {
        let Carried { mut block, known } = detected;
        let mut gains = gains.lock().unwrap_or_else(PoisonError::into_inner);
        self.timed(Work::Detect, || watch.mark(&mut gains, &mut block, &known.marks))?;
        Ok(Carried { block, known: known.sightings })
    }

    fn align(&self, block: &Block, sorting: Sorting) -> AlignedBeats {
        let aligned = sorting.align(block, &self.correlator);
        AlignedBeats { families: aligned.templates(), aligned }
    }

    fn start_bands(&self, course: &Course, block: &Block, classed: Classed<Choice>) -> Classed<Draft> {
        classed
            .advance(|beats, choice| Draft::start(self, block, beats, choice, course.groups_in(&block.own_s)))
    }

    fn sum_bands(&self, block: &Block, classed: Classed<Draft>) -> Classed<Draft> {
        classed.advance(|beats, draft| draft.summed(self, block, beats))
    }

    fn settle(&self, block: &Block, classed: Classed<Ruled>) -> Classed<BlockBands> {
        classed.advance(|beats, Ruled { draft, ruling }| draft.settle(self, block, beats, ruling))
    }

    fn draft(&self, block: &Block, grouped: Grouped) -> Drafted {
        let Grouped { mut classed, groups, shifts } = grouped;
        if let Some(bands) = &mut classed.bands {
            self.timed(Work::Bands, || shifts.move_the_rest(&self.plan, bands));
        }
        Drafted { drafts: self.delineator.draft(block, &classed.beats, groups), classed }
    }

    fn measure(&self, block: &Block, drafted: Drafted, slopes: &SlopeMeter) -> Step {
        let Classed { beats, families, place, bands } = drafted.classed;
        let views = self.delineator.views.measured();
        let (waves, measures) = if self.context.measures_each_beat() {
            let waves = self.timed(Work::Waves, || self.delineator.follow(block, &beats, drafted.drafts));
            let measure = || slopes.measure_block(block, &beats, &waves, &views, place.first_beat);
            let measures = self.timed(Work::Slopes, measure);
            (waves, measures)
        } else {
            (drafted.drafts.unfollowed(), Vec::new())
        };

        let example =
            place.has_example.then(|| super::step::example(block, &beats, &waves, &measures, &views, place));
        let family = bands.as_ref().map(|bands| bands.family);
        let group = waves.groups.iter().position(|group| Some(group.family) == family);
        let templates = waves.templates.into_iter().filter_map(|mut view| Some(view.swap_remove(group?)));
        Step {
            own_s: block.own_s.clone(),
            first_beat: place.first_beat,
            beats: beats.own().to_vec(),
            waves: waves.beats,
            measures,
            bands,
            templates: templates.collect(),
            families,
            damage: block.damage_spans(),
            swings_uv: block.recorded_traces().iter().map(|trace| trace.swing_uv).collect(),
            lines_taken: block
                .recorded_traces()
                .iter()
                .flat_map(|trace| &trace.lines_taken)
                .copied()
                .collect(),
            lines_left: block.traces.iter().map(|trace| trace.lines_left.clone()).collect(),
            example: example.flatten(),
            signs: block.signs.clone(),
            sketches: beats.own().iter().filter_map(|beat| Sketch::of(block, beat).map(Arc::new)).collect(),
            slips: beats.slips,
        }
    }

    fn report_progress(&self, step: Step, total_s: f64) -> Result<Step> {
        (self.context.progress)(length_s(&step.own_s) / total_s);
        self.context.stop_if_cancelled().map(|()| step)
    }

    /// A timed stage that adds to what is known of a block, and may change state.
    fn stage<T, U>(
        &self,
        kind: Work,
        mut work: impl FnMut(&Block, T) -> U,
    ) -> impl FnMut(Carried<T>) -> Result<Carried<U>> {
        move |carried| Ok(self.timed(kind, || carried.advance(&mut work)))
    }

    /// The same for one that has no state.
    fn shared_stage<T, U>(
        &self,
        kind: Work,
        work: impl Fn(&Block, T) -> U,
    ) -> impl Fn(Carried<T>) -> Result<Carried<U>> {
        move |carried| Ok(self.timed(kind, || carried.advance(&work)))
    }

    pub fn timed<T>(&self, kind: Work, work: impl FnOnce() -> T) -> T {
        timed(self.context.timers, kind, work)
    }
}

impl Classing<'_> {
    fn class(&mut self, block: &Block, AlignedBeats { aligned, families }: AlignedBeats) -> Classed<Choice> {
        let beats = self.classifier.classify(&aligned, &block.spikes_s);
        Classed {
            place: self.numbering.place(&beats),
            bands: self.chooser.choose(block, &beats),
            beats,
            families,
        }
    }
}

fn gate(gates: &mut Gates, block: &Block, classed: Classed<Draft>) -> Classed<Ruled> {
    classed.advance(|_, draft| Ruled {
        ruling: gates.rule(block, &draft.sums, &draft.conditions, draft.choice.weighting),
        draft,
    })
}

impl Locking {
    fn lock(&mut self, plan: &BandPlan, block: &Block, mut classed: Classed<BlockBands>) -> Grouped {
        let Classed { beats, families, bands, .. } = &mut classed;
        let shifts = self.locks.lock(plan, bands.as_mut(), beats, families);
        let groups = self.continuity.group(beats, families, &block.spikes_s);
        Grouped { classed, groups, shifts }
    }
}

fn name(namer: &Mutex<Namer>, block: &Block, mut drafted: Drafted) -> Drafted {
    let mut namer = namer.lock().unwrap_or_else(PoisonError::into_inner);
    namer.name(&mut drafted.drafts, &drafted.classed.families, length_s(&block.own_s));
    drafted
}

impl<T> Carried<T> {
    fn advance<U>(self, work: impl FnOnce(&Block, T) -> U) -> Carried<U> {
        Carried { known: work(&self.block, self.known), block: self.block }
    }
}

impl<T> Classed<T> {
    /// Takes the averaging a step further, if the block has any.
    fn advance<U>(self, work: impl FnOnce(&mut BlockBeats, T) -> U) -> Classed<U> {
        let Self { mut beats, families, place, bands } = self;
        Classed { bands: bands.map(|bands| work(&mut beats, bands)), beats, families, place }
    }
}
