"""What noise must not decide, and the standard errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from signals import beat_times, bell, render, usual_beat, write_native
from support import DATA, Result, analyze_uv, hfecg, public_data
from validation import rhythm, scores, uncertainty

REPEATS = 60


def repeats(folder, make, fs, *flags):
    for seed in range(REPEATS):
        write_native(folder / f"{seed}.h5", make(seed), fs)
    hfecg("analyze", folder, "-o", folder / "out", *flags)
    return sorted((folder / "out").glob("*.hfecg.h5"))


@pytest.mark.parametrize(("fs", "duration_s", "noise", "flags"), [(1000, 70, 1, []), (5000, 20, 2.5, ["--smooth", 80])])
def test_errors_are_the_scatter_between_repeats(tmp_path, fs, duration_s, noise, flags):
    def make(seed):
        # Half of the noise's power is common to the leads, as it is through a shared electrode.
        uv = render(beat_times(duration_s, seed=seed), duration_s, fs, 3, noise=noise, seed=seed)
        return uv + np.random.default_rng(1000 + seed).normal(0, noise, uv.shape[1])

    ratios = uncertainty.error_ratios(repeats(tmp_path, make, fs, *flags))
    assert len(ratios) == (5 if fs == 1000 else 15)
    for rows in (ratios.query("lead.str.startswith('V')"), ratios.query("lead == 'mean'")):
        assert rows.median().between(0.7, 1.4).all(), ratios


def test_errors_hold_slow_change_and_give_the_least_change(tmp_path):
    usual = usual_beat(1000)

    def results(swing):
        def beat(ms, lead, time_s):
            return usual(ms, lead, time_s) * (1 + swing * np.sin(2 * np.pi * time_s / 240))

        return analyze_uv(tmp_path, render(beat_times(240), 240, 1000, beat=beat), 1000, "--epoch", 60)

    steady, drifting = results(0).bands().loc["V1", "HF"], (result := results(0.1)).bands().loc["V1", "HF"]
    assert drifting.amax_se_uv == pytest.approx(drifting.amax_uv * 0.1 / np.sqrt(2 * 11), rel=0.2)
    assert steady.amax_se_uv < 0.3 * drifting.amax_se_uv
    assert drifting.amax_least_change_uv == pytest.approx(stats.t.ppf(0.975, 22) * 2**0.5 * drifting.amax_se_uv)
    assert result.curves("bands/HF/coherent_se")["V1"][200] == pytest.approx(drifting.amax_se_uv, rel=0.05)
    trend = result["trend"].query("band == 'HF'").set_index("averaging").amax_se_uv
    assert (trend["coherent"] > 0).all() and trend.drop("coherent").isna().all()


def test_no_average_is_lowered_by_noise_and_power_knows_when_it_is_only_noise(tmp_path):
    quiet, noisy = (
        analyze_uv(tmp_path, render(beat_times(200), 200, 1000, noise=uv), 1000, name=str(uv)) for uv in (1, 6)
    )
    ratio = {
        kind: (noisy.bands(kind).rms80_uv / quiet.bands(kind).rms80_uv)["mean", "HF"] for kind in ("power", "envelope")
    }
    assert list(ratio.values()) == pytest.approx([1, 1], abs=0.03)

    empty_uhf = analyze_uv(tmp_path, render(beat_times(30), 30, 5000, 4, usual_beat(1000)), 5000).bands("power").status
    assert empty_uhf["mean", "HF"] == "ok" and empty_uhf["mean", "UHF"].startswith("only noise")


@pytest.mark.parametrize(("tail_uv", "positive"), [(0, 0), (1.5, 0), (8, 1)])
def test_the_limits_see_a_late_potential_and_not_a_faint_tail(tmp_path, tail_uv, positive):
    def beat(ms, lead, time_s):
        qrs = 120 * bell(ms, 0, 12) * np.cos(2 * np.pi * (0.09 * ms + lead / 3))
        tail = tail_uv * ((ms > 20) & (ms < 85)) * np.cos(2 * np.pi * (0.1 * ms + lead / 3))
        return usual_beat(1000)(ms, lead, time_s) + qrs + tail

    # This QRS holds nothing above 200 Hz, as if it had been filtered.
    flags = ["--set", "keep_band_limited=1"]

    def row(noise, *more):
        uv = render(beat_times(60), 60, 1000, 3, beat, noise)
        return analyze_uv(tmp_path, uv, 1000, *flags, *more, names=["X", "Y", "Z"])["late_potentials"].iloc[0]

    assert row(0.5).positive == row(7).positive == positive
    quiet, noisy = (row(noise, "--set", "late_fixed_uv=0") for noise in (0.5, 7))
    assert quiet.positive == (tail_uv > 0) and np.isnan(noisy.positive) and noisy.status.startswith("noise above")


def test_rhythm_follows_the_beats(tmp_path):
    times_s = beat_times(100)
    times_s[40] -= 0.3
    uv = render(times_s, 100, 1000)
    uv[:, 60_000:64_000] = np.nan
    result = analyze_uv(tmp_path, uv, 1000, dtype="f4")
    beats, row, marks = result["beats"], result["rhythm"].iloc[0], result["average_waves"]

    rr_ms = (1e3 * beats.time_s.diff()).where(lambda ms: ms < 2000)
    is_normal = beats["class"] == "normal"
    normal_ms = rr_ms.where(is_normal & is_normal.shift(fill_value=False))
    assert not is_normal[40] and row.status == "ok" and row.fibrillation == 0
    expected = [6e4 / rr_ms.mean(), normal_ms.std(), np.sqrt((normal_ms.diff() ** 2).mean()), normal_ms.count()]
    assert [row.heart_rate_bpm, row.sdnn_ms, row.rmssd_ms, row.normal_intervals] == pytest.approx(expected, rel=1e-4)
    onset = marks.qrs_on_ms.min()
    expected = [onset - marks.p_on_ms.min(), marks.qrs_off_ms.max() - onset, marks.t_off_ms.max() - onset]
    assert [row.pr_ms, row.qrs_ms, row.qt_ms] == pytest.approx(expected)
    assert row.qtcf_ms == pytest.approx(row.qt_ms / np.cbrt(rr_ms.mean() / 1e3))

    none = analyze_uv(tmp_path, 0 * uv[:, :9000], 1000)["rhythm"].iloc[0]
    assert none[:"fibrillation"].isna().all() and none.status == "needs two beats in a row"


def test_a_run_of_atrial_beats_stays_out_of_the_variability(tmp_path):
    times_s = 0.6 + np.cumsum(np.r_[0, np.full(40, 0.8), np.full(20, 0.5), np.full(40, 0.8)])
    result = analyze_uv(tmp_path, render(times_s, 76, 1000, beat=usual_beat(1000, pace=0.7)), 1000)
    assert (result["beats"]["class"][41:61] == "premature").all() and result["rhythm"].sdnn_ms[0] < 1


@pytest.mark.parametrize("duration_s", [200, 300, 900])
def test_the_chance_level_of_the_coherence(tmp_path, duration_s):
    row = analyze_uv(tmp_path, render(beat_times(duration_s), duration_s, 250, 1), 250)["modulation"].iloc[1]
    a, b = np.random.default_rng(0).normal(size=(2, 6000, 192 * (row.segments + 1)))
    hz, coherence = signal.coherence(a, b, 4, nperseg=384)
    peaks = coherence[:, (hz >= 0.01) & (hz <= 0.07)].max(axis=1)
    assert np.mean(peaks > row.coherence_chance) == pytest.approx(0.05, abs=0.012)


@public_data
def test_noise_decides_nothing_in_ptb(tmp_path):
    originals = scores.analysed(DATA / "ptbdb", "hea", tmp_path / "quiet")
    quiet = [result for _, result in originals]
    noisy = uncertainty.changed_results(originals, uncertainty.with_noise, tmp_path / "noisy")
    added = uncertainty.changed_results(originals, uncertainty.with_late_potential, tmp_path / "late")
    assert (uncertainty.noise_bias(quiet, noisy).loc[["power", "envelope"]] < 2).all(axis=None)

    plain, with_noise, with_late = (
        uncertainty.stacked(own, "late_potentials").positive for own in (quiet, noisy, added)
    )
    healthy = uncertainty.healthy(DATA / "ptbdb")
    assert plain[healthy].sum() <= 1 and (plain != with_noise).sum() <= 1 and with_late[healthy].all()


@public_data
def test_rhythm_agrees_with_the_annotations(tmp_path):
    ours, theirs = rhythm.mitdb(DATA / "mitdb", tmp_path)
    assert ((rhythm.errors(ours, theirs).abs() / theirs).median() < [0.002, 0.03, 0.03]).all()
    assert ours.status["203"].startswith("atrial fibrillation") and pd.isna(ours.pr_ms["203"])

    # The averaged beat's limits lie between the median lead's marks and the most extreme lead's.
    widest, median = (rhythm.errors(*rhythm.ludb(DATA / "ludb", tmp_path, widest)) for widest in (True, False))
    assert (widest.mean()[["qrs_ms", "qt_ms"]] < 0).all() and (median.mean()[["qrs_ms", "qt_ms"]] > 0).all()
    assert abs(median.mean().pr_ms) < 5 and (median.std() < [22, 12, 22]).all()
    assert Result(tmp_path / "ludb" / "1.hfecg.h5")["rhythm"].status[0] == "ok"
