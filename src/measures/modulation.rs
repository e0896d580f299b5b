//! The spectra of heart-rate variability and of the two slopes, and their coherence.

use num_complex::Complex64;

use super::heart_timing::{self, LONGEST_BRIDGE_S, Pulse, Run};
use crate::dsp::spline::Spline;
use crate::dsp::welch::Welch;
use crate::parallel;
use crate::settings::Settings;

/// Segments whose transforms are held at once, which bounds the memory that a long recording takes.
const SEGMENTS_AT_ONCE: usize = 256;

const CHANCE: f64 = 0.05;
/// The variance that two half-overlapped Hann segments have in common.
const OVERLAP_SHARE: f64 = 1.0 / 36.0;
/// Neighbouring bins share a little of their chance peaks through the window; from simulated noise.
const NEW_IN_A_BIN: f64 = 0.85;

/// A measured beat's time, and its up and down slope.
pub type TimedSlopes = (f64, [f32; 2]);
const UP: usize = 0;
const DOWN: usize = 1;

/// Sums over the Welch segments of one series.
#[derive(Clone)]
pub struct Spectrum {
    pub segments: usize,
    power: Vec<f64>,
    /// With HRV, and HRV's own power in the same segments.
    cross: Vec<Complex64>,
    hrv_power: Vec<f64>,
    pub bin_hz: f64,
}

impl Spectrum {
    fn empty(welch: &Welch) -> Self {
        Self {
            segments: 0,
            power: vec![0.0; welch.bins()],
            cross: vec![Complex64::ZERO; welch.bins()],
            hrv_power: vec![0.0; welch.bins()],
            bin_hz: welch.bin_hz(),
        }
    }

    fn add(&mut self, bins: &[Complex64], hrv_bins: &[Complex64]) {
        self.segments += 1;
        for (index, (bin, hrv)) in bins.iter().zip(hrv_bins).enumerate() {
            self.power[index] += bin.norm_sqr();
            self.cross[index] += bin * hrv.conj();
            self.hrv_power[index] += hrv.norm_sqr();
        }
    }

    pub fn density(&self) -> impl Iterator<Item = f64> {
        self.power.iter().map(|power| power / self.segments as f64)
    }

    pub fn coherence(&self) -> impl Iterator<Item = f64> {
        (0..self.power.len()).map(|bin| self.cross[bin].norm_sqr() / (self.power[bin] * self.hrv_power[bin]))
    }

    fn in_band(
        &self,
        values: impl Iterator<Item = f64>,
        low_hz: f64,
        high_hz: f64,
    ) -> impl Iterator<Item = f64> {
        values
            .enumerate()
            .filter(move |(bin, _)| (low_hz..=high_hz).contains(&(*bin as f64 * self.bin_hz)))
            .map(|(_, value)| value)
    }

    pub fn band_power(&self, low_hz: f64, high_hz: f64) -> f64 {
        self.in_band(self.density(), low_hz, high_hz).sum::<f64>() * self.bin_hz
    }

    pub fn peak_coherence(&self, low_hz: f64, high_hz: f64) -> f64 {
        self.in_band(self.coherence(), low_hz, high_hz).fold(f64::NAN, f64::max)
    }

    /// The peak coherence that two independent series exceed with [`CHANCE`].
    pub fn chance_coherence(&self, low_hz: f64, high_hz: f64) -> f64 {
        let segments = self.segments as f64;
        let independent_segments = segments / (1.0 + 2.0 * OVERLAP_SHARE * (segments - 1.0) / segments);
        let bins = self.in_band(self.density(), low_hz, high_hz).count();
        if bins == 0 {
            return f64::NAN;
        }

        // One bin of n independent segments exceeds c with a chance of (1 − c)^(n − 1).
        let independent_bins = 1.0 + NEW_IN_A_BIN * (bins - 1) as f64;
        let chance_in_a_bin = 1.0 - (1.0 - CHANCE).powf(1.0 / independent_bins);
        1.0 - chance_in_a_bin.powf(1.0 / (independent_segments - 1.0))
    }
}

pub struct Spectra {
    pub hrv: Spectrum,
    pub slope_up: Spectrum,
    pub slope_down: Spectrum,
}

