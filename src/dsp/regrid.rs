//! Reading many signals at the same places between their samples. A vector's lanes are outputs.

use std::collections::BTreeMap;

use fearless_simd::prelude::*;

use super::interpolate::Sampler;
use super::lanes::{MOST_LANES, eight, floats, splat, store, width};
use crate::simd::vectorised;

/// Places that are closer than this share of a sample share their taps.
const SAME_PLACE: f64 = 1e-7;

/// For each sample that a run of outputs takes in, what it adds to each of them.
type Pattern = Vec<[f32; MOST_LANES]>;

pub struct Regrid {
    /// The first sample of each run of outputs, and the number of its pattern.
    runs: Vec<(usize, usize)>,
    /// On an even grid they repeat, so a few serve all runs.
    patterns: Vec<Pattern>,
    outputs: usize,
}

impl Regrid {
    /// The positions rise, and are such as [`Sampler::at`] takes.
    pub fn at(positions: &[f64]) -> Self {
        let mut numbers: BTreeMap<Vec<u64>, usize> = BTreeMap::new();
        let (mut runs, mut patterns) = (Vec::new(), Vec::new());
        for run in positions.chunks(MOST_LANES) {
            let places = run.iter().map(|position| ((position - run[0].floor()) / SAME_PLACE) as u64);
            let number = numbers.entry(places.collect()).or_insert_with(|| {
                patterns.push(pattern_of(run));
                patterns.len() - 1
            });
            runs.push((Sampler::at(run[0]).first, *number));
        }
        Self { runs, patterns, outputs: positions.len() }
    }

    pub fn values(&self, signal: &[f32]) -> Vec<f32> {
        vectorised!(simd => self.values_with(simd, signal))
    }

    #[inline(always)]
    fn values_with<S: Simd>(&self, simd: S, signal: &[f32]) -> Vec<f32> {
        let mut values = vec![0.0; self.runs.len() * MOST_LANES];
        for (out, &(first, pattern)) in values.chunks_exact_mut(MOST_LANES).zip(&self.runs) {
            let pattern = &self.patterns[pattern];
            let starts = eight!(n => n * width::<S>() % MOST_LANES);
            // Each sum must wait for its last step, so they take turns.
            let [mut sums, mut others] = [[splat(simd, 0.0); 8]; 2];
            for (taps, &sample) in pattern.iter().zip(&signal[first..][..pattern.len()]) {
                (sums, others) =
                    (others, eight!(n => floats(simd, taps, starts[n]).mul_add(sample, sums[n])));
            }
            eight!(n => if n * width::<S>() < MOST_LANES {
                store(sums[n] + others[n], out, starts[n]);
            });
        }
        values.truncate(self.outputs);
        values
    }
}

fn pattern_of(positions: &[f64]) -> Pattern {
    let first = Sampler::at(positions[0]).first;
    let mut pattern = Pattern::new();
    for (lane, sampler) in positions.iter().map(|&position| Sampler::at(position)).enumerate() {
        pattern.resize(sampler.first - first + sampler.taps.len(), [0.0; MOST_LANES]);
        pattern[sampler.first - first..]
            .iter_mut()
            .zip(sampler.taps)
            .for_each(|(taps, tap)| taps[lane] = tap);
    }
    pattern
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_what_a_sampler_does_at_each_place() {
        let signal: Vec<f32> = (0..400).map(|n| (n * n % 61 - 30) as f32).collect();
        for step in [1.0, 1.0 / 6.0, 0.4, 0.777_123] {
            let positions: Vec<f64> = (0..301).map(|n| (5.0 + step * f64::from(n)).max(8.0)).collect();
            crate::simd::on_each_level(|| {
                let values = Regrid::at(&positions).values(&signal);
                assert_eq!(values.len(), positions.len());
                for (value, &position) in values.into_iter().zip(&positions) {
                    let mut expected = [0.0];
                    Sampler::at(position).fill(&signal, &mut expected);
                    assert!((value - expected[0]).abs() < 1e-4, "at {position}");
                }
            });
        }
    }
}
