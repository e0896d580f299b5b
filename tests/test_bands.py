"""The band curves and their parameters against the definition."""

import numpy as np
import pytest
from scipy import signal, stats

import signals
from signals import BANDS, beat_times, bell, defined_curves, qrs, render, rice_amplitude, rice_mean, slow_waves
from support import BACKENDS, Result, analyze, analyze_uv, assert_same_tables, hfecg, needs_gpu, truth_of


def assert_curves_follow_the_definition(result, uv, fs, bands):
    times_s = result["beats"].query("averaged == 1").time_s.to_numpy()
    for band, edges in bands.items():
        for lead, lead_uv in zip(("V1", "V2"), uv):
            assert result.bands().beats[lead, band] == len(times_s) > 30
            coherent, envelope, power, _ = defined_curves(lead_uv, fs, times_s, edges)
            floor = result.bands("envelope").noise_uv[lead, band]
            curves = {kind: result.curves(f"bands/{band}/{kind}")[lead] for kind in ("coherent", "envelope")}
            # The inverse magnifies any error near the floor, so the means are compared.
            for kind, got, defined in (
                ("coherent", curves["coherent"], coherent),
                ("envelope", rice_mean(curves["envelope"], floor), np.maximum(envelope, floor)),
            ):
                assert np.abs(got - defined).max() <= 0.01 * defined.max() + 0.005, (band, lead, kind)
            # The root magnifies any error near 0, so the squares are compared.
            defined = np.maximum(power - result.bands("power").noise_uv[lead, band] ** 2, 0)
            error = np.abs(result.curves(f"bands/{band}/power")[lead] ** 2 - defined).max()
            assert error <= 0.02 * defined.max() + 0.005, (band, lead)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("noise", [0.1, 1])
@pytest.mark.parametrize("fs", [1000, 2048, 5000, 8000, 25000])
def test_curves_follow_the_definition_with_a_300_mv_offset(tmp_path, fs, noise, backend):
    uv = render(beat_times(40), 40, fs, noise=noise) + [[300e3], [-300e3]]
    uv += 30 * np.sin(2 * np.pi * 50 * np.arange(uv.shape[1]) / fs)
    result = analyze_uv(tmp_path, uv, fs, "--backend", backend, "--mains", "off")
    allowed = {band: edges for band, edges in BANDS.items() if edges[1] <= 0.45 * fs}
    assert_curves_follow_the_definition(result, uv, fs, allowed)
    for band in BANDS.keys() - allowed:
        row = result.bands().loc["mean", band]
        assert np.isnan(row.amax_uv) and "sampling rate" in row.status


@pytest.mark.parametrize("backend", BACKENDS)
def test_other_bands_follow_the_definition(tmp_path, backend):
    uv = render(beat_times(40), 40, 8000)
    bands = {"low": (40, 250), "narrow": (180, 200), "wide": (300, 3500)}
    flags = [f"--band={name}={low}:{high}" for name, (low, high) in bands.items()]
    assert_curves_follow_the_definition(analyze_uv(tmp_path, uv, 8000, "--backend", backend, *flags), uv, 8000, bands)


