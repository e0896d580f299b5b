//! Spikes in one lead: excursions that are over within a few milliseconds and come back. Whether
//! they are a pacemaker's, a muscle's or an electrode's shows only in all leads together.

use std::cell::LazyCell;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::cells::{CELLS_PER_BEAT, Cells, swing};
use crate::dsp::lanes::{ints, width};
use crate::dsp::summary::{median, quantile_of};
use crate::dsp::vector::nearest_index;
use crate::simd::vectorised;

/// Below this rate a narrow R wave falls on as few samples as a pulse, and nothing tells them apart.
const LEAST_RATE_HZ: f64 = 300.0;
/// The half-widths at which a pulse is looked for. The sharpest human R wave is twice the widest.
const LAGS_S: [f64; 4] = [0.0004, 0.001, 0.002, 0.003];
/// Up to this one a pulse rises in a single step. A wider one has been smeared by a low-pass.
const SHARP_LAG_S: f64 = 0.001;
/// Lets 977 Hz, the rate of some electrophysiology systems, count as 1 kHz.
const RATE_TOLERANCE: f64 = 1.05;
/// Rounding to whole samples may not make a lag longer than this.
const LONGEST_LAG_S: f64 = 1.0 / LEAST_RATE_HZ;

/// From this rate on a pulse shows at the sharp lags, unless a low-pass has smeared it. So a lead is
/// searched at the widest in its turn, and at the wide ones throughout only if it has shown a spike.
const TURNS_FROM_HZ: f64 = 2000.0;
/// The leads take so many turns, each as long as a slow beat.
const TURNS: usize = 8;

/// A spike is this many times the noise's largest step,
const HEIGHT_OVER_NOISE: f32 = 2.0;
/// this share of the height of the QRS,
const HEIGHT_OVER_QRS: f32 = 0.03;
/// and so many counts, which rounding alone does not make.
const LEAST_HEIGHT: f32 = 8.0;

/// A spike's flanks lie from so many lags away,
const NEAR_LAGS: usize = 2;
/// to so many.
const FAR_LAGS: usize = 5;
/// It is this many times the largest movement there in a lag, as no notch of a QRS is.
const LEAST_PROMINENCE: f64 = 2.0;
/// Where a second pulse or ringing fills a flank, it is instead this share of the swing around it,
const SHARE_OF_SWING: f64 = 0.5;
/// and so many times the least height, which late potentials do not reach.
const CROWDED_HEIGHTS: f64 = 3.0;
/// It falls on one side by this share of its fall on the other: it comes back, where a step stays.
const LEAST_RETURN: f64 = 0.3;
/// On a steep wave a spike is instead so many times the excess,
const HEIGHT_OVER_SMOOTH: f64 = 3.0;
/// at these lags on each side,
const SMOOTH_LAGS: [usize; 3] = [4, 5, 6];
/// and its lobes are under this share of it. Those of one odd sample are 2/3, and a step's is 1.
const LARGEST_LOBE: f64 = 0.9;
/// Where two lines meet, as at a clipped peak, the slope changes by three times the excess or more. From
/// this multiple on, the sample is such a corner.
const CORNER_BEND: f64 = 2.0;
/// Judging a spike reads so many lags on each side.
const REACH_LAGS: usize = 8;
/// A spike that is left in a lead is a pop if it is so prominent,
const POP_PROMINENCE: f64 = 8.0;
/// and so many times the noise's largest step, which a muscle's is not.
const POP_OVER_NOISE: f64 = 5.0;

/// A sample that overflows jumps across this share of the lead's range,
const OVERFLOW_JUMP: f64 = 0.9;
/// from at least this share of it away from where the lead rested before.
const OVERFLOW_START: f64 = 0.25;

/// Between its spikes an ECG swings this many times more than at its quietest. Noise reaches 1.5.
const WAVES_OVER_NOISE: f32 = 2.0;
/// This share of the cells lies between the waves.
const QUIET_QUANTILE: f32 = 0.2;

#[derive(Debug, Clone, Copy)]
pub struct Spike {
    /// The sample of its peak.
    pub at: usize,
    /// The half-width at which it was seen, in samples.
    pub lag: usize,
    /// In counts.
    pub height: f64,
    /// Its height over the movement beside it.
    pub prominence: f64,
}

