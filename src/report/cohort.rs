//! The report of a cohort.

use std::f64::consts::TAU;

use super::ischemia::TIME_LABEL;
use super::plot::{Figure, GREY, Grid, Mark, Panel, Point, colour, legend};
use super::{Page, Section, in_usual_order, lead_label};
use crate::error::Result;
use crate::pipeline::summary::HEADLINE_PARAMETERS;
use crate::results::{Record, ResultReader, Table};
use crate::studies::cohort::listings::{self, parameter_label};
use crate::studies::ischemia::listing::unit_of;
use crate::studies::{counted_leads, distinct};
use crate::text::rounded;

const COURSE_INDICES: [&str; 6] =
    ["hf_rms_uv", "slope_down", "angle_r_deg", "angle_u_deg", "angle_d_deg", "st_j_uv"];

pub fn page(result: &ResultReader) -> Result<Page> {
    let [subjects, ellipses, differences, peaks] =
        ["subjects", "ellipses", "differences", "peak_changes"].map(|name| result.table(name));
    let (subjects, ellipses, differences, peaks) = (subjects?, ellipses?, differences?, peaks?);
    let groups: Vec<&str> = result.about.summary["groups"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(group, _)| group.as_str())
        .collect();
    let averaging = result.about.summary["averaging"].as_str().unwrap_or("coherent");
    let mut sections = vec![Section::new("Tables", []).with_listings(listings::listings(result, averaging)?)];
    for band in distinct(subjects.rows(), "band") {
        let is_here = |row: &Record| row.text("band") == band && row.text("averaging") == averaging;
        let of_group = |group: &&str| {
            subjects.rows().filter(is_here).filter(|row| row.text("group") == *group).collect()
        };
        let band = Band { name: band, groups: &groups, subjects: groups.iter().map(of_group).collect() };
        let figures = [
            band.points(),
            band.ellipses(&ellipses.rows().filter(is_here).collect::<Vec<_>>()),
            band.roc_curves(),
        ];
        sections.push(Section::new(
            &format!("{} band, {averaging} average", band.name),
            figures.into_iter().flatten(),
        ));
    }
    let figures = [
        time_courses(&result.table("time_courses")?, &peaks),
        lead_profiles(&result.table("lead_profiles")?),
    ];
    sections.push(Section::new("Occlusions", figures.into_iter().flatten()));
    let subtitle = listings::overview(result);
    Ok(Page {
        findings: findings(&differences, averaging, &peaks, &subtitle),
        subtitle,
        sections,
        ..Page::default()
    })
}

fn findings(differences: &Table, averaging: &str, peaks: &Table, overview: &str) -> Vec<String> {
    let tested = differences
        .rows()
        .filter(|row| row.text("averaging") == averaging && row.number("p_student").is_some());
    let clearest = tested.min_by(|a, b| a.value("p_student").total_cmp(&b.value("p_student"))).map(|row| {
        let [a, b] = ["a", "b"].map(|side| {
            format!(
                "{} in {}",
                rounded(row.value(&format!("mean_{side}"))),
                row.text(&format!("group_{side}"))
            )
        });
        let [p, holm] = ["p_student", "p_holm"].map(|column| listings::p_value(row.value(column)));
        let verdict = if row.value("p_holm") < 0.05 {
            "The clearest difference"
        } else {
            "No difference is significant after Holm's adjustment. The clearest"
        };
        format!(
            "{verdict} is in {} {}: {a} against {b} (p {p}, adjusted {holm}).",
            row.text("band"),
            parameter_label(row.text("parameter"))
        )
    });
    let overall =
        peaks.rows().filter(|row| row.text("group") == "all" && row.number("mean_relative").is_some());
    let largest =
        overall.max_by(|a, b| a.value("mean_relative").total_cmp(&b.value("mean_relative"))).map(|row| {
            let size = rounded(row.value("mean_relative"));
            format!(
                "During occlusion, {} in {} moves most: {size} control SDs on average.",
                row.text("index"),
                lead_label(row.text("lead"))
            )
        });
    let lines: Vec<String> = clearest.into_iter().chain(largest).collect();
    if lines.is_empty() { vec![format!("{overview}. There is nothing to compare.")] } else { lines }
}

