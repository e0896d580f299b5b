//! The product of a few rows with a small matrix, which is too little work for a library to pack.

use fearless_simd::prelude::*;

use super::lanes::{eight, floats, splat, store, width};
use crate::simd::with_vectors;

/// So many sums keep a processor's multipliers busy.
pub const ROWS: usize = 8;

/// `out[row] = Σ rows[row][k] × matrix[k]`. The rows of `matrix` and of `out` are `columns` wide, which
/// is whole vectors.
pub fn multiply<S: Simd>(simd: S, rows: [&[f32]; ROWS], matrix: &[f32], columns: usize, out: &mut [f32]) {
    with_vectors!(simd, {
        let inner = matrix.len() / columns;
        let rows = eight!(row => &rows[row][..inner]);
        for first in (0..columns).step_by(width::<S>()) {
            let mut sums = [splat(simd, 0.0); ROWS];
            for (k, matrix_row) in (0..inner).zip(matrix.chunks_exact(columns)) {
                let values = floats(simd, matrix_row, first);
                sums = eight!(row => values.mul_add(rows[row][k], sums[row]));
            }
            eight!(row => store(sums[row], out, row * columns + first));
        }
    })
}
