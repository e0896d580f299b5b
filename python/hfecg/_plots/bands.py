"""Figures of the bands."""

from typing import TYPE_CHECKING

import numpy as np

from .._calling import Names
from .panels import GREY, Figure, chosen_leads, colour, finished, overlaid_by_lead, panels

if TYPE_CHECKING:
    from .._curves import Curves, Envelopes
    from .._result import Result

# The QRS, and a little of the noise on each side.
SHOWN_MS = (-120, 140)
SHOWN_S = 10.0
PARAMETERS = {"amax_uv": "Amax, µV", "rms80_uv": "RMS80, µV", "kurtosis": "Kurtosis"}


def measured(result: "Result") -> dict[str, "Curves"]:
    """The coherent envelopes of each band that has some, by its name and edges."""
    curves = result.curves
    found = {}
    for band in result.settings["bands"]:
        envelopes = curves.get(f"bands/{band['name']}/coherent")
        if envelopes is not None and np.isfinite(envelopes.values).any():
            found[f"{band['name']}, {band['low_hz']:g}–{band['high_hz']:g} Hz"] = envelopes
    return found


def averaged(result: "Result", leads: Names | None) -> Figure:
    bands = measured(result)
    if not bands:
        reasons = "; ".join(result["hfqrs"].status.unique())
        raise ValueError(f"no band was measured, so there are no envelopes ({reasons})")

    figure, grid = overlaid_by_lead(bands, leads)
    for axes in grid:
        axes.set(xlim=SHOWN_MS, ylim=(0, None))
    return finished(figure, result.name, "band envelopes of the averaged beat", "µV")


def continuous(bands: "Envelopes", leads: Names | None, from_s: float | None, to_s: float | None) -> Figure:
    first = next(iter(bands.values()))
    from_s = first.start if from_s is None else from_s
    to_s = from_s + SHOWN_S if to_s is None else to_s
    time_s = first.axis
    within = slice(*np.searchsorted(time_s, [from_s, to_s]))

    shown = chosen_leads(first, leads, telling_only=True)
    figure, grid = panels(shown, 1, "Time, s")
    for axes, lead in zip(grid, shown):
        for index, (band, curves) in enumerate(bands.items()):
            axes.plot(time_s[within], curves[lead][within], color=colour(index), linewidth=0.8, label=band)
    return finished(figure, "", "band envelopes", "µV" if first.unit == "uV" else first.unit)


def by_group(result: "Result", leads: Names | None) -> Figure:
    if leads is not None:
        raise TypeError("a cohort is of one lead; choose it with cohort(lead=)")
    subjects = result["subjects"].dropna(subset="amax_uv")
    subjects = subjects[subjects.averaging == result.summary.get("averaging", "coherent")]
    if subjects.empty:
        raise ValueError("no subject has band parameters to plot; the table `comparison` has the other measures")

    groups = list(subjects.group.unique())
    cells = [(band, column) for band in subjects.band.unique() for column in PARAMETERS]
    figure, grid = panels([f"{band} {PARAMETERS[column]}" for band, column in cells], len(PARAMETERS), "")
    for axes, (band, column) in zip(grid, cells):
        for place, group in enumerate(groups):
            values = subjects[(subjects.band == band) & (subjects.group == group)][column]
            # Side by side, so that equal values stay apart.
            spread = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]
            axes.plot(place + spread, values, "o", color=colour(place), markersize=4)
            axes.hlines(values.mean(), place - 0.3, place + 0.3, color=GREY, label="Mean")
        axes.set_xticks(range(len(groups)), groups)
    return finished(figure, "", f"each subject's band parameters in lead {result.summary.get('lead', 'mean')}")
