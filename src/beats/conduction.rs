//! Which families are the patient's own conducted beats.
//!
//! The dominant family is numerous, on time and brisk, and others are judged against it. A family
//! that the rhythm has passed into gradually is conducted whatever it looks like.

use std::collections::BTreeMap;

use super::atria::PWave;
use super::correlator::Correlator;
use super::shape::Shape;
use super::sorting::Aligned;
use super::succession::{Link, Snapshot};

/// A conducted family has at most this much more of early beats than the dominant one. It is
/// relative because in atrial fibrillation many normal beats are early.
const EXTRA_EARLY_SHARE: f32 = 0.22;

// Intermittent bundle-branch block is wide and unlike the rest, but lasts and keeps time. So an
// unlike family is conducted with this many beats, hardly any early, unless it is far more sluggish.
const SUSTAINED_BEATS: f32 = 40.0;
const SUSTAINED_EARLY_SHARE: f32 = 0.05;
const SUSTAINED_SLUGGISHNESS: f32 = 1.5;
// An escape rhythm lasts and keeps time too, but has a P wave under this share as often as conducted beats have.
const SUSTAINED_P_SHARE: f32 = 0.5;
// No ventricular beat is about as brisk as a conducted one, so then a few beats are proof enough.
const BRISK_BEATS: f32 = 5.0;
const BRISK_SLUGGISHNESS: f32 = 1.1;
// Posture and noise change a shape a little, and do not slow it much.
const ALIKE: f32 = 0.8;
const ALIKE_SLUGGISHNESS: f32 = 1.2;

/// The time in which a family's record fades to 1/e: long against a run of ectopic beats, and short
/// against a lasting change of rhythm.
const MEMORY_S: f64 = 300.0;
/// A record that has faded to this many beats no longer matters.
const FORGOTTEN_BEATS: f32 = 0.01;
/// A shape that does not repeat is no rhythm. This is two beats, with room for fading.
const REPEATED_BEATS: f32 = 1.5;
/// A family that has had fewer beats on time in a block has not carried the rhythm there.
const CARRYING_BEATS: usize = 3;

#[derive(Default, Clone, Copy)]
struct Record {
    beats: f32,
    early: f32,
    after_p: f32,
    /// When the rhythm last passed gradually between this family and a conducted one.
    linked_s: Option<f64>,
}

impl Record {
    /// The share of early beats, drawn towards a half while there are few.
    fn early_share(self) -> f32 {
        (self.early + 0.5) / (self.beats + 1.0)
    }

    fn p_share(self) -> f32 {
        self.after_p / self.beats
    }
}

/// A family, as far as it bears on being conducted.
struct Claimant<'a> {
    id: u32,
    record: Record,
    /// `None` for a family that is no longer followed.
    shape: Option<&'a Shape>,
    sluggishness_ms: f32,
}

impl Claimant<'_> {
    /// Its claim to be the dominant family. Sluggishness counts twice, so that in bigeminy the
    /// narrow beats win.
    fn claim(&self) -> f32 {
        let on_time_beats = self.record.beats - self.record.early;
        on_time_beats.ln() + (1.0 - self.record.early_share()).ln() - 2.0 * self.sluggishness_ms.ln()
    }
}

/// The families of a block, before its links are followed.
#[derive(Default)]
struct Standing {
    /// Those that are seldom enough early to be conducted,
    timely: Vec<u32>,
    /// and those of them that are.
    conducted: Vec<u32>,
}

pub struct Conduction<'a> {
    correlator: &'a Correlator,
    records: BTreeMap<u32, Record>,
    last_s: f64,
    /// The conducted family that last carried the rhythm. Its template may have moved far since it began to.
    carrier: Option<u32>,
    /// The last regular beats before this block.
    closing: Option<Snapshot>,
}

impl<'a> Conduction<'a> {
    pub fn new(correlator: &'a Correlator) -> Self {
        Self { correlator, records: BTreeMap::new(), last_s: 0.0, carrier: None, closing: None }
    }

    /// Takes blocks in order, and gives the families that are conducted in each. `witnesses` are
    /// the indices of the beats that count for their family.
    pub fn judge(&mut self, aligned: &Aligned, witnesses: &[usize]) -> Vec<u32> {
        self.fade(aligned.beats.last().map_or(self.last_s, |beat| beat.time_s));
        for &index in witnesses {
            let record = self.records.entry(aligned.beats[index].family).or_default();
            record.beats += 1.0;
            record.early += f32::from(aligned.timings[index].is_early());
            record.after_p += f32::from(aligned.atria[index].p_wave != PWave::Unseen);
        }

        let links = self.links(aligned);
        let Standing { mut conducted, timely } = self.standing(aligned);
        // One link may lead to the next, in either direction of time.
        while let Some(heir) = links.iter().find_map(|link| heir_by(link, &conducted, &timely)) {
            conducted.push(heir);
        }

        self.remember(&links, &conducted);
        self.carrier = carrier(aligned, witnesses, &conducted).or(self.carrier);
        conducted
    }

