"""The Python package, against the command."""

import io
import json
import os
import pickle
import re
import subprocess
import sys
import threading
import tracemalloc

import h5py
import matplotlib
import mne
import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
import wfdb

import hfecg
import support
from signals import beat_times, render, write_native
from support import BACKENDS, DATA, ROOT, public_data
from support import hfecg as command

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::hfecg.HfecgWarning")

FS = 2500
LEADS = ["I", "II", "V2"]
TIMES = beat_times(70)
COUNTS = render(TIMES, 70, FS, 3).round()
DESCRIBED = {"fs": FS, "leads": LEADS, "unit": "uV"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("python")


@pytest.fixture(scope="module")
def by_command(folder):
    """The command's results for the samples as integers and as floats."""
    paths = {kind: write_native(folder / f"{kind}.h5", COUNTS, FS, LEADS, 1, f"{kind}4") for kind in "if"}
    return {kind: support.analyze(path) for kind, path in paths.items()}


def assert_same(result, expected):
    assert list(result) == sorted(expected.tables())
    for name in result:
        pd.testing.assert_frame_equal(result[name], expected[name], check_exact=True, check_dtype=len(result[name]) > 0)


def python(code, *arguments, **options):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def memory_map(folder):
    np.save(folder / "map.npy", COUNTS.T.astype("i2"))
    return np.load(folder / "map.npy", mmap_mode="r")


def dataset(folder, values):
    return h5py.File(folder / f"{values.shape}.h5", "w").create_dataset("x", data=values, chunks=True)


def packed_records(_):
    records = np.zeros(COUNTS.shape[1], [("note", "i1"), *((lead, "<i4") for lead in LEADS)])
    for lead, counts in zip(LEADS, COUNTS):
        records[lead] = counts
    return records


ARRAYS = {
    "f8": ("f", lambda _: COUNTS),
    "f4 by samples": ("f", lambda _: np.ascontiguousarray(COUNTS.T, "f4")),
    "columns of a wider matrix": ("f", lambda _: np.vstack([COUNTS, COUNTS]).T.copy()[:, 3:]),
    "columns backwards": ("f", lambda _: COUNTS[::-1].T.copy()[:, ::-1]),
    "f2": ("f", lambda _: COUNTS.astype("f2")),
    "i8": ("f", lambda _: COUNTS.astype("i8")),
    "i2 in Fortran's order": ("i", lambda _: np.asfortranarray(COUNTS, "i2")),
    "big-endian": ("i", lambda _: COUNTS.astype(">i4")),
    "every second": ("i", lambda _: np.repeat(COUNTS.astype("i4"), 2, axis=1)[:, ::2]),
    "backwards twice": ("f", lambda _: COUNTS[::-1, ::-1].copy()[::-1, ::-1]),
    "lists": ("f", lambda _: COUNTS.tolist()),
    "masked": ("f", lambda _: np.ma.masked_array(COUNTS.astype("i2"))),
    "memory map": ("i", memory_map),
    "h5py": ("i", lambda folder: dataset(folder, COUNTS.astype("i2"))),
    "h5py by samples": ("f", lambda folder: dataset(folder, COUNTS.T)),
    "packed records": ("i", packed_records),
    "dict": ("f", lambda _: dict(zip(LEADS, COUNTS))),
    "DataFrame": (
        "f",
        lambda _: pd.DataFrame(COUNTS.T, columns=LEADS).assign(time_s=np.arange(70 * FS) / FS, note="x"),
    ),
    "DataFrame without names": ("i", lambda _: pd.DataFrame(COUNTS.T.astype("i4"))),
    "nullable DataFrame": ("f", lambda _: pd.DataFrame(COUNTS.T, columns=LEADS).astype("Int32")),
}


@pytest.mark.parametrize("form", ARRAYS)
def test_an_array_gives_the_commands_tables(folder, by_command, form):
    kind, make = ARRAYS[form]
    assert_same(hfecg.analyze(make(folder), **DESCRIBED), by_command[kind])


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_path_with_settings_saves_the_commands_file(folder, by_command, tmp_path, backend):
    flags = [
        "--band",
        "A=100:300",
        "--epoch",
        20,
        "--mains",
        50,
        "--set",
        "min_beats=3",
        "--from",
        5,
        "--leads",
        "V2,I",
    ]
    expected = support.analyze(folder / "i.h5", *flags, "--backend", backend, out=tmp_path / "out")
    settings = {"bands": {"A": (100, 300)}, "epoch_s": np.int64(20), "mains": 50, "min_beats": 3}
    result = hfecg.analyze(folder / "i.h5", leads="V2,I", from_s=5, backend=backend, **settings)
    result.save(saved := tmp_path / "i.hfecg.h5")

    def contents(path):
        with h5py.File(path) as file:
            found = {"/": dict(file.attrs)}
            file.visititems(
                lambda name, item: (
                    found.update({name: (dict(item.attrs), item[:].tobytes())}) if hasattr(item, "shape") else None
                )
            )
            return found

    np.testing.assert_equal(contents(saved), contents(expected.path))
    assert result.backend == backend
    assert_same(hfecg.open(saved), expected)
    assert_same(
        hfecg.analyze(folder / "i.h5", leads="V2,I", from_s=5, backend=backend, settings=result.settings), expected
    )


def test_a_note_is_hidden_and_a_warning_is_worded_for_python():
    script = """
import hfecg, signals
uv = signals.render(signals.beat_times(20), 20, 1000)
assert hfecg.analyze(uv, fs=1000, unit="uV").warnings
print("noted", file=__import__("sys").stderr)
assert hfecg.analyze(uv, fs=1000, unit="mV")["hfqrs"].amax_uv.isna().all()
assert hfecg.analyze(uv, fs=1000, unit="mV", keep_doubted=True, mains="off")["hfqrs"].amax_uv.max() > 1000
"""
    done = subprocess.run([sys.executable, "-Bc", script], cwd=ROOT / "tests", capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr.startswith("noted") and "beats were" not in done.stderr, done.stderr
    assert "keep_doubted=" in done.stderr and "--" not in done.stderr


def test_what_a_result_holds(by_command):
    with pytest.warns(hfecg.HfecgWarning, match="beats were averaged") as caught:
        result = hfecg.analyze(COUNTS, name="<x>", **DESCRIBED)
    assert [str(warning.message) for warning in caught] == result.warnings and caught[0].filename == __file__
    assert {type(lead) for lead in result["hfqrs"].lead} == {str} and "hfqrs" in result

    curves = result.curves["bands/HF/coherent"]
    np.testing.assert_array_equal(curves["V2"], by_command["f"].curves("bands/HF/coherent")["V2"])
    assert (curves.axis_name, curves.unit) == ("time_ms", "uV") and abs(curves.to_frame().V2.idxmax()) < 2

    page = result._repr_html_()
    assert f"{len(TIMES)} beats" in page and "Amax" in page and "&lt;x&gt;" in page and "<x>" not in page
    result["beats"].iloc[0, 1] = -1
    assert_same(pickle.loads(pickle.dumps(result)), by_command["f"])
    with pytest.raises(KeyError, match="choose from .*hfqrs"):
        result["hf"]


def test_counts_with_a_scale_and_a_zero(by_command):
    shifted = (COUNTS * [[1], [2], [4]] + 20_000).astype("u2")
    result = hfecg.analyze(shifted, FS, LEADS, uv_per_unit=[1, 0.5, 0.25], zero=20_000)
    np.testing.assert_allclose(result["hfqrs"].amax_uv, by_command["i"]["hfqrs"].amax_uv, rtol=1e-3)
    assert np.abs(np.nanmedian(result.curves["strips/0"].values, axis=1)).max() < 50


def test_missing_samples_in_each_container():
    blanked = COUNTS.copy()
    blanked[1, 10 * FS : 12 * FS] = np.nan
    masked = np.ma.masked_array(COUNTS, np.isnan(blanked))
    for recording in (blanked, masked, pd.DataFrame(blanked.T).astype("Int32")):
        quality = hfecg.analyze(recording, **DESCRIBED)["quality"].query("problem == 'missing'")
        assert quality.values.tolist() == [["II", 10, 12, "missing"]]


def test_a_frame_may_state_its_rate_and_unit(by_command):
    times = pd.to_timedelta(np.arange(COUNTS.shape[1]) / FS, unit="s")
    frame = pd.DataFrame(COUNTS.T, pd.Timestamp("2020-01-01", tz="UTC") + times, [f"{lead} (uV)" for lead in LEADS])
    assert_same(hfecg.analyze(frame), by_command["f"])
    assert len(hfecg.analyze(frame.iloc[:, 0].set_axis(times))["beats"]) == len(TIMES)
    for uneven in (
        frame.drop(frame.index[999:1999]),
        frame.assign(time=np.arange(len(frame)) ** 2).reset_index(drop=True),
    ):
        with pytest.raises(ValueError, match="uneven"):
            hfecg.analyze(uneven, fs=FS)


def test_a_wfdb_record_and_its_annotations(tmp_path):
    counts = COUNTS.T.astype(int) + 100
    counts[10 * FS : 12 * FS, 0] = -32768
    described = {"fmt": ["16"] * 3, "adc_gain": [1000] * 3, "baseline": [100] * 3, "write_dir": str(tmp_path)}
    wfdb.wrsamp("r", FS, ["mV"] * 3, LEADS, d_signal=counts, **described)
    expected = support.analyze(tmp_path / "r.hea")

    digital = hfecg.analyze(wfdb.rdrecord(tmp_path / "r", physical=False, return_res=16))
    assert_same(digital, expected)
    physical = hfecg.analyze(record := wfdb.rdrecord(tmp_path / "r"))
    np.testing.assert_allclose(physical["hfqrs"].amax_uv, expected["hfqrs"].amax_uv, rtol=1e-4)
    assert physical.name == "r"

    hfecg.analyze(record, edits=[(TIMES[4], "class", "V")]).to_wfdb(tmp_path / "r.own")
    again = hfecg.analyze(record, beats=wfdb.rdann(str(tmp_path / "r"), "own"))
    assert again["beats"].query("`class` == 'premature'").beat.tolist() == [4]


@pytest.mark.parametrize("preload", [True, False])
def test_an_mne_raw(tmp_path, by_command, preload):
    info = mne.create_info([*LEADS, "Cz", "STI"], FS, ["ecg"] * 3 + ["eeg", "stim"])
    raw = mne.io.RawArray(np.vstack([COUNTS, COUNTS[:1], 0 * COUNTS[:1]]) / 1e6, info, first_samp=999, verbose=False)
    raw.set_annotations(mne.Annotations(40, 20, "inflation"))
    raw.save(tmp_path / "x_raw.fif", fmt="double", verbose=False)
    raw = mne.io.read_raw(tmp_path / "x_raw.fif", preload=preload, verbose=False)
    pd.testing.assert_frame_equal(hfecg.analyze(raw)["hfqrs"], by_command["f"]["hfqrs"], rtol=1e-5)
    summary = hfecg.ischemia(raw).summary
    assert (summary["onset_s"], summary["end_s"]) == pytest.approx((40, 60), abs=1e-3)


def test_the_bad_spans_of_an_mne_raw_are_missing():
    raw = mne.io.RawArray(COUNTS / 1e6, mne.create_info(LEADS, FS, "ecg"), first_samp=999, verbose=False)
    raw.set_annotations(mne.Annotations(20, 10, "BAD_movement"))
    blanked = COUNTS.copy()
    blanked[:, 20 * FS : 30 * FS] = np.nan
    result = hfecg.analyze(raw)
    assert not result["beats"].time_s.between(20, 30).any()
    pd.testing.assert_frame_equal(result["hfqrs"], hfecg.analyze(blanked, **DESCRIBED)["hfqrs"], rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"fs": None}, ValueError, "sampling rate; give it with fs=$"),
        ({"unit": None}, ValueError, 'unit="uV"'),
        ({"unit": "mmHg"}, ValueError, "not a unit of voltage"),
        ({"fs": float("nan")}, ValueError, "fs is nan"),
        ({"fs": 5}, ValueError, "outside 100"),
        ({"leads": ["I", "II"]}, ValueError, "has 3 leads"),
        ({"epoch_secs": 60}, TypeError, "did you mean epoch_s"),
        ({"epoch_s": 0}, ValueError, "epoch_s is 0"),
        ({"bands": {"HF": (250, 150)}}, ValueError, "LOW"),
        ({"preset": "none"}, ValueError, "choose from bands"),
        ({"backend": "card"}, ValueError, "auto, cpu or gpu"),
        ({"backend": "gpu", "device": "no such card"}, (RuntimeError, ValueError), "no such card"),
        ({"threads": 0}, ValueError, "1 or more"),
        ({"from_s": 80}, ValueError, "earlier from_s="),
        ({"edits": [(TIMES[3], "delete"), (TIMES[5] + 0.4, "delete")]}, ValueError, "^edits: line 3 matches no beat"),
        ({"edits": (3.0, "delete")}, ValueError, "is no edit"),
        ({"beats": [1, 2, 3, 4, 5]}, ValueError, "follow another"),
        ({"recording": COUNTS[None]}, ValueError, "shape"),
        ({"recording": COUNTS[:, :0]}, ValueError, "shape"),
        ({"recording": COUNTS * 1j}, TypeError, "complex"),
        ({"recording": None}, TypeError, "NoneType is no recording"),
        ({"recording": {"I": [1, 2], "II": [1]}}, ValueError, "one length"),
        ({"recording": "absent.edf"}, FileNotFoundError, "absent.edf"),
        ({"recording": ROOT / "Cargo.lock"}, ValueError, "Cargo.lock"),
    ],
)
def test_errors_fit_and_name_keywords(changes, error, words):
    with pytest.raises(error, match=words) as caught:
        hfecg.analyze(**{"recording": COUNTS, **DESCRIBED, **changes})
    assert "--" not in str(caught.value)


