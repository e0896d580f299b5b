"""Files from other writers (h5py, wfdb, pyedflib) read to the same values, and bad ones are refused."""

import json
import resource

import h5py
import hdf5plugin
import numpy as np
import pyedflib
import pytest
import wfdb

from signals import beat_times, render, write_native
from support import analyze, analyze_uv, converted_uv, hfecg, refusal

FS, NAMES = 1000, ["I", "V1", "V5"]
UV = render(beat_times(20), 20, FS, 3).round()


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return analyze_uv(tmp_path_factory.mktemp("reference"), UV, FS, names=NAMES)


@pytest.fixture
def check(tmp_path, reference):
    def reads_as_the_reference(path, *flags, step_uv=0.0):
        uv, about = converted_uv(path, *flags, out=tmp_path / "converted.h5")
        assert list(about["leads"]) == NAMES and about["sampling_rate"] == pytest.approx(FS, rel=1e-9)
        np.testing.assert_allclose(uv, UV, atol=step_uv + 1e-3, rtol=0)
        result = analyze(path, *flags)
        np.testing.assert_allclose(result["beats"].time_s, reference["beats"].time_s, atol=2e-6 + 2e-5 * step_uv)
        amax = [r.bands().amax_uv.dropna() for r in (result, reference)]
        np.testing.assert_allclose(*amax, atol=2e-3 + 0.25 * step_uv)

    return reads_as_the_reference


STORAGE = [
    {},
    {"chunks": True},
    {"chunks": (2, 3), "compression": "gzip"},
    {"chunks": True, "compression": "gzip", "shuffle": True, "fletcher32": True},
    {"chunks": True, "compression": "lzf", "shuffle": True},
]


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("index", "dtype"), list(enumerate(["<i2", ">i2", "u2", "<i4", ">i4", "u4", "i8", "f2", ">f4", "f8"]))
)
def test_hdf5_types_and_storage(tmp_path, check, index, dtype, transposed):
    zero = 5000 if "u" in dtype else 0
    for options in (STORAGE[0], STORAGE[1 + index % 4]):
        with h5py.File(tmp_path / "x.h5", "w", userblock_size=512 * transposed) as file:
            stored = (UV.T if transposed else UV) + zero
            ecg = file.create_dataset("ecg", data=stored.astype(dtype), **options)
            ecg.attrs.update(sampling_rate=FS, leads=np.array(NAMES, "S7"), uv_per_unit=[1, 1, 1], zero=zero)
        check(tmp_path / "x.h5")


def test_hdf5_filters_of_the_library_and_the_missing_marker(tmp_path, check):
    check(write_native(tmp_path / "x.h5", UV, FS, NAMES, 1, chunks=True, scaleoffset=0))
    with h5py.File(write_native(tmp_path / "y.h5", UV, FS, NAMES, 1, "i2"), "r+") as file:
        file["ecg"].attrs["missing"], file["ecg"][1, 5000:6000] = -32768, -32768
    assert analyze(tmp_path / "y.h5")["quality"].values.tolist() == [["V1", 5, 6, "missing"]]


def test_signalplant(tmp_path, check):
    rows = [("I", "FILTERED", "mV"), *((name, "RAW", "mV") for name in NAMES), ("ABP", "RAW", "mmHg")]
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["Data"] = np.vstack([0 * UV[0], UV / 1e3, UV[0]]).astype("f4")
        file["Info"] = np.array(rows, [(name, "S256") for name in ("ChannelName", "DatacacheName", "Units")])
        file.attrs["Fs"] = np.array([FS], "f4")
    check(tmp_path / "x.h5")


def test_nwb(tmp_path, check):
    with h5py.File(tmp_path / "x.nwb", "w") as file:
        series = file.create_group("acquisition/ElectricalSeries")
        series["data"], series["starting_time"] = (2 * UV.T - 200).astype("i2"), 0.0
        series["data"].attrs.update(conversion=0.5e-6, offset=1e-4, unit="volts")
        series["starting_time"].attrs["rate"] = float(FS)
    check(tmp_path / "x.nwb", "--lead-names", ",".join(NAMES))


