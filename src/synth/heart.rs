//! The synthetic heart: when it beats, and each beat as a sum of Gaussian waves.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use serde::Serialize;

use super::{Artery, Model};

pub const BREATHING_HZ: f64 = 0.25;
const SLOW_HZ: f64 = 0.04;
const DRIFT_PERIOD_S: f64 = 1200.0;
/// An ectopic beat comes after this share of the cycle.
const COUPLING: f64 = 0.62;
const RECOVERY_S: f64 = 30.0;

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

#[derive(Debug, Clone, Copy, Serialize)]
pub struct TrueBeat {
    /// The centre of the R wave.
    pub time_s: f64,
    pub ectopic: bool,
    /// The factors on the QRS's height and width.
    pub gain: f64,
    pub width: f64,
    /// How far the occlusion has come, times its severity.
    pub ischemia: f64,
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
    loop {
        let k = beats.len() as f64;
        let may_be_ectopic = beats.last().is_some_and(|last| !last.ectopic) && cycle_s > 0.45;
        let ectopic = random.random::<f64>() < model.ectopic / (1.0 - model.ectopic) && may_be_ectopic;
        let time_s = sinus_s(if ectopic { k - 1.0 + COUPLING } else { k });
        if time_s > model.duration_s - 0.5 {
            return beats;
        }
        let grown = ((time_s - model.onset_s) / (model.end_s - model.onset_s)).clamp(0.0, 1.0);
        let remaining = (1.0 - (time_s - model.end_s) / RECOVERY_S).clamp(0.0, 1.0);
        let ischemia = model.occlusion.map_or(0.0, |_| model.severity * grown * remaining);
        let gain = 1.0 + 0.03 * (TAU * BREATHING_HZ * time_s).sin() + 0.015 * (TAU * SLOW_HZ * time_s).sin();
        let width = (1.0 + model.drift * (TAU * time_s / DRIFT_PERIOD_S).sin()) * (1.0 + 0.3 * ischemia);
        beats.push(TrueBeat { time_s, ectopic, gain, width, ischemia });
    }
}

/// The ST shift in each lead, as a share of the largest; the QRS suffers by its magnitude.
fn pattern(artery: Option<Artery>) -> [f64; 12] {
    let (i, ii, chest) = match artery {
        Some(Artery::Lad) => (0.2, -0.1, [0.6, 1.0, 1.0, 0.9, 0.5, 0.2]),
        Some(Artery::Rca) => (-0.2, 0.8, [0.2, -0.4, -0.3, 0.0, 0.1, 0.2]),
        Some(Artery::Lcx) => (0.4, 0.4, [-0.5, -0.9, -0.8, 0.1, 0.8, 1.0]),
        None => return [0.0; 12],
    };
    let limb = [i, ii, ii - i, -(i + ii) / 2.0, i - ii / 2.0, ii - i / 2.0];
    std::array::from_fn(|lead| if lead < 6 { limb[lead] } else { chest[lead - 6] })
}

pub fn waves(model: &Model, beat: &TrueBeat) -> Vec<Wave> {
    let pattern = pattern(model.occlusion);
    let dipole = |at_ms: f64, width_ms: f64, vector: [f64; 3]| Wave {
        at_ms,
        width_ms,
        hz: 0.0,
        uv: LEAD_VECTORS.map(|lead| (0..3).map(|axis| lead[axis] * vector[axis]).sum()),
    };
    // Repolarisation follows the rate, and the PR interval less so.
    let pace = (60.0 / model.heart_rate_bpm).sqrt().min(1.2);
    let t_ms = (300.0 * pace - 25.0).min(0.48 * 6e4 / model.heart_rate_bpm);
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
        // Evenly spaced Gaussians sum to a plateau, here from within the QRS to the T wave.
        const SPACING_MS: f64 = 20.0;
        let uv = pattern.map(|share| 400.0 * beat.ischemia * share / (TAU.sqrt() * 0.6));
        let centres_ms = (0..).map(|n| 28.0 + f64::from(n) * SPACING_MS).take_while(|&at_ms| at_ms < t_ms);
        waves.extend(centres_ms.map(|at_ms| Wave { at_ms, width_ms: 0.6 * SPACING_MS, hz: 0.0, uv }));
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
