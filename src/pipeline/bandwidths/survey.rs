//! The bandwidths at the start of a recording, for commands that do not analyse it.

use super::{BandwidthLog, stated};
use crate::error::Result;
use crate::measures::bandwidth::Bandwidth;
use crate::pipeline::{Context, Course, Pipeline, Step};
use crate::recording::Recording;

/// One block.
const SURVEYED_S: f64 = 60.0;

/// What the start of a recording shows.
pub struct Survey {
    /// For each recorded lead.
    pub recorded: Vec<Bandwidth>,
    pub warnings: Vec<String>,
}

/// A recording that cannot be analysed has only what its file states.
pub fn survey(recording: &Recording, context: Context) -> Result<Survey> {
    let pipeline = Pipeline::new(recording, context).ok().filter(|pipeline| !pipeline.plan.bands.is_empty());
    let Some(pipeline) = &pipeline else {
        return Ok(Survey { recorded: recording.leads.iter().map(stated).collect(), warnings: Vec::new() });
    };

    let span_s = recording.span_s();
    let (course, _) = Course::by_epochs(pipeline, span_s.start..span_s.end.min(span_s.start + SURVEYED_S));
    let mut log = BandwidthLog::new(pipeline);
    pipeline.run(&course, |steps| {
        steps.in_order(|step: Step| {
            log.add(&step);
            Ok(())
        })
    })?;
    let bandwidths = log.of_average(pipeline);
    Ok(Survey { recorded: bandwidths.recorded().to_vec(), warnings: bandwidths.warnings(pipeline) })
}
