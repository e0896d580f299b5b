//! HL7 annotated ECGs. A series has sets of sequences; in each set, one sequence gives the time.

use std::path::Path;

use super::strips::{self, Strip};
use super::tree::Node;
use crate::error::{Error, Result};
use crate::recording::filters::Filters;
use crate::recording::sheet::times;
use crate::recording::{Channel, ReadOptions, Source, leads, parts, units};

const LEAD_PREFIX: &str = "MDC_ECG_LEAD_";
const AVERAGED_SERIES: &str = "REPRESENTATIVE_BEAT";

pub fn read(path: &Path, root: &Node, options: &ReadOptions) -> Result<Source> {
    let series: Vec<&Node> =
        parts_of(root, "series").filter(|series| code(series) != AVERAGED_SERIES).collect();
    if series.is_empty() {
        return Err(Error::file(
            path,
            "this aECG file holds no rhythm",
            "export it with its rhythm waveforms",
        ));
    }
    let mut all = series.iter().map(|series| strips_of(path, series)).collect::<Result<Vec<_>>>()?;
    let sizes = all.iter().map(|strips| strips.iter().map(|strip| strip.values.len()).sum::<usize>());
    let chosen = parts::choose(path, sizes.collect(), options)?;
    let source = strips::source(path, "HL7 aECG", all.swap_remove(chosen))?;
    Ok(Source { warnings: parts::warning(series.len(), options).into_iter().collect(), ..source })
}

/// HL7 wraps each part in a `component`.
fn parts_of<'a>(node: &'a Node, name: &'a str) -> impl Iterator<Item = &'a Node> {
    node.all("component").flat_map(move |component| component.all(name))
}

fn code(node: &Node) -> &str {
    node.child("code").map_or("", |code| code.attribute("code"))
}

/// A value in the unit that `size_of` measures against.
fn quantity(node: Option<&Node>, size_of: impl Fn(&str) -> Option<f64>) -> Option<f64> {
    Some(node?.attribute("value").parse::<f64>().ok()? * size_of(node?.attribute("unit"))?)
}

fn strips_of(path: &Path, series: &Node) -> Result<Vec<Strip>> {
    let filters = Filters::new(
        corners_hz(series, "LOW_PASS").reduce(f64::min),
        corners_hz(series, "HIGH_PASS").reduce(f64::max),
        corners_hz(series, "NOTCH").next(),
    );
    let mut strips = Vec::new();
    for set in parts_of(series, "sequenceSet") {
        let is_time = |sequence: &&Node| code(sequence).starts_with("TIME_");
        let time = parts_of(set, "sequence").find(is_time).and_then(|sequence| sequence.child("value"));
        let step_s = time.and_then(|time| quantity(time.child("increment"), times::seconds_in));
        let blank = Channel { filters, ..Channel::blank(step_s.filter(|s| s.is_normal()).map(rate_hz), 0) };
        let start_s = time.and_then(|time| start_s(time.child("head")?)).unwrap_or(0.0);
        for sequence in parts_of(set, "sequence").filter(|sequence| !is_time(sequence)) {
            let (channel, values) = samples_of(sequence, &blank).ok_or_else(|| {
                let cure = "export it with the digits, the origin and the scale of each lead inside the file";
                Error::file(path, "one of its sequences has no readable samples", cure)
            })?;
            strips.push(Strip { channel, start_s, values });
        }
    }
    Ok(strips)
}

/// A step such as 0.002777778 s is 360 Hz, rounded.
fn rate_hz(step_s: f64) -> f64 {
    let whole_hz = step_s.recip().round();
    if (whole_hz * step_s - 1.0).abs() < 1e-6 { whole_hz } else { step_s.recip() }
}

/// The head is a span of time, or a moment written as `YYYYMMDDhhmmss.sss`.
fn start_s(head: &Node) -> Option<f64> {
    if !head.attribute("unit").is_empty() {
        return quantity(Some(head), times::seconds_in);
    }
    let moment = head.attribute("value").split(['+', '-']).next()?;
    let field = |digits: std::ops::Range<usize>| moment.get(digits)?.parse::<i64>().ok();
    let day = times::day_number(field(0..4)?, field(4..6)?, field(6..8)?)?;
    let minutes = (day * 24 + field(8..10)?) * 60 + field(10..12)?;
    Some(60.0 * minutes as f64 + moment.get(12..)?.parse::<f64>().ok()?)
}

fn samples_of(sequence: &Node, blank: &Channel) -> Option<(Channel, Vec<f64>)> {
    let list = sequence.child("value")?;
    let scale = list.child("scale")?;
    let is_voltage = units::microvolts(scale.attribute("unit")).is_some();
    let size_of = |unit: &str| if is_voltage { units::microvolts(unit) } else { Some(1.0) };
    let gain = quantity(Some(scale), size_of)?;
    let origin = quantity(list.child("origin"), size_of).unwrap_or(0.0);

    let name = code(sequence);
    let channel = Channel {
        name: name.strip_prefix(LEAD_PREFIX).map_or_else(|| name.to_owned(), leads::named_as_ecg),
        unit: if is_voltage { "uV" } else { scale.attribute("unit") }.into(),
        gain,
        zero: -origin / gain,
        ..blank.clone()
    };
    let digits = list.child("digits")?.text.split_whitespace();
    Some((channel, digits.map(|digits| digits.parse().ok()).collect::<Option<_>>()?))
}

/// `kind` is how the filter's code ends.
fn corners_hz(series: &Node, kind: &'static str) -> impl Iterator<Item = f64> {
    let variables = series.all("controlVariable").flat_map(|outer| outer.all("controlVariable"));
    let filters = variables.filter(move |variable| code(variable).ends_with(kind));
    let settings = filters.flat_map(|filter| parts_of(filter, "controlVariable").chain([filter]));
    let corners =
        settings.filter(move |setting| code(setting).ends_with("_FREQ") || code(setting).ends_with(kind));
    let hertz_in = |unit: &str| Some(if unit.eq_ignore_ascii_case("khz") { 1e3 } else { 1.0 });
    corners.filter_map(move |corner| quantity(corner.child("value"), hertz_in)).filter(|hz| *hz > 0.0)
}
