//! Finds processes that can be counted: the property treats them alike, and they make the same moves.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::guide::reduced::classifier::Classifier;
use crate::guide::reduced::shape::{Shapes, fingerprint};
use crate::model::{Domain, Expr, Model, Transition, VariableId};
use crate::numeric::{Cut, Effort};

const MOST_LOCAL_STATES: f64 = 512.0;
/// A process is compared with the first members of this many groups.
const MOST_RIVALS: usize = 16;

/// The variables of one process.
pub type Process = Vec<VariableId>;

/// At least two processes with the same domains.
#[derive(Clone, PartialEq)]
pub struct Group {
    pub members: Vec<Process>,
}

/// Names the variables of each process as those of the next, and those of the last as those of the first.
pub fn rotation(processes: &[&Process]) -> FxHashMap<VariableId, VariableId> {
    let next = processes.iter().cycle().skip(1);
    processes
        .iter()
        .zip(next)
        .flat_map(|(from, to)| from.iter().copied().zip(to.iter().copied()))
        .collect()
}

pub fn renamed(names: &FxHashMap<VariableId, VariableId>) -> impl Fn(VariableId) -> usize {
    |id| names.get(&id).unwrap_or(&id).index()
}

pub fn local_states(model: &Model, process: &[VariableId]) -> f64 {
    process
        .iter()
        .map(|&id| model.variable(id).domain.bounds())
        .map(|bounds| bounds.high - bounds.low + 1.0)
        .product()
}

/// With `same_rates`, processes are alike only if their guards and rates have the same form too.
pub fn find(
    target: &Classifier,
    transitions: &[Transition],
    same_rates: bool,
    effort: &mut Effort,
) -> Result<Vec<Group>, Cut> {
    let model = target.model;
    let mut modules = vec![Vec::new(); model.modules.len()];
    for id in model.variable_ids() {
        model
            .variable(id)
            .module
            .inspect(|module| modules[module.index()].push(id));
    }
    let mut groups = among(target, transitions, modules, same_rates, effort)?;
    // A generated file may hold all its processes in one module, each as one variable.
    let mut is_taken = vec![false; model.variables.len()];
    groups
        .iter()
        .flat_map(|group| group.members.iter().flatten())
        .for_each(|id| is_taken[id.index()] = true);
    let singles = model
        .variable_ids()
        .filter(|id| !is_taken[id.index()])
        .map(|id| vec![id])
        .collect();
    groups.extend(among(target, transitions, singles, same_rates, effort)?);

    // A move of two processes at once would have to be counted by pairs.
    let owners = owners(&groups);
    let mut is_paired = vec![false; groups.len()];
    for transition in transitions {
        let written: Vec<_> = transition
            .updates
            .iter()
            .filter_map(|(id, _)| owners.get(id))
            .collect();
        if written.iter().any(|owner| *owner != written[0]) {
            written
                .iter()
                .for_each(|(group, _)| is_paired[*group] = true);
        }
    }
    Ok(groups
        .into_iter()
        .zip(is_paired)
        .filter_map(|(group, is_paired)| (!is_paired).then_some(group))
        .collect())
}

/// For each counted variable, its group and the position of its process there.
pub fn owners(groups: &[Group]) -> FxHashMap<VariableId, (usize, usize)> {
    let mut owners = FxHashMap::default();
    for (index, group) in groups.iter().enumerate() {
        for (member, process) in group.members.iter().enumerate() {
            owners.extend(process.iter().map(|&id| (id, (index, member))));
        }
    }
    owners
}

fn among(
    target: &Classifier,
    transitions: &[Transition],
    processes: Vec<Process>,
    same_rates: bool,
    effort: &mut Effort,
) -> Result<Vec<Group>, Cut> {
    let model = target.model;
    let mut writers: Vec<Vec<&Transition>> = vec![Vec::new(); model.variables.len()];
    for transition in transitions {
        transition
            .updates
            .iter()
            .for_each(|(id, _)| writers[id.index()].push(transition));
    }
    let conditions = [&target.won, &target.live];
    let plain = Shapes::new(conditions, VariableId::index);
    let mut kinds: BTreeMap<u64, Vec<Group>> = BTreeMap::new();
    for process in processes
        .into_iter()
        .filter(|process| (2.0..=MOST_LOCAL_STATES).contains(&local_states(model, process)))
    {
        let moves = process.iter().flat_map(|id| &writers[id.index()]);
        let mut moves: Vec<u64> = moves
            .map(|transition| move_shape(model, &process, transition, same_rates))
            .collect();
        effort.spend(3000 * moves.len())?;
        moves.sort_unstable();
        moves.dedup();
        let domains: Vec<Domain> = process
            .iter()
            .map(|&id| model.variable(id).domain)
            .collect();
        let groups = kinds.entry(fingerprint((domains, moves))).or_default();
        let mut home = None;
        for (position, group) in groups.iter().enumerate().rev().take(MOST_RIVALS) {
            let swapped = Shapes::new(
                conditions,
                renamed(&rotation(&[&group.members[0], &process])),
            );
            effort.spend(swapped.work())?;
            if conditions
                .iter()
                .all(|condition| swapped.of(condition) == plain.of(condition))
            {
                home = Some(position);
                break;
            }
        }
        match home {
            Some(position) => groups[position].members.push(process),
            None => groups.push(Group {
                members: vec![process],
            }),
        }
    }
    let mut groups: Vec<Group> = kinds
        .into_values()
        .flatten()
        .filter(|group| group.members.len() > 1)
        .collect();
    groups.sort_by_key(|group| group.members[0][0]);
    Ok(groups)
}

/// What a transition does, seen from one process.
fn move_shape(model: &Model, process: &Process, transition: &Transition, with_rate: bool) -> u64 {
    let outside = model.variables.len();
    let own = |id: VariableId| {
        process
            .iter()
            .position(|&own| own == id)
            .map(|position| outside + 1 + position)
    };
    let name = |id: VariableId| own(id).unwrap_or(id.index());
    let values: Vec<Expr> = transition
        .updates
        .iter()
        .map(|(_, value)| value.unchecked())
        .collect();
    let shapes = Shapes::new(&values, name);
    let updates = transition
        .updates
        .iter()
        .zip(&values)
        .map(|((id, _), value)| fingerprint((name(*id), shapes.of(value))));
    let weight = transition.weight.unchecked();
    let rate =
        with_rate.then(|| Shapes::new([&weight], |id| own(id).unwrap_or(outside)).of(&weight));
    fingerprint((updates.fold(0, u64::wrapping_add), rate))
}
