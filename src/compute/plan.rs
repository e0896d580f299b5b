//! The sizes, taper and gains of the band kernels, worked out once in `f64` for both backends.
//!
//! A window around each beat is tapered and transformed once. For each band, the Butterworth gain
//! and the Hilbert mask are one multiplication. The product is folded into a short inverse
//! transform, which gives the analytic signal exactly, on a grid coarser than the recording's.

use std::any::Any;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use crate::dsp::butterworth::BandPass;
use crate::dsp::interpolate::{self, kaiser};
use crate::settings::{Band, Settings};

/// The shaders' transform. Every other length is a multiple of it.
pub const BASE_LENGTH: usize = 512;
/// Envelope samples a second for each Hz of a band's width: enough to interpolate their squares.
const OVERSAMPLING: f64 = 3.3;
/// Gains below these are dropped. An ECG is far larger below a band than above it.
const LEAST_GAIN_BELOW: f64 = 1e-7;
const LEAST_GAIN_ABOVE: f64 = 1e-4;
/// The spectrum always reaches this far, for the averaged beat and its late potentials.
const BROADBAND_HZ: f64 = 600.0;
/// The most signal beyond each end of the curve; a block's margin has no more to give.
const LONGEST_MARGIN_S: f64 = 1.2;
/// The length of a tile. Longer ones would spend less on margins, and need longer transforms.
const TILE_S: f64 = 0.9;
/// Below this the ECG's own waves are large, and ring a filter for longer.
const CLEAR_OF_ECG_HZ: f64 = 150.0;
/// Time constants that a filter is given to settle, in a band below that or in a tile,
const FULL_DECAYS: f64 = 6.0;
/// and otherwise, where a shorter margin saves time.
const SHORT_DECAYS: f64 = 1.8;
/// The taper falls over so many cycles of the lowest frequency, which is slow enough to keep the
/// ECG's large, slow waves out of that band,
const FALL_CYCLES: f64 = 5.4;
/// with a window whose side lobes are as low as that length allows.
const FALL_BETA: f64 = 9.0;

/// A window starts `fraction` of a sample, within ±0.5, after sample `start`.
#[repr(C)]
#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Window {
    pub start: u32,
    pub fraction: f32,
}

pub struct PlannedBand {
    pub band: Band,
    /// Its noise decides which beats are averaged, and its content keeps them in phase.
    pub is_deciding: bool,
    pub first_bin: usize,
    /// From `first_bin` on; they include the transforms' scale and the doubling of an analytic signal.
    pub gains: Vec<f32>,
    /// The inverse transform's length.
    pub length: usize,
    /// The points of the inverse that are kept.
    pub kept: Range<usize>,
    /// Where those points start among a window's envelopes.
    pub offset: usize,
    /// The noise window, among a window's envelopes.
    pub noise: Range<usize>,
}

impl PlannedBand {
    /// The band's points among a window's envelopes.
    pub fn points(&self) -> Range<usize> {
        self.offset..self.offset + self.kept.len()
    }
}

pub struct BandPlan {
    pub rate_hz: f64,
    /// The forward transform's length. Past the taper, the window is zeros.
    pub length: usize,
    pub taper: Vec<f32>,
    /// The sample of a window at which its beat lies.
    pub origin: usize,
    /// The samples of a curve before and after its beat.
    pub before: usize,
    pub after: usize,
    /// The bins of the spectrum that are kept.
    pub bins: usize,
    /// Those that were asked for, and then any others that decide.
    pub bands: Vec<PlannedBand>,
    asked: usize,
    /// The margin that the deciding bands need alone.
    sound_margin: usize,
    /// The envelope points of a window, over all bands.
    pub points: usize,
    /// Kept here to live as long as the plan, which need not know what they are.
    tables: Mutex<Vec<Arc<dyn Any + Send + Sync>>>,
}

impl BandPlan {
    /// For the curves around beats, in the bands that the rate allows.
    pub fn for_beats(settings: &Settings, rate_hz: f64) -> Self {
        Self::new(settings, rate_hz, settings.before_ms / 1e3, settings.after_ms / 1e3, None)
    }

    /// For windows that tile a recording. Every band is kept at one sample in `decimation`, a power
    /// of two, and nothing is averaged, so the margins are wider.
    pub fn for_tiles(settings: &Settings, rate_hz: f64, decimation: usize) -> Self {
        Self::new(settings, rate_hz, 0.0, TILE_S, Some(decimation))
    }

