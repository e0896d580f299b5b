//! The layouts of recorders' own programs.

use std::sync::Arc;

use hdf5::{Dataset, File, Group};

use super::access::{self, base_name, number, numbers, string};
use super::found::Found;
use super::matrix::Matrix;
use crate::error::{Error, Result};
use crate::recording::file::ByteFile;
use crate::recording::{leads, limits};

pub fn signalplant(bytes: &Arc<ByteFile>, file: &File, data: Dataset) -> Result<Found> {
    let columns = ["ChannelName", "DatacacheName", "Units"];
    let info = file.dataset("Info").ok().and_then(|info| access::text_columns(&info, &columns));
    let info = info.ok_or_else(|| Error::damaged(&bytes.path, "its /Info is not a table of text"))?;
    let samples_first = data.shape().first() != Some(&info.len());
    let matrix = Matrix::open(bytes, data, Some(samples_first))?;
    if matrix.channels != info.len() {
        return Err(Error::damaged(&bytes.path, "its /Info and /Data differ in their number of channels"));
    }
    let mut found = Found::new("SignalPlant HDF5");
    for (index, channel) in found.add(matrix, number(file, "Fs")) {
        channel.name = info[index][0].clone();
        channel.unit = info[index][2].clone();
    }
    let is_raw = |index: usize| info[index][1].eq_ignore_ascii_case("RAW");
    if (0..info.len()).any(is_raw) {
        found.signals.retain(|signal| is_raw(signal.place.index));
    } else {
        found.warnings.push("no channel has a RAW data cache, so the signals may have been filtered".into());
    }
    Ok(found)
}

pub fn opensignals(bytes: &Arc<ByteFile>, device: &Group, devices: usize) -> Result<Found> {
    // The sensor's span is its supply over its gain. The maker's own EDF export of the same
    // sensor spans ±1.47 mV, which confirms these figures.
    const BIOSIGNALSPLUX_ECG_SPAN_UV: f64 = 3.0e6 / 1019.0;
    let mut found = Found::new("OpenSignals HDF5");
    if devices > 1 {
        found
            .warnings
            .push(format!("only device {} is read; name another's channels with --dataset", device.name()));
    }
    let bits = numbers(device, "resolution").unwrap_or_default();
    let is_biosignalsplux = string(device, "device").is_some_and(|name| name == "biosignalsplux");
    for (position, port) in
        numbers(device, "channels").unwrap_or_default().iter().take(limits::CHANNELS).enumerate()
    {
        let Ok(dataset) = device.dataset(&format!("raw/channel_{port}")) else { continue };
        let sensor = string(&dataset, "sensor").unwrap_or_else(|| base_name(&dataset));
        // The list may begin with the resolutions of the sequence number and the digital ports.
        let ports = numbers(device, "channels").map_or(0, |ports| ports.len());
        let bits = bits.get(bits.len().saturating_sub(ports) + position).or(bits.last());
        let calibrated = bits.filter(|_| is_biosignalsplux && sensor == "ECG");
        if calibrated.is_none() && leads::is_ecg(&sensor) {
            found.warnings.push(format!("{sensor} is in raw counts, so its amplitudes are uncalibrated"));
        }
        for (_, channel) in found.add(Matrix::open(bytes, dataset, None)?, number(device, "sampling rate")) {
            channel.name = sensor.clone();
            channel.unit = if leads::is_ecg(&sensor) { "uV" } else { "counts" }.into();
            if let Some(bits) = calibrated {
                channel.gain = BIOSIGNALSPLUX_ECG_SPAN_UV / bits.exp2();
                channel.zero = bits.exp2() / 2.0;
            }
        }
    }
    Ok(found)
}
