//! What can be trusted in a recording. Every study of one runs the same [`Checks`].

pub mod bandwidths;
pub mod changes;
mod filters;
mod hum;
mod one_heart;
pub mod polarity;
pub mod quality;
pub mod rate_doubt;
mod repetition;
pub mod shapes;
pub mod survey;
mod trouble;
pub mod voids;
mod wiring;

use std::ops::Range;

use crate::beats::Beat;
use crate::dsp::summary::median;
use crate::pipeline::{Pipeline, Step};
use crate::recording::units;
use crate::results::Table;
use crate::results::lead_groups::means_of;
use crate::results::statuses::Doubt;
use crate::signal::damage::Problem;
use crate::warning::{Cause, Warning};
use bandwidths::{BandwidthLog, Bandwidths};
use changes::ChangeLog;
use hum::HumLog;
use one_heart::HeartLog;
use polarity::{LeadPolarity, PolarityLog};
use quality::QualityLog;
use repetition::RepetitionLog;
use shapes::Families;
use trouble::Trouble;
use voids::{ALWAYS_S, Voids};
use wiring::Wiring;

/// A running average holds beats for about this long.
const RUNNING_MEMORY_S: f64 = 30.0;

pub struct Checks<'a> {
    pipeline: &'a Pipeline<'a>,
    pub quality: QualityLog<'a>,
    polarity: PolarityLog<'a>,
    pub bandwidths: BandwidthLog,
    changes: ChangeLog,
    heart: HeartLog<'a>,
    repetition: RepetitionLog,
    hum: HumLog,
    shapes: Families<()>,
    /// The largest lead's QRS in each block.
    swings_uv: Vec<f32>,
}

/// What the values of a span are for.
#[derive(Clone, Copy)]
pub enum Purpose {
    Average,
    /// A course through it, which a single spoiled block would mislead.
    Course,
}

pub struct Checked {
    pub warnings: Vec<Warning>,
    pub voids: Voids,
    pub bandwidths: Bandwidths,
    /// For each recorded lead.
    pub polarity: Vec<LeadPolarity>,
    /// Each lead's commonest damage.
    pub problems: Vec<Option<Problem>>,
    /// The rows of `quality` that were not taken on the way.
    pub quality: Table,
    /// The share of the recorded leads' time that is undamaged.
    pub sound_share: f64,
    /// The times at which the data break off.
    pub gaps_s: Vec<f64>,
    /// For a run that is compared with this one.
    pub changes: ChangeLog,
}

impl<'a> Checks<'a> {
    pub fn new(pipeline: &'a Pipeline) -> Self {
        Self {
            pipeline,
            quality: QualityLog::new(&pipeline.leads),
            polarity: PolarityLog::new(&pipeline.leads),
            bandwidths: BandwidthLog::new(pipeline),
            changes: ChangeLog::new(&pipeline.leads, &ChangeLog::default()),
            heart: HeartLog::new(&pipeline.leads),
            repetition: RepetitionLog::default(),
            hum: HumLog::new(pipeline.context.settings.mains, pipeline.leads.recorded),
            shapes: Families::default(),
            swings_uv: Vec::new(),
        }
    }

    /// For a run that is compared with an `earlier` one, and so must have its recorder's state.
    pub fn following(self, earlier: &Checked) -> Self {
        Self { changes: ChangeLog::new(&self.pipeline.leads, &earlier.changes), ..self }
    }

    /// Takes blocks in order.
    pub fn add(&mut self, step: &Step) {
        self.quality.add(step);
        self.polarity.add(step);
        self.bandwidths.add(step);
        self.changes.add(step);
        self.heart.add(step);
        self.repetition.add(step);
        self.hum.add(step, &mut self.quality);
        self.shapes.add(step, |()| ());
        self.swings_uv.extend(step.swings_uv.iter().copied().filter(|&swing| swing > 0.0).reduce(f32::max));
    }

    /// The same for one that lies before the span.
    pub fn warm_up(&mut self, step: &Step) {
        self.bandwidths.look_at(step);
        self.changes.add(step);
    }

