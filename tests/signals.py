"""Synthetic signals for the tests, written apart from `hfecg synth` so that they check it too."""

import h5py
import numpy as np
from scipy import signal, stats

LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
BANDS = {"HF": (150, 250), "VHF": (250, 500), "UHF": (500, 1000)}


def bell(ms, at, width):
    return np.exp(-0.5 * ((ms - at) / width) ** 2)


def qrs(ms, q=100, r=1000, s=300, width=1.0):
    ms = ms / width
    return -q * bell(ms, -20, 5) + r * bell(ms, 0, 8) - s * bell(ms, 19, 7)


def slow_waves(ms, t=250, pace=1.0):
    return 100 * bell(ms, -70 - 90 * pace, 18 * pace) + t * bell(ms, 260 * pace, 38 * pace)


def bursts(ms, fs, notch=False):
    """10, 5 and 2 µV in the three bands."""
    tones = [(195, 10, 8), (355, 5, 6), (715, 2, 5)]
    centres = [(-16, 1), (16, 0.7)] if notch else [(0, 1)]
    parts = [(hz, uv * h, w, at) for hz, uv, w in tones if hz < 0.45 * fs for at, h in centres]
    return sum(uv * bell(ms, at, w) * np.cos(2 * np.pi * hz * (ms - at) / 1e3) for hz, uv, w, at in parts)


def usual_beat(fs, pace=1.0):
    def beat(ms, lead, _time_s):
        shape = qrs(ms, r=1000 - 40 * lead, s=300 + 60 * lead) + slow_waves(ms, pace=pace)
        return shape + bursts(ms, fs, notch=lead % 2 == 1)

    return beat


def ventricular(ms, lead, _time_s):
    return (-1) ** lead * (1400 * bell(ms, 0, 24) - 500 * bell(ms, 55, 22) - 400 * bell(ms, 280, 55))


def beat_times(duration_s, rr_s=0.8, seed=0):
    steps = rr_s * (1 + 0.02 * np.random.default_rng(seed).standard_normal(int(duration_s / rr_s) + 9))
    times = 0.6 + np.r_[0, np.cumsum(steps)]
    return times[times < duration_s - 0.6]


def render(times_s, duration_s, fs, leads=2, beat=None, noise=1.0, seed=1):
    beat = beat or usual_beat(fs)
    uv = noise * np.random.default_rng(seed).standard_normal((leads, round(duration_s * fs)))
    for time_s in times_s:
        at = np.arange(max(0, int((time_s - 0.4) * fs)), min(uv.shape[1], int((time_s + 0.6) * fs)))
        for lead in range(leads):
            uv[lead, at] += beat(1e3 * (at / fs - time_s), lead, time_s)
    return uv


def write_native(path, uv, fs, names=None, uv_per_unit=0.01, dtype="i4", **options):
    names = names or (LEADS if len(uv) == 12 else [f"V{n + 1}" if n < 9 else f"E{n}" for n in range(len(uv))])
    stored = uv / uv_per_unit
    with h5py.File(path, "w") as file:
        ecg = file.create_dataset("ecg", data=(stored if "f" in dtype else stored.round()).astype(dtype), **options)
        ecg.attrs.update(sampling_rate=fs, leads=names, uv_per_unit=uv_per_unit)
    return path


def defined_curves(lead_uv, fs, times_s, band):
    """By the definition, in f64: the coherent curve, the mean envelope, the mean power, the mean analytic signal."""
    sos = signal.butter(4, band, "band", fs=fs, output="sos")
    z = signal.hilbert(signal.sosfiltfilt(sos, lead_uv - lead_uv.mean()))
    before, after, pad = round(0.2 * fs), round(0.3 * fs), round(0.08 * fs)
    taper = signal.windows.tukey(before + after + 2 * pad + 1, 0.1)
    beats = []
    for position in times_s * fs:
        window = z[round(position) - before - pad : round(position) + after + pad + 1] * taper
        ramp = np.exp(2j * np.pi * np.fft.fftfreq(window.size) * (position - round(position)))
        beats.append(np.fft.ifft(np.fft.fft(window) * ramp)[pad:-pad])
    z, envelopes = np.mean(beats, axis=0), np.abs(beats)
    return np.abs(z), envelopes.mean(axis=0), (envelopes**2).mean(axis=0), z


def rice_mean(amplitude, floor):
    """The mean envelope of an amplitude in noise whose own mean envelope is `floor`, by quadrature."""
    sigma = floor / np.sqrt(np.pi / 2)
    ratios = np.linspace(0, 40, 801)
    x = ratios[:, None] + np.linspace(-9, 9, 1801)
    means = np.trapezoid(x * stats.rice.pdf(x, ratios[:, None]), x)
    near_floor = sigma * np.interp(amplitude / sigma, ratios, means)
    return np.where(amplitude < 40 * sigma, near_floor, np.hypot(amplitude, sigma))


def rice_amplitude(mean, floor):
    amplitudes = np.linspace(0, mean.max(), 20_000)
    return np.interp(mean, rice_mean(amplitudes, floor), amplitudes)


def defined_slopes(shape):
    """Slopes and angles of a noiseless beat, sampled at 200 kHz."""
    ms = np.arange(-60, 60, 0.005)
    uv, offsets = shape(ms), np.arange(-800, 801) * 0.005
    slopes = signal.fftconvolve(uv, -offsets / (offsets**2).sum(), "same")
    r = uv.argmax()
    q, s = uv[:r].argmin(), r + uv[r:].argmin()
    u, d = q + slopes[q:r].argmax(), r + slopes[r:s].argmin()
    up, chord, down = np.degrees(np.arctan(0.4 * np.array([slopes[u], (uv[d] - uv[u]) / (ms[d] - ms[u]), slopes[d]])))
    angles = {"angle_u_deg": up - chord, "angle_d_deg": chord - down, "angle_r_deg": 180 - up + down}
    return {"slope_up": slopes[u], "slope_down": slopes[d], "slope_terminal": slopes[s:-900].max(), **angles}
