//! Finding hum and other steady lines, and subtracting them.
//!
//! A notch filter rings at every QRS. Here each line's amplitude and phase are instead fitted between the
//! QRS complexes, and the fitted sinusoid is subtracted. A spectrum says which lines there are, so the
//! cost follows them; and afterwards, which could not be taken out.

mod lines;
mod removal;
mod spectrum;

pub use removal::Remover;
pub use spectrum::Spectrometer;
