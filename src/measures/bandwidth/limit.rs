//! A lead's bandwidth, and when two count as the same.

use crate::results::statuses::Limit;

/// A two-pole low-pass this many times above a band's upper edge takes 4 % from its middle, so any
/// higher one is as good as none.
const HARMLESS_RATIO: f64 = 1.5;
/// Two estimates of one filter's corner differ by up to this factor.
const SAME_CORNER_RATIO: f64 = 1.25;
/// Of a rate, the share that a band may reach; the same as by default for the recording's own rate.
const USABLE_SHARE_OF_RATE: f64 = 0.45;

/// Slopes, angles and peaks hold content up to here, the upper edge of a diagnostic ECG.
pub const QRS_HIGH_HZ: f64 = 150.0;

/// One lead's limit; `None` where nothing is known to limit it but the sampling rate.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Bandwidth(pub Option<Limit>);

impl Bandwidth {
    /// Infinite where there is no limit.
    pub fn hz(self) -> f64 {
        match self.0 {
            Some(
                Limit::Stated(hz)
                | Limit::Noise(hz)
                | Limit::Qrs(hz)
                | Limit::Mild(hz)
                | Limit::Hole(hz)
                | Limit::CutPeaks(hz),
            ) => hz,
            Some(Limit::Resampled(hz)) => USABLE_SHARE_OF_RATE * hz,
            Some(Limit::Unknown(_)) | None => f64::INFINITY,
        }
    }

    /// Of equals, the first.
    pub fn narrower(self, other: Self) -> Self {
        if other.hz() < self.hz() { other } else { self }
    }

    /// The limit, if it cuts into a band with this upper edge.
    pub fn cutting(self, high_hz: f64) -> Option<Limit> {
        self.0.filter(|_| self.hz() < high_hz)
    }
}

/// Whether two bandwidths treat a band with this upper edge alike.
pub fn are_alike(a_hz: f64, b_hz: f64, high_hz: f64) -> bool {
    let [a_hz, b_hz] = [a_hz, b_hz].map(|hz| hz.min(HARMLESS_RATIO * high_hz));
    a_hz.max(b_hz) <= SAME_CORNER_RATIO * a_hz.min(b_hz)
}
