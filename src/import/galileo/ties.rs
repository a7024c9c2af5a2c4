//! Warns where the order of failures within one instant can matter, since the tools differ there (Junges, Guck,
//! Katoen and Stoelinga, "Uncovering dynamic fault trees").
//!
//! Two elements can fail in one instant if they have a common cause: an event that reaches both through gates and
//! dependencies, or the start, at which all fixed probabilities are decided.

use rustc_hash::{FxHashMap, FxHashSet};

use super::event::Law;
use super::tree::{Element, Kind, Tie, Tree};
use super::{ORDER_MATTERS, TOOLS_DIFFER};
use crate::import::writer::Writer;
use crate::source::Diagnostic;

/// In edges followed: a fraction of a second.
const WORK: usize = 10_000_000;

/// A generated tree repeats its patterns, and the first few say it all.
const MOST_WARNINGS: usize = 3;

pub fn warn(tree: &Tree, writer: &mut Writer) {
    let mut search = Search { tree, work: WORK };
    let warnings = tree.ids().filter_map(|id| search.warning(id));

    for warning in warnings.take(MOST_WARNINGS).chain(lasting_trigger(tree)) {
        writer.report(warning);
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cause {
    Element(usize),
    Start,
}

/// An element whose failure competes with that of others, for the gate or the input `side`.
#[derive(Clone, Copy)]
struct Rival {
    side: usize,
    id: usize,
}

struct Search<'a> {
    tree: &'a Tree<'a>,
    work: usize,
}

impl Search<'_> {
    fn warning(&mut self, id: usize) -> Option<Diagnostic> {
        if self.work == 0 {
            return None;
        }

        let found = self.among_inputs(id).or_else(|| self.race_for(id));
        let gave_up = || {
            let message =
                "this tree is too large to tell whether the order of simultaneous failures matters";
            Diagnostic::new(ORDER_MATTERS, message)
                .at(self.tree.elements[id].span, "the search ended here")
        };
        found.or_else(|| (self.work == 0).then(gave_up))
    }

    fn among_inputs(&mut self, id: usize) -> Option<Diagnostic> {
        let element = &self.tree.elements[id];
        let inputs = element.inputs.iter();
        let rivals = || inputs.clone().map(|&id| Rival { side: id, id }).collect();

        // Without dependencies, such inputs fail in the very same step, and a gate may say what it makes of that.
        let (is_settled, reading) = match element.kind {
            Kind::PriorityAnd(tie) | Kind::PriorityOr(tie) => (
                tie != Tie::Unstated,
                "inputs that fail in one step count as in order, unless the gate's type ends in `<`",
            ),
            Kind::Mutex => (true, "the first of them to fail excludes the others"),
            _ => return None,
        };
        let tie = self.common_cause(rivals(), is_settled)?;

        Some(
            self.describe(element, tie, "depends on their order")
                .note(reading),
        )
    }

    fn race_for(&mut self, spare: usize) -> Option<Diagnostic> {
        let tree = self.tree;
        tree.claimants[spare].get(1)?;

        let mut rivals = Vec::new();
        for &(gate, position) in &tree.claimants[spare] {
            let before = tree.elements[gate].inputs[..position].iter();
            rivals.extend(before.map(|&id| Rival { side: gate, id }));
        }
        let tie = self.common_cause(rivals, false)?;

        let warning = self.describe(
            &tree.elements[spare],
            tie,
            "can stand in for only one of them",
        );
        Some(
            warning
                .note("gates that ask for a spare in one step have the same chance of getting it"),
        )
    }

    /// Two rivals of different sides, and what can fail both. With `needs_steps`, a dependency must be involved.
    fn common_cause(
        &mut self,
        rivals: Vec<Rival>,
        needs_steps: bool,
    ) -> Option<([usize; 2], Cause)> {
        let tree = self.tree;
        // The first rival that each cause is known to reach, and whether it does so through a dependency.
        let mut reached: FxHashMap<Cause, (Rival, bool)> = FxHashMap::default();

        for rival in rivals {
            let mut seen = FxHashSet::default();
            let mut open = vec![(Cause::Element(rival.id), false)];

            while let Some((cause, in_steps)) = open.pop() {
                self.work = self.work.checked_sub(1)?;
                if !seen.insert((cause, in_steps)) {
                    continue;
                }

                let (first, first_in_steps) = reached.entry(cause).or_insert((rival, in_steps));
                *first_in_steps |= in_steps;
                let competes = first.side != rival.side && first.id != rival.id;
                if competes && (*first_in_steps || !needs_steps) && self.can_happen(cause) {
                    return Some(([first.id, rival.id], cause));
                }

                let Cause::Element(id) = cause else { continue };
                let element = &tree.elements[id];
                let triggers = tree.dependencies[id]
                    .iter()
                    .map(|&it| tree.elements[it].inputs[0]);
                open.extend(triggers.map(|trigger| (Cause::Element(trigger), true)));
                open.extend(
                    element
                        .children()
                        .iter()
                        .map(|&it| (Cause::Element(it), in_steps)),
                );

                if element
                    .event()
                    .is_some_and(|it| it.can_fail() && matches!(it.law, Law::Fixed(_)))
                {
                    open.push((Cause::Start, true));
                }
            }
        }
        None
    }

    fn can_happen(&self, cause: Cause) -> bool {
        match cause {
            Cause::Element(id) => self.tree.elements[id]
                .event()
                .is_some_and(|it| it.can_fail()),
            Cause::Start => true,
        }
    }

    fn describe(
        &self,
        subject: &Element,
        (pair, cause): ([usize; 2], Cause),
        effect: &str,
    ) -> Diagnostic {
        let [first, second] = pair.map(|id| self.tree.elements[id].name.text);
        let message = format!(
            "`{first}` and `{second}` may fail at the same instant, and `{}` {effect}",
            subject.name.text
        );
        let warning = Diagnostic::new(ORDER_MATTERS, message).at(subject.span, "");

        let warning = match cause {
            Cause::Element(id) => {
                warning.at(self.tree.elements[id].name.span, "this can cause both")
            }
            Cause::Start => warning.note("both can fail at the start"),
        };
        warning.note("the tools differ here; in Seldom a trigger fails first, and its dependents follow in random order")
    }
}

/// DFTCalc never withdraws a dependent failure.
fn lasting_trigger(tree: &Tree) -> Option<Diagnostic> {
    let mut can_recover = vec![false; tree.elements.len()];
    for &id in &tree.order {
        let children = tree.elements[id].children();
        can_recover[id] = tree.is_repaired(id) || children.iter().any(|&it| can_recover[it]);
    }

    let mut dependencies = tree
        .elements
        .iter()
        .filter(|it| matches!(it.kind, Kind::Dependency(_)));
    let dependency = dependencies.find(|it| can_recover[it.inputs[0]])?;

    let message = format!(
        "the tools differ on `{}`, whose trigger can be repaired",
        dependency.name.text
    );
    Some(
        Diagnostic::new(TOOLS_DIFFER, message)
            .at(dependency.span, "")
            .note("here the dependents recover with the trigger; in DFTCalc they stay failed"),
    )
}