def test_a_container_that_fails_half_way_is_an_error():
    class Failing:
        shape, dtype = COUNTS.shape, COUNTS.dtype

        def __getitem__(self, place):
            if place[1].stop - place[1].start > 20 * FS:
                raise OSError("the disk has gone")
            return COUNTS[place]

    with pytest.raises(ValueError, match="the disk has gone"):
        hfecg.analyze(Failing(), **DESCRIBED)


def test_edits_and_beats_in_each_form(folder, by_command, tmp_path):
    rows = [(TIMES[3], "delete"), (TIMES[9], "class", "other"), (20, "exclude", 25, "II")]
    frame = pd.DataFrame({"time_s": [row[0] for row in rows], "action": [row[1] for row in rows]})
    frame = frame.assign(value=[None, "other", None], end_s=[None, None, 25], lead=[None, None, "II"])
    frame.to_csv(tmp_path / "e.csv", index=False)
    expected = support.analyze(folder / "f.h5", "--edits", tmp_path / "e.csv", out=tmp_path / "out")
    for edits in (rows, frame, frame.to_dict("records"), tmp_path / "e.csv"):
        assert_same(hfecg.analyze(COUNTS, edits=edits, **DESCRIBED), expected)
    assert_same(hfecg.analyze(COUNTS, edits=[], **DESCRIBED), by_command["f"])

    for beats in (TIMES[1:], (TIMES[1:] * FS).astype(int), by_command["f"]["beats"][1:]):
        found_s = hfecg.analyze(COUNTS, beats=beats, **DESCRIBED)["beats"].time_s
        assert list(found_s) == pytest.approx(TIMES[1:], abs=0.002)


