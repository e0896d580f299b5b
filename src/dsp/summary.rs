//! Means, spreads and quantiles. With too few values they are NaN.

pub use super::quantile::{quantile, quantile_of};

/// The middle value, or the upper of the two middle ones.
pub fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    quantile_of(values, 0.5)
}

/// The item with the highest score, the last if there are several. Each is scored once.
pub fn highest_by<T>(items: impl IntoIterator<Item = T>, score: impl Fn(&T) -> f32) -> Option<T> {
    let scored = items.into_iter().map(|item| (score(&item), item));
    scored.max_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, item)| item)
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Widens a lowest and a highest value to take in others. It passes over NaN among those.
#[inline]
pub fn extremes(values: &[f64], so_far: [f64; 2]) -> [f64; 2] {
    // Unlike `f64::min`, a plain comparison is one instruction.
    let widened = |[low, high]: [f64; 2], [lower, higher]: [f64; 2]| {
        [if lower < low { lower } else { low }, if higher > high { higher } else { high }]
    };
    // Several run side by side, since each comparison must wait for the one before.
    let (runs, rest) = values.as_chunks::<16>();
    let mut all = so_far;
    for run in runs {
        let of_four = |first: usize| {
            run[first..first + 4].iter().fold(so_far, |four, &value| widened(four, [value; 2]))
        };
        all = widened(all, widened(widened(of_four(0), of_four(4)), widened(of_four(8), of_four(12))));
    }
    rest.iter().fold(all, |all, &value| widened(all, [value; 2]))
}

pub fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(|value| value * value)).sqrt()
}

/// The sample standard deviation.
pub fn sd(values: &[f64]) -> f64 {
    if values.len() < 2 {
        return f64::NAN;
    }
    let centre = mean(values.iter().copied());
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64).sqrt()
}
