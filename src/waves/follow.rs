//! Following a template's marks into one beat: each moves as the piece of wave around it does.

use std::ops::Range;

use super::complex::{OVERHANG_MS, Polarity};
use super::marks::{Delineated, Gone, Marks, SHORTEST_QRS_MS, Strokes};
use super::template::{FINE_MS, Template, Watched, wavelet_index, wavelet_ms};
use super::view::View;
use super::wavelet::{SAMPLE_MS, Scale, Wavelets};
use crate::beats::Beat;
use crate::dsp::interpolate::refined_peak;
use crate::dsp::resample::halve;
use crate::dsp::summary::highest_by;
use crate::dsp::vector::arg_extreme;
use crate::signal::Block;
use crate::signal::damage::Problem;
use crate::simd::vectorised;

/// The whole-sample shifts that are tried. Beats are aligned by their QRS, so it moves little, and
/// the slow waves move with the heart rate. Both counts fill whole SIMD registers.
const QRS_SHIFTS: usize = 8;
const SLOW_SHIFTS: usize = 24;
/// A shorter piece would correlate with anything.
const LEAST_PIECE_SAMPLES: usize = 4;

/// A mark moves only where its piece correlates better than this with the template's. Lower values
/// follow more true change, and more noise.
const TRUSTED_QRS: f32 = 0.8;
const TRUSTED_T: f32 = 0.6;
const TRUSTED_P: f32 = 0.8;
/// A P wave that correlates less with the template's is absent from that beat.
const LEAST_P_CORRELATION: f32 = 0.5;

/// The piece at a QRS limit reaches this far inwards, over the first or last flank,
const LIMIT_PIECE_INSIDE_MS: f32 = 30.0;
/// and this far outwards, to take in the bend.
const LIMIT_PIECE_OUTSIDE_MS: f32 = 12.0;
/// A beat's peak is sought this near to the template's,
const PEAK_REACH_MS: f32 = 8.0;
/// and, where the signal does not turn there, this near. One further off is another wave.
const MOVED_PEAK_REACH_MS: f32 = 16.0;
/// The beats on each side that have a say in whether a wave has gone: about a breath in all.
const VOTING_NEIGHBOURS: usize = 2;
/// Peaks stay this far from each other and from the limits, so that their order is strict.
const PEAK_GAP_MS: f32 = 0.5;
/// Without a template there are no limits, and damage this near to R is taken to be the QRS's.
const USUAL_QRS_HALF_MS: f32 = 40.0;

/// The piece of a P or T wave reaches this far past its outer limit, to take in the bend.
const SLOW_PIECE_OUTSIDE_MS: f32 = 10.0;
/// The piece of a T wave starts this long before its peak, so that it holds both flanks,
const T_PIECE_BEFORE_PEAK_MS: f32 = 40.0;
/// and at least this long before its end, so that it holds the closing one.
const T_PIECE_BEFORE_END_MS: f32 = 30.0;
/// A beat's QRS is not bridged as the template's is, and spills this far at the slow scale.
const QRS_SPILL_AFTER_MS: f32 = 40.0;
const QRS_SPILL_BEFORE_MS: f32 = 45.0;
/// A P wave that would start sooner after the beat before lies in that beat's QRS or ST segment.
const LEAST_R_TO_P_MS: f32 = 200.0;

/// Follows templates into the beats of one view.
pub struct Follower<'a> {
    view: &'a View,
    origin_s: f64,
    qrs_slopes: Vec<f32>,
    slow_slopes: Vec<f32>,
}

impl<'a> Follower<'a> {
    pub fn new(view: &'a View, block: &Block, wavelets: &Wavelets) -> Self {
        let mut coarse = Vec::new();
        halve(&view.fine, &mut coarse);
        Self {
            view,
            origin_s: block.origin_s,
            qrs_slopes: wavelets.transform(&coarse, Scale::Qrs),
            slow_slopes: wavelets.transform(&coarse, Scale::Slow),
        }
    }

