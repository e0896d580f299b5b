//! Samples that are stored back to back, read at their places in time.

use super::clock::Timing;
use super::{Reader, Row};
use crate::error::Result;

pub struct WithGaps {
    pub stored: Box<dyn Reader>,
    pub timing: Timing,
}

impl Reader for WithGaps {
    fn read(&self, channels: &[usize], start: u64, rows: &mut [Row]) -> Result<()> {
        let (runs, end) = (&self.timing.runs, start + rows[0].len() as u64);
        rows.iter_mut().for_each(|row| row.put_missing(0, row.len()));
        let first_run = runs.partition_point(|run| run.1 <= start) - 1;
        for (index, &(first_row, first_sample)) in runs.iter().enumerate().skip(first_run) {
            if first_sample >= end {
                break;
            }
            let end_row = runs.get(index + 1).map_or(self.timing.rows, |next| next.0);
            let (from, to) = (first_sample.max(start), end.min(first_sample + end_row - first_row));
            if from < to {
                let mut parts: Vec<Row> = rows
                    .iter_mut()
                    .map(|row| row.part((from - start) as usize..(to - start) as usize))
                    .collect();
                self.stored.read(channels, first_row + from - first_sample, &mut parts)?;
            }
        }
        Ok(())
    }

    fn stores_channels_apart(&self) -> bool {
        self.stored.stores_channels_apart()
    }
}
