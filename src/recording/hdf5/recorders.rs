//! The layouts of recorders' own programs.

use super::access::{self, number, numbers, string};
use super::found::{Found, Opened};
use super::links::Reached;
use crate::error::{Error, Result};
use crate::recording::{limits, plux};
use crate::warning::Cause;

pub fn signalplant(opened: Opened, data: &Reached) -> Result<Found> {
    let Opened { bytes, file } = opened;
    let columns = ["ChannelName", "DatacacheName", "Units"];
    let info = file.dataset("Info").ok().and_then(|info| access::text_columns(&info, &columns));
    let info = info.ok_or_else(|| Error::damaged(&bytes.path, "its /Info is not a table of text"))?;
    let samples_first = data.shape().first() != Some(&info.len());
    let mut found = Found::new("SignalPlant HDF5");
    let matrix = found.open(opened, data, Some(samples_first))?;
    if matrix.channels != info.len() {
        return Err(Error::damaged(&bytes.path, "its /Info and /Data differ in their number of channels"));
    }
    for (index, channel) in found.add(matrix, number(file, "Fs")) {
        channel.name = info[index][0].clone();
        channel.unit = info[index][2].clone();
    }
    let is_raw = |index: usize| info[index][1].eq_ignore_ascii_case("RAW");
    if (0..info.len()).any(is_raw) {
        found.signals.retain(|signal| is_raw(signal.place.index));
    } else {
        found.warnings.push(
            Cause::Processed
                .warning("no channel has a RAW data cache, so the signals may have been filtered"),
        );
    }
    Ok(found)
}

pub fn opensignals(opened: Opened, device_path: &str, devices: usize) -> Result<Found> {
    let device = opened.file.group(device_path).map_err(|error| Error::damaged(&opened.bytes.path, error))?;
    let mut found = Found::new("OpenSignals HDF5");
    if devices > 1 {
        found.warnings.push(
            Cause::PartUnread.warning(format!(
                "only device {device_path} is read; name another's channels with ‹--dataset›"
            )),
        );
    }
    let resolutions = numbers(&device, "resolution").unwrap_or_default();
    let model = string(&device, "device").unwrap_or_default();
    let ports = numbers(&device, "channels").unwrap_or_default();
    for (position, port) in ports.iter().take(limits::CHANNELS).enumerate() {
        let Ok(dataset) = Reached::open(opened.file, &format!("{device_path}/raw/channel_{port}")) else {
            continue;
        };
        let matrix = found.open(opened, &dataset, None)?;
        let mut warning = None;
        for (_, channel) in found.add(matrix, number(&device, "sampling rate")) {
            channel.name = string(&dataset, "sensor").unwrap_or_else(|| dataset.base_name().to_owned());
            warning = plux::calibrate(channel, &model, plux::bits(&resolutions, ports.len(), position));
        }
        found.warnings.extend(warning);
    }
    Ok(found)
}
