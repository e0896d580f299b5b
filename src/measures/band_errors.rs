//! Standard errors of the coherent band parameters, by a jackknife over groups of consecutive beats.
//!
//! The plain jackknife leaves a group out, and magnifies the small change that follows. That
//! misjudges a maximum, which can move to another peak, a sample that crosses a threshold, and a curve
//! that is mostly noise. So here it is the group's pull on the average that is magnified, to the size
//! of the average's own error, and applied in both directions. For a parameter that is linear in the
//! average, the two are the same.

use std::ops::Range;

use fearless_simd::prelude::*;
use num_complex::Complex32;
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::band_average::{CurveMaker, LeadAverage};
use super::band_parameters::smoothed;
use super::beat_groups::MOST_GROUPS;
use crate::compute::PlannedBand;
use crate::dsp::abreast::{gather, total};
use crate::dsp::fourier::transform;
use crate::dsp::lanes::{Floats, each_lane, splat, width};
use crate::dsp::summary::mean;
use crate::dsp::vector::{add_scaled, dot, largest_magnitude, mapped};
use crate::settings::Settings;
use crate::simd::vectorised;

/// Two groups can agree by chance far too easily.
const FEWEST_GROUPS: usize = 3;
/// A change is told from none at the two-sided 5 % level.
const CHANGE_QUANTILE: f64 = 0.975;
/// No pull moves a sample by more standard errors than the root of the number of groups.
const DOUBTFUL_ERRORS: f32 = 4.0;
/// Narrow enough to leave the error as it is.
const EDGE_ERRORS: f32 = 0.5;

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
    /// Two for each group, whose squares add up to the variance. Zeros where the lead has no beat in it.
    estimates: Vec<Estimates>,
    /// The groups in which it has some.
    filled: usize,
    /// The square of the curve's own standard error, at the band's points. Empty unless asked for.
    pub curve_variance: Vec<f32>,
}

impl Pulls {
    /// `measured_uv` is the coherent curve. `None` with too few groups.
    pub fn of(grid: &Grid, average: &LeadAverage, measured_uv: &[f32]) -> Option<Self> {
        let groups = average.groups.all();
        let filled = groups.iter().filter(|group| group.weight > 0.0).count();
        if filled < FEWEST_GROUPS {
            return None;
        }

        let PlannedBand { first_bin, gains, .. } = &grid.maker.plan.bands[grid.band];
        let mean_spectrum: Vec<Complex32> =
            average.coherent.mean_from(*first_bin).take(gains.len()).collect();
        let mut room = Vec::new();
        let centre = grid.analytic(&mean_spectrum, &mean_spectrum, 0.0, 1.0, &mut room).to_vec();
        let total = average.coherent.weight as f32;
        let mut curves = Vec::new();
        for group in groups.iter().filter(|group| group.weight > 0.0) {
            // A group lies nearer to an average that it is part of.
            let scale = (filled as f32 / (1.0 - group.weight / total)).sqrt() / total;
            let apart =
                grid.analytic(&group.spectrum[*first_bin..], &mean_spectrum, group.weight, scale, &mut room);
            curves.extend([1.0, -1.0].map(|sign| grid.curve(&centre, apart, sign)));
        }

        let (mean_uv, variance) = mean_and_variance(&curves);
        let threshold = Threshold::new(grid, measured_uv, &mean_uv, &variance);
        let (curves, threshold) = (&curves, &threshold);
        let mut pulls = centred(vectorised!(simd => grid.estimates(simd, curves, threshold))).into_iter();
        let mut estimates = Vec::new();
        for group in groups.iter().flat_map(|group| [group; 2]) {
            estimates.push(if group.weight > 0.0 { pulls.next()? } else { Estimates::default() });
        }
        Some(Self { estimates, filled, curve_variance: if grid.is_whole { variance } else { Vec::new() } })
    }
}

fn mean_and_variance(curves: &[Curve]) -> (Vec<f32>, Vec<f32>) {
    let share = 1.0 / curves.len() as f32;
    let mut mean_uv = vec![0.0; curves[0].uv().len()];
    curves.iter().for_each(|curve| add_scaled(&mut mean_uv, curve.uv(), share));

    let mut variance = vec![0.0; mean_uv.len()];
    for curve in curves {
        let points = variance.iter_mut().zip(curve.uv().iter().zip(&mean_uv));
        vectorised!({
            for (variance, (uv, mean_uv)) in points {
                *variance += share * (uv - mean_uv) * (uv - mean_uv);
            }
        });
    }
    (mean_uv, variance)
}

/// Each estimate less its mean, and scaled so that the squares add up to its variance.
fn centred(mut all: Vec<Estimates>) -> Vec<Estimates> {
    let count = all.len() as f64;
    for index in 0..Estimates::default().len() {
        let centre = mean(all.iter().map(|estimates| estimates[index].into()));
        for estimates in &mut all {
            estimates[index] = ((f64::from(estimates[index]) - centre) / count.sqrt()) as f32;
        }
    }
    all
}

