//! The ROC area of several measures together, by ridge-penalised logistic regression. It has a best fit
//! even where the groups separate, or the measures are collinear.
//!
//! In scikit-learn's terms it is `StandardScaler` and `LogisticRegression(C=1, class_weight="balanced")`.

use nalgebra::{DMatrix, DVector};

use super::location::auc;
use super::logistic::{Areas, Problem};
use super::{Supported, Unsupported, varies};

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
    let held_out = |subject: usize| Ok(scores(measures, in_a, Some(subject))?[subject]);
    Areas {
        in_sample: scores(measures, in_a, None).and_then(|scores| area(scores.as_slice())),
        leave_one_out: (0..subjects)
            .map(held_out)
            .collect::<Supported<Vec<f64>>>()
            .and_then(|scores| area(&scores)),
    }
}

/// Every subject's score, by a model in whose making one of them may have had no part.
fn scores(measures: &[Vec<f64>], in_a: usize, left_out: Option<usize>) -> Supported<DVector<f64>> {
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
    let coefficients = Problem { x: x.select_rows(&fitted), y, weights, penalty: PENALTY }.fit()?;
    Ok(x * coefficients)
}
