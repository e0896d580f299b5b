use super::*;
use crate::results::statuses::Limit;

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
