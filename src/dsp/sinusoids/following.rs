//! From the cells' amplitudes to sinusoids that change no faster than they must.
//!
//! A long mean takes in little noise, and a short one follows a step. So the longest comes first, and
//! each shorter one adds only what is clearly left.

use std::ops::Range;

use super::amplitudes::{Amplitudes, Cells, Sample};
use crate::dsp::fir::correlate_in_place;
use crate::dsp::summary::quantile_of;
use crate::dsp::vector::{add_scaled, largest_magnitude, sum};
use crate::simd::vectorised;

/// About how far each mean reaches on each side, the furthest first. The last still spans a QRS, in which
/// nothing can be fitted.
pub(super) const REACHES_S: [f64; 3] = [2.4, 0.64, 0.3];
/// A mean counts from this many times the power that noise alone would give it.
pub(super) const SIGNIFICANCE: f32 = 5.0;
/// The noise power of a mean, over that of a cell, is this many reaches over its weight. Cells overlap.
pub(super) const MEAN_NOISE: f32 = 0.9;
/// A cell holds a wave if it stands out from its neighbours by this many times the power that is usual,
pub(super) const QUIET_RATIO: f32 = 6.0;
/// which is this quantile, so that it holds in a fast heart.
pub(super) const USUAL_QUANTILE: f32 = 0.35;
/// A quantile is taken of one cell in so many.
pub(super) const QUANTILE_STRIDE: usize = 5;
/// Keeps ratios finite in a noiseless signal.
pub(super) const LEAST_POWER: f32 = 1e-12;
/// A sinusoid with under this share of a cell's noise power is not worth subtracting.
pub(super) const LEAST_SHARE: f32 = 0.1;
/// A sinusoid is not followed where this many times the noise power is left,
const UNFOLLOWED_RATIO: f32 = 25.0;
/// in so many cells in a row. The edge of a wave can pass for quiet in two.
const UNFOLLOWED_CELLS: usize = 3;

/// One sinusoid.
pub struct Followed {
    pub hz: f64,
    pub amplitudes: Amplitudes,
    /// Over all cells.
    pub rms_amplitude: f32,
}

pub struct Fit {
    /// The middle of the first cell.
    pub first_s: f64,
    pub hop_s: f64,
    /// Those that are more than noise.
    pub sinusoids: Vec<Followed>,
    pub unfollowed: Vec<Unfollowed>,
}

/// A quiet cell in which a sinusoid changed too fast.
pub struct Unfollowed {
    pub time_s: f64,
    pub hz: f64,
    pub left_amplitude: f32,
}

impl Fit {
    /// Nothing is taken from `damaged_s`, or from cells that hold a wave.
    pub fn of<T: Sample>(cells: Cells<T>, all_hz: &[f64], damaged_s: &[Range<f64>]) -> Self {
        let hop_s = cells.hop_s();
        let mut fit =
            Self { first_s: cells.start_s + hop_s, hop_s, sinusoids: Vec::new(), unfollowed: Vec::new() };
        let mut sound = vec![true; cells.count()];
        let cell_at =
            |time_s: f64| (((time_s - cells.start_s) / hop_s).floor().max(0.0) as usize).min(cells.count());
        for span_s in damaged_s {
            sound[cell_at(span_s.start - hop_s)..cell_at(span_s.end + hop_s)].fill(false);
        }
        if cells.count() < 3 {
            return fit;
        }

        let all = cells.amplitudes(all_hz);
        let sampled: Vec<usize> =
            (0..sound.len()).step_by(QUANTILE_STRIDE).filter(|&cell| sound[cell]).collect();
        let mut activities = vec![0.0; sound.len()];
        let noises: Vec<f32> = all.iter().map(|own| add_activities(own, &sampled, &mut activities)).collect();
        let limit = QUIET_RATIO * quantile_of(sampled.iter().map(|&cell| activities[cell]), USUAL_QUANTILE);
        let is_quiet = |(&activity, &sound): (&f32, &bool)| f32::from(sound & (activity <= limit));
        let mut follower = Follower::new(activities.iter().zip(&sound).map(is_quiet).collect(), hop_s);

        for ((mut amplitudes, noise), &hz) in all.into_iter().zip(noises).zip(all_hz) {
            follower.follow(&mut amplitudes, noise);
            let (left, fitted) = (powers(&follower.left), powers(&amplitudes));
            if largest_magnitude(&left) > UNFOLLOWED_RATIO * noise {
                // What is larger than the sinusoid ever gets is not a rest of it.
                fit.note_unfollowed(hz, &left, UNFOLLOWED_RATIO * noise..largest_magnitude(&fitted));
            }
            let power = sum(&fitted) / fitted.len() as f32;
            if power > LEAST_SHARE * noise {
                fit.sinusoids.push(Followed { hz, amplitudes, rms_amplitude: power.sqrt() });
            }
        }
        fit
    }

