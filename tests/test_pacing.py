"""Pacing pulses are taken out or void the bands, and nothing else is taken for one."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from signals import LEADS, beat_times, bell, bursts, qrs, render, slow_waves
from support import DATA, analyze, analyze_uv, assert_same_tables, public_data
from validation import rates
from validation.pacemaker import Electrode, Pacemaker
from validation.pacing import FORMS, paced_copies, paced_share, untouched

DURATION_S = 20
TIMES_S = beat_times(DURATION_S)
EIGHT = LEADS[:2] + LEADS[6:]
VOID = "no beats to average: pacing"


def heart(fs, leads=8, width=1.0):
    """A synthetic sinus rhythm, whose band content comes at another time in each lead."""

    def beat(ms, lead, _time_s):
        waves = qrs(ms, r=1000 - 40 * lead, s=300 + 60 * lead, width=width) + slow_waves(ms)
        return waves + bursts(ms - 1.3 * (lead % 5), fs)

    return render(TIMES_S, DURATION_S, fs, leads, beat)


def classes(result):
    return set(result["beats"]["class"])


def assert_same_amax(result, reference):
    np.testing.assert_allclose(result.bands().amax_uv, reference.bands().amax_uv, rtol=0.1)


def original_and_paced(folder, pacemaker, fs=1000, names=EIGHT):
    uv = heart(fs, len(names))
    original = analyze_uv(folder, uv, fs, name="original", names=list(names))
    return original, analyze_uv(folder, pacemaker.pace(uv, fs, TIMES_S), fs, names=list(names))


@pytest.mark.parametrize("name", [name for name in FORMS if name != "10 ms before R"])
def test_a_paced_copy_keeps_its_beats_and_amax(tmp_path, name):
    form = FORMS[name]
    original, paced = original_and_paced(tmp_path, form.pacemaker, form.rate_hz, form.leads)
    assert_same_amax(paced, original)
    assert len(paced["beats"]) == len(TIMES_S) and paced["quality"].empty

    if name == "Atrial":
        assert classes(paced) == {"normal"}
    else:
        assert classes(paced) == ({"paced"} if form.pacemaker.share_paced == 1 else {"paced", "normal"})


def test_pulses_leave_nothing_in_a_band_that_held_only_noise(tmp_path):
    uv = render(TIMES_S, DURATION_S, 5000, 8, lambda ms, *_: qrs(ms) + slow_waves(ms) + bursts(ms, 1000))
    paced = Pacemaker((Electrode(uv=5000),), is_varied=False).pace(uv, 5000, TIMES_S)
    before, after = (analyze_uv(tmp_path, leads, 5000).bands().amax_uv["mean"] for leads in (uv, paced))
    assert after["HF"] == pytest.approx(before["HF"], rel=0.1)
    assert after["UHF"] == pytest.approx(before["UHF"], abs=0.2)


def test_a_pulse_that_a_low_pass_has_smeared_is_found_at_a_high_rate(tmp_path):
    paced = Pacemaker((Electrode(from_r_ms=-70, uv=3000),)).pace(heart(5000, 2), 5000, TIMES_S)
    smeared = signal.sosfilt(signal.butter(2, 200, fs=5000, output="sos"), paced)
    assert classes(analyze_uv(tmp_path, smeared, 5000)) == {"paced"}


def test_a_pulse_that_hides_the_qrs_s_content_voids_the_bands_and_nothing_else(tmp_path):
    original, paced = original_and_paced(tmp_path, Pacemaker((Electrode(from_r_ms=-6),)), names=["V5"])
    hf = paced.bands().xs("HF", level="band")
    assert hf.amax_uv.isna().all() and set(hf.status) == {VOID}
    assert set(paced["quality"].problem) == {"pacing"} and paced.warns("pacing pulses")
    # On the steepest stroke of a single lead, not every pulse shows.
    assert (paced["beats"]["class"] == "paced").mean() > 0.5 and len(paced["beats"]) == len(original["beats"])


@pytest.mark.parametrize("fs", [100, 128, 200, 250, 300, 360, 500])
def test_a_narrow_qrs_is_no_pulse_at_a_low_rate(tmp_path, fs):
    uv = signal.resample_poly(heart(1000, width=0.6), fs, 1000, axis=1)
    result = analyze_uv(tmp_path, uv, fs)
    assert len(result["beats"]) == len(TIMES_S) and classes(result) == {"normal"}
    assert result["quality"].empty


def test_a_marker_column_is_no_pulse(tmp_path):
    ecg = pd.DataFrame({"time": np.arange(DURATION_S * 1000) / 1000, "ECG_Raw": heart(1000, 1)[0] / 1000})
    marked = ecg.assign(ECG_R_Peaks=ecg.index.isin(np.round(TIMES_S * 1000)).astype(int))
    for name, columns in (("alone", ecg), ("marked", marked)):
        columns.to_csv(tmp_path / f"{name}.csv", index=False, float_format="%.4f")
    alone = analyze(tmp_path / "alone.csv", "--unit", "mV")
    assert_same_tables(analyze(tmp_path / "marked.csv", "--unit", "mV"), alone)

    asked_for = analyze(tmp_path / "marked.csv", "--unit", "mV", "--leads", "all")
    assert classes(asked_for) == {"normal"}
    assert asked_for.bands().amax_uv["ECG_Raw", "HF"] == pytest.approx(alone.bands().amax_uv["ECG_Raw", "HF"], rel=0.01)


@pytest.mark.parametrize("stored", [0, np.nan, -32768])
@pytest.mark.parametrize("when", ["before each beat", "each second", "at random"])
def test_a_dropped_sample_is_no_pulse(tmp_path, stored, when):
    dropped_s = {
        "before each beat": TIMES_S[::2] - 0.05,
        "each second": np.arange(1, DURATION_S),
        "at random": np.random.default_rng(0).uniform(1, DURATION_S - 1, 12),
    }[when]
    uv = heart(1000) + 700
    original = analyze_uv(tmp_path, uv, 1000, name="original", uv_per_unit=1, dtype="f4")
    uv[:, np.round(dropped_s * 1000).astype(int)] = stored
    result = analyze_uv(tmp_path, uv, 1000, uv_per_unit=1, dtype="f4" if np.isnan(stored) else "i2")
    assert "paced" not in classes(result) and len(result["beats"]) == len(TIMES_S)
    assert_same_amax(result, original)


@pytest.mark.parametrize("fs", [1000, 5000])
@pytest.mark.parametrize("shape", ["clipped", "triangular"])
def test_a_corner_is_no_pulse(tmp_path, fs, shape):
    def triangle(ms, *_):
        return np.interp(ms, [-30, -20, 0, 20, 40], [0, -100, 1500, -400, 0]) + slow_waves(ms)

    uv = np.minimum(heart(fs), 650) if shape == "clipped" else render(TIMES_S, DURATION_S, fs, 8, triangle)
    result = analyze_uv(tmp_path, uv, fs)
    assert "paced" not in classes(result) and "pacing" not in set(result["quality"].problem)


def test_a_muscle_s_motor_unit_is_no_pacemaker(tmp_path):
    ms = np.arange(DURATION_S * 1000)
    firings_ms = np.cumsum(np.random.default_rng(0).normal(110, 15, 180))
    unit_uv = sum(60 * bell(ms, at, 0.8) - 30 * bell(ms, at + 2, 1.2) for at in firings_ms)
    assert "paced" not in classes(analyze_uv(tmp_path, heart(1000) + np.outer(np.arange(8) < 2, unit_uv), 1000))


@public_data
@pytest.mark.parametrize("name", [next(iter(FORMS)), "Atrial and ventricular", "5 kHz, 5 mV"])
def test_paced_copies_of_the_ptb_records_keep_their_amax(tmp_path, name):
    copies = paced_copies(sorted(DATA.glob("ptbdb/*/*.hea")), FORMS[name], tmp_path)
    assert (copies["mean"].abs() <= 0.1).all() and (copies.paced > 0.9).all()


@public_data
def test_only_the_records_of_paced_patients_have_paced_beats(tmp_path):
    paced = {name for name, result in untouched(DATA, tmp_path) if paced_share(result) > 0}
    assert {"ludb/45", "ludb/95"} <= paced
    assert paced <= {"mitdb/107", "ludb/45", "ludb/93", "ludb/95", "ludb/111"}


@public_data
@pytest.mark.parametrize("fs", [1300, 1600])
def test_a_qrs_as_narrow_as_a_child_s_is_no_pulse(tmp_path, fs):
    for original in rates.originals(DATA / "ptbdb"):
        result = analyze_uv(tmp_path, original.uv[:, :40_000], fs, uv_per_unit=0.5)
        assert "paced" not in classes(result), original.record
