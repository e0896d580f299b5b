"""The command line: errors, batches, resuming, exporting and devices."""

import io
import json
import os
import random
import resource
import shutil
import signal
import subprocess

import h5py
import numpy as np
import pandas as pd
import pytest

from holding import held, resume
from signals import beat_times, render, write_native
from support import BINARY, Result, analyze, assert_same_tables, files_in, hfecg, needs_gpu, refusal

UV = render(beat_times(12), 12, 1000)


@pytest.fixture
def recording(tmp_path):
    return write_native(tmp_path / "x.h5", UV, 1000)


def test_bad_input_gives_one_line_and_no_result(tmp_path, recording):
    out = tmp_path / "out"
    (tmp_path / "cut.h5").write_bytes(recording.read_bytes()[:50_000])
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\r\n" + bytes(range(256)))
    (tmp_path / "empty.edf").touch()
    (tmp_path / "lone.hea").write_text("lone 1 500 100\nlone.dat 16\n")
    cases = {"absent.h5": "check the path", "cut.h5": "truncated", "picture.png": "give an", "empty.edf": "empty"}
    for name, cure in (cases | {"lone.hea": "lone.dat"}).items():
        line = refusal("analyze", tmp_path / name, "-o", out)
        assert str(tmp_path / name) in line and cure in line
    assert "V1, V2" in refusal("analyze", recording, "-o", out, "--leads", "V9")
    assert "--from" in refusal("analyze", recording, "-o", out, "--from", 99)
    assert files_in(out) == ["summary.csv"]
    assert str(recording / "out") in refusal("analyze", recording, "-o", recording / "out")
    assert "not an hfecg result" in refusal("export", recording)


@pytest.mark.parametrize(
    "flags",
    [
        "--band HF=250:150",
        "--band A=150:250 --band a=100:200",
        "--threads 0",
        "--epoch 0",
        "--from 5 --to 2",
        "--fs nan",
        "--unit furlong",
        "--set nothing=1",
        "--set noise_to_ms=400",
        "--backend fpga",
        "--memory 0",
        "--memory lots",
    ],
)
def test_wrong_usage(tmp_path, recording, flags):
    hfecg("analyze", recording, "-o", tmp_path / "out", *flags.split(), status=2)
    assert not (tmp_path / "out").exists()


def test_every_setting_works_at_both_ends_of_its_range(tmp_path):
    hfecg("synth", tmp_path / "s.h5", "--duration", 20, "--fs", 1000, "--ectopic", 0.2)
    for line in hfecg("settings").stdout.splitlines()[1:]:
        name, _, low, _, high, *_ = line.split()
        for value in ("auto", 0, 60) if name == "mains_hz" else (low, high):
            done = hfecg("analyze", tmp_path / "s.h5", "-o", tmp_path, "--set", f"{name}={value}", status=None)
            assert done.returncode == 0 or done.returncode == 2 and " must " in done.stderr, (name, value)


