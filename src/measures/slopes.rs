//! Slopes, angles and levels of each beat in each lead.

use std::ops::Range;

use super::excerpts::{Excerpt, Stretch, extremes};
pub use super::stroke::Steepest;
use super::stroke::StrokeFitter;
use crate::beats::{Beat, BlockBeats, Class};
use crate::dsp::interpolate::{linear, refined_peak};
use crate::dsp::lanes::MOST_LANES;
use crate::dsp::summary::median;
use crate::dsp::vector::{nearest_index, prefetch, swing};
use crate::parallel;
use crate::results::statuses::BeatStatus;
use crate::settings::Settings;
use crate::signal::damage::Problem;
use crate::signal::{Block, FINE_HZ};
use crate::waves::view::View;
use crate::waves::{BlockWaves, Delineated, Marks};

/// A search for Q or S keeps this far from R and from the QRS limits.
const CLEARANCE_MS: f32 = 2.0;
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

impl OwnBeat {
    fn time_at(&self, ms: f32) -> f64 {
        self.time_s + f64::from(ms) / 1e3
    }
}

fn st_level_ms(beats: &[Beat], index: usize) -> f32 {
    let near = &beats[index.saturating_sub(RATE_REACH)..beats.len().min(index + RATE_REACH + 1)];
    let rr_s = median(near.windows(2).map(|pair| (pair[1].time_s - pair[0].time_s) as f32));
    if rr_s < FAST_RR_S { FAST_ST_LEVEL_MS } else { ST_LEVEL_MS }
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

        let measured = parallel::map(normal.chunks(MOST_LANES), |run| {
            let unmeasured = |beat: &OwnBeat| MeasuredBeat {
                number: first_number + beat.among_own,
                time_s: beat.time_s,
                leads: Vec::with_capacity(views.len()),
            };
            let mut measured: Vec<MeasuredBeat> = run.iter().map(unmeasured).collect();
            let mut signal_uv = Vec::new();
            for (index, &view) in views.iter().enumerate() {
                let lead = MeasuredView { block, waves, view, next: views.get(index + 1).copied() };
                let measures = self.measure_view(lead, run, &mut signal_uv);
                measured.iter_mut().zip(measures).for_each(|(beat, measure)| beat.leads.push(measure));
            }
            measured
        });
        measured.into_iter().flatten().collect()
    }

    /// `signal_uv` is scratch memory.
    fn measure_view(&self, lead: MeasuredView, beats: &[OwnBeat], signal_uv: &mut Vec<f32>) -> Vec<Measure> {
        let problems: Vec<Option<Problem>> = beats.iter().map(|beat| lead.problem(beat)).collect();
        let sound =
            || beats.iter().zip(&problems).filter(|(_, problem)| problem.is_none()).map(|(beat, _)| beat);
        let spans: Vec<Range<usize>> = sound().map(|beat| self.span(lead, beat)).collect();
        let longest = spans.iter().map(Range::len).max().unwrap_or(0) + MOST_LANES;
        signal_uv.resize(signal_uv.len().max((spans.len() + 1) * longest), 0.0);
        for ((beat, span), row) in sound().zip(&spans).zip(signal_uv.chunks_mut(longest)) {
            lead.fetch_levels(beat);
            lead.read_uv(beat, span.start, &mut row[..span.len()]);
        }

        let mut complexes = Vec::with_capacity(spans.len());
        for (row, (beat, span)) in sound().zip(&spans).enumerate() {
            let start_ms = (lead.block.time_of(span.start as f64) - beat.time_s) as f32 * 1e3;
            let signal = Excerpt { uv: &signal_uv[row * longest..], start_ms };
            complexes.push(Qrs { signal, found: lead.delineated(beat), sample_ms: self.fitter.sample_ms });
        }
        let mut measures = self.measure_complexes(&complexes).into_iter().zip(spans);
        let measure = |(beat, problem): (&OwnBeat, &Option<Problem>)| match *problem {
            Some(problem) => Measure::none(BeatStatus::Damaged(problem)),
            None => {
                let (measure, span) = measures.next().expect("one for each sound beat");
                lead.fetch_next(span);
                self.with_levels(measure, lead, beat)
            }
        };
        beats.iter().zip(&problems).map(measure).collect()
    }

    /// The block's samples of a QRS, with the fitter's margins.
    fn span(&self, lead: MeasuredView, beat: &OwnBeat) -> Range<usize> {
        let Marks { qrs_on, qrs_off, .. } = lead.delineated(beat).marks;
        let sample = |ms: f32| lead.block.position(beat.time_at(ms)) as u32 as usize;
        sample(qrs_on) - self.fitter.margin_before()..sample(qrs_off) + self.fitter.margin_after()
    }

    fn with_levels(&self, mut measure: Measure, lead: MeasuredView, beat: &OwnBeat) -> Measure {
        let marks = &lead.delineated(beat).marks;
        let View { fine, damage, .. } = &lead.waves.views[lead.view];
        let fine_at = |ms: f32| ((beat.time_at(ms) - lead.block.origin_s) * FINE_HZ) as f32;
        let level_uv = |ms: f32| {
            let is_spoiled =
                || damage.within(beat.time_at(ms - LEVEL_HALF_MS), beat.time_at(ms + LEVEL_HALF_MS));
            if ms.is_nan() || !damage.spans.is_empty() && is_spoiled().is_some() {
                return f32::NAN;
            }
            linear(fine, fine_at(ms))
        };
        measure.peak_to_peak_uv =
            swing(&fine[fine_at(marks.qrs_on) as u32 as usize..=fine_at(marks.qrs_off) as u32 as usize]);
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

    /// Each step is taken for all complexes at once.
    fn measure_complexes(&self, complexes: &[Qrs]) -> Vec<Measure> {
        let [q, r, s] = [Qrs::around_q, Qrs::around_r, Qrs::around_s]
            .map(|around| extremes(&complexes.iter().map(around).collect::<Vec<_>>()));
        let ends: Vec<usize> = complexes.iter().map(|qrs| qrs.sample_at(qrs.found.marks.qrs_off)).collect();

        // A stroke whose wave is absent has no samples.
        let strokes = |from: &[usize], to: &[usize], wave_ms: fn(&Marks) -> f32, sign: f32| -> Vec<Stretch> {
            let stroke = |n: usize| {
                let is_absent = wave_ms(&complexes[n].found.marks).is_nan();
                let length = if is_absent { 0 } else { (to[n] + 1).saturating_sub(from[n]) };
                Stretch { signal: complexes[n].signal, start: from[n], length, sign }
            };
            (0..complexes.len()).map(stroke).collect()
        };
        let (usual_up_ms, usual_down_ms): (Vec<f32>, Vec<f32>) =
            complexes.iter().map(|qrs| (qrs.found.steepest.up_ms, qrs.found.steepest.down_ms)).unzip();
        let up = self.fitter.steepest_near(&strokes(&q, &r, |marks| marks.r, 1.0), &usual_up_ms);
        let down = self.fitter.steepest_near(&strokes(&r, &s, |marks| marks.r, -1.0), &usual_down_ms);
        let terminal = self.fitter.steepest(&strokes(&s, &ends, |marks| marks.s, 1.0));

        let measure = |(n, qrs): (usize, &Qrs)| qrs.measure(r[n], s[n], [up[n], down[n], terminal[n]]);
        complexes.iter().enumerate().map(measure).collect()
    }
}

