"""A run destroys nothing that it did not make, or cannot make again."""

import json
import os
import shutil
import signal
from pathlib import Path

import h5py
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader

from holding import held, resume
from support import Result, files_in, hfecg, refusal, short

pytestmark = pytest.mark.usefixtures("here")


def run(*arguments, **options):
    return hfecg("analyze", *arguments, "-o", "out", **options)


def contents(folder="out"):
    return {Path(folder, name).read_bytes() for name in files_in(folder)}


def test_a_result_with_other_settings_moves_aside_once_and_scans_pass_over_it():
    hfecg("synth", "in/site/a.h5", "--duration", 120, "--fs", 1000)
    made = set()
    for flags in ([], ["--only", "bands"], ["--from", 30], ["--epoch", 20], [], ["--only", "bands"]):
        said = run("in", *flags).stderr
        assert ("site/a replaces a result made with" in said) == bool(made)
        made.add(Path("out/site/a.hfecg.h5").read_bytes())
    assert len(made) == len(os.listdir("out/replaced/site")) == 4 and made <= contents()
    assert "replaces" not in run("in", "--only", "bands", "--force").stderr
    assert len(hfecg("features", "out").stdout.splitlines()) == 2 and len(pd.read_csv("out/summary.csv")) == 1
    hfecg("strip", min(Path("out/replaced/site").iterdir()), "--from", 60, "-o", "strip.svg")

    for span in (["--onset", 40, "--end", 80], ["--onset", 90]):
        hfecg("ischemia", "in/site/a.h5", *span, "-o", "out")
    (first,) = Path("out/replaced").glob("a.ischemia.*.hfecg.h5")
    assert Result(first).attribute("summary")["onset_s"] == 40


def test_a_name_keeps_two_results_side_by_side():
    run(short("a"))
    assert "replaces" not in run("a.h5", "--to", 8, "--name", "start").stderr
    assert list(pd.read_csv("out/summary.csv").recording) == ["a", "start"]
    assert "one recording" in refusal("analyze", "a.h5", short("b"), "-o", "out", "--name", "x", status=2)
    assert "give a name" in refusal("analyze", "a.h5", "-o", "out", "--name", "../x", status=2)


def test_an_archives_own_folder_called_replaced_is_counted():
    short("in/replaced/a")
    short("in/repaired/b")
    run("in")
    assert len(hfecg("features", "out").stdout.splitlines()) == 3


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("point", [{"link": 1}, {"write": 1}, {"write": 100_000}])
def test_a_kill_during_a_move_loses_nothing(monkeypatch, has_links, point):
    Path("edits.csv").write_text("time_s,action,end_s\n5,exclude,7\n")
    run(short("a"), "--edits", "edits.csv")
    earlier = Path("out/a.hfecg.h5").read_bytes()
    if not has_links:
        monkeypatch.setenv("NO_LINKS", "1")

    killed = held("analyze", "a.h5", "-o", "out", "--smooth", 60, **point)
    killed.send_signal(signal.SIGKILL)
    assert resume(killed) == -signal.SIGKILL and Path("out/a.hfecg.h5").read_bytes() == earlier
    assert resume(held("analyze", "a.h5", "-o", "out", "--smooth", 60, link=1)) == 0
    assert earlier in contents("out/replaced") and len(files_in("out")) == 3
    assert len(Result("out/a.hfecg.h5")["edits"]) == 1


def test_two_runs_that_replace_one_result_at_once_keep_all_three():
    run(short("a"))
    first = held("analyze", "a.h5", "-o", "out", "--smooth", 60, write=1)
    run("a.h5", "--smooth", 70)
    assert resume(first) == 0
    smoothings = [Result(path).attribute("settings")["smooth_hz"] for path in Path("out").rglob("*.h5")]
    assert sorted(smoothings) == [0, 60, 70]


