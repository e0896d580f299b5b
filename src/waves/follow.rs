//! Following a template's marks into one beat: each moves as the piece of wave around it does.

use super::template::{FINE_MS, Template, wavelet_index, wavelet_ms};
use super::view::View;
use super::wavelet::{SAMPLE_MS, Scale, Wavelets};
use super::{Delineated, Marks};
use crate::beats::Beat;
use crate::dsp::interpolate::refined_peak;
use crate::dsp::resample::halve;
use crate::dsp::vector::arg_extreme;
use crate::signal::Block;
use crate::signal::damage::Problem;

/// A QRS limit moves only where its piece correlates better than this with the template's,
const TRUSTED_QRS: f32 = 0.8;
/// and a T wave likewise.
const TRUSTED_T: f32 = 0.6;
/// How far into the QRS the piece at a limit reaches.
const LIMIT_PIECE_MS: f32 = 30.0;

/// A beat's peak lies this near to the template's.
const PEAK_REACH_MS: f32 = 8.0;
/// A P wave that correlates less with the template's is absent from that beat.
const LEAST_P_CORRELATION: f32 = 0.5;

pub struct Follower<'a> {
    view: &'a View,
    origin_s: f64,
    qrs_slopes: Vec<f32>,
    slow_slopes: Vec<f32>,
}

/// How far a piece of wave has moved, and how well it matches there.
struct Move {
    ms: f32,
    correlation: f32,
}

impl Move {
    /// The move, as far as the match bears it out; otherwise the template is the better guess.
    fn trusted_ms(&self, least_correlation: f32) -> f32 {
        self.ms * ((self.correlation - least_correlation) / (1.0 - least_correlation)).clamp(0.0, 1.0)
    }
}

impl<'a> Follower<'a> {
    pub fn new(view: &'a View, block: &Block, wavelets: &Wavelets) -> Self {
        let mut coarse = Vec::new();
        halve(&view.fine, &mut coarse);
        let [qrs_slopes, slow_slopes] =
            [Scale::Qrs, Scale::Slow].map(|scale| wavelets.transform(&coarse, scale));
        Self { view, origin_s: block.origin_s, qrs_slopes, slow_slopes }
    }

    pub fn follow(&self, beats: &[Beat], index: usize, template: &Template) -> Delineated {
        let (time_s, known) = (beats[index].time_s, &template.marks);
        let within = |from_ms: f32, to_ms: f32| {
            self.view.damage.within(time_s + f64::from(from_ms) / 1e3, time_s + f64::from(to_ms) / 1e3)
        };
        let problem = if template.beats == 0 {
            within(-40.0, 40.0).or(Some(Problem::Missing))
        } else {
            within(known.qrs_on, known.qrs_off)
        };
        let mut marks = Marks::NONE;
        if problem.is_some_and(Problem::is_blank) {
            return Delineated { marks, problem };
        }
        let at_ms = (time_s - self.origin_s) * 1e3;
        let qrs_move = |from_ms: f32, to_ms: f32| {
            best_move::<8>(&self.qrs_slopes, &template.qrs_slopes, at_ms, from_ms, to_ms)
                .trusted_ms(TRUSTED_QRS)
        };
        marks.qrs_on = known.qrs_on + qrs_move(known.qrs_on - 12.0, known.qrs_on + LIMIT_PIECE_MS);
        marks.qrs_off = (known.qrs_off + qrs_move(known.qrs_off - LIMIT_PIECE_MS, known.qrs_off + 12.0))
            .max(marks.qrs_on + 16.0);
        // The peaks stay in order, and inside the limits.
        let mut earliest = marks.qrs_on;
        [marks.q, marks.r, marks.s] =
            [(known.q, -1.0), (known.r, 1.0), (known.s, -1.0)].map(|(known, sign)| {
                if known.is_nan() {
                    return known;
                }
                earliest = self.peak(at_ms, known, sign).max(earliest + 0.5).min(marks.qrs_off - 0.5);
                earliest
            });

        let rr_ms =
            |other: Option<&Beat>| other.map_or(f32::MAX, |other| (other.time_s - time_s).abs() as f32 * 1e3);
        let is_blank = |from_ms: f32, to_ms: f32| within(from_ms, to_ms).is_some_and(Problem::is_blank);
        let slow_move = |from_ms: f32, to_ms: f32| {
            best_move::<24>(&self.slow_slopes, &template.slow_slopes, at_ms, from_ms, to_ms)
        };
        if !known.t_off.is_nan() && !is_blank(known.t_peak, known.t_off) {
            let from_ms = (known.t_peak - 40.0).max(known.qrs_off + 40.0).min(known.t_off - 30.0);
            let moved = slow_move(from_ms, known.t_off + 10.0).trusted_ms(TRUSTED_T);
            // A T wave that the next beat cuts short has no end to see.
            let hidden = known.t_off + moved > rr_ms(beats.get(index + 1));
            if !hidden && known.t_peak + moved > marks.qrs_off {
                (marks.t_peak, marks.t_off) = (known.t_peak + moved, known.t_off + moved);
            }
        }
        if !known.p_peak.is_nan()
            && !is_blank(known.p_on, known.p_off)
            && rr_ms(index.checked_sub(1).map(|i| &beats[i])) > 200.0 - known.p_on
        {
            let found = slow_move(known.p_on - 10.0, known.p_off.min(known.qrs_on - 45.0).max(known.p_peak));
            let moved = found.trusted_ms(0.8).min(marks.qrs_on - known.p_off);
            if found.correlation >= LEAST_P_CORRELATION {
                [marks.p_on, marks.p_peak, marks.p_off] =
                    [known.p_on, known.p_peak, known.p_off].map(|ms| ms + moved);
            }
        }
        Delineated { marks, problem }
    }

