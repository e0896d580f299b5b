//! Standard errors of the coherent band parameters, by a jackknife over groups of consecutive beats.
//!
//! The plain jackknife leaves a group out, and magnifies the small change that follows. That
//! misjudges a maximum, which can move to another peak, and a curve that is mostly noise. So here it
//! is the group's pull on the average that is magnified, to the size of the average's own error, and
//! applied in both directions. For a parameter that is linear in the average, the two are the same.

use std::ops::Range;

use num_complex::Complex32;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::band_average::{CurveMaker, LeadAverage};
use super::band_parameters::smoothed;
use super::beat_groups::MOST_GROUPS;
use crate::compute::PlannedBand;
use crate::dsp::summary::mean;
use crate::dsp::vector::{dot, largest_magnitude, sum, sum_of};
use crate::settings::Settings;

/// Two groups can agree by chance far too easily.
const FEWEST_GROUPS: usize = 3;
/// A change is told from none at the two-sided 5 % level.
const CHANGE_QUANTILE: f64 = 0.975;

/// The parameters that have an error.
#[derive(Debug, Clone, Copy)]
pub enum Estimate {
    Amax,
    Rms80,
    Rms10Percent,
    Kurtosis,
    RmsQrs,
}

/// A value for each [`Estimate`].
type Estimates = [f32; 5];

/// How far each group of beats pulls the parameters of one band in one lead.
pub struct Pulls {
    /// For each group; zeros for one in which the lead has no beat.
    groups: Vec<Estimates>,
    /// Those in which it has some.
    filled: usize,
    /// The square of the curve's own standard error, at the band's points. Empty unless asked for.
    pub curve_variance: Vec<f32>,
}

impl Pulls {
    /// `None` with too few groups.
    pub fn of(
        maker: &CurveMaker,
        average: &LeadAverage,
        band: usize,
        qrs_ms: (f64, f64),
        settings: &Settings,
        with_curve: bool,
    ) -> Option<Self> {
        let groups = average.groups.all();
        let filled = groups.iter().filter(|group| group.weight > 0.0).count();
        if filled < FEWEST_GROUPS {
            return None;
        }

        let planned = &maker.plan.bands[band];
        let grid = Grid::new(maker, band, qrs_ms, settings, with_curve);
        let mean_spectrum: Vec<Complex32> =
            average.coherent.mean_from(planned.first_bin).take(planned.gains.len()).collect();
        let centre = grid.analytic(mean_spectrum.iter().copied());

        let total = average.coherent.weight as f32;
        let mut pulls = Self {
            groups: vec![Estimates::default(); groups.len()],
            filled,
            curve_variance: vec![0.0; if with_curve { centre.len() } else { 0 }],
        };
        for (group, pull) in groups.iter().zip(&mut pulls.groups).filter(|(group, _)| group.weight > 0.0) {
            // A group lies nearer to an average that it is part of.
            let share = 1.0 / (total * (1.0 - group.weight / total).sqrt());
            let magnification = (filled as f32).sqrt();
            let own = group.spectrum[planned.first_bin..].iter().zip(&mean_spectrum);
            let apart = grid.analytic(own.map(|(sum, mean)| (sum - mean * group.weight) * (share * magnification)));

            let [above, below] = [1.0, -1.0].map(|sign| grid.curve(&centre, &apart, sign));
            let half_difference = |above: f32, below: f32| (above - below) / (2.0 * magnification);
            let [high, low] = [&above, &below].map(|curve| grid.estimates(curve));
            *pull = std::array::from_fn(|index| half_difference(high[index], low[index]));
            for (variance, (&above, &below)) in pulls.curve_variance.iter_mut().zip(above.uv().iter().zip(below.uv())) {
                *variance += half_difference(above, below).powi(2);
            }
        }
        Some(pulls)
    }
}

/// The error of a mean over some leads. It comes from the same groups in all, since leads share their noise.
pub fn standard_error(leads: &[&Pulls], estimate: Estimate) -> f64 {
    // A lead without the parameter is not in its mean either.
    let pulls_of = |lead: &Pulls| lead.groups.iter().map(|pull| f64::from(pull[estimate as usize])).collect();
    let mut pulls: Vec<Vec<f64>> = leads.iter().map(|lead| pulls_of(lead)).collect();
    pulls.retain(|lead| lead.iter().all(|pull| !pull.is_nan()));

    let Some(groups) = pulls.first().map(Vec::len) else { return f64::NAN };
    (0..groups).map(|group| mean(pulls.iter().map(|lead| lead[group])).powi(2)).sum::<f64>().sqrt()
}

/// The least difference between two such averages that is significant, in standard errors of one.
pub fn least_change_in_errors(leads: &[&Pulls]) -> f64 {
    static FACTORS: std::sync::LazyLock<Vec<f64>> = std::sync::LazyLock::new(|| {
        let factor = |groups: usize| {
            let distribution = StudentsT::new(0.0, 1.0, 2.0 * (groups as f64 - 1.0));
            distribution.map_or(f64::NAN, |t| std::f64::consts::SQRT_2 * t.inverse_cdf(CHANGE_QUANTILE))
        };
        (0..=MOST_GROUPS).map(factor).collect()
    });
    FACTORS[leads.iter().map(|lead| lead.filled).max().unwrap_or(0)]
}

