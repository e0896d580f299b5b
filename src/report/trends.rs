//! A recording over time. Beats are pooled into bins, so a day's report is as small as a minute's.

use std::ops::Range;

use plotters::style::RGBColor;

use super::plot::{Figure, GREY, Grid, Mark, Panel, Point, colour, legend};
use crate::analysis::summary::Summary;
use crate::error::Result;
use crate::recording::leads::{in_usual_order, telling_leads};
use crate::results::ResultReader;
use crate::results::labels::BeatClass;
use crate::results::row::Rows;
use crate::results::tables::analysis::{BeatRow, HfqrsRow, MeasureRow, TrendRow};
use crate::results::tables::episodes::{EpisodeRow, pooled};
use crate::results::words::lead_label;
use crate::settings::Settings;
use crate::studies::unique;
use crate::text::duration;

/// A longer interval is a gap in the data, and no heart rate.
const LONGEST_RR_S: f64 = 4.0;
/// The heart rate fills the page's width, and the indices a third of it each.
const RATE_BINS: Binning = Binning { most: 400.0, shortest_s: 2.0 };
const INDEX_BINS: Binning = Binning { most: 150.0, shortest_s: 4.0 };

/// The ST deviation keeps its own bins, up to so many.
const ST_BINS: Binning = Binning { most: 900.0, shortest_s: 10.0 };
/// Its plot shows the leads that deviate most.
const ST_LEADS: usize = 4;
const EPISODE_COLOUR: RGBColor = RGBColor(213, 60, 0);
const AXIS_SHIFT_COLOUR: RGBColor = RGBColor(20, 20, 20);
/// A shaded span is at least this share of the axis wide, so that it shows in a day.
const NARROWEST_SHADE: f64 = 0.003;

/// The spans that every trend shades.
#[derive(Default)]
pub struct Shading {
    episodes_s: Vec<Range<f64>>,
    axis_shifts_s: Vec<Range<f64>>,
    episode_uv: f64,
}

impl Shading {
    pub fn of(result: &ResultReader, summary: &Summary, settings: &Settings) -> Result<Self> {
        let mut shading = Self { episode_uv: settings.episode_uv, ..Self::default() };
        if summary.episodes.is_some() {
            for together in pooled(result.rows::<EpisodeRow>()?.iter(), settings.episode_gap_s) {
                let spans_s = if together.is_axis_shift() {
                    &mut shading.axis_shifts_s
                } else {
                    &mut shading.episodes_s
                };
                spans_s.push(together.start_s..together.end_s);
            }
        }
        Ok(shading)
    }

    /// A sentence to end a caption.
    fn explanation(&self) -> &'static str {
        match (self.episodes_s.is_empty(), self.axis_shifts_s.is_empty()) {
            (true, true) => "",
            (false, true) => " ST episodes are shaded red.",
            (true, false) => " Axis shifts are shaded grey.",
            (false, false) => " ST episodes are shaded red, and axis shifts grey.",
        }
    }
}

struct Binning {
    most: f64,
    shortest_s: f64,
}

struct ShownIndex {
    title: &'static str,
    unit: &'static str,
    value: fn(&MeasureRow) -> f32,
}

const INDICES: [ShownIndex; 6] = [
    ShownIndex { title: "Up slope", unit: "µV/ms", value: |row| row.slope_up },
    ShownIndex { title: "Down slope", unit: "µV/ms", value: |row| row.slope_down },
    ShownIndex { title: "R angle", unit: "degrees", value: |row| row.angle_r_deg },
    ShownIndex { title: "R amplitude", unit: "µV", value: |row| row.r_uv },
    ShownIndex { title: "ST level at J", unit: "µV", value: |row| row.st_j_uv },
    ShownIndex { title: "QRS duration", unit: "ms", value: |row| row.qrs_ms },
];

#[derive(Clone, Copy, Default)]
struct Bin {
    sum: f64,
    count: f64,
}

/// The time axis of a recording, and its bins.
struct Timeline<'a> {
    shading: &'a Shading,
    start_s: f64,
    bin_s: f64,
    bins: usize,
    unit_s: f64,
    label: &'static str,
}

