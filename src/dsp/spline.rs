//! The natural cubic spline.

use fearless_simd::prelude::*;

use super::lanes::{Floats, Ints, lane_numbers, width};
use super::vector::update;
use crate::simd::vectorised;

pub struct Spline {
    knots: Vec<f64>,
    /// For each knot, the coefficients of the cubic in the distance from it.
    cubics: Vec<[f64; 4]>,
    pieces_per_unit: f64,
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
        Self {
            knots: points.iter().map(|point| point.0).collect(),
            cubics: (0..count).map(cubic).collect(),
            pieces_per_unit: (count - 1) as f64 / (points[count - 1].0 - points[0].0),
        }
    }

    pub fn at(&self, x: f64) -> f64 {
        // Where the knots are about even, a guess spares most steps of a search, which each wait for the last.
        let guess = ((x - self.knots[0]) * self.pieces_per_unit) as u32 as usize;
        let first = guess.saturating_sub(1);
        let piece = match self.knots.get(first..first + 4) {
            Some(&[a, b, c, d]) if a <= x && x < d => first + usize::from(b <= x) + usize::from(c <= x),
            _ => self.knots.partition_point(|&knot| knot <= x).saturating_sub(1),
        };
        let [a, b, c, d] = self.cubics[piece];
        let distance = (x - self.knots[piece]).max(0.0);
        a + distance * (b + distance * (c + distance * d))
    }

    /// From values at `first`, `first + step`, …
    pub fn subtract_from(&self, values: &mut [f32], first: f64, step: f64) {
        vectorised!(simd => {
            let length = values.len();
            let index_of = |x: f64| (((x - first) / step).ceil().max(0.0) as usize).min(length);
            let mut done = index_of(self.knots[0]);
            values[..done].iter_mut().for_each(|value| *value -= self.cubics[0][0] as f32);
            for (piece, cubic) in self.cubics.iter().enumerate() {
                let end = self.knots.get(piece + 1).map_or(length, |&next| index_of(next));
                let start = (first + done as f64 * step - self.knots[piece]) as f32;
                subtract_cubic(simd, &mut values[done..end], cubic.map(|c| c as f32), start, step as f32);
                done = end;
            }
        })
    }
}

#[inline(always)]
fn subtract_cubic<S: Simd>(simd: S, values: &mut [f32], [a, b, c, d]: [f32; 4], start: f32, step: f32) {
    if values.len() < width::<S>() {
        for (index, value) in values.iter_mut().enumerate() {
            let distance = start + index as f32 * step;
            *value -= a + distance * (b + distance * (c + distance * d));
        }
        return;
    }
    let lanes: Ints<S> = lane_numbers(simd);
    update(
        simd,
        values,
        #[inline(always)]
        |values, at| {
            let distance = (lanes + at as i32).to_float::<Floats<S>>() * step + start;
            values - (distance * (distance * (distance * d + c) + b) + a)
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_smooth_curve_between_uneven_knots() {
        let points: Vec<(f64, f64)> =
            (0..40).map(|n| n as f64 * 0.4 + 0.1 * (n % 3) as f64).map(|x| (x, x.sin())).collect();
        let spline = Spline::through(&points);
        crate::simd::on_each_level(|| {
            for step in [0.1, 0.01] {
                let mut values: Vec<f32> = (0..100).map(|n| (3.0 + n as f32 * step).sin()).collect();
                spline.subtract_from(&mut values, 3.0, step.into());
                assert!(values.iter().all(|value| value.abs() < 1e-3));
            }
        });
        assert!((30..130).map(|n| 0.1 * f64::from(n)).all(|x| (spline.at(x) - x.sin()).abs() < 1e-3));
        let crowded = Spline::through(&[&[(-50.0, 0.0)], &points[..]].concat());
        assert!((crowded.at(7.77) - 7.77f64.sin()).abs() < 1e-3);
        assert_eq!(Spline::through(&[(1.0, 5.0)]).at(-3.0), 5.0);
    }
}