def test_read_and_envelopes(folder, by_command, tmp_path):
    signal = hfecg.read(folder / "i.h5", leads=["V2", "I"], from_s=2)
    np.testing.assert_array_equal(signal.uv, COUNTS[[2, 0], 2 * FS :])
    assert (signal.fs, signal.leads, signal.to_frame().index[0]) == (FS, ["V2", "I"], 2)
    assert_same(hfecg.analyze(hfecg.read(folder / "i.h5")), by_command["f"])

    bands = hfecg.envelopes(COUNTS.T, **DESCRIBED, to_s=65)
    command("envelopes", folder / "f.h5", tmp_path / "e.h5", "--to", 65)
    with h5py.File(tmp_path / "e.h5") as file:
        assert list(bands) == ["HF", "VHF", "UHF"]
        for name, curves in bands.items():
            np.testing.assert_array_equal(curves.values.astype("f2"), file["envelopes"][name][:])
            assert 1 / curves.step == pytest.approx(file["envelopes"][name].attrs["sampling_rate"])
    assert len(bands.plot(from_s=3).axes) == 3


@pytest.fixture(scope="module")
def study(folder):
    command("synth", folder / "study", "--cohort", "resting", "--subjects", 3, "--duration", 20, "--fs", 1000)
    command("analyze", folder / "study", "-o", folder / "results")
    return folder


