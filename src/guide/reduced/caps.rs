//! Reductions that cap counters (Barbot 2014, sections 6.7.1 and 6.7.2).
//!
//! A counter that the goal does not read is cut off at the cap. Where the goal reads a sum of counters, one of them is
//! the reservoir, and what the others hold beyond the cap is passed on to it along the transitions between them.

use super::census::Census;
use super::classifier::Classifier;
use super::place::Place;
use super::reduction::Reduction;
use crate::jit::Function;
use crate::model::{Binary, Expr, Kind, Model, VariableId, postorder};
use crate::numeric::{Cut, Effort};

/// Reservoirs are tried one by one only among this many counters.
const MOST_RESERVOIRS: usize = 12;

/// A choice of what to cap. It gives a reduction for each size.
#[derive(Clone)]
pub struct Caps {
    /// Each counter, with the one that takes its excess. That one comes later.
    capped: Vec<(VariableId, Option<VariableId>)>,
    reservoir: Option<VariableId>,
    /// The last cap, and the number of states that it gave.
    last: Option<(f64, usize)>,
}

/// The constant that an update adds, also under a `min` or `max` that keeps it in range.
fn step(variable: VariableId, value: &Expr) -> Option<f64> {
    match value.kind() {
        Kind::Binary(Binary::Min | Binary::Max, operands) => operands
            .iter()
            .find_map(|operand| operand.offset_from(variable)),
        _ => value.offset_from(variable),
    }
}

/// For each branch, the counters that it changes by a constant. Branches with one action count as one.
fn changes(model: &Model) -> Vec<Vec<(VariableId, f64)>> {
    let mut changes = vec![Vec::new(); model.actions.len()];
    for command in &model.commands {
        for branch in &command.branches {
            let steps = branch.updates.iter().filter_map(|update| {
                Some((
                    update.variable,
                    step(update.variable, &update.value.unchecked())?,
                ))
            });
            match command.action {
                Some(action) => changes[action.index()].extend(steps),
                None => changes.push(steps.collect()),
            }
        }
    }
    changes
}

/// The largest set of variables that a condition reads through their sum.
fn summed(condition: &Expr) -> Vec<VariableId> {
    let sums = postorder([condition])
        .into_iter()
        .filter_map(|part| match part.kind() {
            Kind::Binary(Binary::Less | Binary::AtMost | Binary::Equal, [a, b]) => {
                let (terms, _) = (a - b).linear();
                terms
                    .iter()
                    .map(|(term, factor)| term.as_variable().filter(|_| *factor == terms[0].1))
                    .collect::<Option<Vec<_>>>()
            }
            _ => None,
        });
    sums.filter(|sum| sum.len() > 1)
        .max_by_key(Vec::len)
        .unwrap_or_default()
}

impl Caps {
    /// The ways to cap this model, the most promising first.
    pub fn all(target: &Classifier) -> Vec<Self> {
        if target.survives {
            return Vec::new();
        }
        let model = target.model;
        let changes = changes(model);
        let mut is_counter = vec![false; model.variables.len()];
        for &(id, _) in changes.iter().flatten() {
            let bounds = model.variable(id).domain.bounds();
            is_counter[id.index()] = bounds.whole && bounds.high - bounds.low > 2.0;
        }
        let read = target.won.variables();
        let unread = model
            .variable_ids()
            .filter(|id| is_counter[id.index()] && read.binary_search(id).is_err());
        let cut_off: Vec<_> = unread.map(|id| (id, None)).collect();
        let mut sum = summed(&target.won);
        sum.retain(|id| is_counter[id.index()]);
        if sum.len() < 2 || sum.len() > 64 {
            return (!cut_off.is_empty())
                .then_some(Self {
                    capped: cut_off,
                    reservoir: None,
                    last: None,
                })
                .into_iter()
                .collect();
        }

        let flows = |from: VariableId, to: VariableId| {
            changes.iter().any(|change| {
                change.iter().any(|&(id, by)| id == from && by < 0.0)
                    && change.iter().any(|&(id, by)| id == to && by > 0.0)
            })
        };
        let members = sum.clone();
        sum.sort_by_cached_key(|&id| {
            (
                members.iter().any(|&other| other != id && flows(other, id)),
                id,
            )
        });
        let towards = |&reservoir: &VariableId| {
            let mut tree = vec![(reservoir, None)];
            let mut next = 0;
            while tree.len() < sum.len() {
                // Counters that no transition joins to the tree pass their excess straight to the reservoir.
                let parent = tree.get(next).map(|node| node.0);
                for &id in &sum {
                    if tree.iter().all(|node| node.0 != id)
                        && parent.is_none_or(|parent| flows(parent, id) || flows(id, parent))
                    {
                        tree.push((id, Some(parent.unwrap_or(reservoir))));
                    }
                }
                next += 1;
            }
            Self {
                capped: tree[1..].iter().rev().chain(&cut_off).copied().collect(),
                reservoir: Some(reservoir),
                last: None,
            }
        };
        sum.iter().take(MOST_RESERVOIRS).map(towards).collect()
    }

