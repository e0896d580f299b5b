//! Samples that a program already holds.

use super::{Channel, Reader, Row, Source};
use crate::error::{Error, Result};

struct MemoryReader(Vec<Vec<f64>>);

impl Reader for MemoryReader {
    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        for (row, &channel) in rows.iter_mut().zip(channels) {
            row.put_floats(0, self.0[channel][start as usize..].iter().copied());
        }
        Ok(())
    }
}

pub fn source(leads: Vec<(String, Vec<f64>)>, rate_hz: f64) -> Result<Source> {
    if leads.iter().any(|(_, uv)| uv.len() != leads[0].1.len()) {
        return Err(Error::usage("the leads differ in length; pad the shorter ones with NaN"));
    }
    let describe = |(name, uv): &(String, Vec<f64>)| Channel {
        name: name.clone(),
        unit: "uV".into(),
        gain: 1.0,
        zero: 0.0,
        rate_hz: Some(rate_hz),
        samples: uv.len() as u64,
        integer: false,
    };
    Ok(Source {
        format: "memory",
        channels: leads.iter().map(describe).collect(),
        reader: Box::new(MemoryReader(leads.into_iter().map(|(_, uv)| uv).collect())),
        events: Vec::new(),
        warnings: Vec::new(),
        files: Vec::new(),
    })
}
