"""Ordinary files that invite a misreading give the samples that were written, or a refusal that says why."""

import xml.etree.ElementTree as ET

import h5py
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb
from h5py import h5d, h5p, h5s, h5t

from signals import beat_times, render, write_native
from support import DATA, Result, analyze, converted_uv, hfecg, public_data, refusal

FS, NAMES = 1000, ["V4", "V5"]
UV = (2 * render(beat_times(6), 6, FS, 2)).round()
ABOUT = {"sampling_rate": FS, "leads": NAMES, "uv_per_unit": 1}
HEADINGS = [f"{name} (uV)" for name in NAMES]


@pytest.fixture
def check(tmp_path):
    def reads_as(path, *flags, uv=UV):
        read, about = converted_uv(path, *flags, out=tmp_path / "converted.h5")
        assert list(about["leads"]) == NAMES and about["sampling_rate"] == pytest.approx(FS, rel=1e-6)
        np.testing.assert_allclose(read, uv, atol=1e-3)

    return reads_as


def is_redone(path):
    return "up to date" not in hfecg("analyze", path, "-o", path.parent / "out").stdout


@pytest.mark.parametrize("storage", [{}, {"chunks": (1, 500), "compression": "gzip"}])
def test_external_links_lead_to_their_own_bytes(tmp_path, check, storage):
    write_native(tmp_path / "far.h5", UV, FS, NAMES, 1, **storage)
    with h5py.File(tmp_path / "between.h5", "w") as file:
        file["on"] = h5py.ExternalLink("far.h5", "/ecg")
    with h5py.File(path := write_native(tmp_path / "x.h5", -UV, FS, NAMES, 1, **storage), "r+") as file:
        file.move("ecg", "another_subject")
        file["ecg"] = h5py.ExternalLink("between.h5", "/on")
    check(path)
    assert is_redone(path) and not is_redone(path)
    write_native(tmp_path / "far.h5", 2 * UV, FS, NAMES, 1, **storage)
    assert is_redone(path) and not is_redone(path)
    with h5py.File(tmp_path / "between.h5", "w") as file:
        file["on"] = h5py.ExternalLink("other.h5", "/ecg")
    assert "links into other.h5" in refusal("analyze", path, "-o", tmp_path / "out")
    with h5py.File(tmp_path / "between.h5", "w") as file:
        file["on"] = h5py.ExternalLink("far.h5", "/ecg")
    (tmp_path / "far.h5").unlink()
    assert "links into far.h5" in refusal("info", path)


def test_a_link_for_each_lead_gives_the_names(tmp_path, check):
    with h5py.File(tmp_path / "x.h5", "w") as master:
        master.attrs.update(fs=FS, units="uV")
        for name, row in zip(NAMES, UV):
            with h5py.File(tmp_path / f"{name}.h5", "w") as file:
                file["data"] = row
            master[name] = h5py.ExternalLink(f"{name}.h5", "/data")
        master["V6"] = h5py.SoftLink("/gone")
    check(tmp_path / "x.h5")
    assert analyze(tmp_path / "x.h5").warns("left out as unreadable: /V6")
    with h5py.File(tmp_path / "x.h5", "r+") as file:
        file["Roe"] = h5py.SoftLink("/nowhere")
    assert analyze(tmp_path / "x.h5").warns("/V6, 1 of the objects that h5ls -r lists")


def test_virtual_datasets(tmp_path, check):
    layout = h5py.VirtualLayout(UV.shape, "f4")
    for index, half in enumerate(np.split(UV, 2, axis=1)):
        write_native(tmp_path / f"{index}.h5", half, FS, NAMES, 1)
        layout[:, 3000 * index : 3000 * (index + 1)] = h5py.VirtualSource(f"{index}.h5", "ecg", half.shape)
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file.create_virtual_dataset("ecg", layout).attrs.update(ABOUT)
    check(path)
    assert is_redone(path) and not is_redone(path)
    write_native(tmp_path / "1.h5", UV[:, :3000], FS, NAMES, 1)
    assert is_redone(path)
    (tmp_path / "1.h5").unlink()
    assert "in 1.h5, which cannot be opened" in refusal("info", path)


def test_bare_external_storage_is_found_beside_its_file(tmp_path, check):
    (raw := tmp_path / "samples.raw").write_bytes(b"head" + UV.astype("<i2").tobytes())
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file.create_dataset("ecg", UV.shape, "<i2", external=[(raw.name, 4, 2 * UV.size)]).attrs.update(ABOUT)
    check(path)
    raw.write_bytes(raw.read_bytes()[:-10])
    assert "truncated" in refusal("info", path)


