//! Choosing, among the peaks of the QRS energy, the likeliest sequence of beats.
//!
//! In a clean signal a peak's size decides. As noise rises, its shape and the rhythm count for more.

use crate::t;

pub const REFRACTORY_S: f32 = 0.2;
/// Beats further apart than this have no bearing on each other.
const UNRELATED_S: f32 = 2.5;

#[derive(Debug, Clone, Copy)]
pub struct Candidate {
    pub sample: usize,
    pub time_s: f32,
    /// Amplitudes over that of a usual beat.
    pub size: f32,
    pub noise: f32,
    /// Correlation with the usual beat, where it was worth computing.
    pub likeness: Option<f32>,
    /// The usual interval here, once it is known.
    pub usual_rr_s: Option<f32>,
}

impl Candidate {
    /// From 0 in a clean signal to 1 where noise rivals the beats.
    pub fn doubt(&self) -> f32 {
        ((self.noise - t!(D0, 0.14)) / t!(DW, 0.2)).clamp(0.0, 1.0)
    }

    /// What it is worth to call this a beat; negative if it is likelier none.
    fn evidence(&self) -> f32 {
        let threshold = (t!(TN, 2.0) * self.noise).clamp(t!(T0, 0.3), t!(T1, 0.65));
        let doubt = self.doubt();
        let size = (self.size / threshold).ln().min(t!(CAP, 1.0) - t!(CAPD, 0.5) * doubt);
        size + self.likeness.map_or(0.0, |likeness| t!(LW, 1.5) * doubt * (likeness - t!(L0, 0.75)))
    }

    /// The cost of this beat following another.
    fn cost_after(&self, before: &Self) -> f32 {
        let rr_s = self.time_s - before.time_s;
        // A much smaller peak soon after a beat is its T wave, and one shortly before is its P wave.
        let smaller = |small: &Self, large: &Self| (t!(TR, 0.6) * large.size / small.size).ln().max(0.0);
        let t_wave = t!(TW, 1.5) * smaller(self, before) * ((t!(TT, 0.48) - rr_s) / 0.12).clamp(0.0, 1.0);
        let p_wave = t!(PW, 1.5) * smaller(before, self) * ((t!(PT, 0.36) - rr_s) / 0.1).clamp(0.0, 1.0);
        let rhythm = self.usual_rr_s.map_or(0.0, |usual_s| {
            let stretch = (rr_s / usual_s).ln();
            let irregular = if stretch > 0.0 { t!(RL, 1.0) * stretch.min(t!(RC, 1.1)) } else { -stretch };
            let too_soon = (t!(S0, 0.3).min(0.8 * usual_s) - rr_s).max(0.0);
            (t!(R0, 0.3) + t!(R1, 0.5) * self.doubt().max(before.doubt())) * irregular + t!(SW, 8.0) * too_soon
        });
        t_wave + p_wave + rhythm
    }
}

/// The candidates with the most evidence less costs, by dynamic programming in linear time.
pub fn likeliest(candidates: &[Candidate]) -> Vec<Candidate> {
    // For each candidate, the best score of a sequence that ends in it, and the beat before it there.
    let mut best: Vec<(f32, Option<usize>)> = Vec::with_capacity(candidates.len());
    let (mut related_from, mut best_unrelated) = (0, None::<usize>);
    for candidate in candidates {
        while candidate.time_s - candidates[related_from].time_s > UNRELATED_S {
            if best_unrelated.is_none_or(|earlier| best[related_from].0 > best[earlier].0) {
                best_unrelated = Some(related_from);
            }
            related_from += 1;
        }
        let predecessors = best_unrelated.into_iter().chain(related_from..best.len());
        let possible = predecessors.filter(|&before| candidate.time_s - candidates[before].time_s >= REFRACTORY_S);
        let scores = possible.map(|before| (best[before].0 - candidate.cost_after(&candidates[before]), Some(before)));
        let (score, before) = scores.fold((0.0, None), |best, next| if next.0 > best.0 { next } else { best });
        best.push((score + candidate.evidence(), before));
    }
    let last = (0..best.len()).filter(|&index| best[index].0 > 0.0).max_by(|&a, &b| best[a].0.total_cmp(&best[b].0));
    let mut chosen: Vec<Candidate> = std::iter::successors(last, |&index| best[index].1).map(|index| candidates[index]).collect();
    chosen.reverse();
    chosen
}
