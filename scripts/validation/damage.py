"""Scores the `quality` table on damaged copies of the PTB records, and on untouched recordings."""

from __future__ import annotations

import json
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import wfdb
from scipy import ndimage

from .damage_forms import FORMS, RATE_HZ, Copy, Form
from .printing import Row, print_table
from .runner import BINARY, analyze, table
from .scores import records

LEADS = ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"]
DURATION_S = 75
ONSET_S = 35
UV_PER_COUNT = 0.5
# These are no damage to a span.
OTHER_PROBLEMS = ["noise", "mains", "lead_reversal", "inverted", "band_limited"]
# A row this near to damage keeps its beat out of the averages.
NEAR_S = 0.1
# A change of gain is placed only to within the beats around it.
STRAY_S = 2.5
# Leaving beats out moves Amax by less than this share.
WRONG_AMAX = 0.2


def read_uv(record: Path) -> np.ndarray:
    read = wfdb.rdrecord(str(record), channel_names=[lead.lower() for lead in LEADS])
    uv = 1000 * read.p_signal.T[:, : DURATION_S * RATE_HZ]
    return uv - np.median(uv, axis=1, keepdims=True)


def write(path: Path, uv: np.ndarray) -> Path:
    with h5py.File(path, "w") as file:
        ecg = file.create_dataset("ecg", data=np.round(uv / UV_PER_COUNT).astype("i4"))
        ecg.attrs.update(sampling_rate=RATE_HZ, leads=LEADS, uv_per_unit=UV_PER_COUNT)
    return path


def flagged(result: Path, shape: tuple[int, ...]) -> np.ndarray:
    samples = np.zeros(shape, bool)
    for row in table(result, "quality").query("problem not in @OTHER_PROBLEMS").itertuples():
        samples[LEADS.index(row.lead), int(row.start_s * RATE_HZ) : int(row.end_s * RATE_HZ) + 1] = True
    return samples


def widened(samples: np.ndarray, reach_s: float) -> np.ndarray:
    return ndimage.maximum_filter1d(samples, 2 * round(reach_s * RATE_HZ) + 1)


def amax_uv(result: Path) -> pd.Series:
    return table(result, "hfqrs").query("band == 'HF' and averaging == 'coherent'").set_index("lead").amax_uv[LEADS]


def findings(recordings: list[Path], out: Path) -> dict[str, list[str]]:
    manifest = out / "manifest.csv"
    pd.DataFrame({"recording": recordings, "onset": ONSET_S}).to_csv(manifest, index=False)
    command = [str(BINARY), "ischemia", "--manifest", str(manifest), "-o", str(out), "--json", "--force"]
    results = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["recordings"]
    return {path.stem: result["summary"]["findings"] for path, result in zip(recordings, results)}


def score(copy: Copy, result: Path, untouched: Path) -> dict[str, float]:
    found = flagged(result, copy.uv.shape)
    excused = widened(copy.touched | flagged(untouched, copy.uv.shape), STRAY_S)
    return {
        "harmed": copy.harmed.sum(),
        "found": (copy.harmed & widened(found, NEAR_S)).sum(),
        "stray_s": (found & ~excused).sum() / RATE_HZ,
        "wrong_leads": ((amax_uv(result) / amax_uv(untouched) - 1).abs() > WRONG_AMAX).sum(),
    }


class Bench:
    """Some PTB records, analysed as they are."""

    def __init__(self, chosen: list[Path], out: Path) -> None:
        self.out = out
        self.uv = {record.name: read_uv(record) for record in chosen}
        analyze([write(out / f"{name}.h5", uv) for name, uv in self.uv.items()], out / "untouched", "--force")

    def scores(self, form: Form) -> pd.DataFrame:
        """A row for each record."""
        copies = {name: form(uv) for name, uv in self.uv.items()}
        paths = [write(self.out / f"{name}.h5", copy.uv) for name, copy in copies.items()]
        analyze(paths, self.out / "damaged", "--force")
        raised = findings(paths, self.out)

        rows = {}
        for name, copy in copies.items():
            results = (self.out / folder / f"{name}.hfecg.h5" for folder in ("damaged", "untouched"))
            rows[name] = score(copy, *results) | {"findings": len(raised[name])}
        return pd.DataFrame(rows).T


def cells(scores: pd.DataFrame) -> list[str]:
    total = scores.sum()
    found = f"{100 * total.found / total.harmed:.0f} %" if total.harmed else "–"
    return [found, f"{total.stray_s:.0f}", f"{total.wrong_leads:.0f}", f"{total.findings:.0f}"]


def form_row(name: str, scores: pd.DataFrame) -> Row:
    """Each cell gives the records that thresholds were tuned on, then those set aside."""
    return [name, *(" / ".join(pair) for pair in zip(cells(scores[::2]), cells(scores[1::2])))]


def untouched_rows(data: Path, out: Path) -> pd.DataFrame:
    """The `quality` rows of all the public databases."""
    rows = []
    for database in ("ptbdb", "edb", "stdb", "mitdb", "nstdb", "nsrdb", "qtdb", "ludb", "ephnogram"):
        found = records(data / database, "hea")
        analyze(found, out / database, "--force")
        for record in found:
            quality = table(out / database / f"{record.name}.hfecg.h5", "quality")
            rows.append(quality.assign(record=f"{database}/{record.name}"))
    return pd.concat(rows)


def print_tables(data: Path, out: Path) -> None:
    bench = Bench(records(data / "ptbdb", "hea"), out)
    rows = [form_row(name, bench.scores(form)) for name, form in FORMS.items()]
    print_table("Damaged PTB records", ["Form", "Flagged", "Stray, s", "Wrong leads", "Findings"], rows)

    found = untouched_rows(data, out).query("problem in ['missing', 'flat', 'gain_change', 'clipped']")
    rows = [
        [str(record), f"`{problem}`", str(len(spans)), f"{(spans.end_s - spans.start_s).sum():.1f}"]
        for (record, problem), spans in found.groupby(["record", "problem"])
    ]
    print_table("Damage in untouched records", ["Record", "Problem", "Rows", "Seconds"], rows)
