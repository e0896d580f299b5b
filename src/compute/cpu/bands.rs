//! Band filtering, Hilbert envelopes and both kinds of averaging, one lead at a time.
//!
//! Nearly always every window has weight 1, so windows are summed as they are transformed, while
//! they are in the cache, and the sums are put right afterwards where that was wrong.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::{Arc, LazyLock, Mutex};

use multiversion::multiversion;
use multiversion::target::target_cfg_f;
use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use crate::compute::plan::BASE_LENGTH;
use crate::compute::{BandJob, BandSums, Level, PlannedBand};
use crate::dsp::vector::{LANES, add_scaled, multiply_add, prefetch, sum};

static PLANNER: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

/// A window is taken out of a sum again only if it is at most this many times the others' size;
/// a larger one would leave its rounding errors behind.
const LARGEST_REMOVED: f32 = 30.0;

/// Complex values, with the real and the imaginary parts apart for the vector loops.
#[derive(Clone)]
struct Split {
    re: Vec<f32>,
    im: Vec<f32>,
}

impl Split {
    fn zeros(count: usize) -> Self {
        Self { re: vec![0.0; count], im: vec![0.0; count] }
    }

    /// `exp(i × angle × k)` for `k` below `count`.
    fn powers(angle: f64, count: usize) -> Self {
        const RUN: usize = 32;
        let recurrence = |angle: f64| {
            let step = Complex64::cis(angle);
            std::iter::successors(Some(Complex64::ONE), move |z| Some(z * step))
                .map(|z| (z.re as f32, z.im as f32))
        };
        let (near_re, near_im): (Vec<f32>, Vec<f32>) = recurrence(angle).take(RUN).unzip();
        let mut powers = Self::zeros(count);
        for ((re, im), far) in
            powers.re.chunks_mut(RUN).zip(powers.im.chunks_mut(RUN)).zip(recurrence(angle * RUN as f64))
        {
            for (((re, im), near_re), near_im) in re.iter_mut().zip(im).zip(&near_re).zip(&near_im) {
                (*re, *im) = (near_re * far.0 - near_im * far.1, near_re * far.1 + near_im * far.0);
            }
        }
        powers
    }
}

/// One phase of a band's inverse transform: the points `index`, `index + count`, … As in the
/// shaders, each is a transform of the base length, which is RustFFT's fastest too.
struct Phase {
    first_bin: usize,
    /// The band's gains times this phase's twiddles.
    gains: Split,
    /// Among the transform's points: those that are kept, and those of the noise window.
    kept: Range<usize>,
    noise: Range<usize>,
    /// Where its first kept point is in the plan's layout, and the step to the next.
    place: (usize, usize),
}

impl Phase {
    fn all_of(band: &PlannedBand) -> Vec<Self> {
        let count = band.length / BASE_LENGTH;
        let phase = |index: usize| {
            let mut gains = Split::powers(TAU * index as f64 / band.length as f64, band.gains.len());
            [&mut gains.re, &mut gains.im]
                .into_iter()
                .for_each(|part| part.iter_mut().zip(&band.gains).for_each(|(value, gain)| *value *= gain));
            let own = |points: &Range<usize>| {
                let first_from = |point: usize| {
                    (point - band.offset + band.kept.start).saturating_sub(index).div_ceil(count)
                };
                first_from(points.start)..first_from(points.end)
            };
            let (kept, noise) = (own(&band.points()), own(&band.noise));
            let place = (band.offset + kept.start * count + index - band.kept.start, count);
            Self { first_bin: band.first_bin, gains, kept, noise, place }
        };
        (0..count).map(phase).collect()
    }
}

/// One window's transform, or a sum of them. The envelopes lie phase after phase.
struct Transformed {
    spectrum: Split,
    envelopes: Vec<f32>,
}

impl Transformed {
    fn add(&mut self, window: &Self, weight: f32) {
        add_scaled(&mut self.spectrum.re, &window.spectrum.re, weight);
        add_scaled(&mut self.spectrum.im, &window.spectrum.im, weight);
        add_scaled(&mut self.envelopes, &window.envelopes, weight);
    }
}

/// Eight floats on a boundary that spares the transforms split loads.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(32))]
struct Aligned([f32; LANES]);

struct Scratch {
    buffers: [Vec<Aligned>; 3],
    window: Transformed,
    levels: Vec<Level>,
}

pub struct Transforms<'a> {
    job: &'a BandJob<'a>,
    /// Of half the window's length: pairs of real samples go in as complex ones.
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    twiddles: Split,
    /// For each band.
    phases: Vec<Vec<Phase>>,
    /// For each window, the phase ramp of its fraction of a sample.
    ramps: Vec<Split>,
}

