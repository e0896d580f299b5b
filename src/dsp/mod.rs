//! Signal processing that knows nothing of ECGs.

pub mod abreast;
pub mod butterworth;
pub mod columns;
pub mod complexes;
pub mod fir;
pub mod fourier;
pub mod interpolate;
pub mod lanes;
mod quantile;
pub mod regrid;
pub mod resample;
pub mod rice;
pub mod sinusoids;
pub mod spline;
pub mod summary;
pub mod vector;
pub mod welch;
