//! Bringing integer samples of any rate onto a fixed, slower or faster, grid.

use super::interpolate::low_pass;
use super::vector::{self, LANES};
use crate::simd::vectorised;

/// Outputs made from one conversion of the input, which stays in the first-level cache.
const RUN: usize = 256;
/// Outputs fall on a grid of filter phases at most this far apart.
const PHASE_STEP_S: f64 = 4e-6;
/// A filter reaches so many periods of its cutoff on each side. More would sharpen its edge, and cost time.
const HALF_WIDTH_PERIODS: f64 = 0.8;
/// The highest cutoff, in cycles a sample, which leaves room for that edge under half the input's rate.
const HIGHEST_CUTOFF: f64 = 0.45;
/// From this many input samples to an output, a plain mean of pairs halves the work and loses nothing.
const LEAST_POOLED_STEP: f64 = 8.0;

/// A Kaiser window.
struct Shape {
    least_half_width: f64,
    beta: f64,
}

const REMOVING: Shape = Shape { least_half_width: 6.0, beta: 5.0 };
/// Where the input has nothing to remove, the filter only interpolates, and must be flat.
const INTERPOLATING: Shape = Shape { least_half_width: 8.0, beta: 8.0 };

/// Where one output's input and taps begin.
#[derive(Clone, Copy, Default)]
struct Place {
    sample: u32,
    tap: u32,
}

pub struct Resampler {
    /// Input samples to an output.
    step: f64,
    phases: usize,
    /// The taps of each phase in turn, `width` each.
    taps: Vec<f32>,
    width: usize,
    /// Input samples that are averaged into one before the taps, 1 or 2.
    pooled: usize,
}

impl Resampler {
    pub fn new(from_hz: f64, to_hz: f64, cutoff_hz: f64) -> Self {
        let shape = if from_hz < 2.0 * cutoff_hz { INTERPOLATING } else { REMOVING };
        let half_width = (HALF_WIDTH_PERIODS * from_hz / cutoff_hz).max(shape.least_half_width);
        let cutoff = (cutoff_hz / from_hz).min(HIGHEST_CUTOFF);

        let step = from_hz / to_hz;
        let pooled = if step >= LEAST_POOLED_STEP && step % 2.0 == 0.0 { 2 } else { 1 };
        let width = ((2.0 * half_width / pooled as f64).ceil() as usize).next_multiple_of(LANES);
        let phases = if step.fract() == 0.0 { 1 } else { (1.0 / (from_hz * PHASE_STEP_S)).ceil() as usize };

        let phase_taps = |phase: usize| {
            let centre = (width * pooled / 2 - 1) as f64 + phase as f64 / phases as f64;
            let places = (0..width).map(|k| (k * pooled) as f64 + (pooled - 1) as f64 / 2.0);
            low_pass(places.map(|place| place - centre), cutoff, half_width - 1e-6, shape.beta)
        };
        Self { step, phases, taps: (0..phases).flat_map(phase_taps).collect(), width, pooled }
    }

    /// Input samples needed on each side of an output.
    pub fn reach(&self) -> usize {
        self.width * self.pooled / 2 + 1
    }

    /// Fills `out` with `(counts − offset) × scale` at `first`, a position in `counts`, and onwards.
    /// `visit` is told, run by run, how far `counts` has been read, so that it can use them while
    /// they are in the cache.
    pub fn run(
        &self,
        counts: &[i32],
        offset: i32,
        scale: f32,
        first: f64,
        out: &mut [f32],
        mut visit: impl FnMut(usize),
    ) {
        let mut floats = vec![0.0; (RUN as f64 * self.step) as usize / self.pooled + self.width + 2];
        let mut places = [Place::default(); RUN];
        let mut outputs = [[0.0; LANES]; RUN / LANES];
        for (run, out) in out.chunks_mut(RUN).enumerate() {
            let position = first + (run * RUN) as f64 * self.step + 0.5 / self.phases as f64;
            let start = position as usize + 2 - self.reach();
            let convert = if self.pooled == 2 { vector::from_count_pairs } else { vector::from_counts };
            convert(&counts[start..], offset, scale, &mut floats);
            visit(start + floats.len() * self.pooled);

            if self.phases == 1 {
                vector::decimate(
                    &floats,
                    self.taps.as_chunks().0,
                    self.step as usize / self.pooled,
                    &mut outputs,
                );
                out.copy_from_slice(&outputs.as_flattened()[..out.len()]);
                continue;
            }

            for (index, place) in places.iter_mut().enumerate() {
                let at = ((position.fract() + index as f64 * self.step) * self.phases as f64) as u32;
                place.sample = at / self.phases as u32;
                place.tap = at % self.phases as u32 * self.width as u32;
            }
            apply_phases(&floats, &self.taps, self.width, &places, out);
        }
    }
}

fn apply_phases(input: &[f32], taps: &[f32], width: usize, places: &[Place], out: &mut [f32]) {
    vectorised!({
        for (out, &Place { sample, tap }) in out.iter_mut().zip(places) {
            *out = vector::sum_of(&input[sample as usize..], &taps[tap as usize..][..width], |a, b| a * b);
        }
    })
}

/// Halves the rate with the half-band filter (−1, 0, 9, 16, 9, 0, −1) / 32.
pub fn halve(input: &[f32], out: &mut Vec<f32>) {
    vectorised!({
        let pairs = input.as_chunks::<2>().0;
        out.clear();
        out.extend(pairs.iter().take(2).map(|pair| pair[0]));
        out.extend(
            pairs
                .windows(4)
                .map(|w| 0.5 * w[2][0] + 0.28125 * (w[1][1] + w[2][1]) - 0.03125 * (w[0][1] + w[3][1])),
        );
        out.extend(pairs.iter().skip(out.len()).map(|pair| pair[0]));
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_sine_keeps_its_timing_at_any_rate_and_offset() {
        for rate in [128.0, 360.0, 500.0, 1000.0, 2048.0, 5000.0, 25_000.0] {
            let wave = |t: f64| 1000.0 * (std::f64::consts::TAU * 10.0 * t).sin();
            let counts: Vec<i32> = (0..3 * rate as usize)
                .map(|n| 30_000_000 + (100.0 * wave(n as f64 / rate)).round() as i32)
                .collect();
            let mut out = vec![0.0; 600];
            Resampler::new(rate, 500.0, 170.0).run(&counts, 30_000_000, 0.01, rate, &mut out, |_| ());
            for (n, value) in out.iter().enumerate() {
                assert!((f64::from(*value) - wave(n as f64 / 500.0)).abs() < 3.0, "{rate} Hz, sample {n}");
            }
        }
    }

    #[test]
    fn halving_keeps_a_slow_sine() {
        let at = |n: i32| (1000.0 * (std::f64::consts::TAU * 10.0 * f64::from(n) / 500.0).sin()) as f32;
        let sine = (0..600).map(at).collect::<Vec<_>>();
        let mut halved = Vec::new();
        halve(&sine, &mut halved);
        assert_eq!(halved.len(), 300);
        assert!(halved.iter().zip(sine.iter().step_by(2)).all(|(a, b)| (a - b).abs() < 0.1));
    }
}