def unusual_type(base, bits, first_bit, size=None):
    dtype = base.copy()
    dtype.set_precision(bits)
    dtype.set_offset(first_bit)
    dtype.set_size(size or dtype.get_size())
    return dtype


def bfloat16():
    dtype = h5t.IEEE_F32LE.copy()
    dtype.set_fields(15, 7, 8, 0, 7)
    dtype.set_size(2)
    return dtype


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    "dtype",
    [
        unusual_type(h5t.STD_I16LE, 13, 0),
        unusual_type(h5t.STD_I32BE, 24, 8),
        unusual_type(h5t.STD_I32LE, 24, 0, 3),
        bfloat16(),
    ],
)
def test_types_with_fewer_bits(tmp_path, check, dtype, chunked):
    uv = (UV / 32).round() * 32
    storage = h5p.create(h5p.DATASET_CREATE)
    if chunked:
        storage.set_chunk((1, 500))
    with h5py.File(tmp_path / "x.h5", "w") as file:
        dataset = h5d.create(file.id, b"ecg", dtype, h5s.create_simple(uv.shape), storage)
        dataset.write(h5s.ALL, h5s.ALL, uv)
        file["ecg"].attrs.update(ABOUT)
    check(tmp_path / "x.h5", uv=uv)


@pytest.mark.parametrize(
    ("storage", "attributes"),
    [
        ({"chunks": (1, 500)}, {}),
        ({"fillvalue": -32768}, {}),
        ({"fillvalue": -9999}, {}),
        ({"fillvalue": -5000}, {"_FillValue": -5000}),
    ],
)
def test_what_was_never_written_is_missing(tmp_path, check, storage, attributes):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        ecg = file.create_dataset("ecg", UV.shape, "i2", **storage)
        ecg.attrs.update(ABOUT | attributes)
        ecg[:, :5000] = UV[:, :5000]
    check(tmp_path / "x.h5", uv=np.where(np.arange(6000) < 5000, UV, np.nan))


def test_attributes_for_each_lead_beside_a_dangling_link(tmp_path, check):
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file["signal"], file["notes"] = UV / [[1], [1000]], h5py.SoftLink("/gone")
        file["signal"].attrs.update(sampling_rate=[FS, FS], leads=NAMES, units=["uV", "mV"])
    check(path)
    with h5py.File(path, "r+") as file:
        file["signal"].attrs["units"] = ["uV", "mV", "V"]
    assert "attribute units of /signal does not fit" in refusal("info", path)
    with h5py.File(path, "r+") as file:
        file["ecg"] = h5py.SoftLink("/gone")
    assert "/ecg is damaged, or a link that leads nowhere" in refusal("info", path)


def test_a_file_from_a_newer_hdf5_is_called_so(tmp_path):
    whole = bytearray(write_native(path := tmp_path / "x.h5", UV, FS, NAMES, 1).read_bytes())
    path.write_bytes(whole[:8] + b"\x09" + whole[9:])
    assert "newer HDF5" in refusal("info", path)
    # The message of a contiguous layout, with its version raised.
    with h5py.File(write_native(path, UV, FS, NAMES, 1)) as file:
        layout = b"\3\1" + file["ecg"].id.get_offset().to_bytes(8, "little")
    path.write_bytes(whole.replace(layout, b"\x09" + layout[1:]))
    assert "/ecg was written by a newer HDF5" in refusal("info", path)


@pytest.mark.parametrize(
    ("separator", "write"),
    [
        (",", lambda value: f"{value:,.0f}"),
        (",", lambda value: f"{value:,.1f}"),
        ("\t", lambda value: f"{value:,.0f}"),
        (";", lambda value: f"{value:,.0f}".replace(",", ".")),
        (";", lambda value: f"{value:_.1f}".replace(".", ",").replace("_", ".")),
        (";", lambda value: f"{value:_.1f}".replace(".", ",").replace("_", "\u202f")),
        (";", lambda value: f"{value:,.0f}".replace(",", "'")),
    ],
)
def test_grouped_digits(tmp_path, check, separator, write):
    assert UV.max() > 1000
    pd.DataFrame(UV.T, columns=HEADINGS).map(write).to_csv(tmp_path / "x.csv", sep=separator, index=False)
    check(tmp_path / "x.csv", "--fs", FS)


def test_commas_that_could_be_either(tmp_path, check):
    frame = pd.DataFrame(UV.T + 5000, columns=HEADINGS).map("{:,.0f}".format)
    frame.to_csv(path := tmp_path / "x.csv", index=False)
    assert "could be decimal ones or mark thousands" in refusal("info", path, "--fs", FS)
    frame.set_index(pd.Index(np.arange(6000) / FS, name="time")).to_csv(path)
    check(path, uv=UV + 5000)
    frame.set_index(pd.Index(np.arange(6000) / FS, name="time")).to_csv(path, sep=";", decimal=",")
    check(path, uv=(UV + 5000) / 1e3)


