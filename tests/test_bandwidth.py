"""Bands that a recording does not hold, behind a low-pass or after upsampling, and bands that hold only noise."""

import json

import numpy as np
import pandas as pd
import pyedflib
import pytest
from scipy import signal
from scipy.io import wavfile

from signals import LEADS, beat_times, bell, qrs, render, slow_waves, write_native
from support import BACKENDS, DATA, Result, analyze, analyze_uv, compared, converted_uv, hfecg, public_data
from validation import bandwidth

FS = 1000
EIGHT = LEADS[:2] + LEADS[6:]
SAVED = {"names": EIGHT, "uv_per_unit": 0.5}


def body(duration_s=40, fs=FS, seed=0):
    """Synthetic leads whose QRS and noise fall with frequency as a person's do."""
    notches = np.random.default_rng(5).uniform([-25, -1], [25, 1], (8, 12, 2))

    def beat(ms, lead, _time_s):
        widths_ms = np.geomspace(3, 0.25, 12)
        fine = sum(30 * width * size * bell(ms, at, width) for (at, size), width in zip(notches[lead], widths_ms))
        return qrs(ms, r=1000 - 40 * lead, s=300 + 60 * lead) + slow_waves(ms) + fine

    uv = render(beat_times(duration_s, seed=seed), duration_s, 5000, 8, beat, noise=0)
    white = np.random.default_rng(seed).standard_normal((2, *uv.shape))
    uv += 3 * white[0] + 15 * signal.sosfilt(signal.butter(1, 80, fs=5000, output="sos"), white[1])
    return signal.resample_poly(uv, fs, 5000, axis=1) if fs != 5000 else uv


@pytest.fixture(scope="module")
def uv():
    return body()


def hf_of(result, table="hfqrs"):
    return result[table].query("band == 'HF' and averaging == 'coherent'").set_index("lead")


def assert_band_limited(result, cause):
    for table in ("hfqrs", "trend"):
        rows = result[table].query("band == 'HF'")
        assert rows[["amax_uv", "rms80_uv", "kurtosis", "raz"]].isna().all(axis=None)
        assert rows.status.str.startswith("band-limited").all() and rows.status.str.contains(cause).all()
    (late,) = result["late_potentials"].itertuples()
    assert np.isnan(late.positive) and cause in late.status
    assert set(result["quality"].query("problem == 'band_limited'").lead) == set(EIGHT) and result.warns(cause)


def assert_whole(result):
    assert (hf_of(result).status == "ok").all() and "band_limited" not in set(result["quality"].problem)
    assert not result.warns("low-pass")


def test_an_unfiltered_recording_is_not_flagged_whatever_its_hum_and_noise(tmp_path, uv):
    phase = 2 * np.pi * np.arange(uv.shape[1]) / FS
    rng = np.random.default_rng(2)
    muscle = 40 * signal.sosfilt(signal.butter(4, [20, 120], "band", fs=FS, output="sos"), rng.normal(size=uv.shape))
    dimmer = 40.0 * (np.arange(uv.shape[1]) % 10 == 0)
    for added in (0, 800 * np.sin(60 * phase), 300 * np.sin(50 * phase) + 30 * np.sin(100 * phase), muscle, dimmer):
        result = analyze_uv(tmp_path, uv + added, FS, **SAVED)
        assert hf_of(result).amax_uv.notna().all() and not result.warns("band-limited")


@pytest.mark.parametrize(("hz", "poles"), [(100, 2), (40, 2), (40, 6), (150, 4)])
def test_a_low_pass_shows_in_the_signal(tmp_path, uv, hz, poles):
    assert_band_limited(analyze_uv(tmp_path, bandwidth.low_passed(uv, hz, poles), FS, **SAVED), "shows a low-pass")


def test_a_low_pass_before_the_recorders_own_noise_shows_in_the_qrs(tmp_path, uv):
    for filtered in (bandwidth.low_passed(uv, 100, noise_uv=2), bandwidth.low_passed(uv, 40, noise_uv=1)):
        assert_band_limited(analyze_uv(tmp_path, filtered, FS, **SAVED), "the QRS shows")


def test_a_band_that_the_recorders_noise_has_buried_is_not_ok(tmp_path, uv):
    result = analyze_uv(tmp_path, bandwidth.low_passed(uv, 60, noise_uv=4), FS, **SAVED)
    assert hf_of(result).status["mean"].startswith("only noise")


