//! What the form of a goal tells about the ways to reach it.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{Binary, Expr, Kind, Unary, VariableId, postorder};

/// How far the numbers in a condition are from satisfying it. Zero exactly where it holds.
pub fn distance(condition: &Expr) -> Expr {
    let condition = condition.unchecked().truth();
    // For each test: how far it is from holding, and from failing.
    let mut known: FxHashMap<&Expr, (Expr, Expr)> = FxHashMap::default();
    let gap = |a: &Expr, b: &Expr, strictly: bool| {
        let is_whole = a.bounds().whole && b.bounds().whole;
        let step = if is_whole { 1.0 } else { f64::EPSILON };
        (a - b + if strictly { step } else { 0.0 }).max(0.0)
    };
    let parts = postorder([&condition]).into_iter();
    for part in parts.filter(|part| part.bounds().is_truth()) {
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

/// The condition as `a & b` or `a | b`, with a negation moved inside.
pub fn junction(condition: &Expr) -> Option<(Binary, [Expr; 2])> {
    let (inner, negated) = without_negation(condition);
    let signed = |part: &Expr| if negated { !part } else { part.clone() };
    match inner.kind() {
        Kind::Binary(op @ (Binary::And | Binary::Or), [a, b]) => {
            let is_and = (*op == Binary::And) != negated;
            let op = if is_and { Binary::And } else { Binary::Or };
            Some((op, [signed(a), signed(b)]))
        }
        Kind::Choice([test, a, b]) => Some((Binary::Or, [test & signed(a), !test & signed(b)])),
        _ => None,
    }
}

/// What stands under a negation, and whether there is one.
pub fn without_negation(condition: &Expr) -> (&Expr, bool) {
    match condition.kind() {
        Kind::Unary(Unary::Not, [inner]) => (inner, true),
        _ => (condition, false),
    }
}

/// The distinct terms of a chain of one junction.
pub fn terms(condition: &Expr, op: Binary) -> Vec<Expr> {
    let (mut terms, mut seen) = (Vec::new(), FxHashSet::default());
    let mut pending = vec![condition.clone()];
    while let Some(part) = pending.pop() {
        match junction(&part) {
            _ if !seen.insert(part.clone()) => {}
            Some((found, [a, b])) if found == op => pending.extend([b, a]),
            _ => terms.push(part),
        }
    }
    terms
}

/// Conditions of which one holds exactly where the goal does.
pub fn alternatives(goal: &Expr) -> Vec<Expr> {
    terms(&goal.unchecked().truth(), Binary::Or)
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
        let own = new.variables.clone();
        for old in types.extract_if(.., |old| !old.variables.is_disjoint(&own)) {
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
    let mut seen = FxHashSet::default();
    while let Some(part) = pending.pop() {
        match part.kind() {
            _ if !seen.insert(part) => {}
            Kind::Constant(_) => {}
            _ if is_test(part) => pending.extend(part.operands()),
            _ => found.push(part.clone()),
        }
    }
    found
}

/// Whether an expression is a comparison or a logical operation.
pub fn is_test(expr: &Expr) -> bool {
    use Binary::{And, AtMost, Equal, Less, Or};
    match expr.kind() {
        Kind::Binary(op, _) => matches!(op, And | Or | Less | AtMost | Equal),
        kind => matches!(kind, Kind::Unary(Unary::Not, _)),
    }
}

/// The difference of the two sides of each comparison in some conditions: terms with factors, and a constant.
pub fn linear_comparisons<'a>(
    conditions: impl IntoIterator<Item = &'a Expr>,
) -> impl Iterator<Item = (Vec<(Expr, f64)>, f64)> {
    let difference = |part: &Expr| match part.kind() {
        Kind::Binary(Binary::Less | Binary::AtMost | Binary::Equal, [a, b]) => Some(a - b),
        _ => None,
    };
    let differences = postorder(conditions).into_iter().filter_map(difference);
    differences.map(|difference| difference.linear())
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
