//! The successors of a state, with the vanishing states between them folded away.

use std::collections::BTreeMap;

use super::evaluator::Evaluator;
use super::jumps::{Jumps, Successors};
use super::{Cut, Effort, Layout, StateTable};
use crate::halt::Halt;
use crate::model::fault::TIME_STANDS_STILL;
use crate::model::{Model, Reward, Role};
use crate::source::{Diagnostic, Span};

/// One step may pass through this many different vanishing states.
const MOST_VANISHING: usize = 1 << 20;

/// Gives the transitions of a Markov model's chain of tangible states.
#[derive(Clone)]
pub struct Generator {
    jumps: Jumps,
    found: Successors,
    folding: Option<Folding>,
}

/// What is needed only by a model with urgent or immediate commands.
#[derive(Clone)]
struct Folding {
    vanishing: Evaluator,
    /// The first command that takes no time.
    span: Span,
    state: Vec<f64>,
    /// The states around the current one, and where each leads at once. A tangible one has no row.
    nearby: StateTable,
    rows: Vec<Option<Row>>,
    next: Successors,
    folded: Successors,
}

#[derive(Clone, Default)]
struct Row {
    chances: BTreeMap<usize, f64>,
    earned: Vec<f64>,
}

impl Generator {
    /// The steps' part of each reward is summed in [`Successors::earned`].
    pub fn new(model: &Model, rewards: &[&Reward]) -> Result<Self, Halt> {
        let events = model.events();
        let jumps = Jumps::new(model, &events, rewards);
        let found = Successors::new(jumps.layout().words(), rewards.len());
        let instant = model
            .commands
            .iter()
            .find(|command| matches!(command.role, Role::Urgent | Role::Immediate { .. }));
        let folding = match instant {
            Some(command) if !events.vanishing.is_false() => Some(Folding {
                vanishing: Evaluator::new(vec![
                    events.vanishing.unchecked() | events.vanishing.fails(),
                ]),
                span: command.span,
                state: vec![0.0; model.variables.len()],
                nearby: StateTable::new(jumps.layout().words()),
                rows: Vec::new(),
                next: found.clone(),
                folded: found.clone(),
            }),
            _ => None,
        };
        Ok(Self {
            jumps,
            found,
            folding,
        })
    }

    /// Gives vanishing states like any others. Their successors' weights are chances.
    pub fn unfolded(model: &Model) -> Result<Self, Halt> {
        let jumps = Jumps::new(model, &model.events(), &[]);
        Ok(Self {
            found: Successors::new(jumps.layout().words(), 0),
            jumps,
            folding: None,
        })
    }

    /// Compiles now what it would compile once that pays, so that its clones share the code.
    pub(super) fn compile(&mut self) -> Result<(), Diagnostic> {
        self.jumps.function.compile()?;
        (self.folding.iter_mut()).try_for_each(|folding| folding.vanishing.compile())
    }

    pub fn layout(&self) -> &Layout {
        self.jumps.layout()
    }

    /// The tangible states that follow a tangible one, with their rates; in discrete time, their chances.
    pub fn successors(&mut self, state: &[u64], effort: &mut Effort) -> Result<&Successors, Cut> {
        self.jumps.from(state, &mut self.found, effort)?;
        self.fold(effort)
    }

    /// The tangible states in which a path from any state first lets time pass, with their chances.
    pub fn settle(&mut self, state: &[u64], effort: &mut Effort) -> Result<&Successors, Cut> {
        self.found.clear();
        self.found.push(state, 1.0, 0);
        self.fold(effort)
    }

    fn fold(&mut self, effort: &mut Effort) -> Result<&Successors, Cut> {
        let Some(folding) = &mut self.folding else {
            return Ok(&self.found);
        };
        folding.folded.clear();
        folding.folded.earned.copy_from_slice(&self.found.earned);
        for successor in self.found.iter() {
            if !folding.is_vanishing(self.jumps.layout(), successor.state)? {
                folding
                    .folded
                    .push(successor.state, successor.weight, successor.event);
                continue;
            }
            folding.explore(&mut self.jumps, successor.state, effort)?;
            let mut masses = vec![0.0; folding.rows.len()];
            masses[0] = successor.weight;
            for (state, row) in folding.rows.iter().enumerate() {
                let (Some(row), mass) = (row, masses[state]) else {
                    continue;
                };
                row.chances
                    .iter()
                    .for_each(|(&target, chance)| masses[target] += mass * chance);
                folding
                    .folded
                    .earned
                    .iter_mut()
                    .zip(&row.earned)
                    .for_each(|(sum, earned)| *sum += mass * earned);
            }
            for (state, &mass) in masses
                .iter()
                .enumerate()
                .filter(|&(state, _)| folding.rows[state].is_none())
            {
                folding
                    .folded
                    .push(folding.nearby.get(state), mass, successor.event);
            }
        }
        Ok(&folding.folded)
    }
}

impl Folding {
    fn is_vanishing(&mut self, layout: &Layout, packed: &[u64]) -> Result<bool, Cut> {
        let mut output = [0.0];
        layout.unpack_into(packed, &mut self.state);
        self.vanishing.call(&self.state, &mut output)?;
        Ok(output[0] != 0.0)
    }

    /// Finds all that follows a vanishing state at once. Each row then leads only to later rows and tangible states.
    fn explore(
        &mut self,
        jumps: &mut Jumps,
        first: &[u64],
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        self.nearby.clear();
        self.rows.clear();
        self.nearby.insert(first);
        while self.rows.len() < self.nearby.len() {
            let state = self.rows.len();
            let packed = self.nearby.get(state).to_vec();
            if !self.is_vanishing(jumps.layout(), &packed)? {
                self.rows.push(None);
                continue;
            }
            jumps.from(&packed, &mut self.next, effort)?;
            let mut row = Row {
                chances: BTreeMap::new(),
                earned: self.next.earned.clone(),
            };
            for successor in self.next.iter() {
                *row.chances
                    .entry(self.nearby.insert(successor.state))
                    .or_default() += successor.weight;
            }
            self.bypass_earlier(state, &mut row, effort)?;
            if row.chances.is_empty() || state > MOST_VANISHING {
                let message = "commands that take no time fire for ever, so time stands still";
                let diagnostic = Diagnostic::new(TIME_STANDS_STILL, message).at(self.span, "");
                return Err(diagnostic
                    .help("change a guard so that they come to an end")
                    .into());
            }
            self.rows.push(Some(row));
        }
        Ok(())
    }

    /// Replaces the transitions back to earlier vanishing states by those states' rows, and drops the self-loop.
    fn bypass_earlier(&self, state: usize, row: &mut Row, effort: &mut Effort) -> Result<(), Cut> {
        let mut from = 0;
        while let Some((&target, &chance)) = row.chances.range(from..state).next() {
            from = target + 1;
            let Some(onward) = &self.rows[target] else {
                continue;
            };
            row.chances.remove(&target);
            onward.chances.iter().for_each(|(&next, weight)| {
                *row.chances.entry(next).or_default() += chance * weight
            });
            row.earned
                .iter_mut()
                .zip(&onward.earned)
                .for_each(|(sum, earned)| *sum += chance * earned);
            effort.spend(30 * onward.chances.len())?;
        }
        if row.chances.remove(&state).is_some() {
            let total: f64 = row.chances.values().sum();
            row.chances
                .values_mut()
                .chain(&mut row.earned)
                .for_each(|value| *value /= total);
        }
        effort.spend(200)
    }
}
