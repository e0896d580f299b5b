"""What the plain commands give when a recorder or a toolbox has changed the PTB records."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from . import recorder_forms as forms
from .damage import LEADS, UV_PER_COUNT
from .damage_forms import RATE_HZ
from .defaults import read_all
from .printing import print_table
from .recorder_forms import CHEST, LIMBS, SWITCH_S, Change
from .runner import BINARY, table

ONSET_S = 55
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", *LEADS[2:]]
ELECTRODES = [f"{name}-Ref" for name in ["RA", "LA", "LL", *LEADS[2:]]]


class Outcome:
    """The results of both commands for one recording, read as they are asked for."""

    def __init__(self, folder: Path, name: str) -> None:
        self.analysis, self.comparison = (folder / f"{name}{kind}.hfecg.h5" for kind in ("", ".ischemia"))

    def amax_uv(self, lead: str = "mean") -> float:
        rows = table(self.analysis, "hfqrs").query("band == 'HF' and averaging == 'coherent'").set_index("lead")
        return float(rows.amax_uv[lead])

    def single(self, name: str, column: str) -> float:
        return float(table(self.analysis, name)[column][0])

    def medians(self, column: str) -> pd.Series:
        return table(self.analysis, "measures").groupby("lead")[column].median()

    def findings(self) -> set[str]:
        return set(table(self.comparison, "findings").finding)

    def causes(self) -> set[str]:
        return set(table(self.analysis, "warnings").cause)


Judge = Callable[[Outcome, Outcome], bool]


def near_or_void(value: float, right: float, tolerance: float) -> bool:
    return bool(np.isnan(value) or abs(value - right) <= tolerance)


def bands_hold(own: Outcome, plain: Outcome, share: float = 0.1) -> bool:
    return near_or_void(own.amax_uv(), plain.amax_uv(), share * plain.amax_uv())


def has_right_bands(*leads: str) -> Judge:
    return lambda own, plain: all(abs(own.amax_uv(lead) / plain.amax_uv(lead) - 1) <= 0.1 for lead in leads)


def holds(name: str, column: str, tolerance: float, share: float = 0) -> Judge:
    def judge(own: Outcome, plain: Outcome) -> bool:
        right = plain.single(name, column)
        return near_or_void(own.single(name, column), right, max(tolerance, share * right))

    return judge


LATE_POTENTIALS_HOLD = holds("late_potentials", "fqrs_ms", 5)
HRV_HOLDS = holds("rhythm", "rmssd_ms", 5, 0.2)


def nothing_is_wrong(own: Outcome, plain: Outcome) -> bool:
    """HF and the median lead's slopes within 10 %, each ST level within 50 µV, and the QRS, HRV and late potentials."""
    slopes = (own.medians("slope_down") / plain.medians("slope_down") - 1).abs().median()
    levels_uv = (own.medians("st60_uv") - plain.medians("st60_uv")).abs().max()
    others = [bands_hold, HRV_HOLDS, LATE_POTENTIALS_HOLD, holds("rhythm", "qrs_ms", 10)]
    return not slopes > 0.1 and not levels_uv > 50 and all(judge(own, plain) for judge in others)


def has_no_finding(own: Outcome, plain: Outcome) -> bool:
    return own.findings() <= plain.findings()


def is_named(problem: str) -> Judge:
    def judge(own: Outcome, plain: Outcome) -> bool:
        starts_s = table(own.comparison, "quality").query(f"problem == '{problem}'").start_s
        has_episode = any(kind != "axis_shift" for kind in table(own.analysis, "episodes").kind)
        return has_no_finding(own, plain) and abs(starts_s.min() - SWITCH_S) < 8 and not has_episode

    return judge


def has_no_errors(own: Outcome, _plain: Outcome) -> bool:
    return bool(np.isnan(own.single("rhythm", "rmssd_ms")) and table(own.analysis, "hfqrs").amax_se_uv.isna().all())


