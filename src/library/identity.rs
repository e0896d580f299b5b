//! Which recording a result is of, and where that is.

use std::collections::HashMap;
use std::path::PathBuf;

use crate::dsp::summary::median;
use crate::recording::stamp::State;
use crate::recording::{ReadOptions, Recording, Stamp};
use crate::results::file::Curves;
use crate::results::sources::Sources;
use crate::results::tables::analysis::ExampleRow;
use crate::results::tables::checks::STRIP_CURVES;
use crate::results::{Provenance, ResultReader};

/// A period of the mains, over which neither hum nor a baseline changes much.
const LAG_S: f64 = 0.02;
/// The same signal differs from its stored curve by noise alone, and another heart by all its beats.
const MOST_MISFIT: f32 = 0.2;

pub fn is_of(result: &ResultReader, recording: &Recording) -> bool {
    if let Some(fingerprint) = result.about.fingerprint() {
        return fingerprint == recording.fingerprint();
    }

    // A result of a release up to 0.5 has only its files' sizes and times, and a few seconds of signal.
    let pairs = || {
        result.about.origin.files.iter().zip(recording.stamps.iter().filter(|stamp| stamp.state.is_some()))
    };
    let is_untouched = pairs().next().is_some() && pairs().all(|(then, now)| then.state == now.state);
    let is_copy = || {
        pairs().next().is_some()
            && pairs().all(|(then, now)| {
                !then.differs_from(now.state) && then.path.file_name() == now.path.file_name()
            })
    };
    is_untouched || misfit(result, recording).map_or_else(is_copy, |misfit| misfit < MOST_MISFIT)
}

/// The share of a stored signal's power that the recording lacks, in the median lead; `None` if there is none.
fn misfit(result: &ResultReader, recording: &Recording) -> Option<f32> {
    let example = || {
        let at_s = result.rows::<ExampleRow>().ok()?.iter().next()?.at.time_s;
        let beat = result.curves("example_beat")?;
        Some(Curves { start: at_s + beat.start / 1e3, step: beat.step / 1e3, ..beat })
    };
    let signal = result.curves(&format!("{STRIP_CURVES}/0")).or_else(example)?;
    let places: Vec<u64> = signal.axis().map(|time_s| (time_s * recording.rate_hz).round() as u64).collect();
    let (first, last) = (*places.first()?, *places.last()?);
    if last >= recording.samples || last < first {
        return Some(1.0);
    }

    let lag = (LAG_S / signal.step).round().max(1.0) as usize;
    let of_lead = |(name, stored_uv): (&str, &[f32])| {
        let lead = recording.lead_names().iter().position(|own| *own == name)?;
        let own_uv = recording.read_uv(&[lead], first, (last + 1 - first) as usize).ok()?.pop()?;
        let own_at = |point: usize| own_uv[(places[point] - first) as usize] as f32;
        let changes =
            (lag..places.len()).map(|n| [stored_uv[n] - stored_uv[n - lag], own_at(n) - own_at(n - lag)]);
        let [lacking, power] = (changes.filter(|[stored, own]| (stored + own).is_finite()))
            .fold([0.0; 2], |[lacking, power], [stored, own]| {
                [lacking + (stored - own).powi(2), power + stored.powi(2)]
            });
        (power > 0.0).then(|| lacking / power)
    };
    Some(median(signal.rows().filter_map(of_lead))).filter(|misfit| !misfit.is_nan())
}

/// A result's recording, where it is known to be.
pub struct Located {
    pub recording: Recording<'static>,
    /// Its file has been written to since it was analysed.
    pub has_changed: bool,
}

pub fn locate(about: &Provenance) -> Option<Located> {
    let mut known: Vec<(PathBuf, &Stamp)> =
        Vec::from_iter(about.origin.files.first().map(|file| (file.path.clone(), file)));
    let sources =
        about.fingerprint().filter(|_| known.is_empty()).map(|_| Sources::read(&Sources::folder_of(about)));
    if let Some(sources) = &sources {
        let mut entries: Vec<_> = sources
            .entries()
            .filter(|entry| Some(entry.fingerprint.as_str()) == about.fingerprint())
            .collect();
        entries.sort_by_key(|entry| entry.name != about.name);
        for (entry, file) in entries.into_iter().filter_map(|entry| Some((entry, entry.files.first()?))) {
            known.extend(sources.places(entry, &file.path).map(|place| (place, file)));
        }
    }
    known.into_iter().find_map(|(place, then)| {
        let recording =
            Recording::open(&place, &read_options(about)).ok().filter(|own| may_be_of(about, own))?;
        Some(Located { has_changed: place == then.path && then.differs_from(State::of(&place)), recording })
    })
}

/// Any recording may be that of a result without a fingerprint.
pub fn may_be_of(about: &Provenance, recording: &Recording) -> bool {
    about.fingerprint().is_none_or(|fingerprint| fingerprint == recording.fingerprint())
}

pub fn read_options(about: &Provenance) -> ReadOptions {
    serde_json::from_value(about.input["reading"]["options"].clone()).unwrap_or_default()
}

/// Tells of opened results whether a file that they were made from is still there, but has been written to since.
#[derive(Default)]
pub struct Changes(HashMap<PathBuf, Sources>);

impl Changes {
    pub fn have_outdated(&mut self, about: &Provenance) -> bool {
        let sources =
            self.0.entry(Sources::folder_of(about)).or_insert_with_key(|folder| Sources::read(folder));
        let entry = sources.at(&about.origin.opened);
        let files = entry
            .filter(|entry| Some(entry.fingerprint.as_str()) == about.fingerprint())
            .map_or(&about.origin.files, |entry| &entry.files);
        files.iter().any(|file| {
            file.state.is_some() && State::of(&file.path).is_some_and(|now| file.differs_from(Some(now)))
        })
    }
}
