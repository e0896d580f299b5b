//! Telling a low-pass filter from the spectra of the noise and of the averaged QRS.
//!
//! A filter takes from both, and disease from the QRS alone. So the noise decides wherever it can be
//! seen above the recorder's own floor, and the QRS must only not contradict it. Each octave is
//! judged by how far the spectra fall into it, which no gain changes.

use std::ops::Range;

use super::Bandwidth;
use super::evidence::Evidence;
use crate::dsp::summary::median;
use crate::results::statuses::Limit;

/// The upper edge of the first octave that is judged: that of HF.
pub const FIRST_TOP_HZ: f64 = 250.0;
/// As shares of an octave's upper edge, where the noise falls from and to. In the first octave that
/// is from between the lines of mains at 60 and 100 Hz.
const NOISE_FROM: Range<f64> = 0.3..0.38;
const NOISE_TO: Range<f64> = 0.64..0.96;
/// The same for the QRS, which is only smooth above 80 Hz, and a stretch between the two.
const QRS_FROM: Range<f64> = 0.32..0.52;
const QRS_BETWEEN: Range<f64> = 0.6..0.8;
const QRS_TO: Range<f64> = 0.8..1.0;
/// As shares of the rate, where the recorder's floor shows, short of its anti-alias filter.
const FLOOR: Range<f64> = 0.33..0.43;
/// Where a QRS is largest.
const QRS_LARGEST_HZ: Range<f64> = 10.0..30.0;
/// Above the T wave and below mains.
const SLOW_NOISE_HZ: Range<f64> = 28.0..38.0;
/// Under the median, since harmonics of mains may cover half of the bins.
const NOISE_QUANTILE: f32 = 0.35;
/// What is left of a level once another is subtracted is not known below this share of that other.
const RESOLVED_SHARE: f32 = 0.3;

// Unfiltered noise falls by up to 9 dB into the first octave, and by 13 in single leads. Two poles
// at 100 Hz add 14, and at 150 Hz 8.
/// The fall that shows a filter in the median of several leads,
const FILTERED_DB: f32 = 12.5;
/// in one or two,
const FILTERED_IN_FEW_DB: f32 = 14.5;
/// and in a lead whose fellows show none.
const FILTERED_ALONE_DB: f32 = 16.5;
/// Under this a lead is not filtered, whatever its fellows show; above it, it may be.
const UNFILTERED_DB: f32 = 9.5;
const SEVERAL_LEADS: usize = 3;
/// Muscle noise itself ends in the second octave, and falls this much further there.
const MUSCLE_END_DB: f32 = 5.5;
/// Above that, a fall of less than this onto the amplifier's own noise is the same end, come late.
const LONGEST_MUSCLE_END_DB: f32 = 35.0;
/// A single block's spectra are this much less sure.
const BLOCK_MARGIN_DB: f32 = 2.5;

// An unfiltered QRS falls by 10 to 18 dB into the first octave, in the median of its leads.
/// A QRS that falls by less is not filtered,
const QRS_UNFILTERED_DB: f32 = 19.0;
/// unless it is this far under its own largest waves there, where unfiltered ones are 47 to 55 dB under.
const QRS_FAINT_DB: f32 = 60.0;
/// One that falls by more than this is filtered, if it falls all the way: by so much at half way.
const QRS_FILTERED_DB: f32 = 23.0;
const QRS_HALF_WAY_DB: f32 = 11.0;
/// One that is this far under its own largest waves has sunk into the noise, where no fall shows.
const QRS_GONE_DB: f32 = 62.0;
/// Single leads and blocks scatter more.
const QRS_GONE_ALONE_DB: f32 = 68.0;
/// A level stands clear of a floor by this much.
const CLEAR_DB: f32 = 6.0;
/// Slow noise this far above the floor shows that the body's noise was recorded.
const BODY_NOISE_DB: f32 = 15.0;