def test_a_batch_names_its_results_and_goes_on_past_bad_files(tmp_path, recording):
    archive, out = tmp_path / "archive", tmp_path / "archive" / "out"
    for name in ("a/rest.h5", "b/rest.h5", "twin.h5", "twin.hdf5", "no extension"):
        (archive / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(recording, archive / name)
    (archive / "broken.h5").write_text("no")
    np.savetxt(archive / "text.csv", UV.T, delimiter=",", header="V1 (uV),V2 (uV)", comments="")
    for _ in range(2):
        done = hfecg("analyze", archive, archive / "twin.h5", "-o", out, status=1)
        summary = pd.read_csv(out / "summary.csv").set_index("recording")
        assert summary.index.tolist() == ["a/rest", "b/rest", "broken", "no extension", "twin.h5", "twin.hdf5"]
        assert summary.status.tolist() == ["ok", "ok", "failed", "ok", "ok", "ok"] and "broken.h5" in done.stderr
    assert "5 skipped" in done.stdout and summary.beats["a/rest"] == len(beat_times(12))
    assert summary.hf_amax_uv["twin.h5"] == pytest.approx(
        Result(out / "twin.h5.hfecg.h5").bands().amax_uv["mean", "HF"]
    )
    hfecg("analyze", archive, "--include", "*.csv", "--fs", 1000, "-o", out, status=1)
    assert pd.read_csv(out / "summary.csv").recording.tolist().count("text") == 1
    (tmp_path / "list.txt").write_bytes('# rest\r\n"archive\\a\\rest.h5"\r\n\r\narchive/b/rest.h5\r\n'.encode("utf-16"))
    hfecg("analyze", "--list", tmp_path / "list.txt", "-o", tmp_path / "listed")
    assert files_in(tmp_path / "listed") == ["a/rest.h5.hfecg.h5", "b/rest.h5.hfecg.h5", "summary.csv"]


def test_only_a_matching_result_is_skipped(tmp_path, recording):
    def is_skipped(*flags):
        return "up to date" in hfecg("analyze", recording, "-o", tmp_path, *flags).stdout

    assert [is_skipped(), is_skipped(), is_skipped("--force"), is_skipped("--threads", 1)] == [False, True, False, True]
    for flags in (["--smooth", 60], ["--leads", "V1"], ["--to", 9], []):
        assert [is_skipped(*flags), is_skipped(*flags)] == [False, True]
    before = recording.stat()
    with h5py.File(recording, "r+") as file:
        file["ecg"][0, 0] += 5000
    os.utime(recording, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert not is_skipped()
    os.truncate(tmp_path / "x.hfecg.h5", 5000)
    assert not is_skipped()


def copies(recording, count):
    (folder := recording.parent / "copies").mkdir()
    for number in range(count):
        shutil.copy(recording, folder / f"{number}.h5")
    return folder


def assert_same_folders(a, b):
    assert files_in(a) == files_in(b) and os.listdir(a / ".sources") == os.listdir(b / ".sources")
    assert (a / "summary.csv").read_text() == (b / "summary.csv").read_text()
    for path in sorted(a.glob("*.h5"))[::10]:
        assert_same_tables(Result(path), Result(b / path.name))


def test_a_run_killed_twenty_times_ends_like_an_undisturbed_one(tmp_path, recording):
    folder, chance = copies(recording, 200), random.Random(0)
    hfecg("analyze", folder, "-o", tmp_path / "calm")
    result_bytes = max(path.stat().st_size for path in (tmp_path / "calm").glob("*.h5"))
    for attempt in range(20):
        arguments = ["analyze", folder, "-o", tmp_path / "killed", *["--force"] * (attempt % 2)]
        run = held(*arguments, write=chance.randint(1, 8 * result_bytes))
        ending = chance.choice([signal.SIGKILL, signal.SIGINT])
        run.send_signal(ending)
        assert resume(run) == -ending
    for path in (tmp_path / "killed").glob("*.h5"):
        assert len(Result(path)["beats"]) == len(beat_times(12))
    hfecg("analyze", folder, "-o", tmp_path / "killed")
    assert_same_folders(tmp_path / "calm", tmp_path / "killed")


def test_runs_into_one_folder_do_not_damage_each_other(tmp_path, recording):
    folder = copies(recording, 40)
    hfecg("analyze", folder, "-o", tmp_path / "alone")
    commands = [
        [BINARY, "analyze", folder, "-o", tmp_path / "shared", "-q", "--part", p] for p in ("1/2", "2/2", "1/3")
    ]
    runs = [subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for command in commands]
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert_same_folders(tmp_path / "alone", tmp_path / "shared")


@pytest.mark.parametrize("room_bytes", [2000, 30_000, 60_000])
def test_a_full_disk_keeps_the_earlier_result(tmp_path, recording, room_bytes):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))

    result = analyze(recording)
    earlier = result.path.read_bytes()
    assert len(earlier) > room_bytes
    done = hfecg("analyze", recording, "-o", result.path.parent, "--force", status=1, preexec_fn=limit_files)
    assert "cannot write" in done.stderr and result.path.read_bytes() == earlier
    assert files_in(result.path.parent) == ["summary.csv", "x.hfecg.h5"]


def test_an_input_is_never_overwritten(tmp_path, recording):
    before = recording.read_bytes()
    (tmp_path / "link.h5").symlink_to(recording)
    for command in ("convert", "envelopes"):
        assert "input" in refusal(command, tmp_path / "link.h5", recording)
    assert recording.read_bytes() == before


def test_a_command_replaces_only_what_it_wrote_itself(tmp_path, recording):
    commands = [["convert", recording], ["envelopes", recording], ["synth", "--duration", 2]]
    for number, command in enumerate(commands):
        hfecg(*command, tmp_path / f"{number}.h5")
        hfecg(*command, tmp_path / f"{number}.h5")
        assert "HDF5" in refusal(*command, tmp_path / "o.csv", status=2)
    for number, command in enumerate(commands):
        kept = (other := tmp_path / f"{(number + 1) % 3}.h5").read_bytes()
        assert "--force" in refusal(*command, other) and other.read_bytes() == kept
    assert "no tables" in refusal("export", tmp_path / "1.h5")
    hfecg(*commands[0], tmp_path / "1.h5", "--force")
    assert hfecg("info", tmp_path / "1.h5").stdout
    for name, output, flags in [("r.dat", "r.hea", []), ("groups.csv", ".", ["--cohort", "resting", "--subjects", 1])]:
        (tmp_path / name).write_text("somebody's work")
        assert name in refusal(*commands[2], tmp_path / output, *flags)
        hfecg(*commands[2], tmp_path / output, *flags, "--force")
        hfecg(*commands[2], tmp_path / output, *flags)


def test_a_summary_is_kept_if_foreign_and_continued_after_a_spreadsheet(tmp_path, recording):
    (summary := tmp_path / "summary.csv").write_text("patient,age\n1,50\n")
    assert "--force" in refusal("analyze", recording, "-o", tmp_path) and "age" in summary.read_text()
    hfecg("analyze", recording, "-o", tmp_path, "--force")
    summary.write_text(summary.read_text(), encoding="utf-8-sig", newline="\r\n")
    hfecg("analyze", shutil.copy(recording, tmp_path / "y.h5"), "-o", tmp_path)
    assert pd.read_csv(summary).recording.tolist() == ["x", "y"]


