//! The quadratic-spline wavelet of Martínez et al. (2004), whose transform is a smoothed derivative.
//! It always runs at the coarse rate, so its bands are the same in Hz for every recording.

use crate::dsp::fir::{correlate, correlate_in_place, hold_ends};
use crate::signal::COARSE_HZ;

pub const SAMPLE_MS: f32 = 1e3 / COARSE_HZ as f32;

/// The two filters of the bank.
const SMOOTHING: [f32; 4] = [0.125, 0.375, 0.375, 0.125];
const DIFFERENCE: [f32; 2] = [-1.0, 1.0];

/// Its number is the level of the bank.
#[derive(Debug, Clone, Copy)]
pub enum Scale {
    /// 2^2
    Qrs = 2,
    /// 2^4
    Slow = 4,
}

/// The slope in µV/ms, by the undecimated bank. Value `n` lies half-way between samples `n` and `n + 1`,
/// and the ends hold their nearest value.
pub fn transform(coarse: &[f32], scale: Scale) -> Vec<f32> {
    transform_in(Vec::new(), coarse, scale)
}

/// The same in memory that was used before, and need not be cleared.
pub fn transform_in(mut slopes: Vec<f32>, coarse: &[f32], scale: Scale) -> Vec<f32> {
    let level = scale as u32;
    let half = (1 << level) - 1;
    // Each stage moves the signal back, by as much in all as it starts out late.
    let mut length = half + coarse.len() - SMOOTHING.len();
    slopes.resize(length.max(coarse.len()), 0.0);
    slopes[..half - 1].fill(0.0);
    correlate(coarse, &SMOOTHING, &mut slopes[half - 1..length]);
    for stage in 1..level - 1 {
        length = correlate_in_place(&mut slopes[..length], SMOOTHING, 1 << stage);
    }
    let spacing = 1 << (level - 1);
    correlate_in_place(
        &mut slopes[..length],
        DIFFERENCE.map(|tap| tap / (spacing as f32 * SAMPLE_MS)),
        spacing,
    );
    slopes.truncate(coarse.len());
    hold_ends(&mut slopes, half);
    slopes
}

/// Whether the modulus peaks at a sample that is not at an end.
pub fn is_modulus_peak(slopes: &[f32], at: usize) -> bool {
    let sign = slopes[at].signum();
    sign * slopes[at] > sign * slopes[at - 1] && sign * slopes[at] >= sign * slopes[at + 1]
}

#[derive(Debug, Clone, Copy)]
pub enum Direction {
    Earlier = -1,
    Later = 1,
}

/// When a slope counts as having faded. Both values are shares of its peak.
pub struct Fade {
    /// It has fallen to this,
    pub level: f32,
    /// or it has a minimum below this, where the next wave takes over.
    pub valley: f32,
}

impl Fade {
    /// Where the slope has faded, followed from its peak at most as far as `limit`.
    pub fn find(&self, slopes: &[f32], peak: usize, direction: Direction, limit: usize) -> f32 {
        let step = direction as isize;
        let sign = slopes[peak].signum();
        let level = self.level * slopes[peak].abs();
        let valley = self.valley * slopes[peak].abs();

        let mut at = peak;
        while (limit as isize - at as isize) * step > 0 {
            let next = at.wrapping_add_signed(step);
            let here = sign * slopes[at];
            let there = sign * slopes[next];
            if there <= level {
                return at as f32 + step as f32 * ((here - level) / (here - there)).clamp(0.0, 1.0);
            }
            if there > here && here < valley {
                break;
            }
            at = next;
        }
        at as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_measures_slope_half_a_sample_on() {
        let parabola: Vec<f32> = (0..100).map(|n| (n as f32 * SAMPLE_MS).powi(2) / 2.0).collect();
        for scale in [Scale::Qrs, Scale::Slow] {
            assert!((transform(&parabola, scale)[50] - 50.5 * SAMPLE_MS).abs() < 1e-2);
        }
    }
}
