//! A second rhythm among the beats, such as that of steps, or of P waves in a complete block. Its peaks are
//! blunter than a QRS, and come without regard to it. Ectopic beats are blunt too, but are coupled to the beat
//! before them, and hide or delay the next.

use super::energy::around;
use crate::dsp::fir::filter;
use crate::dsp::summary::{highest_by, median, quantile_of};
use crate::dsp::vector::{add_scaled, largest_magnitude, mapped, peaks_from};
use crate::signal::{Block, COARSE_HZ};

/// At the coarse rate these pass 30 to 90 Hz, where a QRS has content and a movement none.
const SHARP_TAPS: [f32; 9] = [1.0, 0.0, -4.0, 0.0, 6.0, 0.0, -4.0, 0.0, 1.0];
/// The coarse samples on each side that hold a QRS, and in which no other can come.
const QRS_HALF: usize = 12;
const REFRACTORY: usize = 50;
/// So many hold a beat at any heart rate.
const STRETCH: usize = 750;
/// Intruders are looked for where the sharp beats have so many times the energy of the blunt ones.
const SHARPER_RATIO: f32 = 8.0;
const BLUNT_QUANTILE: f32 = 0.15;
const SHARP_QUANTILE: f32 = 0.85;
/// A QRS has this share of the usual one's energy, which is so many times that between the beats.
const BEAT_SHARE: f32 = 0.2;
const LEAST_CONTRAST: f32 = 10.0;
/// An undisturbed heart's intervals are within this share of the one before, but for one in so many.
const STEADY_CHANGE: f64 = 0.25;
const INTERVALS_PER_LAPSE: usize = 10;
/// Intruders lie further than this from any QRS. There are so many, and one for every so many beats,
const APART_S: f64 = 0.1;
const FEWEST_INTRUDERS: usize = 6;
const BEATS_PER_INTRUDER: usize = 5;
/// and the middle half of their times after a QRS spreads over this much.
const UNCOUPLED_S: f32 = 0.12;

/// The heart's own beats, if those that were found are mixed with another rhythm's.
pub fn heart_among(found_s: &[f64], block: &Block) -> Option<Vec<f64>> {
    let sample = |time_s: f64| ((time_s - block.origin_s) * COARSE_HZ) as usize;
    let largest = highest_by(block.recorded_traces(), |trace| trace.swing_uv)?;
    let sharpness = |time_s: &f64| {
        let sharp = around(&largest.coarse, sample(*time_s), QRS_HALF + SHARP_TAPS.len() / 2)
            .windows(SHARP_TAPS.len());
        sharp.step_by(3).map(|uv| (uv[0] + uv[8] - 4.0 * (uv[2] + uv[6]) + 6.0 * uv[4]).powi(2)).sum::<f32>()
    };
    let all: Vec<f32> = found_s.iter().map(sharpness).collect();
    let [blunt, sharp] =
        [BLUNT_QUANTILE, SHARP_QUANTILE].map(|share| quantile_of(all.iter().copied(), share));
    let heart_s = (sharp > SHARPER_RATIO * blunt).then(|| sharp_peaks_s(block))??;

    let lapses =
        heart_s.array_windows().filter(|[a, b, c]| ((c - b) / (b - a) - 1.0).abs() > STEADY_CHANGE).count();
    let coupling_s = |time_s: &f64| {
        let next = heart_s.partition_point(|beat_s| beat_s < time_s);
        let [before_s, after_s] = [time_s - heart_s[next.checked_sub(1)?], heart_s.get(next)? - time_s];
        (before_s.min(after_s) > APART_S).then_some(before_s as f32)
    };
    let couplings_s: Vec<f32> = found_s.iter().filter_map(coupling_s).collect();
    let [early_s, late_s] = [0.25, 0.75].map(|share| quantile_of(couplings_s.iter().copied(), share));
    let are_intruders = couplings_s.len() >= FEWEST_INTRUDERS.max(heart_s.len() / BEATS_PER_INTRUDER)
        && lapses <= heart_s.len() / INTERVALS_PER_LAPSE
        && late_s - early_s >= UNCOUPLED_S;
    are_intruders.then_some(heart_s)
}

/// `None` unless they stand out.
fn sharp_peaks_s(block: &Block) -> Option<Vec<f64>> {
    let mut squares = vec![0.0; block.traces[0].coarse.len()];
    for trace in block.recorded_traces().iter().filter(|trace| trace.roughness > 0.0) {
        let own = mapped(&filter(&trace.coarse, &SHARP_TAPS), |uv| uv * uv);
        add_scaled(&mut squares, &own, trace.roughness.powi(-2));
    }
    let window: Vec<f32> =
        (0..=2 * QRS_HALF).map(|at| (QRS_HALF + 1 - at.abs_diff(QRS_HALF)) as f32).collect();
    let energy = filter(&squares, &window);

    let usual = median(energy.chunks(STRETCH).map(largest_magnitude));
    let is_beat = |&at: &usize| around(&energy, at, REFRACTORY).iter().all(|&near| near <= energy[at]);
    let beats = peaks_from(&energy, BEAT_SHARE * usual).into_iter().filter(is_beat);
    let times_s = beats.map(|at| block.origin_s + at as f64 / COARSE_HZ);
    (usual > LEAST_CONTRAST * median(energy.iter().step_by(QRS_HALF).copied())).then(|| times_s.collect())
}
