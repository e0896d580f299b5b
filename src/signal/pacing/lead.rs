//! What the search for pulses knows of a lead.

use crate::signal::cells::Cells;
use crate::signal::spikes::{Spike, has_waves};

/// One lead of a block, as far as it lies in the recording.
pub struct Lead<'a> {
    pub(super) counts: &'a mut [i32],
    pub(super) spikes: &'a [Spike],
    /// The noise's usual largest step, in counts.
    pub(super) noise_jump: f32,
    /// Without waves a lead is no witness to a pulse, though one may be taken out of it.
    pub(super) has_waves: bool,
}

impl<'a> Lead<'a> {
    pub fn new(counts: &'a mut [i32], cells: &Cells, spikes: &'a [Spike]) -> Self {
        Self { counts, spikes, noise_jump: cells.quiet_jump(), has_waves: has_waves(cells, spikes) }
    }
}
