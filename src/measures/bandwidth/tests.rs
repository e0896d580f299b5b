use num_complex::Complex32;

use super::spectrum::PairTransform;
use super::*;

#[test]
fn two_windows_come_apart_again() {
    let transform = PairTransform::new(1000.0);
    let tone = |hz: f32, n: usize| (std::f32::consts::TAU * hz * n as f32 / 1e3).cos();
    let spectrum = transform.of((0..200).map(|n| Complex32::new(tone(125.0, n), 3.0 * tone(250.0, n))));
    let bins: Vec<[Complex32; 2]> = spectrum.apart().collect();

    let half_taper = transform.taper.iter().sum::<f32>() / 2.0;
    let amplitudes = |hz: f64| bins[(hz / transform.bin_hz) as usize].map(|bin| bin.norm() / half_taper);
    assert_eq!(bins.len(), transform.bins());
    for (got, expected) in
        [amplitudes(125.0), amplitudes(250.0)].concat().into_iter().zip([1.0, 0.0, 0.0, 3.0])
    {
        assert!((got - expected).abs() < 1e-3, "{got} for {expected}");
    }
}

#[test]
fn a_band_is_held_up_to_the_corner_and_under_half_the_old_rate() {
    assert!(Bandwidth(Some(Limit::Stated(250.0))).cutting(250.0).is_none());
    assert!(Bandwidth(Some(Limit::Stated(240.0))).cutting(250.0).is_some());
    assert!(Bandwidth(Some(Limit::Resampled(500.0))).cutting(250.0).is_some());
    assert!(Bandwidth(Some(Limit::Resampled(1000.0))).cutting(250.0).is_none());
}

#[test]
fn corners_far_above_a_band_are_alike() {
    assert!(are_alike(500.0, f64::INFINITY, 250.0) && are_alike(120.0, 140.0, 250.0));
    assert!(!are_alike(250.0, f64::INFINITY, 250.0) && !are_alike(500.0, f64::INFINITY, 500.0));
}
