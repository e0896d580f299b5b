//! A lead's beats in a few groups of consecutive ones, whose differences give the standard errors.

use std::sync::Arc;

use num_complex::Complex32;

use crate::compute::BandSums;
use crate::dsp::vector::add_scaled;

/// With so many, an error is itself known to about a fifth. Each costs a transform for every band.
pub const MOST_GROUPS: usize = 12;

#[derive(Clone)]
pub struct Group {
    /// The beats that were offered. Every lead has the same, and so the same groups.
    offered: f32,
    /// That of the beats which this lead took.
    pub weight: f32,
    pub spectrum: Arc<Vec<Complex32>>,
}

impl Group {
    fn take_in(&mut self, offered: f32, weight: f32, spectrum: &[Complex32]) {
        self.offered += offered;
        self.weight += weight;
        let sum = Arc::make_mut(&mut self.spectrum);
        add_scaled(bytemuck::cast_slice_mut(sum), bytemuck::cast_slice(spectrum), 1.0);
    }
}

#[derive(Clone, Default)]
pub struct BeatGroups(Vec<Group>);

impl BeatGroups {
    pub fn all(&self) -> &[Group] {
        &self.0
    }

    /// Takes blocks in order.
    pub fn add(&mut self, sums: &BandSums) {
        let offered = sums.weights.len() as f32 / sums.parts.len() as f32;
        for (spectrum, weight) in sums.parts.iter().zip(sums.part_weights()) {
            self.add_part(offered, weight, spectrum);
        }
    }

    /// Once there are enough groups, the two neighbours that are smallest together become one. That
    /// keeps them of about one size, however long the recording turns out to be.
    fn add_part(&mut self, offered: f32, weight: f32, spectrum: &Arc<Vec<Complex32>>) {
        let groups = &mut self.0;
        if groups.len() == MOST_GROUPS {
            let with_next = |first: usize| {
                groups[first].offered + groups.get(first + 1).map_or(offered, |next| next.offered)
            };
            let first = (0..MOST_GROUPS).min_by(|&a, &b| with_next(a).total_cmp(&with_next(b))).unwrap_or(0);
            if first + 1 == MOST_GROUPS {
                return groups[first].take_in(offered, weight, spectrum);
            }
            let next = groups.remove(first + 1);
            groups[first].take_in(next.offered, next.weight, &next.spectrum);
        }
        groups.push(Group { offered, weight, spectrum: Arc::clone(spectrum) });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_stay_consecutive_and_of_about_one_size() {
        for parts in [13, 100, 4321] {
            let mut groups = BeatGroups::default();
            (0..parts)
                .for_each(|part| groups.add_part(1.0, 1.0, &vec![Complex32::new(part as f32, 0.0)].into()));
            assert_eq!(groups.all().len(), MOST_GROUPS);

            let mut first = 0.0;
            for Group { weight, spectrum, .. } in groups.all() {
                assert_eq!(spectrum[0].re, weight * (first + (weight - 1.0) / 2.0));
                assert!(*weight < 2.0 * parts as f32 / MOST_GROUPS as f32);
                first += weight;
            }
            assert_eq!(first, parts as f32);
        }
    }
}
