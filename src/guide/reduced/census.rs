//! The numbering of a reduced chain's states. All states in which a path has won are one, as are those where it lost.

use super::classifier::{Classifier, Standing};
use crate::numeric::{Chain, ChainBuilder, Cut, Effort, StateTable};

pub const WON: usize = 0;
pub const LOST: usize = 1;
/// Stands for every state that the reduction does not know.
pub const UNKNOWN: usize = 2;
pub const FIRST_LIVE: usize = 3;

/// The live states that have been met.
pub struct Census<'a> {
    pub target: &'a Classifier<'a>,
    pub table: StateTable,
    /// By a state's number.
    pub is_vanishing: Vec<bool>,
    packed: Vec<u64>,
}

impl<'a> Census<'a> {
    pub fn new(target: &'a Classifier<'a>) -> Self {
        let words = target.layout.words();
        Self {
            target,
            table: StateTable::for_many(&target.layout),
            is_vanishing: vec![false; FIRST_LIVE],
            packed: vec![0; words],
        }
    }

    /// The number of the state that stands for this one. `represent` turns a live state into that state.
    #[inline]
    pub fn number(&mut self, state: &mut [f64], represent: impl FnOnce(&mut [f64])) -> usize {
        match self.target.standing(state) {
            Standing::Won => WON,
            Standing::Lost => LOST,
            standing => {
                represent(state);
                self.target.layout.pack_into(state, &mut self.packed);
                let number = FIRST_LIVE + self.table.insert(&self.packed);
                if number == self.is_vanishing.len() {
                    self.is_vanishing.push(standing == Standing::Vanishing);
                }
                number
            }
        }
    }

    pub fn check_size(&self, bytes: usize, effort: &Effort) -> Result<(), Cut> {
        match self.table.len() {
            states if states > effort.states => Err(Cut::States),
            _ if 4 * (bytes + self.table.bytes()) > effort.memory => Err(Cut::Memory),
            _ => Ok(()),
        }
    }

    /// The chain on all that can be reached from the seeds and the states met so far, if each successor is replaced
    /// by the state that stands for it.
    pub fn explore(
        &mut self,
        mut represent: impl FnMut(&mut [f64]),
        effort: &mut Effort,
    ) -> Result<Chain, Cut> {
        let target = self.target;
        let mut generator = target.generator()?;
        for (seed, _) in &target.seeds {
            self.number(&mut seed.clone(), &mut represent);
        }
        let mut rows = ChainBuilder::new(target.model.time);
        (0..FIRST_LIVE).for_each(|_| rows.end_row());
        let mut state = vec![0.0; target.layout.variables()];
        let mut next = 0;
        while next < self.table.len() {
            self.check_size(rows.bytes(), effort)?;
            let successors = generator.successors(self.table.get(next), effort)?;
            for successor in successors.iter() {
                target.layout.unpack_into(successor.state, &mut state);
                rows.add(self.number(&mut state, &mut represent), successor.weight);
            }
            effort.spend(successors.iter().len() * (30 + 3 * state.len()))?;
            rows.end_row();
            next += 1;
        }
        Ok(rows.finish())
    }
}