def test_json_has_one_shape_for_both_analyses(tmp_path):
    path = write_native(tmp_path / "x.h5", render(beat_times(50), 50, 1000), 1000)
    for command in (["analyze"], ["ischemia", "--onset", 35, "--end", 90]):
        (row,) = json.loads(hfecg(*command, path, "-o", tmp_path / "out", "--json").stdout)["recordings"]
        assert (row["recording"], row["status"], row["error"]) == ("x", "ok", None)
        assert Result(row["result"]).attribute("warnings") == row["warnings"] != []
    assert any("ends at 50.0 s" in warning for warning in row["warnings"])


def test_a_filter_that_cannot_apply_is_a_warning(recording):
    result = analyze(recording).path
    assert "--leads" in hfecg("export", result, "beats", "--leads", "V1").stderr
    assert "--from" in hfecg("export", result, "hfqrs", "--from", 1).stderr
    assert hfecg("export", result, "waves", "--from", 1, "--leads", "V1").stderr == ""


def test_export(recording):
    def exported(*arguments):
        return pd.read_csv(io.StringIO(hfecg("export", result.path, *arguments).stdout))

    result = analyze(recording)
    assert hfecg("export", result.path).stdout.split() == result.tables()
    pd.testing.assert_frame_equal(exported("waves"), result["waves"], check_dtype=False)
    expected = result["measures"].query("lead == 'V2' and 3 <= time_s < 6").beat.tolist()
    assert exported("measures", "--leads", "v2", "--from", 3, "--to", 6).beat.tolist() == expected != []
    assert "V1,UHF,coherent,0,,,,,,,,,skipped" in hfecg("export", result.path, "hfqrs").stdout
    assert "beats" in refusal("export", result.path, "nothing")
    assert "V1" in refusal("export", result.path, "waves", "--leads", "V7")
    reader, writer = os.pipe()
    os.close(reader)
    closed = subprocess.run([BINARY, "export", result.path, "waves"], stdout=writer, stderr=subprocess.PIPE)
    assert (closed.returncode, closed.stderr) == (0, b"")


def test_without_an_adapter_auto_works_and_gpu_says_the_cure(tmp_path, recording):
    blind = {"env": os.environ | {"WGPU_BACKEND": "noop"}}
    assert "auto picks the CPU" in hfecg("devices", **blind).stdout
    assert json.loads(hfecg("analyze", recording, "-o", tmp_path, "--json", **blind).stdout)["backend"] == "cpu"
    done = hfecg("analyze", recording, "-o", tmp_path, "--backend", "gpu", "--force", status=1, **blind)
    assert "mesa-vulkan-drivers" in done.stderr and "--backend cpu" in done.stderr


@needs_gpu
def test_a_software_driver_is_named_and_never_chosen(tmp_path, recording):
    devices = json.loads(hfecg("devices", "--json").stdout)
    for adapter in devices["adapters"]:
        done = hfecg("analyze", recording, "-o", tmp_path, "--force", "--backend", "gpu", "--device", adapter["number"])
        assert ("software" in done.stderr) == adapter["software"]
        assert not adapter["software"] or devices["auto"] != adapter["name"]
    assert "choose from 0" in refusal("analyze", recording, "-o", tmp_path, "--backend", "gpu", "--device", "abacus")


@needs_gpu
def test_the_vulkan_validation_layer_has_no_complaint(tmp_path):
    hfecg("synth", tmp_path / "s.h5", "--duration", 10)
    layer = {"VK_INSTANCE_LAYERS": "VK_LAYER_KHRONOS_validation", "VK_LOADER_DEBUG": "layer", "WGPU_BACKEND": "vulkan"}
    done = hfecg("analyze", tmp_path / "s.h5", "-o", tmp_path, "--backend", "gpu", env=os.environ | layer)
    assert 'Insert instance layer "VK_LAYER_KHRONOS_validation"'.replace('"', "") in done.stderr.replace('"', "")
    assert "VUID" not in done.stdout + done.stderr and "GPU failed" not in done.stderr


def test_bench_takes_a_folder_and_models_its_parallelism(tmp_path):
    for seed in range(3):
        hfecg("synth", tmp_path / f"{seed}.h5", "--duration", 10, "--fs", 1000, "--seed", seed)
    report = json.loads(hfecg("bench", tmp_path, "--backend", "cpu", "--runs", 1, "--json").stdout)
    (cpu,) = report["backends"]
    assert report["workload"]["recordings"] == 3 and report["workload"]["samples"] == 3 * 12 * 10_000
    assert report["parallelism"] == cpu["parallelism"] == cpu["model"]["processor_s"] / cpu["model"]["critical_path_s"]
    assert cpu["parallelism"] > 1 and all(seconds > 0 for seconds in cpu["stages_s"].values())

    (tmp_path / "broken.h5").write_text("no recording")
    assert "broken.h5" in refusal("bench", tmp_path, "--backend", "cpu")
