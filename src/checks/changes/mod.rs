//! Changes of the recorder that all leads show together: a gain that fades, a filter that is switched, and
//! electrodes that are exchanged. The recording's first state is its own, and the rest is void until that comes back.

mod side;
mod witnesses;

use std::ops::Range;
use std::sync::Arc;

use super::quality::QualityLog;
use super::trouble::Trouble;
use crate::dsp::summary::median;
use crate::measures::sketch::Sketch;
use crate::pipeline::Step;
use crate::recording::leads::is_limb;
use crate::results::labels::Flag;
use crate::results::statuses::Doubt;
use crate::signal::LeadSet;
use crate::signal::damage::Problem;
use crate::warning::Cause;
use side::{LEAST_BEATS, Side};
use witnesses::{LEAST_DROOP_PER_S, LEAST_FILTER_STEP, LEAST_GAIN_STEP};

/// The beats on each side of a change: some breaths.
const SIDE_BEATS: usize = 11;
/// The beats that a gain may take to fade. A slower fade is found if so many of them make a step.
const FADES: [usize; 3] = [4, 12, 30];
const KEPT_BEATS: usize = 2 * SIDE_BEATS + FADES[FADES.len() - 1];
/// A fade has begun when it has made this share of its step.
const BEGUN_SHARE: f32 = 0.15;
/// A switch makes this share of its step between the middles of so many beats on each side.
const ABRUPT_SHARE: f32 = 0.6;
const ABRUPT_BEATS: usize = 3;
/// Across a longer pause the heart may have changed too.
const PAUSE_S: f64 = 5.0;
/// An exchange is looked for where two leads differ from their last beat by this share.
const JOLT: f32 = 0.25;
/// The first state is back within this share of the furthest distance from it, if that was at least so much.
const RETURN_SHARE: f32 = 0.3;
const LEAST_DISTANCE: f32 = 0.15;
/// Where the beats of an earlier run lie.
const LONG_AGO_S: f64 = -1e9;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Gain,
    Filter,
    Exchange,
}

#[derive(Clone)]
struct Change {
    kind: Kind,
    /// The last may be open.
    span_s: Range<f64>,
    leads: Vec<String>,
}

/// A beat's course, over all leads together.
#[derive(Clone, Copy, Default)]
struct Pooled {
    time_s: f64,
    /// Sums of the leads' mean steps from beat to beat, so that a lead may come or go.
    size: f32,
    detail: f32,
    /// The same for the ST level over the QRS's area.
    droop_per_s: f32,
    is_jolted: bool,
}

type Course = fn(&Pooled) -> f32;
type Witness = fn(&Side, &Side, usize) -> bool;

#[derive(Clone, Default)]
pub struct ChangeLog {
    names: Vec<String>,
    recorded: usize,
    beats: Vec<Arc<Sketch>>,
    pooled: Vec<Pooled>,
    changes: Vec<Change>,
    /// The state before the first change, and the furthest distance from it in the latest.
    first_state: Option<Side>,
    furthest: f32,
}

impl ChangeLog {
    /// For a run that goes on from an `earlier` one of the same heart.
    pub fn new(leads: &LeadSet, earlier: &Self) -> Self {
        let mut log = if earlier.names == leads.names { earlier.clone() } else { Self::default() };
        log.pooled.iter_mut().for_each(|beat| beat.time_s += LONG_AGO_S);
        Self {
            names: leads.names.clone(),
            recorded: leads.recorded,
            changes: earlier
                .open()
                .map(|change| Change { span_s: f64::MIN..f64::MAX, ..change.clone() })
                .collect(),
            ..log
        }
    }

    /// Takes blocks in order.
    pub fn add(&mut self, step: &Step) {
        for beat in &step.sketches {
            self.push(beat);
            self.judge(SIDE_BEATS);
        }
    }

    /// Judges the changes that the recording ends too soon after.
    pub fn close(&mut self) {
        (LEAST_BEATS..SIDE_BEATS).rev().for_each(|after_beats| self.judge(after_beats));
    }

    fn push(&mut self, beat: &Arc<Sketch>) {
        let mut pooled = Pooled { time_s: beat.time_s, ..self.pooled.last().copied().unwrap_or_default() };
        // A switch may cost a lead some beats.
        let last_of = |lead: usize| {
            self.beats.iter().rev().take(LEAST_BEATS).find_map(|last| last.leads[lead].as_ref())
        };
        let pairs: Vec<_> =
            beat.leads.iter().enumerate().filter_map(|(lead, own)| own.as_ref().zip(last_of(lead))).collect();
        let (mut moment, mut squares) = (0.0, f32::MIN_POSITIVE);
        for (own, last) in &pairs {
            pooled.size += (own.size - last.size) / pairs.len() as f32;
            pooled.detail += (own.detail - own.size - last.detail + last.size) / pairs.len() as f32;
            let [[area, st_uv], [last_area, last_st_uv]] = [own, last].map(|beat| beat.area_and_st());
            moment += (st_uv - last_st_uv) * area.midpoint(last_area);
            squares += area.midpoint(last_area).powi(2);
        }
        pooled.droop_per_s += moment / squares;
        pooled.is_jolted = pairs.iter().filter(|(own, last)| own.differs_from(last, JOLT)).nth(1).is_some();

        self.beats.push(Arc::clone(beat));
        self.pooled.push(pooled);
        self.keep_last(KEPT_BEATS);
    }

