//! From a file's channels to a recording's leads: the user's flags, the choice, and the calibration.

use std::path::{Path, PathBuf};

use super::{Channel, Lead, ReadOptions, Reader, Recording, Source, Span, leads, limits, units};
use crate::error::{Error, Result};
use crate::text::list;

/// Names that results give to rows of their own.
const RESERVED: [&str; 3] = ["mean", "mean_v", leads::VCG];

pub fn leads<'a>(
    path: PathBuf,
    source: Source<Box<dyn Reader + 'a>>,
    options: &ReadOptions,
) -> Result<Recording<'a>> {
    let Source { format, mut channels, reader, events, mut warnings, files } = source;
    if channels.is_empty() {
        return Err(Error::file(&path, "it holds no signals", "give a recording with ECG channels"));
    }
    rename(&path, &mut channels, &options.lead_names)?;
    let names = unique_spellings(&channels);
    let mut chosen = choose(&path, &channels, &names, options, &mut warnings)?;

    let rate = |&index: &usize| channels[index].rate_hz.unwrap_or(0.0);
    let highest_hz = chosen.iter().map(rate).fold(0.0, f64::max);
    let slower: Vec<usize> = chosen.extract_if(.., |index| rate(index) < highest_hz).collect();
    if !slower.is_empty() {
        let slower = list(slower.iter().map(|index| format!("{} ({} Hz)", names[*index], rate(index))));
        warnings
            .push(format!("left out, being slower than {highest_hz} Hz: {slower}; take them with --leads"));
    }
    let rate_hz = settle_rate(&path, channels[chosen[0]].rate_hz, options.rate_hz, &mut warnings)?;

    let mut leads = Vec::new();
    for &index in &chosen {
        let Channel { gain, zero, integer, .. } = channels[index];
        let name = names[index].clone();
        let uv_per_unit = gain * settle_unit(&path, &name, &channels[index].unit, options, &mut warnings)?;
        if !uv_per_unit.is_normal() || !zero.is_finite() {
            let problem = format_args!("lead {name} has no usable calibration ({uv_per_unit} µV a unit)");
            return Err(Error::file(&path, problem, "correct the file, or leave it out with --leads"));
        }
        leads.push(Lead { name, uv_per_unit, zero, integer, channel: index });
    }
    warnings.dedup();

    let samples = chosen.iter().map(|&index| channels[index].samples).min().unwrap_or(0);
    if chosen.iter().any(|&index| channels[index].samples != samples) {
        warnings.push(format!("the leads differ in length; all are read up to sample {samples}"));
    }
    if samples == 0 {
        return Err(Error::damaged(&path, "it holds no samples"));
    }
    if samples as f64 / rate_hz > limits::DURATION_S {
        let problem = format_args!("it declares {samples} samples at {rate_hz} Hz, which is over a year");
        return Err(Error::file(&path, problem, "check its header and --fs"));
    }
    let options = options.clone();
    let span = Span::default();
    Ok(Recording { path, format, rate_hz, samples, leads, events, warnings, files, options, span, reader })
}

fn rename(path: &Path, channels: &mut [Channel], names: &[String]) -> Result<()> {
    if !names.is_empty() && names.len() != channels.len() {
        let problem =
            format_args!("it has {} channels, but --lead-names gives {}", channels.len(), names.len());
        return Err(Error::file(path, problem, "give one name for each channel, in the file's order"));
    }
    channels.iter_mut().zip(names).for_each(|(channel, name)| channel.name = name.clone());
    Ok(())
}

fn unique_spellings(channels: &[Channel]) -> Vec<String> {
    let mut taken: std::collections::HashSet<String> = RESERVED.map(String::from).into();
    let mut unique = |(index, channel): (usize, &Channel)| {
        let name = leads::spelling(&channel.name);
        let name = if name.is_empty() { format!("ch{}", index + 1) } else { name };
        let numbered = (2..).map(|copy| format!("{name}_{copy}"));
        let mut candidates = std::iter::once(name.clone()).chain(numbered);
        candidates.find(|candidate| taken.insert(candidate.clone())).unwrap_or(name)
    };
    channels.iter().enumerate().map(&mut unique).collect()
}

