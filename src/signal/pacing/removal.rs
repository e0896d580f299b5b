//! Subtracting one pulse from all leads.

use std::ops::Range;

use nalgebra::{Cholesky, DMatrix, DVector};

use super::arithmetic::{add_scaled, bends, dot};
use super::lead::Lead;
use super::trains::Pulse;
use super::waveform::{self, BEND_LAG_S};
use crate::dsp::vector::nearest_count;
use crate::signal::spikes::{excess, samples_in};
use crate::simd::vectorised;

/// The signal on each side of a pulse that is worked on: six of the longest recharges.
const HALF_WINDOW_S: f64 = 0.12;
/// A pulse's size in each lead is taken within this time of its peak,
const CORE_S: f64 = 0.004;
/// the ECG's from beyond this time,
const CLEAR_S: f64 = 0.01;
/// and what is usual just here from there up to this time.
const FLANK_S: f64 = 0.03;
/// Something is left of a pulse if its core bends this many times the RMS of its flanks.
const LEFT_OVER_FLANKS: f64 = 5.0;
/// Two pulses at once, a skew between the leads or a saturated lead each leave another waveform.
const MOST_WAVEFORMS: usize = 6;
/// Rounding makes any lead bend by so many counts.
const LEAST_BEND: f64 = 0.5;
/// This share of each lead counts as its own noise, since limb leads predict each other exactly.
const OWN_NOISE: f64 = 0.02;
/// A pulse dwarfs all else in its core, so the search for its sizes settles in so many rounds.
const ROUNDS: usize = 12;

/// What taking a pulse out did.
pub struct Removal {
    /// The sample of its peak.
    pub at: usize,
    /// The samples that the waveform was drawn across.
    pub gap: Range<usize>,
    /// For each lead, the share of its ECG's fast power that went with the pulse in the gap.
    pub shares: Vec<f64>,
    /// Some of the pulse is still there.
    pub is_partial: bool,
}

/// `None` if the pulse is at the very edge, or has gone with another.
pub fn remove(leads: &mut [Lead], pulse: &Pulse, rate_hz: f64) -> Option<Removal> {
    let at = pulse.spike.at;
    let half = samples_in(HALF_WINDOW_S, rate_hz);
    let samples = at.checked_sub(half)?..at + half;
    if samples.end > leads[0].counts.len() {
        return None;
    }

    let mut window = Window::of(leads, samples.clone(), rate_hz);
    let height = excess(leads[pulse.lead].counts, at, pulse.spike.lag).abs();
    let is_untouched = 2.0 * height > pulse.spike.height;
    let mut witness = if is_untouched { Some(pulse.lead) } else { window.lead_with_remains() };
    witness?;

    let mut removal = Removal { at, gap: at..at, shares: vec![0.0; leads.len()], is_partial: false };
    for _ in 0..MOST_WAVEFORMS.min(leads.len()) {
        let Some(lead) = witness else { break };
        let mix = window.mix(lead);
        let estimate = waveform::estimate(&window.mixed(&mix.weights), half, rate_hz);
        window.subtract(&estimate.waveform, &mix.sizes);

        removal.gap.start = removal.gap.start.min(samples.start + estimate.gap.start);
        removal.gap.end = removal.gap.end.max(samples.start + estimate.gap.end);
        for (total, share) in removal.shares.iter_mut().zip(mix.shares) {
            *total = (*total + share).min(1.0);
        }
        witness = window.lead_with_remains();
    }
    removal.is_partial = witness.is_some();

    for (lead, values) in leads.iter_mut().zip(&window.leads) {
        let places = lead.counts[samples.clone()].iter_mut().zip(values);
        vectorised!({
            for (count, &value) in places {
                *count = nearest_count(value);
            }
        });
    }
    Some(removal)
}

/// The counts of all leads, with a pulse in the middle.
struct Window {
    leads: Vec<Vec<f64>>,
    rate_hz: f64,
}

/// How a waveform lies in the leads. Each holds a value for each lead.
struct Mix {
    /// The waveform's size.
    sizes: Vec<f64>,
    /// Of all sums that hold the waveform once, these give the one with the least ECG.
    weights: Vec<f64>,
    /// As in [`Removal`].
    shares: Vec<f64>,
}

/// A lead's second differences around a pulse.
struct Bends {
    values: Vec<f64>,
    core: Range<usize>,
    /// On both sides, clear of the pulse.
    flanks: [Range<usize>; 2],
}

impl Bends {
    fn core(&self) -> &[f64] {
        &self.values[self.core.clone()]
    }

    /// Over the flanks.
    fn mean_product(&self, other: &Self) -> f64 {
        let sums =
            self.flanks.iter().map(|flank| dot(&self.values[flank.clone()], &other.values[flank.clone()]));
        sums.sum::<f64>() / (2 * self.flanks[0].len()) as f64
    }

