"""Beats at low sampling rates, under tall T waves and at extreme heart rates, and doubts of the rate."""

import re

import numpy as np
import pytest
from scipy import io, signal, special

import signals
from signals import beat_times, bell, qrs, render, slow_waves, write_native
from support import DATA, Result, analyze, analyze_uv, hfecg, public_data
from validation import rates, scores


def human(bpm, width=1.0, t=250):
    """A beat whose QT follows the heart rate."""
    pace = min(1.3, (60 / bpm) ** 0.5)
    return lambda ms, *_: qrs(ms, width=width) + slow_waves(ms, t, pace)


def doubt(result):
    return next((warning for warning in result.attribute("warnings") if rates.DOUBT in warning), None)


def suggested_bpm(warning):
    return float(re.search(r"heart rate of (\d+)", warning)[1])


def suggests_rate(warning, fs):
    low, high = map(float, re.search(r"(\d+) to (\d+) Hz", warning).groups())
    return low < fs < high


@pytest.mark.parametrize("fs", rates.LOW_RATES_HZ)
def test_a_narrow_qrs_at_a_low_rate_is_a_normal_beat(tmp_path, fs):
    times_s = beat_times(40, 0.7)
    uv = render(times_s, 40, 1000, 2, lambda ms, *_: 1500 * bell(ms, 0, 5) + slow_waves(ms), noise=5)
    result = analyze_uv(tmp_path, signal.resample_poly(uv, fs, 1000, axis=1), fs, uv_per_unit=2.5)
    np.testing.assert_allclose(result["beats"].time_s, times_s, atol=0.004)
    assert set(result["beats"]["class"]) == {"normal"} and result["quality"].empty and not doubt(result)


@pytest.mark.parametrize(
    ("bpm", "t_uv", "t_ms", "t_sd_ms"),
    [(58, 1300, 290, 32), (58, -2600, 290, 35), (45, 1500, 400, 45), (130, 1300, 200, 25)],
)
def test_a_t_wave_as_tall_as_the_qrs_is_no_beat(tmp_path, bpm, t_uv, t_ms, t_sd_ms):
    times_s = beat_times(40, 60 / bpm)
    uv = render(times_s, 40, 500, 1, lambda ms, *_: qrs(ms) + t_uv * bell(ms, t_ms, t_sd_ms), noise=10)
    result = analyze_uv(tmp_path, uv, 500)
    np.testing.assert_allclose(result["beats"].time_s, times_s, atol=0.004)
    assert set(result["beats"]["class"]) == {"normal"} and result["quality"].empty


def test_early_ventricular_bigeminy_is_not_taken_for_t_waves(tmp_path):
    times_s = beat_times(40, 1.5)
    uv = render(times_s, 41, 500, 1) + render(times_s + 0.4, 41, 500, 1, signals.ventricular)
    assert len(analyze_uv(tmp_path, uv, 500)["beats"]) == 2 * len(times_s)


