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
#[derive(Clone, Default)]
pub struct Gate {
    usual: Vec<Level>,
}

impl Gate {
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
        Self { usual: (0..bands).map(usual).collect() }
    }

    /// 1 for each window that may be averaged, else 0.
    pub fn plain_weights(&self, levels: &[Level], sound: &[bool], settings: &Settings) -> Vec<f32> {
        let ratio = settings.noise_outlier_ratio as f32;
        let is_usual = |(level, usual): (&Level, &Level)| {
            level.noise <= ratio * usual.noise && level.whole <= ratio * usual.whole
        };
        let weight = |(levels, &sound): (&[Level], &bool)| {
            f32::from(sound && levels.iter().zip(&self.usual).all(is_usual))
        };
        levels.chunks(levels.len() / sound.len()).zip(sound).map(weight).collect()
    }

    /// What each window still weighs in an exponential average after the block's last beat. The
    /// earlier average keeps the rest of 1.
    pub fn running_weights(&self, levels: &[Level], sound: &[bool], settings: &Settings) -> Vec<f32> {
        let noise = |levels: &[Level]| levels.iter().map(|level| level.noise).sum::<f32>();
        let (mut weights, mut kept) = (self.plain_weights(levels, sound, settings), 1.0);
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
        let gate = Gate::default().updated(&levels, &sound);
        assert_eq!(gate.plain_weights(&levels, &sound, &settings), [0.0, 1.0, 1.0, 0.0, 1.0, 1.0, 1.0]);
        let running = gate.running_weights(&levels, &sound, &settings);
        assert_eq!(running[3..], [0.0, 0.125 / 1.6 * 0.4375, 0.5 * 0.875, 0.125]);
    }
}