    fn new(
        settings: &Settings,
        rate_hz: f64,
        before_s: f64,
        after_s: f64,
        decimation: Option<usize>,
    ) -> Self {
        let is_allowed = |band: &Band| settings.band_refusal(band, rate_hz).is_none();
        let mut bands: Vec<Band> = settings.bands.iter().filter(|band| is_allowed(band)).cloned().collect();
        let asked = bands.len();
        let deciding =
            if asked == 0 || decimation.is_some() { Vec::new() } else { deciding_bands(settings, rate_hz) };
        let mut deciding_places = Vec::new();
        for band in &deciding {
            let known = bands.iter().position(|own| [own.low_hz, own.high_hz] == [band.low_hz, band.high_hz]);
            deciding_places.push(known.unwrap_or(bands.len()));
            bands.extend(known.is_none().then(|| band.clone()));
        }

        let [before, after] = [before_s, after_s].map(|seconds| (seconds * rate_hz).round() as usize);
        let curve = before + after + 1;
        let Sizes { length, margin, fall } = Sizes::of(&bands, curve, settings, rate_hz, decimation);
        let mut plan = Self {
            rate_hz,
            length,
            taper: taper(curve + 2 * margin, fall),
            origin: margin + before,
            before,
            after,
            bins: ((BROADBAND_HZ / (rate_hz / length as f64)) as usize).min(length / 2),
            bands: Vec::new(),
            asked,
            sound_margin: Sizes::of(&deciding, curve, settings, rate_hz, decimation).margin,
            points: 0,
            tables: Mutex::default(),
        };
        for (place, band) in bands.iter().enumerate() {
            plan.add_band(band, deciding_places.contains(&place), settings, decimation);
        }
        plan
    }

    /// What a band's filter leaves of a sinusoid.
    pub fn gain(&self, band: usize, hz: f64) -> f32 {
        let PlannedBand { first_bin, gains, .. } = &self.bands[band];
        let bin = (hz * self.length as f64 / self.rate_hz).round() as usize;
        bin.checked_sub(*first_bin)
            .and_then(|bin| gains.get(bin))
            .map_or(0.0, |gain| gain * self.length as f32 / 2.0)
    }

    pub fn asked_bands(&self) -> &[PlannedBand] {
        &self.bands[..self.asked]
    }

    fn add_band(&mut self, band: &Band, is_deciding: bool, settings: &Settings, decimation: Option<usize>) {
        let filter = filter_of(band, settings, self.rate_hz);
        let bin_hz = self.rate_hz / self.length as f64;
        let gain = |bin: usize| filter.zero_phase_gain(bin as f64 * bin_hz);
        let first_bin = (1..self.length / 2).find(|&bin| gain(bin) >= LEAST_GAIN_BELOW).unwrap_or(1);
        let last_bin = (1..self.length / 2).rfind(|&bin| gain(bin) >= LEAST_GAIN_ABOVE).unwrap_or(1);
        let gains: Vec<f32> =
            (first_bin..=last_bin).map(|bin| (2.0 * gain(bin) / self.length as f64) as f32).collect();

        let oversampled = (OVERSAMPLING * (band.high_hz - band.low_hz) / bin_hz) as usize;
        let length = match decimation {
            Some(decimation) => self.length / decimation,
            None => oversampled.next_multiple_of(BASE_LENGTH).min(self.length),
        };

        // A curve is interpolated, and needs points beyond its ends for that; a tile is not.
        let point = |sample: f64| (sample * length as f64 / self.length as f64) as usize;
        let pad = if decimation.is_some() { 0 } else { interpolate::REACH + 2 };
        let first_point = point((self.origin - self.before) as f64).saturating_sub(pad);
        let kept = first_point..length.min(point((self.origin + self.after) as f64) + pad + 1);

        let offset = self.points;
        let [noise_first, noise_last] = [settings.noise_from_ms, settings.noise_to_ms].map(|ms| {
            let point = point(self.origin as f64 + ms * self.rate_hz / 1e3);
            offset + point.clamp(kept.start, kept.end - 1) - kept.start
        });
        let noise = noise_first..noise_last + 1;

        self.points += kept.len();
        self.bins = self.bins.max(first_bin + gains.len());
        self.bands.push(PlannedBand {
            band: band.clone(),
            is_deciding,
            first_bin,
            gains,
            length,
            kept,
            offset,
            noise,
        });
    }

