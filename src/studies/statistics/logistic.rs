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

/// Fitting a model without each subject would take time by the square of their number. So only this many,
/// who sway it most, get a fit of their own. For each of the others, the first step of that fit is taken.
const MOST_REFITS: usize = 100;
/// One subject's sway falls as their number grows, so beyond this many the refits fall in step.
const MANY_SUBJECTS: usize = 1000;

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
    let whole = unpenalised(x.clone(), y.clone());
    let fitted = whole.fit();
    let in_sample = match fitted.clone() {
        Ok(coefficients) => area((&x * coefficients).as_slice()),
        // However its coefficients grow, such a model ranks every subject rightly.
        Err(Unsupported::Separated) => Ok(1.0),
        Err(reason) => Err(reason),
    };
    let refitted = |row: usize| {
        Ok(x.row(row).tr_dot(&unpenalised(x.clone().remove_row(row), y.clone().remove_row(row)).fit()?))
    };
    let as_before = |_| Without { group_weights: [1.0; 2], penalties: DVector::zeros(x.ncols()) };
    let scores = whole.held_out_scores(fitted.ok(), as_before, refitted);
    Areas { in_sample, leave_one_out: scores.and_then(|scores| area(&scores)) }
}

fn unpenalised(x: DMatrix<f64>, y: DVector<f64>) -> Problem {
    Problem { weights: DVector::repeat(y.len(), 1.0), x, y, penalty: 0.0 }
}

/// What else changes in a problem when a subject is left out.
pub(super) struct Without {
    /// Of each subject whose `y` is 0, and 1.
    pub group_weights: [f64; 2],
    pub penalties: DVector<f64>,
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
    /// Each subject's score by a model made without them. `fitted` is that of all, and `refitted` gives one exactly.
    pub fn held_out_scores(
        &self,
        fitted: Option<DVector<f64>>,
        without: impl Fn(usize) -> Without,
        refitted: impl Fn(usize) -> Supported<f64>,
    ) -> Supported<Vec<f64>> {
        let subjects = self.y.len();
        let Some(fitted) = fitted.filter(|_| subjects > MOST_REFITS) else {
            return (0..subjects).map(refitted).collect();
        };

        let chances = (&self.x * &fitted).map(|score| 1.0 / (1.0 + (-score).exp()));
        let group_of = |subject: usize| self.y[subject] as usize;
        let slope_of =
            |subject: usize| self.x.row(subject).transpose() * (self.y[subject] - chances[subject]);
        let curvature_of = |subject: usize| {
            self.x.row(subject).tr_mul(&self.x.row(subject)) * (chances[subject] * (1.0 - chances[subject]))
        };
        let mut sums =
            [(); 2].map(|()| (DVector::zeros(fitted.len()), DMatrix::zeros(fitted.len(), fitted.len())));
        for subject in 0..subjects {
            sums[group_of(subject)].0 += slope_of(subject);
            sums[group_of(subject)].1 += curvature_of(subject);
        }

        // The score after one step of Newton's, and how much that step gains.
        let first_step = |subject: usize| {
            let Without { group_weights: weights @ [first, second], penalties } = without(subject);
            let own = weights[group_of(subject)];
            let slope = &sums[0].0 * first + &sums[1].0 * second
                - slope_of(subject) * own
                - fitted.component_mul(&penalties);
            let curvature = &sums[0].1 * first + &sums[1].1 * second - curvature_of(subject) * own
                + DMatrix::from_diagonal(&penalties);
            let step = curvature.cholesky()?.solve(&slope);
            Some((self.x.row(subject).tr_dot(&(&fitted + &step)), step.dot(&slope)))
        };
        let (mut scores, gains): (Vec<f64>, Vec<f64>) =
            (0..subjects).map(|subject| first_step(subject).unwrap_or((f64::NAN, f64::INFINITY))).unzip();
        let mut by_sway: Vec<usize> = (0..subjects).collect();
        by_sway.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
        let refits = MOST_REFITS.min((MOST_REFITS * MANY_SUBJECTS).div_ceil(subjects));
        for (rank, &subject) in by_sway.iter().enumerate() {
            if rank < refits || scores[subject].is_nan() {
                scores[subject] = refitted(subject)?;
            }
        }
        Ok(scores)
    }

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
