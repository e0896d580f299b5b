//! The lines that stand out of the leads' spectra.

use std::ops::Range;

use super::spectrum::{Spectrometer, Spectrum};
use crate::dsp::summary::{quantile, quantile_of};
use crate::dsp::vector::{add_scaled, sum};

/// Under a railway's 16.7 Hz. Slower lines are the heart's own, as in flutter.
const LOWEST_HZ: f64 = 14.0;
/// At half the rate a sinusoid's phase cannot be told.
pub const HIGHEST_RATE_SHARE: f64 = 0.49;
/// The noise at a frequency is this quantile of the bins,
const FLOOR_QUANTILE: f32 = 0.4;
/// so far on each side.
const FLOOR_REACH_HZ: f64 = 20.0;
/// A peak is looked at if it is this many times the noise, in all leads together,
const PROMINENCE: f32 = 4.0;
/// and the highest within this reach, which holds the side lines that leaving out each QRS gives it.
const SKIRT_HZ: f64 = 8.0;
/// The taper spreads a line over so many bins on each side.
const SPREAD_BINS: usize = 2;
/// A line is worth subtracting if in some lead it has the power of so many hertz of noise. Every value
/// takes in some 100 Hz, so a weaker one moves none by half of its error.
const WORTH_HZ: f32 = 15.0;
/// Lines matter if one has this share of the QRS, which moves a slope by under 1 % and a level by a few µV.
pub const MATTERING_SHARE: f32 = 0.004;
/// Above this the QRS has less and less, by the square of the frequency, so that smaller lines matter.
const QRS_KNEE_HZ: f64 = 100.0;
/// Beside one that matters, others are taken out down to this share of the QRS.
const LEAST_SHARE_OF_QRS: f32 = 1e-4;
/// Below this, the P and T waves of a regular heart make a comb of lines.
const COMB_HZ: f64 = 35.0;
/// A line is no tooth of that if it is [`PROMINENCE`] times all that lies this far from it.
const APART_HZ: Range<f64> = 3.0..7.0;
/// Bounds the work. Any more are found in the next round.
const MOST_LINES: usize = 64;
/// The grid stays this close to its nominal frequency.
const WANDER: f64 = 0.01;
/// A lead's usual noise is taken from one bin in so many.
const LEVEL_STRIDE: usize = 32;

pub struct LeadSpectrum {
    pub spectrum: Spectrum,
    /// That of its QRS, or the usual lead's if that is larger.
    pub swing_uv: f32,
}

pub struct Found {
    pub hz: f64,
    /// In each lead; 0 where it is not worth subtracting.
    pub leads_uv: Vec<f32>,
    /// Over the noise, in all leads together.
    prominence: f32,
}

pub struct Search<'a> {
    meter: &'a Spectrometer,
    leads: &'a [Option<LeadSpectrum>],
    /// Each lead's spectrum counts by its own noise.
    pooled: Vec<f32>,
}

impl<'a> Search<'a> {
    pub fn new(meter: &'a Spectrometer, leads: &'a [Option<LeadSpectrum>]) -> Self {
        let mut pooled = Vec::new();
        for LeadSpectrum { spectrum: Spectrum(power), .. } in leads.iter().flatten() {
            let level = quantile_of(power.iter().copied().step_by(LEVEL_STRIDE), 0.5);
            if level.is_normal() {
                pooled.resize(power.len(), 0.0);
                add_scaled(&mut pooled, power, level.recip());
            }
        }
        Self { meter, leads, pooled }
    }

