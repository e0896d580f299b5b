"""What each release has stored opens whole, and a rerun upgrades it."""

import io
import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from support import ROOT, Result, converted_uv, files_in, hfecg, short

pytestmark = pytest.mark.usefixtures("here")
FIXTURES = ROOT / "tests" / "fixtures" / "format-1"
RELEASES = [FIXTURES / "0.1.0", FIXTURES / "0.5.0"]
# The fixtures were made in this folder.
FOLDER = b"/archive/ward-7"


@pytest.mark.parametrize("path", sorted(FIXTURES.rglob("*.hfecg.h5")), ids=lambda path: str(path.relative_to(FIXTURES)))
def test_a_stored_result_opens_whole(path):
    import hfecg as package

    stored, opened = Result(path), package.open(path)
    assert hfecg("export", path).stdout.split() == stored.tables() == list(opened)
    for name in stored.tables():
        exported = pd.read_csv(io.StringIO(hfecg("export", path, name).stdout))
        assert exported.shape == stored[name].shape
        pd.testing.assert_frame_equal(opened[name], stored[name], check_dtype=False)
        numbers = stored[name].select_dtypes("number")
        np.testing.assert_allclose(exported[numbers.columns].to_numpy(float), numbers.to_numpy(float), rtol=1e-6)
    with h5py.File(path) as file:
        names = []
        file.visititems(lambda name, item: names.append(name) if "axis" in item.attrs else None)
        assert names == sorted(names) and {f"curves/{name}" for name in opened.curves} == set(names)
        for name, curves in opened.curves.items():
            np.testing.assert_array_equal(curves.values, file["curves"][name])

    hfecg("methods", path)
    hfecg("report", path, "-o", "out")
    opened.save("out/saved.hfecg.h5")
    assert not any(FOLDER in Path("out", name).read_bytes() for name in files_in("out"))


@pytest.mark.parametrize("name", ["rest.h5", "synthetic.h5"])
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_stored_recording_opens_whole(release, name):
    uv, attributes = converted_uv(release / name, out="copy.h5")
    with h5py.File(release / name) as file:
        ecg = file["ecg"]
        np.testing.assert_array_equal(uv, (ecg[:] - ecg.attrs["zero"][:, None]) * ecg.attrs["uv_per_unit"][:, None])
        assert (
            list(attributes["leads"]) == list(ecg.attrs["leads"])
            and attributes["sampling_rate"] == ecg.attrs["sampling_rate"]
        )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_rerun_keeps_an_earlier_releases_result_and_its_corrections(release):
    shutil.copytree(release / "out", "out", copy_function=shutil.copy)
    earlier = Result(release / "out" / "rest.hfecg.h5")
    # Another patient's file of the same name is not taken for it.
    hfecg("convert", short("other"), "other/rest.h5")
    assert "is named rest-" in hfecg("analyze", "other", "-o", "out").stderr
    assert FOLDER not in Path("out/summary.csv").read_bytes()

    shutil.copy(release / "rest.h5", ".")
    assert f"replaces a result made with hfecg {release.name}" in hfecg("analyze", "rest.h5", "-o", "out").stderr
    (kept,) = Path("out/replaced").iterdir()
    assert kept.read_bytes() == earlier.path.read_bytes()
    assert list(pd.read_csv("out/summary.csv").status) == ["ok", "ok"]
    if "edits" in earlier.tables():
        pd.testing.assert_frame_equal(Result("out/rest.hfecg.h5")["edits"], earlier["edits"])


def test_an_earlier_cohort_says_when_its_results_have_changed(here):
    shutil.copytree(RELEASES[1] / "out", "out")
    with h5py.File("out/cohort.hfecg.h5", "r+") as file:
        stored = json.loads(file.attrs["input"].replace(FOLDER.decode(), str(here)))
        file.attrs["input"] = json.dumps(stored)
    for listed in stored["files"][:-1]:
        os.utime(listed["path"], ns=(0, int(listed["modified"].replace(".", ""))))
    assert "out of date" not in hfecg("methods", "out/cohort.hfecg.h5").stderr
    hfecg("analyze", RELEASES[1] / "rest.h5", "-o", "out")
    assert "have changed: rest;" in hfecg("methods", "out/cohort.hfecg.h5").stderr


def test_the_fingerprint_never_changes():
    hfecg("analyze", RELEASES[0] / "rest.h5", "-o", "out", "--leads", "II", "--to", 5)
    assert Result("out/rest.hfecg.h5").attribute("input")["fingerprint"] == "e546cb582f10c44b"
