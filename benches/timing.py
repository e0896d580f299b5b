"""Timing whole processes. Machines are noisy, so only ratios are quoted."""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass

Command = Sequence[object]


@dataclass
class Run:
    seconds: float
    peak_mb: float


def run(command: Command) -> Run:
    # A forced run stands for a first one, which has no earlier result to compare with or to keep.
    if "--force" in command and "-o" in command:
        shutil.rmtree(str(command[command.index("-o") + 1]), ignore_errors=True)

    began = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise RuntimeError(f"failed: {command}")
    return Run(time.perf_counter() - began, usage.ru_maxrss / 1e3)


def in_turn(rounds: int, repeats: int = 5, /, **commands: Command) -> dict[str, Run]:
    """Medians. In each round, a command that takes under 2 s runs `repeats` times."""
    runs: dict[str, list[Run]] = {name: [] for name in commands}
    for _ in range(rounds):
        for name, command in commands.items():
            first = run(command)
            runs[name] += [first, *(run(command) for _ in range(repeats - 1 if first.seconds < 2 else 0))]
    return {
        name: Run(statistics.median(r.seconds for r in own), max(r.peak_mb for r in own)) for name, own in runs.items()
    }


def ratio(label: str, over: Run, under: Run) -> None:
    print(f"{label}: {over.seconds / under.seconds:.2f} ({over.seconds:.3f} s / {under.seconds:.3f} s)", flush=True)
