//! OpenSignals text: a line of JSON that describes each device, and their columns side by side.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::described::{Described, Line, rows_after};
use crate::recording::{Channel, leads, plux};

const COUNTER: &str = "nSeq";

#[derive(Deserialize, Default)]
#[serde(default)]
struct Device {
    device: String,
    position: usize,
    #[serde(rename = "sampling rate")]
    rate_hz: Option<f64>,
    /// The counter, the digital ports, and last a column for each sensor.
    column: Vec<String>,
    sensor: Vec<String>,
    resolution: Vec<f64>,
    /// 1 where the program has turned the counts into each sensor's own unit.
    #[serde(rename = "convertedValues")]
    converted: u8,
}

pub fn describe(lines: &[Line]) -> Option<Described> {
    let end = lines.iter().position(|(_, line)| line.contains("EndOfHeader"))?;
    let json = lines[..end]
        .iter()
        .map(|(_, line)| line.trim_start_matches(['#', ' ']))
        .find(|line| line.starts_with('{'))?;
    let mut devices: Vec<Device> =
        serde_json::from_str::<BTreeMap<String, Device>>(json).ok()?.into_values().collect();
    devices.sort_by_key(|device| device.position);

    let mut channels = Vec::new();
    let mut warnings = Vec::new();
    for device in &devices {
        let first_sensor = device.column.len().checked_sub(device.sensor.len())?;
        let blank = Channel { unit: "counts".into(), ..Channel::blank(device.rate_hz, 0) };
        let ports = device.column[..first_sensor].iter();
        channels.extend(ports.map(|name| Channel { name: name.clone(), ..blank.clone() }));
        for (position, sensor) in device.sensor.iter().enumerate() {
            let mut channel = Channel { name: sensor.clone(), ..blank.clone() };
            if device.converted == 0 {
                let bits = plux::bits(&device.resolution, device.sensor.len(), position);
                warnings.extend(plux::calibrate(&mut channel, &device.device, bits));
            } else if leads::is_ecg(sensor) {
                channel.unit = "mV".into();
            }
            channels.push(channel);
        }
    }

    let mut rows = rows_after(lines, end, channels.len())?;
    rows.holds_counts = devices.iter().all(|device| device.converted == 0);
    rows.has_counter = channels.first()?.name == COUNTER;
    channels.drain(..usize::from(rows.has_counter));
    Some(Described { format: "OpenSignals text", channels, rows, declared_samples: None, warnings })
}
