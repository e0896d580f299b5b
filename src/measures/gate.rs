//! Keeping beats with unusual band noise out of a lead's average, and weighing the others.

use crate::compute::{BandPlan, Conditions, Gating, Level};
use crate::dsp::summary::quantile_of;
use crate::settings::Settings;

/// The usual level is below the median, so that it holds when most of a block is noisy.
const USUAL_QUANTILE: f32 = 0.35;
/// From one block to the next the usual level rises at most this much, so that a block that is
/// noisy throughout does not set its own standard.
const FASTEST_RISE: f32 = 1.5;
/// The usual noise is at least this share of the whole curve's level. In a noiseless signal, the
/// tail of the QRS would otherwise pass for an outlier.
const LEAST_NOISE_SHARE: f32 = 0.05;
/// Taking hum out must not cost beats, so a usual level counts as with its hum, up to so many times itself.
const MOST_HUM_ROOM: f32 = 2.0;
/// The independent values in HF's noise window. With fewer, noise is less steady from beat to beat,
/// and gets more room.
const STEADY_CYCLES: f64 = 10.0;

#[derive(Debug, Clone, Copy)]
pub enum Weighting {
    /// 1 for each window that may be averaged, else 0.
    Plain,
    /// What each window still weighs in an exponential average after the block's last beat. The
    /// earlier average keeps the rest of 1.
    Running,
}

/// One lead's usual level in each band.
#[derive(Clone)]
pub struct Gate {
    usual: Vec<Level>,
    /// For each band, the ratio to the usual level above which a window is an outlier; 0 if it has no say.
    ratios: Vec<f32>,
}

impl Gate {
    pub fn for_plan(plan: &BandPlan, settings: &Settings) -> Self {
        let widths_hz =
            plan.bands.iter().map(|own| own.is_deciding.then_some(own.band.high_hz - own.band.low_hz));
        Self::new(widths_hz, settings)
    }

    fn new(widths_hz: impl Iterator<Item = Option<f64>>, settings: &Settings) -> Self {
        let window_s = (settings.noise_to_ms - settings.noise_from_ms) / 1e3;
        let ratio = |width_hz: f64| {
            settings.noise_outlier_ratio * (STEADY_CYCLES / (width_hz * window_s)).max(1.0).sqrt()
        };
        Self {
            usual: Vec::new(),
            ratios: widths_hz.map(|width_hz| width_hz.map_or(0.0, ratio) as f32).collect(),
        }
    }

    /// The gate for a block, given its levels, `[window][band]`, and which of its windows are undamaged.
    pub fn updated(&self, levels: &[Level], sound: &[bool]) -> Self {
        if !sound.contains(&true) {
            return self.clone();
        }
        let usual = (0..self.ratios.len()).map(|band| self.usual_in(band, levels, sound)).collect();
        Self { usual, ratios: self.ratios.clone() }
    }

    fn usual_in(&self, band: usize, levels: &[Level], sound: &[bool]) -> Level {
        let windows = levels.chunks(self.ratios.len()).zip(sound);
        let own = windows.filter(|(_, sound)| **sound).map(|(levels, _)| levels[band]);
        let mut whole = quantile_of(own.clone().map(|level| level.whole), USUAL_QUANTILE);
        let mut noise = quantile_of(own.map(|level| level.noise), USUAL_QUANTILE);
        if let Some(last) = self.usual.get(band) {
            whole = whole.min(last.whole * FASTEST_RISE);
            noise = noise.min(last.noise * FASTEST_RISE);
        }
        Level { noise: noise.max(LEAST_NOISE_SHARE * whole), whole }
    }

