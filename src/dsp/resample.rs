//! Bringing integer samples of any rate onto a fixed, slower or faster, grid.

use fearless_simd::prelude::*;

use super::abreast::scatter;
use super::interpolate::low_pass;
use super::lanes::{
    Floats, Ints, MOST_LANES, each_lane, eight, for_each_lane, splat, transposed_tile, width,
};
use super::vector::{self, LANES, Scaled, lane_sum, prefetch};
use crate::simd::{vectorised, with_vectors};

/// A lane takes a segment of about so many input samples or outputs, whichever are more. All lanes
/// together then stay in the first-level cache.
const SEGMENT_SAMPLES: f64 = 320.0;
/// Segments must begin at the same phase. At any whole rate they do after a second.
const LONGEST_PERIOD: usize = 500;
/// At other rates, so many outputs are made from one conversion of the input.
const RUN: usize = 256;
/// Outputs fall on a grid of filter phases at most this far apart.
const PHASE_STEP_S: f64 = 4e-6;
/// A filter reaches so many periods of its cutoff on each side. More would sharpen its edge, and cost time.
const HALF_WIDTH_PERIODS: f64 = 0.8;
/// The highest cutoff, in cycles a sample, which leaves room for that edge under half the input's rate.
const HIGHEST_CUTOFF: f64 = 0.45;
/// From this many input samples to an output, a plain mean of pairs halves the work and loses nothing.
const LEAST_POOLED_STEP: f64 = 8.0;

/// A Kaiser window.
struct Shape {
    least_half_width: f64,
    beta: f64,
}

const REMOVING: Shape = Shape { least_half_width: 6.0, beta: 5.0 };
/// Where the input has nothing to remove, the filter only interpolates, and must be flat.
const INTERPOLATING: Shape = Shape { least_half_width: 8.0, beta: 8.0 };

/// Where one output's input and taps begin.
#[derive(Clone, Copy)]
struct Place {
    sample: usize,
    tap: usize,
}

pub struct Resampler {
    /// Input samples to an output.
    step: f64,
    phases: usize,
    /// The taps of each phase in turn, `width` each.
    taps: Vec<f32>,
    width: usize,
    /// Input samples that are averaged into one before the taps, 1 or 2.
    pooled: usize,
    /// The outputs of a segment, if the phases ever repeat.
    segment: Option<usize>,
}

impl Resampler {
    pub fn new(from_hz: f64, to_hz: f64, cutoff_hz: f64) -> Self {
        let shape = if from_hz < 2.0 * cutoff_hz { INTERPOLATING } else { REMOVING };
        let half_width = (HALF_WIDTH_PERIODS * from_hz / cutoff_hz).max(shape.least_half_width);
        let cutoff = (cutoff_hz / from_hz).min(HIGHEST_CUTOFF);

        let step = from_hz / to_hz;
        let pooled = if step >= LEAST_POOLED_STEP && step % 2.0 == 0.0 { 2 } else { 1 };
        let width = ((2.0 * half_width / pooled as f64).ceil() as usize).next_multiple_of(LANES);
        let phases = if step.fract() == 0.0 { 1 } else { (1.0 / (from_hz * PHASE_STEP_S)).ceil() as usize };

        let phase_taps = |phase: usize| {
            let centre = (width * pooled / 2 - 1) as f64 + phase as f64 / phases as f64;
            let places = (0..width).map(|k| (k * pooled) as f64 + (pooled - 1) as f64 / 2.0);
            low_pass(places.map(|place| place - centre), cutoff, half_width - 1e-6, shape.beta)
        };
        let taps = (0..phases).flat_map(phase_taps).collect();

        let is_whole = |samples: f64| (samples - samples.round()).abs() < 1e-10;
        let period = (1..=LONGEST_PERIOD).find(|&outputs| is_whole(outputs as f64 * step));
        let wanted =
            ((SEGMENT_SAMPLES * pooled as f64 / step.max(2.0)) as usize).next_multiple_of(MOST_LANES);
        let segment = period.map(|period| wanted.max(MOST_LANES).next_multiple_of(period));
        Self { step, phases, taps, width, pooled, segment }
    }

    /// Input samples needed on each side of an output.
    pub fn reach(&self) -> usize {
        self.width * self.pooled / 2 + 1
    }

    /// What is left of a sinusoid with so many cycles in an input sample.
    pub fn gain(&self, cycles: f64) -> f32 {
        let angle = std::f64::consts::TAU * cycles;
        let turned = |(tap, &weight): (usize, &f32)| {
            num_complex::Complex64::from_polar(weight.into(), angle * (tap * self.pooled) as f64)
        };
        let of_taps =
            self.taps[..self.width].iter().enumerate().map(turned).sum::<num_complex::Complex64>().norm();
        (of_taps * if self.pooled == 2 { (angle / 2.0).cos() } else { 1.0 }) as f32
    }