@pytest.mark.parametrize("smooth_hz", [0, 60])
def test_parameters_follow_the_definition(tmp_path, smooth_hz):
    fs, ms = 5000, np.arange(-1000, 1501) / 5
    uv = render(beat_times(50), 50, fs)
    result = analyze_uv(tmp_path, uv, fs, "--smooth", smooth_hz)
    times_s = result["beats"].query("averaged == 1").time_s.to_numpy()
    marks = result["average_waves"].set_index("lead")
    for band, edges in BANDS.items():
        for lead, lead_uv in zip(("V1", "V2"), uv):
            coherent, envelope, power, z = defined_curves(lead_uv, fs, times_s, edges)
            floor = power[(ms >= 150) & (ms <= 250)].mean()
            power = np.sqrt(np.maximum(power - floor, 0))
            for averaging, curve in (("coherent", coherent), ("envelope", envelope), ("power", power)):
                if smooth_hz:
                    curve = signal.sosfiltfilt(signal.butter(2, smooth_hz, fs=fs, output="sos"), curve)
                noise = np.sqrt(floor) if averaging == "power" else curve[(ms >= 150) & (ms <= 250)].mean()
                curve = rice_amplitude(curve, noise) if averaging == "envelope" else np.maximum(curve, 0)
                near, row = curve[np.abs(ms) <= 100], result.bands(averaging).loc[lead, band]
                expected = {
                    "amax_uv": near.max(),
                    "rms80_uv": np.sqrt(np.mean(curve[np.abs(ms) <= 80] ** 2)),
                    "rms10pct_uv": np.sqrt(np.mean(near[near > 0.1 * near.max()] ** 2)),
                    "kurtosis": stats.kurtosis(near, fisher=False),
                    "noise_uv": noise,
                }
                assert {name: row[name] for name in expected} == pytest.approx(expected, rel=0.01)
                assert (row.raz_depth > 0.3) == (lead == "V2") and row.raz == (row.raz_depth > 0.7)
            inside = (ms >= marks.qrs_on_ms[lead]) & (ms <= marks.qrs_off_ms[lead])
            rms = np.sqrt(np.mean(z.real[inside] ** 2))
            assert result.bands().rms_qrs_uv[lead, band] == pytest.approx(rms, rel=0.01)
    assert result.bands().raz["mean", "VHF"] == 0.5


def test_a_715_hz_burst_survives_epochs_whose_qrs_drifts(tmp_path):
    def beat(ms, lead, time_s):
        drift = time_s / 400
        shape = qrs(ms, r=1000 - 200 * drift, s=(200 + 100 * lead) * (1 + drift), width=1 + 0.15 * drift)
        return shape + slow_waves(ms) + 2 * bell(ms, 0, 6) * np.cos(2 * np.pi * 0.715 * ms)

    times_s, fs = beat_times(400), 5000
    uv = render(times_s, 400, fs, 3, beat)
    seconds = np.arange(uv.shape[1]) / fs
    uv += 40 * np.sin(2 * np.pi * 50.02 * seconds) + 200 * np.sin(2 * np.pi * 0.3 * seconds)
    result = analyze_uv(tmp_path, uv, fs, "--epoch", 100)
    assert result.bands().amax_uv["mean", "UHF"] == pytest.approx(2, rel=0.05)
    trend = result["trend"].query("lead == 'mean' and band == 'UHF' and averaging == 'coherent'")
    assert trend.start_s.tolist() == [0, 100, 200, 300]
    assert trend.amax_uv.to_numpy() == pytest.approx(2, rel=0.05)
    assert np.std(result["beats"].time_s - times_s) < 0.03e-3


def test_synthetic_beats_are_aligned_and_no_ectopic_one_is_averaged(tmp_path):
    hfecg("synth", tmp_path / "s.h5", "--duration", 400, "--ectopic", 0.1, "--drift", 0.1)
    result, truth = analyze(tmp_path / "s.h5", "--epoch", 100), truth_of(tmp_path / "s.h5")["beats"]
    beats, ectopic = result["beats"], np.array(truth["ectopic"])
    assert len(beats) == len(ectopic) and 0.07 < ectopic.mean() < 0.13
    assert (beats.averaged == ~ectopic).all()
    assert set(beats["class"][ectopic]) == {"premature"}
    assert np.std((beats.time_s - truth["time_s"])[~ectopic]) < 0.03e-3
    assert result.bands().amax_uv["mean", "UHF"] == pytest.approx(2, rel=0.05)
    assert result["quality"].empty and result.causes() == {"hum_removed"}


def test_unlike_families_are_not_mixed(tmp_path):
    usual = signals.usual_beat(1000)

    def beat(ms, lead, time_s):
        return usual(ms, lead, time_s) if time_s < 180 else qrs(-ms, r=-800, s=-600) + slow_waves(ms)

    result = analyze_uv(tmp_path, render(beat_times(300), 300, 1000, beat=beat), 1000, "--epoch", 60)
    averaged = result["beats"].query("averaged == 1")
    assert averaged.family.nunique() == 1 and averaged.time_s.max() < 180
    assert result.bands().amax_uv["V1", "HF"] == pytest.approx(10, rel=0.05)
    assert result.warns("change shape")


