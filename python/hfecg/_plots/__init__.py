"""Figures of results, with Matplotlib."""

from typing import TYPE_CHECKING, Any

from matplotlib.text import Text

from .._calling import Names
from . import bands, beats, courses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._result import Result

# For each kind of result; the first is the default.
PLOTS = {
    "analysis": {
        "envelopes": bands.averaged,
        "beat": beats.averaged,
        "trends": courses.trends,
        "episodes": courses.episodes,
    },
    "ischemia": {"changes": courses.changes, "beat": beats.overlaid},
    "cohort": {"groups": bands.by_group},
}


def plot(
    result: "Result", kind: str | None, leads: Names | None, from_s: float | None, to_s: float | None, recording: Any
) -> "Figure":
    plots = PLOTS[result.kind]
    has_signal = result.kind != "cohort"
    if kind is None:
        wants_signal = (
            from_s is not None or to_s is not None or (result.kind == "analysis" and not bands.measured(result))
        )
        kind = "signal" if has_signal and wants_signal else next(iter(plots))

    if kind == "signal" and has_signal:
        return in_own_unit(beats.signal(result, leads, from_s, to_s, recording), result)
    if kind not in plots:
        choices = ", ".join([*plots, "signal"] if has_signal else plots)
        raise ValueError(f"there is no plot {kind!r} of this result; choose from {choices}")
    if from_s is not None or to_s is not None:
        raise TypeError('from_s and to_s are for the plot "signal"')
    return in_own_unit(plots[kind](result, leads), result)


def in_own_unit(figure: "Figure", result: "Result") -> "Figure":
    if result._is_in_counts():
        for text in figure.findobj(Text):
            text.set_text(text.get_text().replace("µV", "AU"))
    return figure
