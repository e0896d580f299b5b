"""Damage as it arrives from recorders and exporters: saturation, overflow, changes of gain and filled gaps."""

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

from signals import beat_times, bell, bursts, qrs, render, slow_waves, write_native
from support import DATA, Result, analyze_uv, assert_same_tables, hfecg, public_data
from validation import damage, damage_forms, scores

FS, DURATION_S = 1000, 100
TIMES_S = beat_times(DURATION_S)
NAMES = ["V1", "V2", "V3", "V4"]
R_UV = [600, 900, 1200, 2000]


def breathing_beat(ms, lead, time_s):
    size = 1 + 0.03 * np.sin(1.6 * time_s + lead)
    return size * qrs(ms, r=R_UV[lead]) + slow_waves(ms) + bursts(ms, FS)


def synthetic_uv(beat=breathing_beat):
    wander_uv = 40 * np.sin(1.3 * np.arange(DURATION_S * FS) / FS)
    return render(TIMES_S, DURATION_S, FS, len(NAMES), beat, noise=3) + wander_uv


def analyzed(folder, uv, *flags, **options):
    return analyze_uv(folder, uv, FS, *flags, uv_per_unit=0.5, **options)


def compared(folder, uv, *flags):
    path = write_native(folder / "x.h5", uv, FS, uv_per_unit=0.5)
    hfecg("ischemia", path, "-o", folder / "ischemia", *flags)
    return Result(folder / "ischemia" / "x.ischemia.hfecg.h5")


def rows(result, problem):
    return result["quality"].query("problem == @problem")


def amax_uv(result, leads=NAMES):
    return result.bands().amax_uv.loc[leads, "HF"].to_numpy()


def scaled(uv, factor, start_s, end_s=DURATION_S, leads=slice(None)):
    uv = uv.copy()
    uv[leads, round(start_s * FS) : round(end_s * FS)] *= factor
    return uv


@pytest.fixture(scope="module")
def uv():
    return synthetic_uv()


@pytest.fixture(scope="module")
def sound(tmp_path_factory, uv):
    result = analyzed(tmp_path_factory.mktemp("sound"), uv)
    assert result["quality"].empty
    return result


AFTER_SATURATION = {
    "high-pass": damage_forms.high_pass(0.05),
    "monitor high-pass": damage_forms.high_pass(0.5),
    "low-pass": damage_forms.low_pass(300),
    "noise": damage_forms.noise(5),
}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("then", AFTER_SATURATION)
def test_saturation_is_found_behind_filters_and_noise(tmp_path, uv, sound, then, sign):
    result = analyzed(tmp_path, AFTER_SATURATION[then](np.clip(sign * uv, -1500, 1500)))
    clipped = rows(result, "clipped")
    assert set(clipped.lead) == {"V4"}
    np.testing.assert_allclose(clipped.start_s, TIMES_S, atol=0.015)
    assert np.isnan(amax_uv(result, ["V4"])) and "clipped" in result.bands().status["V4", "HF"]
    np.testing.assert_allclose(amax_uv(result, NAMES[:3]), amax_uv(sound, NAMES[:3]), rtol=0.1)


def test_a_sound_card_that_cuts_r_waves_with_a_drooping_top(tmp_path):
    fs, times_s = 10_000, beat_times(20)
    uv = render(times_s, 20, fs, 1, lambda ms, *_: qrs(ms, r=2000) + slow_waves(ms), noise=0)
    uv = signal.sosfilt(signal.butter(1, 0.3, "high", fs=fs, output="sos"), np.minimum(uv, 1000))
    result = analyze_uv(tmp_path, damage_forms.noise(2)(uv), fs, uv_per_unit=0.1)
    np.testing.assert_allclose(rows(result, "clipped").start_s, times_s, atol=0.015)
    assert not result["hfqrs"].amax_uv.notna().any()


def test_overflow_is_clipped_and_costs_no_beat(tmp_path, uv, sound):
    result = analyzed(tmp_path, (uv + 1500) % 3000 - 1500)
    assert set(zip(result["quality"].lead, result["quality"].problem)) == {("V4", "clipped")}
    assert result["beats"]["class"].tolist() == sound["beats"]["class"].tolist()
    assert np.isnan(amax_uv(result, ["V4"]))
    np.testing.assert_allclose(amax_uv(result, NAMES[:3]), amax_uv(sound, NAMES[:3]), rtol=0.03)


# Blocks meet at 50 s.
@pytest.mark.parametrize(("factor", "start_s"), [(0.5, 70), (2, 70), (0.7, 30), (0.5, 49.5), (0.5, 50.5)])
def test_beats_at_another_gain_are_left_out(tmp_path, uv, sound, factor, start_s):
    result = analyzed(tmp_path, scaled(uv, factor, start_s))
    changed = rows(result, "gain_change")
    assert changed.lead.tolist() == NAMES and set(changed.end_s) == {DURATION_S}
    assert changed.start_s.between(start_s - 1.7, start_s).all()
    assert result.warns("gain")
    np.testing.assert_allclose(amax_uv(result), amax_uv(sound), rtol=0.1)


def test_a_gain_that_comes_back_stays_in_its_span_and_lead(tmp_path, uv, sound):
    damaged = scaled(uv, 0.5, 40, 60, leads=slice(1, 2))
    result = analyzed(tmp_path, damaged)
    ((lead, start_s, end_s, _),) = rows(result, "gain_change").itertuples(index=False)
    assert lead == "V2" and 38.3 < start_s <= 40 and 60 <= end_s < 61.7
    assert set(result["quality"].lead) == {"V2"}
    np.testing.assert_allclose(amax_uv(result), amax_uv(sound), rtol=0.05)
    assert_same_tables(result, analyzed(tmp_path, damaged, "--threads", 1, name="serial"))