/// One view of a block.
#[derive(Clone, Copy)]
struct MeasuredView<'a> {
    block: &'a Block,
    waves: &'a BlockWaves,
    view: usize,
    /// The view that is measured after it.
    next: Option<usize>,
}

impl<'a> MeasuredView<'a> {
    fn delineated(&self, beat: &OwnBeat) -> &'a Delineated {
        &self.waves.beats[self.view][beat.among_own]
    }

    fn problem(&self, beat: &OwnBeat) -> Option<Problem> {
        let Delineated { problem, marks, .. } = self.delineated(beat);
        let damage = &self.waves.views[self.view].damage;
        problem.or_else(|| damage.within(beat.time_at(marks.qrs_on - PR_REFERENCE_MS), beat.time_s))
    }

    fn read_uv(&self, beat: &OwnBeat, first: usize, out: &mut [f32]) {
        self.waves.read_uv(self.block, self.view, beat.among_all, first, out);
    }

    /// Where [`SlopeMeter::with_levels`] will read.
    fn fetch_levels(&self, beat: &OwnBeat) {
        let Marks { qrs_on, qrs_off, t_peak, .. } = self.delineated(beat).marks;
        let sample = |ms: f32| ((beat.time_at(ms) - self.block.origin_s) * FINE_HZ) as u32 as usize;
        for (from_ms, to_ms) in [(qrs_on, qrs_off + ST_LEVEL_MS), (t_peak, t_peak)] {
            prefetch(
                self.waves.views[self.view].fine.get(sample(from_ms)..=sample(to_ms)).unwrap_or_default(),
            );
        }
    }

    /// The next view's samples come in from memory, a beat at a time, while this one is finished.
    fn fetch_next(&self, span: Range<usize>) {
        if let Some(next) = self.next.and_then(|next| self.block.traces.get(next)) {
            prefetch(&next.counts[span]);
        }
    }
}

