//! The quantities that are reported: band parameters, slopes and angles, late potentials and modulation.

pub mod band_average;
pub mod band_errors;
pub mod band_parameters;
pub mod bandwidth;
pub mod beat_groups;
pub mod episodes;
mod excerpts;
pub mod gate;
pub mod heart_timing;
pub mod lags;
pub mod late_potentials;
pub mod modulation;
pub mod normalize;
pub mod phase_lock;
pub mod polarity;
pub mod reversal;
pub mod rhythm;
pub mod sketch;
pub mod slopes;
mod stroke;