/// How far a sample lies from the cubic through those one and two lags away. A QRS follows that
/// cubic, and a spike does not.
#[inline]
pub fn excess(counts: &[i32], at: usize, lag: usize) -> f64 {
    let pair = |distance: usize| i64::from(counts[at - distance]) + i64::from(counts[at + distance]);
    (6 * i64::from(counts[at]) - 4 * pair(lag) + pair(2 * lag)) as f64 * (1.0 / 6.0)
}

/// The counts two lags and one before some samples, at them, and one and two after.
#[inline(always)]
fn lagged(counts: &[i32], samples: Range<usize>, lag: usize) -> [&[i32]; 5] {
    let from = |lags: usize| &counts[samples.start + lags * lag - 2 * lag..][..samples.len()];
    [from(0), from(1), from(2), from(3), from(4)]
}

/// Six times the size of [`excess`]. An offset may overflow the terms, but it cancels in their sum.
#[inline(always)]
fn sixfold([a, b, c, d, e]: [&[i32]; 5], at: usize) -> u32 {
    let near = b[at].wrapping_add(d[at]).wrapping_mul(4);
    c[at].wrapping_mul(6).wrapping_sub(near).wrapping_add(a[at].wrapping_add(e[at])).unsigned_abs()
}

pub fn sixfold_sizes(counts: &[i32], samples: Range<usize>, lag: usize, out: &mut Vec<f32>) {
    out.resize(samples.len(), 0.0);
    vectorised!({
        let lagged = lagged(counts, samples, lag);
        for (at, out) in out[..lagged[0].len()].iter_mut().enumerate() {
            *out = sixfold(lagged, at) as f32;
        }
    })
}

/// Appends those of some samples whose [`sixfold`] is at least `least`.
#[inline(always)]
fn find_excesses<S: Simd>(
    simd: S,
    counts: &[i32],
    samples: Range<usize>,
    lag: usize,
    least: u32,
    found: &mut Vec<usize>,
) {
    let all @ [a, b, c, d, e] = lagged(counts, samples.clone(), lag);
    let whole = c.len() - c.len() % width::<S>();
    for at in (0..whole).step_by(width::<S>()) {
        let near = ints(simd, b, at) + ints(simd, d, at);
        let far = ints(simd, a, at) + ints(simd, e, at);
        let mut lanes = (ints(simd, c, at) * 6 - near * 4 + far).unsigned_abs().simd_ge(least).to_bitmask();
        while lanes != 0 {
            found.push(samples.start + at + lanes.trailing_zeros() as usize);
            lanes &= lanes - 1;
        }
    }
    found.extend((whole..c.len()).filter(|&at| sixfold(all, at) >= least).map(|at| samples.start + at));
}

/// The samples in a time, and at least one.
pub fn samples_in(time_s: f64, rate_hz: f64) -> usize {
    nearest_index(time_s * rate_hz).max(1)
}

/// The half-widths at which a pulse is looked for, in samples.
pub fn lags(rate_hz: f64) -> Vec<usize> {
    let mut lags: Vec<usize> = LAGS_S.iter().map(|&lag_s| samples_in(lag_s, rate_hz)).collect();
    lags.dedup();
    lags.retain(|&lag| lag as f64 / rate_hz <= LONGEST_LAG_S);
    lags
}

