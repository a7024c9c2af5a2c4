//! The transitions out of one state at a time, by their numbers, so that a guide can give each a factor.

use std::ops::Range;

use super::{Target, pick_at};
use crate::jit::Function;
use crate::model::{Expr, Trigger};
use crate::source::Diagnostic;

pub struct Stepper {
    /// Gives whether a check fails, each weight, and each update.
    moves: Function,
    labels: Function,
    checked: Vec<Expr>,
    /// For each transition, its part of `variables`.
    updates: Vec<Range<usize>>,
    variables: Vec<usize>,
    has_rate: Vec<bool>,
    outputs: Vec<f64>,
}

/// The conditions of a target that hold in a state.
#[derive(Clone, Copy)]
pub struct Labels {
    pub hold: bool,
    pub goal: bool,
    pub vanishing: bool,
}

impl Labels {
    /// Whether a path that aims at the goal has reached it here.
    pub fn is_won(self) -> bool {
        self.goal && !self.vanishing
    }

    pub fn is_lost(self) -> bool {
        !self.hold && !self.goal && !self.vanishing
    }
}

impl Stepper {
    pub fn new(target: &Target) -> Result<Self, Diagnostic> {
        let (mut weights, mut has_rate, mut checked) = (Vec::new(), Vec::new(), Vec::new());
        let (mut updates, mut variables, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for transition in &target.transitions {
            let (weight, first) = (&transition.weight, values.len());
            for (id, value) in &transition.updates {
                variables.push(id.index());
                values.push(value.clone());
            }
            for effect in values[first..].iter().chain(&transition.checks) {
                if effect.can_fail() {
                    checked.push(weight.greater(0.0).choose(effect, 0.0));
                }
            }
            checked.extend(weight.can_fail().then(|| weight.clone()));
            updates.push(first..values.len());
            weights.push(weight.clone());
            has_rate.push(transition.trigger == Trigger::Rate);
        }

        let fails = Expr::any(checked.iter().map(Expr::fails));
        let outputs = [vec![fails], weights, values].concat();
        let labels = [&target.until.hold, &target.until.goal, &target.vanishing];
        Ok(Self {
            moves: Function::compile(&outputs)?,
            labels: Function::compile(&labels.map(Expr::clone))?,
            checked,
            updates,
            variables,
            has_rate,
            outputs: vec![0.0; outputs.len()],
        })
    }

    /// The work of one expansion, with a look at each successor.
    pub fn work(&self) -> usize {
        50 + 4 * self.outputs.len()
    }

    pub fn status(&self, state: &[f64]) -> Labels {
        let mut outputs = [0.0; 3];
        self.labels.call(state, &mut outputs);
        Labels {
            hold: outputs[0] != 0.0,
            goal: outputs[1] != 0.0,
            vanishing: outputs[2] != 0.0,
        }
    }

    /// Makes this the state that the other methods speak of.
    pub fn expand(&mut self, state: &[f64]) -> Result<(), Diagnostic> {
        self.moves.call(state, &mut self.outputs);
        if self.outputs[0] != 0.0 {
            for check in &self.checked {
                check.evaluate(state)?;
            }
        }
        Ok(())
    }

    fn weights(&self) -> impl Iterator<Item = f64> + Clone {
        self.outputs[1..=self.updates.len()].iter().copied()
    }

    /// The enabled transitions, with their weights.
    pub fn moves(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.weights().enumerate().filter(|pair| pair.1 > 0.0)
    }

    pub fn total(&self) -> f64 {
        self.moves().map(|(_, weight)| weight).sum()
    }

    pub fn is_vanishing(&self) -> bool {
        let first = self.moves().next();
        first.is_some_and(|(transition, _)| !self.has_rate[transition])
    }

    /// The variables that a transition writes, with their new values.
    pub fn updates(&self, transition: usize) -> impl Iterator<Item = (usize, f64)> {
        let values = &self.outputs[1 + self.updates.len()..];
        let positions = self.updates[transition].clone();
        positions.map(|position| (self.variables[position], values[position]))
    }

    /// Turns a copy of the expanded state into its successor by a transition.
    pub fn apply(&self, transition: usize, state: &mut [f64]) {
        for (variable, value) in self.updates(transition) {
            state[variable] = value;
        }
    }

    /// The successor of the expanded state by a transition.
    pub fn target(&self, transition: usize, state: &[f64]) -> Vec<f64> {
        let mut successor = state.to_vec();
        self.apply(transition, &mut successor);
        successor
    }

    /// The transition that a uniform random number picks. `None` in a deadlock.
    pub fn pick(&self, uniform: f64) -> Option<usize> {
        pick_at(self.weights(), uniform * self.total())
    }
}
