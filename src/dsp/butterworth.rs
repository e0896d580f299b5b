//! Digital Butterworth filters by the bilinear transform, as `scipy.signal.butter` designs them.

use std::f64::consts::PI;

use num_complex::Complex64;

fn warped(hz: f64, rate_hz: f64) -> f64 {
    (PI * hz / rate_hz).tan()
}

/// The poles of the analogue low-pass of even order with unit cutoff that lie above the real axis.
fn prototype_poles(order: usize) -> impl Iterator<Item = Complex64> {
    (0..order / 2).map(move |k| Complex64::cis(PI / 2.0 + PI * (2 * k + 1) as f64 / (2 * order) as f64))
}

#[derive(Debug, Clone, Copy)]
pub struct BandPass {
    low: f64,
    high: f64,
    order: usize,
    rate_hz: f64,
}

impl BandPass {
    pub fn new(order: usize, low_hz: f64, high_hz: f64, rate_hz: f64) -> Self {
        Self { low: warped(low_hz, rate_hz), high: warped(high_hz, rate_hz), order, rate_hz }
    }

    /// The gain of running the filter forwards and then backwards.
    pub fn zero_phase_gain(&self, hz: f64) -> f64 {
        let w = warped(hz, self.rate_hz);
        let detuning = (w * w - self.low * self.high) / (w * (self.high - self.low));
        1.0 / (1.0 + detuning.powi(2 * self.order as i32))
    }

    /// The time constant of the slowest pole.
    pub fn decay_s(&self) -> f64 {
        let analogue = prototype_poles(self.order).flat_map(|pole| {
            let half = pole * (self.high - self.low) / 2.0;
            let root = (half * half - self.low * self.high).sqrt();
            [half + root, half - root]
        });
        let radius = analogue.map(|s| ((1.0 + s) / (1.0 - s)).norm()).fold(0.0, f64::max);
        -1.0 / (radius.ln() * self.rate_hz)
    }
}

struct Section {
    numerator: [f64; 3],
    /// Without its leading 1.
    denominator: [f64; 2],
}

/// A cascade of second-order sections.
pub struct Sections(Vec<Section>);

impl Sections {
    pub fn low_pass(order: usize, cutoff_hz: f64, rate_hz: f64) -> Self {
        Self::design(order, warped(cutoff_hz, rate_hz), |w| [w * w, 2.0 * w * w, w * w])
    }

    pub fn high_pass(order: usize, cutoff_hz: f64, rate_hz: f64) -> Self {
        Self::design(order, warped(cutoff_hz, rate_hz), |_| [1.0, -2.0, 1.0])
    }

    fn design(order: usize, w: f64, numerator: impl Fn(f64) -> [f64; 3]) -> Self {
        let section = |pole: Complex64| {
            let damping = -2.0 * pole.re * w;
            let a0 = 1.0 + damping + w * w;
            Section {
                numerator: numerator(w).map(|b| b / a0),
                denominator: [2.0 * (w * w - 1.0) / a0, (1.0 - damping + w * w) / a0],
            }
        };
        Self(prototype_poles(order).map(section).collect())
    }

    /// This filter, and then another.
    pub fn then(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// Filters in place, as if the first value had always been there.
    pub fn run(&self, signal: &mut [f64]) {
        let Some(mut level) = signal.first().copied() else { return };
        let settle = |Section { numerator: [b0, b1, b2], denominator: [a1, a2] }: &Section| {
            let input = level;
            level *= (b0 + b1 + b2) / (1.0 + a1 + a2);
            [level - b0 * input, b2 * input - a2 * level]
        };
        let mut states: Vec<[f64; 2]> = self.0.iter().map(settle).collect();
        // Each section waits for its own last step, so all take a sample together.
        for value in signal {
            let mut input = *value;
            for (Section { numerator: [b0, b1, b2], denominator: [a1, a2] }, state) in
                self.0.iter().zip(&mut states)
            {
                let out = b0 * input + state[0];
                *state = [b1 * input + state[1] - a1 * out, b2 * input - a2 * out];
                input = out;
            }
            *value = input;
        }
    }

    /// Forwards and then backwards, for zero phase.
    pub fn run_both_ways(&self, signal: &mut [f64]) {
        for _ in 0..2 {
            self.run(signal);
            signal.reverse();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_edges_are_at_half_power() {
        let band = BandPass::new(4, 150.0, 250.0, 1000.0);
        assert!([150.0, 250.0].iter().all(|&hz| (band.zero_phase_gain(hz) - 0.5).abs() < 1e-12));
        for filter in [Sections::low_pass(4, 50.0, 1000.0), Sections::high_pass(2, 50.0, 1000.0)] {
            let mut sine: Vec<f64> = (0..2000).map(|n| (PI * n as f64 / 10.0).cos()).collect();
            filter.run_both_ways(&mut sine);
            assert!((sine[1000] - 0.5).abs() < 1e-9);
        }
    }
}
