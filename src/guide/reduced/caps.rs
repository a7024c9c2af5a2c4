//! Reductions that cap counters (Barbot 2014, sections 6.7.1 and 6.7.2).
//!
//! A counter that the goal does not read is cut off at the cap. Where the goal reads a sum of counters, one of them is
//! the reservoir, and what the others hold beyond the cap is passed on to it along the transitions between them.

use super::classifier::Classifier;
use super::exploration::Exploration;
use super::reduction::Reduction;
use crate::guide::goal::linear_comparisons;
use crate::guide::tuning::caps::{HIGHEST_CAP, LONGEST_SUM, MOST_RESERVOIRS, SHRINKING};
use crate::guide::variables;
use crate::jit::Function;
use crate::model::{Binary, Expr, Kind, Model, Update, VariableId};
use crate::numeric::{Cut, Effort};

/// A choice of what to cap. It gives a reduction for each size.
#[derive(Clone)]
pub struct Caps {
    /// Each counter, with the one that takes its excess. That one comes later.
    capped: Vec<(VariableId, Option<VariableId>)>,
    reservoir: Option<VariableId>,
    /// The last cap, and the number of states that it gave.
    last: Option<(f64, usize)>,
}

/// A counter, and the constant that an update adds to it.
type Increment = (VariableId, f64);

/// Also looks under a `min` or `max` that keeps the counter in range.
fn increment(update: &Update) -> Option<Increment> {
    let (value, offset) = (update.value.unchecked(), |it: &Expr| {
        it.offset_from(update.variable)
    });
    let by = match value.kind() {
        Kind::Binary(Binary::Min | Binary::Max, operands) => operands.iter().find_map(offset),
        _ => offset(&value),
    };
    Some((update.variable, by?))
}

/// The increments of each branch. Branches with one action count as one.
fn increments(model: &Model) -> Vec<Vec<Increment>> {
    let mut all = vec![Vec::new(); model.actions.len()];
    for command in &model.commands {
        for branch in &command.branches {
            let increments = branch.updates.iter().filter_map(increment);
            match command.action {
                Some(action) => all[action.index()].extend(increments),
                None => all.push(increments.collect()),
            }
        }
    }
    all
}

/// The largest set of variables that a condition reads through their sum.
fn summed(condition: &Expr) -> Vec<VariableId> {
    let sums = linear_comparisons([condition]).filter_map(|(terms, _)| {
        let summand = |it: &(Expr, f64)| it.0.as_variable().filter(|_| it.1 == terms[0].1);
        terms.iter().map(summand).collect::<Option<Vec<_>>>()
    });
    sums.max_by_key(Vec::len).unwrap_or_default()
}

impl Caps {
    /// The ways to cap this model, the most promising first.
    pub fn all(classifier: &Classifier) -> Vec<Self> {
        let (model, increments) = (classifier.model, increments(classifier.model));
        let mut is_counter = vec![false; model.variables.len()];
        for &(id, _) in increments.iter().flatten().filter(|_| !classifier.survives) {
            let bounds = model.variable(id).domain.bounds();
            is_counter[id.index()] = bounds.whole && bounds.high - bounds.low > 2.0;
        }
        let read = classifier.won.variables();
        let is_unread = |id: &VariableId| is_counter[id.index()] && read.binary_search(id).is_err();
        let unread = model.variable_ids().filter(is_unread);
        let cut_off = Self {
            capped: unread.map(|id| (id, None)).collect(),
            reservoir: None,
            last: None,
        };
        let mut sum = summed(&classifier.won);
        sum.retain(|id| is_counter[id.index()]);
        if !(2..=LONGEST_SUM).contains(&sum.len()) {
            return Vec::from_iter((!cut_off.capped.is_empty()).then_some(cut_off));
        }

        let flows = |from: VariableId, to: VariableId| {
            increments.iter().any(|branch| {
                branch.iter().any(|&(id, by)| id == from && by < 0.0)
                    && branch.iter().any(|&(id, by)| id == to && by > 0.0)
            })
        };
        let members = sum.clone();
        let is_fed = |id: VariableId| members.iter().any(|&other| other != id && flows(other, id));
        sum.sort_by_cached_key(|&id| (is_fed(id), id));
        let towards = |&reservoir: &VariableId| {
            let mut tree = vec![(reservoir, None)];
            for next in 0..=sum.len() {
                // Counters that no transition joins to the tree pass their excess straight to the reservoir.
                let parent = tree.get(next).map(|&(id, _)| id);
                for &id in &sum {
                    let is_new = tree.iter().all(|&(other, _)| other != id);
                    if is_new && parent.is_none_or(|other| flows(other, id) || flows(id, other)) {
                        tree.push((id, Some(parent.unwrap_or(reservoir))));
                    }
                }
            }
            let mut caps = cut_off.clone();
            caps.capped.splice(..0, tree.drain(1..).rev());
            caps.reservoir = Some(reservoir);
            caps
        };
        sum.iter().take(MOST_RESERVOIRS).map(towards).collect()
    }