    fn keep_last(&mut self, beats: usize) {
        let dropped = self.beats.len().saturating_sub(beats);
        self.beats.drain(..dropped);
        self.pooled.drain(..dropped);
    }

    /// Looks for a change before so many last beats.
    fn judge(&mut self, after_beats: usize) {
        let Some(next) = self.beats.len().checked_sub(after_beats).filter(|&next| next >= LEAST_BEATS) else {
            return;
        };
        if self.has_come_back(next) {
            return self.end_changes(after_beats);
        }
        let Some((kind, before, start, leads)) = self.find(next) else { return };

        let after = Side::of(&self.beats[next..]);
        let is_return = |first: &Side| first.distance_to(&after) <= RETURN_SHARE * first.distance_to(&before);
        if self.first_state.as_ref().is_some_and(is_return) {
            return self.end_changes(after_beats);
        }
        if self.open().next().is_none() {
            self.first_state = Some(before);
            self.furthest = 0.0;
        }
        self.furthest =
            self.furthest.max(self.first_state.as_ref().map_or(0.0, |first| first.distance_to(&after)));
        let leads = leads.into_iter().map(|lead| self.names[lead].clone()).collect();
        // Stored times are rounded.
        self.changes.push(Change { kind, span_s: self.pooled[start].time_s - 1e-3..f64::MAX, leads });
        self.keep_last(after_beats);
    }

    fn open(&self) -> impl Iterator<Item = &Change> {
        self.changes.iter().rev().take_while(|change| change.span_s.end == f64::MAX)
    }

    /// Whether the beats from `next` on have the first state's size and detail, as at the end of a fade.
    /// Exchanged leads may have those too.
    fn has_come_back(&self, next: usize) -> bool {
        let can_tell =
            self.open().next().is_some() && self.open().all(|change| change.kind != Kind::Exchange);
        let first = self.first_state.as_ref().filter(|_| can_tell && self.furthest >= LEAST_DISTANCE);
        first.is_some_and(|first| {
            first.distance_to(&Side::of(&self.beats[next..])) <= RETURN_SHARE * self.furthest
        })
    }

    /// So many last beats are in the first state, but for a few at their start.
    fn end_changes(&mut self, beats: usize) {
        let end_s = self.pooled[self.pooled.len() - beats / 2].time_s;
        self.changes.iter_mut().for_each(|change| change.span_s.end = change.span_s.end.min(end_s));
        self.keep_last(beats);
    }

    /// A change that is over by beat `next`: its kind, the state before it, its first beat and its leads.
    fn find(&self, next: usize) -> Option<(Kind, Side, usize, Vec<usize>)> {
        let sides =
            |before: &Range<usize>| (Side::of(&self.beats[before.clone()]), Side::of(&self.beats[next..]));
        let just_before = next.saturating_sub(SIDE_BEATS)..next;
        if self.pooled[next].is_jolted {
            let (before, after) = sides(&just_before);
            if let Some(leads) = witnesses::exchange(&before, &after) {
                return Some((Kind::Exchange, before, next, leads));
            }
        }

        let filters: [(Course, f32, Witness); 2] = [
            (|beat| beat.detail, LEAST_FILTER_STEP / 2.0, witnesses::low_pass),
            (|beat| beat.droop_per_s, LEAST_DROOP_PER_S / 2.0, witnesses::high_pass),
        ];
        for (course, least, is_witnessed) in filters {
            if self.start_of(&just_before, next, course, least, 0.5) == Some(next)
                && self.is_abrupt(&just_before, course)
            {
                let (before, after) = sides(&just_before);
                if is_witnessed(&before, &after, self.recorded) && !self.is_gradual(next, &before, &after) {
                    return Some((Kind::Filter, before, next, (0..self.names.len()).collect()));
                }
            }
        }

        FADES.into_iter().find_map(|fade| {
            let end = next.checked_sub(fade).filter(|&end| end >= LEAST_BEATS)?;
            let before = end.saturating_sub(SIDE_BEATS)..end;
            let start = self.start_of(&before, next, |beat| beat.size, LEAST_GAIN_STEP / 2.0, BEGUN_SHARE)?;
            let (before, after) = sides(&before);
            let leads = witnesses::gain(&before, &after, self.recorded)?;
            Some((Kind::Gain, before, start, leads))
        })
    }