struct Band<'a> {
    name: &'a str,
    groups: &'a [&'a str],
    /// For each group.
    subjects: Vec<Vec<Record<'a>>>,
}

impl Band<'_> {
    fn values(&self, group: usize, parameter: &str) -> Vec<f64> {
        self.subjects[group].iter().filter_map(|row| row.number(parameter)).collect()
    }

    fn points(&self) -> Option<Figure> {
        let panel = |parameter: &str| {
            let marks = (0..self.groups.len()).flat_map(|group| {
                let (values, x) = (self.values(group, parameter), group as f64);
                let mean = crate::dsp::summary::mean(values.iter().copied());
                // Steps of the golden ratio spread the points evenly and repeatably.
                let dots = values
                    .iter()
                    .enumerate()
                    .map(|(n, &value)| (x + 0.4 * ((n as f64 * 0.618 + 0.5).fract() - 0.5), value));
                [
                    (Mark::Dots(dots.collect()), colour(group)),
                    (Mark::Line(vec![(x - 0.3, mean), (x + 0.3, mean)]), GREY),
                ]
            });
            Panel::new("", "", parameter_label(parameter))
                .x_names(self.groups.iter().map(|&group| group.into()).collect())
                .with_all(marks)
        };
        let caption = "Each point is a subject, and each bar a group's mean.";
        Figure::new(
            &format!("subjects-{}", self.name),
            caption,
            Grid::THIRDS,
            &legend(self.groups),
            HEADLINE_PARAMETERS.map(panel),
        )
    }

    fn ellipses(&self, ellipses: &[Record]) -> Option<Figure> {
        let panel = |(x, y): (&str, &str)| {
            let marks = self.groups.iter().enumerate().flat_map(|(index, group)| {
                let row = ellipses.iter().find(|row| {
                    (row.text("group"), row.text("parameter_x"), row.text("parameter_y")) == (group, x, y)
                });
                let dots = self.subjects[index].iter().map(|row| (row.value(x), row.value(y))).collect();
                [
                    (Mark::Dots(dots), colour(index)),
                    (Mark::Line(row.map(outline).unwrap_or_default()), colour(index)),
                ]
            });
            Panel::new("", parameter_label(x), parameter_label(y)).with_all(marks)
        };
        let panels = [("amax_uv", "kurtosis"), ("amax_uv", "raz"), ("kurtosis", "raz")].map(panel);
        let caption = "Ellipses that hold 95 % of a normal distribution fitted to each group.";
        Figure::new(
            &format!("ellipses-{}", self.name),
            caption,
            Grid { columns: 3, row_px: 280 },
            &legend(self.groups),
            panels,
        )
    }

    fn roc_curves(&self) -> Option<Figure> {
        let panel = |(first, second): (usize, usize)| {
            let curves = HEADLINE_PARAMETERS
                .map(|parameter| roc(&self.values(first, parameter), &self.values(second, parameter)));
            let panel = Panel::new(
                format!("{} above {}", self.groups[first], self.groups[second]),
                "1 − specificity",
                "Sensitivity",
            );
            let panel = panel
                .x_range(-0.02..1.02)
                .y_range(-0.02..1.02)
                .with(Mark::Dashed(vec![(0.0, 0.0), (1.0, 1.0)]), GREY);
            (!curves[0].is_empty()).then(|| {
                panel.with_all(
                    curves.into_iter().enumerate().map(|(index, curve)| (Mark::Line(curve), colour(index))),
                )
            })
        };
        let pairs = (0..self.groups.len())
            .flat_map(|first| (first + 1..self.groups.len()).map(move |second| (first, second)));
        let caption = "ROC curves for taking a high value as a sign of the first group. Below the diagonal, a low value is the sign.";
        let legend = legend(HEADLINE_PARAMETERS.map(parameter_label));
        Figure::new(
            &format!("roc-{}", self.name),
            caption,
            Grid { columns: 2, row_px: 380 },
            &legend,
            pairs.take(10).filter_map(panel),
        )
    }
}

