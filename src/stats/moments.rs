//! Means and spreads that can be merged (Chan, Golub and LeVeque's pairwise update).
//!
//! Sums of squares are kept as their roots, because the square of a weight of 1e-300 is not a `f64`.

use serde::{Deserialize, Serialize};

/// Independent partial results, so that the compiler can use vector instructions.
const LANES: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    pub count: u64,
    pub mean: f64,
    /// The root of the sum of squared deviations from the mean.
    pub spread: f64,
    pub least: f64,
    pub greatest: f64,
}

impl Moments {
    pub fn of(values: &[f64]) -> Self {
        if values.is_empty() {
            return Self::default();
        }
        let least = fold(
            values,
            f64::INFINITY,
            |x| x,
            |a, b| if b < a { b } else { a },
        );
        let greatest = fold(
            values,
            f64::NEG_INFINITY,
            |x| x,
            |a, b| if b > a { b } else { a },
        );
        let unit = least.abs().max(greatest.abs()).max(f64::MIN_POSITIVE);
        let per_unit = unit.recip();
        let mean = sum(values, |x| x * per_unit) / values.len() as f64;
        let spread = sum(values, |x| (x * per_unit - mean).powi(2)).sqrt();
        Self {
            count: values.len() as u64,
            mean: mean * unit,
            spread: spread * unit,
            least,
            greatest,
        }
    }

    /// The moments of `count` values of which `hits` are 1 and the others 0.
    pub fn of_hits(hits: u64, count: u64) -> Self {
        if count == 0 {
            return Self::default();
        }
        let share = hits as f64 / count as f64;
        Self {
            count,
            mean: share,
            spread: (hits as f64 * (1.0 - share)).sqrt(),
            least: f64::from(hits == count),
            greatest: f64::from(hits > 0),
        }
    }

    pub fn merged(self, other: Self) -> Self {
        if self.count == 0 || other.count == 0 {
            return if self.count == 0 { other } else { self };
        }
        let count = self.count + other.count;
        Self {
            count,
            mean: self.mean + (other.mean - self.mean) * (other.count as f64 / count as f64),
            spread: libm::hypot(
                libm::hypot(self.spread, other.spread),
                self.spread_between(other),
            ),
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
        }
    }

    /// The signed part of the merged spread that comes from the difference of the two means.
    fn spread_between(self, other: Self) -> f64 {
        let (ours, theirs) = (self.count as f64, other.count as f64);
        (other.mean - self.mean) * (ours * theirs / (ours + theirs).max(1.0)).sqrt()
    }

    /// The root of the mean of the squares.
    pub fn root_mean_square(self) -> f64 {
        libm::hypot(self.mean, self.spread / (self.count.max(1) as f64).sqrt())
    }

    /// Kish's effective sample size, (Σx)² / Σx²: the number of hits, if all hits weigh the same.
    pub fn effective_count(self) -> f64 {
        if self.mean == 0.0 {
            return 0.0;
        }
        let count = self.count as f64;
        count / (1.0 + (self.spread / self.mean).powi(2) / count)
    }
}

/// Two series of the same length, seen together.
#[derive(Clone, Copy)]
pub struct Paired {
    pub first: Moments,
    pub second: Moments,
    pub correlation: f64,
}

impl Paired {
    pub fn of(first_values: &[f64], first: Moments, second_values: &[f64]) -> Self {
        let second = Moments::of(second_values);
        let (first_scale, second_scale) = (share(1.0, first.spread), share(1.0, second.spread));
        let products = (first_values.iter().zip(second_values))
            .map(|(x, y)| ((x - first.mean) * first_scale) * ((y - second.mean) * second_scale));
        Self {
            first,
            second,
            correlation: products.sum(),
        }
    }

    pub fn merged(self, other: Self) -> Self {
        let (first, second) = (
            self.first.merged(other.first),
            self.second.merged(other.second),
        );
        let part =
            |of_first, of_second| share(of_first, first.spread) * share(of_second, second.spread);
        let correlation = self.correlation * part(self.first.spread, self.second.spread)
            + other.correlation * part(other.first.spread, other.second.spread)
            + part(
                self.first.spread_between(other.first),
                self.second.spread_between(other.second),
            );
        Self {
            first,
            second,
            correlation,
        }
    }
}

/// `part / whole`, where a whole too small to divide by has no parts.
pub fn share(part: f64, whole: f64) -> f64 {
    if whole.abs() < f64::MIN_POSITIVE {
        0.0
    } else {
        part / whole
    }
}

fn sum(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    fold(values, 0.0, term, |a, b| a + b)
}

fn fold(
    values: &[f64],
    neutral: f64,
    term: impl Fn(f64) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let (groups, rest) = values.as_chunks::<LANES>();
    let mut lanes = [neutral; LANES];
    for group in groups {
        for (lane, &value) in lanes.iter_mut().zip(group) {
            *lane = join(*lane, term(value));
        }
    }
    lanes
        .into_iter()
        .chain(rest.iter().map(|&value| term(value)))
        .fold(neutral, join)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_parts_have_the_moments_of_the_whole_at_any_scale() {
        for unit in [1.0, 1e-300, 1e300] {
            let values: Vec<f64> = (1..=20).map(|i| f64::from(i) * unit).collect();
            let whole = Moments::of(&values[..3]).merged(Moments::of(&values[3..]));
            assert!((whole.mean / unit - 10.5).abs() < 1e-12);
            // The squared deviations of 1..=n add up to n(n² - 1)/12.
            assert!((whole.spread / unit - 665f64.sqrt()).abs() < 1e-12);
            assert_eq!((whole.least, whole.greatest), (unit, 20.0 * unit));
        }
    }

    #[test]
    fn merged_parts_have_the_correlation_of_the_whole() {
        let (xs, ys) = (
            [1e-300, 2e-300, 3e-300, 4e-300, 5e-300],
            [2.0, 1.0, 4.0, 3.0, 5.0],
        );
        let part = |range: std::ops::Range<usize>| {
            Paired::of(
                &xs[range.clone()],
                Moments::of(&xs[range.clone()]),
                &ys[range],
            )
        };
        let whole = part(0..0)
            .merged(part(0..1))
            .merged(part(1..3))
            .merged(part(3..5));
        assert!((whole.correlation - 0.8).abs() < 1e-12);
    }
}
