"""What each doubt empties, in every output, on synthetic recordings."""

import io
import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

from signals import LEADS, beat_times, render, usual_beat, write_native
from support import BACKENDS, ROOT, Result, analyze, analyze_uv, hfecg, refusal

FS = 1000
CHEST = LEADS[6:]
SECONDS = np.arange(70 * FS) / FS
AMPLITUDES = ["slope_up", "slope_down", "angle_r_deg", "r_uv", "st60_uv"]


@pytest.fixture(scope="module")
def uv():
    return render(beat_times(70), 70, FS, 6)


def test_an_inverted_lead_loses_its_slopes_and_levels_and_keeps_its_bands(tmp_path, uv):
    plain = analyze_uv(tmp_path, uv, FS, name="plain")
    turned = uv * np.array([1, 1, -1, 1, 1, 1])[:, None]
    result = analyze_uv(tmp_path, turned, FS)
    rows = result["measures"].set_index("lead")
    assert rows.loc["V3", AMPLITUDES].isna().all(axis=None) and set(rows.status["V3"]) == {"inverted lead"}
    assert rows.loc["V2", AMPLITUDES].notna().all(axis=None) and rows.qrs_ms["V3"].notna().all()
    np.testing.assert_allclose(result.bands().amax_uv, plain.bands().amax_uv, rtol=1e-3)
    wide = pd.read_csv(io.StringIO(hfecg("features", result.path).stdout))
    assert "slope_up_v2" in wide and "slope_up_v3" not in wide

    kept = analyze_uv(tmp_path, turned, FS, "--keep-doubted")["measures"].set_index("lead")
    assert kept.st60_uv["V3"].notna().all() and set(kept.status["V3"]) == {"inverted lead"}


def test_a_doubted_unit_reaches_no_output(tmp_path, uv):
    path = write_native(tmp_path / "x.h5", uv, FS)
    printed = hfecg("analyze", path, "--unit", "mV", "-o", tmp_path / "out", "--report", "--json").stdout
    result = analyze(path, "--unit", "mV")
    for name in result.tables():
        rows = result[name]
        in_uv = [column for column in rows if column.endswith("_uv") or column.startswith(("slope_", "angle_"))]
        assert rows[in_uv].isna().all(axis=None), name
    with h5py.File(result.path) as file:
        assert "bands" not in file.get("curves", {})
    assert json.loads(printed)["recordings"][0]["hf_amax_uv"] is None
    summary = pd.read_csv(tmp_path / "out" / "summary.csv").iloc[0]
    assert np.isnan(summary.hf_amax_uv) and summary.gravity == "grave" and summary.heart_rate_bpm > 70


def test_a_mean_says_that_it_has_a_lead_of_noise_and_a_few_beats_are_no_average(tmp_path, uv):
    assert analyze_uv(tmp_path, uv[:, :4000], FS).bands().status["mean", "HF"] == "fewer than 5 beats were averaged"

    def beat(ms, lead, time_s):
        return usual_beat(FS if lead else 300)(ms, lead, time_s)

    status = analyze_uv(tmp_path, render(beat_times(70), 70, FS, 3, beat, 3), FS).bands().status.xs("HF", level="band")
    assert status.V1.startswith("only noise") and status.V2 == "ok" and "only noise" in status["mean"]


@pytest.mark.parametrize("backend", BACKENDS)
def test_hum_in_the_band_costs_no_beats(tmp_path, uv, backend):
    """Muscle noise that the hum hid would otherwise stand out once that is gone."""
    swelling = 1 + 1.5 * (SECONDS % 10 < 2)
    noisy = uv + 2 * swelling * np.random.default_rng(0).standard_normal(uv.shape)
    humming = noisy + 30 * np.sin(2 * np.pi * 50 * SECONDS) + 6 * np.sin(2 * np.pi * 200 * SECONDS)

    def beats(signal, *flags):
        return analyze_uv(tmp_path, signal, FS, "--backend", backend, *flags).bands().beats[CHEST].sum()

    assert beats(humming) >= 0.99 * beats(humming, "--mains", "off") > 1.1 * beats(noisy)


def test_a_line_that_cannot_be_followed_voids_the_bands_and_their_mean(tmp_path, uv):
    swinging = 60 * np.sin(2 * np.pi * 200 * SECONDS + 20 * np.sin(2 * np.pi * 0.3 * SECONDS))
    result = analyze_uv(tmp_path, uv + np.array([1, 1, 0, 0, 0, 0])[:, None] * swinging, FS)
    rows = result.bands().xs("HF", level="band")
    assert "interference" in result.causes("grave") and rows.status["V4"] == "ok"
    for lead in ("V1", "mean"):
        assert np.isnan(rows.amax_uv[lead]) and "interference" in rows.status[lead]


