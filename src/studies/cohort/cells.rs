//! From statistics to the cells of a row.

use crate::dsp::summary::{mean, sd};
use crate::results::statuses::{StatisticStatus, Unsupported};
use crate::results::tables::cohort::{Contrast, GroupPair};
use crate::studies::statistics::location::{auc, mann_whitney, student, welch};
use crate::studies::statistics::{Supported, holm, intervals};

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

/// Without the adjusted p-values, which need the other rows.
pub fn contrast<'a>(names: [&'a str; 2], a: &[f64], b: &[f64]) -> Contrast<'a> {
    let spread_a = Spread::of(a);
    let spread_b = Spread::of(b);
    let tests @ [p_student, p_welch, p_mann_whitney, area] =
        [student, welch, mann_whitney, auc].map(|test| test(a, b));
    let [difference_low, difference_high] = all_or_empty(intervals::of_difference(a, b));
    let [auc_low, auc_high] = all_or_empty(intervals::of_area(a, b));

    Contrast {
        groups: GroupPair { group_a: names[0], group_b: names[1], n_a: a.len(), n_b: b.len() },
        mean_a: spread_a.mean,
        sd_a: spread_a.sd,
        mean_b: spread_b.mean,
        sd_b: spread_b.sd,
        p_student: or_empty(p_student),
        p_welch: or_empty(p_welch),
        p_mann_whitney: or_empty(p_mann_whitney),
        p_holm: f64::NAN,
        auc: or_empty(area),
        status: status_of(&tests),
        difference: spread_a.mean - spread_b.mean,
        difference_low,
        difference_high,
        auc_low,
        auc_high,
    }
}

/// Fills in the adjusted p-values of one family.
pub fn adjust_contrasts<'r, 'a: 'r>(family: impl IntoIterator<Item = &'r mut Contrast<'a>>) {
    with_holm(family, |row| row.p_welch, |row| &mut row.p_holm);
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