    fn fade(&mut self, now_s: f64) {
        let fading = ((self.last_s - now_s).min(0.0) / MEMORY_S).exp() as f32;
        self.last_s = now_s;
        self.records.retain(|_, record| {
            record.beats *= fading;
            record.early *= fading;
            record.after_p *= fading;
            record.beats > FORGOTTEN_BEATS
        });
    }

    /// Those within the block, and the one across its start.
    fn links(&mut self, aligned: &Aligned) -> Vec<Link> {
        let succession = &aligned.succession;
        let mut links = succession.links.clone();
        if let Some((before, after)) = self.closing.as_ref().zip(succession.opening.as_ref()) {
            links.extend(before.link_to(after, self.correlator));
        }
        if succession.closing.is_some() {
            self.closing.clone_from(&succession.closing);
        }
        links
    }

    fn remember(&mut self, links: &[Link], conducted: &[u32]) {
        for link in
            links.iter().filter(|link| conducted.contains(&link.older) && conducted.contains(&link.newer))
        {
            for id in [link.older, link.newer] {
                self.records.entry(id).and_modify(|record| record.linked_s = Some(self.last_s));
            }
        }
    }

    fn standing(&self, aligned: &Aligned) -> Standing {
        let mut claimants = Vec::new();
        for (&id, &record) in &self.records {
            let shape = aligned.shape_of(id);
            let sluggishness_ms = shape.map_or(f32::MAX, Shape::sluggishness_ms);
            claimants.push(Claimant { id, record, shape, sluggishness_ms });
        }
        let strongest = claimants.iter().max_by(|a, b| a.claim().total_cmp(&b.claim()));
        let Some(dominant) = strongest.filter(|dominant| dominant.record.beats >= REPEATED_BEATS) else {
            return Standing::default();
        };

        let most_early = dominant.record.early_share() + EXTRA_EARLY_SHARE;
        let mut standing = Standing::default();
        for family in claimants.iter().filter(|family| family.record.early_share() < most_early) {
            standing.timely.push(family.id);
            if family.id == dominant.id || self.is_heir(family) || self.looks_conducted(family, dominant) {
                standing.conducted.push(family.id);
            }
        }
        standing
    }

    fn is_heir(&self, family: &Claimant) -> bool {
        let is_linked = family.record.linked_s.is_some_and(|linked_s| self.last_s - linked_s < MEMORY_S);
        is_linked || self.carrier == Some(family.id)
    }

    fn looks_conducted(&self, family: &Claimant, dominant: &Claimant) -> bool {
        let slower = family.sluggishness_ms / dominant.sluggishness_ms;
        let is_sustained = family.record.beats >= SUSTAINED_BEATS
            && family.record.early_share() < SUSTAINED_EARLY_SHARE
            && family.record.p_share() >= SUSTAINED_P_SHARE * dominant.record.p_share()
            && slower < SUSTAINED_SLUGGISHNESS;
        let is_brisk = family.record.beats >= BRISK_BEATS && slower < BRISK_SLUGGISHNESS;
        is_sustained || is_brisk || slower < ALIKE_SLUGGISHNESS && self.are_alike(family, dominant)
    }

    fn are_alike(&self, family: &Claimant, dominant: &Claimant) -> bool {
        let shapes = family.shape.zip(dominant.shape);
        shapes.is_some_and(|(shape, dominant)| self.correlator.likeness(shape, dominant) >= ALIKE)
    }
}

/// The family that a link makes conducted, if there is one.
fn heir_by(link: &Link, conducted: &[u32], timely: &[u32]) -> Option<u32> {
    let heir = match (conducted.contains(&link.older), conducted.contains(&link.newer)) {
        (true, false) => link.newer,
        (false, true) => link.older,
        _ => return None,
    };
    timely.contains(&heir).then_some(heir)
}

/// The conducted family with the most beats on time.
fn carrier(aligned: &Aligned, witnesses: &[usize], conducted: &[u32]) -> Option<u32> {
    let on_time = || witnesses.iter().filter(|&&index| !aligned.timings[index].is_early());
    let beats = |id: u32| on_time().filter(|&&index| aligned.beats[index].family == id).count();
    conducted.iter().copied().max_by_key(|&id| beats(id)).filter(|&id| beats(id) >= CARRYING_BEATS)
}
