//! Subtracting mains interference and its harmonics.
//!
//! A notch filter rings at every QRS. Here each harmonic's amplitude and phase are instead fitted
//! over some seconds with the QRS complexes masked out, and the fitted sinusoid is subtracted.

use super::block::Trace;
use super::cells::Cells;
use super::damage::Damage;
use super::frame::Frame;
use crate::dsp::harmonics;
use crate::dsp::summary::quantile;
use crate::dsp::vector::largest_change_with;
use crate::simd::vectorised;

/// Harmonics are fitted up to here, since each costs a pass over the signal,
const HIGHEST_HZ: f64 = 1500.0;
/// and up to this share of the rate: at half of it a sinusoid's phase cannot be told.
const HIGHEST_RATE_SHARE: f64 = 0.49;
/// The grid stays this close to its nominal frequency.
pub(super) const WANDER: f64 = 0.006;

/// Cells start this many mains cycles apart and are twice as long, under a Hann window: the
/// harmonics do not leak into each other there.
const HOP_CYCLES: f64 = 2.0;
/// A shorter signal, in hops, has too few quiet cells to tell hum from noise.
const LEAST_HOPS: usize = 20;
/// A cell that is this many times as active as the median one holds a wave, and is left out.
const QUIET_ACTIVITY: f32 = 1.5;
/// The fit at any moment takes in this much signal on each side. More would average out more noise,
/// and follow changes of the hum less closely.
const FIT_HALF_S: f64 = 2.0;

/// The frequency is found from the first so many harmonics. The peaks of higher ones are too narrow
/// for the coarse search.
const TUNING_HARMONICS: usize = 9;

/// Counts are refined by up to so many bits, so that the subtraction adds no rounding noise,
const MOST_FINER_BITS: u32 = 8;
/// while so many stay free, for the sign and for sums and differences.
const HEADROOM_BITS: u32 = 3;

/// Subtracts the harmonics of `nominal_hz` from the samples inside the frame, which `cells` are of.
pub fn subtract(trace: &mut Trace, cells: &Cells, frame: &Frame, nominal_hz: f64) {
    let rate_hz = frame.rate_hz;
    let hop = (HOP_CYCLES * rate_hz / nominal_hz).round() as usize;
    let harmonics = (HIGHEST_HZ.min(HIGHEST_RATE_SHARE * rate_hz) / nominal_hz) as usize;
    let counts = &mut trace.counts[frame.inside.clone()];
    if counts.len() < LEAST_HOPS * hop || harmonics == 0 {
        return;
    }

    let quiet = quiet_cells(counts, hop, &trace.damage, frame);
    let reach = (FIT_HALF_S * rate_hz / hop as f64) as usize;
    let fit = harmonics::Cells { counts, rate_hz, hop, quiet: &quiet, reach };
    let mains_hz = fit.fundamental_hz(nominal_hz, WANDER * nominal_hz, harmonics.min(TUNING_HARMONICS));
    let hum = fit.sinusoids(mains_hz, harmonics);

    let extremes = cells.cells.iter().flat_map(|cell| [cell.low, cell.high]);
    let largest = extremes.map(|count| count.abs_diff(trace.offset)).max().unwrap_or(0);
    let finer_bits = largest.leading_zeros().saturating_sub(HEADROOM_BITS).min(MOST_FINER_BITS);
    hum.subtract_from(counts, trace.offset, finer_bits);
    trace.offset = 0;
    trace.uv_per_count /= (1 << finer_bits) as f32;
}

/// Whether each cell is free of waves and of damage.
fn quiet_cells(counts: &[i32], hop: usize, damage: &Damage, frame: &Frame) -> Vec<bool> {
    let activities = activities(counts, hop);
    let limit = QUIET_ACTIVITY * quantile(&activities, 0.5);
    let time_s = |cell: usize| frame.time_s(0) + (cell * hop) as f64 / frame.rate_hz;
    let is_sound =
        |cell: usize| damage.spans.is_empty() || damage.within(time_s(cell), time_s(cell + 2)).is_none();
    activities.iter().enumerate().map(|(cell, &activity)| activity <= limit && is_sound(cell)).collect()
}

/// Each cell's largest change over one mains cycle, which is blind to the mains and large in a QRS.
fn activities(counts: &[i32], hop: usize) -> Vec<f32> {
    let cycle = hop / HOP_CYCLES as usize;
    vectorised!(simd => {
        let mut activities = Vec::with_capacity(counts.len() / hop);
        // The changes within a cell's first hop were seen in the cell before, as those within its second.
        let mut within_first = largest_change_with(simd, &counts[..hop - cycle], &counts[cycle..]);
        for cell in counts.windows(2 * hop).step_by(hop) {
            let across = largest_change_with(simd, &cell[hop - cycle..hop], &cell[hop..]);
            let within_second = largest_change_with(simd, &cell[hop..2 * hop - cycle], &cell[hop + cycle..]);
            activities.push(within_first.max(across).max(within_second) as f32);
            within_first = within_second;
        }
        activities
    })
}
