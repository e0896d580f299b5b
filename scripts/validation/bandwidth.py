"""PTB records behind a recorder's filter or an exporter's upsampling, and whether hfecg notices."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import wfdb
from scipy import signal

from .printing import Row, print_table
from .runner import analyze, table
from .scores import records

RATE_HZ = 1000
UV_PER_COUNT = 0.5
Form = Callable[[np.ndarray], np.ndarray]


def low_passed(uv: np.ndarray, hz: float, poles: int = 2, noise_uv: float = 0) -> np.ndarray:
    """A causal Butterworth filter, with white noise after it as a converter adds."""
    filtered = signal.sosfilt(signal.butter(poles, hz, fs=RATE_HZ, output="sos"), uv - uv[:, :1])
    return filtered + np.random.default_rng(0).normal(0, noise_uv, uv.shape)


def upsampled(uv: np.ndarray, rate_hz: int, way: str) -> np.ndarray:
    """Brought down to a rate, and up again: `held`, `linear` or `band-limited`."""
    slow = signal.resample_poly(uv, rate_hz, RATE_HZ, axis=1, padtype="line")
    places = np.arange(uv.shape[1]) * rate_hz / RATE_HZ
    if way == "held":
        return slow[:, places.astype(int)]
    if way == "linear":
        return np.array([np.interp(places, np.arange(len(lead)), lead) for lead in slow])
    return signal.resample_poly(slow, RATE_HZ, rate_hz, axis=1, padtype="line")[:, : uv.shape[1]]


def coarse(uv: np.ndarray) -> np.ndarray:
    return 5 * np.round(uv / 5)


PLAIN_FORMS: dict[str, Form] = {
    "untouched": lambda uv: uv,
    "two poles at 100 Hz": partial(low_passed, hz=100),
    "two poles at 40 Hz": partial(low_passed, hz=40),
    **{f"from 250 Hz, {way}": partial(upsampled, rate_hz=250, way=way) for way in ("held", "linear", "band-limited")},
}
HARDER_FORMS: dict[str, Form] = {
    "untouched but for counts of 5 µV": coarse,
    "untouched but for 5 µV of noise": lambda uv: uv + np.random.default_rng(0).normal(0, 5, uv.shape),
    "two poles at 40 Hz, then counts of 5 µV": lambda uv: coarse(low_passed(uv, 40)),
    "from 500 Hz, linear": partial(upsampled, rate_hz=500, way="linear"),
    "eight poles at 40 Hz": partial(low_passed, hz=40, poles=8),
    "eight poles at 40 Hz, then 2 µV of noise": partial(low_passed, hz=40, poles=8, noise_uv=2),
    "four poles at 150 Hz": partial(low_passed, hz=150, poles=4),
    "two poles at 100 Hz, then 2 µV of noise": partial(low_passed, hz=100, noise_uv=2),
    "two poles at 150 Hz": partial(low_passed, hz=150),
    "two poles at 200 Hz": partial(low_passed, hz=200),
    "one pole at 100 Hz": partial(low_passed, hz=100, poles=1),
}


def results(folder: Path, out: Path, forms: dict[str, Form]) -> pd.DataFrame:
    """For each record and form: whether all leads are flagged (any, if untouched), and HF's mean Amax."""
    rows = []
    for record in records(folder, "hea"):
        read = wfdb.rdrecord(str(record))
        paths = [out / f"{number}.h5" for number in range(len(forms))]
        for path, form in zip(paths, forms.values()):
            with h5py.File(path, "w") as file:
                counts = np.round(form(1000 * read.p_signal.T) / UV_PER_COUNT).astype("i4")
                ecg = file.create_dataset("ecg", data=counts)
                ecg.attrs.update(sampling_rate=RATE_HZ, leads=read.sig_name, uv_per_unit=UV_PER_COUNT)
        analyze(paths, out, "--force", "--set", "keep_band_limited=1")

        for path, name in zip(paths, forms):
            result = path.with_suffix(".hfecg.h5")
            hf = table(result, "hfqrs").query("band == 'HF' and averaging == 'coherent'").set_index("lead")
            limited = hf.status.str.startswith("band-limited")
            # A lead that is void for exchanged electrodes has that as its status.
            is_void = limited | (hf.status == "lead reversal")
            flagged = limited.any() if name.startswith("untouched") else limited.any() and is_void.all()
            rows.append({"record": record.name, "form": name, "flagged": flagged, "amax_uv": hf.amax_uv["mean"]})
    return pd.DataFrame(rows)


def form_row(name: str, copies: pd.DataFrame, untouched_uv: np.ndarray) -> Row:
    """Counts are of the records that thresholds were tuned on, then of those set aside."""
    shares = 100 * copies.amax_uv.to_numpy() / untouched_uv
    count = f"{copies.flagged[::2].sum()} / {copies.flagged[1::2].sum()}"
    return [name, count, f"{np.nanmin(shares):.0f}–{np.nanmax(shares):.0f}"]


def print_tables(data: Path, out: Path) -> None:
    found = results(data / "ptbdb", out, PLAIN_FORMS | HARDER_FORMS)
    untouched_uv = found.query("form == 'untouched'").amax_uv.to_numpy()
    rows = [form_row(str(name), copies, untouched_uv) for name, copies in found.groupby("form", sort=False)]
    print_table("Filtered PTB records", ["Form", "Flagged", "Amax left, %"], rows)