/// The corner is put where a third of the fall is done, and at least so much of it.
const CORNER_SHARE: f32 = 1.0 / 3.0;
const LEAST_CORNER_DB: f32 = 6.0;
/// It is looked for in steps of this size, with the level taken two steps to each side.
const CORNER_STEP_SHARE: f64 = 0.04;

/// How much the spectra can be trusted.
#[derive(Clone, Copy, PartialEq)]
pub enum Caution {
    /// Of an epoch or more.
    Pooled,
    /// Of one block, in which ischemia may have taken the QRS's content.
    Block,
}

/// How one lead's spectra fall into an octave, in dB.
#[derive(Clone, Copy)]
struct Falls {
    noise: f32,
    /// The noise in the octave, over the recorder's floor; and that floor over rounding.
    over_floor: f32,
    floor_over_rounding: f32,
    /// The slow noise over the floor.
    slow_over_floor: f32,
    qrs: f32,
    qrs_half_way: f32,
    /// From its largest waves into the first octave.
    qrs_whole: f32,
    /// The QRS over the noise in its average, at half way and in the octave.
    qrs_between_over_noise: f32,
    qrs_over_noise: f32,
}

fn decibels(ratio: f32) -> f32 {
    10.0 * ratio.log10()
}

fn beyond(level: f32, floor: f32) -> f32 {
    (level - floor).max(RESOLVED_SHARE * floor)
}

fn scaled(shares: &Range<f64>, hz: f64) -> Range<f64> {
    shares.start * hz..shares.end * hz
}

impl Falls {
    fn of(lead: &Evidence, top_hz: f64) -> Option<Self> {
        if lead.beats == 0 || NOISE_TO.end * top_hz > FLOOR.end * lead.rate_hz {
            return None;
        }
        let noise = |hz: Range<f64>| lead.noise.level(&hz, NOISE_QUANTILE);
        let floor_hz = scaled(&FLOOR, lead.rate_hz);
        let floor = noise(floor_hz.clone());
        let noise_to = noise(scaled(&NOISE_TO, top_hz));
        // Higher up, or at a low rate, what looks like the floor may be the body's noise.
        let is_apart = top_hz == FIRST_TOP_HZ && floor_hz.start > top_hz;
        let subtracted = if is_apart { floor } else { lead.rounding.min(floor) };

        let qrs = |shares: &Range<f64>| lead.qrs.level(&scaled(shares, top_hz), 0.5);
        let qrs_noise = |shares: &Range<f64>| lead.qrs_noise.level(&scaled(shares, top_hz), 0.5);
        let qrs_from = qrs(&QRS_FROM);
        let qrs_between = qrs(&QRS_BETWEEN);
        let qrs_to = qrs(&QRS_TO);
        let qrs_noise_to = qrs_noise(&QRS_TO);

        let falls = Self {
            noise: decibels(
                beyond(noise(scaled(&NOISE_FROM, top_hz)), subtracted) / beyond(noise_to, subtracted),
            ),
            over_floor: decibels(noise_to / floor),
            floor_over_rounding: decibels(floor / lead.rounding),
            slow_over_floor: decibels(noise(SLOW_NOISE_HZ) / floor),
            qrs: decibels(qrs_from / beyond(qrs_to, qrs_noise_to)),
            qrs_whole: decibels(
                lead.qrs.level(&QRS_LARGEST_HZ, 0.5) / lead.qrs.level(&scaled(&QRS_TO, FIRST_TOP_HZ), 0.5),
            ),
            qrs_half_way: decibels(qrs_from / qrs_between),
            qrs_between_over_noise: decibels(qrs_between / qrs_noise(&QRS_BETWEEN)),
            qrs_over_noise: decibels(qrs_to / qrs_noise_to),
        };
        (falls.noise.is_finite() && falls.qrs.is_finite()).then_some(falls)
    }