impl<'a> Transforms<'a> {
    pub fn new(job: &'a BandJob) -> Self {
        let (plan, mut planner) = (job.plan, PLANNER.lock().expect("never poisoned"));
        let (forward, inverse) =
            (planner.plan_fft_forward(plan.length / 2), planner.plan_fft_inverse(BASE_LENGTH));
        drop(planner);
        let turn = TAU / plan.length as f64;
        let ramps = job
            .windows
            .iter()
            .map(|window| Split::powers(turn * f64::from(window.fraction), plan.bins))
            .collect();
        let phases = plan.bands.iter().map(Phase::all_of).collect();
        Self { job, forward, inverse, twiddles: Split::powers(-turn, plan.bins), phases, ramps }
    }

    fn zeros(&self) -> Transformed {
        Transformed { spectrum: Split::zeros(self.job.plan.bins), envelopes: vec![0.0; self.job.plan.points] }
    }

    fn scratch(&self) -> Scratch {
        let for_fft = [&self.forward, &self.inverse].map(|fft| 2 * fft.get_outofplace_scratch_len());
        let floats = self.job.plan.length.max(for_fft[0]).max(for_fft[1]);
        Scratch {
            buffers: [(); 3].map(|()| vec![Aligned([0.0; LANES]); floats / LANES + 1]),
            window: self.zeros(),
            levels: Vec::new(),
        }
    }

    pub fn average(&self, lead: usize, weigh: impl FnOnce(&[Level]) -> Vec<f32>) -> BandSums {
        let (mut scratch, mut sums) = (self.scratch(), self.zeros());
        for window in 0..self.job.windows.len() {
            self.transform(lead, window, &mut scratch);
            sums.add(&scratch.window, 1.0);
        }
        let levels = std::mem::take(&mut scratch.levels);
        let weights = weigh(&levels);

        let sizes = || {
            levels
                .chunks(self.phases.len())
                .map(|levels| levels.iter().map(|level| level.whole).sum::<f32>())
                .zip(&weights)
        };
        let usual = sizes().filter(|(_, weight)| **weight == 1.0).map(|(size, _)| size).fold(0.0, f32::max);
        let is_mendable = sizes().all(|(size, _)| size < LARGEST_REMOVED * usual)
            && 2.0 * sum(&weights) > weights.len() as f32;
        if !is_mendable {
            sums = self.zeros();
        }
        let corrections = weights.iter().map(|weight| weight - f32::from(is_mendable));
        for (window, correction) in corrections.enumerate().filter(|(_, correction)| *correction != 0.0) {
            self.transform(lead, window, &mut scratch);
            sums.add(&scratch.window, correction);
        }
        let spectrum =
            sums.spectrum.re.iter().zip(&sums.spectrum.im).map(|(&re, &im)| Complex32::new(re, im)).collect();
        BandSums { levels, weights, spectrum, envelopes: self.in_time_order(&sums.envelopes) }
    }

    pub fn envelopes(&self, lead: usize) -> Vec<f32> {
        let (mut scratch, mut all) = (self.scratch(), Vec::new());
        for window in 0..self.job.windows.len() {
            self.transform(lead, window, &mut scratch);
            all.extend(self.in_time_order(&scratch.window.envelopes));
        }
        all
    }

    fn in_time_order(&self, by_phase: &[f32]) -> Vec<f32> {
        let (mut ordered, mut values) = (vec![0.0; by_phase.len()], by_phase.iter());
        for Phase { kept, place: (first, step), .. } in self.phases.iter().flatten() {
            ordered
                .iter_mut()
                .skip(*first)
                .step_by(*step)
                .take(kept.len())
                .zip(&mut values)
                .for_each(|(out, value)| *out = *value);
        }
        ordered
    }

    /// Leaves a window's spectrum and envelopes in the scratch, and appends its levels there.
    fn transform(&self, lead: usize, window: usize, Scratch { buffers, window: out, levels }: &mut Scratch) {
        let (plan, (counts, uv_per_count)) = (self.job.plan, self.job.leads[lead]);
        let [input, output, spare]: [&mut [f32]; 3] =
            buffers.each_mut().map(|buffer| bytemuck::cast_slice_mut(buffer));
        let mut run = |fft: &dyn Fft<f32>, input: &mut [f32], output: &mut [f32]| {
            let [input, output, spare] =
                [&mut input[..2 * fft.len()], &mut output[..2 * fft.len()], &mut *spare]
                    .map(bytemuck::cast_slice_mut);
            fft.process_outofplace_with_scratch(input, output, spare);
        };
        let samples = |window: usize| {
            self.job
                .windows
                .get(window)
                .map_or(&[][..], |window| &counts[window.start as usize..][..plan.taper.len()])
        };
        // Untangling doubles the spectrum.
        taper(samples(window), &plan.taper, uv_per_count / 2.0, &mut input[..plan.length]);
        run(&*self.forward, input, output);
        // The spectrum is periodic: bin 0 stands again after the last.
        output.copy_within(..2, plan.length);
        untangle(
            &output[..plan.length + 2],
            &self.twiddles,
            &self.ramps[window],
            &mut out.spectrum.re,
            &mut out.spectrum.im,
        );

        // The next window comes in from memory, a little at a time, while this one is computed.
        let mut next =
            samples(window + 1).chunks(plan.taper.len().div_ceil(self.phases.iter().map(Vec::len).sum()));
        let mut done = 0;
        for (band, phases) in plan.bands.iter().zip(&self.phases) {
            let mut level = Level::default();
            for phase in phases {
                prefetch(next.next().unwrap_or_default());
                fold(&out.spectrum, phase, &mut input[..2 * BASE_LENGTH]);
                run(&*self.inverse, input, output);
                let envelope = &mut out.envelopes[done..][..phase.kept.len()];
                magnitudes(&output[2 * phase.kept.start..], envelope);
                level.whole += sum(envelope);
                level.noise += sum(&envelope[phase.noise.start - phase.kept.start..][..phase.noise.len()]);
                done += envelope.len();
            }
            levels.push(Level {
                noise: level.noise / band.noise.len() as f32,
                whole: level.whole / band.kept.len() as f32,
            });
        }
    }
}

