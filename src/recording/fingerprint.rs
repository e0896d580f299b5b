//! Knowing a recording by a few pieces of its samples, whatever its file is called or how it is packed.
//!
//! Stored results are found by this, so it must never change.

use xxhash_rust::xxh3::Xxh3Default;

use super::{Reader, Row};
use crate::parallel;

pub const PIECE_SAMPLES: u64 = 256;
/// A piece may cost the unpacking of a chunk, so a short recording gives few.
const SAMPLES_PER_PIECE: u64 = 1 << 18;
const TELLING_PIECES: std::ops::RangeInclusive<u64> = 3..=12;
/// The search for those ends after so many, or after two in each channel.
const MOST_PIECES: usize = 48;
/// Noise turns at most samples. A flat line, a counter or a calibration pulse, which many recordings share, hardly does.
const LEAST_TURNS: usize = 8;
/// The golden section of 2⁶⁴. Any number of its multiples lie evenly over the recording.
const GOLDEN_STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// From the length of each of a file's channels and their values as stored, so that no flag changes it.
pub fn of(reader: &dyn Reader, lengths: &[u64]) -> String {
    let mut hash = Xxh3Default::new();
    lengths.iter().for_each(|length| hash.update(&length.to_le_bytes()));

    let all_samples = lengths.iter().copied().fold(0, u64::saturating_add);
    let mut wanted = (all_samples / SAMPLES_PER_PIECE).clamp(*TELLING_PIECES.start(), *TELLING_PIECES.end());
    for number in 0..MOST_PIECES.max(2 * lengths.len()) {
        let channel = number % lengths.len();
        let values = piece(reader, channel, lengths[channel], number as u64);
        let bytes: Vec<[u8; 8]> = values.iter().map(|&value| plain(value).to_le_bytes()).collect();
        hash.update(bytes.as_flattened());

        wanted -= u64::from(is_telling(&values));
        if wanted == 0 {
            break;
        }
    }
    format!("{:016x}", hash.digest())
}

/// Empty where it cannot be read: whoever needs those samples reports that.
fn piece(reader: &dyn Reader, channel: usize, length: u64, number: u64) -> Vec<f64> {
    let mut values = vec![0.0; length.min(PIECE_SAMPLES) as usize];
    let share = u128::from((number + 1).wrapping_mul(GOLDEN_STEP));
    let start = ((share * u128::from(length - values.len() as u64)) >> 64) as u64;
    let read = |values: &mut [f64]| reader.read(&[channel], start, &mut [Row::Stored(values)]);
    if !values.is_empty() && parallel::in_turn(|| read(&mut values)).is_err() {
        values.clear();
    }
    values
}

/// One pattern of bits for every NaN, and one for both zeros.
fn plain(value: f64) -> f64 {
    if value.is_nan() { f64::INFINITY } else { value + 0.0 }
}

fn is_telling(values: &[f64]) -> bool {
    values.array_windows().filter(|&&[a, b, c]| (b - a) * (c - b) < 0.0).count() >= LEAST_TURNS
}
