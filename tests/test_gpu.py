"""The GPU backend: what passes the bus, every sample format, and drivers that fail."""

import json
import os
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

from support import ROOT, Result, analyze, hfecg, needs_gpu

pytestmark = needs_gpu


def stored_as(source, path, dtype):
    """The same signal in another type; in int16 a count is 1 µV."""
    with h5py.File(source) as old, h5py.File(path, "w") as new:
        ecg = old["ecg"]
        uv = (ecg[:] - ecg.attrs["zero"][:, None]) * ecg.attrs["uv_per_unit"][:, None]
        new["ecg"] = (uv - np.median(uv, axis=1, keepdims=True)).astype(dtype)
        new["ecg"].attrs.update(ecg.attrs)
        new["ecg"].attrs.update({"zero": np.zeros(len(uv)), "uv_per_unit": np.ones(len(uv))})
        new["ecg"].attrs.pop("missing", None)
    return path


def assert_agree(cpu, gpu):
    columns = ["family", "class", "averaged"]
    assert cpu["beats"].averaged.sum() > 20 and cpu["beats"][columns].equals(gpu["beats"][columns])
    ours, theirs = cpu["hfqrs"], gpu["hfqrs"]
    smooth = ours.select_dtypes("number").columns.drop(["rms10pct_uv", "raz_depth"])
    np.testing.assert_allclose(ours[smooth], theirs[smooth], rtol=1e-3)
    # A depth is a share of a peak, so the peak is what its rounding is relative to.
    np.testing.assert_allclose(ours.raz_depth, theirs.raz_depth, atol=1e-4, rtol=0)

    # This one jumps when a sample crosses its level. Nothing else may move it.
    for row in ours[abs(ours.rms10pct_uv / theirs.rms10pct_uv - 1) > 1e-3].itertuples():
        curves = [result.curves(f"bands/{row.band}/{row.averaging}")[row.lead] for result in (cpu, gpu)]
        np.testing.assert_allclose(*curves, atol=1e-3)
        assert abs(curves[0] - 0.1 * row.amax_uv).min() < 1e-4


@pytest.mark.parametrize("form", ["i2", "f4", "f8", "wfdb"])
def test_the_backends_agree_in_every_sample_format(tmp_path, form):
    path = tmp_path / ("s.hea" if form == "wfdb" else "s.h5")
    hfecg("synth", path, "--duration", 30)
    if form != "wfdb":
        path = stored_as(path, tmp_path / "other.h5", form)
    cpu, gpu = (analyze(path, "--backend", backend, out=backend) for backend in ("cpu", "gpu"))
    assert not gpu.warns("GPU")
    assert_agree(cpu, gpu)


def test_samples_go_up_once_at_their_width_and_only_sums_come_back(tmp_path):
    hfecg("synth", tmp_path / "s.h5", "--duration", 60)
    path = stored_as(tmp_path / "s.h5", tmp_path / "narrow.h5", "i2")
    report = json.loads(hfecg("bench", path, "--runs", 1, "--json").stdout)
    traffic, file_bytes = report["backends"][1]["gpu"], 2 * report["workload"]["samples"]
    assert 0.5 * file_bytes < traffic["bytes_uploaded"] < file_bytes
    # The standard errors need a spectrum for each lead in each of 12 groups of beats, but none for each beat.
    group_bytes = 12 * 12 * 1024 * np.dtype("c8").itemsize
    assert traffic["bytes_read_back"] - group_bytes <= 0.04 * file_bytes
    assert (traffic["submissions"] - traffic["trips"], traffic["buffers_created"]) == (1, 0)
    assert report["largest_relative_difference"] < 1e-3