    /// Something that follows from the plan alone, made on the first use of its type. Others wait
    /// while `make` runs, so it must hold no parallel loop.
    pub fn tables<T: Any + Send + Sync>(&self, make: impl FnOnce(&Self) -> T) -> Arc<T> {
        let mut kept = self.tables.lock().unwrap_or_else(PoisonError::into_inner);
        kept.iter().find_map(|tables| Arc::clone(tables).downcast().ok()).unwrap_or_else(|| {
            let made = Arc::new(make(self));
            kept.push(made.clone());
            made
        })
    }

    /// The window of a beat at a position among a block's samples.
    pub fn window(&self, position: f64) -> Window {
        let start = position - self.origin as f64;
        Window { start: start.round() as u32, fraction: (start - start.round()) as f32 }
    }

    /// The seconds of signal before and after a beat that must be undamaged.
    pub fn reach_s(&self) -> (f64, f64) {
        let seconds = |samples: usize| (samples + self.sound_margin) as f64 / self.rate_hz;
        (seconds(self.before), seconds(self.after + 1))
    }

    /// The samples of a curve.
    pub fn curve_samples(&self) -> usize {
        self.before + self.after + 1
    }
}

/// They follow from the rate alone, so that no band's beats or values depend on which others are asked for.
fn deciding_bands(settings: &Settings, rate_hz: f64) -> Vec<Band> {
    let mut bands = Vec::from(Band::standard());
    bands.retain(|band| settings.band_refusal(band, rate_hz).is_none());
    let high_hz = settings.max_band_fraction * rate_hz;
    if bands.is_empty() { vec![Band { name: String::new(), low_hz: high_hz / 2.0, high_hz }] } else { bands }
}

fn filter_of(band: &Band, settings: &Settings, rate_hz: f64) -> BandPass {
    BandPass::new(settings.filter_order as usize, band.low_hz, band.high_hz, rate_hz)
}

/// In samples.
struct Sizes {
    length: usize,
    /// Beyond each end of the curve the filters settle, and then the taper falls.
    margin: usize,
    fall: usize,
}

impl Sizes {
    fn of(
        bands: &[Band],
        curve: usize,
        settings: &Settings,
        rate_hz: f64,
        decimation: Option<usize>,
    ) -> Self {
        let lowest_hz = bands.iter().map(|band| band.low_hz).fold(CLEAR_OF_ECG_HZ, f64::min);
        let is_demanding = decimation.is_some() || lowest_hz < CLEAR_OF_ECG_HZ;
        let decays = if is_demanding { FULL_DECAYS } else { SHORT_DECAYS };
        let settle_s = bands
            .iter()
            .map(|band| decays * filter_of(band, settings, rate_hz).decay_s())
            .fold(0.0, f64::max);
        let fall_s = FALL_CYCLES / lowest_hz;

        let grid = decimation.unwrap_or(1);
        let samples = |seconds: f64| ((seconds * rate_hz).ceil() as usize).next_multiple_of(grid);
        let least_margin = samples((settle_s + fall_s).min(LONGEST_MARGIN_S));
        let length = (curve + 2 * least_margin).next_multiple_of(grid.max(2) * BASE_LENGTH);

        // Rounding the length up leaves room, which widens the margins as far as is of any use.
        let widest_margin = (2 * least_margin).min(samples(LONGEST_MARGIN_S));
        let margin = ((length - curve) / 2 / grid * grid).min(widest_margin);
        Self { length, margin, fall: (fall_s * rate_hz) as usize }
    }
}

/// Flat, with ends that fall as the integral of a Kaiser window.
fn taper(length: usize, fall: usize) -> Vec<f32> {
    let slope: Vec<f64> =
        (0..=fall).map(|n| kaiser((2 * n + 1) as f64 / (fall + 1) as f64 - 1.0, FALL_BETA)).collect();
    let total: f64 = slope.iter().sum();

    let mut taper = vec![1.0; length];
    let mut risen = 0.0;
    for (n, step) in slope[..fall].iter().enumerate() {
        risen += step / total;
        taper[n] = risen as f32;
        taper[length - 1 - n] = risen as f32;
    }
    taper
}
