//! The natural cubic spline.

use crate::simd::vectorised;

pub struct Spline {
    knots: Vec<f64>,
    /// For each knot, the coefficients of the cubic in the distance from it.
    cubics: Vec<[f64; 4]>,
}

impl Spline {
    /// Through at least one point, with increasing `x`. Outside them it holds the end values.
    pub fn through(points: &[(f64, f64)]) -> Self {
        let count = points.len();
        let width = |i: usize| points[i + 1].0 - points[i].0;
        let slope = |i: usize| (points[i + 1].1 - points[i].1) / width(i);
        // The tridiagonal system for half the second derivatives.
        let mut upper = vec![0.0; count];
        let mut curve = vec![0.0; count];
        for i in 1..count - 1 {
            let pivot = 2.0 * (width(i - 1) + width(i)) - width(i - 1) * upper[i - 1];
            upper[i] = width(i) / pivot;
            curve[i] = (3.0 * (slope(i) - slope(i - 1)) - width(i - 1) * curve[i - 1]) / pivot;
        }
        for i in (1..count - 1).rev() {
            curve[i] -= upper[i] * curve[i + 1];
        }
        let cubic = |i: usize| {
            if i + 1 == count {
                return [points[i].1, 0.0, 0.0, 0.0];
            }
            let linear = slope(i) - width(i) * (2.0 * curve[i] + curve[i + 1]) / 3.0;
            [points[i].1, linear, curve[i], (curve[i + 1] - curve[i]) / (3.0 * width(i))]
        };
        Self { knots: points.iter().map(|point| point.0).collect(), cubics: (0..count).map(cubic).collect() }
    }

    pub fn at(&self, x: f64) -> f64 {
        let piece = self.knots.partition_point(|&knot| knot <= x).saturating_sub(1);
        let [a, b, c, d] = self.cubics[piece];
        let distance = (x - self.knots[piece]).max(0.0);
        a + distance * (b + distance * (c + distance * d))
    }

    /// The values less the spline at `first`, `first + step`, …
    pub fn subtracted_from(&self, values: &[f32], first: f64, step: f64) -> Vec<f32> {
        vectorised!({
            let index_of = |x: f64| (((x - first) / step).ceil().max(0.0) as usize).min(values.len());
            let mut left = Vec::with_capacity(values.len());
            left.extend(
                values[..index_of(self.knots[0])].iter().map(|value| value - self.cubics[0][0] as f32),
            );
            for (piece, cubic) in self.cubics.iter().enumerate() {
                let end = self.knots.get(piece + 1).map_or(values.len(), |&next| index_of(next));
                let done = left.len();
                let start = (first + done as f64 * step - self.knots[piece]) as f32;
                left.extend_from_slice(&values[done..end]);
                subtract_cubic(&mut left[done..], cubic.map(|c| c as f32), start, step as f32);
            }
            left
        })
    }
}

#[inline(always)]
fn subtract_cubic(values: &mut [f32], cubic: [f32; 4], start: f32, step: f32) {
    for (index, value) in values.iter_mut().enumerate() {
        let distance = start + index as i32 as f32 * step;
        *value -= cubic[0] + distance * (cubic[1] + distance * (cubic[2] + distance * cubic[3]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_smooth_curve_between_uneven_knots() {
        let points: Vec<(f64, f64)> =
            (0..40).map(|n| n as f64 * 0.4 + 0.1 * (n % 3) as f64).map(|x| (x, x.sin())).collect();
        let spline = Spline::through(&points);
        let values: Vec<f32> = (0..100).map(|n| (3.0 + n as f32 * 0.1).sin()).collect();
        assert!(spline.subtracted_from(&values, 3.0, 0.1).iter().all(|value| value.abs() < 1e-3));
        assert!((spline.at(7.77) - 7.77f64.sin()).abs() < 1e-3);
        assert_eq!(Spline::through(&[(1.0, 5.0)]).at(-3.0), 5.0);
    }
}