def test_episodes_that_are_no_longer_found_move_aside():
    hfecg("synth", "long.h5", "--duration", 1500, "--fs", 200, "--episodes", 3)
    arguments = ["ischemia", "long.h5", "-o", "out", "--leads", "V2,V3,II"]
    hfecg(*arguments, "--report")
    hfecg(*arguments, "--onset", 100, "--end", 200, "--name", "long-4")
    Path("edits.csv").write_text("time_s,action,end_s\n100,exclude,420\n")
    assert "long-3 is no longer found" in hfecg(*arguments, "--edits", "edits.csv").stderr
    assert {path.name.split(".")[0] for path in Path("out").glob("long*")} == {"long", "long-2", "long-4"}
    assert len(list(Path("out/replaced").glob("*.h5"))) == 3
    assert "replaces" not in hfecg(*arguments).stderr


def test_each_study_keeps_its_name_and_a_changed_one_is_kept():
    run(*map(short, "abcd"))
    for name, groups in (("disease", "iiww"), ("sex", "fmfm"), ("sex", "fmfm"), ("sex", "ffmm")):
        pd.DataFrame({"recording": [*"abcd"], "group": [*groups]}).to_csv("groups.csv", index=False)
        hfecg("cohort", "out", "--groups", "groups.csv", "-o", "study", "--name", name, "--report")
    endings = ["-table.csv", "-table.md", ".hfecg.h5", ".html"]
    current = [name for name in files_in("study") if "/" not in name]
    assert current == [name + ending for name in ("disease", "sex") for ending in endings]
    (kept,) = Path("study/replaced").glob("*.h5")
    assert list(Result(kept)["subjects"].group[:4]) == [*"fmfm"]
    assert "other work" in refusal("cohort", "out", "--groups", "groups.csv", "-o", "out", "--name", "a", "--force")


WRITERS = [
    ("out/a.hfecg.h5", "analyze a.h5 -o out"),
    ("out/summary.csv", "analyze a.h5 -o out"),
    ("out/a.html", "analyze a.h5 -o out --report"),
    ("out/a-heart-rate.svg", "analyze a.h5 -o out --figures out"),
    (
        "out/a.ischemia.hfecg.h5",
        "ischemia a.h5 --control a.h5 --set min_control_s=10 -o out",
    ),
    ("out/a.html", "report done/a.hfecg.h5 -o out"),
    ("out/a.png", "strip done/a.hfecg.h5 -o out/a.png"),
    ("out/a.atr", "export done/a.hfecg.h5 beats --wfdb out/a.atr"),
    ("out/cohort.hfecg.h5", "cohort done --groups groups.csv -o out"),
    ("out/cohort-table.md", "cohort done --groups groups.csv -o out"),
    ("out/b.h5", "convert a.h5 out/b.h5"),
    ("out/b.h5", "envelopes a.h5 out/b.h5"),
    ("out/b.truth.json", "synth out/b.h5 --duration 2"),
    ("out/synthetic_healthy_01.h5", "synth out --cohort resting --subjects 1 --duration 2"),
    ("out/synthetic.h5", "demo -o out"),
    ("out/hfecg-info.1", "man out"),
]


@pytest.mark.parametrize(("file", "command"), WRITERS)
def test_a_file_that_is_not_ours_is_in_the_way(file, command):
    hfecg("analyze", short("a"), short("b"), "-o", "done")
    Path("groups.csv").write_text("recording,group\na,ill\nb,well\n")
    os.mkdir("out")
    hfecg(*command.split())
    shutil.rmtree("out/replaced", ignore_errors=True)
    Path(file).write_text("mine\n")

    line = refusal(*command.split())
    assert file in line and "--force" in line and Path(file).read_text() == "mine\n"
    hfecg(*command.split(), "--force")
    assert Path(file).read_bytes() != b"mine\n"
    hfecg(*command.split())
    assert not Path("out/replaced").exists()


def test_a_result_of_a_newer_format_is_in_the_way_and_is_kept_even_with_force():
    run(short("a"))
    with h5py.File("out/a.hfecg.h5", "r+") as file:
        file.attrs["hfecg_format_version"] = 2
    newer = Path("out/a.hfecg.h5").read_bytes()
    assert "newer" in refusal("analyze", "a.h5", "-o", "out")
    run("a.h5", "--force")
    assert contents("out/replaced") == {newer}


