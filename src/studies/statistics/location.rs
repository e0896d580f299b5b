//! Tests of whether two samples lie apart.

use super::{Supported, Unsupported, ranks, two_sided_t, two_sided_z, varies};
use crate::dsp::summary::{mean, sd};

/// The difference of the means, and each sample's size and sum of squared deviations.
fn moments(a: &[f64], b: &[f64]) -> Supported<(f64, [(f64, f64); 2])> {
    if a.len() < 2 || b.len() < 2 {
        return Err(Unsupported::FewForTTest);
    }
    if !varies(a) && !varies(b) {
        return Err(Unsupported::NoVariation);
    }
    let spread = |values: &[f64]| (values.len() as f64, sd(values).powi(2) * (values.len() - 1) as f64);
    Ok((mean(a.iter().copied()) - mean(b.iter().copied()), [spread(a), spread(b)]))
}

pub fn student(a: &[f64], b: &[f64]) -> Supported<f64> {
    let (difference, [(n_a, squares_a), (n_b, squares_b)]) = moments(a, b)?;
    let freedom = n_a + n_b - 2.0;
    two_sided_t(difference / ((squares_a + squares_b) / freedom * (1.0 / n_a + 1.0 / n_b)).sqrt(), freedom)
}

pub fn welch(a: &[f64], b: &[f64]) -> Supported<f64> {
    let [difference, error, freedom] = welch_error(a, b)?;
    two_sided_t(difference / error, freedom)
}

/// The difference of the means, its standard error, and that error's degrees of freedom.
pub(super) fn welch_error(a: &[f64], b: &[f64]) -> Supported<[f64; 3]> {
    let (difference, samples) = moments(a, b)?;
    let [(n_a, error_a), (n_b, error_b)] = samples.map(|(n, squares)| (n, squares / (n - 1.0) / n));
    let freedom =
        (error_a + error_b).powi(2) / (error_a * error_a / (n_a - 1.0) + error_b * error_b / (n_b - 1.0));
    Ok([difference, (error_a + error_b).sqrt(), freedom])
}

/// The pairs in which `a`'s value is the higher, ties counting half; and the tie term.
fn u_statistic(a: &[f64], b: &[f64]) -> Supported<(f64, f64)> {
    if a.is_empty() || b.is_empty() {
        return Err(Unsupported::EmptyGroup);
    }
    let (ranks, ties) = ranks(&[a, b].concat());
    Ok((ranks[..a.len()].iter().sum::<f64>() - (a.len() * (a.len() + 1)) as f64 / 2.0, ties))
}

/// The ROC area: the chance that a value of `a` is above one of `b`.
pub fn auc(a: &[f64], b: &[f64]) -> Supported<f64> {
    Ok(u_statistic(a, b)?.0 / (a.len() * b.len()) as f64)
}

pub fn mann_whitney(a: &[f64], b: &[f64]) -> Supported<f64> {
    const EXACT_UP_TO: usize = 8;
    let (u, ties) = u_statistic(a, b)?;
    let (small, large) = (a.len().min(b.len()), a.len().max(b.len()));
    let (pairs, total) = ((small * large) as f64, (small + large) as f64);
    let lower = u.min(pairs - u);
    if ties == 0.0 && small <= EXACT_UP_TO {
        // The ways to reach each U are the coefficients of a Gaussian binomial.
        let (mut ways, mut all_ways) = (vec![0.0; lower as usize + 1], 1.0);
        ways[0] = 1.0;
        for i in 1..=small {
            (large + i..ways.len()).rev().for_each(|at| ways[at] -= ways[at - large - i]);
            (i..ways.len()).for_each(|at| ways[at] += ways[at - i]);
            all_ways *= (large + i) as f64 / i as f64;
        }
        return Ok((2.0 * ways.iter().sum::<f64>() / all_ways).min(1.0));
    }
    let variance = pairs / 12.0 * (total + 1.0 - ties / (total * (total - 1.0)));
    if variance > 0.0 {
        Ok(two_sided_z((pairs / 2.0 - lower - 0.5) / variance.sqrt()))
    } else {
        Err(Unsupported::NoVariation)
    }
}

/// The signed-rank test of paired differences; zero differences are dropped.
pub fn wilcoxon(differences: &[f64]) -> Supported<f64> {
    const EXACT_UP_TO: usize = 50;
    const EXACT_WITH_TIES_UP_TO: usize = 13;
    let moved: Vec<f64> = differences.iter().copied().filter(|&difference| difference != 0.0).collect();
    if differences.len() < 2 {
        return Err(Unsupported::FewForPairedTest);
    }
    if moved.is_empty() {
        return Err(Unsupported::EqualPairs);
    }

    let (ranks, ties) = ranks(&moved.iter().map(|difference| difference.abs()).collect::<Vec<_>>());
    let count = moved.len() as f64;
    let positive: f64 =
        ranks.iter().zip(&moved).filter(|(_, difference)| **difference > 0.0).map(|(rank, _)| rank).sum();
    let (total, is_tied) = (count * (count + 1.0) / 2.0, ties > 0.0 || moved.len() < differences.len());
    let lower = positive.min(total - positive);
    if differences.len() <= if is_tied { EXACT_WITH_TIES_UP_TO } else { EXACT_UP_TO } {
        // The chance of each sum over all signs. Ranks are doubled, since tied ones may end in a half.
        let mut chances = vec![0.0; (2.0 * lower) as usize + 1];
        chances[0] = 0.5f64.powf(count);
        for rank in ranks.iter().map(|rank| (2.0 * rank) as usize) {
            (rank..chances.len()).rev().for_each(|at| chances[at] += chances[at - rank]);
        }
        return Ok((2.0 * chances.iter().sum::<f64>()).min(1.0));
    }
    Ok(two_sided_z((total / 2.0 - lower) / ((total * (2.0 * count + 1.0) - ties / 4.0) / 12.0).sqrt()))
}
