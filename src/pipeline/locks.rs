//! Keeping each family's beats and band sums in phase with its earlier blocks.
//!
//! A block is aligned and summed by its templates alone, with no wait for the blocks before it. The
//! shift that its family has gathered so far is applied here, together with any new one.

use std::collections::BTreeMap;

use super::band_sums::BlockBands;
use crate::beats::{BlockBeats, FamilyTemplate};
use crate::compute::BandPlan;
use crate::measures::phase_lock::{self, PhaseLock};

/// Families whose phase is remembered, as many as have averages.
const MOST_LOCKS: usize = 8;

#[derive(Default)]
pub struct Locks {
    locks: BTreeMap<u32, PhaseLock>,
    /// For each family that has one, the time that is added to its beats.
    shifts_s: BTreeMap<u32, f64>,
}

/// The part of a block's shift that no later block waits for.
#[must_use]
pub struct Shifts {
    sums_s: f64,
}

impl Locks {
    /// Takes blocks in order, and moves their beats, templates and spectra.
    pub fn lock(
        &mut self,
        plan: &BandPlan,
        bands: Option<&mut BlockBands>,
        beats: &mut BlockBeats,
        families: &mut [FamilyTemplate],
    ) -> Shifts {
        self.shifts_s.retain(|&id, _| families.iter().any(|family| family.id == id));
        let sums_s =
            bands.filter(|bands| !bands.sums.is_empty()).map_or(0.0, |bands| self.lock_sums(plan, bands));

        for beat in &mut beats.all {
            beat.time_s += self.shift_s(beat.family);
        }
        for family in families {
            family.start_ms -= self.shift_s(family.id) * 1e3;
        }
        Shifts { sums_s }
    }

    /// Returns the family's whole shift.
    fn lock_sums(&mut self, plan: &BandPlan, bands: &mut BlockBands) -> f64 {
        if self.locks.len() >= MOST_LOCKS && !self.locks.contains_key(&bands.family) {
            self.locks.pop_last();
        }
        let earlier_s = self.shift_s(bands.family);
        let shift_s = self.locks.entry(bands.family).or_default().lock(plan, &mut bands.sums, earlier_s);
        self.shifts_s.insert(bands.family, shift_s);
        bands.outliers.iter_mut().for_each(|outlier| outlier.time_s += earlier_s);
        shift_s
    }

    fn shift_s(&self, family: u32) -> f64 {
        self.shifts_s.get(&family).copied().unwrap_or(0.0)
    }
}

impl Shifts {
    pub fn move_the_rest(self, plan: &BandPlan, bands: &mut BlockBands) {
        if self.sums_s != 0.0 {
            phase_lock::advance_the_rest(plan, &mut bands.sums, self.sums_s);
        }
    }
}
