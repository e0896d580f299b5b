"""Findings and their verdicts, stress tests, and ST episodes as occlusions."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from signals import beat_times, bursts, qrs, render, slow_waves, write_native
from support import DATA, ROOT, Result, hfecg, public_data, refusal

LABELS = {"st_shift": "ST shift", "slope_change": "Slope change", "hfqrs_drop": "HF drop", "angle_step": "Angle step"}
FINDINGS = list(LABELS)


def changing(fs, st_uv=lambda _: 0, width=lambda _: 1, pace=1.0):
    """A beat whose ST level in the first lead, and whose width, are functions of time."""

    def beat(ms, lead, time_s):
        plateau = (np.tanh((ms - 35) / 10) - np.tanh((ms - 230) / 25)) / 2
        shape = qrs(ms, width=width(time_s)) + slow_waves(ms, t=150, pace=pace) + bursts(ms, fs)
        return shape + (lead == 0) * st_uv(time_s) * plateau

    return beat


def course(*corners):
    """The straight lines through (time, value) corners."""
    return lambda time_s: np.interp(time_s, *zip(*corners))


def recording(folder, duration_s, fs=250, leads=2, names=None, **changes):
    uv = render(beat_times(duration_s), duration_s, fs, leads, changing(fs, **changes))
    return write_native(folder / "x.h5", uv, fs, names)


def compare(path, *flags, out=None):
    """The result, and what was printed."""
    out = out or path.parent
    printed = hfecg("ischemia", path, "-o", out, *flags).stdout
    return Result(out / f"{path.stem}.ischemia.hfecg.h5"), printed


def verdicts(result):
    return result["verdicts"].set_index("finding")


def test_a_passing_st_shift_counts_from_the_control_and_shows_its_peak(tmp_path):
    st_uv = course((50, 0), (60, -60), (80, -130), (130, -130), (135, -145), (145, -145), (170, 0))
    path = recording(tmp_path, 190, names=["CM5", "V5"], st_uv=st_uv)
    result, printed = compare(path, "--onset", 60)

    assert result["findings"].to_numpy().tolist() == [["st_shift", 20, "CM5"]]
    peak = result["peaks"].set_index(["lead", "index"]).loc["CM5", "st_level_uv"]
    assert peak.delta == pytest.approx(-145, abs=8) and peak.time_s in (80, 90) and abs(peak.last_delta) < 5
    (line,) = [line for line in printed.splitlines() if line.startswith("ST level  ")]
    assert line.split()[3:5] == ["µV", f"{peak.delta:.0f}"] and line.split()[-2] == f"{peak.time_s:.0f}"


@pytest.mark.parametrize(("size_uv", "length_s"), [(80, 60), (300, 15)])
def test_a_small_or_short_st_shift_is_not_raised(tmp_path, size_uv, length_s):
    st_uv = course((58, 0), (61, size_uv), (60 + length_s, size_uv), (63 + length_s, 0))
    result, _ = compare(recording(tmp_path, 130, st_uv=st_uv), "--onset", 40)
    assert verdicts(result).verdict.st_shift == "not_raised"


def test_drift_during_a_long_control_is_no_st_shift(tmp_path):
    result, _ = compare(recording(tmp_path, 1560, leads=1, st_uv=course((0, 0), (1500, 250))), "--onset", 1500)
    assert verdicts(result).verdict.st_shift == "not_raised"


@pytest.mark.parametrize("in_control", [False, True])
def test_scattered_st_levels_are_neither_a_shift_nor_its_absence(tmp_path, in_control):
    times_s = beat_times(200)
    levels_uv = np.where((times_s < 40) == in_control, np.random.default_rng(0).uniform(-500, 500, len(times_s)), 0)
    path = recording(tmp_path, 200, leads=1, st_uv=course(*zip(times_s, levels_uv)))
    result, _ = compare(path, "--onset", 40, "--set", "family_correlation=0.7")
    assert verdicts(result).verdict.st_shift == "not_assessed" and "scatter" in verdicts(result).status.st_shift


@pytest.mark.parametrize(("width", "verdict"), [(1.35, "raised"), (0.75, "not_raised")])
def test_only_flattening_is_a_slope_change(tmp_path, width, verdict):
    path = recording(tmp_path, 200, fs=500, width=course((50, 1), (160, width)))
    assert verdicts(compare(path, "--onset", 40)[0]).verdict.slope_change == verdict


@pytest.mark.parametrize(
    ("fs", "leads", "end_s", "reasons"),
    [
        (1000, 3, 90, {}),
        (250, 3, 90, {"hfqrs_drop": "sampling rate"}),
        (1000, 1, 90, {"slope_change": "2 leads", "hfqrs_drop": "3 leads", "angle_step": "2 leads"}),
        (1000, 3, 60, dict.fromkeys(["st_shift", "slope_change", "angle_step"], "30 s")),
    ],
)
def test_what_could_not_be_raised_is_not_assessed(tmp_path, fs, leads, end_s, reasons):
    result, printed = compare(recording(tmp_path, end_s, fs, leads), "--onset", 40, "--report")
    page = next(tmp_path.glob("x*.html")).read_text()

    rows = verdicts(result)
    assert rows.index.tolist() == FINDINGS and result["findings"].empty
    for finding, row in rows.iterrows():
        assert row.verdict == ("not_assessed" if finding in reasons else "not_raised")
        assert reasons.get(finding, "ok") in row.status
        label = LABELS[finding]
        words = f"Not assessed: [^\n]*{label}" if finding in reasons else f"{label}: not raised"
        assert re.search(words, printed, re.IGNORECASE) and re.search(words, page, re.IGNORECASE)
    assert result.attribute("summary")["verdicts"] == result["verdicts"][["finding", "verdict", "status"]].to_dict(
        "records"
    )
    assert result.warns("not assessed") == bool(reasons)


@pytest.mark.parametrize(("lost_s", "reason"), [((70, 170), "too few values"), ((305, 340), "should be largest")])
def test_lost_signal_is_not_taken_for_health(tmp_path, lost_s, reason):
    uv = render(beat_times(340), 340, 250)
    uv[0, lost_s[0] * 250 : lost_s[1] * 250] = np.nan
    result, _ = compare(write_native(tmp_path / "x.h5", uv, 250, dtype="f4"), "--onset", 40)
    row = verdicts(result).loc["slope_change"]
    assert row.verdict == "not_assessed" and reason in row.status and "missing" in row.status


def test_a_lost_lead_is_named_beside_a_finding_that_was_not_raised(tmp_path):
    uv = render(beat_times(120), 120, 250)
    uv[0, 60 * 250 :] = np.nan
    _, printed = compare(write_native(tmp_path / "x.h5", uv, 250, dtype="f4"), "--onset", 40)
    assert "ST shift: not raised, but not assessed in V1" in printed


def test_lists_of_results_name_what_was_not_assessed(tmp_path):
    recording(tmp_path, 90)
    (tmp_path / "m.csv").write_text("recording,onset\nx.h5,40\nx.h5,45\n")
    printed = hfecg("ischemia", "--manifest", tmp_path / "m.csv", "-o", tmp_path / "out", "--report").stdout
    assert printed.count("not assessed: HF drop") == 2
    assert (tmp_path / "out" / "index.html").read_text().count("; not assessed: HF drop") == 2


def test_a_result_without_verdicts_says_so(tmp_path):
    (stored,) = (ROOT / "tests" / "fixtures" / "format-1").glob("*.ischemia.hfecg.h5")
    hfecg("report", stored, "-o", tmp_path)
    assert "did not assess ST shifts" in next(tmp_path.glob("*.html")).read_text()


def test_control_blocks_that_agree_by_chance_do_not_inflate_a_change(tmp_path):
    def beat(ms, _lead, time_s):
        return qrs(ms) + slow_waves(ms) + (1 if time_s < 30 else 0.9) * bursts(ms, 1000)

    path = write_native(tmp_path / "x.h5", render(beat_times(90), 90, 1000, 1, beat, noise=0.05), 1000)
    result, _ = compare(path, "--onset", 30)
    last = result["changes"].query("index == 'hf_rms_uv'").iloc[-1]
    (raw_sd,) = result["control"].query("index == 'hf_rms_uv'").sd
    assert abs(last.delta) / raw_sd > 20 and last.relative == pytest.approx(2, abs=0.3)


def stress_test(folder, *corners, fs=250):
    """The heart rate follows the corners, and the ST level falls by 4 µV for each beat a minute above 70."""
    rate, times_s = course(*corners), [0.6]
    while times_s[-1] < corners[-1][0] - 1.5:
        times_s.append(times_s[-1] + 60 / rate(times_s[-1]))
    beat = changing(fs, st_uv=lambda time_s: -4 * (rate(time_s) - 70), pace=0.85)
    return write_native(folder / "x.h5", render(times_s, corners[-1][0], fs, 2, beat, noise=3), fs)


RAMP = [(0, 70), (100, 70), (260, 130), (320, 130), (400, 80), (480, 80)]
DIP = [(0, 80), (150, 80), (160, 60), (190, 60), (200, 80), (250, 90), (280, 90)]


def st_by_phase(result, lead="V1"):
    return result["phases"].query("index == 'st_level_uv' and lead == @lead").set_index("phase")


def test_the_heart_rate_gives_the_phases(tmp_path):
    result, printed = compare(stress_test(tmp_path, *RAMP, fs=600), "--protocol", "exercise", "--report")

    st = st_by_phase(result)
    assert st.index.tolist() == ["rest", "peak", "recovery"]
    assert st.start_s.tolist() == pytest.approx([0, 290, 420], abs=10)
    assert st.end_s.tolist() == pytest.approx([100, 320, 480], abs=10)
    assert st.heart_rate_bpm.tolist() == pytest.approx([70, 130, 80], abs=1)
    assert st.delta.tolist() == pytest.approx([0, -240, -40], abs=15)
    assert result["findings"].set_index("finding").leads.st_shift == "V1"

    page = next(tmp_path.glob("x*.html")).read_text()
    assert "occlusion" not in (printed + page).lower() and "recovery" in printed
    against_rate = page[page.index("Against heart rate") : page.index("What moved")]
    assert all(f"{index} in" in against_rate for index in ("ST level", "Up slope", "Down slope", "HF RMS"))


def test_a_test_without_rest_or_recovery_warns(tmp_path):
    result, _ = compare(stress_test(tmp_path, (0, 70), (150, 130)), "--protocol", "exercise")
    assert st_by_phase(result).index.tolist() == ["rest", "peak"]
    assert result.warns("start of the exercise") and result.warns("no recovery")


@pytest.mark.parametrize("corners", [[(0, 70), (150, 80)], [(0, 130), (150, 70)], DIP])
def test_a_rate_that_does_not_rise_is_refused(tmp_path, corners):
    line = refusal("ischemia", stress_test(tmp_path, *corners), "--protocol", "exercise", "-o", tmp_path)
    assert "heart rate rises by" in line and "--phase" in line


def test_given_phases_are_measured_and_resuming_notices_them(tmp_path):
    path = stress_test(tmp_path, *RAMP)

    def is_redone(*flags):
        result = tmp_path / "x.ischemia.hfecg.h5"
        before = result.stat().st_mtime_ns
        compare(path, *flags)
        return result.stat().st_mtime_ns != before

    result, _ = compare(path, "--phase", "stage-2=170:190", "--phase", "rest=0:60")
    st = st_by_phase(result)
    assert st.index.tolist() == ["rest", "stage-2"] and st.delta.tolist() == pytest.approx([0, -120], abs=10)
    assert not is_redone("--phase", "rest=0:60", "--phase", "stage-2=170:190")
    assert is_redone("--phase", "rest=0:60", "--phase", "stage-2=170:200")
    assert is_redone("--onset", 60) and "phases" not in result.tables()


@pytest.mark.parametrize(
    ("phases", "status", "cause"),
    [
        (["peak"], 2, "NAME=FROM:TO"),
        (["peak=9:nan"], 2, "end after"),
        (["rest=0:40", "Rest=50:60"], 2, "its own name"),
        (["peak=50:60"], 1, "nothing to compare"),
        (["rest=0:40", "peak=30:60"], 1, "before the end of rest"),
        (["rest=0:40", "peak=100:120"], 1, "outside"),
        (["rest=0:20", "peak=50:60"], 1, "longer rest"),
    ],
)
def test_wrong_phases_are_refused(tmp_path, phases, status, cause):
    flags = [f"--phase={phase}" for phase in phases]
    assert cause in refusal("ischemia", recording(tmp_path, 70), "-o", tmp_path, *flags, status=status)


def test_a_cohort_does_not_take_a_stress_test_for_an_occlusion(tmp_path):
    path, out = recording(tmp_path, 90), tmp_path / "out"
    (groups := tmp_path / "groups.csv").write_text("recording,group\nx,a\ny,a\n")
    compare(path, "--phase", "rest=0:40", "--phase", "peak=60:90", out=out)
    assert "stress test" in refusal("cohort", out, "--groups", groups, "-o", tmp_path)

    compare(shutil.copy(path, tmp_path / "y.h5"), "--onset", 40, out=out)
    hfecg("cohort", out, "--groups", groups, "-o", tmp_path)
    cohort = Result(tmp_path / "cohort.hfecg.h5")
    assert "stress test" in cohort["left_out"].set_index("name").reason.x and cohort["time_courses"].n.max() == 1


def test_with_no_onset_each_episode_is_an_occlusion(tmp_path):
    first = [(300, 0), (340, 250), (400, 250), (440, 0)]
    second = [(700, 0), (740, -200), (800, -200), (840, 0)]
    path = recording(tmp_path, 1100, st_uv=course(*first, *second))
    rows = json.loads(hfecg("ischemia", path, "-o", tmp_path, "--json").stdout)["recordings"]

    assert [row["recording"] for row in rows] == ["x", "x-2"]
    for row, (start_s, size_uv) in zip(rows, [(300, 250), (700, -200)]):
        summary = row["summary"]
        assert start_s - 40 < summary["onset_s"] < start_s - 5 and abs(summary["end_s"] - start_s - 130) < 15
        assert summary["control_s"] == pytest.approx(180) and summary["findings"] == ["st_shift"]
        peaks = Result(row["result"])["peaks"].set_index(["lead", "index"])
        assert peaks.delta["V1", "st60_uv"] == pytest.approx(size_uv, abs=15)


def test_with_no_onset_and_no_episode_there_is_nothing_to_compare(tmp_path):
    assert "no ST episode was found" in refusal("ischemia", recording(tmp_path, 120), "-o", tmp_path, status=2)


@public_data
def test_every_annotated_episode_raises_an_st_shift(tmp_path):
    episodes = pd.read_csv(DATA / "edb" / "episodes.csv").query("whole == 1")
    assert len(episodes) == 10
    for episode in episodes.itertuples():
        # One starts 24 s into its record.
        flags = ["--onset", episode.start_s, "--end", episode.end_s, "--set", "min_control_s=20"]
        result, _ = compare(DATA / episode.record, *flags, out=tmp_path)
        assert verdicts(result).verdict.st_shift == "raised", episode


@public_data
def test_the_st_depression_of_e1304(tmp_path):
    result, printed = compare(DATA / "edb" / "e1304", "--onset", 2018, "--end", 2506, out=tmp_path)
    assert "ST shift: the ST level shifted" in printed and "Not assessed: HF drop" in printed
    assert result["peaks"].query("index == 'st_level_uv'").delta.min() == pytest.approx(-450, abs=75)


@public_data
def test_the_st_fall_of_stdb_301_is_in_its_peak_phase(tmp_path):
    result, _ = compare(DATA / "stdb" / "301", "--protocol", "exercise", out=tmp_path)
    st = st_by_phase(result, "ECG")
    assert st.delta.peak < -300 and st.heart_rate_bpm.peak > 120 and st.heart_rate_bpm.rest < 65