/// The spikes of one lead, in no order. One may be seen at several lags. `turn` should differ between the leads.
pub fn find(counts: &[i32], cells: &Cells, rate_hz: f64, turn: usize) -> Vec<Spike> {
    if rate_hz < LEAST_RATE_HZ {
        return Vec::new();
    }
    let over_noise = HEIGHT_OVER_NOISE * cells.quiet_jump();
    let least_height = over_noise.max(HEIGHT_OVER_QRS * cells.qrs_swing()).max(LEAST_HEIGHT);
    let sharp_lag = (SHARP_LAG_S * rate_hz * RATE_TOLERANCE) as usize;
    let search = Search { counts, cells, least_height: least_height.into(), sharp_lag };

    let (sharp, wide): (Vec<usize>, Vec<usize>) =
        lags(rate_hz).into_iter().partition(|&lag| lag <= samples_in(SHARP_LAG_S, rate_hz));
    let mut spikes = Vec::new();
    for lag in sharp {
        search.scan(0..cells.cells.len(), lag, 1, least_height, &mut spikes);
    }

    let scan_wide = |cells: Range<usize>, lag: usize, spikes: &mut Vec<Spike>| {
        search.scan(cells, lag, lag / 2, over_noise.max(least_height / lag as f32), spikes);
    };
    let count = cells.cells.len();
    let takes_turns = rate_hz >= TURNS_FROM_HZ && count >= TURNS * CELLS_PER_BEAT;
    if let Some(&widest) = wide.last().filter(|_| takes_turns && spikes.is_empty()) {
        let mut found = Vec::new();
        for first in (turn % TURNS * CELLS_PER_BEAT..count).step_by(TURNS * CELLS_PER_BEAT) {
            scan_wide(first..count.min(first + CELLS_PER_BEAT), widest, &mut found);
        }
        if found.is_empty() {
            return found;
        }
    }

    for lag in wide {
        scan_wide(0..count, lag, &mut spikes);
    }
    let range = LazyCell::new(|| {
        swing(&cells.cells.iter().flat_map(|cell| [cell.low, cell.high]).collect::<Vec<_>>())
    });
    spikes.retain(|spike| !search.is_overflow(spike, || *range));
    spikes
}

/// The samples of those spikes that spoil a lead.
pub fn pops(spikes: &[Spike], cells: &Cells) -> Vec<usize> {
    let least_height = || POP_OVER_NOISE * f64::from(cells.quiet_jump());
    let is_pop = |spike: &&Spike| spike.prominence >= POP_PROMINENCE && spike.height >= least_height();
    spikes.iter().filter(is_pop).map(|spike| spike.at).collect()
}

/// Whether a lead has waves apart from its spikes, as a channel of markers or triggers has not.
pub fn has_waves(cells: &Cells, spikes: &[Spike]) -> bool {
    let mut swings: Vec<Option<f32>> = cells.cells.iter().map(|cell| Some(cell.swing() as f32)).collect();
    for spike in spikes {
        let reach = FAR_LAGS * spike.lag;
        swings[(spike.at - reach) / cells.samples..=(spike.at + reach) / cells.samples].fill(None);
    }

    let peaks =
        swings.chunks(CELLS_PER_BEAT).filter_map(|beat| beat.iter().flatten().copied().reduce(f32::max));
    let quiet = quantile_of(swings.iter().flatten().copied(), QUIET_QUANTILE);
    median(peaks.filter(|&peak| peak > 0.0)) > WAVES_OVER_NOISE * quiet
}

struct Search<'a> {
    counts: &'a [i32],
    cells: &'a Cells,
    least_height: f64,
    /// The longest lag at which no wave of the heart has a sharp peak; 0 if the rate allows none.
    sharp_lag: usize,
}

