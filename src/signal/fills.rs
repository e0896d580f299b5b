//! Gaps that a recorder or an exporter filled with a line, a spline or the last value.

use std::ops::Range;

use super::artefacts::equal_run;
use super::block::Trace;
use super::calm::{Calm, SURE_S};
use super::damage::Problem;
use super::frame::Frame;
use crate::parallel;

/// Lost packets strike all leads, so only one is probed for the shortest gaps. The others are probed
/// so many times more sparsely.
const SPARSENESS: usize = 25;
/// By chance a run may reach so many lags beyond its gap, at each end.
const OVERHANG_LAGS: usize = 4;
/// A run is a held value if equal samples make up this share of it.
const HELD_SHARE: f64 = 0.7;
/// A run is the amplifier's rail if, for this long around it,
const RAIL_REACH_S: f64 = 0.5;
/// the lead passes it by less than this share of its range.
const RAIL_SHARE: f64 = 0.03;

/// A calm run of one lead.
struct Fill {
    samples: Range<usize>,
    /// The part that is surely no chance.
    core: Range<usize>,
}

/// Marks each fill in all leads that have it. It must come before anything is bridged or subtracted.
pub fn mark(traces: &mut [Trace], frame: &Frame) {
    let leads = parallel::map(&*traces, |trace| Calm::of(&trace.counts[frame.inside.clone()], frame.rate_hz));
    let keenness = |&lead: &usize| (leads[lead].lag, leads[lead].share.to_bits());
    let keenest = (0..leads.len()).min_by_key(keenness);

    let own = parallel::map(leads.iter().enumerate(), |(lead, calm)| {
        let sparse = (SPARSENESS * calm.shortest()).min((SURE_S * frame.rate_hz) as usize / 2);
        let runs = calm.runs(if Some(lead) == keenest { calm.shortest() } else { sparse });
        let overhang = OVERHANG_LAGS * calm.lag;
        let fill =
            |samples: Range<usize>| Fill { core: samples.start + overhang..samples.end - overhang, samples };
        runs.into_iter().map(fill).collect::<Vec<_>>()
    });
    if own.iter().all(Vec::is_empty) {
        return;
    }

    let fills = parallel::map(leads.iter().zip(&own), |(calm, of_lead)| with_shared(calm, of_lead, &own));
    parallel::for_each(traces.iter_mut().zip(fills), |(trace, fills)| {
        fills.into_iter().for_each(|fill| mark_fill(trace, fill, frame));
    });
}

/// A lead's own fills, and those of other leads in which it is calm too, in order.
fn with_shared(calm: &Calm, own: &[Fill], all: &[Vec<Fill>]) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = own.iter().map(|fill| fill.samples.clone()).collect();
    for Fill { samples, core } in all.iter().flatten() {
        let place = runs.partition_point(|run| run.end <= core.start);
        let is_known = runs.get(place).is_some_and(|run| run.start < core.end);
        if !is_known && calm.is_calm_in(core) {
            runs.insert(place, samples.clone());
        }
    }
    runs
}

fn mark_fill(trace: &mut Trace, fill: Range<usize>, frame: &Frame) {
    // Samples that were missing have been bridged by a line.
    if trace.damage.is_blank(frame.time_s(fill.start + 1), frame.time_s(fill.end - 1)) {
        return;
    }
    let counts = &trace.counts[frame.inside.clone()];
    let held = equal_run(counts, fill.start.midpoint(fill.end));
    let is_held = held.len() as f64 >= HELD_SHARE * fill.len() as f64;
    let run = if is_held { held } else { fill };

    let problem = if is_rail(counts, &run, frame.rate_hz) {
        Problem::Clipped
    } else if is_held {
        Problem::Flat
    } else {
        Problem::Missing
    };
    trace.damage.add(frame.time_s(run.start), frame.time_s(run.end), problem);
}

/// Saturation is calm too, but lies beyond all that is around it.
fn is_rail(counts: &[i32], run: &Range<usize>, rate_hz: f64) -> bool {
    let reach = (RAIL_REACH_S * rate_hz) as usize;
    if run.len() > reach {
        return false;
    }
    let mut around = counts[run.start.saturating_sub(reach)..counts.len().min(run.end + reach)].to_vec();
    let middle = around.len() / 2;
    let (lower, &mut baseline, upper) = around.select_nth_unstable(middle);
    let [low, high] =
        [lower.iter().min(), upper.iter().max()].map(|end| f64::from(*end.unwrap_or(&baseline)));

    let level = f64::from(counts[run.start.midpoint(run.end)]);
    let beyond = (high - level).min(level - low);
    beyond <= RAIL_SHARE * (high - low) && (level - f64::from(baseline)).abs() > (high - low) / 4.0
}
