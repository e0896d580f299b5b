//! Following a template's marks into one beat: each moves as the piece of wave around it does.

use std::cell::Cell;
use std::hint::select_unpredictable;
use std::ops::Range;

use super::complex::{OVERHANG_MS, Polarity};
use super::marks::{Delineated, Gone, Marks, SHORTEST_QRS_MS};
use super::moves::{Move, Search};
use super::template::{FINE_MS, Template, Watched};
use super::view::View;
use super::wavelet::{self, Scale};
use crate::beats::{Beat, BlockBeats};
use crate::dsp::fir::halve;
use crate::dsp::interpolate::refined_peak;
use crate::dsp::vector::nearest_index;
use crate::signal::Block;
use crate::signal::damage::Problem;

/// The whole-sample shifts that are tried. Beats are aligned by their QRS, so it moves little, and
/// the slow waves move with the heart rate.
const QRS_SHIFTS: usize = 8;
const SLOW_SHIFTS: usize = 24;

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
    coarse: Vec<f32>,
}

thread_local! {
    /// The signals of the last follower, whose memory need not be cleared for each view of each block.
    static SPARES: Cell<[Vec<f32>; 3]> = Cell::default();
}

impl Drop for Follower<'_> {
    fn drop(&mut self) {
        SPARES.set([&mut self.coarse, &mut self.qrs_slopes, &mut self.slow_slopes].map(std::mem::take));
    }
}

impl<'a> Follower<'a> {
    pub fn new(view: &'a View, block: &Block) -> Self {
        let [mut coarse, qrs_slopes, slow_slopes] = SPARES.take();
        halve(&view.fine, &mut coarse);
        Self {
            view,
            origin_s: block.origin_s,
            qrs_slopes: wavelet::transform_in(qrs_slopes, &coarse, Scale::Qrs),
            slow_slopes: wavelet::transform_in(slow_slopes, &coarse, Scale::Slow),
            coarse,
        }
    }

    /// Follows a template into its `members` among the block's own beats. Each keeps the marks of waves
    /// that are gone from it alone, until [`confirm_losses`] has been asked.
    pub fn follow(&self, beats: &BlockBeats, members: &[usize], template: &Template, out: &mut [Delineated]) {
        let at_ms = |&member: &usize| (beats.own()[member].time_s - self.origin_s) * 1e3;
        let beats_ms: Vec<f64> = members.iter().map(at_ms).collect();
        let Moves { onsets, ends, t_waves, p_waves } = self.moves(template, &beats_ms);

        for (place, &member) in members.iter().enumerate() {
            let index = beats.own.start + member;
            let time_s = beats.all[index].time_s;
            let beat = FollowedBeat { view: self.view, template, time_s, at_ms: beats_ms[place] };
            let problem = beat.qrs_problem();
            if problem.is_some_and(Problem::is_blank) {
                out[member] = Delineated { problem, ..Delineated::NONE };
                continue;
            }

            let previous = index.checked_sub(1).map(|previous| &beats.all[previous]);
            let mut marks = Marks::NONE;
            // A template that has no beats has no marks to move.
            let move_of = |moves: &[Move]| moves.get(place).copied().unwrap_or_default();
            beat.mark_qrs_limits(&mut marks, move_of(&onsets), move_of(&ends));
            beat.mark_qrs_peaks(&mut marks);
            if let Some(&found) = t_waves.get(place) {
                beat.mark_t(&mut marks, found, beat.distance_ms(beats.all.get(index + 1)));
            }
            if let Some(&found) = p_waves.get(place) {
                beat.mark_p(&mut marks, found, beat.distance_ms(previous));
            }
            out[member] = Delineated { marks, problem, gone: beat.gone(&marks), steepest: template.steepest };
        }
    }

    fn moves(&self, template: &Template, beats_ms: &[f64]) -> Moves {
        if template.beats == 0 {
            return Moves::default();
        }
        let qrs =
            Search { signal: &self.qrs_slopes, template: &template.qrs_slopes, shifts: QRS_SHIFTS, beats_ms };
        let slow = Search {
            signal: &self.slow_slopes,
            template: &template.slow_slopes,
            shifts: SLOW_SHIFTS,
            beats_ms,
        };
        let Marks { p_on, p_peak, p_off, qrs_on, qrs_off, t_peak, t_off, .. } = template.marks;

        let mut moves = Moves {
            onsets: qrs.moves(qrs_on - LIMIT_PIECE_OUTSIDE_MS..qrs_on + LIMIT_PIECE_INSIDE_MS),
            ends: qrs.moves(qrs_off - LIMIT_PIECE_INSIDE_MS..qrs_off + LIMIT_PIECE_OUTSIDE_MS),
            ..Moves::default()
        };
        if !t_off.is_nan() {
            let start_ms = (t_peak - T_PIECE_BEFORE_PEAK_MS)
                .max(qrs_off + QRS_SPILL_AFTER_MS)
                .min(t_off - T_PIECE_BEFORE_END_MS);
            moves.t_waves = slow.moves(start_ms..t_off + SLOW_PIECE_OUTSIDE_MS);
        }
        if !p_peak.is_nan() {
            let end_ms = p_off.min(qrs_on - QRS_SPILL_BEFORE_MS).max(p_peak);
            moves.p_waves = slow.moves(p_on - SLOW_PIECE_OUTSIDE_MS..end_ms);
        }
        moves
    }
}

