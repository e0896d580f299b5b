//! The ROC area of several measures together, by ridge-penalised logistic regression. It has a best fit
//! even where the groups separate, or the measures are collinear.
//!
//! In scikit-learn's terms it is `StandardScaler` and `LogisticRegression(C=1, class_weight="balanced")`.

use nalgebra::{DMatrix, DVector};

use super::location::auc;
use super::logistic::{Areas, Problem, Without};
use super::{Unsupported, varies};

/// A standard normal prior on each standardised measure's coefficient.
const PENALTY: f64 = 1.0;

/// Each of `measures` holds the values of group a, which has `in_a` subjects, and then those of group b.
pub fn areas(measures: &[Vec<f64>], in_a: usize) -> Areas {
    let subjects = measures.first().map_or(0, Vec::len);
    let refusal = if in_a < 2 || subjects < in_a + 2 {
        Some(Unsupported::FewForPenalisedModel)
    } else {
        (!measures.iter().any(|values| varies(values))).then_some(Unsupported::NoVariation)
    };
    if let Some(reason) = refusal {
        return Areas { in_sample: Err(reason), leave_one_out: Err(reason) };
    }

    let area = |scores: &[f64]| auc(&scores[..in_a], &scores[in_a..]);
    let (x, whole) = problem(measures, in_a, None);
    let fitted = whole.fit();
    let refitted = |subject: usize| {
        let (x, others) = problem(measures, in_a, Some(subject));
        Ok(x.row(subject).tr_dot(&others.fit()?))
    };
    // The others are weighed and standardised anew. On the scale of all, that changes each measure's penalty.
    let without = |subject: usize| {
        let others = (subjects - 1) as f64;
        let share_of_a = (in_a - usize::from(subject < in_a)) as f64 / others;
        let variance = |own: f64| (subjects as f64 - own * own) / others - (own / others).powi(2);
        let mut penalties = x.row(subject).transpose().map(|own| PENALTY * variance(own));
        penalties[0] = 0.0;
        Without { group_weights: [0.5 / (1.0 - share_of_a), 0.5 / share_of_a], penalties }
    };
    Areas {
        in_sample: fitted.clone().and_then(|coefficients| area((&x * coefficients).as_slice())),
        leave_one_out: whole.held_out_scores(fitted.ok(), without, refitted).and_then(|scores| area(&scores)),
    }
}

/// Every subject's standardised measures, and a problem in which one of them may have no part.
fn problem(measures: &[Vec<f64>], in_a: usize, left_out: Option<usize>) -> (DMatrix<f64>, Problem) {
    let subjects = measures[0].len();
    let fitted: Vec<usize> = (0..subjects).filter(|&subject| Some(subject) != left_out).collect();

    let mut columns = vec![DVector::repeat(subjects, 1.0)];
    for values in measures {
        let own = DVector::from_iterator(fitted.len(), fitted.iter().map(|&subject| values[subject]));
        if varies(own.as_slice()) {
            columns.push(DVector::from_column_slice(values).add_scalar(-own.mean()) / own.variance().sqrt());
        }
    }
    let x = DMatrix::from_columns(&columns);

    // Both groups weigh the same. Otherwise leaving a subject out would turn the model against its group.
    let y = DVector::from_iterator(fitted.len(), fitted.iter().map(|&subject| f64::from(subject < in_a)));
    let share_of_a = y.mean();
    let weights = y.map(|is_a| 0.5 / if is_a == 1.0 { share_of_a } else { 1.0 - share_of_a });
    let problem = Problem { x: x.select_rows(&fitted), y, weights, penalty: PENALTY };
    (x, problem)
}
