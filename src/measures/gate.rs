//! Keeping beats with unusual band noise out of a lead's average, and weighing the others.

use crate::compute::Level;
use crate::dsp::summary::quantile_of;
use crate::settings::Settings;

/// The usual level is below the median, so that it holds when most of a block is noisy.
const USUAL_QUANTILE: f32 = 0.35;
/// From one block to the next the usual level rises at most this much, so that a block that is
/// noisy throughout does not set its own standard.
const FASTEST_RISE: f32 = 1.5;

/// One lead's usual level in each band.
#[derive(Clone)]
pub struct Gate {
    usual: Vec<Level>,
    /// For each band, the ratio to the usual level above which a window is an outlier.
    ratios: Vec<f32>,
}

impl Gate {
    /// The noise of a band narrower than HF is less steady from beat to beat, and gets more room.
    pub fn new(widths_hz: impl Iterator<Item = f64>, settings: &Settings) -> Self {
        const STEADY_CYCLES: f64 = 10.0;
        let window_s = (settings.noise_to_ms - settings.noise_from_ms) / 1e3;
        let ratio = |width_hz: f64| {
            settings.noise_outlier_ratio * (STEADY_CYCLES / (width_hz * window_s)).max(1.0).sqrt()
        };
        Self { usual: Vec::new(), ratios: widths_hz.map(|width_hz| ratio(width_hz) as f32).collect() }
    }

    /// The gate for a block, given its levels, `[window][band]`, and which of its windows are undamaged.
    pub fn updated(&self, levels: &[Level], sound: &[bool]) -> Self {
        if !sound.contains(&true) {
            return self.clone();
        }
        let bands = levels.len() / sound.len();
        let usual = |band: usize| {
            let of_band = || {
                levels.chunks(bands).zip(sound).filter(|(_, sound)| **sound).map(|(levels, _)| levels[band])
            };
            let limit = self
                .usual
                .get(band)
                .map_or([f32::MAX; 2], |last| [last.noise, last.whole].map(|l| l * FASTEST_RISE));
            let whole = quantile_of(of_band().map(|level| level.whole), USUAL_QUANTILE).min(limit[1]);
            // In a noiseless signal, the tail of the QRS would otherwise pass for an outlier.
            let noise = quantile_of(of_band().map(|level| level.noise), USUAL_QUANTILE)
                .min(limit[0])
                .max(0.05 * whole);
            Level { noise, whole }
        };
        Self { usual: (0..bands).map(usual).collect(), ratios: self.ratios.clone() }
    }

    /// 1 for each window that may be averaged, else 0.
    pub fn plain_weights(&self, levels: &[Level], sound: &[bool]) -> Vec<f32> {
        let is_usual = |((level, usual), ratio): ((&Level, &Level), &f32)| {
            level.noise <= ratio * usual.noise && level.whole <= ratio * usual.whole
        };
        let weight = |(levels, &sound): (&[Level], &bool)| {
            f32::from(sound && levels.iter().zip(&self.usual).zip(&self.ratios).all(is_usual))
        };
        levels.chunks(levels.len() / sound.len()).zip(sound).map(weight).collect()
    }

    /// What each window still weighs in an exponential average after the block's last beat. The
    /// earlier average keeps the rest of 1.
    pub fn running_weights(&self, levels: &[Level], sound: &[bool], settings: &Settings) -> Vec<f32> {
        let noise = |levels: &[Level]| levels.iter().map(|level| level.noise).sum::<f32>();
        let (mut weights, mut kept) = (self.plain_weights(levels, sound), 1.0);
        for (weight, levels) in weights.iter_mut().zip(levels.chunks(levels.len() / sound.len())).rev() {
            let own = *weight
                * (settings.typical_weight as f32 * noise(&self.usual) / noise(levels))
                    .min(settings.max_weight as f32);
            *weight = own * kept;
            kept *= 1.0 - own;
        }
        weights
    }

    pub fn usual_noise_uv(&self, band: usize) -> Option<f32> {
        self.usual.get(band).map(|level| level.noise)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_are_inverse_to_noise_and_outliers_have_none() {
        let levels = [1.0, 1.0, 1.0, 5.0, 1.6, 0.1, 1.0].map(|noise| Level { noise, whole: 2.0 });
        let (sound, settings) = ([false, true, true, true, true, true, true], Settings::default());
        let gate = Gate::new([100.0].into_iter(), &settings).updated(&levels, &sound);
        assert_eq!(gate.plain_weights(&levels, &sound), [0.0, 1.0, 1.0, 0.0, 1.0, 1.0, 1.0]);
        let running = gate.running_weights(&levels, &sound, &settings);
        assert_eq!(running[3..], [0.0, 0.125 / 1.6 * 0.4375, 0.5 * 0.875, 0.125]);
    }
}
