//! The quadratic-spline wavelet of Martínez et al. (2004), whose transform is a smoothed derivative.
//! It always runs at the coarse rate, so its bands are the same in Hz for every recording.

use crate::dsp::vector::{add_scaled, filter};
use crate::signal::COARSE_HZ;

pub const SAMPLE_MS: f32 = 1e3 / COARSE_HZ as f32;

/// The two filters of the bank.
const SMOOTHING: [f32; 4] = [0.125, 0.375, 0.375, 0.125];
const DIFFERENCE: [f32; 2] = [-1.0, 1.0];

#[derive(Debug, Clone, Copy)]
pub enum Scale {
    /// 2^2
    Qrs,
    /// 2^4
    Slow,
}

pub struct Wavelets([Vec<f32>; 2]);

impl Wavelets {
    pub fn new() -> Self {
        Self([2, 4].map(taps))
    }

    /// The slope in µV/ms. Value `n` lies half-way between samples `n` and `n + 1`.
    pub fn transform(&self, coarse: &[f32], scale: Scale) -> Vec<f32> {
        filter(coarse, &self.0[scale as usize])
    }
}

/// The undecimated bank down to scale `2^level` as one filter, with a leading zero to centre it.
fn taps(level: u32) -> Vec<f32> {
    let mut taps = vec![1.0];
    for stage in 0..level {
        let spacing = 1 << stage;
        let filter: &[f32] = if stage + 1 < level { &SMOOTHING } else { &DIFFERENCE };
        let mut longer = vec![0.0; taps.len() + (filter.len() - 1) * spacing];
        for (index, &factor) in filter.iter().enumerate() {
            add_scaled(&mut longer[index * spacing..], &taps, factor);
        }
        taps = longer;
    }

    let last_spacing_ms = (1 << (level - 1)) as f32 * SAMPLE_MS;
    std::iter::once(0.0).chain(taps.iter().map(|tap| tap / last_spacing_ms)).collect()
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
            assert!((Wavelets::new().transform(&parabola, scale)[50] - 50.5 * SAMPLE_MS).abs() < 1e-2);
        }
    }
}