def test_many_blocks_share_a_submission(tmp_path):
    hfecg("synth", tmp_path / "s.h5", "--duration", 960, "--fs", 1000)
    flags = ["--leads", "II,V2", "--backend", "gpu", "--runs", 1, "--json"]
    (gpu,) = json.loads(hfecg("bench", tmp_path / "s.h5", *flags).stdout)["backends"]
    assert gpu["gpu"]["trips"] >= 16 and gpu["gpu"]["submissions"] - gpu["gpu"]["trips"] <= 16 / 2


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """A recording, its result on the CPU, and the environment for a driver with some fault."""
    folder = tmp_path_factory.mktemp("driver")
    library, manifest = folder / "faulty.so", folder / "faulty.json"
    source = Path(__file__).with_name("faulty_vulkan.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    driver = {"api_version": "1.1.230", "library_path": str(library)}
    manifest.write_text(json.dumps({"file_format_version": "1.0.0", "ICD": driver}))
    hfecg("synth", recording := folder / "s.h5", "--duration", 200, "--fs", 1000)

    def environment(fault, submission):
        chosen = {"VK_ICD_FILENAMES": str(manifest), "VK_DRIVER_FILES": str(manifest), "WGPU_BACKEND": "vulkan"}
        return os.environ | chosen | {"FAULT": fault, "FAULT_AT": str(submission)}

    return recording, analyze(recording, "--backend", "cpu"), environment


# With room for one block, the first has two trips for correlation and a submission for the bands, and the other
# three one of each. Otherwise several are in flight when the fault comes.
IN_TURN = ("--memory", "1M")
FAULTS = [(fault, at, IN_TURN) for fault in ("lost_in_submit", "lost_in_wait", "timeout") for at in (1, 3, 4, 9)]
FAULTS += [(fault, at, ()) for fault in ("lost_in_submit", "lost_in_wait") for at in (1, 6)] + [("hang", 1, ())]


@pytest.mark.parametrize(("fault", "submission", "flags"), FAULTS)
def test_a_failing_driver_ends_in_the_cpus_result_and_a_warning(tmp_path, faulty, fault, submission, flags):
    recording, on_cpu, environment = faulty
    hfecg("analyze", recording, "-o", tmp_path, "--backend", "gpu", *flags, env=environment(fault, submission))
    survived = Result(tmp_path / "s.hfecg.h5")
    assert survived.warns("finished on the CPU")
    assert_agree(on_cpu, survived)
    with h5py.File(survived.path) as file:
        assert file.attrs["backend"] == "cpu" and "failed" in file.attrs["device"]


@pytest.mark.parametrize("fault", ["hang_in_listing", "hang_in_allocation"])
def test_a_driver_that_hangs_before_any_work_is_left_behind(tmp_path, faulty, fault):
    hfecg("synth", recording := tmp_path / "s.h5", "--duration", 130)
    done = hfecg("analyze", recording, "-o", tmp_path, "--backend", "gpu", "--json", env=faulty[2](fault, 0))
    assert json.loads(done.stdout)["backend"] == "cpu" and "no answer in 30 s" in done.stderr
    assert_agree(analyze(recording, "--backend", "cpu"), Result(tmp_path / "s.hfecg.h5"))


def test_a_software_driver_is_refused_on_request(tmp_path, faulty):
    recording, _, environment = faulty
    command = ["analyze", recording, "-o", tmp_path, "--require-hardware"]
    assert "software driver" in hfecg(*command, "--backend", "gpu", env=environment("none", 0), status=1).stderr
    assert "needs --backend gpu" in hfecg(*command, status=2).stderr and not list(tmp_path.iterdir())


def test_the_slurm_profile_cancels_jobs_of_any_cluster(tmp_path):
    (scancel := tmp_path / "scancel").write_text('#!/bin/sh\necho "$@"\n')
    scancel.chmod(0o755)
    command = [ROOT / "workflow" / "profiles" / "slurm" / "job-cancel", "12", "13;east"]
    printed = subprocess.check_output(command, env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}, text=True)
    assert printed == "12\n--clusters=east 13\n"


def test_bench_gives_the_host_s_share_of_each_workload():
    report = json.loads(hfecg("bench", "--duration", 20, "--runs", 1, "--json").stdout)
    workloads = {workload["name"]: workload for workload in report["workloads"]}
    assert list(workloads) == ["default", "mains", "map", "envelopes"]
    assert all(own["host_share"] > 0 and own["twins_agree"] for own in workloads.values())
    assert set(workloads["envelopes"]["on_device"]) >= {"envelopes", "filtering"}
    assert set(workloads["default"]["on_device"]) == {"filtering", "envelopes", "correlation", "averaging"}
    assert all(own["upload_gb_per_s"] > 0 and own["readback_gb_per_s"] > 0 for own in workloads.values())
    assert workloads["map"]["kernels_s"]["envelope"] > workloads["map"]["kernels_s"]["weigh"] > 0
    assert "halve" in workloads["envelopes"]["kernels_s"]


def test_a_sound_driver_gives_no_warning_and_one_without_memory_the_cure(tmp_path, faulty):
    recording, _, environment = faulty
    command = ["analyze", recording, "-o", tmp_path, "--backend", "gpu", "--force"]
    assert "GPU failed" not in hfecg(*command, env=environment("none", 0)).stderr
    assert "--backend cpu" in hfecg(*command, env=environment("no_memory", 0), status=1).stderr


def test_envelopes_survive_a_lost_device(tmp_path, faulty):
    recording, _, environment = faulty
    hfecg("envelopes", recording, tmp_path / "cpu.h5", "--backend", "cpu")
    command = ["envelopes", recording, tmp_path / "gpu.h5", "--backend", "gpu", *IN_TURN]
    assert "finished on the CPU" in hfecg(*command, env=environment("lost_in_wait", 2)).stderr
    with h5py.File(tmp_path / "cpu.h5") as cpu, h5py.File(tmp_path / "gpu.h5") as gpu:
        # They are stored in half precision.
        np.testing.assert_allclose(cpu["envelopes/HF"][:], gpu["envelopes/HF"][:], atol=1e-3, rtol=2**-10)