    /// Fills `out` from `first`, a position among the counts, onwards. `visit` is told, run by run, how
    /// far they are about to be read, so that it shares their way into the cache.
    pub fn run(&self, input: Scaled, first: f64, out: &mut Vec<f32>, visit: &mut dyn FnMut(usize)) {
        match self.segment {
            Some(segment) => vectorised!(simd => self.run_segments(simd, input, first, segment, out, visit)),
            None => self.run_one_by_one(input, first, out),
        }
    }

    fn place(&self, first: f64, output: usize) -> Place {
        let position = first + output as f64 * self.step + 0.5 / self.phases as f64;
        let sample = position as u32;
        let phase = ((position - f64::from(sample)) * self.phases as f64) as u32;
        Place { sample: sample as usize + 2 - self.reach(), tap: phase as usize * self.width }
    }

    fn run_one_by_one(&self, Scaled { counts, offset, scale }: Scaled, first: f64, out: &mut [f32]) {
        let mut values = vec![0.0; (RUN as f64 * self.step) as usize + self.width * self.pooled + 2];
        for (run, out) in out.chunks_mut(RUN).enumerate() {
            let start = self.place(first, run * RUN).sample;
            vector::from_counts(&counts[start..], offset, scale, &mut values);
            if self.pooled == 2 {
                (0..values.len() / 2).for_each(|at| values[at] = values[2 * at].midpoint(values[2 * at + 1]));
            }
            let values = &values;
            vectorised!({
                for (output, out) in (run * RUN..).zip(out) {
                    let Place { sample, tap } = self.place(first, output);
                    let near = &values[(sample - start) >> (self.pooled - 1)..];
                    *out = vector::sum_of(near, &self.taps[tap..][..self.width], |a, b| a * b);
                }
            });
        }
    }

    /// Each lane takes a segment of the signal.
    fn run_segments<S: Simd>(
        &self,
        simd: S,
        input: Scaled,
        first: f64,
        segment: usize,
        out: &mut Vec<f32>,
        visit: &mut dyn FnMut(usize),
    ) {
        let start = self.place(first, 0).sample;
        let among_columns = |place: Place| Place { sample: (place.sample - start) / self.pooled, ..place };
        let places: Vec<Place> =
            (0..segment).map(|output| among_columns(self.place(first, output))).collect();
        let span = ((places[segment - 1].sample + self.width) * self.pooled).next_multiple_of(width::<S>());
        let stride = (segment as f64 * self.step).round() as usize;

        // The last segments reach past the counts and the outputs, so both are padded.
        let (length, segments) = (out.len(), out.len().div_ceil(segment));
        out.resize(segments * segment, 0.0);
        let counts = &input.counts[start..];
        let whole = counts.len().checked_sub(span).map_or(0, |room| room / stride + 1).min(segments);
        let mut tail = counts.get(whole * stride..).filter(|_| whole < segments).unwrap_or_default().to_vec();
        tail.resize((segments - whole) * stride + span, input.offset);
        let row = |number: usize| match number.checked_sub(whole) {
            None => &counts[number * stride..],
            Some(beyond) => &tail[beyond * stride..],
        };

        let mut columns = vec![splat(simd, 0.0); span / self.pooled];
        let mut outputs = vec![splat(simd, 0.0); segment];
        for first in (0..segments).step_by(width::<S>()) {
            // Lanes that are left over repeat the last segment.
            let numbers = each_lane!(S, lane => (first + lane).min(segments - 1));
            visit(start + numbers[MOST_LANES - 1] * stride + span);
            let next = counts.get((first + width::<S>()) * stride..).unwrap_or_default();
            prefetch(&out[first * segment..(numbers[MOST_LANES - 1] + 1) * segment]);
            if self.pooled == 2 {
                gather_counts::<S, 2>(simd, numbers.map(row), input, next, &mut columns);
            } else {
                gather_counts::<S, 1>(simd, numbers.map(row), input, next, &mut columns);
            }
            self.filter(simd, &columns, &places, &mut outputs);
            scatter(simd, &outputs, out, numbers.map(|number| number * segment));
        }
        out.truncate(length);
    }

    fn filter<S: Simd>(&self, simd: S, columns: &[Floats<S>], places: &[Place], outputs: &mut [Floats<S>]) {
        with_vectors!(simd, {
            // A known length unrolls, and keeps the taps in registers. These are the usual rates'.
            match (self.phases, self.taps.as_chunks::<LANES>().0) {
                (1, &[a, b]) => filter_evenly(simd, columns, &[a, b], places, outputs),
                (1, &[a, b, c]) => filter_evenly(simd, columns, &[a, b, c], places, outputs),
                (1, taps) => filter_evenly(simd, columns, taps, places, outputs),
                _ => {
                    for (output, place) in outputs.iter_mut().zip(places) {
                        let taps = self.taps[place.tap..][..self.width].as_chunks::<LANES>().0;
                        let mut sums = [splat(simd, 0.0); LANES];
                        for (near, taps) in columns[place.sample..].as_chunks::<LANES>().0.iter().zip(taps) {
                            sums = eight!(n => sums[n] + near[n] * taps[n]);
                        }
                        *output = lane_sum(sums);
                    }
                }
            }
        })
    }
}

