//! Samples that a recorder lost and wrote as zeros.

use std::ops::Range;

use super::bridge::bridge;
use super::cells::Cells;
use super::spikes::Spike;

/// Zeros are left and rejoined in one step each, which is this many times the next step. A wave or a
/// filtered pulse that touches zero does so gradually.
const ABRUPTNESS: u32 = 2;
/// A longer run is not a spike, and is for the checks of flat runs and pops.
const LONGEST_S: f64 = 0.006;

/// Bridges the runs of lost samples, and returns them. They are looked for only in a lead where one
/// of them shows as a spike. `zeros` are the counts that an exporter may mean by zero.
pub fn bridge_zeroed(
    counts: &mut [i32],
    spikes: &[Spike],
    zeros: [i32; 3],
    cells: &Cells,
    rate_hz: f64,
) -> Vec<Range<usize>> {
    if !spikes.iter().any(|spike| zeros.contains(&counts[spike.at])) {
        return Vec::new();
    }
    let noise_jump = cells.quiet_jump() as u32;
    let longest = (LONGEST_S * rate_hz).ceil() as usize;
    let lost_at = |at: usize| lost_run(counts, at, longest, noise_jump);
    let shown = spikes.iter().find(|spike| zeros.contains(&counts[spike.at]) && lost_at(spike.at).is_some());
    let Some(zero) = shown.map(|spike| counts[spike.at]) else { return Vec::new() };

    let starts = (1..counts.len()).filter(|&at| counts[at] == zero && counts[at - 1] != zero);
    let runs: Vec<Range<usize>> = starts.filter_map(lost_at).collect();
    for run in &runs {
        bridge(counts, run.clone());
    }
    runs
}

/// The run of equal samples around `at`, if the signal drops to it and comes back at once.
fn lost_run(counts: &[i32], at: usize, longest: usize, noise_jump: u32) -> Option<Range<usize>> {
    let value = counts[at];
    let differs = |count: &i32| *count != value;
    let before = at - 1 - counts[..at].iter().rev().take(longest).position(differs)?;
    let after = at + counts[at..].iter().take(longest + 1).position(differs)?;

    let is_abrupt = |edge: usize, beyond: Option<&i32>| {
        let step = beyond.map_or(0, |beyond| beyond.abs_diff(counts[edge]));
        counts[edge].abs_diff(value) / ABRUPTNESS > step.max(noise_jump)
    };
    let is_lost = (counts[before] > value) == (counts[after] > value)
        && is_abrupt(before, counts[..before].last())
        && is_abrupt(after, counts.get(after + 1));
    is_lost.then_some(before + 1..after)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drop_to_zero_is_lost_and_a_wave_that_touches_zero_is_not() {
        assert_eq!(lost_run(&[90, 100, 0, 0, 110, 120], 3, 6, 5), Some(2..4));
        assert_eq!(lost_run(&[100, 50, 0, 50, 100], 2, 6, 5), None);
        assert_eq!(lost_run(&[-90, -100, 0, 110, 120], 2, 6, 5), None);
        assert_eq!(lost_run(&[8, 8, 0, 8, 8], 2, 6, 5), None);
    }
}
