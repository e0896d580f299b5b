//! The rate and the gaps that time stamps show.

use serde::{Deserialize, Serialize};

use crate::text::rounded;
use crate::warning::{Cause, Warning};

/// Time stamps are rounded, often to more than a sample, so a step is a gap only if it exceeds
/// the usual largest step by half a sample or more.
#[derive(Default)]
pub struct Clock {
    /// The step that the user or the file states.
    stated_step: Option<f64>,
    /// The most significant digits and the most decimals of stamps that were written as text.
    digits: Option<(i32, i32)>,
    /// The decimals of the latest such stamp.
    decimals: Option<i32>,
    /// How far printing with those may have moved it.
    slack: f64,
    /// Some stamp cannot have been held in an `f32`.
    is_double: bool,
    /// The first stamps, from which the usual step is learned.
    early: Vec<f64>,
    gap_over: f64,
    rows: u64,
    first: f64,
    last: f64,
    /// The row after each gap, with the stamps on either side of it.
    gaps: Vec<(u64, f64, f64)>,
    /// The most that a step differs from the mean step, which bounds the rounding.
    rounding: f64,
    mean_step: f64,
    other_rate: Option<f64>,
    /// Rows may share a stamp, so the rate is measured between changes of it. These are the steps
    /// and the time up to the first change, the steps just before gaps, and those since the latest change.
    lead_in: (u64, f64),
    before_gaps: u64,
    repeats: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Timing {
    /// Samples in a unit of the stamps.
    pub rate: f64,
    /// How far the rounding of the stamps may have moved it, as a share.
    doubt: f64,
    /// A higher rate that gives the same stamps if samples were dropped at even intervals.
    other_rate: Option<f64>,
    /// The first row and the first sample of each run of rows without a gap.
    pub runs: Vec<(u64, u64)>,
    pub rows: u64,
}

impl Timing {
    /// The rows and the gaps together.
    pub fn samples(&self) -> u64 {
        self.runs.last().map_or(0, |&(row, sample)| sample + self.rows - row)
    }

    /// `unit_s` is the stamps' unit in seconds.
    pub fn rate_warning(&self, unit_s: f64) -> Option<Warning> {
        const HARMLESS_DOUBT: f64 = 0.002;
        let taken = rounded(self.rate / unit_s);
        match self.other_rate.map(|rate| rounded(rate / unit_s)) {
            Some(other) => Some(Cause::RateAssumed.warning(format!(
                "its times fit {taken} Hz, which is taken, as well as {other} Hz with dropped samples; say which with ‹--fs›"
            ))),
            None => (self.doubt > HARMLESS_DOUBT).then(|| {
                Cause::RateAssumed.warning(format!(
                    "its times give {taken} Hz only to within {:.1} %; give the exact rate with ‹--fs›",
                    100.0 * self.doubt
                ))
            }),
        }
    }

    pub fn gap_warning(&self) -> Option<Warning> {
        let (missing, gaps) = (self.samples() - self.rows, self.runs.len() - 1);
        (missing > 0).then(|| {
            Cause::Gaps.warning(format!(
                "its times or sample numbers jump (gaps: {gaps}; missing samples: {missing})"
            ))
        })
    }
}

const LEARNED_ROWS: usize = 2000;

impl Clock {
    pub fn new(stated_step: Option<f64>) -> Self {
        Self { stated_step, ..Self::default() }
    }

    /// Notes how the next stamp is written.
    pub fn note_digits(&mut self, significant: i32, decimals: i32) {
        let most = self.digits.unwrap_or((significant, decimals));
        self.digits = Some((most.0.max(significant), most.1.max(decimals)));
        if self.decimals != Some(decimals) {
            self.decimals = Some(decimals);
            self.slack = 0.501 * 10f64.powi(-decimals);
        }
    }

    /// False if time runs backwards.
    pub fn tick(&mut self, stamp: f64) -> bool {
        self.is_double |= (stamp - f64::from(stamp as f32)).abs() > self.slack + 1e-15 * stamp.abs();
        if self.rows == 0 && self.early.len() < LEARNED_ROWS {
            let forwards = self.early.last().is_none_or(|&last| stamp >= last);
            self.early.push(stamp);
            return forwards;
        }
        if self.rows == 0 {
            self.learn();
        }
        let forwards = stamp >= self.last;
        self.step(stamp);
        forwards
    }

