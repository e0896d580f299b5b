//! The statistics of the cohort studies. Where SciPy chooses between an exact and an approximate
//! p-value, these choose alike. A statistic that the data cannot support is an `Err` with the reason.

pub mod association;
pub mod intervals;
pub mod location;
pub mod logistic;
pub mod ridge;

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use crate::results::statuses::Unsupported;

pub type Supported<T> = Result<T, Unsupported>;

/// Values that differ by a smaller share differ only by the rounding of their sums.
const ROUNDING_SHARE: f64 = 1e-12;

fn two_sided_t(t: f64, freedom: f64) -> Supported<f64> {
    let distribution =
        StudentsT::new(0.0, 1.0, freedom).ok().filter(|_| !t.is_nan()).ok_or(Unsupported::NoVariation)?;
    Ok(if t.is_infinite() { 0.0 } else { 2.0 * distribution.sf(t.abs()) })
}

fn two_sided_z(z: f64) -> f64 {
    (2.0 * Normal::standard().sf(z)).min(1.0)
}

/// Whether values differ by more than rounding.
fn varies(values: &[f64]) -> bool {
    values.iter().any(|value| (value - values[0]).abs() > ROUNDING_SHARE * values[0].abs())
}

/// Ranks from 1, with ties sharing their mean rank, and the sum of t³ − t over the ties.
fn ranks(values: &[f64]) -> (Vec<f64>, f64) {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));

    let mut ranks = vec![0.0; values.len()];
    let mut ties = 0.0;
    let mut below = 0.0;
    for tied in order.chunk_by(|&a, &b| values[a] == values[b]) {
        let count = tied.len() as f64;
        tied.iter().for_each(|&index| ranks[index] = below + (count + 1.0) / 2.0);
        below += count;
        ties += count.powi(3) - count;
    }
    (ranks, ties)
}

/// Holm's step-down adjustment. A NaN is no test, and stays NaN.
pub fn holm(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).filter(|&index| !p_values[index].is_nan()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));

    let mut adjusted = p_values.to_vec();
    let mut highest = 0.0f64;
    for (rank, &index) in order.iter().enumerate() {
        highest = highest.max((order.len() - rank) as f64 * p_values[index]);
        adjusted[index] = highest.min(1.0);
    }
    adjusted
}

#[cfg(test)]
mod tests;
