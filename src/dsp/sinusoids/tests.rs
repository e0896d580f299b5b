//! The fit against the same method as slow, obvious code in `f64`, and against the truth.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::following::{
    LEAST_SHARE, MEAN_NOISE, QUANTILE_STRIDE, QUIET_RATIO, REACHES_S, SIGNIFICANCE, USUAL_QUANTILE,
};
use super::synthesis::{CELLS_IN_HOP, RUN};
use super::{Cells, Fit, Grid, Sinusoids};

const OFFSET: i32 = 30_000_000;
const FINER_BITS: u32 = 8;

fn sampled_quantile(values: &[f64], fraction: f32) -> f64 {
    let mut sorted: Vec<f64> = values.iter().copied().step_by(QUANTILE_STRIDE).collect();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f32 * fraction).round() as usize]
}

struct Plain<'a>(Cells<'a, i32>);

impl Plain<'_> {
    fn hann(&self, sample: usize) -> f64 {
        0.5 - 0.5 * (PI * sample as f64 / self.0.hop as f64).cos()
    }

    fn phasor(&self, hz: f64, sample: usize) -> Complex64 {
        Complex64::cis(TAU * hz * sample as f64 / self.0.rate_hz)
    }

    fn amplitudes(&self, hz: f64) -> Vec<Complex64> {
        let Cells { samples, hop, .. } = self.0;
        let in_cell = |cell: usize| {
            let windowed = |value: &dyn Fn(usize) -> Complex64| -> Complex64 {
                (0..2 * hop).map(|n| value(cell * hop + n) * self.hann(n) / hop as f64).sum()
            };
            let level = windowed(&|at| f64::from(samples[at]).into());
            2.0 * windowed(&|at| (f64::from(samples[at]) - level) * self.phasor(-hz, at))
        };
        (0..self.0.count()).map(in_cell).collect()
    }

    fn bends(amplitudes: &[Complex64]) -> Vec<f64> {
        let at =
            |cell: usize| (amplitudes[cell] - (amplitudes[cell - 1] + amplitudes[cell + 1]) / 2.0).norm_sqr();
        (0..amplitudes.len()).map(|cell| at(cell.clamp(1, amplitudes.len() - 2))).collect()
    }

    fn followed(&self, amplitudes: &[Complex64], quiet: &[usize], noise: f64) -> Vec<Complex64> {
        let mut fitted = vec![Complex64::ZERO; amplitudes.len()];
        for reach_s in REACHES_S {
            let length = (reach_s / self.0.hop_s()).log2().round().exp2();
            let more = |cell: usize| {
                let weight = |&other: &usize| (length - other.abs_diff(cell) as f64).max(0.0);
                let total = quiet.iter().map(weight).sum::<f64>().max(1.0);
                let left: Complex64 =
                    quiet.iter().map(|at| (amplitudes[*at] - fitted[*at]) * weight(at) / total).sum();
                let doubt = f64::from(SIGNIFICANCE * MEAN_NOISE) * noise * length / total / left.norm_sqr();
                fitted[cell] + left * (1.0 - doubt * doubt).max(0.0)
            };
            fitted = (0..amplitudes.len()).map(more).collect();
        }
        fitted
    }

    /// The sum of the sinusoids that are kept, and their number.
    fn sum(&self, all_hz: &[f64]) -> (Vec<f64>, usize) {
        let amplitudes: Vec<_> = all_hz.iter().map(|&hz| self.amplitudes(hz)).collect();
        let bends: Vec<_> = amplitudes.iter().map(|own| Self::bends(own)).collect();
        let noises: Vec<f64> = bends.iter().map(|own| sampled_quantile(own, 0.5)).collect();
        let activity = |cell: usize| bends.iter().zip(&noises).map(|(own, noise)| own[cell] / noise).sum();
        let activities: Vec<f64> = (0..self.0.count()).map(activity).collect();
        let limit = f64::from(QUIET_RATIO) * sampled_quantile(&activities, USUAL_QUANTILE);
        let quiet: Vec<usize> = (0..activities.len()).filter(|&cell| activities[cell] <= limit).collect();

        let (mut sum, mut kept) = (vec![0.0; self.0.samples.len()], 0);
        for ((&hz, own), &noise) in all_hz.iter().zip(&amplitudes).zip(&noises) {
            let fitted = self.followed(own, &quiet, noise);
            if fitted.iter().map(Complex64::norm_sqr).sum::<f64>()
                <= f64::from(LEAST_SHARE) * noise * own.len() as f64
            {
                continue;
            }
            kept += 1;
            for (sample, sum) in sum.iter_mut().enumerate() {
                let hop = (CELLS_IN_HOP * self.0.hop_s() * self.0.rate_hz) as usize;
                let hop = hop.next_multiple_of(RUN);
                let at = |window: usize| {
                    let place = ((window * hop) as f64 / self.0.hop as f64 - 1.0)
                        .clamp(0.0, (fitted.len() - 1) as f64);
                    let [before, after] = [place.floor(), place.ceil()].map(|cell| fitted[cell as usize]);
                    before + (after - before) * place.fract()
                };
                let rising = (sample % hop) as f64 / hop as f64;
                let amplitude = at(sample / hop) * (1.0 - rising) + at(sample / hop + 1) * rising;
                *sum += (amplitude * self.phasor(hz, sample)).re;
            }
        }
        (sum, kept)
    }
}

