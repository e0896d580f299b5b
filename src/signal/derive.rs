//! Making a limb lead from two recorded ones.

use super::block::Trace;
use super::lead_set::Part;
use crate::recording::MISSING;

/// A derived count is this many times finer than its sources', so that rounding adds no noise,
const FINER: f32 = 16.0;
/// but is not refined below this, so that a large signal still fits 32 bits.
const FINEST_UV: f32 = 0.002;

/// Sets all of `trace` but its resampled signals. It has no damage until that is spread to it.
pub fn derive(trace: &mut Trace, parts: &[Part; 2], recorded: &[Trace]) {
    let [a, b] = parts.map(|part| &recorded[part.lead]);
    let source_uv_per_count = a.uv_per_count.abs().min(b.uv_per_count.abs());
    let uv_per_count = (source_uv_per_count / FINER).max(source_uv_per_count.min(FINEST_UV));
    let [a_scale, b_scale] =
        parts.map(|part| part.factor * f64::from(recorded[part.lead].uv_per_count) / f64::from(uv_per_count));

    trace.counts.clear();
    trace.counts.extend(a.counts.iter().zip(&b.counts).map(|(a_count, b_count)| {
        let a_part = f64::from(a_count.wrapping_sub(a.offset)) * a_scale;
        let b_part = f64::from(b_count.wrapping_sub(b.offset)) * b_scale;
        nearest_count(a_part + b_part)
    }));

    trace.offset = 0;
    trace.uv_per_count = uv_per_count;
    trace.roughness = a.roughness.hypot(b.roughness);
    trace.swing_uv = a.swing_uv.max(b.swing_uv);
    trace.damage.spans.clear();
}

/// Adding a half and cutting off needs no call to the maths library, as `round` does on plain x86-64.
#[inline(always)]
fn nearest_count(value: f64) -> i32 {
    ((value + 0.5f64.copysign(value)) as i32).max(MISSING + 1)
}
