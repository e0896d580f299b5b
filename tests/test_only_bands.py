"""`analyze --only bands`, and the commands that read its results."""

import io

import pandas as pd
import pytest

from support import analyze, hfecg, refusal

TABLES = ["beats", "hfqrs", "quality", "trend", "warnings"]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("only") / "s.h5"
    hfecg("synth", path, "--duration", 130, "--fs", 2500, "--ectopic", 0.1)
    return path


@pytest.fixture(scope="module")
def part(recording):
    return analyze(recording, "--only", "bands", out="part")


def test_it_has_five_tables_with_the_values_of_a_whole_analysis(recording, part):
    whole = analyze(recording, out="whole")
    assert sorted(part.tables()) == TABLES
    for name in TABLES:
        pd.testing.assert_frame_equal(part[name], whole[name], check_exact=True, obj=name)
    assert part["hfqrs"].query("band == 'HF' and averaging == 'coherent'").rms_qrs_uv.notna().all()


def test_it_does_not_pass_for_a_whole_result(tmp_path, recording):
    command = ["analyze", recording, "-o", tmp_path]
    hfecg(*command, "--only", "bands")
    assert "up to date" in hfecg(*command, "--only", "bands").stdout
    whole = hfecg(*command)
    assert "up to date" not in whole.stdout and "other tables (--only)" in whole.stderr


def test_the_other_commands_use_what_is_there(tmp_path, recording, part):
    hfecg("report", part.path, "-o", tmp_path)
    page = (tmp_path / "s.html").read_text()
    assert "Band envelopes" in page and "Slopes and angles" not in page

    methods = hfecg("methods", part.path).stdout
    assert "150–250 Hz" in methods and "QRS slopes" not in methods

    whole = analyze(recording, "--name", "whole", out="beside")
    rows = pd.read_csv(io.StringIO(hfecg("features", part.path, whole.path).stdout)).set_index("recording")
    statuses = rows.filter(like="_status")
    assert statuses.loc["s"].str.contains("--only bands").any() and statuses.hf_coherent_status.eq("ok").all()
    assert not statuses.loc["s"].str.contains("earlier release").any()

    hfecg("strip", part.path, "--from", 0, "--to", 5, "-o", tmp_path / "strip.svg")
    assert "choose from beats, hfqrs, quality, trend" in refusal("export", part.path, "waves")


def test_a_cohort_of_such_results_has_the_same_band_statistics(tmp_path):
    for seed in range(6):
        hfecg("synth", tmp_path / "in" / f"{seed}.h5", "--duration", 20, "--fs", 1000, "--seed", seed)
    (groups := tmp_path / "groups.csv").write_text(
        "recording,group\n" + "".join(f"{n},{'ab'[n % 2]}\n" for n in range(6))
    )
    means = []
    for name, flags in (("whole", []), ("part", ["--only", "bands"])):
        hfecg("analyze", tmp_path / "in", "-o", tmp_path / name, *flags)
        hfecg("cohort", tmp_path / name, "--groups", groups, "-o", out := tmp_path / f"{name}-cohort", "--report")
        means.append(hfecg("export", *out.glob("*.h5"), "differences").stdout)
    assert means[0] == means[1] and "amax_uv" in means[0]
