//! The limits of the QRS in an average beat: over all leads, and then in each.
//!
//! Over all leads, the QRS lasts while the heart vector moves fast. The search starts at the vector's
//! top speed and goes outwards on each side until the speed has settled for good. A wide complex may
//! pause far from the baseline, and then lasts until the stroke that brings it back.

use std::ops::{Range, RangeInclusive};

use super::marks::{LEAST_HALF_QRS_MS, Limits};
use super::template::{FINE_MS, wavelet_index, wavelet_ms};
use super::wavelet::{Direction, Fade, is_modulus_peak};
use crate::beats::FamilyTemplate;
use crate::dsp::summary::{median, quantile_of};
use crate::dsp::vector::{arg_extreme, largest_magnitude};

/// Samples on each side that a speed is taken over.
const SPEED_HALF: usize = 3;
/// Samples on each side of the template's middle that hold the top speed. Further out it could be
/// a neighbouring wave's.
const CORE_HALF: usize = 30;

/// The heart vector is far out above this share of its greatest length.
const PLATEAU: f32 = 0.78;
/// Samples on each side of the top speed that a plateau may reach.
const PLATEAU_REACH: usize = 45;
/// After the top speed, a plateau begins within so many samples. A later one is the ST segment or T wave.
const PLATEAU_START: usize = 25;

/// The speed at rest is this quantile of a side: low, since a side holds part of the QRS as well.
const RESTING_QUANTILE: f32 = 0.15;

/// The PR segment is still but short, so the onset asks for a low speed over a short time.
const ONSET: Settling = Settling { speed_share: 0.04, calm_samples: 3, reach: 80 };
/// The ST segment keeps moving and a notch pauses briefly, so the end allows more speed for longer.
const END: Settling = Settling { speed_share: 0.08, calm_samples: 7, reach: 90 };

/// A rest beyond this share of the vector's greatest length may be only a pause within the QRS.
const PAUSE_DISTANCE: f32 = 0.3;
/// It is one if a stroke follows at over this share of the top speed, which an ST segment does not reach,
const STROKE_SPEED: f32 = 0.17;
/// within so many samples, which is sooner than a T wave falls,
const LONGEST_PAUSE: usize = 25;
/// and brings the vector back to this share of its distance. The rise of a T wave takes it further out.
const RETURNED: f32 = 0.75;
/// That stroke lies within so many samples of the other limit. A T wave falls later, even at 180 a minute.
const WIDEST_STROKES: usize = 95;

/// No QRS reaches further from R; a search that does has run into another wave.
const EARLIEST_ONSET_MS: f32 = -200.0;
const LATEST_END_MS: f32 = 240.0;

/// A limit that moves further than this from one block to the next has jumped.
const JUMP_MS: f32 = 5.0;
/// The factors on the threshold that are tried after a jump, the mildest first.
const THRESHOLD_FACTORS: [f32; 6] = [0.85, 1.2, 0.7, 1.45, 0.55, 1.8];
/// A bolder factor must bring the limit this much closer to be preferred.
const LEAST_GAIN_MS: f32 = 1.0;

/// The usual limits move this share of the way to each block's, and so outlast an episode of ischemia.
const USUAL_LIMIT_GAIN: f32 = 0.05;

/// In one lead, the first slope of a QRS is over this share of its steepest. A lower share finds
/// smaller Q waves, and takes more noise for one.
const OPENING_SLOPE: f32 = 0.09;
/// The last slope is over this share, which is higher since the ST segment has a slope of its own.
const CLOSING_SLOPE: f32 = 0.12;
/// A limit is where that slope has faded. Martínez et al. have thresholds for each polarity; one for
/// both gives a lead and its inverse the same limits.
const LIMIT_FADE: Fade = Fade { level: 0.08, valley: 0.5 };
/// Wavelet values by which a lead's limit may lie outside those over all leads.
const LEAD_OVERHANG: usize = 5;

