//! Saturation that is no longer a run of equal samples, because filters or noise came after it.
//!
//! Two signs outlast those. A peak that was cut has a flatter top and sharper corners than a heart makes,
//! and such peaks keep their level while the baseline under them moves.

mod peaks;
mod top;
mod upright;

use std::ops::Range;

use crate::dsp::summary::{median, quantile_of};
use crate::signal::cells::{CELL_S, Cells, grain};
use crate::signal::damage::{Damage, Problem};
use crate::signal::frame::Frame;
use peaks::Peak;
use upright::Upright;

/// A first look takes only the highest peak in each of so many stretches of a block.
const STRETCHES: usize = 4;
/// Their level is suspect if it moves by this share of what the baseline does, which so few show only roughly.
const SUSPECT_WOBBLE: f32 = 0.5;

/// No heart makes even one top this flat,
const FLAT_ALONE: f32 = 0.86;
/// nor most of its tops this flat: a broad, notched R wave reaches 0.66.
const FLAT_TOGETHER: f32 = 0.75;
/// Tops that are flatter than a dome were cut
const BLUNT: f32 = 0.55;
/// if their level moves by only this share of what the baseline does,
const BLUNT_WOBBLE: f32 = 0.25;
/// and of their height.
const BLUNT_HEIGHT_SHARE: f32 = 0.01;
/// Tops of any shape were cut if it moves by this share,
const CEILING_WOBBLE: f32 = 0.15;
/// and by this share of their height, which is less than breathing alone brings,
const CEILING_HEIGHT_SHARE: f32 = 0.005;
/// over so many peaks.
const CEILING_PEAKS: usize = 12;

/// A heart's tops have a squareness under 30, and noise lifts one in a thousand over 75. So the less
/// square the tops, the more of those in a row must be so.
const SQUARE: [Squares; 3] = [
    Squares { least: 60.0, peaks: 5 },
    Squares { least: 110.0, peaks: 3 },
    Squares { least: 400.0, peaks: 2 },
];
/// The peaks in such a row.
const ROW_PEAKS: usize = 7;

/// Fewer peaks have no usual shape.
const LEAST_PEAKS: usize = 6;
/// Peaks are judged together if they have this share of the height of the taller ones,
const TALL_SHARE: f32 = 0.7;
/// which is this quantile.
const TALL_QUANTILE: f32 = 0.8;
/// Where the baseline lifts only some to the rail, they are those above this quantile of the levels.
const HIGH_QUANTILE: f32 = 0.67;
/// A wobble leaves out the largest changes, which ectopic beats make.
const WOBBLE_SHARE: f32 = 0.8;
/// Rounding hides a wobble of so many counts.
const LEAST_WOBBLE: f32 = 0.5;

/// A high-pass moves the rail, so a cut peak shows it only for this long on each side,
/// unless nothing in the block passes it.
const RAIL_REACH_S: f64 = 5.0;
/// Within this time of a cut peak,
const OVERSHOOT_REACH_S: f64 = 1.0;
/// nothing exceeds it by this share of its height.
const OVERSHOOT: f32 = 0.15;
/// A wave touches the rail if it comes within this share of the height,
const TOUCH_HEIGHT_SHARE: f32 = 0.01;
/// and so many wobbles of the rail, but no more than `OVERSHOOT` in all.
const TOUCH_WOBBLES: f32 = 3.0;

struct Squares {
    least: f32,
    peaks: usize,
}

/// Marks the waves that touch a rail.
pub fn mark(counts: &[i32], cells: &Cells, damage: &mut Damage, frame: &Frame) {
    let sides = Upright::both_ways(counts, cells, grain(counts), frame.rate_hz);
    for lead in sides.iter().filter(|lead| is_suspect(lead)) {
        let mut peaks = lead.peaks();
        peaks.retain(|peak| !damage.is_blank(frame.time_s(peak.sample), frame.time_s(peak.sample + 1)));

        for run in touching_runs(lead, &cut_peaks(lead, &peaks)) {
            let (start_s, end_s) = (frame.time_s(run.start), frame.time_s(run.end));
            if damage.within(start_s, end_s).is_none_or(|known| known > Problem::Clipped) {
                damage.add(start_s, end_s, Problem::Clipped);
            }
        }
    }
}

/// Whether a few of the highest peaks make it worth looking at all.
fn is_suspect(lead: &Upright) -> bool {
    let cells = lead.inner_cells();
    let stretch = cells.len().div_ceil(STRETCHES).max(1);
    let stretches = cells.clone().step_by(stretch).map(|first| first..cells.end.min(first + stretch));
    let group = Group(stretches.filter_map(|cells| lead.highest_peak(cells)).collect());

    let is_striking =
        |peak: &Peak| peak.shape.flatness >= FLAT_TOGETHER || peak.shape.squareness >= SQUARE[0].least;
    let is_steady = group.0.len() > STRETCHES / 2
        && group.wobble_over_height() <= CEILING_HEIGHT_SHARE
        && group.wobble_over_baseline() <= SUSPECT_WOBBLE;
    is_steady || group.flatness() >= BLUNT || group.0.iter().any(is_striking)
}

