//! Template correlation with the shift search. The shifts are the SIMD lanes.

use crate::compute::{CorrelationJob, Match};
use crate::dsp::interpolate::refined_peak;
use crate::dsp::vector::{add_scaled, arg_extreme, correlate, dot};

/// The matches of one beat with every template.
pub fn beat(job: &CorrelationJob, beat: &[f32]) -> Vec<Match> {
    let shifts = job.shifts;
    let spreads: Vec<f32> = beat.chunks(job.span()).flat_map(|lead| spreads(lead, job.width)).collect();
    let [mut covariance, mut beat_spread, mut product] = [(); 3].map(|()| vec![0.0; shifts]);
    let best_match = |template: &[f32]| {
        covariance.fill(0.0);
        beat_spread.fill(0.0);
        let mut template_spread = 0.0;
        let leads = beat.chunks(job.span()).zip(spreads.chunks(shifts)).zip(template.chunks(job.width));
        for ((lead, spreads), template) in leads {
            let energy = dot(template, template);
            if energy > 0.0 && spreads[shifts / 2] > 0.0 {
                correlate(lead, template, &mut product);
                add_scaled(&mut covariance, &product, 1.0);
                add_scaled(&mut beat_spread, spreads, 1.0);
                template_spread += energy;
            }
        }
        for (covariance, spread) in covariance.iter_mut().zip(&beat_spread) {
            let scale = spread.sqrt() * template_spread.sqrt();
            *covariance = if scale > 0.0 { *covariance / scale } else { 0.0 };
        }
        let (shift, correlation) = refined_peak(&covariance, arg_extreme(&covariance, 1.0));
        Match { correlation, shift }
    };
    job.templates.chunks(job.leads * job.width).map(best_match).collect()
}

/// The sum of squared deviations from the mean, of the window at each shift.
fn spreads(lead: &[f32], width: usize) -> impl Iterator<Item = f32> {
    let first = &lead[..width];
    let (mut sum, mut squares) = (f64::from(crate::dsp::vector::sum(first)), f64::from(dot(first, first)));
    (0..=lead.len() - width).map(move |shift| {
        if shift > 0 {
            let (gone, new) = (f64::from(lead[shift - 1]), f64::from(lead[shift + width - 1]));
            sum += new - gone;
            squares += new * new - gone * gone;
        }
        (squares - sum * sum / width as f64).max(0.0) as f32
    })
}
