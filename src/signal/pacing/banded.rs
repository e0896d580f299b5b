//! Solving symmetric, positive definite equations by Cholesky's method.

/// The lower factor of a matrix whose entries lie within `width` of its diagonal.
pub struct Banded {
    width: usize,
    size: usize,
    factor: Vec<f64>,
}

impl Banded {
    /// `entry` is asked for a row and a column that is not beyond it.
    pub fn new(size: usize, width: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut matrix = Self { width, size, factor: vec![0.0; size * (width + 1)] };
        for row in 0..size {
            let first = row.saturating_sub(width);
            for column in first..=row {
                let known: f64 = (first..column).map(|k| matrix.at(row, k) * matrix.at(column, k)).sum();
                let rest = entry(row, column) - known;
                let value = if column == row { rest.sqrt() } else { rest / matrix.at(column, column) };
                matrix.factor[row * (width + 1) + row - column] = value;
            }
        }
        matrix
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        self.factor[row * (self.width + 1) + row - column]
    }

    pub fn solve(&self, mut values: Vec<f64>) -> Vec<f64> {
        for row in 0..self.size {
            let earlier = row.saturating_sub(self.width)..row;
            let known: f64 = earlier.map(|column| self.at(row, column) * values[column]).sum();
            values[row] = (values[row] - known) / self.at(row, row);
        }
        for column in (0..self.size).rev() {
            let later = column + 1..self.size.min(column + 1 + self.width);
            let known: f64 = later.map(|row| self.at(row, column) * values[row]).sum();
            values[column] = (values[column] - known) / self.at(column, column);
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_narrow_and_a_full_band_give_the_same_solution() {
        for width in [1, 3] {
            let matrix = Banded::new(4, width, |row, column| [2.0, -1.0, 0.0, 0.0][row - column]);
            let solution = matrix.solve(vec![0.0, 0.0, 0.0, 5.0]);
            assert!(solution.iter().zip(1..).all(|(got, want)| (got - f64::from(want)).abs() < 1e-12));
        }
    }
}