/// How a template's pieces have moved in each of some beats. A wave that it lacks has none.
#[derive(Default)]
struct Moves {
    onsets: Vec<Move>,
    ends: Vec<Move>,
    t_waves: Vec<Move>,
    p_waves: Vec<Move>,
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
    view: &'a View,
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
        self.view.damage.within(start_s, end_s)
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

    fn mark_qrs_limits(&self, marks: &mut Marks, onset: Move, end: Move) {
        let Marks { qrs_on, qrs_off, .. } = self.template.marks;
        marks.qrs_on = qrs_on + onset.trusted_ms(TRUSTED_QRS);
        marks.qrs_off = (qrs_off + end.trusted_ms(TRUSTED_QRS)).max(marks.qrs_on + SHORTEST_QRS_MS);
    }

    fn gone(&self, marks: &Marks) -> Gone {
        let lacks = |watched: Option<Watched>, ms: f32, polarity: Polarity| {
            watched.is_some_and(|wave| !self.stands_out(ms, polarity, wave.least_uv, marks))
        };
        Gone {
            r: lacks(self.template.watched_r, marks.r, Polarity::Peak),
            s: lacks(self.template.watched_s, marks.s, Polarity::Trough),
        }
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
        nearest_index((self.at_ms + f64::from(ms)) / f64::from(FINE_MS))
    }

    /// The time of the highest peak, or the lowest trough, within reach.
    fn turn_near(&self, near_ms: f32, reach_ms: f32, polarity: Polarity) -> Option<f32> {
        let first = self.sample(near_ms - reach_ms);
        let near = &self.view.fine[first..=first + (2.0 * reach_ms / FINE_MS) as usize];

        // Which sample turns cannot be foreseen, so this has no branch. Of equal turns it takes the last.
        let mut top = 0;
        let mut highest = f32::NEG_INFINITY;
        for (before, levels) in near.array_windows::<3>().enumerate() {
            let [earlier, height, later] = levels.map(|level| polarity.sign() * level);
            let is_best = (height > earlier) & (height >= later) & (height >= highest);
            top = select_unpredictable(is_best, before + 1, top);
            highest = select_unpredictable(is_best, height, highest);
        }
        if top == 0 {
            return None;
        }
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

        let fine = &self.view.fine;
        let is_back = |level: &f32| polarity.sign() * (fine[top] - level) > least_uv;
        fine[first..top].iter().rev().any(is_back) && fine[top..=last].iter().any(is_back)
    }

    fn mark_t(&self, marks: &mut Marks, found: Move, next_beat_ms: f32) {
        let known = &self.template.marks;
        if self.is_blank(known.t_peak..known.t_off) {
            return;
        }

        let moved_ms = found.trusted_ms(TRUSTED_T);
        let peak_ms = known.t_peak + moved_ms;
        let end_ms = known.t_off + moved_ms;

        // A T wave that the next beat cuts short has no end to see.
        let is_hidden = end_ms > next_beat_ms;
        if !is_hidden && peak_ms > marks.qrs_off {
            marks.t_peak = peak_ms;
            marks.t_off = end_ms;
        }
    }

    fn mark_p(&self, marks: &mut Marks, found: Move, since_last_beat_ms: f32) {
        let known = &self.template.marks;
        let has_room = since_last_beat_ms > LEAST_R_TO_P_MS - known.p_on;
        if !has_room || self.is_blank(known.p_on..known.p_off) {
            return;
        }

        if found.correlation >= LEAST_P_CORRELATION {
            let moved_ms = found.trusted_ms(TRUSTED_P).min(marks.qrs_on - known.p_off);
            marks.p_on = known.p_on + moved_ms;
            marks.p_peak = known.p_peak + moved_ms;
            marks.p_off = known.p_off + moved_ms;
        }
    }
}
