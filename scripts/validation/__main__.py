"""Prints the tables of docs/validation.md, with every miss of a target marked."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from . import episodes, ptb, rates, scores
from .runner import BINARY

Row = list[str]
MARK_NAMES = {"qrs_on_ms": "QRS onset", "qrs_off_ms": "QRS end", "t_off_ms": "T end"}


def print_table(title: str, headings: Row, rows: Iterable[Row]) -> None:
    print(f"### {title}\n")
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(row) + " |")
    print()


def judged(measure: str, value: float, unit: str, sign: str, target: float) -> Row:
    holds = {"≥": value >= target, "≤": value <= target, "<": value < target, "±": abs(value) <= target}[sign]
    return [
        measure,
        f"{value:.2f}{unit}".replace(".00", ""),
        f"{sign} {target:g}{unit}" + ("" if holds else " **MISS**"),
    ]


def beat_rows(beats: pd.DataFrame, noisy: pd.DataFrame) -> Iterator[Row]:
    found = scores.detection(beats) | scores.families(beats) | scores.classes(beats)
    yield judged(f"MIT-BIH sensitivity ({found['beats']:.0f} beats)", found["sensitivity"], " %", "≥", 99.8)
    yield judged("MIT-BIH positive predictivity", found["predictivity"], " %", "≥", 99.8)
    for name, record in noisy[noisy.record.str.endswith(("e06", "e12"))].groupby("record"):
        yield judged(f"Noise stress {name}, sensitivity", scores.detection(record)["sensitivity"], " %", "≥", 99)
        yield judged(f"Noise stress {name}, predictivity", scores.detection(record)["predictivity"], " %", "≥", 95)
    yield judged("Family purity, by shape", found["purity"], " %", "≥", 98.5)
    yield ["Family purity, by every label", f"{found['purity_by_label']:.2f} %", ""]
    yield judged("Median families a record", found["median_families"], "", "≤", 10)
    yield judged("`normal` beats annotated ventricular", found["ventricular_in_normal"], " %", "<", 0.1)
    yield ["`normal` beats annotated fusion", f"{found['fusion_in_normal']:.2f} %", ""]
    yield judged("N, L and R beats classed `normal`", found["regular_kept"], " %", "≥", 98)
    yield judged("A beats outside atrial runs classed `premature`", found["atrial_premature"], " %", "≥", 80)


def long_record_rows(data: Path, out: Path) -> Iterator[Row]:
    for database in ("nsrdb", "stdb"):
        beats = scores.all_beats(data / database, out)
        found = scores.detection(scores.in_labelled_stretches(beats))
        yield judged(f"`{database}` sensitivity ({found['beats']:.0f} beats)", found["sensitivity"], " %", "≥", 99.8)
        yield judged(f"`{database}` predictivity", found["predictivity"], " %", "≥", 99.8)
        yield ["The same, with the unlabelled stretches", f"{scores.detection(beats)['predictivity']:.2f} %", ""]
        yield judged(f"`{database}` beats classed `paced`", (beats["class"] == "paced").sum(), "", "≤", 0)


def rate_rows(folder: Path, out: Path) -> Iterator[Row]:
    for rate_hz, found in rates.resampled(folder, out).groupby("variant"):
        yield judged(f"PTB at {rate_hz} Hz, largest error of the beat count", found.error.max(), " %", "≤", 1)
        yield judged(f"PTB at {rate_hz} Hz, beats classed `paced`", found.paced.sum(), "", "≤", 0)
        yield [f"PTB at {rate_hz} Hz, most beats no longer `normal`", f"{found.normal_lost.max():.2f} %", ""]
        yield judged(f"PTB at {rate_hz} Hz, added `pop` and `clipped` spans", found.damage_added.sum(), "", "≤", 0)
    is_right = rates.single_leads(folder, out).error <= 3
    yield judged(f"Of {len(is_right)} PTB leads alone, beat count within 3 %", 100 * is_right.mean(), " %", "≥", 99)
    for factor, found in rates.misstated(folder, out).groupby("variant"):
        yield [f"PTB stated at {factor:g} times its rate, doubted", f"{found.doubted.sum()} of {len(found)}", ""]


def fibrillation_rows(folder: Path, out: Path) -> Iterator[Row]:
    found = scores.fibrillation(scores.fibrillation_spans(folder, out))
    for what, score, spans in (
        ("Fibrillating minutes whose HRV is void for that reason", "fibrillation_sensitivity", "fibrillating_spans"),
        ("Other minutes that are not", "fibrillation_specificity", "other_spans"),
    ):
        yield [f"{what} (of {found[spans]:.0f})", f"{found[score]:.2f} %", ""]


def wave_rows(ludb: pd.DataFrame, qtdb: pd.DataFrame) -> Iterator[Row]:
    for (mark, name), found, sd in zip(MARK_NAMES.items(), (99.5, 99.5, 97), (11, 12, 25)):
        yield judged(f"LUDB {name}, found", ludb.found[mark], " %", "≥", found)
        yield judged(f"LUDB {name}, mean error", ludb["mean"][mark], " ms", "±", 5)
        yield judged(f"LUDB {name}, SD", ludb.sd[mark], " ms", "≤", sd)
    for mark, name in (("p_on_ms", "P onset"), ("p_off_ms", "P end"), ("t_peak_ms", "T peak")):
        yield [f"LUDB {name}", f"{ludb.found[mark]:.1f} % found, {ludb['mean'][mark]:.1f} ± {ludb.sd[mark]:.1f} ms", ""]
    for (mark, name), sd in zip(MARK_NAMES.items(), (8, 10, 18)):
        yield judged(f"QT database {name}, mean of the records' SDs", qtdb.record_sd[mark], " ms", "≤", sd)


def print_beats_and_waves(data: Path, out: Path) -> None:
    beats, headings = scores.all_beats(data / "mitdb", out), ["Measure", "Result", "Target"]
    rows = [*beat_rows(beats, scores.all_beats(data / "nstdb", out)), *fibrillation_rows(data / "mitdb", out)]
    print_table("Beats", headings, rows)
    by_record = {str(name): scores.detection(record) for name, record in beats.groupby("record")}
    errors = [f"{name} ({d['missed']}, {d['false']})" for name, d in by_record.items() if d["missed"] + d["false"]]
    print(f"Missed and false beats in the {len(by_record)} MIT-BIH records: {', '.join(errors)}.\n")
    rows = [*long_record_rows(data, out), *rate_rows(data / "ptbdb", out / "rates")]
    print_table("Beats at other rates and in single leads", headings, rows)
    ludb, qtdb = scores.ludb_errors(data / "ludb", out), scores.qtdb_errors(data / "qtdb", out)
    print_table("Waves", headings, wave_rows(scores.delineation(ludb), scores.delineation(qtdb)))


def print_episodes(data: Path, out: Path) -> None:
    records, truth = episodes.annotated(data)
    found = episodes.detected(records, out)
    annotated, detected = episodes.scored(truth, found)
    whole = annotated.query("whole == 1")
    rows = [
        [f"{measure}, of {len(hits)}", f"{hits.sum()} ({100 * hits.mean():.0f} %)"]
        for measure, hits in (
            ("Annotated episodes found", annotated.found),
            ("Whole ones found", whole.found),
            ("Detected episodes that are annotated", detected.true),
        )
    ]
    print_table(f"ST episodes in {len(records)} records", ["Measure", "Result"], rows)
    rows = [
        [row.record, row.lead, f"{row.annotated_uv:+.0f}", f"{row.size_uv:+.0f}"]
        + [f"{100 * row.slope_up_change / row.slope_up:+.0f}", f"{100 * row.slope_down_change / row.slope_down:+.0f}"]
        + [f"{row.angle_r_change_deg:+.1f}"]
        for row in episodes.paired(truth, found).itertuples()
    ]
    headings = ["Record", "Lead", "Annotated, µV", "Found, µV", "Up slope, %", "Down slope, %", "R angle, °"]
    print_table("The QRS in those episodes", headings, [[cell.replace("+nan", "–") for cell in row] for row in rows])


def print_ptb(folder: Path, out: Path) -> None:
    results = scores.analysed(folder, "hea", out)
    plain, ratios = (100 * (ptb.against_scipy(results, regular_only) - 1) for regular_only in (False, True))
    apart = plain.envelope.abs().sort_values(ascending=False)
    rows = [
        *(
            judged(f"`envelope` Amax against SciPy, {rank} difference ({name})", difference, " %", "≤", 5)
            for rank, (name, difference) in zip(("largest", "next"), apart.items())
        ),
        judged("The largest, with premature beats taken from SciPy", ratios.envelope.abs().max(), " %", "≤", 5),
        ["`coherent` Amax, likewise", f"{ratios.coherent.min():+.1f} to {ratios.coherent.max():+.1f} %", ""],
        judged(
            "Findings, with each record split at 35, 45, 55 and 65 s",
            len(ptb.resting_findings(folder, out / "split")),
            "",
            "≤",
            0,
        ),
    ]
    print_table(f"{len(results)} PTB records", ["Measure", "Result", "Target"], rows)
    if not (folder / "groups.csv").exists():
        return
    healthy = set(pd.read_csv(folder / "groups.csv").query("group == 'healthy'").recording)
    angles = ptb.resting_angles([result for record, result in results if record.name in healthy])
    rows = [
        [str(lead), str(int(row["n", ""]))]
        + [f"{row['mean', angle]:.1f} ± {row['sd', angle]:.1f}" for angle in ptb.ANGLES]
        + [f"{row['beat_sd', angle]:.2f}" for angle in ptb.ANGLES[:2]]
        for lead, row in angles.drop(["X", "Y", "Z", "VCG"], errors="ignore").iterrows()
    ]
    headings = ["Lead", "Subjects", "R, °", "U, °", "D, °", "Beat SD of R, °", "Beat SD of U, °"]
    print_table("Resting angles of the healthy PTB subjects", headings, rows)
    rows = [
        [group, *map(str, ptb.late_potential_counts([path for r, path in results if (r.name in healthy) == wanted]))]
        for group, wanted in (("healthy", True), ("infarction", False))
    ]
    print_table("Late potentials of the PTB subjects", ["Group", "Positive", "Negative", "No result"], rows)
    command = [str(BINARY), "cohort", *(str(result) for _, result in results), "-o", str(out)]
    printed = subprocess.run(
        [*command, "--groups", str(folder / "groups.csv")], capture_output=True, text=True, check=True
    )
    print("### The PTB cohort\n\n```text\n" + printed.stdout.split("\n\n")[1] + "\n```")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        print_beats_and_waves(Path(sys.argv[1]), Path(scratch))
        print_episodes(Path(sys.argv[1]), Path(scratch) / "episodes")
        print_ptb(Path(sys.argv[1]) / "ptbdb", Path(scratch) / "ptb")


if __name__ == "__main__":
    main()