/// When the heart vector counts as at rest, on one side of the QRS.
struct Settling {
    /// The speed is under this share of the way from the resting speed to the top one,
    speed_share: f32,
    /// for so many samples on end.
    calm_samples: usize,
    /// Samples that are searched.
    reach: usize,
}

impl Settling {
    /// The samples until `outward`, the speeds leading away from the QRS, has settled. `factor`
    /// scales the threshold.
    fn samples_to_rest(&self, outward: &[f32], top_speed: f32, factor: f32) -> f32 {
        let resting = quantile_of(outward.iter().copied(), RESTING_QUANTILE);
        let threshold = resting + factor * self.speed_share * (top_speed - resting);

        let calm =
            outward.windows(self.calm_samples).position(|run| run.iter().all(|&speed| speed <= threshold));
        let at = calm.unwrap_or_else(|| slowest_beyond_the_qrs(outward)).max(1);

        // The threshold is crossed between this sample and the one before.
        let fall = (outward[at - 1] - outward[at]).max(f32::MIN_POSITIVE);
        at as f32 - ((threshold - outward[at]) / fall).clamp(0.0, 1.0)
    }
}

/// The first quarter of a side is left out, as a slow moment there is a turn within the QRS.
fn slowest_beyond_the_qrs(outward: &[f32]) -> usize {
    let skipped = outward.len() / 4;
    skipped + arg_extreme(&outward[skipped..], -1.0)
}

/// All leads of an average beat as one moving point.
struct HeartVector {
    speed: Vec<f32>,
    /// From where it rests before the beat.
    squared_distance: Vec<f32>,
}

impl HeartVector {
    fn of(leads_uv: &[Vec<f32>]) -> Self {
        let length = leads_uv[0].len();
        let mut squared_speed = vec![0.0f32; length];
        let mut squared_distance = vec![0.0; length];

        for lead in leads_uv.iter().filter(|lead| !lead[0].is_nan()) {
            // Sums of three samples on each side steady the difference against noise and mains.
            let slopes: Vec<f32> = lead
                .windows(2 * SPEED_HALF + 1)
                .map(|w| (w[6] + w[5] + w[4]) - (w[2] + w[1] + w[0]))
                .collect();
            // Small leads get more say than their size gives them, but less than large ones.
            let weight = largest_magnitude(&slopes).max(f32::MIN_POSITIVE).sqrt().recip();
            for (sum, slope) in squared_speed[SPEED_HALF..].iter_mut().zip(slopes) {
                *sum += (weight * slope).powi(2);
            }

            let rest_uv = median(lead[..length / 4].iter().copied());
            for (sum, value) in squared_distance.iter_mut().zip(lead) {
                *sum += (weight * (value - rest_uv)).powi(2);
            }
        }
        Self { speed: squared_speed.into_iter().map(f32::sqrt).collect(), squared_distance }
    }

    fn core(&self) -> Range<usize> {
        let middle = self.speed.len() / 2;
        middle - CORE_HALF..middle + CORE_HALF
    }

    fn fastest(&self) -> usize {
        self.core().start + arg_extreme(&self.speed[self.core()], 1.0)
    }

    /// The samples around the fastest that are sure to be QRS. On the plateau of a bundle-branch
    /// block the vector is slow but far out, and has not settled.
    fn plateau(&self, fastest: usize) -> RangeInclusive<usize> {
        let far = PLATEAU.powi(2) * largest_magnitude(&self.squared_distance[self.core()]);
        let is_far = |at: &usize| self.squared_distance[*at] > far;

        let first = (fastest - PLATEAU_REACH..fastest).find(is_far);
        let last = (fastest..fastest + PLATEAU_REACH)
            .take_while(|at| is_far(at) || *at < fastest + PLATEAU_START)
            .filter(is_far)
            .last();
        first.unwrap_or(fastest)..=last.unwrap_or(fastest)
    }
}

/// The heart vector on one side of the QRS. Positions count outwards from a sample that is sure to be QRS.
struct Side {
    settling: Settling,
    speed: Vec<f32>,
    /// As a share of the greatest in the core.
    distance: Vec<f32>,
    top_speed: f32,
}