/// The peaks that show where the rail is, in order.
fn cut_peaks(lead: &Upright, peaks: &[Peak]) -> Group {
    let tall_height = TALL_SHARE * quantile_of(peaks.iter().map(|peak| peak.height), TALL_QUANTILE);
    let tall = Group::of(peaks, |peak| peak.height >= tall_height);
    let high_level = quantile_of(tall.0.iter().map(|peak| peak.level), HIGH_QUANTILE);
    let high = Group::of(&tall.0, |peak| peak.level >= high_level);

    let cut = [tall, high].into_iter().find(Group::was_cut);
    let least_flatness = cut.map_or(FLAT_ALONE, |group| group.flatness().min(BLUNT));

    let outer = Group::of(peaks, |peak| !is_overshot(lead, peak)).0;
    let is_cut = |&index: &usize| outer[index].shape.flatness >= least_flatness || is_square(&outer, index);
    Group((0..outer.len()).filter(is_cut).map(|index| outer[index]).collect())
}

fn is_square(peaks: &[Peak], index: usize) -> bool {
    let first = index.saturating_sub(ROW_PEAKS / 2).min(peaks.len().saturating_sub(ROW_PEAKS));
    let row = &peaks[first..peaks.len().min(first + ROW_PEAKS)];
    SQUARE.iter().any(|need| {
        let is_enough = |peak: &Peak| peak.shape.squareness >= need.least;
        is_enough(&peaks[index]) && row.iter().filter(|peak| is_enough(peak)).count() >= need.peaks
    })
}

fn is_overshot(lead: &Upright, peak: &Peak) -> bool {
    let reach = (OVERSHOOT_REACH_S / CELL_S) as usize;
    let mut near = peak.cell.saturating_sub(reach)..lead.cells.cells.len().min(peak.cell + reach + 1);
    near.any(|cell| lead.top(cell) > peak.level + OVERSHOOT * peak.height)
}

/// In each cell, the samples at the level of the nearest cut peak.
fn touching_runs(lead: &Upright, cut: &Group) -> Vec<Range<usize>> {
    let wobble = cut.wobble(|peak| peak.level);
    let cells = 0..lead.cells.cells.len();
    let ceiling = cells.clone().map(|cell| lead.top(cell)).fold(f32::MIN, f32::max);

    let mut runs = Vec::new();
    for cell in cells {
        let Some(rail) = cut.nearest(cell) else { continue };
        let most = OVERSHOOT * rail.height;
        let slack = (TOUCH_HEIGHT_SHARE * rail.height + TOUCH_WOBBLES * wobble).min(most);
        let reach_s = match cut.0.len() {
            // One flat top is too little to judge other beats by.
            1 => CELL_S,
            LEAST_PEAKS.. if ceiling - rail.level <= slack => f64::MAX,
            _ => RAIL_REACH_S,
        };
        let is_near = rail.cell.abs_diff(cell) as f64 * CELL_S <= reach_s;
        if !is_near || !(-slack..=most).contains(&(lead.top(cell) - rail.level)) {
            continue;
        }

        let mut touching = lead.samples(cell).filter(|&sample| lead.level(sample) >= rail.level - slack);
        if let Some(first) = touching.next() {
            runs.push(first..touching.next_back().unwrap_or(first) + 1);
        }
    }
    runs
}

/// Some peaks, in order.
struct Group(Vec<Peak>);

impl Group {
    fn of(peaks: &[Peak], belongs: impl Fn(&Peak) -> bool) -> Self {
        Self(peaks.iter().copied().filter(belongs).collect())
    }

    fn flatness(&self) -> f32 {
        median(self.0.iter().map(|peak| peak.shape.flatness))
    }

    /// The usual change of a value from one peak to the next.
    fn wobble(&self, value: fn(&Peak) -> f32) -> f32 {
        let mut changes: Vec<f32> =
            self.0.array_windows().map(|[a, b]| (value(b) - value(a)).abs()).collect();
        changes.sort_by(f32::total_cmp);
        changes.truncate((WOBBLE_SHARE * changes.len() as f32).round() as usize);
        LEAST_WOBBLE + changes.iter().sum::<f32>() / changes.len().max(1) as f32
    }

    fn wobble_over_height(&self) -> f32 {
        self.wobble(|peak| peak.level) / median(self.0.iter().map(|peak| peak.height))
    }

    fn wobble_over_baseline(&self) -> f32 {
        let short = self.wobble(|peak| peak.levels_before[0]);
        let long = self.wobble(|peak| peak.levels_before[1]);
        self.wobble(|peak| peak.level) / short.min(long)
    }

    fn was_cut(&self) -> bool {
        let flatness = self.flatness();
        let wobble_share = self.wobble_over_baseline();
        let height_share = self.wobble_over_height();
        let is_steady = wobble_share <= BLUNT_WOBBLE && height_share <= BLUNT_HEIGHT_SHARE;
        let is_flat = flatness >= FLAT_TOGETHER || flatness >= BLUNT && is_steady;
        let has_ceiling = wobble_share <= CEILING_WOBBLE && height_share <= CEILING_HEIGHT_SHARE;
        self.0.len() >= LEAST_PEAKS && is_flat || self.0.len() >= CEILING_PEAKS && has_ceiling
    }

    fn nearest(&self, cell: usize) -> Option<&Peak> {
        let next = self.0.partition_point(|peak| peak.cell < cell);
        let around = &self.0[next.saturating_sub(1)..self.0.len().min(next + 1)];
        around.iter().min_by_key(|peak| peak.cell.abs_diff(cell))
    }
}
