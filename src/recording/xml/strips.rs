//! Leads that are put together from strips, each with its own start and scale.

use std::path::Path;

use crate::error::{Error, Result};
use crate::recording::{Channel, MISSING, Reader, Row, Source, limits};

/// A run of one lead's samples, described as a channel of its own.
pub struct Strip {
    pub channel: Channel,
    pub start_s: f64,
    /// NaN for a missing one.
    pub values: Vec<f64>,
}

struct Run {
    first_sample: u64,
    /// On the scale of the lead's first strip.
    values: Vec<f64>,
}

impl Run {
    fn end(&self) -> u64 {
        self.first_sample + self.values.len() as u64
    }
}

struct Lead {
    channel: Channel,
    runs: Vec<Run>,
}

/// Strips of one name follow each other in a lead. Where they overlap, the longer one is kept whole.
pub fn source(path: &Path, format: &'static str, strips: Vec<Strip>) -> Result<Source> {
    if strips.len() > limits::CHANNELS {
        let problem = format_args!("it has over {} strips", limits::CHANNELS);
        return Err(Error::file(path, problem, "export it in one piece"));
    }
    let origin_s = strips.iter().map(|strip| strip.start_s).fold(f64::INFINITY, f64::min);
    let mut leads: Vec<Lead> = Vec::new();
    for Strip { channel, start_s, mut values } in strips {
        let first_sample = (start_s - origin_s) * channel.rate_hz.unwrap_or(0.0);
        if !(0.0..limits::DURATION_S * limits::RATE_HZ.end()).contains(&first_sample) {
            return Err(Error::damaged(path, "the times of its strips do not fit together"));
        }
        let is_same = |lead: &Lead| {
            let Channel { name, unit, rate_hz, .. } = &lead.channel;
            (name, unit, rate_hz) == (&channel.name, &channel.unit, &channel.rate_hz)
        };
        let index = leads.iter().position(is_same).unwrap_or(leads.len());
        match leads.get(index).map(|lead| &lead.channel) {
            Some(first) => {
                let scale = channel.gain / first.gain;
                values.iter_mut().for_each(|value| *value = (*value - channel.zero) * scale + first.zero);
            }
            None => leads.push(Lead { channel, runs: Vec::new() }),
        }
        leads[index].runs.push(Run { first_sample: first_sample.round() as u64, values });
    }

    let ends: Vec<(Option<f64>, u64)> = leads
        .iter()
        .map(|lead| (lead.channel.rate_hz, lead.runs.iter().map(Run::end).max().unwrap_or(0)))
        .collect();
    for Lead { channel, runs } in &mut leads {
        runs.sort_by_key(|run| run.values.len());
        let is_count = |value: &f64| value.is_nan() || *value == f64::from(*value as i32);
        channel.integer = runs.iter().flat_map(|run| &run.values).all(is_count);
        let at_same_rate = ends.iter().filter(|(rate_hz, _)| *rate_hz == channel.rate_hz);
        channel.samples = at_same_rate.map(|&(_, end)| end).max().unwrap_or(0);
    }
    Ok(Source::new(format, leads.iter().map(|lead| lead.channel.clone()).collect(), Leads(leads)))
}

struct Leads(Vec<Lead>);

impl Reader for Leads {
    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        for (row, &channel) in rows.iter_mut().zip(channels) {
            let Lead { channel, runs } = &self.0[channel];
            let end = start + row.len() as u64;
            row.put_missing(0, row.len());
            for run in runs.iter().filter(|run| run.first_sample < end && run.end() > start) {
                let first = start.max(run.first_sample);
                let values = run.values[(first - run.first_sample) as usize..].iter().copied();
                let at = (first - start) as usize;
                if channel.integer {
                    row.put_integers(
                        at,
                        values.map(|value| if value.is_nan() { MISSING } else { value as i32 }),
                    );
                } else {
                    row.put_floats(at, values);
                }
            }
        }
        Ok(())
    }

    fn stores_channels_apart(&self) -> bool {
        true
    }
}
