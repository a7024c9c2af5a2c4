//! What the form of a goal tells about the ways to reach it.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::model::{Binary, Expr, Kind, Unary, VariableId, postorder};

/// How far the numbers in a condition are from satisfying it. Zero exactly where it holds.
pub fn distance(condition: &Expr) -> Expr {
    let condition = condition.unchecked().truth();
    // For each test: how far it is from holding, and from failing.
    let mut known: FxHashMap<&Expr, (Expr, Expr)> = FxHashMap::default();
    for part in postorder([&condition])
        .into_iter()
        .filter(|part| part.bounds().is_truth())
    {
        let gap = |a: &Expr, b: &Expr, strictly: bool| {
            let step = if a.bounds().whole && b.bounds().whole {
                1.0
            } else {
                f64::EPSILON
            };
            (a - b + if strictly { step } else { 0.0 }).max(0.0)
        };
        let pair = match part.kind() {
            Kind::Unary(Unary::Not, [a]) => (known[a].1.clone(), known[a].0.clone()),
            Kind::Binary(Binary::And, [a, b]) => {
                (&known[a].0 + &known[b].0, known[a].1.min(&known[b].1))
            }
            Kind::Binary(Binary::Or, [a, b]) => {
                (known[a].0.min(&known[b].0), &known[a].1 + &known[b].1)
            }
            Kind::Binary(_, [a, b]) if !a.bounds().is_finite() || !b.bounds().is_finite() => {
                (!part, part.clone())
            }
            Kind::Binary(Binary::Less, [a, b]) => (gap(a, b, true), gap(b, a, false)),
            Kind::Binary(Binary::AtMost, [a, b]) => (gap(a, b, false), gap(b, a, true)),
            Kind::Binary(Binary::Equal, [a, b]) => ((a - b).abs(), part.clone()),
            _ => (!part, part.clone()),
        };
        known.insert(part, pair);
    }
    known[&condition].0.clone()
}

/// Conditions of which one holds exactly where the goal does. Negations are pushed through.
pub fn alternatives(goal: &Expr) -> Vec<Expr> {
    const MOST: usize = 1 << 16;
    let (mut found, mut pending) = (Vec::new(), vec![goal.unchecked().truth()]);
    while let Some(part) = pending.pop() {
        match part.kind() {
            _ if found.len() >= MOST => found.push(part),
            Kind::Binary(Binary::Or, [a, b]) => pending.extend([b.clone(), a.clone()]),
            Kind::Unary(Unary::Not, [inner]) => match inner.kind() {
                Kind::Binary(Binary::And, [a, b]) => pending.extend([!b, !a]),
                _ => found.push(part),
            },
            _ => found.push(part),
        }
    }
    found
}

/// The alternatives of the goal that share variables.
pub struct ComponentType {
    pub goal: Expr,
    pub variables: BTreeSet<VariableId>,
}

pub fn component_types(goal: &Expr) -> Vec<ComponentType> {
    let mut types: Vec<ComponentType> = Vec::new();
    for alternative in alternatives(goal) {
        let mut new = ComponentType {
            variables: alternative.variables().into_iter().collect(),
            goal: alternative,
        };
        for old in types
            .extract_if(.., |old| !old.variables.is_disjoint(&new.variables))
            .collect::<Vec<_>>()
        {
            new.goal = old.goal | new.goal;
            new.variables.extend(old.variables);
        }
        types.push(new);
    }
    types.retain(|component| !component.variables.is_empty());
    types
}

/// The numbers that a condition compares, such as a count of failed units.
pub fn compared(condition: &Expr) -> Vec<Expr> {
    let (mut found, mut pending) = (Vec::new(), vec![condition]);
    let mut seen = rustc_hash::FxHashSet::default();
    while let Some(part) = pending.pop() {
        match part.kind() {
            _ if !seen.insert(part) => {}
            Kind::Constant(_) => {}
            Kind::Unary(Unary::Not, _)
            | Kind::Binary(
                Binary::And | Binary::Or | Binary::Less | Binary::AtMost | Binary::Equal,
                _,
            ) => {
                pending.extend(part.operands());
            }
            _ => found.push(part.clone()),
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Bounds;

    #[test]
    fn the_distance_adds_requirements_and_takes_the_nearest_alternative() {
        let [x, y] =
            [0, 1].map(|index| Expr::variable(VariableId(index), Bounds::whole(0.0, 20.0)));
        let goal = x.greater(4.0) & y.equals(3.0) | !y.less(10.0);
        let at = |state: [f64; 2]| distance(&goal).evaluate(&state).unwrap();
        assert_eq!(
            [
                at([0.0, 0.0]),
                at([0.0, 8.0]),
                at([5.0, 3.0]),
                at([4.0, 3.0])
            ],
            [8.0, 2.0, 0.0, 1.0]
        );
        assert_eq!(
            alternatives(&!(x.less(2.0) & y.less(3.0))),
            [x.at_least(2.0), y.at_least(3.0)]
        );
    }
}
