//! Pacing spikes: excursions that are over within a few milliseconds and dwarf what surrounds them.

use std::ops::Range;

use super::cells::Cells;
use crate::dsp::summary::quantile_of;

/// The widest pacing pulse, with its fast recovery.
const WIDTH_S: f64 = 0.0025;
/// How many times a spike exceeds the movement on either side of it.
const PROMINENCE: f64 = 5.0;

/// The samples of each spike in one lead.
pub fn find(counts: &[i32], cells: &Cells, rate_hz: f64) -> Vec<Range<usize>> {
    let width = ((WIDTH_S * rate_hz).ceil() as usize).max(2);
    let quiet_jump = quantile_of(cells.cells.iter().map(|cell| cell.jump as f32), 0.3);
    let swing = cells.usual_peak(|cell| cell.high.abs_diff(cell.low));
    let least_jump = (5.0 * quiet_jump).max(0.04 * swing).max(8.0) as u32;
    let mut spikes: Vec<Range<usize>> = Vec::new();
    for index in (0..cells.cells.len()).filter(|&index| cells.cells[index].jump >= least_jump) {
        let (samples, jump) =
            (cells.range(index, counts.len().saturating_sub(4 * width)), cells.cells[index].jump);
        let mut at = samples.start.max(4 * width).max(spikes.last().map_or(0, |last| last.end));
        while at < samples.end {
            let step = counts[at + 1].abs_diff(counts[at]);
            match (step >= least_jump.max(jump / 2)).then(|| spike_at(counts, at, width)).flatten() {
                Some(spike) => {
                    at = spike.end.max(at + 1);
                    spikes.push(spike);
                }
                None => at += 1,
            }
        }
    }
    spikes
}

/// The spike that the step after sample `at` belongs to, if it is one.
fn spike_at(counts: &[i32], at: usize, width: usize) -> Option<Range<usize>> {
    let (before, after) = (at - width / 2, at + 1 + width);
    let value = |index: usize| f64::from(counts[index]);
    let slope = (value(after) - value(before)) / (after - before) as f64;
    let departure =
        |index: usize| (value(index) - value(before) - slope * (index as f64 - before as f64)).abs();
    let height = (before..after).map(departure).fold(0.0, f64::max);
    let swing =
        |side: &[i32]| side.iter().max().zip(side.iter().min()).map_or(0, |(high, low)| high.abs_diff(*low));
    let movement =
        f64::from(swing(&counts[before - width..=before]).max(swing(&counts[after..=after + width])));
    let step = (value(after) - value(before)).abs();
    if height <= PROMINENCE * movement || height <= 2.0 * step {
        return None;
    }
    // The edges are where the signal stops bending, which takes in a recorder's ringing.
    let bend = |index: usize| (value(index - 1) - 2.0 * value(index) + value(index + 1)).abs();
    let calm = 3.0 * (before - 2 * width..before - width).map(bend).fold(1.0, f64::max);
    let start = (before - width..=at).find(|&index| bend(index) > calm).unwrap_or(at);
    let end = (at + 1..=after + width).rfind(|&index| bend(index) > calm).unwrap_or(after);
    Some(start..end + 1)
}

/// The spikes of all leads as one list, joined where they overlap.
pub fn merge(mut spikes: Vec<Range<usize>>) -> Vec<Range<usize>> {
    spikes.sort_by_key(|spike| spike.start);
    spikes.dedup_by(|next, kept| {
        let overlaps = next.start <= kept.end + 1;
        if overlaps {
            kept.end = kept.end.max(next.end);
        }
        overlaps
    });
    spikes
}