@needs_gpu
@pytest.mark.parametrize(("fs", "leads", "duration_s"), [(5000, 12, 130), (32000, 64, 12), (1000, 3, 20)])
def test_the_backends_agree(tmp_path, fs, leads, duration_s):
    times_s = beat_times(duration_s)
    uv = render(np.delete(times_s, np.s_[5::9]), duration_s, fs, min(leads, 8))
    uv += render(times_s[5::9] - 0.25, duration_s, fs, len(uv), signals.ventricular, noise=0)
    # An exact copy of a lead would be left out.
    uv = np.resize(uv, (leads, uv.shape[1])) * np.linspace(1, 1.5, leads)[:, None]
    path = signals.write_native(tmp_path / "x.h5", uv, fs)
    cpu, gpu = (analyze(path, "--backend", backend, "--leads", "all", out=backend) for backend in ("cpu", "gpu"))
    assert not gpu.warns("GPU")
    columns = ["family", "class", "averaged"]
    assert cpu["beats"][columns].equals(gpu["beats"][columns]) and cpu["beats"].family.nunique() == 2
    np.testing.assert_allclose(cpu["beats"].time_s, gpu["beats"].time_s, atol=1.5e-6, rtol=0)
    np.testing.assert_allclose(*(r["hfqrs"].select_dtypes("number") for r in (cpu, gpu)), rtol=1e-3)


def test_the_threads_and_the_memory_change_nothing(tmp_path):
    hfecg("synth", path := tmp_path / "s.h5", "--duration", 200, "--ectopic", 0.1, "--drift", 0.3, "--occlusion", "RCA")
    runs = [("--threads", 1), ("--threads", 2), ("--threads", 16), ("--threads", 16, "--memory", "1M")]
    for command, name in (("analyze", "s"), ("ischemia", "s.ischemia")):
        for index, flags in enumerate(runs):
            hfecg(command, path, "-o", tmp_path / str(index), "--epoch", 20, *flags)
            assert_same_tables(*(Result(tmp_path / str(run) / f"{name}.hfecg.h5") for run in (0, index)))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("fs", [1000, 5000])
def test_continuous_envelopes_have_no_seams(tmp_path, fs, backend):
    import h5py

    uv = render(beat_times(130), 130, fs) + 3e5
    path = signals.write_native(tmp_path / "x.h5", uv, fs)
    hfecg("envelopes", path, tmp_path / "e.h5", "--backend", backend)
    hfecg("envelopes", path, tmp_path / "sp.h5", "--backend", backend, "--layout", "signalplant")
    with h5py.File(tmp_path / "e.h5") as native, h5py.File(tmp_path / "sp.h5") as signalplant:
        assert len(native["envelopes"]) == (3 if fs == 5000 else 1)
        for band, stored in native["envelopes"].items():
            step = round(fs / stored.attrs["sampling_rate"])
            sos = signal.butter(4, BANDS[band], "band", fs=fs, output="sos")
            defined = np.abs(signal.hilbert(signal.sosfiltfilt(sos, uv - 3e5)))[:, ::step]
            assert stored.dtype == np.float16 and stored.shape == defined.shape and step > 1
            error = np.abs(stored[:] - defined)[:, 100:-100]
            assert (error <= 0.01 * np.maximum(defined[:, 100:-100], np.median(defined)) + 0.005).all()
            row = list(signalplant["Info"]["ChannelName"]).index(f"V2 {band}".encode())
            np.testing.assert_allclose(signalplant["Data"][row], stored[1], rtol=1e-3, atol=1e-4)
        assert signalplant["Data"].dtype == np.float32 and signalplant.attrs["Fs"][0] == fs / step
    assert "result" in hfecg("analyze", tmp_path / "e.h5", "-o", tmp_path / "o", status=1).stderr
    assert Result(tmp_path / "e.h5").attribute("settings")["filter_order"] == 4


def test_a_band_that_holds_only_noise_is_a_warning(tmp_path):
    # These beats have the bursts that 1 kHz allows, and none in UHF.
    result = analyze_uv(tmp_path, render(beat_times(30), 30, 5000, 4, signals.usual_beat(1000)), 5000)
    assert result.warns("above the noise in UHF,")
    assert not analyze_uv(tmp_path, render(beat_times(30), 30, 5000, 4), 5000).warns("above the noise")
