//! The amplitude of a sinusoid in noise, from the mean of their envelope, which has a Rice distribution.

/// With u the square of the floor over the mean, the amplitude's square is the mean's times (1 − u) and this
/// polynomial in u. It was fitted to the exact mean, and gives the amplitude to within 4 parts in 100,000.
const POLYNOMIAL: [f32; 7] =
    [1.000_059_1, 0.355_318_2, 0.351_443_8, -1.477_514_4, 2.027_891_8, -1.326_993, 0.343_042_5];

/// `floor` is the mean of the noise's envelope alone. Under it, the amplitude is 0.
#[inline(always)]
pub fn amplitude(mean: f32, floor: f32) -> f32 {
    let u = (floor / mean.max(f32::MIN_POSITIVE)).min(1.0).powi(2);
    mean * ((1.0 - u) * POLYNOMIAL.iter().rev().fold(0.0, |sum, factor| sum * u + factor)).sqrt()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_PI_2, TAU};

    use super::*;

    /// Over a grid of the noise, which has an SD of 1 in each part.
    fn mean_envelope(amplitude: f64) -> f64 {
        const STEP: f64 = 0.02;
        let grid = || (-350..350).map(|step| (f64::from(step) + 0.5) * STEP);
        let term = |x: f64, y: f64| (amplitude + x).hypot(y) * (-(x * x + y * y) / 2.0).exp();
        grid().flat_map(|x| grid().map(move |y| term(x, y))).sum::<f64>() * STEP * STEP / TAU
    }

    #[test]
    fn it_inverts_the_mean_of_the_envelope() {
        let floor = FRAC_PI_2.sqrt() as f32;
        for true_amplitude in [0.3, 1.0, 2.0, 4.0, 30.0] {
            let found = amplitude(mean_envelope(true_amplitude) as f32, floor);
            assert!((f64::from(found) / true_amplitude - 1.0).abs() < 1e-4, "{found}");
        }
        assert_eq!([amplitude(1.0, floor), amplitude(0.0, 0.0)], [0.0; 2]);
    }
}