def test_other_hdf5_layouts_ask_for_what_they_lack(tmp_path, check):
    path = tmp_path / "x.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file["study/signal"] = UV.T / 1e3
    assert all(text in refusal("info", path) for text in ("/study/signal", "--dataset", "--fs", "--unit"))
    assert "--fs" in refusal("info", path, "--dataset", "study/signal")
    assert "--unit" in refusal("info", path, "--dataset", "study/signal", "--fs", FS)
    check(path, "--dataset", "study/signal", "--fs", FS, "--unit", "mV", "--lead-names", "I,V1,V5")
    with h5py.File(tmp_path / "leads.h5", "w") as file:
        file.update({f"ecg/{name}": lead for name, lead in zip(NAMES, UV)} | {"ecg/time": np.arange(20_000)})
    check(tmp_path / "leads.h5", "--fs", FS, "--unit", "uV")
    check(tmp_path / "leads.h5", "--fs", FS, "--unit", "uV", "--dataset", "ecg")


def test_an_unknown_filter_is_named_and_a_bad_checksum_noticed(tmp_path):
    write_native(tmp_path / "z.h5", UV, FS, **hdf5plugin.Zstd())
    assert all(text in refusal("info", tmp_path / "z.h5") for text in ("Zstandard", "h5repack"))
    path = write_native(tmp_path / "f.h5", UV, FS, chunks=(3, 1000), fletcher32=True)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert "checksum" in refusal("analyze", path, "-o", tmp_path / "out")


def write_wfdb(folder, fmt, gain=1000.0, name="r", uv=UV):
    counts, count = (uv.T * gain / 1e3).round().astype(int), len(uv)
    columns = {"fmt": [fmt] * count, "adc_gain": [gain] * count, "baseline": [0] * count}
    wfdb.wrsamp(name, FS, ["mV"] * count, NAMES[:count], d_signal=counts, write_dir=str(folder), **columns)
    return folder / f"{name}.hea"


@pytest.mark.parametrize("fmt", ["16", "24", "32", "212", "80", "508", "516", "524"])
def test_wfdb_formats(tmp_path, check, fmt):
    is_coarse = fmt in ("80", "508")
    check(write_wfdb(tmp_path, fmt, 100.0 if is_coarse else 1000.0), step_uv=5 * is_coarse)


@pytest.mark.parametrize("damage", ["none", "cut", "flipped"])
def test_a_flac_stream_ends_at_its_last_sound_frame(tmp_path, damage):
    # Noise that cannot be packed is full of bytes that look like the start of a frame.
    counts = np.random.default_rng(0).integers(-32767, 32768, (300_000, 2))
    wfdb.wrsamp(
        "x", FS, ["mV"] * 2, ["I", "V1"], None, counts, fmt=["516"] * 2, adc_gain=[1e3] * 2, baseline=[0] * 2,
        write_dir=tmp_path,
    )  # fmt: skip
    stream = bytearray((tmp_path / "x.dat").read_bytes())
    middle = len(stream) // 2
    stream[middle] ^= damage == "flipped"
    (tmp_path / "x.dat").write_bytes(stream[:middle] if damage == "cut" else stream)
    uv, _ = converted_uv(tmp_path / "x.hea", out=tmp_path / "converted.h5")
    assert uv.shape[1] == len(counts) if damage == "none" else 150_000 - 4096 < uv.shape[1] <= 150_000
    np.testing.assert_allclose(uv, counts.T[:, : uv.shape[1]], atol=1e-6)


@pytest.mark.parametrize(
    ("cell", "problem"),
    [("x", 'line 15002 holds "x"'), ("1;2", "line 15002 has too many"), ("1.5", "points (line 15002)")],
)
def test_one_odd_row_among_usual_ones_is_noticed(tmp_path, cell, problem):
    rows = [f"{a:.2f};{b:.2f}".replace(".", ",") for a, b in UV[:2].T]
    rows[15_000] = f"1,25;{cell}"
    (tmp_path / "x.csv").write_text("\n".join(["I (uV);V1 (uV)", *rows]))
    assert problem in refusal("analyze", tmp_path / "x.csv", "--fs", FS, "-o", tmp_path / "out")