    fn median(leads: &[Self]) -> Self {
        let of = |value: fn(&Self) -> f32| median(leads.iter().map(value));
        Self {
            noise: of(|lead| lead.noise),
            over_floor: of(|lead| lead.over_floor),
            floor_over_rounding: of(|lead| lead.floor_over_rounding),
            slow_over_floor: of(|lead| lead.slow_over_floor),
            qrs: of(|lead| lead.qrs),
            qrs_whole: of(|lead| lead.qrs_whole),
            qrs_half_way: of(|lead| lead.qrs_half_way),
            qrs_between_over_noise: of(|lead| lead.qrs_between_over_noise),
            qrs_over_noise: of(|lead| lead.qrs_over_noise),
        }
    }

    fn qrs_is_unfiltered(&self) -> bool {
        self.qrs_over_noise > CLEAR_DB && self.qrs < QRS_UNFILTERED_DB && self.qrs_whole < QRS_FAINT_DB
    }

    /// `least_db` is the fall that the first octave needs.
    fn noise_is_filtered(&self, top_hz: f64, least_db: f32) -> bool {
        let is_muscle_end = if top_hz == FIRST_TOP_HZ {
            false
        } else if top_hz == 2.0 * FIRST_TOP_HZ {
            self.noise < least_db + MUSCLE_END_DB
        } else {
            self.over_floor < CLEAR_DB
                && self.floor_over_rounding > CLEAR_DB
                && self.noise < LONGEST_MUSCLE_END_DB
        };
        self.noise >= least_db && !is_muscle_end && !self.qrs_is_unfiltered()
    }

    /// Where the recorder's floor hides the body's noise, only the QRS can show a filter.
    fn qrs_is_filtered(&self) -> bool {
        let is_from_a_body = self.qrs_between_over_noise > CLEAR_DB || self.slow_over_floor > BODY_NOISE_DB;
        self.over_floor < CLEAR_DB
            && is_from_a_body
            && self.qrs >= QRS_FILTERED_DB
            && self.qrs_half_way >= QRS_HALF_WAY_DB
    }

    /// A filter at 40 Hz leaves the body's slow noise, and in the octave only the recorder's floor.
    fn is_emptied(&self, gone_db: f32) -> bool {
        self.slow_over_floor > CLEAR_DB
            && self.over_floor < CLEAR_DB
            && self.qrs_over_noise < CLEAR_DB
            && self.qrs_whole >= gone_db
    }
}

/// Each lead's bandwidth by its spectra, judged in the octaves that reach into bands up to `high_hz`.
pub fn low_passes(leads: &[Evidence], high_hz: f64, caution: Caution) -> Vec<Bandwidth> {
    let mut found = vec![Bandwidth::default(); leads.len()];
    let mut top_hz = FIRST_TOP_HZ;
    while top_hz == FIRST_TOP_HZ || top_hz / 2.0 < high_hz {
        for (known, new) in found.iter_mut().zip(in_octave(leads, top_hz, caution)) {
            *known = known.narrower(new);
        }
        top_hz *= 2.0;
    }
    found
}