    fn peak(&self, at_ms: f64, near_ms: f32, sign: f32) -> f32 {
        let first = ((at_ms + f64::from(near_ms - PEAK_REACH_MS)) / f64::from(FINE_MS)).round() as usize;
        let near = &self.view.fine[first..=first + (2.0 * PEAK_REACH_MS / FINE_MS) as usize];
        let higher = |top: (usize, f32), (at, &value): (usize, &f32)| {
            if sign * value > top.1 { (at, sign * value) } else { top }
        };
        let top = near.iter().enumerate().fold((0, f32::MIN), higher).0;
        // An extreme at the window's edge is the flank of some other wave.
        if top == 0 || top + 1 == near.len() {
            return near_ms;
        }
        (first as f64 * f64::from(FINE_MS) - at_ms) as f32 + refined_peak(near, top).0 * FINE_MS
    }
}

/// Finds the template's slopes between two times in a signal whose beat lies at `at_ms`, among
/// `SHIFTS` whole-sample shifts and between them.
fn best_move<const SHIFTS: usize>(
    signal: &[f32],
    template: &[f32],
    at_ms: f64,
    from_ms: f32,
    to_ms: f32,
) -> Move {
    let first = wavelet_index(from_ms);
    let piece = &template[first..=wavelet_index(to_ms).max(first + 3).min(template.len() - 1)];
    let unmoved = (at_ms + f64::from(wavelet_ms(first as f32))) / f64::from(SAMPLE_MS) - 0.5;
    let start = (unmoved + 1.0) as usize - SHIFTS / 2;
    let mut correlations = [0.0; SHIFTS];
    correlate_normalised(&signal[start..], piece, &mut correlations);
    let best = arg_extreme(&correlations, 1.0);
    let (shift, correlation) = refined_peak(&correlations, best);
    let is_inside = best > 0 && best + 1 < SHIFTS;
    Move {
        ms: ((start as f64 - unmoved) as f32 + shift) * SAMPLE_MS,
        correlation: if is_inside { correlation } else { 0.0 },
    }
}

#[multiversion::multiversion(targets = "simd")]
fn correlate_normalised<const SHIFTS: usize>(signal: &[f32], piece: &[f32], out: &mut [f32; SHIFTS]) {
    let (mut products, mut energies, mut piece_energy) = ([0.0; SHIFTS], [0.0f32; SHIFTS], 0.0);
    for (values, &tap) in signal.windows(SHIFTS).zip(piece) {
        for shift in 0..SHIFTS {
            products[shift] += tap * values[shift];
            energies[shift] += values[shift] * values[shift];
        }
        piece_energy += tap * tap;
    }
    for shift in 0..SHIFTS {
        out[shift] = products[shift] / (energies[shift] * piece_energy + f32::MIN_POSITIVE).sqrt();
    }
}
