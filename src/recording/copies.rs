//! Leads that hold another's samples. Each signal counts once.

use nalgebra::{Matrix2, Vector2};

use super::excerpts::Excerpts;
use super::leads::LIMB_LEADS;
use super::{Lead, Unread};
use crate::dsp::summary::mean;
use crate::warning::{Cause, Warning};

/// A recording may open with one calibration signal in all leads, so a copy is one in so many excerpts.
const EXCERPTS: u64 = 5;

/// Marks the copies, and returns the warnings. `opening` is the leads' first excerpt.
pub fn mark(leads: &mut [&mut Lead], opening: &[Vec<f64>], excerpts: &Excerpts) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for later in 1..leads.len() {
        let is_copy = |&earlier: &usize| {
            leads[earlier].unread.is_none()
                && are_same(&opening[earlier], &opening[later])
                && are_same_throughout([leads[earlier].channel, leads[later].channel], excerpts)
        };
        let Some(earlier) = (0..later).find(is_copy).filter(|_| leads[later].unread.is_none()) else {
            continue;
        };

        // Which is the true one shows only in the sums of the limb leads.
        let is_earlier_wrong =
            limb_misfit(leads, opening, earlier) < limb_misfit(leads, opening, later) / 2.0;
        let [copy, source] = if is_earlier_wrong { [earlier, later] } else { [later, earlier] };
        leads[copy].unread = Some(Unread::Copy);
        let [copy, source] = [copy, source].map(|lead| &leads[lead].name);
        warnings.push(
            Cause::Copy
                .warning(format!("{copy} is a copy of {source}, and is not analysed; correct the file")),
        );
    }
    warnings
}

fn are_same(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| a.to_bits() == b.to_bits())
}

/// Two leads that never move are flat or missing, and no copies.
fn are_same_throughout(channels: [usize; 2], excerpts: &Excerpts) -> bool {
    let all: Vec<Vec<Vec<f64>>> =
        excerpts.starts(EXCERPTS).map(|start| excerpts.read(&channels, start)).collect();
    let moves = |values: &[f64]| values.array_windows().any(|[a, b]| a < b);
    all.iter().all(|pair| are_same(&pair[0], &pair[1])) && all.iter().any(|pair| moves(&pair[0]))
}

/// The energy of the limb leads, but for one, that is no multiple of I and II.
fn limb_misfit(leads: &[&mut Lead], opening: &[Vec<f64>], without: usize) -> f64 {
    let mut limbs = Vec::new();
    for (_, (lead, stored)) in leads.iter().zip(opening).enumerate().filter(|(place, _)| *place != without) {
        let Some(limb) = LIMB_LEADS.iter().find(|limb| limb.name == lead.name) else { continue };
        let level = mean(stored.iter().copied());
        let uv: Vec<f64> = stored.iter().map(|value| (value - level) * lead.uv_per_unit).collect();
        limbs.push((Vector2::new(limb.of_i, limb.of_ii), uv));
    }
    let normal: Matrix2<f64> = limbs.iter().map(|(factors, _)| factors * factors.transpose()).sum();
    // Any two limb leads fit.
    let Some(inverse) = normal.try_inverse().filter(|_| limbs.len() > 2) else { return f64::NAN };
    let misfit = |sample: usize| {
        let fitted = inverse * limbs.iter().map(|(factors, uv)| factors * uv[sample]).sum::<Vector2<f64>>();
        limbs.iter().map(|(factors, uv)| (uv[sample] - factors.dot(&fitted)).powi(2)).sum::<f64>()
    };
    (0..opening[0].len()).map(misfit).sum()
}