    fn learn(&mut self) {
        let early = std::mem::take(&mut self.early);
        if early.len() < 2 {
            return;
        }
        let steps: Vec<f64> = early.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let mut sorted = steps.clone();
        sorted.sort_by(f64::total_cmp);
        let (median, mut usual_largest) =
            (sorted[(sorted.len() - 1) / 2], sorted[(sorted.len() - 1) * 99 / 100]);
        let is_whole =
            |step: &f64| *step > 0.75 * median && ((step / median).round() - step / median).abs() < 0.25;
        // Frequent steps of two or more are dropped samples, unless rounding explains them.
        if usual_largest > 1.5 * median && steps.iter().all(is_whole) {
            let is_stated = self.stated_step.is_some_and(|stated| (stated / median - 1.0).abs() < 0.005);
            let is_last_digit = (median.log10() - median.log10().round()).abs() < 0.005;
            let may_be_rounding = is_last_digit && !is_stated && follow_a_line(&steps, median);
            if may_be_rounding {
                self.other_rate = Some(1.0 / median);
            } else {
                usual_largest = median;
            }
        }
        let usual = &sorted[..sorted.partition_point(|&step| step <= 1.5 * usual_largest)];
        self.mean_step = usual.iter().sum::<f64>() / usual.len().max(1) as f64;
        self.gap_over = usual_largest + 0.5 * self.mean_step;
        (self.first, self.last, self.rows) = (early[0], early[0], 1);
        early[1..].iter().for_each(|&stamp| self.step(stamp));
    }

    /// Stamps with a fixed number of significant digits or bits get coarser as they grow. This is the
    /// largest step that their rounding gives near a stamp, or 0 where they are as fine as ever.
    fn coarsened_step(&self, stamp: f64) -> f64 {
        let size = stamp.abs().max(self.last.abs());
        let of_digits = self.digits.map_or(0.0, |(significant, decimals)| {
            let last_digit = size.log10().floor() + 1.0 - f64::from(significant);
            if last_digit > -f64::from(decimals) { 10f64.powf(last_digit) } else { 0.0 }
        });
        // Stamps that have been even so far only happen to lie near the values of an `f32`.
        let is_single = !self.is_double && self.rounding > 0.05 * self.mean_step;
        let of_bits = if is_single { size.log2().floor().exp2() * f64::from(f32::EPSILON) } else { 0.0 };
        let unit = of_digits.max(of_bits);
        // An `f32` is rounded again when it is printed.
        let printing = of_bits / 2.0;
        if unit > 0.0 { ((self.mean_step / unit + 1e-6).floor() + 1.0) * unit + printing } else { 0.0 }
    }

    fn step(&mut self, stamp: f64) {
        let step = stamp - self.last;
        if step > self.gap_over && step > self.coarsened_step(stamp) + 0.5 * self.mean_step {
            self.gaps.push((self.rows, self.last, stamp));
            self.before_gaps += self.repeats;
        } else {
            self.rounding = self.rounding.max((step - self.mean_step).abs());
            if step > 0.0 && self.repeats > 0 && self.last == self.first {
                self.lead_in = (self.rows, step);
            }
        }
        self.repeats = if step == 0.0 { self.repeats + 1 } else { 0 };
        (self.last, self.rows) = (stamp, self.rows + 1);
    }

