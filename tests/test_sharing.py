"""What is made for sharing names no one, tells the truth, and is open to no more people than its recording."""

import io
import os
import re
import shutil
import stat
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb
from markdown_it import MarkdownIt

from signals import beat_times, render, write_native
from support import Result, files_in, hfecg, refusal, short

pytestmark = pytest.mark.usefixtures("here")
MARKER = "Quixley"
FS = 500
# A date in 2001, in the seconds that a file's time would be stored in.
FILE_TIME_S = 1_000_000_987


def marked_archive():
    """Every folder, link target, header field, title and unused column has the marker."""
    archive, ward = Path(f"{MARKER} hospital/{MARKER} archive"), Path(f"{MARKER} ward")
    archive.mkdir(parents=True)
    ward.mkdir()
    uv = [render(beat_times(50), 50, FS, 2, seed=seed) for seed in range(8)]

    (archive / "a.h5").symlink_to(write_native(ward / f"{MARKER}.h5", uv[0], FS).resolve())
    with h5py.File(archive / "a.h5", "r+") as file:
        file.attrs["patient"] = file["ecg"].attrs["comment"] = MARKER
    for name, target in (("b", archive.resolve() / "a.h5"), ("lost", ward / f"{MARKER}-gone.h5")):
        with h5py.File(archive / f"{name}.h5", "w") as file:
            file["ecg"] = h5py.ExternalLink(str(target), "ecg")

    headers = pyedflib.highlevel.make_signal_headers(
        ["V1", "V2"], sample_frequency=FS, physical_max=5e3, physical_min=-5e3
    )
    header = pyedflib.highlevel.make_header(patientname=MARKER, patientcode=MARKER, technician=MARKER)
    pyedflib.highlevel.write_edf(str(archive / "c.edf"), uv[1], [h | {"transducer": MARKER} for h in headers], header)
    wfdb.wrsamp("d", FS, ["uV"] * 2, ["V1", "V2"], uv[2].T, fmt=["16"] * 2, comments=[MARKER], write_dir=str(archive))
    (archive / "d.event").write_bytes(b"\x01")
    (archive / "missing.hea").write_text(f"{MARKER} 1 500 100\n{MARKER}.dat 16\n")
    (archive / "spoilt.hea").write_text(f"spoilt 1 {MARKER} 100\n")

    titles = {"e": f"ECG of Jane {MARKER}", "f": f"{MARKER}, Jane", "g": f"Name:,{MARKER},1961-02-03,female"}
    for (name, title), leads in zip(titles.items(), (uv[3][:1], uv[4], np.vstack(uv[5:7]))):
        np.savetxt(archive / f"{name}.csv", leads.T, "%.1f", ",", header=title, comments="")
    (archive / "wordy.csv").write_text("V1,V2\n" + "1,2\n" * 500 + f"{MARKER},3\n" + "1,2\n" * 500)

    groups = pd.DataFrame({"recording": [*"abcdefg", f"/{MARKER}/h.h5"], "group": ["ill", "well"] * 4})
    groups = groups.assign(
        age=range(50, 58), **{f"patient {MARKER}": MARKER, f"{MARKER} number": range(448812, 448820)}
    )
    groups.assign(**{"": MARKER}).to_csv(ward / f"{MARKER} groups.csv", index=False)
    (ward / f"{MARKER}.csv").write_text(f"time_s,action,end_s,recording,reader\n5,exclude,6,a,{MARKER}\n")
    pd.DataFrame({"time_s": beat_times(50), "recording": "c"}).to_csv(ward / f"{MARKER} beats.csv", index=False)
    for path in [*archive.iterdir(), *ward.iterdir()]:
        os.utime(path, (FILE_TIME_S,) * 2)
    return archive, ward


def assert_unmarked(folder):
    for name in files_in(folder):
        found = re.findall(
            f"(?i).{{0,40}}(?:{MARKER}|44881\\d\\b|{FILE_TIME_S}|{Path.cwd().name})".encode(),
            Path(folder, name).read_bytes(),
        )
        assert not found and MARKER not in name, (name, found)


