//! A stretch of a recording for showing: unfiltered, and with no more points than a picture needs.

use std::ops::Range;

use crate::dsp::summary::extremes;
use crate::error::Result;
use crate::recording::Recording;

pub struct Excerpt {
    pub start_s: f64,
    pub step_s: f64,
    /// Each lead's name and its µV, with NaN for no value.
    pub leads: Vec<(String, Vec<f32>)>,
}

impl Excerpt {
    /// The part of the span that the recording has, at no more than `most_hz`.
    pub fn read(recording: &Recording, leads: &[usize], span_s: &Range<f64>, most_hz: f64) -> Result<Self> {
        let rate_hz = recording.rate_hz;
        let sample = |time_s: f64| ((time_s * rate_hz).round() as u64).min(recording.samples);
        let first = sample(span_s.start);
        let rows_uv = recording.read_uv(leads, first, (sample(span_s.end) - first) as usize)?;

        let run = (rate_hz / most_hz).ceil().max(1.0) as usize;
        let named = |(&lead, uv): (&usize, &Vec<f64>)| (recording.leads[lead].name.clone(), thinned(uv, run));
        Ok(Self {
            start_s: (first as f64 + (run - 1) as f64 / 2.0) / rate_hz,
            step_s: run as f64 / rate_hz,
            leads: leads.iter().zip(&rows_uv).map(named).collect(),
        })
    }
}

/// Of each run, the sample furthest from the one kept before. A filter would hide pacing pulses and noise.
fn thinned(uv: &[f64], run: usize) -> Vec<f32> {
    let mut kept = f64::NAN;
    let mut thinned = vec![0.0; uv.len().div_ceil(run)];
    for (out, run) in thinned.iter_mut().zip(uv.chunks(run)) {
        // It is the lowest or the highest, and finding those need not wait for the run before.
        let [low, high] = extremes(run, [run[0]; 2]);
        let is_high = (high - kept).abs() > (low - kept).abs();
        kept = if kept.is_nan() { run[0] } else { std::hint::select_unpredictable(is_high, high, low) };
        *out = kept as f32;
    }
    thinned
}
