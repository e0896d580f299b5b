"""What the figures share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

try:
    import matplotlib.pyplot as plt
except ImportError as error:
    raise ImportError('plots need Matplotlib; install it with pip install "hfecg[plot]"') from error
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._calling import Names, as_names

if TYPE_CHECKING:
    from .._curves import Curves

# Okabe and Ito's palette, as in the reports.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
GREY = "#78808a"
FROM_R = "Time from R, ms"
STANDARD_LEADS = ["I", "II", "III", "aVR", "aVR_neg", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
# These see the heart from different sides.
TELLING_LEADS = ["II", "V2", "V5"]
WIDTH_INCHES = 11
# For the title, the legend and the axis.
FRAME_INCHES = 1.1


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def chosen_leads(present: Iterable[str], wanted: Names | None, telling_only: bool = False) -> list[str]:
    names = list(dict.fromkeys(present))
    ordered = [lead for lead in STANDARD_LEADS if lead in names] + [
        lead for lead in names if lead not in STANDARD_LEADS
    ]
    if as_names(wanted) == ["all"] or (wanted is None and not telling_only):
        return ordered
    if wanted is None:
        return sorted(ordered, key=lambda lead: lead not in TELLING_LEADS)[: len(TELLING_LEADS)]

    spellings = {lead.lower(): lead for lead in ordered}
    for lead in as_names(wanted):
        if lead.lower() not in spellings:
            raise ValueError(f"there is no lead {lead} to plot; choose from {', '.join(ordered)}")
    return [spellings[lead.lower()] for lead in as_names(wanted)]


def panels(titles: Sequence[str], columns: int, x_label: str, row_inches: float = 1.9) -> tuple[Figure, list[Axes]]:
    """One for each title, on one x axis."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    size = (WIDTH_INCHES, FRAME_INCHES + row_inches * max(rows, 1.5))
    figure, grid = plt.subplots(rows, columns, figsize=size, sharex=True, squeeze=False, layout="constrained")
    for index, axes in enumerate(grid.flat):
        if index >= len(titles):
            axes.remove()
            continue
        axes.set_title(titles[index], loc="left", fontsize="medium")
        axes.spines[["top", "right"]].set_visible(False)
        if index + columns >= len(titles):
            axes.set_xlabel(x_label)
            axes.tick_params(labelbottom=True)
    return figure, list(grid.flat[: len(titles)])


def overlaid_by_lead(sets: Mapping[str, "Curves"], leads: Names | None) -> tuple[Figure, list[Axes]]:
    """A panel for each lead, with its curve around R from each set that has one, labelled by the set's key."""
    shown = chosen_leads((lead for curves in sets.values() for lead in curves), leads)
    figure, grid = panels(shown, 4, FROM_R)
    for axes, lead in zip(grid, shown):
        for index, (label, curves) in enumerate(sets.items()):
            if lead in curves.labels:
                axes.plot(curves.axis, curves[lead], color=colour(index), linewidth=1.2, label=label)
    return figure, grid


def finished(figure: Figure, name: str, title: str, y_label: str = "") -> Figure:
    """With its title, and one legend for all panels."""
    figure.suptitle(f"{name}: {title}" if name else title[0].upper() + title[1:])
    if y_label:
        figure.supylabel(y_label, fontsize="medium")
    entries = {label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels())}
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=7, frameon=False)
    return figure
