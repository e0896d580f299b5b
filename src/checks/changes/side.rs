//! The usual beat on one side of a change.

use std::sync::Arc;

use crate::dsp::summary::{highest_by, median};
use crate::dsp::vector::{add_scaled, correlation};
use crate::measures::sketch::{AROUND_R, LeadSketch, QRS_SAMPLES, RUNS, Sketch};

/// A lead needs so many beats on a side.
pub const LEAST_BEATS: usize = 4;
/// The QRS's detail is its own where it stands above the noise by this logarithm.
const CLEAR_OF_NOISE: f32 = 0.4;
/// What is left of the QRS's detail once the noise is subtracted is not known below this share of the noise's power.
const RESOLVED_SHARE: f32 = 0.1;

/// For each lead that has enough beats of the side's commonest family.
#[derive(Clone)]
pub struct Side(pub Vec<Option<LeadSketch>>);

impl Side {
    pub fn of(beats: &[Arc<Sketch>]) -> Self {
        let members = |family: u32| beats.iter().filter(move |beat| beat.family == family);
        let family =
            beats.iter().map(|beat| beat.family).max_by_key(|&family| members(family).count()).unwrap_or(0);
        let usual = |lead: usize| {
            let own: Vec<&LeadSketch> =
                members(family).filter_map(|beat| beat.leads[lead].as_ref()).collect();
            (own.len() >= LEAST_BEATS).then(|| usual_of(&own))
        };
        Self((0..beats[0].leads.len()).map(usual).collect())
    }

    /// Each lead that both have: its place, and its beat here and there.
    pub fn beside<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Pair<'a>> {
        let both = self.0.iter().zip(&other.0).enumerate();
        both.filter_map(|(lead, (before, after))| {
            Some(Pair { lead, before: before.as_ref()?, after: after.as_ref()? })
        })
    }

    /// The RMS over the leads of the logarithms by which size and detail differ.
    pub fn distance_to(&self, other: &Self) -> f32 {
        let squares: Vec<f32> =
            self.beside(other).map(|pair| pair.size_step().powi(2) + pair.detail_step().powi(2)).collect();
        (squares.iter().sum::<f32>() / squares.len() as f32).sqrt()
    }
}

fn usual_of(beats: &[&LeadSketch]) -> LeadSketch {
    let middle = |value: fn(&LeadSketch) -> f32| median(beats.iter().map(|beat| value(beat)));
    let mut usual = LeadSketch {
        size: middle(|beat| beat.size),
        detail: middle(|beat| beat.detail),
        noise: middle(|beat| beat.noise),
        around_r_uv: [0.0; AROUND_R],
        runs_uv: [0.0; RUNS],
    };
    for beat in beats {
        add_scaled(&mut usual.around_r_uv, &beat.around_r_uv, 1.0 / beats.len() as f32);
        add_scaled(&mut usual.runs_uv, &beat.runs_uv, 1.0 / beats.len() as f32);
    }
    usual
}

/// One lead on both sides. Each step is the logarithm of a factor.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub lead: usize,
    pub before: &'a LeadSketch,
    pub after: &'a LeadSketch,
}

impl Pair<'_> {
    pub fn size_step(self) -> f32 {
        self.after.size - self.before.size
    }

    /// That of the QRS alone, without the noise in it.
    pub fn detail_step(self) -> f32 {
        let own = |beat: &LeadSketch| {
            beat.noise + ((2.0 * (beat.detail - beat.noise)).exp() - 1.0).max(RESOLVED_SHARE).ln() / 2.0
        };
        own(self.after) - own(self.before)
    }

    /// Whether the detail stands above the noise on the side that has more of it.
    pub fn is_clear(self) -> bool {
        let richer = if self.detail_step() < self.size_step() { self.before } else { self.after };
        richer.detail - richer.noise >= CLEAR_OF_NOISE
    }

    pub fn noise_step(self) -> f32 {
        self.after.noise - self.before.noise
    }

    /// The correlation of the QRS at the best shift, since another family has another R.
    pub fn likeness(self) -> f32 {
        let shifted = self.before.around_r_uv.windows(QRS_SAMPLES);
        highest_by(shifted.map(|uv| correlation(uv, self.after.qrs_uv())), |&likeness| likeness)
            .unwrap_or(0.0)
    }
}