    /// The beat from which a pooled value stays beyond `share` of its step between two sides, if it steps by `least`
    /// with no pause.
    fn start_of(
        &self,
        before: &Range<usize>,
        next: usize,
        value: Course,
        least: f32,
        share: f32,
    ) -> Option<usize> {
        // Most beats are ruled out by the middles of the sides alone.
        let last = self.pooled.len() - 1;
        if (value(&self.pooled[next.midpoint(last)]) - value(&self.pooled[before.start.midpoint(before.end)]))
            .abs()
            < least
        {
            return None;
        }
        let usual = |beats: &[Pooled]| median(beats.iter().map(value));
        let old = usual(&self.pooled[before.clone()]);
        let step = usual(&self.pooled[next..]) - old;
        let has_pause =
            self.pooled[before.start..].array_windows().any(|[a, b]| b.time_s - a.time_s > PAUSE_S);
        let last_old =
            (before.start..=last).rfind(|&beat| (value(&self.pooled[beat]) - old) / step < share)?;
        Some(last_old + 1).filter(|&start| step.abs() >= least && !has_pause && start <= next)
    }

    /// Whether the beats next to the end of `before` make nearly all of the step between the sides. No heart is so quick.
    fn is_abrupt(&self, before: &Range<usize>, value: Course) -> bool {
        let usual = |beats: &[Pooled]| median(beats.iter().map(value));
        let (old, new) = self.pooled[before.start..].split_at(before.len());
        let quick_step = usual(&new[..ABRUPT_BEATS]) - usual(&old[old.len() - ABRUPT_BEATS..]);
        let [early, late] =
            [old, new].map(|side| usual(&side[side.len() / 2..]) - usual(&side[..side.len() / 2]));
        // A ramp goes on within the sides.
        let step = usual(new) - usual(old);
        quick_step / step >= ABRUPT_SHARE && (early + late) / step <= 1.0 - ABRUPT_SHARE
    }

    /// Whether the QRS's own detail steps, and less between the nearest beats than between the sides. Such a fall would
    /// pass for a switch where a muscle happens to relax.
    fn is_gradual(&self, next: usize, before: &Side, after: &Side) -> bool {
        let [last, first] =
            [next - LEAST_BEATS..next, next..next + LEAST_BEATS].map(|beats| Side::of(&self.beats[beats]));
        let stepping = before
            .beside(after)
            .filter(|pair| pair.is_clear() && pair.detail_step().abs() >= LEAST_FILTER_STEP);
        let shares = stepping.filter_map(|far| {
            last.beside(&first)
                .find(|near| near.lead == far.lead)
                .map(|near| near.detail_step() / far.detail_step())
        });
        median(shares) < ABRUPT_SHARE
    }

    /// `memory_s` is how long a value may hold beats from before its time.
    pub fn troubles(&self, span_s: &Range<f64>, memory_s: f64, quality: &mut QualityLog) -> Vec<Trouble> {
        let mut troubles = Vec::new();
        for Change { kind, span_s: changed_s, leads } in
            self.changes.iter().filter(|change| change.span_s.end + memory_s > span_s.start)
        {
            // The limb leads share their electrodes.
            let has_limb = leads.iter().any(|lead| is_limb(lead));
            let is_touched =
                |name: &&String| *kind != Kind::Exchange || leads.contains(name) || has_limb && is_limb(name);
            let (doubt, cause, flag, what) = match kind {
                Kind::Gain => (
                    Doubt::GainChange,
                    Cause::GainChange,
                    Flag::Damage(Problem::GainChange),
                    "the gain changes",
                ),
                Kind::Filter => (
                    Doubt::RecorderChange,
                    Cause::RecorderChange,
                    Flag::RecorderChange,
                    "a filter is switched",
                ),
                Kind::Exchange => (
                    Doubt::RecorderChange,
                    Cause::RecorderChange,
                    Flag::RecorderChange,
                    "electrodes are exchanged",
                ),
            };
            let within_s = changed_s.start.max(span_s.start)..changed_s.end.min(span_s.end);
            for (lead, _) in
                self.names[..self.recorded].iter().enumerate().filter(|(_, name)| leads.contains(name))
            {
                quality.flag(lead, flag, within_s.clone());
            }
            let time = if changed_s.start < span_s.start {
                "before this part".into()
            } else {
                format!("near {:.0} s", changed_s.start)
            };
            troubles.push(Trouble {
                leads: (*kind == Kind::Exchange)
                    .then(|| self.names.iter().filter(is_touched).cloned().collect()),
                span_s: changed_s.start..changed_s.end + memory_s,
                ..Trouble::new(
                    doubt,
                    cause,
                    format!("the recorder changes: {what} {time}"),
                    "see the quality table, and keep to one part with ‹--from› and ‹--to›",
                )
            });
        }
        troubles
    }
}