def pack_tens(counts, fmt):
    a, b, c = (counts.reshape(-1, 3) & 0x3FF).T
    words = a | b << 10 | c << 20 if fmt == "311" else a << 1 | (c & 31) << 11 | b << 17 | c >> 5 << 27
    return words.astype("<u4")


@pytest.mark.parametrize("fmt", ["8", "61", "160", "310", "311", "16+512"])
def test_wfdb_formats_that_wfdb_only_reads(tmp_path, check, fmt):
    step_uv = 4 if fmt in ("310", "311") else 2 if fmt == "8" else 1
    counts = (UV.T / step_uv).round().astype(int)
    data = {
        "8": lambda: np.diff(counts, axis=0, prepend=0).astype("i1"),
        "61": lambda: counts.astype(">i2"),
        "160": lambda: (counts + 32768).astype("<u2"),
        "16+512": lambda: np.r_[np.ones(256), counts.ravel()].astype("<i2"),
    }.get(fmt, lambda: pack_tens(counts, fmt))()
    (tmp_path / "r.dat").write_bytes(data.tobytes())
    lines = [f"r 3 {FS} 20000", *(f"r.dat {fmt} {1000 / step_uv} 12 0 0 0 0 {name}" for name in NAMES)]
    (tmp_path / "r.hea").write_text("\n".join(lines) + "\n")
    np.testing.assert_allclose(wfdb.rdrecord(str(tmp_path / "r")).p_signal.T * 1e3, UV, atol=step_uv / 2 + 1e-9)
    check(tmp_path / "r.hea", step_uv=step_uv / 2 * (step_uv > 1))


def test_wfdb_segments_with_a_gap_and_differing_gains(tmp_path):
    write_wfdb(tmp_path, "16", name="a", uv=UV[:, :8000])
    write_wfdb(tmp_path, "24", 4000.0, name="b", uv=UV[:2, 9000:])
    layout = ["l 3 1000 0", *(f"~ 0 1000/mV 16 0 0 0 0 {name}" for name in NAMES)]
    (tmp_path / "l.hea").write_text("\n".join(layout))
    (tmp_path / "r.hea").write_text("r/4 3 1000 20000\nl 0\na 8000\n~ 1000\nb 11000\n")
    expected = UV.copy()
    expected[:, 8000:9000], expected[2, 9000:] = np.nan, np.nan
    np.testing.assert_allclose(converted_uv(tmp_path / "r", out=tmp_path / ".c.h5")[0], expected, atol=1e-9)
    hfecg("analyze", tmp_path, "-o", tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").glob("*.h5")] == ["r.hfecg.h5"]


@pytest.mark.parametrize(("declared", "read"), [(25_000, 20_000), (15_000, 15_000)])
def test_a_wrong_sample_count_is_a_warning(tmp_path, declared, read):
    header = write_wfdb(tmp_path, "16")
    text = (
        header.read_text().replace("20000", f"{declared} 25:61:00 32/13/2000", 1) + "# Jos\xe9 Doe, born 1950-02-03\n"
    )
    header.write_bytes(text.replace("\n", "\r\n").encode("latin-1"))
    result = analyze(header)
    assert result.warns(str(declared)) and result.attribute("summary")["duration_s"] == read / FS
    assert b"Doe" not in result.path.read_bytes()


def write_edf(path, kind=pyedflib.FILETYPE_EDFPLUS, record_s=1.0):
    with pyedflib.EdfWriter(str(path), 5, kind) as writer:
        scale = {"digital_min": -30000, "digital_max": 30000, "physical_min": -3000, "physical_max": 3000}
        labels = [("ECG I", FS), ("Resp", 50), ("Lead V1", FS), ("v5", FS), ("ECG V6", 500)]
        writer.setSignalHeaders([{"label": l, "sample_frequency": fs, "dimension": "uV", **scale} for l, fs in labels])
        writer.setDatarecordDuration(record_s)
        writer.setPatientName("Jane_Doe")
        counts = (10 * UV).astype("i4")
        writer.writeSamples([counts[0], counts[0, ::20].copy(), counts[1], counts[2], counts[2, ::2].copy()], True)
        if kind in (pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS):
            writer.writeAnnotation(7.5, -1, "Balloon inflation")
    return path


@pytest.mark.filterwarnings("ignore:Forcing a specific record_duration")
@pytest.mark.parametrize(("kind", "record_s"), [(0, 1), (1, 0.5), (2, 2), (3, 1)])
def test_edf_and_bdf(tmp_path, check, kind, record_s):
    path = write_edf(tmp_path / "x.rec", kind, record_s)
    check(path)
    about = json.loads(hfecg("info", path, "--json").stdout)
    assert about["events"] == [{"time_s": 7.5, "text": "Balloon inflation"}] * (kind % 2)
    assert "V6" in about["warnings"][0] and "Resp" in about["warnings"][1]
    assert b"Doe" not in (tmp_path / "out" / "x.hfecg.h5").read_bytes() + (tmp_path / "converted.h5").read_bytes()


@pytest.mark.filterwarnings("ignore:Forcing a specific record_duration")
def test_unfinished_and_discontinuous_edf(tmp_path, check):
    data = write_edf(tmp_path / "x.edf").read_bytes()
    (tmp_path / "x.edf").write_bytes(data[:236] + b"-1      " + data[244:].replace(b"uV ", b"\xb5V ", 5) + b"\1" * 999)
    check(tmp_path / "x.edf")
    for second in reversed(range(12, 20)):
        data = data.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 5))
    (tmp_path / "x.edf").write_bytes(data.replace(b"EDF+C", b"EDF+D"))
    uv, _ = converted_uv(tmp_path / "x.edf", out=tmp_path / "c.h5")
    np.testing.assert_allclose(uv, np.insert(UV, [12_000] * 5000, np.nan, axis=1), atol=1e-6)