@pytest.mark.parametrize(
    ("rate_hz", "way", "cause"),
    [
        (250, "held", "corners at 250 Hz"),
        (500, "held", "corners at 500 Hz"),
        (360, "linear", "corners at 360 Hz"),
        (500, "linear", "corners at 500 Hz"),
        (250, "band-limited", "the noise shows"),
    ],
)
def test_upsampling_shows_in_the_signal(tmp_path, uv, rate_hz, way, cause):
    assert_band_limited(analyze_uv(tmp_path, bandwidth.upsampled(uv, rate_hz, way), FS, **SAVED), cause)


def test_only_the_bands_above_the_limit_are_lost(tmp_path, uv):
    held = np.repeat(uv, 5, axis=1)
    filtered = signal.sosfilt(signal.butter(6, 520, fs=5000, output="sos"), body(fs=5000))
    for samples, kept in ((held, ["HF"]), (filtered, ["HF", "VHF"])):
        means = analyze_uv(tmp_path, samples, 5000, **SAVED).bands().loc["mean"]
        assert list(means.index[means.amax_uv.notna()]) == kept


def test_leads_behind_a_filter_of_their_own_stay_out_of_the_mean(tmp_path, uv):
    hf = hf_of(analyze_uv(tmp_path, np.r_[bandwidth.low_passed(uv[:2], 40), uv[2:]], FS, **SAVED))
    assert set(hf.index[hf.amax_uv.isna()]) == set(LEADS[:6])
    assert hf.amax_uv["mean"] == hf.amax_uv["mean_v"] and hf.status["mean"] == "ok"


def write_edf(path, uv, prefilter):
    ranges = {"physical_min": -8192, "physical_max": 8191.75, "digital_min": -32768, "digital_max": 32767}
    with pyedflib.EdfWriter(str(path), len(uv)) as edf:
        header = dict(ranges, dimension="uV", sample_frequency=FS, prefilter=prefilter)
        edf.setSignalHeaders([dict(header, label=lead) for lead in EIGHT])
        edf.writeSamples(list(np.ascontiguousarray(uv)))
    return path


def test_a_stated_low_pass_is_believed_shown_and_kept_by_convert(tmp_path, uv):
    edf = write_edf(tmp_path / "x.edf", bandwidth.low_passed(uv, 100), "HP:0.05Hz LP:100Hz")
    assert_band_limited(analyze(edf), "low-pass is at 100 Hz")
    info = json.loads(hfecg("info", edf, "--json").stdout)
    assert info["bandwidth_hz"] == [100] * 8 and "low-pass is at 100 Hz" in info["bands"][0]["status"]
    assert list(converted_uv(edf, out=tmp_path / "c.h5")[1]["low_pass_hz"]) == [100] * 8
    assert_band_limited(analyze(tmp_path / "c.h5"), "low-pass is at 100 Hz")
    assert "band-limited" in hfecg("envelopes", edf, tmp_path / "e.h5").stderr

    assert_whole(analyze(write_edf(tmp_path / "wide.edf", uv, "LP:300Hz")))
    assert_band_limited(analyze(tmp_path / "wide.edf", "--low-pass", 200), "low-pass is at 200 Hz")


def test_info_shows_a_bandwidth_that_only_the_signal_tells(tmp_path, uv):
    for samples, least_hz, most_hz in ((uv, 500, 500), (bandwidth.low_passed(uv, 100), 100, 160)):
        info = json.loads(hfecg("info", write_native(tmp_path / "x.h5", samples, FS, **SAVED), "--json").stdout)
        assert all(least_hz <= hz <= most_hz for hz in info["bandwidth_hz"])


def test_a_setting_keeps_the_values_and_the_flag(tmp_path, uv):
    whole = hf_of(analyze_uv(tmp_path, uv, FS, **SAVED))
    kept = analyze_uv(tmp_path, uv, FS, "--low-pass", 100, "--set", "keep_band_limited=1", **SAVED)
    pd.testing.assert_series_equal(hf_of(kept).amax_uv, whole.amax_uv)
    assert hf_of(kept).status.str.startswith("band-limited").all() and kept.warns("are kept")


def assert_not_compared(result):
    verdict = result["verdicts"].set_index("finding").loc["hfqrs_drop"]
    assert verdict.verdict == "not_assessed" and "the bandwidths differ" in verdict.status
    assert result["findings"].empty and result.warns("the bandwidths differ")


@pytest.mark.parametrize("flags", [[], ["--set", "keep_band_limited=1"]])
def test_ischemia_does_not_compare_across_bandwidths(tmp_path, uv, flags):
    control = write_native(tmp_path / "control.h5", uv, FS, **SAVED)
    later = write_native(tmp_path / "later.h5", bandwidth.low_passed(body(seed=1), 100), FS, **SAVED)
    assert_not_compared(compared(later, "--control", control, *flags))
    assert_not_compared(compared(control, "--control", later, *flags))