@pytest.mark.parametrize(("bpm", "t_uv"), [(160, 1000), (200, 250)])
def test_a_fast_irregular_heart_is_not_taken_for_noise(tmp_path, bpm, t_uv):
    times_s = 0.6 + np.cumsum(60 / bpm * np.random.default_rng(0).uniform(0.75, 1.3, bpm // 2))
    uv = render(times_s, times_s[-1] + 0.6, 500, 1, lambda ms, *_: qrs(ms) + t_uv * bell(ms, 165, 22), noise=10)
    np.testing.assert_allclose(analyze_uv(tmp_path, uv, 500)["beats"].time_s, times_s, atol=0.004)


@pytest.mark.parametrize("band_hz", [(4, 8), (6, 9), (8, 12)])
def test_a_tremor_is_not_taken_for_such_a_heart(tmp_path, band_hz):
    noise = np.random.default_rng(0).standard_normal((1, 30_000))
    uv = signal.sosfilt(signal.butter(4, band_hz, "band", fs=500, output="sos"), 2000 * noise)
    result = analyze_uv(tmp_path, uv, 500)
    assert result["beats"].empty and "20 to 260 beats a minute" in result.attribute("warnings")[0]


@pytest.mark.parametrize(("fs", "duty", "high_pass_hz"), [(128, 0.5, 0.3), (500, 0.5, 0.1), (500, 0.2, 0.1)])
def test_a_calibration_wave_is_no_beat(tmp_path, fs, duty, high_pass_hz):
    times_s = 10 + beat_times(30)
    uv = render(times_s, 40, 1000, 2, human(75), noise=5)
    uv[:, 500:9500] += 1000 * (np.arange(9000) % 1000 < 1000 * duty)
    uv = signal.resample_poly(signal.lfilter(*signal.butter(1, high_pass_hz, "high", fs=1000), uv), fs, 1000, axis=1)
    np.testing.assert_allclose(analyze_uv(tmp_path, uv, fs)["beats"].time_s, times_s, atol=0.004)


def test_a_qrs_that_runs_into_a_raised_st_segment_is_no_calibration(tmp_path):
    times_s = beat_times(30)
    uv = render(times_s, 30, 500, 1, lambda ms, *_: 1000 * special.expit(ms / 3) * special.expit((250 - ms) / 25))
    assert len(analyze_uv(tmp_path, uv, 500)["beats"]) == len(times_s)


@pytest.mark.parametrize("fs", [128, 500])
def test_between_two_beats_a_ventricular_one_counts_and_a_muscle_burst_does_not(tmp_path, fs):
    times_s, rng = beat_times(40, 1.0), np.random.default_rng(0)
    ventricular_s, bursts_s = times_s[5:35:10] + 0.5, times_s[10:35:10] + 0.5
    uv = render(times_s, 40, fs, 2, human(60), noise=5) + render(ventricular_s, 40, fs, 2, signals.ventricular)
    uv += render(bursts_s, 40, fs, 2, lambda ms, *_: 40 * fs**0.5 * bell(ms, 0, 70) * rng.standard_normal(ms.size))
    found_s = analyze_uv(tmp_path, uv, fs, uv_per_unit=1)["beats"].time_s
    np.testing.assert_allclose(found_s, np.sort(np.r_[times_s, ventricular_s]), atol=0.02)


@pytest.mark.parametrize("bpm", [20, 260])
def test_beats_are_found_at_the_ends_of_the_stated_range(tmp_path, bpm):
    times_s = beat_times(60, 60 / bpm)
    result = analyze_uv(tmp_path, render(times_s, 60, 500, 1, human(bpm), noise=10), 500)
    np.testing.assert_allclose(result["beats"].time_s, times_s, atol=0.004)


@pytest.mark.parametrize("bpm", [450, 600, 750])
def test_a_mouse_is_named_with_its_heart_rate(tmp_path, bpm):
    uv = render(beat_times(20, 60 / bpm), 20, 1000, 1, lambda ms, *_: qrs(6 * ms, s=800) + slow_waves(6 * ms), noise=10)
    warning = doubt(analyze_uv(tmp_path, uv, 1000))
    assert "small animal" in warning and suggested_bpm(warning) == pytest.approx(bpm, rel=0.02)


@pytest.mark.parametrize("stated", [125, 250, 500, 2000, 4000, 10_000])
def test_a_wrong_sampling_rate_is_doubted(tmp_path, stated):
    uv = render(beat_times(40, 60 / 68), 40, 1000, 1, human(68, width=1.2), noise=5)
    np.savetxt(tmp_path / "x.csv", uv[0], "%.1f", header="II (uV)", comments="")
    warning = doubt(analyze(tmp_path / "x.csv", "--fs", stated))
    assert suggested_bpm(warning) == pytest.approx(68 * stated / 1000, rel=0.02, abs=1)
    assert suggests_rate(warning, 1000)


def test_an_ischemia_study_doubts_the_rate_too(tmp_path):
    path = write_native(tmp_path / "x.h5", render(beat_times(400, 0.88), 400, 250, 1, human(68), noise=5), 1000)
    done = hfecg("ischemia", path, "--onset", 50, "-o", tmp_path / "out")
    assert "suggests a heart rate of 27" in done.stderr


@pytest.mark.parametrize(
    ("bpm", "beat"),
    [(190, human(190)), (150, human(150, width=0.7)), (32, human(32, width=2)), (210, signals.ventricular)],
    ids=["exercise", "newborn", "escape rhythm", "ventricular tachycardia"],
)
def test_an_unusual_human_is_not_doubted(tmp_path, bpm, beat):
    result = analyze_uv(tmp_path, render(beat_times(40, 60 / bpm), 40, 500, 2, beat, noise=5), 500)
    assert result.attribute("warnings") and not doubt(result)


@public_data
def test_ptb_keeps_its_beats_at_low_rates(tmp_path):
    found = rates.resampled(DATA / "ptbdb", tmp_path)
    assert found.error.max() <= 1 and found.normal_lost.max() <= 1
    assert not found[["paced", "damage_added", "doubted"]].any(axis=None)


@public_data
def test_ptb_leads_alone_give_the_beat_count(tmp_path):
    found = rates.single_leads(DATA / "ptbdb", tmp_path)
    assert (found.error <= 3).mean() >= 0.99 and not found.doubted.any()
    assert found.query("record == 's0068lre' and variant == 'III'").beats.tolist() == [115]


@public_data
def test_ptb_at_a_wrong_rate_is_doubted(tmp_path):
    doubted = rates.misstated(DATA / "ptbdb", tmp_path).groupby("variant").doubted.mean()
    assert doubted[1] == 0 and doubted[[0.5, 2]].min() >= 0.75 and doubted.drop([0.5, 1, 2]).min() == 1


@public_data
def test_exercise_tests_are_detected_and_not_doubted(tmp_path):
    found = scores.detection(scores.in_labelled_stretches(scores.all_beats(DATA / "stdb", tmp_path)))
    assert min(found["sensitivity"], found["predictivity"]) >= 99.8
    assert not any(doubt(Result(path)) for path in tmp_path.glob("*.hfecg.h5"))


@public_data
def test_holter_records_at_128_hz_keep_their_beats(tmp_path):
    beats = scores.in_labelled_stretches(scores.all_beats(DATA / "nsrdb", tmp_path))
    found = scores.detection(beats)
    assert min(found["sensitivity"], found["predictivity"]) >= 99.8 and "paced" not in set(beats["class"])


@public_data
def test_a_real_mouse_is_named(tmp_path):
    uv = 1000 * io.loadmat(DATA / "formats" / "matlab" / "mouse_example_data.mat")["data"]
    assert suggested_bpm(doubt(analyze_uv(tmp_path, uv, 1000))) == pytest.approx(890 / 110 * 60, rel=0.1)
