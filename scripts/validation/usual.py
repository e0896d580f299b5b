"""Each measure's usual value in healthy subjects, and how well two halves of a record repeat it."""

from __future__ import annotations

import io
import subprocess
from pathlib import Path

import pandas as pd

from .printing import Row, print_table
from .runner import BINARY, analyze
from .scores import records
from .uncertainty import healthy

# Every PTB record that is used has two such spans.
HALF_S = 55
# For each table, the label of each column of `hfecg features`.
TABLES = {
    "Bands": {
        "hf_coherent_amax_uv_mean": "Amax, µV",
        "hf_coherent_rms80_uv_mean": "RMS ±80 ms, µV",
        "hf_coherent_rms10pct_uv_mean": "RMS 10 %, µV",
        "hf_coherent_rms_qrs_uv_mean": "RMS in the QRS, µV",
        "hf_coherent_kurtosis_mean": "Kurtosis",
        "hf_coherent_raz_mean": "RAZ",
    },
    "Slopes and angles": {
        "slope_up_v3": "Up slope in V3, µV/ms",
        "slope_down_v3": "Down slope in V3, µV/ms",
        "angle_r_deg_v3": "R angle in V3, °",
        "angle_u_deg_v3": "U angle in V3, °",
        "angle_d_deg_v3": "D angle in V3, °",
        "angle_u_deg_v6": "U angle in V6, °",
    },
    "ST level": {"st_j_uv_v3": "At J in V3, µV", "st60_uv_v3": "At J + 60 ms in V3, µV"},
    "Rhythm and intervals": {
        "heart_rate_bpm": "Heart rate, 1/min",
        "sdnn_ms": "SDNN, ms",
        "rmssd_ms": "RMSSD, ms",
        "pr_ms": "PR, ms",
        "qrs_ms": "QRS, ms",
        "qtcf_ms": "QTcF, ms",
    },
    "Late potentials": {
        "late_fqrs_ms": "Filtered QRS, ms",
        "late_rms40_uv": "RMS40, µV",
        "late_las40_ms": "LAS40, ms",
    },
    "Modulation": {
        "hrv_p_mb": "Heart rate, modulation band, ms²",
        "hrv_p_hf": "Heart rate, breathing band, ms²",
        "slope_down_p_mb": "Down slope, modulation band, (µV/ms)²",
        "slope_down_p_hf": "Down slope, breathing band, (µV/ms)²",
    },
}


def features(recordings: list[Path], out: Path, *flags: str) -> pd.DataFrame:
    analyze(recordings, out, *flags)
    printed = subprocess.run([BINARY, "features", out], capture_output=True, text=True, check=True).stdout
    return pd.read_csv(io.StringIO(printed), index_col="recording")


def figure(value: float) -> str:
    """With three significant digits, or all the whole ones."""
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.1f}" if abs(value) >= 10 else f"{value:.2f}"


def row(label: str, values: pd.Series, apart: pd.Series | None) -> Row:
    cells = [label, figure(values.median()), f"{figure(values.min())} to {figure(values.max())}"]
    return cells if apart is None else [*cells, figure(apart.median()), figure(apart.max())]


def print_tables(data: Path, out: Path) -> None:
    folder = data / "ptbdb"
    recordings = [record for record in records(folder, "hea") if record.name in healthy(folder)]
    whole = features(recordings, out / "whole")
    first = features(recordings, out / "first", "--to", str(HALF_S))
    second = features(recordings, out / "second", "--from", str(HALF_S), "--to", str(2 * HALF_S))

    for title, labels in TABLES.items():
        # A half is too short for a spectrum.
        is_repeated = set(labels) <= set(first)
        headings = ["Measure", "Median", "Range"] + is_repeated * ["Halves differ by", "At most"]
        rows = [
            row(label, whole[name], (first[name] - second[name]).abs() if is_repeated else None)
            for name, label in labels.items()
        ]
        print_table(f"{title} in {len(whole)} healthy PTB subjects", headings, rows)
