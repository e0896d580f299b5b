//! Subtracting mains interference and its harmonics.
//!
//! A notch filter rings at every QRS. Here each harmonic's amplitude and phase are instead fitted
//! over some seconds with the QRS complexes masked out, and the fitted sinusoid is subtracted.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::Trace;
use crate::dsp::summary::median;
use crate::dsp::vector::{self, add_scaled, dot};

const HIGHEST_HZ: f64 = 1500.0;
/// Cells of two mains cycles under a Hann window, half overlapped: the harmonics do not leak into
/// each other there.
const CELL_CYCLES: f64 = 2.0;
/// The fit at any moment takes in this much signal on each side.
const FIT_HALF_S: f64 = 2.0;
/// The grid stays this close to its nominal frequency.
pub(super) const WANDER: f64 = 0.006;
/// A harmonic is subtracted if its power is this many times what noise alone would give it.
const SIGNIFICANCE: f32 = 4.0;

/// Subtracts the harmonics of `nominal_hz` from the samples `inside`, the first of which is at `start_s`.
pub fn subtract(trace: &mut Trace, inside: Range<usize>, start_s: f64, rate_hz: f64, nominal_hz: f64) {
    let mut signal = vec![0.0; inside.len()];
    vector::from_counts(&trace.counts[inside.clone()], trace.offset, 1.0, &mut signal);
    let hop = (CELL_CYCLES * rate_hz / nominal_hz).round() as usize;
    let harmonics = (HIGHEST_HZ.min(0.49 * rate_hz) / nominal_hz) as usize;
    if signal.len() < 20 * hop || harmonics == 0 {
        return;
    }
    let cells = Cells::new(&signal, hop, rate_hz, start_s, &trace.damage);
    let mains_hz = cells.frequency(&signal, nominal_hz, harmonics);
    let mut hum = vec![0.0; signal.len()];
    for harmonic in 1..=harmonics {
        cells.add_fitted(&signal, harmonic as f64 * mains_hz, &mut hum);
    }
    // Finer counts, so that the subtraction adds no rounding noise.
    let largest = trace.counts.iter().map(|count| count.abs_diff(trace.offset)).max().unwrap_or(0);
    let finer = f64::from(1 << largest.leading_zeros().saturating_sub(3).min(8));
    for (index, count) in trace.counts.iter_mut().enumerate() {
        let hum = index.checked_sub(inside.start).and_then(|at| hum.get(at)).copied().unwrap_or(0.0);
        *count = ((f64::from(*count) - f64::from(trace.offset) - f64::from(hum)) * finer).round() as i32;
    }
    (trace.offset, trace.uv_per_count) = (0, trace.uv_per_count / finer as f32);
}

/// Half-overlapped windows of a signal, and which of them are quiet enough to fit.
struct Cells {
    hop: usize,
    rate_hz: f64,
    window: Vec<f32>,
    quiet: Vec<bool>,
}

impl Cells {
    fn new(signal: &[f32], hop: usize, rate_hz: f64, start_s: f64, damage: &super::damage::Damage) -> Self {
        let hann = |n: usize| (0.5 - 0.5 * (TAU * n as f64 / (2 * hop) as f64).cos()) as f32;
        // The change over one mains cycle is blind to the mains, and large in a QRS.
        let cycle = hop / CELL_CYCLES as usize;
        let activity =
            |cell: &[f32]| cell.iter().zip(&cell[cycle..]).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
        let activities: Vec<f32> = signal.windows(2 * hop).step_by(hop).map(activity).collect();
        let limit = 1.5 * median(activities.iter().copied());
        let time_s = |cell: usize| start_s + (cell * hop) as f64 / rate_hz;
        let is_quiet = |(cell, &activity): (usize, &f32)| {
            activity <= limit && damage.within(time_s(cell), time_s(cell + 2)).is_none()
        };
        let quiet = activities.iter().enumerate().map(is_quiet).collect();
        Self { hop, rate_hz, window: (0..2 * hop).map(hann).collect(), quiet }
    }

    /// The windowed cosine and sine of a frequency over one cell.
    fn carrier(&self, hz: f64) -> (Vec<f32>, Vec<f32>) {
        let phasor = |(n, w): (usize, &f32)| {
            let (sin, cos) = (TAU * hz * n as f64 / self.rate_hz).sin_cos();
            (w * cos as f32, w * sin as f32)
        };
        self.window.iter().enumerate().map(phasor).unzip()
    }

    fn phase_at(&self, cell: usize, hz: f64) -> Complex32 {
        let phasor = Complex64::cis(TAU * (hz * (cell * self.hop) as f64 / self.rate_hz).fract());
        Complex32::new(phasor.re as f32, phasor.im as f32)
    }

