//! `hfecg convert`

use std::ops::Range;
use std::path::PathBuf;

use hdf5::{File, H5Type};

use super::flags::{ReadFlags, ReplaceFlag, SpanFlags, check_hdf5_name};
use crate::error::{Error, Result};
use crate::recording::{Event, MISSING, Recording, hdf5_access, native};
use crate::results::staging::Staged;
use crate::results::{Content, Output};

/// Values of all leads that are converted at a time.
const PIECE_VALUES: usize = 4 << 20;

/// Write a recording in the native HDF5 layout, exact to the count
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hfecg convert export.csv --fs 5000 --unit uV rest.h5")]
pub struct Arguments {
    /// A recording
    input: PathBuf,
    /// The file to write
    #[arg(value_name = "OUT.h5")]
    output: PathBuf,
    #[command(flatten)]
    replace: ReplaceFlag,
    #[command(flatten)]
    read: ReadFlags,
    #[command(flatten)]
    span: SpanFlags,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    if arguments.read.options().is_in_counts() {
        return Err(Error::usage(
            "the native layout holds voltages; give ‹--unit uV, mV or V›, or analyse the file as it is",
        ));
    }
    let span = arguments.span.span()?;
    let recording =
        Recording::open(&arguments.input, &arguments.read.options())?.between(span.from_s, span.to_s)?;
    super::output::warn_of(&recording.path, &recording.warnings);
    let span_s = recording.span_s();
    let [first, end] = [span_s.start, span_s.end].map(|time_s| (time_s * recording.rate_hz).round() as u64);
    check_hdf5_name(&arguments.output)?;
    let output = Output::new(&arguments.output, Content::Conversion(recording.fingerprint()));
    let output = output.forced(arguments.replace.force).made_from(recording.files());
    let staged = output.stage()?;
    let file = hdf5_access::create(staged.path()).map_err(|error| staged.error(error))?;
    recording.vouch_for(if recording.leads.iter().all(|lead| lead.integer) {
        copy(&recording, first..end, (&file, &staged), Some(MISSING), |value| {
            if value.is_nan() { MISSING } else { value as i32 }
        })
    } else {
        copy(&recording, first..end, (&file, &staged), None, |value| value)
    })?;
    let is_cut = arguments.span.from.or(arguments.span.to).is_some();
    let inside = recording
        .events
        .iter()
        .filter(|event| !is_cut || (span_s.start..=span_s.end).contains(&event.time_s));
    let events: Vec<Event> =
        inside.map(|event| Event { time_s: event.time_s - span_s.start, ..event.clone() }).collect();
    let finish = || {
        if recording.format.starts_with(native::SYNTHETIC_MARK) {
            hdf5_access::write_string(&file, native::SYNTHETIC_MARK, "converted from a synthetic recording")?;
        }
        hdf5_access::write_string(&file, native::CONVERTED_FROM, &recording.format)?;
        hdf5_access::write_string(&file, native::SOURCE_FINGERPRINT, recording.fingerprint())?;
        native::write_events(&file, &events)?;
        file.flush()
    };
    finish().and_then(|()| file.close()).map_err(|error| staged.error(error))?;
    output.place(staged).map(drop)
}

fn copy<T: H5Type>(
    recording: &Recording,
    samples: Range<u64>,
    (file, staged): (&File, &Staged),
    missing: Option<i32>,
    stored: impl Fn(f64) -> T,
) -> Result<()> {
    let leads = || recording.leads.iter();
    let about = native::Description {
        rate_hz: recording.rate_hz,
        samples: samples.end - samples.start,
        leads: leads().map(|lead| lead.name.clone()).collect(),
        uv_per_unit: leads().map(|lead| lead.uv_per_unit).collect(),
        zero: leads().map(|lead| lead.zero).collect(),
        missing,
        filters: leads().map(|lead| lead.filters).collect(),
    };
    let dataset = native::create_signal::<T>(file, &about).map_err(|error| staged.error(error))?;
    let piece = PIECE_VALUES / recording.leads.len();
    for start in samples.clone().step_by(piece) {
        let rows = recording.read_stored(start, (samples.end - start).min(piece as u64) as usize)?;
        let rows: Vec<Vec<T>> = rows.into_iter().map(|row| row.into_iter().map(&stored).collect()).collect();
        native::write_rows(&dataset, start - samples.start, &rows).map_err(|error| staged.error(error))?;
    }
    Ok(())
}