def test_warnings_are_a_table_with_the_gravest_first(tmp_path, uv):
    turned = uv * np.array([1, 1, -1, 1, 1, 1])[:, None] + 50 * np.sin(2 * np.pi * 60 * SECONDS)
    path = write_native(tmp_path / "x.h5", turned, FS)
    result = analyze(path, "--fs", 1001)
    rows = result["warnings"]
    assert rows.text.tolist() == result.attribute("warnings")
    assert list(zip(rows.gravity, rows.cause))[:2] == [("grave", "polarity"), ("caution", "overridden")]
    assert result.causes("note") >= {"few_beats", "hum_removed"}
    printed = hfecg("analyze", path, "--fs", 1001, "-o", tmp_path / "again").stderr.splitlines()
    assert [line.split(":")[0] for line in printed] == ["warning"] * 2 + ["note"] * (len(rows) - 2)


def test_a_setting_that_is_gone_is_refused_with_its_upgrade_step(tmp_path, uv):
    path = write_native(tmp_path / "x.h5", uv, FS)
    assert "raz_depth" in refusal("analyze", path, "-o", tmp_path, "--set", "raz_deep_depth=0.5", status=2)


def test_envelopes_are_void_under_a_doubt(tmp_path, uv):
    path = write_native(tmp_path / "x.h5", uv, FS)

    def envelopes(*flags):
        done = hfecg("envelopes", path, tmp_path / "e.h5", "--force", *flags)
        with h5py.File(tmp_path / "e.h5") as file:
            return file["envelopes/HF"][:], done.stderr

    assert np.isfinite(envelopes()[0]).all() and np.isfinite(envelopes("--unit", "mV", "--keep-doubted")[0]).all()
    values, printed = envelopes("--unit", "mV")
    assert np.isnan(values).all() and "implausible" in printed


def test_a_stress_test_at_a_doubted_rate_has_no_heart_rate(tmp_path):
    path = write_native(tmp_path / "x.h5", render(beat_times(300), 300, 250), 250)
    phases = ["--protocol", "exercise", "--phase", "rest=0:35", "--phase", "peak=40:70"]
    hfecg("ischemia", path, "--fs", 800, *phases, "-o", tmp_path)
    result = Result(tmp_path / "x.ischemia.hfecg.h5")
    assert "rate" in result.causes("grave") and result["phases"][["value", "heart_rate_bpm"]].isna().all(axis=None)
    assert np.isnan(result.curves("heart_rate")["heart_rate"]).all()


def test_a_control_in_another_unit_does_not_blame_its_test(tmp_path, uv):
    control = write_native(tmp_path / "control.h5", 1000 * uv, FS, uv_per_unit=10)
    hfecg("ischemia", write_native(tmp_path / "x.h5", uv, FS), "--control", control, "-o", tmp_path)
    result = Result(tmp_path / "x.ischemia.hfecg.h5")
    assert "unit" in result.causes() and "gain_change" not in result.causes() and result["findings"].empty


def test_a_limb_lead_between_the_legs_voids_the_others_though_it_shows_no_beats(tmp_path):
    gains = [-0.8, 0, 0.8, 1]
    uv = render(beat_times(30), 30, FS, 4, lambda ms, lead, time_s: gains[lead] * usual_beat(FS)(ms, 0, time_s), 2)
    result = analyze_uv(tmp_path, uv, FS, names=["I", "II", "III", "V6"])
    amax = result.bands().amax_uv.xs("HF", level="band")
    assert "lead_reversal" in result.causes() and amax[["I", "III", "mean"]].isna().all() and amax.V6 > 5


def test_huge_hum_adds_no_beat_at_the_ends(tmp_path, uv):
    short = uv[:, : 10 * FS]
    humming = short + 5000 * np.sin(2 * np.pi * 50 * SECONDS[: 10 * FS] + 1)
    plain, cleaned = (analyze_uv(tmp_path, own, FS)["beats"] for own in (short, humming))
    assert cleaned.time_s.to_numpy() == pytest.approx(plain.time_s.to_numpy(), abs=0.002)


def test_values_that_an_earlier_release_doubted_and_kept_enter_no_study(tmp_path):
    old = ROOT / "tests" / "fixtures" / "format-1" / "synthetic_healthy_01.hfecg.h5"
    for name, texts in {"a": [], "b": ["an amplitude of 3008500 µV is implausible for an ECG; check the unit"]}.items():
        with h5py.File(shutil.copy(old, tmp_path / f"{name}.hfecg.h5"), "r+") as file:
            file.attrs.update(name=name, warnings=json.dumps(texts))
    done = hfecg("features", tmp_path)
    amax = pd.read_csv(io.StringIO(done.stdout)).hf_coherent_amax_uv_mean
    assert amax.notna().tolist() == [True, False] and "no measures of b" in done.stderr

    (tmp_path / "g.csv").write_text("recording,group\na,x\nb,x\n")
    hfecg("cohort", tmp_path, "--groups", tmp_path / "g.csv", "-o", tmp_path / "study")
    assert set(Result(tmp_path / "study" / "cohort.hfecg.h5")["subjects"].subject) == {"a"}
