"""Prints the tables of the manual. The tests on public data hold their figures to bounds."""

from __future__ import annotations

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from . import (
    bandwidth,
    damage,
    defaults,
    episodes,
    pacing,
    peers,
    ptb,
    rates,
    recorders,
    rhythm,
    scores,
    uncertainty,
    usual,
)
from .printing import Row, print_table
from .runner import BINARY

HEADINGS = ["Measure", "Result"]
MARK_NAMES = {"qrs_on_ms": "QRS onset", "qrs_off_ms": "QRS end", "t_off_ms": "T end"}


def measured(measure: str, value: float, unit: str = "") -> Row:
    return [measure, f"{value:.2f}{unit}".replace(".00", "")]


def beat_rows(beats: pd.DataFrame, noisy: pd.DataFrame) -> Iterator[Row]:
    found = scores.detection(beats) | scores.families(beats) | scores.classes(beats)
    yield measured(f"MIT-BIH sensitivity ({found['beats']:.0f} beats)", found["sensitivity"], " %")
    yield measured("MIT-BIH positive predictivity", found["predictivity"], " %")
    for name, record in noisy[noisy.record.str.endswith(("e06", "e12"))].groupby("record"):
        yield measured(f"Noise stress {name}, sensitivity", scores.detection(record)["sensitivity"], " %")
        yield measured(f"Noise stress {name}, predictivity", scores.detection(record)["predictivity"], " %")
    yield measured("Family purity, by shape", found["purity"], " %")
    yield ["Family purity, by every label", f"{found['purity_by_label']:.2f} %"]
    yield measured("Median families a record", found["median_families"])
    yield measured("`normal` beats annotated ventricular", found["ventricular_in_normal"], " %")
    yield ["`normal` beats annotated fusion", f"{found['fusion_in_normal']:.2f} %"]
    yield measured("N, L and R beats classed `normal`", found["regular_kept"], " %")
    yield measured("A beats outside atrial runs classed `premature`", found["atrial_premature"], " %")


def detection_row(name: str, beats: pd.DataFrame) -> Row:
    found = scores.detection(beats)
    return [name, f"{found['beats']:.0f}", f"{found['sensitivity']:.2f} %", f"{found['predictivity']:.2f} %"]


def detection_rows(data: Path, out: Path) -> Iterator[Row]:
    for database in ("nsrdb", "stdb"):
        beats = scores.all_beats(data / database, out)
        yield detection_row(f"`{database}`, labelled stretches", scores.in_labelled_stretches(beats))
        yield detection_row(f"`{database}`, whole", beats)
    for variant, beats in rates.annotated_copies(data / "mitdb", out / "copies").groupby("variant", sort=False):
        yield detection_row(f"MIT-BIH, {variant}", beats)


def print_rates(data: Path, out: Path) -> None:
    headings = ["Recordings", "Beats", "Sensitivity", "Predictivity"]
    print_table("Beats at low rates and in single leads", headings, detection_rows(data, out))

    rows = [
        [f"{rate_hz} Hz", f"{found.error.max():.2f} %", f"{found.normal_lost.max():.2f} %", str(found.paced.sum())]
        for rate_hz, found in rates.resampled(data / "ptbdb", out).groupby("variant")
    ]
    headings = ["Resampled to", "Largest error of the count", "Most beats no longer `normal`", "Beats `paced`"]
    print_table("PTB at low rates", headings, rows)

    errors = rates.single_leads(data / "ptbdb", out).error
    print(f"Of {len(errors)} PTB leads alone, {(errors <= 3).sum()} give the count within 3 %.", end=" ")
    print(f"The largest error is {errors.max():.2f} %.\n")

    doubted = rates.misstated(data / "ptbdb", out).groupby("variant").doubted.sum()
    headings = ["Stated over true rate", *(f"{factor:g}" for factor in doubted.index)]
    print_table("A wrong sampling rate", headings, [["PTB records doubted", *map(str, doubted)]])


def fibrillation_rows(folder: Path, out: Path) -> Iterator[Row]:
    found = scores.fibrillation(scores.fibrillation_spans(folder, out))
    for what, score, spans in (
        ("Fibrillating minutes whose HRV is void for that reason", "fibrillation_sensitivity", "fibrillating_spans"),
        ("Other minutes that are not", "fibrillation_specificity", "other_spans"),
    ):
        yield [f"{what} (of {found[spans]:.0f})", f"{found[score]:.2f} %"]


