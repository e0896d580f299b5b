//! Steps between two quiet stretches, which a baseline reset, a calibration pulse or a lost packet leaves.
//! They may be far less steep than the QRS, but a step spreads over all bands.

use std::cell::LazyCell;

use super::cells::{Cells, grain, swing};

/// Under this rate a recording holds no band, and a steep wave may look like a step.
const LEAST_RATE_HZ: f64 = 550.0;

/// A step is this share of the QRS, since a smaller one does little harm,
const LEAST_QRS_SHARE: f32 = 0.03;
/// this many times the noise's largest steps,
const OVER_NOISE: f32 = 4.0;
/// and so many grains.
const LEAST_GRAINS: f32 = 12.0;
/// Outside the QRS it makes up this share of its cell.
const CELL_SHARE: f32 = 0.4;

/// A recorder's filter smears it over this time each way.
const SMEAR_S: f64 = 0.002;
/// Beyond that the lead is still for this long. No QRS is, on both sides.
const STILL_S: f64 = 0.016;
/// It moves there by at most this share of the step,
const STILL_SHARE: f32 = 0.25;
/// and the levels differ by at least this share of the steepest step, where a pulse comes back.
const LASTING_SHARE: f32 = 0.7;

/// The samples before such steps.
pub fn find(counts: &[i32], cells: &Cells, rate_hz: f64) -> Vec<usize> {
    if rate_hz < LEAST_RATE_HZ {
        return Vec::new();
    }
    let smear = (SMEAR_S * rate_hz) as usize;
    let still = (STILL_S * rate_hz) as usize;
    let least_height = LEAST_QRS_SHARE * cells.qrs_swing();
    // Few cells come so far as to need it.
    let over_noise =
        LazyCell::new(|| (OVER_NOISE * cells.quiet_jump()).max(LEAST_GRAINS * grain(counts) as f32));

    let mut splices = Vec::new();
    for (index, cell) in cells.cells.iter().enumerate() {
        let jump = cell.jump as f32;
        let is_abrupt = jump >= least_height.max(CELL_SHARE * cell.swing() as f32);
        if !is_abrupt || jump < *over_noise {
            continue;
        }
        let Some(at) = cells.steepest_step(index, counts) else { continue };

        let before = (at + 1).checked_sub(smear + still).map(|first| &counts[first..first + still]);
        let after = counts.get(at + 1 + smear..at + 1 + smear + still);
        let (Some(before), Some(after)) = (before, after) else { continue };
        let step = after[0].abs_diff(before[still - 1]) as f32;
        if step >= LASTING_SHARE * jump && swing(before).max(swing(after)) as f32 <= STILL_SHARE * step {
            splices.push(at);
        }
    }
    splices
}
