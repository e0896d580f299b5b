//! What the compiler does not find by itself on x86-64. Each function has a portable twin.

use std::arch::x86_64::{
    __m128, __m256, _MM_HINT_T1, _mm_prefetch, _mm256_add_ps, _mm256_fmadd_ps, _mm256_hadd_ps,
    _mm256_permute2f128_ps, _mm256_setr_m128, _mm256_setzero_ps, _mm256_shuffle_ps, _mm256_unpackhi_ps,
    _mm256_unpacklo_ps,
};

use bytemuck::cast;

use super::lanes::eight;
use super::vector::LANES;

/// `out[n] = Σ taps[k] × input[n × step + k]`, if the processor has the instructions for it.
pub fn try_decimate(input: &[f32], taps: &[[f32; LANES]], step: usize, out: &mut [[f32; LANES]]) -> bool {
    let is_supported = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    if is_supported {
        // SAFETY: the processor has the features that these are compiled for.
        unsafe {
            match taps.as_array::<3>() {
                // A known length unrolls, and keeps the taps in registers. This is that of 5 kHz.
                Some(taps) => decimate(input, taps, step, out),
                None => decimate(input, taps, step, out),
            }
        }
    }
    is_supported
}

#[target_feature(enable = "avx2,fma")]
fn decimate<Taps: AsRef<[[f32; LANES]]> + ?Sized>(
    input: &[f32],
    taps: &Taps,
    step: usize,
    out: &mut [[f32; LANES]],
) {
    let taps = taps.as_ref();
    for (group, out) in out.iter_mut().enumerate() {
        let mut sums = [_mm256_setzero_ps(); LANES];
        for (index, sum) in sums.iter_mut().enumerate() {
            let values = input[(group * LANES + index) * step..][..taps.len() * LANES].as_chunks::<LANES>().0;
            for (values, taps) in values.iter().zip(taps) {
                *sum = _mm256_fmadd_ps(cast(*values), cast(*taps), *sum);
            }
        }
        // Eight horizontal sums at once.
        let quarter = |s: &[__m256]| _mm256_hadd_ps(_mm256_hadd_ps(s[0], s[1]), _mm256_hadd_ps(s[2], s[3]));
        let (low, high) = (quarter(&sums[..4]), quarter(&sums[4..]));
        *out = cast(_mm256_add_ps(
            _mm256_permute2f128_ps::<0x20>(low, high),
            _mm256_permute2f128_ps::<0x31>(low, high),
        ));
    }
}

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
            (upper, lower) if n % 2 == 0 => _mm256_unpacklo_ps(upper, lower),
            (upper, lower) => _mm256_unpackhi_ps(upper, lower),
        });
        cast(eight!(n => match (pairs[(n & 4) + n % 4 / 2], pairs[(n & 4) + n % 4 / 2 + 2]) {
            (upper, lower) if n % 2 == 0 => _mm256_shuffle_ps::<0x44>(upper, lower),
            (upper, lower) => _mm256_shuffle_ps::<0xee>(upper, lower),
        }))
    }
);
