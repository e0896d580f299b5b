//! Making a limb lead from two recorded ones.

use super::block::{Line, Trace};
use super::lead_set::Part;
use crate::dsp::vector::nearest_count;
use crate::simd::vectorised;

/// A derived count is this many times finer than its sources', so that rounding adds no noise,
const FINER: f32 = 16.0;
/// but is not refined below this, so that a large signal still fits 32 bits.
const FINEST_UV: f32 = 0.002;

/// Sets all of `trace`. It has no damage until that is spread to it.
pub fn derive(trace: &mut Trace, parts: &[Part; 2], recorded: &[Trace]) {
    let [a, b] = parts.map(|part| &recorded[part.lead]);
    let source_uv_per_count = a.uv_per_count.abs().min(b.uv_per_count.abs());
    let uv_per_count = (source_uv_per_count / FINER).max(source_uv_per_count.min(FINEST_UV));
    let [a_scale, b_scale] =
        parts.map(|part| part.factor * f64::from(recorded[part.lead].uv_per_count) / f64::from(uv_per_count));

    trace.counts.resize(a.counts.len(), 0);
    trace.fine.resize(a.fine.len(), 0.0);
    trace.coarse.clear();
    let counts = trace.counts.iter_mut().zip(a.counts.iter().zip(&b.counts));
    let fine = trace.fine.iter_mut().zip(a.fine.iter().zip(&b.fine));
    let [a_offset, b_offset] = [a.offset, b.offset];
    let [a_factor, b_factor] = parts.map(|part| part.factor as f32);
    vectorised!({
        for (count, (a_count, b_count)) in counts {
            let a_part = f64::from(a_count.wrapping_sub(a_offset)) * a_scale;
            let b_part = f64::from(b_count.wrapping_sub(b_offset)) * b_scale;
            *count = nearest_count(a_part + b_part);
        }
        // Resampling is linear, so it need not be done again.
        for (uv, (a_uv, b_uv)) in fine {
            *uv = a_factor * a_uv + b_factor * b_uv;
        }
    });

    trace.offset = 0;
    trace.uv_per_count = uv_per_count;
    trace.read_uv_per_count = uv_per_count;
    trace.lines_taken.clear();
    trace.lines_left.clear();
    trace.hum_roughness.clear();
    for (source, factor) in [(a, a_factor), (b, b_factor)] {
        let scaled = |line: &Line| Line { uv: line.uv * factor.abs(), ..*line };
        trace.lines_taken.extend(source.lines_taken.iter().map(scaled));
        trace.lines_left.extend(source.lines_left.iter().map(scaled));
    }
    trace.roughness = a.roughness.hypot(b.roughness);
    trace.swing_uv = a.swing_uv.max(b.swing_uv);
    trace.damage.spans.clear();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_and_fine_signal_are_the_weighted_sum_of_the_sources() {
        let source = |modulus: i32, offset: i32, uv_per_count: f32| {
            let counts: Vec<i32> = (0..101).map(|n| offset + n * n % modulus).collect();
            let fine = counts.iter().map(|count| (count - offset) as f32 * uv_per_count).collect();
            Trace { counts, fine, offset, uv_per_count, ..Trace::default() }
        };
        let recorded = [source(97, 30_000_000, 0.5), source(61, -5, -0.3)];
        crate::simd::on_each_level(|| {
            let mut trace = Trace::default();
            derive(&mut trace, &[Part { lead: 0, factor: 1.0 }, Part { lead: 1, factor: -0.5 }], &recorded);
            for at in 0..101 {
                let expected_uv = recorded[0].fine[at] - 0.5 * recorded[1].fine[at];
                assert!((trace.fine[at] - expected_uv).abs() < 1e-4);
                assert!((trace.counts[at] as f32 - expected_uv / trace.uv_per_count).abs() < 0.501);
            }
        });
    }
}
