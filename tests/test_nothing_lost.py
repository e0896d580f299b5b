"""No run replaces another input's result, misses a change, or deletes another run's live file."""

import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
import wfdb

from holding import held, resume
from signals import beat_times, render, write_native
from support import Result, hfecg, refusal

FS = 1000
UV = render(beat_times(80), 80, FS, 2)
HEADER = "x 2 1000 80000\n" + "".join(f"x.dat 16 1000/mV 16 0 0 0 0 {name}\n" for name in ("V4", "V5"))


@pytest.fixture
def sites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for site, gain in (("site-a", 1), ("site-b", 2)):
        (tmp_path / site).mkdir()
        write_native(tmp_path / site / "001.h5", gain * UV, FS)
    return tmp_path


def summary():
    return pd.read_csv("out/summary.csv", dtype={"recording": str}).set_index("recording")


def results(folder):
    return {str(path.relative_to(folder / "out")) for path in (folder / "out").rglob("*.h5")}


def test_another_input_of_the_same_name_gets_a_longer_one(sites):
    hfecg("analyze", "site-a", "-o", "out")
    for flags in (["--force"], []):
        second = hfecg("analyze", "site-b", "-o", "out", *flags)
        assert "is named site-b/001, since 001 is the result of" in second.stderr
    assert "up to date" in second.stdout and "up to date" in hfecg("analyze", "site-a", "-o", "out").stdout
    amax = summary().hf_amax_uv
    assert amax["site-b/001"] == pytest.approx(2 * amax["001"], rel=1e-3) and len(amax) == 2

    shutil.copy("site-a/001.h5", "site-a/001.hdf5")
    hfecg("analyze", "site-a/001.hdf5", "-o", "out")
    for site in ("site-a", "site-b"):
        hfecg("ischemia", f"{site}/001.h5", "--onset", 40, "-o", "out")
    names = ["001", "site-b/001", "001.hdf5", "001.ischemia", "site-b/001.ischemia"]
    assert results(sites) == {f"{name}.hfecg.h5" for name in names}


def test_a_moved_archive_keeps_its_names(sites):
    hfecg("analyze", "site-a", "-o", "out")
    (sites / "site-a").rename("moved")
    hfecg("analyze", "moved", "-o", "out")
    assert results(sites) == {"001.hfecg.h5"}
    shutil.rmtree("moved")
    hfecg("analyze", "site-b", "-o", "out")
    assert len(results(sites)) == 2


def test_a_file_of_the_same_size_and_time_is_not_taken_for_a_moved_one(sites):
    if subprocess.check_output(["stat", "--format=%W", "site-a/001.h5"]).strip() == b"0":
        pytest.skip("this disk keeps no time of creation")
    os.utime("site-a/001.h5", (1e9, 1e9))
    hfecg("analyze", "site-a", "-o", "out")
    shutil.rmtree("site-a")
    os.utime(write_native(sites / "site-b" / "002.h5", 2 * UV, FS), (1e9, 1e9))
    os.replace("site-b/002.h5", "site-b/001.h5")
    hfecg("analyze", "site-b", "-o", "out")
    assert len(results(sites)) == 2


def test_replacing_is_said_and_a_name_avoids_it(sites):
    def warnings(*flags):
        return hfecg("analyze", "site-a/001.h5", "-o", "out", *flags).stderr

    assert "replaces" not in warnings() + warnings("--force") + warnings("--to", 30, "--name", "start")
    assert "001 replaces a result made with another span; --name keeps both" in warnings("--from", 30)
    assert "other settings (epoch_s)" in warnings("--from", 30, "--epoch", 20)
    assert list(summary().index) == ["001", "start"]
    hfecg("ischemia", "site-a/001.h5", "--onset", 40, "-o", "out")
    assert "another span" in hfecg("ischemia", "site-a/001.h5", "--onset", 45, "-o", "out").stderr
    assert "one recording" in refusal("analyze", "site-a", "site-b", "-o", "out", "--name", "x", status=2)
    assert "give a name" in refusal("analyze", "site-a", "-o", "out", "--name", "../x", status=2)


def amax_of(path):
    hfecg("analyze", path, "-o", "out")
    return summary().hf_amax_uv.item()


def test_resuming_sees_through_links_and_sees_new_files(sites):
    for name, gain in (("old", 2), ("new", 1)):
        (gain * UV.T.round()).astype("<i2").tofile(name)
    (sites / "x.hea").write_text(HEADER)
    (sites / "x.dat").symlink_to("old")
    before = amax_of("x.hea")
    (sites / "x.dat").unlink()
    (sites / "x.dat").symlink_to("new")
    assert amax_of("x.hea") == pytest.approx(before / 2, rel=1e-3)
    assert "up to date" in hfecg("analyze", "x.hea", "-o", "out").stdout
    wfdb.wrann("x", "event", np.array([40_000]), ['"'], aux_note=["inflation"])
    assert "up to date" not in hfecg("analyze", "x.hea", "-o", "out").stdout


def test_a_link_that_is_turned_elsewhere_is_the_same_input(sites):
    (link := sites / "latest.h5").symlink_to("site-a/001.h5")
    before = amax_of(link)
    link.unlink()
    link.symlink_to("site-b/001.h5")
    assert amax_of(link) == pytest.approx(2 * before, rel=1e-3)


def test_a_change_during_the_scan_of_a_text_file_is_noticed(sites):
    path = sites / "x.csv"
    path.write_text("V4 (uV),V5 (uV)\n" + "".join(f"{a:.0f},{b:.0f}\n" for a, b in UV.T) * 20)

    arguments = ["analyze", path, "--fs", FS, "--to", 20, "-o", "out"]
    run = held(*arguments, read=2_000_000)
    with path.open("a") as file:
        file.write("0,0\n")
    assert resume(run) == 0
    assert "up to date" not in hfecg(*arguments).stdout


def hidden_files(folder):
    return [path for path in (folder / "out").glob(".*.partial") if path.exists() and path.stat().st_size]


def test_runs_that_meet_in_a_folder_keep_each_others_files(sites):
    run = held("analyze", "site-a", "-o", "out", write=1)
    (live,) = hidden_files(sites)
    # As another node would leave them: one just now, and one two days ago.
    foreign, old = (sites / "out" / f".hfecg-{'0' * 16}-{number}-abc.partial" for number in (2**22, 1))
    for path, age_s in ((foreign, 0), (old, 2 * 86400)):
        path.write_text("x")
        os.utime(path, (time.time() - age_s,) * 2)
    hfecg("analyze", "site-b", "-o", "out")
    assert set(hidden_files(sites)) == {live, foreign}
    assert resume(run) == 0
    assert dict(summary().duration_s) == {"001": 80, "site-a/001": 80}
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
