//! How often successful paths make each change to the features, against how often the model's own rates would have, and
//! the potential that explains this best.
//!
//! The fit is a Poisson regression by iteratively reweighted least squares, which is the cross-entropy method with
//! factors that depend on the state. It would sooner give a transition too much than too little.

use super::features::{Changes, Shift};
use super::least_squares::{LeastSquares, Pieces};
use super::{Potential, exp};
use crate::guide::FLOOR;

use crate::guide::tuning::potential::{MOST_FEATURES, MOST_PIECES, MOST_SLOPES, WIDEST_RANGE};
use crate::guide::tuning::regression::{PERIODS, POOLING, RIDGE, SMOOTHNESS};
use crate::numeric::{Bracket, Cut, Effort};

#[derive(Clone, Copy, Default)]
pub struct Count {
    pub expected: f64,
    pub taken: f64,
}

impl Count {
    fn add(&mut self, weight: f64, other: Self) {
        self.expected += weight * other.expected;
        self.taken += weight * other.taken;
    }
}

#[derive(Clone)]
pub struct Counts {
    changes: Changes,
    times: usize,
    /// For each period and change.
    periods: Vec<Vec<Count>>,
}

/// How far a change goes in each piece, by the position of the slope.
type Lengths = Vec<(usize, f64)>;

impl Counts {
    /// For so many times of the slices.
    pub fn new(changes: Changes, times: usize) -> Self {
        Self {
            changes,
            times,
            periods: vec![Vec::new(); times.min(PERIODS)],
        }
    }

    fn entry(&mut self, period: usize, change: u32) -> &mut Count {
        self.periods[period].resize(self.changes.list.len(), Count::default());
        &mut self.periods[period][change as usize]
    }

    /// Counts a change at the position of a time.
    pub fn add(&mut self, position: usize, change: u32, count: Count) {
        let period = position * self.periods.len() / self.times;
        self.entry(period, change).add(1.0, count);
    }

    /// The same for a step between two states, given by their features.
    pub fn add_step(&mut self, position: usize, from: &[f64], to: &[f64], count: Count) {
        let change = self.changes.between(from, to);
        self.add(position, change, count);
    }

    pub fn taken(&self) -> f64 {
        self.periods.iter().flatten().map(|count| count.taken).sum()
    }

    pub fn absorb(&mut self, other: &Self, weight: f64) {
        let changes = other.changes.list.iter();
        let numbers: Vec<u32> = changes.map(|change| self.changes.number(change)).collect();
        for (period, counts) in other.periods.iter().enumerate() {
            for (&change, &count) in numbers.iter().zip(counts) {
                self.entry(period, change).add(weight, count);
            }
        }
    }

    /// Each feature has the function of the one that `ties` names.
    pub fn fit(
        &self,
        ties: &[usize],
        rounds: usize,
        effort: &mut Effort,
    ) -> Result<Potential, Cut> {
        let (pieces, count) = pieces(&self.changes, ties);
        let overlaps = |it: &Shift| pieces[it.feature].overlaps(it.from.into(), it.to.into());
        let lengths = |change: &Vec<Shift>| change.iter().flat_map(overlaps).collect();
        let design: Vec<Lengths> = self.changes.list.iter().map(lengths).collect();
        let work: usize = design.iter().map(|row| 60 + 2 * row.len().pow(2)).sum();

        let mut slopes = Vec::new();
        for period in 0..self.periods.len() {
            let mut pooled = vec![Count::default(); design.len()];
            for (other, counts) in self.periods.iter().enumerate() {
                let weight = (POOLING / other.abs_diff(period).pow(2) as f64).min(1.0);
                for (sum, &count) in pooled.iter_mut().zip(counts) {
                    sum.add(weight, count);
                }
            }
            let mut fitted = None;
            for _ in 0..rounds {
                effort.spend(work + count.pow(3) / 6)?;
                fitted = Some(newton_step(&pieces, count, &design, &pooled, fitted));
            }
            slopes.extend(fitted);
        }
        Ok(Potential { pieces, slopes })
    }
}

/// Each feature's pieces, and the number of slopes. Pieces are shortest at the low end, where queues are empty and
/// chances bend most.
fn pieces(changes: &Changes, ties: &[usize]) -> (Vec<Pieces>, usize) {
    let mut ranges = vec![Bracket::EMPTY; ties.len()];
    for shift in changes.list.iter().flatten() {
        ranges[ties[shift.feature]].include(shift.from.into());
        ranges[ties[shift.feature]].include(shift.to.into());
    }
    let length = |range: &Bracket| match (range.high - range.low) as usize {
        length @ ..=WIDEST_RANGE => length,
        _ => 0,
    };
    let slopes = |most: usize| ranges.iter().map(|it| length(it).min(most)).sum::<usize>();
    let most = (1..=MOST_PIECES).rfind(|&most| slopes(most) <= MOST_SLOPES);
    let most = most.unwrap_or(usize::from(slopes(1) <= MOST_FEATURES));

    let (mut own, mut first) = (Vec::new(), 0);
    for range in &ranges {
        let (length, count) = (length(range), length(range).min(most));
        let knot = |k: usize| range.low + (k + (length - count) * k * k / (count * count)) as f64;
        let knots = (0..=count).filter(|_| count > 0).map(knot).collect();
        own.push(Pieces { knots, first });
        first += count;
    }
    (ties.iter().map(|&tie| own[tie].clone()).collect(), first)
}

/// The slopes after one more step toward the regression's. The first step fits the logarithms of the observed ratios.
fn newton_step(
    pieces: &[Pieces],
    slopes: usize,
    design: &[Lengths],
    counts: &[Count],
    before: Option<Vec<f64>>,
) -> Vec<f64> {
    // The penalties are scaled by the data and not by the matrix, which a poor step before may have blown up.
    let (mut fit, mut data) = (LeastSquares::new(slopes), vec![0.0; slopes]);
    for (lengths, &Count { expected, taken }) in design.iter().zip(counts) {
        let geometric_mean = taken.sqrt() * expected.sqrt();
        for &(slope, _) in lengths {
            data[slope] += taken.min(geometric_mean);
        }
        if let Some(slopes) = before.as_ref().filter(|_| expected > 0.0) {
            let rise: f64 = lengths.iter().map(|&(k, length)| slopes[k] * length).sum();
            let fitted = (expected * exp(rise)).max(FLOOR);
            // Newton's weight, but for a large excess, where his step would overshoot.
            let weight = match taken > 1.01 * fitted {
                true => (taken - fitted) / (libm::log(taken) - libm::log(fitted)),
                false => fitted,
            };
            fit.observe(lengths, rise + (taken - fitted) / weight, weight);
        } else if expected > 0.0 && taken > 0.0 {
            let rise = libm::log(taken) - libm::log(expected);
            fit.observe(lengths, rise, geometric_mean);
        }
    }
    let mean = |data: &[f64]| data.iter().sum::<f64>() / data.len() as f64;
    for pieces in pieces {
        fit.smooth(pieces, SMOOTHNESS * mean(&data[pieces.slopes()]));
    }
    fit.solve(RIDGE * mean(&data) + FLOOR)
}
