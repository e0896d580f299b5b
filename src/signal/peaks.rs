//! What the very samples at a QRS's peaks tell. A heart's peak is round, and never comes twice to the count.

use std::ops::{AddAssign, Range};

use super::artefacts::equal_run;
use super::cells::{CELLS_PER_BEAT, Cells};

/// Rounding flattens a peak too, so one counts only if its sides fall by so many grains within two samples.
const STEEP_GRAINS: u32 = 4;
/// Two samples may straddle a peak: in public records that flattens up to 43 % of them.
const CUT_SHARE: f64 = 0.8;
const FEWEST_PEAKS: usize = 8;
/// A running median that levels so many samples harms the content above the rate over this many times as many.
const HARM_LENGTHS: f64 = 2.5;
/// The samples from a peak on that make its print. With noise in them, no two beats agree in so many.
const PRINT_SAMPLES: usize = 32;

/// The steep peaks that were looked at, and those among them that are level.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tops {
    steep: usize,
    level: usize,
    level_samples: usize,
}

impl AddAssign for Tops {
    fn add_assign(&mut self, other: Self) {
        self.steep += other.steep;
        self.level += other.level;
        self.level_samples += other.level_samples;
    }
}

impl Tops {
    pub(super) fn of(counts: &[i32], peak: &Range<usize>, grain: u32) -> Self {
        let top = i64::from(counts[peak.start]);
        let fall =
            |at: Option<usize>| at.and_then(|at| counts.get(at)).map_or(0, |&count| top - i64::from(count));
        // A lone top takes its nearer neighbour along, or level ones would more often count as steep.
        let [before, after] = [peak.start.checked_sub(1), Some(peak.end)].map(fall);
        let lone = usize::from(peak.len() == 1);
        let [back, on] = if before.abs() < after.abs() { [lone, 0] } else { [0, lone] };
        let [near, far] = [1, 2]
            .map(|away| [peak.start.checked_sub(back + away), Some(peak.end - 1 + on + away)].map(fall));
        let is_steep = |fall: i64| fall.unsigned_abs() >= u64::from(STEEP_GRAINS) * u64::from(grain);
        if before.signum() != after.signum()
            || !near.into_iter().any(is_steep)
            || !far.into_iter().all(is_steep)
        {
            return Self::default();
        }
        let level = usize::from(peak.len() > 1);
        Self { steep: 1, level, level_samples: level * peak.len() }
    }

    /// The frequency above which the signal is not the heart's, if its peaks are cut off as by a running median.
    pub fn harm_from_hz(self, rate_hz: f64) -> Option<f64> {
        let is_cut = self.steep >= FEWEST_PEAKS && self.level as f64 >= CUT_SHARE * self.steep as f64;
        is_cut.then(|| (rate_hz * self.level as f64 / (HARM_LENGTHS * self.level_samples as f64)).round())
    }
}

/// The stretches of a lead, each of which holds a beat.
pub(super) fn stretches(cells: &Cells) -> usize {
    cells.cells.len() / CELLS_PER_BEAT
}

/// The equal samples at the highest and at the lowest point of a stretch's largest wave.
pub(super) fn peaks_in(counts: &[i32], cells: &Cells, stretch: usize) -> impl Iterator<Item = Range<usize>> {
    let within = stretch * CELLS_PER_BEAT..(stretch + 1) * CELLS_PER_BEAT;
    let loudest =
        within.max_by_key(|&cell| cells.cells[cell].swing()).filter(|&cell| cells.cells[cell].swing() > 0);
    let levels = loudest
        .into_iter()
        .flat_map(|cell| [cells.cells[cell].high, cells.cells[cell].low].map(|level| (cell, level)));
    levels.filter_map(|(cell, level)| {
        let samples = cells.range(cell, counts.len());
        Some(equal_run(counts, samples.start + counts[samples].iter().position(|&count| count == level)?))
    })
}

/// The same for two peaks after which the samples are the same, at whatever level.
pub(super) fn print(counts: &[i32], peak: usize) -> Option<u64> {
    let samples: &[i32; PRINT_SAMPLES] = counts.get(peak..)?.first_chunk()?;
    Some(xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(
        &samples.map(|count| count.wrapping_sub(samples[0])),
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn harm_from_hz(peak: &[i32], grain: u32) -> Option<f64> {
        let mut tops = Tops::default();
        (0..FEWEST_PEAKS).for_each(|_| tops += Tops::of(peak, &equal_run(peak, 2), grain));
        tops.harm_from_hz(1000.0)
    }

    #[test]
    fn only_a_level_top_between_steep_sides_is_cut() {
        assert_eq!(harm_from_hz(&[0, 50, 80, 80, 80, 70, 10], 1), Some(133.0));
        assert_eq!(harm_from_hz(&[0, 50, 80, 79, 70, 40, 10], 1), None);
        assert_eq!(harm_from_hz(&[0, 50, 80, 80, 80, 70, 10], 10), None);
        assert_eq!(harm_from_hz(&[0, 50, 80, 80, 80, 99, 150], 1), None);
    }
}
