"""Detection at low sampling rates, in single leads, and at a wrongly stated rate.

The PTB database has no beat labels, so its reference is what hfecg finds in all 12 leads at 1 kHz.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import wfdb
from scipy import signal

from .runner import analyze, table
from .scores import LUDB_LEADS, matched_beats, records

LOW_RATES_HZ = [100, 128, 200, 250]
# The stated rate over the true one.
RATE_FACTORS = [0.125, 0.25, 0.5, 1, 2, 4, 10]
PTB_HZ = 1000
UV_PER_UNIT = 0.5
DOUBT = "check --fs"


@dataclass
class Copy:
    record: str
    variant: str | float
    uv: np.ndarray
    leads: list[str]
    rate_hz: float

    def write(self, path: Path) -> Path:
        with h5py.File(path, "w") as file:
            ecg = file.create_dataset("ecg", data=np.round(self.uv / UV_PER_UNIT).astype("i4"))
            ecg.attrs.update(sampling_rate=float(self.rate_hz), leads=self.leads, uv_per_unit=UV_PER_UNIT)
        return path

    def result(self, out: Path) -> Path:
        out.mkdir(exist_ok=True)
        analyze([self.write(out / "copy.h5")], out, "--force", "--backend", "cpu")
        return out / "copy.hfecg.h5"

    def at_rate(self, rate_hz: int) -> Copy:
        uv = signal.resample_poly(self.uv, rate_hz, int(self.rate_hz), axis=1, window=("kaiser", 10), padtype="line")
        return replace(self, variant=rate_hz, uv=uv, rate_hz=rate_hz)

    def leads_apart(self) -> list[Copy]:
        return [replace(self, variant=lead, uv=uv[None], leads=[lead]) for lead, uv in zip(self.leads, self.uv)]


def originals(folder: Path) -> Iterator[Copy]:
    for record in records(folder, "hea"):
        uv = 1000 * wfdb.rdrecord(str(record), channels=list(range(len(LUDB_LEADS)))).p_signal.T
        yield Copy(record.name, "original", uv, LUDB_LEADS, PTB_HZ)


def outcome(copy: Copy, out: Path) -> dict[str, object]:
    result = copy.result(out)
    classes = table(result, "beats")["class"]
    with h5py.File(result) as file:
        warnings = json.loads(file.attrs["warnings"])
    return {
        "record": copy.record,
        "variant": copy.variant,
        "beats": len(classes),
        "normal": (classes == "normal").sum(),
        "paced": (classes == "paced").sum(),
        "damaged": table(result, "quality").problem.isin(["pop", "clipped"]).sum(),
        "doubted": any(DOUBT in warning for warning in warnings),
    }


def against_original(original: Copy, copies: list[Copy], out: Path) -> pd.DataFrame:
    """A row for each copy. `error` and `normal_lost` are in percent of the original's beats."""
    reference = pd.Series(outcome(original, out))
    found = pd.DataFrame([outcome(copy, out) for copy in copies])
    return found.assign(
        error=100 * (found.beats / reference.beats - 1).abs(),
        normal_lost=100 * (reference.normal - found.normal) / reference.beats,
        damage_added=(found.damaged - reference.damaged).clip(lower=0),
    )


def resampled(folder: Path, out: Path) -> pd.DataFrame:
    found = [against_original(o, [o.at_rate(rate_hz) for rate_hz in LOW_RATES_HZ], out) for o in originals(folder)]
    return pd.concat(found, ignore_index=True)


def single_leads(folder: Path, out: Path) -> pd.DataFrame:
    return pd.concat([against_original(o, o.leads_apart(), out) for o in originals(folder)], ignore_index=True)


def misstated(folder: Path, out: Path) -> pd.DataFrame:
    """The first 40 s of each record, stated to be at each of `RATE_FACTORS` times its rate."""
    copies = (
        replace(original, variant=factor, uv=original.uv[:, : 40 * PTB_HZ], rate_hz=factor * PTB_HZ)
        for original in originals(folder)
        for factor in RATE_FACTORS
    )
    return pd.DataFrame([outcome(copy, out) for copy in copies])


def annotated_copies(folder: Path, out: Path) -> pd.DataFrame:
    """The matched beats of two-lead records with beat labels, at 100 Hz and in each lead alone."""
    matched = []
    for record in records(folder, "atr"):
        read = wfdb.rdrecord(str(record))
        original = Copy(record.name, "original", 1000 * read.p_signal.T, read.sig_name, read.fs)
        copies = [original.at_rate(100), *original.leads_apart()]
        for variant, copy in zip(("resampled to 100 Hz", "first lead alone", "second lead alone"), copies):
            matched.append(matched_beats(record, copy.result(out)).assign(variant=variant))
    return pd.concat(matched, ignore_index=True)
