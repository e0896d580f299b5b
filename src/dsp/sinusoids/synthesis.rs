//! Taking fitted sinusoids out of a signal, which may have another rate than the one they were fitted to.

use fearless_simd::{f32x16, i32x16, prelude::*};
use num_complex::Complex32;

use super::amplitudes::Amplitudes;
use super::following::{Fit, Followed};
use super::phasors::turning;
use crate::dsp::complexes::narrowed;
use crate::simd::vectorised;

/// Samples that are summed at once. A hop is whole runs.
pub(super) const RUN: usize = 32;
const HALF_RUN: usize = RUN / 2;
/// A hop spans at least so many of the fit's, whose amplitudes change far more slowly still.
pub(super) const CELLS_IN_HOP: f64 = 2.0;
/// So many hops take their turns at a run's carriers, which stay in the cache meanwhile.
const HOPS_AT_A_TIME: usize = 8;

/// Where the samples of a signal lie.
#[derive(Clone, Copy)]
pub struct Grid {
    pub start_s: f64,
    pub rate_hz: f64,
    pub samples: usize,
}

/// What the real and the imaginary part of an amplitude are multiplied by.
#[derive(Clone, Copy)]
struct Carrier {
    re: [f32; RUN],
    im: [f32; RUN],
}

/// An amplitude changes evenly over a hop, so a sinusoid there is the falling half of a triangular window at
/// the hop's start plus the rising half of the next.
pub struct Sinusoids {
    hop: usize,
    count: usize,
    /// `[window][sinusoid]`, at the middle of each window, of which the first lies on the first sample.
    amplitudes: Vec<Complex32>,
    /// `[run of a hop][sinusoid][half]`
    carriers: Vec<[Carrier; 2]>,
}

impl Sinusoids {
    /// Each is multiplied by the `scale` of its frequency. The fit has at least one.
    pub fn new(fit: &Fit, grid: Grid, scale: impl Fn(f64) -> f32) -> Self {
        let hop = ((CELLS_IN_HOP * fit.hop_s * grid.rate_hz) as usize).next_multiple_of(RUN).max(RUN);
        let count = fit.sinusoids.len();
        let windows = grid.samples.div_ceil(hop) + 1;
        let mut amplitudes = vec![Complex32::ZERO; windows * count];
        let mut carriers = vec![[Carrier { re: [0.0; RUN], im: [0.0; RUN] }; 2]; hop / RUN * count];

        let (first_s, step_s) = (grid.start_s - fit.first_s, hop as f64 / grid.rate_hz);
        let [first_place, step] = [first_s, step_s].map(|seconds| (seconds / fit.hop_s) as f32);
        for (index, sinusoid) in fit.sinusoids.iter().enumerate() {
            let hz = sinusoid.hz;
            for (at, phasor) in (0..windows as i32).zip(turning(hz * first_s, hz * step_s)) {
                amplitudes[at as usize * count + index] =
                    sinusoid.between_cells(first_place + at as f32 * step) * narrowed(phasor);
            }

            let (cycles, scale) = (hz / grid.rate_hz, scale(hz));
            let mut turns = turning(0.0, cycles);
            let within_run: [Complex32; RUN] =
                std::array::from_fn(|_| narrowed(turns.next().unwrap_or_default()));
            for (half, (first_cycles, first_weight, slope)) in
                [(0.0, 1.0, -1.0), (-hz * step_s, 0.0, 1.0)].into_iter().enumerate()
            {
                for (run, phasor) in (0..hop / RUN).zip(turning(first_cycles, cycles * RUN as f64)) {
                    let start = narrowed(phasor) * scale;
                    let Carrier { re, im } = &mut carriers[run * count + index][half];
                    for (sample, turn) in within_run.iter().enumerate() {
                        let weight = first_weight + slope * (run * RUN + sample) as i32 as f32 / hop as f32;
                        let value = start * turn * weight;
                        (re[sample], im[sample]) = (value.re, -value.im);
                    }
                }
            }
        }
        Self { hop, count, amplitudes, carriers }
    }

    pub fn subtract_from(&self, values: &mut [f32]) {
        vectorised!(simd => self.for_each_sum(
            simd,
            values,
            #[inline(always)]
            |values, sum| (f32x16::from_slice(simd, values) - sum).store_slice(values),
        ))
    }

