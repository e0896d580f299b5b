"""What noise does to the averages and the late potentials, and whether the standard errors hold."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import wfdb

from .printing import print_table
from .runner import analyze, table
from .scores import analysed, records

RATE_HZ = 1000
NOISE_UV = 5
LATE_UV = 5
LATE_MS = 40
LATE_HZ = 100
REPEATS = 48
REPEAT_S = 60
REPEAT_LEADS = ["V1", "V2", "V3"]
BURSTS_UV = {195: 14, 355: 6, 715: 2}
ERRORS = {
    "amax_uv": "amax_se_uv",
    "rms80_uv": "rms80_se_uv",
    "rms10pct_uv": "rms10pct_se_uv",
    "kurtosis": "kurtosis_se",
    "rms_qrs_uv": "rms_qrs_se_uv",
}
ERROR_LABELS = ["Amax", "RMS ±80 ms", "RMS 10 %", "Kurtosis", "RMS in the QRS"]
# From a record's samples in µV and its own result, to the samples of a copy.
Change = Callable[[np.ndarray, Path], np.ndarray]


def write_recording(path: Path, uv: np.ndarray, rate_hz: int, leads: list[str]) -> None:
    with h5py.File(path, "w") as file:
        ecg = file.create_dataset("ecg", data=uv, dtype="f4")
        ecg.attrs.update(sampling_rate=rate_hz, leads=leads, uv_per_unit=1)


def with_noise(uv: np.ndarray, _result: Path) -> np.ndarray:
    return uv + np.random.default_rng(0).normal(0, NOISE_UV, uv.shape)


def with_late_potential(uv: np.ndarray, result: Path) -> np.ndarray:
    """A steady vector magnitude of `LATE_UV` in X, Y and Z, from the end of the filtered QRS."""
    late = table(result, "late_potentials").iloc[0]
    seconds = np.arange(uv.shape[1]) / RATE_HZ
    changed = uv.copy()
    for time_s in table(result, "beats").time_s:
        since_s = seconds - time_s - (late.onset_ms + late.fqrs_ms) / 1e3
        inside = (since_s >= 0) & (since_s < LATE_MS / 1e3)
        phases = 2 * np.pi * (LATE_HZ * since_s[inside] + np.arange(3)[:, None] / 3)
        changed[-3:, inside] += LATE_UV * np.sqrt(2 / 3) * np.sin(phases)
    return changed


def changed_results(originals: list[tuple[Path, Path]], change: Change, out: Path) -> list[Path]:
    out.mkdir(parents=True, exist_ok=True)
    for record, result in originals:
        read = wfdb.rdrecord(str(record))
        write_recording(out / f"{record.name}.h5", change(1e3 * read.p_signal.T, result), RATE_HZ, read.sig_name)
    analyze([out], out)
    return [out / f"{record.name}.hfecg.h5" for record, _ in originals]


def stacked(results: list[Path], name: str) -> pd.DataFrame:
    return pd.concat({path.name.split(".")[0]: table(path, name) for path in results}, names=["record"]).droplevel(1)


def noise_bias(quiet: list[Path], noisy: list[Path]) -> pd.DataFrame:
    """For each averaging, the median size of the change of the mean lead's HF parameters, in %."""
    before, after = (
        stacked(results, "hfqrs").query("lead == 'mean' and band == 'HF'").set_index("averaging", append=True)
        for results in (quiet, noisy)
    )
    columns = ["amax_uv", "rms80_uv", "kurtosis"]
    return (100 * (after[columns] / before[columns] - 1)).abs().groupby("averaging").median()


def healthy(folder: Path) -> list[str]:
    return list(pd.read_csv(folder / "groups.csv").query("group == 'healthy'").recording)


def steady_signal(rate_hz: int, seed: int) -> np.ndarray:
    """Synthetic leads whose beats are all alike, so that repeats differ only in their noise and timing."""
    rng = np.random.default_rng(seed)
    ms = np.arange(REPEAT_S * rate_hz) * 1e3 / rate_hz
    beats_ms = np.cumsum(rng.uniform(800, 900, 2 * REPEAT_S))
    since_ms = ms - beats_ms[np.searchsorted(beats_ms, ms - 400)]
    uv = 1000 * np.exp(-0.5 * (since_ms / 9) ** 2)
    for burst_hz, burst_uv in BURSTS_UV.items():
        if burst_hz < 0.45 * rate_hz:
            uv += burst_uv * np.exp(-0.5 * (since_ms / 12) ** 2) * np.cos(2e-3 * np.pi * burst_hz * since_ms)
    shared_noise = rng.normal(0, 1, len(ms))
    return uv + shared_noise + rng.normal(0, 1, (len(REPEAT_LEADS), len(ms)))


