//! Signal processing that knows nothing of ECGs.

pub mod abreast;
pub mod butterworth;
pub mod columns;
pub mod complexes;
pub mod fir;
pub mod fourier;
pub mod harmonics;
pub mod interpolate;
pub mod lanes;
mod matrix;
mod quantile;
pub mod regrid;
pub mod resample;
pub mod spline;
pub mod summary;
pub mod vector;
pub mod welch;
