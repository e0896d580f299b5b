//! Slopes, angles and levels of one beat in one lead.

pub use super::stroke::Steepest;
use super::stroke::{Excerpt, StrokeFitter};
use crate::beats::{Beat, BlockBeats, Class};
use crate::dsp::interpolate::{linear, refined_peak};
use crate::dsp::summary::median;
use crate::dsp::vector::{arg_extreme, prefetch};
use crate::parallel;
use crate::results::statuses::BeatStatus;
use crate::settings::Settings;
use crate::signal::{Block, FINE_HZ};
use crate::waves::{BlockWaves, Delineated, Marks};

/// A search for Q or S keeps this far from R and from the QRS limits.
const CLEARANCE_MS: f32 = 2.0;
/// Most of a QRS lies this near to R.
const QRS_HALF_S: f64 = 0.06;
/// The PR segment is the reference for every level, so this much before the QRS must be sound too.
const PR_REFERENCE_MS: f32 = 30.0;
/// A level is read between two samples of the fine signal, so damage this near spoils it.
const LEVEL_HALF_MS: f32 = 4.0;
/// The European ST-T database reads the ST level this long after J,
const ST_LEVEL_MS: f32 = 80.0;
/// but sooner above 120 beats a minute, where the T wave has begun by then.
const FAST_ST_LEVEL_MS: f32 = 60.0;
const FAST_RR_S: f32 = 0.5;
/// Beats on each side that give the heart rate for that.
const RATE_REACH: usize = 4;
/// Beats that one task measures, in all leads: enough to outweigh the cost of starting it.
const BEATS_A_TASK: usize = 4;

/// NaN is a value that cannot be had; `status` says why.
#[derive(Debug, Clone, Copy)]
pub struct Measure {
    pub up: Steepest,
    pub down: Steepest,
    pub slope_terminal: f32,
    pub r_uv: f32,
    pub s_uv: f32,
    pub t_uv: f32,
    pub st_j_uv: f32,
    pub st60_uv: f32,
    /// The level by which ST episodes are defined: 80 ms after J, or 60 ms at a high heart rate.
    pub st_level_uv: f32,
    pub qrs_ms: f32,
    /// From the lowest point of the QRS to the highest.
    pub peak_to_peak_uv: f32,
    /// The median size of the beats around this one over its own.
    pub normalizer: f32,
    pub status: BeatStatus,
}

impl Measure {
    fn none(status: BeatStatus) -> Self {
        Self {
            up: Steepest::NONE,
            down: Steepest::NONE,
            slope_terminal: f32::NAN,
            r_uv: f32::NAN,
            s_uv: f32::NAN,
            t_uv: f32::NAN,
            st_j_uv: f32::NAN,
            st60_uv: f32::NAN,
            st_level_uv: f32::NAN,
            qrs_ms: f32::NAN,
            peak_to_peak_uv: f32::NAN,
            normalizer: f32::NAN,
            status,
        }
    }
}

/// The triangle of the up line, the down line and the line between their steepest points.
#[derive(Debug, Clone, Copy)]
pub struct Triangle {
    pub r_deg: f32,
    pub u_deg: f32,
    pub d_deg: f32,
}

impl Triangle {
    /// With slopes multiplied by `scale`.
    pub fn of(up: Steepest, down: Steepest, scale: f32) -> Self {
        let incline_deg = |slope: f32| (scale * slope).atan().to_degrees();
        let up_deg = incline_deg(up.slope);
        let down_deg = incline_deg(down.slope);
        let chord_deg = incline_deg((down.uv - up.uv) / (down.ms - up.ms));
        Self { r_deg: 180.0 - (up_deg - down_deg), u_deg: up_deg - chord_deg, d_deg: chord_deg - down_deg }
    }
}

/// A normal beat's measures in every measured view.
#[derive(Debug, Clone)]
pub struct MeasuredBeat {
    pub number: usize,
    pub time_s: f64,
    pub leads: Vec<Measure>,
}

/// One of a block's own beats.
#[derive(Clone, Copy)]
struct OwnBeat {
    among_own: usize,
    among_all: usize,
    time_s: f64,
    /// From J to the place of `st_level_uv`.
    st_level_ms: f32,
}

