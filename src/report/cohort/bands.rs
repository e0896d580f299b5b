//! One band's figures in a cohort's report.

use std::f64::consts::TAU;
use std::ops::Range;

use super::points;
use crate::report::plot::{Figure, GREY, Grid, Mark, Panel, Point, colour, legend};
use crate::results::labels::Parameter;
use crate::results::tables::cohort::{BandAverage, EllipseRow, SubjectRow};
use crate::studies::pairs;
use crate::wording::cohort::parameter_label;

/// Enough for an ellipse to look round.
const OUTLINE_STEPS: u32 = 72;
/// The pairs of five groups. Their number grows with the square, and would swamp the page.
const MOST_ROC_PANELS: usize = 10;
/// A little beyond 0 and 1, so that the frame hides no curve.
const ROC_AXIS: Range<f64> = -0.02..1.02;

pub struct BandPlots<'a> {
    of: BandAverage<'a>,
    groups: Vec<Group<'a>>,
}

struct Group<'a> {
    name: &'a str,
    subjects: Vec<SubjectRow<'a>>,
}

impl Group<'_> {
    fn values(&self, parameter: Parameter) -> Vec<f64> {
        self.subjects.iter().map(|row| row.get(parameter)).filter(|value| !value.is_nan()).collect()
    }
}

impl<'a> BandPlots<'a> {
    pub fn new(of: BandAverage<'a>, groups: &[&'a str], subjects: &[SubjectRow<'a>]) -> Self {
        let groups = groups.iter().map(|&name| Group {
            name,
            subjects: subjects.iter().filter(|row| row.of == of && row.group == name).copied().collect(),
        });
        Self { of, groups: groups.collect() }
    }

    fn names(&self) -> Vec<String> {
        self.groups.iter().map(|group| group.name.to_owned()).collect()
    }

    pub fn points(&self) -> Option<Figure> {
        let panels = Parameter::OF_PAPER.map(|parameter| {
            let groups = self.groups.iter().map(|group| (group.name, group.values(parameter)));
            points::panel("", &parameter_label(parameter), groups.collect())
        });
        let name = format!("subjects-{}", self.of.band);
        Figure::new(&name, points::CAPTION, Grid::THIRDS, &legend(self.names()), panels)
    }

    pub fn ellipses(&self, ellipses: &[EllipseRow]) -> Option<Figure> {
        let panels = pairs(&Parameter::OF_ELLIPSES).map(|(&x, &y)| self.ellipse_panel(ellipses, x, y));
        let caption = "Ellipses that hold 95 % of a normal distribution fitted to each group.";
        let grid = Grid { columns: 3, row_px: 280 };
        Figure::new(&format!("ellipses-{}", self.of.band), caption, grid, &legend(self.names()), panels)
    }

    fn ellipse_panel(&self, ellipses: &[EllipseRow], x: Parameter, y: Parameter) -> Panel {
        let mut panel = Panel::new("", &parameter_label(x), &parameter_label(y));
        for (place, group) in self.groups.iter().enumerate() {
            let dots = group.subjects.iter().map(|row| (row.get(x), row.get(y))).collect();
            let ellipse = ellipses.iter().find(|EllipseRow { pair, .. }| {
                pair.of == self.of
                    && pair.group == group.name
                    && pair.parameter_x == x
                    && pair.parameter_y == y
            });

            let line = ellipse.map(outline).unwrap_or_default();
            panel = panel.with(Mark::Dots(dots), colour(place)).with(Mark::Line(line), colour(place));
        }
        panel
    }

    pub fn roc_curves(&self) -> Option<Figure> {
        let panels =
            pairs(&self.groups).take(MOST_ROC_PANELS).filter_map(|(first, second)| roc_panel(first, second));
        let legend = legend(Parameter::OF_PAPER.map(parameter_label));
        let caption = "ROC curves for taking a high value as a sign of the first group. \
            Below the diagonal, a low value is the sign.";
        Figure::new(
            &format!("roc-{}", self.of.band),
            caption,
            Grid { columns: 2, row_px: 380 },
            &legend,
            panels,
        )
    }
}

fn outline(ellipse: &EllipseRow) -> Vec<Point> {
    let (sin, cos) = ellipse.angle_deg.to_radians().sin_cos();
    let points = (0..=OUTLINE_STEPS).map(|step| {
        let turn = f64::from(step) * TAU / f64::from(OUTLINE_STEPS);
        let major = ellipse.semi_major * turn.cos();
        let minor = ellipse.semi_minor * turn.sin();
        (ellipse.centre_x + major * cos - minor * sin, ellipse.centre_y + major * sin + minor * cos)
    });
    points.collect()
}

fn roc_panel(first: &Group, second: &Group) -> Option<Panel> {
    let curves =
        Parameter::OF_PAPER.map(|parameter| roc(&first.values(parameter), &second.values(parameter)));
    if curves[0].is_empty() {
        return None;
    }

    let panel = Panel::new(format!("{} above {}", first.name, second.name), "1 − specificity", "Sensitivity")
        .x_range(ROC_AXIS)
        .y_range(ROC_AXIS)
        .with(Mark::Dashed(vec![(0.0, 0.0), (1.0, 1.0)]), GREY);
    Some(panel.with_all(curves.into_iter().map(Mark::Line).zip((0..).map(colour))))
}

fn roc(positive: &[f64], negative: &[f64]) -> Vec<Point> {
    if positive.is_empty() || negative.is_empty() {
        return Vec::new();
    }

    let mut thresholds = [positive, negative, &[f64::INFINITY]].concat();
    thresholds.sort_by(|a, b| b.total_cmp(a));
    thresholds.into_iter().map(|least| (share_from(negative, least), share_from(positive, least))).collect()
}

fn share_from(values: &[f64], least: f64) -> f64 {
    values.iter().filter(|&&value| value >= least).count() as f64 / values.len() as f64
}
