//! How far each lead moves against the beats of all leads together, as one does whose clock is off.

use crate::dsp::summary::median;

/// A block's beats are compared in so many runs, each of at least so many.
const RUNS: usize = 4;
const LEAST_RUN_BEATS: usize = 4;

/// From one run of beats to the next.
#[derive(Debug, Clone)]
pub struct Slip {
    pub elapsed_s: f64,
    /// For each recorded lead; NaN where a run lacks it.
    pub leads_ms: Vec<f32>,
}

/// `beats` are of one family, each with its time and the lag of each lead.
pub(super) fn slips(beats: &[(f64, &[f32])]) -> Vec<Slip> {
    let run_beats = (beats.len() / RUNS).max(LEAST_RUN_BEATS);
    let middle = |run: &[(f64, &[f32])]| {
        let lag_ms =
            |lead: usize| median(run.iter().map(|(_, lags_ms)| lags_ms[lead]).filter(|ms| !ms.is_nan()));
        (run[run.len() / 2].0, (0..run[0].1.len()).map(lag_ms).collect::<Vec<f32>>())
    };
    let runs: Vec<_> = beats.chunks_exact(run_beats).map(middle).collect();
    let slip = |[(from_s, before_ms), (to_s, after_ms)]: &[(f64, Vec<f32>); 2]| Slip {
        elapsed_s: to_s - from_s,
        leads_ms: after_ms.iter().zip(before_ms).map(|(after, before)| after - before).collect(),
    };
    runs.array_windows().map(slip).collect()
}