impl Side {
    fn new(vector: &HeartVector, outward: impl Iterator<Item = usize> + Clone, settling: Settling) -> Self {
        let greatest = largest_magnitude(&vector.squared_distance[vector.core()]).max(f32::MIN_POSITIVE);
        Self {
            settling,
            speed: outward.clone().map(|at| vector.speed[at]).collect(),
            distance: outward.map(|at| (vector.squared_distance[at] / greatest).sqrt()).collect(),
            top_speed: vector.speed[vector.fastest()],
        }
    }

    /// Where the vector first comes to rest after `from`. `factor` scales the thresholds.
    fn rest(&self, from: usize, factor: f32) -> f32 {
        let searched = &self.speed[from..self.speed.len().min(from + self.settling.reach)];
        from as f32 + self.settling.samples_to_rest(searched, self.top_speed, factor)
    }

    /// Where the QRS ends on this side. `inside` samples of it are known to lie before the side starts.
    fn limit(&self, inside: f32, factor: f32) -> f32 {
        let rest = self.rest(0, factor);
        let reach = WIDEST_STROKES.saturating_sub(inside as usize);
        let stroke = self.stroke_after_pause(rest.round() as usize, reach, factor);
        stroke.map_or(rest, |stroke| self.rest(stroke, factor))
    }

    /// The last sample before `reach` at which the vector comes back fast, if `pause` is only a pause.
    fn stroke_after_pause(&self, pause: usize, reach: usize, factor: f32) -> Option<usize> {
        let mut furthest = self.distance[pause];
        if furthest < factor * PAUSE_DISTANCE {
            return None;
        }

        let mut last_fast = pause;
        let mut stroke = None;
        for at in pause + 1..reach.min(self.speed.len() - self.settling.calm_samples) {
            if at - last_fast > LONGEST_PAUSE {
                break;
            }
            let distance = self.distance[at];
            furthest = furthest.max(distance);
            if self.speed[at] > factor * STROKE_SPEED * self.top_speed {
                last_fast = at;
                if distance < self.distance[at - 1] && distance < RETURNED * furthest {
                    stroke = Some(at);
                }
            }
        }
        stroke
    }
}

/// A family's limits in the blocks so far.
#[derive(Clone, Copy)]
pub struct History {
    latest: Limits,
    usual: Limits,
}

impl History {
    pub fn after(earlier: Option<Self>, latest: Limits) -> Self {
        let usual = earlier.map_or(latest, |history| history.usual);
        let on_ms = usual.on_ms + USUAL_LIMIT_GAIN * (latest.on_ms - usual.on_ms);
        let off_ms = usual.off_ms + USUAL_LIMIT_GAIN * (latest.off_ms - usual.off_ms);
        Self { latest, usual: Limits { on_ms, off_ms } }
    }
}

/// The QRS limits over all leads.
pub fn limits_over_leads(family: &FamilyTemplate, earlier: Option<History>) -> Limits {
    let vector = HeartVector::of(&family.leads_uv);
    let (first, last) = vector.plateau(vector.fastest()).into_inner();
    let before = Side::new(&vector, (SPEED_HALF..=first).rev(), ONSET);
    let after = Side::new(&vector, last..vector.speed.len() - SPEED_HALF, END);
    let plateau = (last - first) as f32;
    let ms = |position: f32| family.start_ms as f32 + position * FINE_MS;

    let after_first = plateau + after.rest(0, 1.0);
    let on_ms = settled(
        earlier,
        |limits| limits.on_ms,
        |factor| ms(first as f32 - before.limit(after_first, factor)),
    );

    let before_last = (ms(last as f32) - on_ms) / FINE_MS;
    let off_ms =
        settled(earlier, |limits| limits.off_ms, |factor| ms(last as f32 + after.limit(before_last, factor)));

    Limits {
        on_ms: on_ms.clamp(EARLIEST_ONSET_MS, -LEAST_HALF_QRS_MS),
        off_ms: off_ms.clamp(LEAST_HALF_QRS_MS, LATEST_END_MS),
    }
}

