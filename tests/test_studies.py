"""Modulation, occlusions and cohorts on synthetic recordings."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from signals import LEADS, bell, defined_slopes, qrs, render, slow_waves, usual_beat, ventricular, write_native
from support import Result, analyze, analyze_uv, hfecg, refusal, truth_of


def ipfm_times(duration_s):
    def phase(t):
        return (
            t + sum(m * (1 - np.cos(2 * np.pi * f * t)) / (2 * np.pi * f) for m, f in ((0.04, 0.04), (0.02, 0.25)))
        ) / 0.8

    return np.array([optimize.brentq(lambda t, k=k: phase(t) - k, 0, 1e4) for k in range(1, int(duration_s / 0.8))])


@pytest.mark.parametrize(("ectopic_share", "tolerance"), [(0, 0.05), (0.03, 0.15)])
def test_modulation_has_its_known_power(tmp_path, ectopic_share, tolerance):
    def beat(ms, _lead, time_s):
        return (1 + 0.05 * np.sin(2 * np.pi * 0.04 * time_s)) * qrs(ms) + slow_waves(ms)

    times_s = ipfm_times(300)
    ectopic = np.random.default_rng(3).random(len(times_s)) < ectopic_share
    uv = render(times_s[~ectopic], 300, 1000, 1, beat) + render(times_s[ectopic] - 0.3, 300, 1000, 1, ventricular, 0)
    result = analyze_uv(tmp_path, uv, 1000)
    rows = result["modulation"].set_index("series")
    assert [rows.p_mb.hrv, rows.p_hf.hrv] == pytest.approx([512, 128], rel=tolerance)
    for slope in ("slope_up", "slope_down"):
        assert rows.p_mb[slope] == pytest.approx((0.05 * defined_slopes(qrs)[slope]) ** 2 / 2, rel=tolerance)
        assert rows.coherence_mb[slope] > 0.95 and rows.segments[slope] == 5 and rows.lead[slope] == "V1"
        assert rows.alpha[slope] == pytest.approx(rows.ratio_hf_mb[slope] / rows.ratio_hf_mb.hrv)
    assert result.warns("tallest R") and len(result.curves("spectra")) == 3


def ischemia(path, *flags, name=None):
    hfecg("ischemia", path, "-o", path.parent, *flags)
    return Result(path.parent / f"{name or path.stem}.ischemia.hfecg.h5")


def true_slopes(recording, lead, from_s, to_s):
    """The mean over the true beats of a span, each scaled to the median height around it."""
    truth = truth_of(recording)
    beats, occluded = pd.DataFrame(truth["beats"]), pd.DataFrame(truth["occluded_waves"])
    # The occluded beat has a plateau besides the resting one's waves, and every wave changes linearly.
    plateau = occluded.iloc[5:].query("hz == 0")
    resting = pd.DataFrame(truth["resting_waves"])
    resting = pd.concat([resting[:5], plateau.assign(uv=[[0] * 12] * len(plateau)), resting[5:]])
    a, b = (np.c_[waves[["at_ms", "width_ms", "hz"]], [uv[lead] for uv in waves.uv]] for waves in (resting, occluded))

    def of_beat(beat):
        gain = beats.gain[(beats.time_s - beat.time_s).abs() <= 7.5].median()
        waves = (1 - beat.ischemia) * a + beat.ischemia * b
        return defined_slopes(
            lambda ms: (
                gain * sum(uv * bell(ms, at, w) * np.cos(2e-3 * np.pi * hz * (ms - at)) for at, w, hz, uv in waves)
            )
        )

    return pd.DataFrame(map(of_beat, beats[beats.time_s.between(from_s, to_s)].itertuples())).mean()


@pytest.mark.parametrize(("name", "flags"), [("s.h5", []), ("s.hea", ["--fs", 1000])])
def test_a_synthetic_occlusion(tmp_path, name, flags):
    path = tmp_path / name
    hfecg("synth", path, "--occlusion", "LAD", "--duration", 320, "--ectopic", 0, *flags)
    result = ischemia(path)
    for beats in (result["beats"], analyze(path)["beats"]):
        assert (beats["class"] == "normal").mean() >= 0.98 and beats.averaged.mean() >= 0.9
    changes = result["changes"]
    last = changes.query("time_s == 240").set_index(["lead", "index"])
    assert changes.time_s.unique().tolist() == list(range(10, 241, 10))
    for lead in ("II", "V4", "V5"):
        early, late = (true_slopes(path, LEADS.index(lead), end_s - 5, end_s) for end_s in (65, 300))
        for index in ("slope_up", "slope_down", "angle_r_deg"):
            assert last.delta[lead, index] == pytest.approx(late[index] - early[index], rel=0.1), (lead, index)
    assert last.delta["V2", "st60_uv"] == pytest.approx(400 * 235 / 240, rel=0.05)
    assert last.delta_fit["V2", "st60_uv"] == pytest.approx(400, rel=0.05)
    np.testing.assert_allclose(changes.relative, changes.delta.abs() / changes.control_sd)
    np.testing.assert_allclose(changes.ics, changes.delta_fit / changes.control_sd)

    st = last.xs("st_j_uv", level="index").drop("VCG")
    totals = result["totals"].set_index(["index", "scale"]).loc["st_j_uv"]
    for scale, change in (("absolute", st.delta), ("relative", st.delta / st.control_sd)):
        expected = [change.max(), change[change > 0].sum(), change.min(), change[change < 0].sum(), 12]
        assert totals.loc[scale, "max_rise":"leads"].tolist() == pytest.approx(expected)
    findings = result["findings"].set_index("finding")
    assert findings.leads.hfqrs_drop == "V2 V3 V4" and 150 <= findings.time_s.hfqrs_drop <= 220
    assert "angle_step" in findings.index


def test_a_control_may_differ_in_rate_and_lead_order_and_noisy_leads_are_rejected(tmp_path):
    times_s = ipfm_times(70)
    write_native(tmp_path / "control.h5", render(times_s, 70, 2000, 4)[::-1], 2000, ["V4", "V3", "V2", "V1"])
    uv = render(times_s, 70, 1000, 4, usual_beat(1000), seed=2)
    uv[3] += 10 * np.random.default_rng(0).standard_normal(70_000)
    result = ischemia(write_native(tmp_path / "x.h5", uv, 1000), "--control", tmp_path / "control.h5")
    rms = result["changes"].query("index == 'hf_rms_uv'").set_index("lead")
    assert result["findings"].empty and len(rms.loc["V1"]) == 7
    assert (rms.delta.abs() / rms.value).drop("V4").max() < 0.06
    assert rms.value["V4"].isna().all() and rms.status["V4"].str.contains("noise").all()


def test_onsets_come_from_flags_annotations_or_a_manifest(tmp_path):
    import wfdb

    hfecg("synth", tmp_path / "007c.hea", "--fs", 1000, "--duration", 150)
    assert "--onset" in refusal("ischemia", tmp_path / "007c", "-o", tmp_path, status=2)
    assert "30 s" in refusal("ischemia", tmp_path / "007c", "-o", tmp_path, "--onset", 20)
    notes = ["balloon inflation\0", "balloon deflation\0"] * 2
    samples = np.array([40_000, 72_000, 100_000, 125_000])
    wfdb.wrann("007c", "event", samples, ['"'] * 4, aux_note=notes, write_dir=str(tmp_path))
    for name, span_s in (("007c", [40, 72]), ("007c-2", [100, 125])):
        summary = ischemia(tmp_path / "007c", name=name).attribute("summary")
        assert [summary["onset_s"], summary["end_s"], summary["control_s"]] == [*span_s, 40]
    for onset_s, end_s in ((45, 72), (105, 125)):
        summary = ischemia(tmp_path / "007c", "--onset", onset_s, name="007c").attribute("summary")
        assert [summary["end_s"], summary["control_s"]] == [end_s, 40]
    (tmp_path / "m.csv").write_text("Study\nRecording;Control;Onset;End\n007c;;50,5;80\nabsent;;;\n007c;007c;0;\n")
    done = hfecg("ischemia", "--manifest", tmp_path / "m.csv", "-o", tmp_path / "m", "--json", status=1)
    rows = [(r["recording"], (r["summary"] or {}).get("onset_s")) for r in json.loads(done.stdout)["recordings"]]
    assert rows == [("007c", 50.5), ("absent", None), ("007c-2", 0)]


def test_an_empty_step_has_its_own_reason(tmp_path):
    uv = render(ipfm_times(100), 100, 1000, 3)
    uv[1, 52_000:61_000], uv[1, 72_000:81_000] = np.nan, 0
    changes = ischemia(write_native(tmp_path / "x.h5", uv, 1000, dtype="f4"), "--onset", 40)["changes"]
    status = changes.query("lead == 'V2' and index == 'slope_up'").set_index("time_s").status
    assert status[[20, 30, 40]].tolist() == ["missing", "ok", "flat"]


def cohort(results, groups, *flags):
    hfecg("cohort", results, "--groups", groups, "-o", results, *flags)
    return Result(results / "cohort.hfecg.h5")


def test_a_groups_row_takes_only_its_own_result(tmp_path):
    for name in ("p1", "p2"):
        analyze_uv(tmp_path, render(ipfm_times(12), 12, 1000), 1000, name=name)
    (groups := tmp_path / "groups.csv").write_text("recording,group\np1.2,a\np2.H5,a\n")
    assert sorted(cohort(tmp_path / "out", groups)["left_out"].name) == ["p1", "p1.2"]
    for rows, cause in [("p1,a,2\np1,a,50\n", "line 2 too"), ("p1,all,2\np2,some,3\n", "rename that group")]:
        groups.write_text("recording,group,age\n" + rows)
        assert cause in refusal("cohort", tmp_path / "out", "--groups", groups, "-o", tmp_path / "study")


def test_a_resting_cohort(tmp_path):
    study, out = tmp_path / "study", tmp_path / "out"
    hfecg("synth", study, "--cohort", "resting", "--subjects", 6, "--duration", 100, "--fs", 1000)
    hfecg("analyze", study, "-o", out)
    groups = pd.read_csv(study / "groups.csv")
    groups.loc[1, "subject"] = groups.subject[0]
    groups.loc[2, "group"] = "Ｈealthy."
    groups.loc[11] = ["lost", "lost", "third"]
    groups.rename(columns=str.upper).to_csv(study / "groups.csv", sep=";", index=False, encoding="utf-16")
    result = cohort(out, study / "groups.csv")
    subjects = result["subjects"].query("band == 'HF' and averaging == 'coherent'")
    amax = pd.read_csv(out / "summary.csv").hf_amax_uv
    assert subjects.amax_uv.tolist() == pytest.approx([amax[:2].mean(), *amax[2:11]])

    differences = result["differences"]
    row = differences.query("band == 'HF' and averaging == 'coherent' and parameter == 'amax_uv'").iloc[0]
    a, b = (subjects.amax_uv[subjects.group == group] for group in ("healthy", "ischemic"))
    assert [row.n_a, row.mean_b, row.sd_a, row.p_student] == pytest.approx(
        [5, b.mean(), a.std(), stats.ttest_ind(a, b)[1]]
    )
    assert row.mean_b / row.mean_a == pytest.approx(0.6, abs=0.12) and row.p_student <= row.p_holm < 0.05
    assert differences.query("band == 'UHF'").status.str.contains("sampling rate").all()
    left_out = result["left_out"]
    assert left_out.name.tolist() == ["synthetic_ischemic_06", "lost", "third"]
    assert result["modulation_tests"].query("group == 'all'").n.tolist() == [10] * 4

    powers = [Result(out / f"{name}.hfecg.h5")["modulation"].p_hf[0] for name in groups.recording[6:11]]
    row = result["modulation_means"].query("group == 'ischemic' and series == 'hrv' and quantity == 'p_hf'").iloc[0]
    assert [row["mean"], row.sd] == pytest.approx([np.mean(powers), np.std(powers, ddof=1)])

    assert not result.warns("changed since")
    (study / "synthetic_healthy_04.h5").write_text("overwritten")
    assert cohort(out, study / "groups.csv").warns("changed since: synthetic_healthy_04")
    hfecg("analyze", study / "synthetic_healthy_03.h5", "-o", out, "--smooth", 60)
    assert "smooth_hz" in refusal("cohort", out, "--groups", study / "groups.csv", "-o", out)


def test_an_occlusion_study_in_the_format_of_staff_iii(tmp_path):
    study, out = tmp_path / "study", tmp_path / "out"
    flags = ["--subjects", 4, "--duration", 100, "--onset", 20, "--end", 90, "--fs", 1000]
    hfecg("synth", study, "--cohort", "occlusion", *flags)
    hfecg("ischemia", "--manifest", study / "manifest.csv", "-o", out)
    result = cohort(out, study / "groups.csv", "--covariates", "extent,severity")
    groups = pd.read_csv(study / "groups.csv")
    own = [Result(out / f"{name}.ischemia.hfecg.h5") for name in groups.recording]

    profiles = result["lead_profiles"].query("index == 'st_j_uv'").set_index(["group", "lead"])
    assert [profiles.mean_delta[artery].drop("VCG").idxmax()[:1] for artery in ("LAD", "RCA", "LCX")] == ["V", "I", "V"]
    deltas = [r["changes"].query("index == 'st_j_uv' and lead == 'V2'").delta.to_numpy() for r in own]
    assert profiles.sem_delta["all", "V2"] == pytest.approx(stats.sem([course[-1] for course in deltas]))
    course = result["time_courses"].query("group == 'LAD' and index == 'st_j_uv' and lead == 'V2'")
    np.testing.assert_allclose(course.mean_delta, np.mean(deltas[:4], axis=0))

    fits = [r["changes"].query("index == 'st_j_uv' and lead == 'V2'").delta_fit.to_numpy() for r in own]
    np.testing.assert_allclose(course.mean_delta_fit, np.mean(fits[:4], axis=0))
    controls = pd.concat(r["control"].query("index == 'angle_u_deg' and lead == 'V5'") for r in own)
    baseline = result["baselines"].query("group == 'all' and index == 'angle_u_deg' and lead == 'V5'").iloc[0]
    expected = [controls["mean"].mean(), controls["mean"].std(), controls.sd.mean()]
    assert baseline["mean":"mean_control_sd"].tolist() == pytest.approx(expected)

    def total(index, scale):
        return [r["totals"].set_index(["index", "scale"]).sum_rise[index, scale] for r in own]

    here = "group == 'all' and covariate == 'extent' and scale == 'relative'"
    row = result["covariate_correlations"].query(here + " and index == 'angle_r_deg' and total == 'sum_rise'").iloc[0]
    assert [row.rho, row.p] == pytest.approx(stats.spearmanr(total("angle_r_deg", "relative"), groups.extent))
    row = result["regressions"].query(here + " and st_total == 'sum_rise' and angle_total == 'sum_rise'").iloc[0]
    x = np.column_stack([np.ones(12), total("st_j_uv", "absolute"), total("angle_r_deg", "relative")])
    assert row.r2 == pytest.approx(1 - np.linalg.lstsq(x, groups.extent)[1][0] / (12 * groups.extent.var(ddof=0)))
    assert (result["peak_changes"].query("index == 'slope_up'").mean_relative > 3).all()