    /// The beat keeps the marks of waves that are gone from it alone, until [`confirm_losses`] has been asked.
    pub fn follow(&self, beats: &[Beat], index: usize, template: &Template) -> Delineated {
        let time_s = beats[index].time_s;
        let beat = FollowedBeat { follower: self, template, time_s, at_ms: (time_s - self.origin_s) * 1e3 };

        let problem = beat.qrs_problem();
        let mut marks = Marks::NONE;
        if problem.is_some_and(Problem::is_blank) {
            return Delineated { marks, problem, gone: Gone::default(), steepest: Strokes::NONE };
        }

        let previous = index.checked_sub(1).map(|previous| &beats[previous]);
        beat.mark_qrs_limits(&mut marks);
        beat.mark_qrs_peaks(&mut marks);
        beat.mark_t(&mut marks, beat.distance_ms(beats.get(index + 1)));
        beat.mark_p(&mut marks, beat.distance_ms(previous));

        let gone = Gone {
            r: template
                .watched_r
                .is_some_and(|r| !beat.stands_out(marks.r, Polarity::Peak, r.least_uv, &marks)),
            s: template
                .watched_s
                .is_some_and(|s| !beat.stands_out(marks.s, Polarity::Trough, s.least_uv, &marks)),
        };
        Delineated { marks, problem, gone, steepest: template.steepest }
    }
}

/// Noise hides a small wave in single beats, so a wave has gone only where most of a family's beats
/// around lack it. `members` are the family's places among `beats`.
pub fn confirm_losses(beats: &mut [Delineated], members: &[usize]) {
    let sound: Vec<usize> =
        members.iter().copied().filter(|&beat| !beats[beat].marks.qrs_on.is_nan()).collect();
    let votes: Vec<Gone> = sound.iter().map(|&beat| beats[beat].gone).collect();

    for (place, &beat) in sound.iter().enumerate() {
        let around =
            &votes[place.saturating_sub(VOTING_NEIGHBOURS)..votes.len().min(place + VOTING_NEIGHBOURS + 1)];
        let most_lack =
            |wave: fn(&Gone) -> bool| 2 * around.iter().filter(|vote| wave(vote)).count() > around.len();

        let Delineated { marks, gone, .. } = &mut beats[beat];
        gone.r = most_lack(|vote| vote.r) || gone.r && marks.r.is_nan();
        gone.s = most_lack(|vote| vote.s) || gone.s && marks.s.is_nan();
        if gone.r {
            marks.r = f32::NAN;
        }
        if gone.s {
            marks.s = f32::NAN;
        }
    }
}

/// One beat beside its template. Times in ms are from the beat's, except for `at_ms`.
struct FollowedBeat<'a> {
    follower: &'a Follower<'a>,
    template: &'a Template,
    time_s: f64,
    /// The beat's time from the start of the view.
    at_ms: f64,
}

