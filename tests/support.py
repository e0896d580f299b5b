"""Running the real binary."""

import json
import os
import subprocess
import zlib
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from signals import write_native
from validation.runner import BINARY, ROOT, table

__all__ = ["BINARY", "ROOT"]

DATA = Path(os.environ.get("HFECG_DATA", "HFECG_DATA is not set"))
public_data = pytest.mark.skipif("HFECG_DATA" not in os.environ, reason="set HFECG_DATA to the public databases")
needs_gpu = pytest.mark.skipif("HFECG_SKIP_GPU" in os.environ, reason="HFECG_SKIP_GPU is set")
BACKENDS = ["cpu", pytest.param("gpu", marks=needs_gpu)]


def hfecg(*arguments, status=0, **options):
    done = subprocess.run([BINARY, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)
    assert "panicked" not in done.stderr
    assert status is None or done.returncode == status, done.stderr
    return done


def refusal(*arguments, status=1):
    """The one line of an error."""
    (line,) = [line for line in hfecg(*arguments, status=status).stderr.splitlines() if line.startswith("error")]
    return line


class Result:
    def __init__(self, path):
        self.path = path

    def __getitem__(self, name):
        return table(self.path, name)

    def attribute(self, name):
        with h5py.File(self.path) as file:
            return json.loads(file.attrs[name])

    def warns(self, text):
        return any(text in warning for warning in self.attribute("warnings"))

    def causes(self, *gravities):
        rows = self["warnings"]
        return set(rows.cause[rows.gravity.isin(gravities or rows.gravity)])

    def curves(self, name):
        with h5py.File(self.path) as file:
            return dict(zip(file["curves"][name].attrs["rows"], file["curves"][name][:]))

    def bands(self, averaging="coherent"):
        return self["hfqrs"].query("averaging == @averaging").set_index(["lead", "band"])

    def tables(self):
        with h5py.File(self.path) as file:
            return [name for name in file if name != "curves"]


def analyze(path, *flags, out="out"):
    done = hfecg("analyze", path, "-o", path.parent / out, "--force", "--json", *flags)
    return Result(Path(json.loads(done.stdout)["recordings"][0]["result"]))


def compared(path, *flags):
    done = hfecg("ischemia", path, "-o", path.parent / "out", "--force", "--json", *flags)
    return Result(Path(json.loads(done.stdout)["recordings"][0]["result"]))


def analyze_uv(folder, uv, fs, *flags, name="x", **options):
    return analyze(write_native(folder / f"{name}.h5", uv, fs, **options), *flags)


def assert_same_tables(a, b):
    assert set(a.tables()) - {"given_beats"} == set(b.tables()) - {"given_beats"}
    for name in set(a.tables()) & set(b.tables()) - {"warnings"}:
        pd.testing.assert_frame_equal(a[name], b[name], check_exact=True, obj=name)


def converted_uv(path, *flags, out):
    hfecg("convert", path, out, "--force", *flags)
    with h5py.File(out) as file:
        ecg = file["ecg"]
        stored = np.where(ecg[:] == ecg.attrs.get("missing", np.nan), np.nan, ecg[:])
        return (stored - ecg.attrs["zero"][:, None]) * ecg.attrs["uv_per_unit"][:, None], dict(ecg.attrs)


def files_in(folder):
    """Without `.sources/`, which is no output."""
    found = (path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file())
    return sorted(str(path) for path in found if ".sources" not in path.parts)


def short(name, seed=None, *flags):
    """A synthetic recording of its own for each name."""
    seed = zlib.crc32(Path(name).name.encode()) if seed is None else seed
    hfecg("synth", path := Path(f"{name}.h5"), "--duration", 12, "--fs", 1000, "--seed", seed, *flags)
    path.with_suffix(".truth.json").unlink()
    return path


def truth_of(recording):
    return json.loads(recording.with_suffix(".truth.json").read_text())