def test_cohort_and_features_from_memory_and_from_files(study, tmp_path):
    groups = study / "study" / "groups.csv"
    command("cohort", study / "results", "--groups", groups, "-o", tmp_path, "--lead", "V2")
    expected = support.Result(tmp_path / "cohort.hfecg.h5")
    results = [hfecg.analyze(path) for path in (study / "study").glob("*.h5")]
    for own, table in [(results, pd.read_csv(groups)), (study / "results", groups)]:
        assert_same(hfecg.cohort(own, table, lead="V2"), expected)

    wide = pd.read_csv(io.StringIO(command("features", study / "results", "--groups", groups).stdout))
    pd.testing.assert_frame_equal(hfecg.features(results, groups), wide, check_dtype=False, rtol=1e-6)

    named = dict(zip("abcdef", results))
    compared = hfecg.cohort(named, dict(zip("abcdef", "xxxyyy")))
    assert compared.summary["groups"] == {"x": 3, "y": 3} and "Amax" in str(compared) and compared.plot().axes
    with pytest.raises(ValueError, match="has no name"):
        hfecg.features([hfecg.analyze(COUNTS, **DESCRIBED)])


def test_ischemia(tmp_path):
    command("synth", path := tmp_path / "p.h5", "--occlusion", "RCA", "--fs", 1000, "--duration", 200, "--end", 180)
    command("ischemia", path, "-o", tmp_path, "--no-normalize")
    result = hfecg.ischemia(path, normalize=False)
    assert_same(result, support.Result(tmp_path / "p.ischemia.hfecg.h5"))
    assert all(result.plot(kind).axes for kind in (None, "beat", "signal")) and "st_shift" in set(
        result["findings"].finding
    )

    signal = hfecg.read(path)
    rest, during = signal.uv[:, :60_000], signal.uv[:, 60_000:180_000]
    edits = [{"recording": "control", "time_s": 0, "action": "exclude", "end_s": 10}]
    apart = hfecg.ischemia(during, rest, fs=1000, leads=signal.leads, unit="uV", edits=edits)
    assert "st_shift" in set(apart["findings"].finding) and list(apart["edits"].in_control) == [1]

    signal.events = [(60, 40, "inflation"), (130, 40, "inflation")]
    with pytest.warns(hfecg.HfecgWarning, match="first of 2"):
        assert [later.summary["onset_s"] for later in hfecg.ischemia(signal).later] == [130]


