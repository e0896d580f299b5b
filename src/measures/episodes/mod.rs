//! Transient ST episodes, and shifts of posture, in the trend of a whole recording.

mod posture;
mod reference;
mod spans;
#[cfg(test)]
mod tests;
pub mod trend;

use std::ops::Range;

use crate::dsp::summary::median;
use crate::parallel;
use crate::settings::Settings;
use trend::{BIN_S, Bin, Trend};

/// A lead needs a level in so many bins: an episode's length, and as much again to compare it with.
const LEAST_BINS: usize = 6;
/// The quiet bins before an episode that stand for the resting state: a minute, and so several breaths.
const RESTING_BINS: usize = 6;
/// They are looked for this many bins back. From further, other things have changed too.
const RESTING_REACH: usize = 60;
/// A deviation that is there from the recording's first minute may be the resting level itself, so
/// it must reach this many times the usual threshold.
const OPENING_FACTOR: f64 = 1.5;
/// Bins before an episode in which its step may begin.
const EDGE_BINS: usize = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Elevation,
    Depression,
    AxisShift,
}

#[derive(Debug, Clone)]
pub struct Episode {
    pub kind: Kind,
    pub span_s: Range<f64>,
    pub peak_s: f64,
    /// The signed deviation at the peak, or the step of an axis shift.
    pub size_uv: f32,
    /// `None` where the recording has no quiet time before the episode.
    pub before: Option<Bin>,
    pub at_peak: Bin,
}

/// What was found in one lead.
pub struct Findings {
    /// In order of time.
    pub episodes: Vec<Episode>,
    /// For each bin, the ST level less its reference; NaN where the level is unknown.
    pub deviation_uv: Vec<f32>,
}

/// For each lead of the trend; `None` where too little of it was measured to say anything.
pub fn find(trend: &Trend, settings: &Settings) -> Vec<Option<Findings>> {
    let levels_uv = parallel::map(&trend.leads, |bins| trend::steady_levels_uv(bins));
    let turns = posture::turns(&trend.leads);
    let exertion = reference::exertion(&trend.rr_s);

    parallel::map(trend.leads.iter().zip(&levels_uv).enumerate(), |(index, (bins, levels_uv))| {
        if levels_uv.iter().filter(|uv| !uv.is_nan()).count() < LEAST_BINS {
            return None;
        }
        let steps = posture::steps(&turns, levels_uv);
        let reference_uv = reference::follow(levels_uv, &exertion, &steps, settings);
        let deviation_uv: Vec<f32> =
            levels_uv.iter().zip(&reference_uv).map(|(level, rest)| level - rest).collect();

        let lead = Lead { trend, index, bins, deviation_uv: &deviation_uv, settings };
        let mut episodes: Vec<Episode> =
            spans::find(&deviation_uv, bins, settings).iter().filter_map(|span| lead.episode(span)).collect();
        // A step that the reference did not take is the start or the end of an episode.
        let taken = steps.iter().filter(|step| step.is_taken_by(&reference_uv));
        let large = taken.filter(|step| f64::from(step.uv.abs()) >= settings.episode_edge_uv);
        episodes.extend(large.map(|step| lead.axis_shift(step)));
        episodes.sort_by(|a, b| a.span_s.start.total_cmp(&b.span_s.start));
        Some(Findings { episodes, deviation_uv })
    })
}

/// The spans in which any lead has an episode of one of some kinds.
pub fn pooled(findings: &[Option<Findings>], kinds: &[Kind], settings: &Settings) -> Vec<Range<f64>> {
    let episodes = findings.iter().flatten().flat_map(|lead| &lead.episodes);
    let mut spans_s: Vec<Range<f64>> = episodes
        .filter(|episode| kinds.contains(&episode.kind))
        .map(|episode| episode.span_s.clone())
        .collect();
    spans_s.sort_by(|a, b| a.start.total_cmp(&b.start));
    spans_s.dedup_by(|next, kept| {
        let joins = next.start < kept.end + settings.episode_gap_s;
        if joins {
            kept.end = kept.end.max(next.end);
        }
        joins
    });
    spans_s
}

struct Lead<'a> {
    trend: &'a Trend,
    index: usize,
    bins: &'a [Bin],
    deviation_uv: &'a [f32],
    settings: &'a Settings,
}

impl Lead<'_> {
    fn episode(&self, span: &spans::Span) -> Option<Episode> {
        let size_uv = self.deviation_uv[span.peak];
        let first = span.start.max(0.0) as usize;
        let is_opening = first < RESTING_BINS;
        if is_opening && f64::from(size_uv.abs()) < OPENING_FACTOR * self.settings.episode_uv {
            return None;
        }

        // Only the start counts, since ischemia may end at once, as when a spasm lets go.
        let rise = first.saturating_sub(EDGE_BINS)..=span.peak;
        let kind = if posture::came_with_turn(&self.trend.leads, self.index, rise, size_uv) {
            Kind::AxisShift
        } else if size_uv > 0.0 {
            Kind::Elevation
        } else {
            Kind::Depression
        };

        let around_peak = span.peak.saturating_sub(1)..self.bins.len().min(span.peak + 2);
        Some(Episode {
            kind,
            span_s: self.trend.time_s(span.start)..self.trend.time_s(span.end),
            peak_s: self.trend.time_s(span.peak as f64),
            size_uv,
            before: self.resting_before(first),
            at_peak: Bin::typical(&self.bins[around_peak]),
        })
    }

    /// The state in the last quiet bins up to one. The quieter half of them is taken, since the
    /// change has begun by the time that it reaches an episode's edge.
    fn resting_before(&self, last: usize) -> Option<Bin> {
        let is_quiet = |&bin: &usize| f64::from(self.deviation_uv[bin].abs()) < self.settings.episode_edge_uv;
        let near = (last.saturating_sub(RESTING_REACH)..=last).rev();
        let quiet: Vec<usize> = near.filter(is_quiet).take(2 * RESTING_BINS).collect();

        let usual_uv = median(quiet.iter().map(|&bin| self.deviation_uv[bin].abs()));
        let quieter = quiet.into_iter().filter(|&bin| self.deviation_uv[bin].abs() <= usual_uv);
        let bins: Vec<Bin> = quieter.map(|bin| self.bins[bin]).collect();
        (!bins.is_empty()).then(|| Bin::typical(&bins))
    }

    fn axis_shift(&self, step: &posture::Step) -> Episode {
        let turn = &step.turn;
        let start_s = self.trend.time_s(turn.before.end as f64) - BIN_S / 2.0;
        let end_s = self.trend.time_s(turn.after.start as f64) - BIN_S / 2.0;
        Episode {
            kind: Kind::AxisShift,
            span_s: start_s..end_s,
            peak_s: end_s,
            size_uv: step.uv,
            before: Some(Bin::typical(&self.bins[turn.before.clone()])),
            at_peak: Bin::typical(&self.bins[turn.after.clone()]),
        }
    }
}