def test_no_marker_reaches_what_is_made_for_sharing():
    archive, ward = marked_archive()
    flags = ["--fs", FS, "--unit", "uV", "-o", "shared/out", "--figures", "shared/figures"]
    corrections = ["--edits", ward / f"{MARKER}.csv", "--beats", ward / f"{MARKER} beats.csv"]
    hfecg("analyze", archive, "--include", "*.csv", *flags, *corrections, status=1)
    assert list(pd.read_csv("shared/out/summary.csv").status).count("failed") == 4
    # Another patient of the same name, and a result that is replaced.
    hfecg("analyze", short(ward / "a"), *flags[2:])
    hfecg("analyze", archive / "e.csv", *flags, "--to", 40)

    hfecg("ischemia", archive / "a.h5", "--control", archive / "c.edf", *flags)
    (manifest := archive / "manifest.txt").write_text(
        f"recording,control,{MARKER}\nd,c.edf,{MARKER}\nc.edf,,{MARKER}\n"
    )
    hfecg("ischemia", "--manifest", manifest, *flags, status=1)
    groups = ["--groups", ward / f"{MARKER} groups.csv"]
    said = hfecg(
        "cohort", "shared/out", *groups, "-o", "shared/study", "--figures", "shared/study", "--measures", "*_ms"
    )
    assert f"patient {MARKER}, {MARKER} number" in said.stderr and "age" in set(
        Result("shared/study/cohort.hfecg.h5")["descriptives"].measure
    )
    assert f"{MARKER.lower()}_number" in hfecg("features", "shared/out", *groups).stdout

    hfecg("envelopes", archive / "d", "shared/envelopes.h5", "--band", "HF=100:200")
    hfecg("convert", archive / "a.h5", "shared/copy.h5")
    hfecg("strip", "shared/out/a.hfecg.h5", "--from", 20, "-o", "shared/strip.pdf")
    hfecg("export", "shared/out/a.hfecg.h5", "beats", "--wfdb", "shared/a.hfecg")
    hfecg("report", "shared/out", "-o", "shared/pages")
    for number, result in enumerate(Path("shared").rglob("*.hfecg.h5")):
        Path(f"shared/methods-{number}.txt").write_text(hfecg("methods", result).stdout)
    assert len(files_in("shared")) > 100 and MARKER in Path("shared/out/.sources/sources.jsonl").read_text()
    assert_unmarked("shared")


@pytest.mark.parametrize(
    ("line", "flags", "leads"),
    [
        ("Jane Doe (uV)", [], ["ch1"]),
        ("sternum", ["--leads", "sternum"], ["sternum"]),
        ("ECG chest strap", [], ["ECG chest strap"]),
        ("signal", [], ["signal"]),
        ("left,right", [], ["left", "right"]),
        ("sternum (uV),apex (uV)", [], ["sternum", "apex"]),
        ("Doe,Jane", [], ["ch1", "ch2"]),
    ],
)
def test_a_title_is_told_from_headings(line, flags, leads):
    np.savetxt("x.csv", render(beat_times(5), 5, FS, len(leads)).T, "%.1f", ",", header=line, comments="")
    hfecg("analyze", "x.csv", "--fs", FS, *["--unit", "uV"] * ("uV" not in line), *flags, "-o", ".")
    assert Result("x.hfecg.h5").attribute("summary")["leads"] == leads


def test_a_cohort_uses_the_columns_that_are_named():
    hfecg("analyze", *map(short, "abcd"), "-o", "out")
    columns = {
        "Age (years)": [50, 60, 70, 75],
        "BMI (kg/m2)": [20, 25, 31, 22],
        "dose": [1, 2, 3, 5],
        "mrn": [1, 2, 3, "x"],
    }
    pd.DataFrame({"recording": [*"abcd"], "group": [*"iiww"], **columns}).to_csv("groups.csv", index=False)
    arguments = ["cohort", "out", "--groups", "groups.csv", "-o", "study"]
    for flags, used in (([], {"age"}), (["--covariates", "bmi", "--adjust", "dose"], {"age", "bmi", "dose"})):
        hfecg(*arguments, *flags)
        assert set(Result("study/cohort.hfecg.h5")["descriptives"].query("is_covariate == 1").measure) == used
    assert "mrn" in refusal(*arguments, "--covariates", "weight", status=2)


