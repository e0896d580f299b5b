//! Subtracting mains interference and its harmonics.
//!
//! A notch filter rings at every QRS. Here each harmonic's amplitude and phase are instead fitted
//! over some seconds with the QRS complexes masked out, and the fitted sinusoid is subtracted.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::block::Trace;
use super::damage::Damage;
use crate::dsp::summary::{highest_by, median};
use crate::dsp::vector::{self, add_scaled, dot};

/// Harmonics are fitted up to here, since each costs a pass over the signal,
const HIGHEST_HZ: f64 = 1500.0;
/// and up to this share of the rate: at half of it a sinusoid's phase cannot be told.
const HIGHEST_RATE_SHARE: f64 = 0.49;
/// The grid stays this close to its nominal frequency.
pub(super) const WANDER: f64 = 0.006;

/// Cells start this many mains cycles apart and are twice as long, under a Hann window: the
/// harmonics do not leak into each other there.
const HOP_CYCLES: f64 = 2.0;
/// A shorter signal, in hops, has too few quiet cells to tell hum from noise.
const LEAST_HOPS: usize = 20;
/// A cell that is this many times as active as the median one holds a wave, and is left out.
const QUIET_ACTIVITY: f32 = 1.5;
/// The fit at any moment takes in this much signal on each side. More would average out more noise,
/// and follow changes of the hum less closely.
const FIT_HALF_S: f64 = 2.0;
/// A harmonic is subtracted if its power is this many times what noise alone would give it.
const SIGNIFICANCE: f32 = 4.0;
/// Keeps ratios finite in a noiseless signal.
const LEAST_NOISE_POWER: f32 = 1e-12;

/// The frequency is found from the first so many harmonics. The peaks of higher ones are too narrow
/// for the coarse search.
const TUNING_HARMONICS: usize = 9;
/// The search goes over the whole wander in coarse steps, then a coarse step each way in fine ones.
const COARSE_STEP_HZ: f64 = 0.01;
const FINE_STEP_HZ: f64 = 0.0005;
const FINE_STEPS: i32 = 20;

/// Counts are refined by up to so many bits, so that the subtraction adds no rounding noise,
const MOST_FINER_BITS: u32 = 8;
/// while so many stay free, for the sign and for sums and differences.
const HEADROOM_BITS: u32 = 3;

/// Subtracts the harmonics of `nominal_hz` from the samples `inside`, the first of which is at `start_s`.
pub fn subtract(trace: &mut Trace, inside: Range<usize>, start_s: f64, rate_hz: f64, nominal_hz: f64) {
    let hop = (HOP_CYCLES * rate_hz / nominal_hz).round() as usize;
    let harmonics = (HIGHEST_HZ.min(HIGHEST_RATE_SHARE * rate_hz) / nominal_hz) as usize;
    if inside.len() < LEAST_HOPS * hop || harmonics == 0 {
        return;
    }

    let mut signal = vec![0.0; inside.len()];
    vector::from_counts(&trace.counts[inside.clone()], trace.offset, 1.0, &mut signal);
    let fit = Fit::new(&signal, hop, rate_hz, start_s, &trace.damage);
    let mains_hz = fit.mains_frequency(nominal_hz, harmonics);

    let mut hum = vec![0.0; signal.len()];
    for harmonic in 1..=harmonics {
        fit.add_harmonic(harmonic as f64 * mains_hz, &mut hum);
    }
    subtract_in_finer_counts(trace, &hum, inside.start);
}

/// `hum` is in the trace's present counts, from sample `first` on.
fn subtract_in_finer_counts(trace: &mut Trace, hum: &[f32], first: usize) {
    let largest = trace.counts.iter().map(|count| count.abs_diff(trace.offset)).max().unwrap_or(0);
    let finer = f64::from(1 << largest.leading_zeros().saturating_sub(HEADROOM_BITS).min(MOST_FINER_BITS));

    for (index, count) in trace.counts.iter_mut().enumerate() {
        let hum = index.checked_sub(first).and_then(|at| hum.get(at)).copied().unwrap_or(0.0);
        *count = ((f64::from(*count) - f64::from(trace.offset) - f64::from(hum)) * finer).round() as i32;
    }
    trace.offset = 0;
    trace.uv_per_count /= finer as f32;
}

