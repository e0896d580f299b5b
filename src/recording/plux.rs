//! The scale of the sensors that OpenSignals records, in its HDF5 files and in its text alike.

use super::{Channel, leads};
use crate::warning::{Cause, Warning};

/// The sensor's span is its supply over its gain. The maker's own EDF export of the same
/// sensor spans ±1.47 mV, which confirms these figures.
const BIOSIGNALSPLUX_ECG_SPAN_UV: f64 = 3.0e6 / 1019.0;

/// The list may begin with the resolutions of the sequence number and the digital ports.
pub fn bits(resolutions: &[f64], sensors: usize, position: usize) -> Option<f64> {
    resolutions.get(resolutions.len().saturating_sub(sensors) + position).or(resolutions.last()).copied()
}

/// Scales a channel that is named after its sensor. Returns a warning for an ECG whose scale is unknown.
pub fn calibrate(channel: &mut Channel, device: &str, bits: Option<f64>) -> Option<Warning> {
    let is_ecg = leads::is_ecg(&channel.name);
    channel.unit = if is_ecg { "uV" } else { "counts" }.into();
    let Some(bits) = bits.filter(|_| device == "biosignalsplux" && channel.name == "ECG") else {
        return is_ecg.then(|| {
            Cause::Uncalibrated
                .warning(format!("{} is in raw counts, so its amplitudes are uncalibrated", channel.name))
        });
    };
    channel.gain = BIOSIGNALSPLUX_ECG_SPAN_UV / bits.exp2();
    channel.zero = bits.exp2() / 2.0;
    None
}
