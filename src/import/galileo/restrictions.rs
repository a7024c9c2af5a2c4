//! Sequences and mutual exclusions, as guards: an event may fail only if no restriction would then be broken.
//!
//! A restriction's inputs may be gates. So the guard needs each gate as it would be once the event has failed.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::translation::{TRUE, Translation, all_of, any_of, enclosed};
use super::tree::Kind;
use crate::source::{Diagnostic, codes, limits};

/// For each element, the condition under which it may fail, if there is one.
pub fn guards(translation: &mut Translation) -> Result<Vec<Option<String>>, Diagnostic> {
    let tree = translation.tree;
    let mut guards = Guards {
        memberships: vec![Vec::new(); tree.elements.len()],
        ranks: vec![0; tree.elements.len()],
        terms: 0,
        translation,
    };

    for (rank, &id) in tree.order.iter().enumerate() {
        guards.ranks[id] = rank;
        if tree.elements[id].kind.is_restriction() {
            for (position, &input) in tree.elements[id].inputs.iter().enumerate() {
                guards.memberships[input].push((id, position));
            }
        }
    }

    let of_element = |id: usize| {
        let is_restricted = guards.translation.is_restricted[id];
        match tree.elements[id].event() {
            Some(_) if is_restricted => guards.of_event(id),
            _ => Ok(None),
        }
    };
    tree.ids().map(of_element).collect()
}

struct Guards<'t, 'a> {
    translation: &'t mut Translation<'a>,
    /// For each element, the restrictions that list it, and where.
    memberships: Vec<Vec<(usize, usize)>>,
    /// Positions in the tree's order.
    ranks: Vec<usize>,
    terms: usize,
}

/// The condition of each element that an event's failure may change, as it would then be.
type Supposed = FxHashMap<usize, String>;

impl Guards<'_, '_> {
    fn of_event(&mut self, event: usize) -> Result<Option<String>, Diagnostic> {
        let tree = self.translation.tree;
        let supposed = self.suppose(event)?;

        let mut places = BTreeSet::new();
        for &changed in supposed.keys() {
            self.spend(event, self.memberships[changed].len())?;
            places.extend(self.memberships[changed].iter().copied());
        }

        let (mut conditions, mut last_mutex) = (Vec::new(), None);
        for (restriction, position) in places {
            let element = &tree.elements[restriction];
            match element.kind {
                Kind::Sequence if position > 0 => {
                    let pair = [position - 1, position].map(|it| element.inputs[it]);
                    conditions.extend(self.keeps_order(pair, &supposed));
                }
                Kind::Mutex if last_mutex.replace(restriction) != Some(restriction) => {
                    self.spend(event, element.inputs.len())?;
                    conditions.push(self.keeps_apart(&element.inputs, &supposed));
                }
                _ => {}
            }
        }

        let guard = (!conditions.is_empty()).then(|| all_of(&conditions));
        Ok(guard.map(|guard| self.translation.short(event, "allowed", guard)))
    }

    fn suppose(&mut self, event: usize) -> Result<Supposed, Diagnostic> {
        let tree = self.translation.tree;
        let purpose = format!("with_{}", self.translation.name(event));
        let mut supposed = Supposed::default();
        // Each gate that an input has changed, and whether one of those inputs would surely have failed.
        let mut open = BTreeMap::from([(self.ranks[event], true)]);

        while let Some((rank, has_failed_input)) = open.pop_first() {
            let id = tree.order[rank];
            let element = &tree.elements[id];
            self.spend(event, tree.parents[id].len())?;

            let condition = if id == event || has_failed_input && matches!(element.kind, Kind::Or) {
                TRUE.to_owned()
            } else {
                self.spend(event, element.inputs.len())?;
                let inputs = element.inputs.iter();
                let inputs: Vec<&str> = inputs.map(|&it| self.then(it, &supposed)).collect();
                let condition = self.translation.gate_with(id, &inputs);
                self.translation.short(id, &purpose, condition)
            };

            for &parent in &tree.parents[id] {
                if self.translation.is_restricted[parent] {
                    *open.entry(self.ranks[parent]).or_default() |= condition == TRUE;
                }
            }
            supposed.insert(id, condition);
        }
        Ok(supposed)
    }

    fn then<'s>(&'s self, id: usize, supposed: &'s Supposed) -> &'s str {
        supposed
            .get(&id)
            .unwrap_or(&self.translation.conditions[id])
    }

    fn keeps_order(&self, [earlier, later]: [usize; 2], supposed: &Supposed) -> Option<String> {
        let tree = self.translation.tree;
        // As in Storm, a listed event waits for the input before it, even if its own failure would fail that too.
        if tree.elements[later].event().is_some() {
            return Some(self.translation.conditions[earlier].clone());
        }

        let (earlier_then, later_then) = (self.then(earlier, supposed), self.then(later, supposed));

        let mut ways = vec![earlier_then.to_owned()];
        if later_then != TRUE {
            ways.push(format!("!{}", enclosed(later_then)));
        }
        // A repair can undo the order. That must not stop the events below a gate which has failed already.
        if tree.has_repair {
            ways.push(self.translation.conditions[later].clone());
        }
        (earlier_then != TRUE).then(|| any_of(ways))
    }

    fn keeps_apart(&self, inputs: &[usize], supposed: &Supposed) -> String {
        let then = inputs.iter().map(|&input| self.then(input, supposed));
        let (sure, others): (Vec<&str>, Vec<&str>) = then.partition(|&it| it == TRUE);

        match sure.len() {
            0 => format!("!at_least(2, {{{}}})", others.join(", ")),
            1 => format!("!{}", enclosed(&any_of(others))),
            _ => "false".to_owned(),
        }
    }

    fn spend(&mut self, event: usize, terms: usize) -> Result<(), Diagnostic> {
        self.terms += terms;
        if self.terms <= limits::TERMS && !self.translation.writer.is_full() {
            return Ok(());
        }

        let message = "the sequences and mutual exclusions of this tree are too large to write out";
        let place = self.translation.tree.elements[event].name.span;
        Err(Diagnostic::new(codes::PAST_A_LIMIT, message)
            .at(place, "")
            .note("each event below one needs a copy of the gates between them"))
    }
}