/// A signal in half-overlapped cells, and which of them are quiet enough to fit.
struct Fit<'a> {
    signal: &'a [f32],
    hop: usize,
    rate_hz: f64,
    window: Vec<f32>,
    quiet: Vec<bool>,
}

/// The windowed cosine and sine of a frequency over one cell.
struct Carrier {
    cos: Vec<f32>,
    sin: Vec<f32>,
}

/// One harmonic of the nominal frequency, cell by cell.
struct Harmonic {
    number: usize,
    amplitudes: Vec<Complex32>,
    noise_power: f32,
}

impl<'a> Fit<'a> {
    fn new(signal: &'a [f32], hop: usize, rate_hz: f64, start_s: f64, damage: &Damage) -> Self {
        let hann = (0..2 * hop).map(|n| (0.5 - 0.5 * (TAU * n as f64 / (2 * hop) as f64).cos()) as f32);
        let mut fit = Self { signal, hop, rate_hz, window: hann.collect(), quiet: Vec::new() };

        let cycle = hop / HOP_CYCLES as usize;
        let activities: Vec<f32> = fit.cells().map(|cell| activity(cell, cycle)).collect();
        let limit = QUIET_ACTIVITY * median(activities.iter().copied());

        let time_s = |cell: usize| start_s + (cell * hop) as f64 / rate_hz;
        for (cell, &activity) in activities.iter().enumerate() {
            fit.quiet.push(activity <= limit && damage.within(time_s(cell), time_s(cell + 2)).is_none());
        }
        fit
    }

    fn cells(&self) -> impl Iterator<Item = &'a [f32]> + use<'a> {
        self.signal.windows(2 * self.hop).step_by(self.hop)
    }

    /// The cells on each side that the fit at one takes in.
    fn half_cells(&self) -> usize {
        (FIT_HALF_S * self.rate_hz / self.hop as f64) as usize
    }

    fn carrier(&self, hz: f64) -> Carrier {
        let windowed = self.window.iter().enumerate().map(|(n, weight)| {
            let (sin, cos) = (TAU * hz * n as f64 / self.rate_hz).sin_cos();
            (weight * cos as f32, weight * sin as f32)
        });
        let (cos, sin) = windowed.unzip();
        Carrier { cos, sin }
    }

    /// The phase that a frequency has reached at the start of a cell.
    fn phase_at(&self, cell: usize, hz: f64) -> Complex32 {
        let phasor = Complex64::cis(TAU * (hz * (cell * self.hop) as f64 / self.rate_hz).fract());
        Complex32::new(phasor.re as f32, phasor.im as f32)
    }

    /// The complex amplitude of a frequency in each quiet cell, and 0 in the others.
    fn amplitudes(&self, hz: f64) -> Vec<Complex32> {
        // The carrier is made deaf to the level of the cell, which is far larger than the hum.
        let mut carrier = self.carrier(hz);
        for wave in [&mut carrier.cos, &mut carrier.sin] {
            let leak = vector::sum(wave) / self.hop as f32;
            add_scaled(wave, &self.window, -leak);
        }

        let mut amplitudes = vec![Complex32::ZERO; self.quiet.len()];
        for (cell, values) in self.cells().enumerate().filter(|&(cell, _)| self.quiet[cell]) {
            let local = Complex32::new(dot(values, &carrier.cos), -dot(values, &carrier.sin));
            amplitudes[cell] = local * self.phase_at(cell, hz).conj() * 2.0 / self.hop as f32;
        }
        amplitudes
    }

    /// The power of the noise in one cell's amplitude, from the differences between neighbours.
    fn noise_power(&self, amplitudes: &[Complex32]) -> f32 {
        let differences = (1..amplitudes.len())
            .filter(|&cell| self.quiet[cell - 1] && self.quiet[cell])
            .map(|cell| (amplitudes[cell] - amplitudes[cell - 1]).norm_sqr());
        median(differences).max(LEAST_NOISE_POWER)
    }

