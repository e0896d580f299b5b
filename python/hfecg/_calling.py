"""What all calls share: their keywords, their progress, their warnings and their temporary files."""

import difflib
import json
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import _native

FilePath = str | os.PathLike[str]
Names = str | Iterable[str]
Progress = bool | Callable[[float], object]

# The command's flags that stand for a setting.
SETTINGS_BY_FLAG = {"mains": "mains_hz", "smooth": "smooth_hz", "epoch": "epoch_s", "slope_window": "slope_window_ms"}
# Shorter work shows no progress.
PATIENCE_S = 2.0
REDRAW_S = 0.25


class HfecgWarning(UserWarning):
    """Something to know before trusting the numbers."""


class HfecgNote(HfecgWarning):
    """Something that is good to know while all is well. It is shown only if a filter asks for it."""


warnings.filterwarnings("ignore", category=HfecgNote, append=True)


@dataclass
class Method:
    preset: str | None
    file: Path | None
    values_json: str


@dataclass
class Machine:
    backend: str = "cpu"
    device: str | None = None
    threads: int | None = None
    memory_bytes: int | None = None
    require_hardware: bool = False
    progress: Callable[[float], object] | None = None


@dataclass
class Occlusions:
    onset_s: float | None
    end_s: float | None
    event: str
    is_exercise: bool
    phases: Sequence[tuple[str, float, float]]


def as_path(path: FilePath) -> Path:
    return Path(path).expanduser()


def as_names(names: Names | None) -> list[str]:
    """From a list, or from one text with commas."""
    if names is None:
        return []
    return [str(name).strip() for name in (names.split(",") if isinstance(names, str) else names)]


def method_of(keywords: Mapping[str, Any]) -> Method:
    """From the keywords that a call does not name itself."""
    values = dict(keywords)
    preset = values.pop("preset", None)
    stated = values.pop("settings", None)
    file = None
    if isinstance(stated, Mapping):
        values = {**stated, **values}
    elif stated is not None:
        file = as_path(stated)

    known = [*_native.setting_names(), *SETTINGS_BY_FLAG, "bands", "normalize"]
    for name in values.keys() - known:
        guesses = difflib.get_close_matches(name, [*known, "fs", "leads", "unit", "backend", "edits", "beats"], n=1)
        cure = f"did you mean {guesses[0]}?" if guesses else "`hfecg settings` lists the settings"
        raise TypeError(f"there is no keyword {name}; {cure}")

    given = {SETTINGS_BY_FLAG.get(name, name): value for name, value in values.items() if value is not None}
    return Method(preset, file, json.dumps(given, default=lambda value: np.asarray(value).tolist(), allow_nan=False))


class ProgressLine:
    """One line on standard error, which notebooks show too."""

    def __init__(self) -> None:
        self.began_s = time.monotonic()
        self.next_s = self.began_s + PATIENCE_S
        self.width = 0

    def __call__(self, share: float) -> None:
        now_s = time.monotonic()
        if now_s >= self.next_s:
            self.next_s = now_s + REDRAW_S
            left = f", {(now_s - self.began_s) * (1 - share) / share:.0f} s left" if share > 0 else ""
            self.write(f"hfecg: {share:.0%}{left}")

    def write(self, text: str) -> None:
        if sys.stderr is not None and (text or self.width):
            print(f"\r{text:<{self.width}}", end="" if text else "\r", file=sys.stderr, flush=True)
        self.width = len(text)


@contextmanager
def machine_of(
    progress: Progress,
    backend: str = "cpu",
    device: int | str | None = None,
    threads: int | None = None,
    memory_mb: float | None = None,
    require_hardware: bool = False,
) -> Iterator[Machine]:
    if threads is not None and threads < 1:
        raise ValueError(f"threads is {threads}; give 1 or more")
    if memory_mb is not None and not memory_mb > 0:
        raise ValueError(f"memory_mb is {memory_mb}; give a number above 0")

    # Mesa looks for a Wayland display, and on a headless machine prints errors if this is unset.
    hushes_mesa = backend == "gpu" and sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ
    if hushes_mesa:
        os.environ["XDG_RUNTIME_DIR"] = "/nonexistent"
    line = ProgressLine()
    try:
        yield Machine(
            backend,
            None if device is None else str(device),
            threads,
            None if memory_mb is None else int(memory_mb * 1e6),
            require_hardware,
            progress if callable(progress) else line if progress else None,
        )
    finally:
        line.write("")
        if hushes_mesa:
            os.environ.pop("XDG_RUNTIME_DIR", None)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """For what the engine reads from files. Errors name those files without the folder."""
    with tempfile.TemporaryDirectory(prefix="hfecg-") as folder:
        try:
            yield Path(folder)
        except ValueError as error:
            error.args = tuple(
                text.replace(folder + os.sep, "") if isinstance(text, str) else text for text in error.args
            )
            raise


def texts_of(said: Iterable["_native.Said"]) -> list[str]:
    return [_native.in_python_words(warning["text"]) for warning in said]


def warn(said: Sequence["_native.Said"]) -> None:
    """At the line that called the package."""
    for warning, text in zip(said, texts_of(said), strict=True):
        warnings.warn(text, HfecgNote if warning["gravity"] == "note" else HfecgWarning, stacklevel=3)
