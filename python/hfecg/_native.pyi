from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict

from ._calling import Machine, Method, Occlusions
from ._corrections import Corrections
from ._inputs import Input

VERSION: str

class StoredTable(TypedDict):
    name: str
    columns: list[tuple[str, str]]
    rows: bytes

class StoredCurves(TypedDict):
    name: str
    unit: str
    axis_name: str
    start: float
    step: float
    labels: list[str]
    values: bytes

class Stored(TypedDict):
    about_json: str
    tables: list[StoredTable]
    curves: list[StoredCurves]

class Said(TypedDict):
    gravity: str
    text: str

class Signal(TypedDict):
    uv: bytearray
    rate_hz: float
    start_s: float
    leads: list[str]
    events: list[tuple[float, float | None, str]]
    warnings: list[Said]

class Features(TypedDict):
    headings: list[str]
    rows: list[list[Any]]
    warnings: list[Said]

def analyze(input: Input, corrections: Corrections, method: Method, machine: Machine) -> Stored: ...
def ischemia(
    input: Input,
    control: Input | None,
    occlusions: Occlusions,
    corrections: Corrections,
    method: Method,
    machine: Machine,
) -> list[Stored]: ...
def cohort(
    results: Sequence[Path], groups: Path, design_json: str, name: str, scratch: Path, machine: Machine
) -> Stored: ...
def features(results: Sequence[Path], groups: Path | None, measures: Sequence[str]) -> Features: ...
def read(input: Input, machine: Machine) -> Signal: ...
def excerpt(input: Input, most_hz: float) -> StoredCurves: ...
def envelopes(
    input: Input, least_rate_hz: float | None, method: Method, machine: Machine
) -> tuple[list[StoredCurves], list[Said]]: ...
def open(path: Path) -> Stored: ...
def save(stored: Stored, path: Path, force: bool) -> None: ...
def describe(stored: Stored) -> list[str]: ...
def report(stored: Stored, page: Path, force: bool) -> None: ...
def annotate(stored: Stored, file: Path, force: bool) -> None: ...
def locate(about_json: str) -> Path | None: ...
def in_python_words(text: str) -> str: ...
def setting_names() -> list[str]: ...
def main(arguments: Sequence[str]) -> int: ...
