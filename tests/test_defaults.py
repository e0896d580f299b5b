"""The plain command on real recordings: a number is right, or it is void with its reason."""

import io

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy import signal

from signals import write_native
from support import DATA, Result, analyze, compared, hfecg, public_data, refusal
from validation import defaults
from validation.damage import LEADS, write

pytestmark = public_data
# These can pass for a heart's own, and are found where the noise or the intervals give them away.
FOUND = {"Rate doubled": 14, "One pole at 100 Hz": 7}
TYPICAL = "s0291lre"


@pytest.fixture(scope="module")
def signals():
    return defaults.read_all(DATA / "ptbdb")


@pytest.fixture(scope="module")
def plain(signals, tmp_path_factory):
    return defaults.values(signals, tmp_path_factory.mktemp("plain"))


def results_of(folder, out, *flags):
    hfecg("analyze", folder, "-o", out, *flags)
    return {path.name.split(".")[0]: Result(path) for path in out.rglob("*.hfecg.h5")}


@pytest.mark.parametrize("name", defaults.ALTERATIONS)
def test_an_altered_record_gives_what_is_right(name, signals, plain, tmp_path):
    right = defaults.right_records(defaults.ALTERATIONS[name], signals, plain, tmp_path)
    assert TYPICAL in right and len(right) >= FOUND.get(name, 15)


def test_hum_left_in_would_not_pass(signals, plain, tmp_path):
    hum = defaults.ALTERATIONS["100 µV at 50 Hz"]
    left_in = defaults.Alteration(hum.change, hum.right, hum.judge, ("--mains", "off"))
    assert len(defaults.right_records(left_in, signals, plain, tmp_path)) <= 1


def test_sound_records_have_only_notes_and_lose_no_beats_with_their_hum(tmp_path):
    results = results_of(DATA / "ptbdb", tmp_path / "auto")
    # The arm electrodes of that one were exchanged.
    assert [name for name, result in results.items() if result.causes("grave", "caution")] == ["s0236lre"]
    assert sum("hum_removed" in result.causes() for result in results.values()) >= 5
    for name, left_in in results_of(DATA / "ptbdb", tmp_path / "off", "--mains", "off").items():
        assert results[name].bands().beats["mean", "HF"] >= 0.96 * left_in.bands().beats["mean", "HF"], name


@pytest.mark.parametrize(("duration_s", "on_s"), [(10, (4.2, 10)), (10, (3, 4)), (60, (20, 22))])
def test_hum_that_comes_and_goes_makes_no_late_potential(signals, tmp_path, duration_s, on_s):
    def late(name, hum_uv):
        (tmp_path / name).mkdir()
        for record, uv in signals.items():
            write(tmp_path / name / f"{record}.h5", (uv + hum_uv)[:, : 1000 * duration_s])
        results = results_of(tmp_path / name, tmp_path / name / "out")
        return pd.DataFrame({record: own["late_potentials"].iloc[0] for record, own in results.items()}).T

    is_on = np.digitize(defaults.SECONDS, on_s) == 1
    plain, humming = late("plain", 0), late("humming", is_on * defaults.sines(50, {1: 300}))
    assert not ((humming.positive == 1) & (plain.positive[humming.index] != 1)).any()
    assert humming.positive.count() >= plain.positive.count() / 2 > 3


def test_a_left_bundle_branch_block_is_no_inversion(tmp_path):
    results = results_of(DATA / "ptbdb-short", tmp_path)
    assert len(results) > 20 and not any({"polarity", "lead_reversal"} & own.causes() for own in results.values())


def test_a_rabbit_keeps_its_values_on_request(tmp_path):
    rabbit = [DATA / "physiozoo" / "Rabbit_02_part_2.hea", "--unit", "mV"]
    (voided,) = results_of(rabbit[0], tmp_path / "voided", *rabbit[1:]).values()
    (kept,) = results_of(rabbit[0], tmp_path / "kept", *rabbit[1:], "--keep-doubted").values()
    assert voided.warns("--keep-doubted") and voided["hfqrs"].amax_uv.isna().all()
    pd.testing.assert_frame_equal(voided["beats"], kept["beats"])
    row = kept.bands().loc["mean", "HF"]
    assert row.amax_uv > 1 and row.status == "rate in doubt" and kept["rhythm"].heart_rate_bpm[0] > 180


