"""Which channels are analysed and under what names, and leads that are inverted or in another unit."""

import json

import numpy as np
import pandas as pd
import pytest
import wfdb

from signals import LEADS, beat_times, bell, bursts, qrs, render, write_native
from support import DATA, Result, analyze, analyze_uv, assert_same_tables, hfecg, public_data, refusal

FS = 1000
EIGHT = LEADS[:2] + LEADS[6:]
CHEST = LEADS[6:]
# The heights of P, R, S and T in µV, for I, II and V1 to V6.
WAVES = [
    (70, 700, 100, 200),
    (120, 1100, 250, 300),
    (30, 200, 1000, 100),
    (50, 500, 1400, 500),
    (60, 900, 1000, 500),
    (60, 1400, 600, 450),
    (60, 1400, 300, 350),
    (50, 1100, 100, 250),
]


def heart(duration_s=20, seed=1):
    """Eight leads of a synthetic sinus rhythm."""

    def beat(ms, lead, _time_s):
        p, r, s, t = WAVES[lead]
        return p * bell(ms, -160, 18) + qrs(ms, r / 20, r, s) + t * bell(ms, 260, 38) + bursts(ms, FS) * r / 1000

    return render(beat_times(duration_s), duration_s, FS, 8, beat, seed=seed)


def with_limb_leads(uv):
    i, ii = uv[:2]
    return np.vstack([i, ii, ii - i, -(i + ii) / 2, i - ii / 2, ii - i / 2, uv[2:]])


def scaled(uv, names, leads, factor):
    return uv * np.where(np.isin(names, leads), factor, 1)[:, None]


def store(path, uv, names=EIGHT, fs=FS):
    return write_native(path, uv, fs, names, uv_per_unit=1, dtype="f8")


def flagged(result, problem):
    return sorted(result["quality"].query("problem == @problem").lead)


def mean_leads(result):
    return result.attribute("summary")["bands"][0]["mean_leads"]


def about(path, *flags):
    return json.loads(hfecg("info", path, "--json", *flags).stdout)


@pytest.fixture(scope="module")
def uv():
    return heart()


@pytest.fixture(scope="module")
def reference(uv, tmp_path_factory):
    return analyze(store(tmp_path_factory.mktemp("reference") / "x.h5", uv))


@pytest.mark.parametrize(
    "names",
    [
        ["I", "II", *(f"{lead}-Ref" for lead in CHEST)],
        ["ECG LA-RA", "ECG LL-RA", *(f"{lead}-WCT" for lead in CHEST)],
        ["D1", "D2", *(f"C{n}" for n in range(1, 7))],
    ],
)
def test_a_device_s_names_give_the_standard_leads(tmp_path, uv, reference, names):
    path = store(tmp_path / "x.h5", uv, names)
    assert_same_tables(analyze(path), reference)
    assert about(path, "--leads", f"{names[2].lower()},{names[0]},V2")["leads"] == ["V1", "I", "V2"]


def test_scalp_electrodes_and_bipolar_leads_are_not_standard_leads(tmp_path, uv):
    path = store(tmp_path / "x.h5", uv, ["I", "II", "C1", "C3", "C4", "Cz", "V1-V2", "RA-LA"])
    assert about(path)["leads"] == ["I", "II", "V1-V2", "RA-LA"]
    assert mean_leads(analyze(path)) == LEADS[:6]


def test_the_terminal_the_report_and_the_summary_say_what_mean_holds(tmp_path, uv):
    path = store(tmp_path / "x.h5", uv[1:4] * [[1], [1], [0]], ["V5", "CM5", "V6"])
    assert "The mean of the leads holds V5\n" in hfecg("analyze", path, "-o", tmp_path, "--report").stdout
    assert "The mean of the leads holds V5." in (tmp_path / "x.html").read_text()
    assert pd.read_csv(tmp_path / "summary.csv").mean_leads.tolist() == ["V5"]


def write_columns(path, **columns):
    samples = len(next(iter(columns.values())))
    pd.DataFrame({"time": np.arange(samples) / FS, **columns}).to_csv(path, index=False, float_format="%.4f")
    return path


def marks(duration_s=20, width=1):
    peaks = np.isin(np.arange(duration_s * FS), np.round(beat_times(duration_s) * FS))
    return np.convolve(peaks, np.ones(width), "same")


