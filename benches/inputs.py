"""The synthetic recordings that are timed. Each is made when it is first asked for."""

from __future__ import annotations

import json
import multiprocessing
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np

import formats
from formats import write_as
from timing import run
from validation.runner import BINARY

SHORT_RECORDS = 200
EIGHT_LEADS = ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"]


class Inputs:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.workload = self.synthetic(1800)

    def synthetic(self, duration_s: int, rate_hz: int = 5000) -> Path:
        if not (path := self.folder / f"{duration_s}-{rate_hz}.h5").exists():
            run([BINARY, "synth", path, "--duration", duration_s, "--fs", rate_hz])
        return path

    def packed(self, duration_s: int) -> Path:
        """In h5py's own choice of chunks, with gzip and shuffle."""
        if (path := self.folder / f"{duration_s}-gzip.h5").exists():
            return path
        with h5py.File(self.synthetic(duration_s)) as plain, h5py.File(path, "w") as packed:
            ecg = packed.create_dataset("ecg", plain["ecg"].shape, "i4", chunks=True, compression="gzip", shuffle=True)
            # In pieces, since a child's peak memory starts at its parent's.
            for start in range(0, ecg.shape[1], step := 4 * ecg.chunks[1]):
                ecg[:, start : start + step] = plain["ecg"][np.s_[:, start : start + step]]
            ecg.attrs.update(plain["ecg"].attrs)
        return path

    def formats(self) -> dict[str, Path]:
        """The workload in each format."""
        names = {"int16 HDF5": "i2.h5", "f32 HDF5": "f4.h5", "WFDB 16": "w16.hea", "WFDB 24": "w24.hea"}
        paths = {label: self.folder / name for label, name in names.items()}
        for path in paths.values():
            if not path.exists():
                write_as(path, self.workload)
        return {"int32 HDF5": self.workload, **paths, "gzip with shuffle": self.packed(1800)}

    def short_records(self) -> Path:
        if not (folder := self.folder / "short").exists():
            for seed in range(SHORT_RECORDS):
                run([BINARY, "synth", folder / f"{seed}.h5", "--duration", 10, "--seed", seed])
        return folder

    def archive(self, recordings: int) -> Path:
        """Ten-second pieces of one recording, with a groups file."""
        if (folder := self.folder / f"archive-{recordings}").exists():
            return folder
        folder.mkdir()
        rows, random = ["recording,group,age"], np.random.default_rng(0)
        with h5py.File(self.synthetic(1800, 1000)) as source:
            ecg = source["ecg"]
            for number in range(recordings):
                with h5py.File(folder / f"{number}.h5", "w") as file:
                    file["ecg"] = ecg[:, 170 * number : 170 * number + 10_000]
                    file["ecg"].attrs.update(ecg.attrs)
                rows.append(f"{number},{'ab'[number % 2]},{random.integers(20, 90)}")
        (folder / "groups.csv").write_text("\n".join(rows))
        return folder

    def made(self, name: str, write: Callable[..., None], *arguments: object) -> Path:
        """By a process of its own, since a child's peak memory starts at its parent's."""
        if not (path := self.folder / name).exists():
            with multiprocessing.Pool(1) as pool:
                pool.apply(write, (path, *arguments))
        return path

    def paced(self) -> Path:
        return self.made("paced.h5", write_paced, self.workload)

    def eight_leads(self) -> Path:
        return self.made("eight.h5", formats.write_leads, self.synthetic(7200, 1000), EIGHT_LEADS)

    def text(self, has_decimal_commas: bool) -> Path:
        name = "commas.csv" if has_decimal_commas else "points.csv"
        return self.made(name, formats.write_text, self.synthetic(1200, 2000), has_decimal_commas)

    def flac(self) -> Path:
        return self.made("flac.hea", formats.write_flac, self.synthetic(1200, 2000))

    def scale_offset(self) -> Path:
        return self.made("scale-offset.h5", formats.write_scale_offset, self.synthetic(3600, 1000), EIGHT_LEADS)


def write_paced(path: Path, source: Path) -> None:
    """An atrial and a ventricular pulse before each beat."""
    from validation.pacemaker import Electrode, Pacemaker

    piece_s = 60
    pacemaker = Pacemaker((Electrode(from_r_ms=-200), Electrode()))
    peaks_s = np.array(json.loads(source.with_suffix(".truth.json").read_text())["beats"]["time_s"])
    with h5py.File(source) as plain, h5py.File(path, "w") as file:
        ecg = file.create_dataset_like("ecg", plain["ecg"])
        ecg.attrs.update(plain["ecg"].attrs)
        rate_hz, uv_per_unit = int(ecg.attrs["sampling_rate"]), ecg.attrs["uv_per_unit"][:, None]
        for start_s in range(0, ecg.shape[1] // rate_hz, piece_s):
            piece = np.s_[:, start_s * rate_hz : (start_s + piece_s) * rate_hz]
            uv = pacemaker.pace(plain["ecg"][piece] * uv_per_unit, rate_hz, peaks_s - start_s)
            ecg[piece] = (uv / uv_per_unit).round()
