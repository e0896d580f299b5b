"""Classes through ischemia, early atrial beats and atrial fibrillation, on synthetic and on public recordings."""

import numpy as np
import pandas as pd
import pytest

import signals
from signals import beat_times, bell, qrs, render, slow_waves
from support import DATA, Result, analyze_uv, hfecg, public_data
from validation import scores

FS = 500


def tombstone(ms, lead, level):
    """At level 1 the QRS is half as wide again, has lost its S and half its R, and ends in 1.2 mV of ST elevation."""
    plateau = 1200 * level / (1 + np.exp(-(ms - 25) / 9)) / (1 + np.exp((ms - 290) / 25))
    complex_uv = qrs(ms, r=1000 - 500 * level, s=(500 + 30 * lead) * (1 - level), width=1 + 0.5 * level)
    return (1 - 0.04 * lead) * (complex_uv + slow_waves(ms) + plateau)


def occlusion(ramp_s):
    """Ischemia that grows from 100 s on, and recedes as fast from 260 s on."""
    knots_s = [100, 100 + ramp_s, 260, 260 + ramp_s]
    return lambda ms, lead, time_s: tombstone(ms, lead, np.interp(time_s, knots_s, [0, 1, 1, 0]))


@pytest.mark.parametrize("epoch_s", [10, 60])
@pytest.mark.parametrize(("leads", "ramp_s"), [(1, 40), (1, 120), (12, 60)])
def test_ischemic_beats_stay_normal_and_ventricular_ones_stay_out(tmp_path, leads, ramp_s, epoch_s):
    times_s = beat_times(420)
    ectopic = np.arange(len(times_s)) % 37 == 20
    times_s[ectopic] -= 0.25
    uv = render(times_s[~ectopic], 420, FS, leads, occlusion(ramp_s), noise=10)
    uv += render(times_s[ectopic], 420, FS, leads, lambda *at: -signals.ventricular(*at), noise=0)

    result = analyze_uv(tmp_path, uv, FS, "--epoch", epoch_s)
    beats = result["beats"]
    normal = beats["class"] == "normal"
    assert set(result["measures"].beat) == set(beats.beat[normal])

    found = scores.nearest(beats.time_s.to_numpy(), times_s)
    assert normal[found[~ectopic]].mean() > 0.99 and not normal[found[ectopic]].any()
    # R stays in the QRS, though the ST segment rises above it.
    np.testing.assert_allclose(beats.time_s[found[~ectopic]], times_s[~ectopic], atol=0.035)


@pytest.mark.parametrize("epoch_s", [10, 60])
@pytest.mark.parametrize("fusions", [0, 3])
def test_an_idioventricular_rhythm_does_not_inherit_being_normal(tmp_path, fusions, epoch_s):
    times_s = beat_times(240)
    shares = np.interp(np.arange(len(times_s)), [150, 151 + fusions, 210, 211 + fusions], [0, 1, 1, 0])

    def beat(ms, lead, time_s):
        share = np.interp(time_s, times_s, shares)
        return (1 - share) * tombstone(ms, lead, 0) + share * signals.ventricular(ms, lead, time_s)

    classes = analyze_uv(tmp_path, render(times_s, 240, FS, 2, beat, noise=10), FS, "--epoch", epoch_s)["beats"][
        "class"
    ]
    assert (classes[shares == 0] == "normal").all() and (classes[shares == 1] != "normal").all()


def with_p_wave(p_uv):
    """A beat whose P wave's height is a function of its time."""
    return lambda ms, _lead, time_s: qrs(ms) + p_uv(time_s) * bell(ms, -160, 18) + 250 * bell(ms, 260, 38)


def breathing_intervals(count, depth, beats_a_breath=4.7):
    return 0.85 * (1 + depth * np.sin(2 * np.pi * np.arange(count) / beats_a_breath))


def recording(intervals_s, p_uv, leads=2):
    times_s = np.cumsum(intervals_s)
    return render(times_s, times_s[-1] + 0.7, FS, leads, with_p_wave(p_uv), noise=8)


@pytest.mark.parametrize(("every", "earliness", "p_uv"), [(5, 0.2, 100), (5, 0.11, -80), (2, 0.2, -80), (3, 0.25, 100)])
def test_early_atrial_beats_are_premature(tmp_path, every, earliness, p_uv):
    intervals_s = breathing_intervals(200, 0.01)
    early = np.arange(200) % every == 1
    early[:10] = early[-10:] = False
    intervals_s[early] *= 1 - earliness
    intervals_s[np.roll(early, 1)] *= 1.08
    early_s = np.cumsum(intervals_s)[early]

    result = analyze_uv(tmp_path, recording(intervals_s, lambda time_s: p_uv if time_s in early_s else 100), FS)
    assert result["beats"]["class"].tolist() == np.where(early, "premature", "normal").tolist()
    hrv = result["modulation"].iloc[0]
    assert "fibrillation" not in hrv.status
    if every == 5:
        assert hrv.p_hf < 60