/// Where all outputs have the same taps.
#[inline(always)]
fn filter_evenly<S: Simd>(
    simd: S,
    columns: &[Floats<S>],
    taps: &[[f32; LANES]],
    places: &[Place],
    outputs: &mut [Floats<S>],
) {
    for (output, place) in outputs.iter_mut().zip(places) {
        // Eight sums, since each must wait for its last step.
        let mut sums = [splat(simd, 0.0); LANES];
        for (near, taps) in
            columns[place.sample..][..taps.len() * LANES].as_chunks::<LANES>().0.iter().zip(taps)
        {
            sums = eight!(n => near[n].mul_add(taps[n], sums[n]));
        }
        let [a, b, c, d, e, f, g, h] = sums;
        *output = ((a + b) + (c + d)) + ((e + f) + (g + h));
    }
}

/// The columns of the rows, scaled as `input` is, with the mean of each `POOLED` of them. As many
/// of the `next` counts come into the cache meanwhile.
fn gather_counts<S: Simd, const POOLED: usize>(
    simd: S,
    rows: [&[i32]; MOST_LANES],
    input: Scaled,
    next: &[i32],
    columns: &mut [Floats<S>],
) {
    with_vectors!(simd, {
        // The counts move as floats, and are not computed with.
        let length = columns.len() * POOLED;
        let rows = each_lane!(S, lane => &bytemuck::cast_slice::<i32, f32>(rows[lane])[..length]);
        let (offset, scale) = (input.offset, input.scale / POOLED as f32);
        for (tile, columns) in columns.chunks_exact_mut(width::<S>() / POOLED).enumerate() {
            let tile_counts = width::<S>() * width::<S>();
            if let Some(next) = next.get(tile * tile_counts..(tile + 1) * tile_counts) {
                prefetch(next);
            }
            let bits = transposed_tile(simd, rows, tile * width::<S>());
            let values = each_lane!(S, n => (bits[n].bitcast::<Ints<S>>() - offset).to_float::<Floats<S>>());
            for_each_lane!(S, n => if n.is_multiple_of(POOLED) {
                columns[n / POOLED] = if POOLED == 2 { values[n] + values[n | 1] } else { values[n] } * scale;
            });
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_sine_keeps_its_timing_at_any_rate_and_offset() {
        for rate in [128.0, 360.0, 500.0, 1000.0, 1000.37, 2048.0, 5000.0, 25_000.0] {
            let wave = |t: f64| 1000.0 * (std::f64::consts::TAU * 10.0 * t).sin();
            let counts: Vec<i32> = (0..3 * rate as usize)
                .map(|n| 30_000_000 + (100.0 * wave(n as f64 / rate)).round() as i32)
                .collect();
            let mut out = vec![0.0; 600];
            let input = Scaled { counts: &counts, offset: 30_000_000, scale: 0.01 };
            Resampler::new(rate, 500.0, 170.0).run(input, rate, &mut out, &mut |_| ());
            for (n, value) in out.iter().enumerate() {
                assert!((f64::from(*value) - wave(n as f64 / 500.0)).abs() < 3.0, "{rate} Hz, sample {n}");
            }
        }
    }

    #[test]
    fn segments_side_by_side_give_the_outputs_of_one_at_a_time() {
        crate::simd::on_each_level(|| {
            for rate in [128.0, 250.0, 360.0, 500.0, 977.0, 1000.0, 2048.0, 2500.0, 5000.0, 32_000.0] {
                let resampler = Resampler::new(rate, 500.0, 170.0);
                let counts: Vec<i32> =
                    (0..10 * rate as i64).map(|n| (n * n % 1009) as i32 - 70_000).collect();
                let first = resampler.reach() as f64 + 1.0 / std::f64::consts::PI;
                let input = Scaled { counts: &counts, offset: -70_000, scale: 0.5 };
                let [mut fast, mut plain] = [0, 1].map(|_| vec![f32::NAN; 4901]);
                let mut visited = 0;
                resampler.run(input, first, &mut fast, &mut |end| visited = end);
                resampler.run_one_by_one(input, first, &mut plain);
                assert!(visited > counts.len() / 2, "{rate} Hz");
                assert!(fast.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-3), "{rate} Hz");
            }
        });
    }
}
