//! MATLAB's files before version 7.3, which is HDF5. What describes the samples is found by the
//! names that people give it.

mod level4;
mod level5;
mod variables;

use std::path::Path;
use std::sync::Arc;

use super::array::{Contiguous, Stack, samples_first_by_names};
use super::clock::{Timing, timing_of_stamps};
use super::file::ByteFile;
use super::gaps::WithGaps;
use super::sheet::times;
use super::{Channel, ReadOptions, Reader, Row, Source, leads, limits, wfdb};
use crate::error::{Error, Private, Result};
use crate::text::list;
use crate::warning::{Cause, Warning};
use variables::{Content, Variable};

/// These are compared in lower case and without underscores.
const RATE_NAMES: &str = "fs srate samplerate samplingrate samplingfrequency samplefrequency sfreq fsample";
const TIME_NAMES: &str = "t ts tm time times timestamps";
const UNIT_NAMES: &str = "unit units";
const LABEL_NAMES: &str = "leads leadnames labels label channels channelnames signame";
/// Of several signals, the one with such a name is the ECG.
const ECG_NAMES: &str = "ecg ekg";

pub fn is_matlab(start: &[u8]) -> bool {
    level5::is_level5(start) || level4::is_level4(start)
}

pub fn open(path: &Path, options: &ReadOptions) -> Result<Source> {
    let header = path.with_extension("hea");
    let has_header = wfdb::lists_signal_file(&header, path);
    if has_header && options.unit.is_none() {
        let cure = format!("name its WFDB header, {}", Private(header.display()));
        return Err(Error::file(path, "it holds the counts of a WFDB record", cure));
    }

    let file = Arc::new(ByteFile::open(path)?);
    let is_level5 = level5::is_level5(&file.read_up_to(0, 128)?);
    let workspace = Workspace(if is_level5 { level5::variables(&file) } else { level4::variables(&file) }?);
    let signals = workspace.signals(path, options)?;
    let mut source = workspace.source(path, &signals, options)?;
    source.warnings.extend(has_header.then(|| {
        Cause::Uncalibrated.warning("its amplitudes are uncalibrated; name the WFDB header beside it")
    }));
    Ok(source)
}

struct Workspace(Vec<Variable>);

/// A cell's strings go by the cell's name.
fn is_named(variable: &Variable, names: &str) -> bool {
    let name = variable.parent_and_name().1;
    let name = name.split_once('{').map_or(name, |(cell, _)| cell);
    leads::is_among(&name.to_lowercase().replace('_', ""), names)
}

impl Workspace {
    fn signals(&self, path: &Path, options: &ReadOptions) -> Result<Vec<&Variable>> {
        let holds_samples = |variable: &&Variable| {
            matches!(variable.content, Content::Numbers { .. })
                && variable.shape.len() == 2
                && variable.longest_axis() >= limits::FEWEST_SAMPLES
                && !is_named(variable, TIME_NAMES)
        };
        let candidates: Vec<&Variable> = self.0.iter().filter(holds_samples).collect();
        let (chosen, problem) = match &options.dataset {
            Some(names) => (self.named(names, &candidates), format!("it has no numeric variable {names}")),
            None => (likeliest(&candidates), "it does not tell which variable holds the ECG".into()),
        };
        if !chosen.is_empty() {
            return Ok(chosen);
        }
        if candidates.is_empty() {
            let cure = "save the samples as a matrix; tables and other objects are not read";
            return Err(Error::file(path, "it holds no variable of samples", cure));
        }
        let found = list(candidates.iter().map(|variable| format!("{} {:?}", variable.name, variable.shape)));
        Err(Error::file(
            path,
            problem,
            format_args!("name it with ‹--dataset›; candidates: {}", Private(found)),
        ))
    }