/// Finds the marks of a QRS again, at the recording's own rate.
struct Qrs<'a> {
    /// It reaches the fitter's margins beyond the QRS.
    signal: Excerpt<'a>,
    found: &'a Delineated,
    sample_ms: f32,
}

impl<'a> Qrs<'a> {
    /// The nearest sample within the QRS. NaN gives its first.
    fn sample_at(&self, ms: f32) -> usize {
        let within_ms = ms.max(self.found.marks.qrs_on).min(self.found.marks.qrs_off);
        nearest_index((within_ms - self.signal.start_ms) / self.sample_ms)
    }

    fn between(&self, from_ms: f32, to_ms: f32, sign: f32) -> Stretch<'a> {
        let start = self.sample_at(from_ms);
        Stretch { signal: self.signal, start, length: self.sample_at(to_ms).saturating_sub(start) + 1, sign }
    }

    fn near(&self, ms: f32, sign: f32) -> Stretch<'a> {
        self.between(ms - CLEARANCE_MS, ms + CLEARANCE_MS, sign)
    }

    /// Around a trough's mark. Where the wave is absent beside an R, the lowest point between two times stands in.
    fn trough(&self, mark_ms: f32, from_ms: f32, to_ms: f32) -> Stretch<'a> {
        if mark_ms.is_nan() && !self.found.marks.r.is_nan() {
            self.between(from_ms + CLEARANCE_MS, to_ms - CLEARANCE_MS, -1.0)
        } else {
            self.near(mark_ms, -1.0)
        }
    }

    fn around_q(&self) -> Stretch<'a> {
        let Marks { qrs_on, q, r, .. } = self.found.marks;
        self.trough(q, qrs_on, r)
    }

    fn around_r(&self) -> Stretch<'a> {
        self.near(self.found.marks.r, 1.0)
    }

    fn around_s(&self) -> Stretch<'a> {
        let Marks { r, s, qrs_off, .. } = self.found.marks;
        self.trough(s, r, qrs_off)
    }

    /// From the samples of R and S, and the strokes up to R, down from it and up from S.
    fn measure(&self, r: usize, s: usize, [up, down, terminal]: [Steepest; 3]) -> Measure {
        let Delineated { marks, gone, .. } = self.found;
        let mut measure = Measure::none(if gone.r { BeatStatus::RWaveGone } else { BeatStatus::NoRWave });
        measure.qrs_ms = marks.qrs_off - marks.qrs_on;
        measure.slope_terminal = terminal.slope;
        // The lowest point stands in for an S that never was, but would be taken for one that has gone.
        if !marks.s.is_nan() || !marks.r.is_nan() && !gone.s {
            measure.s_uv = refined_peak(self.signal.uv, s).1;
        }
        if marks.r.is_nan() {
            return measure;
        }

        let status = if up.slope.is_nan() || down.slope.is_nan() {
            BeatStatus::SmallR
        } else if gone.s {
            BeatStatus::SWaveGone
        } else if terminal.slope.is_nan() {
            BeatStatus::NoSWave
        } else {
            BeatStatus::Ok
        };
        Measure { up, down, r_uv: refined_peak(self.signal.uv, r).1, status, ..measure }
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
        let signal = Excerpt { uv: &uv, start_ms: START_MS };
        meter.measure_complexes(&[Qrs { signal, found: &beat, sample_ms: meter.fitter.sample_ms }])[0]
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
