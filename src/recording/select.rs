//! From a file's channels to a recording's leads: the user's flags, the choice, and the calibration.

use std::path::{Path, PathBuf};

use super::choice::Chooser;
use super::corrections::Corrected;
use super::excerpts::Excerpts;
use super::naming::Names;
use super::roles::Role;
use super::{
    Channel, Lead, ReadOptions, Reader, Recording, Source, Span, copies, electrodes, limits, other_unit,
    units,
};
use crate::error::{Error, Result};
use crate::text::list;
use crate::warning::{Cause, Warning};

pub fn leads<'a>(
    path: PathBuf,
    mut source: Source<Box<dyn Reader + 'a>>,
    options: &ReadOptions,
) -> Result<Recording<'a>> {
    if source.channels.is_empty() {
        return Err(Error::file(&path, "it holds no signals", "give a recording with ECG channels"));
    }
    limits::check_channels(&path, source.channels.len())?;
    rename(&path, &mut source.channels, &options.lead_names)?;
    let Source { format, channels, reader, events, mut warnings, side_files: stamps } =
        electrodes::formed(source, options);
    let all_names = Names::of(channels.iter().map(|channel| channel.name.clone()).collect());
    let names = &all_names.in_results;
    let chooser = Chooser { path: &path, channels: &channels, names, reader: &*reader, options };
    let mut chosen = match &options.leads[..] {
        [] => chooser.ecg(&mut warnings)?,
        [only] if only.eq_ignore_ascii_case("all") => chooser.all(&mut warnings)?,
        wanted => by_name(&path, &all_names, wanted)?,
    };

    let rate = |&index: &usize| channels[index].rate_hz.unwrap_or(0.0);
    let highest_hz = chosen.iter().map(rate).fold(f64::NEG_INFINITY, f64::max);
    let slower: Vec<usize> = chosen.extract_if(.., |index| rate(index) < highest_hz).collect();
    if !slower.is_empty() {
        let slower = super::plain_names::listed(
            slower.iter().map(|index| format!("{} ({} Hz)", names[*index], rate(index))),
        );
        warnings.push(Cause::PartUnread.warning(format!(
            "left out, being slower than {highest_hz} Hz: {slower}; take them with ‹--leads›"
        )));
    }
    let rate_hz = settle_rate(&path, channels[chosen[0]].rate_hz, options.rate_hz, &mut warnings)?;

    let mut leads = Vec::new();
    for &index in &chosen {
        let Channel { gain, zero, integer, .. } = channels[index];
        let name = names[index].clone();
        if name.len() > limits::NAME_BYTES {
            let problem =
                format_args!("the name of channel {} is over {} bytes long", index + 1, limits::NAME_BYTES);
            return Err(Error::file(&path, problem, "give shorter ones with ‹--lead-names›"));
        }
        let uv_per_unit = gain * settle_unit(&path, &name, &channels[index].unit, options, &mut warnings)?;
        if !uv_per_unit.is_normal() || !zero.is_finite() {
            let problem = format_args!("lead {name} has no usable calibration ({uv_per_unit} µV a unit)");
            return Err(Error::file(&path, problem, "correct the file, or leave it out with ‹--leads›"));
        }
        let filters = options.filters().or(channels[index].filters);
        leads.push(Lead { name, uv_per_unit, zero, integer, filters, unread: None, channel: index });
    }
    warnings.dedup();
    let left_out =
        (0..names.len()).filter(|index| !chosen.contains(index)).map(|index| names[index].clone()).collect();

    let samples = chosen.iter().map(|&index| channels[index].samples).min().unwrap_or(0);
    if chosen.iter().any(|&index| channels[index].samples != samples) {
        warnings.push(
            Cause::Truncated
                .warning(format!("the leads differ in length; all are read up to sample {samples}")),
        );
    }
    if samples == 0 {
        return Err(Error::damaged(&path, "it holds no samples"));
    }
    if samples as f64 / rate_hz > limits::DURATION_S {
        let problem = format_args!("it declares {samples} samples at {rate_hz} Hz, which is over a year");
        return Err(Error::file(&path, problem, "check its header and ‹--fs›"));
    }
    // A marker or a rate that was asked for has no ECG's size, in any unit.
    let mut sized: Vec<_> =
        leads.iter_mut().filter(|lead| Role::by_name(&lead.name) < Role::Computed).collect();
    if sized.len() > 1 {
        let excerpts = &Excerpts::new(&*reader, &channels, &chosen, rate_hz);
        let opening = excerpts.read(&sized.iter().map(|lead| lead.channel).collect::<Vec<_>>(), 0);
        warnings.extend(other_unit::mark(&mut sized, &opening, excerpts));
        warnings.extend(copies::mark(&mut sized, &opening, excerpts));
    }
    if options.is_in_counts() {
        warnings.retain(|warning| warning.cause != Cause::Uncalibrated);
        warnings.push(Cause::Uncalibrated.warning(
            "uncalibrated: amplitudes are the file's counts, as arbitrary units (AU), so there are no angles, ST episodes or \
             late potentials, and no cohort takes its amplitudes",
        ));
    }

    let options = options.clone();
    let span = Span::default();
    let corrected = Corrected::default();
    Ok(Recording {
        path,
        format,
        rate_hz,
        samples,
        leads,
        left_out,
        events,
        warnings,
        stamps,
        options,
        span,
        corrected,
        reader,
        channel_lengths: channels.iter().map(|channel| channel.samples).collect(),
        fingerprint: Default::default(),
    })
}