def lines(figure, label):
    return [line for axes in figure.axes for line in axes.lines if line.get_label().startswith(label)]


def test_plots_show_the_results_numbers(tmp_path):
    result = hfecg.analyze(COUNTS, **DESCRIBED)
    amax_uv = result["hfqrs"].query("lead == 'V2' and band == 'HF' and averaging == 'coherent'").amax_uv.item()
    (envelope,) = lines(result.plot(leads="v2"), "HF")
    assert envelope.get_ydata().max() == pytest.approx(amax_uv, rel=0.01)
    assert all(result.plot(kind).axes for kind in ("beat", "trends", "episodes"))

    figure = result.plot("signal", from_s=30, to_s=35, leads=["I"])
    shown_s = TIMES[(TIMES > 30) & (TIMES < 35)]
    assert [text.get_position()[0] for text in figure.axes[0].texts if text.get_text()[0] == "N"] == pytest.approx(
        shown_s, abs=0.002
    )
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), COUNTS[0, 30 * FS : 35 * FS])

    result = hfecg.analyze(COUNTS.copy(), **DESCRIBED)
    assert result.plot("signal").axes and result.plot(from_s=30, recording=COUNTS).axes
    with pytest.raises(ValueError, match="recording="):
        result.plot("signal", from_s=30)
    result.report(tmp_path / "page.html")
    assert "the start" in (tmp_path / "page.html").read_text()
    matplotlib.pyplot.close("all")


