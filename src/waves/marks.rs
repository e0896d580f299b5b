//! What delineation finds.

use crate::signal::damage::Problem;

/// Each QRS limit stays at least this far from R, and so the two stay twice as far apart.
pub const LEAST_HALF_QRS_MS: f32 = 8.0;
pub const SHORTEST_QRS_MS: f32 = 2.0 * LEAST_HALF_QRS_MS;

/// The onset and the end of a wave, in ms from R.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limits {
    pub on_ms: f32,
    pub off_ms: f32,
}

/// The marks of a beat in one lead, in ms from the beat's time. NaN is a mark that is absent.
#[derive(Debug, Clone, Copy)]
pub struct Marks {
    pub p_on: f32,
    pub p_peak: f32,
    pub p_off: f32,
    pub qrs_on: f32,
    pub q: f32,
    pub r: f32,
    pub s: f32,
    pub qrs_off: f32,
    pub t_peak: f32,
    pub t_off: f32,
}

impl Marks {
    pub const NONE: Self = Self::from_array([f32::NAN; 10]);

    pub const fn from_array(
        [p_on, p_peak, p_off, qrs_on, q, r, s, qrs_off, t_peak, t_off]: [f32; 10],
    ) -> Self {
        Self { p_on, p_peak, p_off, qrs_on, q, r, s, qrs_off, t_peak, t_off }
    }

    pub fn to_array(self) -> [f32; 10] {
        [
            self.p_on,
            self.p_peak,
            self.p_off,
            self.qrs_on,
            self.q,
            self.r,
            self.s,
            self.qrs_off,
            self.t_peak,
            self.t_off,
        ]
    }
}

/// The steep stretches that are followed on the way up to R and down from it, in ms from the beat's time.
#[derive(Debug, Clone, Copy)]
pub struct Strokes {
    pub up_ms: f32,
    pub down_ms: f32,
}

impl Strokes {
    pub const NONE: Self = Self { up_ms: f32::NAN, down_ms: f32::NAN };
}

impl Default for Strokes {
    fn default() -> Self {
        Self::NONE
    }
}

/// The waves that earlier beats had and this one lacks.
#[derive(Debug, Clone, Copy, Default)]
pub struct Gone {
    pub r: bool,
    pub s: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Delineated {
    pub marks: Marks,
    /// What spoils the QRS in this lead.
    pub problem: Option<Problem>,
    pub gone: Gone,
    /// Those of the family's average beat.
    pub steepest: Strokes,
}

impl Delineated {
    pub const NONE: Self = Self {
        marks: Marks::NONE,
        problem: None,
        gone: Gone { r: false, s: false },
        steepest: Strokes::NONE,
    };
}
