"""Checks on the resting records of the PTB Diagnostic ECG Database."""

from __future__ import annotations

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

import scipy_pipeline

from .runner import BINARY, table
from .scores import LUDB_LEADS, records

ANGLES = ["angle_r_deg", "angle_u_deg", "angle_d_deg"]
SPLITS_S = [35, 45, 55, 65]


def against_scipy(results: list[tuple[Path, Path]], regular_only: bool) -> pd.DataFrame:
    """For each record and averaging, the mean HF Amax of the 12 leads over the SciPy baseline's.

    The results are those of `--mains off`, since the baseline leaves hum in.
    It averages premature beats too if they have the usual shape, and the method does not.
    `regular_only` takes from it those that come over 20 % early.
    """
    ratios = {}
    for record, result in results:
        recording = scipy_pipeline.read(f"{record}.hea")
        marks = scipy_pipeline.dominant_beats(recording)
        if regular_only:
            marks = marks[np.r_[True, np.diff(marks) > 0.8 * np.median(np.diff(marks))]]
        theirs = pd.DataFrame(scipy_pipeline.analyze(recording, marks))
        theirs = theirs[theirs.lead.isin([lead.lower() for lead in LUDB_LEADS])].groupby("averaging").amax_uv.mean()
        ours = table(result, "hfqrs").query("lead == 'mean' and band == 'HF'").set_index("averaging").amax_uv
        ratios[record.name] = ours / theirs
    return pd.DataFrame(ratios).T


def resting_findings(folder: Path, out: Path) -> list[tuple[str, str]]:
    """What `ischemia` finds with each record split into control and "occlusion" at each of `SPLITS_S`."""
    out.mkdir(exist_ok=True)
    cases = [(record.resolve(), onset_s) for record in records(folder, "hea") for onset_s in SPLITS_S]
    pd.DataFrame(cases, columns=["recording", "onset"]).to_csv(out / "m.csv", index=False)
    command = [str(BINARY), "ischemia", "--manifest", str(out / "m.csv"), "-o", str(out), "--json", "--force"]
    results = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["recordings"]
    return [(result["recording"], finding) for result in results for finding in result["summary"]["findings"]]


def resting_angles(results: list[Path]) -> pd.DataFrame:
    """By lead: the mean and SD over subjects of each angle, and its mean beat-to-beat SD."""
    by_lead = [table(result, "measures").groupby("lead", sort=False)[ANGLES] for result in results]
    means, spreads = (pd.concat([getattr(leads, how)() for leads in by_lead]) for how in ("mean", "std"))
    over_subjects = means.groupby("lead", sort=False)
    parts = {"mean": over_subjects.mean(), "sd": over_subjects.std(), "beat_sd": spreads.groupby("lead").mean()}
    return pd.concat(parts, axis=1).assign(n=over_subjects.count()[ANGLES[0]].astype(np.int64))


def late_potential_counts(results: list[Path]) -> list[int]:
    """How many are positive, negative and without a result."""
    positive = pd.concat([table(result, "late_potentials") for result in results]).positive
    return [int(chosen.sum()) for chosen in (positive == 1, positive == 0, positive.isna())]