def test_a_comparison_runs_the_same_checks(signals, tmp_path):
    def result(name, *flags):
        uv = defaults.ALTERATIONS[name].change(signals[TYPICAL])
        return compared(write(tmp_path / f"{name[:3]}.h5", uv), "--onset", 55, *flags)

    stopping = result("200 µV at 50 Hz that stops")
    lost = stopping["quality"].query("problem == 'interference'")
    assert stopping["findings"].empty and lost.start_s.ge(64).all() and lost.end_s.le(66).all()

    exchanged = result("Arm electrodes exchanged")
    has_values = exchanged["changes"].groupby("lead").value.count() > 0
    assert "lead_reversal" in exchanged.causes("grave")
    assert has_values[LEADS[2:]].all() and not has_values.reindex(defaults.LIMB_LEADS).any()

    millivolts = result("Unit a thousand times too large", "--unit", "mV")
    assert "unit" in millivolts.causes("grave") and millivolts["verdicts"].status.str.contains("unit in doubt").all()
    assert set(millivolts["changes"].dropna(subset="value")["index"]) == {"qrs_ms"}


def test_changes_count_from_the_control_where_no_onset_is_known(tmp_path):
    for name, span_s in (("rest", (640, 820)), ("episode", (950, 1000))):
        part = wfdb.rdrecord(DATA / "edb" / "e0103", *(250 * time_s for time_s in span_s))
        write_native(tmp_path / f"{name}.h5", 1000 * part.p_signal.T, 250, part.sig_name)

    def down_slope(*flags):
        changes = compared(tmp_path / "episode.h5", "--control", tmp_path / "rest.h5", *flags)["changes"]
        return changes.query("lead == 'III' and index == 'slope_down'").iloc[-1]

    at_rest = analyze(tmp_path / "rest.h5")["measures"].query("lead == 'III'").slope_down.mean()
    unknown, known = down_slope(), down_slope("--onset", 0)
    assert unknown.delta == pytest.approx(unknown.value - at_rest, abs=0.5) and 11 < unknown.delta < 15
    assert np.isnan(unknown.ics) and abs(known.delta) < 2 and np.isfinite(known.ics)


def test_a_band_does_not_depend_on_the_others(tmp_path):
    bands = ["--band=HF=150:250", "--band=wide=80:300", "--band=high=250:450"]
    together = results_of(DATA / "ptbdb", tmp_path / "together", *bands)
    for name, alone in results_of(DATA / "ptbdb", tmp_path / "alone").items():
        own, expected = (result.bands().amax_uv.xs("HF", level="band") for result in (together[name], alone))
        # A lower band needs a longer window, and then a beat at the very edge of a lead's gate may fall outside.
        assert own["mean"] == pytest.approx(expected["mean"], rel=0.001)
        np.testing.assert_allclose(own, expected, rtol=0.015, err_msg=name)