impl FollowedBeat<'_> {
    fn distance_ms(&self, neighbour: Option<&Beat>) -> f32 {
        neighbour.map_or(f32::MAX, |neighbour| (neighbour.time_s - self.time_s).abs() as f32 * 1e3)
    }

    fn problem_in(&self, span_ms: Range<f32>) -> Option<Problem> {
        let start_s = self.time_s + f64::from(span_ms.start) / 1e3;
        let end_s = self.time_s + f64::from(span_ms.end) / 1e3;
        self.follower.view.damage.within(start_s, end_s)
    }

    fn is_blank(&self, span_ms: Range<f32>) -> bool {
        self.problem_in(span_ms).is_some_and(Problem::is_blank)
    }

    fn qrs_problem(&self) -> Option<Problem> {
        if self.template.beats == 0 {
            return self.problem_in(-USUAL_QRS_HALF_MS..USUAL_QRS_HALF_MS).or(Some(Problem::Missing));
        }
        self.problem_in(self.template.marks.qrs_on..self.template.marks.qrs_off)
    }

    fn qrs_move(&self, piece_ms: Range<f32>) -> Move {
        Move::best::<QRS_SHIFTS>(&self.follower.qrs_slopes, &self.template.qrs_slopes, self.at_ms, piece_ms)
    }

    fn slow_move(&self, piece_ms: Range<f32>) -> Move {
        Move::best::<SLOW_SHIFTS>(
            &self.follower.slow_slopes,
            &self.template.slow_slopes,
            self.at_ms,
            piece_ms,
        )
    }

    fn mark_qrs_limits(&self, marks: &mut Marks) {
        let Marks { qrs_on, qrs_off, .. } = self.template.marks;

        let onset = self.qrs_move(qrs_on - LIMIT_PIECE_OUTSIDE_MS..qrs_on + LIMIT_PIECE_INSIDE_MS);
        marks.qrs_on = qrs_on + onset.trusted_ms(TRUSTED_QRS);

        let end = self.qrs_move(qrs_off - LIMIT_PIECE_INSIDE_MS..qrs_off + LIMIT_PIECE_OUTSIDE_MS);
        marks.qrs_off = (qrs_off + end.trusted_ms(TRUSTED_QRS)).max(marks.qrs_on + SHORTEST_QRS_MS);
    }

    /// The peaks stay in order, and inside the limits.
    fn mark_qrs_peaks(&self, marks: &mut Marks) {
        let Template { marks: known, watched_r, watched_s, .. } = self.template;
        let qrs_ms = marks.qrs_on..marks.qrs_off;
        marks.q = self.peak_ms(known.q, None, Polarity::Trough, &qrs_ms);
        marks.r = self.peak_ms(known.r, *watched_r, Polarity::Peak, &qrs_ms);
        marks.s = self.peak_ms(known.s, *watched_s, Polarity::Trough, &qrs_ms);

        let mut previous_ms = qrs_ms.start;
        for mark in [&mut marks.q, &mut marks.r, &mut marks.s].into_iter().filter(|mark| !mark.is_nan()) {
            *mark = mark.max(previous_ms + PEAK_GAP_MS).min(qrs_ms.end - PEAK_GAP_MS);
            previous_ms = *mark;
        }
    }

    /// The beat's own time of a wave that the template has at `known_ms`, or has lost.
    fn peak_ms(
        &self,
        known_ms: f32,
        watched: Option<Watched>,
        polarity: Polarity,
        qrs_ms: &Range<f32>,
    ) -> f32 {
        let near_ms = watched.map_or(known_ms, |watched| watched.ms);
        if near_ms.is_nan() {
            return f32::NAN;
        }
        let turn_within =
            |reach_ms| self.turn_near(near_ms, reach_ms, polarity).filter(|ms| qrs_ms.contains(ms));
        turn_within(PEAK_REACH_MS).or_else(|| turn_within(MOVED_PEAK_REACH_MS)).unwrap_or(known_ms)
    }

    /// The sample of the view that is nearest to a time.
    fn sample(&self, ms: f32) -> usize {
        ((self.at_ms + f64::from(ms)) / f64::from(FINE_MS)).round() as usize
    }

    /// The time of the highest peak, or the lowest trough, within reach.
    fn turn_near(&self, near_ms: f32, reach_ms: f32, polarity: Polarity) -> Option<f32> {
        let first = self.sample(near_ms - reach_ms);
        let near = &self.follower.view.fine[first..=first + (2.0 * reach_ms / FINE_MS) as usize];
        let height = |at: usize| polarity.sign() * near[at];

        let turns =
            (1..near.len() - 1).filter(|&at| height(at) > height(at - 1) && height(at) >= height(at + 1));
        let top = highest_by(turns, |&at| height(at))?;
        let first_ms = (first as f64 * f64::from(FINE_MS) - self.at_ms) as f32;
        Some(first_ms + refined_peak(near, top).0 * FINE_MS)
    }

    /// Whether the QRS goes back from its level at `ms` by more than `least_uv` on both sides.
    fn stands_out(&self, ms: f32, polarity: Polarity, least_uv: f32, marks: &Marks) -> bool {
        if ms.is_nan() {
            return false;
        }
        let first = self.sample(marks.qrs_on - OVERHANG_MS);
        let last = self.sample(marks.qrs_off + OVERHANG_MS);
        let top = self.sample(ms).clamp(first, last);

        let fine = &self.follower.view.fine;
        let is_back = |level: &f32| polarity.sign() * (fine[top] - level) > least_uv;
        fine[first..top].iter().rev().any(is_back) && fine[top..=last].iter().any(is_back)
    }

    fn mark_t(&self, marks: &mut Marks, next_beat_ms: f32) {
        let known = &self.template.marks;
        if known.t_off.is_nan() || self.is_blank(known.t_peak..known.t_off) {
            return;
        }

        let start_ms = (known.t_peak - T_PIECE_BEFORE_PEAK_MS)
            .max(known.qrs_off + QRS_SPILL_AFTER_MS)
            .min(known.t_off - T_PIECE_BEFORE_END_MS);
        let moved_ms = self.slow_move(start_ms..known.t_off + SLOW_PIECE_OUTSIDE_MS).trusted_ms(TRUSTED_T);
        let peak_ms = known.t_peak + moved_ms;
        let end_ms = known.t_off + moved_ms;

        // A T wave that the next beat cuts short has no end to see.
        let is_hidden = end_ms > next_beat_ms;
        if !is_hidden && peak_ms > marks.qrs_off {
            marks.t_peak = peak_ms;
            marks.t_off = end_ms;
        }
    }

    fn mark_p(&self, marks: &mut Marks, since_last_beat_ms: f32) {
        let known = &self.template.marks;
        let has_room = since_last_beat_ms > LEAST_R_TO_P_MS - known.p_on;
        if known.p_peak.is_nan() || !has_room || self.is_blank(known.p_on..known.p_off) {
            return;
        }

        let end_ms = known.p_off.min(known.qrs_on - QRS_SPILL_BEFORE_MS).max(known.p_peak);
        let found = self.slow_move(known.p_on - SLOW_PIECE_OUTSIDE_MS..end_ms);
        if found.correlation >= LEAST_P_CORRELATION {
            let moved_ms = found.trusted_ms(TRUSTED_P).min(marks.qrs_on - known.p_off);
            marks.p_on = known.p_on + moved_ms;
            marks.p_peak = known.p_peak + moved_ms;
            marks.p_off = known.p_off + moved_ms;
        }
    }
}

