"""Running hfecg and reading its results, for the validation, the benchmarks and the tests."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path

import h5py
import pandas as pd

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
BINARY = Path(os.environ.get("HFECG_BINARY", TARGET / "release" / "hfecg"))


def analyze(inputs: list[Path], out: Path, *flags: str) -> None:
    # A scratch copy that was written anew is another recording, whose result would get a name of its own.
    for path in inputs:
        result = out / f"{path.stem}.hfecg.h5"
        if path.is_file() and result.exists() and result.stat().st_mtime_ns < path.stat().st_mtime_ns:
            result.unlink()

    command = [str(BINARY), "analyze", *map(str, inputs), "-o", str(out), "--quiet", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    # Under a longer name, the caller would go on to read another input's result.
    if done.returncode != 0 or " is named " in done.stderr:
        raise RuntimeError(done.stderr)


def table(result: Path, name: str) -> pd.DataFrame:
    with h5py.File(result) as file:
        rows = file[name][:]
    columns = {c: rows[c] for c in rows.dtype.names}
    return pd.DataFrame({c: [t.decode() for t in v] if v.dtype.kind == "S" else v for c, v in columns.items()})
