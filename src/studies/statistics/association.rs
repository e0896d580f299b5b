//! Correlation, regression and covariance ellipses.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};

use super::{Supported, Unsupported, ranks, two_sided_t, varies};
use crate::dsp::summary::{mean, sd};

/// Standardised predictors with a smaller singular value are the same but for rounding.
pub(super) const LEAST_SINGULAR_VALUE: f64 = 1e-8;
/// The share of a normal distribution that an ellipse holds.
const ELLIPSE_SHARE: f64 = 0.95;

/// Values less their mean, over their SD.
pub(super) fn standardised(values: &[f64]) -> Supported<Vec<f64>> {
    let centre = mean(values.iter().copied());
    let spread = sd(values);
    if varies(values) {
        Ok(values.iter().map(|value| (value - centre) / spread).collect())
    } else {
        Err(Unsupported::NoVariation)
    }
}

/// The correlation and its p-value.
pub fn pearson(x: &[f64], y: &[f64]) -> Supported<[f64; 2]> {
    if x.len() < 3 {
        return Err(Unsupported::FewForCorrelation);
    }
    let products = standardised(x)?.into_iter().zip(standardised(y)?).map(|(x, y)| x * y);
    let r = (products.sum::<f64>() / (x.len() - 1) as f64).clamp(-1.0, 1.0);
    let freedom = (x.len() - 2) as f64;
    Ok([r, two_sided_t(r * (freedom / (1.0 - r * r)).sqrt(), freedom)?])
}

/// Up to this many subjects, the p-value counts every order of them. The t approximation is far too
/// small there: it gives 0 for four subjects in order, as one sample in twelve is by chance.
const MOST_PERMUTED: usize = 9;

pub fn spearman(x: &[f64], y: &[f64]) -> Supported<[f64; 2]> {
    let x = ranks(x).0;
    let mut y = ranks(y).0;
    let [rho, approximate_p] = pearson(&x, &y)?;
    if x.len() > MOST_PERMUTED {
        return Ok([rho, approximate_p]);
    }
    // Ranks are halves at the finest, so these sums are exact.
    let observed: f64 = x.iter().zip(&y).map(|(x, y)| x * y).sum();
    let mut at_most = 0u32;
    let mut at_least = 0u32;
    let mut all = 0u32;
    for_each_pairing(&x, &mut y, 0.0, &mut |sum| {
        at_most += u32::from(sum <= observed);
        at_least += u32::from(sum >= observed);
        all += 1;
    });
    Ok([rho, (2.0 * f64::from(at_most.min(at_least)) / f64::from(all)).min(1.0)])
}

/// Visits `sum` plus the sum of products, for each order of `y`.
fn for_each_pairing(x: &[f64], y: &mut [f64], sum: f64, visit: &mut impl FnMut(f64)) {
    if let [last] = x {
        return visit(sum + last * y[0]);
    }
    for chosen in 0..y.len() {
        y.swap(0, chosen);
        let sum = sum + x[0] * y[0];
        for_each_pairing(&x[1..], &mut y[1..], sum, visit);
        y.swap(0, chosen);
    }
}

/// The R² of the least-squares fit of `y` by a constant and the predictors.
pub fn r_squared(predictors: &[&[f64]], y: &[f64]) -> Supported<f64> {
    if y.len() < predictors.len() + 2 {
        return Err(Unsupported::FewForRegression);
    }
    let columns = predictors
        .iter()
        .map(|values| standardised(values).map(DVector::from_vec))
        .collect::<Supported<Vec<_>>>()?;
    let x = DMatrix::from_columns(&columns);
    let y = DVector::from_vec(standardised(y)?);

    let svd = x.clone().svd(true, true);
    if svd.rank(LEAST_SINGULAR_VALUE) < predictors.len() {
        return Err(Unsupported::Collinear);
    }
    let fitted = x * svd.solve(&y, 0.0).map_err(|_| Unsupported::Collinear)?;
    Ok((fitted.norm_squared() / y.norm_squared()).min(1.0))
}

/// The F-test that `added` of a model's `terms` raise its R² by `gain`, to `r_squared`, by chance.
pub fn f_test(gain: f64, r_squared: f64, added: usize, terms: usize, subjects: usize) -> f64 {
    let freedom = (subjects - terms - 1) as f64;
    let f = gain.max(0.0) / added as f64 / ((1.0 - r_squared) / freedom);
    FisherSnedecor::new(added as f64, freedom)
        .ok()
        .filter(|_| !f.is_nan())
        .map_or(f64::NAN, |distribution| distribution.sf(f))
}

/// The semi-major axis, the semi-minor axis and the angle in degrees of the 95 % ellipse.
pub fn ellipse(x: &[f64], y: &[f64]) -> Supported<[f64; 3]> {
    let covariance = pearson(x, y)?[0] * sd(x) * sd(y);
    let eigen =
        nalgebra::Matrix2::new(sd(x).powi(2), covariance, covariance, sd(y).powi(2)).symmetric_eigen();
    let scale = ChiSquared::new(2.0).map_or(f64::NAN, |distribution| distribution.inverse_cdf(ELLIPSE_SHARE));
    let major = eigen.eigenvalues.imax();
    let semi_axis = |axis: usize| (scale * eigen.eigenvalues[axis].max(0.0)).sqrt();
    Ok([
        semi_axis(major),
        semi_axis(1 - major),
        (eigen.eigenvectors[(1, major)] / eigen.eigenvectors[(0, major)]).atan().to_degrees(),
    ])
}
