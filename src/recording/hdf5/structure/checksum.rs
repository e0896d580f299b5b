//! HDF5's two checksums: Bob Jenkins's lookup3 hash ends the newer structures, and Fletcher's sums end chunks.

use crate::simd::vectorised;

pub const BYTES: usize = 4;
const BLOCK_BYTES: usize = 12;

/// The structure without its checksum, if that is right.
pub fn verified(structure: &[u8]) -> Option<&[u8]> {
    let (body, stored) = structure.split_last_chunk::<BYTES>()?;
    (lookup3(body) == u32::from_le_bytes(*stored)).then_some(body)
}

/// With a seed of 0.
pub fn lookup3(bytes: &[u8]) -> u32 {
    let mut state = [0xdead_beef_u32.wrapping_add(bytes.len() as u32); 3];
    let mut blocks = bytes.chunks(BLOCK_BYTES).peekable();
    while let Some(block) = blocks.next() {
        let mut padded = [0; BLOCK_BYTES];
        padded[..block.len()].copy_from_slice(block);
        for (word, &added) in state.iter_mut().zip(padded.as_chunks().0) {
            *word = word.wrapping_add(u32::from_le_bytes(added));
        }
        if blocks.peek().is_some() { mix(&mut state) } else { finish(&mut state) }
    }
    state[2]
}

fn mix(state: &mut [u32; 3]) {
    for (step, bits) in [4, 6, 8, 16, 19, 4].into_iter().enumerate() {
        let [own, next, previous] = [step, step + 1, step + 2].map(|index| index % 3);
        state[own] = state[own].wrapping_sub(state[previous]) ^ state[previous].rotate_left(bits);
        state[previous] = state[previous].wrapping_add(state[next]);
    }
}

fn finish(state: &mut [u32; 3]) {
    for (step, bits) in [14, 11, 25, 16, 4, 14, 24].into_iter().enumerate() {
        let previous = state[(step + 1) % 3];
        let own = &mut state[(step + 2) % 3];
        *own = (*own ^ previous).wrapping_sub(previous.rotate_left(bits));
    }
}

/// HDF5 folds its sums, so that a multiple of 65535 is 65535. Only bytes that are all zero give 0.
fn folded(sum: u64) -> u64 {
    if sum == 0 { 0 } else { (sum - 1) % 65_535 + 1 }
}

pub fn fletcher32(bytes: &[u8]) -> u32 {
    const LANES: usize = 32;
    /// A lane's second sum fits 32 bits for so many words.
    const ROUNDS: usize = 256;
    let (rounds, rest) = bytes.as_chunks::<{ 2 * LANES }>();
    let [mut low, mut high] = [0u64; 2];
    for run in rounds.chunks(ROUNDS) {
        let [sums, sums_of_sums] = vectorised!({
            let [mut sums, mut sums_of_sums] = [[0u32; LANES]; 2];
            for round in run {
                for (lane, &word) in round.as_chunks().0.iter().enumerate() {
                    sums[lane] += u32::from(u16::from_le_bytes(word));
                    sums_of_sums[lane] += sums[lane];
                }
            }
            [sums, sums_of_sums]
        });
        high += (run.len() * LANES) as u64 * low;
        for lane in 0..LANES {
            low += u64::from(sums[lane]);
            high += LANES as u64 * u64::from(sums_of_sums[lane]) - lane as u64 * u64::from(sums[lane]);
        }
        [low, high] = [low, high].map(folded);
    }
    for pair in rest.chunks(2) {
        low += u64::from(u16::from_le_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]));
        high += low;
    }
    // The format's words are big-endian. Modulo 65535, swapping a word's bytes multiplies it by 256.
    (folded(256 * high) << 16 | folded(256 * low)) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    fn word_by_word(bytes: &[u8]) -> u32 {
        let [mut low, mut high] = [0u64; 2];
        for pair in bytes.chunks(2) {
            low += u64::from(pair[0]) << 8 | u64::from(pair.get(1).copied().unwrap_or(0));
            high += low;
        }
        (folded(high) << 16 | folded(low)) as u32
    }

    #[test]
    fn fletchers_sums_in_lanes_are_those_of_the_definition() {
        let varied: Vec<u8> = (0..70_001u32).map(|n| (n.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
        for all in [varied, vec![0xff; 70_001], vec![0; 70_001]] {
            for length in [0, 1, 63, 64, 65, 16_384, 16_385, 70_001] {
                let bytes = &all[..length];
                crate::simd::on_each_level(|| assert_eq!(fletcher32(bytes), word_by_word(bytes), "{length}"));
            }
        }
    }
}
