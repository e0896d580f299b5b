"""`summary.csv` after users and their spreadsheets have worked on it."""

import csv
import os
from pathlib import Path

import pandas as pd
import pytest

from support import hfecg, short

pytestmark = pytest.mark.usefixtures("here")
SUMMARY = Path("out/summary.csv")
COMMENTS = ['geprüft, "gut"', "=1+1\nzweite Zeile "]


def run(*arguments, status=0):
    hfecg("analyze", *arguments, "-o", "out", status=status)


@pytest.mark.parametrize(
    "dialect",
    [
        {},
        {"encoding": "cp1252", "lineterminator": "\r\n"},
        {"encoding": "utf-8-sig", "sep": ";", "decimal": ","},
        {"encoding": "utf-16", "sep": "\t"},
        {"quoting": csv.QUOTE_NONNUMERIC},
    ],
)
def test_a_users_columns_stay(dialect):
    run(short("007"), short("müller"))
    before = pd.read_csv(SUMMARY, dtype={"recording": str})
    saved = before.assign(recording=["7", "müller"], comment=COMMENTS, manual_raz=["0.50", ""])
    saved.insert(0, "site", ["A", "B"])
    saved[::-1].to_csv(SUMMARY, index=False, **dialect)

    for inputs in ([short("b")], ["müller.h5", "--force"]):
        run(*inputs)
    read = {key: value for key, value in dialect.items() if key in ("encoding", "sep", "decimal")}
    now = pd.read_csv(SUMMARY, dtype={"recording": str, "manual_raz": str}, **read).set_index("recording", drop=False)
    assert list(now.columns) == list(saved.columns) and list(now.index) == ["007", "b", "müller"]
    assert list(now.comment.dropna()) == COMMENTS and list(now.site.dropna()) == ["A", "B"]
    assert list(now.manual_raz.dropna()) == ["0.50"]
    pd.testing.assert_frame_equal(now.drop("b")[before.columns].reset_index(drop=True), before)


def test_bytes_of_any_code_page_stay_and_so_does_a_comment_whose_result_is_gone():
    run(short("a"), short("b"), short("c"))
    comment = "проверено".encode("cp1251")
    lines = SUMMARY.read_bytes().splitlines()
    SUMMARY.write_bytes(
        b"\n".join([lines[0] + b",note", lines[1] + b"," + comment, lines[2] + b"," + comment, lines[3]])
    )
    os.remove("out/b.hfecg.h5")
    os.remove("out/c.hfecg.h5")
    run(short("d"))
    now = pd.read_csv(SUMMARY, encoding="cp1251").set_index("recording")
    assert dict(now.note.dropna()) == {"a": "проверено", "b": "проверено"} and list(now.beats.dropna().index) == [
        "a",
        "d",
    ]


def test_a_failure_is_listed_while_its_file_is_there():
    Path("broken.h5").write_text("no")
    run("broken.h5", status=1)
    run(short("a"))
    assert list(pd.read_csv(SUMMARY).status) == ["ok", "failed"]
    os.remove("broken.h5")
    run("a.h5")
    assert list(pd.read_csv(SUMMARY).recording) == ["a"]


def test_a_note_does_not_pass_to_another_patient_of_that_name():
    hfecg("analyze", short("a", 1), "-o", "out")
    pd.read_csv("out/summary.csv").assign(note="first").to_csv("out/summary.csv", index=False)
    Path("out/a.hfecg.h5").unlink()
    for _ in range(2):
        hfecg("analyze", short("a", 2), "-o", "out")
        assert pd.read_csv("out/summary.csv")[["status", "note"]].fillna("").values.tolist() == [
            ["ok", ""],
            ["", "first"],
        ]
