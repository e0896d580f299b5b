//! Each subject as a point, beside the others of its group.

use crate::dsp::summary::mean;
use crate::report::plot::{GREY, Mark, Panel, colour};

pub const CAPTION: &str = "Each point is a subject, and each bar a group's mean.";
/// A group's points spread over this share of its column, and its bar is a little wider.
const POINTS_WIDTH: f64 = 0.4;
const BAR_HALF_WIDTH: f64 = 0.3;
/// Steps of the golden ratio spread the points evenly and repeatably.
const GOLDEN_STEP: f64 = 0.618;

/// `groups` holds each one's name and values.
pub fn panel(title: &str, y_label: &str, groups: Vec<(&str, Vec<f64>)>) -> Panel {
    let mut panel =
        Panel::new(title, "", y_label).x_names(groups.iter().map(|group| group.0.to_owned()).collect());
    for (place, (_, values)) in groups.into_iter().enumerate() {
        let x = place as f64;
        let nudge = |n: usize| POINTS_WIDTH * ((n as f64 * GOLDEN_STEP + 0.5).fract() - 0.5);
        let dots = values.iter().enumerate().map(|(n, &value)| (x + nudge(n), value)).collect();

        let mean = mean(values);
        let bar = vec![(x - BAR_HALF_WIDTH, mean), (x + BAR_HALF_WIDTH, mean)];
        panel = panel.with(Mark::Dots(dots), colour(place)).with(Mark::Line(bar), GREY);
    }
    panel
}