impl<'a> Timeline<'a> {
    fn new(trend: &Rows<TrendRow>, binning: &Binning, shading: &'a Shading) -> Self {
        let start_s = trend.iter().next().map_or(0.0, |row| row.start_s);
        let length_s = trend.iter().next_back().map_or(1.0, |row| row.end_s) - start_s;
        let (unit_s, label) = match length_s {
            ..600.0 => (1.0, "Time, s"),
            ..10_800.0 => (60.0, "Time, min"),
            _ => (3600.0, "Time, h"),
        };
        let bins = ((length_s / binning.shortest_s).min(binning.most) as usize).max(1);
        Self { shading, start_s, bin_s: length_s / bins as f64, bins, unit_s, label }
    }

    /// The place on the axis of so many bins from the start.
    fn place(&self, bins: f64) -> f64 {
        (self.start_s + bins * self.bin_s) / self.unit_s
    }

    fn panel(&self, title: &str, unit: &str) -> Panel {
        let axis = self.place(0.0)..self.place(self.bins as f64);
        let narrowest = NARROWEST_SHADE * (axis.end - axis.start);
        let shade = |span_s: &Range<f64>| {
            let start = span_s.start / self.unit_s;
            Mark::Shade(start..(span_s.end / self.unit_s).max(start + narrowest))
        };
        Panel::new(title, self.label, unit)
            .with_all(self.shading.episodes_s.iter().map(|span_s| (shade(span_s), EPISODE_COLOUR)))
            .with_all(self.shading.axis_shifts_s.iter().map(|span_s| (shade(span_s), AXIS_SHIFT_COLOUR)))
            .x_range(axis)
    }

    fn add(&self, bins: &mut Vec<Bin>, time_s: f64, value: f64) {
        bins.resize(self.bins, Bin::default());
        if value.is_finite() {
            let bin = &mut bins[(((time_s - self.start_s) / self.bin_s) as usize).min(self.bins - 1)];
            bin.sum += value;
            bin.count += 1.0;
        }
    }

    fn means(&self, bins: &[Bin]) -> Vec<Point> {
        bins.iter()
            .enumerate()
            .map(|(index, bin)| (self.place(index as f64 + 0.5), bin.sum / bin.count))
            .collect()
    }
}

pub fn st_deviation(result: &ResultReader, shading: &Shading) -> Result<Option<Figure>> {
    let Some(curves) = result.curves("st_deviation") else { return Ok(None) };
    let timeline = Timeline::new(&result.rows()?, &ST_BINS, shading);
    let largest = |row: &[f32]| row.iter().map(|uv| uv.abs()).fold(0.0, f32::max);
    let mut leads: Vec<(&str, &[f32])> = curves.rows().collect();
    leads.sort_by(|a, b| largest(b.1).total_cmp(&largest(a.1)));
    leads.truncate(ST_LEADS);

    let mut panel = timeline.panel("ST deviation", "µV");
    for uv in [-shading.episode_uv, shading.episode_uv] {
        let ends = [0.0, timeline.bins as f64].map(|bins| (timeline.place(bins), uv));
        panel = panel.with(Mark::Dashed(ends.into()), GREY);
    }
    for (index, (_, row)) in leads.iter().enumerate() {
        let mut bins = Vec::new();
        curves.axis().zip(*row).for_each(|(time_s, &uv)| timeline.add(&mut bins, time_s, uv.into()));
        panel = panel.with(Mark::Line(timeline.means(&bins)), colour(index));
    }

    let legend = legend(leads.iter().map(|(lead, _)| lead_label(lead)));
    let caption = format!(
        "The ST level less its resting reference, in the leads that deviate most. An episode passes the dashed lines.{}",
        shading.explanation()
    );
    Ok(Figure::new("st-deviation", &caption, Grid::WIDE, &legend, [panel]))
}

