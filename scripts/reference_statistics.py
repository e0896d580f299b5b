"""Writes tests/fixtures/statistics.json: what SciPy and statsmodels make of some random samples."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.multitest import multipletests

RANDOM = np.random.default_rng(7)
Case = dict[str, Any]


def sample(count: int, tied: bool, shift: float = 0.0) -> np.ndarray:
    values = RANDOM.normal(shift, 2, count)
    return values.round(0 if tied else 5)


def area(a: np.ndarray, b: np.ndarray) -> float:
    return float(stats.mannwhitneyu(a, b).statistic / (len(a) * len(b)))


def two_groups(count_a: int, count_b: int, tied: bool) -> Case:
    a, b = sample(count_a, tied), 1.5 * sample(count_b, tied, 1)
    tests = [stats.ttest_ind(a, b), stats.ttest_ind(a, b, equal_var=False), stats.mannwhitneyu(a, b)]
    return {"a": a, "b": b, "expected": [*(test.pvalue for test in tests), area(a, b)]}


def paired(count: int, tied: bool) -> Case:
    differences = sample(count, tied, 0.7)
    return {"differences": differences, "expected": [stats.wilcoxon(differences).pvalue]}


def spearman(x: np.ndarray, y: np.ndarray) -> list[float]:
    """Exact for few subjects, as SciPy's manual advises."""
    rho, p = stats.spearmanr(x, y)
    if len(x) <= 9:
        ranks = (stats.rankdata(x), stats.rankdata(y))
        p = stats.permutation_test(
            ranks[:1], lambda order: order @ ranks[1], permutation_type="pairings", n_resamples=np.inf
        ).pvalue
    return [rho, p]


def related(count: int, tied: bool) -> Case:
    x, z = sample(count, tied), sample(count, tied)
    y = x + z + sample(count, tied)
    alone, both = (sm.OLS(y, sm.add_constant(np.column_stack(terms))).fit() for terms in ([x], [x, z]))
    variances, axes = np.linalg.eigh(np.cov(x, y))
    ellipse = [*np.sqrt(stats.chi2.ppf(0.95, 2) * variances[::-1]), np.degrees(np.arctan(axes[1, 1] / axes[0, 1]))]
    regression = [alone.rsquared, both.rsquared, both.f_pvalue, both.compare_f_test(alone)[1]]
    return {"x": x, "y": y, "z": z, "expected": [*stats.pearsonr(x, y), *spearman(x, y), *ellipse, *regression]}


def logistic(count_a: int, count_b: int) -> Case:
    parameters = [np.r_[sample(count_a, tied, 0.8), sample(count_b, tied)] for tied in (False, False, True)]
    x, y = sm.add_constant(np.column_stack(parameters)), np.arange(count_a + count_b) < count_a
    fitted = x @ sm.Logit(y, x).fit(disp=0).params
    held_out = np.array(
        [x[n] @ sm.Logit(np.delete(y, n), np.delete(x, n, 0)).fit(disp=0).params for n in range(len(y))]
    )
    return {"parameters": parameters, "in_a": count_a, "expected": [area(s[y], s[~y]) for s in (fitted, held_out)]}


def holm(count: int) -> Case:
    p_values = (RANDOM.random(count) ** 3).round(2)
    return {"p": p_values, "expected": multipletests(p_values, method="holm")[1]}


def main() -> None:
    sizes = [(2, 3), (4, 4), (10, 6), (8, 60), (9, 9), (30, 25)]
    cases = {
        "two_groups": [two_groups(*size, tied) for size in sizes for tied in (False, True)],
        "paired": [paired(count, tied) for count in (3, 6, 13, 14, 50, 51) for tied in (False, True)],
        "related": [related(count, tied) for count in (5, 9, 38) for tied in (False, True)],
        "logistic": [logistic(20, 16), logistic(25, 40)],
        "holm": [holm(1), holm(12)],
    }
    text = json.dumps(cases, default=lambda values: values.tolist())
    (Path(__file__).parents[1] / "tests" / "fixtures" / "statistics.json").write_text(text + "\n")


if __name__ == "__main__":
    main()
