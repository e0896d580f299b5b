//! The synthetic heart: when it beats, and each beat as a sum of Gaussian waves.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use serde::Serialize;

use super::course::{FULL_SHIFT_UV, Territory, twelve_leads};
use super::model::Model;

pub const BREATHING_HZ: f64 = 0.25;
const SLOW_HZ: f64 = 0.04;
const DRIFT_PERIOD_S: f64 = 1200.0;
/// An ectopic beat comes after this share of the cycle.
const COUPLING: f64 = 0.62;
/// A change of posture turns the heart by this in the frontal plane,
const POSTURE_DEG: f64 = 25.0;
/// and shifts the ST level of the worst lead by this.
const POSTURE_SHIFT_UV: f64 = 160.0;
/// Evenly spaced Gaussians sum to a plateau.
const PLATEAU_SPACING_MS: f64 = 20.0;

/// Each standard lead's view of the heart vector (left, down, back).
const LEAD_VECTORS: [[f64; 3]; 12] = [
    [0.65, -0.2, 0.05],
    [0.25, 1.05, -0.1],
    [-0.4, 1.25, -0.15],
    [-0.45, -0.425, 0.025],
    [0.525, -0.725, 0.1],
    [-0.075, 1.15, -0.125],
    [-0.5, 0.15, -0.9],
    [0.05, 0.15, -1.4],
    [0.9, 0.1, -1.3],
    [1.2, 0.15, -0.6],
    [1.1, 0.15, -0.1],
    [0.85, 0.1, 0.25],
];

/// Frequency in Hz, amplitude in µV and width in ms of the burst in each band.
pub const BURSTS: [(f64, f64, f64); 3] = [(195.0, 14.0, 10.0), (355.0, 6.0, 8.0), (715.0, 2.0, 6.0)];
/// A notched burst is two, so far before and after R, the second of this height.
const NOTCH: (f64, f64) = (20.0, 0.8);

#[derive(Debug, Clone, Copy)]
pub struct TrueBeat {
    /// The centre of the R wave.
    pub time_s: f64,
    pub ectopic: bool,
    /// The factors on the QRS's height and width.
    pub gain: f64,
    pub width: f64,
    /// How far ischemia has come, times its severity.
    pub ischemia: f64,
    pub territory: Option<Territory>,
    pub heart_rate_bpm: f64,
    /// From 0 in the first posture to 1 in the second.
    pub turned: f64,
}

/// `uv[lead] × exp(−(t − at)² / 2 width²) × cos(2π hz (t − at))`
#[derive(Debug, Clone, Serialize)]
pub struct Wave {
    pub at_ms: f64,
    pub width_ms: f64,
    pub hz: f64,
    pub uv: [f64; 12],
}

pub fn beats(model: &Model) -> Vec<TrueBeat> {
    let mut random = rand_pcg::Pcg64::seed_from_u64(model.seed);
    let cycle_s = 60.0 / model.heart_rate_bpm;
    // The IPFM model: a beat each time the integral of 1 + m(t) has grown by a cycle.
    let terms = [(0.04, SLOW_HZ), (0.02, BREATHING_HZ)];
    let integral = |t: f64| {
        t + terms.iter().map(|(depth, hz)| depth * (1.0 - (TAU * hz * t).cos()) / (TAU * hz)).sum::<f64>()
    };
    let start_s = 0.5 + 0.1 * random.random::<f64>();
    let sinus_s = |k: f64| (0..12).fold(k * cycle_s, |t, _| t + start_s + k * cycle_s - integral(t));
    let mut beats: Vec<TrueBeat> = Vec::new();
    let mut gained_s = 0.0;
    loop {
        let k = beats.len() as f64;
        let factor = model.rate_factor(beats.last().map_or(0.0, |last| last.time_s));
        let may_be_ectopic = beats.last().is_some_and(|last| !last.ectopic) && cycle_s / factor > 0.45;
        let ectopic = random.random::<f64>() < model.ectopic / (1.0 - model.ectopic) && may_be_ectopic;

        // Under exercise, each cycle is shorter than the resting one by the same factor.
        let saved_s = cycle_s * (1.0 - 1.0 / factor);
        let time_s = if ectopic {
            sinus_s(k - 1.0 + COUPLING) - gained_s - COUPLING * saved_s
        } else {
            sinus_s(k) - gained_s - saved_s
        };
        gained_s += saved_s;
        if time_s > model.duration_s - 0.5 {
            return beats;
        }

        let suffering = model.ischemia(time_s);
        let ischemia = suffering.map_or(0.0, |suffering| suffering.depth);
        beats.push(TrueBeat {
            time_s,
            ectopic,
            gain: 1.0 + 0.03 * (TAU * BREATHING_HZ * time_s).sin() + 0.015 * (TAU * SLOW_HZ * time_s).sin(),
            width: (1.0 + model.drift * (TAU * time_s / DRIFT_PERIOD_S).sin()) * (1.0 + 0.3 * ischemia),
            ischemia,
            territory: suffering.map(|suffering| suffering.territory),
            heart_rate_bpm: model.heart_rate_bpm * factor,
            turned: model.turned(time_s),
        });
    }
}