pub fn heart_rate(result: &ResultReader, shading: &Shading) -> Result<Option<Figure>> {
    let beats = result.rows::<BeatRow>()?;
    let timeline = Timeline::new(&result.rows()?, &RATE_BINS, shading);

    let mut intervals = Vec::new();
    let mut abnormal = Vec::new();
    for (before, beat) in beats.iter().zip(beats.iter().skip(1)) {
        let rr_s = beat.at.time_s - before.at.time_s;
        timeline.add(&mut intervals, beat.at.time_s, if rr_s < LONGEST_RR_S { rr_s } else { f64::NAN });
        timeline.add(&mut abnormal, beat.at.time_s, f64::from(beat.class != BeatClass::Normal));
    }

    let rate: Vec<Point> =
        timeline.means(&intervals).into_iter().map(|(time, rr_s)| (time, 60.0 / rr_s)).collect();
    let marked =
        rate.iter().zip(&abnormal).filter(|(_, bin)| bin.sum > 0.0).map(|(point, _)| *point).collect();
    let panel = timeline
        .panel("Heart rate", "Beats a minute")
        .with(Mark::Line(rate), colour(0))
        .with(Mark::Dots(marked), colour(1));

    let legend = legend(["Rate", "Has a beat that is not normal"]);
    let caption = format!("Means over {}.{}", duration(timeline.bin_s), shading.explanation());
    Ok(Figure::new("heart-rate", &caption, Grid::WIDE, &legend, [panel]))
}

pub fn indices(result: &ResultReader, shading: &Shading) -> Result<Vec<Figure>> {
    let trend = result.rows::<TrendRow>()?;
    let timeline = Timeline::new(&trend, &INDEX_BINS, shading);
    Ok(band_trends(&trend, &timeline).into_iter().chain(beat_trends(result, &timeline)?).collect())
}

/// One lead's bins, for each of [`INDICES`].
struct LeadTrend {
    lead: String,
    bins: [Vec<Bin>; INDICES.len()],
}

fn beat_trends(result: &ResultReader, timeline: &Timeline) -> Result<Option<Figure>> {
    let mut trends: Vec<LeadTrend> = Vec::new();
    for piece in result.pieces::<MeasureRow>()? {
        let piece = piece?;
        if trends.is_empty() {
            let leads = unique(piece.iter().map(|row| row.lead));
            let shown = telling_leads(&in_usual_order(&leads)).into_iter();
            trends.extend(shown.map(|lead| LeadTrend { lead: lead.to_owned(), bins: Default::default() }));
        }

        for row in piece.iter() {
            let Some(trend) = trends.iter_mut().find(|trend| trend.lead == row.lead) else { continue };
            for (index, bins) in INDICES.iter().zip(&mut trend.bins) {
                timeline.add(bins, row.at.time_s, (index.value)(&row).into());
            }
        }
    }

    let panels = INDICES.iter().enumerate().map(|(place, index)| {
        let lines = trends.iter().map(|trend| Mark::Line(timeline.means(&trend.bins[place])));
        timeline.panel(index.title, index.unit).with_all(lines.zip((0..).map(colour)))
    });
    let legend = legend(trends.iter().map(|trend| lead_label(&trend.lead)));
    let caption = format!(
        "Means of the normal beats over {}.{}",
        duration(timeline.bin_s),
        timeline.shading.explanation()
    );
    Ok(Figure::new("trends", &caption, Grid::THIRDS, &legend, panels))
}

fn band_trends(trend: &Rows<TrendRow>, timeline: &Timeline) -> Option<Figure> {
    let means: Vec<TrendRow> = trend.iter().filter(|row| row.hfqrs.is_headline()).collect();
    let panels = unique(means.iter().map(|row| row.hfqrs.band)).into_iter().filter_map(|band| {
        let epochs: Vec<&TrendRow> = means.iter().filter(|row| row.hfqrs.band == band).collect();
        let amax = epoch_points(&epochs, timeline, |row| row.amax_uv);
        let errors = epochs.iter().map(|row| row.hfqrs.errors.amax_se_uv.into());
        (epochs.len() > 1).then(|| {
            timeline
                .panel(band, "µV")
                .with(Mark::interval(amax.iter().copied().zip(errors)), colour(0))
                .with(Mark::Line(amax), colour(0))
                .with(Mark::Line(epoch_points(&epochs, timeline, |row| row.noise_uv)), colour(1))
        })
    });

    let caption = "Each epoch's coherent average, mean of the leads, with the 95 % interval of Amax shaded.";
    Figure::new("band-trends", caption, Grid::THIRDS, &legend(["Amax", "Noise"]), panels)
}

fn epoch_points(epochs: &[&TrendRow], timeline: &Timeline, value: fn(&HfqrsRow) -> f32) -> Vec<Point> {
    let middle = |row: &TrendRow| (row.start_s + row.end_s) / 2.0 / timeline.unit_s;
    epochs.iter().map(|row| (middle(row), value(&row.hfqrs).into())).collect()
}