    pub fn conclude(mut self, span_s: &Range<f64>, beats: &[Beat], purpose: Purpose) -> Checked {
        let pipeline = self.pipeline;
        let mut voids = Voids::new(pipeline.context.settings.keeps_doubted());
        let mut warnings = Vec::new();

        let views = self.shapes.largest().map_or(&[][..], |family| &family.views);
        let marks: Vec<_> = views.iter().map(|view| view.marks()).collect();
        let of_rate = rate_doubt::warning(pipeline.recording, span_s, beats, &marks);
        let is_calibrated = !pipeline.recording.options.is_in_counts();
        let of_unit =
            units::implausibility(median(self.swings_uv.iter().copied()).into()).filter(|_| is_calibrated);
        for (doubt, warning, what) in
            [(Doubt::Rate, of_rate, "all values but the beats"), (Doubt::Unit, of_unit, "all amplitudes")]
        {
            let Some(warning) = warning else { continue };
            voids.add_to_all(doubt, ALWAYS_S);
            warnings.push(with_outcome(warning, what, &voids));
        }
        warnings.extend(beats.is_empty().then(no_beats));

        let joins_s = self.repetition.joins_s(beats);
        let troubles = self.troubles(span_s, beats, &joins_s, purpose);
        troubles.iter().for_each(|trouble| trouble.void(&mut voids));
        // The quality table has the later changes of one kind.
        let firsts =
            troubles.chunk_by(|a, b| a.doubt == b.doubt && a.span_s != b.span_s).map(|alike| &alike[0]);
        warnings.extend(firsts.map(|trouble| trouble.warning(voids.keeps_values)));
        self.quality.gaps_s.extend(joins_s);
        self.quality.gaps_s.sort_by(f64::total_cmp);

        let views = self.shapes.largest().map_or(&[][..], |family| &family.views);
        let polarity = self.polarity.finish();
        let wiring = Wiring::of(&pipeline.leads, &polarity, views);
        wiring.void(&means_of(&pipeline.leads.names), &mut voids);
        if !is_calibrated {
            voids.add_to_all(Doubt::Uncalibrated, ALWAYS_S);
        }
        wiring.flag(span_s, &mut self.quality);
        warnings.extend(wiring.warnings(voids.keeps_values));

        let bandwidths = match purpose {
            Purpose::Average => self.bandwidths.of_average(pipeline),
            Purpose::Course => self.bandwidths.of_course(pipeline),
        };
        bandwidths.flag(pipeline, span_s, &mut self.quality);
        warnings.extend(bandwidths.warnings(pipeline));
        warnings
            .extend(self.quality.warnings().chain(self.hum.warning()).chain(pipeline.ledger.warnings(beats)));

        Checked {
            warnings,
            voids,
            bandwidths,
            polarity,
            problems: self.quality.problems(),
            quality: self.quality.take_rows(true),
            sound_share: self.quality.sound_share(span_s.end - span_s.start),
            gaps_s: self.quality.gaps_s,
            changes: self.changes,
        }
    }

    /// What the general tests find. Unrelated leads leave nothing for the others to judge.
    fn troubles(
        &mut self,
        span_s: &Range<f64>,
        beats: &[Beat],
        joins_s: &[f64],
        purpose: Purpose,
    ) -> Vec<Trouble> {
        let pipeline = self.pipeline;
        if let Some(trouble) = self.heart.unrelated() {
            return vec![trouble];
        }
        let views = self.shapes.largest().map_or(&[][..], |family| &family.views);
        let is_average = matches!(purpose, Purpose::Average);
        self.changes.close();
        let mut troubles =
            self.changes.troubles(span_s, if is_average { 0.0 } else { RUNNING_MEMORY_S }, &mut self.quality);

        let stated = filters::stated(pipeline);
        if stated.iter().all(|trouble| trouble.doubt == Doubt::Notch) {
            troubles.extend(filters::unstated_high_pass(
                &views[..views.len().min(pipeline.leads.recorded)],
                beats,
            ));
        }
        troubles.extend(stated);
        troubles.extend(self.heart.lagging(views));
        if is_average && !pipeline.plan.bands.is_empty() {
            troubles.extend(self.heart.slipping(span_s.end - span_s.start));
        }
        troubles
            .extend(self.repetition.repeated().or_else(|| repetition::samples_lost(joins_s, beats.len())));
        troubles
    }
}

fn with_outcome(warning: Warning, what: &str, voids: &Voids) -> Warning {
    let outcome = if voids.keeps_values {
        "are kept, but may be wrong"
    } else {
        "are void, unless ‹--keep-doubted› keeps them"
    };
    Warning { text: format!("{}; {what} {outcome}", warning.text), ..warning }
}

fn no_beats() -> Warning {
    let (slowest, fastest) = rate_doubt::DETECTED_BPM.into_inner();
    Cause::NoBeats.warning(format!(
        "no beats were found; check that this is an ECG at {slowest} to {fastest} beats a minute, and its sampling rate and unit"
    ))
}
