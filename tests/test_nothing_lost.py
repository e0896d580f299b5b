"""Each recording finds its own result, and no run replaces another's, misses a change, or deletes a live file."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from holding import held, resume
from signals import beat_times, render, write_native
from support import Result, files_in, hfecg

FS = 1000
UV = render(beat_times(80), 80, FS, 2)
HEADER = "x 2 1000 80000\n" + "".join(f"x.dat 16 1000/mV 16 0 0 0 0 {name}\n" for name in ("V4", "V5"))


@pytest.fixture
def sites(tmp_path, here):
    for site, gain in (("site-a", 1), ("site-b", 2)):
        (tmp_path / site).mkdir()
        write_native(tmp_path / site / "001.h5", gain * UV, FS)
    return tmp_path


def summary():
    return pd.read_csv("out/summary.csv", dtype={"recording": str}).set_index("recording")


def results():
    return {name.removesuffix(".hfecg.h5") for name in files_in("out") if name.endswith(".h5")}


def run(*arguments):
    return hfecg("analyze", *arguments, "-o", "out")


def test_another_recording_of_the_same_name_gets_one_of_its_own(sites):
    run("site-a")
    for flags in (["--force"], []):
        second = run("site-b", *flags)
        (other,) = results() - {"001"}
        assert f"is named {other}, since 001 was given to another recording" in second.stderr
    assert "up to date" in second.stdout and "up to date" in run("site-a").stdout
    amax = summary().hf_amax_uv
    assert amax[other] == pytest.approx(2 * amax["001"], rel=1e-3) and len(amax) == 2 and "site" not in other

    for site in ("site-a", "site-b"):
        hfecg("ischemia", f"{site}/001.h5", "--onset", 40, "-o", "out")
    assert results() == {"001", other, "001.ischemia", f"{other}.ischemia"}


@pytest.mark.parametrize("shared_s", [0, 30])
def test_a_cart_that_exports_each_patient_under_one_name(here, shared_s):
    """The files have one size and one time, and may start with the same calibration signal."""
    for seed in (1, 2, 3, 2):
        uv = render(beat_times(80), 80, FS, 2, seed=seed)
        uv[:, : shared_s * FS] = 1000 * (np.arange(shared_s * FS) // 500 % 2)
        os.utime(write_native(here / "export.h5", uv, FS), (1e9, 1e9))
        run("export.h5")
    assert len(results()) == len(summary()) == 3


def test_names_that_are_not_utf_8_stay_apart(sites):
    for site, name in (("site-a", b"a\xfc.h5"), ("site-b", b"a\xf6.h5")):
        with h5py.File(f"{site}/001.h5") as file:
            write_native(sites / "chunked", file["ecg"][:] / 100, FS, chunks=True).rename(os.fsdecode(name))
        run(os.fsdecode(name))
    assert results() == {"aü", "aö"} and "up to date" in run(os.fsdecode(name)).stdout
    hfecg("strip", "out/aö.hfecg.h5", "--from", 40, "-o", "a.svg")


def repacked(source, target):
    Path(target).mkdir()
    with h5py.File(f"{source}/001.h5") as file:
        write_native(Path(target, "001.h5"), file["ecg"][:] / 100, FS, compression="gzip")


def without_sources(source, target):
    shutil.rmtree("out/.sources")
    shutil.copytree(source, target)


@pytest.mark.parametrize(
    "bring",
    [
        os.rename,
        os.symlink,
        shutil.copytree,
        lambda source, target: shutil.copytree(source, target, copy_function=shutil.copy),
        lambda source, target: shutil.copytree(source, f"{target}/deeper", copy_function=shutil.copy),
        lambda source, target: os.renames(f"{source}/001.h5", f"{target}/renamed.h5"),
        lambda source, target: [os.mkdir(target), os.symlink(f"../{source}/001.h5", f"{target}/coded.h5")],
        repacked,
        without_sources,
    ],
)
def test_a_recording_finds_its_result_from_another_place(sites, bring):
    run("site-a")
    before = os.stat("out/001.hfecg.h5")
    bring("site-a", "elsewhere")
    for _ in range(2):
        assert "up to date" in run("elsewhere").stdout
    assert results() == {"001"} and os.stat("out/001.hfecg.h5").st_ino == before.st_ino
    hfecg("strip", "out/001.hfecg.h5", "--from", 40, "-o", "a.svg")


@pytest.mark.parametrize("place", ["site-a", "copy"])
def test_a_change_of_a_few_samples_is_noticed_and_keeps_the_earlier_result(sites, place):
    run("site-a")
    earlier = Path("out/001.hfecg.h5").read_bytes()
    shutil.copytree("site-a", "copy")
    with h5py.File(f"{place}/001.h5", "r+") as file:
        file["ecg"][0, 1000:1100] += 50_000
    assert "001 replaces a result" in run(place).stderr
    (kept,) = Path("out/replaced").iterdir()
    assert kept.read_bytes() == earlier != Path("out/001.hfecg.h5").read_bytes()


def amax_of(path):
    run(path)
    return summary().hf_amax_uv


def test_resuming_sees_through_links_and_sees_new_files(sites):
    for name, gain in (("old", 2), ("new", 1)):
        (gain * UV.T.round()).astype("<i2").tofile(name)
    (sites / "x.hea").write_text(HEADER)
    (sites / "x.dat").symlink_to("old")
    before = amax_of("x.hea").item()
    (sites / "x.dat").unlink()
    (sites / "x.dat").symlink_to("new")
    assert list(amax_of("x.hea")) == pytest.approx([before, before / 2], rel=1e-3)
    assert "up to date" in run("x.hea").stdout
    (sites / "x.event").write_bytes(b"\x01\x04\x10\xfc")
    assert "annotations left out" in run("x.hea").stderr


@pytest.mark.parametrize("command", [["convert", "x.h5", "copy.h5"], ["envelopes", "x.h5", "copy.h5"]])
@pytest.mark.parametrize("change", ["shrinks", "is written to"])
def test_a_recording_that_changes_under_the_library_is_an_error(here, command, change):
    write_native(here / "x.h5", np.tile(UV, 4), FS, scaleoffset=0, chunks=(1, 5000))
    held_run = held(*command, pieces=1)
    if change == "shrinks":
        os.truncate("x.h5", os.path.getsize("x.h5") * 3 // 4)
    else:
        with open("x.h5", "r+b") as file:
            file.seek(-5000, os.SEEK_END)
            file.write(bytes(8))
    assert resume(held_run) == 1 and os.listdir() == ["x.h5"]


def test_a_change_during_the_scan_of_a_text_file_is_noticed(sites):
    path = sites / "x.csv"
    path.write_text("V4 (uV),V5 (uV)\n" + "".join(f"{a:.0f},{b:.0f}\n" for a, b in UV.T) * 20)

    arguments = ["analyze", path, "--fs", FS, "--to", 20, "-o", "out"]
    held_run = held(*arguments, read=2_000_000)
    with path.open("a") as file:
        file.write("0,0\n")
    assert resume(held_run) == 1 and "changed while it was read" in summary().error.item() and not results()


def hidden_files(folder):
    return [path for path in (folder / "out").glob(".*.partial") if path.exists() and path.stat().st_size]


def test_runs_that_meet_in_a_folder_keep_each_others_files(sites):
    held_run = held("analyze", "site-a", "-o", "out", write=1)
    (live,) = hidden_files(sites)
    # As another node would leave them: one just now, and one two days ago.
    foreign, old = (sites / "out" / f".hfecg-{'0' * 16}-{number}-abc.partial" for number in (2**22, 1))
    for path, age_s in ((foreign, 0), (old, 2 * 86400)):
        path.write_text("x")
        os.utime(path, (time.time() - age_s,) * 2)
    hfecg("analyze", "site-b", "-o", "out")
    assert set(hidden_files(sites)) == {live, foreign}
    assert resume(held_run) == 0
    assert list(summary().duration_s) == [80, 80] and len(results()) == 2
    assert len(Result(sites / "out" / "001.hfecg.h5")["beats"]) == len(beat_times(80))


def test_writing_takes_no_file_lock(sites):
    """A mandatory lock would shut out the HDF5 library's own handle, and a local one protects nothing."""
    (sites / "locks.c").write_text("#include <stdlib.h>\nint flock(int file, int kind) { abort(); }")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "locks.so", "locks.c"], check=True)
    environment = os.environ | {"LD_PRELOAD": str(sites / "locks.so")}
    assert subprocess.run(["flock", "locks.c", "true"], env=environment, check=False).returncode == -signal.SIGABRT
    for arguments in (
        ["synth", "a.h5", "--duration", 5],
        ["synth", "a.hea", "--duration", 5],
        ["convert", "a.hea", "b.h5"],
        ["envelopes", "b.h5", "c.h5"],
        ["analyze", "b.h5", "-o", "out", "--report"],
    ):
        hfecg(*arguments, env=environment)
