"""Says how the results in two folders differ, table by table. A change that is only for speed must leave them alike.

Usage: compare_results.py EARLIER NOW
"""

from __future__ import annotations

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

TOLERANCE = 1e-3


@dataclass
class Tally:
    values: int = 0
    unlike: int = 0
    worst: float = 0.0
    where: str = ""


def columns(path: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each column of each table, each set of curves, and the warnings."""
    with h5py.File(path) as file:
        names: list[str] = []
        file.visit(names.append)
        for name in (name for name in names if isinstance(file[name], h5py.Dataset)):
            values = file[name][:]
            if values.dtype.names:
                yield from ((f"{name}.{column}", values[column]) for column in values.dtype.names)
            else:
                yield name, values
        yield "warnings", np.array([file.attrs["warnings"]])


def differences(earlier: NDArray[Any], now: NDArray[Any]) -> NDArray[np.float64]:
    """Relative to the value, or near zero to the usual size of its kind. Any other change is infinite."""
    if earlier.shape != now.shape:
        return np.array([np.inf])
    if earlier.dtype.kind != "f":
        return np.where(earlier == now, 0, np.inf)
    sizes = np.abs(earlier[np.isfinite(earlier)])
    usual = max(float(sizes.mean()) if sizes.size else 0, 1e-12)
    relative = np.abs(now - earlier) / np.maximum(np.abs(earlier), usual)
    return np.where(np.isnan(earlier) != np.isnan(now), np.inf, np.nan_to_num(relative))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path)
    parser.add_argument("now", type=Path)
    arguments = parser.parse_args()

    tallies: dict[str, Tally] = defaultdict(Tally)
    results = sorted(path.relative_to(arguments.earlier) for path in arguments.earlier.rglob("*.hfecg.h5"))
    for result in results:
        earlier, now = dict(columns(arguments.earlier / result)), dict(columns(arguments.now / result))
        for name in earlier.keys() | now.keys():
            found = differences(earlier.get(name, np.empty((0, 0, 0))), now.get(name, np.empty((0, 0, 0))))
            tally = tallies[name.rstrip("0123456789")]
            tally.values += found.size
            tally.unlike += int((found > TOLERANCE).sum())
            if found.size and found.max() > tally.worst:
                tally.worst, tally.where = float(found.max()), str(result)

    unlike = {name: tally for name, tally in sorted(tallies.items()) if tally.unlike}
    for name, tally in unlike.items():
        print(f"{name}: {tally.unlike} of {tally.values} differ, by up to {tally.worst:.2g} in {tally.where}")
    values, differing = (sum(getattr(tally, part) for tally in tallies.values()) for part in ("values", "unlike"))
    print(f"{len(results)} results: {differing} of {values} values differ by over {TOLERANCE:.1%}")
    sys.exit(bool(unlike) or not results)


if __name__ == "__main__":
    main()
