//! The solution of a reduced chain for each number of steps left, in less memory than all of them take (Barbot 2014,
//! section 4.4.3).
//!
//! The vectors are computed from few steps to many, but paths need them the other way round. So only some are kept,
//! and the rest are computed again from those.

use crate::guide::reduced::census::{FIRST_LIVE, WON};
use crate::guide::reduced::reduction::Reduction;
use crate::halt::{Halt, Stop};
use crate::numeric::Uniform;

/// One step of the uniformised chain, on vectors with an entry for every reduced state.
pub struct UniformStep {
    uniform: Uniform,
    /// Each live state's chance to win in one step.
    wins: Vec<f64>,
}

impl UniformStep {
    pub fn new(reduction: &Reduction, rate: f64) -> Self {
        let win = |state: usize| {
            reduction
                .chain
                .row(state)
                .find(|&(target, _)| target == WON)
                .map_or(0.0, |(_, weight)| weight / rate)
        };
        let uniform = Uniform::at_rate(&reduction.chain, &reduction.open(), rate);
        Self {
            uniform,
            wins: (FIRST_LIVE..reduction.chain.states()).map(win).collect(),
        }
    }

    pub fn work(&self) -> usize {
        self.uniform.work()
    }

    /// The vector for one more step left.
    pub fn step(&self, later: &[f64]) -> Vec<f64> {
        let mut earlier = later.to_vec();
        self.uniform
            .step(&later[FIRST_LIVE..], &mut earlier[FIRST_LIVE..]);
        earlier[FIRST_LIVE..]
            .iter_mut()
            .zip(&self.wins)
            .for_each(|(value, win)| *value += win);
        earlier
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// Nothing is computed twice.
    All,
    /// Each batch of paths computes the vectors once more.
    SquareRoot,
    /// Each batch computes them about as often as their number has binary digits, halved.
    Logarithmic,
}

impl Storage {
    /// The fastest in which `count` vectors need room for no more than `room`.
    pub fn fitting(count: usize, room: usize) -> Self {
        match count {
            _ if count <= room => Self::All,
            _ if 2 * (count.isqrt() + 1) <= room => Self::SquareRoot,
            _ => Self::Logarithmic,
        }
    }

    /// How many steps lie between the kept vectors.
    pub fn stride(self, count: usize) -> usize {
        match self {
            Self::All => 1,
            Self::SquareRoot => count.isqrt() + 1,
            Self::Logarithmic => count.next_power_of_two(),
        }
    }

    /// How often a batch computes each vector.
    pub fn repeats(self, count: usize) -> f64 {
        match self {
            Self::All => 0.0,
            Self::SquareRoot => 1.0,
            Self::Logarithmic => f64::from(count.max(2).ilog2() + 1) / 2.0,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::All => "all are kept",
            Self::SquareRoot => "about the square root of them are kept",
            Self::Logarithmic => "about the logarithm of them are kept",
        }
    }
}

pub struct Vectors {
    pub stepper: UniformStep,
    pub storage: Storage,
    pub stride: usize,
    /// For 0, `stride`, `2 * stride`, ... steps left.
    pub kept: Vec<Vec<f64>>,
}

type Visit<'a> = dyn FnMut(usize, &[f64]) -> Result<(), Halt> + 'a;

impl Vectors {
    /// Visits the vectors for `count - 1` down to 0 steps left.
    pub fn descend(&self, count: usize, stop: &Stop, visit: &mut Visit) -> Result<(), Halt> {
        for (position, vector) in self
            .kept
            .iter()
            .enumerate()
            .take(count.div_ceil(self.stride))
            .rev()
        {
            let first = position * self.stride;
            self.descend_from(vector, first, self.stride.min(count - first), stop, visit)?;
        }
        Ok(())
    }

    /// The same for `count` vectors, given the one with the fewest steps.
    fn descend_from(
        &self,
        vector: &[f64],
        first: usize,
        count: usize,
        stop: &Stop,
        visit: &mut Visit,
    ) -> Result<(), Halt> {
        let step = |later: &[f64]| stop.check().map(|()| self.stepper.step(later));
        if count > 1 && self.storage == Storage::Logarithmic {
            let half = count / 2;
            let middle = (1..half).try_fold(step(vector)?, |later, _| step(&later))?;
            self.descend_from(&middle, first + half, count - half, stop, visit)?;
            drop(middle);
            return self.descend_from(vector, first, half, stop, visit);
        }
        let mut between: Vec<Vec<f64>> = Vec::new();
        for _ in 1..count {
            between.push(step(between.last().map_or(vector, |later| later))?);
        }
        between
            .iter()
            .enumerate()
            .rev()
            .try_for_each(|(offset, vector)| visit(first + offset + 1, vector))?;
        visit(first, vector)
    }
}
