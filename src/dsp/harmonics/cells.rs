//! What the fit is given.

/// A signal in cells, and which of them are quiet enough to fit.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    pub counts: &'a [i32],
    pub rate_hz: f64,
    pub hop: usize,
    pub quiet: &'a [bool],
    /// The cells on each side that the fit at one takes in.
    pub reach: usize,
}