/// A level in each lead, from within the QRS to the T wave at `t_ms`.
fn st_plateau(level_uv: [f64; 12], t_ms: f64) -> impl Iterator<Item = Wave> {
    let uv = level_uv.map(|uv| uv / (TAU.sqrt() * 0.6));
    let centres_ms =
        (0..).map(|n| 28.0 + f64::from(n) * PLATEAU_SPACING_MS).take_while(move |&at_ms| at_ms < t_ms);
    centres_ms.map(move |at_ms| Wave { at_ms, width_ms: 0.6 * PLATEAU_SPACING_MS, hz: 0.0, uv })
}

pub fn waves(model: &Model, beat: &TrueBeat) -> Vec<Wave> {
    // The QRS suffers in each lead by the size of its ST shift.
    let pattern = beat.territory.map_or([0.0; 12], Territory::pattern);
    let (sin, cos) = (POSTURE_DEG * beat.turned).to_radians().sin_cos();
    let dipole = |at_ms: f64, width_ms: f64, [left, down, back]: [f64; 3]| {
        let vector = [cos * left - sin * down, sin * left + cos * down, back];
        let uv = LEAD_VECTORS.map(|lead| (0..3).map(|axis| lead[axis] * vector[axis]).sum());
        Wave { at_ms, width_ms, hz: 0.0, uv }
    };
    // Repolarisation follows the rate, and the PR interval less so.
    let pace = (60.0 / beat.heart_rate_bpm).sqrt().min(1.2);
    let t_ms = (300.0 * pace - 25.0).min(0.48 * 6e4 / beat.heart_rate_bpm);
    if beat.ectopic {
        let t_wave = dipole(t_ms + 20.0, 50.0 * pace, [150.0, -450.0, -300.0]);
        return vec![
            dipole(0.0, 22.0, [-500.0, 1100.0, 900.0]),
            dipole(45.0, 20.0, [400.0, 300.0, -200.0]),
            t_wave,
        ];
    }
    let suffering = |lead: usize| beat.ischemia * pattern[lead].abs();
    let scaled = |mut wave: Wave, loss: f64| {
        wave.uv = std::array::from_fn(|lead| wave.uv[lead] * beat.gain * (1.0 - loss * suffering(lead)));
        wave
    };
    let qrs = [
        (-21.0, 6.0, [-110.0, -50.0, -190.0]),
        (0.0, 8.5, [1250.0, 750.0, 250.0]),
        (19.0, 8.0, [-230.0, -120.0, 620.0]),
    ];
    let mut waves: Vec<Wave> = qrs
        .into_iter()
        .map(|(at, width, v)| scaled(dipole(at * beat.width, width * beat.width, v), 0.15))
        .collect();
    waves.push(dipole(-70.0 - 85.0 * pace, 20.0 * pace, [90.0, 100.0, -20.0]));
    waves.push(dipole(t_ms, 40.0 * pace, [260.0, 190.0, -170.0]));
    if beat.ischemia > 0.0 {
        waves.extend(st_plateau(pattern.map(|share| FULL_SHIFT_UV * beat.ischemia * share), t_ms));
    }
    if beat.turned > 0.0 {
        let shares = twelve_leads(-0.3, 0.4, [0.3, 0.5, -0.2, -0.8, -1.0, -0.7]);
        waves.extend(st_plateau(shares.map(|share| POSTURE_SHIFT_UV * beat.turned * share), t_ms));
    }
    for (hz, uv, width_ms) in BURSTS.into_iter().filter(|burst| burst.0 < 0.45 * model.rate_hz) {
        for (at_ms, height, notched) in [(0.0, 1.0, false), (-NOTCH.0, 1.0, true), (NOTCH.0, NOTCH.1, true)] {
            let uv = std::array::from_fn(|lead| {
                if (lead + model.notched_leads >= 12) == notched { uv * height * model.bursts } else { 0.0 }
            });
            waves.push(scaled(Wave { at_ms, width_ms, hz, uv }, 0.7));
        }
    }
    waves
}
