"""A damaged HDF5 file is refused: it crashes nothing, hangs nothing, and is not read as other numbers."""

import os
import shutil
import subprocess
from pathlib import Path

import h5py
import pandas as pd
import pytest

from signals import beat_times, render, write_native
from support import hfecg, refusal, short

pytestmark = pytest.mark.usefixtures("here")


def changed(source, target, position, replacement):
    whole = bytearray(Path(source).read_bytes())
    whole[position : position + len(replacement)] = replacement
    Path(target).write_bytes(whole)


@pytest.mark.parametrize("storage", [{}, {"chunks": (1, 500), "scaleoffset": 0}])
def test_a_batch_outlives_files_on_which_the_library_crashes_or_loops(storage):
    os.mkdir("in")
    sound = write_native(Path("in/sound.h5"), render(beat_times(3), 3, 500), 500, **storage)
    heap = sound.read_bytes().index(b"GCOL")
    # The sizes of the heap, of its first strings, and of its free space.
    for offset in (8, 9, 16, 24, 25, 26, 48, 50, 64, 72):
        changed(sound, f"in/heap-{offset}.h5", heap + offset, b"\xff")
    changed(sound, "in/no-free-space.h5", heap + 64, bytes(16))
    if storage:
        with h5py.File(sound) as file:
            changed(sound, "in/chunk.h5", file["ecg"].id.get_chunk_info(0).byte_offset, b"\xff" * 8)

    hfecg("analyze", "in", "-o", "out", status=1)
    summary = pd.read_csv("out/summary.csv").set_index("recording")
    assert len(summary) == len(os.listdir("in")) and summary.status["sound"] == "ok"
    if storage:
        assert "does not come to an end" in summary.error["no-free-space"]


@pytest.fixture
def result():
    hfecg("analyze", short("a"), "-o", "out")
    return Path("out/a.hfecg.h5")


def chunk_of(path, name):
    with h5py.File(path) as file:
        assert file[name].fletcher32
        return file[name].id.get_chunk_info(0)


@pytest.mark.parametrize("is_edited", [False, True])
@pytest.mark.parametrize("damage", ["a byte", "a sector", "all"])
@pytest.mark.parametrize("name", ["hfqrs", "curves/average_beat"])
def test_damaged_rows_are_refused(result, name, damage, is_edited):
    if is_edited:
        with h5py.File(result, "r+") as file:
            file["mine"] = [1, 2]
    chunk = chunk_of(result, name)
    byte = result.read_bytes()[chunk.byte_offset + 50]
    offset, replacement = {
        "a byte": (50, bytes([byte ^ 1])),
        "a sector": (512, bytes(512)),
        "all": (0, bytes(chunk.size)),
    }[damage]
    changed(result, result, chunk.byte_offset + offset, replacement)

    for command in (["report", result], ["export", result, name], ["features", "out"])[: 3 if name == "hfqrs" else 1]:
        assert "damaged" in refusal(*command)
    if damage != "all":
        with h5py.File(result) as file, pytest.raises(OSError):
            file[name][:]
    assert "replaces a result" in hfecg("analyze", "a.h5", "-o", "out").stderr
    hfecg("report", result)


def test_damage_to_what_describes_a_table_gives_its_rows_or_a_refusal(result):
    whole, rows = result.read_bytes(), hfecg("export", result, "rhythm").stdout
    header = whole.rindex(b"OHDR", 0, whole.index(b"qtcf_ms"))
    tree = whole.rindex(b"TREE", 0, header)
    refused = 0
    for position in [*range(0, 100, 4), *range(tree, tree + 60, 2), *range(header, header + 100, 5)]:
        changed(result, "x.h5", position, bytes([whole[position] ^ 0x11]))
        done = hfecg("export", "x.h5", "rhythm", status=None)
        assert (done.returncode, done.stdout) == (0, rows) or done.returncode == 1, position
        refused += done.returncode
    assert refused > 30


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_rhdf5_opens_every_table_and_curve():
    hfecg("synth", "a.h5", "--duration", 50, "--fs", 1000)
    write_native("flat.h5", 0 * render([], 5, 1000), 1000)
    hfecg("analyze", ".", "-o", "out")
    hfecg("ischemia", "a.h5", "--onset", 35, "-o", "out")
    Path("groups.csv").write_text("recording,group\na,one\n")
    hfecg("cohort", "out", "--groups", "groups.csv", "-o", "out")

    script = """for (file in Sys.glob("out/*.h5")) for (name in with(subset(rhdf5::h5ls(file), otype == "H5I_DATASET"),
        paste(group, name, sep = "/"))) cat(file, name, NROW(rhdf5::h5read(file, name)), "\\n")"""
    lines = subprocess.run(["Rscript", "-e", script], check=True, capture_output=True, text=True).stdout.splitlines()
    for file, name, rows in map(str.split, lines):
        with h5py.File(file) as stored:
            assert int(rows) == stored[name].shape[-1], (file, name)
    assert len(lines) > 80 and any(line.split()[2] == "0" for line in lines)
