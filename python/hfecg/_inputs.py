"""A recording of any kind, with the keywords that say how to read it."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._calling import Names, as_names, as_path
from ._samples import Samples, samples_of

FILTERS = ("low_pass", "high_pass", "notch")


@dataclass
class Input:
    path: Path | None
    samples: Samples | None
    name: str
    options_json: str
    from_s: float | None
    to_s: float | None


@dataclass(frozen=True)
class Reading:
    fs: float | None = None
    leads: Names | None = None
    unit: str | None = None
    lead_names: Names | None = None
    uv_per_unit: ArrayLike | None = None
    zero: ArrayLike | None = None
    low_pass: float | None = None
    dataset: str | None = None
    high_pass: float | None = None
    notch: float | None = None

    @classmethod
    def of_result(cls, options: dict[str, Any]) -> Self:
        """From the options that a result has stored."""
        same = {name: options.get(name) for name in ("leads", "unit", "lead_names", "dataset")}
        filters = {name: options.get(f"{name}_hz") for name in FILTERS}
        return cls(fs=options.get("rate_hz"), **filters, **same)

    def input(
        self, recording: Any, from_s: float | None = None, to_s: float | None = None, name: str | None = None
    ) -> Input:
        if self.fs is not None and not (math.isfinite(self.fs) and self.fs > 0):
            raise ValueError(f"fs is {self.fs}; give the sampling rate in Hz")
        options: dict[str, Any] = {
            "leads": as_names(self.leads),
            "lead_names": as_names(self.lead_names),
            "rate_hz": None if self.fs is None else float(self.fs),
            "unit": self.unit,
            **{f"{name}_hz": float(hz) for name in FILTERS if (hz := getattr(self, name)) is not None},
            "dataset": self.dataset,
        }
        if not isinstance(recording, str | os.PathLike):
            samples = self.lent(recording, options)
            name = name or getattr(recording, "record_name", None) or ""
            return Input(None, samples, name, json.dumps(options), from_s, to_s)

        if self.uv_per_unit is not None or self.zero is not None:
            raise TypeError("uv_per_unit and zero are for samples in memory; a file states its own")
        path = as_path(recording)
        return Input(path, None, name or path.stem, json.dumps(options), from_s, to_s)

    def lent(self, recording: Any, options: dict[str, Any]) -> Samples:
        """Changes `options` to suit the container."""
        samples = samples_of(recording, len(options["lead_names"] or options["leads"]))
        count = len(samples.channels)
        if not samples.is_named and not options["lead_names"] and options["leads"] not in ([], ["all"]):
            if len(options["leads"]) != count:
                raise ValueError(f"the array has {count} leads, and leads= names {len(options['leads'])}; name each")
            options["lead_names"], options["leads"] = options["leads"], []
        if not options["leads"] and not options["lead_names"]:
            options["leads"] = samples.usual_leads

        if self.uv_per_unit is not None:
            if self.unit is not None:
                raise TypeError("give unit or uv_per_unit, not both")
            for channel, gain in zip(samples.channels, for_each_lead("uv_per_unit", self.uv_per_unit, count)):
                channel.unit, channel.gain = "uV", gain
        if self.zero is not None:
            for channel, zero in zip(samples.channels, for_each_lead("zero", self.zero, count)):
                channel.zero = zero
        return samples


def for_each_lead(keyword: str, values: ArrayLike, count: int) -> list[float]:
    numbers = np.ravel(np.asarray(values, dtype=float))
    if len(numbers) not in (1, count):
        raise ValueError(f"{keyword} has {len(numbers)} values; give one, or one for each of the {count} leads")
    return [float(number) for number in np.broadcast_to(numbers, count)]