def text_rows(separator, decimal=".", scale=1e3, time=True):
    columns = np.vstack([np.arange(UV.shape[1]) / FS, UV / scale])[0 if time else 1 :]
    return [separator.join(f"{value:.3f}".replace(".", decimal) for value in row) for row in columns.T]


TEXTS = {
    "plain": (["time,I (mV),V1 (mV),V5 (mV)", *text_rows(",")], "utf-8", "\n", []),
    "excel": (
        ["Study 7;;;", ";;;", " Time [s] ;i;v1;V5", "s;µV;µV;µV", *text_rows(";", ",", 1), ";;;"],
        "cp1252",
        "\r\n",
        [],
    ),
    "unicode": (["I\tV1\tV5", *text_rows("\t", time=False)], "utf-16", "\r\n", ["--fs", FS, "--unit", "mV"]),
    "marked": (["'Elapsed time','MLI','V1','V5'", "'seconds','mV','mV','mV'", *text_rows(",")], "utf-8-sig", "\r", []),
    "quoted": (
        ['"I (mV)","V1 (mV)","V5 (mV)"', '"-","-","-"', *(f'"{row}"' for row in text_rows('","', time=False))],
        "utf-8",
        "\n",
        ["--fs", FS],
    ),
    "bare": (
        ["# exported", *text_rows("   ", time=False)],
        "ascii",
        "\n",
        ["--fs", FS, "--unit", "mV", "--lead-names", "I,V1,V5"],
    ),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_text_signals(tmp_path, check, kind):
    lines, encoding, ending, flags = TEXTS[kind]
    (tmp_path / "x.csv").write_bytes(ending.join(lines).encode(encoding))
    check(tmp_path / "x.csv", *flags)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("V1\n" + "1.5\n" * 9, "--fs"),
        ("t,V1\n" + "".join(f"{n / 500},1\n" for n in range(9)), "--unit"),
        ("time,V1 (uV)\n" + "".join(f"{2 * n},1\n" for n in range(9)), "no unit"),
        ("1,5\n2,25\n3,1\n", "decimal comma"),
        ("I,II\n" + "1,2\n" * 9 + "1,x\n1,2\n", "line 11"),
        ("I;II\n" + "1,5;2.5\n" * 9, "points"),
        ("t,V1 (uV)\n0,1\n0.002,1\n0.001,1\n", "back in time"),
        ("I,II\n#DIV/0!,2\n" + "1,2\n" * 9, "line 2"),
        ("Dear reader,\nthis is a letter.\n", "not a recording"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "x.csv").write_text(text)
    assert cause in refusal("info", tmp_path / "x.csv")


def test_small_files_cannot_ask_for_much(tmp_path):
    (tmp_path / "r.dat").write_bytes(bytes(100))
    for name, text in {
        "signals": "r 2000000000 250\n",
        "frame": "r 1 250\nr.dat 16x4000000000\n",
        "rate": "r 1 1e15\nr.dat 16\n",
        "segments": "r/2 1 250\n~ 9000000000000000000\n~ 9000000000000000000\n",
        "elsewhere": "r 1 250\n../r.dat 16\n",
    }.items():
        (tmp_path / f"{name}.hea").write_text(text)
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        ecg = file.create_dataset("ecg", (12, 10**13), "i4", chunks=(12, 10**7))
        ecg.attrs.update(sampling_rate=5000, uv_per_unit=1)
    (tmp_path / "wide.edf").write_bytes(b"0".ljust(236) + b"999999991       9999")

    def limit_time():
        resource.setrlimit(resource.RLIMIT_CPU, (5, 5))

    summary = json.loads(
        hfecg("analyze", tmp_path, "-o", tmp_path / "out", "--json", status=1, preexec_fn=limit_time).stdout
    )
    assert [row["status"] for row in summary["recordings"]] == ["failed"] * 7


def test_names_from_a_file_stay_text(tmp_path):
    names = ["=cmd()", "a\x1b[2Jb", "../../up"]
    path = write_native(tmp_path / "-x.h5", UV, FS, names)
    result = analyze(path, "--report", "--figures", tmp_path / "out")
    shown = hfecg("info", path).stdout + hfecg("export", result.path, "hfqrs").stdout
    assert "\x1b" not in shown and "\n'=cmd()," in shown and "\n=cmd()," not in shown
    assert "\n'-x," in (tmp_path / "out" / "summary.csv").read_text()
    assert {entry.name for entry in tmp_path.iterdir()} == {"-x.h5", "out"}


def test_positions_past_2_to_the_32(tmp_path, reference):
    start = 2**32 + 704
    with h5py.File(tmp_path / "sparse.h5", "w") as file:
        ecg = file.create_dataset("ecg", (3, start + UV.shape[1]), "i2", fill_time="never")
        ecg[:, start:] = UV
        ecg.attrs.update(sampling_rate=FS, leads=NAMES, uv_per_unit=1)
    with (tmp_path / "r.dat").open("wb") as file:
        file.seek(6 * start)
        file.write(UV.T.astype("<i2").tobytes())
    (tmp_path / "r.hea").write_text("r 3 1000\n" + "".join(f"r.dat 16 1000 16 0 0 0 0 {name}\n" for name in NAMES))
    for name in ("sparse.h5", "r.hea"):
        result = analyze(tmp_path / name, "--from", start / FS)
        np.testing.assert_allclose(result["beats"].time_s - start / FS, reference["beats"].time_s, atol=2e-6)
        np.testing.assert_allclose(result["hfqrs"].amax_uv, reference["hfqrs"].amax_uv, rtol=1e-3)


def write_text(path, head, first_cells, separator=",", last_cells=None):
    rows = [separator.join([first, *(f"{value:g}" for value in row)]) for first, row in zip(first_cells, UV.T) if first]
    rows = [row + last for row, last in zip(rows, last_cells)] if last_cells else rows
    path.write_text("\n".join([*head, *rows]) + "\n")
    return path


SECONDS = [f"{n / FS:.3f}" for n in range(UV.shape[1])]
NUMBERS = [str(n) for n in range(UV.shape[1])]
EXPORTS = {
    "five digits": (["time,I,V1,V5"], [f"{95 + n / FS:.5g}" for n in range(UV.shape[1])], ",", []),
    "ramp named x": (["x,I,V1,V5"], SECONDS, ",", []),
    "ramp in Spanish": (["Tiempo,a,b,c"], SECONDS, ",", ["--lead-names", "I,V1,V5"]),
    "pandas": ([",0,1,2"], NUMBERS, ",", ["--fs", FS, "--lead-names", "I,V1,V5"]),
    "short counter": (["sample,I,V1,V5"], [str(n % 256) for n in range(UV.shape[1])], ",", ["--fs", FS]),
    "R": (['"I" "V1" "V5"'], [f'"{n}"' for n in NUMBERS], " ", ["--fs", FS]),
    "aligned": (["Time (s)  I (uV)  V1 (uV)  V5 (uV)"], SECONDS, "  ", []),
    "types": (["time,I,V1,V5", "s,uV,uV,uV", "float,float,float,float"], SECONDS, ",", []),
    "ranges": (
        ["Interval=\t0.001 s", "ChannelTitle=\tI\tV1\tV5", "UnitName=\tuV\tuV\tuV", "Range=" + "\t10.000 V" * 3],
        SECONDS,
        "\t",
        [],
    ),
    "midnight": (
        ["time,I,V1,V5"],
        [f"23:59:{55 + n / FS:06.3f}" if n < 5000 else f"00:00:{n / FS - 5:06.3f}" for n in range(UV.shape[1])],
        ",",
        [],
    ),
    "padded title": (["Device,ECG-100,,", "time,a,b,c"], SECONDS, ",", ["--lead-names", "I,V1,V5"]),
    "rising side column": (["way,time,I,V1,V5"], [f"{n / 500},{n / FS}" for n in range(UV.shape[1])], ",", []),
    "packet number": (["packet,I,V1,V5"], [str(n // 10 % 256) for n in range(UV.shape[1])], ",", ["--fs", FS]),
    "nanoseconds": (["timestamp [ns],I,V1,V5"], [f"{n}000000" for n in NUMBERS], ",", []),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_other_programs_text_exports(tmp_path, check, kind):
    head, first_cells, separator, flags = EXPORTS[kind]
    check(write_text(tmp_path / "x.txt", head, first_cells, separator), "--unit", "uV", *flags)


@pytest.mark.parametrize("fs", [360, 1000, 2000, 2048, 5000])
def test_times_of_five_digits_give_the_rate_and_only_real_gaps(tmp_path, fs):
    kept = np.r_[: 60 * fs, 61 * fs : 110 * fs]
    (tmp_path / "x.csv").write_text("time,V1 (uV)\n" + "".join(f"{n / fs:.5g},{n % 7}\n" for n in kept))
    uv, about = converted_uv(tmp_path / "x.csv", out=tmp_path / "c.h5")
    assert about["sampling_rate"] == fs
    np.testing.assert_array_equal(np.flatnonzero(~np.isnan(uv[0])), kept)


@pytest.mark.parametrize(
    ("fs", "stamp", "start_s"),
    [
        (800, "{:.3f}".format, 0),
        (8000, "{:.4f}".format, 0),
        (720, lambda s: f"{round(s, 3):.6f}", 0),
        (5000, lambda s: str(np.float32(s)), 4090),
        (5000, lambda s: repr(float(np.float32(s))), 2040),
    ],
)
def test_rounded_times_make_no_gaps(tmp_path, fs, stamp, start_s):
    rows = 20 * fs
    (tmp_path / "x.csv").write_text("time,V1 (uV)\n" + "".join(f"{stamp(start_s + n / fs)},1\n" for n in range(rows)))
    for flags in ([], ["--fs", fs]):
        uv, about = converted_uv(tmp_path / "x.csv", *flags, out=tmp_path / "c.h5")
        assert (about["sampling_rate"], uv.size, uv.sum()) == (fs, rows, rows)


def test_a_column_of_rare_labels_is_no_signal(tmp_path, check):
    labels = [",start" if n == 9000 else "," for n in range(UV.shape[1])]
    check(write_text(tmp_path / "x.csv", ["time,I (uV),V1 (uV),V5 (uV),event"], SECONDS, ",", labels))


@pytest.mark.parametrize(
    ("heading", "cells", "periods", "flags"),
    [
        ("time", SECONDS, [37, 53], []),
        ("time", SECONDS, [50], ["--fs", FS]),
        ("sample", [str(n % 4096) for n in range(UV.shape[1])], [50], ["--fs", FS]),
    ],
)
def test_dropped_rows_are_missing_samples(tmp_path, heading, cells, periods, flags):
    dropped = np.any([np.arange(UV.shape[1]) % period == 7 for period in periods], axis=0)
    path = write_text(tmp_path / "x.csv", [f"{heading},I,V1,V5"], np.where(dropped, "", cells))
    uv, _ = converted_uv(path, "--unit", "uV", *flags, out=tmp_path / "c.h5")
    np.testing.assert_array_equal(uv, np.where(dropped, np.nan, UV))
    assert (
        f"missing samples: {dropped.sum()}" in hfecg("convert", path, tmp_path / "c.h5", "--unit", "uV", *flags).stderr
    )


def test_what_is_assumed_of_a_rate_is_said(tmp_path):
    path = write_text(tmp_path / "x.csv", ["t,I,V1,V5"], [cell * (n % 50 != 7) for n, cell in enumerate(SECONDS)])
    said = hfecg("convert", path, tmp_path / "c.h5", "--unit", "uV").stderr
    assert "980 Hz" in said and "1000 Hz with dropped samples" in said
    path.write_text("t,V1\n" + "".join(f"{99 + n / 5000:.5g},1\n" for n in range(10_000)))
    assert "5000 Hz only to within 1.0 %" in hfecg("convert", path, tmp_path / "d.h5", "--unit", "uV").stderr
    header = write_wfdb(tmp_path, "16")
    header.write_text(header.read_text().replace(" 1000 20000", "", 1))
    assert "means 250 Hz" in hfecg("convert", header, tmp_path / "e.h5").stderr


def test_nwb_timestamps_give_the_rate_and_the_gaps(tmp_path):
    kept = np.r_[:7000, 8000:13_001, 13_004:20_000]
    with h5py.File(tmp_path / "x.nwb", "w") as file:
        series = file.create_group("acquisition/ECG")
        series["data"], series["timestamps"] = UV.T[kept].astype("i2"), 12.5 + kept / FS
        series["data"].attrs.update(conversion=1e-6, unit="volts")
    expected = np.where(np.isin(np.arange(20_000), kept), UV, np.nan)
    for start_s, end_s in [(0, 20), (7.5, 13.002), (7.2, 7.4)]:
        uv, about = converted_uv(tmp_path / "x.nwb", "--from", start_s, "--to", end_s, out=tmp_path / "c.h5")
        assert about["sampling_rate"] == FS
        np.testing.assert_allclose(uv, expected[:, round(start_s * FS) : round(end_s * FS)], atol=1e-6)


def test_regular_drops_in_nwb_are_a_warning_or_gaps(tmp_path):
    kept = np.flatnonzero(np.arange(20_000) % 20 != 7)
    with h5py.File(tmp_path / "x.nwb", "w") as file:
        file["ECG/data"], file["ECG/timestamps"] = UV[0, kept], kept / FS
    arguments = ["convert", tmp_path / "x.nwb", tmp_path / "c.h5", "--unit", "uV"]
    assert "1000 Hz with dropped samples" in hfecg(*arguments).stderr
    assert "missing samples: 1000" in hfecg(*arguments, "--fs", FS, "--force").stderr


def test_a_groups_leads_are_in_the_order_of_their_numbers(tmp_path, check):
    flags = ["--dataset", "g", "--fs", FS, "--unit", "uV", "--lead-names", "I,V1,V5"]
    for name, members in [("numbered.h5", ["ch2", "ch9", "ch10"]), ("named.h5", ["left", "chest", "side"])]:
        with h5py.File(tmp_path / name, "w") as file:
            file.update({f"g/{member}": lead for member, lead in zip(members, UV)})
    check(tmp_path / "numbered.h5", *flags)
    assert "chest, left, side" in hfecg("convert", tmp_path / "named.h5", tmp_path / "c.h5", *flags).stderr


def test_scale_attributes_are_applied_or_named(tmp_path, check):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["packed"], file["other"] = (2 * UV - 200).astype("i2"), UV
        file["packed"].attrs.update(scale_factor=0.5, add_offset=100, units="uV", fs=FS)
        file["other"].attrs.update(gain=2000, units="uV", fs=FS)
    check(tmp_path / "x.h5", "--dataset", "packed", "--lead-names", "I,V1,V5")
    assert "gain is not applied" in hfecg("convert", tmp_path / "x.h5", tmp_path / "c.h5", "--dataset", "other").stderr
