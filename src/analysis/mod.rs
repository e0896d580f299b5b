//! The analysis of one recording: every table of `hfecg analyze`.

mod averages;
mod band_tables;
pub mod beat_tables;
mod collector;
pub mod envelopes;
pub mod episodes;
mod recording_tables;
pub mod strips;
pub mod summary;
mod warnings;

use std::ops::Range;

use crate::checks::voids::{ALWAYS_S, Values, Voids};
use crate::checks::{Checked, Checks, Purpose};
use crate::error::Result;
use crate::measures::band_average::CurveMaker;
use crate::measures::episodes::trend::Slice;
use crate::parallel::join;
use crate::pipeline::timers::{TimedSink, Work};
use crate::pipeline::{Context, Course, Pipeline, Step};
use crate::recording::Recording;
use crate::results::Table;
use crate::results::file::{Curves, Sink};
use crate::results::lead_groups::leads_of_mean;
use crate::results::statuses::BandStatus;
use crate::results::tables::analysis::{ExampleRow, HfqrsRow, MeasureRow, RhythmRow, TrendRow, WaveRow};
use crate::results::tally::Tally;
use crate::warning::Warning;
use band_tables::{BandResults, Extent};
use collector::{Collector, Instalment};
use episodes::{EpisodeResults, Watcher};
use strips::Strips;
use summary::Summary;

/// What an analysis keeps for each sample a second of a lead: its sums, and in the end its curves.
const STATE_BYTES_PER_HZ: f64 = 180.0;

pub struct Outcome {
    pub summary: Summary,
    pub warnings: Vec<Warning>,
    pub corrected: Tally,
}

pub fn analyze(
    recording: &Recording,
    span_s: Range<f64>,
    context: Context,
    sink: &mut dyn Sink,
) -> Result<Outcome> {
    let pipeline = &Pipeline::new(recording, context)?;
    let workers = &context.resources.workers;
    let _state =
        workers.charge((STATE_BYTES_PER_HZ * recording.rate_hz) as u64 * pipeline.leads.names.len() as u64);
    let maker = &CurveMaker::new(&pipeline.plan);
    let sink = &mut TimedSink { sink, timers: context.timers };

    let (course, epochs_s) = Course::by_epochs(pipeline, span_s.clone());
    let course = Course { epochs_s: epochs_s.clone(), ..course };
    let watcher = &Watcher::new(pipeline, span_s.clone(), Some(maker));
    let mut collector = Collector::new(pipeline, epochs_s, watcher.trend());
    let mut checks = Checks::new(pipeline);
    pipeline.run(&course, |steps| {
        steps
            .parallel(|step: Step| Ok((pipeline.timed(Work::Tables, || watcher.slices(&step)), step)))
            .in_order(|(slices, step): (Vec<Slice>, Step)| {
                Ok(pipeline.timed(Work::Tables, || collector.add(step, &slices, &mut checks)))
            })
            .parallel(|instalment: Instalment| {
                Ok(pipeline.timed(Work::Tables, || instalment.tables(pipeline, maker)))
            })
            .in_order(|tables: Vec<Table>| tables.iter().try_for_each(|table| sink.append(table)))
    })?;

    workers.compute(|| {
        pipeline.timed(Work::Tables, || finish(collector, checks, pipeline, maker, watcher, span_s, sink))
    })
}

/// Stores what needs the whole recording.
fn finish(
    mut collector: Collector,
    checks: Checks,
    pipeline: &Pipeline,
    maker: &CurveMaker,
    watcher: &Watcher,
    span_s: Range<f64>,
    sink: &mut dyn Sink,
) -> Result<Outcome> {
    let held_back = collector.close();
    let checked = &checks.conclude(&span_s, &collector.beats, Purpose::Average);
    let voids = &checked.voids;
    watcher.void(&mut collector.trend, voids);

    let collected = &collector;
    let bands = || whole_bands(collected, checked, pipeline, maker);
    let extras = || {
        let wanted = pipeline.context.measures_each_beat();
        wanted.then(|| Extras::of(collected, checked, pipeline, maker, watcher))
    };
    // Only one thread can write, so the others work out the last tables meanwhile.
    let (stored, ((hfqrs, curves), extras)) =
        join(|| store_beats(collected, &held_back, pipeline, voids, sink), || join(bands, extras));
    stored?;
    store(sink, &hfqrs, &curves)?;
    if collected.is_one_epoch {
        sink.put(&band_tables::trend(&hfqrs, &span_s, &pipeline.leads.names))?;
    }
    voids.revise::<TrendRow>(sink)?;
    sink.append(&checked.quality)?;
    if !pipeline.recording.corrected.edits.rows.is_empty() {
        sink.put(&pipeline.ledger.table(&span_s, false))?;
    }

    let mut summary = Summary::of_checked(pipeline, &span_s, &collected.beats, checked);
    summary.sound_leads = sound_leads(collected, pipeline, voids);
    summary.take_headlines(&hfqrs, &pipeline.leads.names);
    if let Some(Extras { tables, episodes }) = extras {
        tables.iter().try_for_each(|(table, curves)| store(sink, table, curves))?;
        store(sink, &episodes.table, episodes.curves.as_slice())?;
        summary.episodes = Some(episodes.counts);

        let strips = Strips {
            recording: pipeline.recording,
            span_s: span_s.clone(),
            beats: &collected.beats,
            gaps_s: &checked.gaps_s,
            unusable_leads: band_tables::leads_with(&hfqrs, BandStatus::lacks_beats),
        };
        strips
            .store(strips::episode_peaks(&episodes.table, pipeline.context.settings.episode_gap_s), sink)?;
    }

    let mut warnings = [&pipeline.recording.warnings[..], &checked.warnings].concat();
    warnings.extend(warnings::of_averages(collected, pipeline, &summary, &hfqrs));
    warnings.extend(pipeline.context.kernels.warning());
    Ok(Outcome { summary, warnings, corrected: pipeline.ledger.tally(&span_s) })
}

