//! Writing a synthetic recording and its truth.

use std::io::Write;
use std::path::Path;

use serde_json::Value;

use super::course::Territory;
use super::heart::{self, TrueBeat};
use super::{Model, render};
use crate::error::Result;
use crate::recording::leads::STANDARD;
use crate::recording::wfdb::SYNTHETIC_COMMENT;
use crate::recording::{Event, hdf5_access, native};
use crate::results::{Content, Output};

/// 26 bits of this span ±335 mV.
const UV_PER_COUNT: f64 = 0.01;
/// The leads, the counts in a mV and the byte offset of the STAFF III database.
const STAFF_LEADS: [usize; 9] = [6, 7, 8, 9, 10, 11, 0, 1, 2];
const STAFF_GAIN: f64 = 1600.0;
const STAFF_OFFSET: usize = 512;

pub fn is_wfdb(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "hea")
}

/// Writes the native layout, or for a path ending in `.hea` a WFDB record like STAFF III's, and
/// beside it `NAME.truth.json`.
pub fn write(model: &Model, path: &Path, force: bool) -> Result<()> {
    let truth_path = path.with_extension("truth.json");
    let truth_file = output(&truth_path, force);
    truth_file.check()?;
    let beats = heart::beats(model);
    if is_wfdb(path) {
        // Sixteen bits have no room for an electrode offset.
        write_wfdb(&Model { offset_mv: 0.0, ..model.clone() }, &beats, path, force)?;
    } else {
        write_native(model, &beats, path, force)?;
    }
    let waves = |ischemia: f64| {
        let typical = TrueBeat {
            time_s: 0.0,
            ectopic: false,
            gain: 1.0,
            width: 1.0 + 0.3 * ischemia,
            ischemia,
            territory: model.occlusion.map(Territory::Artery),
            heart_rate_bpm: model.heart_rate_bpm,
            turned: 0.0,
        };
        heart::waves(model, &typical)
    };
    let column = |value: fn(&TrueBeat) -> f64| beats.iter().map(value).collect::<Vec<f64>>();
    let mut truth = serde_json::json!({
        "synthetic": true,
        "model": model,
        "leads": STANDARD,
        "resting_waves": waves(0.0),
        "occluded_waves": model.occlusion.map(|_| waves(model.severity)),
        "beats": {
            "time_s": column(|beat| beat.time_s),
            "ectopic": beats.iter().map(|beat| beat.ectopic).collect::<Vec<bool>>(),
            "gain": column(|beat| beat.gain),
            "width": column(|beat| beat.width),
            "ischemia": column(|beat| beat.ischemia),
        },
    });
    if let (Some(truth), Value::Object(course)) = (truth.as_object_mut(), model.course_truth()) {
        truth.extend(course);
    }
    truth_file.write(truth.to_string().as_bytes()).map(drop)
}

fn output(path: &Path, force: bool) -> Output<'_> {
    Output::new(path, Content::Synthetic).forced(force)
}

fn samples(model: &Model) -> u64 {
    (model.duration_s * model.rate_hz).round() as u64
}

fn pieces(model: &Model, beats: &[TrueBeat]) -> impl Iterator<Item = (u64, Vec<Vec<f64>>)> {
    let starts = (0..samples(model)).step_by(render::PIECE_SAMPLES as usize);
    starts.map(|first| {
        (
            first,
            render::piece(model, beats, first, render::PIECE_SAMPLES.min(samples(model) - first) as usize),
        )
    })
}

fn events(model: &Model) -> Vec<Event> {
    let notes =
        [(model.onset_s, "balloon inflation"), (model.end_s.min(model.duration_s), "balloon deflation")];
    notes
        .into_iter()
        .filter(|_| model.occlusion.is_some())
        .map(|(time_s, text)| Event { time_s, duration_s: None, text: text.into() })
        .collect()
}

fn write_native(model: &Model, beats: &[TrueBeat], path: &Path, force: bool) -> Result<()> {
    let output = output(path, force);
    let staged = output.stage()?;
    let about = native::Description {
        rate_hz: model.rate_hz,
        samples: samples(model),
        leads: STANDARD.map(String::from).into(),
        uv_per_unit: vec![UV_PER_COUNT; 12],
        zero: vec![0.0; 12],
        missing: None,
        filters: Vec::new(),
    };
    let write = || {
        let file = hdf5_access::create(staged.path())?;
        hdf5_access::write_string(&file, native::SYNTHETIC_MARK, "made by hfecg synth")?;
        let dataset = native::create_signal::<i32>(&file, &about)?;
        for (first, leads) in pieces(model, beats) {
            let count = |uv: &f64| (uv / UV_PER_COUNT + 0.5f64.copysign(*uv)) as i32;
            native::write_rows(
                &dataset,
                first,
                &leads.iter().map(|lead| lead.iter().map(count).collect()).collect::<Vec<Vec<i32>>>(),
            )?;
        }
        native::write_events(&file, &events(model))?;
        file.flush()
    };
    write().map_err(|error| staged.error(error))?;
    output.place(staged).map(drop)
}

fn write_wfdb(model: &Model, beats: &[TrueBeat], path: &Path, force: bool) -> Result<()> {
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    if name.contains(char::is_whitespace) {
        return Err(crate::Error::file(path, "a WFDB record's name cannot hold a space", "choose another"));
    }
    let paths = ["hea", "event", "dat"].map(|ending| path.with_extension(ending));
    let files @ [header_file, events_file, signal_file] = &paths.each_ref().map(|path| output(path, force));
    files.iter().try_for_each(Output::check)?;
    let staged = signal_file.stage()?;
    let write = || {
        let mut out = std::io::BufWriter::new(staged.handle()?);
        out.write_all(&[0; STAFF_OFFSET])?;
        for (_, leads) in pieces(model, beats) {
            let frames = (0..leads[0].len()).flat_map(|n| STAFF_LEADS.map(|lead| leads[lead][n]));
            frames
                .map(|uv| (uv * STAFF_GAIN / 1e3).round() as i16)
                .try_for_each(|count| out.write_all(&count.to_le_bytes()))?;
        }
        out.flush()
    };
    write().map_err(|error| staged.error(error))?;
    signal_file.place(staged)?;
    if model.occlusion.is_some() {
        events_file
            .write(&crate::recording::wfdb::annotations::encode_notes(&events(model), model.rate_hz))?;
    } else {
        events_file.withdraw()?;
    }
    let signals = STAFF_LEADS
        .map(|lead| format!("{name}.dat 16+{STAFF_OFFSET} {STAFF_GAIN} 16 0 0 0 0 {}\n", STANDARD[lead]));
    let header =
        format!("{name} 9 {} {}\n{}{SYNTHETIC_COMMENT}\n", model.rate_hz, samples(model), signals.concat());
    header_file.write(header.as_bytes()).map(drop)
}