def errors_over_scatter(out: Path, rate_hz: int) -> pd.DataFrame:
    """For each lead and band of a synthetic recording: its RMS standard error over the SD between repeats."""
    out.mkdir(parents=True, exist_ok=True)
    for seed in range(REPEATS):
        write_recording(out / f"{seed}.h5", steady_signal(rate_hz, seed), rate_hz, REPEAT_LEADS)
    analyze([out], out)
    return error_ratios(sorted(out.glob("*.hfecg.h5")))


def error_ratios(repeats: list[Path]) -> pd.DataFrame:
    rows = stacked(repeats, "hfqrs").query("averaging == 'coherent' and status == 'ok'").set_index(["band", "lead"])
    errors = np.sqrt((rows[list(ERRORS.values())] ** 2).groupby(["band", "lead"]).mean())
    return errors.set_axis(list(ERRORS), axis=1) / rows[list(ERRORS)].groupby(["band", "lead"]).std()


def halves_apart(folder: Path, out: Path) -> pd.DataFrame:
    """For each record and lead, the difference between the halves in its own standard errors."""
    rows = []
    for record in records(folder, "hea"):
        header = wfdb.rdheader(str(record))
        analyze([record], out, "--epoch", str(header.sig_len / header.fs / 2))
        trend = table(out / f"{record.name}.hfecg.h5", "trend").query("band == 'HF' and averaging == 'coherent'")
        first, second = (half.set_index("lead") for _, half in trend.groupby("start_s"))
        apart = {name: (first[name] - second[name]) / np.hypot(first[se], second[se]) for name, se in ERRORS.items()}
        rows.append(pd.DataFrame(apart).abs())
    return pd.concat(rows).drop("mean_v").dropna()


def print_noise(folder: Path, out: Path) -> None:
    originals = analysed(folder, "hea", out / "quiet")
    quiet = [result for _, result in originals]
    noisy = changed_results(originals, with_noise, out / "noisy")
    rows = [[f"`{name}`", *(f"{change:.1f} %" for change in row)] for name, row in noise_bias(quiet, noisy).iterrows()]
    print_table(f"Median change with {NOISE_UV} µV of noise", ["Averaging", "Amax", "RMS ±80 ms", "Kurtosis"], rows)

    added = changed_results(originals, with_late_potential, out / "late")
    plain, with_more, with_late = (stacked(results, "late_potentials") for results in (quiet, noisy, added))
    well = plain.positive[healthy(folder)]
    flipped = (plain.positive - with_more.positive).abs() == 1
    row = [f"{well.sum():.0f} of {well.count()}", f"{flipped.sum()} of {len(flipped)}"]
    row += [str(with_more.positive.isna().sum()), f"{with_late.positive[healthy(folder)].sum():.0f} of {len(well)}"]
    headings = ["Healthy and positive", "Flipped by the noise", "Void with it", "Added potential found"]
    print_table("Late potentials", headings, [row])


def print_tables(data: Path, out: Path) -> None:
    print_noise(data / "ptbdb", out)

    rows = []
    for rate_hz in (1000, 5000):
        ratios = errors_over_scatter(out / str(rate_hz), rate_hz)
        is_mean = ratios.index.get_level_values("lead").str.startswith("mean")
        for name, chosen in (("single leads", ratios[~is_mean]), ("`mean`", ratios.xs("mean", level="lead"))):
            rows.append([f"{rate_hz} Hz, {name}", *(f"{ratio:.2f}" for ratio in chosen.median())])
    print_table(f"Standard error over the scatter of {REPEATS} synthetic repeats", ["Recording", *ERROR_LABELS], rows)

    apart = halves_apart(data / "ptbdb", out / "halves")
    rows = [
        [f"{name} ({len(chosen)})", *(f"{share:.0f} %" for share in 100 * (chosen < 2).mean())]
        for name, chosen in (("Single leads", apart.drop("mean")), ("`mean`", apart.loc["mean"]))
    ]
    print_table("Halves of a PTB record that agree within two standard errors", ["Rows", *ERROR_LABELS], rows)
