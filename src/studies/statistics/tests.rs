//! Against SciPy and statsmodels, through the values that `scripts/reference_statistics.py` stores.

use serde_json::Value;

use super::association::{ellipse, f_test, pearson, r_squared, spearman};
use super::location::{auc, mann_whitney, student, welch, wilcoxon};
use super::{Supported, holm, logistic};

fn numbers(value: &Value) -> Vec<f64> {
    serde_json::from_value(value.clone()).unwrap()
}

fn check(kind: &str, compute: impl Fn(&Value) -> Supported<Vec<f64>>) {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/statistics.json");
    let cases: Value = serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
    for case in cases[kind].as_array().unwrap() {
        let (got, expected) = (compute(case).unwrap(), numbers(&case["expected"]));
        let agrees = |(got, expected): (&f64, &f64)| (got - expected).abs() <= 1e-6 * expected.abs() + 1e-15;
        assert!(got.len() == expected.len() && got.iter().zip(&expected).all(agrees), "{got:?} for {case}");
    }
}

#[test]
fn two_groups() {
    check("two_groups", |case| {
        [student, welch, mann_whitney, auc]
            .iter()
            .map(|test| test(&numbers(&case["a"]), &numbers(&case["b"])))
            .collect()
    });
}

#[test]
fn pairs() {
    check("paired", |case| Ok(vec![wilcoxon(&numbers(&case["differences"]))?]));
}

#[test]
fn correlations_ellipses_and_regressions() {
    check("related", |case| {
        let [x, y, z] = ["x", "y", "z"].map(|name| numbers(&case[name]));
        let (alone, both) = (r_squared(&[&x], &y)?, r_squared(&[&x, &z], &y)?);
        let regression =
            [alone, both, f_test(both, both, 2, 2, y.len()), f_test(both - alone, both, 1, 2, y.len())];
        Ok([&pearson(&x, &y)?[..], &spearman(&x, &y)?, &ellipse(&x, &y)?, &regression].concat())
    });
}

#[test]
fn four_subjects_in_order_are_one_chance_in_twelve() {
    assert_eq!(spearman(&[1.0, 2.0, 3.0, 4.0], &[2.0, 3.0, 5.0, 9.0]).unwrap()[1], 1.0 / 12.0);
}

#[test]
fn logistic_roc_areas() {
    check("logistic", |case| {
        let parameters: Vec<Vec<f64>> = case["parameters"].as_array().unwrap().iter().map(numbers).collect();
        let areas = logistic::areas(&parameters, case["in_a"].as_u64().unwrap() as usize);
        Ok(vec![areas.in_sample?, areas.leave_one_out?])
    });
}

#[test]
fn holms_adjustment() {
    check("holm", |case| Ok(holm(&numbers(&case["p"]))));
}

#[test]
fn what_the_data_cannot_support_is_refused() {
    assert!(student(&[1.0], &[2.0, 3.0]).is_err() && welch(&[1.0, 1.0], &[2.0, 2.0]).is_err());
    assert!(mann_whitney(&[1.0, 1.0], &[1.0]).is_err() && wilcoxon(&[0.0, 0.0]).is_err());
    assert!(pearson(&[1.0, 2.0, 3.0], &[0.1; 3]).is_err());
    assert!(r_squared(&[&[1.0, 2.0, 3.0, 5.0], &[2.0, 4.0, 6.0, 10.0]], &[1.0, 3.0, 2.0, 4.0]).is_err());
    let separated = logistic::areas(&[vec![5.0, 6.0, 7.0, 1.0, 2.0, 3.0]], 3);
    assert!(separated.in_sample == Ok(1.0) && separated.leave_one_out.is_err());
}
