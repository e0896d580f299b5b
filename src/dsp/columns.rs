//! Taking apart samples that are interleaved, or packed in three bytes.

use fearless_simd::{prelude::*, u8x16};

use super::lanes::{LANES, eight, transposed};
use super::vector::prefetch;
use crate::simd::vectorised;

/// Tiles between the one that is written and the one that is asked into the cache.
const FETCHED_AHEAD: usize = 32;

/// Each three bytes as the low bytes of a little-endian word. Its highest byte means nothing.
pub fn words_of_triples(bytes: &[u8]) -> Vec<i32> {
    const PICKS: [u8; 16] = [0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 8, 8, 9, 10, 11, 11];
    let mut words = vec![0i32; bytes.len() / 3];
    // Four words come of twelve bytes, but sixteen are loaded.
    let fours = bytes.len().saturating_sub(4) / 12;
    let (most, last) = words.split_at_mut(4 * fours);
    let outs: &mut [[u8; 16]] = bytemuck::cast_slice_mut(most);
    vectorised!(simd => for (four, out) in outs.iter_mut().enumerate() {
        let loaded = u8x16::from_slice(simd, &bytes[12 * four..][..16]);
        loaded.swizzle_dyn_within_blocks(u8x16::load_array_ref(simd, &PICKS)).store_array(out);
    });
    for (word, &[low, middle, high]) in last.iter_mut().zip(bytes[12 * fours..].as_chunks().0) {
        *word = i32::from_ne_bytes([low, middle, high, high]);
    }
    words
}

/// Copies some columns of a matrix that is stored in rows of `width`. Each of `outs` has a place for every row.
pub fn copy_columns(values: &[i32], width: usize, wanted: &[usize], outs: &mut [&mut [i32]]) {
    vectorised!(simd => fill(simd, values, width, wanted, outs));
}

/// Transposes tiles of eight rows by eight columns. Their bits move as floats, and are not computed with.
#[inline(always)]
fn fill<S: Simd>(simd: S, values: &[i32], width: usize, wanted: &[usize], outs: &mut [&mut [i32]]) {
    let bits: &[f32] = bytemuck::cast_slice(values);
    // A tile may reach past the end of its last row, so the last rows go one by one.
    let tiles = values.len().saturating_sub(LANES) / width / LANES;

    let mut lanes: Vec<[Vec<&mut [[f32; LANES]]>; LANES]> = Vec::new();
    lanes.resize_with(width.div_ceil(LANES), Default::default);
    for (out, &column) in outs.iter_mut().zip(wanted) {
        let (tiled, rest) = out.split_at_mut(tiles * LANES);
        let last_values = values[tiles * LANES * width..].iter().skip(column).step_by(width);
        rest.iter_mut().zip(last_values).for_each(|(out, value)| *out = *value);
        lanes[column / LANES][column % LANES].push(bytemuck::cast_slice_mut(tiled));
    }

    for (group, lanes) in
        lanes.iter_mut().enumerate().filter(|(_, lanes)| lanes.iter().any(|outs| !outs.is_empty()))
    {
        for tile in 0..tiles {
            // So many streams of writes outrun the processor's own fetching.
            if tile % 2 == 0 {
                eight!(lane => for out in &lanes[lane] {
                    prefetch(out.get(tile + FETCHED_AHEAD).map_or(&[], |coming| &coming[..]));
                });
            }
            let rows = &bits[LANES * (tile * width + group)..][..(LANES - 1) * width + LANES];
            let columns =
                transposed(simd, eight!(row => rows[row * width..].first_chunk().expect("in the tile")));
            eight!(lane => for out in &mut lanes[lane] {
                columns[lane].store_array(&mut out[tile]);
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn triples_become_words_at_any_length() {
        let bytes: Vec<u8> = (0..60u8).map(|n| n.wrapping_mul(37)).collect();
        for length in 0..bytes.len() {
            let words = words_of_triples(&bytes[..length]);
            let low_bytes = words.iter().flat_map(|word| word.to_ne_bytes().into_iter().take(3));
            assert!(low_bytes.eq(bytes[..length / 3 * 3].iter().copied()), "{length} bytes");
        }
    }

    #[test]
    fn columns_keep_every_bit_at_any_shape_with_any_instruction_set() {
        crate::simd::on_each_level(|| {
            for (width, rows) in
                [1, 2, 7, 8, 12, 17].into_iter().flat_map(|width| (0..40).map(move |rows| (width, rows)))
            {
                // Many of these are the bits of a NaN.
                let values: Vec<i32> =
                    (0..width * rows).map(|n| (n as i32).wrapping_mul(-8_388_607) ^ i32::MAX).collect();
                let wanted: Vec<usize> = (0..width).rev().step_by(2).chain([width - 1]).collect();
                let mut outs = vec![vec![0; rows]; wanted.len()];
                let mut places: Vec<&mut [i32]> = outs.iter_mut().map(Vec::as_mut_slice).collect();
                copy_columns(&values, width, &wanted, &mut places);
                for (out, column) in outs.iter().zip(&wanted) {
                    assert!(out.iter().eq(values.iter().skip(*column).step_by(width)), "{width} by {rows}");
                }
            }
        });
    }
}
