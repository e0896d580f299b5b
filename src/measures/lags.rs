//! Leads that lie earlier or later than the rest. The heart is nearly a dipole, so three mixes of some leads
//! foretell the others, and do so best without a shift.

use nalgebra::DMatrix;

use crate::dsp::summary::highest_by;
use crate::dsp::vector::{add_scaled, dot};
use crate::signal::FINE_HZ;
use crate::waves::BEFORE_MS;

/// The other limb leads are sums of the first two.
const LEADS: [&str; 8] = ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"];
/// The leads that a recorder may have delayed together. One at an end of the chest may see a late wall by itself.
const GROUPS: [std::ops::Range<usize>; 5] = [0..2, 3..4, 4..5, 5..6, 6..7];
const DIMENSIONS: usize = 3;
/// The samples that are compared on each side of R, and the largest shift.
const HALF: usize = 60;
const REACH: usize = 40;
/// A shift counts from so many samples, if it leaves so many times less unexplained.
const LEAST_SHIFT: usize = 4;
const LEAST_GAIN: f32 = 2.5;

pub struct Lag {
    pub leads: &'static [&'static str],
    /// How much later they are.
    pub ms: f64,
}

/// `beat_in` gives a lead's averaged beat, and all eight are needed.
pub fn find(beat_in: impl Fn(&str) -> Option<Vec<f32>>) -> Option<Lag> {
    let first = (f64::from(BEFORE_MS) * FINE_HZ / 1e3) as usize - HALF - REACH;
    // Slopes leave the baseline and the slow waves out.
    let slopes = |uv: Vec<f32>| {
        uv[first - 1..].array_windows().take(2 * (HALF + REACH)).map(|[a, _, c]| c - a).collect()
    };
    let leads: Vec<Vec<f32>> = LEADS.iter().map(|name| beat_in(name).map(slopes)).collect::<Option<_>>()?;

    let judge = |group: std::ops::Range<usize>| {
        let others = (0..leads.len()).filter(|lead| !group.contains(lead));
        let basis =
            principal_mixes(&others.map(|lead| &leads[lead][REACH..][..2 * HALF]).collect::<Vec<_>>());
        let own = &leads[group.clone()];
        let energy: f32 = own.iter().map(|lead| dot(lead, lead)).sum();
        let left = |start: usize| {
            let products =
                own.iter().flat_map(|lead| basis.iter().map(move |mix| dot(mix, &lead[start..][..2 * HALF])));
            energy - products.map(|product| product * product).sum::<f32>()
        };
        let rough = highest_by((1..2 * REACH).step_by(3), |&start| -left(start))?;
        let best = highest_by(rough - 1..=rough + 1, |&start| -left(start))?;
        let gain = left(REACH) / left(best);
        let lag = Lag { leads: &LEADS[group], ms: (best as f64 - REACH as f64) * 1e3 / FINE_HZ };
        (best.abs_diff(REACH) >= LEAST_SHIFT && gain >= LEAST_GAIN).then_some((lag, gain))
    };
    highest_by(GROUPS.into_iter().filter_map(judge), |(_, gain)| *gain).map(|(lag, _)| lag)
}

/// The orthonormal mixes of some leads that hold most of them.
fn principal_mixes(leads: &[&[f32]]) -> Vec<Vec<f32>> {
    let eigen = DMatrix::from_fn(leads.len(), leads.len(), |a, b| f64::from(dot(leads[a], leads[b])))
        .symmetric_eigen();
    let mut order: Vec<usize> = (0..leads.len()).filter(|&mix| eigen.eigenvalues[mix] > 0.0).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    let mix = |&mix: &usize| {
        let mut values = vec![0.0; leads[0].len()];
        for (lead, factor) in leads.iter().zip(eigen.eigenvectors.column(mix)) {
            add_scaled(&mut values, lead, (factor / eigen.eigenvalues[mix].sqrt()) as f32);
        }
        values
    };
    order.iter().take(DIMENSIONS).map(mix).collect()
}
