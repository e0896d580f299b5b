//! The rate and the gaps that a time column shows.

/// Time stamps are rounded, often to more than a sample, so a step is a gap only if it exceeds
/// the usual largest step by half a sample or more.
#[derive(Default)]
pub struct Clock {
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
}

pub struct Timing {
    /// Samples in a unit of the time column.
    pub rate: f64,
    /// The first row and the first sample of each run of rows without a gap.
    pub runs: Vec<(u64, u64)>,
}

const LEARNED_ROWS: usize = 2000;

impl Clock {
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
        let mut steps: Vec<f64> = early.windows(2).map(|pair| pair[1] - pair[0]).collect();
        steps.sort_by(f64::total_cmp);
        let usual_largest = steps[(steps.len() - 1) * 99 / 100];
        let usual = &steps[..steps.partition_point(|&step| step <= 1.5 * usual_largest)];
        self.mean_step = usual.iter().sum::<f64>() / usual.len().max(1) as f64;
        self.gap_over = usual_largest + 0.5 * self.mean_step;
        (self.first, self.last, self.rows) = (early[0], early[0], 1);
        early[1..].iter().for_each(|&stamp| self.step(stamp));
    }

    fn step(&mut self, stamp: f64) {
        let step = stamp - self.last;
        // Stamps with a fixed number of significant digits get coarser as they grow.
        if step == 0.0 {
            self.gap_over = self.gap_over.max(2e-5 * stamp.abs().min(1e6) + self.mean_step);
        }
        if step > self.gap_over {
            self.gaps.push((self.rows, self.last, stamp));
        } else {
            self.rounding = self.rounding.max((step - self.mean_step).abs());
        }
        (self.last, self.rows) = (stamp, self.rows + 1);
    }

    /// `unit_s` is the column's unit in seconds, for recognising a round rate. `None` if time stands still.
    pub fn finish(mut self, unit_s: f64) -> Option<Timing> {
        self.learn();
        let steps = self.rows.checked_sub(1 + self.gaps.len() as u64)? as f64;
        let span = self.last - self.first - self.gaps.iter().map(|gap| gap.2 - gap.1).sum::<f64>();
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
        Some(Timing { rate, runs })
    }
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
        for rate in [360.0, 2048.0, 5000.0] {
            let found = timing((0..30_000).map(|n| (f64::from(n) / rate * 1e3).round() / 1e3));
            assert_eq!((found.rate, found.runs.len()), (rate, 1));
        }
    }

    #[test]
    fn skipped_rows_are_gaps() {
        let found =
            timing((0..9000).filter(|n| *n != 50 && !(4000..4500).contains(n)).map(|n| f64::from(n) / 1e3));
        assert_eq!((found.rate, found.runs), (1000.0, vec![(0, 0), (50, 51), (3999, 4500)]));
    }
}
