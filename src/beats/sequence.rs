//! Choosing, among the peaks of the QRS energy, the likeliest sequence of beats.
//!
//! In a clean signal a peak's size decides. As noise rises, its shape and the rhythm count for more.
//! The weights are in one unit, that of the logarithm of a peak's size, and each trades missed beats
//! against false ones.

use crate::dsp::summary::highest_by;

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
/// The cost fades out over the last part of that time, so that no interval lies at a sharp edge.
const T_WAVE_FADE_S: f32 = 0.12;
/// The same for a P wave, before a beat.
const P_WAVE_COST: f32 = 2.0;
const P_WAVE_S: f32 = 0.44;
const P_WAVE_FADE_S: f32 = 0.1;

/// An interval costs the logarithm of its ratio to the usual one; a pause costs no more than this.
const LONGEST_STRETCH: f32 = 1.1;
/// The weight of that cost in a clean signal,
const RHYTHM_WEIGHT: f32 = 0.3;
/// and what complete doubt adds to it.
const DOUBTFUL_RHYTHM_WEIGHT: f32 = 0.5;
/// Intervals under this are rare at a slow rate,
const SHORT_RR_S: f32 = 0.3;
/// as are those under this share of the usual one at a fast rate,
const SHORT_RR_SHARE: f32 = 0.8;
/// and cost this much for each second that they lack.
const SHORT_RR_COST: f32 = 10.0;

/// The ventricles cannot beat again sooner.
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
    /// Energy is at half the coarse rate.
    pub fn coarse_sample(&self) -> usize {
        2 * self.sample
    }

    /// From 0 in a clean signal to 1 where noise rivals the beats.
    pub fn doubt(&self) -> f32 {
        ((self.noise - CLEAN_NOISE) / DOUBT_SPAN).clamp(0.0, 1.0)
    }

    /// What it is worth to call this a beat; negative if it is likelier none.
    fn evidence(&self) -> f32 {
        let doubt = self.doubt();
        let threshold = (NOISE_MULTIPLE * self.noise).clamp(LEAST_THRESHOLD, MOST_THRESHOLD);

        let from_size = (self.size / threshold).ln().min(MOST_EVIDENCE - EVIDENCE_DOUBTED * doubt);
        let from_shape =
            self.likeness.map_or(0.0, |likeness| LIKENESS_WEIGHT * doubt * (likeness - NEUTRAL_LIKENESS));
        from_size + from_shape
    }

    /// The cost of this beat following another.
    fn cost_after(&self, before: &Self) -> f32 {
        let rr_s = self.time_s - before.time_s;

        // A much smaller peak soon after a beat is its T wave, and one shortly before is its P wave.
        let within_t = ((T_WAVE_S - rr_s) / T_WAVE_FADE_S).clamp(0.0, 1.0);
        let within_p = ((P_WAVE_S - rr_s) / P_WAVE_FADE_S).clamp(0.0, 1.0);
        let as_t_wave = T_WAVE_COST * self.smallness_beside(before) * within_t;
        let as_p_wave = P_WAVE_COST * before.smallness_beside(self) * within_p;

        as_t_wave + as_p_wave + self.rhythm_cost(before, rr_s)
    }

    /// 0 for a peak that is too large to be a wave of the other, and growing as it gets smaller.
    fn smallness_beside(&self, other: &Self) -> f32 {
        (WAVE_RATIO * other.size / self.size).ln().max(0.0)
    }

    fn rhythm_cost(&self, before: &Self, rr_s: f32) -> f32 {
        let Some(usual_s) = self.usual_rr_s else { return 0.0 };

        let stretch = (rr_s / usual_s).ln();
        let irregularity = if stretch > 0.0 { stretch.min(LONGEST_STRETCH) } else { -stretch };
        let weight = RHYTHM_WEIGHT + DOUBTFUL_RHYTHM_WEIGHT * self.doubt().max(before.doubt());

        let too_soon_s = (SHORT_RR_S.min(SHORT_RR_SHARE * usual_s) - rr_s).max(0.0);
        weight * irregularity + SHORT_RR_COST * too_soon_s
    }
}