fn st_level_ms(beats: &[Beat], index: usize) -> f32 {
    let near = &beats[index.saturating_sub(RATE_REACH)..beats.len().min(index + RATE_REACH + 1)];
    let rr_s = median(near.windows(2).map(|pair| (pair[1].time_s - pair[0].time_s) as f32));
    if rr_s < FAST_RR_S { FAST_ST_LEVEL_MS } else { ST_LEVEL_MS }
}

#[derive(Default)]
struct Scratch {
    signal_uv: Vec<f32>,
    slopes: Vec<f32>,
}

pub struct SlopeMeter {
    fitter: StrokeFitter,
    st_offset_ms: f32,
}

impl SlopeMeter {
    pub fn new(settings: &Settings, rate_hz: f64) -> Self {
        Self {
            fitter: StrokeFitter::new(settings.slope_window_ms, rate_hz),
            st_offset_ms: settings.st_offset_ms as f32,
        }
    }

    /// Measures the block's own normal beats in some views. `first_number` is that of its first beat.
    pub fn measure_block(
        &self,
        block: &Block,
        beats: &BlockBeats,
        waves: &BlockWaves,
        views: &[usize],
        first_number: usize,
    ) -> Vec<MeasuredBeat> {
        let normal: Vec<OwnBeat> = (beats.own().iter().enumerate())
            .filter(|(_, beat)| beat.class == Class::Normal)
            .map(|(own, beat)| OwnBeat {
                among_own: own,
                among_all: beats.own.start + own,
                time_s: beat.time_s,
                st_level_ms: st_level_ms(&beats.all, beats.own.start + own),
            })
            .collect();

        let measured = parallel::map(normal.chunks(BEATS_A_TASK), |run| {
            let mut scratch = Scratch::default();
            let measured = run.iter().map(|&beat| MeasuredBeat {
                number: first_number + beat.among_own,
                time_s: beat.time_s,
                leads: self.measure_views(block, waves, views, beat, &mut scratch),
            });
            measured.collect::<Vec<_>>()
        });
        measured.into_iter().flatten().collect()
    }

    fn measure_views(
        &self,
        block: &Block,
        waves: &BlockWaves,
        views: &[usize],
        beat: OwnBeat,
        scratch: &mut Scratch,
    ) -> Vec<Measure> {
        let qrs_start = block.position(beat.time_s - QRS_HALF_S) as usize;
        let qrs_end = block.position(beat.time_s + QRS_HALF_S) as usize;

        let mut measures = Vec::with_capacity(views.len());
        for (index, &view) in views.iter().enumerate() {
            // The next lead's samples come in from memory while this one is measured.
            if let Some(next) = views.get(index + 1).and_then(|&next| block.traces.get(next)) {
                prefetch(&next.counts[qrs_start..qrs_end]);
            }
            measures.push(self.measure(block, waves, view, beat, scratch));
        }
        measures
    }

    fn measure(
        &self,
        block: &Block,
        waves: &BlockWaves,
        view: usize,
        beat: OwnBeat,
        scratch: &mut Scratch,
    ) -> Measure {
        let delineated = &waves.beats[view][beat.among_own];
        let marks = &delineated.marks;
        let damage = &waves.views[view].damage;
        let time_at = |ms: f32| beat.time_s + f64::from(ms) / 1e3;

        let problem_before = || damage.within(time_at(marks.qrs_on - PR_REFERENCE_MS), beat.time_s);
        if let Some(problem) = delineated.problem.or_else(problem_before) {
            return Measure::none(BeatStatus::Damaged(problem));
        }

        let first = block.position(time_at(marks.qrs_on)) as usize - self.fitter.margin_before();
        let end = block.position(time_at(marks.qrs_off)) as usize + self.fitter.margin_after();
        scratch.signal_uv.resize(end - first, 0.0);
        waves.read_uv(block, view, beat.among_all, first, &mut scratch.signal_uv);
        let start_ms = (block.time_of(first as f64) - beat.time_s) as f32 * 1e3;
        let signal = Excerpt { uv: &scratch.signal_uv, start_ms };
        let mut measure = self.measure_qrs(signal, delineated, &mut scratch.slopes);

        let fine_at = |ms: f32| ((time_at(ms) - block.origin_s) * FINE_HZ) as f32;
        let level_uv = |ms: f32| {
            if ms.is_nan()
                || damage.within(time_at(ms - LEVEL_HALF_MS), time_at(ms + LEVEL_HALF_MS)).is_some()
            {
                return f32::NAN;
            }
            linear(&waves.views[view].fine, fine_at(ms))
        };
        measure.peak_to_peak_uv = peak_to_peak_uv(
            &waves.views[view].fine[fine_at(marks.qrs_on) as usize..=fine_at(marks.qrs_off) as usize],
        );
        measure.st_j_uv = level_uv(marks.qrs_off);
        measure.st60_uv = level_uv(marks.qrs_off + self.st_offset_ms);
        measure.st_level_uv = level_uv(marks.qrs_off + beat.st_level_ms);
        measure.t_uv = level_uv(marks.t_peak);

        measure.status = match measure.status {
            BeatStatus::Ok if measure.st60_uv.is_nan() => BeatStatus::DamagedSt,
            BeatStatus::Ok if measure.t_uv.is_nan() => BeatStatus::NoTWave,
            status => status,
        };
        measure
    }

