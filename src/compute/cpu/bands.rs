//! Band filtering, Hilbert envelopes and both kinds of averaging, one lead at a time so that a
//! lead's windows are still in the cache when their weights are known.

use std::cell::RefCell;
use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock, Mutex};

use multiversion::multiversion;
use num_complex::{Complex32, Complex64};
use rustfft::{Fft, FftPlanner};

use crate::compute::{BandJob, BandSums, Level, PlannedBand, Window};
use crate::dsp::vector::{add_scaled, sum};

static PLANNER: LazyLock<Mutex<FftPlanner<f32>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

/// A thread's working memory. Complex values are pairs of floats.
#[derive(Default)]
struct Scratch {
    input: Vec<f32>,
    output: Vec<f32>,
    fft: Vec<f32>,
    spectra: Vec<f32>,
    envelopes: Vec<f32>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

/// Complex factors, with the real and the imaginary parts apart for the vector loops.
struct Factors {
    re: Vec<f32>,
    im: Vec<f32>,
}

impl Factors {
    /// `exp(i × angle × k)` for `k` below `count`.
    fn powers(angle: f64, count: usize) -> Self {
        const RUN: usize = 32;
        let near: [Complex64; RUN] = std::array::from_fn(|k| Complex64::cis(angle * k as f64));
        let (step, mut far) = (Complex64::cis(angle * RUN as f64), Complex64::ONE);
        let mut factors = Self { re: Vec::with_capacity(count + RUN), im: Vec::with_capacity(count + RUN) };
        while factors.re.len() < count {
            factors.re.extend(near.iter().map(|near| (near * far).re as f32));
            factors.im.extend(near.iter().map(|near| (near * far).im as f32));
            far *= step;
        }
        factors
    }
}

pub struct Transforms<'a> {
    job: &'a BandJob<'a>,
    /// Of half the window's length: pairs of real samples go in as complex ones.
    forward: Arc<dyn Fft<f32>>,
    inverses: Vec<Arc<dyn Fft<f32>>>,
    twiddles: Factors,
    /// For each window, the phase ramp of its fraction of a sample.
    ramps: Vec<Factors>,
}

fn complex(floats: &mut [f32]) -> &mut [Complex32] {
    bytemuck::cast_slice_mut(floats)
}

impl<'a> Transforms<'a> {
    pub fn new(job: &'a BandJob) -> Self {
        let (plan, mut planner) = (job.plan, PLANNER.lock().expect("never poisoned"));
        let forward = planner.plan_fft_forward(plan.length / 2);
        let inverses = plan.bands.iter().map(|band| planner.plan_fft_inverse(band.length)).collect();
        drop(planner);
        let turn = TAU / plan.length as f64;
        let ramps =
            job.windows.iter().map(|w| Factors::powers(turn * f64::from(w.fraction), plan.bins)).collect();
        Self { job, forward, inverses, twiddles: Factors::powers(-turn, plan.bins), ramps }
    }

    pub fn average(&self, lead: usize, weigh: impl FnOnce(&[Level]) -> Vec<f32>) -> BandSums {
        let plan = self.job.plan;
        SCRATCH.with_borrow_mut(|scratch| {
            let levels = self.transform_lead(lead, scratch);
            let weights = weigh(&levels);
            let (mut spectrum, mut envelopes) = (vec![Complex32::ZERO; plan.bins], vec![0.0; plan.points]);
            for (window, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
                add_scaled(
                    bytemuck::cast_slice_mut(&mut spectrum),
                    &scratch.spectra[window * 2 * plan.bins..],
                    weight,
                );
                add_scaled(&mut envelopes, &scratch.envelopes[window * plan.points..], weight);
            }
            BandSums { levels, weights, spectrum, envelopes }
        })
    }

    pub fn envelopes(&self, lead: usize) -> Vec<f32> {
        SCRATCH.with_borrow_mut(|scratch| {
            self.transform_lead(lead, scratch);
            scratch.envelopes.clone()
        })
    }

