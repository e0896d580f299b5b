//! What is kept of each beat to tell a change of the recorder from one of the heart.

use std::ops::Range;

use crate::beats::{Beat, Class};
use crate::dsp::vector::{sum_inline, sum_of, swing};
use crate::signal::damage::Problem;
use crate::signal::{Block, FINE_HZ, Trace};
use crate::simd::vectorised;

/// The fine samples that are kept around R,
pub const AROUND_R: usize = 128;
/// and the middle ones of those, which hold the QRS.
pub const QRS_SAMPLES: usize = 64;
pub const QRS_START: usize = (AROUND_R - QRS_SAMPLES) / 2;
/// The noise is taken from so many samples after the first that is kept, over as many as the QRS has.
const ST_START: usize = AROUND_R / 2 + 45;
/// The whole beat is kept as the means of so many runs of so many samples,
pub const RUNS: usize = 16;
const RUN: usize = 16;
pub const RUN_S: f32 = RUN as f32 / FINE_HZ as f32;
/// of which these hold the QRS.
pub const QRS_RUNS: Range<usize> = QRS_START / RUN..(QRS_START + QRS_SAMPLES) / RUN;
/// Damage this near to R spoils a sketch.
const REACH_S: f64 = 0.13;

#[derive(Clone)]
pub struct Sketch {
    pub time_s: f64,
    pub family: u32,
    /// For each lead, unless it is damaged.
    pub leads: Vec<Option<LeadSketch>>,
}

#[derive(Clone)]
pub struct LeadSketch {
    /// The logarithm of the QRS's height.
    pub size: f32,
    /// The logarithms of the RMS of the fourth differences, in the QRS and after it.
    pub detail: f32,
    pub noise: f32,
    pub around_r_uv: [f32; AROUND_R],
    pub runs_uv: [f32; RUNS],
}

impl Sketch {
    /// `None` for a beat that is early, or damaged in every lead.
    pub fn of(block: &Block, beat: &Beat) -> Option<Self> {
        if beat.class == Class::Premature {
            return None;
        }
        let first =
            (((beat.time_s - block.origin_s) * FINE_HZ).round() as usize).checked_sub(AROUND_R / 2)?;
        let is_sound = |trace: &Trace| {
            // A higher gain passes for noise.
            let problem = trace.damage.within(beat.time_s - REACH_S, beat.time_s + REACH_S);
            problem.is_none_or(|problem| problem == Problem::Noise)
        };
        let sketch = |trace: &Trace| is_sound(trace).then(|| LeadSketch::of(trace.fine.get(first..)?))?;
        let leads: Vec<_> = block.traces.iter().map(sketch).collect();
        leads.iter().any(Option::is_some).then_some(Self { time_s: beat.time_s, family: beat.family, leads })
    }
}

impl LeadSketch {
    fn of(uv: &[f32]) -> Option<Self> {
        let uv: &[f32; RUNS * RUN] = uv.first_chunk()?;
        let size = swing(&uv[QRS_START..][..QRS_SAMPLES]).ln();
        let sketch = vectorised!({
            let mut sketch = Self {
                size,
                detail: roughness(&uv[QRS_START..]),
                noise: roughness(&uv[ST_START..]),
                around_r_uv: [0.0; AROUND_R],
                runs_uv: [0.0; RUNS],
            };
            for (mean_uv, run) in sketch.runs_uv.iter_mut().zip(uv.as_chunks::<RUN>().0) {
                *mean_uv = sum_inline(run) / RUN as f32;
            }
            let level_uv = sketch.runs_uv[..AROUND_R / RUN].iter().sum::<f32>() / (AROUND_R / RUN) as f32;
            for (centred_uv, uv) in sketch.around_r_uv.iter_mut().zip(uv) {
                *centred_uv = uv - level_uv;
            }
            sketch
        });
        (sketch.size + sketch.detail + sketch.noise).is_finite().then_some(sketch)
    }

    /// The area of the QRS, and the level of the ST segment, both over the PR segment.
    pub fn area_and_st(&self) -> [f32; 2] {
        let pr_uv = self.runs_uv[QRS_RUNS.start - 1];
        [
            self.runs_uv[QRS_RUNS].iter().map(|uv| (uv - pr_uv) * RUN_S).sum(),
            self.runs_uv[QRS_RUNS.end] - pr_uv,
        ]
    }

    /// Whether its QRS lies further from another's than a share of that.
    pub fn differs_from(&self, other: &Self, share: f32) -> bool {
        vectorised!({
            sum_of(self.qrs_uv(), other.qrs_uv(), |own, other| {
                (own - other) * (own - other) - share * share * other * other
            }) > 0.0
        })
    }

    #[inline(always)]
    pub fn qrs_uv(&self) -> &[f32] {
        &self.around_r_uv[QRS_START..][..QRS_SAMPLES]
    }
}

/// The logarithm of the RMS of the first fourth differences. They keep what lies above 100 Hz, which a low-pass takes first.
#[inline(always)]
fn roughness(uv: &[f32]) -> f32 {
    let uv = &uv[..QRS_SAMPLES + 4];
    let mut differences = [0.0; QRS_SAMPLES];
    for (at, difference) in differences.iter_mut().enumerate() {
        *difference = (uv[at] + uv[at + 4]) - 4.0 * (uv[at + 1] + uv[at + 3]) + 6.0 * uv[at + 2];
    }
    (sum_of(&differences, &differences, |a, b| a * b) / QRS_SAMPLES as f32).ln() / 2.0
}
