//! The figures of occlusions in a cohort's report.

use crate::recording::leads::{INVERTED_AVR, in_usual_order};
use crate::report::ischemia::TIME_LABEL;
use crate::report::plot::{Figure, Grid, Mark, Panel, colour, legend};
use crate::results::labels::{Index, Scale};
use crate::results::tables::cohort::{LeadProfileRow, PeakRow, TimeCourseRow};
use crate::results::words::{lead_label, plain};
use crate::studies::groups::ALL;
use crate::studies::{counted_leads, unique};

/// The groups stand side by side within this share of a lead's column, so that their bars stay apart.
const GROUPS_WIDTH: f64 = 0.4;
/// The leads that the papers draw.
const ANGLE_LEADS: [&str; 2] = ["V2", "V3"];
const SLOPE_LEADS: [&str; 2] = ["V3", INVERTED_AVR];
const RELATIVE_UNIT: &str = "Control SDs";

fn shown_indices() -> [Index; 6] {
    [Index::hf_rms(), Index::SlopeDown, Index::AngleR, Index::AngleU, Index::AngleD, Index::StJ]
}

pub fn figures(courses: &[TimeCourseRow], peaks: &[PeakRow], profiles: &[LeadProfileRow]) -> Vec<Figure> {
    let courses = Courses { groups: unique(courses.iter().map(|row| row.group)), rows: courses };
    let figures = [
        courses.at_peaks(peaks),
        courses.of_angles(),
        courses.of_fitted_slopes(),
        courses.of_sensors(),
        lead_profiles(profiles, Scale::Absolute, &shown_indices()),
        lead_profiles(profiles, Scale::Relative, &[Index::AngleR, Index::AngleU, Index::AngleD]),
    ];
    figures.into_iter().flatten().collect()
}

struct Courses<'a> {
    rows: &'a [TimeCourseRow<'a>],
    groups: Vec<&'a str>,
}

impl<'a> Courses<'a> {
    fn line(&self, group: &str, index: Index, lead: &str, value: fn(&TimeCourseRow) -> f64) -> Mark {
        let rows =
            self.rows.iter().filter(|row| row.group == group && row.index == index && row.lead == lead);
        Mark::Line(rows.map(|row| (row.time_s, value(row))).collect())
    }

