//! `summary.csv`: a row for each recording of an output folder, failed ones included.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde_json::{Map, Value, json};

use super::Done;
use crate::beats::Class;
use crate::error::{Error, Result};
use crate::pipeline::summary::Summary;
use crate::recording::stamp::real_path;
use crate::results::file::EXTENSION;
use crate::results::labels::Parameter;
use crate::results::staging::write_whole;
use crate::results::turn::Turn;
use crate::settings::Settings;
use crate::text::csv_safe;

pub const NAME: &str = "summary.csv";
const OPENING: &str = "recording,status,";

/// A spreadsheet that saves it again may add a byte-order mark.
pub fn is_ours(path: &Path) -> bool {
    let mut opening = Vec::new();
    File::open(path).and_then(|file| file.take(OPENING.len() as u64 + 3).read_to_end(&mut opening)).is_ok()
        && opening.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&opening).starts_with(OPENING.as_bytes())
}

/// A recording's cells, by column.
pub fn row(done: &Done, settings: &Settings) -> Map<String, Value> {
    let about = done.outcome.as_ref().ok();
    let summary: Option<Summary> = about.map(Summary::of);
    let known = |value: fn(&Summary) -> Value| summary.as_ref().map_or(Value::Null, value);
    let cells = [
        ("recording", json!(done.name)),
        ("status", json!(if about.is_some() { "ok" } else { "failed" })),
        ("duration_s", known(|s| json!(s.duration_s))),
        ("rate_hz", known(|s| json!(s.rate_hz))),
        ("leads", known(|s| json!(s.leads.len()))),
        ("beats", known(|s| json!(s.beats))),
        ("normal_beats", known(|s| json!(s.beats_of(Class::Normal)))),
        ("averaged_beats", known(|s| json!(s.averaged_beats))),
        ("heart_rate_bpm", known(|s| json!(s.heart_rate_bpm))),
        ("quality", known(|s| json!(s.quality))),
    ];
    let mut row: Map<String, Value> =
        cells.into_iter().map(|(column, value)| (column.to_owned(), value)).collect();
    for band in &settings.bands {
        let headline = summary
            .as_ref()
            .and_then(|summary| summary.bands.iter().find(|headline| headline.band == band.name));
        for parameter in Parameter::HEADLINE {
            // Through its text, a single keeps the digits that `export` shows.
            let value =
                headline.and_then(|headline| headline.get(parameter)?.to_string().parse::<f64>().ok());
            row.insert(format!("{}_{parameter}", band.name.to_lowercase()), json!(value));
        }
    }
    row.insert("warnings".into(), json!(about.map(|about| about.warnings.join(" | "))));
    row.insert("error".into(), json!(done.outcome.as_ref().err().map(Error::to_string)));
    row.insert("input".into(), json!(real_path(&done.input)));

    let mut bands = summary.iter().flat_map(|summary| &summary.bands);
    let mean_leads = bands.find(|band| !band.mean_leads.is_empty()).map(|band| band.mean_leads.join(" "));

    // Where nothing could be assessed, a count of 0 would read as a clean recording.
    let episodes = summary.and_then(|summary| summary.episodes).filter(|counts| counts.assessed_s > 0.0);
    row.insert("episodes".into(), json!(episodes.as_ref().map(|counts| counts.st_episodes)));
    row.insert("axis_shifts".into(), json!(episodes.map(|counts| counts.axis_shifts)));
    row.insert("mean_leads".into(), json!(mean_leads));
    row
}

/// Writes this run's rows, and keeps those of earlier runs whose results are still there.
pub fn update(folder: &Path, rows: &[Map<String, Value>]) -> Result<()> {
    let path = folder.join(NAME);
    let _turn = Turn::wait_for(folder);
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => csv_safe(text),
        other => other.to_string(),
    };
    let mut all: Vec<Vec<(String, String)>> = earlier_rows(&path);
    all.retain(|row| {
        let input = row.iter().find(|cell| cell.0 == "input").map_or("", |cell| cell.1.as_str());
        let has_result = [&row[0].1, row[0].1.trim_start_matches('\'')]
            .iter()
            .any(|name| folder.join(format!("{name}{EXTENSION}")).exists());
        has_result || row[1].1 == "failed" && Path::new(input).is_file()
    });
    all.extend(
        rows.iter().map(|row| row.iter().map(|(column, value)| (column.clone(), cell(value))).collect()),
    );
    let by_name: std::collections::BTreeMap<&str, &Vec<(String, String)>> =
        all.iter().map(|row| (row[0].1.as_str(), row)).collect();

    let mut columns: Vec<&str> = Vec::new();
    for (column, _) in all.last().into_iter().chain(by_name.values().copied()).flatten() {
        if !columns.contains(&column.as_str()) {
            columns.push(column);
        }
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    let cells = |row: &'_ Vec<(String, String)>| -> Vec<String> {
        columns
            .iter()
            .map(|column| {
                row.iter().find(|cell| cell.0 == *column).map_or(String::new(), |cell| cell.1.clone())
            })
            .collect()
    };
    let written = writer
        .write_record(&columns)
        .and_then(|()| by_name.values().try_for_each(|row| writer.write_record(cells(row))));
    written.map_err(|error| Error::writing(&path, error))?;
    write_whole(&path, &writer.into_inner().map_err(|error| Error::writing(&path, error))?)
}

fn earlier_rows(path: &Path) -> Vec<Vec<(String, String)>> {
    let Some(mut reader) = is_ours(path).then(|| csv::Reader::from_path(path).ok()).flatten() else {
        return Vec::new();
    };
    let columns = reader.headers().cloned().unwrap_or_default();
    let labelled = |record: csv::StringRecord| {
        columns.iter().map(String::from).zip(record.iter().map(String::from)).collect()
    };
    reader.records().flatten().map(labelled).collect()
}
