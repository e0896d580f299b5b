"""The package's functions."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _native
from ._calling import (
    FilePath,
    Names,
    Occlusions,
    Progress,
    as_names,
    as_path,
    machine_of,
    method_of,
    scratch_folder,
    texts_of,
    warn,
)
from ._corrections import Edits, corrections_of, written
from ._curves import Curves, Envelopes
from ._inputs import Reading
from ._result import Result
from ._samples import Signal

Backend = Literal["auto", "cpu", "gpu"]
Results: TypeAlias = FilePath | Result | Iterable[FilePath | Result] | Mapping[str, Result]
Groups: TypeAlias = FilePath | pd.DataFrame | pd.Series | Mapping[str, str]


def analyze(
    recording: Any,
    fs: float | None = None,
    leads: Names | None = None,
    unit: str | None = None,
    *,
    lead_names: Names | None = None,
    uv_per_unit: ArrayLike | None = None,
    zero: ArrayLike | None = None,
    low_pass: float | None = None,
    high_pass: float | None = None,
    notch: float | None = None,
    dataset: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    name: str | None = None,
    edits: Edits | None = None,
    beats: Any = None,
    backend: Backend = "auto",
    device: int | str | None = None,
    require_hardware: bool = False,
    threads: int | None = None,
    memory_mb: float | None = None,
    progress: Progress = True,
    **settings: Any,
) -> Result:
    """Analyses a recording as `hfecg analyze` does: beats, band envelopes, waves, slopes, angles and episodes.

    Args:
        recording: A path in any format that the command reads; an array of (leads, samples) or (samples, leads), such
            as NumPy's, a memory map or an h5py dataset; a DataFrame or a dict with a column for each lead; a
            `wfdb.Record`; an MNE `Raw`; or a `Signal`. NaN is a missing sample. Samples are not copied whole.
        fs: The sampling rate in Hz, where the recording does not say. It is never guessed.
        leads: For an array, the name of each lead. Otherwise the leads to take, or "all"; by default the ECG channels.
        unit: "uV", "mV" or "V", where the recording does not say, or "counts" if it is uncalibrated.
        lead_names: Names for all channels, in place of the recording's own. `leads` then chooses among them.
        uv_per_unit: For counts in memory, in place of `unit`: one factor, or one for each lead.
        zero: The value that is 0 µV, likewise.
        low_pass: The corner of the recorder's low-pass in Hz, where the recording does not say.
        high_pass: The same for its high-pass.
        notch: The frequency of its notch filter, likewise.
        dataset: The HDF5 dataset or MATLAB variable that holds the samples.
        from_s: The start of the part to analyse. Times still count from the start of the recording.
        to_s: Its end.
        name: What a table of groups calls the result; by default the file's stem.
        edits: Corrections: a CSV file or a DataFrame as for `--edits`, or a list of `(time_s, "add")`,
            `(time_s, "delete")`, `(time_s, "class", value)` and `(time_s, "exclude", end_s[, lead])`.
        beats: Beats in place of those detected: a file or an ending as for `--beats`, a DataFrame, a
            `wfdb.Annotation`, seconds as floats, or sample numbers as integers.
        backend: Where the kernels run.
        device: A GPU, by its number or part of its name in `hfecg devices`.
        require_hardware: With `backend="gpu"`, refuses a software driver.
        threads: The default is one for each core.
        memory_mb: The bound on the signal in flight.
        progress: Whether work of over 2 s shows its progress; or a function to call with the share that is done.
        **settings: Any that `hfecg settings` lists, such as `epoch_s=60` or `keep_doubted=True`;
            `bands={"HF": (150, 250)}`; `preset="slopes"`; or `settings=` a TOML file, a result's file or a dict.

    Raises:
        ValueError: An argument is wrong, the rate or the unit is not known, or the file is damaged.
        OSError: The file cannot be read.
        RuntimeError: The GPU that is asked for is absent.

    Each of the result's warnings is also raised as an `HfecgWarning`, and each note as an `HfecgNote`.
    """
    method = method_of(settings)
    reading = Reading(fs, leads, unit, lead_names, uv_per_unit, zero, low_pass, dataset, high_pass, notch)
    with (
        scratch_folder() as folder,
        machine_of(progress, backend, device, threads, memory_mb, require_hardware) as machine,
    ):
        corrections = corrections_of(edits, beats, folder)
        result = Result(_native.analyze(reading.input(recording, from_s, to_s, name), corrections, method, machine))
    result._remember(recording, reading)
    warn(result._about["warnings"])
    return result


def ischemia(
    recording: Any,
    control: Any = None,
    *,
    onset: float | None = None,
    end: float | None = None,
    protocol: Literal["occlusion", "exercise"] | None = None,
    phases: Mapping[str, tuple[float, float]] | None = None,
    event: str = "inflation",
    fs: float | None = None,
    leads: Names | None = None,
    unit: str | None = None,
    lead_names: Names | None = None,
    uv_per_unit: ArrayLike | None = None,
    zero: ArrayLike | None = None,
    low_pass: float | None = None,
    high_pass: float | None = None,
    notch: float | None = None,
    dataset: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    name: str | None = None,
    edits: Edits | None = None,
    beats: Any = None,
    backend: Backend = "auto",
    device: int | str | None = None,
    require_hardware: bool = False,
    threads: int | None = None,
    memory_mb: float | None = None,
    progress: Progress = True,
    **settings: Any,
) -> Result:
    """Tracks change during an occlusion or a stress test against a control, as `hfecg ischemia` does.

    Args:
        recording: As for `analyze`.
        control: A resting recording, read with the same keywords. The default is the part before the onset. Edits name
            it by its file's stem in their column `recording`, or as "control" if it is in memory.
        onset: The start of the occlusion in seconds. The default is each annotated one, or with a control the
            recording's start, or else each ST episode.
        end: Its end; by default the annotated one, or the recording's.
        protocol: "exercise" for a stress test.
        phases: A stress test's phases in seconds, such as `{"rest": (0, 60), "peak": (540, 600)}`. By default the
            heart rate gives them.
        event: The text of the annotations that mark an onset.
        **settings: As for `analyze`, and `normalize=False`. The other keywords are those of `analyze` too.

    Returns:
        The result of the first occlusion. Any others are in its list `later`, with a warning.
    """
    if protocol not in (None, "occlusion", "exercise") or (protocol == "occlusion" and phases):
        raise ValueError(f'protocol is {protocol!r}; give "exercise", or without phases "occlusion"')
    spans = [(phase, start_s, end_s) for phase, (start_s, end_s) in (phases or {}).items()]
    occlusions = Occlusions(onset, end, event, protocol == "exercise", spans)
    method = method_of(settings)

    reading = Reading(fs, leads, unit, lead_names, uv_per_unit, zero, low_pass, dataset, high_pass, notch)
    own = reading.input(recording, from_s, to_s, name)
    resting = None if control is None else reading.input(control)
    if resting is not None and resting.path is None:
        resting.name = "control"
    with (
        scratch_folder() as folder,
        machine_of(progress, backend, device, threads, memory_mb, require_hardware) as machine,
    ):
        corrections = corrections_of(edits, beats, folder)
        first, *later = map(Result, _native.ischemia(own, resting, occlusions, corrections, method, machine))

    for result in [first, *later]:
        result._remember(recording, reading)
    first.later = later
    if later:
        text = f"this is the first of {len(later) + 1} occlusions; its list `later` holds the others"
        warn([{"gravity": "caution", "text": text}])
    warn(first._about["warnings"])
    return first


def envelopes(
    recording: Any,
    fs: float | None = None,
    leads: Names | None = None,
    unit: str | None = None,
    *,
    rate: float | None = None,
    lead_names: Names | None = None,
    uv_per_unit: ArrayLike | None = None,
    zero: ArrayLike | None = None,
    low_pass: float | None = None,
    high_pass: float | None = None,
    notch: float | None = None,
    dataset: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    backend: Backend = "auto",
    device: int | str | None = None,
    require_hardware: bool = False,
    threads: int | None = None,
    memory_mb: float | None = None,
    progress: Progress = True,
    **settings: Any,
) -> Envelopes:
    """The continuous band envelopes of a recording, in memory: some 650 MB for an hour of 12 leads in three bands.

    Args:
        rate: The lowest rate of the output in Hz, which is the recording's over a power of two. The default is twice
            the widest band.
        **settings: These and the other arguments are those of `analyze`.
    """
    if rate is not None and not rate > 0:
        raise ValueError(f"rate is {rate}; give a number above 0")
    method = method_of(settings)
    reading = Reading(fs, leads, unit, lead_names, uv_per_unit, zero, low_pass, dataset, high_pass, notch)
    with machine_of(progress, backend, device, threads, memory_mb, require_hardware) as machine:
        bands, messages = _native.envelopes(reading.input(recording, from_s, to_s), rate, method, machine)
    warn(messages)
    return Envelopes({band["name"]: Curves._of(band) for band in bands}, texts_of(messages))


def read(
    path: FilePath,
    fs: float | None = None,
    leads: Names | None = None,
    unit: str | None = None,
    *,
    lead_names: Names | None = None,
    dataset: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    progress: Progress = True,
) -> Signal:
    """Reads a recording in any format that the command reads, in µV. The arguments are those of `analyze`."""
    reading = Reading(fs, leads, unit, lead_names, dataset=dataset)
    with machine_of(progress) as machine:
        found = _native.read(reading.input(path, from_s, to_s), machine)
    warn(found["warnings"])
    uv = np.frombuffer(found["uv"], np.float64).reshape(len(found["leads"]), -1)
    return Signal(uv, found["rate_hz"], found["leads"], found["start_s"], found["events"])


def open(path: FilePath) -> Result:
    """Reads a result file, of this release or an earlier one. A cohort that is out of date raises a warning."""
    result = Result(_native.open(as_path(path)))
    warn(result._about["origin"]["remarks"])
    return result


def cohort(
    results: Results,
    groups: Groups,
    *,
    averaging: Literal["coherent", "envelope", "power"] = "coherent",
    lead: str = "mean",
    measures: Names | None = None,
    adjust: Names | None = None,
    covariates: Names | None = None,
    name: str = "cohort",
    progress: Progress = True,
) -> Result:
    """Compares groups of subjects, as `hfecg cohort` does.

    Args:
        results: Results, their files or folders of those; or a dict of results by their names.
        groups: A CSV file or a DataFrame with the columns `recording` and `group`, optionally `subject`, `age` and
            `sex`, and any others; or a dict of groups by the results' names.
        averaging: The one that is shown and plotted; all are in the tables.
        lead: That of the band parameters, slopes and angles: "mean", "mean_v" for V1 to V6, or any one.
        measures: Columns of `features` to compare; `*` stands for any text.
        adjust: What is held equal: columns of the groups, measures, or "noise".
        covariates: Further columns of the groups to use and store. Those that no keyword names are left out.
        name: What the result is called.
        progress: As for `analyze`.
    """
    if averaging not in ("coherent", "envelope", "power"):
        raise ValueError(f"averaging is {averaging!r}; give coherent, envelope or power")
    design = {"averaging": averaging, "lead": lead, "measures": as_names(measures), "adjust": as_names(adjust)}
    design["covariates"] = as_names(covariates)
    with scratch_folder() as folder, machine_of(progress) as machine:
        paths = result_files(results, folder)
        result = Result(_native.cohort(paths, groups_file(groups, folder), json.dumps(design), name, folder, machine))
    warn([*result._about["warnings"], *result._about["origin"]["remarks"]])
    return result


def features(results: Results, groups: Groups | None = None, *, measures: Names | None = None) -> pd.DataFrame:
    """One wide row for each recording, as `hfecg features` gives. The arguments are those of `cohort`."""
    with scratch_folder() as folder:
        table = None if groups is None else groups_file(groups, folder)
        wide = _native.features(result_files(results, folder), table, as_names(measures))
    warn(wide["warnings"])
    return pd.DataFrame(wide["rows"], columns=wide["headings"])


def result_files(results: Results, folder: Path) -> list[Path]:
    """Those in memory are saved into `folder`."""
    if isinstance(results, str | os.PathLike | Result):
        results = [results]
    named = results.items() if isinstance(results, Mapping) else [(None, result) for result in results]

    paths = []
    for number, (name, result) in enumerate(named):
        if not isinstance(result, Result) and name is None:
            paths.append(as_path(result))
            continue
        result = result if isinstance(result, Result) else open(result)
        if name is None and not result.name:
            raise ValueError(f"result {number} has no name; give analyze a name=, or give a dict of results by name")
        name = result.name if name is None else str(name)
        paths.append(result._save_as(folder / f"result {number}.hfecg.h5", name, without=("waves",)))
    if not paths:
        raise ValueError("there are no results; give at least one")
    return paths


def groups_file(groups: Groups, folder: Path) -> Path:
    if isinstance(groups, str | os.PathLike):
        return as_path(groups)
    if not isinstance(groups, pd.DataFrame):
        groups = pd.DataFrame(list(groups.items()), columns=["recording", "group"])
    return written(groups.reset_index() if groups.index.name == "recording" else groups, folder / "groups")
