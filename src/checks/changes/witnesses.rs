//! Whether the rest of the signal changed with the QRS. A recorder acts on the slow waves and the noise as it
//! does on the QRS, and on several leads alike. Ischemia and posture do not.

use super::side::{Pair, Side};
use crate::dsp::summary::{highest_by, median};
use crate::dsp::vector::{add_scaled, centre, dot};
use crate::measures::sketch::{AROUND_R, QRS_RUNS, QRS_SAMPLES, RUN_S, RUNS};

/// Breathing makes smaller steps in size,
pub const LEAST_GAIN_STEP: f32 = 0.11;
/// and in detail.
pub const LEAST_FILTER_STEP: f32 = 0.18;
/// Leads make the very same step if theirs are this near, and a twentieth of the step.
const SAME_STEP: f32 = 0.04;
/// A gain keeps the QRS's shape to this correlation, and a filter to this.
const GAIN_LIKENESS: f32 = 0.98;
const FILTER_LIKENESS: f32 = 0.85;
/// The slow waves or the noise have followed a step if theirs is within this share of it.
const FOLLOWING_SLACK: f32 = 0.4;
/// The witnesses that a change of gain needs, and a step so large that fewer will do.
const GAIN_WITNESSES: usize = 6;
const LARGE_STEP: f32 = 0.5;
const LARGE_GAIN_WITNESSES: usize = 4;

/// The recorder's own noise comes after its filter, so the noise need fall by no more than this.
const AMPLE_NOISE_STEP: f32 = 0.25;
/// So many leads show a filter, or with a large step all that there are.
const FILTER_WITNESSES: usize = 3;

/// A high-pass at 0.25 Hz moves each level by this share a second of the area before it,
pub const LEAST_DROOP_PER_S: f32 = 1.5;
/// and that is this share of the slow waves' change; with few leads, this.
const DROOP_SHARE: f32 = 0.8;
const DROOP_SHARE_IN_FEW: f32 = 0.95;

/// A lead has become another if it misses that one by at most this share, and itself by so many times as much.
const EXPLAINED_MISFIT: f32 = 0.25;
const SELF_MISFITS: f32 = 2.0;
/// Breathing changes a lead by this much.
const LEAST_MISFIT: f32 = 0.15;
/// The other leads stay within this: a new reference moves them a little.
const KEPT_MISFIT: f32 = 0.4;
/// A misfit is relative to the lead, or to this share of the largest.
const LEAST_NORM_SHARE: f32 = 0.15;

/// The leads that one factor has scaled, if it explains their change. Derived leads are no further witnesses.
pub fn gain(before: &Side, after: &Side, recorded: usize) -> Option<Vec<usize>> {
    let stepping: Vec<Pair> =
        before.beside(after).filter(|pair| pair.size_step().abs() >= LEAST_GAIN_STEP).collect();
    let step = median(stepping.iter().map(|pair| pair.size_step()));
    let follows = |own: f32| (own - step).abs() <= FOLLOWING_SLACK * step.abs();
    let witnesses = |pair: &Pair| {
        let is_same = (pair.size_step() - step).abs() <= SAME_STEP + step.abs() / 20.0;
        let [old_uv, new_uv] = [pair.before, pair.after].map(|beat| slow_waves(&beat.runs_uv));
        let slow_factor = dot(&new_uv, &old_uv) / dot(&old_uv, &old_uv);
        let is_witness =
            pair.lead < recorded && is_same && follows(slow_factor.ln()) && pair.likeness() >= GAIN_LIKENESS;
        if is_witness { 1 + usize::from(follows(pair.noise_step())) } else { 0 }
    };
    let needed = if step.abs() >= LARGE_STEP { LARGE_GAIN_WITNESSES } else { GAIN_WITNESSES };
    (stepping.iter().map(witnesses).sum::<usize>() >= needed)
        .then(|| stepping.iter().map(|pair| pair.lead).collect())
}

/// All but the QRS, less the line on which the baseline wanders.
fn slow_waves(runs_uv: &[f32; RUNS]) -> Vec<f32> {
    let outside = (0..RUNS).filter(|run| !QRS_RUNS.contains(run));
    let (mut line, mut slow_uv): (Vec<f32>, Vec<f32>) = outside.map(|run| (run as f32, runs_uv[run])).unzip();
    centre(&mut line);
    centre(&mut slow_uv);
    let slope = dot(&slow_uv, &line) / dot(&line, &line);
    add_scaled(&mut slow_uv, &line, -slope);
    slow_uv
}