fn outline(ellipse: &Record) -> Vec<Point> {
    let (sin, cos) = ellipse.value("angle_deg").to_radians().sin_cos();
    let point = |turn: f64| {
        let (major, minor) =
            (ellipse.value("semi_major") * turn.cos(), ellipse.value("semi_minor") * turn.sin());
        (
            ellipse.value("centre_x") + major * cos - minor * sin,
            ellipse.value("centre_y") + major * sin + minor * cos,
        )
    };
    (0..=72).map(|step| point(f64::from(step) * TAU / 72.0)).collect()
}

fn roc(positive: &[f64], negative: &[f64]) -> Vec<Point> {
    let mut thresholds = [positive, negative, &[f64::INFINITY]].concat();
    thresholds.sort_by(|a, b| b.total_cmp(a));
    let share = |values: &[f64], threshold: f64| {
        values.iter().filter(|&&value| value >= threshold).count() as f64 / values.len() as f64
    };
    let points =
        thresholds.into_iter().map(|threshold| (share(negative, threshold), share(positive, threshold)));
    points.filter(|point| point.0.is_finite() && point.1.is_finite()).collect()
}

fn time_courses(courses: &Table, peaks: &Table) -> Option<Figure> {
    let groups = distinct(courses.rows(), "group");
    let panel = |index: &str| {
        let lead = peaks.rows().find(|row| row.text("index") == index)?.text("lead");
        let line = |(number, group): (usize, &&str)| {
            let rows = courses.rows().filter(|row| {
                (row.text("group"), row.text("index"), row.text("lead")) == (group, index, lead)
            });
            (
                Mark::Line(rows.map(|row| (row.value("time_s"), row.value("mean_delta"))).collect()),
                colour(number),
            )
        };
        Some(
            Panel::new(format!("{index} in {}", lead_label(lead)), TIME_LABEL, unit_of(index))
                .with_all(groups.iter().enumerate().map(line)),
        )
    };
    let caption = "Mean change over the subjects still in occlusion, in the lead where all subjects together move most.";
    Figure::new(
        "time-courses",
        caption,
        Grid::THIRDS,
        &legend(&groups),
        COURSE_INDICES.into_iter().filter_map(panel),
    )
}

fn lead_profiles(profiles: &Table) -> Option<Figure> {
    let groups = distinct(profiles.rows(), "group");
    let panel = |index: &str| {
        let rows: Vec<Record> = profiles.rows().filter(|row| row.text("index") == index).collect();
        let counted = counted_leads(&distinct(rows.iter().copied(), "lead"));
        let leads = in_usual_order(&counted);
        let mut marks = Vec::new();
        for (number, group) in groups.iter().enumerate() {
            let nudge = 0.4 * ((number as f64 + 0.5) / groups.len() as f64 - 0.5);
            let find = |(x, lead): (usize, &&str)| {
                Some((
                    x as f64 + nudge,
                    rows.iter().find(|row| (row.text("group"), row.text("lead")) == (group, lead))?,
                ))
            };
            let found: Vec<(f64, &Record)> = leads.iter().enumerate().filter_map(find).collect();
            let bar = |&(x, row): &(f64, &Record)| {
                Mark::Line(
                    [-1.0, 1.0]
                        .map(|side| (x, row.value("mean_delta") + side * row.value("sem_delta")))
                        .into(),
                )
            };
            let means: Vec<Point> = found.iter().map(|(x, row)| (*x, row.value("mean_delta"))).collect();
            marks.extend(
                found
                    .iter()
                    .map(bar)
                    .chain([Mark::Line(means.clone()), Mark::Dots(means)])
                    .map(|mark| (mark, colour(number))),
            );
        }
        Panel::new(index, "Lead", unit_of(index))
            .x_names(leads.iter().map(|lead| lead_label(lead)).collect())
            .with_all(marks)
    };
    Figure::new(
        "lead-profiles",
        "Mean ± SEM of the change at each subject's last step.",
        Grid::HALVES,
        &legend(&groups),
        COURSE_INDICES.map(panel),
    )
}
