//! How often successful paths make each kind of change, against how often the model's own rates would have, and the
//! potential that explains this best.
//!
//! The fit is a Poisson regression, which is the cross-entropy method with factors that depend on the state. It would
//! sooner give a transition too much than too little.

use rustc_hash::FxHashMap;

use super::FLOOR;
use super::potential::{Change, Pieces, Potential, exp};
use crate::numeric::{Cut, Effort};

/// A timed guess has this many fits.
const PERIODS: usize = 8;
const MOST_PIECES: usize = 16;
const MOST_SLOPES: usize = 128;
const MOST_TRAITS: usize = 512;
const WIDEST_RANGE: i64 = 16384;

/// The weights of the wishes that neighbouring slopes be alike, and that slopes be zero, against the data's mean.
const SMOOTHNESS: f64 = 3e-3;
const FLATNESS: f64 = 1e-5;

/// What each period takes from the others, so that one with few data has a fit too.
const POOLING: f64 = 1e-3;

/// The different changes that steps make. Many steps share one.
#[derive(Clone, Default)]
pub struct Kinds {
    pub list: Vec<Vec<Change>>,
    numbers: FxHashMap<Vec<Change>, u32>,
    scratch: Vec<Change>,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    expected: f64,
    taken: f64,
}

#[derive(Clone)]
pub struct Evidence {
    pub kinds: Kinds,
    times: usize,
    /// For each period and kind.
    tallies: Vec<Vec<Tally>>,
}

impl Kinds {
    /// The kind of a step between two states, given by their traits.
    pub fn between(&mut self, from: &[f64], to: &[f64]) -> u32 {
        let mut changes = std::mem::take(&mut self.scratch);
        changes.clear();
        let changed = from
            .iter()
            .zip(to)
            .enumerate()
            .filter(|(_, (from, to))| from != to);
        changes.extend(changed.map(|(number, (&from, &to))| (number, from as i32, to as i32)));
        let number = self.number(&changes);
        self.scratch = changes;
        number
    }

    fn number(&mut self, changes: &[Change]) -> u32 {
        if let Some(&number) = self.numbers.get(changes) {
            return number;
        }
        self.list.push(changes.to_vec());
        self.numbers
            .insert(changes.to_vec(), self.list.len() as u32 - 1);
        self.list.len() as u32 - 1
    }
}

impl Evidence {
    /// For so many times of the slices.
    pub fn new(kinds: Kinds, times: usize) -> Self {
        Self {
            kinds,
            times,
            tallies: vec![Vec::new(); times.min(PERIODS)],
        }
    }

    pub fn add(&mut self, position: usize, kind: u32, expected: f64, taken: f64) {
        self.add_to(
            position * self.tallies.len() / self.times,
            kind,
            Tally { expected, taken },
            1.0,
        );
    }

    fn add_to(&mut self, period: usize, kind: u32, more: Tally, weight: f64) {
        let tallies = &mut self.tallies[period];
        tallies.resize(self.kinds.list.len(), Tally::default());
        tallies[kind as usize].expected += weight * more.expected;
        tallies[kind as usize].taken += weight * more.taken;
    }

    pub fn steps(&self) -> f64 {
        self.tallies.iter().flatten().map(|tally| tally.taken).sum()
    }

    pub fn absorb(&mut self, other: &Self, weight: f64) {
        let kinds: Vec<u32> = other
            .kinds
            .list
            .iter()
            .map(|changes| self.kinds.number(changes))
            .collect();
        for (period, tallies) in other.tallies.iter().enumerate() {
            kinds
                .iter()
                .zip(tallies)
                .for_each(|(&kind, &tally)| self.add_to(period, kind, tally, weight));
        }
    }

    /// Each trait has the function of the one that `likes` names. With one iteration, the logarithms of the ratios are fitted.
    pub fn fit(
        &self,
        likes: &[usize],
        iterations: usize,
        effort: &mut Effort,
    ) -> Result<Potential, Cut> {
        let pieces = pieces(&self.kinds, likes);
        let lengths = |kind: &Vec<Change>| {
            kind.iter()
                .flat_map(|&(number, from, to)| pieces[number].overlaps(from.into(), to.into()))
                .collect()
        };
        let lengths: Vec<Vec<(usize, f64)>> = self.kinds.list.iter().map(lengths).collect();
        let count = pieces
            .iter()
            .map(|pieces| pieces.first + pieces.count())
            .max()
            .unwrap_or(0);
        let work = count.pow(3) / 6
            + lengths
                .iter()
                .map(|lengths| 60 + 2 * lengths.len().pow(2))
                .sum::<usize>();
        let mut slopes = Vec::new();
        for period in 0..self.tallies.len() {
            let mut tallies = vec![Tally::default(); lengths.len()];
            for (other, known) in self.tallies.iter().enumerate() {
                let weight = if other == period {
                    1.0
                } else {
                    POOLING / other.abs_diff(period).pow(2) as f64
                };
                for (sum, tally) in tallies.iter_mut().zip(known) {
                    (sum.expected, sum.taken) = (
                        sum.expected + weight * tally.expected,
                        sum.taken + weight * tally.taken,
                    );
                }
            }
            let mut fitted = None;
            for _ in 0..iterations {
                effort.spend(work)?;
                fitted = Some(least_squares(
                    &pieces,
                    count,
                    &lengths,
                    &tallies,
                    fitted.as_deref(),
                ));
            }
            slopes.extend(fitted);
        }
        Ok(Potential { pieces, slopes })
    }
}