def test_frequent_atrial_beats_are_premature_in_an_unsteady_rhythm(tmp_path):
    random = np.random.default_rng(0)
    intervals_s = 1.1 * (1 + 0.05 * random.standard_normal(300))
    early = np.isin(np.arange(300), np.cumsum(random.integers(3, 6, 65)))
    intervals_s[early] = 0.72
    early_s = np.cumsum(intervals_s)[early]

    uv = recording(intervals_s, lambda time_s: -80 if time_s in early_s else 100)
    classes = analyze_uv(tmp_path, uv, FS)["beats"]["class"]
    assert (classes[early] == "premature").mean() >= 0.8 and (classes[~early] == "normal").mean() > 0.99


@pytest.mark.parametrize("beats_a_breath", [4.7, 9.3])
def test_deep_sinus_arrhythmia_is_normal(tmp_path, beats_a_breath):
    result = analyze_uv(tmp_path, recording(breathing_intervals(250, 0.15, beats_a_breath), lambda _: 100), FS)
    assert set(result["beats"]["class"]) == {"normal"} and result["modulation"].status[0] == "ok"


def fibrillating(sinus_beats, fibrillating_beats, leads=2):
    """Sinus rhythm, then fibrillation with its f waves, then as much sinus rhythm again."""
    random = np.random.default_rng(0)
    sinus_s = breathing_intervals(sinus_beats, 0.01)
    chaos_s = 0.4 + random.gamma(4, 0.09, fibrillating_beats)
    start_s = sinus_s.sum()
    end_s = start_s + chaos_s.sum()
    uv = recording(
        np.r_[sinus_s, chaos_s, sinus_s], lambda time_s: 0 if start_s < time_s <= end_s + 0.1 else 100, leads
    )

    span = slice(int(start_s * FS), int(end_s * FS))
    uv[:, span] += 30 * np.sin(np.cumsum(random.normal(2 * np.pi * 6 / FS, 0.1, span.stop - span.start)))
    return uv


def assert_void_for_fibrillation(result):
    rows = result["modulation"]
    assert rows.status.str.contains("atrial fibrillation").all()
    assert rows[["p_mb", "p_hf", "alpha", "coherence_mb"]].isna().all(axis=None)


@pytest.mark.parametrize(("beats", "epoch_s"), [(300, 60), (300, 10), (13, 60)])
def test_in_fibrillation_the_beats_are_normal_and_hrv_is_void(tmp_path, beats, epoch_s):
    result = analyze_uv(tmp_path, fibrillating(0, beats), FS, "--epoch", epoch_s)
    assert set(result["beats"]["class"]) == {"normal"}
    assert_void_for_fibrillation(result)


def test_a_spell_of_fibrillation_is_left_out_of_hrv(tmp_path):
    hrv = analyze_uv(tmp_path, fibrillating(250, 150), FS)["modulation"].iloc[0]
    assert hrv.status == "ok" and hrv.p_hf == pytest.approx(36, rel=0.3)


def test_hrv_is_void_where_fibrillation_leaves_too_little(tmp_path):
    assert_void_for_fibrillation(analyze_uv(tmp_path, fibrillating(80, 80), FS))


def public(folder, record, *flags):
    hfecg("analyze", DATA / record, "-o", folder, "--force", *flags)
    return Result(folder / f"{(DATA / record).name}.hfecg.h5")


@public_data
def test_the_beats_of_annotated_st_episodes_are_normal_and_measured(tmp_path):
    for record, episodes in pd.read_csv(DATA / "edb/episodes.csv").groupby("record"):
        result = public(tmp_path, record)
        beats = result["beats"]
        if record.startswith("edb"):
            beats = scores.matched_beats(DATA / record, result.path).query("symbol == 'N'")
            beats = beats.assign(time_s=beats.true_s)
        kept = (beats["class"] == "normal") & beats.beat.isin(result["measures"].beat)

        spans_s = list(zip(episodes.start_s, episodes.end_s))
        if record == "edb/e1304":
            spans_s.append((2121, 2203))
        for span_s in spans_s:
            assert kept[beats.time_s.between(*span_s)].mean() >= 0.9, (record, span_s)


@public_data
def test_early_atrial_beats_do_not_swamp_real_hrv(tmp_path):
    result = public(tmp_path, "ptbdb/patient005/s0031lre")
    assert (result["beats"]["class"] == "premature").sum() == 16
    assert result["modulation"].p_hf[0] == pytest.approx(14, rel=0.3)


@public_data
def test_real_fibrillation_voids_hrv(tmp_path):
    result = public(tmp_path, "mitdb/201", "--to", 378)
    assert (result["beats"]["class"] == "normal").mean() > 0.95
    assert_void_for_fibrillation(result)


@public_data
def test_fibrillation_is_recognised_where_it_is_annotated(tmp_path):
    found = scores.fibrillation(scores.fibrillation_spans(DATA / "mitdb", tmp_path))
    assert found["fibrillation_sensitivity"] >= 90 and found["fibrillation_specificity"] >= 97