/// The error of a mean over some leads. It comes from the same groups in all, since leads share their noise.
pub fn standard_error(leads: &[&Pulls], estimate: Estimate) -> f64 {
    // A lead without the parameter is not in its mean either.
    let pulls_of =
        |lead: &Pulls| lead.estimates.iter().map(|pull| f64::from(pull[estimate as usize])).collect();
    let mut pulls: Vec<Vec<f64>> = leads.iter().map(|lead| pulls_of(lead)).collect();
    pulls.retain(|lead| lead.iter().all(|pull| !pull.is_nan()));

    let Some(count) = pulls.first().map(Vec::len) else { return f64::NAN };
    (0..count).map(|index| mean(pulls.iter().map(|lead| lead[index])).powi(2)).sum::<f64>().sqrt()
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
pub struct Grid<'a> {
    maker: &'a CurveMaker<'a>,
    band: usize,
    settings: &'a Settings,
    rate_hz: f64,
    /// It spans the whole curve, whose error is wanted too.
    is_whole: bool,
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
    pub fn new(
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
        let between =
            |from_ms: f64, to_ms: f64| point(from_ms) - points.start..point(to_ms) + 1 - points.start;
        Self {
            maker,
            band,
            settings,
            rate_hz,
            is_whole,
            near_r: between(-settings.qrs_half_ms, settings.qrs_half_ms),
            rms80: between(-settings.rms_half_ms, settings.rms_half_ms),
            qrs: (on_ms < off_ms).then(|| between(on_ms, off_ms)),
            points,
        }
    }

    /// That of `scale × (sum − weight × mean)`, two spectra that start at the band's first bin. The bins wrap around
    /// the short transform and start at 0, which moves the band in frequency and leaves its envelope as it is.
    fn analytic<'r>(
        &self,
        sum: &[Complex32],
        mean: &[Complex32],
        weight: f32,
        scale: f32,
        room: &'r mut Vec<Complex32>,
    ) -> &'r [Complex32] {
        let PlannedBand { gains, length, .. } = &self.maker.plan.bands[self.band];
        room.resize(gains.len().max(*length), Complex32::ZERO);
        room[gains.len()..].fill(Complex32::ZERO);
        let products = room.iter_mut().zip(gains).zip(sum.iter().zip(mean));
        vectorised!({
            for ((product, gain), (sum, mean)) in products {
                *product = (sum - mean * weight) * (scale * gain);
            }
        });
        let (folded, beyond) = room.split_at_mut(*length);
        for lap in beyond.chunks(*length) {
            add_scaled(bytemuck::cast_slice_mut(folded), bytemuck::cast_slice(lap), 1.0);
        }

        transform(self.maker.short_inverse(self.band), folded);
        &folded[self.points.clone()]
    }

    fn curve(&self, centre: &[Complex32], apart: &[Complex32], sign: f32) -> Curve {
        let mut plain_uv = vec![0.0; centre.len()];
        let points = plain_uv.iter_mut().zip(centre.iter().zip(apart));
        vectorised!({
            for (uv, (centre, apart)) in points {
                *uv = (centre + apart * sign).norm_sqr().sqrt();
            }
        });
        let smooth = || smoothed(plain_uv.clone(), self.rate_hz, self.settings);
        Curve { smoothed_uv: (self.settings.smooth_hz > 0.0).then(smooth), plain_uv }
    }

    /// Each curve is a lane.
    #[inline(always)]
    fn estimates<S: Simd>(&self, simd: S, curves: &[Curve], threshold: &Threshold) -> Vec<Estimates> {
        let first = self.near_r.start.min(self.rms80.start);
        let mut columns = vec![splat(simd, 0.0); self.near_r.end.max(self.rms80.end) - first];
        let mut all = Vec::with_capacity(curves.len());
        for curves in curves.chunks(width::<S>()) {
            gather(
                simd,
                each_lane!(S, lane => &curves[lane.min(curves.len() - 1)].uv()[first..]),
                &mut columns,
            );
            let rms80 = &columns[self.rms80.start - first..self.rms80.end - first];
            let rms80_uv = (total(
                simd,
                rms80,
                #[inline(always)]
                |uv| uv * uv,
            ) / rms80.len() as f32)
                .sqrt();

            let near_r = &mut columns[self.near_r.start - first..self.near_r.end - first];
            let mut amax_uv = splat(simd, 0.0);
            for &uv in near_r.iter() {
                amax_uv = amax_uv.max(uv);
            }
            let centre_uv = total(
                simd,
                near_r,
                #[inline(always)]
                |uv| uv,
            ) / near_r.len() as f32;
            let second = total(
                simd,
                near_r,
                #[inline(always)]
                |uv| square::<S>(uv - centre_uv),
            );
            let fourth = total(
                simd,
                near_r,
                #[inline(always)]
                |uv| square::<S>(square::<S>(uv - centre_uv)),
            );
            let kurtosis = fourth * near_r.len() as f32 / (second * second);
            let above_uv = threshold.rms_above(simd, near_r, amax_uv);

            for (lane, curve) in curves.iter().enumerate() {
                all.push([
                    amax_uv[lane],
                    rms80_uv[lane],
                    above_uv[lane],
                    kurtosis[lane],
                    self.rms_qrs_uv(curve),
                ]);
            }
        }
        all
    }

    fn rms_qrs_uv(&self, curve: &Curve) -> f32 {
        let Some(uv) = self.qrs.clone().map(|qrs| &curve.plain_uv[qrs]) else { return f32::NAN };
        // A narrow band's signal has half the power of its envelope.
        (dot(uv, uv) / uv.len() as f32 / 2.0).sqrt()
    }
}

