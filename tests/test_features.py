"""The wide table, exports of many results, and cohorts on any measure."""

import io
import re
import shutil

import numpy as np
import pandas as pd
import pypdf
import pytest
import statsmodels.formula.api as smf
from PIL import Image
from scipy import optimize, stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.stats.multitest import multipletests

from signals import beat_times, render, write_native
from support import ROOT, Result, hfecg, refusal

OLD = ROOT / "tests" / "fixtures" / "format-1" / "synthetic_healthy_01.hfecg.h5"
PARAMETERS = ["amax_uv", "rms80_uv", "rms10pct_uv", "kurtosis", "raz"]


def printed(*arguments):
    return pd.read_csv(io.StringIO(hfecg(*arguments).stdout))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Eight quiet subjects and seven noisier ones with smaller bursts."""
    folder, random = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    rows = []
    for number in range(15):
        is_ill = number >= 8
        flags = ["--seed", number, "--heart-rate", random.uniform(55, 90), "--noise", random.uniform(1, 2) + 2 * is_ill]
        flags += ["--bursts", random.uniform(0.7, 1.2) - 0.2 * is_ill, "--notched-leads", random.integers(6)]
        hfecg("synth", folder / f"p{number:02}.h5", "--duration", 15, "--fs", 1000, *flags)
        rows.append((f"p{number:02}", "ill" if is_ill else "well", random.integers(30, 80), "FM"[number % 3 % 2]))
    groups = pd.DataFrame(rows, columns=["recording", "group", "Âge (years)", "sex"])
    groups.loc[3, "Âge (years)"] = None
    groups.to_csv(folder / "groups.csv", index=False)
    hfecg("analyze", folder, "-o", folder / "out")
    return folder


def cohort(study, out, *flags):
    hfecg("cohort", study / "out", "--groups", study / "groups.csv", "-o", out, *flags)
    return Result(out / "cohort.hfecg.h5")


def features(study):
    return printed("features", study / "out", "--groups", study / "groups.csv")


def test_the_wide_table_holds_the_results_values_under_valid_names(study):
    wide, result = features(study), Result(study / "out" / "p02.hfecg.h5")
    assert (
        list(wide.columns[:6]) == ["recording", "subject", "group", "sex", "age", "heart_rate_bpm"] and len(wide) == 15
    )
    assert all(re.fullmatch("[a-z][a-z0-9_]{0,62}[a-z0-9]", name) for name in wide.columns)
    assert wide.notna().any().all() and not wide.columns.str.startswith("vhf").any()

    row, medians = wide.iloc[2], result["measures"].groupby("lead").median(numeric_only=True)
    assert row.qtcf_ms == pytest.approx(result["rhythm"].qtcf_ms[0]) and row.hf_power_status == "ok"
    assert row.hf_power_rms80_uv_mean_v == pytest.approx(result.bands("power").rms80_uv["mean_v", "HF"])
    assert row.hf_coherent_amax_se_uv_v2 == pytest.approx(result.bands().amax_se_uv["V2", "HF"])
    assert row.slope_down_avr_neg == pytest.approx(medians.slope_down["aVR_neg"])
    assert row.angle_r_deg_mean == pytest.approx(medians.angle_r_deg.drop("VCG").mean())
    assert row.st60_uv_mean_v == pytest.approx(medians.st60_uv["V1":"V6"].mean(), abs=1e-4)

    chosen = printed("features", study / "out", "--measures", "QT_ms,slope_up_v[12]")
    assert list(chosen.columns) == ["recording", "subject", "qt_ms", "slope_up_v1", "slope_up_v2", "rhythm_status"]
    assert "--list" in refusal("features", study / "out", "--measures", "qt", status=2)
    assert re.search("qtcf_ms +QTcF +ms", hfecg("features", study / "out", "--list").stdout)


def test_export_takes_many_results_and_older_ones(study, tmp_path):
    many = printed("export", study / "out", OLD, "hfqrs", "--leads", "mean")
    alone = printed("export", study / "out" / "p00.hfecg.h5", "hfqrs", "--leads", "mean")
    pd.testing.assert_frame_equal(many.query("recording == 'p00'").drop(columns="recording"), alone, check_dtype=False)
    assert many.recording.nunique() == 16 and many.query("recording.str.startswith('syn')").amax_se_uv.isna().all()
    assert "no table rhythm in synthetic" in hfecg("export", study / "out", OLD, "rhythm").stderr
    assert "no table nothing" in refusal("export", study / "out", "nothing")

    (tmp_path / "beats").mkdir()
    assert hfecg("export", OLD, "beats", cwd=tmp_path).stdout.startswith("beat,")


def delong(a, b):
    wins = (a[:, None] > b) + 0.5 * (a[:, None] == b)
    error = np.sqrt(wins.mean(axis=1).var(ddof=1) / len(a) + wins.mean(axis=0).var(ddof=1) / len(b))
    if error > 0:
        return np.clip(stats.norm.interval(0.95, wins.mean(), error), 0, 1)

    def beyond(area):
        shared = ((len(a) + len(b)) / 2 - 1) * ((1 - area) / (2 - area) + area / (1 + area))
        return area + stats.norm.ppf(0.975) * np.sqrt(area * (1 - area) * (1 + shared) / wins.size) - 1

    least = optimize.brentq(beyond, 0.01, 1 - 1e-9)
    return [least, 1] if wins.mean() else [0, 1 - least]


def penalised_areas(x, y):
    model = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced", tol=1e-10, max_iter=1000))
    held_out = cross_val_predict(model, x, y, cv=LeaveOneOut(), method="decision_function")
    return [roc_auc_score(y, model.fit(x, y).decision_function(x)), roc_auc_score(y, held_out)]


def test_every_statistic_is_that_of_scipy_statsmodels_or_scikit_learn(study, tmp_path):
    names = ["heart_rate_bpm", "sdnn_ms", "hf_envelope_noise_uv_mean_v", "hf_power_amax_uv_v3"]
    result = cohort(study, tmp_path, "--lead", "MEAN_V", "--measures", ",".join(names), "--adjust", "âge,sex,noise")
    wide = features(study).assign(well=lambda rows: (rows.group == "well").astype(int))

    bands = result["differences"].query("band == 'HF'")
    bands = bands.assign(measure="hf_" + bands.averaging + "_" + bands.parameter + "_mean_v")
    for row in pd.concat([bands, result["comparisons"]]).itertuples():
        a, b = (wide[row.measure][wide.well == well].to_numpy() for well in (1, 0))
        test = stats.ttest_ind(a, b, equal_var=False)
        expected = [
            a.mean() - b.mean(),
            *test.confidence_interval(),
            test.pvalue,
            roc_auc_score(wide.well, wide[row.measure]),
        ]
        got = [row.difference, row.difference_low, row.difference_high, row.p_welch, row.auc, row.auc_low, row.auc_high]
        assert got == pytest.approx([*expected, *delong(a, b)], rel=1e-4, abs=1e-6), row.measure
    for family in (*(rows for _, rows in bands.groupby("averaging")), result["comparisons"]):
        np.testing.assert_allclose(family.p_holm, multipletests(family.p_welch, method="holm")[1])

    adjusted = result["adjusted_differences"].query("status == 'ok'")
    assert len(adjusted) == 18 and (adjusted.n_a == 7).all()
    for row in adjusted.itertuples():
        noise = "hf_envelope_noise_uv_" + ("v3" if row.measure.endswith("v3") else "mean_v")
        fit = smf.ols(f"{row.measure} ~ well + age + sex + {noise}", wide).fit()
        expected = [fit.params.well, *fit.conf_int().loc["well"], fit.pvalues.well]
        assert [row.difference, row.difference_low, row.difference_high, row.p] == pytest.approx(expected, rel=1e-3)

    areas = ["auc_penalised", "auc_penalised_leave_one_out"]
    roc = result["roc"].query("band == 'HF' and averaging == 'power'").iloc[0]
    assert list(roc[areas]) == pytest.approx(
        penalised_areas(wide[[f"hf_power_{p}_mean_v" for p in PARAMETERS]], wide.well)
    )
    assert list(result["models"].iloc[0][areas]) == pytest.approx(penalised_areas(wide[names], wide.well))
    age = result["descriptives"].query("measure == 'age' and group == 'well'").iloc[0]
    assert list(age["n":"max"]) == pytest.approx(
        list(wide.age[:8].agg(["count", "mean", "std", "median", "min", "max"]))
    )


def test_leaving_one_out_of_many_is_as_a_fit_for_each(tmp_path):
    random, well = np.random.default_rng(1), np.arange(300) % 3 == 0
    measures = pd.DataFrame(random.standard_t(2, (300, 4)) + np.outer(well, [1, 0.5, 0, 0]), columns=list("abcd"))
    uv = render(beat_times(12), 12, 1000, 1)
    for number in measures.index:
        write_native(
            tmp_path / f"{number}.h5",
            uv * random.normal(1 + well[number] / 10, 0.1) + random.normal(0, 3, uv.shape),
            1000,
        )
    measures.assign(recording=measures.index, group=np.where(well, "well", "ill")).to_csv(tmp_path / "groups.csv")
    hfecg("analyze", tmp_path, "-o", tmp_path / "out")
    result = cohort(tmp_path, tmp_path, "--measures", "a,b,c,d")
    model = result["models"].iloc[0]
    assert model.auc_penalised_leave_one_out == pytest.approx(penalised_areas(measures, well)[1], abs=1e-4)

    plain, roc = LogisticRegression(C=np.inf, tol=1e-10, max_iter=1000), result["roc"].query("averaging == 'power'")
    bands = features(tmp_path).set_index("recording").sort_index()[[f"hf_power_{name}_mean" for name in PARAMETERS]]
    bands, well = bands.dropna(), well[bands.notna().all(axis=1)]
    bands = bands.loc[:, bands.std() > 0]
    held_out = cross_val_predict(plain, bands / bands.std(), well, cv=LeaveOneOut(), method="decision_function")
    assert roc.auc_leave_one_out.iloc[0] == pytest.approx(roc_auc_score(well, held_out), abs=1e-4)


def test_a_cohort_warns_of_unequal_noise_and_of_nothing_else_there(study, tmp_path):
    assert cohort(study, tmp_path).warns("the groups differ in noise")
    mixed = pd.read_csv(study / "groups.csv").assign(group=lambda rows: rows.index % 2).drop(index=[0, 2])
    mixed.drop(index=[8, 10]).assign(group=list("aabbabababa")).iloc[:-1].to_csv(tmp_path / "g.csv", index=False)
    assert (
        "differ in noise" not in hfecg("cohort", study / "out", "--groups", tmp_path / "g.csv", "-o", tmp_path).stderr
    )
    for flags in (["--adjust", "weight"], ["--lead", "V9"], ["--measures", "qt"]):
        assert flags[1] in refusal(
            "cohort", study / "out", "--groups", tmp_path / "g.csv", "-o", tmp_path, *flags, status=2
        )


def test_the_table_and_the_figures_are_ready_for_a_paper(study, tmp_path):
    result = cohort(study, tmp_path, "--figures", tmp_path / "figures")
    table = pd.read_csv(tmp_path / "cohort-table.csv", dtype=str).set_index("Measure")
    rate = result["comparisons"].iloc[0]
    digits = int(max(rate.sd_a, rate.sd_b) < 10)
    assert (
        table.well["Heart rate, 1/min"] == f"{rate.mean_a:.{digits}f} ± {rate.sd_a:.{digits}f}"
        and table.n.iloc[0] == "8"
    )
    assert "| HF Amax, µV |" in (tmp_path / "cohort-table.md").read_text()

    with Image.open(tmp_path / "figures" / "cohort-measures.png") as image:
        # The legend's words are drawn in ink, at the top.
        assert image.width == 3120 and np.asarray(image.convert("L"))[:60, 230:300].min() < 60
    (page,) = pypdf.PdfReader(tmp_path / "figures" / "cohort-measures.pdf").pages
    assert "Heart rate" in page.extract_text() and float(page.mediabox.width) / 72 * 25.4 == pytest.approx(180, abs=1)

    (tmp_path / "cohort-table.md").write_text("my notes")
    assert "--force" in refusal("cohort", study / "out", "--groups", study / "groups.csv", "-o", tmp_path)


def test_results_of_format_1_have_the_new_measures_empty(study, tmp_path):
    shutil.copy(OLD, tmp_path)
    (tmp_path / "g.csv").write_text("recording,group\nsynthetic_healthy_01,old\np00,new\np01,new\n")
    inputs = [tmp_path / OLD.name, *sorted((study / "out").glob("p0[01].hfecg.h5")), "--groups", tmp_path / "g.csv"]
    old = printed("features", *inputs).set_index("group").loc["old"]
    assert old.hf_coherent_amax_uv_mean > 0 and old[["qt_ms", "hf_power_amax_uv_mean"]].isna().all()
    assert "earlier release" in old.rhythm_status

    hfecg("cohort", *inputs, "-o", tmp_path / "study", "--report", "--averaging", "power")
    result = Result(tmp_path / "study" / "cohort.hfecg.h5")
    assert "earlier release" in result["subjects"].query("averaging == 'power' and group == 'old'").status.iloc[0]
    assert "mixed_results" in result.causes() and pd.isna(old.hf_envelope_amax_uv_mean)
    assert printed("features", tmp_path / OLD.name).hf_envelope_amax_uv_mean[0] > 0
    assert result["comparisons"].set_index("measure").n_a[["qt_ms", "slope_up_mean"]].tolist() == [0, 1]