    /// `signal` reaches the fitter's margins beyond the QRS.
    fn measure_qrs(&self, signal: Excerpt, delineated: &Delineated, slopes: &mut Vec<f32>) -> Measure {
        let Delineated { marks, gone, steepest, .. } = delineated;
        let qrs = Qrs { signal, marks, sample_ms: self.fitter.sample_ms };
        let mut measure = Measure::none(if gone.r { BeatStatus::RWaveGone } else { BeatStatus::NoRWave });
        measure.qrs_ms = marks.qrs_off - marks.qrs_on;

        if !marks.s.is_nan() {
            let s = qrs.extreme_near(marks.s, -1.0);
            let end = qrs.sample_at(marks.qrs_off);
            measure.s_uv = refined_peak(signal.uv, s).1;
            measure.slope_terminal = self.fitter.steepest(signal, s..end + 1, 1.0, slopes).slope;
        }
        if marks.r.is_nan() {
            return measure;
        }

        let q = qrs.trough(marks.q, marks.qrs_on, marks.r);
        let r = qrs.extreme_near(marks.r, 1.0);
        let s = qrs.trough(marks.s, marks.r, marks.qrs_off);

        measure.up = self.fitter.steepest_near(signal, q..r + 1, 1.0, steepest.up_ms, slopes);
        measure.down = self.fitter.steepest_near(signal, r..s + 1, -1.0, steepest.down_ms, slopes);
        measure.r_uv = refined_peak(signal.uv, r).1;
        // The lowest point stands in for an S that never was, but would be taken for one that has gone.
        if marks.s.is_nan() && !gone.s {
            measure.s_uv = refined_peak(signal.uv, s).1;
        }

        measure.status = if measure.up.slope.is_nan() || measure.down.slope.is_nan() {
            BeatStatus::SmallR
        } else if gone.s {
            BeatStatus::SWaveGone
        } else if measure.slope_terminal.is_nan() {
            BeatStatus::NoSWave
        } else {
            BeatStatus::Ok
        };
        measure
    }
}

fn peak_to_peak_uv(uv: &[f32]) -> f32 {
    let highest_uv = uv.iter().copied().fold(f32::MIN, f32::max);
    let lowest_uv = uv.iter().copied().fold(f32::MAX, f32::min);
    highest_uv - lowest_uv
}

/// Finds the marks of a QRS again, at the recording's own rate.
struct Qrs<'a> {
    signal: Excerpt<'a>,
    marks: &'a Marks,
    sample_ms: f32,
}

