//! Parsing a WFDB header. Dates and checksums are not read, since the signal needs neither. Comments
//! hold patient details, and are only searched for the mark of a synthetic record.

use super::packing::Packing;
use crate::recording::limits;
use crate::text;

pub const SYNTHETIC_COMMENT: &str = "# synthetic, made by hfecg synth";

/// The gain that the format assigns to an uncalibrated signal.
const DEFAULT_GAIN: f64 = 200.0;
const DEFAULT_RATE_HZ: f64 = 250.0;

#[derive(Debug, Clone)]
pub struct Header {
    pub frame_rate_hz: f64,
    /// If not, the rate is the format's default.
    pub states_rate: bool,
    pub frames: Option<u64>,
    pub signals: Vec<Signal>,
    pub is_synthetic: bool,
    /// Name and length of each segment; empty for an ordinary record.
    pub segments: Vec<(String, u64)>,
}

#[derive(Debug, Clone)]
pub struct Signal {
    pub file: String,
    /// `None` for the null format, which has no samples.
    pub packing: Option<Packing>,
    pub per_frame: u64,
    pub skew_frames: u64,
    pub offset: u64,
    pub counts_per_unit: f64,
    pub calibrated: bool,
    pub baseline: f64,
    pub unit: String,
    pub initial: i32,
    pub name: String,
}

type Parsed<T> = Result<T, String>;

pub fn parse(bytes: &[u8]) -> Parsed<Header> {
    let text = text::decode(bytes);
    let mut lines = content_lines(&text);
    let first = lines.next().ok_or("it has no record line")?;
    let mut fields = first.split_whitespace();
    let segments = match fields.next().and_then(|name| name.split_once('/')) {
        Some((_, count)) => number::<usize>(count, "number of segments")?,
        None => 0,
    };
    let signals = number::<usize>(fields.next().unwrap_or(""), "number of signals")?;
    if signals > limits::CHANNELS {
        return Err(format!("it declares {signals} signals, over the limit of {}", limits::CHANNELS));
    }
    let rate =
        fields.next().map(|rate| number(rate.split(['/', '(']).next().unwrap_or(rate), "sampling rate"));
    let frames = fields.next().map(|frames| number::<u64>(frames, "number of samples")).transpose()?;
    let (states_rate, frame_rate_hz) = (rate.is_some(), rate.transpose()?.unwrap_or(DEFAULT_RATE_HZ));
    // Signals are grouped by their rates, which must therefore differ where their frames do.
    if !(1e-9..1e12).contains(&frame_rate_hz) {
        return Err(format!("its sampling rate is {frame_rate_hz}"));
    }
    let mut header = Header {
        frame_rate_hz,
        states_rate,
        frames: frames.filter(|&frames| frames > 0),
        signals: Vec::new(),
        is_synthetic: text.contains(SYNTHETIC_COMMENT),
        segments: Vec::new(),
    };
    let (declared, what) = if segments > 0 { (segments, "segments") } else { (signals, "signals") };
    for found in 0..declared {
        let line = lines.next().ok_or_else(|| format!("it declares {declared} {what} but lists {found}"))?;
        if segments > 0 {
            let mut fields = line.split_whitespace();
            let name = fields.next().unwrap_or_default().to_owned();
            header.segments.push((name, number(fields.next().unwrap_or(""), "segment length")?));
        } else {
            header.signals.push(signal(line)?);
        }
    }
    Ok(header)
}

/// Whether text begins as a header does, for a header with another extension.
pub fn looks_like_header(start: &[u8]) -> bool {
    let text = text::decode(start);
    let mut lines = content_lines(&text);
    let count = lines.next().and_then(|line| line.split_whitespace().nth(1));
    let names_a_file = |signal: Signal| signal.file.contains(char::is_alphabetic) && signal.packing.is_some();
    count.is_some_and(|count| count.parse::<usize>().is_ok())
        && lines.next().and_then(|line| signal(line).ok()).is_some_and(names_a_file)
}