/// How far a piece of wave has moved, and how well it matches there.
struct Move {
    ms: f32,
    correlation: f32,
}

impl Move {
    /// Finds a piece of the template's slopes in a signal whose beat lies at `at_ms`, among `SHIFTS`
    /// whole-sample shifts and between them.
    fn best<const SHIFTS: usize>(signal: &[f32], template: &[f32], at_ms: f64, piece_ms: Range<f32>) -> Self {
        let first = wavelet_index(piece_ms.start);
        let last = wavelet_index(piece_ms.end).max(first + LEAST_PIECE_SAMPLES - 1).min(template.len() - 1);

        // Where the piece would start in the signal had it not moved. The shifts lie on both sides of it.
        let unmoved = (at_ms + f64::from(wavelet_ms(first as f32))) / f64::from(SAMPLE_MS) - 0.5;
        let start = (unmoved + 1.0) as usize - SHIFTS / 2;
        let correlations = correlate_normalised::<SHIFTS>(&signal[start..], &template[first..=last]);

        let best = arg_extreme(&correlations, 1.0);
        let (shift, correlation) = refined_peak(&correlations, best);
        // A best match at either end of the shifts is no peak, and proves nothing.
        let is_peak = best > 0 && best + 1 < SHIFTS;
        Self {
            ms: ((start as f64 - unmoved) as f32 + shift) * SAMPLE_MS,
            correlation: if is_peak { correlation } else { 0.0 },
        }
    }

    /// The move, as far as the match bears it out; otherwise the template is the better guess.
    fn trusted_ms(&self, least_correlation: f32) -> f32 {
        let trust = (self.correlation - least_correlation) / (1.0 - least_correlation);
        self.ms * trust.clamp(0.0, 1.0)
    }
}

/// The cosine of the angle between the piece and the signal, at each shift.
fn correlate_normalised<const SHIFTS: usize>(signal: &[f32], piece: &[f32]) -> [f32; SHIFTS] {
    vectorised!({
        let mut products = [0.0; SHIFTS];
        let mut energies = [0.0f32; SHIFTS];
        let mut piece_energy = 0.0;
        for (values, &tap) in signal.windows(SHIFTS).zip(piece) {
            for shift in 0..SHIFTS {
                products[shift] += tap * values[shift];
                energies[shift] += values[shift] * values[shift];
            }
            piece_energy += tap * tap;
        }

        for shift in 0..SHIFTS {
            products[shift] /= (energies[shift] * piece_energy + f32::MIN_POSITIVE).sqrt();
        }
        products
    })
}
