//! The spectra that a filter shows in: of the noise between the beats, and of the averaged QRS.

use std::f64::consts::PI;

use fearless_simd::prelude::*;

use super::resampling;
use super::spectrum::{FEWEST_BEATS, QUIET_FROM_S, spread, steps};
use super::spectrum::{PairSpectrum, PairTransform, Spectrum};
use crate::compute::{BandPlan, BandSums};
use crate::dsp::complexes::Complexes;
use crate::dsp::lanes::{floats, store, width};
use crate::dsp::vector::{mapped, prefetch};
use crate::measures::band_average::Signs;
use crate::signal::Block;
use crate::simd::vectorised;

/// Windows of noise in a block, over all leads. The median lead's level is then good to under 1 dB.
const WINDOWS_IN_ALL: usize = 96;
/// With fewer in a lead, one twitch decides.
const FEWEST_WINDOWS: usize = 8;

/// One lead's spectra, as means over its blocks.
#[derive(Debug, Clone, Default)]
pub struct Evidence {
    pub beats: usize,
    /// Those whose noise is taken where the next QRS lies, as in a very fast heart.
    pub(super) crowded_beats: usize,
    /// In µV² a sample, so white noise has its variance in every bin.
    pub(super) noise: Spectrum,
    /// The same for rounding to whole counts.
    pub(super) rounding: f32,
    /// Of a block's averaged beat, and of the noise that is left in it.
    pub(super) qrs: Spectrum,
    pub(super) qrs_noise: Spectrum,
    pub(super) rate_hz: f64,
}

impl Evidence {
    pub fn add(&mut self, other: &Self) {
        if other.beats == 0 {
            return;
        }
        self.beats += other.beats;
        self.crowded_beats += other.crowded_beats;
        let share = other.beats as f32 / self.beats as f32;
        self.noise.blend(&other.noise, share);
        self.qrs.blend(&other.qrs, share);
        self.qrs_noise.blend(&other.qrs_noise, share);
        self.rounding = other.rounding;
        self.rate_hz = other.rate_hz;
    }
}

/// What all blocks of a recording share in being measured.
pub struct Meter {
    transform: PairTransform,
    /// For each bin, what undoes the taper and the differencing.
    scales: Vec<f32>,
}

impl Meter {
    pub fn new(rate_hz: f64) -> Self {
        let transform = PairTransform::new(rate_hz);
        let taper_power: f32 = transform.taper.iter().map(|taper| taper * taper).sum();
        let difference_gain = |bin: usize| 2.0 * (PI * bin.max(1) as f64 * transform.bin_hz / rate_hz).sin();
        let scales = (0..transform.bins()).map(|bin| difference_gain(bin).powi(-2) as f32 / taper_power);
        Self { scales: scales.collect(), transform }
    }

    /// `times_s` holds the beats that entered the lead's `sums`.
    pub fn evidence(
        &self,
        block: &Block,
        lead: usize,
        times_s: &[f64],
        plan: &BandPlan,
        sums: &BandSums,
    ) -> Evidence {
        if times_s.len() < FEWEST_BEATS {
            return Evidence::default();
        }
        let signs = Signs::of(&sums.weights);
        let weight: f32 = sums.weights.iter().sum();
        let scale = weight.powi(-2);
        let noise_scale = scale * signs.noise_gain / signs.alternating_gain.max(f32::MIN_POSITIVE);
        let bin_hz = plan.rate_hz / plan.length as f64;
        let room_s = QUIET_FROM_S + self.transform.taper.len() as f64 / plan.rate_hz;

        Evidence {
            beats: times_s.len(),
            crowded_beats: times_s
                .array_windows()
                .filter(|[beat_s, next_s]| next_s - beat_s < room_s)
                .count(),
            noise: vectorised!(simd => self.noise(simd, block, lead, times_s)),
            rounding: block.traces[lead].read_uv_per_count.powi(2) / 12.0,
            qrs: Spectrum { power: mapped(&sums.spectrum, move |bin| bin.norm_sqr() * scale), bin_hz },
            qrs_noise: Spectrum {
                power: mapped(&signs.balanced(sums), move |bin| bin.norm_sqr() * noise_scale),
                bin_hz,
            },
            rate_hz: plan.rate_hz,
        }
    }

    /// The rate of the steps or corners that a crude resampling has left in a lead.
    pub fn resampled_hz(&self, block: &Block, lead: usize, times_s: &[f64]) -> Option<f64> {
        resampling::rate_hz(&self.transform, block, lead, times_s)
    }

    #[inline(always)]
    fn noise<S: Simd>(&self, simd: S, block: &Block, lead: usize, times_s: &[f64]) -> Spectrum {
        let trace = &block.traces[lead];
        let wanted = (WINDOWS_IN_ALL / block.recorded).max(FEWEST_WINDOWS);
        let window = |time_s: f64| {
            &trace.counts[block.position(time_s + QUIET_FROM_S) as usize..][..=self.transform.taper.len()]
        };
        let pairs: Vec<_> =
            spread(times_s.as_chunks::<2>().0, wanted / 2).map(|pair| pair.map(window)).collect();

        let mut power = vec![0.0; self.transform.padded_bins()];
        let mut spectrum = PairSpectrum::default();
        for (index, &[first, second]) in pairs.iter().enumerate() {
            // Differences take out the T wave, which would leak into the noise's own frequencies.
            self.transform.of(
                simd,
                #[inline(always)]
                |at| Complexes { re: steps(simd, first, at), im: steps(simd, second, at) },
                &mut spectrum,
            );
            pairs.get(index + 1).into_iter().flatten().for_each(|next| prefetch(next));
            for bin in (0..self.transform.bins()).step_by(width::<S>()) {
                let [first, second] = spectrum.apart(simd, bin);
                store(floats(simd, &power, bin) + first.power() + second.power(), &mut power, bin);
            }
        }
        power.truncate(self.transform.bins());
        let scale = trace.uv_per_count.powi(2) / (2 * pairs.len()) as f32;
        power.iter_mut().zip(&self.scales).for_each(|(sum, undo)| *sum *= undo * scale);
        Spectrum { power, bin_hz: self.transform.bin_hz }
    }
}
