"""Detection, waves, slopes, angles and late potentials on signals whose truth is analytic."""

import numpy as np
import pytest

import signals
from signals import beat_times, bell, defined_slopes, qrs, render, slow_waves, usual_beat
from support import analyze_uv


@pytest.mark.parametrize("fs", [1000, 5000])
def test_slopes_and_angles_match_the_noiseless_beat(tmp_path, fs):
    uv = render(beat_times(120), 120, fs, 1, lambda ms, *_: qrs(ms) + slow_waves(ms), noise=3)
    measures, truth = analyze_uv(tmp_path, uv + 5e4, fs)["measures"], defined_slopes(qrs)
    assert len(measures) > 140 and set(measures.status) == {"ok"}
    for slope in ("slope_up", "slope_down", "slope_terminal"):
        assert measures[slope].mean() == pytest.approx(truth[slope], rel=0.02)
    assert measures.angle_r_deg.mean() == pytest.approx(truth["angle_r_deg"], abs=0.1)
    for angle in ("angle_u_deg", "angle_d_deg"):
        assert measures[angle].mean() == pytest.approx(truth[angle], abs=3)
        assert measures[angle].std() < 4
    np.testing.assert_allclose(measures.angle_r_deg + measures.angle_u_deg + measures.angle_d_deg, 180, atol=1e-3)
    fine = qrs(np.arange(-60, 60, 0.01))
    levels = measures[["r_uv", "s_uv", "t_uv", "st60_uv"]].mean()
    assert levels.tolist() == pytest.approx([fine.max(), fine.min(), 250, 0], abs=8)


def test_normalised_slopes_are_free_of_breathing(tmp_path):
    def beat(ms, _lead, time_s):
        return (1 + 0.1 * np.sin(2 * np.pi * 0.27 * time_s)) * qrs(ms) + slow_waves(ms)

    measures = analyze_uv(tmp_path, render(beat_times(150), 150, 1000, 1, beat), 1000)["measures"]
    times_s, r_uv = measures.time_s.to_numpy(), measures.r_uv.to_numpy()
    medians = [np.median(r_uv[np.abs(times_s - time_s) <= 7.5]) for time_s in times_s]
    np.testing.assert_allclose(measures.slope_up_norm, measures.slope_up * medians / r_uv, rtol=1e-5)
    assert measures.slope_down_norm.std() < 0.3 * measures.slope_down.std()


def test_a_qs_complex_has_no_r_and_any_t_is_delineated(tmp_path):
    def beat(ms, lead, _time_s):
        return [
            qrs(ms) + slow_waves(ms),
            -1000 * bell(ms, 0, 12) + slow_waves(ms),
            qrs(ms) + slow_waves(ms, t=-250),
            qrs(ms) + slow_waves(ms, t=0) + 220 * bell(ms, 205, 26) - 120 * bell(ms, 285, 26),
        ][lead]

    result = analyze_uv(tmp_path, render(beat_times(30), 30, 1000, 4, beat, noise=3), 1000)
    waves, measures = result["waves"].set_index("lead"), result["measures"].set_index("lead")
    assert waves.r_ms["V2"].isna().all() and set(measures.status["V2"]) == {"no R wave"}
    assert measures.loc["V2", ["slope_up", "slope_down", "angle_r_deg", "r_uv"]].isna().all(axis=None)
    assert waves.t_off_ms.between(320, 370).all()
    assert waves.p_peak_ms.between(-170, -150).all()
    assert measures.t_uv.groupby("lead").mean().tolist() == pytest.approx([250, 250, -250, 220], abs=15)
    marks = waves.loc["V1", "p_on_ms":"t_off_ms"].to_numpy()
    assert (np.diff(marks, axis=1) > 0).all()


@pytest.mark.parametrize(("bpm", "duration_s"), [(75, 10), (30, 130), (220, 130)])
def test_short_slow_and_fast_recordings(tmp_path, bpm, duration_s):
    times_s = beat_times(duration_s, 60 / bpm)
    uv = render(times_s, duration_s, 1000, beat=usual_beat(1000, pace=min(1.2, 0.45 if bpm > 200 else 75 / bpm)))
    result = analyze_uv(tmp_path, uv, 1000)
    np.testing.assert_allclose(result["beats"].time_s, times_s, atol=0.003)
    assert set(result["beats"]["class"]) == {"normal"} and result["quality"].empty
    assert result.bands().amax_uv["V1", "HF"] == pytest.approx(10, rel=0.05)
    assert result["waves"].t_off_ms.notna().mean() > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_the_beats_do_not_depend_on_how_the_signal_is_presented(tmp_path, seed):
    random = np.random.default_rng(seed)
    times_s = beat_times(70, random.uniform(0.6, 1.1), seed)
    ectopic = np.isin(np.arange(len(times_s)), [9, 20, 31, 47])
    times_s[ectopic] -= 0.22

    def signal_at(fs):
        uv = render(times_s[~ectopic], 70, fs, 3, usual_beat(fs, 0.85), noise=5, seed=seed)
        return uv + render(times_s[ectopic], 70, fs, 3, signals.ventricular, noise=0)

    uv = signal_at(1000)
    reference = analyze_uv(tmp_path, uv, 1000)["beats"]
    assert ((reference["class"] != "normal") == ectopic).all()
    variants = [(-uv, 1000, 0), (0.1 * uv, 1000, 0), (10 * uv, 1000, 0), (uv[[2, 0, 1]], 1000, 0)]
    variants += [(np.pad(uv, ((0, 0), (33_333, 70_000)), mode), 1000, 33.333) for mode in ("edge", "constant")]
    variants += [(signal_at(fs), fs, 0) for fs in (250, 360, 2048, 25000)]
    for variant, fs, delay_s in variants:
        beats = analyze_uv(tmp_path, variant, fs)["beats"]
        np.testing.assert_allclose(beats.time_s - delay_s, reference.time_s, atol=0.001)
        assert beats[["family", "class"]].equals(reference[["family", "class"]])


