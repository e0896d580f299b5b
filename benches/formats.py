"""A native recording's signal in other formats."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

# A child's peak memory starts at its parent's, so nothing is held whole.
PIECE_SAMPLES = 100_000
# By the file's stem: fine enough for the bands, and coarse enough for the width.
UV_PER_COUNT = {"i2": 0.25, "f4": 1.0, "w16": 0.25, "w24": 0.01}


def pieces(ecg: h5py.Dataset, uv_per_count: float) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Each piece's first sample and its counts, less each lead's offset."""
    level = np.median(ecg[:, :PIECE_SAMPLES], axis=1, keepdims=True)
    for start in range(0, ecg.shape[1], PIECE_SAMPLES):
        yield start, (ecg[:, start : start + PIECE_SAMPLES] - level) * ecg.attrs["uv_per_unit"][:, None] / uv_per_count


def write_as(path: Path, source: Path) -> None:
    """`i2.h5` and `f4.h5` are native files of that type; `w16.hea` and `w24.hea` are WFDB records of that format."""
    with h5py.File(source) as file:
        write = write_native if path.suffix == ".h5" else write_wfdb
        write(path, file["ecg"], UV_PER_COUNT[path.stem])


def write_native(path: Path, ecg: h5py.Dataset, uv_per_count: float) -> None:
    with h5py.File(path, "w") as file:
        new = file.create_dataset("ecg", ecg.shape, path.stem)
        new.attrs.update({name: value for name, value in ecg.attrs.items() if name != "missing"})
        new.attrs.update({"zero": np.zeros(len(ecg)), "uv_per_unit": np.full(len(ecg), uv_per_count)})
        for start, counts in pieces(ecg, uv_per_count):
            new[:, start : start + PIECE_SAMPLES] = counts.round() if new.dtype.kind == "i" else counts


def write_wfdb(path: Path, ecg: h5py.Dataset, uv_per_count: float) -> None:
    bits, data = int(path.stem[1:]), path.with_suffix(".dat")
    signals = [f"{data.name} {bits} {1000 / uv_per_count:g}/mV {bits} 0 0 0 0 {lead}" for lead in ecg.attrs["leads"]]
    path.write_text("\n".join([f"{path.stem} {len(ecg)} {ecg.attrs['sampling_rate']:g} {ecg.shape[1]}", *signals, ""]))
    with data.open("wb") as out:
        for _, counts in pieces(ecg, uv_per_count):
            words = np.ascontiguousarray(counts.T.round(), "<i4").view("u1").reshape(-1, 4)
            out.write(words[:, : bits // 8].tobytes())


def write_ishne(path: Path, source: Path, copies: int) -> None:
    """The 12 standard leads of a native file at 1 kHz, over and over, in counts of 1 µV."""
    header_bytes = 522
    with h5py.File(source) as file, path.open("wb") as out:
        ecg = file["ecg"]
        header = bytearray(b"ISHNE1.0".ljust(header_bytes, b"\0"))
        struct.pack_into("<3i", header, 14, copies * ecg.shape[1], header_bytes, header_bytes)
        struct.pack_into("<37h", header, 156, 12, *range(5, 17), *[1] * 12, *[1000] * 12)
        struct.pack_into("<h", header, 272, 1000)
        out.write(header)
        # In pieces, since a child's peak memory starts at its parent's.
        for start in list(range(0, ecg.shape[1], step := 20_000)) * copies:
            uv = ecg[:, start : start + step].T * ecg.attrs["uv_per_unit"]
            out.write(uv.round().astype("<i2").tobytes())


def whole_uv(source: Path) -> tuple[NDArray[np.float64], list[str], float]:
    """A row for each sample, less each lead's offset; the leads; and the rate."""
    with h5py.File(source) as file:
        ecg = file["ecg"]
        return np.hstack([uv for _, uv in pieces(ecg, 1)]).T, list(ecg.attrs["leads"]), ecg.attrs["sampling_rate"]


def write_leads(path: Path, source: Path, leads: list[str], dtype: str = "i4", **storage: object) -> None:
    uv, names, rate_hz = whole_uv(source)
    counts = (uv.T[[names.index(lead) for lead in leads]] / UV_PER_COUNT["i2"]).round().astype(dtype)
    with h5py.File(path, "w") as file:
        ecg = file.create_dataset("ecg", data=counts, **storage)
        ecg.attrs.update(sampling_rate=rate_hz, leads=leads, uv_per_unit=UV_PER_COUNT["i2"])


def write_scale_offset(path: Path, source: Path, leads: list[str]) -> None:
    """With one chunk for each lead, and a filter that only the HDF5 library undoes."""
    with h5py.File(source) as file:
        samples = file["ecg"].shape[1]
    write_leads(path, source, leads, "i2", chunks=(1, samples), scaleoffset=0)


def write_text(path: Path, source: Path, has_decimal_commas: bool) -> None:
    uv, names, rate_hz = whole_uv(source)
    table = np.column_stack([np.arange(len(uv)) / rate_hz, uv])
    row = ",".join(["%.4f", *["%.2f"] * len(names)]) + "\n"
    marks = str.maketrans(",.", ";," if has_decimal_commas else ",.")
    with path.open("w") as out:
        out.write(",".join(["time (s)", *(f"{name} (uV)" for name in names)]).translate(marks) + "\n")
        for start in range(0, len(table), PIECE_SAMPLES):
            piece = table[start : start + PIECE_SAMPLES]
            out.write((row * len(piece) % tuple(piece.ravel().tolist())).translate(marks))


def write_flac(path: Path, source: Path) -> None:
    import wfdb

    uv, names, rate_hz = whole_uv(source)
    leads = len(names)
    wfdb.wrsamp(
        path.stem,
        rate_hz,
        ["mV"] * leads,
        names,
        d_signal=(uv / UV_PER_COUNT["w16"]).round().astype("i2"),
        fmt=["516"] * leads,
        adc_gain=[1000 / UV_PER_COUNT["w16"]] * leads,
        baseline=[0] * leads,
        write_dir=str(path.parent),
    )
