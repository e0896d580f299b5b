//! Pacing spikes: excursions that are over within a few milliseconds and dwarf what surrounds them.

use std::ops::Range;

use super::cells::{Cells, swing};

/// The widest pacing pulse, with its fast recovery.
const WIDTH_S: f64 = 0.0025;
/// At a low rate a pulse still falls on two samples.
const LEAST_WIDTH: usize = 2;
/// Below this rate a narrow R wave falls on two samples too, and nothing tells it from a pulse.
const LEAST_RATE_HZ: f64 = 300.0;
/// Widths on each side of a step that judging it reads, at most.
const REACH_WIDTHS: usize = 4;

/// A step is worth a closer look if it is this many times the noise's,
const JUMP_OVER_NOISE: f32 = 5.0;
/// this share of the height of the QRS,
const JUMP_OVER_QRS: f32 = 0.04;
/// and so many counts, which rounding alone does not make.
const LEAST_JUMP: f32 = 8.0;

/// A spike exceeds the movement on either side of it this many times, which no sharp QRS does,
const PROMINENCE: f64 = 5.0;
/// and the change of level across it this many times: it comes back, where a pop stays.
const RETURN_RATIO: f64 = 2.0;
/// Within a spike the signal bends this many times more than it did before.
const BEND_RATIO: f64 = 3.0;
/// Rounding makes any signal bend by a count.
const LEAST_BEND: f64 = 1.0;

/// Spikes are a pacemaker's when they recur at least this often,
const SLOWEST_PACING_S: f64 = 12.0;
/// and at least so many times; otherwise they are pops.
const LEAST_PACING_SPIKES: f64 = 3.0;

/// The samples of each spike in one lead.
pub fn find(counts: &[i32], cells: &Cells, rate_hz: f64) -> Vec<Range<usize>> {
    if rate_hz < LEAST_RATE_HZ {
        return Vec::new();
    }

    let width = ((WIDTH_S * rate_hz).ceil() as usize).max(LEAST_WIDTH);
    let reach = REACH_WIDTHS * width;
    let least_jump =
        (JUMP_OVER_NOISE * cells.quiet_jump()).max(JUMP_OVER_QRS * cells.qrs_swing()).max(LEAST_JUMP) as u32;

    let mut spikes: Vec<Range<usize>> = Vec::new();
    for (index, cell) in cells.cells.iter().enumerate().filter(|(_, cell)| cell.jump >= least_jump) {
        // A spike's edge is among the largest steps of its cell.
        let least_step = least_jump.max(cell.jump / 2);
        let samples = cells.range(index, counts.len().saturating_sub(reach));

        let mut at = samples.start.max(reach).max(spikes.last().map_or(0, |last| last.end));
        while at < samples.end {
            let step = Step { counts, at, width };
            at += 1;
            if step.size() >= least_step && step.is_in_spike() {
                let spike = step.spike_samples();
                at = at.max(spike.end);
                spikes.push(spike);
            }
        }
    }
    spikes
}

/// The step after sample `at`, which may be the edge of a pulse of up to `width` samples.
struct Step<'a> {
    counts: &'a [i32],
    at: usize,
    width: usize,
}

impl Step<'_> {
    fn size(&self) -> u32 {
        self.counts[self.at + 1].abs_diff(self.counts[self.at])
    }

    /// A sample before the pulse. The step is near the pulse's start, so this side is the shorter.
    fn before(&self) -> usize {
        self.at - self.width / 2
    }

    /// A sample after the pulse.
    fn after(&self) -> usize {
        self.at + 1 + self.width
    }

    fn value(&self, sample: usize) -> f64 {
        f64::from(self.counts[sample])
    }

    fn bend(&self, sample: usize) -> f64 {
        (self.value(sample - 1) - 2.0 * self.value(sample) + self.value(sample + 1)).abs()
    }

    fn is_in_spike(&self) -> bool {
        let before = self.before();
        let after = self.after();

        // The height is taken from the line across the pulse, which may sit on a slope.
        let change = self.value(after) - self.value(before);
        let slope = change / (after - before) as f64;
        let height = (before..after)
            .map(|sample| (self.value(sample) - self.value(before) - slope * (sample - before) as f64).abs())
            .fold(0.0, f64::max);

        let movement_before = swing(&self.counts[before - self.width..=before]);
        let movement_after = swing(&self.counts[after..=after + self.width]);
        let movement = f64::from(movement_before.max(movement_after));

        height > PROMINENCE * movement && height > RETURN_RATIO * change.abs()
    }

    /// The edges are where the signal stops bending, which takes in a recorder's ringing.
    fn spike_samples(&self) -> Range<usize> {
        let earliest = self.before() - self.width;
        let latest = self.after() + self.width;
        let usual_bend =
            (earliest - self.width..earliest).map(|sample| self.bend(sample)).fold(LEAST_BEND, f64::max);
        let is_bent = |&sample: &usize| self.bend(sample) > BEND_RATIO * usual_bend;

        let first = (earliest..=self.at).find(is_bent).unwrap_or(self.at);
        let last = (self.at + 1..=latest).rfind(is_bent).unwrap_or(self.after());
        first..last + 1
    }
}

/// The spikes of all leads as one list, if there are enough in `duration_s` to be a pacemaker's.
pub fn pacing(spikes: Vec<Range<usize>>, duration_s: f64) -> Vec<Range<usize>> {
    let spikes = merge(spikes);
    let least = (duration_s / SLOWEST_PACING_S).max(LEAST_PACING_SPIKES);
    if spikes.len() as f64 >= least { spikes } else { Vec::new() }
}

/// Joins spikes that overlap, or have no more than a sample between them.
fn merge(mut spikes: Vec<Range<usize>>) -> Vec<Range<usize>> {
    spikes.sort_by_key(|spike| spike.start);

    let mut merged: Vec<Range<usize>> = Vec::new();
    for spike in spikes {
        match merged.last_mut() {
            Some(last) if spike.start <= last.end + 1 => last.end = last.end.max(spike.end),
            _ => merged.push(spike),
        }
    }
    merged
}
