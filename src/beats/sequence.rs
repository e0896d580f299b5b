//! Choosing, among the peaks of the QRS energy, the likeliest sequence of beats.
//!
//! In a clean signal a peak's size decides. As noise rises, its shape and the rhythm count for more.

/// Noise, as a share of a beat, at which doubt begins,
const CLEAN_NOISE: f32 = 0.14;
/// and how much more of it makes doubt complete.
const DOUBT_SPAN: f32 = 0.25;
/// A peak is as likely a beat as not at this multiple of the noise,
const NOISE_MULTIPLE: f32 = 2.0;
/// but at no less than this share of a beat,
const LEAST_THRESHOLD: f32 = 0.23;
/// and no more than this.
const MOST_THRESHOLD: f32 = 0.5;
/// What size alone can prove in a clean signal,
const MOST_EVIDENCE: f32 = 1.0;
/// and how much of that complete doubt takes away.
const EVIDENCE_DOUBTED: f32 = 0.35;
/// What a unit of correlation with the usual beat is worth in complete doubt,
const LIKENESS_WEIGHT: f32 = 1.7;
/// and the correlation that is worth nothing.
const NEUTRAL_LIKENESS: f32 = 0.75;
/// A peak under this share of a near one may be its P or T wave.
const WAVE_RATIO: f32 = 0.6;
/// The cost of taking a T wave for a beat,
const T_WAVE_COST: f32 = 1.3;
/// and how long after a beat one is looked for.
const T_WAVE_S: f32 = 0.48;
/// The same for a P wave,
const P_WAVE_COST: f32 = 2.0;
/// before a beat.
const P_WAVE_S: f32 = 0.44;
/// An interval costs the logarithm of its ratio to the usual one; a pause costs no more than this.
const LONGEST_STRETCH: f32 = 1.1;
/// The weight of that cost in a clean signal,
const RHYTHM_WEIGHT: f32 = 0.3;
/// and what complete doubt adds to it.
const DOUBTFUL_RHYTHM_WEIGHT: f32 = 0.5;
/// Intervals under this are rare at a slow rate,
const SHORT_RR_S: f32 = 0.3;
/// and cost this much for each second that they lack.
const SHORT_RR_COST: f32 = 10.0;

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
        ((self.noise - CLEAN_NOISE) / DOUBT_SPAN).clamp(0.0, 1.0)
    }

    /// What it is worth to call this a beat; negative if it is likelier none.
    fn evidence(&self) -> f32 {
        let threshold = (NOISE_MULTIPLE * self.noise).clamp(LEAST_THRESHOLD, MOST_THRESHOLD);
        let doubt = self.doubt();
        let size = (self.size / threshold).ln().min(MOST_EVIDENCE - EVIDENCE_DOUBTED * doubt);
        size + self.likeness.map_or(0.0, |likeness| LIKENESS_WEIGHT * doubt * (likeness - NEUTRAL_LIKENESS))
    }

    /// The cost of this beat following another.
    fn cost_after(&self, before: &Self) -> f32 {
        let rr_s = self.time_s - before.time_s;
        // A much smaller peak soon after a beat is its T wave, and one shortly before is its P wave.
        let smaller = |small: &Self, large: &Self| (WAVE_RATIO * large.size / small.size).ln().max(0.0);
        let t_wave = T_WAVE_COST * smaller(self, before) * ((T_WAVE_S - rr_s) / 0.12).clamp(0.0, 1.0);
        let p_wave = P_WAVE_COST * smaller(before, self) * ((P_WAVE_S - rr_s) / 0.1).clamp(0.0, 1.0);
        let rhythm = self.usual_rr_s.map_or(0.0, |usual_s| {
            let stretch = (rr_s / usual_s).ln();
            let irregular = if stretch > 0.0 { stretch.min(LONGEST_STRETCH) } else { -stretch };
            let too_soon = (SHORT_RR_S.min(0.8 * usual_s) - rr_s).max(0.0);
            (RHYTHM_WEIGHT + DOUBTFUL_RHYTHM_WEIGHT * self.doubt().max(before.doubt())) * irregular
                + SHORT_RR_COST * too_soon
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
        let possible =
            predecessors.filter(|&before| candidate.time_s - candidates[before].time_s >= REFRACTORY_S);
        let scores =
            possible.map(|before| (best[before].0 - candidate.cost_after(&candidates[before]), Some(before)));
        let (score, before) =
            scores.fold((0.0, None), |best, next| if next.0 > best.0 { next } else { best });
        best.push((score + candidate.evidence(), before));
    }
    let last =
        (0..best.len()).filter(|&index| best[index].0 > 0.0).max_by(|&a, &b| best[a].0.total_cmp(&best[b].0));
    let mut chosen: Vec<Candidate> =
        std::iter::successors(last, |&index| best[index].1).map(|index| candidates[index]).collect();
    chosen.reverse();
    chosen
}
