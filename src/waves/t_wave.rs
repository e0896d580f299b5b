//! The T wave of an average beat. It ends with its last strong flank that leads back to the baseline.

use std::ops::Range;

use super::flanks::{flanks, turning_point};
use super::group::Group;
use super::template::{Template, wavelet_index, wavelet_ms};
use super::wavelet::{Direction, Fade};
use crate::dsp::summary::highest_by;
use crate::dsp::vector::arg_extreme;

/// The search starts this share of the interval after the QRS, clear of the bend at the J point,
const ST_SHARE: f32 = 0.06;
/// but no later than this, which would miss an early first lobe.
const LONGEST_ST_MS: f32 = 30.0;
/// The latest closing flank at 60 beats a minute; it scales with the root of the interval, as QT does.
const LONGEST_QT_MS: f32 = 560.0;
/// The share of an interval, of up to a second, that belongs to the next P wave and PR segment.
const NEXT_P_SHARE: f32 = 0.32;
/// However fast the heart, the search goes on this long after the QRS, to have room for a wave.
const SHORTEST_SEARCH_MS: f32 = 110.0;
/// However slow the heart, it stops here, so that the wave's end still lies in the template.
const LATEST_SEARCH_MS: f32 = 680.0;
/// A closing flank lies at most this long before the end that other leads agree on.
const FLANK_TO_END_MS: f32 = 60.0;

/// A flank under this share of the steepest is a ripple.
const LEAST_FLANK: f32 = 0.15;
/// A flank that leads away from the baseline counts for this much, since it seldom closes a wave.
const OUTWARD_FAVOUR: f32 = 0.3;
/// The first flank counts for this much, since it is more often the ST segment's return.
const FIRST_FAVOUR: f32 = 0.16;
/// Wavelet values after the search at which the level is read that the wave returns to.
const REST_DELAY: f32 = 8.0;
/// That level may lie on a U or P wave, so it is trusted half, and the baseline half.
const REST_TRUST: f32 = 0.5;

/// The two lobes of a biphasic T lie at most this far apart; a later one is a U wave.
const LOBE_GAP_MS: f32 = 100.0;
/// A second lobe closes at least this steeply, over the first,
const LOBE_FLANK: f32 = 0.35;
/// and is at least this tall, over the first. Anything less is the first one's tail.
const LOBE_HEIGHT: f32 = 0.1;
/// Wavelet values after its closing flank by which a second lobe has come back.
const LOBE_RETURN: f32 = 10.0;
/// The first lobe is the peak only if it is this many times the second, so that lobes of like size
/// do not take turns.
const FIRST_LOBE_LEAD: f32 = 1.5;

/// The wave ends where its closing slope has faded. A lower level ends it later, and follows more
/// of a slow tail or a U wave.
const END_FADE: Fade = Fade { level: 0.45, valley: 0.8 };
/// Wavelet values after the closing flank within which the wave ends.
const END_REACH: usize = 30;
/// The height is taken to so many wavelet values after the end, where the slope has died away.
const FOOT_DELAY: f32 = 3.0;
/// A smaller T wave, over the QRS, is too flat to have an end.
const LEAST_SIZE: f32 = 0.005;

/// Marks the T wave if there is one. With `end_near_ms`, the end that other leads agree on, its
/// closing flank is sought there.
pub fn mark(template: &mut Template, group: &Group, end_near_ms: Option<f32>) {
    let search = Search::new(template, group, end_near_ms);
    let Some(closing) = search.closing_flank() else { return };

    let limit = (closing + END_REACH).min(search.slopes.len() - 1);
    let end = END_FADE.find(search.slopes, closing, Direction::Later, limit);
    let last_peak = search.peak_before(closing);
    let peak = search.larger_first_lobe(closing, last_peak).unwrap_or(last_peak);

    let size_uv = (search.level(last_peak) - search.level(end + FOOT_DELAY)).abs();
    if size_uv > LEAST_SIZE * template.qrs_size_uv(group.qrs) {
        template.marks.t_peak = wavelet_ms(peak);
        template.marks.t_off = wavelet_ms(end);
        template.t_uv = size_uv;
    }
}

