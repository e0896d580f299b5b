"""Devices' and researchers' own formats read to the values that other libraries write and read."""

import re
import shutil
import struct

import device_files as devices
import numpy as np
import pandas as pd
import pydicom
import pytest
import wfdb
from ecgdatakit import FileParser
from ishneholterlib import Holter
from pydicom import uid
from scipy import io
from scipy.io import wavfile

from signals import beat_times, render, write_native
from support import DATA, analyze, converted_uv, hfecg, public_data, refusal

FS, NAMES = 1000, ["I", "V1", "V5"]
UV = render(beat_times(6), 6, FS, 3).round()
BARE = ["--fs", FS, "--unit", "uV", "--lead-names", ",".join(NAMES)]


@pytest.fixture
def check(tmp_path):
    def reads_as(path, *flags, uv=UV, names=NAMES, fs=FS, low_pass_hz=None):
        read, about = converted_uv(path, *flags, out=tmp_path / "converted.h5")
        assert list(about["leads"]) == names and about["sampling_rate"] == pytest.approx(fs, rel=1e-9)
        np.testing.assert_allclose(read, uv, atol=1e-3, rtol=1e-6)
        assert set(about.get("low_pass_hz", [None])) == {low_pass_hz}

    return reads_as


WRITERS = {
    "ishne": lambda path: devices.write_ishne(path, 4 * UV, NAMES, FS, nv=250),
    "dicom": lambda path: devices.write_dicom(path, [devices.dicom_group(UV, NAMES, FS)]),
    "aecg": lambda path: devices.write_aecg(path, [devices.aecg_series([devices.aecg_set(UV, NAMES, 1)])]),
    "muse": lambda path: devices.write_muse(path, 2 * UV, NAMES, FS, uv="0,5"),
    "bard": lambda path: devices.write_bard(path, 4 * UV[[0, 1, 2, 0]], [*NAMES, "HIS d"], FS, 8.192),
    "cardiolab": lambda path: devices.write_cardiolab(path, UV[[0, 1, 2, 0]] / 1e3, [*NAMES, "RVa d"], FS),
    "carto": lambda path: devices.write_carto(path, 2 * UV[[0, 0, 1, 2]], ["M1-M2", *NAMES], 0.0005),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_device_file_states_all_and_leaks_no_patient(tmp_path, check, kind):
    path = WRITERS[kind](tmp_path / "x.txt")
    check(path, low_pass_hz=None if kind in ("ishne", "cardiolab", "carto") else 400)
    result = analyze(path, "--report")
    assert len(result["beats"]) == len(beat_times(6))
    assert all(devices.PATIENT.encode() not in file.read_bytes() for file in (tmp_path / "out").glob("[!.]*"))


def save_npy(path):
    with path.open("wb") as file:
        np.save(file, UV)


CUT = {name: write for name, write in WRITERS.items() if name != "carto"} | {
    "matlab": lambda path: io.savemat(path, {"ecg": UV}),
    "matlab-4": lambda path: io.savemat(path, {"ecg": UV}, format="4"),
    "matlab-7": lambda path: io.savemat(path, {"ecg": UV}, do_compression=True),
    "npy": save_npy,
    "wav": lambda path: wavfile.write(path, FS, UV.T.astype("i2")),
    "deflated": lambda path: devices.write_dicom(
        path, [devices.dicom_group(UV, NAMES, FS)], uid.DeflatedExplicitVRLittleEndian
    ),
}


@pytest.mark.parametrize("kind", CUT)
@pytest.mark.parametrize("kept", [0.1, 0.9])
def test_a_truncated_file_is_called_so(tmp_path, kind, kept):
    CUT[kind](path := tmp_path / "x.txt")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    line = refusal("info", path)
    assert "truncated" in line and str(path) in line and devices.PATIENT not in line


def test_ishne_lengths_unknown_leads_and_lead_faults(tmp_path, check):
    check(devices.write_ishne(tmp_path / "x.ecg", UV, NAMES, FS, declared=UV.size))
    counts = UV.copy()
    counts[1, 100:200] = -32768
    path = devices.write_ishne(tmp_path / "x.ecg", counts, ["I", "?", "?"], FS)
    check(path, uv=np.where(counts == -32768, np.nan, UV), names=["I", "ECG 2", "ECG 3"])
    assert "--unit" in refusal("info", devices.write_ishne(path, UV, NAMES, FS, nv=-9))


@pytest.mark.parametrize("open_ended", [False, True])
@pytest.mark.parametrize(
    ("syntax", "dtype"),
    [
        (uid.ImplicitVRLittleEndian, "<u2"),
        (uid.ExplicitVRLittleEndian, "<i4"),
        (uid.ExplicitVRBigEndian, ">i2"),
        (uid.DeflatedExplicitVRLittleEndian, "<i2"),
    ],
)
def test_dicom_syntaxes_with_the_median_first(tmp_path, check, syntax, dtype, open_ended):
    counts = UV + 5000
    counts[0, 10:20] = 32767
    rhythm = devices.dicom_group(counts, NAMES, FS, dtype=dtype, baseline_mv=-5, padding=32767)
    median = devices.dicom_group(UV[:, :1200], NAMES, FS, "MEDIAN BEAT")
    path = devices.write_dicom(tmp_path / "IM0001", [median, rhythm], syntax, open_ended)
    check(path, uv=np.where(counts == 32767, np.nan, UV), low_pass_hz=400)


def test_dicom_groups(tmp_path, check):
    path = tmp_path / "x.dcm"
    parts = [(UV[:1, :3000], NAMES[:1]), (UV[:1], NAMES[:1]), (UV[1:], NAMES[1:])]
    devices.write_dicom(path, [devices.dicom_group(*part, FS) for part in parts])
    check(path, low_pass_hz=400)
    assert "--dataset N" in hfecg("convert", path, tmp_path / "y.h5").stderr
    check(path, "--dataset", 1, uv=UV[:1, :3000], names=["I"], low_pass_hz=400)
    devices.write_dicom(path, [devices.dicom_group(UV[:, :1200], NAMES, FS, "BEAT")])
    assert "only averaged beats" in refusal("info", path)


def test_aecg_sets_follow_each_other_in_time(tmp_path, check):
    sets = [
        devices.aecg_set(UV[:, :2000], NAMES, 1, 'value="20240229235959.000"'),
        devices.aecg_set(2 * UV[:, 2500:] - 14, NAMES, 1, 'value="20240301000001.5"', 0.0005, origin_uv=7),
    ]
    median = devices.aecg_series([devices.aecg_set(np.tile(UV, 2), NAMES, 1)], "REPRESENTATIVE_BEAT")
    path = devices.write_aecg(tmp_path / "x.xml", [median, devices.aecg_series(sets)], encoding="utf-16")
    uv = UV.copy()
    uv[:, 2000:2500] = np.nan
    check(path, uv=uv, low_pass_hz=400)
    devices.write_aecg(path, [devices.aecg_series([devices.aecg_set(UV, NAMES, 2.777778)])])
    check(path, fs=360, low_pass_hz=400)


def test_xml_entities_are_not_expanded(tmp_path):
    (tmp_path / "secret").write_text("V6")
    doubling = "".join(f'<!ENTITY e{level + 1} "&e{level};&e{level};">' for level in range(60))
    prologue = f'<!DOCTYPE AnnotatedECG [<!ENTITY e0 "1"><!ENTITY file SYSTEM "secret">{doubling}]>'
    series = devices.aecg_series([devices.aecg_set(UV, ["I", "V1", "&file;"], 1)])
    path = devices.write_aecg(tmp_path / "x.xml", [series, "<note>&e60;</note>"], prologue)
    assert "V6" not in hfecg("info", path).stdout
    devices.write_aecg(path, [series.replace("<digits>", "<digits>&e0; ")], prologue)
    assert "no readable samples" in refusal("info", path)


def test_muse_samples_that_do_not_fit_their_checksum(tmp_path):
    path = devices.write_muse(tmp_path / "x.xml", UV, NAMES, FS)
    assert not analyze(path).warns("checksum")
    before, after = path.read_bytes().rsplit(b"<WaveFormData>", 1)
    path.write_bytes(before + b"<WaveFormData>7P/s" + after[4:])
    assert analyze(path).warns("do not fit their checksum in V5")


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_matlab(tmp_path, check, options):
    def saved(**variables):
        io.savemat(tmp_path / "x.mat", variables, **options)
        return tmp_path / "x.mat"

    check(saved(val=UV.astype("i2"), note="x", z=np.ones(300) * 1j), *BARE)
    check(saved(data=UV.T.astype("f4") / 1e3, Fs=FS, units="mV", labels=NAMES))
    kept = np.r_[0:3000, 3500:6000]
    uv = np.where(np.isin(np.arange(6000), kept), UV, np.nan)
    check(saved(**dict(zip(NAMES, UV[:, kept])), t=kept / FS, pressure=UV[0, kept]), "--unit", "uV", uv=uv)
    assert "candidates: a [3, 6000], b [3, 6000]" in refusal("info", saved(a=0 * UV, b=UV))
    check(tmp_path / "x.mat", "--dataset", "b", *BARE)
    assert "--fs" in refusal("info", saved(a=UV))
    assert "its rate is -1 Hz" in refusal("info", saved(a=UV, fs=-1))


def test_matlab_structs_cells_and_a_large_compressed_variable(tmp_path, check):
    uv = np.tile(UV, 40)
    study = {"ecg": uv, "resp": uv[0], "fs": FS, "leads": np.array(NAMES, object), "unit": "µV"}
    io.savemat(tmp_path / "x.mat", {"fs": 1, "study": {"day1": study}}, do_compression=True)
    check(tmp_path / "x.mat", uv=uv)
    check(tmp_path / "x.mat", "--dataset", "study.day1.resp", uv=uv[:1], names=["resp"])


def test_matlab_from_a_big_endian_machine(tmp_path, check):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    # Of class double, but stored in 16 bits, and with its name in a short tag.
    parts = element(6, struct.pack(">II", 6, 0)) + element(5, struct.pack(">ii", *UV.shape)) + b"\0\3\0\1ecg\0"
    array = element(14, parts + element(3, UV.T.astype(">i2").tobytes()))
    (path := tmp_path / "x.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\1\0MI" + array)
    np.testing.assert_array_equal(io.loadmat(path)["ecg"], UV)
    check(path, *BARE)


@pytest.mark.parametrize("dtype", ["<i2", ">i4", "i8", "f2", ">f4", "f8"])
def test_npy_in_every_order(tmp_path, check, dtype):
    for array in (UV, UV.T, np.asfortranarray(UV), np.ascontiguousarray(UV.T), UV[None]):
        np.save(tmp_path / "x.npy", array.astype(dtype))
        check(tmp_path / "x.npy", *BARE)


def test_npy_records_a_time_column_and_objects(tmp_path, check):
    np.save(path := tmp_path / "x.npy", np.rec.fromarrays(UV, names=NAMES))
    check(path, *BARE[:4])
    np.save(path, np.c_[np.arange(6000) / FS, UV.T])
    check(path, *BARE[:4], names=["ch2", "ch3", "ch4"])
    np.save(path, np.array([{}] * 200))
    assert "real numbers" in refusal("info", path, *BARE)


@pytest.mark.parametrize("dtype", ["i2", "i4", "f4", "f8", "u1"])
def test_wav(tmp_path, check, dtype):
    uv = (UV / 20).round() if dtype == "u1" else UV
    wavfile.write(tmp_path / "x.wav", FS, (uv.T + 128 * (dtype == "u1")).astype(dtype))
    assert "--unit" in refusal("info", tmp_path / "x.wav")
    check(tmp_path / "x.wav", *BARE[2:], uv=uv)
    assert analyze(tmp_path / "x.wav", *BARE[2:]).warns("uncalibrated")


@pytest.mark.parametrize("leads", [1, 3])
def test_wav_of_24_bits_extensible_and_rf64(tmp_path, check, leads):
    uv = np.tile(UV[:leads], 20)
    data = np.ascontiguousarray(uv.T, "<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    pcm = bytes.fromhex("0100000000001000800000aa00389b71")
    encoding = struct.pack("<HHIIHHHHI", 0xFFFE, leads, FS, 3 * leads * FS, 3 * leads, 24, 22, 24, 0) + pcm
    sizes = struct.pack("<IQQQI", 28, len(data) + 108, len(data), uv.shape[1], 0)
    chunks = b"ds64" + sizes + b"fmt \x28\0\0\0" + encoding + b"LIST\3\0\0\0abc\0data\xff\xff\xff\xff"
    (path := tmp_path / "x.wav").write_bytes(b"RF64\xff\xff\xff\xffWAVE" + chunks + data + b"JUNK" * 9)
    np.testing.assert_array_equal(wavfile.read(path)[1].T.reshape(uv.shape) >> 8, uv)
    check(path, "--unit", "uV", "--lead-names", ",".join(NAMES[:leads]), uv=uv, names=NAMES[:leads])


def test_opensignals_text_with_lost_samples(tmp_path, check):
    kept = np.r_[0:3000, 3100:6000]
    path = devices.write_opensignals(tmp_path / "x.txt", UV[0, kept] + 32768, FS, (kept + 65000) % 65536)
    uv = np.where(np.isin(np.arange(6000), kept), UV[:1], np.nan) * 3e6 / 1019 / 65536
    check(path, uv=uv, names=["ECG"])
    path.write_text(re.sub(r"(?<=\d)(?=\d{3}\n|\d{3}\t\d+\n)", ".", path.read_text()))
    check(path, uv=uv, names=["ECG"])


def test_a_scan_takes_device_files_and_keeps_the_other_names(tmp_path):
    (archive := tmp_path / "archive").mkdir()
    for kind, write in WRITERS.items():
        write(archive / f"{kind}.txt")
    write_native(archive / "muse.h5", UV, FS, NAMES)
    wfdb.wrsamp("a", FS, ["uV"] * 3, NAMES, p_signal=UV.T, fmt=["16"] * 3, write_dir=archive)
    io.savemat(archive / "a.mat", {"val": UV})
    io.savemat(archive / "notes.mat", {"x": UV})
    devices.write_dicom(archive / "image.dcm", [])
    (archive / "index.xml").write_text("<?xml version='1.0'?><index/>")
    hfecg("analyze", archive, "-o", tmp_path / "out")
    assert set(pd.read_csv(tmp_path / "out" / "summary.csv").recording) == {"a", "muse.txt", *WRITERS}
    assert "up to date" in hfecg("analyze", archive / "muse.h5", "-o", tmp_path / "out").stdout
    assert "no ECG" in refusal("info", archive / "index.xml") and "no waveform" in refusal(
        "info", archive / "image.dcm"
    )


def test_mfer_is_named(tmp_path):
    (tmp_path / "x").write_bytes(b"\x40\x20MFR Standard 12 leads ECG".ljust(34) + bytes(range(200)))
    assert "this is MFER" in refusal("info", tmp_path / "x")


def by_ecgdatakit(path):
    leads = FileParser().parse(path).leads
    return (
        [lead.label for lead in leads],
        leads[0].sampling_rate,
        [lead.to_physical().convert_units("uV").samples for lead in leads],
    )


def by_ishneholterlib(path):
    holter = Holter(path, check_valid=False)
    holter.load_data()
    return [lead.spec_str() for lead in holter.lead], holter.sr, [1e3 * lead.data for lead in holter.lead]


def by_pydicom(path):
    file = pydicom.dcmread(path)
    group = file.WaveformSequence[0]
    names = [channel.ChannelSourceSequence[0].CodeMeaning.split()[1] for channel in group.ChannelDefinitionSequence]
    return names, group.SamplingFrequency, file.waveform_array(0).T


@public_data
@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("ishne/ECG_P28.01.ecg", by_ishneholterlib),
        ("dicom/Example.dcm", by_pydicom),
        *((name, by_ecgdatakit) for name in ("aecg/Example_aECG.xml", "aecg/subject1_0.xml")),
        *((name, by_ecgdatakit) for name in ("muse/example1.xml", "muse/example2.xml")),
    ],
)
def test_real_files_equal_other_readers(tmp_path, name, reader):
    names, fs, theirs = reader(str(DATA / "formats" / name))
    ours, about = converted_uv(DATA / "formats" / name, out=tmp_path / "x.h5")
    assert [lead.upper() for lead in about["leads"]] == [lead.upper() for lead in names]
    assert about["sampling_rate"] == fs
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