    fn mapping(&self, model: &Model, cap: f64) -> Vec<Expr> {
        let mut mapping: Vec<Expr> = model.variable_ids().map(|id| model.read(id)).collect();
        for &(id, taker) in &self.capped {
            let variable = model.variable(id);
            let bounds = variable.domain.bounds();
            let value = mapping[id.index()].clone();
            // The window lies around the start, so that a counter that runs down is capped from below.
            let (low, high) = match taker {
                Some(_) => (bounds.low, bounds.low.max(0.0) + cap),
                None => (variable.start - cap, variable.start + cap),
            };
            let high = high.min(bounds.high);
            mapping[id.index()] = value.min(high).max(low);
            if let Some(taker) = taker {
                mapping[taker.index()] = &mapping[taker.index()] + (value - high).max(0.0);
            }
        }
        if let Some(id) = self.reservoir {
            mapping[id.index()] = mapping[id.index()].min(model.variable(id).domain.bounds().high);
        }
        mapping
    }

    /// The reduction with the highest cap that seems to fit in the allowed states, if that is higher than the last.
    pub fn next(
        &mut self,
        target: &Classifier,
        effort: &mut Effort,
    ) -> Result<Option<Reduction>, Cut> {
        let dimensions = self.capped.len() as f64;
        let fitting = |(cap, states): (f64, usize), allowed: usize| {
            ((cap + 1.0) * libm::pow(allowed as f64 / states.max(1) as f64, 1.0 / dimensions) - 1.0)
                .floor()
        };
        if self.last.is_none() {
            self.last = Some((1.0, self.with_cap(target, 1.0, effort)?.states()));
        }
        let Some(last) = self.last else {
            return Ok(None);
        };
        // The forecast is on the safe side, so the next cap is worth a try if it misses by little.
        let mut cap = fitting(last, effort.states)
            .max(fitting(last, 2 * effort.states).min(last.0 + 1.0))
            .min(1e6);
        while cap > last.0 {
            match self.with_cap(target, cap, effort) {
                Err(Cut::States) => cap = (0.7 * cap).floor(),
                Err(cut) => return Err(cut),
                Ok(reduction) => {
                    self.last = Some((cap, reduction.states()));
                    let smaller = self.with_cap(target, (0.7 * cap).floor(), effort)?;
                    return Ok(Some(Reduction {
                        smaller: Some(Box::new(smaller)),
                        ..reduction
                    }));
                }
            }
        }
        Ok(None)
    }

    fn with_cap(
        &self,
        target: &Classifier,
        cap: f64,
        effort: &mut Effort,
    ) -> Result<Reduction, Cut> {
        let model = target.model;
        let mapping = self.mapping(model, cap);
        let function = Function::compile(&mapping)?;
        let mut mapped = vec![0.0; mapping.len()];
        let mut census = Census::new(target);
        let represent = |state: &mut [f64]| {
            function.call(state, &mut mapped);
            state.copy_from_slice(&mapped);
        };
        let chain = census.explore(represent, effort)?;

        let name = |id: VariableId| &model.variable(id).name;
        let line = |&(id, taker): &(VariableId, Option<VariableId>)| match taker {
            Some(taker) => format!(
                "\n  {} is at most {cap}, and its excess counts as {}",
                name(id),
                name(taker)
            ),
            None => format!("\n  {} stays within {cap} of its start", name(id)),
        };
        let description = format!(
            "the model with capped counters:{}",
            self.capped.iter().map(line).collect::<String>()
        );
        let place = Place::by_variables(&census, &mapping)?;
        Ok(Reduction::new(description, census, chain, place))
    }
}
