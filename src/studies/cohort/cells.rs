//! From statistics to the cells of a row.

use crate::dsp::summary::{mean, sd};
use crate::results::statuses::{StatisticStatus, Unsupported};
use crate::studies::statistics::{Supported, holm};

/// An unsupported statistic is an empty cell.
pub fn or_empty(statistic: Supported<f64>) -> f64 {
    statistic.unwrap_or(f64::NAN)
}

/// The same for a statistic with several parts.
pub fn all_or_empty<const N: usize>(statistic: Supported<[f64; N]>) -> [f64; N] {
    statistic.unwrap_or([f64::NAN; N])
}

/// A row's status is that of its first unsupported statistic.
pub fn status_of<T: Copy>(statistics: &[Supported<T>]) -> StatisticStatus {
    let reason = statistics.iter().find_map(|statistic| statistic.err());
    reason.map_or(StatisticStatus::Ok, StatisticStatus::Unsupported)
}

pub struct Spread {
    pub n: usize,
    pub mean: f64,
    pub sd: f64,
    pub status: StatisticStatus,
}

impl Spread {
    pub fn of(values: &[f64]) -> Self {
        let status = match values.len() {
            0 => StatisticStatus::Unsupported(Unsupported::NoValues),
            1 => StatisticStatus::Unsupported(Unsupported::FewForSd),
            _ => StatisticStatus::Ok,
        };
        Self { n: values.len(), mean: mean(values.iter().copied()), sd: sd(values), status }
    }

    /// The standard error of the mean.
    pub fn sem(&self) -> f64 {
        self.sd / (self.n as f64).sqrt()
    }
}

/// Fills in each row's adjusted p-value from the raw ones of all rows.
pub fn with_holm<R>(
    rows: impl IntoIterator<Item = R>,
    raw: impl Fn(&R) -> f64,
    adjusted: impl Fn(&mut R) -> &mut f64,
) -> Vec<R> {
    let mut rows: Vec<R> = rows.into_iter().collect();
    let p_values = holm(&rows.iter().map(raw).collect::<Vec<_>>());
    for (row, p) in rows.iter_mut().zip(p_values) {
        *adjusted(row) = p;
    }
    rows
}
