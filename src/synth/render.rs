//! Sampling the synthetic heart and adding what spoils a real recording. Any piece can be made by
//! itself, so a day streams in constant memory.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::Model;
use super::heart::{self, BREATHING_HZ, TrueBeat};

pub const PIECE_SAMPLES: u64 = 1 << 16;
/// A Gaussian is cut at this many widths, where it is under a millionth of its height.
const REACH_WIDTHS: f64 = 5.5;
/// No wave lies further from its beat.
const BEAT_REACH_S: f64 = 1.0;

/// The 12 leads in µV, for the piece that starts at `first`, a multiple of [`PIECE_SAMPLES`].
pub fn piece(model: &Model, beats: &[TrueBeat], first: u64, samples: usize) -> Vec<Vec<f64>> {
    let time_s = |n: usize| (first + n as u64) as f64 / model.rate_hz;
    let index =
        |at_s: f64| ((at_s * model.rate_hz).ceil() - first as f64).clamp(0.0, samples as f64) as usize;
    let near = &beats[beats.partition_point(|beat| beat.time_s < time_s(0) - BEAT_REACH_S)..];
    let near = &near[..near.partition_point(|beat| beat.time_s < time_s(samples) + BEAT_REACH_S)];
    let sampled = |beat: &TrueBeat, wave: heart::Wave| {
        let (at_s, width_s) = (beat.time_s + wave.at_ms / 1e3, wave.width_ms / 1e3);
        let range = index(at_s - REACH_WIDTHS * width_s)..index(at_s + REACH_WIDTHS * width_s);
        let shape = |t: f64| (-0.5 * (t / width_s).powi(2)).exp() * (TAU * wave.hz * t).cos();
        (range.start, range.map(|n| shape(time_s(n) - at_s)).collect::<Vec<f64>>(), wave.uv)
    };
    let mut shapes: Vec<_> = near
        .par_iter()
        .flat_map_iter(|beat| heart::waves(model, beat).into_iter().map(|wave| sampled(beat, wave)))
        .collect();

    let mut disturbances =
        vec![(50.0, model.hum_uv), (BREATHING_HZ, 0.4 * model.wander_uv), (0.07, 0.6 * model.wander_uv)];
    let harmonics = (150..=950).step_by(100).map(|hz| (f64::from(hz), model.harmonics_uv));
    disturbances.extend(harmonics.filter(|&(hz, uv)| uv > 0.0 && hz < model.rate_hz / 2.0));
    shapes.par_extend(disturbances.par_iter().map(|&(hz, uv)| {
        let shape = (0..samples).map(|n| (TAU * (hz * time_s(n)).fract()).sin()).collect();
        (0, shape, per_lead(uv, hz))
    }));
    let offsets_uv = per_lead(1e3 * model.offset_mv, 1.0);

    let lead = |lead: usize| {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(
            model.seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ (first + lead as u64),
        );
        let mut uv: Vec<f64> = (0..samples)
            .map(|_| offsets_uv[lead] + model.noise_uv * random.sample::<f64, _>(StandardNormal))
            .collect();
        for (start, shape, heights) in shapes.iter().filter(|shape| shape.2[lead] != 0.0) {
            uv[*start..].iter_mut().zip(shape).for_each(|(uv, shape)| *uv += heights[lead] * shape);
        }
        uv
    };
    (0..12).into_par_iter().map(lead).collect()
}

/// A different multiple of `largest`, between −1 and 1, for each lead.
fn per_lead(largest: f64, phase: f64) -> [f64; 12] {
    std::array::from_fn(|lead| largest * (phase + 2.4 * lead as f64).cos())
}
