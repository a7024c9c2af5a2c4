//! The moves of a counted process, with bounds on their rates that do not depend on who is who.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::groups::{owners, rotation};
use crate::analysis::symmetry::Group;
use crate::guide::{Shapes, fingerprint, unordered};
use crate::model::{Binary, Expr, Kind, Model, Transition, Unary, VariableId, postorder};

type Updates = Vec<(VariableId, Expr)>;

/// A move of the first process of a group, or of no counted process.
pub struct Relaxed {
    pub least: Expr,
    pub most: Expr,
    pub updates: Updates,
}

impl Relaxed {
    /// Whether its rate is the same whoever is who.
    pub fn is_exact(&self) -> bool {
        self.least == self.most || self.least == self.most.max(0.0)
    }
}

/// One effect, with the rate at which each member has it. All are written as if that member were the first.
struct Effect {
    updates: Updates,
    rates: Vec<Expr>,
}

/// Transitions of one process with one effect are added up: their sum may be symmetric where no term is.
fn effects(
    model: &Model,
    transitions: &[Transition],
    groups: &[Group],
    mover: Option<usize>,
) -> Vec<Effect> {
    let (owners, nobody) = (owners(groups), vec![Vec::new()]);
    let members = mover.map_or(&nobody, |group| &groups[group].members);
    let mut terms: BTreeMap<u64, (Updates, Vec<Vec<Expr>>)> = BTreeMap::new();
    for Transition {
        updates, weight, ..
    } in transitions
    {
        let owner = updates.iter().find_map(|(id, _)| owners.get(id));
        if updates.is_empty() || owner.map(|&(group, _)| group) != mover {
            continue;
        }
        let member = owner.map_or(0, |&(_, member)| member);
        let swap = rotation(&[&members[0], &members[member]]);
        let rename = |expr: &Expr| expr.unchecked().substitute(|id| Some(model.read(swap(id))));
        let updates = Updates::from_iter(updates.iter().map(|(id, to)| (swap(*id), rename(to))));
        let shape = |(id, to): &(_, Expr)| fingerprint((id, Shapes::of_one(to, VariableId::index)));
        let entry = terms.entry(unordered(updates.iter().map(shape)));
        let (_, terms) = entry.or_insert_with(|| (updates, vec![Vec::new(); members.len()]));
        terms[member].push(rename(weight));
    }
    let summed = |(updates, terms): (Updates, Vec<Vec<Expr>>)| Effect {
        updates,
        rates: terms.into_iter().map(Expr::sum).collect(),
    };
    terms.into_values().map(summed).collect()
}

/// The moves of `mover`, or of no group. `None` if one depends on the names of other processes in its effect, or has
/// no bound on its rate.
pub fn moves(
    model: &Model,
    transitions: &[Transition],
    groups: &[Group],
    mover: Option<usize>,
) -> Option<Vec<Relaxed>> {
    let effects = effects(model, transitions, groups, mover);
    let values = effects.iter().flat_map(|it| &it.updates).map(|it| &it.1);
    let rates = effects.iter().flat_map(|effect| &effect.rates);
    let roots = values.clone().chain(rates);

    // A swap and a rotation generate all permutations of the processes that do not move.
    let (plain, mut permuted) = (Shapes::new(roots.clone(), VariableId::index), Vec::new());
    for (index, Group { members }) in groups.iter().enumerate() {
        let others = Vec::from_iter(&members[usize::from(mover == Some(index))..]);
        for rename in [&others[..others.len().min(2)], &others[..]].map(rotation) {
            permuted.push(Shapes::new(roots.clone(), |id| rename(id).index()));
        }
    }
    let is_symmetric = |part: &Expr| permuted.iter().all(|it| it.of(part) == plain.of(part));
    if !values.clone().all(is_symmetric) {
        return None;
    }
    let mut ranges: FxHashMap<&Expr, (Expr, Expr)> = FxHashMap::default();
    for part in postorder(roots) {
        let exact = is_symmetric(part).then(|| (part.clone(), part.clone()));
        ranges.insert(part, exact.unwrap_or_else(|| range(part, &ranges)));
    }

    let extreme = |op: Binary, rates: Vec<Expr>| {
        let shapes = Shapes::new(&rates, VariableId::index);
        let distinct = BTreeMap::from_iter(rates.iter().map(|it| (shapes.of(it), it.clone())));
        Expr::balanced(op, distinct.into_values())
    };
    let relaxed = |effect: &Effect| {
        let ranges = || effect.rates.iter().map(|rate| &ranges[rate]);
        if ranges().any(|(least, most)| least != most && most.bounds().high == f64::INFINITY) {
            return None;
        }
        Some(Relaxed {
            least: extreme(Binary::Min, ranges().map(|it| it.0.max(0.0)).collect())?,
            most: extreme(Binary::Max, ranges().map(|it| it.1.clone()).collect())?,
            updates: effect.updates.clone(),
        })
    };
    effects.iter().map(relaxed).collect()
}

/// Interval arithmetic whose ends are expressions.
fn range(part: &Expr, ranges: &FxHashMap<&Expr, (Expr, Expr)>) -> (Expr, Expr) {
    use Binary::*;
    let widest = || (part.bounds().low.into(), part.bounds().high.into());
    match part.kind() {
        Kind::Unary(op, [a]) => {
            let (low, high) = ranges[a].clone();
            match op {
                Unary::Not | Unary::Neg => (Expr::unary(*op, high), Expr::unary(*op, low)),
                Unary::Floor | Unary::Exp => (Expr::unary(*op, low), Expr::unary(*op, high)),
                _ => widest(),
            }
        }
        Kind::Binary(op, [a, b]) => {
            let ((a_low, a_high), (b_low, b_high)) = (&ranges[a], &ranges[b]);
            let join = |a: &Expr, b: &Expr| Expr::binary(*op, a.clone(), b.clone());
            let is_signless = a_low.bounds().low >= 0.0 && b_low.bounds().low >= 0.0;
            match op {
                Add | Min | Max | And | Or => (join(a_low, b_low), join(a_high, b_high)),
                Mul if is_signless => (join(a_low, b_low), join(a_high, b_high)),
                Div if is_signless && b_low.bounds().low > 0.0 => {
                    (join(a_low, b_high), join(a_high, b_low))
                }
                Sub => (join(a_low, b_high), join(a_high, b_low)),
                Less | AtMost => (join(a_high, b_low), join(a_low, b_high)),
                Equal => (
                    a_high.at_most(b_low) & b_high.at_most(a_low),
                    a_low.at_most(b_high) & b_low.at_most(a_high),
                ),
                _ => widest(),
            }
        }
        Kind::Choice([condition, yes, no]) => {
            let ((surely, perhaps), yes, no) = (&ranges[condition], &ranges[yes], &ranges[no]);
            let least = surely.choose(&yes.0, perhaps.choose(yes.0.min(&no.0), &no.0));
            let most = surely.choose(&yes.1, perhaps.choose(yes.1.max(&no.1), &no.1));
            (least, most)
        }
        _ => widest(),
    }
}
