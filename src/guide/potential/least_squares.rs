//! Weighted least squares for the slopes of a sum of piecewise linear functions, by the normal equations.

use std::ops::Range;

/// The pieces of one function. The first and the last go on for ever.
#[derive(Clone, Default)]
pub struct Pieces {
    /// Their ends, rising. With fewer than two, the function is flat.
    pub knots: Vec<f64>,
    /// The position of the first piece's slope among those of all functions.
    pub first: usize,
}

impl Pieces {
    /// The positions of its slopes.
    pub fn slopes(&self) -> Range<usize> {
        self.first..self.first + self.knots.len().saturating_sub(1)
    }

    /// Where the piece with this slope begins and ends.
    pub fn ends(&self, slope: usize) -> (f64, f64) {
        let knot = |position: usize| match position {
            0 => f64::NEG_INFINITY,
            _ if position + 1 == self.knots.len() => f64::INFINITY,
            _ => self.knots[position],
        };
        (knot(slope - self.first), knot(slope - self.first + 1))
    }

    /// How far a change goes within each piece that it touches, by the position of the slope.
    pub fn overlaps(&self, from: f64, to: f64) -> impl Iterator<Item = (usize, f64)> {
        let inner = self.knots.get(1..self.slopes().len()).unwrap_or_default();
        let first = inner.partition_point(|&knot| knot <= from.min(to));
        let last = inner.partition_point(|&knot| knot < from.max(to));
        self.slopes().take(last + 1).skip(first).map(move |slope| {
            let (low, high) = self.ends(slope);
            (slope, to.clamp(low, high) - from.clamp(low, high))
        })
    }
}

pub struct LeastSquares {
    /// The normal equations. The last entry of a row is its right side.
    rows: Vec<Vec<f64>>,
}

impl LeastSquares {
    pub fn new(slopes: usize) -> Self {
        let rows = vec![vec![0.0; slopes + 1]; slopes];
        Self { rows }
    }

    /// Observes that these slopes, each times its length, add up to `rise`.
    pub fn observe(&mut self, lengths: &[(usize, f64)], rise: f64, weight: f64) {
        let right = self.rows.len();
        for &(row, length) in lengths {
            self.rows[row][right] += weight * length * rise;
            for &(column, other) in lengths {
                self.rows[row][column] += weight * length * other;
            }
        }
    }

    /// Penalises the differences between a function's neighbouring slopes.
    pub fn smooth(&mut self, pieces: &Pieces, weight: f64) {
        for slope in pieces.slopes().skip(1) {
            self.observe(&[(slope - 1, 1.0), (slope, -1.0)], 0.0, weight);
        }
    }

    /// The slopes, whose squares are penalised by `ridge`. That makes the matrix positive definite, so Gaussian
    /// elimination needs no pivoting.
    pub fn solve(self, ridge: f64) -> Vec<f64> {
        let (count, mut rows) = (self.rows.len(), self.rows);
        for (position, row) in rows.iter_mut().enumerate() {
            row[position] += ridge + 1e-12 * row[position];
        }
        for pivot in 0..count {
            let (above, below) = rows.split_at_mut(pivot + 1);
            for row in below.iter_mut().filter(|row| row[pivot] != 0.0) {
                let factor = row[pivot] / above[pivot][pivot];
                for (entry, taken) in row[pivot..].iter_mut().zip(&above[pivot][pivot..]) {
                    *entry -= factor * taken;
                }
            }
        }

        let mut slopes = vec![0.0; count];
        for (position, row) in rows.iter().enumerate().rev() {
            let known: f64 = (position + 1..count).map(|k| row[k] * slopes[k]).sum();
            let slope = (row[count] - known) / row[position];
            slopes[position] = if slope.is_finite() { slope } else { 0.0 };
        }
        slopes
    }
}
