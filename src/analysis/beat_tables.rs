//! The tables with a row for each beat.

use crate::beats::{Beat, Class};
use crate::error::Result;
use crate::measures::slopes::{MeasuredBeat, Triangle};
use crate::pipeline::Step;
use crate::pipeline::step::Example;
use crate::results::Table;
use crate::results::file::{Curves, Sink};
use crate::results::labels::BeatClass;
use crate::results::statuses::BeatStatus;
use crate::results::tables::analysis::{
    BeatRow, BeatTime, ExampleRow, MarkColumns, MeasureRow, WaveRow, to_microsecond,
};
use crate::waves::view::ViewSet;
use crate::waves::{Delineated, Marks};

fn beat_time(beat: usize, time_s: f64) -> BeatTime {
    BeatTime { beat, time_s: to_microsecond(time_s) }
}

impl From<Class> for BeatClass {
    fn from(class: Class) -> Self {
        match class {
            Class::Normal => Self::Normal,
            Class::Premature => Self::Premature,
            Class::Other => Self::Other,
            Class::Paced => Self::Paced,
            Class::Noisy => Self::Noisy,
        }
    }
}

impl From<Marks> for MarkColumns {
    fn from(marks: Marks) -> Self {
        Self {
            p_on_ms: marks.p_on,
            p_peak_ms: marks.p_peak,
            p_off_ms: marks.p_off,
            qrs_on_ms: marks.qrs_on,
            q_ms: marks.q,
            r_ms: marks.r,
            s_ms: marks.s,
            qrs_off_ms: marks.qrs_off,
            t_peak_ms: marks.t_peak,
            t_off_ms: marks.t_off,
        }
    }
}

pub fn store_beats(all: &[Beat], sink: &mut dyn Sink) -> Result<()> {
    const ROWS_AT_A_TIME: usize = 4096;
    let mut firsts = (0..all.len().max(1)).step_by(ROWS_AT_A_TIME);
    firsts
        .try_for_each(|first| sink.append(&beats(&all[first..all.len().min(first + ROWS_AT_A_TIME)], first)))
}

/// `first` is the number of the first of the beats.
fn beats(beats: &[Beat], first: usize) -> Table {
    Table::of_grid(&[], beats.len(), 1, |index, _| {
        let beat = &beats[index];
        BeatRow {
            at: beat_time(first + index, beat.time_s),
            family: beat.family as usize,
            class: beat.class.into(),
            correlation: beat.correlation,
            averaged: beat.averaged,
        }
    })
}

fn wave_status(Delineated { marks, problem, gone, .. }: &Delineated) -> BeatStatus {
    match problem {
        Some(problem) => BeatStatus::Damaged(*problem),
        None if gone.r => BeatStatus::RWaveGone,
        None if gone.s => BeatStatus::SWaveGone,
        None if marks.p_peak.is_nan() && marks.t_off.is_nan() => BeatStatus::NoPOrTWave,
        None if marks.p_peak.is_nan() => BeatStatus::NoPWave,
        None if marks.t_off.is_nan() => BeatStatus::NoTWave,
        None => BeatStatus::Ok,
    }
}

pub fn waves(step: Option<&Step>, views: &ViewSet) -> Table {
    let Some(step) = step else { return Table::of_leads::<WaveRow>(&views.names, []) };
    let shown = views.delineated();

    Table::of_grid(&views.names, step.beats.len(), shown.len(), |beat, lead| {
        let view = shown[lead];
        let found = &step.waves[view][beat];
        WaveRow {
            at: beat_time(step.first_beat + beat, step.beats[beat].time_s),
            lead: &views.names[view],
            marks: found.marks.into(),
            status: wave_status(found),
        }
    })
}

pub fn measures(beats: &[MeasuredBeat], views: &ViewSet, angle_scale: f64) -> Table {
    let shown = views.measured();

    Table::of_grid(&views.names, beats.len(), shown.len(), |beat, lead| {
        let beat = &beats[beat];
        let measure = &beat.leads[lead];
        let triangle = Triangle::of(measure.up, measure.down, angle_scale as f32);
        MeasureRow {
            at: beat_time(beat.number, beat.time_s),
            lead: &views.names[shown[lead]],
            slope_up: measure.up.slope,
            slope_down: measure.down.slope,
            slope_terminal: measure.slope_terminal,
            slope_up_norm: measure.up.slope * measure.normalizer,
            slope_down_norm: measure.down.slope * measure.normalizer,
            angle_r_deg: triangle.r_deg,
            angle_u_deg: triangle.u_deg,
            angle_d_deg: triangle.d_deg,
            r_uv: measure.r_uv,
            s_uv: measure.s_uv,
            t_uv: measure.t_uv,
            st_j_uv: measure.st_j_uv,
            st60_uv: measure.st60_uv,
            qrs_ms: measure.qrs_ms,
            status: measure.status,
        }
    })
}

pub fn example(example: Option<&Example>, views: &ViewSet, rate_hz: f64) -> (Table, Option<Curves>) {
    let Some(Example { beat, start_ms, signals_uv }) = example else {
        return (Table::of_leads::<ExampleRow>(&views.names, []), None);
    };

    let mut rows = Vec::new();
    let mut sound_signals = Vec::new();
    for ((view, measure), signal_uv) in views.measured().into_iter().zip(&beat.leads).zip(signals_uv) {
        let lead = &views.names[view];
        rows.push(ExampleRow {
            at: beat_time(beat.number, beat.time_s),
            lead,
            u_ms: measure.up.ms,
            u_uv: measure.up.uv,
            slope_up: measure.up.slope,
            d_ms: measure.down.ms,
            d_uv: measure.down.uv,
            slope_down: measure.down.slope,
        });
        if !measure.qrs_ms.is_nan() {
            sound_signals.push((lead.clone(), signal_uv.clone()));
        }
    }

    let curves =
        Curves::new("example_beat".into(), "uV", ("time_ms", *start_ms, 1e3 / rate_hz), sound_signals);
    (Table::of_leads(&views.names, rows), Some(curves))
}