def wave_rows(ludb: pd.DataFrame, qtdb: pd.DataFrame) -> Iterator[Row]:
    for mark, name in MARK_NAMES.items():
        yield measured(f"LUDB {name}, found", ludb.found[mark], " %")
        yield measured(f"LUDB {name}, mean error", ludb["mean"][mark], " ms")
        yield measured(f"LUDB {name}, SD", ludb.sd[mark], " ms")
    for mark, name in (("p_on_ms", "P onset"), ("p_off_ms", "P end"), ("t_peak_ms", "T peak")):
        yield [f"LUDB {name}", f"{ludb.found[mark]:.1f} % found, {ludb['mean'][mark]:.1f} ± {ludb.sd[mark]:.1f} ms"]
    for mark, name in MARK_NAMES.items():
        yield measured(f"QT database {name}, mean of the records' SDs", qtdb.record_sd[mark], " ms")


def print_beats_and_waves(data: Path, out: Path) -> None:
    beats = scores.all_beats(data / "mitdb", out)
    rows = [*beat_rows(beats, scores.all_beats(data / "nstdb", out)), *fibrillation_rows(data / "mitdb", out)]
    print_table("Beats", HEADINGS, rows)
    by_record = {str(name): scores.detection(record) for name, record in beats.groupby("record")}
    errors = [f"{name} ({d['missed']}, {d['false']})" for name, d in by_record.items() if d["missed"] + d["false"]]
    print(f"Missed and false beats in the {len(by_record)} MIT-BIH records: {', '.join(errors)}.\n")
    ludb, qtdb = scores.ludb_errors(data / "ludb", out), scores.qtdb_errors(data / "qtdb", out)
    print_table("Waves", HEADINGS, wave_rows(scores.delineation(ludb), scores.delineation(qtdb)))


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
    print_table(f"ST episodes in {len(records)} records", HEADINGS, rows)
    rows = [
        [row.record, row.lead, f"{row.annotated_uv:+.0f}", f"{row.size_uv:+.0f}"]
        + [f"{100 * row.slope_up_change / row.slope_up:+.0f}", f"{100 * row.slope_down_change / row.slope_down:+.0f}"]
        + [f"{row.angle_r_change_deg:+.1f}"]
        for row in episodes.paired(truth, found).itertuples()
    ]
    headings = ["Record", "Lead", "Annotated, µV", "Found, µV", "Up slope, %", "Down slope, %", "R angle, °"]
    print_table("The QRS in those episodes", headings, [[cell.replace("+nan", "–") for cell in row] for row in rows])


def print_ptb(data: Path, out: Path) -> None:
    folder = data / "ptbdb"
    results = scores.analysed(folder, "hea", out)
    as_recorded = scores.analysed(folder, "hea", out / "as-recorded", "--mains", "off")
    plain, ratios = (100 * (ptb.against_scipy(as_recorded, regular_only) - 1) for regular_only in (False, True))
    apart = plain.envelope.abs().sort_values(ascending=False)
    rows = [
        *(
            measured(f"`envelope` Amax against SciPy, {rank} difference ({name})", difference, " %")
            for rank, (name, difference) in zip(("largest", "next"), apart.items())
        ),
        measured("The largest, with premature beats taken from SciPy", ratios.envelope.abs().max(), " %"),
        ["`coherent` Amax, likewise", f"{ratios.coherent.min():+.1f} to {ratios.coherent.max():+.1f} %"],
        measured(
            "Findings, with each record split at 35, 45, 55 and 65 s", len(ptb.resting_findings(folder, out / "split"))
        ),
    ]
    print_table(f"{len(results)} PTB records", HEADINGS, rows)
    if not (folder / "groups.csv").exists():
        return
    healthy = set(pd.read_csv(folder / "groups.csv").query("group == 'healthy'").recording)
    angles = ptb.resting_angles([result for record, result in results if record.name in healthy])
    rows = [
        [str(lead).replace("aVR_neg", "−aVR"), str(int(row["n", ""]))]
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


TOPICS = {
    "beats": print_beats_and_waves,
    "peers": peers.print_tables,
    "defaults": defaults.print_tables,
    "recorders": recorders.print_tables,
    "rates": print_rates,
    "episodes": print_episodes,
    "ptb": print_ptb,
    "usual": usual.print_tables,
    "uncertainty": uncertainty.print_tables,
    "rhythm": rhythm.print_tables,
    "bandwidth": bandwidth.print_tables,
    "damage": damage.print_tables,
    "pacing": pacing.print_tables,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/validate", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of the databases")
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(TOPICS)}; all by default")
    arguments = parser.parse_args()
    if unknown := set(arguments.topics) - set(TOPICS):
        parser.error(f"unknown topics: {', '.join(unknown)}")
    for topic in arguments.topics or TOPICS:
        with tempfile.TemporaryDirectory() as scratch:
            TOPICS[topic](arguments.data, Path(scratch))


if __name__ == "__main__":
    main()