    /// Leaves each window's spectrum and envelopes in the scratch, and returns their levels.
    fn transform_lead(&self, lead: usize, scratch: &mut Scratch) -> Vec<Level> {
        let (plan, windows) = (self.job.plan, &self.job.windows);
        let all = || self.inverses.iter().chain([&self.forward]);
        let longest = all().map(|fft| fft.len()).max().unwrap_or(0);
        let Scratch { input, output, fft, spectra, envelopes } = scratch;
        input.resize(2 * longest, 0.0);
        output.resize(2 * longest + 2, 0.0);
        fft.resize(2 * all().map(|fft| fft.get_outofplace_scratch_len()).max().unwrap_or(0), 0.0);
        spectra.resize(windows.len() * 2 * plan.bins, 0.0);
        envelopes.resize(windows.len() * plan.points, 0.0);

        let (counts, uv_per_count) = self.job.leads[lead];
        let mut levels = Vec::with_capacity(windows.len() * plan.bands.len());
        for (index, &Window { start, .. }) in windows.iter().enumerate() {
            let (n, counts) = (plan.length, &counts[start as usize..][..plan.taper.len()]);
            taper(counts, &plan.taper, uv_per_count, &mut input[..n]);
            self.forward.process_outofplace_with_scratch(
                complex(&mut input[..n]),
                complex(&mut output[..n]),
                complex(fft),
            );
            // The spectrum is periodic: bin 0 stands again after the last.
            output.copy_within(..2, n);
            let spectrum = &mut spectra[index * 2 * plan.bins..][..2 * plan.bins];
            untangle(&output[..n + 2], &self.twiddles, &self.ramps[index], spectrum);

            let envelopes = &mut envelopes[index * plan.points..][..plan.points];
            for (band, inverse) in plan.bands.iter().zip(&self.inverses) {
                let (input, output) = (&mut input[..2 * band.length], &mut output[..2 * band.length]);
                fold(spectrum, band, input);
                inverse.process_outofplace_with_scratch(complex(input), complex(output), complex(fft));
                magnitudes(&output[2 * band.kept.start..], &mut envelopes[band.points()]);
                let mean =
                    |points: std::ops::Range<usize>| sum(&envelopes[points.clone()]) / points.len() as f32;
                levels.push(Level { noise: mean(band.noise.clone()), whole: mean(band.points()) });
            }
        }
        levels
    }
}

/// The window's first count is removed in integers, since counts may not fit an `f32`.
#[multiversion(targets = "simd")]
fn taper(counts: &[i32], taper: &[f32], scale: f32, out: &mut [f32]) {
    for ((out, count), taper) in out.iter_mut().zip(counts).zip(taper) {
        *out = count.wrapping_sub(counts[0]) as f32 * (taper * scale);
    }
    out[taper.len()..].fill(0.0);
}

/// From the transform of the even samples plus i times the odd ones, to the real signal's spectrum,
/// shifted by the ramp.
#[multiversion(targets = "simd")]
fn untangle(packed: &[f32], twiddles: &Factors, ramp: &Factors, out: &mut [f32]) {
    let (packed, out) = (packed.as_chunks::<2>().0, out.as_chunks_mut::<2>().0);
    let bins = out.len();
    let (rising, falling) = (&packed[..bins], &packed[packed.len() - bins..]);
    let [twiddle_re, twiddle_im, ramp_re, ramp_im] =
        [&twiddles.re, &twiddles.im, &ramp.re, &ramp.im].map(|f| &f[..bins]);
    for bin in 0..bins {
        let (z, mirror) = (rising[bin], falling[bins - 1 - bin]);
        let even = Complex32::new(z[0] + mirror[0], z[1] - mirror[1]);
        let odd = Complex32::new(z[1] + mirror[1], mirror[0] - z[0]);
        let value = (even + odd * Complex32::new(twiddle_re[bin], twiddle_im[bin])) * 0.5;
        let shifted = value * Complex32::new(ramp_re[bin], ramp_im[bin]);
        out[bin] = [shifted.re, shifted.im];
    }
}

/// The band's bins times their gains, wrapped around the inverse transform. Starting them at 0
/// only moves the band in frequency, which leaves its envelope as it is.
#[multiversion(targets = "simd")]
fn fold(spectrum: &[f32], band: &PlannedBand, out: &mut [f32]) {
    out.fill(0.0);
    let (bins, out) = (&spectrum.as_chunks::<2>().0[band.first_bin..], out.as_chunks_mut::<2>().0);
    for (bins, gains) in bins.chunks(band.length).zip(band.gains.chunks(band.length)) {
        for ((out, bin), gain) in out.iter_mut().zip(bins).zip(gains) {
            *out = [out[0] + bin[0] * gain, out[1] + bin[1] * gain];
        }
    }
}

#[multiversion(targets = "simd")]
fn magnitudes(values: &[f32], out: &mut [f32]) {
    out.iter_mut()
        .zip(values.as_chunks::<2>().0)
        .for_each(|(out, [re, im])| *out = (re * re + im * im).sqrt());
}