    /// The usual size of the ECG's.
    fn scale(&self) -> f64 {
        self.mean_product(self).sqrt() + LEAST_BEND
    }
}

impl Window {
    fn of(leads: &[Lead], samples: Range<usize>, rate_hz: f64) -> Self {
        let values = |lead: &Lead| {
            let counts = &lead.counts[samples.clone()];
            vectorised!({
                let mut values = vec![0.0; counts.len()];
                for (value, &count) in values.iter_mut().zip(counts) {
                    *value = count.into();
                }
                values
            })
        };
        Self { leads: leads.iter().map(values).collect(), rate_hz }
    }

    /// A lead's bends within a time of the pulse.
    fn bends(&self, lead: &[f64], reach_s: f64) -> Bends {
        let [lag, core, clear, reach] =
            [BEND_LAG_S, CORE_S, CLEAR_S, reach_s].map(|time_s| samples_in(time_s, self.rate_hz));
        let skipped = (lead.len() / 2).saturating_sub(reach + lag);
        let values = bends(&lead[skipped..lead.len() - skipped], lag);
        let middle = values.len() / 2;
        let flanks = [middle - reach..middle - clear, middle + clear..middle + reach];
        Bends { values, core: middle - core..middle + core + 1, flanks }
    }

    /// The lead in which the core stands out most, if it does in any.
    fn lead_with_remains(&self) -> Option<usize> {
        let contrasts = self.leads.iter().map(|lead| {
            let bends = self.bends(lead, FLANK_S);
            bends.core().iter().fold(0.0, |peak: f64, bend| peak.max(bend.abs())) / bends.scale()
        });
        let (lead, contrast) = contrasts.enumerate().max_by(|(_, a), (_, b)| a.total_cmp(b))?;
        (contrast > LEFT_OVER_FLANKS).then_some(lead)
    }

    /// For the largest waveform in the core, which `witness` holds.
    fn mix(&self, witness: usize) -> Mix {
        // Each lead is scaled to its own ECG, so that neither gains nor units matter.
        let all: Vec<Bends> = self.leads.iter().map(|lead| self.bends(lead, HALF_WINDOW_S)).collect();
        let scales: Vec<f64> = all.iter().map(Bends::scale).collect();
        let scaled_core =
            |(bends, scale): (&Bends, &f64)| bends.core().iter().map(|bend| bend / scale).collect();
        let cores: Vec<Vec<f64>> = all.iter().zip(&scales).map(scaled_core).collect();
        let direction = main_direction(&cores, witness);

        let mut covariance = DMatrix::from_diagonal_element(all.len(), all.len(), OWN_NOISE);
        for a in 0..all.len() {
            for b in 0..=a {
                covariance[(a, b)] += all[a].mean_product(&all[b]) / (scales[a] * scales[b]);
            }
        }
        let own_powers = covariance.diagonal();
        // Only the lower triangle is read, and each lead's own noise makes it positive definite.
        let solution = Cholesky::new_unchecked(covariance).solve(&DVector::from_column_slice(&direction));
        let ecg_power = 1.0 / dot(solution.as_slice(), &direction);

        let leads = 0..self.leads.len();
        Mix {
            sizes: leads.clone().map(|lead| direction[lead] * scales[lead]).collect(),
            weights: leads.clone().map(|lead| solution[lead] * ecg_power / scales[lead]).collect(),
            shares: leads.map(|lead| direction[lead].powi(2) * ecg_power / own_powers[lead]).collect(),
        }
    }

    fn mixed(&self, weights: &[f64]) -> Vec<f64> {
        let mut mixed = weighted_sum(&self.leads, weights);
        let offset = mixed[0];
        mixed.iter_mut().for_each(|value| *value -= offset);
        mixed
    }

    fn subtract(&mut self, waveform: &[f64], sizes: &[f64]) {
        for (lead, size) in self.leads.iter_mut().zip(sizes) {
            add_scaled(lead, waveform, -size);
        }
    }
}

/// The rows' first principal component as a unit vector, by the power method from one of them.
fn main_direction(rows: &[Vec<f64>], first: usize) -> Vec<f64> {
    let mut direction = vec![0.0; rows.len()];
    direction[first] = 1.0;
    for _ in 0..ROUNDS {
        let shape = weighted_sum(rows, &direction);
        let sizes: Vec<f64> = rows.iter().map(|row| dot(row, &shape)).collect();
        let length = dot(&sizes, &sizes).sqrt();
        if length > 0.0 {
            direction = sizes.into_iter().map(|size| size / length).collect();
        }
    }
    direction
}

fn weighted_sum(rows: &[Vec<f64>], weights: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; rows[0].len()];
    for (row, weight) in rows.iter().zip(weights) {
        add_scaled(&mut sum, row, *weight);
    }
    sum
}