    fn note_unfollowed(&mut self, hz: f64, left_powers: &[f32], telling: Range<f32>) {
        for (first, powers) in left_powers.windows(UNFOLLOWED_CELLS).enumerate() {
            if powers.iter().all(|power| telling.contains(power)) {
                let time_s = self.first_s + (first + UNFOLLOWED_CELLS / 2) as f64 * self.hop_s;
                let left_amplitude = powers.iter().copied().fold(0.0, f32::max).sqrt();
                self.unfollowed.push(Unfollowed { time_s, hz, left_amplitude });
            }
        }
    }
}

fn powers(Amplitudes { re, im }: &Amplitudes) -> Vec<f32> {
    vectorised!({ re.iter().zip(im).map(|(re, im)| re * re + im * im).collect() })
}

/// Adds how far each cell lies from the mean of its neighbours, which is blind to a steady sinusoid and
/// large in a QRS. Returns the noise power of a cell, which is about the median of that in the `sampled` ones.
fn add_activities(Amplitudes { re, im }: &Amplitudes, sampled: &[usize], activities: &mut [f32]) -> f32 {
    let bend = |&[before, own, after]: &[f32; 3]| (own - 0.5 * (before + after)).powi(2);
    let mut bends = Vec::with_capacity(re.len());
    bends.push(0.0);
    bends.extend(re.array_windows().zip(im.array_windows()).map(|(re, im)| bend(re) + bend(im)));
    bends[0] = bends[1];
    bends.push(bends[re.len() - 2]);

    let noise = quantile_of(sampled.iter().map(|&cell| bends[cell]), 0.5).max(LEAST_POWER);
    add_scaled(activities, &bends, noise.recip());
    noise
}

/// The mean of the quiet cells around each, under a triangular weight.
struct Mean {
    /// So far away a cell has no weight. It is a power of two.
    length: usize,
    /// For each cell, the weight of the quiet ones around it; at least 1.
    weights: Vec<f32>,
}

/// What the sinusoids of one signal share.
struct Follower {
    /// 1 or 0 for each cell.
    quiet: Vec<f32>,
    means: [Mean; REACHES_S.len()],
    /// What the last sinusoid has left in the quiet cells.
    left: Amplitudes,
    sums: Amplitudes,
}

impl Follower {
    fn new(quiet: Vec<f32>, hop_s: f64) -> Self {
        let means = REACHES_S.map(|reach_s| {
            let length = 1 << (reach_s / hop_s).log2().round().max(1.0) as u32;
            let mut weights = Vec::new();
            triangular_sums(&quiet, length, &mut weights);
            weights.iter_mut().for_each(|weight| *weight = weight.max(1.0));
            Mean { length, weights }
        });
        Self { quiet, means, left: Amplitudes::default(), sums: Amplitudes::default() }
    }

    /// Turns the cells' amplitudes into the fitted ones.
    fn follow(&mut self, fitted: &mut Amplitudes, noise: f32) {
        let Self { quiet, means, left, sums } = self;
        for (left, own) in [(&mut left.re, &mut fitted.re), (&mut left.im, &mut fitted.im)] {
            left.clear();
            left.extend(own.iter().zip(&*quiet).map(|(own, quiet)| own * quiet));
            own.fill(0.0);
        }

        for mean in &*means {
            triangular_sums(&left.re, mean.length, &mut sums.re);
            triangular_sums(&left.im, mean.length, &mut sums.im);
            keep_significant(sums, &mean.weights, noise * SIGNIFICANCE * MEAN_NOISE * mean.length as f32);
            for (fitted, left, added) in
                [(&mut fitted.re, &mut left.re, &sums.re), (&mut fitted.im, &mut left.im, &sums.im)]
            {
                add_scaled(fitted, added, 1.0);
                let cells = left.iter_mut().zip(added.iter().zip(&*quiet));
                vectorised!({ cells.for_each(|(left, (added, quiet))| *left -= added * quiet) });
            }
        }
    }
}

/// Makes sums into means, which fade out where their power is not clearly over `least` times their weight.
fn keep_significant(Amplitudes { re, im }: &mut Amplitudes, weights: &[f32], least: f32) {
    let cells = re.iter_mut().zip(im).zip(weights);
    vectorised!({
        for ((re, im), weight) in cells {
            let doubt = least * weight / (*re * *re + *im * *im + LEAST_POWER);
            let scale = (1.0 - doubt * doubt).max(0.0) / weight;
            (*re, *im) = (*re * scale, *im * scale);
        }
    })
}

/// Each pass doubles the length of the triangle.
fn triangular_sums(values: &[f32], length: usize, sums: &mut Vec<f32>) {
    sums.clear();
    sums.reserve(values.len() + 2 * length);
    sums.resize(length - 1, 0.0);
    sums.extend_from_slice(values);
    sums.resize(sums.len() + length - 1, 0.0);
    for pass in 0..length.ilog2() {
        let done = correlate_in_place(sums, [1.0, 2.0, 1.0], 1 << pass);
        sums.truncate(done);
    }
}
