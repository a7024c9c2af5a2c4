//! The moves of a counted process, with bounds on their rates that do not depend on who is who.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::groups::{Group, Process, owners, renamed, rotation};
use crate::guide::reduced::shape::{Shapes, fingerprint};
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

/// The moves of `mover`, or of no group. `None` if one depends on the names of other processes in its effect, or has
/// no bound on its rate.
pub fn moves(
    model: &Model,
    transitions: &[Transition],
    groups: &[Group],
    mover: Option<usize>,
) -> Option<Vec<Relaxed>> {
    let owners = owners(groups);
    // Transitions of one process with one effect are added up first: their sum may be nameless where no term is.
    let mut summed: BTreeMap<(u64, usize), (Vec<Expr>, Updates)> = BTreeMap::new();
    for transition in transitions
        .iter()
        .filter(|transition| !transition.updates.is_empty())
    {
        let owner = transition.updates.iter().find_map(|(id, _)| owners.get(id));
        if owner.map(|owner| owner.0) != mover {
            continue;
        }
        let names = owner.map(|&(group, member)| {
            rotation(&[&groups[group].members[0], &groups[group].members[member]])
        });
        let names = names.unwrap_or_default();
        let rename = |expr: &Expr| {
            expr.unchecked()
                .substitute(|id| names.get(&id).map(|&name| model.read(name)))
        };
        let updates: Vec<_> = transition
            .updates
            .iter()
            .map(|(id, value)| (*names.get(id).unwrap_or(id), rename(value)))
            .collect();
        let shapes = Shapes::new(updates.iter().map(|update| &update.1), VariableId::index);
        let effect = updates
            .iter()
            .map(|(id, value)| fingerprint((id, shapes.of(value))))
            .fold(0, u64::wrapping_add);
        let entry = summed
            .entry((effect, owner.map_or(0, |owner| owner.1)))
            .or_insert_with(|| (Vec::new(), updates.clone()));
        entry.0.push(rename(&transition.weight));
    }
    let recast: Vec<_> = summed
        .into_iter()
        .map(|(key, (weights, updates))| (key, Expr::sum(weights), updates))
        .collect();

    // A swap and a rotation generate all permutations of the processes that do not move.
    let roots = || {
        recast
            .iter()
            .flat_map(|(_, weight, updates)| updates.iter().map(|update| &update.1).chain([weight]))
    };
    let plain = Shapes::new(roots(), VariableId::index);
    let mut permuted = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        let others: Vec<&Process> = group
            .members
            .iter()
            .skip(usize::from(mover == Some(index)))
            .collect();
        for processes in [&others[..others.len().min(2)], &others[..]] {
            permuted.push(Shapes::new(roots(), renamed(&rotation(processes))));
        }
    }
    let is_nameless = |part: &Expr| {
        permuted
            .iter()
            .all(|shapes| shapes.of(part) == plain.of(part))
    };
    let mut ranges: FxHashMap<&Expr, (Expr, Expr)> = FxHashMap::default();
    for part in postorder(roots()) {
        let range = if is_nameless(part) {
            (part.clone(), part.clone())
        } else {
            range(part, &ranges)
        };
        ranges.insert(part, range);
    }

    let members = mover.map_or(1, |group| groups[group].members.len());
    let mut effects = BTreeMap::new();
    for &((effect, member), ref weight, ref updates) in &recast {
        let (least, most) = &ranges[weight];
        if !updates.iter().all(|(_, value)| is_nameless(value))
            || least != most && most.bounds().high == f64::INFINITY
        {
            return None;
        }
        let disabled = || {
            (
                updates.clone(),
                vec![(Expr::from(0.0), Expr::from(0.0)); members],
            )
        };
        effects.entry(effect).or_insert_with(disabled).1[member] = (least.max(0.0), most.clone());
    }
    let extreme = |op: Binary, rates: Vec<Expr>| {
        let shapes = Shapes::new(&rates, VariableId::index);
        let distinct: BTreeMap<u64, Expr> = rates
            .iter()
            .map(|rate| (shapes.of(rate), rate.clone()))
            .collect();
        Expr::balanced(op, distinct.into_values())
    };
    let mut relaxed = Vec::new();
    for (updates, rates) in effects.into_values() {
        let (least, most) = rates.into_iter().unzip();
        let (least, most) = (extreme(Binary::Min, least)?, extreme(Binary::Max, most)?);
        relaxed.push(Relaxed {
            least,
            most,
            updates,
        });
    }
    Some(relaxed)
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
            let pick = |yes: &Expr, no: &Expr, either: Expr| {
                surely.choose(yes, perhaps.choose(either, no))
            };
            (
                pick(&yes.0, &no.0, yes.0.min(&no.0)),
                pick(&yes.1, &no.1, yes.1.max(&no.1)),
            )
        }
        _ => widest(),
    }
}