fn sound_leads(collected: &Collector, pipeline: &Pipeline, voids: &Voids) -> Vec<String> {
    let names = &pipeline.leads.names;
    let views = collected.whole.largest().map_or(&[][..], |average| &average.views);
    let is_sound = |&lead: &usize| {
        views.get(lead).is_some_and(|view| view.has_beats())
            && voids.voiding(&names[lead], &ALWAYS_S, Values::Slopes).is_none()
    };
    leads_of_mean(names).into_iter().filter(is_sound).map(|lead| names[lead].clone()).collect()
}

/// The table `hfqrs`, and its curves.
fn whole_bands(
    collected: &Collector,
    checked: &Checked,
    pipeline: &Pipeline,
    maker: &CurveMaker,
) -> (Table, Vec<Curves>) {
    let average = collected.whole.largest();
    let results = BandResults::of(average, Extent::Recording, &checked.bandwidths, pipeline, maker);
    let curves =
        results.curves().into_iter().filter_map(|curves| checked.voids.curves(curves, Values::Bands));
    (checked.voids.applied::<HfqrsRow>(results.hfqrs(&checked.problems)), curves.collect())
}

/// What needs the whole recording, and is left out where only the bands are asked for.
struct Extras {
    tables: [(Table, Vec<Curves>); 3],
    episodes: EpisodeResults,
}

impl Extras {
    fn of(
        collected: &Collector,
        checked: &Checked,
        pipeline: &Pipeline,
        maker: &CurveMaker,
        watcher: &Watcher,
    ) -> Self {
        let Collector { beats, slopes, trend, .. } = collected;
        let (average, slope_lead) = (collected.whole.largest(), collected.slope_lead_name());
        let late = || recording_tables::late_potentials(average, checked, pipeline, maker);
        let modulation =
            || recording_tables::modulation(beats, checked, slope_lead, slopes, pipeline.context.settings);
        let ((late, modulation), episodes) =
            join(|| join(late, modulation), || watcher.results(trend, checked));

        let rhythm = recording_tables::rhythm(beats, &checked.gaps_s, average, pipeline);
        Self {
            tables: [late, modulation, (checked.voids.applied::<RhythmRow>(rhythm), Vec::new())],
            episodes,
        }
    }
}

/// Stores the beats, their shapes and the last of their measures.
fn store_beats(
    collected: &Collector,
    last_measures: &Table,
    pipeline: &Pipeline,
    voids: &Voids,
    sink: &mut dyn Sink,
) -> Result<()> {
    let Collector { beats, example, whole, families, .. } = collected;
    let views = &pipeline.delineator.views;
    beat_tables::store_beats(beats, sink)?;
    if !pipeline.context.measures_each_beat() {
        return Ok(());
    }
    sink.append(last_measures)?;
    // A recording with no beats has this table too.
    sink.append(&beat_tables::waves(None, views))?;
    voids.revise::<MeasureRow>(sink)?;
    voids.revise::<WaveRow>(sink)?;

    let (table, curves) = beat_tables::example(example.as_ref(), views, pipeline.recording.rate_hz);
    let curves = curves.and_then(|curves| voids.curves(curves, Values::Slopes));
    store(sink, &voids.applied::<ExampleRow>(table), curves.as_slice())?;
    recording_tables::average_beat(whole.largest(), pipeline, voids, sink)?;
    recording_tables::family_templates(families, &pipeline.leads.names, sink)
}

fn store(sink: &mut dyn Sink, table: &Table, curves: &[Curves]) -> Result<()> {
    sink.put(table)?;
    curves.iter().try_for_each(|curves| sink.put_curves(curves))
}
