//! The solution of a reduced chain for each number of steps left, in less memory than all of them take (Barbot 2014,
//! section 4.4.3).
//!
//! The vectors are computed from few steps to many, but paths need them the other way round. So only some are kept,
//! and the rest are computed again from those.

use super::reduction::Reduction;
use crate::guide::{FIRST_LIVE, WON, live_nodes};
use crate::halt::{Halt, Stop};
use crate::numeric::Uniform;

/// One step of the uniformised chain, on vectors with an entry for every node.
pub struct UniformStep {
    uniform: Uniform,
    /// Each node's chance to win in one step.
    wins: Vec<f64>,
}

impl UniformStep {
    pub fn new(Reduction { chain, .. }: &Reduction, rate: f64) -> Self {
        let winning = |node: usize| chain.row(node).find(|&(to, _)| to == WON);
        let win = |node: usize| winning(node).map_or(0.0, |(_, weight)| weight / rate);
        Self {
            uniform: Uniform::at_rate(chain, &live_nodes(chain.states()), rate),
            wins: (0..chain.states()).map(win).collect(),
        }
    }

    pub fn work(&self) -> usize {
        self.uniform.work()
    }

    /// The vector for one more step left.
    pub fn step(&self, later: &[f64]) -> Vec<f64> {
        let mut earlier = later.to_vec();
        let live = &mut earlier[FIRST_LIVE..];
        self.uniform.step(&later[FIRST_LIVE..], live);
        for (value, win) in earlier.iter_mut().zip(&self.wins) {
            *value += win;
        }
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
    pub uniform: UniformStep,
    pub storage: Storage,
    pub stride: usize,
    /// For 0, `stride`, `2 * stride`, ... steps left.
    pub kept: Vec<Vec<f64>>,
}

/// Takes a number of steps left, and its vector.
type Reader<'a> = dyn FnMut(usize, &[f64]) -> Result<(), Halt> + 'a;

impl Vectors {
    /// Hands out the vectors for `count - 1` down to 0 steps left.
    pub fn descend(&self, count: usize, stop: &Stop, read: &mut Reader) -> Result<(), Halt> {
        for position in (0..count.div_ceil(self.stride).min(self.kept.len())).rev() {
            let first = position * self.stride;
            let steps = first..count.min(first + self.stride);
            self.descend_from(&self.kept[position], steps, stop, read)?;
        }
        Ok(())
    }

    /// The same for a range of steps, given the vector for the fewest.
    fn descend_from(
        &self,
        vector: &[f64],
        steps: std::ops::Range<usize>,
        stop: &Stop,
        read: &mut Reader,
    ) -> Result<(), Halt> {
        let step = |later: &[f64]| stop.check().map(|()| self.uniform.step(later));
        if steps.len() > 1 && self.storage == Storage::Logarithmic {
            let half = steps.len() / 2;
            let middle = (1..half).try_fold(step(vector)?, |later, _| step(&later))?;
            self.descend_from(&middle, steps.start + half..steps.end, stop, read)?;
            drop(middle);
            return self.descend_from(vector, steps.start..steps.start + half, stop, read);
        }
        let mut between: Vec<Vec<f64>> = Vec::new();
        for _ in 1..steps.len() {
            between.push(step(between.last().map_or(vector, |later| later))?);
        }
        let mut descending = steps.rev();
        descending.try_for_each(|left| read(left, between.pop().as_deref().unwrap_or(vector)))
    }
}
