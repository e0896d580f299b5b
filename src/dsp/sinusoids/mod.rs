//! Following sinusoids of known frequencies through the quiet parts of a signal, and subtracting them.
//!
//! The signal is cut into cells that are two hops long and start a hop apart, each under a Hann window.
//! A sinusoid's amplitude in a cell is a product with its carrier, so all sinusoids in all cells are
//! one product of matrices.

mod amplitudes;
mod following;
mod phasors;
mod synthesis;
#[cfg(test)]
mod tests;

pub use amplitudes::Cells;
pub use following::{Fit, Followed};
pub use phasors::turning;
pub use synthesis::{Grid, Sinusoids};