def has_only_bands(own: Outcome, plain: Outcome) -> bool:
    return bool(own.medians("st60_uv").isna().all()) and has_right_bands("mean")(own, plain)


def keeps_its_beats(own: Outcome, plain: Outcome) -> bool:
    averaged = [table(outcome.analysis, "beats").averaged.sum() for outcome in (own, plain)]
    return "gain_change" not in own.causes() and bool(averaged[0] > 0.4 * averaged[1])


def unchanged(uv: np.ndarray) -> np.ndarray:
    return uv


@dataclass
class Alteration:
    change: Change
    right: str
    judge: Judge
    leads: list[str] = field(default_factory=lambda: LEADS)
    # The names that the changed signal has, where they are others.
    names: list[str] | None = None
    compares: bool = False


def switched(change: Change, problem: str = "recorder_change") -> Alteration:
    return Alteration(change, f"`{problem}`, and no finding", is_named(problem), compares=True)


def with_copy(uv: np.ndarray) -> np.ndarray:
    return forms.twelve(uv)[[0, 1, 2, 3, 4, 3, *range(6, 12)]]


def lacks_avf(own: Outcome, plain: Outcome) -> bool:
    return bool(np.isnan(own.amax_uv("aVF"))) and has_right_bands("aVR")(own, plain) and "polarity" not in own.causes()


NO_HF: tuple[str, Judge] = ("no HF", lambda own, _plain: bool(np.isnan(own.amax_uv())))
RIGHT_OR_VOID = ("right, or void", nothing_is_wrong)
KNOWN = {
    "One pole at 100 Hz switched on": switched(forms.switched_on(forms.butterworth("low", 100, 1))),
    "Left arm and leg exchanged on the way": switched(forms.switched_on(forms.reordered(1, 0, *range(2, 8)))),
    "Arms exchanged on the way": switched(forms.switched_on(forms.arms_exchanged)),
    "V1 and V3 exchanged on the way": switched(forms.switched_on(forms.reordered(0, 1, 4, 3, 2, 5, 6, 7))),
    "The gain halves within 5 s": switched(forms.fading(0.5, 5), "gain_change"),
    "The gain rises by half within 15 s": switched(forms.fading(1.5, 15), "gain_change"),
    "A notch at 60 Hz, 5 Hz wide": Alteration(
        forms.notch(60, 5), "late potentials right, or void", LATE_POTENTIALS_HOLD
    ),
    "A moving mean of 10": Alteration(forms.moving_mean(10), *NO_HF),
    "A running median of 5": Alteration(forms.running_median(5), *NO_HF),
    "A high-pass at 3 Hz": Alteration(
        forms.butterworth("high", 3, 2, True), "no levels; the bands stay", has_only_bands
    ),
    "Two leads, one after the other": Alteration(forms.in_turn, "HF right, or void", bands_hold, ["II", "V5"]),
    "V2 takes over from II": Alteration(forms.taking_over, "HF in both", has_right_bands("II", "V2"), ["II", "V2"]),
    "Electrodes against a reference": Alteration(
        forms.potentials, "HF of the twelve leads", has_right_bands("mean", "aVL", "V1"), names=ELECTRODES
    ),
    "The limb leads' clock 30 ppm off": Alteration(
        forms.in_leads(LIMBS, forms.clock_off(-30)),
        "HF within 5 %, or void",
        lambda own, plain: bands_hold(own, plain, share=0.05),
    ),
    "The chest leads 40 ms late": Alteration(forms.in_leads(CHEST, forms.later(40)), *RIGHT_OR_VOID),
    "aVF a copy of aVR": Alteration(with_copy, "aVF left out", lacks_avf, names=TWELVE),
    "A strip of 10 s repeated": Alteration(forms.repeated(10), "no HRV and no standard errors", has_no_errors),
    "2 % of the packets lost": Alteration(forms.packets(73, 0.02, 0), "RMSSD right, or void", HRV_HOLDS),
    "Steps that swing one lead": Alteration(
        forms.walking(1.9), "heart rate right, or void", holds("rhythm", "heart_rate_bpm", 3), ["V5"]
    ),
    "Alternans, a heart's doing": Alteration(forms.alternans, "no change of gain", keeps_its_beats),
    "A fall of HF in the QRS alone": Alteration(
        forms.qrs_blunted, "`hfqrs_drop`", lambda own, _plain: "hfqrs_drop" in own.findings(), compares=True
    ),
}
FURTHER = {
    "A notch switched on": Alteration(
        forms.switched_on(forms.notch(50, 5)), "no finding", has_no_finding, compares=True
    ),
    "A high-pass at 1 Hz switched on": Alteration(
        forms.switched_on(forms.butterworth("high", 1, 1)), "no finding", has_no_finding, compares=True
    ),
    "Polynomial smoothing over 21 ms": Alteration(forms.polynomial_smoothing, "HF right, or void", bands_hold),
    "A denoiser by thresholds": Alteration(forms.thresholded, "HF right, or void", bands_hold),
    "A baseline of running medians removed": Alteration(forms.median_baseline_removed, *RIGHT_OR_VOID),
    "Each lead scaled anew every 10 s": Alteration(forms.gain_control, "HF right, or void", bands_hold),
    "2 % of the packets sent twice": Alteration(forms.packets(100, 0.02, 2), *RIGHT_OR_VOID),
    "The chest leads from 2.5 s earlier": Alteration(forms.in_leads(CHEST, forms.later(2500)), *RIGHT_OR_VOID),
    "A dead band of 20 µV": Alteration(forms.dead_band, "HF right, or void", bands_hold),
    "Differences that were not summed": Alteration(forms.undecoded_differences, *RIGHT_OR_VOID),
}


