//! What the assignments of a step come to, in terms of the state before it.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::automata::Assignment;
use super::{Read, Reader};
use crate::import::codes::MALFORMED;
use crate::import::term::{Head, Term};
use crate::import::text::{Text, text};
use crate::source::{Diagnostic, Span};

/// For each variable that a step sets, by its position.
pub(super) type Effects = BTreeMap<usize, Effect>;

pub(super) struct Effect {
    /// The new value of the whole variable.
    value: Term,
    /// The assignments that brought it about, with no name in them that was set before.
    assignments: Vec<Assignment>,
}

impl Reader<'_> {
    pub(super) fn effects(&self, assignments: &[Assignment]) -> Read<Effects> {
        let mut levels: BTreeMap<i64, Vec<&Assignment>> = BTreeMap::new();
        for assignment in assignments {
            levels.entry(assignment.level).or_default().push(assignment);
        }

        let mut effects = Effects::new();
        for level in levels.into_values() {
            let resolved = level.into_iter().map(|it| self.resolve(it, &effects));
            for assignment in without_repeats(resolved.collect::<Read<_>>()?)? {
                let variable = &self.variables[assignment.variable];
                let before = variable.transient.as_ref().and(variable.start.as_ref());
                let effect = effects.entry(assignment.variable).or_insert(Effect {
                    value: before.unwrap_or(&variable.term).clone(),
                    assignments: Vec::new(),
                });

                let (indices, value) = (assignment.indices.clone(), assignment.value.clone());
                let stored = effect.value.clone().store(indices, value);
                effect.value = self.budget.admit(stored, assignment.span)?;
                effect.assignments.push(assignment);
            }
        }
        Ok(effects)
    }

    fn resolve(&self, assignment: &Assignment, earlier: &Effects) -> Read<Assignment> {
        let after = |term: &Term| self.after(term, earlier, assignment.span);
        Ok(Assignment {
            indices: assignment.indices.iter().map(after).collect::<Read<_>>()?,
            value: after(&assignment.value)?,
            ..*assignment
        })
    }

    /// The value of a term once some assignments are done. On a step, a transient variable starts at its initial value.
    pub(super) fn after(&self, term: &Term, effects: &Effects, span: Span) -> Read<Term> {
        self.budget.substitute(term, span, &|name| {
            let position = self.positions.get(name)?;
            let variable = &self.variables[*position];
            match effects.get(position) {
                Some(effect) => Some(effect.value.clone()),
                None => variable.transient.as_ref().and(variable.start.clone()),
            }
        })
    }

    /// The updates of one variable.
    pub(super) fn updates(&mut self, variable: usize, effect: &Effect) -> Read<Vec<Text>> {
        let whole = self.variables[variable].term.clone();
        let update = |indices: &[Term], value: &Term| {
            let place = whole.element(indices).plain();
            text!["(", place, "' = ", value.as_sort(whole.sort), ")"]
        };

        let (all, rank) = (&effect.assignments, whole.shape.len());
        let span = all[all.len() - 1].span;
        if rank > 0
            && all
                .iter()
                .all(|it| it.indices.len() == rank && it.level == all[0].level)
        {
            return Ok(all
                .iter()
                .map(|it| update(&it.indices, &it.value).at(it.span))
                .collect());
        }

        self.budget.visit(&effect.value, span)?;
        if rank == 1 && matches!(effect.value.head, Head::List) {
            let elements = effect.value.parts.iter().enumerate();
            return Ok(elements
                .map(|(at, value)| update(&[at.into()], value).at(span))
                .collect());
        }

        let indices = self.indices_for(&whole);
        let body = update(&indices, &effect.value.element(&indices));
        let all = indices
            .iter()
            .zip(&whole.shape)
            .rfold(body, |body, (index, length)| {
                text![
                    "forall(",
                    index.plain(),
                    " in ",
                    length.indices(),
                    " : ",
                    body,
                    ")"
                ]
            });
        Ok(vec![all.at(span)])
    }
}

/// Of assignments that happen at once, those that set one whole variable must agree.
fn without_repeats(assignments: Vec<Assignment>) -> Read<Vec<Assignment>> {
    let mut first: FxHashMap<usize, usize> = FxHashMap::default();
    let mut kept: Vec<Assignment> = Vec::new();

    for own in assignments {
        let earlier = kept.get(*first.entry(own.variable).or_insert(kept.len()));
        match earlier.filter(|other| own.indices.is_empty() || other.indices.is_empty()) {
            None => kept.push(own),
            Some(other)
                if own.indices.len() == other.indices.len() && own.value.is_like(&other.value) => {}
            Some(other) => {
                let mistake = Diagnostic::new(MALFORMED, "one step gives a variable two values");
                return Err(mistake.at(own.span, "").at(other.span, "the other value"));
            }
        }
    }
    Ok(kept)
}