/// The best sequence that ends in some candidate.
struct Path {
    score: f32,
    /// The beat before that candidate.
    previous: Option<usize>,
}

/// The candidates with the most evidence less costs, by dynamic programming in linear time.
pub fn likeliest(candidates: &[Candidate]) -> Vec<Candidate> {
    let paths = best_paths(candidates);
    let worthwhile = (0..paths.len()).filter(|&end| paths[end].score > 0.0);
    let last = highest_by(worthwhile, |&end| paths[end].score);

    let backwards = std::iter::successors(last, |&beat| paths[beat].previous);
    let mut chosen: Vec<Candidate> = backwards.map(|beat| candidates[beat]).collect();
    chosen.reverse();
    chosen
}

fn best_paths(candidates: &[Candidate]) -> Vec<Path> {
    let mut paths: Vec<Path> = Vec::with_capacity(candidates.len());
    let mut first_related = 0;
    let mut best_unrelated: Option<usize> = None;

    for candidate in candidates {
        // Of the candidates that lie far back, only the best can matter.
        while candidate.time_s - candidates[first_related].time_s > UNRELATED_S {
            if best_unrelated.is_none_or(|best| paths[first_related].score > paths[best].score) {
                best_unrelated = Some(first_related);
            }
            first_related += 1;
        }

        let mut path = Path { score: 0.0, previous: None };
        for before in best_unrelated.into_iter().chain(first_related..paths.len()) {
            if candidate.time_s - candidates[before].time_s < REFRACTORY_S {
                continue;
            }
            let score = paths[before].score - candidate.cost_after(&candidates[before]);
            if score > path.score {
                path = Path { score, previous: Some(before) };
            }
        }
        path.score += candidate.evidence();
        paths.push(path);
    }
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    fn peak(time_s: f32, size: f32) -> Candidate {
        Candidate { sample: 0, time_s, size, noise: 0.0, likeness: None, usual_rr_s: None }
    }

    fn chosen_s(candidates: &[Candidate]) -> Vec<f32> {
        likeliest(candidates).iter().map(|beat| beat.time_s).collect()
    }

    #[test]
    fn a_small_peak_is_a_wave_beside_a_beat_and_a_beat_on_its_own() {
        let with_small_peak_at = |time_s| chosen_s(&[peak(1.0, 1.0), peak(time_s, 0.3), peak(3.0, 1.0)]);
        assert_eq!(with_small_peak_at(1.3), [1.0, 3.0]);
        assert_eq!(with_small_peak_at(2.75), [1.0, 3.0]);
        assert_eq!(with_small_peak_at(2.0), [1.0, 2.0, 3.0]);
    }

    #[test]
    fn of_two_peaks_within_the_refractory_time_the_larger_is_the_beat() {
        assert_eq!(chosen_s(&[peak(1.0, 0.5), peak(1.15, 0.6)]), [1.15]);
    }

    #[test]
    fn beats_on_both_sides_of_a_pause_are_kept_and_ripples_within_it_are_not() {
        assert_eq!(chosen_s(&[peak(1.0, 1.0), peak(5.0, 0.15), peak(9.0, 1.0)]), [1.0, 9.0]);
        assert!(chosen_s(&[peak(5.0, 0.15)]).is_empty());
    }

    #[test]
    fn in_noise_the_rhythm_decides_between_peaks_of_one_size() {
        let noisy = [1.0, 1.85, 2.0, 2.5, 3.0, 4.0].map(|time_s| Candidate {
            noise: 0.4,
            usual_rr_s: Some(1.0),
            ..peak(time_s, 1.0)
        });
        assert_eq!(chosen_s(&noisy), [1.0, 2.0, 3.0, 4.0]);
    }
}
