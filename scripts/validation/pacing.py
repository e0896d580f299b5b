"""How well synthetic pulses are taken out of PTB records, and which real records count as paced."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import wfdb
from scipy import signal

from .pacemaker import Array, Electrode, Pacemaker, bessel, linear_phase, unfiltered
from .printing import print_table
from .runner import analyze, table

TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
EIGHT = TWELVE[:2] + TWELVE[6:]
PTB_HZ = 1000
UV_PER_UNIT = 0.5
EXCERPT_S = 35
TOLERANCE = 0.1
DATABASES = ["ptbdb", "mitdb", "nstdb", "edb", "nsrdb", "stdb", "qtdb", "ludb", "ephnogram"]
RESAMPLED_HZ = [100, 128, 200, 250, 300, 360, 500, 2000]


@dataclass(frozen=True)
class Form:
    pacemaker: Pacemaker
    rate_hz: int = PTB_HZ
    leads: tuple[str, ...] = EIGHT


ATRIAL = Electrode(from_r_ms=-200, uv=1000)
BIVENTRICULAR = (Electrode(from_r_ms=-70, uv=3000), Electrode(from_r_ms=-50))
FORMS = {
    "2 mV for 0.4 ms, 50 ms before R, 5 ms tail, alike in all leads": Form(Pacemaker(is_varied=False)),
    "Varied between the leads and between the samples, as all below": Form(Pacemaker()),
    "0.3 mV": Form(Pacemaker((Electrode(uv=300),))),
    "50 mV": Form(Pacemaker((Electrode(uv=50_000),))),
    "1.5 ms wide": Form(Pacemaker((Electrode(width_ms=1.5),))),
    "2 ms tail": Form(Pacemaker((Electrode(tail_ms=2),))),
    "20 ms tail, 10 mV": Form(Pacemaker((Electrode(uv=10_000, tail_ms=20),))),
    "Active recharge of 8 ms": Form(Pacemaker((Electrode(tail_ms=8, is_active=True),))),
    "30 ms before R": Form(Pacemaker((Electrode(from_r_ms=-30),))),
    "10 ms before R": Form(Pacemaker((Electrode(from_r_ms=-10),))),
    "Atrial": Form(Pacemaker((ATRIAL,))),
    "Atrial and ventricular": Form(Pacemaker((ATRIAL, Electrode()))),
    "Biventricular, 20 ms apart": Form(Pacemaker(BIVENTRICULAR)),
    "Atrial and biventricular, 4 ms apart": Form(Pacemaker((ATRIAL, Electrode(from_r_ms=-54), Electrode()))),
    "One beat in three": Form(Pacemaker(share_paced=1 / 3)),
    "Two beats in three": Form(Pacemaker(share_paced=2 / 3)),
    "Bessel filter": Form(Pacemaker(recorder=bessel)),
    "Linear-phase filter": Form(Pacemaker(recorder=linear_phase)),
    "No filter": Form(Pacemaker(recorder=unfiltered)),
    "Twelve leads": Form(Pacemaker(), leads=TWELVE),
    "Two leads": Form(Pacemaker(), leads=("II", "V5")),
    "One lead": Form(Pacemaker(), leads=("V5",)),
    "2 kHz": Form(Pacemaker(), 2000),
    "5 kHz, 5 mV": Form(Pacemaker((Electrode(uv=5000),)), 5000),
    "5 kHz, atrial and biventricular": Form(Pacemaker((ATRIAL, *BIVENTRICULAR)), 5000),
    "10 kHz, 1 ms wide, 10 ms tail": Form(Pacemaker((Electrode(uv=5000, width_ms=1, tail_ms=10),)), 10_000),
}


@cache
def excerpt(header: Path) -> Array:
    """The twelve leads in µV."""
    uv = 1000 * wfdb.rdrecord(str(header.with_suffix(""))).p_signal.T[:12, : EXCERPT_S * PTB_HZ]
    return uv - np.median(uv, axis=1, keepdims=True)


def r_peaks_s(uv: Array) -> Array:
    """Where the energy of each QRS peaks."""
    energy = (signal.sosfiltfilt(signal.butter(2, [7, 30], "band", fs=PTB_HZ, output="sos"), uv) ** 2).sum(axis=0)
    smooth = np.convolve(energy, np.hanning(80), "same")
    return signal.find_peaks(smooth, distance=400, height=0.3 * np.percentile(smooth, 99))[0] / PTB_HZ


def resampled(uv: Array, rate_hz: int) -> Array:
    """A higher rate gets 1 µV of noise, as a recorder would add."""
    uv = signal.resample_poly(uv, rate_hz, PTB_HZ, axis=1, window=("kaiser", 10), padtype="line")
    return uv + np.random.default_rng(0).normal(0, float(rate_hz > PTB_HZ), uv.shape)


def analysed(path: Path, uv: Array, rate_hz: int, leads: tuple[str, ...]) -> Path:
    with h5py.File(path, "w") as file:
        ecg = file.create_dataset("ecg", data=np.round(uv / UV_PER_UNIT).astype("i4"))
        ecg.attrs.update(sampling_rate=float(rate_hz), leads=list(leads), uv_per_unit=UV_PER_UNIT)
    analyze([path], path.parent / "results", "--force")
    return path.parent / "results" / f"{path.stem}.hfecg.h5"


def hf_amax_uv(result: Path) -> pd.Series[float]:
    return table(result, "hfqrs").query("band == 'HF' and averaging == 'coherent'").set_index("lead").amax_uv


def paced_share(result: Path) -> float:
    return float((table(result, "beats")["class"] == "paced").mean())


@cache
def original(header: Path, rate_hz: int, leads: tuple[str, ...], out: Path) -> tuple[Array, pd.Series[float]]:
    """The leads at a rate, and their Amax."""
    uv = resampled(excerpt(header)[[TWELVE.index(lead) for lead in leads]], rate_hz)
    return uv, hf_amax_uv(analysed(out / "original.h5", uv, rate_hz, leads))


def paced_copies(headers: list[Path], form: Form, out: Path) -> pd.DataFrame:
    """For each record: the change of Amax in `mean` and in the worst lead, and the share of `paced` beats."""
    rows = {}
    for header in headers:
        uv, amax_uv = original(header, form.rate_hz, form.leads, out)
        seed = int.from_bytes(header.stem.encode(), "big")
        paced = form.pacemaker.pace(uv, form.rate_hz, r_peaks_s(excerpt(header)), seed)
        result = analysed(out / f"{header.stem}.h5", paced, form.rate_hz, form.leads)
        changes = hf_amax_uv(result) / amax_uv - 1
        rows[header.stem] = {"mean": changes["mean"], "worst_lead": changes.abs().max(), "paced": paced_share(result)}
    return pd.DataFrame(rows).T


def form_row(name: str, copies: pd.DataFrame) -> list[str]:
    errors = copies["mean"].abs()
    counts = [(errors <= TOLERANCE).sum(), errors.isna().sum(), (errors > TOLERANCE).sum()]
    shares = [errors.max(), copies.worst_lead.max(), copies.paced.mean()]
    return [name, *map(str, counts), *(f"{100 * share:.1f}".replace("nan", "–") for share in shares)]


def untouched(data: Path, out: Path) -> Iterator[tuple[str, Path]]:
    """The name and result of each record as it is published, and of each PTB record at other rates."""
    for database in DATABASES:
        analyze([data / database], out / database)
        for result in sorted((out / database).rglob("*.hfecg.h5")):
            yield f"{database}/{result.name.removesuffix('.hfecg.h5')}", result
    for header in sorted(data.glob("ptbdb/*/*.hea")):
        for rate_hz in RESAMPLED_HZ:
            uv = resampled(excerpt(header), rate_hz)
            yield f"{header.stem} at {rate_hz} Hz", analysed(out / "resampled.h5", uv, rate_hz, TWELVE)


def print_tables(data: Path, out: Path) -> None:
    headers = sorted(data.glob("ptbdb/*/*.hea"))
    headings = ["Pulses", "Within 10 %", "Void", "Wrong", "Largest error, %", "In any lead, %", "`paced`, %"]
    rows = [form_row(name, paced_copies(headers, form, out)) for name, form in FORMS.items()]
    print_table("Paced copies of PTB records", headings, rows)

    shares = {name: paced_share(result) for name, result in untouched(data, out)}
    paced = [f"{name} ({100 * share:.1f} %)" for name, share in shares.items() if share > 0]
    print(f"Of {len(shares)} untouched or resampled records, these have `paced` beats: {', '.join(paced)}.\n")