def test_neurokit_s_columns_give_the_raw_signal_s_values(tmp_path, uv):
    raw = uv[1] / 1000
    clean = np.convolve(raw, np.ones(20) / 20, "same")
    others = {"ECG_Clean": clean, "ECG_Rate": 75 + np.sin(np.arange(raw.size) / 900), "ECG_R_Peaks": marks()}
    path = write_columns(tmp_path / "x.csv", ECG_Raw=raw, **others)
    result = analyze(path, "--unit", "mV")

    assert_same_tables(result, analyze(write_columns(tmp_path / "alone.csv", ECG_Raw=raw), "--unit", "mV"))
    assert set(result["beats"]["class"]) == {"normal"}
    assert result.warns("cleaned copies: ECG_Clean") and result.warns("markers: ECG_R_Peaks")
    assert result.warns("not ECG: ECG_Rate")
    assert about(path, "--unit", "mV", "--leads", ",".join(others))["leads"] == list(others)
    assert len(about(path, "--unit", "mV", "--leads", "all")["leads"]) == 4


@pytest.mark.parametrize("names", [["ch1", "ch2"], ["ECG1", "ECG2"]])
@pytest.mark.parametrize("kind", ["each beat", "one event", "amplified trigger"])
def test_a_marker_is_told_by_its_content(tmp_path, uv, names, kind):
    marker = {
        "each beat": 1000 * marks(),
        "one event": 3000.0 * (np.arange(20 * FS) == 13_333),
        "amplified trigger": 5e5 * marks(width=20) + np.random.default_rng(0).normal(0, 900, 20 * FS),
    }[kind]
    found = about(store(tmp_path / "x.h5", np.vstack([uv[1], marker]), names))
    assert found["leads"] == names[:1] and f"markers: {names[1]}" in found["warnings"][0]


def test_intracardiac_channels_are_taken_only_when_asked_for(tmp_path, uv):
    catheters = ["CS12", "ECG HIS d", "RV 1-2"]
    assert about(store(tmp_path / "x.h5", uv[:5], ["I", "CS5", *catheters]))["leads"] == ["I", "CS5"]
    alone = store(tmp_path / "alone.h5", uv[:3], catheters)
    assert "--leads" in refusal("info", alone)
    assert about(alone, "--leads", "CS12")["leads"] == ["CS12"]


def test_a_cleaned_copy_alone_is_analysed_with_a_warning(tmp_path, uv):
    found = about(store(tmp_path / "x.h5", np.vstack([uv[1], marks()]), ["ECG_Clean", "ECG_R_Peaks"]))
    assert found["leads"] == ["ECG_Clean"] and "only cleaned copies" in found["warnings"][0]


@pytest.mark.parametrize(("leads", "factor"), [(CHEST, 1e-3), (["V3"], 1e3), (["I"], 1e-3)])
def test_leads_in_another_unit_are_named_and_enter_nothing(tmp_path, uv, reference, leads, factor):
    result = analyze(store(tmp_path / "x.h5", scaled(uv, EIGHT, leads, factor)))
    assert flagged(result, "unit") == leads and result.warns(f"not analysed: {', '.join(leads)};")

    void = leads + (LEADS[2:6] if "I" in leads else [])
    kept = [lead for lead in LEADS if lead not in void]
    hf, right = (one.bands().xs("HF", level="band") for one in (result, reference))
    assert hf.amax_uv[void].isna().all() and set(hf.status[void]) == {"no beats to average: unit"}
    assert mean_leads(result) == kept
    assert hf.amax_uv["mean"] == pytest.approx(right.amax_uv[kept].mean(), rel=0.02)
    assert result["measures"].query("lead == 'VCG'").slope_up.isna().all()


def test_limb_leads_are_derived_from_those_in_the_right_unit(tmp_path, uv):
    result = analyze(store(tmp_path / "x.h5", with_limb_leads(uv)[:3] * [[1e3], [1], [1]], LEADS[:3]))
    assert mean_leads(result) == LEADS[1:6]


def test_a_small_or_dead_lead_is_not_in_another_unit(tmp_path, uv):
    noise = np.random.default_rng(0).normal(0, 1, uv.shape[1])
    path = store(tmp_path / "x.h5", np.vstack([uv[1], uv[2] / 30, noise, 1e5 * noise, 0 * noise]), CHEST[:5])
    assert about(path)["warnings"][:-1] == [] and "implausible" in about(path)["warnings"][-1]


