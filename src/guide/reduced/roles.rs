//! Reductions that merge variables with the same role, for parts whose interactions matter too much to be dropped.
//!
//! A state is reduced to how many variables of each role have each value, and how many transitions of each kind are
//! enabled. The first state met of each class lends its transitions to all. This needs no true symmetry, so it serves
//! rings and nets too, and it gives no bound. The roles come from colour refinement.

use std::collections::BTreeMap;

use super::classifier::Classifier;
use super::exploration::Exploration;
use super::reduction::Reduction;
use crate::guide::tuning::roles::{MOST_CODES, MOST_TRANSITIONS, ROUNDS};
use crate::guide::{Lumping, Shapes, fingerprint, unordered};
use crate::model::{Expr, Model, Transition, VariableId};
use crate::numeric::{Cut, Effort};

/// A partition of the variables, and one of the transitions.
#[derive(PartialEq)]
pub struct Roles {
    variables: Vec<Vec<VariableId>>,
    /// Whether each transition is enabled.
    transitions: Vec<Vec<Expr>>,
}

/// The items of each colour, in the order of the first ones.
fn by_colour<T>(items: impl Iterator<Item = (u64, T)>) -> Vec<Vec<T>> {
    let (mut positions, mut classes) = (BTreeMap::new(), Vec::new());
    for (colour, item) in items {
        let position = *positions.entry(colour).or_insert(classes.len());
        classes.resize_with(positions.len(), Vec::new);
        classes[position].push(item);
    }
    classes
}

/// What a transition does to each variable that it writes, in terms of colours.
fn effects(transition: &Transition, colours: &[u64]) -> impl Iterator<Item = u64> {
    transition.updates.iter().map(|(id, value)| {
        let name = |read: VariableId| usize::from(read != *id) * colours[read.index()] as usize;
        fingerprint((colours[id.index()], Shapes::of_one(value, name)))
    })
}

impl Roles {
    /// The finest first. In the other, transitions may be of one kind though their rates differ.
    pub fn all(
        full: &Classifier,
        transitions: &[Transition],
        effort: &mut Effort,
    ) -> Result<Vec<Self>, Cut> {
        if transitions.len() > MOST_TRANSITIONS {
            return Ok(Vec::new());
        }
        let (model, conditions) = (full.model, [&full.won, &full.live]);
        let mut colours = Vec::new();
        for id in model.variable_ids() {
            let marked = Shapes::new(conditions, |read| usize::from(read == id));
            effort.spend(marked.work())?;
            let shapes = conditions.map(|condition| marked.of(condition));
            colours.push(fingerprint((model.variable(id).domain, shapes)));
        }
        let refined = |by_rate: bool| Self::new(model, transitions, colours.clone(), by_rate);
        let mut all = vec![refined(true), refined(false)];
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
            fingerprint((unordered(effects(transition, colours)), rate))
        };
        for _ in 0..ROUNDS {
            let old = colours.clone();
            for transition in transitions {
                let kind = kind(transition, &old);
                for ((id, _), effect) in transition.updates.iter().zip(effects(transition, &old)) {
                    colours[id.index()] =
                        unordered([colours[id.index()], fingerprint((kind, effect))]);
                }
            }
        }
        let enabled = |it: &Transition| (kind(it, &colours), it.weight.unchecked().greater(0.0));
        Self {
            variables: by_colour(model.variable_ids().map(|id| (colours[id.index()], id))),
            transitions: by_colour(transitions.iter().map(enabled)),
        }
    }

    /// For each role, the counts of its values, or where those are too many their sum and the sum of their squares.
    fn coordinates(&self, full: &Classifier) -> Vec<Expr> {
        let mut coordinates = vec![full.vanishing.clone()];
        for role in &self.variables {
            let values = || role.iter().map(|&id| full.model.read(id));
            let bounds = full.model.variable(role[0]).domain.bounds();
            let codes = libm::pow(role.len() as f64 + 1.0, bounds.high - bounds.low);
            if role.len() == 1 {
                coordinates.extend(values());
            } else if bounds.whole && codes <= MOST_CODES {
                let count = |value: i64| Expr::sum(values().map(|it| it.equals(value as f64)));
                coordinates.extend((bounds.low as i64 + 1..=bounds.high as i64).map(count));
            } else {
                coordinates.extend([Expr::sum(values()), Expr::sum(values().map(|it| &it * &it))]);
            }
        }
        coordinates
    }

    pub fn reduction(&self, full: &Classifier, effort: &mut Effort) -> Result<Reduction, Cut> {
        let coarse = self.coordinates(full);
        let mut fine = coarse.clone();
        for kind in self.transitions.iter().filter(|kind| kind.len() > 1) {
            fine.push(Expr::sum(kind.clone()));
        }
        let (mut lumping, mut exploration) =
            (Lumping::new(full.model, &fine)?, Exploration::new(full));
        let chain = exploration.chain(|state| lumping.represent(state), effort)?;
        // The representatives need not lead to every class. Paths must not shun the others.
        let fallback = exploration.index_by_class(&coarse)?;
        let index = exploration.index_by_class(&fine)?.or(fallback);

        let name = |id: VariableId| &full.model.variable(id).name;
        let mut description =
            "the model with counts of its enabled transitions, and of the values of:".to_owned();
        for role in self.variables.iter().filter(|role| role.len() > 1) {
            let (first, last) = (name(role[0]), name(role[role.len() - 1]));
            description += &format!("\n  {} variables, from {first} to {last}", role.len());
        }
        Ok(Reduction::new(description, exploration, chain, index))
    }
}
