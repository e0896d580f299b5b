"""The warnings of a batch and of a cohort: one line for each cause, the worst first."""

import json
import shutil

import h5py
import pytest

from signals import beat_times, render, write_native
from support import ROOT, Result, hfecg

ADVICE = "the method asks for 300"


def warning_lines(done):
    return [line for line in done.stderr.splitlines() if line.startswith(("warning", "note"))]


@pytest.fixture
def archive(tmp_path):
    """Five short synthetic recordings, of which the last has a lead in another unit."""
    (folder := tmp_path / "archive").mkdir()
    for number in range(5):
        uv = render(beat_times(10 + number), 10 + number, 1000)
        uv[0] *= 1000 if number == 4 else 1
        write_native(folder / f"r{number}.h5", uv, 1000)
    return folder


def test_a_batch_gives_one_line_for_each_cause_and_results_keep_their_own(archive, tmp_path):
    done = hfecg("analyze", archive, "-o", tmp_path / "out", "--json")
    lines = warning_lines(done)
    assert lines[0].startswith("warning: r4: in another unit")
    assert [line for line in lines if ADVICE in line] == lines[-1:]
    assert lines[-1].startswith("note: 5 recordings (r0, r1, r2 and 2 more)")

    for row in json.loads(done.stdout)["recordings"]:
        assert row["warnings"] == Result(row["result"]).attribute("warnings")
        assert any(f"only {row['averaged_beats']} beats" in warning for warning in row["warnings"])
    assert warning_lines(hfecg("analyze", archive, "-o", tmp_path / "out", "--quiet")) == lines


def test_a_manifest_s_warnings_are_grouped(tmp_path):
    uv = render(beat_times(45), 45, 250)
    for name in "ab":
        write_native(tmp_path / f"{name}.h5", uv, 250)
    (manifest := tmp_path / "m.csv").write_text("recording,onset\na.h5,32\nb.h5,33\n")
    lines = warning_lines(hfecg("ischemia", "--manifest", manifest, "-o", tmp_path / "out"))
    assert lines and all(": 2 recordings (a, b)" in line for line in lines)


def cohort(folder, names):
    (groups := folder / "groups.csv").write_text("recording,group\n" + "".join(f"{name},a\n" for name in names))
    done = hfecg("cohort", folder, "--groups", groups, "-o", folder / "study")
    stored = Result(folder / "study" / "cohort.hfecg.h5").attribute("warnings")
    assert sorted(line.split(": ", 1)[1] for line in warning_lines(done)) == sorted(stored)
    return stored


def test_a_cohort_carries_the_warnings_of_the_recordings_that_it_counts(archive, tmp_path):
    hfecg("analyze", archive, "-o", tmp_path / "out")
    warnings = cohort(tmp_path / "out", ["r1", "r2", "r3", "r4"])
    assert any(warning.startswith("r4: in another unit") for warning in warnings)
    assert warnings[-1].startswith("4 recordings (r1, r2, r3 and 1 more)") and ADVICE in warnings[-1]


def test_the_warnings_of_old_results_are_grouped_and_unknown_texts_are_kept(tmp_path):
    texts = {"a": "lead V1 is wobbly for 3.5 s", "b": "leads I, aVR and V2 are wobbly for 12 s"}
    for name, text in texts.items():
        old = ROOT / "tests" / "fixtures" / "format-1" / "synthetic_healthy_01.hfecg.h5"
        with h5py.File(shutil.copy(old, tmp_path / f"{name}.hfecg.h5"), "r+") as file:
            file.attrs["name"] = name
            file.attrs["warnings"] = json.dumps([*json.loads(file.attrs["warnings"]), text])
    warnings = cohort(tmp_path, texts)
    assert warnings[:2] == [f"{name}: {text}" for name, text in texts.items()]
    assert sum(ADVICE in warning for warning in warnings) == 1
