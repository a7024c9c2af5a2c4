//! Sets of states, and the one numbering of the nodes of every guide's chain: four absorbing nodes, then the states.

use std::ops::Range;

use crate::jit::Function;
use crate::model::{Bounds, Expr, Model};
use crate::numeric::{Layout, StateTable};
use crate::source::Diagnostic;

/// The node of all states in which a path has reached what the guide aims at.
pub const WON: usize = 0;
/// The node of all states in which a path has ended otherwise.
pub const LOST: usize = 1;
/// The node of all states that the guide does not hold.
pub const OUTSIDE: usize = 2;
/// The same for those in which the goal holds, while the time window may not yet be open.
pub const OUTSIDE_GOAL: usize = 3;
/// The node of the first state.
pub const FIRST_LIVE: usize = 4;

/// States, whose nodes follow the order in which they were inserted.
pub struct States {
    pub layout: Layout,
    table: StateTable,
    scratch: Vec<u64>,
}

impl States {
    pub fn new(model: &Model) -> Self {
        let layout = Layout::new(model);
        Self {
            table: StateTable::new(layout.words()),
            scratch: vec![0; layout.words()],
            layout,
        }
    }

    /// Faster for very many states, but costly to set up.
    pub fn for_many(model: &Model) -> Self {
        let mut states = Self::new(model);
        states.table = StateTable::for_many(&states.layout);
        states
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    pub fn bytes(&self) -> usize {
        self.table.bytes()
    }

    pub fn nodes(&self) -> Range<usize> {
        FIRST_LIVE..FIRST_LIVE + self.len()
    }

    #[inline]
    pub fn insert(&mut self, state: &[f64]) -> usize {
        self.layout.pack_into(state, &mut self.scratch);
        FIRST_LIVE + self.table.insert(&self.scratch)
    }

    pub fn find(&self, state: &[f64]) -> Option<usize> {
        Some(FIRST_LIVE + self.table.find(&self.layout.pack(state))?)
    }

    pub fn packed(&self, node: usize) -> &[u64] {
        self.table.get(node - FIRST_LIVE)
    }

    pub fn get(&self, node: usize) -> Vec<f64> {
        self.layout.unpack(self.packed(node))
    }

    pub fn read(&self, node: usize, state: &mut [f64]) {
        self.layout.unpack_into(self.packed(node), state);
    }
}

/// Lumps the states that agree in some coordinates. The first state met of a class is its representative.
pub struct Lumping {
    coordinates: Function,
    values: Vec<f64>,
    key: Vec<u64>,
    classes: StateTable,
    representatives: States,
}

impl Lumping {
    pub fn new(model: &Model, coordinates: &[Expr]) -> Result<Self, Diagnostic> {
        Ok(Self {
            coordinates: Function::compile(coordinates)?,
            values: vec![0.0; coordinates.len()],
            key: Vec::new(),
            classes: StateTable::new(coordinates.len()),
            representatives: States::new(model),
        })
    }

    /// Replaces a state by the representative of its class.
    pub fn represent(&mut self, state: &mut [f64]) {
        self.coordinates.call(state, &mut self.values);
        self.key.clear();
        self.key.extend(self.values.iter().copied().map(key_bits));
        let class = self.classes.insert(&self.key);
        if class == self.representatives.len() {
            self.representatives.insert(state);
        }
        self.representatives.read(FIRST_LIVE + class, state);
    }
}

/// Equal numbers have equal keys: adding zero turns -0 into 0.
pub fn key_bits(value: f64) -> u64 {
    (value + 0.0).to_bits()
}

pub fn lies_within(value: &Expr, range: Bounds) -> Expr {
    value.at_least(range.low) & value.at_most(range.high)
}

/// The coordinates that tell all states apart.
pub fn variables(model: &Model) -> Vec<Expr> {
    model.variable_ids().map(|id| model.read(id)).collect()
}