@public_data
def test_real_arrays_and_exports(tmp_path, check):
    formats = DATA / "formats"
    mouse = formats / "matlab" / "mouse_example_data.mat"
    check(mouse, "--unit", "mV", uv=1e3 * io.loadmat(mouse)["data"], names=["data"])
    for path in (DATA / "wav10k").glob("*.wav"):
        fs, counts = wavfile.read(path)
        check(path, "--unit", "uV", uv=counts[None], names=["ch1"], fs=fs)
    record = formats / "wfdb" / "a103l.mat"
    assert "a103l.hea" in refusal("info", record)
    check(
        record,
        "--unit",
        "uV",
        "--fs",
        250,
        "--leads",
        "all",
        uv=io.loadmat(record)["val"],
        names=["ch1", "ch2", "ch3"],
        fs=250,
    )

    chest = [f"V{number}" for number in range(1, 7)]
    bard = np.loadtxt(formats / "eplab" / "bard-avnrt.txt", skiprows=103, delimiter=",").T
    check(formats / "eplab" / "bard-avnrt.txt", uv=bard[:3] * 5000 / 32768, names=["I", "III", "V1"], low_pass_hz=100)
    prucka = formats / "eplab" / "prucka.txt"
    check(prucka, uv=1e3 * np.loadtxt(prucka).T[:12], names=["I", "II", "III", "aVR", "aVL", "aVF", *chest], fs=977)
    carto = formats / "eplab" / "2-Map_P1_ECG_Export.txt"
    columns = pd.read_csv(carto, skiprows=3, sep=r"\s+").rename(columns=lambda name: name.split("(")[0])
    surface = [*chest, "I", "II", "III", "aVL", "aVR", "aVF"]
    check(carto, uv=3 * columns[surface].T, names=surface)
    plux = formats / "opensignals" / "ecg_sample.txt"
    check(plux, uv=(np.loadtxt(plux).T[2:] / 65536 - 0.5) * 3e6 / 1019, names=["ECG"], fs=200)


@public_data
def test_other_formats_are_named_whatever_their_files_are_called(tmp_path):
    for pattern, words in (("*.scp", "SCP-ECG"), ("*.acq", "Biopac"), ("*.xml", "Philips Sierra")):
        shutil.copy(next((DATA / "formats" / "other").glob(pattern)), tmp_path / "x")
        assert f"this is {words}" in (line := refusal("info", tmp_path / "x")) and "Python" in line
