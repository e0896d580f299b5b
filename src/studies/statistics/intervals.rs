//! 95 % confidence intervals.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

use super::association::{LEAST_SINGULAR_VALUE, standardised};
use super::location::{auc, welch_error};
use super::{Supported, Unsupported, ranks, two_sided_t, varies};
use crate::dsp::summary::{mean, sd};

/// The upper end of a two-sided 95 % interval.
const QUANTILE: f64 = 0.975;
/// So many halvings of the range from 0 to 1 leave less than a double resolves.
const HALVINGS: usize = 60;

fn around(estimate: f64, error: f64, freedom: f64) -> Supported<[f64; 2]> {
    let t = StudentsT::new(0.0, 1.0, freedom).map_err(|_| Unsupported::NoVariation)?.inverse_cdf(QUANTILE);
    Ok([estimate - t * error, estimate + t * error])
}

/// Welch's, for the mean of `a` less that of `b`.
pub fn of_difference(a: &[f64], b: &[f64]) -> Supported<[f64; 2]> {
    let [difference, error, freedom] = welch_error(a, b)?;
    around(difference, error, freedom)
}

/// DeLong's, for the ROC area.
pub fn of_area(a: &[f64], b: &[f64]) -> Supported<[f64; 2]> {
    if a.len() < 2 || b.len() < 2 {
        return Err(Unsupported::FewForTTest);
    }
    let area = auc(a, b)?;
    let z = Normal::standard().inverse_cdf(QUANTILE);
    if area == 0.0 || area == 1.0 {
        let least = least_area_of_separation(z, a.len(), b.len());
        return Ok(if area == 1.0 { [least, 1.0] } else { [0.0, 1.0 - least] });
    }

    // The share of the other group that lies below each value.
    let (together, _) = ranks(&[a, b].concat());
    let (in_a, in_b) = together.split_at(a.len());
    let variance = |own: &[f64], together: &[f64], others: usize| {
        let below =
            together.iter().zip(ranks(own).0).map(|(together, alone)| (together - alone) / others as f64);
        sd(&below.collect::<Vec<_>>()).powi(2) / own.len() as f64
    };
    let error = (variance(a, in_a, b.len()) + variance(b, in_b, a.len())).sqrt();
    if error == 0.0 {
        return Err(Unsupported::NoVariation);
    }
    Ok([(area - z * error).max(0.0), (area + z * error).min(1.0)])
}

/// Where the groups separate, DeLong's interval has no width. This is the area that lies `z` of its
/// own standard errors below 1, with Hanley and McNeil's error made symmetric in the groups.
fn least_area_of_separation(z: f64, n_a: usize, n_b: usize) -> f64 {
    let others = (n_a + n_b) as f64 / 2.0 - 1.0;
    let variance = |area: f64| {
        let shared = (1.0 - area) / (2.0 - area) + area / (1.0 + area);
        area * (1.0 - area) * (1.0 + others * shared) / (n_a * n_b) as f64
    };
    let mut bounds = [0.0, 1.0];
    for _ in 0..HALVINGS {
        let middle = (bounds[0] + bounds[1]) / 2.0;
        bounds[usize::from(middle + z * variance(middle).sqrt() > 1.0)] = middle;
    }
    bounds[0]
}

/// The first group's values less the second's, with the covariates held equal by least squares: the
/// difference, its interval, and its p-value. `values` and each covariate have the first group first.
pub fn adjusted_difference(values: &[f64], in_a: usize, covariates: &[Vec<f64>]) -> Supported<[f64; 4]> {
    if in_a == 0 || in_a == values.len() {
        return Err(Unsupported::EmptyGroup);
    }
    let group: Vec<f64> = (0..values.len()).map(|subject| f64::from(subject < in_a)).collect();
    // A covariate that does not vary adds nothing to the constant.
    let varying = covariates.iter().filter_map(|covariate| standardised(covariate).ok());
    let columns: Vec<_> =
        std::iter::once(standardised(&group)?).chain(varying).map(DVector::from_vec).collect();
    if values.len() <= columns.len() + 1 {
        return Err(Unsupported::FewForRegression);
    }
    if !varies(values) {
        return Err(Unsupported::NoVariation);
    }

    let x = DMatrix::from_columns(&columns);
    let svd = x.clone().svd(true, true);
    if svd.rank(LEAST_SINGULAR_VALUE) < columns.len() {
        return Err(Unsupported::Collinear);
    }
    let solver = svd.pseudo_inverse(0.0).map_err(|_| Unsupported::Collinear)?;
    let y = DVector::from_column_slice(values).add_scalar(-mean(values.iter().copied()));
    let coefficients = &solver * &y;

    let freedom = (values.len() - columns.len() - 1) as f64;
    let residual_sd = (y - x * &coefficients).norm() / freedom.sqrt();
    let difference = coefficients[0] / sd(&group);
    let error = residual_sd * solver.row(0).norm() / sd(&group);
    let [low, high] = around(difference, error, freedom)?;
    Ok([difference, low, high, two_sided_t(difference / error, freedom)?])
}
