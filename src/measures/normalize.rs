//! Scaling each beat by the median R amplitude around it, which takes out the effect of breathing.
//! A small R varies by far more than its slopes do, and the whole QRS takes its place.

use std::ops::Range;

use super::slopes::{Measure, MeasuredBeat};
use crate::dsp::lanes::MOST_LANES;
use crate::simd::vectorised;

/// A beat on the edge of the next block may lie this much before it.
const EDGE_S: f64 = 0.3;
/// An R under this share of the peak-to-peak amplitude has no say in the scale,
const SMALL_R: f32 = 0.35;
/// and one over this share has all of it. Its say grows evenly between them, so that the scale never jumps.
const LARGE_R: f32 = 0.5;
/// Breathing shrinks R by less than this factor. A beat whose R has shrunk more goes by its own share.
const MOST_SHRINKING: f32 = 1.5;

/// Holds beats back until those after them are known.
pub struct Normalizer {
    half_s: f64,
    beats: Vec<MeasuredBeat>,
    /// How many of `beats` have been given out, and stay only as neighbours.
    done: usize,
}

/// Beats with all of their neighbours, so that they can be scaled apart from any others.
pub struct Neighbourhood {
    half_s: f64,
    beats: Vec<MeasuredBeat>,
    ready: Range<usize>,
}

impl Normalizer {
    pub fn new(half_s: f64) -> Self {
        Self { half_s, beats: Vec::new(), done: 0 }
    }

    /// Takes the beats up to `known_s`, and gives out those whose neighbours are all known.
    pub fn advance(&mut self, new_beats: Vec<MeasuredBeat>, known_s: f64) -> Neighbourhood {
        let mut beats = std::mem::take(&mut self.beats);
        beats.extend(new_beats);
        let end = beats.partition_point(|beat| beat.time_s + self.half_s + EDGE_S < known_s).max(self.done);
        let ready = self.done..end;

        let needed_s = beats.get(end).map_or(known_s - EDGE_S, |next| next.time_s) - self.half_s;
        let stale = beats[..end].partition_point(|beat| beat.time_s < needed_s);
        self.beats = beats[stale..].to_vec();
        self.done = end - stale;
        Neighbourhood { half_s: self.half_s, beats, ready }
    }

    /// Gives out the beats that are left.
    pub fn finish(&mut self) -> Neighbourhood {
        self.advance(Vec::new(), f64::INFINITY)
    }
}

impl Neighbourhood {
    /// The beats that are given out, still without their factors.
    pub fn unscaled(&self) -> &[MeasuredBeat] {
        &self.beats[self.ready.clone()]
    }

    /// The same, with them.
    pub fn scaled(mut self) -> Vec<MeasuredBeat> {
        let leads = self.unscaled().first().map_or(0, |beat| beat.leads.len());
        for first in (0..leads).step_by(MOST_LANES) {
            let own = &mut self;
            vectorised!({ own.scale(first..leads.min(first + MOST_LANES)) });
        }
        self.beats.drain(self.ready).collect()
    }

    /// Each of the leads is a lane.
    #[inline(always)]
    fn scale(&mut self, leads: Range<usize>) {
        let mut r_window = SortedWindows::default();
        let mut qrs_window = SortedWindows::default();
        let (mut first, mut end) = (0, 0);
        for index in self.ready.clone() {
            let time_s = self.beats[index].time_s;
            while let Some(next) = self.beats.get(end).filter(|next| next.time_s <= time_s + self.half_s) {
                r_window.insert(lanes(&next.leads[leads.clone()], |lead| lead.r_uv));
                qrs_window.insert(lanes(&next.leads[leads.clone()], |lead| lead.peak_to_peak_uv));
                end += 1;
            }
            while let Some(past) = self.beats.get(first).filter(|past| past.time_s < time_s - self.half_s) {
                r_window.remove(lanes(&past.leads[leads.clone()], |lead| lead.r_uv));
                qrs_window.remove(lanes(&past.leads[leads.clone()], |lead| lead.peak_to_peak_uv));
                first += 1;
            }
            for (lane, measure) in self.beats[index].leads[leads.clone()].iter_mut().enumerate() {
                measure.normalizer = factor(measure, r_window.median(lane), qrs_window.median(lane));
            }
        }
    }
}