fn rename(path: &Path, channels: &mut [Channel], names: &[String]) -> Result<()> {
    if !names.is_empty() && names.len() != channels.len() {
        let problem =
            format_args!("it has {} channels, but ‹--lead-names› gives {}", channels.len(), names.len());
        return Err(Error::file(path, problem, "give one name for each channel, in the file's order"));
    }
    channels.iter_mut().zip(names).for_each(|(channel, name)| channel.name = name.clone());
    Ok(())
}

fn by_name(path: &Path, names: &Names, wanted: &[String]) -> Result<Vec<usize>> {
    let mut chosen = Vec::new();
    for lead in wanted {
        let index = names.find(lead).ok_or_else(|| {
            let cure = format_args!("choose ‹--leads› from {}", list(&names.in_results));
            Error::file(path, format_args!("it has no lead {lead}"), cure)
        })?;
        if !chosen.contains(&index) {
            chosen.push(index);
        }
    }
    Ok(chosen)
}

fn settle_rate(
    path: &Path,
    file: Option<f64>,
    user: Option<f64>,
    warnings: &mut Vec<Warning>,
) -> Result<f64> {
    if let (Some(file), Some(user)) = (file, user)
        && (file - user).abs() > 1e-9 * user
    {
        warnings.push(
            Cause::Overridden.warning(format!("‹--fs {user}› overrides the file's own rate of {file} Hz")),
        );
    }
    match user.or(file) {
        Some(rate_hz) if rate_hz.is_normal() && rate_hz > 0.0 => Ok(rate_hz),
        Some(rate_hz) => {
            Err(Error::file(path, format_args!("its rate is {rate_hz} Hz"), "give it with ‹--fs HZ›"))
        }
        None => Err(Error::file(path, "it does not state its sampling rate", "give it with ‹--fs HZ›")),
    }
}

/// Microvolts in the channel's physical unit.
fn settle_unit(
    path: &Path,
    lead: &str,
    unit: &str,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<f64> {
    let stated = units::microvolts(unit);
    let Some((name, given)) =
        options.unit.as_ref().and_then(|name| Some((name, units::given_microvolts(name)?)))
    else {
        let problem = match unit {
            "" => format!("it does not state the unit of lead {lead}"),
            unit => format!("lead {lead} is in {unit}, which is not a unit of voltage"),
        };
        return stated.ok_or_else(|| {
            Error::file(path, problem, "give the unit with ‹--unit uV, mV or V|unit=\"uV\", \"mV\" or \"V\"›, or counts if it is uncalibrated")
        });
    };
    if !unit.is_empty() && stated != Some(given) {
        warnings.push(
            Cause::Overridden.warning(format!("‹--unit {name}› overrides the file's own unit, {unit}")),
        );
    }
    Ok(given)
}
