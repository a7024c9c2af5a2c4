//! A Markov chain as a sparse matrix.

use sprs::CsMatI;

use super::weighted_mean;
use crate::model::Time;

/// Row `i` holds the rates out of state `i`; in discrete time, probabilities that sum to one. Self-loops are kept, and
/// a state with an empty row stays for ever.
#[derive(Clone, Debug)]
pub struct Chain {
    pub time: Time,
    matrix: CsMatI<f64, u32, usize>,
}

impl Chain {
    pub fn states(&self) -> usize {
        self.matrix.rows()
    }

    pub fn transitions(&self) -> usize {
        self.matrix.nnz()
    }

    /// In rising order.
    #[inline]
    pub fn targets(&self, state: usize) -> &[u32] {
        &self.matrix.indices()[self.matrix.indptr().outer_inds_sz(state)]
    }

    /// Each target with its rate, which is positive.
    #[inline]
    pub fn row(&self, state: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone {
        let range = self.matrix.indptr().outer_inds_sz(state);
        let rates = &self.matrix.data()[range.clone()];
        self.matrix.indices()[range]
            .iter()
            .zip(rates)
            .map(|(&target, &rate)| (target as usize, rate))
    }

    /// The rate at which the state changes.
    pub fn leaving(&self, state: usize) -> f64 {
        self.row(state)
            .filter(|&(target, _)| target != state)
            .map(|(_, rate)| rate)
            .sum()
    }

    /// The same chain with one more state, to which each of the others moves at its own rate.
    pub fn with_exit(self, rates: &[f64]) -> Self {
        let exit = self.states();
        let (mut ends, mut targets, mut weights) = self.matrix.into_raw_storage();
        let mut added = rates.iter().filter(|&&rate| rate > 0.0).count();
        targets.resize(targets.len() + added, 0);
        weights.resize(targets.len(), 0.0);

        // Each row moves back by the number of entries that are added before it.
        for state in (0..exit).rev() {
            let row = ends[state]..ends[state + 1];
            ends[state + 1] += added;
            if rates[state] > 0.0 {
                added -= 1;
                (targets[row.end + added], weights[row.end + added]) = (exit as u32, rates[state]);
            }
            targets.copy_within(row.clone(), row.start + added);
            weights.copy_within(row.clone(), row.start + added);
        }

        ends.push(targets.len());
        Self {
            time: self.time,
            matrix: CsMatI::new((exit + 1, exit + 1), ends, targets, weights),
        }
    }

    /// The expected value after one step.
    pub fn after_step(&self, values: &[f64]) -> Vec<f64> {
        let mean = |state: usize| match self.row(state) {
            row if row.len() == 0 => values[state],
            row => weighted_mean(row.map(|(target, rate)| (rate, values[target]))),
        };
        (0..self.states()).map(mean).collect()
    }
}

/// Collects the rows of a chain in the order of their states.
#[derive(Clone, Debug)]
pub struct ChainBuilder {
    time: Time,
    ends: Vec<usize>,
    targets: Vec<u32>,
    rates: Vec<f64>,
    row: Vec<(u32, f64)>,
    states: usize,
}

impl ChainBuilder {
    pub fn new(time: Time) -> Self {
        Self {
            time,
            ends: vec![0],
            targets: Vec::new(),
            rates: Vec::new(),
            row: Vec::new(),
            states: 0,
        }
    }

    /// Adds to the current row. Targets may come in any order and more than once.
    #[inline]
    pub fn add(&mut self, target: usize, rate: f64) {
        if rate > 0.0 {
            self.row.push((target as u32, rate));
        }
    }

    pub fn end_row(&mut self) {
        self.row.sort_unstable_by_key(|&(target, _)| target);
        for same in self.row.chunk_by(|a, b| a.0 == b.0) {
            self.targets.push(same[0].0);
            self.rates.push(same.iter().map(|&(_, rate)| rate).sum());
        }
        self.states = self.states.max(
            self.row
                .last()
                .map_or(0, |&(target, _)| target as usize + 1),
        );
        self.ends.push(self.targets.len());
        self.row.clear();
    }

    /// An empty one for the same kind of time.
    pub(super) fn fresh(&self) -> Self {
        Self::new(self.time)
    }

    /// Takes over the rows of another, which follow its own.
    pub(super) fn append(&mut self, other: &mut Self) {
        let before = self.targets.len();
        self.ends
            .extend(other.ends.drain(1..).map(|end| before + end));
        self.targets.append(&mut other.targets);
        self.rates.append(&mut other.rates);
        self.states = self.states.max(other.states);
    }

    pub fn bytes(&self) -> usize {
        self.ends.len() * size_of::<usize>()
            + self.targets.len() * (size_of::<u32>() + size_of::<f64>())
    }

    /// States that were named as targets but got no row have an empty one.
    pub fn finish(mut self) -> Chain {
        let states = self.states.max(self.ends.len() - 1);
        self.ends.resize(states + 1, self.targets.len());
        Chain {
            time: self.time,
            matrix: CsMatI::new((states, states), self.ends, self.targets, self.rates),
        }
    }
}