@pytest.mark.parametrize("leads", [[], LEADS, CHEST, ["V1"], ["V3"], ["V6"], ["I"], ["aVR"]], ids=" ".join)
def test_inverted_leads_are_flagged(tmp_path, uv, leads):
    result = analyze(store(tmp_path / "x.h5", scaled(with_limb_leads(uv), LEADS, leads, -1), LEADS))
    assert flagged(result, "inverted") == sorted(leads)
    assert result.warns("polarity") == bool(leads) and not result.warns("reversal")


@pytest.mark.parametrize("electrodes", ["arms", "right arm and left leg"])
def test_swapped_electrodes_are_not_an_inversion(tmp_path, uv, electrodes):
    i, ii = uv[:2]
    limb = [-i, ii - i] if electrodes == "arms" else [i - ii, -ii]
    result = analyze(store(tmp_path / "x.h5", with_limb_leads(np.vstack([*limb, uv[2:]])), LEADS))
    assert result.warns("reversal") and not flagged(result, "inverted")


def compare(path, *flags):
    hfecg("ischemia", path, "-o", path.parent, "--force", *flags)
    return Result(path.with_suffix(".ischemia.hfecg.h5"))


@pytest.mark.parametrize("faulty", ["x.h5", "control.h5"])
@pytest.mark.parametrize(
    ("leads", "factor", "word"),
    [(EIGHT, -1, "polarity"), (["V2"], -1, "polarity"), (CHEST, 1e-3, "unit"), (EIGHT, 1e-3, "unit")],
)
def test_a_fault_on_one_side_of_a_comparison_raises_no_finding(tmp_path, faulty, leads, factor, word):
    for seed, name in enumerate(["x.h5", "control.h5"]):
        uv = heart(40, seed)
        # A raised ST segment, which has the other sign in an inverted lead.
        uv += render(beat_times(40), 40, FS, 8, lambda ms, *_: 150 * bell(ms, 120, 50), noise=0)
        store(tmp_path / name, scaled(uv, EIGHT, leads, factor if name == faulty else 1))
    result = compare(tmp_path / "x.h5", "--control", tmp_path / "control.h5")
    assert result["findings"].empty and result.warns(word)
    levels = result["changes"].query("index == 'st_level_uv'").groupby("lead").delta.count()
    assert (levels[leads] == 0).all() and levels.drop([*leads, "VCG"]).any() == (leads != EIGHT)


@pytest.mark.parametrize("leads", [EIGHT, ["V2", "V3"]], ids=["all", "two"])
def test_a_lead_that_turns_over_is_flagged_from_then_on(tmp_path, leads):
    uv = heart(120)
    turn = round((beat_times(120)[84] + 0.5) * FS)
    uv[:, turn:] = scaled(uv[:, turn:], EIGHT, leads, -1)
    path = store(tmp_path / "x.h5", uv)

    spans = analyze(path)["quality"].query("problem == 'inverted'")
    assert sorted(spans.lead) == leads and (spans.end_s == 120).all()
    assert spans.start_s.between(60, turn / FS + 1).all()
    compared = compare(path, "--onset", 40)
    assert compared["findings"].empty and compared.warns("polarity")


def ptb_records():
    for header in sorted(DATA.glob("ptbdb/*/*.hea")):
        yield wfdb.rdrecord(str(header.with_suffix("")), sampto=30 * FS).p_signal.T[:12] * 1000


@public_data
def test_negated_ptb_records_are_flagged(tmp_path):
    results = (analyze_uv(tmp_path, -uv, FS, uv_per_unit=0.5) for uv in ptb_records())
    assert sum(flagged(result, "inverted") == sorted(LEADS) for result in results) >= 14


@public_data
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_ptb_chest_leads_in_another_unit_are_named(tmp_path, factor):
    for uv in ptb_records():
        warnings = about(store(tmp_path / "x.h5", scaled(uv, LEADS, CHEST, factor), LEADS))["warnings"]
        assert f"not analysed: {', '.join(CHEST)};" in warnings[0]


@public_data
def test_no_untouched_record_is_inverted_or_in_another_unit(tmp_path):
    run = json.loads(hfecg("analyze", DATA / "ptbdb", DATA / "ludb", "-o", tmp_path, "--json").stdout)
    warnings = [warning for recording in run["recordings"] for warning in recording["warnings"]]
    assert warnings and not [warning for warning in warnings if "polarity" in warning or "unit" in warning]