def test_a_conversion_of_another_recording_is_in_the_way():
    hfecg("convert", short("a"), "copy.h5", "--leads", "V1")
    hfecg("convert", "a.h5", "copy.h5")
    copy = Path("copy.h5").read_bytes()
    assert "another recording" in refusal("convert", short("b"), "copy.h5")
    assert "in the way" in refusal("synth", "copy.h5") and Path("copy.h5").read_bytes() == copy


def test_a_page_or_a_figure_that_was_worked_on_is_kept():
    arguments = ["report", "out/a.hfecg.h5", "--figures", "out", "--figure-formats", "svg,png,pdf"]
    run(short("a"))
    hfecg(*arguments)
    Image.open("out/a-families.png").verify()
    assert len(PdfReader("out/a-families.pdf", strict=True).pages) == 1

    edited = set()
    for path in map(Path, ["out/a.html", "out/a-families.svg", "out/a-families.pdf"]):
        path.write_bytes(path.read_bytes().replace(b"0", b"1", 1))
        edited.add(path.read_bytes())
    hfecg(*arguments)
    assert contents("out/replaced") == edited


@pytest.mark.parametrize("command", ["convert a.h5 out/b.h5", "envelopes a.h5 out/b.h5", "synth out/b.h5 --duration 5"])
def test_the_next_run_clears_what_a_stopped_one_left(command):
    short("a")
    stopped = held(*command.split(), pieces=2)
    stopped.terminate()
    assert resume(stopped) == -signal.SIGTERM and len(os.listdir("out")) == 1
    hfecg(*command.split())
    assert set(os.listdir("out")) - {"b.truth.json"} == {"b.h5"}


def edits_of(name):
    result = Result(f"out/{name}.hfecg.h5")
    return list(result["edits"].time_s) if "edits" in result.tables() else []


def test_corrections_stay_until_others_for_that_recording_end_them():
    def run_with(edits, *flags):
        Path("edits.csv").write_text(edits)
        run("in", "--edits", "edits.csv", *flags)
        os.remove("edits.csv")
        return edits_of("a"), edits_of("b")

    short("in/a")
    short("in/b")
    heading = "recording,time_s,action,end_s\n"
    assert run_with(heading + "a,2,delete,4\nb,5,exclude,7\n") == ([2], [5])
    corrected = Path("out/a.hfecg.h5").read_bytes()
    assert "2 skipped" in run("in").stdout
    shutil.copytree("in", "copy", copy_function=shutil.copy)
    run("copy", "--force")
    assert Path("out/a.hfecg.h5").read_bytes() == corrected

    run("in", "--smooth", 60)
    assert (edits_of("a"), edits_of("b")) == run_with(heading) == ([2], [5])
    assert run_with(heading + "b,6,exclude,8\n") == ([2], [6])
    for empty in ("", "time_s,action\n"):
        assert run_with(heading + "a,2,delete,4\n")[0] == [2]
        assert run_with(empty) == ([], [])


def test_given_beats_stay_when_their_file_is_gone():
    run(short("a"))
    beats = Result("out/a.hfecg.h5")["beats"]
    beats[::2].to_csv("a.csv", columns=["time_s"], index=False)
    run("a.h5", "--beats", "csv")
    os.remove("a.csv")
    Path("edits.csv").write_text(f"time_s,action\n{beats.time_s[2]},delete\n")
    run("a.h5", "--edits", "edits.csv")
    assert len(Result("out/a.hfecg.h5")["beats"]) == len(beats[::2]) - 1

    Path("none.csv").touch()
    run("a.h5", "--beats", "none.csv")
    assert len(Result("out/a.hfecg.h5")["beats"]) == len(beats) - 1


def test_a_stored_edit_whose_beat_is_gone_is_a_warning():
    run(short("a"))
    times_s = Result("out/a.hfecg.h5")["beats"].time_s
    Path("edits.csv").write_text(f"time_s,action\n{times_s[3]},delete\n")
    run("a.h5", "--edits", "edits.csv")
    times_s[::2].to_csv("beats.csv", index=False)
    assert "stored edits without effect" in run("a.h5", "--beats", "beats.csv").stderr and edits_of("a") == [times_s[3]]