/// A value that is not positive counts as none, and so is infinite.
fn lanes(leads: &[Measure], value: impl Fn(&Measure) -> f32) -> Lanes {
    let mut lanes = NO_VALUES;
    for (lane, value) in lanes.iter_mut().zip(leads.iter().map(value)) {
        *lane = if value > 0.0 { value } else { f32::INFINITY };
    }
    lanes
}

fn factor(measure: &Measure, usual_r_uv: f32, usual_qrs_uv: f32) -> f32 {
    let by_qrs = usual_qrs_uv / measure.peak_to_peak_uv;
    let own_share = measure.r_uv / measure.peak_to_peak_uv;
    let share = (usual_r_uv / usual_qrs_uv).min(MOST_SHRINKING * own_share);
    if share <= SMALL_R {
        return by_qrs;
    }

    let say = ((share - SMALL_R) / (LARGE_R - SMALL_R)).min(1.0);
    say * usual_r_uv / measure.r_uv + (1.0 - say) * by_qrs
}

type Lanes = [f32; MOST_LANES];
const NO_VALUES: Lanes = [f32::INFINITY; MOST_LANES];

/// In each lane, the values in a sliding window, in order.
#[derive(Default)]
struct SortedWindows {
    ranks: Vec<Lanes>,
    /// Of those that are finite.
    counts: [u32; MOST_LANES],
}

impl SortedWindows {
    #[inline(always)]
    fn insert(&mut self, mut values: Lanes) {
        (0..MOST_LANES).for_each(|lane| self.counts[lane] += u32::from(values[lane].is_finite()));
        for rank in &mut self.ranks {
            let (known, new) = (*rank, values);
            for lane in 0..MOST_LANES {
                rank[lane] = if new[lane] < known[lane] { new[lane] } else { known[lane] };
                values[lane] = if new[lane] > known[lane] { new[lane] } else { known[lane] };
            }
        }
        self.ranks.push(values);
    }

    #[inline(always)]
    fn remove(&mut self, values: Lanes) {
        (0..MOST_LANES).for_each(|lane| self.counts[lane] -= u32::from(values[lane].is_finite()));
        let mut above = self.ranks.pop().unwrap_or(NO_VALUES);
        for rank in self.ranks.iter_mut().rev() {
            let known = *rank;
            for lane in 0..MOST_LANES {
                rank[lane] = if known[lane] < values[lane] { known[lane] } else { above[lane] };
            }
            above = known;
        }
    }

    #[inline(always)]
    fn median(&self, lane: usize) -> f32 {
        match self.counts[lane] as usize {
            0 => f32::NAN,
            count => (self.ranks[(count - 1) / 2][lane] + self.ranks[count / 2][lane]) / 2.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_has_the_median_of_its_sorted_window() {
        let value =
            |beat: usize, lane: usize| Some((beat * beat + lane) % (lane + 1)).filter(|&value| value > 0);
        let lanes_at =
            |beat: usize| std::array::from_fn(|lane| value(beat, lane).map_or(f32::INFINITY, |v| v as f32));
        let mut windows = SortedWindows::default();
        for beat in 0..40usize {
            windows.insert(lanes_at(beat));
            beat.checked_sub(7).into_iter().for_each(|past| windows.remove(lanes_at(past)));
            assert!(windows.median(0).is_nan());
            for lane in 1..MOST_LANES {
                let mut sorted: Vec<usize> =
                    (beat.saturating_sub(6)..=beat).filter_map(|beat| value(beat, lane)).collect();
                sorted.sort_unstable();
                assert_eq!(
                    windows.median(lane),
                    (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) as f32 / 2.0
                );
            }
        }
    }
}
