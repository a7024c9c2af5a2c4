//! Finds processes that can be counted: the property treats them alike, and they make the same moves.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use crate::analysis::symmetry::{Group, Process};
use crate::guide::reduced::classifier::Classifier;
use crate::guide::tuning::symmetry::{MOST_COMPARISONS, MOST_LOCAL_STATES};
use crate::guide::{Shapes, fingerprint, unordered};
use crate::model::{Expr, Model, Transition, VariableId};
use crate::numeric::{Cut, Effort};

/// Names the variables of each process as those of the next, and those of the last as those of the first.
pub fn rotation(processes: &[&Process]) -> impl Fn(VariableId) -> VariableId + use<> {
    let pairs = processes.iter().zip(processes.iter().cycle().skip(1));
    let names = pairs.flat_map(|(from, to)| from.iter().copied().zip(to.iter().copied()));
    let names: FxHashMap<VariableId, VariableId> = names.collect();
    move |id| *names.get(&id).unwrap_or(&id)
}

pub fn local_states(model: &Model, process: &[VariableId]) -> f64 {
    let bounds = process.iter().map(|&id| model.variable(id).domain.bounds());
    bounds.map(|it| it.high - it.low + 1.0).product()
}

/// With `same_rates`, processes are alike only if their guards and rates have the same form too.
pub fn find(
    full: &Classifier,
    transitions: &[Transition],
    same_rates: bool,
    effort: &mut Effort,
) -> Result<Vec<Group>, Cut> {
    let mut modules = vec![Vec::new(); full.model.modules.len()];
    for id in full.model.variable_ids() {
        if let Some(module) = full.model.variable(id).module {
            modules[module.index()].push(id);
        }
    }
    let mut groups = among(full, transitions, modules, same_rates, effort)?;
    // A generated file may hold all its processes in one module, each as one variable.
    let (ids, taken) = (full.model.variable_ids(), owners(&groups));
    let singles = Vec::from_iter(ids.filter(|id| !taken.contains_key(id)).map(|id| vec![id]));
    groups.extend(among(full, transitions, singles, same_rates, effort)?);

    // A move of two processes at once would have to be counted by pairs.
    let owners = owners(&groups);
    for Transition { updates, .. } in transitions {
        let movers: BTreeSet<_> = updates.iter().filter_map(|it| owners.get(&it.0)).collect();
        for &&(group, _) in movers.iter().filter(|_| movers.len() > 1) {
            groups[group].members.clear();
        }
    }
    groups.retain(|group| !group.members.is_empty());
    Ok(groups)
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
    full: &Classifier,
    transitions: &[Transition],
    mut processes: Vec<Process>,
    same_rates: bool,
    effort: &mut Effort,
) -> Result<Vec<Group>, Cut> {
    let (model, conditions) = (full.model, [&full.won, &full.live]);
    let mut writers: Vec<Vec<&Transition>> = vec![Vec::new(); model.variables.len()];
    for transition in transitions {
        for (id, _) in &transition.updates {
            writers[id.index()].push(transition);
        }
    }
    processes.retain(|process| (2.0..=MOST_LOCAL_STATES).contains(&local_states(model, process)));

    let plain = Shapes::new(conditions, VariableId::index);
    let mut kinds: BTreeMap<u64, Vec<Group>> = BTreeMap::new();
    'processes: for process in processes {
        let moves = process.iter().flat_map(|id| &writers[id.index()]);
        effort.spend(3000 * moves.clone().count())?;
        let moves =
            BTreeSet::from_iter(moves.map(|it| move_shape(model, &process, it, same_rates)));
        let domains = Vec::from_iter(process.iter().map(|&id| model.variable(id).domain));
        let groups = kinds.entry(fingerprint((domains, moves))).or_default();
        for group in groups.iter_mut().rev().take(MOST_COMPARISONS) {
            let swap = rotation(&[&group.members[0], &process]);
            let swapped = Shapes::new(conditions, |id| swap(id).index());
            effort.spend(swapped.work())?;
            if conditions.iter().all(|it| swapped.of(it) == plain.of(it)) {
                group.members.push(process);
                continue 'processes;
            }
        }
        let members = vec![process];
        groups.push(Group { members });
    }
    let mut groups: Vec<Group> = kinds.into_values().flatten().collect();
    groups.retain(|group| group.members.len() > 1);
    groups.sort_by_key(|group| group.members[0][0]);
    Ok(groups)
}

/// What a transition does, seen from one process.
fn move_shape(model: &Model, process: &Process, transition: &Transition, with_rate: bool) -> u64 {
    let outside = model.variables.len();
    let own = |id: VariableId| Some(outside + 1 + process.iter().position(|&own| own == id)?);
    let name = |id: VariableId| own(id).unwrap_or(id.index());
    let effect = |(id, to): &(VariableId, Expr)| fingerprint((name(*id), Shapes::of_one(to, name)));
    let rate = || Shapes::of_one(&transition.weight, |id| own(id).unwrap_or(outside));
    let effects = unordered(transition.updates.iter().map(effect));
    fingerprint((effects, with_rate.then(rate)))
}
