//! When each event is on duty, and when it is dormant.
//!
//! An input of a spare gate heads a module: all that lies below it, down to the next spare gates. A module is active
//! while an active gate uses it. Storm's modules also reach upwards, along every gate that is no spare gate.

use rustc_hash::FxHashMap;

use super::TOOLS_DIFFER;
use super::translation::{Translation, all_of, any_of};
use super::tree::{Kind, Tree};
use crate::import::fault_tree::marks;
use crate::source::Diagnostic;

/// Why an element may be dormant.
#[derive(Clone)]
pub struct Reserve {
    /// Holds while it is active.
    pub active: String,
    /// Whether every gate that holds it in reserve calls its spares cold.
    pub is_cold: bool,
}

/// For each element, its reserve. There is none if it is always active, or if nothing depends on that.
pub fn reserves(translation: &mut Translation) -> Vec<Option<Reserve>> {
    let tree = translation.tree;
    let modules = Modules::of(tree);
    modules.warn_of_overlap(translation);

    let mut reserves: Vec<Option<Reserve>> = vec![None; tree.elements.len()];
    // For each element, what each of its parents says. `None` is a parent that keeps it active.
    let mut claims: Vec<Vec<Option<Reserve>>> = vec![Vec::new(); tree.elements.len()];

    for &id in tree.order.iter().rev() {
        let claims_on_it = std::mem::take(&mut claims[id]);
        if modules.matters[id] && !modules.is_always_active(id) {
            reserves[id] = combine(id, claims_on_it, modules.lingers[id], translation);
        }

        let element = &tree.elements[id];
        if element.kind.is_spare() {
            let made = claims_of_spare_gate(id, reserves[id].as_ref(), &modules, translation);
            for (&input, claim) in element.inputs.iter().zip(made) {
                claims[input].push(claim);
            }
        } else if modules.is_reached[id] {
            for &child in element.children() {
                claims[child].push(reserves[id].clone());
            }
        }
    }

    for id in tree.ids() {
        if let Some(head) = modules.head_beside(id) {
            reserves[id] = reserves[head].clone();
        }
    }
    reserves
}

fn combine(
    id: usize,
    claims: Vec<Option<Reserve>>,
    lingers: bool,
    translation: &mut Translation,
) -> Option<Reserve> {
    let claims: Vec<Reserve> = claims.into_iter().collect::<Option<_>>()?;
    let mut conditions: Vec<&str> = claims.iter().map(|claim| &*claim.active).collect();
    conditions.sort_unstable();
    conditions.dedup();
    if conditions.is_empty() {
        return None;
    }

    let in_use = any_of(conditions);
    let active = match lingers {
        // The latch must close before a dependent failure can end the module's turn.
        true => translation.helper(id, "started", format!("Latch({in_use}, priority = 2)")),
        false => translation.short(id, "active", in_use),
    };
    Some(Reserve {
        active,
        is_cold: claims.iter().all(|claim| claim.is_cold),
    })
}

/// For each input, when this gate has it on duty.
fn claims_of_spare_gate(
    gate: usize,
    own: Option<&Reserve>,
    modules: &Modules,
    translation: &mut Translation,
) -> Vec<Option<Reserve>> {
    let tree = translation.tree;
    let element = &tree.elements[gate];
    let is_cold = matches!(element.kind, Kind::Spare { is_cold: true });
    let own_activity: Vec<String> = own.iter().map(|it| it.active.clone()).collect();

    // Without rivals, an input's turn comes when those before it have failed.
    let mut turn = own_activity.clone();
    let mut claims = Vec::new();

    for (position, &input) in element.inputs.iter().enumerate() {
        let failed = translation.conditions[input].clone();
        let is_borrowed = tree.has_repair && translation.is_contested[input];

        let mut conditions;
        if translation.has_rivals[gate] {
            conditions = own_activity.clone();
            conditions.push(format!("{}.using = {position}", translation.name(gate)));
        } else {
            conditions = turn.clone();
            if tree.elements[input].event().is_none() || modules.lingers[input] {
                conditions.push(format!("!{failed}"));
            }

            turn.push(failed);
            if modules.matters[gate] && position + 2 < element.inputs.len() {
                turn = vec![translation.short(input, "spent", all_of(&turn))];
            }
        }

        let stays_active = position == 0 && own.is_none() && !is_borrowed;
        let is_wanted = modules.matters[input] && !stays_active;
        claims.push(is_wanted.then(|| {
            Reserve {
                active: all_of(&conditions),
                is_cold: own
                    .filter(|_| position == 0)
                    .map_or(is_cold, |it| it.is_cold),
            }
        }));
    }
    claims
}

