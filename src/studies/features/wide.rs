//! The table of `hfecg features`: a row for each recording.

use std::path::PathBuf;

use super::{Catalogue, Column, Features, KEY_COLUMNS, Source, choose};
use crate::error::{Error, Result};
use crate::results::ResultReader;
use crate::studies::features::terms::Terms;
use crate::studies::groups::{Entry, Groups};
use crate::studies::stored::{Stored, UNMARKED_DOUBTS, mixed_releases, shared_settings};
use crate::studies::unique;
use crate::text::list;
use crate::warning::{Cause, Warning};

pub struct Wide {
    pub headings: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
    /// The measures among the headings.
    pub columns: Vec<Column>,
    pub warnings: Vec<Warning>,
}

pub enum Cell {
    Text(String),
    /// NaN is empty.
    Number(f64),
}

struct Recording<'a> {
    name: &'a str,
    entry: Option<&'a Entry>,
    features: Features,
}

/// Makes a column's cell for a recording.
type Maker<'a> = Box<dyn Fn(&Recording) -> Cell + 'a>;

impl Wide {
    /// With no `patterns`, it has every measure that some recording has.
    pub fn of(results: &[PathBuf], groups: Option<&Groups>, patterns: &[String]) -> Result<Self> {
        let (tests, stored): (Vec<Stored>, Vec<Stored>) =
            Stored::all_of(results)?.into_iter().partition(Stored::is_stress_test);
        if let ([first, ..], []) = (results, &stored[..]) {
            let cure = "give results of `hfecg analyze`, or of `hfecg ischemia` on occlusions";
            return Err(Error::file(first, "it has no measures for a wide table", cure));
        }
        let mut warnings = Vec::from_iter(
            shared_settings(&stored).err().map(|error| Cause::MixedResults.warning(error.to_string())),
        );
        let of_releases = mixed_releases(&stored);
        let terms = Terms { has_mixed_releases: of_releases.is_some(), ..Terms::default() };
        warnings.extend(of_releases);
        let doubted = list(
            stored.iter().filter(|result| result.has_unmarked_doubts()).map(|result| &result.about.name),
        );
        warnings.extend(
            (!doubted.is_empty())
                .then(|| Cause::LeftOut.warning(format!("no measures of {doubted}: {UNMARKED_DOUBTS}"))),
        );
        if !tests.is_empty() {
            warnings.push(Cause::LeftOut.warning(format!(
                "stress tests left out: {}",
                list(tests.iter().map(|test| &test.about.name))
            )));
        }

        let mut catalogue = Catalogue::default();
        let recordings = read_recordings(&stored, groups, &terms, &mut catalogue)?;
        warnings.extend(groups.into_iter().flat_map(|groups| unmatched(&recordings, groups)));

        let (mut columns, mut names) = catalogue.named();
        if !patterns.is_empty() {
            let covariates = columns.iter().filter(|column| column.measure.source == Source::Covariate);
            let wanted: Vec<String> =
                covariates.map(|column| column.name.clone()).chain(patterns.to_vec()).collect();
            columns = choose(&columns, &wanted)?;
        }
        columns.retain(|column| {
            recordings.iter().any(|recording| !recording.features.get(column.place).is_nan())
        });

        let [recording, subject, group] = KEY_COLUMNS.map(String::from);
        let mut makers: Vec<(String, Maker)> = vec![
            (recording, Box::new(|own| Cell::Text(own.name.into()))),
            (subject, Box::new(|own| Cell::Text(own.entry.map_or(own.name, |entry| &entry.subject).into()))),
            (group, of_entry(|entry| &entry.group)),
        ];
        for (index, name) in groups.iter().flat_map(|groups| &groups.categories).enumerate() {
            makers.push((names.take(name), of_entry(move |entry| &entry.categories[index])));
        }
        for Column { name, place, .. } in &columns {
            makers.push((name.clone(), Box::new(|own| Cell::Number(own.features.get(*place)))));
        }
        for source in unique(columns.iter().map(|column| &column.measure.source)) {
            let status =
                |own: &Recording| Cell::Text(own.features.statuses.get(source).cloned().unwrap_or_default());
            makers.push((names.take(&source.status_name()), Box::new(status)));
        }
        makers.retain(|(_, maker)| {
            recordings.iter().any(|own| !matches!(maker(own), Cell::Text(text) if text.is_empty()))
        });

        let rows =
            recordings.iter().map(|own| makers.iter().map(|(_, maker)| maker(own)).collect()).collect();
        let headings = makers.into_iter().map(|(name, _)| name).collect();
        Ok(Self { headings, rows, columns, warnings })
    }
}

fn of_entry<'a>(cell: impl Fn(&Entry) -> &String + 'a) -> Maker<'a> {
    Box::new(move |own| Cell::Text(own.entry.map(&cell).cloned().unwrap_or_default()))
}

/// A recording's analysis and its occlusion share a row.
fn read_recordings<'a>(
    stored: &'a [Stored],
    groups: Option<&'a Groups>,
    terms: &Terms,
    catalogue: &mut Catalogue,
) -> Result<Vec<Recording<'a>>> {
    let names = unique(stored.iter().map(|result| result.about.name.as_str()));
    let entries = groups.map_or(Ok(vec![None; names.len()]), |groups| groups.entries_of(&names))?;

    let mut recordings = Vec::new();
    for (results, entry) in stored.chunk_by(|a, b| a.about.name == b.about.name).zip(entries) {
        let mut features = Features::default();
        if let Some((groups, entry)) = groups.zip(entry) {
            features.add_covariates(catalogue, groups, entry);
        }
        for result in results.iter().filter(|result| !result.has_unmarked_doubts()) {
            features.add_result(catalogue, &ResultReader::open(result.path)?, terms)?;
        }
        recordings.push(Recording { name: &results[0].about.name, entry, features });
    }
    Ok(recordings)
}

fn unmatched(recordings: &[Recording], groups: &Groups) -> Vec<Warning> {
    let mut warnings = groups.warnings.clone();
    let unlisted: Vec<&str> =
        recordings.iter().filter(|own| own.entry.is_none()).map(|own| own.name).collect();
    if !unlisted.is_empty() {
        warnings.push(Cause::Unmatched.warning(format!("not in the groups file: {}", list(unlisted))));
    }
    let lacking = groups.unmatched(recordings.iter().filter_map(|own| own.entry));
    if !lacking.is_empty() {
        warnings.push(
            Cause::Unmatched.warning(format!("in the groups file, but without a result: {}", list(lacking))),
        );
    }
    warnings
}
