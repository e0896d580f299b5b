//! The rate and the gaps that time stamps show.

/// Time stamps are rounded, often to more than a sample, so a step is a gap only if it exceeds
/// the usual largest step by half a sample or more.
#[derive(Default)]
pub struct Clock {
    /// The step that the user or the file states.
    stated_step: Option<f64>,
    /// The most significant digits and the most decimals of stamps that were written as text.
    digits: Option<(i32, i32)>,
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
    /// and the time up to the first change, and the steps since the latest.
    lead_in: (u64, f64),
    repeats: u64,
}

pub struct Timing {
    /// Samples in a unit of the stamps.
    pub rate: f64,
    /// A higher rate that gives the same stamps if samples were dropped at even intervals.
    pub other_rate: Option<f64>,
    /// The first row and the first sample of each run of rows without a gap.
    pub runs: Vec<(u64, u64)>,
    pub rows: u64,
}

impl Timing {
    /// The rows and the gaps together.
    pub fn samples(&self) -> u64 {
        self.runs.last().map_or(0, |&(row, sample)| sample + self.rows - row)
    }

    pub fn gap_warning(&self) -> Option<String> {
        let (missing, gaps) = (self.samples() - self.rows, self.runs.len() - 1);
        (missing > 0)
            .then(|| format!("its times or sample numbers jump (gaps: {gaps}; missing samples: {missing})"))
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
    }

    /// False if time runs backwards.
    pub fn tick(&mut self, stamp: f64) -> bool {
        if self.rows == 0 && self.early.len() < LEARNED_ROWS {
            let forwards = self.early.last().is_none_or(|&last| stamp >= last);
            self.early.push(stamp);
            return forwards;
        }
        self.learn();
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
            let is_step = |step: f64| (step / median - 1.0).abs() < 0.01;
            let may_be_rounding = self.digits.is_none_or(|digits| is_step(10f64.powi(-digits.1)))
                && !self.stated_step.is_some_and(is_step)
                && has_even_double_steps(&steps, median);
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

    /// Stamps with a fixed number of significant digits get coarser as they grow. This is the largest
    /// step that their rounding gives near a stamp, or 0 where they are as fine as ever.
    fn coarsened_step(&self, stamp: f64) -> f64 {
        let Some((significant, decimals)) = self.digits else { return 0.0 };
        let last_digit = stamp.abs().max(self.last.abs()).log10().floor() + 1.0 - f64::from(significant);
        let unit = 10f64.powf(last_digit);
        if last_digit > -f64::from(decimals) {
            ((self.mean_step / unit + 1e-6).floor() + 1.0) * unit
        } else {
            0.0
        }
    }

    fn step(&mut self, stamp: f64) {
        let step = stamp - self.last;
        if step > self.gap_over && step > self.coarsened_step(stamp) + 0.5 * self.mean_step {
            self.gaps.push((self.rows, self.last, stamp));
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
        let steps = self.rows.checked_sub(1 + self.gaps.len() as u64 + self.lead_in.0 + self.repeats)? as f64;
        let span =
            self.last - self.first - self.lead_in.1 - self.gaps.iter().map(|gap| gap.2 - gap.1).sum::<f64>();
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
        Some(Timing { rate, other_rate: self.other_rate, runs, rows: self.rows })
    }
}

/// Whether the steps of twice `usual` come at even intervals, as rounding puts them. A gap restarts the count.
fn has_even_double_steps(steps: &[f64], usual: f64) -> bool {
    let stretches = steps.split(|&step| step > 2.5 * usual);
    let intervals = stretches.flat_map(|steps| {
        let mut between: Vec<usize> =
            steps.split(|&step| step > 1.5 * usual).skip(1).map(<[f64]>::len).collect();
        between.pop();
        between
    });
    intervals.clone().min().zip(intervals.max()).is_some_and(|(least, most)| most - least <= 1)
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