    /// A paper's leads, or where the study lacks one of them, its first ones.
    fn leads_like(&self, wanted: [&'a str; 2]) -> Vec<&'a str> {
        let mut leads = counted_leads(self.rows.iter().map(|row| row.lead));
        if wanted.iter().all(|lead| leads.contains(lead)) {
            return wanted.into();
        }
        leads.truncate(wanted.len());
        leads
    }

    /// One index with a line for each group.
    fn by_group(&self, index: Index, lead: &str, scale: Scale) -> Panel {
        let (unit, value): (_, fn(&TimeCourseRow) -> f64) = match scale {
            Scale::Relative => (RELATIVE_UNIT, |row| row.mean_relative),
            _ => (index.unit(), |row| row.mean_delta),
        };
        let lines = self.groups.iter().map(|group| self.line(group, index, lead, value));
        Panel::new(format!("{} in {}", plain(index), lead_label(lead)), TIME_LABEL, unit)
            .with_all(lines.zip((0..).map(colour)))
    }

    /// All subjects, with a panel for each lead and a line for each index.
    fn by_index(&self, indices: &[Index], unit: &str, value: fn(&TimeCourseRow) -> f64) -> Vec<Panel> {
        let panel = |lead: &str| {
            let lines = indices.iter().map(|&index| self.line(ALL, index, lead, value));
            Panel::new(lead_label(lead), TIME_LABEL, unit).with_all(lines.zip((0..).map(colour)))
        };
        self.leads_like(SLOPE_LEADS).into_iter().map(panel).collect()
    }

    fn at_peaks(&self, peaks: &[PeakRow]) -> Option<Figure> {
        let panels = shown_indices().into_iter().filter_map(|index| {
            let peak = peaks.iter().find(|row| row.index == index)?;
            Some(self.by_group(index, peak.lead, Scale::Absolute))
        });
        let caption = "Mean change over the subjects still in occlusion, \
            in the lead where all subjects together move most.";
        Figure::new("time-courses", caption, Grid::THIRDS, &legend(&self.groups), panels)
    }

    fn of_angles(&self) -> Option<Figure> {
        let leads = self.leads_like(ANGLE_LEADS);
        let mut panels = Vec::new();
        for scale in Scale::ALL {
            for index in [Index::AngleU, Index::AngleD] {
                panels.extend(leads.iter().map(|lead| self.by_group(index, lead, scale)));
            }
        }
        let caption = "Mean change of the U and D angles: first in degrees, then its size in control SDs.";
        Figure::new("angle-courses", caption, Grid::LEADS, &legend(&self.groups), panels)
    }

    fn of_fitted_slopes(&self) -> Option<Figure> {
        let indices = [Index::SlopeUp, Index::SlopeDown];
        let panels = self.by_index(&indices, Index::SlopeUp.unit(), |row| row.mean_delta_fit);
        let caption =
            "The change of the slopes by a line fitted from the onset, over the subjects still in occlusion.";
        Figure::new("fitted-slopes", caption, Grid::HALVES, &legend(indices.map(plain)), panels)
    }

    fn of_sensors(&self) -> Option<Figure> {
        let indices = [
            Index::SlopeUp,
            Index::SlopeDown,
            Index::hf_rms(),
            Index::St60,
            Index::S,
            Index::T,
            Index::QrsDuration,
        ];
        let panels = self.by_index(&indices, RELATIVE_UNIT, |row| row.mean_abs_ics);
        let caption = "The ischemic changes sensor: the mean size of each fitted change, in control SDs.";
        Figure::new("changes-sensor", caption, Grid::HALVES, &legend(indices.map(plain)), panels)
    }
}

fn lead_profiles(profiles: &[LeadProfileRow], scale: Scale, indices: &[Index]) -> Option<Figure> {
    let groups = unique(profiles.iter().map(|row| row.group));
    let panels = indices.iter().map(|&index| profile_panel(profiles, &groups, index, scale));
    let (name, caption) = match scale {
        Scale::Relative => ("relative-profiles", "Mean ± SEM of the size of that change, in control SDs."),
        _ => ("lead-profiles", "Mean ± SEM of the change at each subject's last step."),
    };
    Figure::new(name, caption, Grid::HALVES, &legend(&groups), panels)
}

fn profile_panel(profiles: &[LeadProfileRow], groups: &[&str], index: Index, scale: Scale) -> Panel {
    let rows: Vec<&LeadProfileRow> = profiles.iter().filter(|row| row.index == index).collect();
    let counted = counted_leads(rows.iter().map(|row| row.lead));
    let leads = in_usual_order(&counted);
    let names = leads.iter().map(|lead| lead_label(lead)).collect();

    let is_relative = scale == Scale::Relative;
    let mut panel = Panel::new(plain(index), "Lead", if is_relative { RELATIVE_UNIT } else { index.unit() })
        .x_names(names);
    for (place, &group) in groups.iter().enumerate() {
        let nudge = GROUPS_WIDTH * ((place as f64 + 0.5) / groups.len() as f64 - 0.5);
        let mut means = Vec::new();
        for (column, &lead) in leads.iter().enumerate() {
            let Some(row) = rows.iter().find(|row| row.group == group && row.lead == lead) else { continue };
            let x = column as f64 + nudge;
            let (mean, sem) = if is_relative {
                (row.mean_relative, row.sem_relative)
            } else {
                (row.mean_delta, row.sem_delta)
            };
            panel = panel.with(Mark::Line(vec![(x, mean - sem), (x, mean + sem)]), colour(place));
            means.push((x, mean));
        }
        panel = panel.with(Mark::Line(means.clone()), colour(place)).with(Mark::Dots(means), colour(place));
    }
    panel
}
