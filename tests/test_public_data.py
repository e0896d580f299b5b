"""The targets on public recordings. They need HFECG_DATA; see data/README.md."""

import h5py
import numpy as np
import pyedflib
import pytest
import wfdb

from support import BACKENDS, DATA, Result, converted_uv, hfecg, public_data, refusal
from validation import ptb, scores

pytestmark = public_data
UV_IN = {"V": 1e6, "mV": 1e3, "uV": 1, "nV": 1e-3}


@pytest.mark.parametrize("backend", BACKENDS)
def test_ptb_agrees_with_scipy(tmp_path, backend):
    results = scores.analysed(DATA / "ptbdb", "hea", tmp_path, "--backend", backend, "--mains", "off")
    assert np.abs(ptb.against_scipy(results, regular_only=True).envelope - 1).max() <= 0.05
    for _, result in results:
        status = Result(result).bands().status["mean"]
        assert status.HF == "ok" and "1112 Hz" in status.VHF and "2223 Hz" in status.UHF


def test_qrs_duration_does_not_jump_between_blocks(tmp_path):
    for _, result in scores.analysed(DATA / "ptbdb", "hea", tmp_path, "--epoch", "20"):
        measures = Result(result)["measures"]
        assert np.ptp(measures.groupby(measures.time_s // 20).qrs_ms.median()) < 12, result


def test_resting_records_raise_no_finding(tmp_path):
    assert ptb.resting_findings(DATA / "ptbdb", tmp_path) == []
    results = list(tmp_path.glob("*.ischemia.hfecg.h5"))
    assert len(results) == len(ptb.SPLITS_S) * len(scores.records(DATA / "ptbdb", "hea"))
    for result in results:
        angles = Result(result)["changes"].query("index in ['angle_u_deg', 'angle_d_deg']")
        assert angles.delta.abs().max() < 90, result.name


def test_an_8_khz_record_gives_all_bands(tmp_path):
    hfecg("analyze", DATA / "ephnogram" / "ECGPCG0003", "-o", tmp_path)
    bands = Result(tmp_path / "ECGPCG0003.hfecg.h5").bands()
    assert (bands.amax_uv["ECG"] > 0).tolist() == [True] * 3 and "PCG" not in bands.index


def test_detection_families_and_classes(tmp_path):
    beats = scores.all_beats(DATA / "mitdb", tmp_path)
    found = scores.detection(beats) | scores.families(beats) | scores.classes(beats)
    assert min(found["sensitivity"], found["predictivity"]) >= 99.8
    assert found["purity"] >= 98.5 and found["median_families"] <= 10
    assert found["ventricular_in_normal"] < 0.1 and found["regular_kept"] >= 98
    assert found["atrial_premature"] >= 80


def test_detection_in_noise(tmp_path):
    beats = scores.all_beats(DATA / "nstdb", tmp_path)
    found = scores.detection(beats[beats.record.str.endswith(("e06", "e12"))])
    assert found["sensitivity"] >= 99 and found["predictivity"] >= 95


def test_delineation(tmp_path):
    marks = ["qrs_on_ms", "qrs_off_ms", "t_off_ms"]
    ludb = scores.delineation(scores.ludb_errors(DATA / "ludb", tmp_path)).loc[marks]
    assert (
        (ludb.found >= [99.5, 99.5, 97]).all() and (ludb["mean"].abs() <= 5).all() and (ludb.sd <= [11, 12, 25]).all()
    )
    assert (scores.delineation(scores.qtdb_errors(DATA / "qtdb", tmp_path)).record_sd[marks] <= [8, 10, 18]).all()


def assert_converts(path, channels, tmp_path):
    """`channels` holds each voltage channel's number, rate and values in µV."""
    names = [f"c{number}" for number in range(len(channels))]
    for rate in {rate for rate, uv in channels if uv is not None}:
        chosen = [n for n, (own, uv) in enumerate(channels) if own == rate and uv is not None]
        flags = ["--lead-names", ",".join(names), "--leads", ",".join(names[n] for n in chosen)]
        uv, about = converted_uv(path, *flags, out=tmp_path / "converted.h5")
        assert about["sampling_rate"] == pytest.approx(rate)
        np.testing.assert_allclose(uv, [channels[n][1] for n in chosen], rtol=1e-9, atol=1e-6)


@pytest.mark.parametrize("path", sorted((DATA / "formats" / "wfdb").rglob("*.hea")), ids=lambda path: path.stem)
def test_wfdb_samples(tmp_path, path):
    try:
        record = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False)
    except (FileNotFoundError, KeyError, ValueError, TypeError):
        assert any(reason in refusal("convert", path, tmp_path / "c.h5") for reason in ("missing", "no samples"))
        return
    described = zip(record.samps_per_frame, record.units, record.e_p_signal)
    channels = [(record.fs * per_frame, UV_IN[u] * x if u in UV_IN else None) for per_frame, u, x in described]
    if all(uv is None for _, uv in channels):
        assert "voltage" in refusal("convert", path, tmp_path / "c.h5")
    assert_converts(path, channels, tmp_path)


@pytest.mark.parametrize("path", sorted((DATA / "formats").rglob("*.?df")), ids=lambda path: path.name)
def test_edf_samples(tmp_path, path):
    with pyedflib.EdfReader(str(path)) as file:
        described = [(n, file.getSampleFrequency(n), file.getPhysicalDimension(n)) for n in range(file.signals_in_file)]
        channels = [(rate, UV_IN[unit] * file.readSignal(n) if unit in UV_IN else None) for n, rate, unit in described]
    if all(uv is None for _, uv in channels):
        assert "no signal" in refusal("convert", path, tmp_path / "c.h5")
    assert_converts(path, channels, tmp_path)


@pytest.mark.parametrize("path", sorted((DATA / "formats").rglob("*.h5")), ids=lambda path: path.name)
def test_opensignals_samples(tmp_path, path):
    with h5py.File(path) as file:
        (device,) = file.values()
        uv = (device["raw/channel_1"][:, 0] / 2**16 - 0.5) * 3e6 / 1019
        assert_converts(path, [(device.attrs["sampling rate"], uv)], tmp_path)