def test_no_summary_shows_a_band_of_noise(tmp_path):
    hfecg("analyze", DATA / "ephnogram", "-o", tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv").iloc[0]
    wide = pd.read_csv(io.StringIO(hfecg("features", tmp_path).stdout))
    assert summary.vhf_amax_uv > 0 and summary[["uhf_amax_uv", "uhf_kurtosis", "uhf_raz"]].isna().all()
    assert "vhf_coherent_amax_uv_mean" in wide and "uhf_coherent_amax_uv_mean" not in wide


def study(folder, rows):
    """Each row has a recording's name, its signal, and its other columns."""
    (folder / "in").mkdir()
    for name, uv, _ in rows:
        write_native(folder / "in" / f"{name}.h5", uv, 1000, LEADS[: len(uv)], 0.5)
    pd.DataFrame([{"recording": name, **columns} for name, _, columns in rows]).to_csv(folder / "g.csv", index=False)
    hfecg("analyze", folder / "in", "-o", folder / "out")
    return ["cohort", folder / "out", "--groups", folder / "g.csv", "-o", folder / "study"]


def cohort(folder, rows):
    hfecg(*study(folder, rows))
    return Result(folder / "study" / "cohort.hfecg.h5")


def halves(signals, change):
    first = [(f"a-{name}", uv[:, :30_000], {"group": "a"}) for name, uv in signals.items()]
    return first + [(f"b-{name}", change(uv)[:, 30_000:60_000], {"group": "b"}) for name, uv in signals.items()]


def test_a_cohort_s_means_take_the_leads_that_its_groups_share(signals, tmp_path):
    result = cohort(tmp_path, halves(signals, lambda uv: uv[:2]))
    slope = result["comparisons"].set_index("measure").loc["slope_down_mean"]
    amax = result["differences"].query("band == 'HF' and parameter == 'amax_uv'")
    assert slope.p_welch > 0.7 and min(slope.n_a, slope.n_b) >= 15 and (amax.p_welch > 0.5).all()
    assert "unshared_leads" in result.causes()


def test_a_cohort_leaves_out_the_slopes_behind_a_low_pass(signals, tmp_path):
    low_pass = signal.butter(2, 40, fs=1000)
    result = cohort(tmp_path, halves(signals, lambda uv: signal.lfilter(*low_pass, uv - uv[:, :1])))
    counts = result["comparisons"].set_index("measure")[["n_a", "n_b"]]
    assert counts.loc["slope_down_mean"].tolist() == [15, 0] and counts.loc["qt_ms"].tolist() == [16, 16]
    assert result["left_out"].name.str.contains("slopes and angles").sum() == 16


def test_a_cohort_asks_who_the_subject_of_repeated_visits_is(signals, tmp_path):
    rows = [
        (f"{name}-{visit}", part, {"group": number % 2, "patient": name})
        for number, (name, uv) in enumerate(signals.items())
        for visit, part in enumerate(np.split(uv[:, :45_000], 3, axis=1))
    ]
    command = study(tmp_path, rows)
    assert "`patient`" in refusal(*command)
    (tmp_path / "g.csv").write_text((tmp_path / "g.csv").read_text().replace("patient", "subject"))
    assert "16 subjects" in hfecg(*command).stdout


def test_a_cohort_counts_a_copy_once(signals, tmp_path):
    rows = [
        (f"{name}-{copy}", uv[:, :20_000], {"group": number % 2})
        for number, (name, uv) in enumerate(signals.items())
        for copy in "ab"
    ]
    result = cohort(tmp_path, rows)
    assert result["subjects"].subject.nunique() == 16 and result["left_out"].reason.str.contains("copy").sum() == 16


def test_a_cohort_leaves_out_and_counts_what_is_no_measure_of_the_heart(signals, tmp_path):
    uv = signals[TYPICAL][:, :60_000] - np.median(signals[TYPICAL], axis=1, keepdims=True)
    smooth = signal.sosfiltfilt(signal.butter(8, 90, fs=1000, output="sos"), uv)
    fibrillating = wfdb.rdrecord(DATA / "mitdb" / "203", sampto=360 * 120).p_signal.T
    odd = {
        "few": uv[:, :4000],
        "saturated": uv.clip(-300, 300),
        "noise": smooth + np.random.default_rng(0).normal(0, 8, uv.shape),
        "fibrillating": 1000 * signal.resample_poly(fibrillating, 25, 9, axis=1),
    }
    sound = {name: own[:, :30_000] for name, own in list(signals.items())[-6:]}
    result = cohort(tmp_path, [(name, own, {"group": "a"}) for name, own in (sound | odd).items()])

    amax = result["subjects"].query("band == 'HF' and averaging == 'coherent'").set_index("subject").amax_uv
    assert set(amax.dropna().index) == set(sound)
    assert set(result["left_out"].name) >= {"few: HF", "saturated: HF", "noise: HF", "fibrillating: SDNN and RMSSD"}