/// The pieces are shortest at the low end, where queues are empty and chances bend most.
fn pieces(kinds: &Kinds, likes: &[usize]) -> Vec<Pieces> {
    let mut ranges = vec![(i64::from(i32::MAX), i64::from(i32::MIN)); likes.len()];
    for &(number, from, to) in kinds.list.iter().flatten() {
        let (low, high) = &mut ranges[likes[number]];
        (*low, *high) = (
            i64::from(from.min(to)).min(*low),
            i64::from(from.max(to)).max(*high),
        );
    }
    let length = |&(low, high): &(i64, i64)| {
        if (1..=WIDEST_RANGE).contains(&(high - low)) {
            (high - low) as usize
        } else {
            0
        }
    };
    let slopes = |most: usize| {
        ranges
            .iter()
            .map(|range| length(range).min(most))
            .sum::<usize>()
    };
    let most = (1..=MOST_PIECES)
        .rev()
        .find(|&most| slopes(most) <= MOST_SLOPES);
    let most = most.unwrap_or(usize::from(slopes(1) <= MOST_TRAITS));
    let mut first = 0;
    let of_range = |range: &(i64, i64)| {
        let count = length(range).min(most);
        let knot = |k: usize| {
            range.0 as f64 + (k + (length(range) - count) * k * k / (count * count)) as f64
        };
        first += count;
        Pieces {
            knots: (0..=count).filter(|_| count > 0).map(knot).collect(),
            first: first - count,
        }
    };
    let pieces: Vec<Pieces> = ranges.iter().map(of_range).collect();
    likes.iter().map(|&like| pieces[like].clone()).collect()
}

/// The slopes after one more step toward the regression's. The first step fits the logarithms of the observed ratios.
fn least_squares(
    pieces: &[Pieces],
    count: usize,
    lengths: &[Vec<(usize, f64)>],
    tallies: &[Tally],
    before: Option<&[f64]>,
) -> Vec<f64> {
    let (mut matrix, mut right) = (vec![vec![0.0; count]; count], vec![0.0; count]);
    for (lengths, &Tally { expected, taken }) in lengths
        .iter()
        .zip(tallies)
        .filter(|(_, tally)| tally.expected > 0.0)
    {
        let (weight, rise) = match before {
            None if taken > 0.0 => (
                expected.sqrt() * taken.sqrt(),
                libm::log(taken) - libm::log(expected),
            ),
            None => continue,
            Some(slopes) => {
                let rise: f64 = lengths
                    .iter()
                    .map(|&(slope, length)| slopes[slope] * length)
                    .sum();
                let fitted = (expected * exp(rise)).max(FLOOR);
                // Newton's weight, but for a large excess, where his step would overshoot.
                let weight = if taken > 1.01 * fitted {
                    (taken - fitted) / (libm::log(taken) - libm::log(fitted))
                } else {
                    fitted
                };
                (weight, rise + (taken - fitted) / weight)
            }
        };
        for &(row, length) in lengths {
            right[row] += weight * length * rise;
            lengths
                .iter()
                .for_each(|&(column, other)| matrix[row][column] += weight * length * other);
        }
    }
    // Against the counts and not the matrix, which a poor step before may have blown up.
    let mut counts = vec![0.0; count];
    for (lengths, tally) in lengths.iter().zip(tallies) {
        lengths.iter().for_each(|&(slope, _)| {
            counts[slope] += tally.taken.min(tally.taken.sqrt() * tally.expected.sqrt())
        });
    }
    let mean = |counts: &[f64]| counts.iter().sum::<f64>() / counts.len() as f64;
    for pieces in pieces.iter().filter(|pieces| pieces.count() > 1) {
        let smoothness = SMOOTHNESS * mean(&counts[pieces.first..][..pieces.count()]);
        for k in pieces.first + 1..pieces.first + pieces.count() {
            for (row, column, sign) in [
                (k, k, 1.0),
                (k - 1, k - 1, 1.0),
                (k, k - 1, -1.0),
                (k - 1, k, -1.0),
            ] {
                matrix[row][column] += sign * smoothness;
            }
        }
    }
    let flatness = FLATNESS * mean(&counts) + FLOOR;
    (0..count).for_each(|k| matrix[k][k] += flatness + 1e-12 * matrix[k][k]);
    solve(matrix, right)
}

/// The matrix is positive definite, so elimination needs no pivoting.
fn solve(mut matrix: Vec<Vec<f64>>, mut right: Vec<f64>) -> Vec<f64> {
    let count = right.len();
    for pivot in 0..count {
        let (above, below) = matrix.split_at_mut(pivot + 1);
        for (row, offset) in below
            .iter_mut()
            .zip(1..)
            .filter(|(row, _)| row[pivot] != 0.0)
        {
            let factor = row[pivot] / above[pivot][pivot];
            row[pivot..]
                .iter_mut()
                .zip(&above[pivot][pivot..])
                .for_each(|(entry, taken)| *entry -= factor * taken);
            right[pivot + offset] -= factor * right[pivot];
        }
    }
    for row in (0..count).rev() {
        let known: f64 = (row + 1..count)
            .map(|column| matrix[row][column] * right[column])
            .sum();
        right[row] = Some((right[row] - known) / matrix[row][row])
            .filter(|slope| slope.is_finite())
            .unwrap_or(0.0);
    }
    right
}
