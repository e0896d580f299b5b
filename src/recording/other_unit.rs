//! Leads that are in another unit than the rest: they beat with the others, at a size that no heart gives.

use super::excerpts::Excerpts;
use super::units::LARGEST_QRS_UV;
use super::{Lead, Unread};
use crate::dsp::summary::{extremes, median};
use crate::dsp::vector::{centre, correlation};
use crate::text::list;
use crate::warning::{Cause, Warning};

/// A QRS of up to 10 mV comes to less than this in the next unit. Even a lead between the two legs has more.
const SMALLEST_QRS_UV: f32 = 10.0;
/// The leads of one heart differ by less than this factor, and by more when one is 1000 times off.
const LEAST_RATIO: f32 = 50.0;
/// About as long as a QRS, so that one cell holds most of its height.
const CELL_S: f64 = 0.08;
/// Enough to outvote a calibration pulse or an artefact, and to tell beats from noise.
const EXCERPTS: u64 = 9;
/// The cells of a lead that shows the beats correlate with another's by more. Noise gives 0 ± 0.1.
const LEAST_CORRELATION: f32 = 0.45;

/// How much a lead moves.
#[derive(Default, Clone)]
struct Activity {
    /// From the lowest to the highest value of each cell; 0 where there is none.
    cells_uv: Vec<f32>,
    /// The largest cell of each excerpt that moves at all.
    peaks_uv: Vec<f32>,
}

impl Activity {
    fn add(&mut self, stored: &[f64], cell_samples: usize, uv_per_unit: f64) {
        let swing_uv = |cell: &[f64]| {
            let [low, high] = extremes(cell, [f64::INFINITY, f64::NEG_INFINITY]);
            ((high - low) * uv_per_unit.abs()).max(0.0) as f32
        };
        let cells_uv: Vec<f32> = stored.chunks(cell_samples).map(swing_uv).collect();
        self.peaks_uv.extend(cells_uv.iter().copied().filter(|&uv| uv > 0.0).reduce(f32::max));
        self.cells_uv.extend(cells_uv);
    }

    /// NaN for a flat lead.
    fn qrs_uv(&self) -> f32 {
        median(self.peaks_uv.iter().copied())
    }

    fn is_plausible(&self) -> bool {
        (SMALLEST_QRS_UV..LARGEST_QRS_UV as f32).contains(&self.qrs_uv())
    }

    /// The cells in units of the QRS, less their mean. An artefact counts for no more than a beat.
    fn pattern(&self) -> Vec<f32> {
        let qrs_uv = self.qrs_uv();
        let mut pattern: Vec<f32> = self.cells_uv.iter().map(|uv| (uv / qrs_uv).min(1.0)).collect();
        centre(&mut pattern);
        pattern
    }

    fn beats_with(&self, other: &Self) -> bool {
        correlation(&self.pattern(), &other.pattern()) > LEAST_CORRELATION
    }
}

/// Marks the leads that are in another unit, and returns the warnings. `opening` is their first excerpt.
pub fn mark(leads: &mut [&mut Lead], opening: &[Vec<f64>], excerpts: &Excerpts) -> Vec<Warning> {
    let activities = survey(leads, opening, excerpts);
    let plausible: Vec<&Activity> = activities.iter().filter(|lead| lead.is_plausible()).collect();
    let usual_uv = median(plausible.iter().map(|lead| lead.qrs_uv()));

    let mut too_small = Vec::new();
    let mut too_large = Vec::new();
    for (lead, activity) in leads.iter_mut().zip(&activities).filter(|(_, lead)| !lead.is_plausible()) {
        let ratio = activity.qrs_uv() / usual_uv;
        let is_far_off = ratio.max(1.0 / ratio) > LEAST_RATIO;
        if is_far_off && plausible.iter().any(|other| activity.beats_with(other)) {
            lead.unread = Some(Unread::OtherUnit);
            if ratio < 1.0 { &mut too_small } else { &mut too_large }.push(lead.name.clone());
        }
    }

    let cure = "correct their unit in the file, or take them alone with ‹--leads› and ‹--unit›";
    let found =
        [("small", too_small), ("large", too_large)].into_iter().filter(|(_, names)| !names.is_empty());
    let warning = |(size, names)| {
        Cause::OtherUnit.warning(format!(
            "in another unit than the other leads, being far too {size}, and not analysed: {}; {cure}",
            list(names)
        ))
    };
    found.map(warning).collect()
}

/// Reads no further than the first excerpt if every lead is plausible there.
fn survey(leads: &[&mut Lead], opening: &[Vec<f64>], excerpts: &Excerpts) -> Vec<Activity> {
    let channels: Vec<usize> = leads.iter().map(|lead| lead.channel).collect();
    let cell_samples = ((CELL_S * excerpts.rate_hz) as usize).max(2);
    let mut activities = vec![Activity::default(); leads.len()];
    for start in excerpts.starts(EXCERPTS) {
        let excerpt = if start == 0 { opening } else { &excerpts.read(&channels, start) };
        for ((activity, lead), stored) in activities.iter_mut().zip(leads).zip(excerpt) {
            activity.add(stored, cell_samples, lead.uv_per_unit);
        }
        if start == 0 && activities.iter().all(Activity::is_plausible) {
            break;
        }
    }
    activities
}
