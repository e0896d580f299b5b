"""What a recorder or a toolbox does to a signal is not taken for the heart's doing, nor the other way round."""

import numpy as np
import pandas as pd
import pyedflib
import pytest

from support import DATA, Result, analyze, compared, converted_uv, hfecg, public_data, refusal, short
from validation import recorder_forms as forms
from validation import recorders
from validation.damage import LEADS
from validation.defaults import read_all

TYPICAL = "s0291lre"
WIDENED = ["A notch switched on", "A high-pass at 1 Hz switched on", "The chest leads from 2.5 s earlier"]


@pytest.fixture(scope="module")
def signals():
    return read_all(DATA / "ptbdb")


@pytest.fixture
def uv(signals):
    return signals[TYPICAL]


def write_edf(path, uv, prefilter):
    ranges = {"physical_min": -16384, "physical_max": 16383.5, "digital_min": -32768, "digital_max": 32767}
    with pyedflib.EdfWriter(str(path), len(uv)) as edf:
        header = dict(ranges, dimension="uV", sample_frequency=1000, prefilter=prefilter)
        edf.setSignalHeaders([dict(header, label=lead) for lead in LEADS])
        edf.writeSamples(list(np.ascontiguousarray(uv)))
    return path


def analyzed(folder, uv, *flags, name="x", leads=LEADS):
    return analyze(recorders.write(folder / f"{name}.h5", uv, leads), *flags)


def public(tmp_path, name, *flags):
    hfecg("analyze", DATA / name, "-o", tmp_path, *flags)
    (path,) = tmp_path.glob("*.hfecg.h5")
    return Result(path)


@public_data
@pytest.mark.parametrize("name", [*recorders.KNOWN, *WIDENED])
def test_an_altered_record_gives_what_is_right(name, signals, tmp_path):
    right = recorders.right_records((recorders.KNOWN | recorders.FURTHER)[name], signals, tmp_path)
    assert sum(right) >= 14 and dict(zip(signals, right))[TYPICAL]


@public_data
def test_a_passing_fall_in_the_qrs_alone_keeps_its_epochs(uv, tmp_path):
    share = np.interp(forms.seconds(uv), [90, 105], [1, 0])
    result = analyzed(tmp_path, uv + share * (forms.qrs_blunted(uv) - uv), "--epoch", 10)
    course = result["trend"].query("lead == 'mean' and band == 'HF' and averaging == 'coherent'").amax_uv[:11]
    assert not result.causes("grave") and course.notna().all() and course.min() < 0.6 * course.iloc[0]


@public_data
def test_st_levels_behind_different_high_passes_are_not_compared(uv, tmp_path):
    def recorded(name, hz, poles, part):
        filtered = forms.butterworth("high", hz, poles)(uv - uv[:, :1])
        return write_edf(tmp_path / f"{name}.edf", filtered[:, part], f"HP:{hz}Hz LP:500Hz")

    control = recorded("control", 0.05, 1, slice(55_000))
    unlike = compared(recorded("unlike", 0.67, 2, slice(55_000, None)), "--control", control)
    alike = compared(recorded("alike", 0.05, 1, slice(55_000, None)), "--control", control)
    statuses = [own["verdicts"].set_index("finding").status for own in (unlike, alike)]
    assert unlike["findings"].empty and "filters differ" in statuses[0]["st_shift"]
    assert statuses[0]["hfqrs_drop"] == statuses[1]["hfqrs_drop"] and "filters" not in statuses[1]["st_shift"]


@public_data
def test_a_stated_notch_voids_the_late_potentials_alone(uv, tmp_path):
    edf = write_edf(tmp_path / "notch.edf", forms.notch(60, 5)(uv), "HP:0.05Hz LP:500Hz N:60Hz")
    stated, plain = analyze(edf), analyzed(tmp_path, uv)
    assert plain["late_potentials"].fqrs_ms.notna().all() and stated["late_potentials"].fqrs_ms.isna().all()
    assert "filtered" in stated.causes("grave") and stated.warns("notch at 60 Hz")
    assert stated.bands().amax_uv["mean", "HF"] == pytest.approx(plain.bands().amax_uv["mean", "HF"], rel=0.03)

    attributes = converted_uv(edf, out=tmp_path / "converted.h5")[1]
    assert list(attributes["notch_hz"]) == [60] * 8 and list(attributes["high_pass_hz"]) == [0.05] * 8
    assert analyze(tmp_path / "converted.h5").warns("notch at 60 Hz")


@pytest.mark.parametrize(
    ("hz", "void"),
    [(0.5, []), (1, ["st60_uv"]), (10, ["st60_uv", "slope_down"]), (100, ["st60_uv", "slope_down", "HF"])],
)
def test_a_stated_high_pass_voids_what_it_changes(tmp_path, hz, void):
    result = analyze(short(tmp_path / "x"), "--high-pass", hz)
    values = {name: result["measures"][name] for name in ("st60_uv", "slope_down")} | {"HF": result.bands().amax_uv}
    assert [name for name, own in values.items() if own.isna().all()] == void


def test_heavy_tailed_noise_holds_no_beats(tmp_path):
    spikes_uv = 20 * np.random.default_rng(0).standard_t(1.5, (8, 60_000)).clip(-200, 200)
    done = hfecg("analyze", recorders.write(tmp_path / "x.h5", spikes_uv, LEADS), "-o", tmp_path / "out", status=None)
    assert "no beats were found" in done.stderr and "fibrillation" not in done.stdout


@public_data
def test_a_dog_whose_beats_grow_keeps_them(tmp_path):
    result = public(tmp_path, "physiozoo/Dog_03.hea", "--unit", "mV")
    assert "gain_change" not in result.causes() and result["beats"].averaged.mean() > 0.5


@public_data
def test_clipped_beats_are_called_so(tmp_path):
    done = hfecg("analyze", DATA / "wav10k" / "S4_ECG_resting.wav", "--unit", "mV", "-o", tmp_path)
    assert "clipped" in done.stdout + done.stderr and "for noise" not in done.stdout + done.stderr


@public_data
def test_counts_give_what_needs_no_scale_and_nothing_in_microvolts(uv, tmp_path):
    np.save(tmp_path / "volts.npy", uv)
    np.save(tmp_path / "counts.npy", 37 * uv)
    flags = ["--fs", 1000, "--lead-names", ",".join(LEADS)]
    volts = analyze(tmp_path / "volts.npy", *flags, "--unit", "uV", out="volts")
    done = hfecg("analyze", tmp_path / "counts.npy", *flags, "--unit", "counts", "-o", tmp_path / "out", "--report")
    counts = Result(tmp_path / "out" / "counts.hfecg.h5")

    own, right = (result.bands().loc["mean", "HF"] for result in (counts, volts))
    assert own.amax_uv == pytest.approx(37 * right.amax_uv, rel=0.01) and "unit" not in counts.causes()
    assert counts["rhythm"].qrs_ms[0] == pytest.approx(volts["rhythm"].qrs_ms[0], abs=4)
    assert counts["late_potentials"].positive.isna().all() and counts["episodes"].empty
    assert "µV" not in done.stdout + done.stderr + (tmp_path / "out" / "counts.html").read_text()
    assert pd.read_csv(tmp_path / "out" / "summary.csv").filter(like="_uv").isna().all(axis=None)
    assert "voltages" in refusal(
        "convert", tmp_path / "counts.npy", tmp_path / "x.h5", *flags, "--unit", "counts", status=2
    )
