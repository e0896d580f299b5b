//! The QRS of an average beat as the points at which it turns.

use super::template::{BEFORE_MS, FINE_MS, Template};
use crate::dsp::interpolate::refined_peak;
use crate::dsp::vector::arg_extreme;

/// A deflection smaller than this share of the complex is no wave. Being a share, it holds at any gain.
const LEAST_WAVE: f32 = 0.02;
/// A wave that has a name keeps it down to this share, so that it does not come and go at the threshold.
const RIPPLE: f32 = 0.01;
/// A limit may cut into a first or last wave, so its outer flank is followed this much further.
pub const OVERHANG_MS: f32 = 6.0;
/// Noise does not raise a peak of so many times its RMS.
pub const CLEAR_OF_NOISE: f32 = 4.0;
/// With noise of this share of its height, only the main wave of a complex can be told.
const MOST_NOISE: f32 = 0.08;
/// A narrow wave moves this far between blocks when the QRS widens quickly.
const WAVE_REACH_MS: f32 = 14.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Polarity {
    Peak,
    Trough,
}

impl Polarity {
    pub fn sign(self) -> f32 {
        match self {
            Self::Peak => 1.0,
            Self::Trough => -1.0,
        }
    }

    fn opposite(self) -> Self {
        match self {
            Self::Peak => Self::Trough,
            Self::Trough => Self::Peak,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Turn {
    pub polarity: Polarity,
    pub ms: f32,
    pub uv: f32,
    /// How far the signal must go back, on the easier side, before it can pass this level or leave the QRS.
    pub prominence_uv: f32,
    /// It lies within the QRS limits, and has a flank on each side.
    is_inner: bool,
}

#[derive(Default)]
pub struct Complex {
    /// Peaks and troughs by turns. The first and the last are only where the outer flanks end.
    turns: Vec<Turn>,
    height_uv: f32,
    noise_uv: f32,
    /// The level at the J point.
    pub end_uv: f32,
}

impl Complex {
    /// Between the template's QRS limits.
    pub fn of(template: &Template) -> Self {
        if template.beats == 0 {
            return Self::default();
        }
        let sample = |ms: f32| ((ms + BEFORE_MS) / FINE_MS).round() as usize;
        let limits_ms = template.marks.qrs_on..template.marks.qrs_off;
        let first = sample(limits_ms.start - OVERHANG_MS);
        let uv = &template.fine[first..=sample(limits_ms.end + OVERHANG_MS)];
        let height_uv = uv[arg_extreme(uv, 1.0)] - uv[arg_extreme(uv, -1.0)];

        let extremes = extremes(uv, RIPPLE * height_uv);
        let turns = extremes.iter().enumerate().map(|(index, &Extreme { at, polarity })| {
            let ms = (first as f32 + refined_peak(uv, at).0) * FINE_MS - BEFORE_MS;
            let is_inner = index > 0 && index + 1 < extremes.len() && limits_ms.contains(&ms);
            Turn { polarity, ms, uv: uv[at], prominence_uv: prominence_uv(uv, at, polarity), is_inner }
        });
        let end_uv = template.level(limits_ms.end);
        Self { turns: turns.collect(), height_uv, noise_uv: template.noise_uv, end_uv }
    }

    pub fn least_wave_uv(&self) -> f32 {
        LEAST_WAVE * self.height_uv
    }

    /// The peaks above the baseline, or the troughs below it.
    pub fn waves(&self, polarity: Polarity) -> impl Iterator<Item = Turn> {
        let inner = self.turns.iter().copied().filter(move |turn| turn.is_inner && turn.polarity == polarity);
        inner.filter(move |turn| polarity.sign() * turn.uv > self.least_wave_uv())
    }

    /// Whether the complex as a whole stands well out of its noise, so that what it lacks is truly missing.
    pub fn is_clear(&self) -> bool {
        self.noise_uv < MOST_NOISE * self.height_uv
    }

    /// Whether a turn is surely a wave of the heart's.
    pub fn is_distinct(&self, turn: Turn) -> bool {
        turn.prominence_uv > self.least_wave_uv().max(CLEAR_OF_NOISE * self.noise_uv)
    }

    /// The turn that a wave at this time has become, on whichever side of the baseline: the one that
    /// is reached by climbing from there.
    pub fn successor(&self, template: &Template, ms: f32, polarity: Polarity) -> Option<Turn> {
        let next = self.turns.partition_point(|turn| turn.ms < ms);
        let flank = self.turns.get(next.checked_sub(1)?..=next)?;
        let top = *flank.iter().find(|turn| turn.polarity == polarity)?;
        let foot = flank.iter().find(|turn| turn.polarity != polarity)?;

        // The top of a broad wave moves far, as when a notch fills. From low on a flank, it is another wave.
        let is_on_top = polarity.sign() * (template.level(ms) - (top.uv + foot.uv) / 2.0) > 0.0;
        let is_near = (top.ms - ms).abs() < WAVE_REACH_MS;
        (top.is_inner && (is_near || is_on_top)).then_some(top)
    }
}

#[derive(Clone, Copy)]
struct Extreme {
    at: usize,
    polarity: Polarity,
}

/// Maxima and minima by turns, each more than `ripple_uv` from the one before.
fn extremes(uv: &[f32], ripple_uv: f32) -> Vec<Extreme> {
    let Some(moved) = uv.iter().position(|level| (level - uv[0]).abs() > ripple_uv) else {
        return Vec::new();
    };
    let polarity = if uv[moved] > uv[0] { Polarity::Peak } else { Polarity::Trough };
    let mut found = vec![Extreme { at: 0, polarity: polarity.opposite() }];
    let mut pending = Extreme { at: moved, polarity };

    for (at, level) in uv.iter().enumerate().skip(moved) {
        let gain_uv = pending.polarity.sign() * (level - uv[pending.at]);
        if gain_uv > 0.0 {
            pending.at = at;
        } else if gain_uv < -ripple_uv {
            found.push(pending);
            pending = Extreme { at, polarity: pending.polarity.opposite() };
        }
    }
    found.push(pending);
    found
}

fn prominence_uv(uv: &[f32], at: usize, polarity: Polarity) -> f32 {
    let below_top = |level: &f32| polarity.sign() * (uv[at] - level);
    let before = deepest_dip(uv[..at].iter().rev().map(below_top));
    let after = deepest_dip(uv[at..].iter().map(below_top));
    before.min(after)
}

/// The largest of the depths under a top, until the top is passed.
fn deepest_dip(depths_uv: impl Iterator<Item = f32>) -> f32 {
    depths_uv.take_while(|&depth_uv| depth_uv >= 0.0).fold(0.0, f32::max)
}
