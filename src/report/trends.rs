//! A recording over time. Beats are pooled into bins, so a day's report is as small as a minute's.

use super::beat::telling_leads;
use super::plot::{Figure, Grid, Mark, Panel, Point, colour, legend};
use super::{in_usual_order, lead_label};
use crate::error::Result;
use crate::results::{Record, ResultReader, Table};
use crate::studies::distinct;

const INDICES: [(&str, &str, &str); 6] = [
    ("slope_up", "Up slope", "µV/ms"),
    ("slope_down", "Down slope", "µV/ms"),
    ("angle_r_deg", "R angle", "degrees"),
    ("r_uv", "R amplitude", "µV"),
    ("st_j_uv", "ST level at J", "µV"),
    ("qrs_ms", "QRS duration", "ms"),
];

/// The time axis of a recording, and its bins.
struct Timeline {
    start_s: f64,
    bin_s: f64,
    bins: usize,
    unit_s: f64,
    label: &'static str,
}

impl Timeline {
    fn new(trend: &Table, most_bins: f64, least_bin_s: f64) -> Self {
        let start_s = trend.rows().next().map_or(0.0, |row| row.value("start_s"));
        let end_s = trend.rows().next_back().map_or(1.0, |row| row.value("end_s"));
        let (unit_s, label) = match end_s - start_s {
            ..600.0 => (1.0, "Time, s"),
            ..10_800.0 => (60.0, "Time, min"),
            _ => (3600.0, "Time, h"),
        };
        let bins = ((end_s - start_s) / least_bin_s).clamp(1.0, most_bins) as usize;
        Self { start_s, bin_s: (end_s - start_s) / bins as f64, bins, unit_s, label }
    }

    fn panel(&self, title: &str, unit: &str) -> Panel {
        Panel::new(title, self.label, unit)
            .x_range(self.start_s / self.unit_s..(self.start_s + self.bin_s * self.bins as f64) / self.unit_s)
    }

    fn add(&self, sums: &mut Vec<(f64, f64)>, time_s: f64, value: f64) {
        sums.resize(self.bins, (0.0, 0.0));
        if value.is_finite() {
            let sum = &mut sums[(((time_s - self.start_s) / self.bin_s) as usize).min(self.bins - 1)];
            *sum = (sum.0 + value, sum.1 + 1.0);
        }
    }

    fn means(&self, sums: &[(f64, f64)]) -> Vec<Point> {
        sums.iter()
            .enumerate()
            .map(|(bin, sum)| ((self.start_s + (bin as f64 + 0.5) * self.bin_s) / self.unit_s, sum.0 / sum.1))
            .collect()
    }
}

pub fn heart_rate(result: &ResultReader) -> Result<Option<Figure>> {
    const LONGEST_RR_S: f64 = 4.0;
    let (beats, timeline) = (result.table("beats")?, Timeline::new(&result.table("trend")?, 400.0, 2.0));
    let (mut intervals, mut others) = (Vec::new(), Vec::new());
    for (before, beat) in beats.rows().zip(beats.rows().skip(1)) {
        let (time_s, rr_s) = (beat.value("time_s"), beat.value("time_s") - before.value("time_s"));
        timeline.add(&mut intervals, time_s, if rr_s < LONGEST_RR_S { rr_s } else { f64::NAN });
        timeline.add(&mut others, time_s, f64::from(beat.text("class") != "normal"));
    }
    let rate: Vec<Point> =
        timeline.means(&intervals).into_iter().map(|(time, rr_s)| (time, 60.0 / rr_s)).collect();
    let marked =
        rate.iter().zip(&others).filter(|(_, others)| others.0 > 0.0).map(|(point, _)| *point).collect();
    let panel = timeline
        .panel("Heart rate", "Beats a minute")
        .with(Mark::Line(rate), colour(0))
        .with(Mark::Dots(marked), colour(1));
    let caption = format!("Means over {}.", crate::text::duration(timeline.bin_s));
    Ok(Figure::new(
        "heart-rate",
        &caption,
        Grid::WIDE,
        &legend(["Rate", "Has a beat that is not normal"]),
        [panel],
    ))
}

pub fn indices(result: &ResultReader) -> Result<Vec<Figure>> {
    let trend = result.table("trend")?;
    let timeline = Timeline::new(&trend, 150.0, 4.0);
    let (mut leads, mut sums) = (Vec::<String>::new(), vec![[(); 6].map(|()| Vec::new()); 3]);
    for piece in result.stream("measures")?.1 {
        let piece = piece?;
        if leads.is_empty() {
            leads = telling_leads(&in_usual_order(&distinct(piece.rows(), "lead")))
                .into_iter()
                .map(String::from)
                .collect();
        }
        for (row, lead) in piece
            .rows()
            .filter_map(|row| Some((row, leads.iter().position(|lead| lead == row.text("lead"))?)))
        {
            INDICES
                .iter()
                .zip(&mut sums[lead])
                .for_each(|(index, sums)| timeline.add(sums, row.value("time_s"), row.value(index.0)));
        }
    }
    let panel = |(index, (_, title, unit)): (usize, &(&str, &str, &str))| {
        timeline.panel(title, unit).with_all(
            sums.iter()
                .enumerate()
                .map(|(lead, sums)| (Mark::Line(timeline.means(&sums[index])), colour(lead))),
        )
    };
    let (caption, names) = (
        format!("Means of the normal beats over {}.", crate::text::duration(timeline.bin_s)),
        leads.iter().map(|lead| lead_label(lead)),
    );
    let beats =
        Figure::new("trends", &caption, Grid::THIRDS, &legend(names), INDICES.iter().enumerate().map(panel));

    let means: Vec<Record> = trend
        .rows()
        .filter(|row| row.text("lead") == "mean" && row.text("averaging") == "coherent")
        .collect();
    let band_panel = |band: &str| {
        let epochs = || means.iter().filter(move |row| row.text("band") == band);
        let line = |column| {
            Mark::Line(
                epochs()
                    .map(|row| {
                        (
                            (row.value("start_s") + row.value("end_s")) / 2.0 / timeline.unit_s,
                            row.value(column),
                        )
                    })
                    .collect(),
            )
        };
        (epochs().count() > 1).then(|| {
            timeline.panel(band, "µV").with(line("amax_uv"), colour(0)).with(line("noise_uv"), colour(1))
        })
    };
    let panels = distinct(means.iter().copied(), "band").into_iter().filter_map(band_panel);
    let bands = Figure::new(
        "band-trends",
        "Each epoch's coherent average, mean of the leads.",
        Grid::THIRDS,
        &legend(["Amax", "Noise"]),
        panels,
    );
    Ok(bands.into_iter().chain(beats).collect())
}
