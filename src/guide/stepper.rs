//! The transitions out of one state at a time, by their numbers, so that a guide can give each a factor.

use std::ops::Range;

use super::Target;
use crate::jit::Function;
use crate::model::{Expr, Trigger};
use crate::source::Diagnostic;

pub struct Stepper {
    /// Gives whether a check fails, each weight, and each update.
    moves: Function,
    /// Gives whether `hold` and `goal` hold, and whether the state vanishes.
    status: Function,
    checked: Vec<Expr>,
    /// For each transition, its part of `variables`.
    updates: Vec<Range<usize>>,
    variables: Vec<usize>,
    has_rate: Vec<bool>,
    outputs: Vec<f64>,
}

#[derive(Clone, Copy)]
pub struct Status {
    pub hold: bool,
    pub goal: bool,
    pub vanishing: bool,
}

impl Status {
    /// Whether a path that aims at the goal has reached it here.
    pub fn is_won(self) -> bool {
        self.goal && !self.vanishing
    }

    pub fn is_lost(self) -> bool {
        !self.hold && !self.goal && !self.vanishing
    }
}

impl Stepper {
    pub fn new(aim: &Target) -> Result<Self, Diagnostic> {
        let (mut checked, mut values, mut variables, mut updates) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for transition in &aim.transitions {
            updates.push(variables.len()..variables.len() + transition.updates.len());
            variables.extend(transition.updates.iter().map(|(id, _)| id.index()));
            values.extend(transition.updates.iter().map(|(_, value)| value.clone()));
            let enabled = transition.weight.greater(0.0);
            let effects = transition
                .updates
                .iter()
                .map(|(_, value)| value)
                .chain(&transition.checks);
            checked.extend(
                effects
                    .filter(|effect| effect.can_fail())
                    .map(|effect| enabled.choose(effect, 0.0)),
            );
            checked.extend(
                transition
                    .weight
                    .can_fail()
                    .then(|| transition.weight.clone()),
            );
        }
        let weights = aim
            .transitions
            .iter()
            .map(|transition| transition.weight.clone());
        let outputs: Vec<Expr> = [Expr::any(checked.iter().map(Expr::fails))]
            .into_iter()
            .chain(weights)
            .chain(values)
            .collect();
        Ok(Self {
            moves: Function::compile(&outputs)?,
            status: Function::compile(&[
                aim.until.hold.clone(),
                aim.until.goal.clone(),
                aim.vanishing.clone(),
            ])?,
            checked,
            updates,
            variables,
            has_rate: aim
                .transitions
                .iter()
                .map(|transition| transition.trigger == Trigger::Rate)
                .collect(),
            outputs: vec![0.0; outputs.len()],
        })
    }

    /// The work of one expansion, with a look at each target.
    pub fn work(&self) -> usize {
        50 + 4 * self.outputs.len()
    }

    pub fn status(&self, state: &[f64]) -> Status {
        let mut outputs = [0.0; 3];
        self.status.call(state, &mut outputs);
        Status {
            hold: outputs[0] != 0.0,
            goal: outputs[1] != 0.0,
            vanishing: outputs[2] != 0.0,
        }
    }

    /// Makes this the state that the other methods speak of.
    pub fn expand(&mut self, state: &[f64]) -> Result<(), Diagnostic> {
        self.moves.call(state, &mut self.outputs);
        if self.outputs[0] != 0.0 {
            self.checked
                .iter()
                .try_for_each(|check| check.evaluate(state).map(drop))?;
        }
        Ok(())
    }

    /// The enabled transitions, with their weights.
    pub fn moves(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.outputs[1..=self.updates.len()]
            .iter()
            .copied()
            .enumerate()
            .filter(|&(_, weight)| weight > 0.0)
    }

    pub fn total(&self) -> f64 {
        self.moves().map(|(_, weight)| weight).sum()
    }

    pub fn is_vanishing(&self) -> bool {
        self.moves()
            .next()
            .is_some_and(|(transition, _)| !self.has_rate[transition])
    }

    /// The variables that a transition writes, with their new values.
    pub fn updates(&self, transition: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.updates[transition].clone();
        let values = &self.outputs[1 + self.updates.len()..][range.clone()];
        self.variables[range]
            .iter()
            .copied()
            .zip(values.iter().copied())
    }

    /// Turns a copy of the expanded state into the transition's target.
    pub fn apply(&self, transition: usize, state: &mut [f64]) {
        self.updates(transition)
            .for_each(|(variable, value)| state[variable] = value);
    }

    pub fn target(&self, transition: usize, state: &[f64]) -> Vec<f64> {
        let mut target = state.to_vec();
        self.apply(transition, &mut target);
        target
    }

    /// The transition that a uniform random number picks. `None` in a deadlock.
    pub fn pick(&self, uniform: f64) -> Option<usize> {
        let mut left = uniform * self.total();
        let mut last = None;
        for (transition, weight) in self.moves() {
            (last, left) = (Some(transition), left - weight);
            if left < 0.0 {
                break;
            }
        }
        last
    }
}