    /// The complex amplitude of a frequency in each quiet cell, and 0 in the others.
    fn amplitudes(&self, signal: &[f32], hz: f64) -> Vec<Complex32> {
        let (mut cos, mut sin) = self.carrier(hz);
        for carrier in [&mut cos, &mut sin] {
            // Deaf to the level of the cell, which is far larger than the hum.
            let leak = vector::sum(carrier) / self.hop as f32;
            add_scaled(carrier, &self.window, -leak);
        }
        let amplitude = |(cell, values): (usize, &[f32])| match self.quiet[cell] {
            true => Complex32::new(dot(values, &cos), -dot(values, &sin)) * self.phase_at(cell, hz).conj(),
            false => Complex32::ZERO,
        };
        signal
            .windows(2 * self.hop)
            .step_by(self.hop)
            .enumerate()
            .map(amplitude)
            .map(|a| a * 2.0 / self.hop as f32)
            .collect()
    }

    /// The mains frequency at which the harmonics add up best over stretches as long as the fit.
    fn frequency(&self, signal: &[f32], nominal_hz: f64, harmonics: usize) -> f64 {
        let series: Vec<Vec<Complex32>> =
            (1..=harmonics.min(9)).map(|h| self.amplitudes(signal, h as f64 * nominal_hz)).collect();
        let noise: Vec<f32> = series.iter().map(|series| self.noise_power(series)).collect();
        let power = |error_hz: f64| -> f32 {
            let of_harmonic = |(index, series): (usize, &Vec<Complex32>)| {
                let turn = self.phase_at(1, (index + 1) as f64 * error_hz);
                let stretch = |cells: &[Complex32]| {
                    cells.iter().fold(Complex32::ZERO, |sum, a| sum * turn + a).norm_sqr()
                };
                series.chunks(2 * self.fit_half()).map(stretch).sum::<f32>() / noise[index]
            };
            series.iter().enumerate().map(of_harmonic).sum()
        };
        let best_near = |centre: f64, step: f64, steps: i32| {
            let tried =
                (-steps..=steps).map(|k| centre + f64::from(k) * step).map(|error| (power(error), error));
            tried.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(centre, |best| best.1)
        };
        nominal_hz + best_near(best_near(0.0, 0.01, (WANDER * nominal_hz / 0.01) as i32), 0.0005, 20)
    }

    fn fit_half(&self) -> usize {
        (FIT_HALF_S * self.rate_hz / self.hop as f64) as usize
    }

    /// The power of the noise in one cell's amplitude, from the differences between neighbours.
    fn noise_power(&self, amplitudes: &[Complex32]) -> f32 {
        let pairs =
            amplitudes.windows(2).zip(self.quiet.windows(2)).filter(|(_, quiet)| quiet[0] && quiet[1]);
        median(pairs.map(|(pair, _)| (pair[1] - pair[0]).norm_sqr())).max(1e-12)
    }

    fn add_fitted(&self, signal: &[f32], hz: f64, hum: &mut [f32]) {
        let (amplitudes, half) = (self.amplitudes(signal, hz), self.fit_half());
        let fit = |cell: usize| {
            let near = cell.saturating_sub(half)..amplitudes.len().min(cell + half + 1);
            let weight =
                |other: usize| (half + 1 - other.abs_diff(cell)) as f32 * f32::from(self.quiet[other]);
            let total: f32 = near.clone().map(weight).sum();
            near.map(|other| amplitudes[other] * weight(other)).sum::<Complex32>() / total.max(1.0)
        };
        let fitted: Vec<Complex32> = (0..amplitudes.len()).map(fit).collect();
        let from_noise = self.noise_power(&amplitudes) / half as f32;
        if median(fitted.iter().map(Complex32::norm_sqr)) < SIGNIFICANCE * from_noise {
            return;
        }
        // Half-overlapped Hann windows sum to one. A cell before the first and those after the last fill the ends.
        let (cos, sin) = self.carrier(hz);
        for cell in 0..=hum.len() / self.hop + 1 {
            let amplitude = fitted[cell.saturating_sub(1).min(fitted.len() - 1)];
            let local = amplitude * self.phase_at(cell, hz) * self.phase_at(1, hz).conj();
            let (out, skipped) =
                if cell == 0 { (&mut *hum, self.hop) } else { (&mut hum[(cell - 1) * self.hop..], 0) };
            add_scaled(out, &cos[skipped..], local.re);
            add_scaled(out, &sin[skipped..], -local.im);
        }
    }
}