    /// `unit_s` is the stamps' unit in seconds, for recognising a round rate. `None` if time stands still.
    pub fn finish(mut self, unit_s: f64) -> Option<Timing> {
        self.learn();
        // Where the stamps grow coarser, their changes lie at other places in the last digit at the two ends.
        let (untimed_steps, untimed) = match self.lead_in.0 > 0 && self.rounding < self.gap_over {
            true => (self.lead_in.0 + self.before_gaps + self.repeats, self.lead_in.1),
            false => (0, 0.0),
        };
        let steps = self.rows.checked_sub(1 + self.gaps.len() as u64 + untimed_steps)? as f64;
        let span = self.last - self.first - untimed - self.gaps.iter().map(|gap| gap.2 - gap.1).sum::<f64>();
        let measured = Some(steps / span).filter(|rate| rate.is_normal())?;
        // A whole number of hertz is taken where the rounding of the stamps allows it.
        let whole = (measured / unit_s).round() * unit_s;
        let doubt = 2.0 * self.rounding * (self.gaps.len() + 1) as f64 / span + 1e-9;
        let rate = if (whole / measured - 1.0).abs() <= doubt.min(0.01) { whole } else { measured };
        let mut runs = vec![(0, 0)];
        for &(row, _, after) in &self.gaps {
            let (last_row, last_sample) = runs[runs.len() - 1];
            let sample = ((after - self.first) * rate).round().min(1e15) as u64;
            runs.push((row, sample.max(last_sample + row - last_row)));
        }
        Some(Timing { rate, doubt, other_rate: self.other_rate, runs, rows: self.rows })
    }
}

/// From stamps in seconds, which `read` gives a piece at a time. `None` if they do not rise or cannot be read.
pub fn timing_of_stamps(
    count: usize,
    rate_hz: Option<f64>,
    read: impl Fn(std::ops::Range<usize>) -> Option<Vec<f64>>,
) -> Option<Timing> {
    const STAMPS_AT_A_TIME: usize = 1 << 16;
    let mut clock = Clock::new(rate_hz.map(f64::recip));
    for first in (0..count).step_by(STAMPS_AT_A_TIME) {
        let piece = read(first..count.min(first + STAMPS_AT_A_TIME))?;
        // Unwritten stamps are all alike, and a small file could declare years of them.
        let stands_still = piece.len() == STAMPS_AT_A_TIME && piece[0] == piece[STAMPS_AT_A_TIME - 1];
        if stands_still || !piece.iter().all(|&stamp| stamp.is_finite() && clock.tick(stamp)) {
            return None;
        }
    }
    clock.finish(1.0)
}

/// Whether, between gaps, the stamps keep as near to a line as rounding to `unit` leaves them.
fn follow_a_line(steps: &[f64], unit: f64) -> bool {
    steps.split(|&step| step > 2.5 * unit).filter(|steps| steps.len() > 2).all(|steps| {
        let stamps = steps.iter().scan(0.0, |stamp, step| {
            *stamp += step / unit;
            Some(*stamp)
        });
        let (stamps, middle) = (stamps.collect::<Vec<f64>>(), (steps.len() - 1) as f64 / 2.0);
        let points = || stamps.iter().enumerate().map(|(row, stamp)| (row as f64 - middle, stamp));
        let slope = points().map(|(x, y)| x * y).sum::<f64>() / points().map(|(x, _)| x * x).sum::<f64>();
        let residuals = || points().map(|(x, y)| y - slope * x);
        residuals().fold(f64::MIN, f64::max) - residuals().fold(f64::MAX, f64::min) < 1.35
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn timing(stamps: impl Iterator<Item = f64>) -> Timing {
        let mut clock = Clock::default();
        stamps.for_each(|stamp| assert!(clock.tick(stamp)));
        clock.finish(1.0).unwrap()
    }

    #[test]
    fn rounded_stamps_give_the_exact_rate_and_no_gaps() {
        for rate in [360.0, 800.0, 977.0, 2048.0, 5000.0] {
            let found = timing((0..30_000).map(|n| (f64::from(n) / rate * 1e3).round() / 1e3));
            assert_eq!((found.rate, found.runs.len()), (rate, 1));
        }
    }

    #[test]
    fn a_stamp_for_each_packet_gives_the_exact_rate() {
        let found = timing((7..9995).map(|n| f64::from(n / 20 * 20) / 1e3));
        assert_eq!((found.rate, found.runs.len()), (1000.0, 1));
        let kept = (0..20_000).filter(|n| ![300, 500, 501].contains(&(n / 20)));
        let found = timing(kept.map(|n| f64::from(n / 20 * 20) / 1e3));
        assert_eq!((found.rate, found.samples() - found.rows), (1000.0, 60));
    }

    #[test]
    fn frequent_uneven_drops_are_gaps() {
        let kept = || (0..9000).filter(|n| n % 37 != 5 && n % 53 != 7);
        let found = timing(kept().map(|n| f64::from(n) / 1e3));
        assert_eq!((found.rate, found.rows, found.samples()), (1000.0, kept().count() as u64, 9000));
    }

    #[test]
    fn skipped_rows_are_gaps() {
        let found =
            timing((0..9000).filter(|n| *n != 50 && !(4000..4500).contains(n)).map(|n| f64::from(n) / 1e3));
        assert_eq!((found.rate, found.runs), (1000.0, vec![(0, 0), (50, 51), (3999, 4500)]));
    }
}
