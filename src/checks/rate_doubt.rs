//! Doubting the sampling rate, or that the heart is a human's.
//!
//! A wrong rate stretches the heart rate, the QRS and the QT alike, which no human heart does. Stretched
//! far, the beats are not even found, so the signal's own pulse is taken where they explain little of it.

use std::ops::{Range, RangeInclusive};

use crate::beats::{Beat, Class, pulse_bpm};
use crate::dsp::summary::{mean, median};
use crate::measures::rhythm::heart_rate_bpm;
use crate::recording::{MISSING, Recording};
use crate::warning::{Cause, Warning};
use crate::waves::Marks;

/// The heart rates at which detection was measured to hold.
pub const DETECTED_BPM: RangeInclusive<f32> = 20.0..=260.0;
/// A faster train is interference: a mouse stays under this, and so does a human at 20 times the rate.
const FASTEST_PULSE_BPM: f32 = 1500.0;
/// The heart rates from which a sampling rate is suggested.
const RESTING_BPM: [f64; 2] = [50.0, 100.0];

/// Above this heart rate, a QRS and a corrected QT under these are too short together. A newborn has such
/// a QRS and an adult at peak exercise may have such a QT, but neither has both.
const QUICK_BPM: f32 = 100.0;
const QUICK_QRS_MS: f32 = 60.0;
const QUICK_QTC_MS: f32 = 305.0;
/// A QRS under this is too short whatever the QT.
const SHORTEST_QRS_MS: f32 = 42.0;
/// Where no beat could be averaged to give a QRS, a heart rate over this is too quick: no pacemaker makes it.
const QUICKEST_UNMEASURED_BPM: f32 = 220.0;
/// Under this heart rate, a QRS and a QT over these are too long together, even for most escape rhythms.
const SLOW_BPM: f32 = 52.0;
const SLOW_QRS_MS: f32 = 120.0;
const SLOW_QT_MS: f32 = 620.0;
/// Under this heart rate the T wave may lie beyond the search for it, and a QRS over this is enough.
const CRAWLING_BPM: f32 = 30.0;
const CRAWLING_QRS_MS: f32 = 180.0;

/// The beats explain the signal if the regular ones fill this share of its time,
const EXPLAINED_SHARE: f32 = 0.3;
/// at no more than this rate. Every second beat of a mouse makes a faster one.
const EXPLAINED_BPM: f32 = 180.0;
/// With a QRS under this, they may be every second or third beat of a faster train.
const EXPLAINED_QRS_MS: f32 = 70.0;
/// With more than this share, a slower pulse is a pattern of ectopic beats among them.
const SPURIOUS_SHARE: f32 = 0.1;

/// The pulse is taken in up to so many pieces,
const PIECES: usize = 3;
/// each long enough for a few beats at a tenth of the rate,
const PIECE_S: f64 = 60.0;
/// in so many leads,
const PIECE_LEADS: usize = 8;
/// at no less than this rate, which resolves a mouse's QRS.
const PIECE_HZ: f64 = 1000.0;
/// Samples of a piece that are read at a time, which bounds the memory.
const READ_SAMPLES: usize = 8192;

/// The warning, if the signal in `span_s` is no human's at its rate. `marks` are those of averages of `beats`.
pub fn warning(
    recording: &Recording,
    span_s: &Range<f64>,
    beats: &[Beat],
    marks: &[Marks],
) -> Option<Warning> {
    let mut found = Found::of(beats, span_s, marks);
    if !found.explains_the_signal() {
        let pulses_bpm: Vec<Option<f32>> =
            pieces_s(span_s).map(|piece_s| pulse_in(recording, piece_s)).collect();
        let outside = pulses_bpm.iter().flatten().copied().filter(|&bpm| found.is_outside_detection(bpm));
        if 2 * outside.clone().count() > pulses_bpm.len() {
            return Some(outside_warning(median(outside), recording.rate_hz));
        }
        if found.qrs_ms < SHORTEST_QRS_MS {
            // Few such beats are found, so the pulse tells their rate better.
            found.bpm = found.bpm.max(median(pulses_bpm.into_iter().flatten()));
        }
    }
    (found.is_too_quick() || found.is_too_slow()).then(|| found.warning(recording.rate_hz))
}

fn outside_warning(bpm: f32, rate_hz: f64) -> Warning {
    let (slowest, fastest) = DETECTED_BPM.into_inner();
    let animal = if bpm > fastest { ", or this is a small animal" } else { "" };
    Cause::Rate.warning(format!(
        "the signal suggests a heart rate of {bpm:.0} a minute, outside the {slowest} to {fastest} at which beats \
         are found: the sampling rate of {rate_hz} Hz is likely wrong{animal}; {}",
        cure(bpm, rate_hz)
    ))
}

fn cure(bpm: f32, rate_hz: f64) -> String {
    let [low_hz, high_hz] = RESTING_BPM.map(|resting_bpm| rate_hz * resting_bpm / f64::from(bpm));
    format!("check ‹--fs›, which for a human at rest would be {low_hz:.0} to {high_hz:.0} Hz")
}

/// What the analysis made of the signal. NaN is unknown, and fails every comparison.
struct Found {
    bpm: f32,
    /// The share of the time that normal and paced beats fill.
    regular_share: f32,
    qrs_ms: f32,
    qt_ms: f32,
}

