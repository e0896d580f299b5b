"""The `rhythm` table against the same measures of the databases' own annotations."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from .printing import Row, print_table
from .runner import table
from .scores import BEAT_SYMBOLS, LUDB_LEADS, PACED_RECORDS, analysed, annotated_marks, nearest, read_annotations

NORMAL_SYMBOLS = ["N", "L", "R"]
# A longer interval is a gap, such as the unlabelled ventricular flutter of record 207.
LONGEST_RR_MS = 6000
# A mark further from R belongs to another beat: for each, the range in seconds.
REACH_S = {"p_on_ms": (-0.45, 0), "qrs_on_ms": (-0.15, 0.03), "qrs_off_ms": (0, 0.2), "t_off_ms": (0.15, 0.7)}
# A record's interval is the median of at least so many beats.
FEWEST_BEATS = 3
NAMES = {
    "heart_rate_bpm": "Heart rate, 1/min",
    "sdnn_ms": "SDNN, ms",
    "rmssd_ms": "RMSSD, ms",
    "pr_ms": "PR, ms",
    "qrs_ms": "QRS, ms",
    "qt_ms": "QT, ms",
}


def annotated_variability(record: Path) -> dict[str, float]:
    truth = read_annotations(record, "atr")
    is_beat = np.isin(truth.symbols, list(BEAT_SYMBOLS))
    rr_ms = 1e3 * np.diff(truth.times_s[is_beat])
    rr_ms[rr_ms > LONGEST_RR_MS] = np.nan
    is_normal = np.isin(truth.symbols[is_beat], NORMAL_SYMBOLS)
    normal_ms = pd.Series(np.where(is_normal[:-1] & is_normal[1:], rr_ms, np.nan))
    return {
        "heart_rate_bpm": 6e4 / np.nanmean(rr_ms),
        "sdnn_ms": normal_ms.std(),
        "rmssd_ms": np.sqrt((normal_ms.diff() ** 2).mean()),
    }


def annotated_intervals(record: Path, normal_s: np.ndarray, widest: bool) -> dict[str, float]:
    """The median over the normal beats: from the earliest to the latest lead's mark, or between the median leads'."""
    marks_s = {}
    for mark, (from_s, to_s) in REACH_S.items():
        by_lead = [annotated_marks(record, lead.lower())[mark] for lead in LUDB_LEADS]
        middle_s = normal_s + (from_s + to_s) / 2
        offsets_s = pd.DataFrame([times[nearest(times, middle_s)] - normal_s for times in by_lead if times.size])
        offsets_s = offsets_s.where((offsets_s >= from_s) & (offsets_s <= to_s))
        extreme_s = offsets_s.min() if mark.endswith("on_ms") else offsets_s.max()
        marks_s[mark] = extreme_s if widest else offsets_s.median()

    spans = {
        "pr_ms": ("p_on_ms", "qrs_on_ms"),
        "qrs_ms": ("qrs_on_ms", "qrs_off_ms"),
        "qt_ms": ("qrs_on_ms", "t_off_ms"),
    }
    beats_ms = pd.DataFrame({name: 1e3 * (marks_s[end] - marks_s[start]) for name, (start, end) in spans.items()})
    return dict(beats_ms.median().where(beats_ms.count() >= FEWEST_BEATS))


def mitdb(folder: Path, out: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Ours and the annotations', for the records that are not paced."""
    chosen = [(record, result) for record, result in analysed(folder, "atr", out) if record.name not in PACED_RECORDS]
    ours = pd.DataFrame({record.name: table(result, "rhythm").iloc[0] for record, result in chosen}).T
    return ours, pd.DataFrame({record.name: annotated_variability(record) for record, _ in chosen}).T


def ludb(folder: Path, out: Path, widest: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    ours, theirs = {}, {}
    for record, result in analysed(folder, "ii", out / "ludb"):
        ours[record.name] = table(result, "rhythm").iloc[0]
        normal_s = table(result, "beats").query("`class` in ['normal', 'paced']").time_s.to_numpy()
        theirs[record.name] = annotated_intervals(record, normal_s, widest)
    return pd.DataFrame(ours).T, pd.DataFrame(theirs).T


def errors(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    return ours[theirs.columns].astype(float) - theirs


def error_rows(ours: pd.DataFrame, theirs: pd.DataFrame) -> list[Row]:
    return [
        [NAMES[str(name)], f"{error.count()} of {theirs[name].count()}", f"{error.mean():+.1f}", f"{error.std():.1f}"]
        + [f"{100 * (error.abs() / theirs[name]).median():.1f} %"]
        for name, error in errors(ours, theirs).items()
    ]


def print_tables(data: Path, out: Path) -> None:
    headings = ["Measure", "Records", "Bias", "SD", "Median size of the error"]
    ours, theirs = mitdb(data / "mitdb", out)
    sinus = ours.fibrillation < 0.01
    print_table("Rhythm against MIT-BIH", headings, error_rows(ours, theirs))
    print_table("Those without fibrillation", headings, error_rows(ours[sinus], theirs[sinus]))
    for widest, title in ((True, "earliest and latest"), (False, "median")):
        print_table(f"Intervals against LUDB's {title} marks", headings, error_rows(*ludb(data / "ludb", out, widest)))
