"""hfecg writes its results without the HDF5 library, so other programs must be shown to accept them."""

import shutil
import subprocess

import h5py
import numpy as np
import pytest

from support import Result, analyze, assert_same_tables, hfecg


@pytest.fixture
def result(tmp_path):
    hfecg("synth", tmp_path / "x.h5", "--duration", 70, "--fs", 1000)
    return analyze(tmp_path / "x.h5")


def test_h5py_can_edit_a_result(result, tmp_path):
    before = Result(shutil.copy(result.path, tmp_path / "before.h5"))
    with h5py.File(result.path, "r+") as file:
        file.attrs["name"] = "renamed " * 1000
        file.attrs.modify("device", "another")
        file["hfqrs"].attrs["note"] = "checked"
        del file["curves/average_beat"]
        for number in range(40):
            file[f"curves/mine/{number}"] = file[f"curves/own{number}"] = np.arange(number)
        file["added"] = [1, 2]

    with h5py.File(result.path, "r+") as file:
        assert (file.attrs["name"], file.attrs["device"]) == ("renamed " * 1000, "another")
        assert file["hfqrs"].attrs["note"] == "checked"
        assert list(file["curves/own39"]) == list(range(39)) and list(file["added"]) == [1, 2]
        del file["added"]
    assert_same_tables(result, before)
    assert hfecg("export", result.path, "waves").stdout == hfecg("export", before.path, "waves").stdout


@pytest.mark.skipif(not shutil.which("h5repack"), reason="the HDF5 tools are not installed")
def test_the_hdf5_tools_take_a_result(result, tmp_path):
    repacked = Result(tmp_path / "repacked.h5")
    subprocess.run(["h5repack", "-f", "GZIP=1", result.path, repacked.path], check=True)
    assert_same_tables(result, repacked)
    assert repacked.attribute("summary") == result.attribute("summary")
    dump = subprocess.run(["h5dump", result.path], check=True, capture_output=True, text=True)
    assert 'DATASET "average_beat"' in dump.stdout and not dump.stderr
