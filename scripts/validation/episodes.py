"""Scoring ST episodes against the cardiologists' marks in the European ST-T database."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

from .runner import analyze, table
from .scores import records

COLUMNS = ["record", "channel", "start_s", "peak_s", "end_s", "size_uv", "whole"]
# `(ST0+` starts an episode in channel 0, `AST0+200` is its peak and `ST0+)` its end. Axis shifts are in lower case.
NOTE = re.compile(r"(?P<opening>\(|A)?ST(?P<channel>\d)(?P<sign>[+-])(?P<uv>\d*)")


def annotated_in(record: Path) -> Iterator[dict[str, object]]:
    """The episodes in a record's own annotation file. One that the record's start or end cuts is not whole."""
    header, notes = wfdb.rdheader(str(record)), wfdb.rdann(str(record), "atr")
    unmarked = {"record": record.name, "start_s": 0.0, "end_s": header.sig_len / header.fs, "whole": 0}
    begun: dict[str, dict[str, object]] = {}
    for sample, text in zip(notes.sample, notes.aux_note):
        if not (note := NOTE.match(text)):
            continue
        time_s, channel = sample / header.fs, note["channel"]
        episode = begun.setdefault(channel, unmarked | {"channel": int(channel)})
        if note["opening"] == "(":
            episode |= {"start_s": time_s, "whole": 1}
        elif note["opening"] == "A":
            episode |= {"peak_s": time_s, "size_uv": float(note["sign"] + (note["uv"] or "0"))}
        else:
            yield begun.pop(channel) | {"end_s": time_s}
    yield from (episode | {"whole": 0} for episode in begun.values())


def annotated(data: Path) -> tuple[list[Path], pd.DataFrame]:
    """The records and their episodes: those of `edb/`, and of `qtdb/sele*` where `edb/episodes.csv` lists them."""
    found = records(data / "edb", "atr")
    episodes = pd.DataFrame([episode for record in found for episode in annotated_in(record)], columns=COLUMNS)
    if (listed := data / "edb" / "episodes.csv").exists():
        found += [record for record in records(data / "qtdb", "hea") if record.name.startswith("sele")]
        excerpts = pd.read_csv(listed).query("record.str.startswith('qtdb/')")
        episodes = pd.concat([episodes, excerpts.assign(record=excerpts.record.str.removeprefix("qtdb/"))])
    return found, episodes.reset_index(drop=True)


def detected(found: list[Path], out: Path) -> pd.DataFrame:
    """The ST episodes of every lead, with each lead's channel and its usual slopes."""
    analyze(found, out, "--force", "--leads", "all")
    tables = []
    for record in found:
        result = out / f"{record.name}.hfecg.h5"
        usual = table(result, "measures").groupby("lead", sort=False)[["slope_up", "slope_down"]].median()
        rows = table(result, "episodes").query("kind != 'axis_shift'").assign(record=record.name)
        tables.append(rows.join(usual.assign(channel=range(len(usual))), on="lead"))
    return pd.concat([rows for rows in tables if len(rows)] or tables, ignore_index=True)


def pooled(episodes: pd.DataFrame) -> pd.DataFrame:
    """Episodes that overlap in a record's leads as one, with the peak of the largest."""
    rows = []
    for _, own in episodes.sort_values("start_s").groupby("record"):
        number = (own.start_s > own.end_s.cummax().shift()).cumsum()
        for _, together in own.groupby(number):
            largest = together.iloc[int(np.argmax(together.size_uv.abs().fillna(0)))]
            rows.append(largest.to_dict() | {"start_s": together.start_s.min(), "end_s": together.end_s.max()})
    return pd.DataFrame(rows, columns=episodes.columns)


def overlaps_s(episode: pd.Series, others: pd.DataFrame) -> pd.Series:
    own = others[others.record == episode.record]
    return (np.minimum(own.end_s, episode.end_s) - np.maximum(own.start_s, episode.start_s)).clip(lower=0)


def is_found(episode: pd.Series, found: pd.DataFrame) -> bool:
    """Detected episodes cover half of it, or its peak."""
    own = found[found.record == episode.record]
    covers_peak = ((own.start_s <= episode.peak_s) & (own.end_s >= episode.peak_s)).any()
    return bool(covers_peak or overlaps_s(episode, own).sum() >= (episode.end_s - max(episode.start_s, 0)) / 2)


def scored(truth: pd.DataFrame, found: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both, pooled over the leads: the annotated with `found`, and the detected with `true`."""
    truth, found = pooled(truth), pooled(found)
    return (
        truth.assign(found=[is_found(episode, found) for _, episode in truth.iterrows()]),
        found.assign(true=[overlaps_s(episode, truth).sum() > 0 for _, episode in found.iterrows()]),
    )


def paired(truth: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    """Each whole annotated episode beside the detected one that overlaps it most in its own lead."""
    rows = []
    for _, episode in truth.query("whole == 1").iterrows():
        overlaps = overlaps_s(episode, found[found.channel == episode.channel])
        if overlaps.sum() > 0:
            rows.append(found.loc[overlaps.idxmax()].to_dict() | {"annotated_uv": episode.size_uv})
    return pd.DataFrame(rows)