/// The wavelet values in which a T wave can lie. They follow the heart rate, and stop short of the
/// next P wave.
fn window(group: &Group) -> Range<usize> {
    let rr_ms = group.rr.after_ms;
    let first_ms = group.qrs.off_ms + (ST_SHARE * rr_ms).min(LONGEST_ST_MS);

    let longest_qt_ms = LONGEST_QT_MS * (rr_ms / 1e3).sqrt();
    let until_next_p_ms = rr_ms - NEXT_P_SHARE * rr_ms.min(1e3);
    let last_ms = group.qrs.on_ms + longest_qt_ms.min(until_next_p_ms);
    let last_ms = last_ms.max(group.qrs.off_ms + SHORTEST_SEARCH_MS).min(LATEST_SEARCH_MS);

    wavelet_index(first_ms)..wavelet_index(last_ms)
}

/// Positions here are among the template's wavelet values.
struct Search<'a> {
    template: &'a Template,
    slopes: &'a [f32],
    /// No part of the wave lies earlier.
    start: usize,
    flanks: Vec<usize>,
    /// The flanks are those of the whole wave, and not only of its end.
    has_whole_wave: bool,
    rest_uv: f32,
}

impl<'a> Search<'a> {
    fn new(template: &'a Template, group: &Group, end_near_ms: Option<f32>) -> Self {
        let whole = window(group);
        let start = whole.start;
        let searched = match end_near_ms {
            Some(end_ms) => wavelet_index(end_ms - FLANK_TO_END_MS).max(start)..wavelet_index(end_ms),
            None => whole,
        };

        let slopes = &template.slow_slopes;
        let rest_uv = template.level(wavelet_ms(searched.end as f32 + REST_DELAY)) * REST_TRUST;
        let flanks = flanks(slopes, searched, LEAST_FLANK);
        Self { template, slopes, start, flanks, has_whole_wave: end_near_ms.is_none(), rest_uv }
    }

    fn level(&self, position: f32) -> f32 {
        self.template.level(wavelet_ms(position))
    }

    fn peak_before(&self, flank: usize) -> f32 {
        turning_point(self.slopes, flank, self.start)
    }

    fn closing_flank(&self) -> Option<usize> {
        let best = highest_by(self.flanks.iter().copied(), |&flank| self.merit_as_closing(flank))?;
        let next = self.flanks.iter().copied().find(|&next| next > best);
        Some(next.filter(|&next| self.closes_second_lobe(best, next)).unwrap_or(best))
    }

    fn merit_as_closing(&self, flank: usize) -> f32 {
        let leads_back = (self.level(self.peak_before(flank)) - self.rest_uv) * self.slopes[flank] < 0.0;
        let is_first = self.has_whole_wave && flank == self.flanks[0];

        let for_direction = if leads_back { 1.0 } else { OUTWARD_FAVOUR };
        let for_place = if is_first { FIRST_FAVOUR } else { 1.0 };
        self.slopes[flank].abs() * (for_direction * for_place)
    }

    /// Whether the wave overshoots the baseline after `flank` and comes back with `next`.
    fn closes_second_lobe(&self, flank: usize, next: usize) -> bool {
        let is_near = wavelet_ms(next as f32) - wavelet_ms(flank as f32) < LOBE_GAP_MS;
        let is_steep = self.slopes[next].abs() > LOBE_FLANK * self.slopes[flank].abs();

        let polarity = -self.slopes[next].signum();
        let first_lobe_uv = self.level(self.peak_before(flank));
        let lobe_uv = self.level(turning_point(self.slopes, next, flank));
        let comes_back = polarity * (lobe_uv - self.level(next as f32 + LOBE_RETURN)) > 0.0;
        let overshoots = polarity * (lobe_uv - self.rest_uv) > LOBE_HEIGHT * first_lobe_uv.abs();

        is_near && is_steep && comes_back && overshoots
    }

    /// The peak before the last one, if the wave is biphasic and that is its larger lobe.
    fn larger_first_lobe(&self, closing: usize, last_peak: f32) -> Option<f32> {
        // The first lobe points the way that the closing flank goes.
        let polarity = self.slopes[closing].signum();
        let between =
            self.start + arg_extreme(&self.slopes[self.start..=last_peak.ceil() as usize], -polarity);
        let first_peak = self.peak_before(between);

        let is_lobe =
            wavelet_ms(last_peak) - wavelet_ms(first_peak) < LOBE_GAP_MS && first_peak > self.start as f32;
        let is_larger = polarity * self.level(first_peak) > FIRST_LOBE_LEAD * self.level(last_peak).abs();
        (is_lobe && is_larger).then_some(first_peak)
    }
}