@pytest.mark.parametrize("start_s", [30, 50, 70])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_change_of_gain_raises_no_finding(tmp_path, uv, factor, start_s):
    result = compared(tmp_path, scaled(uv, factor, start_s), "--onset", 50)
    assert result.attribute("summary")["findings"] == []
    assert set(rows(result, "gain_change").lead) == set(NAMES) and result.warns("gain")


def test_a_qrs_that_shrinks_by_itself_is_no_change_of_gain(tmp_path):
    def beat(ms, lead, time_s):
        if time_s < 70:
            return breathing_beat(ms, lead, time_s)
        return 0.6 * (qrs(ms, r=R_UV[lead]) + bursts(ms, FS)) + slow_waves(ms) + 150 * bell(ms, 140, 70)

    result = compared(tmp_path, synthetic_uv(beat), "--onset", 50)
    assert rows(result, "gain_change").empty
    assert {"st_shift", "slope_change"} <= set(result.attribute("summary")["findings"])


@pytest.mark.parametrize(
    ("kind", "length_ms", "problem"),
    [("linear", 10_000, "missing"), ("linear", 40, "missing"), ("cubic", 200, "missing"), ("previous", 40, "flat")],
)
def test_a_filled_gap_is_flagged_in_all_leads(tmp_path, uv, sound, kind, length_ms, problem):
    result = analyzed(tmp_path, damage_forms.filled(kind, length_ms, damage_forms.ONCE)(uv).uv)
    gaps, start_s = result["quality"], damage_forms.START / FS
    assert gaps.lead.tolist() == NAMES
    # A line between nearly equal samples is level.
    assert problem in set(gaps.problem) <= {problem, "flat"}
    np.testing.assert_allclose(gaps.start_s, start_s, atol=0.01)
    np.testing.assert_allclose(gaps.end_s, start_s + length_ms / 1e3, atol=0.01)
    np.testing.assert_allclose(amax_uv(result), amax_uv(sound), rtol=0.05)


def test_a_gap_filled_in_one_lead_stays_there(tmp_path, uv):
    result = analyzed(tmp_path, damage_forms.filled("linear", 1000, damage_forms.ONCE, slice(2, 3))(uv).uv)
    assert result["quality"][["lead", "problem"]].values.tolist() == [["V3", "missing"]]


def test_a_shallow_cut_is_found(tmp_path, uv):
    result = analyzed(tmp_path, damage_forms.high_pass(0.05)(np.minimum(uv, 1800)))
    assert set(result["quality"].lead) == {"V4"} and np.isnan(amax_uv(result, ["V4"]))


def test_a_baseline_reset_is_a_pop(tmp_path, uv):
    reset_s = TIMES_S[50] + 0.45
    result = analyzed(tmp_path, uv + 100 * (np.arange(uv.shape[1]) >= reset_s * FS))
    pops = rows(result, "pop")
    assert pops.lead.tolist() == NAMES
    np.testing.assert_allclose(pops.start_s, reset_s, atol=0.02)


@pytest.mark.parametrize("then", [damage_forms.unchanged, damage_forms.amplifier])
def test_calibration_pulses_are_not_averaged(tmp_path, uv, sound, then):
    result = analyzed(tmp_path, damage_forms.square_wave(1, 0.1, 50, then=then)(uv).uv)
    assert not result["beats"].query("averaged == 1").time_s.between(42, 92).any()
    np.testing.assert_allclose(amax_uv(result), amax_uv(sound), rtol=0.1)


@pytest.mark.parametrize("step_uv", [5, 20])
def test_coarse_steps_in_fine_counts_are_no_damage(tmp_path, uv, step_uv):
    quality = analyzed(tmp_path, damage_forms.rounded(step_uv)(uv))["quality"]
    assert set(quality.problem) <= {"noise"}


def test_held_samples_are_not_clipped(tmp_path, uv):
    assert set(analyzed(tmp_path, damage_forms.upsampled("previous", 4)(uv))["quality"].problem) == {"band_limited"}


@public_data
def test_only_the_sound_card_recording_with_cut_r_waves_is_clipped(tmp_path):
    for path in sorted((DATA / "wav10k").glob("*.wav")):
        fs, counts = wavfile.read(path)
        result = analyze_uv(tmp_path, counts[None] / 10, fs, uv_per_unit=0.1)
        clipped_share = len(rows(result, "clipped")) / len(result["beats"])
        assert clipped_share >= 0.9 if path.stem == "S4_ECG_resting" else clipped_share == 0, path.name


@public_data
def test_no_untouched_recording_changes_its_gain(tmp_path):
    found = damage.untouched_rows(DATA, tmp_path)
    assert "gain_change" not in set(found.problem)
    assert set(found[found.record.str.startswith(("ptbdb", "ephnogram"))].problem) <= {
        "noise",
        "mains",
        "pop",
        "lead_reversal",
    }


@public_data
@pytest.mark.parametrize("form", ["Gain × 0.5", "Line across 10 s"])
def test_damaged_ptb_records(tmp_path, form):
    total = damage.Bench(scores.records(DATA / "ptbdb", "hea"), tmp_path).scores(damage_forms.FORMS[form]).sum()
    assert total.found >= 0.98 * total.harmed
    assert total.stray_s < 1 and total.findings == 0