    /// Makes the counts, less `offset`, so many bits finer, and subtracts the sinusoids from those.
    pub fn subtract_from_counts(&self, counts: &mut [i32], offset: i32, finer_bits: u32) {
        vectorised!(simd => self.for_each_sum(
            simd,
            counts,
            #[inline(always)]
            |counts, sum| {
                let whole: i32x16<_> = sum.to_int();
                (((i32x16::from_slice(simd, counts) - offset) << finer_bits) - whole).store_slice(counts);
            },
        ))
    }

    /// Gives `take` each half run of a signal, and the sum of the sinusoids there.
    #[inline(always)]
    fn for_each_sum<S: Simd, T: Copy + Default>(
        &self,
        simd: S,
        signal: &mut [T],
        take: impl Fn(&mut [T], f32x16<S>),
    ) {
        let (count, runs_in_hop) = (self.count, self.hop / RUN);
        let (runs, rest) = signal.as_chunks_mut::<RUN>();
        if count == 1 {
            // Most hum is one line. Then memory sets the pace, and is fastest when read straight on.
            for (runs, amplitudes) in runs.chunks_mut(runs_in_hop).zip(self.amplitudes.array_windows::<2>()) {
                for (run, carriers) in runs.iter_mut().zip(&self.carriers) {
                    take_run(simd, run, amplitudes, std::slice::from_ref(carriers), &take);
                }
            }
        } else {
            for (turn, runs) in runs.chunks_mut(HOPS_AT_A_TIME * runs_in_hop).enumerate() {
                let amplitudes = &self.amplitudes[turn * HOPS_AT_A_TIME * count..];
                for (first, carriers) in self.carriers.chunks_exact(count).enumerate() {
                    let (mut run, mut amplitudes) = (first, amplitudes);
                    while let Some(own) = runs.get_mut(run) {
                        take_run(simd, own, amplitudes, carriers, &take);
                        (run, amplitudes) = (run + runs_in_hop, &amplitudes[count..]);
                    }
                }
            }
        }

        if !rest.is_empty() {
            let mut last = [T::default(); RUN];
            last[..rest.len()].copy_from_slice(rest);
            let amplitudes = &self.amplitudes[runs.len() / runs_in_hop * count..];
            take_run(
                simd,
                &mut last,
                amplitudes,
                &self.carriers[runs.len() % runs_in_hop * count..][..count],
                &take,
            );
            rest.copy_from_slice(&last[..rest.len()]);
        }
    }
}

/// `amplitudes` start with those of the window that falls in the run.
#[inline(always)]
fn take_run<S: Simd, T>(
    simd: S,
    run: &mut [T; RUN],
    amplitudes: &[Complex32],
    carriers: &[[Carrier; 2]],
    take: &impl Fn(&mut [T], f32x16<S>),
) {
    let (falling, rising) = amplitudes[..2 * carriers.len()].split_at(carriers.len());
    let [mut first, mut second] = [f32x16::splat(simd, 0.0); 2];
    for (carriers, (falling, rising)) in carriers.iter().zip(falling.iter().zip(rising)) {
        let [fall, rise] = carriers;
        for (carrier, part) in
            [(&fall.re, falling.re), (&fall.im, falling.im), (&rise.re, rising.re), (&rise.im, rising.im)]
        {
            first = f32x16::from_slice(simd, &carrier[..HALF_RUN]).mul_add(part, first);
            second = f32x16::from_slice(simd, &carrier[HALF_RUN..]).mul_add(part, second);
        }
    }
    take(&mut run[..HALF_RUN], first);
    take(&mut run[HALF_RUN..], second);
}

impl Followed {
    /// Beyond the cells it is level.
    pub fn between_cells(&self, place: f32) -> Complex32 {
        let Amplitudes { re, im } = &self.amplitudes;
        let before = (place as i32).clamp(0, re.len() as i32 - 2);
        let [first, second] = [before, before + 1].map(|at| Complex32::new(re[at as usize], im[at as usize]));
        first + (second - first) * (place - before as f32).clamp(0.0, 1.0)
    }
}