/// Noise of ±20 on a slow wave, with a sharp one every 0.8 s.
fn background(sample: usize, rate_hz: f64) -> f64 {
    let time_s = sample as f64 / rate_hz;
    let noise = ((sample as i64).pow(3) % 1_000_003 * 7919 % 41 - 20) as f64;
    5000.0 * time_s.sin() + 3000.0 * (-((time_s % 0.8 - 0.4) / 0.008).powi(2)).exp() + noise
}

fn cleaned(cells: Cells<i32>, fit: &Fit) -> Vec<f64> {
    let mut counts = cells.samples.to_vec();
    let grid = Grid { start_s: cells.start_s, rate_hz: cells.rate_hz, samples: counts.len() };
    Sinusoids::new(fit, grid, |_| (1 << FINER_BITS) as f32).subtract_from_counts(
        &mut counts,
        OFFSET,
        FINER_BITS,
    );
    counts.into_iter().map(|count| f64::from(count) / f64::from(1 << FINER_BITS)).collect()
}

#[test]
fn the_fit_is_the_plain_one_with_any_instruction_set() {
    for (rate_hz, nominal_hz, lines) in
        [(2500.0, 50.0, &[1, 3, 22][..]), (977.0, 60.0, &[1, 2]), (250.0, 50.0, &[1])]
    {
        let hz = nominal_hz + 0.137;
        let count = |sample: usize| {
            let time_s = sample as f64 / rate_hz;
            let line = |&number: &i32| (300.0 + 9.0 * time_s) * (TAU * f64::from(number) * hz * time_s).sin();
            OFFSET + (lines.iter().map(line).sum::<f64>() + background(sample, rate_hz)) as i32
        };
        let counts: Vec<i32> = (0..(6.31 * rate_hz) as usize).map(count).collect();
        let cells =
            Cells { samples: &counts, rate_hz, start_s: 7.0, hop: (2.0 * rate_hz / hz).round() as usize };
        let all_hz: Vec<f64> =
            (1..=(0.49 * rate_hz / hz) as u32).map(|number| f64::from(number) * hz).collect();
        let (sum, kept) = Plain(cells).sum(&all_hz);
        assert!((lines.len()..all_hz.len().max(3)).contains(&kept), "{kept} at {rate_hz} Hz");

        crate::simd::on_each_level(|| {
            let cleaned = cleaned(cells, &Fit::of(cells, &all_hz, &[]));
            for ((count, sum), cleaned) in counts.iter().zip(&sum).zip(cleaned) {
                let error = cleaned - (f64::from(count - OFFSET) - sum);
                assert!(error.abs() < 0.02, "{error} counts at {rate_hz} Hz");
            }
        });
    }
}

#[test]
fn a_sinusoid_that_stops_is_followed_but_for_that_moment() {
    const RATE_HZ: f64 = 1000.0;
    const STOP_S: f64 = 10.1;
    let hum = |time_s: f64| if time_s < STOP_S { 2000.0 * (TAU * 50.03 * time_s).sin() } else { 0.0 };
    let counts: Vec<i32> = (0..20_000)
        .map(|at| OFFSET + (hum(at as f64 / RATE_HZ) + background(at, RATE_HZ)).round() as i32)
        .collect();
    let cells = Cells { samples: &counts, rate_hz: RATE_HZ, start_s: 0.0, hop: 40 };
    let fit = Fit::of(cells, &[50.0], &[]);

    assert!(
        !fit.unfollowed.is_empty() && fit.unfollowed.iter().all(|cell| (cell.time_s - STOP_S).abs() < 1.0)
    );
    for (at, cleaned) in cleaned(cells, &fit).into_iter().enumerate().skip(300).take(19_400) {
        let error = (cleaned - background(at, RATE_HZ)).abs();
        assert!(error < 20.0 || (at as f64 / RATE_HZ - STOP_S).abs() < 1.0, "{error} counts at {at}");
    }
}