    /// The most prominent first; none unless one of them matters.
    pub fn lines(&self) -> Vec<Found> {
        let end = self
            .bins(HIGHEST_RATE_SHARE * self.meter.rate_hz)
            .min(self.pooled.len().saturating_sub(SPREAD_BINS));
        let stretch = self.bins(FLOOR_REACH_HZ);
        let mut found = Vec::new();
        for first in (self.bins(LOWEST_HZ)..end).step_by(stretch) {
            let own = first..end.min(first + stretch);
            let powers = &self.pooled[own.clone()];
            // Nearly every stretch is too even to hold a line, which spares its quantile.
            let highest = powers.iter().copied().fold(0.0, f32::max);
            if 2 * powers.iter().filter(|&&power| PROMINENCE * power < highest).count() < powers.len() / 2 {
                continue;
            }
            let floor = quantile(
                self.around(&self.pooled, own.start.midpoint(own.end), FLOOR_REACH_HZ),
                FLOOR_QUANTILE,
            );
            let peaks = own.filter(|&bin| self.pooled[bin] > PROMINENCE * floor && self.is_peak(bin));
            found.extend(peaks.filter_map(|bin| self.line_at(bin, self.pooled[bin] / floor)));
        }
        if !found.iter().any(|line| self.matters(line)) {
            return Vec::new();
        }
        found.sort_by(|a, b| b.prominence.total_cmp(&a.prominence));
        found.truncate(MOST_LINES);
        found
    }

    fn matters(&self, line: &Found) -> bool {
        let share = MATTERING_SHARE * (QRS_KNEE_HZ / line.hz).min(1.0).powi(2) as f32;
        let mut leads = self.leads.iter().zip(&line.leads_uv);
        leads.any(|(lead, &uv)| lead.as_ref().is_some_and(|lead| uv > share * lead.swing_uv))
    }

    fn bins(&self, hz: f64) -> usize {
        (hz / self.meter.bin_hz).round() as usize
    }

    fn around<'p>(&self, powers: &'p [f32], bin: usize, reach_hz: f64) -> &'p [f32] {
        &powers[bin.saturating_sub(self.bins(reach_hz))..powers.len().min(bin + self.bins(reach_hz) + 1)]
    }

    fn is_peak(&self, bin: usize) -> bool {
        let own = self.pooled[bin];
        let is_apart = |away: usize| PROMINENCE * self.pooled[bin - away].max(self.pooled[bin + away]) < own;
        self.around(&self.pooled, bin, SKIRT_HZ).iter().all(|&power| power <= own)
            && own > self.pooled[bin - 1]
            && (bin > self.bins(COMB_HZ)
                || (self.bins(APART_HZ.start)..self.bins(APART_HZ.end)).all(is_apart))
    }

    /// `None` if it is worth subtracting in no lead.
    fn line_at(&self, bin: usize, prominence: f32) -> Option<Found> {
        // Under a Hann window, a peak is nearly a parabola in decibels.
        let [before, top, after] =
            [bin - 1, bin, bin + 1].map(|at| f64::from(self.pooled[at].max(f32::MIN_POSITIVE)).ln());
        let hz = (bin as f64 + 0.5 * (after - before) / (2.0 * top - before - after)) * self.meter.bin_hz;

        let in_lead = |LeadSpectrum { spectrum: Spectrum(power), swing_uv }: &LeadSpectrum| {
            let floor = quantile(self.around(power, bin, FLOOR_REACH_HZ), 0.5);
            let excess = |powers: &[f32]| sum(powers) - floor * powers.len() as f32;
            let own = excess(&power[bin - SPREAD_BINS..=bin + SPREAD_BINS]);
            let uv = self.meter.amplitude_uv(excess(self.around(power, bin, SKIRT_HZ)).max(own), hz);
            let is_worth =
                own * self.meter.bin_hz as f32 > WORTH_HZ * floor && uv > LEAST_SHARE_OF_QRS * swing_uv;
            if is_worth { uv } else { 0.0 }
        };
        let leads_uv: Vec<f32> = self.leads.iter().map(|lead| lead.as_ref().map_or(0.0, in_lead)).collect();
        leads_uv.iter().any(|&uv| uv > 0.0).then_some(Found { hz, leads_uv, prominence })
    }
}

/// The frequency of mains near a nominal one, by those of its harmonics that were found. A higher or more
/// prominent one tells it better.
pub fn mains_hz(lines: &[Found], nominal_hz: f64) -> f64 {
    let (mut total_hz, mut weight) = (0.0, 0.0);
    for line in lines {
        let number = (line.hz / nominal_hz).round();
        if (line.hz / number / nominal_hz - 1.0).abs() < WANDER / number.sqrt() {
            total_hz += number * line.hz * f64::from(line.prominence);
            weight += number * number * f64::from(line.prominence);
        }
    }
    if weight > 0.0 { total_hz / weight } else { nominal_hz }
}
