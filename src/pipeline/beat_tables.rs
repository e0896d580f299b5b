//! The tables with a row for each beat.

use super::Step;
use super::step::Example;
use crate::beats::Beat;
use crate::measures::slopes::{MeasuredBeat, triangle_deg};
use crate::results::Table;
use crate::results::file::Curves;
use crate::results::tables::{OK, analysis};
use crate::waves::Delineated;
use crate::waves::view::ViewSet;

fn to_microsecond(time_s: f64) -> f64 {
    (time_s * 1e6).round() / 1e6
}

pub fn beats(beats: &[Beat], first: usize) -> Table {
    let mut table = analysis::BEATS.table();
    for (number, beat) in (first..).zip(beats) {
        let mut row = table.push();
        row.count(number).number(to_microsecond(beat.time_s)).number(beat.family).text(beat.class.name());
        row.number(beat.correlation).count(beat.averaged.into());
    }
    table
}

fn wave_status(Delineated { marks, problem }: &Delineated) -> &'static str {
    match (problem, marks.p_peak.is_nan(), marks.t_off.is_nan()) {
        (Some(problem), ..) => problem.name(),
        (None, true, true) => "no P or T wave",
        (None, true, false) => "no P wave",
        (None, false, true) => "no T wave",
        (None, false, false) => OK,
    }
}

pub fn waves(step: Option<&Step>, views: &ViewSet) -> Table {
    let (table, shown) = (analysis::WAVES.table_for(&views.names), views.delineated());
    let Some(step) = step else { return table };
    table.with_rows(step.beats.len(), shown.len(), |beat, lead, row| {
        let (time_s, found) = (step.beats[beat].time_s, &step.waves[shown[lead]][beat]);
        row.count(step.first_beat + beat).number(to_microsecond(time_s)).text(&views.names[shown[lead]]);
        row.numbers(found.marks.to_array()).text(wave_status(found));
    })
}

pub fn measures(beats: &[MeasuredBeat], views: &ViewSet, angle_scale: f64) -> Table {
    let shown = views.measured();
    analysis::MEASURES.table_for(&views.names).with_rows(beats.len(), shown.len(), |beat, lead, row| {
        let (beat, m) = (&beats[beat], &beats[beat].leads[lead]);
        row.count(beat.number).number(to_microsecond(beat.time_s)).text(&views.names[shown[lead]]);
        row.numbers([m.up.slope, m.down.slope, m.slope_terminal]);
        row.numbers([m.up.slope * m.normalizer, m.down.slope * m.normalizer]);
        row.numbers(triangle_deg(m.up, m.down, angle_scale as f32));
        row.numbers([m.r_uv, m.s_uv, m.t_uv, m.st_j_uv, m.st60_uv, m.qrs_ms]).text(m.status);
    })
}

pub fn example(example: Option<&Example>, views: &ViewSet, rate_hz: f64) -> (Table, Option<Curves>) {
    let mut table = analysis::EXAMPLE_BEAT.table_for(&views.names);
    let Some(Example { beat, start_ms, signals_uv }) = example else { return (table, None) };
    let names = || views.measured().into_iter().map(|view| views.names[view].clone());
    for (name, m) in names().zip(&beat.leads) {
        let mut row = table.push();
        row.count(beat.number).number(to_microsecond(beat.time_s)).text(&name);
        row.numbers([m.up.ms, m.up.uv, m.up.slope, m.down.ms, m.down.uv, m.down.slope]);
    }
    let sound = names().zip(signals_uv.iter().cloned()).zip(&beat.leads).filter(|(_, m)| !m.qrs_ms.is_nan());
    (
        table,
        Some(Curves::new(
            "example_beat".into(),
            "uV",
            ("time_ms", *start_ms, 1e3 / rate_hz),
            sound.map(|(row, _)| row),
        )),
    )
}
