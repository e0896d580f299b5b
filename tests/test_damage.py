"""Damage stays in its own span and lead, is reported, and enters no average."""

import numpy as np
import pytest

from signals import LEADS, beat_times, qrs, render, slow_waves
from support import analyze_uv, hfecg

FS, DURATION_S = 5000, 100
TIMES_S = beat_times(DURATION_S)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    uv = render(TIMES_S, DURATION_S, FS, 6)
    return uv, analyze_uv(tmp_path_factory.mktemp("clean"), uv, FS)


def span(start_s, end_s):
    return slice(round(start_s * FS), round(end_s * FS))


def amax(result, leads):
    return result.bands().amax_uv[leads].to_numpy()


def test_a_gap_a_flat_lead_and_a_lead_of_noise(tmp_path, clean):
    uv = clean[0].copy()
    uv[1], uv[2] = 123, 80 * np.random.default_rng(5).standard_normal(uv.shape[1])
    uv[:, span(44, 54)] = np.nan
    result, sound = analyze_uv(tmp_path, uv, FS, dtype="f4"), ["V1", "V4", "V5", "V6"]
    np.testing.assert_allclose(amax(result, sound), amax(clean[1], sound), rtol=0.03)
    bands = result.bands()
    assert "flat" in bands.status["V2", "HF"] and "no_signal" in bands.status["V3", "HF"]
    assert bands.amax_uv[["V2", "V3"]].isna().all()
    assert bands.amax_uv["mean", "HF"] == pytest.approx(bands.amax_uv.loc[sound, "HF"].mean())
    assert result["quality"].query("lead == 'V1'").values.tolist() == [["V1", 44, 54, "missing"]]
    assert not result["beats"].time_s.between(44, 54).any()
    assert result["measures"].query("lead in ('V2', 'V3')").slope_up.isna().all()
    assert set(result["modulation"].segments) == {0}


@pytest.mark.parametrize("problem", ["missing", "flat", "clipped", "pop", "noise"])
def test_damage_costs_its_own_lead_its_own_beats(tmp_path, clean, problem):
    uv, where = clean[0].copy(), span(30, 34)
    if problem == "clipped":
        uv[0, where] += 1500 * np.hanning(4 * FS)
        uv[0] = np.minimum(uv[0], 1800)
    elif problem == "pop":
        uv[0, 32 * FS :] += 3000 * np.exp(-np.arange(68 * FS) / (0.1 * FS))
    elif problem == "noise":
        uv[0, where] += 40 * np.random.default_rng(2).standard_normal(4 * FS)
    else:
        uv[0, where] = np.nan if problem == "missing" else 0
    result = analyze_uv(tmp_path, uv, FS, dtype="f4")
    quality, beats = result["quality"], result.bands().beats
    assert set(quality.lead) == {"V1"} and problem in set(quality.problem)
    assert quality.start_s.min() > 29 and quality.end_s.max() < 35
    assert beats["V2", "HF"] == len(TIMES_S) > beats["V1", "HF"] >= len(TIMES_S) - 7
    np.testing.assert_allclose(amax(result, LEADS[6:]), amax(clean[1], LEADS[6:]), rtol=0.02)
    assert result.bands("envelope").noise_uv["V1", "UHF"] < 1.02 * clean[1].bands("envelope").noise_uv["V1", "UHF"]


@pytest.mark.parametrize("before_r_ms", [50, 20])
def test_pacing_spikes_are_bridged_and_the_beats_kept(tmp_path, clean, before_r_ms):
    uv = clean[0].copy()
    for first in np.round((TIMES_S - before_r_ms / 1e3) * FS).astype(int):
        uv[:, first : first + 2] += np.array([[5000], [-5000], [2000], [300], [30], [5000]])
    result = analyze_uv(tmp_path, uv, FS)
    assert set(result["beats"]["class"]) == {"paced"} and result["beats"].averaged.all()
    # Within the QRS the bridge itself removes some of the signal, so only the peak is compared.
    np.testing.assert_allclose(result.bands().amax_uv["V1", "UHF"], clean[1].bands().amax_uv["V1", "UHF"], rtol=0.1)
    if before_r_ms == 50:
        np.testing.assert_allclose(amax(result, LEADS[6:]), amax(clean[1], LEADS[6:]), rtol=0.1)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_harmonics_are_subtracted_or_reported(tmp_path, clean, mains_hz):
    turns = 2 * np.pi * (mains_hz + 0.03) * np.arange(DURATION_S * FS) / FS
    uv = clean[0] + sum(size * np.sin(h * turns + h) for h, size in ((1, 100), (3, 10), (4, 5), (7, 4), (13, 2)))
    floors = clean[1].bands("envelope").noise_uv["mean"]
    noisy = analyze_uv(tmp_path, uv, FS, "--mains", "off")
    assert noisy.warns(f"at {mains_hz} Hz") and noisy.warns("--mains auto") and "mains" in set(noisy["quality"].problem)
    compared = hfecg("ischemia", tmp_path / "x.h5", "--onset", 35, "-o", tmp_path / "ischemia", "--mains", "off")
    assert "--mains auto" in compared.stderr
    assert (noisy.bands("envelope").noise_uv["mean"] > 3 * floors).all()
    for flags in ([], ["--mains", mains_hz]):
        cured = analyze_uv(tmp_path, uv, FS, *flags)
        assert "hum_removed" in cured.causes("note") and not cured.causes("grave", "caution")
        np.testing.assert_allclose(cured.bands("envelope").noise_uv["mean"], floors, rtol=0.05)
        np.testing.assert_allclose(amax(cured, LEADS[6:]), amax(clean[1], LEADS[6:]), rtol=0.01)


@pytest.mark.parametrize("swapped", [False, True])
def test_swapped_arm_electrodes_are_flagged_and_not_corrected(tmp_path, swapped):
    gains = [-0.6, 0.4, 1.0] if swapped else [0.6, 1.0, 1.0]
    uv = render(beat_times(20), 20, 1000, 3, lambda ms, lead, _: gains[lead] * (qrs(ms) + slow_waves(ms)))
    result = analyze_uv(tmp_path, uv, 1000, names=["I", "II", "V6"])
    assert result.warns("reversal") == ("lead_reversal" in set(result["quality"].problem)) == swapped
    assert result["measures"].query("lead == 'I'").t_uv.isna().all() == swapped
    kept = analyze_uv(tmp_path, uv, 1000, "--keep-doubted", names=["I", "II", "V6"])
    assert (kept["measures"].query("lead == 'I'").t_uv.mean() < 0) == swapped


@pytest.mark.parametrize(("factor", "warned"), [(1e-3, True), (1, False), (1e3, True), (1e6, True)])
def test_a_wrong_unit_is_a_warning(tmp_path, factor, warned):
    uv = factor * render(beat_times(20), 20, 1000)
    assert analyze_uv(tmp_path, uv, 1000, dtype="f8", uv_per_unit=1).warns("unit") == warned
