//! The checks on the start of a recording, for commands that do not analyse it.

use super::bandwidths::stated;
use super::voids::Voids;
use super::{Checks, Purpose};
use crate::error::Result;
use crate::measures::bandwidth::Bandwidth;
use crate::pipeline::{Context, Course, Pipeline, Step};
use crate::recording::Recording;
use crate::results::statuses::Doubt;
use crate::warning::{Cause, Warning};

/// One block.
const SURVEYED_S: f64 = 60.0;

/// These concern how beats are averaged or compared, and leave the signal itself as it is.
const BEATS_DOUBTS: [Doubt; 4] =
    [Doubt::GainChange, Doubt::RecorderChange, Doubt::Unrelated, Doubt::Slipping];

/// What the start of a recording shows.
#[derive(Default)]
pub struct Survey {
    /// For each recorded lead.
    pub bandwidths: Vec<Bandwidth>,
    pub warnings: Vec<Warning>,
    pub voids: Voids,
}

impl Survey {
    /// A recording that cannot be analysed, or has no beats to judge by, has only what its file states.
    pub fn of(recording: &Recording, context: Context) -> Result<Self> {
        let pipeline =
            Pipeline::new(recording, context).ok().filter(|pipeline| !pipeline.plan.bands.is_empty());
        let Some(pipeline) = &pipeline else {
            return Ok(Self { bandwidths: recording.leads.iter().map(stated).collect(), ..Self::default() });
        };

        let span_s = recording.span_s();
        let span_s = span_s.start..span_s.end.min(span_s.start + SURVEYED_S);
        let (course, _) = Course::by_epochs(pipeline, span_s.clone());
        let (mut checks, mut beats) = (Checks::new(pipeline), Vec::new());
        pipeline.run(&course, |steps| {
            steps.in_order(|step: Step| {
                checks.add(&step);
                beats.extend_from_slice(&step.beats);
                Ok(())
            })
        })?;

        let mut checked = checks.conclude(&span_s, &beats, Purpose::Average);
        if !beats.iter().any(|beat| beat.averaged) {
            checked.warnings.retain(|warning| warning.cause == Cause::BandLimited);
            checked.voids = Voids::default();
        }
        checked.voids.retain(|doubt| !BEATS_DOUBTS.contains(&doubt));
        Ok(Self {
            bandwidths: checked.bandwidths.recorded().to_vec(),
            warnings: checked.warnings,
            voids: checked.voids,
        })
    }

    pub fn warnings_of(&self, causes: &[Cause]) -> impl Iterator<Item = Warning> {
        self.warnings.iter().filter(|warning| causes.contains(&warning.cause)).cloned()
    }
}