    fn mapping(&self, model: &Model, cap: f64) -> Vec<Expr> {
        let mut mapping = variables(model);
        for &(id, taker) in &self.capped {
            let (start, bounds) = (model.variable(id).start, model.read(id).bounds());
            let value = mapping[id.index()].clone();
            // The window lies around the start, so that a counter that runs down is capped from below.
            let (low, high) = match taker {
                Some(_) => (bounds.low, bounds.high.min(bounds.low.max(0.0) + cap)),
                None => (start - cap, bounds.high.min(start + cap)),
            };
            mapping[id.index()] = value.min(high).max(low);
            if let Some(taker) = taker {
                mapping[taker.index()] = &mapping[taker.index()] + (value - high).max(0.0);
            }
        }
        if let Some(id) = self.reservoir {
            mapping[id.index()] = mapping[id.index()].min(model.read(id).bounds().high);
        }
        mapping
    }

    /// The reduction with the highest cap that seems to fit in the allowed states, if that is higher than the last.
    pub fn next(
        &mut self,
        full: &Classifier,
        effort: &mut Effort,
    ) -> Result<Option<Reduction>, Cut> {
        let (last, states) = match self.last {
            Some(last) => last,
            None => (1.0, self.with_cap(full, 1.0, effort)?.states()),
        };
        self.last = Some((last, states));
        let fitting = |allowed: usize| {
            let room = allowed as f64 / states.max(1) as f64;
            ((last + 1.0) * libm::pow(room, 1.0 / self.capped.len() as f64) - 1.0).floor()
        };
        // The forecast is on the safe side, so the next cap is worth a try if it misses by little.
        let hopeful = fitting(2 * effort.states).min(last + 1.0);
        let mut cap = fitting(effort.states).max(hopeful).min(HIGHEST_CAP);
        while cap > last {
            let lower = (SHRINKING * cap).floor();
            match self.with_cap(full, cap, effort) {
                Err(Cut::States) => cap = lower,
                Err(cut) => return Err(cut),
                Ok(mut reduction) => {
                    self.last = Some((cap, reduction.states()));
                    reduction.smaller = Some(self.with_cap(full, lower, effort)?.into());
                    return Ok(Some(reduction));
                }
            }
        }
        Ok(None)
    }

    fn with_cap(&self, full: &Classifier, cap: f64, effort: &mut Effort) -> Result<Reduction, Cut> {
        let mapping = self.mapping(full.model, cap);
        let (function, mut mapped) = (Function::compile(&mapping)?, vec![0.0; mapping.len()]);
        let represent = |state: &mut [f64]| {
            function.call(state, &mut mapped);
            state.copy_from_slice(&mapped);
        };
        let mut exploration = Exploration::new(full);
        let chain = exploration.chain(represent, effort)?;
        let index = exploration.index_by_mapping(&mapping);

        let name = |id: VariableId| &full.model.variable(id).name;
        let mut description = "the model with capped counters:".to_owned();
        for &(id, taker) in &self.capped {
            let counter = name(id);
            description += &match taker.map(name) {
                Some(to) => {
                    format!("\n  {counter} is at most {cap}, and its excess counts as {to}")
                }
                None => format!("\n  {counter} stays within {cap} of its start"),
            };
        }
        Ok(Reduction::new(description, exploration, chain, index))
    }
}
