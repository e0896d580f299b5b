//! The figures of occlusions in a cohort's report.

use crate::report::ischemia::TIME_LABEL;
use crate::report::plot::{Figure, Grid, Mark, Panel, colour, legend};
use crate::report::{in_usual_order, lead_label};
use crate::results::labels::Index;
use crate::results::tables::cohort::{LeadProfileRow, PeakRow, TimeCourseRow};
use crate::studies::{counted_leads, unique};

/// The groups stand side by side within this share of a lead's column, so that their bars stay apart.
const GROUPS_WIDTH: f64 = 0.4;

fn shown_indices() -> [Index; 6] {
    [Index::hf_rms(), Index::SlopeDown, Index::AngleR, Index::AngleU, Index::AngleD, Index::StJ]
}

pub fn time_courses(courses: &[TimeCourseRow], peaks: &[PeakRow]) -> Option<Figure> {
    let groups = unique(courses.iter().map(|row| row.group));
    let panels = shown_indices().into_iter().filter_map(|index| {
        let peak = peaks.iter().find(|row| row.index == index)?;
        Some(course_panel(courses, &groups, index, peak.lead))
    });

    let caption = "Mean change over the subjects still in occlusion, \
        in the lead where all subjects together move most.";
    Figure::new("time-courses", caption, Grid::THIRDS, &legend(&groups), panels)
}

fn course_panel(courses: &[TimeCourseRow], groups: &[&str], index: Index, lead: &str) -> Panel {
    let mut panel = Panel::new(format!("{index} in {}", lead_label(lead)), TIME_LABEL, index.unit());
    for (place, &group) in groups.iter().enumerate() {
        let rows = courses.iter().filter(|row| row.group == group && row.index == index && row.lead == lead);
        panel = panel.with(Mark::Line(rows.map(|row| (row.time_s, row.mean_delta)).collect()), colour(place));
    }
    panel
}

pub fn lead_profiles(profiles: &[LeadProfileRow]) -> Option<Figure> {
    let groups = unique(profiles.iter().map(|row| row.group));
    let panels = shown_indices().map(|index| profile_panel(profiles, &groups, index));
    let caption = "Mean ± SEM of the change at each subject's last step.";
    Figure::new("lead-profiles", caption, Grid::HALVES, &legend(&groups), panels)
}

fn profile_panel(profiles: &[LeadProfileRow], groups: &[&str], index: Index) -> Panel {
    let rows: Vec<&LeadProfileRow> = profiles.iter().filter(|row| row.index == index).collect();
    let counted = counted_leads(rows.iter().map(|row| row.lead));
    let leads = in_usual_order(&counted);
    let names = leads.iter().map(|lead| lead_label(lead)).collect();

    let mut panel = Panel::new(index.to_string(), "Lead", index.unit()).x_names(names);
    for (place, &group) in groups.iter().enumerate() {
        let nudge = GROUPS_WIDTH * ((place as f64 + 0.5) / groups.len() as f64 - 0.5);
        let mut means = Vec::new();
        for (column, &lead) in leads.iter().enumerate() {
            let Some(row) = rows.iter().find(|row| row.group == group && row.lead == lead) else { continue };
            let x = column as f64 + nudge;
            let bar = vec![(x, row.mean_delta - row.sem_delta), (x, row.mean_delta + row.sem_delta)];
            panel = panel.with(Mark::Line(bar), colour(place));
            means.push((x, row.mean_delta));
        }
        panel = panel.with(Mark::Line(means.clone()), colour(place)).with(Mark::Dots(means), colour(place));
    }
    panel
}
