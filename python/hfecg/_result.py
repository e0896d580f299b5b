"""A result in memory."""

import html
import json
import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _native
from ._calling import FilePath, Names, as_path, texts_of
from ._curves import Curves
from ._inputs import Reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Plot = Literal["envelopes", "beat", "trends", "episodes", "signal", "changes", "groups"]

# These have a row for each beat and lead, and no summary needs them.
LONG_TABLES = ("waves", "measures")
# More points than a plot has pixels, so that it can be zoomed a little.
PLOTTED_POINTS = 20_000


def decoded(cells: NDArray[np.bytes_]) -> Any:
    distinct, places = np.unique(cells, return_inverse=True)
    texts = np.array([cell.decode(errors="ignore") for cell in distinct], dtype=object)
    return pd.Series(texts[places], dtype=str)


class Result(Mapping[str, pd.DataFrame]):
    """The tables and curves of `analyze`, `ischemia` or `cohort`.

    `result["hfqrs"]` is a table as a new DataFrame, and `list(result)` names them all. An empty value is NaN, and its
    row's `status` says why. `hfecg columns` describes every column.
    """

    # Two results are not compared table by table.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __init__(self, stored: "_native.Stored") -> None:
        self._stored = stored
        self._about: dict[str, Any] = json.loads(stored["about_json"])
        self._tables = {table["name"]: table for table in stored["tables"]}
        self._lent: weakref.ref[Any] | None = None
        self._reading: Reading | None = None
        self.later: list[Result] = []
        """From `ischemia`: the results of the recording's later occlusions."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._stored,), {"later": self.later, "_reading": self._reading}

    def __getitem__(self, name: str) -> pd.DataFrame:
        rows = self._rows(name)
        columns = [column for column, _ in self._tables[name]["columns"]]
        return pd.DataFrame({key: decoded(rows[key]) if rows[key].dtype.kind == "S" else rows[key] for key in columns})

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._tables))

    def __len__(self) -> int:
        return len(self._tables)

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __repr__(self) -> str:
        return f"<hfecg.Result: {self.kind} {self.name!r} with {', '.join(self)}>"

    def __str__(self) -> str:
        """What the command prints."""
        return "\n".join(_native.describe(self._named(self.name or "samples", without=LONG_TABLES))).strip()

    def _repr_html_(self) -> str:
        kinds = ["Note" if warning["gravity"] == "note" else "Warning" for warning in self._about["warnings"]]
        notes = [f"<b>{kind}:</b> {html.escape(text)}" for kind, text in zip(kinds, self.warnings, strict=True)]
        notes.append("Tables: " + ", ".join(f"<code>{html.escape(name)}</code>" for name in self))
        return f"<pre>{html.escape(str(self))}</pre>" + "".join(f"<p>{note}</p>" for note in notes)

    @property
    def kind(self) -> str:
        """`analysis`, `ischemia` or `cohort`."""
        return str(self._about["kind"])

    @property
    def name(self) -> str:
        """What a table of groups calls it. Samples in memory have none, unless it was given."""
        return str(self._about["name"])

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the tables, the gravest first. The table `warnings` grades them."""
        return texts_of(self._about["warnings"])

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting. Another call takes them as `settings=`."""
        return dict(self._about["settings"] or {})

    @property
    def summary(self) -> dict[str, Any]:
        """The headline facts, such as `beats` and `heart_rate_bpm`."""
        return dict(self._about["summary"] or {})

    @property
    def backend(self) -> str:
        """Where the kernels ran: `cpu` or `gpu`."""
        return str(self._about["backend"])

    @property
    def curves(self) -> dict[str, Curves]:
        """By their names, such as `bands/HF/coherent` and `average_beat`."""
        return {
            curves["name"]: Curves._of(curves) for curves in sorted(self._stored["curves"], key=lambda c: c["name"])
        }

    def save(self, path: FilePath, *, force: bool = False) -> None:
        """Writes the file that the command would. End its name in `.hfecg.h5`, by which folders are searched.

        Another result at that path moves to the folder `replaced` beside it. Any other file is replaced only with
        `force`, and otherwise raises `FileExistsError`.
        """
        _native.save(self._stored, as_path(path), force)

    def report(self, path: FilePath, *, force: bool = False) -> None:
        """Writes the HTML report. A file that is not hfecg's is replaced only with `force`."""
        _native.report(self._named(self.name or as_path(path).stem), as_path(path), force)

    def to_wfdb(self, path: FilePath, *, force: bool = False) -> None:
        """Writes the beats as WFDB annotations. Those of another program are replaced only with `force`."""
        _native.annotate(self._named(self.name, without=LONG_TABLES), as_path(path), force)

    def plot(
        self,
        kind: Plot | None = None,
        *,
        leads: Names | None = None,
        from_s: float | None = None,
        to_s: float | None = None,
        recording: Any = None,
    ) -> "Figure":
        """Draws a figure with Matplotlib, which `pip install "hfecg[plot]"` brings.

        Args:
            kind: Of an analysis `envelopes` (the default; `signal` where no band was measured), `beat`, `trends`,
                `episodes` or `signal`. Of an ischemia study `changes` (the default), `beat` or `signal`. Of a cohort
                `groups`.
            leads: The default is all for `envelopes` and `beat`, and otherwise three.
            from_s: The start of `signal`; by default that of the result.
            to_s: Its end; by default 10 s later.
            recording: For `signal`, the samples or the file if they are no longer where they were analysed.
        """
        from ._plots import plot

        return plot(self, kind, leads, from_s, to_s, recording)

    def _rows(self, name: str) -> NDArray[np.void]:
        if name not in self._tables:
            raise KeyError(f"there is no table {name}; choose from {', '.join(self)}")
        return np.frombuffer(self._tables[name]["rows"], np.dtype(self._tables[name]["columns"]))

    def _remember(self, recording: Any, reading: Reading) -> None:
        """Weakly, so that a list of results does not keep a whole archive in memory."""
        self._reading = reading
        if not self._about["origin"]["files"]:
            with suppress(TypeError):
                self._lent = weakref.ref(recording)

    def _is_in_counts(self) -> bool:
        # A cohort has no input.
        unit = (self._about["input"] or {}).get("reading", {}).get("options", {}).get("unit") or ""
        return unit.strip().lower() == "counts"

    def _analysed_s(self) -> tuple[float, float]:
        if self.kind == "ischemia":
            return self.summary["onset_s"], self.summary["end_s"]
        from_s = self._about["input"]["reading"].get("from_s") or 0.0
        return from_s, from_s + self.summary["duration_s"]

    def _signal(self, from_s: float, to_s: float, recording: Any) -> Curves:
        """From the recording, or else from a stored strip."""
        reading = self._reading or Reading.of_result(self._about["input"]["reading"]["options"])
        if recording is None and self._lent is not None:
            recording = self._lent()
        if recording is None:
            recording = _native.locate(self._stored["about_json"])
        if recording is not None:
            return Curves._of(_native.excerpt(reading.input(recording, from_s, to_s), PLOTTED_POINTS / (to_s - from_s)))

        for name, strip in self.curves.items():
            if (
                name.startswith("strips/")
                and strip.start - strip.step <= from_s
                and to_s <= strip.axis[-1] + 2 * strip.step
            ):
                return strip
        raise ValueError("the samples are no longer at hand; give them, or their file, as recording=")

    def _named(self, name: str, without: tuple[str, ...] = ()) -> "_native.Stored":
        tables = [table for table in self._stored["tables"] if table["name"] not in without]
        about_json = json.dumps(self._about | {"name": name})
        return {"about_json": about_json, "tables": tables, "curves": self._stored["curves"]}

    def _save_as(self, path: Path, name: str, without: tuple[str, ...]) -> Path:
        _native.save(self._named(name, without), path, False)
        return path