/// Whether one high-pass explains the change of the slow waves in all leads. It takes a share of the beat's integral away.
pub fn high_pass(before: &Side, after: &Side, recorded: usize) -> bool {
    let (mut changes_uv, mut integrals) = (Vec::new(), Vec::new());
    for Pair { before, after, .. } in before.beside(after).filter(|pair| pair.lead < recorded) {
        let mut area = 0.0;
        let integral = std::array::from_fn(|run| {
            let own = RUN_S
                * (before.runs_uv[run] - before.runs_uv[0]).midpoint(after.runs_uv[run] - after.runs_uv[0]);
            area += own;
            area - own / 2.0
        });
        integrals.extend(slow_waves(&integral));
        changes_uv.extend(slow_waves(&std::array::from_fn(|run| after.runs_uv[run] - before.runs_uv[run])));
    }
    let droop_per_s = dot(&changes_uv, &integrals) / dot(&integrals, &integrals);
    let share = droop_per_s * dot(&changes_uv, &integrals) / dot(&changes_uv, &changes_uv);
    droop_per_s.abs() >= LEAST_DROOP_PER_S
        && share >= if recorded < FILTER_WITNESSES { DROOP_SHARE_IN_FEW } else { DROOP_SHARE }
}

/// Whether one low-pass has changed the detail of the QRS and the noise alike.
pub fn low_pass(before: &Side, after: &Side, recorded: usize) -> bool {
    let least_step = if recorded < FILTER_WITNESSES { LARGE_STEP } else { LEAST_FILTER_STEP };
    let is_witness = |pair: &Pair| {
        let (step, noise_step) =
            (pair.detail_step() - pair.size_step(), pair.noise_step() - pair.size_step());

        pair.lead < recorded
            && step.abs() >= least_step
            // A filter that takes from the QRS's height takes far more from its detail.
            && pair.size_step() / step > -FOLLOWING_SLACK / 2.0
            && pair.is_clear()
            && noise_step * step.signum() >= ((1.0 - FOLLOWING_SLACK) * step.abs()).min(AMPLE_NOISE_STEP)
            && pair.likeness() >= FILTER_LIKENESS
    };
    before.beside(after).filter(is_witness).count() >= FILTER_WITNESSES.max(recorded / 3).min(recorded)
}

/// The leads that have taken each other's shapes, if that explains the change.
pub fn exchange(before: &Side, after: &Side) -> Option<Vec<usize>> {
    let pairs: Vec<Pair> = before.beside(after).collect();
    let energies: Vec<f32> = pairs.iter().map(|pair| dot(pair.after.qrs_uv(), pair.after.qrs_uv())).collect();
    let least_energy = LEAST_NORM_SHARE.powi(2) * energies.iter().copied().fold(0.0, f32::max);
    let fit = |own: usize, source: usize, shift: usize| {
        let old = &pairs[source].before.around_r_uv[shift..][..QRS_SAMPLES];
        let product = dot(old, pairs[own].after.qrs_uv());
        let misfit = |sign: f32| {
            ((energies[own] + dot(old, old) - 2.0 * sign * product).max(0.0)
                / energies[own].max(least_energy))
            .sqrt()
        };
        [misfit(1.0), misfit(-1.0)]
    };
    let (leads, shifts) = (0..pairs.len(), 0..=AROUND_R - QRS_SAMPLES);
    if shifts.clone().any(|shift| leads.clone().all(|own| fit(own, own, shift)[0] <= LEAST_MISFIT)) {
        return None;
    }

    let best = |own: usize, shift: usize| {
        leads.clone().flat_map(|source| fit(own, source, shift)).fold(f32::MAX, f32::min)
    };
    let shift = highest_by(shifts, |&shift| -leads.clone().map(|own| best(own, shift)).sum::<f32>())?;
    let mut moved = Vec::new();
    let mut is_only_inverted = true;
    for own in leads.clone() {
        let ([kept, inverted], best) = (fit(own, own, shift), best(own, shift));
        if best <= EXPLAINED_MISFIT && kept > LEAST_MISFIT.max(SELF_MISFITS * best) {
            moved.push(pairs[own].lead);
            is_only_inverted &= inverted <= best;
        } else if kept > KEPT_MISFIT {
            return None;
        }
    }
    // The polarity has its own test.
    (moved.len() >= 2 && !is_only_inverted).then_some(moved)
}
