//! Template correlation with the shift search. A vector's lanes are beats.

use fearless_simd::prelude::*;

use crate::compute::{CorrelationJob, Match};
use crate::dsp::abreast::{add_products, gather, peaks, total};
use crate::dsp::lanes::{Floats, each_lane, splat, width_of};
use crate::dsp::vector::dot;
use crate::simd::vectorised;

/// What the leads so far add up to, for one template.
struct Sums<S: Simd> {
    /// At each shift.
    covariances: Vec<Floats<S>>,
    beat_spreads: Vec<Floats<S>>,
    template_spread: Floats<S>,
}

/// The matches of some of the job's beats with every template.
pub fn beats(job: &CorrelationJob, beats: &[f32]) -> Vec<Match> {
    let mut matches = Vec::new();
    let all = &mut matches;
    vectorised!(simd => for beats in beats.chunks(job.leads * job.span() * width_of(simd)) {
        abreast(simd, job, beats, all);
    });
    matches
}

/// Appends the matches of up to a vector of beats.
#[inline(always)]
fn abreast<S: Simd>(simd: S, job: &CorrelationJob, beats: &[f32], matches: &mut Vec<Match>) {
    let zero = splat(simd, 0.0);
    let count = beats.len() / (job.leads * job.span());
    let mut columns = vec![zero; job.span()];
    let mut spreads = vec![zero; job.shifts];
    let no_sums =
        |_| Sums::<S> { covariances: spreads.clone(), beat_spreads: spreads.clone(), template_spread: zero };
    let mut all_sums: Vec<Sums<S>> = (0..job.template_count()).map(no_sums).collect();

    for lead in 0..job.leads {
        gather(
            simd,
            each_lane!(S, lane => &beats[(lane.min(count - 1) * job.leads + lead) * job.span()..]),
            &mut columns,
        );

        fill_spreads(simd, &columns, job.width, &mut spreads);
        let is_present = spreads[job.shifts / 2].simd_gt(0.0);
        if is_present.any_false() {
            for values in columns.iter_mut().chain(&mut spreads) {
                *values = is_present.select(*values, zero);
            }
        }

        for (sums, template) in all_sums.iter_mut().zip(job.templates.chunks(job.leads * job.width)) {
            let template = &template[lead * job.width..][..job.width];
            let energy = dot(template, template);
            if energy > 0.0 {
                add_products(simd, &columns, template, 1, &mut sums.covariances);
                for (sum, &spread) in sums.beat_spreads.iter_mut().zip(&spreads) {
                    *sum += spread;
                }
                sums.template_spread += is_present.select(splat(simd, energy), zero);
            }
        }
    }

    let first = matches.len();
    matches.resize(first + count * all_sums.len(), Match { correlation: 0.0, shift: 0.0 });
    for (template, sums) in all_sums.iter_mut().enumerate() {
        let template_size = sums.template_spread.sqrt();
        for (covariance, spread) in sums.covariances.iter_mut().zip(&sums.beat_spreads) {
            let scale = spread.sqrt() * template_size;
            *covariance = scale.simd_gt(0.0).select(*covariance / scale, zero);
        }
        let best = peaks(simd, &sums.covariances);
        for (lane, found) in matches[first + template..].iter_mut().step_by(job.template_count()).enumerate()
        {
            *found = Match { correlation: best.height[lane], shift: best.position[lane] };
        }
    }
}

/// The sum of squared deviations from the mean, of the window at each shift. It moves on in `f64`.
#[inline(always)]
fn fill_spreads<S: Simd>(simd: S, columns: &[Floats<S>], width: usize, out: &mut [Floats<S>]) {
    let share = 1.0 / width as f64;
    let mut sums: [S::f64s; 2] = total(simd, &columns[..width], std::convert::identity).widen().into();
    let first_squares = total(
        simd,
        &columns[..width],
        #[inline(always)]
        |column| column * column,
    );
    let mut squares: [S::f64s; 2] = first_squares.widen().into();
    for (shift, out) in out.iter_mut().enumerate() {
        let [low, high] = [squares[0] - sums[0] * sums[0] * share, squares[1] - sums[1] * sums[1] * share];
        *out = low.narrow(high).max(0.0);

        let Some(new) = columns.get(shift + width) else { break };
        let (new, gone): ([S::f64s; 2], [S::f64s; 2]) = (new.widen().into(), columns[shift].widen().into());
        for half in 0..2 {
            sums[half] += new[half] - gone[half];
            squares[half] += new[half] * new[half] - gone[half] * gone[half];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compute::plain;
    use crate::dsp::vector::centre;

    #[test]
    fn every_instruction_set_gives_the_plain_matches() {
        // More beats than a vector holds, of which one lacks a lead.
        let mut values: Vec<f32> = (0..19 * 3 * 81).map(|n| (n * n % 1013) as f32 - 500.0).collect();
        values[4 * 81..5 * 81].fill(0.0);
        let first_beat = values[..3 * 81].chunks(81);
        let mut templates: Vec<f32> =
            first_beat.flat_map(|lead| &lead[7..68]).chain(&values[..3 * 61]).copied().collect();
        templates.chunks_mut(61).for_each(centre);

        let job = CorrelationJob { leads: 3, width: 61, shifts: 21, beats: &values, templates: &templates };
        let expected = plain::matches(&job);
        crate::simd::on_each_level(|| {
            let found = beats(&job, &values);
            assert_eq!(found.len(), expected.len());
            for (found, expected) in found.iter().zip(&expected) {
                assert!((found.correlation - expected.correlation).abs() < 1e-4);
                assert!((found.shift - expected.shift).abs() < 1e-2);
            }
        });
    }
}