/// A steady limit, which jumps back to its usual place as soon as a threshold nearby finds it there.
/// Otherwise it would stay where a passing change of the ST segment had put it.
fn settled(earlier: Option<History>, limit: fn(Limits) -> f32, limit_at_factor: impl Fn(f32) -> f32) -> f32 {
    let steady_ms = steady(earlier.map(|history| limit(history.latest)), &limit_at_factor);
    let usual_ms = earlier.map_or(steady_ms, |history| limit(history.usual));
    if (steady_ms - usual_ms).abs() <= JUMP_MS {
        return steady_ms;
    }

    let back_ms = steady(Some(usual_ms), &limit_at_factor);
    let jumps_back = (back_ms - usual_ms).abs() <= JUMP_MS && (back_ms - steady_ms).abs() > JUMP_MS;
    if jumps_back { back_ms } else { steady_ms }
}

/// A limit at the usual threshold, unless it has jumped from where it was and a threshold nearby
/// keeps it closer: a wave that hovers at the threshold must not look like a change of the QRS.
fn steady(earlier_ms: Option<f32>, limit_at_factor: impl Fn(f32) -> f32) -> f32 {
    let mut best_ms = limit_at_factor(1.0);
    let Some(earlier_ms) = earlier_ms.filter(|earlier_ms| (best_ms - earlier_ms).abs() > JUMP_MS) else {
        return best_ms;
    };

    for other_ms in THRESHOLD_FACTORS.map(limit_at_factor) {
        if (other_ms - earlier_ms).abs() < (best_ms - earlier_ms).abs() - LEAST_GAIN_MS {
            best_ms = other_ms;
        }
    }
    best_ms
}

/// A lead's own QRS limits, from its slopes at scale 2^2 within the limits over all leads.
pub fn limits_in_lead(slopes: &[f32], over_leads: Limits) -> Option<Limits> {
    let first = wavelet_index(over_leads.on_ms);
    let last = wavelet_index(over_leads.off_ms);
    let steepest = largest_magnitude(&slopes[first..=last]);
    let is_flank = |at: usize, share: f32| is_modulus_peak(slopes, at) && slopes[at].abs() > share * steepest;

    let opening = (first..=last).find(|&at| is_flank(at, OPENING_SLOPE))?;
    let closing = (first..=last).rfind(|&at| is_flank(at, CLOSING_SLOPE))?;

    Some(Limits {
        on_ms: wavelet_ms(LIMIT_FADE.find(slopes, opening, Direction::Earlier, first - LEAD_OVERHANG)),
        off_ms: wavelet_ms(LIMIT_FADE.find(slopes, closing, Direction::Later, last + LEAD_OVERHANG)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_that_hovers_at_the_threshold_stays_where_it_was() {
        let hovering = |factor: f32| if factor < 0.9 { 60.0 } else { 40.0 };
        assert_eq!(steady(None, hovering), 40.0);
        assert_eq!(steady(Some(59.0), hovering), 60.0);
        assert_eq!(steady(Some(43.0), hovering), 40.0);
    }

    #[test]
    fn a_limit_goes_back_to_its_usual_place_once_it_can() {
        let ending_at = |off_ms: f32| Limits { on_ms: -40.0, off_ms };
        let history = History::after(Some(History::after(None, ending_at(60.0))), ending_at(40.0));
        let hovering = |factor: f32| if factor < 0.9 { 60.0 } else { 40.0 };
        assert_eq!(settled(Some(history), |limits| limits.off_ms, hovering), 60.0);
        assert_eq!(settled(Some(history), |limits| limits.off_ms, |_| 40.0), 40.0);
    }

    #[test]
    fn a_limit_that_has_moved_at_every_threshold_is_believed() {
        assert_eq!(steady(Some(40.0), |factor| 70.0 - factor), 69.0);
    }
}