def test_strip_goes_by_the_fingerprint():
    hfecg("synth", "in/a.h5", "--duration", 30, "--fs", FS)
    hfecg("analyze", "in", "-o", "out")
    arguments = ["strip", "out/a.hfecg.h5", "--from", 20, "--to", 29, "-o", "a.svg"]
    os.renames("in/a.h5", "moved/b.h5")
    hfecg("synth", "in/a.h5", "--duration", 30, "--fs", FS, "--seed", 9)
    assert "--recording" in refusal(*arguments)
    assert "does not hold the samples" in refusal(*arguments, "--recording", "in/a.h5")
    shutil.rmtree("out/.sources")
    for place in ("moved/b.h5", "."):
        hfecg(*arguments, "--recording", place)


def modes(folder):
    return {stat.S_IMODE(path.stat().st_mode) for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("file_mode", "folder_mode", "expected"),
    [(0o644, 0o755, 0o644), (0o444, 0o755, 0o644), (0o600, 0o755, 0o600), (0o640, 0o755, 0o640), (0o644, 0o700, 0o600)],
)
def test_no_output_is_more_open_than_its_recording(file_mode, folder_mode, expected):
    for name in "ab":
        hfecg("synth", path := Path(f"in/{name}.h5"), "--duration", 50, "--fs", 600, "--seed", ord(name))
        path.chmod(file_mode)
    os.chmod("in", folder_mode)
    Path("groups.csv").write_text("recording,group\na,ill\nb,well\n")
    os.chmod("groups.csv", 0o644)
    for command in (
        "analyze in -o out --figures out",
        "ischemia in/a.h5 --onset 35 -o out --report",
        "cohort out --groups groups.csv -o out/study --report",
        "convert in/a.h5 out/copy.h5",
        "envelopes in/a.h5 out/envelopes.h5",
        "strip out/a.hfecg.h5 -o out/strip.svg",
        "export out/a.hfecg.h5 beats --wfdb out/a.hfecg",
    ):
        hfecg(*command.split(), umask=0o022)
    assert modes("out") == {expected}


def test_no_output_is_more_open_than_the_file_that_it_replaces():
    hfecg("analyze", short("a"), "-o", "out", "--report", umask=0o077)
    os.chmod("a.h5", 0o644)
    hfecg("analyze", "a.h5", "-o", "out", "--report", "--smooth", 60, umask=0o022)
    assert modes("out") == {0o600}


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file to any group")
def test_an_output_gets_the_group_that_may_read_its_recording():
    os.chown(path := short("a"), -1, 4321)
    path.chmod(0o640)
    hfecg("analyze", path, "-o", "out", umask=0o022)
    assert {(Path("out", name).stat().st_gid, *modes("out")) for name in files_in("out")} == {(4321, 0o640)}


def test_a_cohort_says_when_its_results_have_changed():
    hfecg("analyze", *(short(f"project/{name}") for name in "abcd"), "-o", "project/out")
    Path("groups.csv").write_text("recording,group\na,i\nb,i\nc,w\nd,w\n")
    hfecg("cohort", "project/out", "--groups", "groups.csv", "-o", "project/study")

    def complaints(project):
        cohort = f"{project}/study/cohort.hfecg.h5"
        said = [
            hfecg(*words).stderr for words in (["export", cohort, "subjects"], ["methods", cohort], ["report", cohort])
        ]
        said.append(Path(project, "study/cohort.html").read_text())
        return [re.findall("out of date, since its results have changed: (.*?);", text) for text in said]

    hfecg("analyze", "project", "-o", "project/out", "--force")
    shutil.copytree("project", "copy", copy_function=shutil.copy)
    assert complaints("project") == complaints("copy") == [[]] * 4
    hfecg("analyze", "copy/b.h5", "-o", "copy/out", "--to", 9)
    assert complaints("project") == [[]] * 4 and complaints("copy") == [["b"]] * 4
    os.remove("project/out/d.hfecg.h5")
    assert complaints("project") == [["d"]] * 4
    hfecg("cohort", "project/out", "--groups", "groups.csv", "-o", "project/study")
    assert "out of date" in hfecg("methods", next(Path("project/study/replaced").glob("*.h5"))).stderr


