//! What the compiler does not find by itself on x86-64. Each function has a portable twin.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::lanes::eight;
use super::vector::LANES;

fearless_simd::kernel!(
    /// `out[n] = Σ taps[k] × input[n × step + k]`
    pub fn decimate(
        avx2: Avx2,
        input: &[f32],
        taps: impl AsRef<[[f32; LANES]]>,
        step: usize,
        out: &mut [[f32; LANES]],
    ) {
        let taps = taps.as_ref();
        let width = taps.len() * LANES;
        for (group, out) in out.iter_mut().enumerate() {
            let input = &input[group * LANES * step..][..(LANES - 1) * step + width];
            let sums = eight!(n => {
                let mut sum = _mm256_setzero_ps();
                for (values, taps) in input[n * step..][..width].as_chunks::<LANES>().0.iter().zip(taps) {
                    sum = _mm256_fmadd_ps(cast(*values), cast(*taps), sum);
                }
                sum
            });
            // Eight horizontal sums at once. Shuffles are quicker than the instruction that is meant for it.
            let pairs =
                |a, b| _mm256_add_ps(_mm256_shuffle_ps::<0x88>(a, b), _mm256_shuffle_ps::<0xdd>(a, b));
            let low = pairs(pairs(sums[0], sums[1]), pairs(sums[2], sums[3]));
            let high = pairs(pairs(sums[4], sums[5]), pairs(sums[6], sums[7]));
            *out = cast(_mm256_add_ps(
                _mm256_blend_ps::<0xf0>(low, high),
                _mm256_permute2f128_ps::<0x21>(low, high),
            ));
        }
    }
);

pub fn prefetch(values: &[i32]) {
    for line in values.as_chunks::<16>().0 {
        // SAFETY: every x86-64 processor has the instruction, and it reads nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(line.as_ptr().cast()) };
    }
}

fearless_simd::kernel!(
    /// The columns of eight rows.
    #[inline(always)]
    pub fn transposed(avx2: Avx2, rows: [&[f32; LANES]; LANES]) -> [[f32; LANES]; LANES] {
        // The halves change places as they are loaded, which is free.
        let rows = eight!(n => {
            let [upper, lower] = [cast::<_, [__m128; 2]>(*rows[n % 4]), cast(*rows[n % 4 + 4])];
            _mm256_setr_m128(upper[n / 4], lower[n / 4])
        });
        let pairs = eight!(n => match (rows[n & 6], rows[n | 1]) {
            (upper, lower) if n.is_multiple_of(2) => _mm256_unpacklo_ps(upper, lower),
            (upper, lower) => _mm256_unpackhi_ps(upper, lower),
        });
        cast(eight!(n => match (pairs[(n & 4) + n % 4 / 2], pairs[(n & 4) + n % 4 / 2 + 2]) {
            (upper, lower) if n.is_multiple_of(2) => _mm256_shuffle_ps::<0x44>(upper, lower),
            (upper, lower) => _mm256_shuffle_ps::<0xee>(upper, lower),
        }))
    }
);
