"""What recorders and toolboxes do to a signal. Each form takes and gives eight leads in µV at 1 kHz."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import interpolate, ndimage, signal

from .damage_forms import RATE_HZ

Change = Callable[[np.ndarray], np.ndarray]

SWITCH_S = 65
LIMBS = slice(0, 2)
CHEST = slice(2, None)


def seconds(uv: np.ndarray) -> np.ndarray:
    return np.arange(uv.shape[1]) / RATE_HZ


def butterworth(kind: str, hz: float, poles: int, both_ways: bool = False) -> Change:
    sections = signal.butter(poles, hz, kind, fs=RATE_HZ, output="sos")
    run = signal.sosfiltfilt if both_ways else signal.sosfilt
    return lambda uv: np.asarray(run(sections, uv - uv[:, :1]))


def notch(hz: float, width_hz: float) -> Change:
    return lambda uv: np.asarray(signal.lfilter(*signal.iirnotch(hz, hz / width_hz, RATE_HZ), uv - uv[:, :1]))


def moving_mean(samples: int) -> Change:
    return lambda uv: np.asarray(ndimage.uniform_filter1d(uv, samples))


def running_median(samples: int) -> Change:
    return lambda uv: np.array([ndimage.median_filter(lead, samples) for lead in uv])


def switched_on(change: Change) -> Change:
    return lambda uv: np.where(seconds(uv) >= SWITCH_S, change(uv), uv)


def in_leads(leads: slice, change: Change) -> Change:
    def changed(uv: np.ndarray) -> np.ndarray:
        out = uv.copy()
        out[leads] = change(uv[leads])
        return out

    return changed


def reordered(*leads: int) -> Change:
    return lambda uv: uv[list(leads)]


def arms_exchanged(uv: np.ndarray) -> np.ndarray:
    return np.vstack([-uv[0], uv[1] - uv[0], uv[CHEST]])


def fading(factor: float, over_s: float) -> Change:
    return lambda uv: uv * np.interp(seconds(uv), SWITCH_S + np.array([-0.4, 0.6]) * over_s, [1, factor])


def clock_off(parts_per_million: float) -> Change:
    def resampled(uv: np.ndarray) -> np.ndarray:
        spline = interpolate.make_interp_spline(seconds(uv), uv, 7, axis=1)
        return np.asarray(spline(np.minimum(seconds(uv) * (1 + parts_per_million * 1e-6), seconds(uv)[-1])))

    return resampled


def later(ms: int) -> Change:
    return lambda uv: np.hstack([uv[:, ms:0:-1], uv[:, :-ms]])


def repeated(strip_s: int) -> Change:
    return lambda uv: uv[:, np.arange(uv.shape[1]) % (strip_s * RATE_HZ)]


def packets(samples: int, share: float, copies: int) -> Change:
    """A share of the packets comes so many times."""

    def delivered(uv: np.ndarray) -> np.ndarray:
        numbers = np.arange(uv.shape[1] // samples)
        times = np.where(np.random.default_rng(0).random(numbers.size) < share, copies, 1)
        return uv[:, (np.repeat(numbers, times)[:, None] * samples + np.arange(samples)).ravel()]

    return delivered


def qrs_samples(uv: np.ndarray) -> np.ndarray:
    speed = ndimage.gaussian_filter1d(np.abs(ndimage.gaussian_filter1d(uv, 4, order=1)).sum(axis=0), 20)
    found: np.ndarray = signal.find_peaks(speed, distance=400, height=0.5 * np.percentile(speed, 99))[0]
    return found[(found > 300) & (found < uv.shape[1] - 600)]


def at_each(samples: np.ndarray, shape: np.ndarray, length: int) -> np.ndarray:
    """`shape` is centred on each sample."""
    return np.asarray(signal.oaconvolve(np.bincount(samples, minlength=length)[:length], shape, "same"))


def walking(hz: float) -> Change:
    """Each step swings the electrodes by half of the QRS."""

    def swung(uv: np.ndarray) -> np.ndarray:
        steps = np.cumsum(np.random.default_rng(0).normal(1, 0.02, 999) * RATE_HZ / hz).astype(int)
        swing = np.gradient(signal.windows.gaussian(301, 16))
        height_uv = np.ptp(uv[:, :3000], axis=1, keepdims=True) / 4
        return np.asarray(uv + height_uv * at_each(steps, swing / swing.max(), uv.shape[1]))

    return swung


def alternans(uv: np.ndarray) -> np.ndarray:
    """A heart's doing: every second QRS and T has half its size."""
    baseline = butterworth("low", 0.4, 2, both_ways=True)(uv) + uv[:, :1]
    within = at_each(qrs_samples(uv)[::2] + 170, signal.windows.tukey(540, 0.08), uv.shape[1])
    return np.asarray(uv - 0.5 * within * (uv - baseline))


