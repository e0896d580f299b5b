//! GE MUSE's XML export of a resting ECG: a median beat and a rhythm, with each lead in Base64.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::strips::{self, Strip};
use super::tree::Node;
use crate::error::{Error, Result};
use crate::recording::array::{Element, decode};
use crate::recording::filters::Filters;
use crate::recording::{Channel, ReadOptions, Row, Source, leads, parts};
use crate::text::list;
use crate::warning::{Cause, Warning};

pub fn read(path: &Path, root: &Node, options: &ReadOptions) -> Result<Source> {
    let is_rhythm = |waveform: &&Node| waveform.child_text("WaveformType").eq_ignore_ascii_case("Rhythm");
    let rhythms: Vec<&Node> = root.all("Waveform").filter(is_rhythm).collect();
    if rhythms.is_empty() {
        return Err(Error::file(path, "this MUSE file holds no rhythm", "export it with its waveforms"));
    }
    let size = |rhythm: &&Node| {
        rhythm.all("LeadData").map(|lead| lead.child_text("WaveFormData").len()).sum::<usize>()
    };
    let rhythm = rhythms[parts::choose(path, rhythms.iter().map(size).collect(), options)?];

    let positive = |name: &str| number(rhythm, name).filter(|value| *value > 0.0);
    let exponent = number(rhythm, "SampleExponent").unwrap_or(0.0);
    let rate_hz = positive("SampleBase").map(|base| base * 10f64.powf(exponent));
    // The high-pass is in hundredths of a hertz.
    let filters = Filters::new(
        positive("LowPassFilter"),
        positive("HighPassFilter").map(|value| value / 100.0),
        positive("ACFilter"),
    );
    let blank = Channel { filters, ..Channel::blank(rate_hz, 0) };

    let mut strips = Vec::new();
    let mut altered = Vec::new();
    for lead in rhythm.all("LeadData") {
        let name = leads::named_as_ecg(lead.child_text("LeadID"));
        let damaged = || {
            Error::damaged(
                path,
                format_args!("the samples of lead {} are spoilt or too few", leads::spelling(&name)),
            )
        };
        let letters: Vec<u8> =
            lead.child_text("WaveFormData").bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
        let bytes = STANDARD.decode(letters).map_err(|_| damaged())?;
        let values = values_of(lead, &bytes).ok_or_else(damaged)?;
        let stated_sum = number(lead, "LeadDataCRC32").map(|sum| sum as i64 as u32).filter(|&sum| sum != 0);
        if stated_sum.is_some_and(|sum| sum != libdeflater::crc32(&bytes)) {
            altered.push(name.clone());
        }

        let channel = Channel {
            name,
            unit: lead.child_text("LeadAmplitudeUnits").to_owned(),
            gain: number(lead, "LeadAmplitudeUnitsPerBit").unwrap_or(f64::NAN),
            ..blank.clone()
        };
        // A cart that records three leads at a time starts each set later.
        let start_s = number(lead, "LeadOffsetFirstSample").unwrap_or(0.0) / rate_hz.unwrap_or(f64::INFINITY);
        strips.push(Strip { channel, start_s, values });
    }

    let mut warnings: Vec<Warning> = parts::warning(rhythms.len(), options).into_iter().collect();
    if !altered.is_empty() {
        warnings.push(
            Cause::Checksum.warning(format!(
                "the samples do not fit their checksum in {}; export it again",
                list(altered)
            )),
        );
    }
    Ok(Source { warnings, ..strips::source(path, "GE MUSE XML", strips)? })
}

/// The export follows the decimal mark of the computer that made it.
fn number(node: &Node, name: &str) -> Option<f64> {
    node.child_text(name).replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

fn values_of(lead: &Node, bytes: &[u8]) -> Option<Vec<f64>> {
    let element = match number(lead, "LeadSampleSize").unwrap_or(2.0) as usize {
        // The least value stands for a lead that is off.
        2 => Element::I16_LITTLE.with_missing(i16::MIN.into()),
        bytes => Element::integer(bytes, true, false)?,
    };
    let mut values = vec![0.0; bytes.len() / element.bytes];
    decode(element, bytes, 1, &mut Row::Stored(&mut values), 0);
    let declared = number(lead, "LeadSampleCountTotal").unwrap_or(0.0);
    (values.len() as f64 >= declared).then_some(values)
}