def test_results_of_the_first_release_open_whole():
    fixtures = ROOT / "tests" / "fixtures" / "format-1"
    for name in json.loads((fixtures / "exports.json").read_text()):
        result = hfecg.open(fixtures / name)
        assert_same(result, support.Result(fixtures / name))
        assert str(result) and result.plot().axes


def test_python_makes_no_copy_of_the_samples():
    long = np.tile(COUNTS, 10)
    for recording in (long.T, pd.DataFrame(long.T, columns=LEADS, copy=False), long[:, ::-1]):
        tracemalloc.start()
        hfecg.analyze(recording, threads=1, **DESCRIBED)
        _, peak_bytes = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert peak_bytes < long.nbytes / 4


class Gated:
    """Samples whose blocks wait until another Python thread has run."""

    shape, dtype = COUNTS.shape, COUNTS.dtype

    def __init__(self):
        self.asked, self.allowed = threading.Event(), threading.Event()

    def __getitem__(self, place):
        self.asked.set()
        assert self.allowed.wait(60)
        return COUNTS[place]


def test_other_threads_run_meanwhile_and_progress_is_shown(capsys, monkeypatch):
    gated, shares, shown = Gated(), [], threading.Event()

    def show(share):
        shares.append(share)
        shown.set()

    def allow():
        if gated.asked.wait(60) and shown.wait(60):
            gated.allowed.set()

    threading.Thread(target=allow).start()
    hfecg.analyze(gated, progress=show, **DESCRIBED)
    assert shares[0] == 0 and shares[-1] == 1 and shares == sorted(shares) and capsys.readouterr().err == ""

    monkeypatch.setattr("hfecg._calling.PATIENCE_S", 0)
    hfecg.analyze(COUNTS, **DESCRIBED)
    assert re.search(r"hfecg: \d+%.*\r$", capsys.readouterr().err, re.DOTALL)


