//! Samples that a program lends. They are converted a block at a time, and never copied whole.

use super::{Channel, Reader, Row, Source};
use crate::error::{Error, Result};

/// A type that samples can have: `i8` to `i64`, `u8` to `u64`, `f32` or `f64`.
pub trait Sample: sealed::Number {}

mod sealed {
    pub trait Number: Copy + Send + Sync {
        /// Whether every value fits an `i32`; wider integers are read as floats.
        const IS_COUNT: bool;
        fn count(self) -> i32;
        fn float(self) -> f64;
    }
}

macro_rules! samples {
    ($is_count:literal: $($type:ty),*) => {$(
        impl Sample for $type {}

        impl sealed::Number for $type {
            const IS_COUNT: bool = $is_count;

            #[inline(always)]
            fn count(self) -> i32 {
                self as i32
            }

            #[inline(always)]
            fn float(self) -> f64 {
                self as f64
            }
        }
    )*};
}

samples!(true: i8, u8, i16, u16, i32);
samples!(false: u32, i64, u64, f32, f64);

struct MemoryReader<'a, T> {
    /// Each from its first sample on.
    channels: Vec<&'a [T]>,
    /// From one sample of a channel to its next.
    stride: usize,
}

impl<T: Sample> Reader for MemoryReader<'_, T> {
    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        crate::parallel::for_each(rows.iter_mut().zip(channels), |(row, &channel)| {
            let values = self.channels[channel][start as usize * self.stride..].iter().copied();
            // A stride that is known to be 1 lets the loop vectorise.
            if self.stride == 1 { put(row, values) } else { put(row, values.step_by(self.stride)) }
        });
        Ok(())
    }

    fn stores_channels_apart(&self) -> bool {
        self.stride == 1
    }
}

fn put<T: Sample>(row: &mut Row, values: impl Iterator<Item = T>) {
    if T::IS_COUNT {
        row.put_integers(0, values.map(T::count))
    } else {
        row.put_floats(0, values.map(T::float))
    }
}

type Lent<'a> = Source<Box<dyn Reader + 'a>>;

pub fn leads<'a, T: Sample>(leads: &[(&str, &'a [T])], rate_hz: f64, uv_per_unit: f64) -> Result<Lent<'a>> {
    let (names, channels): (Vec<&str>, Vec<&[T]>) = leads.iter().copied().unzip();
    let samples = channels.first().map_or(0, |channel| channel.len());
    if channels.iter().any(|channel| channel.len() != samples) {
        return Err(Error::usage("the leads differ in length; pad the shorter ones with NaN"));
    }
    source(&names, MemoryReader { channels, stride: 1 }, samples, rate_hz, uv_per_unit)
}

pub fn frames<'a, T: Sample>(
    names: &[&str],
    frames: &'a [T],
    rate_hz: f64,
    uv_per_unit: f64,
) -> Result<Lent<'a>> {
    let stride = names.len().max(1);
    if !frames.len().is_multiple_of(stride) {
        let count = frames.len();
        return Err(Error::usage(format_args!(
            "{count} samples are no whole frames of {stride} leads; check the names"
        )));
    }
    let channels = (0..names.len()).map(|lead| frames.get(lead..).unwrap_or_default()).collect();
    source(names, MemoryReader { channels, stride }, frames.len() / stride, rate_hz, uv_per_unit)
}

fn source<'a, T: Sample>(
    names: &[&str],
    reader: MemoryReader<'a, T>,
    samples: usize,
    rate_hz: f64,
    uv_per_unit: f64,
) -> Result<Lent<'a>> {
    if names.is_empty() || samples == 0 {
        return Err(Error::usage("there are no samples; give at least one lead that has some"));
    }
    if !rate_hz.is_normal() || rate_hz < 0.0 || !uv_per_unit.is_normal() {
        return Err(Error::usage(format_args!(
            "the rate is {rate_hz} Hz and a unit is {uv_per_unit} µV; give a positive rate and a scale other than 0"
        )));
    }
    let channels = names.iter().map(|&name| Channel {
        name: name.to_owned(),
        unit: "uV".into(),
        gain: uv_per_unit,
        zero: 0.0,
        rate_hz: Some(rate_hz),
        samples: samples as u64,
        integer: T::IS_COUNT,
        filters: Default::default(),
    });
    Ok(Source {
        format: "memory".into(),
        channels: channels.collect(),
        reader: Box::new(reader),
        events: Vec::new(),
        warnings: Vec::new(),
        side_files: Vec::new(),
    })
}