def test_a_filter_that_is_switched_on_stays_in_its_time(tmp_path):
    uv = body(180)
    uv[:, 120 * FS :] = bandwidth.low_passed(uv, 40)[:, 120 * FS :]
    result = analyze_uv(tmp_path, uv, FS, "--epoch", 60, **SAVED)
    assert list(hf_of(result, "trend").amax_uv["mean"].notna()) == [True, True, False]
    assert np.isnan(hf_of(result).amax_uv["mean"]) and result.warns("for part of the time")
    flagged = result["quality"].query("problem == 'band_limited'")
    assert (set(flagged.start_s), set(flagged.end_s)) == ({120}, {180})
    assert_not_compared(compared(tmp_path / "x.h5", "--onset", 60))


def test_a_cohort_does_not_compare_across_bandwidths(tmp_path, uv):
    for own_uv, name, note in zip(range(5), "abcde", ["", "LP:500Hz", "", "LP:250Hz", "LP:100Hz"]):
        analyze(write_edf(tmp_path / f"{name}.edf", uv + own_uv, note))
    (tmp_path / "groups.csv").write_text("recording,group\na,x\nb,x\nc,y\nd,y\ne,y\n")
    hfecg("cohort", tmp_path / "out", "--groups", tmp_path / "groups.csv", "-o", tmp_path / "study")
    cohort = Result(tmp_path / "study" / "cohort.hfecg.h5")
    subjects = cohort["subjects"].query("band == 'HF' and averaging == 'coherent'").set_index("subject")
    assert list(subjects.amax_uv.notna()) == [True, True, True, False, False]
    assert "bandwidth differs" in subjects.status["d"] and "low-pass is at 100 Hz" in subjects.status["e"]
    assert cohort.warns("d: HF")


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_band_of_noise_says_so(tmp_path, backend):
    times_s = beat_times(50)

    def beat(ms, _lead, _time_s):
        return qrs(ms) + slow_waves(ms) + 3 * bell(ms, 0, 8) * np.cos(2 * np.pi * 0.195 * ms)

    uv = render(times_s, 50, 4000, 3, beat, noise=3)
    # Noise that swells in the QRS passes for content, if it is judged by the noise after the QRS.
    swell = sum(bell(np.arange(uv.shape[1]) / 4, 1e3 * time_s, 20) for time_s in times_s)
    uhf = signal.butter(4, [600, 900], "band", fs=4000, output="sos")
    uv += 12 * swell * signal.sosfilt(uhf, np.random.default_rng(7).normal(size=uv.shape))
    result = analyze_uv(tmp_path, uv, 4000, "--backend", backend)
    bands = result.bands()
    assert bands.amax_uv["mean", "UHF"] > 5 * bands.noise_uv["mean", "UHF"]
    assert (bands.status.str.startswith("only noise") == (bands.index.get_level_values("band") != "HF")).all()
    assert result.warns("noise in VHF, UHF") and result.bands("envelope").status["mean", "UHF"] == "ok"


@public_data
def test_filtered_and_upsampled_ptb_records_are_flagged_and_untouched_ones_are_not(tmp_path):
    flagged = bandwidth.results(DATA / "ptbdb", tmp_path, bandwidth.PLAIN_FORMS).groupby("form").flagged.sum()
    assert flagged.pop("untouched") == 0 and (flagged >= 15).all()


@public_data
def test_real_recordings_at_high_rates_keep_hf_and_name_their_noise(tmp_path):
    paths = [DATA / "ephnogram" / "ECGPCG0003.hea", DATA / "formats" / "opensignals" / "ecg_4000_Hz.h5"]
    for wav in (DATA / "wav10k").glob("*.wav"):
        rate_hz, counts = wavfile.read(wav)
        paths.append(write_native(tmp_path / f"{wav.stem}.h5", 0.1 * counts[None], rate_hz, ["ECG"], 0.1))
    hfecg("analyze", *paths, "-o", tmp_path / "out")
    statuses = {path.stem: Result(tmp_path / "out" / f"{path.stem}.hfecg.h5").bands().status["mean"] for path in paths}
    assert "noise" in statuses.pop("ecg_4000_Hz")["UHF"]
    # Two of the subjects were recorded behind a low-pass.
    limited = {name[:3] for name, bands in statuses.items() if bands["HF"].startswith("band-limited")}
    assert limited == {"S16", "S19"} and statuses["ECGPCG0003"]["HF"] == statuses["S10_ECG_resting"]["HF"] == "ok"
