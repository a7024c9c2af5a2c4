//! Reductions that merge variables with the same role, for parts whose interactions matter too much to be dropped.
//!
//! A state is reduced to how many variables of each role have each value, and how many transitions of each kind are
//! enabled. The first state met of each sort lends its transitions to all. This needs no true symmetry, so it serves
//! rings and nets too, and it gives no bound.

use std::collections::BTreeMap;

use super::census::Census;
use super::classifier::Classifier;
use super::place::Place;
use super::reduction::Reduction;
use super::shape::{Shapes, fingerprint};
use crate::jit::Function;
use crate::model::{Expr, Model, Transition, VariableId};
use crate::numeric::{Cut, Effort, StateTable};

/// The guide is compiled once for each transition and reads all of them.
const MOST_TRANSITIONS: usize = 160;
/// Each round tells apart the variables whose neighbours differ.
const ROUNDS: usize = 2;
/// Counts are joined as the digits of one number while it stays below this.
const MOST_CODES: f64 = 1e12;

/// A way to sort the variables and the transitions.
#[derive(PartialEq)]
pub struct Roles {
    variables: Vec<Vec<VariableId>>,
    /// Whether each transition is enabled.
    transitions: Vec<Vec<Expr>>,
}

fn sorted<T>(items: impl Iterator<Item = (u64, T)>) -> Vec<Vec<T>> {
    let (mut positions, mut sorts) = (BTreeMap::new(), Vec::new());
    for (colour, item) in items {
        let position = *positions.entry(colour).or_insert(sorts.len());
        sorts.resize_with(positions.len(), Vec::new);
        sorts[position].push(item);
    }
    sorts
}

/// What a transition does to each variable that it writes, in terms of colours.
fn effects(transition: &Transition, colours: &[u64]) -> Vec<u64> {
    let effect = |(id, value): &(VariableId, Expr)| {
        let value = value.unchecked();
        let name = |read: VariableId| {
            if read == *id {
                0
            } else {
                colours[read.index()] as usize
            }
        };
        fingerprint((colours[id.index()], Shapes::new([&value], name).of(&value)))
    };
    transition.updates.iter().map(effect).collect()
}

impl Roles {
    /// The finest first. In the other, transitions may be of one kind though their rates differ.
    pub fn all(
        target: &Classifier,
        transitions: &[Transition],
        effort: &mut Effort,
    ) -> Result<Vec<Self>, Cut> {
        let model = target.model;
        if transitions.len() > MOST_TRANSITIONS {
            return Ok(Vec::new());
        }
        let conditions = [&target.won, &target.live];
        let mut colours = Vec::new();
        for id in model.variable_ids() {
            let marked = Shapes::new(conditions, |read| usize::from(read == id));
            effort.spend(marked.work())?;
            colours.push(fingerprint((
                model.variable(id).domain,
                conditions.map(|condition| marked.of(condition)),
            )));
        }
        let mut all: Vec<Self> = [true, false]
            .map(|by_rate| Self::new(model, transitions, colours.clone(), by_rate))
            .into();
        all.dedup();
        all.retain(|roles| 3 * roles.variables.len() <= 2 * model.variables.len());
        Ok(all)
    }

    fn new(
        model: &Model,
        transitions: &[Transition],
        mut colours: Vec<u64>,
        by_rate: bool,
    ) -> Self {
        let kind = |transition: &Transition, colours: &[u64]| {
            let rate = by_rate.then(|| transition.weight.bounds().high.to_bits());
            fingerprint((
                effects(transition, colours)
                    .into_iter()
                    .fold(0, u64::wrapping_add),
                rate,
            ))
        };
        for _ in 0..ROUNDS {
            let mut next = colours.clone();
            for transition in transitions {
                let kind = kind(transition, &colours);
                for ((id, _), effect) in
                    transition.updates.iter().zip(effects(transition, &colours))
                {
                    next[id.index()] = next[id.index()].wrapping_add(fingerprint((kind, effect)));
                }
            }
            colours = next;
        }
        let enabled = |transition: &Transition| {
            (
                kind(transition, &colours),
                transition.weight.unchecked().greater(0.0),
            )
        };
        Self {
            variables: sorted(model.variable_ids().map(|id| (colours[id.index()], id))),
            transitions: sorted(transitions.iter().map(enabled)),
        }
    }

    /// Counts of the variables' values.
    fn coordinates(&self, target: &Classifier) -> Vec<Expr> {
        let model = target.model;
        let mut coordinates = vec![target.vanishing.clone()];
        for role in &self.variables {
            let (bounds, base) = (
                model.variable(role[0]).domain.bounds(),
                role.len() as f64 + 1.0,
            );
            let values = || role.iter().map(|&id| model.read(id));
            if role.len() > 1
                && bounds.whole
                && libm::pow(base, bounds.high - bounds.low) <= MOST_CODES
            {
                let count = |step: u32| {
                    Expr::sum(values().map(|value| value.equals(bounds.low + f64::from(step))))
                };
                coordinates.extend((1..=(bounds.high - bounds.low) as u32).map(count));
            } else {
                coordinates.push(Expr::sum(values()));
                coordinates.extend(
                    (role.len() > 1).then(|| Expr::sum(values().map(|value| &value * &value))),
                );
            }
        }
        coordinates
    }

    pub fn reduction(&self, target: &Classifier, effort: &mut Effort) -> Result<Reduction, Cut> {
        let coarse = self.coordinates(target);
        let enabled = self
            .transitions
            .iter()
            .filter(|kind| kind.len() > 1)
            .map(|kind| Expr::sum(kind.clone()));
        let coordinates: Vec<Expr> = coarse.iter().cloned().chain(enabled).collect();
        let function = Function::compile(&coordinates)?;
        let (mut sorts, mut firsts) = (StateTable::new(coordinates.len()), Vec::<Vec<u64>>::new());
        let (mut values, mut key) = (vec![0.0; coordinates.len()], vec![0; coordinates.len()]);
        let represent = |state: &mut [f64]| {
            function.call(state, &mut values);
            key.iter_mut()
                .zip(&values)
                .for_each(|(word, value)| *word = (value + 0.0).to_bits());
            match firsts.get(sorts.insert(&key)) {
                Some(first) => target.layout.unpack_into(first, state),
                None => firsts.push(target.layout.pack(state)),
            }
        };
        let mut census = Census::new(target);
        let chain = census.explore(represent, effort)?;
        // The first states of their sorts need not lead to every sort. Paths must not shun the others.
        let place = Place::new(&census, &coordinates, &coordinates)?
            .or(Place::new(&census, &coarse, &coarse)?);

        let name = |id: VariableId| &target.model.variable(id).name;
        let line = |role: &Vec<VariableId>| {
            format!(
                "\n  {} variables, from {} to {}",
                role.len(),
                name(role[0]),
                name(role[role.len() - 1])
            )
        };
        let merged: String = self
            .variables
            .iter()
            .filter(|role| role.len() > 1)
            .map(line)
            .collect();
        let description = format!(
            "the model with counts of its enabled transitions, and of the values of:{merged}"
        );
        Ok(Reduction::new(description, census, chain, place))
    }
}
