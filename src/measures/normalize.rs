//! Scaling each beat by the median R amplitude around it, which takes out the effect of breathing.
//! A small R varies by far more than its slopes do, and the whole QRS takes its place.

use std::ops::Range;

use super::slopes::{Measure, MeasuredBeat};
use crate::parallel;

/// A beat on the edge of the next block may lie this much before it.
const EDGE_S: f64 = 0.3;
/// A lead of a block takes some ten microseconds.
const LEADS_IN_A_TASK: usize = 4;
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
        let factors = parallel::map_in_runs(0..leads, LEADS_IN_A_TASK, |lead| self.factors(lead));

        let mut ready: Vec<MeasuredBeat> = self.beats.drain(self.ready).collect();
        for (index, beat) in ready.iter_mut().enumerate() {
            for (measure, factors) in beat.leads.iter_mut().zip(&factors) {
                measure.normalizer = factors[index];
            }
        }
        ready
    }

    fn factors(&self, lead: usize) -> Vec<f32> {
        let mut r_window = SortedWindow::default();
        let mut qrs_window = SortedWindow::default();
        let mut entering = self.beats.iter().peekable();
        let mut leaving = self.beats.iter().peekable();
        let mut factors = Vec::new();
        for beat in self.unscaled() {
            while let Some(next) = entering.next_if(|next| next.time_s <= beat.time_s + self.half_s) {
                r_window.insert(next.leads[lead].r_uv);
                qrs_window.insert(next.leads[lead].peak_to_peak_uv);
            }
            while let Some(past) = leaving.next_if(|past| past.time_s < beat.time_s - self.half_s) {
                r_window.remove(past.leads[lead].r_uv);
                qrs_window.remove(past.leads[lead].peak_to_peak_uv);
            }
            factors.push(factor(&beat.leads[lead], r_window.median(), qrs_window.median()));
        }
        factors
    }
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

/// The positive values in a sliding window.
#[derive(Default)]
struct SortedWindow(Vec<f32>);

impl SortedWindow {
    fn place(&self, value: f32) -> usize {
        self.0.iter().filter(|&&known| known < value).count()
    }

    fn insert(&mut self, value: f32) {
        if value > 0.0 {
            self.0.insert(self.place(value), value);
        }
    }

    fn remove(&mut self, value: f32) {
        if value > 0.0 {
            self.0.remove(self.place(value));
        }
    }

    fn median(&self) -> f32 {
        if self.0.is_empty() {
            return f32::NAN;
        }
        (self.0[(self.0.len() - 1) / 2] + self.0[self.0.len() / 2]) / 2.0
    }
}
