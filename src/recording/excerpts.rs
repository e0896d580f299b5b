//! Short pieces of a file's channels, by which they are judged before any analysis.

use super::{Channel, Reader, Row};
use crate::parallel;

/// Long enough to hold a beat at any usual heart rate.
const EXCERPT_S: f64 = 2.5;
/// Whatever a header declares, an excerpt of all channels holds no more values.
const MOST_VALUES: usize = 1 << 20;

pub struct Excerpts<'a> {
    reader: &'a dyn Reader,
    pub rate_hz: f64,
    /// Of the shortest channel.
    samples: u64,
    length: u64,
}

impl<'a> Excerpts<'a> {
    /// For some channels of one rate.
    pub fn new(reader: &'a dyn Reader, channels: &[Channel], chosen: &[usize], rate_hz: f64) -> Self {
        let samples = chosen.iter().map(|&index| channels[index].samples).min().unwrap_or(0);
        let affordable = MOST_VALUES / chosen.len().max(1);
        let length = samples.min((EXCERPT_S * rate_hz) as u64).min(affordable as u64);
        Self { reader, rate_hz, samples, length }
    }

    /// The first samples of up to so many excerpts, spread evenly from the recording's start on.
    pub fn starts(&self, most: u64) -> impl Iterator<Item = u64> + use<> {
        let count = self.samples.checked_div(self.length).unwrap_or(0).min(most);
        let stride = self.samples / count.max(1);
        (0..count).map(move |n| n * stride)
    }

    /// Each channel's stored values. What cannot be read is NaN: whoever needs those samples reports it.
    pub fn read(&self, channels: &[usize], start: u64) -> Vec<Vec<f64>> {
        let mut values = vec![vec![f64::NAN; self.length as usize]; channels.len()];
        let mut rows: Vec<Row> = values.iter_mut().map(|row| Row::Stored(row)).collect();
        if !rows.is_empty() && parallel::in_turn(|| self.reader.read(channels, start, &mut rows)).is_err() {
            values.iter_mut().for_each(|row| row.fill(f64::NAN));
        }
        values
    }
}
