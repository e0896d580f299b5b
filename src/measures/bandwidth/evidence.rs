//! The spectra that a filter shows in: of the noise between the beats, and of the averaged QRS.

use std::f64::consts::PI;

use num_complex::Complex32;

use super::resampling;
use super::spectrum::{PairTransform, Spectrum};
use crate::compute::{BandPlan, BandSums};
use crate::measures::band_average::Signs;
use crate::signal::Block;

/// The noise is taken from this long after R. The taper hides what is left of a wide QRS.
pub(super) const QUIET_FROM_S: f64 = 0.11;
/// Windows of noise in a block, over all leads. The median lead's level is then good to under 1 dB.
const WINDOWS_IN_ALL: usize = 96;
/// With fewer in a lead, one twitch decides.
const FEWEST_WINDOWS: usize = 8;
/// Fewer beats give no spectrum worth judging.
pub const FEWEST_BEATS: usize = 4;

/// One lead's spectra, as means over its blocks.
#[derive(Debug, Clone, Default)]
pub struct Evidence {
    pub beats: usize,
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

        Evidence {
            beats: times_s.len(),
            noise: self.noise(block, lead, times_s),
            rounding: block.traces[lead].uv_per_count.powi(2) / 12.0,
            qrs: Spectrum { power: sums.spectrum.iter().map(|bin| bin.norm_sqr() * scale).collect(), bin_hz },
            qrs_noise: Spectrum {
                power: signs.balanced(sums).map(|bin| bin.norm_sqr() * noise_scale).collect(),
                bin_hz,
            },
            rate_hz: plan.rate_hz,
        }
    }

    /// The rate of the steps or corners that a crude resampling has left in a lead.
    pub fn resampled_hz(&self, block: &Block, lead: usize, times_s: &[f64]) -> Option<f64> {
        resampling::rate_hz(&self.transform, block, lead, times_s)
    }

    fn noise(&self, block: &Block, lead: usize, times_s: &[f64]) -> Spectrum {
        let trace = &block.traces[lead];
        let wanted = (WINDOWS_IN_ALL / block.recorded).max(FEWEST_WINDOWS);
        let pairs = spread(times_s.as_chunks::<2>().0, wanted / 2);
        // Differences take out the T wave, which would leak into the noise's own frequencies.
        let steps = |time_s: f64| {
            let counts = &trace.counts[block.position(time_s + QUIET_FROM_S) as usize..];
            counts.iter().zip(&counts[1..]).map(|(count, next)| next.wrapping_sub(*count) as f32)
        };

        let mut power = vec![0.0; self.transform.bins()];
        let scale = trace.uv_per_count.powi(2) / (2 * pairs.len()) as f32;
        for &[first_s, second_s] in pairs {
            let both =
                steps(first_s).zip(steps(second_s)).map(|(first, second)| Complex32::new(first, second));
            for (sum, [first, second]) in power.iter_mut().zip(self.transform.of(both).apart()) {
                *sum += first.norm_sqr() + second.norm_sqr();
            }
        }
        power.iter_mut().zip(&self.scales).for_each(|(sum, undo)| *sum *= undo * scale);
        Spectrum { power, bin_hz: self.transform.bin_hz }
    }
}

/// At most `count` of some items, from all along them.
pub(super) fn spread<T>(items: &[T], count: usize) -> impl ExactSizeIterator<Item = &T> {
    let count = count.min(items.len());
    (0..count).map(move |index| &items[index * items.len() / count])
}