/// A band's own points, which are fewer than a curve's samples and enough for an error.
struct Grid<'a> {
    maker: &'a CurveMaker<'a>,
    band: usize,
    settings: &'a Settings,
    rate_hz: f64,
    /// The points of the inverse transform that are looked at.
    points: Range<usize>,
    /// The windows of the parameters, among those.
    near_r: Range<usize>,
    rms80: Range<usize>,
    qrs: Option<Range<usize>>,
}

/// An envelope on a [`Grid`].
struct Curve {
    plain_uv: Vec<f32>,
    smoothed_uv: Option<Vec<f32>>,
}

impl Curve {
    fn uv(&self) -> &[f32] {
        self.smoothed_uv.as_ref().unwrap_or(&self.plain_uv)
    }
}

impl<'a> Grid<'a> {
    fn new(
        maker: &'a CurveMaker,
        band: usize,
        (on_ms, off_ms): (f64, f64),
        settings: &'a Settings,
        is_whole: bool,
    ) -> Self {
        let plan = maker.plan;
        let PlannedBand { length, kept, .. } = &plan.bands[band];
        let rate_hz = plan.rate_hz * *length as f64 / plan.length as f64;
        let point = |ms: f64| {
            let from_start_s = plan.origin as f64 / plan.rate_hz + ms / 1e3;
            ((from_start_s * rate_hz).round() as usize).clamp(kept.start, kept.end - 1)
        };

        let half_ms = settings.qrs_half_ms.max(settings.rms_half_ms);
        let needed = point(on_ms.min(-half_ms))..point(off_ms.max(half_ms)) + 1;
        let points = if is_whole || settings.smooth_hz > 0.0 { kept.clone() } else { needed };
        let between = |from_ms: f64, to_ms: f64| point(from_ms) - points.start..point(to_ms) + 1 - points.start;
        Self {
            maker,
            band,
            settings,
            rate_hz,
            near_r: between(-settings.qrs_half_ms, settings.qrs_half_ms),
            rms80: between(-settings.rms_half_ms, settings.rms_half_ms),
            qrs: (on_ms < off_ms).then(|| between(on_ms, off_ms)),
            points,
        }
    }

    /// From a spectrum that starts at the band's first bin. The bins wrap around the short transform
    /// and start at 0, which moves the band in frequency and leaves its envelope as it is.
    fn analytic(&self, spectrum: impl Iterator<Item = Complex32>) -> Vec<Complex32> {
        let planned = &self.maker.plan.bands[self.band];
        let mut bins: Vec<Complex32> = spectrum.zip(&planned.gains).map(|(bin, gain)| bin * gain).collect();
        bins.resize(bins.len().max(planned.length), Complex32::ZERO);
        let (folded, beyond) = bins.split_at_mut(planned.length);
        for lap in beyond.chunks(planned.length) {
            folded.iter_mut().zip(lap).for_each(|(sum, bin)| *sum += bin);
        }

        self.maker.short_inverses[self.band].process(folded);
        folded[self.points.clone()].to_vec()
    }

    fn curve(&self, centre: &[Complex32], apart: &[Complex32], sign: f32) -> Curve {
        let moved = centre.iter().zip(apart).map(|(centre, apart)| centre + apart * sign);
        let plain_uv: Vec<f32> = moved.map(|z| z.norm_sqr().sqrt()).collect();
        let smooth = || smoothed(plain_uv.clone(), self.rate_hz, self.settings);
        Curve { smoothed_uv: (self.settings.smooth_hz > 0.0).then(smooth), plain_uv }
    }

    fn estimates(&self, curve: &Curve) -> Estimates {
        let rms = |uv: &[f32]| (dot(uv, uv) / uv.len() as f32).sqrt();
        let near_r = &curve.uv()[self.near_r.clone()];
        let amax_uv = largest_magnitude(near_r);

        let centre_uv = sum(near_r) / near_r.len() as f32;
        let second = sum_of(near_r, near_r, |uv, _| (uv - centre_uv).powi(2));
        let fourth = sum_of(near_r, near_r, |uv, _| (uv - centre_uv).powi(4));
        [
            amax_uv,
            rms(&curve.uv()[self.rms80.clone()]),
            rms_above(near_r, self.settings.rms_fraction as f32 * amax_uv),
            near_r.len() as f32 * fourth / (second * second),
            // A narrow band's signal has half the power of its envelope.
            self.qrs.clone().map_or(f32::NAN, |qrs| rms(&curve.plain_uv[qrs]) / std::f32::consts::SQRT_2),
        ]
    }
}

/// The RMS of a curve where it is above a level. A step between two points counts by the share of it
/// that is above, so that the grid's coarseness adds no jumps.
fn rms_above(uv: &[f32], level_uv: f32) -> f32 {
    let share_above = |a: f32, b: f32| ((a.max(b) - level_uv) / (a - b).abs().max(f32::MIN_POSITIVE)).clamp(0.0, 1.0);
    let power = |a: f32, b: f32| share_above(a, b) * (a.max(level_uv).powi(2) + b.max(level_uv).powi(2)) / 2.0;
    let (starts, ends) = (&uv[..uv.len() - 1], &uv[1..]);
    (sum_of(starts, ends, power) / sum_of(starts, ends, share_above)).sqrt()
}