struct Modules<'a> {
    tree: &'a Tree<'a>,
    /// Elements that gates other than spare gates connect have the same number.
    regions: Vec<usize>,
    /// The head of each region that has exactly one.
    sole_heads: FxHashMap<usize, Option<usize>>,
    /// Whether it is the top, a head, or below one of those.
    is_reached: Vec<bool>,
    /// Whether its activity has any effect.
    matters: Vec<bool>,
    /// Whether it is a head whose module must stay active after it has failed, because others still feel its events.
    lingers: Vec<bool>,
}

impl<'a> Modules<'a> {
    fn of(tree: &'a Tree<'a>) -> Self {
        let count = tree.elements.len();
        let is_head = |id: usize| !tree.claimants[id].is_empty();
        let regions = regions(tree);

        let mut sole_heads = FxHashMap::default();
        for head in tree.ids().filter(|&id| is_head(id)) {
            let entry = sole_heads.entry(regions[head]);
            entry.and_modify(|sole| *sole = None).or_insert(Some(head));
        }

        let mut modules = Self {
            tree,
            regions,
            sole_heads,
            is_reached: flood(tree, tree.ids().filter(|&id| id == tree.top || is_head(id))),
            matters: vec![false; count],
            lingers: vec![false; count],
        };

        for id in tree.ids() {
            let element = &tree.elements[id];
            if !element.event().is_some_and(|event| event.can_rest()) {
                // With repair, a dormant gate gives up its spares.
                modules.matters[id] |= tree.has_repair && element.kind.is_spare();
            } else if let Some(head) = modules.head_beside(id) {
                (modules.matters[head], modules.lingers[head]) = (true, true);
            } else {
                modules.matters[id] = true;
            }
        }

        let watched = tree.elements.iter().flat_map(|element| match element.kind {
            Kind::Dependency(_) => &element.inputs[..1],
            Kind::Sequence | Kind::Mutex => &element.inputs[..],
            _ => &[],
        });
        let is_watched = marks(count, watched.copied());
        let mut leaks = vec![false; count];

        for &id in &tree.order {
            for &child in tree.elements[id].children() {
                modules.matters[id] |= modules.matters[child];
                leaks[id] |= leaks[child] || is_watched[child] || tree.parents[child].len() > 1;
            }
            modules.lingers[id] |= leaks[id] && is_head(id) && !tree.has_repair;
        }
        modules
    }

    fn is_always_active(&self, id: usize) -> bool {
        let tree = self.tree;
        id == tree.top || !tree.has_repair && self.regions[id] == self.regions[tree.top]
    }

    /// The head whose activity an event shares although it does not lie below it.
    fn head_beside(&self, id: usize) -> Option<usize> {
        let is_beside = !self.tree.has_repair && !self.is_reached[id];
        let head = *self.sole_heads.get(&self.regions[id])?;
        head.filter(|_| is_beside && self.tree.elements[id].event().is_some())
    }

    fn warn_of_overlap(&self, translation: &mut Translation) {
        let tree = self.tree;
        let gates = tree.elements.iter().filter(|it| it.kind.is_spare());
        let in_spare = flood(tree, gates.flat_map(|gate| gate.inputs[1..].to_vec()));
        let below_top = flood(tree, [tree.top]);

        let is_woken = |&id: &usize| {
            let can_rest = tree.elements[id].event().is_some_and(|it| it.can_rest());
            can_rest && in_spare[id] && !below_top[id] && self.is_always_active(id)
        };
        if let Some(id) = tree.ids().find(is_woken) {
            let name = tree.elements[id].name;
            let message = format!(
                "the tools differ on whether `{}` is ever dormant",
                name.text
            );
            let warning = Diagnostic::new(TOOLS_DIFFER, message)
                .at(name.span, "")
                .note("its spare shares an element with the rest of the tree, so it is active from the start, as in Storm")
                .help("to keep it dormant, as DFTCalc does, let the shared element act on the spare through an `fdep`");
            translation.writer.report(warning);
        }
    }
}

/// For each element, whether it is one of the given ones or below one, with no spare gate between.
fn flood(tree: &Tree, starts: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let mut is_reached = marks(tree.elements.len(), starts);

    for &id in tree.order.iter().rev() {
        let element = &tree.elements[id];
        if is_reached[id] && !element.kind.is_spare() {
            element
                .children()
                .iter()
                .for_each(|&it| is_reached[it] = true);
        }
    }
    is_reached
}

fn regions(tree: &Tree) -> Vec<usize> {
    let is_spare = |id: usize| tree.elements[id].kind.is_spare();
    let mut regions: Vec<Option<usize>> = vec![None; tree.elements.len()];

    for first in tree.ids() {
        let mut open = vec![first];
        while let Some(id) = open.pop() {
            if regions[id].is_none() {
                regions[id] = Some(first);
                open.extend(tree.parents[id].iter().filter(|&&it| !is_spare(it)));
                open.extend(
                    tree.elements[id]
                        .children()
                        .iter()
                        .filter(|_| !is_spare(id)),
                );
            }
        }
    }
    regions.into_iter().flatten().collect()
}