impl Found {
    fn of(beats: &[Beat], span_s: &Range<f64>, marks: &[Marks]) -> Self {
        let bpm = heart_rate_bpm(beats).unwrap_or(f64::NAN);
        let regular = beats.iter().filter(|beat| matches!(beat.class, Class::Normal | Class::Paced)).count();
        let regular_s = if bpm.is_nan() { 0.0 } else { regular as f64 * 60.0 / bpm };

        let usual_ms =
            |length_ms: fn(&Marks) -> f32| median(marks.iter().map(length_ms).filter(|ms| !ms.is_nan()));
        // Fibrillatory waves pass for the end of T.
        let fibrillates = 2 * beats.iter().filter(|beat| beat.fibrillating).count() > beats.len();
        Self {
            bpm: bpm as f32,
            regular_share: (regular_s / (span_s.end - span_s.start)) as f32,
            qrs_ms: usual_ms(|marks| marks.qrs_off - marks.qrs_on),
            qt_ms: if fibrillates { f32::NAN } else { usual_ms(|marks| marks.t_off - marks.qrs_on) },
        }
    }

    fn is_too_quick(&self) -> bool {
        // Fridericia's correction.
        let qtc_ms = self.qt_ms * (self.bpm / 60.0).cbrt();
        let both_are_short = self.qrs_ms < QUICK_QRS_MS && qtc_ms < QUICK_QTC_MS;
        self.bpm > QUICK_BPM && (both_are_short || self.qrs_ms < SHORTEST_QRS_MS)
            || self.bpm > QUICKEST_UNMEASURED_BPM && self.qrs_ms.is_nan()
    }

    fn is_too_slow(&self) -> bool {
        self.bpm < SLOW_BPM && self.qrs_ms > SLOW_QRS_MS && self.qt_ms > SLOW_QT_MS
            || self.bpm < CRAWLING_BPM && self.qrs_ms > CRAWLING_QRS_MS
    }

    fn explains_the_signal(&self) -> bool {
        self.regular_share > EXPLAINED_SHARE
            && (CRAWLING_BPM..EXPLAINED_BPM).contains(&self.bpm)
            && self.qrs_ms >= EXPLAINED_QRS_MS
    }

    fn is_outside_detection(&self, pulse_bpm: f32) -> bool {
        let (slowest, fastest) = DETECTED_BPM.into_inner();
        let has_faster_beats = self.regular_share > SPURIOUS_SHARE && self.bpm > CRAWLING_BPM;
        (fastest..FASTEST_PULSE_BPM).contains(&pulse_bpm) || pulse_bpm < slowest && !has_faster_beats
    }

    fn warning(&self, rate_hz: f64) -> Warning {
        let Self { bpm, qrs_ms, qt_ms, .. } = *self;
        let qrs = if qrs_ms.is_nan() { String::new() } else { format!(" with a QRS of {qrs_ms:.0} ms") };
        let qt = if qt_ms.is_nan() { String::new() } else { format!(" and a QT of {qt_ms:.0} ms") };
        Cause::Rate.warning(format!(
            "the sampling rate of {rate_hz} Hz is in doubt: a heart rate of {bpm:.0} a minute{qrs}{qt} \
             is hardly a human's; {}",
            cure(bpm, rate_hz)
        ))
    }
}

/// Pieces that are spread evenly over a span.
fn pieces_s(span_s: &Range<f64>) -> impl Iterator<Item = Range<f64>> {
    let duration_s = span_s.end - span_s.start;
    let count = ((duration_s / PIECE_S) as usize).clamp(1, PIECES);
    let half_s = duration_s.min(PIECE_S) / 2.0;
    let middles_s =
        (0..count).map(move |piece| span_s.start + duration_s * (piece as f64 + 0.5) / count as f64);
    middles_s.map(move |middle_s| middle_s - half_s..middle_s + half_s)
}

/// The samples are read afresh, since in a block a very narrow QRS may be taken for damage.
fn pulse_in(recording: &Recording, piece_s: Range<f64>) -> Option<f32> {
    let pooled = ((recording.rate_hz / PIECE_HZ) as usize).max(1);
    let sample = |time_s: f64| ((time_s * recording.rate_hz) as u64).min(recording.samples);
    let end = sample(piece_s.end);

    let mut leads = vec![Pooled::default(); recording.leads.len().min(PIECE_LEADS)];
    for start in (sample(piece_s.start)..end).step_by(READ_SAMPLES * pooled) {
        let length = (READ_SAMPLES * pooled).min((end - start) as usize);
        let mut rows = vec![vec![0; length]; leads.len()];
        // The analysis has read these samples already, and would have reported a fault.
        recording.read_counts(0, start, rows.iter_mut().map(Vec::as_mut_slice).collect()).ok()?;
        for (lead, counts) in leads.iter_mut().zip(&rows) {
            counts.chunks(pooled).for_each(|run| lead.push(run));
        }
    }
    pulse_bpm(leads.into_iter().map(|lead| lead.values).collect(), (recording.rate_hz / pooled as f64) as f32)
}

/// A lead as means of runs of counts.
#[derive(Clone, Default)]
struct Pooled {
    values: Vec<f32>,
    /// The first mean, which is taken from all so that they fit an `f32`.
    offset: Option<f64>,
}

impl Pooled {
    /// A run with a missing sample holds the last value.
    fn push(&mut self, counts: &[i32]) {
        let value = if counts.contains(&MISSING) {
            self.values.last().copied().unwrap_or(0.0)
        } else {
            let level = mean(counts.iter().map(|&count| f64::from(count)));
            (level - *self.offset.get_or_insert(level)) as f32
        };
        self.values.push(value);
    }
}