def test_methods_count_what_was_corrected_and_left_out():
    hfecg("analyze", *map(short, "abcde"), "-o", "out")
    beats = {name: Result(f"out/{name}.hfecg.h5")["beats"].time_s for name in "abc"}
    deleted, reclassed = beats["a"].between(1, 6).sum(), beats["b"].between(3, 9).sum()
    edits = [
        "a,1,delete,6,",
        f"a,{beats['a'][3]},delete,,",
        "b,3,class,9,noisy",
        "a,8,exclude,10,",
        "a,9,exclude,10.5,",
    ]
    Path("edits.csv").write_text("\n".join(["recording,time_s,action,end_s,value", *edits]))
    beats["c"].to_frame().assign(recording="c").to_csv("beats.csv", index=False)
    hfecg("analyze", ".", "-o", "out", "--edits", "edits.csv", "--beats", "beats.csv")
    assert f"deleted {deleted} beats and excluded 2 spans of 2.50 s" in hfecg("methods", "out/a.hfecg.h5").stdout

    Path("groups.csv").write_text("recording,group\na,i\nb,i\nc,w\nd,w\n")
    hfecg("cohort", "out", "--groups", "groups.csv", "-o", "study")
    text = hfecg("methods", "study/cohort.hfecg.h5").stdout
    assert f"edits in 2 of the 4 results deleted {deleted} beats, reclassed {reclassed} beats" in text
    assert "existing annotations in 1 of the 4" in text and "All settings" not in text
    assert "1 recording was left out because it has a result but no group" in text


@pytest.mark.parametrize(
    "start",
    [
        "Пациенты с острым инфарктом миокарда ",
        "急性心筋梗塞" * 400,
        "**a** _b_ `c` [d](e) ![f](g) <b> &amp; ~~h~~ www.i.org https://j.org | ",
    ],
)
def test_text_of_any_length_and_script_is_stored_whole_and_stays_text(start):
    lead = f"ECG {start[:300].strip()}"
    for seed, name in enumerate("abcd"):
        write_native(f"{name}.h5", render(beat_times(12), 12, 1000, seed=seed), 1000, [f"{lead} 1", f"{lead} 2"])
    hfecg("analyze", ".", "-o", "out")
    assert {f"{lead} 1", f"{lead} 2"} <= set(Result("out/a.hfecg.h5")["measures"].lead)

    groups = pd.DataFrame(
        {"recording": [*"abcd"], "group": [start + end for end in "1122"], "subject": [start + end for end in "abcd"]}
    )
    groups.to_csv("groups.csv", index=False)
    hfecg("cohort", "out", "--groups", "groups.csv", "-o", "study", "--report")
    exported = pd.read_csv(io.StringIO(hfecg("export", "study/cohort.hfecg.h5", "subjects").stdout))
    for stored in (exported, Result("study/cohort.hfecg.h5")["subjects"]):
        assert set(stored.group) == set(groups.group) and set(stored.subject) == set(groups.subject)

    tokens = MarkdownIt("gfm-like").parse(Path("study/cohort-table.md").read_text())
    cells = [token.children for before, token in zip(tokens, tokens[1:]) if before.type == "th_open"]
    assert {part.type for cell in cells for part in cell} == {"text"}
    assert set(groups.group) <= {"".join(part.content for part in cell) for cell in cells}


@pytest.mark.parametrize("headings", ["Jane Roe,II", "Roe 1950-03-02,ECG", "I,resp,Roe"])
def test_a_channel_that_is_left_out_is_named_only_where_that_tells_nothing(headings):
    uv = render(beat_times(5), 5, 1000, headings.count(",") + 1)
    np.savetxt("x.csv", uv.T, "%.1f", ",", header=headings, comments="")
    flags = ["x.csv", "--fs", 1000, "--unit", "uV"]
    assert "a channel that hfecg info names" in hfecg("analyze", *flags, "-o", "out", "--report").stderr
    hfecg("envelopes", *flags, "out/envelopes.h5")
    assert not any(b"Jane" in (held := Path("out", name).read_bytes()) or b" Roe" in held for name in files_in("out"))
    assert re.search("Left out: .*Roe", hfecg("info", *flags).stdout)


def test_a_report_closes_with_its_recording():
    hfecg("analyze", short("a"), "-o", "out", "--report")
    os.chmod("a.h5", 0o600)
    hfecg("analyze", "a.h5", "-o", "out", "--report")
    assert [Path("out", name).stat().st_mode & 0o077 for name in files_in("out")] == [0] * 3
