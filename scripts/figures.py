"""Draws the manual's figures from synthetic recordings. It needs the package with its extra `plot`."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import hfecg

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "figures"
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#57606a"
FROM_R = "Time from R, ms"


def synthetic(folder: Path, name: str, flags: str) -> Path:
    path = folder / f"{name}.h5"
    subprocess.run([sys.executable, "-m", "hfecg", "synth", path, *flags.split()], check=True, capture_output=True)
    return path


def row_of_panels(count: int) -> tuple[Figure, list[Axes]]:
    figure, grid = plt.subplots(1, count, figsize=(9, 2.9), layout="constrained", squeeze=False)
    return figure, list(grid[0])


def curve(result: hfecg.Result, name: str, row: str, start: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    curves = result.curves[name]
    shown = (curves.axis >= start) & (curves.axis <= end)
    return curves.axis[shown], curves[row][shown]


def point_at(axes: Axes, text: str, point: tuple[float, float], offset_pt: tuple[float, float]) -> None:
    line = {"arrowstyle": "-", "color": GREY}
    side = "left" if offset_pt[0] > 0 else "right"
    axes.annotate(text, point, offset_pt, textcoords="offset points", arrowprops=line, ha=side, va="center")


def overview(rest: hfecg.Result, ischemic: hfecg.Result) -> Figure:
    figure, (beat, band) = row_of_panels(2)
    for result, label, colour in ((rest, "At rest", BLUE), (ischemic, "In ischemia", ORANGE)):
        beat.plot(*curve(result, "average_beat", "V3", -100, 150), color=colour, label=label)
        band.plot(*curve(result, "bands/HF/coherent", "V3", -100, 150), color=colour)
    beat.set(title="The QRS flattens", xlabel=FROM_R, ylabel="µV")
    band.set(title="Its content at 150–250 Hz drops", xlabel=FROM_R, ylabel="µV")
    beat.legend(frameon=False)
    return figure


def bands(rest: hfecg.Result) -> Figure:
    figure, (plain, notched) = row_of_panels(2)
    for band, colour in (("HF", BLUE), ("VHF", ORANGE), ("UHF", GREEN)):
        plain.plot(*curve(rest, f"bands/{band}/coherent", "V2", -100, 100), color=colour, label=band)
    ms, uv = curve(rest, "bands/HF/coherent", "V2", -100, 100)
    point_at(plain, "Amax", (ms[uv.argmax()], uv.max()), (-30, -4))
    plain.set(title="The three envelopes", xlabel=FROM_R, ylabel="µV")
    plain.legend(frameon=False)

    ms, uv = curve(rest, "bands/HF/coherent", "V5", -100, 100)
    notched.plot(ms, uv, color=BLUE)
    notched.axvspan(-80, 80, color=BLUE, alpha=0.08, linewidth=0)
    notched.text(77, 0.93 * uv.max(), "RMS ±80 ms", ha="right")
    notched.axhline(0.1 * uv.max(), color=GREY, linestyle="--", linewidth=0.8)
    notched.text(-106, 0.13 * uv.max(), "10 % of Amax")
    valley = np.where(np.abs(ms) < 10, uv, np.inf).argmin()
    point_at(notched, "RAZ", (ms[valley], uv[valley]), (60, 20))
    notched.set(title="A lead with a reduced-amplitude zone", xlabel=FROM_R, ylabel="µV")
    return figure


def slopes(rest: hfecg.Result) -> Figure:
    figure, (axes,) = row_of_panels(1)
    figure.set_figwidth(5.5)
    row = rest["example_beat"].query("lead == 'V4'").iloc[0]
    axes.plot(*curve(rest, "example_beat", "V4", -45, 55), color=BLUE)

    apex_ms = row.d_uv - row.u_uv + row.slope_up * row.u_ms - row.slope_down * row.d_ms
    apex_ms /= row.slope_up - row.slope_down
    up, down = (row.u_ms, row.u_uv), (row.d_ms, row.d_uv)
    apex = (apex_ms, row.u_uv + row.slope_up * (apex_ms - row.u_ms))
    axes.plot(*zip(up, apex, down, up), color=ORANGE, marker="o", markersize=4)
    point_at(axes, "Up slope, U angle", up, (-18, 22))
    point_at(axes, "Down slope, D angle", down, (22, 14))
    point_at(axes, "R angle", apex, (25, -4))
    axes.set(xlabel=FROM_R, ylabel="µV")
    return figure


def episode(holter: hfecg.Result) -> Figure:
    figure, (axes,) = row_of_panels(1)
    row = holter["episodes"].query("lead == 'V3'").iloc[0]
    axes.plot(*curve(holter, "st_deviation", "V3", 0, np.inf), color=BLUE)
    axes.axvspan(row.start_s, row.end_s, color=ORANGE, alpha=0.15, linewidth=0)
    axes.axhline(holter.settings["episode_uv"], color=GREY, linestyle="--", linewidth=0.8)
    point_at(axes, "The episode's size", (row.peak_s, row.size_uv), (50, -6))
    axes.set(xlabel="Time, s", ylabel="ST deviation, µV")
    return figure


def intervals(rest: hfecg.Result) -> Figure:
    figure, (axes,) = row_of_panels(1)
    marks = rest["average_waves"].query("lead == 'II'").iloc[0]
    axes.plot(*curve(rest, "average_beat", "II", -260, 420), color=BLUE)
    spans = {
        "PR": (marks.p_on_ms, marks.qrs_on_ms, -330),
        "QRS": (marks.qrs_on_ms, marks.qrs_off_ms, -420),
        "QT": (marks.qrs_on_ms, marks.t_off_ms, -600),
    }
    for name, (start_ms, end_ms, level_uv) in spans.items():
        axes.plot([start_ms, end_ms], [level_uv, level_uv], color=ORANGE, marker="|")
        axes.text((start_ms + end_ms) / 2, level_uv + 25, name, ha="center")
    point_at(axes, "J point", (marks.qrs_off_ms, 0), (15, 40))
    axes.set(xlabel=FROM_R, ylabel="µV")
    return figure


def late_potentials(rest: hfecg.Result) -> Figure:
    figure, (axes,) = row_of_panels(1)
    figure.set_figwidth(5.5)
    row = rest["late_potentials"].iloc[0]
    end_ms = row.onset_ms + row.fqrs_ms
    axes.plot(*curve(rest, "late_potentials", "magnitude", -70, 110), color=BLUE)
    axes.axvspan(row.onset_ms, end_ms, color=GREEN, alpha=0.12, linewidth=0, label="Filtered QRS")
    axes.plot([end_ms - 40, end_ms], [-6, -6], color=ORANGE, marker="|", label="Span of RMS40")
    axes.plot([end_ms - row.las40_ms, end_ms], [40, 40], color=GREY, marker="|", label="LAS40")
    axes.legend(frameon=False)
    axes.set(xlabel=FROM_R, ylabel="40–250 Hz, µV")
    return figure


def modulation(rest: hfecg.Result) -> Figure:
    figure, panels = row_of_panels(2)
    shown = (("hrv", "Heart-rate variability", "ms²/Hz"), ("slope_down", "Down slope", "(µV/ms)²/Hz"))
    for axes, (series, title, unit) in zip(panels, shown):
        axes.plot(*curve(rest, "spectra", series, 0, 0.5), color=BLUE)
        axes.axvspan(0.01, 0.07, color=ORANGE, alpha=0.15, linewidth=0, label="Modulation band")
        axes.axvspan(0.15, 0.4, color=GREEN, alpha=0.15, linewidth=0, label="Breathing band")
        axes.set(title=title, xlabel="Frequency, Hz", ylabel=unit)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def main() -> None:
    # A fixed salt, and no date below, so that a figure's file changes only with its content.
    plt.rc("svg", fonttype="none", hashsalt="hfecg")
    plt.rc("axes.spines", top=False, right=False)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rest = hfecg.analyze(synthetic(folder, "rest", "--hum 0"))
        occluded = synthetic(folder, "occluded", "--hum 0 --occlusion LAD")
        ischemic = hfecg.analyze(occluded, from_s=270, min_beats=10)
        holter = hfecg.analyze(synthetic(folder, "holter", "--hum 0 --duration 900 --fs 1000 --episodes 1"))

    figures = {
        "overview": overview(rest, ischemic),
        "bands": bands(rest),
        "slopes": slopes(rest),
        "episode": episode(holter),
        "intervals": intervals(rest),
        "late-potentials": late_potentials(rest),
        "modulation": modulation(rest),
    }
    FOLDER.mkdir(exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(FOLDER / f"{name}.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