    /// Variables with commas between them, or a struct with a vector for each lead.
    fn named<'a>(&'a self, names: &str, candidates: &[&'a Variable]) -> Vec<&'a Variable> {
        let mut chosen = Vec::new();
        for name in names.split(',') {
            // Version 7.3 of the same file takes the path of HDF5.
            let name = name.trim().trim_start_matches('/').replace('/', ".");
            let before = chosen.len();
            let is_inside = |variable: &&Variable| {
                variable.name.strip_prefix(&name).is_some_and(|rest| rest.starts_with(['.', '{']))
            };
            chosen.extend(self.0.iter().find(|variable| variable.name == name));
            chosen.extend(candidates.iter().copied().filter(is_inside));
            if chosen.len() == before {
                return Vec::new();
            }
        }
        chosen
    }

    /// The variables with one of some names, in the signal's own struct or else in the nearest around it.
    fn beside(&self, signal: &Variable, names: &str) -> Vec<&Variable> {
        let parent = |variable: &Variable| variable.parent_and_name().0.len();
        let is_around = |variable: &&Variable| signal.name.starts_with(variable.parent_and_name().0);
        let mut found: Vec<&Variable> =
            self.0.iter().filter(is_around).filter(|variable| is_named(variable, names)).collect();
        let nearest = found.iter().map(|variable| parent(variable)).max();
        found.retain(|variable| Some(parent(variable)) == nearest);
        found
    }

    fn texts(&self, signal: &Variable, names: &str) -> Vec<String> {
        let rows = |variable: &Variable| match &variable.content {
            Content::Text(rows) => rows.clone(),
            Content::Numbers { .. } => Vec::new(),
        };
        self.beside(signal, names).into_iter().flat_map(rows).collect()
    }

    fn stated_rate_hz(&self, signal: &Variable) -> Option<f64> {
        let scalar = |names: &str| self.beside(signal, names).into_iter().find_map(Variable::scalar);
        // Biopac's export gives the time between samples.
        let interval_s =
            || Some(scalar("isi")? * times::seconds_in(self.texts(signal, "isiunits").first()?)?);
        scalar(RATE_NAMES).or_else(|| interval_s().map(f64::recip))
    }

    /// From a vector of times in seconds. No other unit gives an ECG's rate from steps so small.
    fn timing(&self, signal: &Variable, samples: u64) -> Option<Timing> {
        let fits = |time: &&Variable| time.is_vector() && time.longest_axis() as u64 == samples;
        let stamps = self.beside(signal, TIME_NAMES).into_iter().find(fits)?.matrix(None)?.ok()?;
        let read = |samples: std::ops::Range<usize>| {
            let mut piece = vec![0.0; samples.len()];
            stamps.read(&[0], samples.start as u64, &mut [Row::Stored(&mut piece)]).ok()?;
            Some(piece)
        };
        timing_of_stamps(samples as usize, None, read).filter(|timing| limits::RATE_HZ.contains(&timing.rate))
    }

    fn source(&self, path: &Path, signals: &[&Variable], options: &ReadOptions) -> Result<Source> {
        let first = signals[0];
        let labels = self.texts(first, LABEL_NAMES);
        let stated = if options.lead_names.is_empty() { labels.len() } else { options.lead_names.len() };
        let rate_hz = self.stated_rate_hz(first);

        let mut stack: Stack<Contiguous> = Stack::new();
        let mut channels = Vec::new();
        for signal in signals.iter().take(limits::CHANNELS + 1) {
            let samples_first = samples_first_by_names(&signal.shape, stated).filter(|_| signals.len() == 1);
            let matrix = signal.matrix(samples_first).unwrap_or_else(|| {
                let problem = format_args!("variable {} is no numeric vector or matrix", signal.name);
                Err(Error::file(path, problem, "name another with ‹--dataset›"))
            })?;
            let count = matrix.extent.channels;
            let name = if count == 1 { signal.parent_and_name().1 } else { "" };
            let channel = Channel { name: name.to_owned(), ..matrix.channel(self.stated_rate_hz(signal)) };
            channels.extend(std::iter::repeat_n(channel, count));
            stack.push(matrix, count);
        }
        // Lists follow the columns of one matrix, and may not follow the order of several variables.
        let fits = |list: &[String]| signals.len() == 1 && list.len() == stack.places.len();
        if fits(&labels) {
            channels.iter_mut().zip(labels).for_each(|(channel, label)| channel.name = label);
        }
        let units = self.texts(first, UNIT_NAMES);
        if fits(&units) || units.windows(2).all(|pair| pair[0] == pair[1]) {
            channels
                .iter_mut()
                .zip(units.iter().cycle())
                .for_each(|(channel, unit)| channel.unit.clone_from(unit));
        }

        let samples = channels.first().map_or(0, |channel| channel.samples);
        let is_timed = channels.iter().all(|channel| channel.samples == samples);
        let Some(timing) = self.timing(first, samples).filter(|_| is_timed) else {
            return Ok(Source::new("MATLAB", channels, stack));
        };
        let mut warnings: Vec<Warning> = timing.gap_warning().into_iter().collect();
        warnings.extend(timing.rate_warning(1.0).filter(|_| rate_hz.or(options.rate_hz).is_none()));
        for channel in &mut channels {
            channel.rate_hz = rate_hz.or(Some(timing.rate));
            channel.samples = timing.samples();
        }
        Ok(Source {
            warnings,
            ..Source::new("MATLAB", channels, WithGaps { stored: Box::new(stack), timing })
        })
    }
}

/// The only one, or the only one named ECG, or the vectors that are named after leads.
fn likeliest<'a>(candidates: &[&'a Variable]) -> Vec<&'a Variable> {
    let those = |is_meant: fn(&Variable) -> bool| -> Vec<&'a Variable> {
        candidates.iter().copied().filter(|variable| is_meant(variable)).collect()
    };
    let named_ecg = those(|variable| is_named(variable, ECG_NAMES));
    // A lone `x` or `y` is more often an axis.
    let leads = those(|variable| {
        variable.is_vector()
            && leads::known(variable.parent_and_name().1).and_then(leads::standard_index).is_some()
    });
    let share_a_struct =
        leads.windows(2).all(|pair| pair[0].parent_and_name().0 == pair[1].parent_and_name().0);
    match (candidates, &named_ecg[..]) {
        ([only], _) | (_, [only]) => vec![only],
        _ if share_a_struct => leads,
        _ => Vec::new(),
    }
}
