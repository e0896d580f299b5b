"""`--edits`, `--beats` and `export --wfdb`."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import wfdb

from signals import beat_times, bell, render, usual_beat, ventricular, write_native
from support import BACKENDS, DATA, Result, analyze, assert_same_tables, hfecg, public_data, refusal

FS = 1000
DURATION_S = 130
TIMES = beat_times(DURATION_S)
# A beat too faint to be detected, a ventricular one, and an artefact between two beats.
FAINT, ECTOPIC = 40, 100
ARTEFACT_S = (TIMES[20] + TIMES[21]) / 2


def troubled_uv():
    def beat(ms, lead, time_s):
        if time_s == TIMES[ECTOPIC]:
            return ventricular(ms, lead, time_s)
        return usual_beat(FS)(ms, lead, time_s) * (0.08 if time_s == TIMES[FAINT] else 1)

    ms = 1e3 * (np.arange(DURATION_S * FS) / FS - ARTEFACT_S)
    return render(TIMES, DURATION_S, FS, 3, beat) + 900 * (bell(ms, 0, 9) - bell(ms, 25, 9))


@pytest.fixture
def troubled(tmp_path):
    return write_native(tmp_path / "x.h5", troubled_uv(), FS)


def table(path, *lines):
    path.write_text("\n".join(lines) + "\n")
    return path


def edited(recording, *lines, flags=()):
    edits = table(recording.with_name("edits.csv"), "time_s,action,end_s,value,lead", *lines)
    return analyze(recording, "--edits", edits, *flags, out="edited")


def class_at(result, time_s):
    beats = result["beats"]
    return list(beats[(beats.time_s - time_s).abs() < 0.1]["class"])


@pytest.mark.parametrize("backend", BACKENDS)
def test_two_rough_lines_give_the_true_beats_and_their_neighbours_follow(troubled, backend):
    before = analyze(troubled)
    assert class_at(before, TIMES[FAINT]) == [] and class_at(before, ARTEFACT_S) != []
    assert class_at(before, TIMES[21]) == ["premature"]

    lines = [f"{ARTEFACT_S + 0.08:.2f},delete", f"{TIMES[FAINT] - 0.08:.2f},add"]
    after = edited(troubled, *lines, flags=["--backend", backend])
    beats = after["beats"].drop(ECTOPIC)
    assert np.ptp(beats.time_s - np.delete(TIMES, ECTOPIC)) < 0.001 and set(beats["class"]) == {"normal"}
    assert after["edits"][["action", "status"]].values.tolist() == [["delete", "ok"], ["add", "ok"]]
    assert after["waves"].beat.nunique() == len(TIMES)
    assert "added 1 beat and deleted 1 beat" in hfecg("methods", after.path).stdout


def test_the_doubtful_beats_are_those_and_go_once_corrected(troubled):
    def doubts(result):
        return {round(row.time_s): row.reason for row in result["strips"].query("kind == 'doubt'").itertuples()}

    before = doubts(analyze(troubled))
    assert "false beat" in before.pop(round(ARTEFACT_S)) and "missed beat" in before.pop(round(TIMES[FAINT]))
    assert list(before) == [round(TIMES[ECTOPIC])]
    assert doubts(edited(troubled, f"{ARTEFACT_S},delete", f"{TIMES[FAINT]},add", f"{TIMES[ECTOPIC]},class,,V")) == {}


def test_a_class_takes_a_beat_or_a_span_out_of_the_averages_and_measures(troubled):
    before = analyze(troubled)
    after = edited(troubled, f"{TIMES[5]},class,,Noisy", f"{TIMES[50] - 0.3},class,{TIMES[53] + 0.3},/")
    assert [class_at(after, TIMES[beat]) for beat in (4, 5, 50, 53, 54)] == [
        [name] for name in ("normal", "noisy", "paced", "paced", "normal")
    ]
    assert before["beats"].averaged.sum() - after["beats"].averaged.sum() == 5
    assert before["measures"].beat.nunique() - after["measures"].beat.nunique() == 5


def test_an_edit_on_the_edge_of_two_blocks_is_made_once(tmp_path):
    times = np.arange(0.8, 119, 0.8) - 0.01
    path = write_native(tmp_path / "x.h5", render(times, 120, FS), FS)
    for typed_s in (59.9, 60.0, 60.1):
        result = edited(path, f"{typed_s},delete", f"{typed_s},delete")
        assert len(result["beats"]) == len(times) - 1 and class_at(result, 60) == []
        moved = edited(path, f"{typed_s},delete", f"{typed_s},add,,other")
        assert len(moved["beats"]) == len(times) and class_at(moved, 59.99) == ["other"]


@pytest.mark.parametrize(("lead", "rows"), [("", slice(None)), ("v2", 1)])
def test_an_exclusion_gives_what_blanking_the_file_does(tmp_path, lead, rows):
    uv = troubled_uv()
    excluded = edited(write_native(tmp_path / "x.h5", uv, FS, dtype="f8"), f"50,exclude,72.5,,{lead}")
    uv[rows, 50 * FS : 72_500] = np.nan
    blanked = analyze(write_native(tmp_path / "y.h5", uv, FS, dtype="f8"))
    for name in ("beats", "hfqrs", "waves", "measures", "rhythm", "quality"):
        expected = blanked[name].replace("missing", "excluded")
        order = ["lead", "start_s"] if name == "quality" else []
        found, expected = (own.sort_values(order, ignore_index=True) for own in (excluded[name], expected))
        pd.testing.assert_frame_equal(found, expected, obj=name)
    assert len(excluded["quality"].query("problem == 'excluded' and start_s == 50")) == (1 if lead else 3)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{TIMES[9] + 0.3:.2f},delete", f"(the nearest is at {TIMES[9]:.1f} s)"),
        (f"{TIMES[9] + 0.3:.2f},class,,other", "matches no beat"),
        (f"{TIMES[9] + 0.2:.2f},delete,{TIMES[9] + 0.5:.2f}", "matches no beat from"),
        ("26300,delete", "lasts 130.0 s"),
        ("5,remove", "add, delete, class or exclude"),
        ("5,class", "has no class"),
        ("5,class,,ventricular", "normal, premature"),
        ("5,exclude", "no end"),
        ("5,exclude,4", "a later end_s"),
        ("5,exclude,6,,V9", "choose from V1, V2, V3"),
        ("5,delete,,,V1", "a beat is in all leads"),
        ("-1,add", '"-1"'),
        ("soon,add", '"soon"'),
        (",add", "no time_s"),
    ],
)
def test_a_wrong_edit_is_an_error_that_names_its_line(troubled, tmp_path, line, words):
    edits = table(tmp_path / "e.csv", "time_s,action,end_s,value,lead", f"{TIMES[3]},delete", line)
    error = refusal("analyze", troubled, "--edits", edits, "-o", tmp_path / "out")
    assert "e.csv: line 3 " in error and words in error
    assert not list((tmp_path / "out").glob("*.h5"))


@pytest.mark.parametrize("heading", ["channel", "stop", "duration_s", "record", "leads"])
def test_a_column_that_was_meant_to_narrow_an_edit_is_not_passed_over(troubled, tmp_path, heading):
    edits = table(tmp_path / "e.csv", f"time_s,action,{heading}", f"{TIMES[3]},delete,1")
    assert heading in refusal("analyze", troubled, "--edits", edits, "-o", tmp_path / "out")


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffTime_s;Action;note\r\n{comma};DELETE;an artefact\r\n",
        "action\ttime (ms)\ndelete\t{ms}\n",
        "My edits\n\ntime_s,action\n# checked\n0:{point}, delete \n",
        '"","time_s","action","end_s","value","lead"\n"1",{point},"delete",NA,NA,NA\n',
    ],
)
def test_edits_as_people_save_them(troubled, tmp_path, text):
    point = f"{ARTEFACT_S:.1f}"
    (tmp_path / "e.csv").write_text(text.format(point=point, comma=point.replace(".", ","), ms=round(1e3 * ARTEFACT_S)))
    assert class_at(analyze(troubled, "--edits", tmp_path / "e.csv"), ARTEFACT_S) == []


def test_edits_without_effect_say_so(troubled):
    lines = [f"{TIMES[9]},add", f"{TIMES[12] + 0.14},add", "30,exclude,35", "32,delete", f"{TIMES[-2]},delete"]
    result = edited(troubled, *lines, flags=["--to", 100])
    statuses = ["a beat is there already"] * 2 + ["ok", "within an excluded span", "outside what was analysed"]
    assert list(result["edits"].status) == statuses and result.warns("edits without effect")


def test_a_beat_is_added_where_none_is_detected_but_not_where_there_is_no_signal(tmp_path):
    uv = np.random.default_rng(0).standard_normal((2, 20 * FS)) * 20
    path = write_native(tmp_path / "x.h5", uv, FS)
    assert len(edited(path, "0,add", "5,add", "19.999,add,,N")["beats"]) == 3
    edits = table(tmp_path / "e.csv", "time_s,action", "5,add")
    flat = write_native(tmp_path / "flat.h5", 0 * uv, FS)
    assert "no lead has a signal" in refusal("analyze", flat, "--edits", edits, "-o", tmp_path / "out")


def test_resuming_redoes_only_the_recording_whose_edits_changed(troubled, tmp_path):
    (folder := tmp_path / "archive" / "site").mkdir(parents=True)
    for name in "ab":
        shutil.copy(troubled, folder / f"{name}.h5")

    def run(*lines, status=0, inputs=folder.parent):
        edits = table(tmp_path / "e.csv", "recording,time_s,action", *lines)
        return hfecg("analyze", inputs, "--edits", edits, "-o", tmp_path / "out", status=status)

    a, b = f"site/a,{TIMES[3]},delete", f"b.h5,{TIMES[5]},delete"
    assert "2 analysed" in run(a).stdout and "0 analysed" in run(a).stdout
    again = run(b, a)
    assert "1 analysed, 1 skipped" in again.stdout and "other corrections" in again.stderr
    results = [Result(tmp_path / "out" / "site" / f"{name}.hfecg.h5") for name in "ab"]
    assert [[class_at(result, TIMES[beat]) for beat in (3, 5)] for result in results] == [
        [[], ["normal"]],
        [["normal"], []],
    ]
    assert "1 analysed, 1 skipped" in run(f"b,{TIMES[6]},delete", a).stdout
    assert "0 analysed" in hfecg("analyze", folder.parent, "-o", tmp_path / "out").stdout

    assert "line 3 is for site/c" in run(a, "site/c,1,add", status=1).stderr
    assert "line 2 names no recording" in run(",1,add", status=1).stderr
    # One table serves an archive, of which a run may take one recording.
    run(a, b, inputs=folder / "a.h5")


def annotate(path, times_s, symbols, **more):
    samples = np.round(np.asarray(times_s) * more.get("fs", FS)).astype(int)
    wfdb.wrann(path.stem, path.suffix[1:], samples, list(symbols), write_dir=str(path.parent), **more)
    return path


def true_symbols():
    return ["V" if beat == ECTOPIC else "A" if beat == 7 else "N" for beat in range(len(TIMES))]


@pytest.mark.parametrize("form", ["file", "ending", "resolution", "seconds", "samples"])
def test_given_beats_keep_their_labels_and_are_aligned(troubled, tmp_path, form):
    # Another program's marks: early, and jumping between the waves.
    rough_s = TIMES - 0.02 + np.random.default_rng(0).uniform(-0.04, 0.04, len(TIMES)) * (TIMES[FAINT] != TIMES)
    times_s, symbols = [0.1, *rough_s], ["+", *true_symbols()]
    if form in ("seconds", "samples"):
        places = (
            {"time_s": times_s} if form == "seconds" else {"Sample": np.round(np.multiply(times_s, FS)).astype(int)}
        )
        pd.DataFrame({**places, "symbol": symbols}).to_csv(source := tmp_path / "beats.csv")
    else:
        source = annotate(tmp_path / "x.atr", times_s, symbols, **({"fs": 250} if form == "resolution" else {}))

    result = analyze(troubled, "--beats", "atr" if form == "ending" else source)
    beats = result["beats"]
    assert list(beats["class"]) == ["normal" if symbol == "N" else "premature" for symbol in true_symbols()]
    assert np.ptp((beats.time_s - TIMES).drop([ECTOPIC, FAINT])) < 1e-4
    assert abs(beats.time_s[FAINT] - TIMES[FAINT]) < 0.002 and not result.warns("given beat")


def test_beats_without_labels_or_with_only_n_are_classed_as_usual(troubled, tmp_path):
    plain = analyze(troubled, "--beats", annotate(tmp_path / "x.qrs", TIMES, "N" * len(TIMES)))
    assert class_at(plain, TIMES[ECTOPIC]) == ["other"] and plain.warns("labelled N")
    bare = analyze(troubled, "--beats", table(tmp_path / "b.csv", "time_s", *map(str, TIMES)), out="bare")
    assert list(bare["beats"]["class"]) == list(plain["beats"]["class"]) and not bare.warns("labelled N")


def test_beats_that_are_not_the_recordings_are_noticed(troubled, tmp_path):
    def given(heading, values):
        return ["--beats", table(tmp_path / "b.csv", heading, *map(str, values))]

    foreign = given("time_s", TIMES + 0.4)
    assert "lie at a QRS" in refusal("analyze", troubled, *foreign, "-o", tmp_path / "no")
    assert analyze(troubled, *foreign, "--keep-doubted").warns("lie at a QRS")
    assert analyze(troubled, *given("time_s", [*TIMES, *TIMES + 0.01, 500])).warns("given beats left out")
    for heading, values in [("time_s", TIMES * FS), ("sample", TIMES.round()), ("sample", TIMES), ("r", TIMES)]:
        assert "b.csv" in refusal("analyze", troubled, *given(heading, values), "-o", tmp_path / "no")
    assert "x.atr: no such file" in refusal("analyze", troubled, "--beats", "atr", "-o", tmp_path / "no")
    assert "neither" in refusal("analyze", troubled, "--beats", troubled, "-o", tmp_path / "no")


def test_a_changed_annotation_file_is_noticed(troubled, tmp_path):
    def is_redone():
        return "up to date" not in hfecg("analyze", troubled, "--beats", "atr", "-o", tmp_path / "out").stdout

    annotate(tmp_path / "x.atr", TIMES, true_symbols())
    assert is_redone() and not is_redone()
    annotate(tmp_path / "x.atr", TIMES[1:], true_symbols()[1:])
    assert is_redone()


def test_annotations_open_in_wfdb_and_come_back_as_they_were(troubled, tmp_path):
    lines = [f"{TIMES[beat]},class,,{name}" for beat, name in [(3, "noisy"), (5, "paced"), (7, "premature")]]
    result = edited(troubled, *lines, f"{TIMES[ECTOPIC]},class,,premature", "50,exclude,60")
    assert hfecg("export", result.path, "beats", "--wfdb", tmp_path / "x.hfecg").stdout == ""

    read, beats = wfdb.rdann(str(tmp_path / "x"), "hfecg"), result["beats"]
    assert read.fs == FS and list(read.sample) == list((beats.time_s * FS).round())
    assert [read.symbol[beat] for beat in (2, 3, 5, 7)] == list("NQ/S") and "V" in read.symbol
    again = analyze(troubled, "--beats", "hfecg", out="again")["beats"]
    assert list(again["class"]) == list(beats["class"]) and np.allclose(again.time_s, beats.time_s, atol=1e-3)

    hfecg("export", result.path, "beats", "--wfdb", tmp_path / "x.hfecg")
    reference = annotate(tmp_path / "x.atr", TIMES, true_symbols()).read_bytes()
    assert "--force" in refusal("export", result.path, "beats", "--wfdb", tmp_path / "x.atr")
    assert (tmp_path / "x.atr").read_bytes() == reference
    refusal("export", result.path, "hfqrs", "--wfdb", tmp_path / "y.atr", status=2)


def test_a_table_of_beats_from_export_gives_the_same_result(troubled, tmp_path):
    result = analyze(troubled)
    (tmp_path / "b.csv").write_text(hfecg("export", result.path.parent, "beats").stdout)
    assert_same_tables(analyze(troubled, "--beats", tmp_path / "b.csv", out="again"), result)


def test_ischemia_takes_edits_of_the_recording_and_of_its_control(troubled, tmp_path):
    control = shutil.copy(troubled, tmp_path / "rest.h5")

    def compare(*lines, flags=("--control", control), status=0):
        edits = table(tmp_path / "e.csv", "recording,time_s,action,end_s", *lines)
        done = hfecg("ischemia", troubled, *flags, "--edits", edits, "-o", tmp_path / "out", "--json", status=status)
        return done.stderr if status else Result(json.loads(done.stdout)["recordings"][0]["result"])

    def control_beats(result):
        return result["control"].query("index == 'r_uv'")["values"].max()

    before = control_beats(compare())
    result = compare(f",{ARTEFACT_S},delete", f"rest,{TIMES[60] - 0.3},delete,{TIMES[69] + 0.3}")
    assert class_at(result, ARTEFACT_S) == [] and class_at(result, TIMES[65]) == ["normal"]
    assert control_beats(result) == before - 10 and list(result["edits"].in_control) == [0, 1]
    assert "line 2 matches no beat" in compare(f"rest,{TIMES[9] + 0.4},delete", status=1)

    within = compare(f"x,{TIMES[3]},delete", f"x,{TIMES[110]},delete", flags=["--onset", 70])
    assert list(within["edits"].status) == ["ok", "ok"] and class_at(within, TIMES[110]) == []


@public_data
def test_two_lines_correct_stdb_302(tmp_path):
    record = DATA / "stdb" / "302"
    edits = table(tmp_path / "e.csv", "time_s,action", "26.3,delete", "192.6,add")
    hfecg("analyze", record, "--edits", edits, "-o", tmp_path)
    beats = Result(tmp_path / "302.hfecg.h5")["beats"]
    reference = wfdb.rdann(str(record), "atr")
    reference_s = reference.sample / reference.fs
    # A burst of noise begins at 195.24 s, and the beat in it is rightly noisy.
    for start_s, end_s in [(24.5, 29), (191.5, 195.2)]:
        near = beats[beats.time_s.between(start_s, end_s)]
        assert list(near.time_s) == pytest.approx(
            reference_s[(reference_s > start_s) & (reference_s < end_s)], abs=0.03
        )
        assert set(near["class"]) == {"normal"}


@public_data
@pytest.mark.parametrize("record", ["mitdb/203", "mitdb/208", "nstdb/118e06"])
def test_a_databases_beats_are_taken_one_for_one(tmp_path, record):
    hfecg("analyze", DATA / record, "--beats", "atr", "-o", tmp_path, "--name", "r")
    result = Result(tmp_path / "r.hfecg.h5")
    reference = wfdb.rdann(str(DATA / record), "atr")
    is_beat = np.isin(reference.symbol, list("NLRBAaJSVrFejnE/fQ?"))
    assert list(result["beats"].time_s) == pytest.approx(reference.sample[is_beat] / reference.fs, abs=0.15)
    assert list(result["beats"]["class"] == "normal") == list(np.isin(reference.symbol, list("NLRB"))[is_beat])
    assert not result.warns("given beat")
