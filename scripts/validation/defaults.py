"""What the plain command gives when something is added to the PTB records, or done to their leads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from scipy import signal

from .damage import LEADS, RATE_HZ, write
from .printing import print_table
from .runner import analyze, table
from .scores import records

DURATION_S = 115
# How strongly each lead sees a source outside the body.
COUPLING = np.array([0.6, 1.0, 0.9, -0.5, 0.8, 0.7, 0.5, 0.4])[:, None]
SECONDS = np.arange(DURATION_S * RATE_HZ) / RATE_HZ
LIMB_LEADS = ["I", "II", "III", "aVR", "aVR_neg", "aVL", "aVF"]
BY_BEAT = ["slope_up", "slope_down", "angle_r_deg", "st60_uv"]
# An ST level is right within this, since it may be near 0.
LEVEL_UV = 5


@dataclass
class Values:
    hf: pd.DataFrame
    medians: pd.DataFrame
    beats: int
    causes: set[str]

    @classmethod
    def of(cls, result: Path) -> Values:
        hf = table(result, "hfqrs").query("band == 'HF'").set_index(["lead", "averaging"])
        by_lead = table(result, "measures").groupby("lead")[BY_BEAT]
        # A wave that half of the beats lack comes and goes with any change.
        medians = by_lead.median().where(by_lead.count().ge(by_lead.size() / 2, axis=0))
        return cls(hf, medians, len(table(result, "beats")), set(table(result, "warnings").cause))

    def amax_error(self, plain: Values) -> float:
        return float((self.hf.amax_uv["mean"] / plain.hf.amax_uv["mean"] - 1).abs().max(skipna=False))

    def is_void(self, leads: list[str]) -> bool:
        return bool(self.medians.reindex(leads).isna().all(axis=None))


Judge = Callable[[Values, Values], bool]


def within(share: float) -> Judge:
    """Amax of all averages, the median lead's slopes, and every ST level are the plain record's."""

    def judge(own: Values, plain: Values) -> bool:
        slopes = (own.medians / plain.medians - 1)[["slope_up", "slope_down"]].abs().median()
        levels = (own.medians - plain.medians).st60_uv.abs()
        return own.amax_error(plain) <= share and bool((slopes <= share).all() and levels.max() <= LEVEL_UV)

    return judge


def right_or_void(own: Values, plain: Values) -> bool:
    return within(0.1)(own, plain) or ("interference" in own.causes and bool(own.hf.amax_uv["mean"].isna().all()))


def envelope_stays(own: Values, plain: Values) -> bool:
    return bool(abs(own.hf.amax_uv["mean", "envelope"] / plain.hf.amax_uv["mean", "envelope"] - 1) <= 0.02)


def lead_is_void(lead: str) -> Judge:
    return lambda own, plain: own.is_void([lead]) and own.amax_error(plain) <= 0.01


def limbs_are_void(own: Values, plain: Values) -> bool:
    """A record whose arm electrodes were exchanged already is put right."""
    is_void = own.is_void(LIMB_LEADS) and bool(own.hf.amax_uv.loc[LIMB_LEADS[:4]].isna().all())
    return is_void != ("lead_reversal" in plain.causes) and own.amax_error(plain) <= 0.03


def has_no_hf(own: Values, _plain: Values) -> bool:
    return bool(own.hf.amax_uv.isna().all())


def has_only_beats(own: Values, _plain: Values) -> bool:
    return bool(own.hf.amax_uv.isna().all() and own.medians.isna().all(axis=None)) and own.beats > 0


def sines(hz: float, sizes_uv: dict[int, float]) -> np.ndarray:
    """Harmonics of a frequency that wanders by 0.03 Hz, as the grid's does."""
    cycles = hz * SECONDS + 0.2 * np.sin(2 * np.pi * SECONDS / 43)
    return np.asarray(sum(COUPLING * uv * np.sin(2 * np.pi * number * cycles) for number, uv in sizes_uv.items()))


def pulses(hz: float) -> np.ndarray:
    """Of 2 mV and 0.2 ms, each followed by its opposite, behind an anti-alias filter."""
    finer = 20
    phase_s = np.arange(SECONDS.size * finer) / (RATE_HZ * finer) % (1 / hz)
    uv = 2000.0 * (phase_s < 2e-4) - 500.0 * ((phase_s >= 2e-4) & (phase_s < 1e-3))
    return np.asarray(COUPLING * signal.sosfilt(signal.butter(4, 300, fs=RATE_HZ * finer, output="sos"), uv)[::finer])