def save_with_time(path, times, heading="time", **options):
    pd.DataFrame(UV.T, pd.Index(times, name=heading), HEADINGS).to_csv(path, **options)
    return path


def test_time_units(tmp_path, check):
    for heading, unit_s in (("Time (mins)", 60), ("time_h", 3600), ("Time [days]", 86400), ("t (usecs)", 1e-6)):
        check(save_with_time(tmp_path / "x.csv", np.arange(6000) / FS / unit_s, heading))
    path = save_with_time(tmp_path / "x.csv", np.arange(6000) / 400, "Time (ticks)")
    assert "in ticks, which is no known unit" in refusal("info", path)
    check(path, "--fs", FS)


def test_time_zones_and_the_change_to_summer_time(tmp_path, check):
    stamps = pd.date_range("2024-03-31 00:59:57", periods=6000, freq="ms", tz="UTC")
    for zone in ("UTC", "Europe/Berlin", "America/St_Johns"):
        check(save_with_time(tmp_path / "x.csv", stamps.tz_convert(zone)))
    pd.DataFrame(UV.T, columns=HEADINGS).assign(time=stamps).to_csv(tmp_path / "x.csv", index=False)
    check(tmp_path / "x.csv")
    check(save_with_time(tmp_path / "x.csv", stamps - stamps[0] + pd.Timedelta(seconds=86_398)))


@pytest.mark.parametrize(
    "form", [None, "%d/%m/%Y %H:%M:%S.%f", "%m/%d/%Y %I:%M:%S.%f %p", "%d-%b-%Y %H:%M:%S.%f", "apart"]
)
def test_a_pause_of_over_a_day(tmp_path, form):
    pause = pd.to_timedelta(25 * (np.arange(6000) >= 4000), "h")
    stamps = pd.date_range("2024-03-01 12:59:58", periods=6000, freq="ms") + pause
    path = save_with_time(tmp_path / "x.csv", stamps, date_format=None if form == "apart" else form)
    if form == "apart":
        path.write_text("date," + path.read_text().replace(" 1", ",1"))
    about = hfecg("info", path)
    assert f"missing samples: {25 * 3600 * FS})" in about.stderr and "1000 Hz" in about.stdout


def write_inflation(path, notes):
    uv = render(beat_times(100), 100, FS, 2)
    with pyedflib.EdfWriter(str(path), 2) as edf:
        ranges = {"physical_min": -8192, "physical_max": 8192, "digital_min": -32768, "digital_max": 32767}
        edf.setSignalHeaders([ranges | {"label": name, "dimension": "uV", "sample_frequency": FS} for name in NAMES])
        edf.writeSamples(list(uv))
        for note in notes:
            edf.writeAnnotation(*note)
    return path


def occlusion_s(path, *flags):
    hfecg("ischemia", path, "-o", path.parent / "out", *flags)
    return Result(path.parent / "out" / f"{path.stem}.ischemia.hfecg.h5").attribute("input")["reading"]["occlusion_s"]


def test_an_annotation_lasts_its_duration(tmp_path):
    path = write_inflation(tmp_path / "x.edf", [(40, 35, "Balloon inflation")])
    hfecg("convert", path, tmp_path / "y.h5")
    assert occlusion_s(path) == occlusion_s(tmp_path / "y.h5") == {"start": 40, "end": 75}
    assert occlusion_s(path, "--onset", 45) == {"start": 45, "end": 75}