impl Search<'_> {
    /// Looks at one sample in `stride`, in those of some cells that have a step of `least_jump`.
    fn scan(&self, cells: Range<usize>, lag: usize, stride: usize, least_jump: f32, spikes: &mut Vec<Spike>) {
        let reach = REACH_LAGS * lag + 1;
        let least_sixfold = (6.0 * self.least_height) as u32;
        let mut found = Vec::new();
        for index in cells.filter(|&index| self.cells.cells[index].jump as f32 >= least_jump) {
            let samples = self.cells.range(index, self.counts.len().saturating_sub(reach));
            let (first, end) = (samples.start.max(reach), samples.end);
            if first < end {
                let room = &mut found;
                vectorised!(simd => find_excesses(simd, self.counts, first..end, lag, least_sixfold, room));
                let tried = found.drain(..).filter(|at| stride == 1 || (at - first).is_multiple_of(stride));
                spikes.extend(tried.filter_map(|at| self.peak_at(at, lag, stride)));
            }
        }
    }

    fn peak_at(&self, at: usize, lag: usize, stride: usize) -> Option<Spike> {
        let height = excess(self.counts, at, lag).abs();
        (height >= self.least_height && self.is_peak(at, lag, stride))
            .then(|| self.spike_at(at, lag, height))?
    }

    /// The excess also has a lobe on each side of a spike, which is lower.
    fn is_peak(&self, at: usize, lag: usize, stride: usize) -> bool {
        let height_at = |sample: usize| excess(self.counts, sample, lag).abs();
        let height = height_at(at);
        let mut distances = (stride..=lag).step_by(stride);
        distances.all(|distance| height > height_at(at - distance) && height >= height_at(at + distance))
    }

    fn spike_at(&self, at: usize, lag: usize, height: f64) -> Option<Spike> {
        let near = NEAR_LAGS * lag;
        let far = FAR_LAGS * lag;
        let flanks = (at - far..=at - near - lag).chain(at + near..=at + far - lag);
        let movement = flanks.map(|from| self.counts[from].abs_diff(self.counts[from + lag])).max()?;
        let prominence = height / f64::from(movement.max(1));

        let fills_its_surroundings = || {
            height >= CROWDED_HEIGHTS * self.least_height
                && height >= SHARE_OF_SWING * f64::from(swing(&self.counts[at - far..=at + far]))
        };
        let stands_out = prominence >= LEAST_PROMINENCE || fills_its_surroundings();
        let is_spike = stands_out && self.comes_back(at, lag)
            || lag <= self.sharp_lag && self.rides_on_a_wave(at, lag, height);
        is_spike.then_some(Spike { at, lag, height, prominence })
    }

    /// On a QRS the flanks move more than a small pulse does, but smoothly.
    fn rides_on_a_wave(&self, at: usize, lag: usize, height: f64) -> bool {
        let excess_at = |sample: usize| excess(self.counts, sample, lag);
        let mut distances = SMOOTH_LAGS.map(|lags| lags * lag).into_iter();
        let is_smooth = |sample: usize| height >= HEIGHT_OVER_SMOOTH * excess_at(sample).abs();

        // A step has one lobe as large as its peak. A spike has a smaller one on each side.
        let lobes = [at - lag, at + lag].map(|sample| -excess_at(sample) / excess_at(at));
        distances.all(|distance| is_smooth(at - distance) && is_smooth(at + distance))
            && lobes[0].min(lobes[1]) > 0.0
            && lobes[0].max(lobes[1]) < LARGEST_LOBE
            && !self.is_corner(at, lag)
    }

    fn is_corner(&self, at: usize, lag: usize) -> bool {
        let slope_from = |first: usize| f64::from(self.counts[first + lag]) - f64::from(self.counts[first]);
        let bend = slope_from(at - (NEAR_LAGS + 1) * lag) - slope_from(at + NEAR_LAGS * lag);
        bend / excess(self.counts, at, lag) >= CORNER_BEND
    }

    fn comes_back(&self, at: usize, lag: usize) -> bool {
        let value = |sample: usize| f64::from(self.counts[sample]);
        let before = at - NEAR_LAGS * lag;
        let after = at + NEAR_LAGS * lag;

        // The spike may sit on a slope. The gentler flank's is the less likely to be a second pulse's.
        let slopes = [value(before) - value(before - lag), value(after + lag) - value(after)];
        let slope = if slopes[0].abs() < slopes[1].abs() { slopes[0] } else { slopes[1] };
        let drift = slope * NEAR_LAGS as f64;

        let sign = excess(self.counts, at, lag).signum();
        let rise = sign * (value(at) - value(before) - drift);
        let fall = sign * (value(at) - value(after) + drift);
        rise.min(fall) > LEAST_RETURN * rise.max(fall)
    }

    /// Whether the spike is the tip of a wave that has wrapped around to the other end of the range.
    fn is_overflow(&self, spike: &Spike, range: impl Fn() -> u32) -> bool {
        let jump = f64::from(self.cells.cells[spike.at / self.cells.samples].jump);
        let start = self.counts[spike.at - NEAR_LAGS * spike.lag];
        let resting = self.counts[spike.at.saturating_sub(self.cells.samples)];
        f64::from(start.abs_diff(resting)) >= OVERFLOW_START * jump
            && jump >= OVERFLOW_JUMP * f64::from(range())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_large_excesses_are_those_of_the_samples_one_by_one() {
        let counts: Vec<i32> = (0..120).map(|n| 2_000_000_000 + n * n * n % 1009).collect();
        crate::simd::on_each_level(|| {
            for end in 7..110 {
                let expected: Vec<usize> =
                    (6..end).filter(|&at| excess(&counts, at, 3).abs() > 300.1).collect();
                let mut found = Vec::new();
                let (counts, room) = (&counts, &mut found);
                vectorised!(simd => find_excesses(simd, counts, 6..end, 3, 1801, room));
                assert_eq!(found, expected);
            }
        });
    }
}
