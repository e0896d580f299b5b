//! How high in frequency each lead really reaches, whatever its sampling rate promises.

mod evidence;
mod holes;
mod limit;
mod low_pass;
mod resampling;
mod spectrum;
#[cfg(test)]
mod tests;

pub use evidence::{Evidence, Meter};
pub use holes::of_holes;
pub use limit::{Bandwidth, QRS_HIGH_HZ, are_alike};
pub use low_pass::{Caution, FIRST_TOP_HZ, doubt_hz, low_passes};
pub use resampling::is_common_rate;
pub use spectrum::FEWEST_BEATS;
