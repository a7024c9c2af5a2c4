//! The breadth-first exploration of a reduced chain, in which each successor is replaced by its representative.

use super::classifier::{Class, Classifier};
use crate::guide::tuning::reduced::{SLOTS_PER_STATE, SMALL_TABLE};
use crate::guide::{
    Explorer, FIRST_LIVE, Finish, Order, OutOfRange, StateIndex, States, live_rows,
};
use crate::model::Expr;
use crate::numeric::{Chain, Cut, Effort};

pub struct Exploration<'a> {
    pub classifier: &'a Classifier<'a>,
    /// It holds the live states.
    pub explorer: Explorer,
    /// By node.
    pub is_vanishing: Vec<bool>,
}

impl<'a> Exploration<'a> {
    pub fn new(classifier: &'a Classifier<'a>) -> Self {
        Self {
            classifier,
            explorer: Explorer::new(States::for_many(classifier.model), Order::BreadthFirst),
            is_vanishing: vec![false; FIRST_LIVE],
        }
    }

    pub fn states(&self) -> &States {
        &self.explorer.states
    }

    /// The node of a state. `represent` turns a live state into its representative.
    #[inline]
    pub fn node(&mut self, state: &mut [f64], represent: impl FnOnce(&mut [f64])) -> usize {
        let is_vanishing = match self.classifier.classify(state) {
            Class::Ended(node) => return node,
            Class::Live { is_vanishing } => is_vanishing,
        };
        represent(state);
        let node = self.explorer.add(state);
        if node == self.is_vanishing.len() {
            self.is_vanishing.push(is_vanishing);
        }
        node
    }

    pub fn add_starts(&mut self, mut represent: impl FnMut(&mut [f64])) {
        for start in self.classifier.starts() {
            self.node(&mut start.state.clone(), &mut represent);
        }
    }

    /// The next node to expand. Fails if the states, with rows of so many bytes, leave no room to solve the chain.
    pub fn next(&mut self, bytes: usize, effort: &Effort) -> Result<Option<usize>, Cut> {
        match self.explorer.next(Finish::Exhausted) {
            Some(_) if self.states().len() > effort.states => Err(Cut::States),
            Some(_) if 4 * (bytes + self.states().bytes()) > effort.memory => Err(Cut::Memory),
            visit => Ok(visit.map(|visit| visit.node)),
        }
    }

    /// The chain on all that the model's transitions reach from the starts and the states met so far.
    pub fn chain(
        &mut self,
        mut represent: impl FnMut(&mut [f64]),
        effort: &mut Effort,
    ) -> Result<Chain, Cut> {
        let Classifier { model, layout, .. } = self.classifier;
        let mut generator = self.classifier.generator()?;
        let (mut rows, mut state) = (live_rows(model.time), model.start());
        self.add_starts(&mut represent);
        while let Some(node) = self.next(rows.bytes(), effort)? {
            let successors = generator.successors(self.states().packed(node), effort)?;
            for successor in successors.iter() {
                layout.unpack_into(successor.state, &mut state);
                rows.add(self.node(&mut state, &mut represent), successor.weight);
            }
            effort.spend(successors.iter().len() * (30 + 3 * state.len()))?;
            rows.end_row();
        }
        Ok(rows.finish())
    }

    fn most_slots(&self) -> usize {
        SMALL_TABLE.max(SLOTS_PER_STATE * self.states().len())
    }

    /// Finds the reduced state whose variables have the values of `mapping`, which reads a full state.
    pub fn index_by_mapping(&self, mapping: &[Expr]) -> StateIndex {
        StateIndex::of_states(self.states(), mapping, self.most_slots())
    }

    /// Finds a reduced state with the same coordinates as a full one.
    pub fn index_by_class(&self, coordinates: &[Expr]) -> Result<StateIndex, Cut> {
        let (states, most) = (self.states(), self.most_slots());
        StateIndex::of_classes(states, coordinates, most, OutOfRange::Outside).map_err(Cut::from)
    }
}
