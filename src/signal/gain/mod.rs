//! A gain that changes within a recording. A lead's first gain is its own, and what comes at another
//! is marked, until the first comes back.

mod beats;
mod likeness;
mod steps;

use std::ops::Range;

use super::block::{Block, MARGIN_S};
use super::damage::Problem;
use super::lead_set::LeadSet;
use crate::error::Result;
pub use beats::Marks;
use beats::{Beat, LEAST_SIDE_BEATS, SAME_BEAT_S, SIDE_BEATS};
use steps::Step;

/// A step that undoes the earlier ones, within this share of them, restores the first gain.
const RETURN_SLACK: f32 = 0.25;

/// A block with its beats.
pub struct Marked<'a> {
    pub block: &'a Block,
    pub marks: &'a Marks,
}

/// What follows a block, read for a step that is too near its end to be judged.
pub struct Ahead {
    pub block: Block,
    pub marks: Marks,
}

/// The gain of each recorded lead.
#[derive(Clone, Default)]
pub struct Gains {
    leads: Vec<LeadGain>,
}

#[derive(Clone, Default)]
struct LeadGain {
    name: String,
    /// The last beats. Every interval between them has been judged.
    recent: Vec<Beat<'static>>,
    /// The logarithm of the gain over the first.
    offset: f32,
    /// The times at another gain that a block may still reach. The last may be open.
    changed_s: Vec<Range<f64>>,
}

impl Gains {
    /// For a run whose first gains are those of an `earlier` run of the same heart, where that has the lead.
    pub fn new(leads: &LeadSet, earlier: &Self) -> Self {
        let gain = |name: &String| match earlier.leads.iter().find(|known| known.name == *name) {
            Some(known) => known.long_ago(),
            None => LeadGain { name: name.clone(), ..LeadGain::default() },
        };
        Self { leads: leads.names[..leads.recorded].iter().map(gain).collect() }
    }

    /// Takes blocks in order.
    pub fn follow(
        &mut self,
        marked: Marked,
        read_ahead: impl FnOnce() -> Result<Option<Ahead>>,
    ) -> Result<()> {
        let end_s = marked.block.own_s.end;
        let known: Vec<Vec<Beat>> =
            self.leads.iter_mut().map(|lead| std::mem::take(&mut lead.recent)).collect();
        let judged: Vec<usize> = known.iter().map(Vec::len).collect();
        let ahead;
        let mut beats = known;
        extend(&mut beats, &marked);

        let mut steps = steps::find(&beats, &judged, end_s);
        if steps.iter().any(|step| step.beats_after < SIDE_BEATS && self.may_count(step)) {
            ahead = read_ahead()?;
            if let Some(Ahead { block, marks }) = &ahead {
                extend(&mut beats, &Marked { block, marks });
                steps = steps::find(&beats, &judged, end_s);
            }
        }
        steps.retain(|step| step.beats_after >= LEAST_SIDE_BEATS);

        let sure: Vec<&Step> = steps.iter().filter(|step| step.is_gain(&steps)).collect();
        for (lead, (gain, beats)) in self.leads.iter_mut().zip(&beats).enumerate() {
            let own: Vec<&Step> = steps.iter().filter(|step| step.lead == lead).collect();
            gain.take_steps(&own, &sure, beats);

            let judged = beats.len().min(beats.partition_point(|beat| beat.time_s < end_s) + 1);
            gain.recent = beats[judged.saturating_sub(SIDE_BEATS)..judged].iter().map(Beat::kept).collect();
        }
        Ok(())
    }

    fn may_count(&self, step: &Step) -> bool {
        step.likeness.keeps_shape || self.leads[step.lead].is_undone_by(step.size)
    }

    /// Marks the block that was followed last, and returns whether any of it is at another gain.
    pub fn mark(&mut self, block: &mut Block) -> bool {
        let reach_s = block.own_s.start - 2.0 * MARGIN_S..block.own_s.end + 2.0 * MARGIN_S;
        for (gain, trace) in self.leads.iter_mut().zip(&mut block.traces) {
            gain.changed_s.retain(|span_s| span_s.end > reach_s.start);
            for span_s in &gain.changed_s {
                let (start_s, end_s) = (span_s.start.max(reach_s.start), span_s.end.min(reach_s.end));
                trace.damage.overrule(start_s, end_s, Problem::GainChange);
            }
        }
        self.leads.iter().any(|gain| !gain.changed_s.is_empty())
    }
}

/// Adds to each lead's beats those of a block that come later.
fn extend<'a>(beats: &mut [Vec<Beat<'a>>], marked: &Marked<'a>) {
    for (lead, beats) in beats.iter_mut().enumerate() {
        let after_s = beats.last().map_or(f64::MIN, |last| last.time_s + SAME_BEAT_S);
        beats.extend(beats::regular(marked.block, marked.marks, lead, after_s));
    }
}

impl LeadGain {
    /// As it stands for a run that has its own time.
    fn long_ago(&self) -> Self {
        let mut gain = self.clone();
        gain.recent.iter_mut().for_each(|beat| beat.time_s = f64::MIN);
        gain.changed_s = (gain.offset != 0.0).then_some(f64::MIN..f64::MAX).into_iter().collect();
        gain
    }

    /// `own` are the lead's steps, and `sure` those of any lead that are changes of gain.
    fn take_steps(&mut self, own: &[&Step], sure: &[&Step], beats: &[Beat]) {
        let mut all: Vec<&Step> = own.iter().chain(sure).copied().collect();
        all.sort_by(|a, b| a.interval_s.end.total_cmp(&b.interval_s.end));

        for together in all.chunk_by(|a, b| a.is_with(b)) {
            let is_among =
                |steps: &[&Step], step: &Step| steps.iter().any(|known| std::ptr::eq(*known, step));
            let own_step = together.iter().find(|step| is_among(own, step));
            let mut witnesses = together.iter().filter(|step| is_among(sure, step));

            match own_step {
                Some(step) if witnesses.next().is_some() || self.is_undone_by(step.size) => {
                    self.change(step.size, &step.interval_s);
                }
                Some(_) => (),
                None => {
                    if let Some(step) = witnesses.find(|step| step.is_followed_by(beats)) {
                        self.change(step.size, &step.interval_s);
                    }
                }
            }
        }
    }

    fn is_undone_by(&self, step: f32) -> bool {
        (self.offset + step).abs() <= RETURN_SLACK * self.offset.abs()
    }

    /// The switch lies somewhere in the interval, all of which is marked.
    fn change(&mut self, step: f32, interval_s: &Range<f64>) {
        if self.offset == 0.0 {
            self.changed_s.push(interval_s.start..f64::MAX);
        }
        self.offset = if self.is_undone_by(step) { 0.0 } else { self.offset + step };
        if let Some(open_s) = self.changed_s.last_mut().filter(|_| self.offset == 0.0) {
            open_s.end = interval_s.end;
        }
    }
}
