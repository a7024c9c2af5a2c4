//! What describes the state of one type of component.

use std::collections::BTreeSet;

use crate::guide::Target;
use crate::guide::goal::{ComponentType, compared, distance};
use crate::model::{Expr, Transition, VariableId};

type Variables = BTreeSet<VariableId>;

pub fn writes(transition: &Transition, variables: &Variables) -> bool {
    let mut updates = transition.updates.iter();
    updates.any(|(id, _)| variables.contains(id))
}

/// Choices of coordinates, from the most exact to the smallest.
pub fn of(target: &Target, component: &ComponentType) -> Vec<Vec<Expr>> {
    let own = &component.variables;
    let cone = cone_of_influence(target, own.clone());
    let others = &Variables::from_iter(target.until.goal.variables()) - own;
    // Of the cone, what the transitions of the other types leave alone.
    let mut private = cone.clone();
    for transition in target.transitions.iter().filter(|it| writes(it, &others)) {
        for (id, _) in transition.updates.iter().filter(|it| !own.contains(&it.0)) {
            private.remove(id);
        }
    }

    let read = |ids: &Variables| ids.iter().map(|&id| target.model.read(id)).collect();
    let mut choices: Vec<Vec<Expr>> = Vec::new();
    choices.extend(cone.is_disjoint(&others).then(|| read(&cone)));
    choices.extend([read(&private), read(own), compared(&component.goal)]);
    choices.push(vec![distance(&component.goal)]);
    choices.dedup();
    choices
}

/// These variables, and all on which their changes depend.
fn cone_of_influence(target: &Target, mut cone: Variables) -> Variables {
    let mut size = 0;
    while size < cone.len() {
        size = cone.len();
        for transition in &target.transitions {
            for (id, value) in &transition.updates {
                if cone.contains(id) {
                    cone.extend(value.variables());
                }
            }
            if writes(transition, &cone) {
                cone.extend(transition.weight.variables());
            }
        }
    }
    cone
}