ENDLESS = """
import signal, sys, numpy as np, hfecg
# A shell's background job starts with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
minute = np.load(sys.argv[1])
class Year:
    shape, dtype = (3, 360 * 86400 * 2500), minute.dtype
    def __getitem__(self, place):
        return minute.take(np.arange(place[1].start, place[1].stop) % minute.shape[1], axis=1)
pressed = []
def interrupt(share):
    if share > 0 and not pressed:
        pressed.append(share)
        signal.raise_signal(signal.SIGINT)
try:
    hfecg.analyze(Year(), 2500, "I,II,V2", "uV", backend="cpu", progress=interrupt)
except KeyboardInterrupt:
    print("stopped, and then", len(hfecg.analyze(minute, 2500, "I,II,V2", "uV")["beats"]))
"""


def test_ctrl_c_stops_a_year_of_signal(tmp_path):
    np.save(tmp_path / "x.npy", COUNTS)
    assert f"stopped, and then {len(TIMES)}" in python(ENDLESS, tmp_path / "x.npy").stdout


POOLED = """
import multiprocessing, sys, hfecg
if __name__ == "__main__":
    own = hfecg.analyze(sys.argv[1])
    hfecg.read(sys.argv[1]), str(own)
    with multiprocessing.get_context(sys.argv[2]).Pool(2) as pool:
        print([result["hfqrs"].equals(own["hfqrs"]) for result in pool.map(hfecg.analyze, [sys.argv[1]] * 3)])
"""


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_under_multiprocessing_after_a_call_in_the_parent(folder, by_command, start):
    assert "[True, True, True]" in python(POOLED, folder / "i.h5", start).stdout


BESIDE_H5PY = """
import sys, {0}, {1}
with h5py.File(sys.argv[1]) as recording, h5py.File(sys.argv[2]) as stored:
    result = hfecg.analyze(sys.argv[1])
    assert hfecg.open(sys.argv[2])["hfqrs"].equals(result["hfqrs"])
    assert (stored["beats"]["time_s"] == result["beats"].time_s).all()
    assert (recording["ecg"][:] == hfecg.read(sys.argv[1]).uv).all()
"""


@pytest.mark.parametrize("order", [("h5py", "hfecg"), ("hfecg", "h5py")])
def test_beside_h5py_with_a_file_open_in_both(folder, by_command, order):
    python(BESIDE_H5PY.format(*order), folder / "i.h5", by_command["i"].path)


def test_the_packages_command_is_the_program_and_needs_no_pandas(folder, by_command, tmp_path):
    def run(*arguments):
        words = [sys.executable, "-X", "importtime", "-m", "hfecg", *map(str, arguments)]
        return subprocess.run(words, capture_output=True, text=True, timeout=120)

    done = run("analyze", folder / "i.h5", "-o", tmp_path)
    assert done.returncode == 0 and "numpy" not in done.stderr
    support.assert_same_tables(support.Result(tmp_path / "i.hfecg.h5"), by_command["i"])
    assert [run(*words).returncode for words in (["info", "absent"], ["nonsense"])] == [1, 2]
    assert hfecg.__version__ in run("--version").stdout


def test_everything_public_has_a_docstring():
    assert all(getattr(hfecg, name).__doc__ for name in hfecg.__all__)
    assert all(getattr(hfecg.Result, name).__doc__ for name in vars(hfecg.Result) if not name.startswith("_"))


def test_the_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    texts = " ".join(data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) >= 4
    assert "a false beat?" in texts and "Corrected by edits (1 delete)" in texts and "ischemic" in texts


@public_data
def test_a_real_record_through_wfdb_gives_the_commands_numbers(tmp_path):
    record = DATA / "ptbdb" / "patient104" / "s0306lre"
    command("analyze", record, "-o", tmp_path)
    expected = support.Result(tmp_path / "s0306lre.hfecg.h5")
    assert_same(hfecg.analyze(wfdb.rdrecord(record, physical=False, return_res=16)), expected)
    np.testing.assert_allclose(
        hfecg.analyze(wfdb.rdrecord(record))["hfqrs"].amax_uv, expected["hfqrs"].amax_uv, rtol=1e-3
    )