fn content_lines(text: &str) -> impl Iterator<Item = &str> {
    let blank = |c: char| c.is_whitespace() || c.is_control();
    text.split(['\n', '\r'])
        .map(move |line| line.trim_matches(blank))
        .filter(|l| !l.is_empty() && !l.starts_with('#'))
}

fn number<T: std::str::FromStr>(field: &str, what: &str) -> Parsed<T> {
    field.parse().map_err(|_| format!("its {what} is \"{}\"", text::truncated(field, 40)))
}

/// `FILE FORMAT[xN][:SKEW][+OFFSET] GAIN[(BASELINE)][/UNIT] BITS ZERO INITIAL CHECKSUM BLOCK NAME`
fn signal(line: &str) -> Parsed<Signal> {
    let mut rest = line;
    let mut next = || {
        let (field, after) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
        rest = after.trim_start();
        field
    };
    let (file, format, calibration) = (next(), next(), next());
    let [_bits, zero, initial, _checksum, _block] = [next(), next(), next(), next(), next()];

    let digits = |text: &'_ str| text.split(['x', ':', '+']).next().unwrap_or_default().to_owned();
    let suffix = |mark: char, default: u64, what: &str| {
        format.split_once(mark).map_or(Ok(default), |(_, after)| number::<u64>(&digits(after), what))
    };
    let packing = match number::<u32>(&digits(format), "signal format")? {
        0 => None,
        code => Some(
            Packing::from_code(code).ok_or_else(|| format!("signal format {code} is not a WFDB format"))?,
        ),
    };
    let per_frame = suffix('x', 1, "samples per frame")?.max(1);
    if per_frame > limits::FRAME_SAMPLES {
        return Err(format!("it declares {per_frame} samples a frame"));
    }

    let (gain, unit) = calibration.split_once('/').unwrap_or((calibration, "mV"));
    let (gain, baseline) = gain.split_once('(').map_or((gain, zero), |(g, b)| (g, b.trim_end_matches(')')));
    let or_zero = |field: &str, what| if field.is_empty() { Ok(0.0) } else { number::<f64>(field, what) };
    let gain = or_zero(gain, "gain")?;
    Ok(Signal {
        file: file.to_owned(),
        packing,
        per_frame,
        skew_frames: suffix(':', 0, "skew")?.min(u64::from(u32::MAX)),
        offset: suffix('+', 0, "byte offset")?.min(1 << 60),
        counts_per_unit: if gain == 0.0 { DEFAULT_GAIN } else { gain },
        calibrated: gain != 0.0,
        baseline: or_zero(baseline, "baseline")?,
        unit: unit.to_owned(),
        initial: or_zero(if initial.is_empty() { zero } else { initial }, "initial value")? as i32,
        name: rest.to_owned(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn awkward_headers_parse() {
        let text = b"# caf\xe9\r\nr 2 250/24000 0 99:99 31/31/31\r\nr.dat 16x4:3+512 1.5e+03(-2147483647)/mV/s 16 0 0 0 0 ECG lead II\r\nr.dat 212\r\n";
        let header = parse(text).unwrap();
        assert_eq!((header.frame_rate_hz, header.frames), (250.0, None));
        let [first, second] = &header.signals[..] else { panic!() };
        assert_eq!((first.per_frame, first.skew_frames, first.offset), (4, 3, 512));
        assert_eq!((first.counts_per_unit, first.baseline), (1500.0, -2147483647.0));
        assert_eq!((first.unit.as_str(), first.name.as_str()), ("mV/s", "ECG lead II"));
        assert_eq!((second.counts_per_unit, second.calibrated, second.unit.as_str()), (200.0, false, "mV"));
    }

    #[test]
    fn an_impossible_rate_is_refused() {
        for rate in ["0", "-1", "nan", "inf"] {
            assert!(parse(format!("r 1 {rate}\nr.dat 16x2\n").as_bytes()).is_err());
        }
    }

    #[test]
    fn columns_of_numbers_are_no_header() {
        assert!(looks_like_header(b"r 1 250\nr.dat 16 200\n"));
        assert!(!looks_like_header(b"12 16 3\n14 16 5\n"));
    }
}