@pytest.mark.parametrize("offset_s", [-0.03, -0.002, 0, 0.002, 0.03])
def test_a_beat_on_an_epochs_edge_appears_once(tmp_path, offset_s):
    times_s = np.arange(1, 40) + offset_s
    result = analyze_uv(tmp_path, render(times_s, 40, 1000), 1000, "--epoch", 10)
    np.testing.assert_allclose(result["beats"].time_s, times_s, atol=0.003)
    for name in ("waves", "measures"):
        assert result[name].beat.tolist() == np.repeat(np.arange(39), 2).tolist()
    assert result["trend"].query("lead == 'V1' and band == 'HF' and averaging == 'coherent'").beats.sum() == 39


@pytest.mark.parametrize("leads", [1, 12])
@pytest.mark.parametrize("kind", ["white", "brown", "flat", "mains", "missing"])
def test_a_signal_without_a_heart_has_no_normal_beats(tmp_path, kind, leads):
    white = 50 * np.random.default_rng(0).standard_normal((leads, 300_000))
    mains = 500 * np.sin(2 * np.pi * 50 * np.arange(300_000) / 500) + 0.01 * white
    uv = {"white": white, "brown": 0.1 * white.cumsum(axis=1), "flat": 0 * white, "mains": mains}.get(kind)
    result = analyze_uv(tmp_path, np.nan * white if uv is None else uv, 500, dtype="f4")
    assert (result["beats"]["class"] != "normal").all()
    assert result["hfqrs"].amax_uv.isna().all() and result.attribute("warnings")


@pytest.mark.parametrize("rhythm", ["bigeminy", "fibrillation", "atrial prematures"])
def test_own_regular_beats_are_normal_in_any_rhythm(tmp_path, rhythm):
    times_s = beat_times(120, 0.9)
    odd = np.arange(len(times_s)) % (2 if rhythm == "bigeminy" else 11) == 1
    if rhythm == "fibrillation":
        times_s, odd = 0.6 + np.cumsum(np.random.default_rng(0).uniform(0.5, 1.1, 140)), np.zeros(140, bool)
    times_s[odd] -= 0.35
    uv = render(times_s[~odd], 120, 1000)
    uv += render(times_s[odd], 120, 1000, beat=signals.ventricular if rhythm == "bigeminy" else None, noise=0)
    classes = analyze_uv(tmp_path, uv, 1000)["beats"]["class"]
    assert (classes[~odd] == "normal").mean() > 0.97 and (classes[odd] == "premature").all()


def test_limb_leads_and_the_vcg_are_derived(tmp_path):
    dower = np.array(
        [
            [-0.172, -0.074, 0.122, 0.231, 0.239, 0.194, 0.156, -0.010],
            [0.057, -0.019, -0.106, -0.022, 0.041, 0.048, -0.227, 0.887],
            [-0.229, -0.310, -0.246, -0.063, 0.055, 0.108, 0.022, 0.102],
        ]
    )
    gains = np.array([-0.4, 0.3, 0.8, 1.2, 1.1, 0.9, 0.6, 1.0])
    uv = render(beat_times(30), 30, 1000, 8, lambda ms, lead, _: gains[lead] * (qrs(ms) + slow_waves(ms)))
    uv[7] -= uv[6]
    result = analyze_uv(tmp_path, uv, 1000, names=[*signals.LEADS[6:], "I", "III"])
    slopes = result["measures"].groupby("lead").slope_up.mean() / defined_slopes(qrs)["slope_up"]
    expected = {"II": 1.0, "aVR_neg": 0.8, "aVF": 0.7, "VCG": np.linalg.norm(dower @ gains)}
    assert slopes[list(expected)].to_dict() == pytest.approx(expected, rel=0.01)
    assert "aVR" not in slopes and set(signals.LEADS) <= set(result["hfqrs"].lead)
    assert result["late_potentials"].source[0] == "derived"


@pytest.mark.parametrize(("tail_uv", "noise", "positive"), [(0, 1, 0), (12, 1, 1), (12, 30, None)])
def test_late_potentials(tmp_path, tail_uv, noise, positive):
    def beat(ms, lead, _time_s):
        body = np.where(
            np.abs(ms) < 40, 150 * np.sin(2 * np.pi * 0.075 * ms + lead) * np.cos(np.pi * ms / 80) ** 0.3, 0
        )
        tail = tail_uv * np.sin(2 * np.pi * 0.11 * ms + 2.1 * lead) * ((ms > 40) & (ms < 100))
        return qrs(ms) + slow_waves(ms) + body + tail

    with np.errstate(invalid="ignore"):
        uv = render(beat_times(100), 100, 2000, 3, beat, noise=noise)
    (row,) = analyze_uv(tmp_path, uv, 2000, names=["X", "Y", "Z"])["late_potentials"].itertuples()
    assert row.source == "recorded"
    if positive is None:
        assert np.isnan(row.positive) and row.noise_uv > 0.7 and "noise" in row.status
        return
    assert row.positive == positive and row.fqrs_ms == pytest.approx(140 if tail_uv else 80, abs=12)
    if tail_uv:
        assert row.rms40_uv == pytest.approx(tail_uv * np.sqrt(1.5), rel=0.15)
        assert row.las40_ms == pytest.approx(60, abs=10)
