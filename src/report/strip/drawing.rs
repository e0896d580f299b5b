//! One strip on ECG paper: its leads, their marks, and each beat's class and time.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Strip;
use super::layout::{CELL_PX, LEFT_PX, Lane, Layout, RIGHT_PX, level_uv};
use super::notes::Notes;
use crate::beats::marks::MATCH_S;
use crate::report::plot::{Area, Drawn, FINE, GREY, INK, PALETTE, Point, font, thinned};
use crate::results::labels::BeatClass;
use crate::results::words::lead_label;
use crate::text::{printable, truncated};

pub const P_COLOUR: RGBColor = PALETTE[2];
pub const QRS_COLOUR: RGBColor = PALETTE[1];
pub const T_COLOUR: RGBColor = PALETTE[0];
pub const FLAG_COLOUR: RGBColor = RGBColor(200, 205, 212);
pub const MOMENT_COLOUR: RGBColor = RGBColor(255, 226, 130);
const PAPER_COLOUR: RGBColor = RGBColor(246, 222, 222);

/// Above the leads come the title, the classes and the times, and below them the axis.
pub const HEAD_PX: f64 = 60.0;
pub const FOOT_PX: f64 = 26.0;
const LINE_PX: f64 = 14.0;
/// About the width of a digit or a letter in a label.
const CHARACTER_PX: f64 = 6.5;
/// A mark is drawn at the level within this of it, since a QRS may start on a pacing pulse.
const MARK_HALF_S: f64 = 0.011;
const LEAD_NAME_BYTES: usize = 9;

pub struct Painter<'a, 'b> {
    pub area: &'a Area<'b>,
    pub layout: &'a Layout,
    pub notes: &'a Notes,
}

fn place(x_px: f64, y_px: f64) -> (i32, i32) {
    ((x_px * f64::from(FINE)).round() as i32, (y_px * f64::from(FINE)).round() as i32)
}

fn class_label(class: BeatClass) -> (&'static str, RGBColor) {
    match class {
        BeatClass::Normal => ("N", INK),
        BeatClass::Premature => ("Prem", PALETTE[1]),
        BeatClass::Paced => ("Paced", PALETTE[0]),
        BeatClass::Noisy => ("Noisy", PALETTE[3]),
        BeatClass::Other | BeatClass::Unknown(_) => ("Other", PALETTE[1]),
    }
}

impl Painter<'_, '_> {
    pub fn strip(&self, strip: &Strip) -> Drawn {
        let height_px = self.layout.height_px();
        for &time_s in &strip.moments_s {
            self.shade(time_s - MATCH_S..time_s + MATCH_S, &height_px, MOMENT_COLOUR)?;
        }
        self.paper()?;
        self.beats()?;
        for ((lead, points), lane) in strip.leads.iter().zip(&self.layout.lanes) {
            self.flags(lead, lane)?;
            self.trace(lead, points, lane)?;
            self.waves(lead, points, lane)?;
        }

        let title_px = height_px.start - HEAD_PX + LINE_PX;
        self.text(&strip.title, (LEFT_PX, title_px), HPos::Left, 15, INK)?;
        let Layout { cell_s, cell_uv, .. } = self.layout;
        let height =
            if self.notes.is_in_counts { format!("{cell_uv} AU") } else { format!("{} mV", cell_uv / 1e3) };
        let scale = format!("grid {cell_s} s, {height}");
        self.text(&scale, (RIGHT_PX, title_px), HPos::Right, 12, GREY)
    }

    fn text(&self, text: &str, (x_px, y_px): Point, anchor: HPos, size_px: u32, colour: RGBColor) -> Drawn {
        let style = font(size_px).color(&colour).pos(Pos::new(anchor, VPos::Center));
        Ok(self.area.draw_text(&printable(text), &style, place(x_px, y_px))?)
    }

    fn line(&self, points_px: impl IntoIterator<Item = Point>, style: ShapeStyle) -> Drawn {
        let points: Vec<_> = points_px.into_iter().map(|(x_px, y_px)| place(x_px, y_px)).collect();
        Ok(self.area.draw(&PathElement::new(points, style))?)
    }

    fn shade(&self, span_s: std::ops::Range<f64>, px: &std::ops::Range<f64>, colour: RGBColor) -> Drawn {
        let corners =
            [place(self.layout.x_px(span_s.start), px.start), place(self.layout.x_px(span_s.end), px.end)];
        Ok(self.area.draw(&Rectangle::new(corners, colour.mix(0.5).filled()))?)
    }

    fn paper(&self) -> Drawn {
        let layout = self.layout;
        let height_px = layout.height_px();
        let style = PAPER_COLOUR.stroke_width(FINE);
        for x_px in layout.multiples_s(layout.cell_s).map(|time_s| layout.x_px(time_s)) {
            self.line([(x_px, height_px.start), (x_px, height_px.end)], style)?;
        }
        for cell in 0..=((height_px.end - height_px.start) / CELL_PX).round() as u32 {
            let y_px = height_px.start + f64::from(cell) * CELL_PX;
            self.line([(LEFT_PX, y_px), (RIGHT_PX, y_px)], style)?;
        }

        for time_s in layout.multiples_s(layout.tick_s) {
            let label = format!("{} s", (time_s * 1e3).round() / 1e3 + 0.0);
            let x_px = layout.x_px(time_s);
            let fits = x_px + CHARACTER_PX * label.len() as f64 / 2.0 < RIGHT_PX;
            self.line([(x_px, height_px.end), (x_px, height_px.end + 4.0)], GREY.stroke_width(FINE))?;
            self.text(
                &label,
                (x_px, height_px.end + LINE_PX),
                if fits { HPos::Center } else { HPos::Right },
                12,
                INK,
            )?;
        }
        Ok(())
    }