def qrs_blunted(uv: np.ndarray) -> np.ndarray:
    """A heart's doing too: within half a minute each QRS loses 70 % of its content above 110 Hz."""
    fast = butterworth("high", 110, 6, both_ways=True)(uv)
    within = at_each(qrs_samples(uv), signal.windows.tukey(161, 0.3), uv.shape[1])
    return np.asarray(uv - np.interp(seconds(uv), [60, 90], [0, 0.7]) * within * fast)


def in_turn(uv: np.ndarray) -> np.ndarray:
    """Each lead from its own part of the time."""
    length = uv.shape[1] // len(uv)
    return np.array([lead[number * length :][:length] for number, lead in enumerate(uv)])


def taking_over(uv: np.ndarray) -> np.ndarray:
    """The second of two leads from the first."""
    is_late = seconds(uv) >= SWITCH_S
    return np.where([is_late, ~is_late], np.nan, uv)


def potentials(uv: np.ndarray) -> np.ndarray:
    """Those of RA, LA, LL and the chest, against a reference near the left leg."""
    limbs = np.array([[-1, -1], [2, -1], [-1, 2]]) / 3 @ uv[LIMBS]
    return np.asarray(np.vstack([limbs, uv[CHEST]]) - 0.9 * limbs[2])


def twelve(uv: np.ndarray) -> np.ndarray:
    sums = np.array([[-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]]) @ uv[LIMBS]
    return np.vstack([uv[LIMBS], sums, uv[CHEST]])


def polynomial_smoothing(uv: np.ndarray) -> np.ndarray:
    return np.asarray(signal.savgol_filter(uv, 21, 3))


def thresholded(uv: np.ndarray) -> np.ndarray:
    """A denoiser: each octave above 30 Hz is shrunk by three times its noise."""
    out, rest = np.zeros_like(uv), uv - uv[:, :1]
    for hz in (250, 125, 62, 31):
        slow = butterworth("low", hz, 4, both_ways=True)(rest) + rest[:, :1]
        detail, rest = rest - slow, slow
        out += np.sign(detail) * np.maximum(abs(detail) - 4.5 * np.median(abs(detail), axis=1, keepdims=True), 0)
    return np.asarray(out + rest)


def median_baseline_removed(uv: np.ndarray) -> np.ndarray:
    return np.asarray(uv - running_median(601)(running_median(201)(uv)))


def gain_control(uv: np.ndarray) -> np.ndarray:
    """Every 10 s of each lead is scaled anew, as for a screen."""
    factors = np.random.default_rng(0).uniform(0.5, 2, (len(uv), 99))
    factors[:, 0] = 1
    return np.asarray((uv - np.median(uv, axis=1, keepdims=True)) * factors[:, (seconds(uv) // 10).astype(int)])


def dead_band(uv: np.ndarray) -> np.ndarray:
    """A lossy compression: a sample is sent only when it differs by 20 µV from the last that was."""
    out = uv.copy()
    for at in range(1, uv.shape[1]):
        out[:, at] = np.where(abs(uv[:, at] - out[:, at - 1]) < 20, out[:, at - 1], uv[:, at])
    return out


def undecoded_differences(uv: np.ndarray) -> np.ndarray:
    return np.diff(uv)