def inverted(lead: str) -> Callable[[np.ndarray], np.ndarray]:
    return lambda uv: uv * np.where(np.array(LEADS) == lead, -1, 1)[:, None]


def low_passed(uv: np.ndarray) -> np.ndarray:
    return np.asarray(signal.lfilter(*signal.butter(1, 100, fs=RATE_HZ), uv - uv[:, :1]))


@dataclass
class Alteration:
    change: Callable[[np.ndarray], np.ndarray]
    right: str
    judge: Judge
    flags: tuple[str, ...] = ()


WITHIN_3 = ("within 3 %", within(0.03))
RIGHT_OR_VOID = ("within 10 %, or void", right_or_void)
ALTERATIONS = {
    "100 µV at 50 Hz": Alteration(lambda uv: uv + sines(50, {1: 100}), *WITHIN_3),
    "200 µV at 60 Hz, with harmonics": Alteration(lambda uv: uv + sines(60, {1: 200, 3: 40, 5: 20}), *WITHIN_3),
    "200 µV at 50 Hz that stops": Alteration(lambda uv: uv + sines(50, {1: 200}) * (SECONDS < 65), *WITHIN_3),
    "80 µV at 16.7 Hz": Alteration(lambda uv: uv + sines(16.7, {1: 80}), *RIGHT_OR_VOID),
    "50 µV at 217 Hz": Alteration(lambda uv: uv + sines(217, {1: 50}), *RIGHT_OR_VOID),
    "160 pulses a second": Alteration(lambda uv: uv + pulses(160), *RIGHT_OR_VOID),
    "A tone that swings from 194 to 206 Hz": Alteration(
        lambda uv: uv + COUPLING * 40 * np.sin(2 * np.pi * 200 * SECONDS + 20 * np.sin(2 * np.pi * 0.3 * SECONDS)),
        *RIGHT_OR_VOID,
    ),
    "5 µV of noise": Alteration(
        lambda uv: uv + np.random.default_rng(0).normal(0, 5, uv.shape), "`envelope` within 2 %", envelope_stays
    ),
    **{
        f"{lead} inverted": Alteration(inverted(lead), "its slopes and levels void", lead_is_void(lead))
        for lead in ("V1", "V3", "V6")
    },
    "Arm electrodes exchanged": Alteration(
        lambda uv: np.vstack([-uv[0], uv[1] - uv[0], uv[2:]]), "limb leads void", limbs_are_void
    ),
    "Unit a thousand times too large": Alteration(lambda uv: uv, "no amplitudes", has_only_beats, ("--unit", "mV")),
    "Rate doubled": Alteration(lambda uv: uv, "only the beats", has_only_beats, ("--fs", "2000")),
    "One pole at 100 Hz": Alteration(low_passed, "no HF", has_no_hf),
}


def read_all(folder: Path) -> dict[str, np.ndarray]:
    names = [lead.lower() for lead in LEADS]
    found = (wfdb.rdrecord(str(record), channel_names=names, sampto=SECONDS.size) for record in records(folder, "hea"))
    return {record.record_name: 1000 * record.p_signal.T for record in found}


def values(signals: dict[str, np.ndarray], out: Path, *flags: str) -> dict[str, Values]:
    out.mkdir(parents=True, exist_ok=True)
    analyze([write(out / f"{name}.h5", uv) for name, uv in signals.items()], out / "out", "--force", *flags)
    return {name: Values.of(out / "out" / f"{name}.hfecg.h5") for name in signals}


def right_records(own: Alteration, signals: dict[str, np.ndarray], plain: dict[str, Values], out: Path) -> set[str]:
    altered = values({name: own.change(uv) for name, uv in signals.items()}, out, *own.flags)
    return {name for name in signals if own.judge(altered[name], plain[name])}


def print_tables(data: Path, out: Path) -> None:
    signals = read_all(data / "ptbdb")
    plain = values(signals, out / "plain")
    rows = [
        [name, own.right, str(len(right_records(own, signals, plain, out / "altered")))]
        for name, own in ALTERATIONS.items()
    ]
    print_table(f"Alterations to {len(signals)} PTB records", ["Alteration", "What is right", "Records"], rows)
