//! What later stages know of a beat and of a family.

use std::ops::Range;

use super::slips::Slip;
pub use crate::recording::corrections::Class;

#[derive(Debug, Clone, Copy)]
pub struct Beat {
    pub time_s: f64,
    pub family: u32,
    pub class: Class,
    /// With the family's current template.
    pub correlation: f32,
    pub averaged: bool,
    /// The atria fibrillate around this beat, whatever its class.
    pub fibrillating: bool,
}

/// The beats of a block, those in its margins included.
#[derive(Default)]
pub struct BlockBeats {
    pub all: Vec<Beat>,
    /// The beats that belong to this block and to no other.
    pub own: Range<usize>,
    pub slips: Vec<Slip>,
}

impl BlockBeats {
    pub fn own(&self) -> &[Beat] {
        &self.all[self.own.clone()]
    }
}

/// A family's mean beat.
pub struct FamilyTemplate {
    pub id: u32,
    pub beats: u64,
    pub rate_hz: f64,
    /// The time of the first sample, from R.
    pub start_ms: f64,
    /// A lead that the family has never shown is NaN.
    pub leads_uv: Vec<Vec<f32>>,
}