    /// The frequency at which the harmonics add up best.
    fn mains_frequency(&self, nominal_hz: f64, harmonics: usize) -> f64 {
        let harmonics: Vec<Harmonic> =
            (1..=harmonics.min(TUNING_HARMONICS)).map(|number| self.harmonic(number, nominal_hz)).collect();

        let coarse_steps = (WANDER * nominal_hz / COARSE_STEP_HZ) as i32;
        let coarse_hz = self.best_deviation(&harmonics, 0.0, COARSE_STEP_HZ, coarse_steps);
        nominal_hz + self.best_deviation(&harmonics, coarse_hz, FINE_STEP_HZ, FINE_STEPS)
    }

    fn harmonic(&self, number: usize, nominal_hz: f64) -> Harmonic {
        let amplitudes = self.amplitudes(number as f64 * nominal_hz);
        Harmonic { number, noise_power: self.noise_power(&amplitudes), amplitudes }
    }

    /// The best deviation from the nominal frequency, among so many steps on each side of `centre_hz`.
    fn best_deviation(&self, harmonics: &[Harmonic], centre_hz: f64, step_hz: f64, steps: i32) -> f64 {
        let tried_hz = (-steps..=steps).map(|step| centre_hz + f64::from(step) * step_hz);
        highest_by(tried_hz, |&hz| harmonics.iter().map(|harmonic| self.coherence(harmonic, hz)).sum())
            .unwrap_or(centre_hz)
    }

    /// A harmonic's power over its noise if the mains deviates by so much, in stretches as long as the fit.
    fn coherence(&self, harmonic: &Harmonic, deviation_hz: f64) -> f32 {
        let turn = self.phase_at(1, harmonic.number as f64 * deviation_hz);
        let stretches = harmonic.amplitudes.chunks(2 * self.half_cells());
        let powers = stretches
            .map(|cells| cells.iter().fold(Complex32::ZERO, |sum, cell| sum * turn + cell).norm_sqr());
        powers.sum::<f32>() / harmonic.noise_power
    }

    /// The mean amplitude of the quiet cells around one, under a triangular weight.
    fn smoothed(&self, amplitudes: &[Complex32], cell: usize) -> Complex32 {
        let half = self.half_cells();
        let near = cell.saturating_sub(half)..amplitudes.len().min(cell + half + 1);
        let weight = |other: usize| (half + 1 - other.abs_diff(cell)) as f32 * f32::from(self.quiet[other]);

        let total: f32 = near.clone().map(weight).sum();
        near.map(|other| amplitudes[other] * weight(other)).sum::<Complex32>() / total.max(1.0)
    }

    /// Adds the fitted sinusoid of one frequency to `hum`, unless it is no more than noise.
    fn add_harmonic(&self, hz: f64, hum: &mut [f32]) {
        let amplitudes = self.amplitudes(hz);
        let fitted: Vec<Complex32> =
            (0..amplitudes.len()).map(|cell| self.smoothed(&amplitudes, cell)).collect();
        let from_noise = self.noise_power(&amplitudes) / self.half_cells() as f32;
        if median(fitted.iter().map(Complex32::norm_sqr)) < SIGNIFICANCE * from_noise {
            return;
        }

        // Half-overlapped Hann windows sum to one. To fill the ends, the windows start a hop before the
        // first cell and go on past the last.
        let carrier = self.carrier(hz);
        for window in 0..=hum.len() / self.hop + 1 {
            let cell = window.saturating_sub(1);
            let amplitude = fitted[cell.min(fitted.len() - 1)];
            let local = amplitude * self.phase_at(window, hz) * self.phase_at(1, hz).conj();

            let skipped = if window == 0 { self.hop } else { 0 };
            let out = &mut hum[cell * self.hop..];
            add_scaled(out, &carrier.cos[skipped..], local.re);
            add_scaled(out, &carrier.sin[skipped..], -local.im);
        }
    }
}

/// The largest change over one mains cycle, which is blind to the mains and large in a QRS.
fn activity(cell: &[f32], cycle: usize) -> f32 {
    cell.iter().zip(&cell[cycle..]).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max)
}
