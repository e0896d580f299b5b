//! Synthetic leads for unit tests, made of Gaussian waves whose times and sizes are known.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{Block, BlockReader, LeadSet};
use crate::recording::Recording;
use crate::settings::Mains;
use crate::signal::hum::Spectrometer;

pub const RATE_HZ: f64 = 1000.0;
pub const DURATION_S: f64 = 10.0;

/// A Gaussian wave, timed from R.
#[derive(Clone, Copy)]
pub struct Wave {
    pub at_ms: f64,
    pub sd_ms: f64,
    pub uv: f64,
}

pub const P: Wave = Wave { at_ms: -160.0, sd_ms: 20.0, uv: 120.0 };
pub const Q: Wave = Wave { at_ms: -26.0, sd_ms: 6.0, uv: -150.0 };
pub const R: Wave = Wave { at_ms: 0.0, sd_ms: 9.0, uv: 1000.0 };
pub const S: Wave = Wave { at_ms: 28.0, sd_ms: 7.0, uv: -300.0 };
pub const T: Wave = Wave { at_ms: 260.0, sd_ms: 40.0, uv: 300.0 };

/// The sum of some waves at a time from R.
pub fn level_uv(waves: &[Wave], ms: f64) -> f64 {
    waves.iter().map(|wave| wave.uv * (-0.5 * ((ms - wave.at_ms) / wave.sd_ms).powi(2)).exp()).sum()
}

/// One beat a second, in the middle of each.
pub fn beats_s() -> impl Iterator<Item = f64> {
    (0..DURATION_S as usize).map(|beat| beat as f64 + 0.5)
}

#[derive(Clone)]
pub struct Synthetic {
    pub uv: Vec<f64>,
}

impl Synthetic {
    pub fn silence() -> Self {
        Self { uv: vec![0.0; (DURATION_S * RATE_HZ) as usize] }
    }

    pub fn ecg() -> Self {
        Self::of_beats(|_| vec![P, Q, R, S, T])
    }

    /// With the waves that `of_beat` gives for each beat's index.
    pub fn of_beats(of_beat: impl Fn(usize) -> Vec<Wave>) -> Self {
        let beats: Vec<Vec<Wave>> = (0..beats_s().count()).map(of_beat).collect();
        Self::silence().plus(|time_s| level_uv(&beats[time_s as usize], (time_s.fract() - 0.5) * 1e3))
    }

    pub fn plus(mut self, mut uv_at: impl FnMut(f64) -> f64) -> Self {
        for (sample, uv) in self.uv.iter_mut().enumerate() {
            *uv += uv_at(sample as f64 / RATE_HZ);
        }
        self
    }

    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { uv: self.uv.into_iter().map(change).collect() }
    }

    pub fn scaled(self, gain: f64) -> Self {
        self.map(|uv| gain * uv)
    }

    /// Adds seeded white noise, uniform within ±`peak_uv`.
    pub fn with_noise(self, peak_uv: f64) -> Self {
        let mut random = Pcg64::seed_from_u64(1);
        self.plus(|_| peak_uv * (2.0 * random.random::<f64>() - 1.0))
    }

    pub fn set(mut self, span_s: Range<f64>, uv: f64) -> Self {
        let sample = |time_s: f64| (time_s * RATE_HZ).round() as usize;
        self.uv[sample(span_s.start)..sample(span_s.end)].fill(uv);
        self
    }
}

/// A recording of leads with the first of these names.
/// It keeps its own copy of the samples, for as long as the test runs.
pub fn recording(leads: &[Synthetic], names: &[&str], rate_hz: f64) -> Recording<'static> {
    let named = names.iter().zip(leads).map(|(&name, lead)| (name, &*lead.uv.clone().leak()));
    Recording::from_leads(&named.collect::<Vec<_>>(), rate_hz, 1.0).unwrap()
}

/// Reads all of a recording as one block.
pub fn read_into(block: &mut Block, recording: &Recording, mains: Mains) {
    let span_s = 0.0..recording.duration_s();
    BlockReader::new(recording, &LeadSet::of(recording), &span_s, mains, || {
        Spectrometer::new(recording.rate_hz).into()
    })
    .read(span_s, block)
    .unwrap();
}

/// Chest leads, from which none is derived.
pub fn chest_recording(leads: &[Synthetic]) -> Recording<'static> {
    recording(leads, &["V1", "V2", "V3", "V4", "V5", "V6"], RATE_HZ)
}

pub fn block(leads: &[Synthetic]) -> Block {
    let mut block = Block::default();
    read_into(&mut block, &chest_recording(leads), Mains::Off);
    block
}
