//! The spectrum of a lead between its QRS complexes, from a few pieces of a block.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use crate::dsp::fourier::transform;
use crate::dsp::sinusoids::turning;
use crate::dsp::summary::quantile_of;
use crate::dsp::vector::dot;
use crate::signal::block::Trace;
use crate::signal::cells::Cells;
use crate::signal::frame::Frame;
use crate::simd::vectorised;

/// Long enough for bins of about half a hertz, in which a line stands out.
const PIECE_S: f64 = 1.6;
/// Pairs of pieces in a block. Each lead takes them at other times, so hum that comes and goes shows in one.
const PAIRS_IN_ALL: usize = 12;
/// A cell holds a wave if it swings this share of the way from the quiet ones to the QRS,
const LOUD_SHARE: f32 = 0.25;
const QUIET_QUANTILE: f32 = 0.3;
/// and is among the loudest, so that some of a fast heart is left.
const LOUD_QUANTILE: f32 = 0.6;
/// A quantile is taken of one cell in so many.
const QUANTILE_STRIDE: usize = 7;
/// With less of its pieces left, a lead has no spectrum.
const LEAST_QUIET_SHARE: f32 = 0.1;

/// What all leads of a rate are measured with.
pub struct Spectrometer {
    fft: Arc<dyn Fft<f32>>,
    taper: Vec<f32>,
    taper_power: f32,
    /// The weights within a quiet cell, by whether the one before and the one after it are quiet too.
    openings: [[Vec<f32>; 2]; 2],
    pub bin_hz: f64,
    pub rate_hz: f64,
}

/// That of the lead's steps from sample to sample, which leaves its slow waves out. In µV² a bin.
pub struct Spectrum(pub Vec<f32>);

impl Spectrometer {
    pub fn new(rate_hz: f64) -> Self {
        let length = ((PIECE_S * rate_hz) as usize).next_power_of_two();
        let cell = Cells::new(rate_hz).samples;
        let hump = hann(cell);
        let opening = |before: bool, after: bool| {
            let is_level = |at: usize| if 2 * at < cell { before } else { after };
            (0..cell).map(|at| if is_level(at) { 1.0 } else { hump[at] }).collect()
        };
        let taper = hann(length);
        Self {
            fft: FftPlanner::new().plan_fft_forward(length),
            taper_power: dot(&taper, &taper),
            taper,
            openings: [false, true].map(|before| [false, true].map(|after| opening(before, after))),
            bin_hz: rate_hz / length as f64,
            rate_hz,
        }
    }

    /// The amplitude of a sinusoid that gives this power in a [`Spectrum`].
    pub fn amplitude_uv(&self, power: f32, hz: f64) -> f32 {
        (2.0 * power.max(0.0)).sqrt() / (2.0 * (std::f64::consts::PI * hz / self.rate_hz).sin()) as f32
    }

    /// Of the `lead`-th of so many. `None` where it is too short or too damaged.
    pub fn of(
        &self,
        trace: &Trace,
        cells: &Cells,
        frame: &Frame,
        [lead, leads]: [usize; 2],
    ) -> Option<Spectrum> {
        let counts = &trace.counts[frame.inside.clone()];
        let length = self.taper.len();
        let room = counts.len().checked_sub(length + 1)?;
        let pairs = PAIRS_IN_ALL.div_ceil(leads).min(counts.len().div_ceil(2 * length));
        let quiet = Quiet::of(trace, cells, frame);

        let mut power = vec![0.0; length / 2];
        let mut weight = 0.0;
        let mut bins = Vec::with_capacity(length);
        for pair in 0..pairs {
            let starts = [0, 1].map(|own| room * ((2 * pair + own) * leads + lead) / (2 * pairs * leads - 1));
            let [first, second] = starts.map(|start| self.window(&quiet, start));
            weight += dot(&first, &first) + dot(&second, &second);
            let [first_steps, second_steps] = starts.map(|start| steps(&counts[start..][..=length]));
            let samples = first_steps.zip(&first).zip(second_steps.zip(&second));
            bins.clear();
            let filled = &mut bins;
            vectorised!({
                filled.extend(
                    samples.map(|((re, re_weight), (im, im_weight))| {
                        Complex32::new(re * re_weight, im * im_weight)
                    }),
                )
            });
            transform(&*self.fft, &mut bins);

            // The powers of two real pieces add up to those of a bin and its mirror.
            let sums = power[1..].iter_mut().zip(bins[1..].iter().zip(bins.iter().rev()));
            vectorised!({
                for (sum, (bin, mirror)) in sums {
                    *sum += bin.norm_sqr() + mirror.norm_sqr();
                }
            });
        }

        let scale = trace.uv_per_count.powi(2) / (weight * length as f32);
        power.iter_mut().for_each(|power| *power *= scale);
        let whole_weight = (2 * pairs) as f32 * self.taper_power;
        (weight > LEAST_QUIET_SHARE * whole_weight).then_some(Spectrum(power))
    }

    /// The taper of the piece at `start`, closed gently around each cell that is not quiet.
    fn window(&self, quiet: &Quiet, start: usize) -> Vec<f32> {
        let samples = quiet.cells.samples;
        let mut window = Vec::with_capacity(self.taper.len());
        let first = start / samples;
        let [mut before, mut own] = [first > 0 && quiet.holds(first - 1), quiet.holds(first)];
        while window.len() < self.taper.len() {
            let at = start + window.len();
            let after = quiet.holds(at / samples + 1);
            let opening = &self.openings[usize::from(before)][usize::from(after)][at % samples..];
            let weights = self.taper[window.len()..].iter().zip(opening);
            let window = &mut window;
            vectorised!({ window.extend(weights.map(|(taper, opening)| taper * opening * f32::from(own))) });
            [before, own] = [own, after];
        }
        window
    }
}

fn hann(length: usize) -> Vec<f32> {
    turning(0.0, (length as f64).recip()).take(length).map(|phasor| (0.5 - 0.5 * phasor.re) as f32).collect()
}

#[inline(always)]
fn steps(counts: &[i32]) -> impl Iterator<Item = f32> {
    counts.iter().zip(&counts[1..]).map(|(count, next)| next.wrapping_sub(*count) as f32)
}

/// Which of a lead's cells hold neither a wave nor damage.
struct Quiet<'a> {
    trace: &'a Trace,
    cells: &'a Cells,
    frame: &'a Frame,
    largest_swing: f32,
}

impl<'a> Quiet<'a> {
    fn of(trace: &'a Trace, cells: &'a Cells, frame: &'a Frame) -> Self {
        let swings = || cells.cells.iter().step_by(QUANTILE_STRIDE).map(|cell| cell.swing() as f32);
        let quiet = quantile_of(swings(), QUIET_QUANTILE);
        let loud =
            (quiet + LOUD_SHARE * (cells.qrs_swing() - quiet)).max(quantile_of(swings(), LOUD_QUANTILE));
        Self { trace, cells, frame, largest_swing: loud }
    }

    fn holds(&self, cell: usize) -> bool {
        let time_s = |cell: usize| self.frame.time_s(cell * self.cells.samples);
        self.cells.cells.get(cell).is_some_and(|cell| cell.swing() as f32 <= self.largest_swing)
            && self.trace.damage.within(time_s(cell), time_s(cell + 1)).is_none()
    }
}