/// `a × b + c`
#[inline(always)]
fn times_plus<const FUSED: bool>(a: [f32; 2], b: [f32; 2], c: [f32; 2]) -> [f32; 2] {
    let add = multiply_add::<FUSED>;
    [add(a[0], b[0], add(-a[1], b[1], c[0])), add(a[0], b[1], add(a[1], b[0], c[1]))]
}

/// The window's first count is removed in integers, since counts may not fit an `f32`.
#[multiversion(targets = "simd")]
fn taper(counts: &[i32], taper: &[f32], scale: f32, out: &mut [f32]) {
    for ((out, count), taper) in out.iter_mut().zip(counts).zip(taper) {
        *out = count.wrapping_sub(counts[0]) as f32 * (taper * scale);
    }
    out[taper.len()..].fill(0.0);
}

/// From the transform of the even samples plus i times the odd ones, to twice the real signal's spectrum,
/// shifted by the ramp.
#[multiversion(targets = "simd")]
fn untangle(packed: &[f32], twiddles: &Split, ramp: &Split, out_re: &mut [f32], out_im: &mut [f32]) {
    const FUSED: bool = target_cfg_f!(any(target_feature = "fma", target_arch = "aarch64"));
    let (packed, bins) = (packed.as_chunks::<2>().0, out_re.len());
    let (rising, falling, out_im) = (&packed[..bins], &packed[packed.len() - bins..], &mut out_im[..bins]);
    let (twiddle_re, twiddle_im) = (&twiddles.re[..bins], &twiddles.im[..bins]);
    let (ramp_re, ramp_im) = (&ramp.re[..bins], &ramp.im[..bins]);
    for bin in 0..bins {
        let (z, mirror) = (rising[bin], falling[bins - 1 - bin]);
        let (even, odd) = ([z[0] + mirror[0], z[1] - mirror[1]], [z[1] + mirror[1], mirror[0] - z[0]]);
        let value = times_plus::<FUSED>(odd, [twiddle_re[bin], twiddle_im[bin]], even);
        [out_re[bin], out_im[bin]] = times_plus::<FUSED>(value, [ramp_re[bin], ramp_im[bin]], [-0.0; 2]);
    }
}

/// The band's bins times their gains, wrapped around the inverse transform. Starting them at 0
/// only moves the band in frequency, which leaves its envelope as it is.
#[multiversion(targets = "simd")]
fn fold(spectrum: &Split, phase: &Phase, out: &mut [f32]) {
    const FUSED: bool = target_cfg_f!(any(target_feature = "fma", target_arch = "aarch64"));
    let (out, bins) = (out.as_chunks_mut::<2>().0, phase.gains.re.len());
    for first in (0..bins).step_by(BASE_LENGTH) {
        let count = BASE_LENGTH.min(bins - first);
        let (re, im) = (
            &spectrum.re[phase.first_bin + first..][..count],
            &spectrum.im[phase.first_bin + first..][..count],
        );
        let (gain_re, gain_im, out) =
            (&phase.gains.re[first..][..count], &phase.gains.im[first..][..count], &mut out[..count]);
        for bin in 0..count {
            let so_far = if first == 0 { [-0.0; 2] } else { out[bin] };
            out[bin] = times_plus::<FUSED>([re[bin], im[bin]], [gain_re[bin], gain_im[bin]], so_far);
        }
    }
    out[bins.min(BASE_LENGTH)..].fill([0.0; 2]);
}

#[multiversion(targets = "simd")]
fn magnitudes(values: &[f32], out: &mut [f32]) {
    out.iter_mut()
        .zip(values.as_chunks::<2>().0)
        .for_each(|(out, [re, im])| *out = (re * re + im * im).sqrt());
}
