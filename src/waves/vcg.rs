//! The vectorcardiogram by the inverse Dower matrix, and each beat's main direction in it.

use crate::dsp::interpolate::{linear, refined_peak};
use crate::dsp::vector::{arg_extreme, mix};
use crate::signal::LeadSet;

pub(super) const SOURCES: [&str; 8] = ["V1", "V2", "V3", "V4", "V5", "V6", "I", "II"];

/// X, Y and Z from [`SOURCES`].
pub const INVERSE_DOWER: [[f32; 8]; 3] = [
    [-0.172, -0.074, 0.122, 0.231, 0.239, 0.194, 0.156, -0.010],
    [0.057, -0.019, -0.106, -0.022, 0.041, 0.048, -0.227, 0.887],
    [-0.229, -0.310, -0.246, -0.063, 0.055, 0.108, 0.022, 0.102],
];

/// The eight leads that the matrix takes, if they are all there.
pub fn sources(leads: &LeadSet) -> Option<[usize; 8]> {
    SOURCES.iter().map(|name| leads.index(name)).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// The factor on each source that projects the loop on its longest vector.
pub fn main_direction(sources: [&[f32]; 8]) -> [f32; 8] {
    let axes = INVERSE_DOWER.map(|factors| mixed(sources, factors));
    let squared_lengths: Vec<f32> =
        (0..axes[0].len()).map(|n| axes.iter().map(|axis| axis[n] * axis[n]).sum()).collect();

    // The loop turns by degrees from one sample to the next, so the vector is taken between them.
    let (longest, _) = refined_peak(&squared_lengths, arg_extreme(&squared_lengths, 1.0));
    let vector = axes.map(|axis| linear(&axis, longest));
    let length = vector.iter().map(|part| part * part).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);

    std::array::from_fn(|source| (0..3).map(|axis| vector[axis] / length * INVERSE_DOWER[axis][source]).sum())
}

fn mixed(sources: [&[f32]; 8], factors: [f32; 8]) -> Vec<f32> {
    let mut sum = vec![0.0; sources[0].len()];
    mix(&std::array::from_fn::<_, 8, _>(|n| (sources[n], factors[n])), &mut sum);
    sum
}