def write(path: Path, uv: np.ndarray, names: list[str]) -> Path:
    counts = np.round(uv / UV_PER_COUNT)
    with h5py.File(path, "w") as file:
        ecg = file.create_dataset("ecg", data=counts.astype("f4" if np.isnan(uv).any() else "i4"))
        ecg.attrs.update(sampling_rate=RATE_HZ, leads=names, uv_per_unit=UV_PER_COUNT)
    return path


def outcomes(own: Alteration, signals: dict[str, np.ndarray], folder: Path) -> dict[str, Outcome]:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    chosen = [LEADS.index(lead) for lead in own.leads]
    paths = [
        write(folder / f"{name}.h5", own.change(uv[chosen]), own.names or own.leads) for name, uv in signals.items()
    ]
    (folder / "all.csv").write_text("recording,onset\n" + "".join(f"{path.name},{ONSET_S}\n" for path in paths))

    commands = [["analyze", *map(str, paths)]] + own.compares * [["ischemia", "--manifest", str(folder / "all.csv")]]
    for command in commands:
        subprocess.run([str(BINARY), *command, "-o", str(folder / "out")], capture_output=True, check=True)
    return {name: Outcome(folder / "out", name) for name in signals}


def right_records(own: Alteration, signals: dict[str, np.ndarray], out: Path) -> list[bool]:
    plain = outcomes(Alteration(unchanged, "", own.judge, own.leads, compares=own.compares), signals, out / "plain")
    altered = outcomes(own, signals, out / "altered")
    return [own.judge(altered[name], plain[name]) for name in signals]


def print_tables(data: Path, out: Path) -> None:
    signals = read_all(data / "ptbdb")
    rows = []
    for name, own in (KNOWN | FURTHER).items():
        right = right_records(own, signals, out)
        rows.append([name, own.right, f"{sum(right[::2])} / {sum(right[1::2])}"])
    print_table(f"Recorders' changes to {len(signals)} PTB records", ["Change", "What is right", "Records"], rows)