#[inline(always)]
fn square<S: Simd>(values: Floats<S>) -> Floats<S> {
    values * values
}

/// The samples that `rms10pct_uv` counts. One more or fewer moves it by more than noise does, so they
/// are counted on the measured curve itself, to which a [`Curve`] only adds its change.
struct Threshold<'a> {
    /// The mean of the curves on the grid, near R.
    mean_uv: &'a [f32],
    fraction: f32,
    level_uv: f32,
    /// The samples that are surely above the level: their count, and the sum of their squares.
    sure: f32,
    sure_power: f32,
    /// What a change at each point adds to that sum.
    sure_gains: Vec<f32>,
    doubtful: Vec<Doubtful>,
}

/// A sample that noise may put on either side of the level.
struct Doubtful {
    uv: f32,
    position: f32,
    /// It passes the level gradually, by this share for each µV, or rounding would show in the error.
    share_per_uv: f32,
}

impl<'a> Threshold<'a> {
    fn new(grid: &Grid, measured_uv: &[f32], mean_uv: &'a [f32], variance: &[f32]) -> Self {
        let Grid { maker, settings, near_r, .. } = grid;
        let samples = maker.between(-settings.qrs_half_ms, settings.qrs_half_ms);
        let fraction = settings.rms_fraction as f32;
        let mut threshold = Self {
            mean_uv: &mean_uv[near_r.clone()],
            fraction,
            level_uv: fraction * largest_magnitude(&measured_uv[samples.clone()]),
            sure: 0.0,
            sure_power: 0.0,
            sure_gains: vec![0.0; near_r.len()],
            doubtful: Vec::with_capacity(samples.len()),
        };

        let points_a_sample = (grid.rate_hz / maker.plan.rate_hz) as f32;
        let first_point = (maker.plan.origin - maker.plan.before) as f32 * points_a_sample;
        let start = (grid.points.start + near_r.start) as f32 - first_point;
        let errors_uv = mapped(&variance[near_r.clone()], f32::sqrt);
        let last = (near_r.len() - 1) as f32;
        for (sample, &uv) in (samples.start as i32..).zip(&measured_uv[samples]) {
            let position = (sample as f32 * points_a_sample - start).clamp(0.0, last);
            let nearest = (position + 0.5) as u32 as usize;
            let error_uv = errors_uv[nearest];
            if (uv - threshold.level_uv).abs() < DOUBTFUL_ERRORS * error_uv {
                threshold.doubtful.push(Doubtful {
                    uv,
                    position,
                    share_per_uv: (EDGE_ERRORS * error_uv).recip(),
                });
            } else if uv > threshold.level_uv {
                threshold.sure += 1.0;
                threshold.sure_power += uv * uv;
                threshold.sure_gains[nearest] += 2.0 * uv;
            }
        }
        threshold
    }

    /// `rms10pct_uv` of a curve in each lane, from its points near R, which are overwritten, and its peak.
    #[inline(always)]
    fn rms_above<S: Simd>(&self, simd: S, points: &mut [Floats<S>], peak_uv: Floats<S>) -> Floats<S> {
        let level_uv = (peak_uv - largest_magnitude(self.mean_uv)) * self.fraction + self.level_uv;
        let mut count = splat(simd, self.sure);
        let mut power = splat(simd, self.sure_power);
        for (change_uv, (&mean_uv, &gain)) in points.iter_mut().zip(self.mean_uv.iter().zip(&self.sure_gains))
        {
            *change_uv -= mean_uv;
            power += *change_uv * gain;
        }
        for sample in &self.doubtful {
            let point = sample.position as u32;
            let (before, after) =
                (points[point as usize], points[(point as usize + 1).min(points.len() - 1)]);
            let uv = (after - before).mul_add(sample.position - point as f32, before + sample.uv);
            let share = (uv - level_uv).mul_add(sample.share_per_uv, 0.5).max(0.0).min(1.0);
            count += share;
            power += share * uv * uv;
        }
        (power.max(0.0) / count).sqrt()
    }
}
