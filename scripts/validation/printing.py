"""Markdown tables."""

from __future__ import annotations

from collections.abc import Iterable

Row = list[str]


def print_table(title: str, headings: Row, rows: Iterable[Row]) -> None:
    print(f"### {title}\n")
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)
