//! The fit against the same method as slow, obvious code in `f64`.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::tuning::{COARSE_STEP_HZ, FINE_STEP_HZ, FINE_STEPS};
use super::{Cells, SIGNIFICANCE};

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut sorted: Vec<f64> = values.collect();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

struct Plain<'a>(Cells<'a>);

impl Plain<'_> {
    fn hann(&self, sample: usize) -> f64 {
        0.5 - 0.5 * (PI * sample as f64 / self.0.hop as f64).cos()
    }

    fn phasor(&self, hz: f64, sample: usize) -> Complex64 {
        Complex64::cis(TAU * hz * sample as f64 / self.0.rate_hz)
    }

    fn amplitudes(&self, hz: f64) -> Vec<Complex64> {
        let Cells { counts, hop, quiet, .. } = self.0;
        let carrier: Vec<Complex64> = (0..2 * hop).map(|n| self.phasor(-hz, n) * self.hann(n)).collect();
        let window: Vec<f64> = (0..2 * hop).map(|n| self.hann(n)).collect();
        let in_cell = |cell: usize| {
            let values = || counts[cell * hop..].iter().map(|&count| f64::from(count));
            let level = values().zip(&window).map(|(value, weight)| value * weight).sum::<f64>() / hop as f64;
            let local: Complex64 =
                values().zip(&carrier).map(|(value, carrier)| carrier * (value - level)).sum();
            local * self.phasor(-hz, cell * hop) * 2.0 / hop as f64 * f64::from(quiet[cell])
        };
        (0..quiet.len()).map(in_cell).collect()
    }

    fn noise_power(&self, amplitudes: &[Complex64]) -> f64 {
        let pairs = (1..amplitudes.len()).filter(|&cell| self.0.quiet[cell - 1] && self.0.quiet[cell]);
        median(pairs.map(|cell| (amplitudes[cell] - amplitudes[cell - 1]).norm_sqr()))
    }

    fn fundamental_hz(&self, nominal_hz: f64, wander_hz: f64, harmonics: usize) -> f64 {
        let all: Vec<_> = (1..=harmonics).map(|number| self.amplitudes(number as f64 * nominal_hz)).collect();
        let score = |deviation_hz: f64| -> f64 {
            let of_harmonic = |(index, amplitudes): (usize, &Vec<Complex64>)| {
                let turn = self.phasor((index + 1) as f64 * deviation_hz, self.0.hop);
                let stretches = amplitudes.chunks(2 * self.0.reach);
                let sums =
                    stretches.map(|cells| cells.iter().fold(Complex64::ZERO, |sum, cell| sum * turn + cell));
                sums.map(|sum| sum.norm_sqr()).sum::<f64>() / self.noise_power(amplitudes)
            };
            all.iter().enumerate().map(of_harmonic).sum()
        };
        let best = |centre_hz: f64, step_hz: f64, steps: i32| {
            let tried = (-steps..=steps).map(|step| centre_hz + f64::from(step) * step_hz);
            tried.map(|hz| (score(hz), hz)).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
        };
        let coarse_hz = best(0.0, COARSE_STEP_HZ, (wander_hz / COARSE_STEP_HZ) as i32);
        nominal_hz + best(coarse_hz, FINE_STEP_HZ, FINE_STEPS)
    }

    /// Returns whether the harmonic is more than noise.
    fn add_harmonic(&self, hz: f64, hum: &mut [f64]) -> bool {
        let Cells { hop, quiet, reach, .. } = self.0;
        let amplitudes = self.amplitudes(hz);
        let smoothed = |cell: usize| {
            let weight = |other: usize| (reach + 1).saturating_sub(other.abs_diff(cell)) as f64;
            let total: f64 = (0..quiet.len()).filter(|&other| quiet[other]).map(weight).sum();
            (0..quiet.len()).map(|other| amplitudes[other] * weight(other)).sum::<Complex64>()
                / total.max(1.0)
        };
        let fitted: Vec<Complex64> = (0..quiet.len()).map(smoothed).collect();
        let from_noise = self.noise_power(&amplitudes) / reach as f64;
        if median(fitted.iter().map(Complex64::norm_sqr)) < f64::from(SIGNIFICANCE) * from_noise {
            return false;
        }
        for (sample, hum) in hum.iter_mut().enumerate() {
            let at = |cell: usize| fitted[cell.min(fitted.len() - 1)];
            let (cell, rising) = (sample / hop, self.hann(sample % hop));
            let amplitude = at(cell.saturating_sub(1)) * (1.0 - rising) + at(cell) * rising;
            *hum += (amplitude * self.phasor(hz, sample)).re;
        }
        true
    }
}

#[test]
fn the_fit_is_the_plain_one_with_any_instruction_set() {
    const OFFSET: i32 = 30_000_000;
    const FINER_BITS: u32 = 8;
    for (rate_hz, nominal_hz, lines) in
        [(2500.0, 50.0, &[1, 3, 22][..]), (977.0, 60.0, &[1, 2]), (250.0, 50.0, &[1])]
    {
        let true_hz = nominal_hz + 0.137;
        let count = |sample: i64| {
            let time_s = sample as f64 / rate_hz;
            let line =
                |&number: &i32| (300.0 + 9.0 * time_s) * (TAU * f64::from(number) * true_hz * time_s).sin();
            let noise = (sample.pow(3) % 1_000_003 * 7919 % 41 - 20) as f64;
            OFFSET + (lines.iter().map(line).sum::<f64>() + 5000.0 * time_s.sin() + noise) as i32
        };
        let counts: Vec<i32> = (0..(6.31 * rate_hz) as i64).map(count).collect();
        let hop = (2.0 * rate_hz / nominal_hz).round() as usize;
        let quiet: Vec<bool> = (0..counts.len() / hop - 1).map(|cell| cell % 21 > 4).collect();
        let cells = Cells { counts: &counts, rate_hz, hop, quiet: &quiet, reach: 50 };
        let harmonics = (0.49 * rate_hz / nominal_hz) as usize;

        let plain = Plain(cells);
        let hz = plain.fundamental_hz(nominal_hz, 0.3, harmonics.min(9));
        assert!((hz - true_hz).abs() < 0.002, "{hz}");
        let mut hum = vec![0.0; counts.len()];
        let kept = (1..=harmonics).filter(|&number| plain.add_harmonic(number as f64 * hz, &mut hum)).count();
        assert!((lines.len()..harmonics.max(3)).contains(&kept), "{kept} at {rate_hz} Hz");

        crate::simd::on_each_level(|| {
            let found_hz = cells.fundamental_hz(nominal_hz, 0.3, harmonics.min(9));
            assert!((found_hz - hz).abs() < 1e-9, "{found_hz} Hz, not {hz}");
            let mut cleaned = counts.clone();
            cells.sinusoids(hz, harmonics).subtract_from(&mut cleaned, OFFSET, FINER_BITS);
            for ((count, hum), cleaned) in counts.iter().zip(&hum).zip(cleaned) {
                let error =
                    f64::from(cleaned) / f64::from(1 << FINER_BITS) - (f64::from(count - OFFSET) - hum);
                assert!(error.abs() < 0.004, "{error} counts at {rate_hz} Hz");
            }
        });
    }
}