def test_annotations_past_the_limit_are_counted(tmp_path):
    def fields(*rows):
        return b"".join(str(value).encode().ljust(width) for width, *values in rows for value in values)

    notes = b"+0\x14\x14\0+0\x14" + b"x\x14" * 1_000_003 + b"\0\0"
    header = fields((8, 0), (176, ""), (8, 768), (44, "EDF+C"), (8, 1, 6), (4, 2), (16, "V4", "EDF Annotations"))
    ranges = (8, "uV", "", -1000, -1, 1000, 1, -1000, -32768, 1000, 32767)
    header += fields((160, ""), ranges, (160, ""), (8, 6000, len(notes) // 2), (64, ""))
    (tmp_path / "x.edf").write_bytes(header + UV[0].astype("<i2").tobytes() + notes)
    assert "the last 3 annotations are left out" in hfecg("info", tmp_path / "x.edf").stderr


def test_wfdb_segments_with_repeated_names_and_at_another_rate(tmp_path):
    def write_segment(name, fs, uv):
        uv.T.astype("<i2").tofile(tmp_path / f"{name}.dat")
        (tmp_path / f"{name}.hea").write_text(f"{name} 2 {fs} 3000\n" + f"{name}.dat 16 1/uV 16 0 0 0 0 ECG\n" * 2)

    write_segment("a", FS, UV[:, :3000])
    write_segment("b", FS, UV[:, 3000:])
    (tmp_path / "layout.hea").write_text(f"layout 2 {FS} 0\n" + "~ 0 1/uV 16 0 0 0 0 ECG\n" * 2)
    (path := tmp_path / "x.hea").write_text(f"x/3 2 {FS} 6000\nlayout 0\na 3000\nb 3000\n")
    np.testing.assert_array_equal(converted_uv(path, out=tmp_path / "x.h5")[0], UV)
    np.testing.assert_array_equal(wfdb.rdrecord(tmp_path / "b").p_signal.T, UV[:, 3000:])
    write_segment("b", 500, UV[:, 3000:])
    assert "b.hea: its rates differ" in refusal("info", path)


def test_a_manifest_has_no_silent_column(tmp_path):
    write_inflation(tmp_path / "x.edf", [])
    arguments = ["ischemia", "--manifest", manifest := tmp_path / "study.csv", "-o", tmp_path / "out"]
    manifest.write_text("recording,control,start,stop\nx.edf,x.edf,40,80\n")
    assert "`start` is named almost `onset`, `stop` is named almost `end`" in refusal(*arguments)
    manifest.write_text('recording,onset\nx.edf,"1,040"\n')
    assert "mark thousands" in refusal(*arguments)
    manifest.write_text("recording,control,onset,end,artery\nx.edf,NA,40,NA,LAD\n")
    assert "these columns are not read: artery" in hfecg(*arguments).stderr


def test_a_groups_file_from_r_with_stray_bytes(tmp_path):
    hfecg("synth", tmp_path / "in", "--cohort", "resting", "--subjects", 3, "--duration", 10, "--fs", FS)
    hfecg("analyze", tmp_path / "in", "-o", tmp_path / "out")
    names = pd.read_csv(tmp_path / "in" / "groups.csv").recording
    groups = ["Kontrollé".encode(), "Kontrollé".encode("cp1252"), "kontrolle\u0301".encode() + b"\x81"]
    groups += ["ill\uffff".encode()] * 3
    lines = [
        b"%s,%s,NA,x%s\n" % (name.encode(), group, b"\xff" * (name == names[0])) for name, group in zip(names, groups)
    ]
    absent = [b"absent-%d,ill,p%d,x\n" % (number, number) for number in range(20_000)]
    (tmp_path / "groups.csv").write_bytes(b"recording,group,subject,note\n" + b"".join(lines + absent))
    figures = ["--figures", tmp_path / "figures", "--figure-formats", "svg"]
    hfecg("cohort", tmp_path / "out", "--groups", tmp_path / "groups.csv", "-o", tmp_path / "study", *figures)
    subjects = Result(tmp_path / "study" / "cohort.hfecg.h5")["subject_measures"].drop_duplicates("subject")
    assert list(subjects.groupby("group").size()) == [3, 3]
    assert [ET.parse(figure) for figure in (tmp_path / "figures").glob("*.svg")]


@public_data
def test_a_real_recording_gives_one_value_in_each_form(tmp_path):
    record = next((DATA / "ptbdb").rglob("s0291lre.hea")).with_suffix("")
    whole = 1e3 * wfdb.rdrecord(record, channel_names=["v4", "v5"]).p_signal
    uv = (whole - np.median(whole, axis=0)).round()[:35_000]
    write_native(tmp_path / "reference.h5", uv.T, FS, NAMES, 1)
    stamps = pd.date_range("2024-03-01 10:00", periods=len(uv), freq="ms", name="time", tz="UTC")
    frame = pd.DataFrame(uv, stamps, HEADINGS)
    frame.to_csv(tmp_path / "zone.csv")
    frame.map("{:,.0f}".format).to_csv(tmp_path / "grouped.csv")
    frame.set_index(pd.Index(np.arange(len(uv)) / 60_000, name="Time (mins)")).to_csv(tmp_path / "minutes.csv")
    with h5py.File(tmp_path / "linking.h5", "w") as file:
        file["other"], file["ecg"] = 0 * uv, h5py.ExternalLink("reference.h5", "/ecg")
    with h5py.File(tmp_path / "units.h5", "w") as file:
        file["signal"], file["notes"] = uv / [1, 1000], h5py.SoftLink("/gone")
        file["signal"].attrs.update(sampling_rate=FS, leads=NAMES, units=["uV", "mV"])
    hfecg("analyze", tmp_path, "--include", "*.csv", "-o", tmp_path / "out")
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert list(summary.normal_beats) == [39] * 6 and list(summary.hf_amax_uv.round(2)) == [14.85] * 6
