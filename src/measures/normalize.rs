//! Scaling each beat by the median R amplitude around it, which takes out the effect of breathing.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::slopes::MeasuredBeat;

/// Holds beats back until those after them are known.
pub struct Normalizer {
    half_s: f64,
    beats: VecDeque<MeasuredBeat>,
    /// How many of `beats` have been given out, and stay only as neighbours.
    done: usize,
}

impl Normalizer {
    pub fn new(half_s: f64) -> Self {
        Self { half_s, beats: VecDeque::new(), done: 0 }
    }

    /// Takes the beats up to `known_s`, and returns those whose neighbours are all known.
    pub fn advance(&mut self, beats: Vec<MeasuredBeat>, known_s: f64) -> Vec<MeasuredBeat> {
        // A beat on the edge of the next block may lie a little before it.
        const EDGE_S: f64 = 0.3;
        self.beats.extend(beats);
        let beats = self.beats.make_contiguous();
        let end = beats.partition_point(|beat| beat.time_s + self.half_s + EDGE_S < known_s).max(self.done);
        let mut ready = beats[self.done..end].to_vec();
        let factors_of = |lead: usize| {
            let (mut window, mut first, mut last) = (SortedWindow::default(), 0, 0);
            let factor = |beat: &MeasuredBeat| {
                while last < beats.len() && beats[last].time_s <= beat.time_s + self.half_s {
                    window.insert(beats[last].leads[lead].r_uv);
                    last += 1;
                }
                while beats[first].time_s < beat.time_s - self.half_s {
                    window.remove(beats[first].leads[lead].r_uv);
                    first += 1;
                }
                let r_uv = beat.leads[lead].r_uv;
                if r_uv > 0.0 { window.median() / r_uv } else { f32::NAN }
            };
            ready.iter().map(factor).collect()
        };
        let leads = 0..ready.first().map_or(0, |beat| beat.leads.len());
        let factors: Vec<Vec<f32>> = leads.into_par_iter().with_min_len(3).map(factors_of).collect();
        for (index, beat) in ready.iter_mut().enumerate() {
            beat.leads
                .iter_mut()
                .zip(&factors)
                .for_each(|(measure, factors)| measure.normalizer = factors[index]);
        }
        let needed_s = beats.get(end).map_or(known_s - EDGE_S, |next| next.time_s) - self.half_s;
        let stale = beats[..end].partition_point(|beat| beat.time_s < needed_s);
        self.beats.drain(..stale);
        self.done = end - stale;
        ready
    }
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
        (self.0[(self.0.len() - 1) / 2] + self.0[self.0.len() / 2]) / 2.0
    }
}