fn in_octave(leads: &[Evidence], top_hz: f64, caution: Caution) -> Vec<Bandwidth> {
    let falls: Vec<Option<Falls>> = leads.iter().map(|lead| Falls::of(lead, top_hz)).collect();
    let known: Vec<Falls> = falls.iter().flatten().copied().collect();
    let common = Falls::median(&known);
    let are_several = known.len() >= SEVERAL_LEADS;
    let margin_db = if caution == Caution::Block { BLOCK_MARGIN_DB } else { 0.0 };
    let least_db = margin_db + if are_several { FILTERED_DB } else { FILTERED_IN_FEW_DB };

    let judged = || leads.iter().zip(&falls).filter_map(|(lead, falls)| Some((lead, (*falls)?)));
    let common_limit = if common.noise_is_filtered(top_hz, least_db) {
        let corners_hz = judged().map(|(lead, falls)| corner_hz(lead, top_hz, falls.noise) as f32);
        Some(Limit::Noise(median(corners_hz).into()))
    } else {
        let qrs_may_judge = are_several && caution == Caution::Pooled;
        let gone_db = if qrs_may_judge { QRS_GONE_DB } else { QRS_GONE_ALONE_DB };
        let is_filtered = top_hz == FIRST_TOP_HZ
            && (common.is_emptied(gone_db) || qrs_may_judge && common.qrs_is_filtered())
            && !judged().any(|(lead, _)| holds_more(lead));
        is_filtered.then_some(Limit::Qrs(QRS_BETWEEN.start * top_hz))
    };

    // Tremor falls as steeply as filtered noise. Most leads' QRS has then shown that it is no filter.
    let is_tremor = common.noise >= least_db && common.qrs_is_unfiltered();
    let judges_alone = caution == Caution::Pooled && !is_tremor;
    let own_limit = |lead: &Evidence, falls: Option<Falls>| match (falls, common_limit) {
        (Some(falls), Some(Limit::Noise(_))) if falls.noise < UNFILTERED_DB && falls.qrs_is_unfiltered() => {
            None
        }
        (Some(falls), None) if judges_alone && falls.noise_is_filtered(top_hz, FILTERED_ALONE_DB) => {
            Some(Limit::Noise(corner_hz(lead, top_hz, falls.noise)))
        }
        (Some(falls), None)
            if judges_alone
                && falls.is_emptied(QRS_GONE_ALONE_DB)
                && top_hz == FIRST_TOP_HZ
                && !holds_more(lead) =>
        {
            Some(Limit::Qrs(QRS_BETWEEN.start * top_hz))
        }
        _ => common_limit,
    };
    leads.iter().zip(&falls).map(|(lead, &falls)| Bandwidth(own_limit(lead, falls))).collect()
}

/// Whether the QRS rises again above the first octave, as it cannot behind a low-pass.
fn holds_more(lead: &Evidence) -> bool {
    let in_first = lead.qrs.level(&scaled(&QRS_TO, FIRST_TOP_HZ), 0.5);
    let tops_hz = std::iter::successors(Some(FIRST_TOP_HZ), |hz| Some(hz / QRS_TO.start));
    let levels = tops_hz.map(|top_hz| lead.qrs.level(&scaled(&QRS_TO, top_hz), 0.5));
    levels.take_while(|level| !level.is_nan()).any(|level| decibels(level / in_first) > CLEAR_DB)
}

/// An upper bound in the first octave, below which the noise says nothing. A later octave's corner
/// lies within it, since the one before has passed.
fn corner_hz(lead: &Evidence, top_hz: f64, fall_db: f32) -> f64 {
    let from = lead.noise.level(&scaled(&NOISE_FROM, top_hz), NOISE_QUANTILE);
    let wanted_db = (CORNER_SHARE * fall_db).max(LEAST_CORNER_DB);
    let step_hz = CORNER_STEP_SHARE * top_hz;
    let lowest_hz =
        if top_hz == FIRST_TOP_HZ { QRS_FROM.start * top_hz + 2.0 * step_hz } else { top_hz / 2.0 };

    let has_fallen = |&hz: &f64| {
        let level = lead.noise.level(&(hz - 2.0 * step_hz..hz + 2.0 * step_hz), NOISE_QUANTILE);
        decibels(from / level) >= wanted_db
    };
    let tried_hz = (0..).map(|step| (lowest_hz + f64::from(step) * step_hz).round());
    let highest_hz = QRS_TO.start * top_hz;
    tried_hz.take_while(|&hz| hz < highest_hz).find(has_fallen).unwrap_or(highest_hz)
}

/// The corner of a filter that is too mild to be sure of.
pub fn doubt_hz(leads: &[Evidence]) -> Option<f64> {
    let judged: Vec<(&Evidence, Falls)> =
        leads.iter().filter_map(|lead| Some((lead, Falls::of(lead, FIRST_TOP_HZ)?))).collect();
    let falls: Vec<Falls> = judged.iter().map(|&(_, falls)| falls).collect();
    let corners_hz = judged.iter().map(|(lead, falls)| corner_hz(lead, FIRST_TOP_HZ, falls.noise) as f32);
    Falls::median(&falls).noise_is_filtered(FIRST_TOP_HZ, UNFILTERED_DB).then(|| median(corners_hz).into())
}