    fn beats(&self) -> Drawn {
        let Self { layout, notes, .. } = self;
        let top_px = layout.height_px().start;
        let mut labels: Vec<(f64, String, RGBColor)> = Vec::new();
        for beat in &notes.beats {
            let (name, colour) = class_label(beat.class);
            let is_added = notes.added_s.iter().any(|added_s| (added_s - beat.at.time_s).abs() < MATCH_S);
            labels.push((beat.at.time_s, format!("{}{name}", if is_added { "+" } else { "" }), colour));
        }
        labels.extend(notes.deleted_s.iter().map(|&time_s| (time_s, "deleted".to_owned(), GREY)));
        labels.retain(|(time_s, ..)| layout.span_s.contains(time_s));
        labels.sort_by(|a, b| a.0.total_cmp(&b.0));

        let mut free_px = 0.0;
        for (time_s, label, colour) in labels {
            let x_px = layout.x_px(time_s);
            self.line([(x_px, top_px - 3.0), (x_px, top_px + 5.0)], colour.stroke_width(FINE))?;
            self.text(&label, (x_px, top_px - 10.0 - LINE_PX), HPos::Center, 12, colour)?;

            // The time is what an edit needs; where times would collide, the axis must do.
            let time = format!("{time_s:.2}");
            let half_px = CHARACTER_PX * time.len() as f64 / 2.0;
            if x_px - half_px > free_px {
                self.text(&time, (x_px, top_px - 10.0), HPos::Center, 11, GREY)?;
                free_px = x_px + half_px;
            }
        }
        Ok(())
    }

    fn flags(&self, lead: &str, lane: &Lane) -> Drawn {
        let span_s = &self.layout.span_s;
        let mut free_px = 0.0;
        for flagged in self.notes.flagged.iter().filter(|flagged| flagged.lead == lead) {
            if flagged.span_s.start >= span_s.end || flagged.span_s.end <= span_s.start {
                continue;
            }
            self.shade(flagged.span_s.clone(), &lane.px, FLAG_COLOUR)?;
            let width_px = CHARACTER_PX * flagged.problem.len() as f64;
            let x_px = (self.layout.x_px(flagged.span_s.start) + 3.0).min(RIGHT_PX - width_px);
            if x_px > free_px {
                self.text(&flagged.problem, (x_px, lane.px.end - 8.0), HPos::Left, 11, INK)?;
                free_px = x_px + width_px;
            }
        }
        Ok(())
    }

    fn trace(&self, lead: &str, points: &[Point], lane: &Lane) -> Drawn {
        let name = lead_label(lead);
        let middle_px = lane.px.start.midpoint(lane.px.end);
        self.text(truncated(&name, LEAD_NAME_BYTES), (LEFT_PX - 6.0, middle_px), HPos::Right, 13, INK)?;

        for run in thinned(points, (RIGHT_PX - LEFT_PX) as usize).split(|point| point.1.is_nan()) {
            let points_px =
                run.iter().map(|&(time_s, uv)| (self.layout.x_px(time_s), self.layout.y_px(lane, uv)));
            if run.len() > 1 {
                self.line(points_px, INK.stroke_width(FINE))?;
            }
        }
        Ok(())
    }

    fn waves(&self, lead: &str, points: &[Point], lane: &Lane) -> Drawn {
        for waves in self.notes.waves.iter().filter(|waves| waves.lead == lead) {
            let marks = &waves.marks;
            let kinds: [(&[f32], RGBColor); 3] = [
                (&[marks.p_on_ms, marks.p_peak_ms, marks.p_off_ms], P_COLOUR),
                (&[marks.qrs_on_ms, marks.qrs_off_ms], QRS_COLOUR),
                (&[marks.t_peak_ms, marks.t_off_ms], T_COLOUR),
            ];
            for (marks_ms, colour) in kinds {
                let times_s = marks_ms.iter().map(|&ms| waves.time_s + f64::from(ms) / 1e3);
                for time_s in times_s.filter(|time_s| self.layout.span_s.contains(time_s)) {
                    let place_of = |time_s: f64| points.partition_point(|point| point.0 < time_s);
                    let uv =
                        level_uv(&points[place_of(time_s - MARK_HALF_S)..place_of(time_s + MARK_HALF_S)]);
                    if uv.is_nan() {
                        continue;
                    }
                    let centre = place(self.layout.x_px(time_s), self.layout.y_px(lane, uv));
                    self.area.draw(&Circle::new(centre, FINE * 5 / 2, colour.filled()))?;
                }
            }
        }
        Ok(())
    }
}