impl Spectra {
    pub fn of(pulses: &[Pulse], slopes: &[TimedSlopes], settings: &Settings) -> Self {
        let length = (settings.segment_s * settings.resample_hz).round() as usize;
        let welch = Welch::new(length, settings.resample_hz);
        let runs = heart_timing::runs(pulses);
        let segments: Vec<Segment> =
            runs.iter().flat_map(|run| Segment::all_of(run, length, settings.resample_hz)).collect();

        let empty = Spectrum::empty(&welch);
        let mut spectra = Self { hrv: empty.clone(), slope_up: empty.clone(), slope_down: empty };
        for batch in segments.chunks(SEGMENTS_AT_ONCE) {
            for transforms in parallel::map(batch, |segment| segment.transforms(slopes, &welch)) {
                spectra.add(&transforms);
            }
        }
        spectra
    }

    fn add(&mut self, segment: &Transforms) {
        self.hrv.add(&segment.hrv, &segment.hrv);
        if let Some(bins) = &segment.slope_up {
            self.slope_up.add(bins, &segment.hrv);
        }
        if let Some(bins) = &segment.slope_down {
            self.slope_down.add(bins, &segment.hrv);
        }
    }
}

/// A slope that is missing for too long in the segment has none.
struct Transforms {
    hrv: Vec<Complex64>,
    slope_up: Option<Vec<Complex64>>,
    slope_down: Option<Vec<Complex64>>,
}

/// Some evenly spaced samples of a run.
struct Segment<'a> {
    run: &'a Run,
    samples: std::ops::Range<usize>,
    rate_hz: f64,
}

impl<'a> Segment<'a> {
    /// They overlap by half.
    fn all_of(run: &'a Run, length: usize, rate_hz: f64) -> impl Iterator<Item = Self> {
        let (start_s, end_s) = run.span_s;
        let samples = ((end_s - start_s) * rate_hz) as usize + 1;
        let starts = (0..(samples + 1).saturating_sub(length)).step_by(length / 2);
        starts.map(move |first| Self { run, samples: first..first + length, rate_hz })
    }

    fn transforms(&self, slopes: &[TimedSlopes], welch: &Welch) -> Transforms {
        let (start_s, _) = self.run.span_s;
        let times_s: Vec<f64> = self.samples.clone().map(|n| start_s + n as f64 / self.rate_hz).collect();
        let hrv_ms: Vec<f64> = times_s.iter().map(|&time_s| self.run.hrv_ms(time_s)).collect();

        Transforms {
            hrv: welch.transform(&hrv_ms),
            slope_up: self.resampled(slopes, UP, &times_s).map(|series| welch.transform(&series)),
            slope_down: self.resampled(slopes, DOWN, &times_s).map(|series| welch.transform(&series)),
        }
    }

    /// One slope at the segment's times, unless it is missing for too long somewhere in it.
    fn resampled(&self, slopes: &[TimedSlopes], stroke: usize, times_s: &[f64]) -> Option<Vec<f64>> {
        let (run_start_s, run_end_s) = self.run.span_s;
        let from_s = *times_s.first()?;
        let to_s = *times_s.last()?;
        let earliest_s = (from_s - LONGEST_BRIDGE_S).max(run_start_s);
        let latest_s = (to_s + LONGEST_BRIDGE_S).min(run_end_s);

        let first = slopes.partition_point(|&(time_s, _)| time_s < earliest_s);
        let mut points: Vec<(f64, f64)> = slopes[first..]
            .iter()
            .take_while(|&&(time_s, _)| time_s <= latest_s)
            .map(|&(time_s, slopes)| (time_s, f64::from(slopes[stroke])))
            .filter(|(_, slope)| !slope.is_nan())
            .collect();
        points.dedup_by(|next, kept| next.0 <= kept.0);

        let reaches_start = points.first()?.0 < from_s + LONGEST_BRIDGE_S / 2.0;
        let reaches_end = points.last()?.0 > to_s - LONGEST_BRIDGE_S / 2.0;
        let is_unbroken = points.windows(2).all(|pair| pair[1].0 - pair[0].0 <= LONGEST_BRIDGE_S);
        if !(reaches_start && reaches_end && is_unbroken) {
            return None;
        }

        let spline = Spline::through(&points);
        Some(times_s.iter().map(|&time_s| spline.at(time_s)).collect())
    }
}
