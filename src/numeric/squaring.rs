//! Long time bounds on small chains, by repeated squaring of the dense step matrix.
//!
//! All entries stay non-negative, and each row is scaled back to the sum that it must have, so that rounding errors do
//! not double with every squaring.

use super::transient::{Part, Steps};
use super::{Cut, Effort, Solution, Uniform};

/// In continuous time, the first stretch is `2^-SPARE_HALVINGS` of a mean step, so more than `TERMS` never fall in it.
const SPARE_HALVINGS: u32 = 12;
const TERMS: usize = 7;

pub struct Squaring<'a> {
    uniform: &'a Uniform,
    mean: f64,
    is_fixed: bool,
}

/// What happens in a stretch of time, from each state.
#[derive(Clone)]
struct Stretch {
    moves: Vec<Vec<f64>>,
    leaks: Vec<f64>,
    earned: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_multiple(sum: &mut [f64], factor: f64, terms: &[f64]) {
    sum.iter_mut()
        .zip(terms)
        .for_each(|(sum, term)| *sum += factor * term);
}

impl Stretch {
    fn empty(size: usize) -> Self {
        let row = |state: usize| (0..size).map(|target| f64::from(target == state)).collect();
        Self {
            moves: (0..size).map(row).collect(),
            leaks: vec![0.0; size],
            earned: vec![0.0; size],
        }
    }

    fn then(&self, later: &Self, effort: &mut Effort) -> Result<Self, Cut> {
        let mut both = self.clone();
        for (state, first) in self.moves.iter().enumerate() {
            effort.spend(first.len() * first.len() / 3)?;
            let row = &mut both.moves[state];
            row.fill(0.0);
            for (&chance, onward) in first
                .iter()
                .zip(&later.moves)
                .filter(|&(&chance, _)| chance > 0.0)
            {
                add_multiple(row, chance, onward);
            }
            both.earned[state] += dot(first, &later.earned);
            both.leaks[state] += dot(first, &later.leaks);
            let total = both.leaks[state] + row.iter().sum::<f64>();
            both.leaks[state] /= total;
            row.iter_mut().for_each(|chance| {
                *chance = if *chance < f64::MIN_POSITIVE {
                    0.0
                } else {
                    *chance / total
                }
            });
        }
        Ok(both)
    }
}

impl<'a> Squaring<'a> {
    /// `None` if the matrices do not fit in memory.
    pub fn new(uniform: &'a Uniform, steps: &Steps, memory: usize) -> Option<Self> {
        let fits = 32.0 * (uniform.states.len() as f64).powi(2) < memory as f64;
        fits.then(|| Self {
            uniform,
            mean: steps.mean(),
            is_fixed: matches!(steps, Steps::Fixed(_)),
        })
    }

    fn halvings(&self) -> u32 {
        self.mean.max(1.0).log2().ceil() as u32 + SPARE_HALVINGS
    }

    pub fn work(&self) -> f64 {
        (self.uniform.states.len() as f64).powi(3) / 3.0 * f64::from(self.halvings() + TERMS as u32)
    }

    pub fn sum(&self, part: Part, vector: &[f64], effort: &mut Effort) -> Result<Solution, Cut> {
        let size = vector.len();
        let mut step = Stretch {
            moves: vec![vec![0.0; size]; size],
            leaks: self.uniform.leaks.clone(),
            earned: vector.to_vec(),
        };
        for (state, row) in step.moves.iter_mut().enumerate() {
            self.uniform
                .row(state)
                .for_each(|(target, chance)| row[target] = chance);
        }
        let whole = if self.is_fixed {
            self.power(step, effort)?
        } else {
            self.exponential(&step, effort)?
        };
        let values = match part {
            Part::AtEnd => whole.moves.iter().map(|row| dot(row, vector)).collect(),
            Part::OnTheWay => whole.earned,
        };
        Ok(Solution {
            values,
            error: 1e-13 * f64::from(self.halvings()) * (size as f64).sqrt(),
        })
    }

    fn power(&self, mut step: Stretch, effort: &mut Effort) -> Result<Stretch, Cut> {
        let mut whole = Stretch::empty(step.leaks.len());
        let mut count = self.mean;
        while count > 0.0 {
            if count % 2.0 == 1.0 {
                whole = whole.then(&step, effort)?;
            }
            step = step.then(&step, effort)?;
            count = (count / 2.0).floor();
        }
        Ok(whole)
    }

    fn exponential(&self, step: &Stretch, effort: &mut Effort) -> Result<Stretch, Cut> {
        let mean = libm::ldexp(self.mean, -(self.halvings() as i32));
        let mut power = Stretch::empty(step.leaks.len());
        let mut mixed = power.clone();
        mixed.moves.iter_mut().for_each(|row| row.fill(0.0));
        let mut chance = libm::exp(-mean);
        for steps in 1..=TERMS {
            mixed
                .moves
                .iter_mut()
                .zip(&power.moves)
                .for_each(|(sum, row)| add_multiple(sum, chance, row));
            add_multiple(&mut mixed.leaks, chance, &power.leaks);
            add_multiple(&mut mixed.earned, chance, &power.earned);
            power = power.then(step, effort)?;
            chance *= mean / steps as f64;
        }
        (0..self.halvings()).try_fold(mixed, |stretch, _| stretch.then(&stretch, effort))
    }
}