impl Qrs<'_> {
    /// The nearest sample within the QRS.
    fn sample_at(&self, ms: f32) -> usize {
        let within_ms = ms.clamp(self.marks.qrs_on, self.marks.qrs_off);
        ((within_ms - self.signal.start_ms) / self.sample_ms).round() as usize
    }

    fn extreme(&self, from_ms: f32, to_ms: f32, sign: f32) -> usize {
        let from = self.sample_at(from_ms);
        let to = self.sample_at(to_ms).max(from);
        from + arg_extreme(&self.signal.uv[from..=to], sign)
    }

    fn extreme_near(&self, ms: f32, sign: f32) -> usize {
        self.extreme(ms - CLEARANCE_MS, ms + CLEARANCE_MS, sign)
    }

    /// The trough at a mark; where the wave is absent, the lowest point between two times.
    fn trough(&self, mark_ms: f32, from_ms: f32, to_ms: f32) -> usize {
        if mark_ms.is_nan() {
            self.extreme(from_ms + CLEARANCE_MS, to_ms - CLEARANCE_MS, -1.0)
        } else {
            self.extreme_near(mark_ms, -1.0)
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;

    const START_MS: f32 = -100.0;
    const QRS: Marks = Marks { qrs_on: -30.0, q: -20.0, r: 0.0, s: 20.0, qrs_off: 36.0, ..Marks::NONE };

    /// Measures a synthetic QRS that is given as a function of the time from R.
    fn measured(rate_hz: f32, marks: &Marks, shape_uv: impl Fn(f32) -> f32) -> Measure {
        let samples = (0.3 * rate_hz) as usize;
        let uv: Vec<f32> = (0..samples).map(|n| shape_uv(START_MS + 1e3 * n as f32 / rate_hz)).collect();
        let meter = SlopeMeter::new(&Settings::default(), rate_hz.into());
        let beat = Delineated {
            marks: *marks,
            problem: None,
            gone: Default::default(),
            steepest: Default::default(),
        };
        meter.measure_qrs(Excerpt { uv: &uv, start_ms: START_MS }, &beat, &mut Vec::new())
    }

    fn cosine_uv(ms: f32) -> f32 {
        1000.0 * (TAU * ms / 40.0).cos()
    }

    #[test]
    fn a_cosine_has_the_slope_of_a_continuous_fit_at_any_rate() {
        // A line fitted over ±h scales the slope of a sinusoid by 3 (sin x − x cos x) / x³, x = ωh.
        let omega = TAU / 40.0;
        let x = omega * 4.0;
        let expected = 1000.0 * omega * 3.0 * (x.sin() - x * x.cos()) / x.powi(3);

        for rate_hz in [500.0, 1000.0, 5000.0, 16_000.0] {
            let measure = measured(rate_hz, &QRS, cosine_uv);
            assert_eq!(measure.status, BeatStatus::Ok);
            for slope in [measure.up.slope, -measure.down.slope, measure.slope_terminal] {
                assert!((slope / expected - 1.0).abs() < 1e-3, "{slope} at {rate_hz} Hz, not {expected}");
            }
            assert!((measure.up.ms + 10.0).abs() < 0.02 && (measure.down.ms - 10.0).abs() < 0.02);
            assert!(measure.up.uv.abs() < 2.0 && measure.down.uv.abs() < 2.0);
            assert!((measure.r_uv - 1000.0).abs() < 0.1 && (measure.s_uv + 1000.0).abs() < 0.1);
        }
    }

    #[test]
    fn a_missing_wave_empties_only_its_own_values() {
        let without_s = measured(1000.0, &Marks { s: f32::NAN, ..QRS }, cosine_uv);
        assert_eq!(without_s.status, BeatStatus::NoSWave);
        assert!(without_s.slope_terminal.is_nan() && without_s.down.slope < 0.0);

        let without_r = measured(1000.0, &Marks { r: f32::NAN, ..QRS }, cosine_uv);
        assert_eq!(without_r.status, BeatStatus::NoRWave);
        assert!(without_r.up.slope.is_nan() && without_r.qrs_ms == 66.0);

        assert_eq!(measured(1000.0, &QRS, |ms| -ms).status, BeatStatus::SmallR);
    }

    #[test]
    fn the_triangle_has_the_angles_of_its_lines() {
        // At this scale the lines rise by 60° and fall by 45°, and the chord is level.
        let up = Steepest { slope: 2.0 * 3f32.sqrt(), ms: -10.0, uv: 50.0 };
        let down = Steepest { slope: -2.0, ms: 10.0, uv: 50.0 };
        let triangle = Triangle::of(up, down, 0.5);

        assert!((triangle.u_deg - 60.0).abs() < 1e-4);
        assert!((triangle.d_deg - 45.0).abs() < 1e-4);
        assert!((triangle.r_deg - 75.0).abs() < 1e-4);
    }
}