def test_an_occlusion_keeps_its_controls_corrections_for_that_control_alone():
    for seed, name in enumerate(["pci", "rest", "other"]):
        hfecg("synth", f"{name}.h5", "--duration", 40, "--fs", 500, "--seed", seed)
    Path("edits.csv").write_text("recording,time_s,action,end_s\npci,5,exclude,6\nrest,9,exclude,10\n")
    arguments = ["ischemia", "pci.h5", "-o", "out", "--json", "--control"]
    hfecg(*arguments, "rest.h5", "--edits", "edits.csv")
    for control, edits in (("rest.h5", [5, 9]), ("other.h5", [5])):
        (row,) = json.loads(hfecg(*arguments, control, "--no-normalize").stdout)["recordings"]
        assert edits_of("pci.ischemia") == edits and row["summary"]["corrections"]["excluded_s"] == len(edits)


EXCLUSIONS = "recording,time_s,action,end_s\n"


@pytest.mark.parametrize("inputs", [["b"], ["a", "b"]])
def test_corrections_go_by_the_name_that_a_recording_got(inputs):
    short("a/001", 1)
    short("b/001", 2)
    run("a")
    run("b")
    (second,) = {path.name.removesuffix(".hfecg.h5") for path in Path("out").glob("*.h5")} - {"001"}
    Path("edits.csv").write_text(f"{EXCLUSIONS}001,5,exclude,7\n{second},2,exclude,3\n")
    run(*inputs, "--edits", "edits.csv")
    assert edits_of(second) == [2] and edits_of("001") == [5] * ("a" in inputs)

    Path("edits.csv").write_text(f"{EXCLUSIONS}001.h5,5,exclude,7\n")
    assert f"001 or {second}" in refusal("analyze", "b", "-o", "out", "--edits", "edits.csv")

    Path("beats.csv").write_text(hfecg("export", "out", "beats").stdout)
    before = Result(f"out/{second}.hfecg.h5")["beats"].time_s
    run(*inputs, "--beats", "beats.csv")
    assert list(Result(f"out/{second}.hfecg.h5")["given_beats"]["at"]) == pytest.approx(list(before))


def test_without_sources_a_file_named_another_way_finds_its_corrections():
    short("in/x/a")
    short("in/y/b")
    Path("edits.csv").write_text(f"{EXCLUSIONS}x/a,5,exclude,7\n")
    run("in", "--edits", "edits.csv")
    shutil.rmtree("out/.sources")
    run("in/x/a.h5", "--to", 11)
    assert edits_of("x/a") == [5] and not Path("out/a.hfecg.h5").exists()


def test_a_result_that_was_cut_short_does_not_lose_its_corrections_unasked():
    Path("edits.csv").write_text(f"{EXCLUSIONS}a,5,exclude,7\n")
    run(short("a"), "--edits", "edits.csv")
    os.truncate("out/a.hfecg.h5", 5000)
    assert "held corrections" in refusal("analyze", "a.h5", "-o", "out")
    assert "cannot be read" in run("a.h5", "--edits", "edits.csv").stderr and edits_of("a") == [5]


def test_a_link_to_a_missing_file_is_in_the_way():
    os.symlink("unmounted/x.h5", "c.h5")
    assert "in the way" in refusal("convert", short("a"), "c.h5") and os.path.islink("c.h5")


def test_a_conversion_that_was_worked_on_is_kept_and_not_scanned():
    for _ in range(2):
        hfecg("convert", short("a"), "in/c.h5")
    assert files_in("in") == ["c.h5"]
    with h5py.File("in/c.h5", "r+") as file:
        file["mine"] = [1, 2]
    mine = Path("in/c.h5").read_bytes()
    hfecg("convert", "a.h5", "in/c.h5")
    run("in")
    assert contents("in/replaced") == {mine} and files_in("out") == ["c.hfecg.h5", "summary.csv"]
