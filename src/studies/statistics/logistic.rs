//! The ROC area of several parameters together, by unpenalised logistic regression.

use nalgebra::{DMatrix, DVector};

use super::association::standardised;
use super::location::auc;
use super::{Supported, Unsupported};

/// Newton's method takes a handful of steps where there is a best fit at all.
const MOST_STEPS: usize = 100;
/// After so many halvings a step is under a billionth of itself.
const MOST_HALVINGS: usize = 30;
/// A step of this share of the coefficients no longer changes a ranking.
const CONVERGED_SHARE: f64 = 1e-9;
/// A loss that grows by less has not grown, but for rounding.
const LOSS_ROUNDING: f64 = 1e-12;

pub struct Areas {
    pub in_sample: Supported<f64>,
    pub leave_one_out: Supported<f64>,
}

/// Each of `parameters` holds the values of group a, which has `in_a` subjects, and then those of group b.
pub fn areas(parameters: &[Vec<f64>], in_a: usize) -> Areas {
    // A parameter that does not vary adds nothing to the constant.
    let subjects = parameters[0].len();
    let varying = parameters.iter().filter_map(|values| standardised(values).ok());
    let columns: Vec<DVector<f64>> =
        std::iter::once(vec![1.0; subjects]).chain(varying).map(DVector::from_vec).collect();
    if subjects <= columns.len() + 1 || in_a < 2 || subjects - in_a < 2 {
        let too_few = Err(Unsupported::FewForModel);
        return Areas { in_sample: too_few, leave_one_out: too_few };
    }

    let x = DMatrix::from_columns(&columns);
    let y = DVector::from_fn(subjects, |row, _| f64::from(row < in_a));
    let area = |scores: &[f64]| auc(&scores[..in_a], &scores[in_a..]);
    let in_sample = match fit(x.clone(), y.clone()) {
        Ok(coefficients) => area((&x * coefficients).as_slice()),
        // However its coefficients grow, such a model ranks every subject rightly.
        Err(Unsupported::Separated) => Ok(1.0),
        Err(reason) => Err(reason),
    };
    let held_out =
        |row: usize| Ok(x.row(row).tr_dot(&fit(x.clone().remove_row(row), y.clone().remove_row(row))?));
    Areas {
        in_sample,
        leave_one_out: (0..subjects)
            .map(held_out)
            .collect::<Supported<Vec<f64>>>()
            .and_then(|scores| area(&scores)),
    }
}

fn fit(x: DMatrix<f64>, y: DVector<f64>) -> Supported<DVector<f64>> {
    Problem { weights: DVector::repeat(y.len(), 1.0), x, y, penalty: 0.0 }.fit()
}

/// A logistic regression whose first column is the constant.
pub(super) struct Problem {
    pub x: DMatrix<f64>,
    /// 1 or 0.
    pub y: DVector<f64>,
    pub weights: DVector<f64>,
    /// On half the square of each coefficient but the constant's.
    pub penalty: f64,
}

impl Problem {
    /// Each subject's score, positive where it is right.
    fn margins(&self, coefficients: &DVector<f64>) -> DVector<f64> {
        (&self.x * coefficients).zip_map(&self.y, |score, y| score * (2.0 * y - 1.0))
    }

    /// Newton's method, with its step halved while that does not improve the fit.
    pub fn fit(&self) -> Supported<DVector<f64>> {
        let Self { x, y, weights, .. } = self;
        let penalties = DVector::from_fn(x.ncols(), |column, _| if column == 0 { 0.0 } else { self.penalty });
        let loss = |coefficients: &DVector<f64>| {
            let misfits = self.margins(coefficients).map(|m| (-m).max(0.0) + (-m.abs()).exp().ln_1p());
            misfits.dot(weights) + coefficients.component_mul(coefficients).dot(&penalties) / 2.0
        };

        let mut coefficients = DVector::zeros(x.ncols());
        for _ in 0..MOST_STEPS {
            if self.penalty == 0.0 && self.margins(&coefficients).min() > 0.0 {
                return Err(Unsupported::Separated);
            }
            let chances = (x * &coefficients).map(|score| 1.0 / (1.0 + (-score).exp()));
            let weighted = DMatrix::from_fn(x.nrows(), x.ncols(), |row, column| {
                x[(row, column)] * weights[row] * chances[row] * (1.0 - chances[row])
            });
            let curvature = x.tr_mul(&weighted) + DMatrix::from_diagonal(&penalties);
            let slope =
                x.tr_mul(&(y - &chances).component_mul(weights)) - coefficients.component_mul(&penalties);
            let mut step = curvature.cholesky().ok_or(Unsupported::NoConvergence)?.solve(&slope);
            if step.amax() < CONVERGED_SHARE * (1.0 + coefficients.amax()) {
                return Ok(coefficients);
            }

            let before = loss(&coefficients);
            for _ in 0..MOST_HALVINGS {
                if loss(&(&coefficients + &step)) <= before + LOSS_ROUNDING {
                    break;
                }
                step /= 2.0;
            }
            coefficients += step;
        }
        Err(Unsupported::NoConvergence)
    }
}