fn choose(
    path: &Path,
    channels: &[Channel],
    names: &[String],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<usize>> {
    let all = matches!(&options.leads[..], [only] if only.eq_ignore_ascii_case("all"));
    if !all && !options.leads.is_empty() {
        return by_name(path, channels, names, &options.leads);
    }
    let indices = || 0..channels.len();
    let is_voltage = |&index: &usize| units::microvolts(&channels[index].unit).is_some();
    let is_ecg = |&index: &usize| leads::is_ecg(&channels[index].name);
    // A channel without a unit may be a voltage: it is taken, and its unit asked for, when its name
    // says ECG, when the user gives a unit, or when there is nothing else.
    let any_unit_will_do = options.unit.is_some() || !indices().any(|index| is_voltage(&index));
    let lacks_unit = |index: &usize| channels[*index].unit.is_empty() && (any_unit_will_do || is_ecg(index));
    let mut chosen: Vec<usize> = indices().filter(|index| is_voltage(index) || lacks_unit(index)).collect();
    if chosen.is_empty() && options.unit.is_some() {
        chosen = indices().collect();
    }
    if !all && chosen.iter().any(is_ecg) {
        chosen.retain(is_ecg);
    }
    if chosen.is_empty() {
        let found = list(indices().map(|index| format!("{} [{}]", names[index], channels[index].unit)));
        let cure = "give an ECG recording, or name the leads with --leads and their unit with --unit";
        return Err(Error::file(path, format_args!("no channel is in a unit of voltage ({found})"), cure));
    }
    if chosen.len() < channels.len() {
        let others = list(indices().filter(|index| !chosen.contains(index)).map(|index| &names[index]));
        warnings.push(format!("left out as not ECG: {others}"));
    }
    Ok(chosen)
}

fn by_name(path: &Path, channels: &[Channel], names: &[String], wanted: &[String]) -> Result<Vec<usize>> {
    let mut chosen = Vec::new();
    for lead in wanted {
        let spelled = leads::spelling(lead);
        let index = (names.iter().position(|name| name == lead))
            .or_else(|| channels.iter().position(|channel| channel.name == *lead))
            .or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(&spelled)))
            .ok_or_else(|| {
                let cure = format_args!("choose --leads from {}", list(names));
                Error::file(path, format_args!("it has no lead {lead}"), cure)
            })?;
        if !chosen.contains(&index) {
            chosen.push(index);
        }
    }
    Ok(chosen)
}

fn settle_rate(path: &Path, file: Option<f64>, user: Option<f64>, warnings: &mut Vec<String>) -> Result<f64> {
    if let (Some(file), Some(user)) = (file, user)
        && (file - user).abs() > 1e-9 * user
    {
        warnings.push(format!("--fs {user} overrides the file's own rate of {file} Hz"));
    }
    match user.or(file) {
        Some(rate_hz) if rate_hz.is_normal() && rate_hz > 0.0 => Ok(rate_hz),
        Some(rate_hz) => {
            Err(Error::file(path, format_args!("its rate is {rate_hz} Hz"), "give it with --fs HZ"))
        }
        None => Err(Error::file(path, "it does not state its sampling rate", "give it with --fs HZ")),
    }
}

/// Microvolts in the channel's physical unit.
fn settle_unit(
    path: &Path,
    lead: &str,
    unit: &str,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<f64> {
    let stated = units::microvolts(unit);
    let Some((name, given)) = options.unit.as_ref().and_then(|name| Some((name, units::microvolts(name)?)))
    else {
        let problem = match unit {
            "" => format!("it does not state the unit of lead {lead}"),
            unit => format!("lead {lead} is in {unit}, which is not a unit of voltage"),
        };
        return stated.ok_or_else(|| Error::file(path, problem, "give the unit with --unit uV, mV or V"));
    };
    if !unit.is_empty() && stated != Some(given) {
        warnings.push(format!("--unit {name} overrides the file's own unit, {unit}"));
    }
    Ok(given)
}