    pub fn weights(
        &self,
        levels: &[Level],
        conditions: &Conditions,
        weighting: Weighting,
        settings: &Settings,
    ) -> Vec<f32> {
        let windows = levels.chunks(self.ratios.len());
        let mut weights: Vec<f32> = windows
            .clone()
            .zip(&conditions.sound)
            .map(|(levels, &sound)| f32::from(sound && self.admits(levels, &conditions.hum_uv)))
            .collect();
        if let Weighting::Running = weighting {
            let typical = settings.typical_weight as f32 * self.total_noise(&self.usual);
            let mut kept = 1.0;
            for (weight, levels) in weights.iter_mut().zip(windows).rev() {
                let own = *weight * (typical / self.total_noise(levels)).min(settings.max_weight as f32);
                *weight = own * kept;
                kept *= 1.0 - own;
            }
        }
        weights
    }

    /// For a GPU: what [`Self::updated`] and [`Self::weights`] do with a gate that has seen no block.
    pub fn gating<'a>(
        &'a self,
        leads: &'a [Conditions],
        weighting: Weighting,
        settings: &Settings,
    ) -> Gating<'a> {
        Gating {
            usual_quantile: USUAL_QUANTILE,
            least_noise_share: LEAST_NOISE_SHARE,
            ratios: &self.ratios,
            most_hum_room: MOST_HUM_ROOM,
            leads,
            is_running: matches!(weighting, Weighting::Running),
            typical_weight: settings.typical_weight as f32,
            max_weight: settings.max_weight as f32,
        }
    }

    fn admits(&self, levels: &[Level], hum_uv: &[f32]) -> bool {
        let mut bands = levels.iter().zip(&self.usual).zip(self.ratios.iter().zip(hum_uv));
        bands.all(|((level, usual), (&ratio, &hum_uv))| {
            let limit = |uv: f32| ratio * (uv * uv + hum_uv * hum_uv).sqrt().min(MOST_HUM_ROOM * uv);
            ratio == 0.0 || level.noise <= limit(usual.noise) && level.whole <= limit(usual.whole)
        })
    }

    fn total_noise(&self, levels: &[Level]) -> f32 {
        levels.iter().zip(&self.ratios).filter(|(_, ratio)| **ratio > 0.0).map(|(level, _)| level.noise).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_are_inverse_to_noise_and_outliers_have_none() {
        let levels = [1.0, 1.0, 1.0, 5.0, 1.6, 0.1, 1.0].map(|noise| Level { noise, whole: 2.0 });
        let sound = [false, true, true, true, true, true, true];
        let settings = Settings::default();
        let gate = Gate::new([Some(100.0)].into_iter(), &settings).updated(&levels, &sound);

        let with_hum = |uv: f32| Conditions { sound: sound.to_vec(), hum_uv: vec![uv] };
        let plain = gate.weights(&levels, &with_hum(0.0), Weighting::Plain, &settings);
        assert_eq!(plain, [0.0, 1.0, 1.0, 0.0, 1.0, 1.0, 1.0]);
        let running = gate.weights(&levels, &with_hum(0.0), Weighting::Running, &settings);
        assert_eq!(running[3..], [0.0, 0.125 / 1.6 * 0.4375, 0.5 * 0.875, 0.125]);

        let later = [1.9, 2.5, 3.9, 4.1].map(|noise| Level { noise, whole: 2.0 });
        let admitted = |hum_uv: f32| {
            let conditions = Conditions { sound: vec![true; 4], hum_uv: vec![hum_uv] };
            gate.weights(&later, &conditions, Weighting::Plain, &settings).iter().sum::<f32>()
        };
        assert_eq!([0.0, 1.0, 100.0].map(admitted), [1.0, 2.0, 3.0]);
    }

    #[test]
    fn a_block_that_is_noisy_throughout_does_not_set_its_own_standard() {
        let settings = Settings::default();
        let block = |noise: f32| [Level { noise, whole: 2.0 }; 5];
        let quiet = Gate::new([Some(100.0)].into_iter(), &settings).updated(&block(1.0), &[true; 5]);
        let noisy = quiet.updated(&block(4.0), &[true; 5]);
        let conditions = Conditions { sound: vec![true; 5], hum_uv: vec![0.0] };
        assert_eq!(noisy.weights(&block(4.0), &conditions, Weighting::Plain, &settings), [0.0; 5]);
    }
}
