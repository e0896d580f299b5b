"""Synthetic pacing pulses, as a recorder would store them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Array = NDArray[np.float64]
# Pulses are drawn at this rate, which every tested rate divides.
FINE_HZ = 40_000
FINE_PER_MS = FINE_HZ // 1000
RECHARGE_MS = 150


@dataclass(frozen=True)
class Electrode:
    """One of a pacemaker's outputs. Its recharge returns the pulse's whole charge."""

    from_r_ms: float = -50
    uv: float = 2000
    width_ms: float = 0.4
    tail_ms: float = 5
    # An active recharge is level for `tail_ms` and then stops. A passive one decays.
    is_active: bool = False

    def waveform(self) -> Array:
        after_ms = np.arange(RECHARGE_MS * FINE_PER_MS) / FINE_PER_MS
        recharge = after_ms < self.tail_ms if self.is_active else np.exp(-after_ms / self.tail_ms)
        pulse = np.ones(round(self.width_ms * FINE_PER_MS))
        return self.uv * np.concatenate([pulse, -self.width_ms / self.tail_ms * recharge])


def butterworth(fine: Array, rate_hz: int) -> Array:
    return signal.sosfilt(signal.butter(4, rate_hz / 4, fs=FINE_HZ, output="sos"), fine)[:: FINE_HZ // rate_hz]


def bessel(fine: Array, rate_hz: int) -> Array:
    sections = signal.bessel(2, 0.4 * rate_hz, norm="mag", fs=FINE_HZ, output="sos")
    return signal.sosfilt(sections, fine)[:: FINE_HZ // rate_hz]


def linear_phase(fine: Array, rate_hz: int) -> Array:
    """A sharp filter, which rings for ten samples before a pulse and ten after."""
    return signal.resample_poly(fine, 1, FINE_HZ // rate_hz)


def unfiltered(fine: Array, rate_hz: int) -> Array:
    return fine[:: FINE_HZ // rate_hz]


@dataclass(frozen=True)
class Pacemaker:
    electrodes: tuple[Electrode, ...] = (Electrode(),)
    recorder: Callable[[Array, int], Array] = butterworth
    # Each electrode has its own size and sign in each lead, and its pulses fall between the samples.
    is_varied: bool = True
    share_paced: float = 1

    def pace(self, uv: Array, rate_hz: int, peaks_s: Array, seed: int = 0) -> Array:
        """A copy of the leads with pulses added at the beats whose R waves peak at `peaks_s`."""
        rng = np.random.default_rng(seed)
        peaks_ms = 1000 * peaks_s[rng.random(peaks_s.size) < self.share_paced]
        if self.is_varied:
            peaks_ms += rng.uniform(-0.5, 0.5, peaks_ms.size)

        paced = uv.copy()
        for electrode in self.electrodes:
            waveform = electrode.waveform()
            fine = np.zeros(uv.shape[1] * FINE_HZ // rate_hz)
            for start in np.round((peaks_ms + electrode.from_r_ms) * FINE_PER_MS).astype(int):
                if 0 <= start <= fine.size - waveform.size:
                    fine[start : start + waveform.size] += waveform

            sizes = np.ones(len(uv))
            if self.is_varied:
                sizes = rng.choice([-1, 1], len(uv)) * rng.uniform(0.1, 1.5, len(uv))
            paced += np.outer(sizes, self.recorder(fine, rate_hz))
        return paced
