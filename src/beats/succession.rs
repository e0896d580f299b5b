//! Families that pass into one another.
//!
//! Ischemia moves the beat through several families, but each beat is like the one before it. A
//! ventricular rhythm begins within a beat or a few. So where the rhythm changes family, the few
//! beats on one side of the change are compared with those on the other.

use std::collections::BTreeMap;

use super::correlator::Correlator;
use super::shape::{Placed, Shape};
use crate::signal::Block;

/// Successive beats that are looked at together: a few seconds, in which ischemia changes little.
const WINDOW_BEATS: usize = 9;
/// Every change of family still lies near the middle of some window.
const WINDOW_STEP: usize = 2;
/// Fewer beats of a family may be fusion beats, or noise.
const LEAST_BEATS: usize = 3;
/// A shape that turns by a right angle in half a minute correlates about this well over half a window.
const UNBROKEN: f32 = 0.96;
/// Comparisons of two families in a block. It bounds the work where two shapes alternate.
const MOST_TRIES: usize = 4;
/// Beats at each end of a block that are compared with the neighbouring block's.
const EDGE_BEATS: usize = 5;

/// A beat that is on time and fits its family.
pub struct RegularBeat {
    pub family: u32,
    pub placed: Placed,
}

/// Two families that the rhythm passed between without a break.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub older: u32,
    pub newer: u32,
}

impl Link {
    fn between(first: u32, second: u32) -> Self {
        Self { older: first.min(second), newer: first.max(second) }
    }
}

/// The mean of a few neighbouring beats of one family.
#[derive(Clone)]
pub struct Snapshot {
    family: u32,
    shape: Shape,
}

impl Snapshot {
    fn of(family: u32, beats: &[RegularBeat], block: &Block) -> Self {
        let members = beats.iter().filter(|beat| beat.family == family);
        let placed: Vec<Placed> = members.map(|beat| beat.placed).collect();
        let mut shape = Shape::empty(block.recorded);
        shape.update(block, &placed, 0.0);
        Self { family, shape }
    }

    pub fn link_to(&self, other: &Self, correlator: &Correlator) -> Option<Link> {
        let is_linked = self.family != other.family
            && correlator.likeness_off_centre(&self.shape, &other.shape) >= UNBROKEN;
        is_linked.then(|| Link::between(self.family, other.family))
    }
}

/// How the rhythm passes through a block.
pub struct Succession {
    pub links: Vec<Link>,
    pub opening: Option<Snapshot>,
    pub closing: Option<Snapshot>,
}

impl Succession {
    pub fn of(beats: &[RegularBeat], block: &Block, correlator: &Correlator) -> Self {
        let edge = EDGE_BEATS.min(beats.len());
        let snapshot = |beats| Some(Snapshot::of(*well_represented(beats).first()?, beats, block));
        Self {
            links: links(beats, block, correlator),
            opening: snapshot(&beats[..edge]),
            closing: snapshot(&beats[beats.len() - edge..]),
        }
    }
}

fn links(beats: &[RegularBeat], block: &Block, correlator: &Correlator) -> Vec<Link> {
    let mut links = Vec::new();
    let mut tries: BTreeMap<Link, usize> = BTreeMap::new();
    for start in (0..beats.len()).step_by(WINDOW_STEP) {
        let window = &beats[start..beats.len().min(start + WINDOW_BEATS)];
        let [first, second, ..] = well_represented(window)[..] else { continue };

        let pair = Link::between(first, second);
        let tried = tries.entry(pair).or_default();
        if *tried < MOST_TRIES && !links.contains(&pair) {
            *tried += 1;
            let before = Snapshot::of(first, window, block);
            links.extend(before.link_to(&Snapshot::of(second, window, block), correlator));
        }
    }
    links
}

/// The families with enough of these beats for a snapshot, in the order in which they get enough.
fn well_represented(beats: &[RegularBeat]) -> Vec<u32> {
    let rank =
        |index: usize| beats[..=index].iter().filter(|beat| beat.family == beats[index].family).count();
    (0..beats.len()).filter(|&index| rank(index) == LEAST_BEATS).map(|index| beats[index].family).collect()
}
