"""What recorders and exporters do to a signal. Each form takes µV at 1 kHz, a row for each lead."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, signal

RATE_HZ = 1000
# Damage that has a start begins here, after the control of `ischemia --onset 35`.
START = 42 * RATE_HZ
# A peak that loses less than this share of the rail's height is hardly changed.
HARMFUL_CUT = 0.05

Filter = Callable[[np.ndarray], np.ndarray]


@dataclass
class Copy:
    uv: np.ndarray
    # The samples that must be flagged, and those that may be.
    harmed: np.ndarray
    touched: np.ndarray


Form = Callable[[np.ndarray], Copy]


def unchanged(uv: np.ndarray) -> np.ndarray:
    return uv


def high_pass(hz: float) -> Filter:
    return lambda uv: signal.sosfilt(signal.butter(1, hz, "high", fs=RATE_HZ, output="sos"), uv)


def two_way_high_pass(uv: np.ndarray) -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(2, 0.5, "high", fs=RATE_HZ, output="sos"), uv)


def low_pass(hz: float) -> Filter:
    return lambda uv: signal.sosfilt(signal.butter(4, hz, fs=RATE_HZ, output="sos"), uv)


def notch(uv: np.ndarray) -> np.ndarray:
    return signal.lfilter(*signal.iirnotch(50, 30, fs=RATE_HZ), uv)


def noise(rms_uv: float) -> Filter:
    return lambda uv: uv + np.random.default_rng(0).normal(0, rms_uv, uv.shape)


def amplifier(uv: np.ndarray) -> np.ndarray:
    return noise(2)(low_pass(300)(high_pass(0.05)(uv)))


def rail_uv(uv: np.ndarray, share: float) -> float:
    """A share of the tallest lead's usual peak."""
    stretches = np.abs(uv[:, : uv.shape[1] // 2000 * 2000]).reshape(len(uv), -1, 2000)
    return share * np.median(stretches.max(axis=2), axis=1).max()


def saturated(share: float, then: Filter, drift: float = 0) -> Form:
    """All leads have one range. A `drift`, in heights of the rail, lifts them for 10 s."""

    def form(uv: np.ndarray) -> Copy:
        rail = rail_uv(uv, share)
        uv = uv.copy()
        uv[:, START : START + 10 * RATE_HZ] += drift * rail * np.hanning(10 * RATE_HZ)
        return Copy(then(np.clip(uv, -rail, rail)), np.abs(uv) > (1 + HARMFUL_CUT) * rail, np.abs(uv) > 0.97 * rail)

    return form


def wrapped(share: float, then: Filter = unchanged) -> Form:
    def form(uv: np.ndarray) -> Copy:
        rail = round(rail_uv(uv, share))
        beyond = (uv >= rail) | (uv < -rail)
        return Copy(then((uv + rail) % (2 * rail) - rail), beyond, beyond)

    return form


def changed(uv: np.ndarray, new: np.ndarray, where: tuple[slice, slice | np.ndarray], then: Filter = unchanged) -> Copy:
    harmed = np.zeros(uv.shape, bool)
    harmed[where] = True
    return Copy(then(np.where(harmed, new, uv)), harmed, harmed)


def gain(factor: float, leads: slice = slice(None), seconds: int = 10**6, then: Filter = unchanged) -> Form:
    return lambda uv: changed(uv, factor * uv, (leads, slice(START, START + seconds * RATE_HZ)), then)


def bursts(samples: int, length_ms: int, every_ms: int) -> np.ndarray:
    """The samples of each burst, a row for each."""
    return np.arange(START, samples - length_ms - RATE_HZ, every_ms)[:, None] + np.arange(length_ms)


def filled(kind: str, length_ms: int, every_ms: int, leads: slice = slice(None), then: Filter = unchanged) -> Form:
    def form(uv: np.ndarray) -> Copy:
        times = np.arange(uv.shape[1])
        lost = bursts(len(times), length_ms, every_ms).ravel()
        kept = np.setdiff1d(times, lost)
        if kind == "pchip":
            new = interpolate.PchipInterpolator(kept, uv[:, kept], axis=1)(times)
        else:
            new = interpolate.interp1d(kept, uv[:, kept], kind)(times)
        return changed(uv, new, (leads, lost), then)

    return form


def repeated(length_ms: int, every_ms: int) -> Form:
    """A packet that is lost is replaced by the one before it."""

    def form(uv: np.ndarray) -> Copy:
        lost = bursts(uv.shape[1], length_ms, every_ms).ravel()
        return changed(uv, np.roll(uv, length_ms, axis=1), (slice(None), lost))

    return form


def dropped(length_ms: int, every_ms: int) -> Form:
    """Packets are lost without trace, and the rest close up."""

    def form(uv: np.ndarray) -> Copy:
        kept = np.setdiff1d(np.arange(uv.shape[1]), bursts(uv.shape[1], length_ms, every_ms))
        joints = np.broadcast_to(np.diff(kept, prepend=0) > 1, (len(uv), len(kept)))
        return Copy(uv[:, kept], joints, joints)

    return form


def square_wave(hz: float, duty: float, seconds: int, leads: slice = slice(None), then: Filter = unchanged) -> Form:
    """1 mV, in place of the ECG."""

    def form(uv: np.ndarray) -> Copy:
        wave = 1000.0 * (np.arange(uv.shape[1]) * hz / RATE_HZ % 1 < duty)
        return changed(uv, wave, (leads, slice(START, START + seconds * RATE_HZ)), then)

    return form


def reset(step_uv: float, every_ms: int) -> Form:
    """The baseline drifts, and is put back at once."""

    def form(uv: np.ndarray) -> Copy:
        phase = np.maximum(np.arange(uv.shape[1]) - START, 0) % every_ms
        steps = np.broadcast_to(np.diff(phase, prepend=0) < 0, uv.shape)
        return Copy(uv + step_uv * phase / every_ms, steps, steps)

    return form


def harmless(change: Filter, start: int = 0) -> Form:
    """Nothing should be flagged."""

    def form(uv: np.ndarray) -> Copy:
        nowhere = np.zeros(uv.shape, bool)
        return Copy(np.where(np.arange(uv.shape[1]) < start, uv, change(uv)), nowhere, nowhere)

    return form


def rounded(step_uv: float) -> Filter:
    return lambda uv: step_uv * np.round(uv / step_uv)


def upsampled(kind: str, factor: int) -> Filter:
    def change(uv: np.ndarray) -> np.ndarray:
        slow = signal.resample_poly(uv, 1, factor, axis=1, padtype="line")
        curve = interpolate.interp1d(factor * np.arange(slow.shape[1]), slow, kind, fill_value="extrapolate")
        return curve(np.arange(uv.shape[1]))

    return change


ONE_LEAD, CHEST = slice(3, 4), slice(2, None)
ONCE = 10**9
FORMS: dict[str, Form] = {
    "Cut at 70 %, then a 0.05 Hz high-pass": saturated(0.7, high_pass(0.05)),
    "Cut at 90 %, then a 0.05 Hz high-pass": saturated(0.9, high_pass(0.05)),
    "Cut at 70 %, then a 0.5 Hz high-pass": saturated(0.7, high_pass(0.5)),
    "Cut at 70 %, then a two-way 0.5 Hz high-pass": saturated(0.7, two_way_high_pass),
    "Cut at 70 %, then a 300 Hz low-pass": saturated(0.7, low_pass(300)),
    "Cut at 70 %, then a 50 Hz notch": saturated(0.7, notch),
    "Cut at 70 %, then 3 µV of noise": saturated(0.7, noise(3)),
    "Cut at 50 %, then 10 µV of noise": saturated(0.5, noise(10)),
    "Cut while the baseline drifts, then 3 µV of noise": saturated(1.5, noise(3), drift=0.9),
    "Cut while the baseline drifts, then a high-pass": saturated(1.5, high_pass(0.05), drift=0.9),
    "Overflow at 70 %": wrapped(0.7),
    "Overflow at 95 %, then a high-pass": wrapped(0.95, high_pass(0.05)),
    "Gain × 0.5": gain(0.5),
    "Gain × 2": gain(2),
    "Gain × 0.8": gain(0.8),
    "Gain × 1.5": gain(1.5),
    "Gain × 0.1": gain(0.1),
    "Gain × 10": gain(10),
    "Gain × 0.5 for 15 s": gain(0.5, seconds=15),
    "Gain × 0.5 in the chest leads": gain(0.5, CHEST),
    "Gain × 0.5 in one lead": gain(0.5, ONE_LEAD),
    "Gain × 1.5 in one lead": gain(1.5, ONE_LEAD),
    "Gain × 0.5, then 3 µV of noise": gain(0.5, then=noise(3)),
    "Line across 10 s": filled("linear", 10_000, ONCE),
    "Line across 10 s, then a high-pass": filled("linear", 10_000, ONCE, then=high_pass(0.5)),
    "Line across 10 s, then 3 µV of noise": filled("linear", 10_000, ONCE, then=noise(3)),
    "Lines across 1 s in one lead": filled("linear", 1000, 7300, ONE_LEAD),
    "Lines across 40 ms": filled("linear", 40, 2300),
    "Lines across 10 ms": filled("linear", 10, 2300),
    "Cubic splines across 200 ms": filled("cubic", 200, 4300),
    "Monotone cubics across 2 s": filled("pchip", 2000, 9300),
    "The last value held for 40 ms": filled("previous", 40, 2300),
    "Packets of 20 ms repeated": repeated(20, 2300),
    "Packets of 250 ms repeated": repeated(250, 2300),
    "Packets of 20 ms dropped": dropped(20, 2300),
    "Calibration pulses for 10 s": square_wave(1, 0.2, 10),
    "Calibration pulses for 10 s, filtered, with noise": square_wave(1, 0.1, 10, then=amplifier),
    "A lead-off square wave in one lead": square_wave(5, 0.5, 20, ONE_LEAD),
    "Baseline resets of 200 µV": reset(200, 2300),
    "A 50 Hz notch switched on": harmless(notch, START),
    "Rounded to 5 µV": harmless(rounded(5)),
    "Rounded to 20 µV": harmless(rounded(20)),
    "Samples held 8 times": harmless(upsampled("previous", 8)),
    "Lines between every 4th sample": harmless(upsampled("linear", 4)),
    "A 40 Hz low-pass": harmless(low_pass(40)),
    "A 100 Hz low-pass": harmless(low_pass(100)),
}
