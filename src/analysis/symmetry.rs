//! Finds like parts: lists of variables that can trade places without changing the model or the question.
//!
//! Colour refinement (Weisfeiler and Leman) proposes a swap, and the fingerprint of all events under the swapped names
//! decides. Names, modules and templates play no part, so sub-trees and elements of arrays are found too. States that
//! differ by such swaps have the same future, so one may stand for all: the chain is lumped exactly.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::partition::Partition;
use super::shape::{Outline, fingerprint, ordered};
use crate::halt::{Halt, Stop};
use crate::meter;
use crate::model::{Expr, Factor, Model, Reward, Trigger, VariableId};

/// Colours spread one command further in each round. Like parts are seldom deeper than this, while a ring or a line of
/// unlike ones would take a round for each.
const MOST_ROUNDS: usize = 12;

/// After so many swaps that fail, the variables of one colour are taken to be unlike.
const MOST_FAILURES: usize = 4;

/// The variables of one part.
pub type Process = Vec<VariableId>;

/// At least two parts with the same domains.
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    pub members: Vec<Process>,
}

/// Groups of like parts. A group inside a part comes before the group of that part.
#[derive(Clone, Debug, Default)]
pub struct Symmetry {
    pub groups: Vec<Group>,
}

/// A part's own state.
#[inline]
pub fn local<'a>(state: &'a [f64], process: &'a [VariableId]) -> impl Iterator<Item = f64> + 'a {
    process.iter().map(|id| state[id.index()])
}

#[inline]
pub fn swap(state: &mut [f64], a: &[VariableId], b: &[VariableId]) {
    for (a, b) in a.iter().zip(b) {
        state.swap(a.index(), b.index());
    }
}

impl Group {
    /// Sorts the parts by their own states. It is quick for a successor of a sorted state.
    pub fn sort(&self, state: &mut [f64]) {
        for unsorted in 1..self.members.len() {
            for position in (1..=unsorted).rev() {
                let (before, after) = (&self.members[position - 1], &self.members[position]);
                if local(state, before).le(local(state, after)) {
                    break;
                }
                swap(state, before, after);
            }
        }
    }

    /// The same group inside another member of an outer group, if it lies inside the first.
    fn moved(&self, from: &Process, to: &Process) -> Option<Self> {
        let image = |id: &VariableId| Some(to[from.binary_search(id).ok()?]);
        let members = self.members.iter();
        let members = members.map(|member| member.iter().map(image).collect());
        Some(Self {
            members: members.collect::<Option<_>>()?,
        })
    }
}

impl Symmetry {
    /// The swaps that leave the model, each of the expressions and each of the rewards as they are.
    pub fn of(
        model: &Model,
        kept: &[&Expr],
        rewards: &[&Reward],
        stop: &Stop,
    ) -> Result<Self, Halt> {
        let search = Search::new(model, kept, rewards, stop)?;
        let mut classes: FxHashMap<u64, Vec<VariableId>> = FxHashMap::default();
        for (id, &colour) in model.variable_ids().zip(&search.colours) {
            classes.entry(colour).or_default().push(id);
        }
        let mut classes: Vec<Vec<VariableId>> = classes.into_values().collect();
        classes.sort_unstable();

        let mut orbits = Partition::new(model.variables.len());
        let mut groups = Vec::new();
        for class in &classes {
            search.gather(class, &mut orbits, &mut groups)?;
        }

        // The search looks only inside the first member of a group. Every other has the same inner groups.
        groups.sort_by_key(|group| group.members[0].len());
        let mut all: Vec<Group> = Vec::new();
        for outer in groups {
            let (first, others) = (&outer.members[0], &outer.members[1..]);
            let copies = others
                .iter()
                .flat_map(|other| all.iter().filter_map(|inner| inner.moved(first, other)));
            let copies: Vec<Group> = copies.collect();
            all.extend(copies);
            all.push(outer);
        }
        Ok(Self { groups: all })
    }

    pub fn is_trivial(&self) -> bool {
        self.groups.is_empty()
    }

    /// Turns a state into the one that stands for it.
    pub fn sort(&self, state: &mut [f64]) {
        self.groups.iter().for_each(|group| group.sort(state));
    }

    /// A line for each group, as far as a reader will care.
    pub fn description(&self, model: &Model) -> String {
        const MOST_SHOWN: usize = 6;

        let name = |process: &Process| match &process[..] {
            [only] => model.variable(*only).name.clone(),
            _ => format!("({}, ...)", model.variable(process[0]).name),
        };
        let line = |Group { members }: &Group| {
            let (first, last) = (name(&members[0]), name(&members[members.len() - 1]));
            format!("\n  {} like parts, from {first} to {last}", members.len())
        };

        let mut lines: String = self.groups.iter().take(MOST_SHOWN).map(line).collect();
        if self.groups.len() > MOST_SHOWN {
            lines += &format!("\n  and {} more groups", self.groups.len() - MOST_SHOWN);
        }
        lines
    }
}

struct Search<'a> {
    outline: Outline,
    /// Variables of different colours are unlike.
    colours: Vec<u64>,
    /// The fingerprint of the whole under the variables' own names.
    original: u64,
    stop: &'a Stop,
}

impl<'a> Search<'a> {
    fn new(
        model: &Model,
        kept: &[&Expr],
        rewards: &[&Reward],
        stop: &'a Stop,
    ) -> Result<Self, Halt> {
        let mut search = Self {
            outline: outline(model, kept, rewards, stop)?,
            colours: Vec::new(),
            original: 0,
            stop,
        };

        let domains = model.variables.iter().map(|it| fingerprint(it.domain));
        search.colours = search.refined(domains.collect())?;
        search.original = search.renamed(&[], &[])?;
        Ok(search)
    }

    fn fingerprints(&self, names: &[u64]) -> Result<Vec<u64>, Halt> {
        meter::charge(self.outline.work() as f64 / 5.0);
        self.stop.check()?;
        Ok(self.outline.fingerprints(|id| names[id.index()]))
    }

    /// The fingerprint of the whole when two parts have traded names.
    fn renamed(&self, a: &[VariableId], b: &[VariableId]) -> Result<u64, Halt> {
        let mut names: Vec<u64> = (0..self.colours.len() as u64).collect();
        for (a, b) in a.iter().zip(b) {
            names.swap(a.index(), b.index());
        }
        Ok(self.fingerprints(&names)?.pop().unwrap_or(0))
    }

    fn are_alike(&self, a: &Process, b: &Process) -> Result<bool, Halt> {
        let colour = |id: &VariableId| self.colours.get(id.index());
        let distinct: FxHashSet<&VariableId> = a.iter().chain(b).collect();

        Ok(distinct.len() == 2 * a.len()
            && a.iter().map(colour).eq(b.iter().map(colour))
            && self.renamed(a, b)? == self.original)
    }

    /// Splits each colour by the places in which its variables stand, until none splits.
    fn refined(&self, mut colours: Vec<u64>) -> Result<Vec<u64>, Halt> {
        let count = |colours: &[u64]| colours.iter().collect::<FxHashSet<_>>().len();
        let mut classes = count(&colours);

        for _ in 0..MOST_ROUNDS {
            let prints = self.fingerprints(&colours)?;
            let contexts = self.outline.contexts(&prints, colours.len());
            for (colour, context) in colours.iter_mut().zip(contexts) {
                *colour = ordered(*colour, context);
            }

            let before = std::mem::replace(&mut classes, count(&colours));
            if classes == before {
                break;
            }
        }
        Ok(colours)
    }

    /// The parts that would have to trade places with two variables. The first is in rising order.
    fn parts_around(&self, a: VariableId, b: VariableId) -> Result<Option<[Process; 2]>, Halt> {
        let marked = |first: VariableId, second: VariableId| {
            let mut colours = self.colours.clone();
            (colours[first.index()], colours[second.index()]) = (1, 2);
            self.refined(colours)
        };
        let (forth, back) = (marked(a, b)?, marked(b, a)?);

        // Variables that are still alike are matched in their order.
        let mut moved: BTreeMap<u64, [Process; 2]> = BTreeMap::new();
        for index in (0..forth.len()).filter(|&index| forth[index] != back[index]) {
            moved.entry(forth[index]).or_default()[0].push(VariableId::new(index));
            moved.entry(back[index]).or_default()[1].push(VariableId::new(index));
        }
        if moved.values().any(|[from, to]| from.len() != to.len()) {
            return Ok(None);
        }

        let pairs = moved
            .into_values()
            .flat_map(|[from, to]| from.into_iter().zip(to));
        let mut pairs: Vec<_> = pairs.filter(|(from, to)| from < to).collect();
        pairs.sort_unstable();
        let (first, second) = pairs.into_iter().unzip();
        Ok(self.are_alike(&first, &second)?.then_some([first, second]))
    }

    /// The next member, if it lies as far behind the last as that lies behind the one before.
    fn next_in_line(&self, group: &Group, id: VariableId) -> Result<Option<[Process; 2]>, Halt> {
        let [.., before, last] = &group.members[..] else {
            return Ok(None);
        };
        let onward = |(a, b): (&VariableId, &VariableId)| VariableId((2 * b.0).wrapping_sub(a.0));
        let next: Process = before.iter().zip(last).map(onward).collect();

        let first = &group.members[0];
        let fits = next.contains(&id) && self.are_alike(first, &next)?;
        Ok(fits.then(|| [first.clone(), next]))
    }

    /// Adds the groups that take the first variable of one colour to the others.
    fn gather(
        &self,
        class: &[VariableId],
        orbits: &mut Partition,
        groups: &mut Vec<Group>,
    ) -> Result<(), Halt> {
        let (leader, mut failures) = (class[0], 0);
        for &id in &class[1..] {
            if failures == MOST_FAILURES || orbits.root(id.index()) == orbits.root(leader.index()) {
                continue;
            }

            let guess = match groups.last() {
                Some(group) => self.next_in_line(group, id)?,
                None => None,
            };
            let found = match guess {
                None => self.parts_around(leader, id)?,
                guess => guess,
            };
            let Some([first, other]) = found.filter(|[first, _]| !first.is_empty()) else {
                failures += 1;
                continue;
            };

            for (a, b) in first.iter().zip(&other) {
                orbits.join(a.index(), b.index());
            }
            let has_room = |group: &&mut Group| {
                let mut taken = group.members.iter().flatten();
                group.members[0] == first && !taken.any(|id| other.contains(id))
            };
            match groups.iter_mut().rfind(has_room) {
                Some(group) => group.members.push(other),
                None => groups.push(Group {
                    members: vec![first, other],
                }),
            }
        }
        Ok(())
    }
}

/// All that decides the chain and the question, in a graph whose last node stands for the whole.
fn outline(
    model: &Model,
    kept: &[&Expr],
    rewards: &[&Reward],
    stop: &Stop,
) -> Result<Outline, Halt> {
    let mut outline = Outline::default();
    let mut factors: FxHashMap<*const Factor, usize> = FxHashMap::default();
    let mut events = Vec::new();

    let list = model.events().list;
    for (position, event) in list.iter().enumerate() {
        let before = outline.work();
        let mut node_of = |factor: &Arc<Factor>| {
            let known = factors.entry(Arc::as_ptr(factor));
            *known.or_insert_with(|| factor_node(&mut outline, model, factor))
        };
        let nodes: Vec<usize> = event.factors.iter().map(&mut node_of).collect();

        let mut inputs = vec![outline.set("factors", &nodes)];
        inputs.push(checked(&mut outline, &event.weight));
        for reward in rewards {
            inputs.push(checked(&mut outline, &reward.of_step(event.action)));
        }

        // Where the order of the file decides, an event is like no other.
        let rank = match event.trigger {
            Trigger::Rate => (0, 0),
            Trigger::Immediate { priority } => (1, i64::from(priority)),
            Trigger::Clock(clock) => (2, i64::from(clock.0)),
            Trigger::Urgent | Trigger::Timer(_) => (3, position as i64),
        };
        events.push(outline.list(rank, &inputs));

        meter::charge(3.0 * (outline.work() - before) as f64);
        stop.check()?;
    }

    let mut whole = vec![outline.set("events", &events)];
    let states = rewards.iter().map(|reward| &reward.state);
    for expr in kept.iter().copied().chain(states) {
        whole.push(checked(&mut outline, expr));
    }
    outline.list("model", &whole);
    Ok(outline)
}

/// An expression's value and the condition under which it fails, but not the message, which names the part.
fn checked(outline: &mut Outline, expr: &Expr) -> usize {
    let value = outline.expr(&expr.unchecked());
    if !expr.can_fail() {
        return value;
    }

    let fails = outline.expr(&expr.fails());
    outline.list("checked", &[value, fails])
}

fn factor_node(outline: &mut Outline, model: &Model, factor: &Factor) -> usize {
    let mut members = Vec::new();
    for outcome in &factor.outcomes {
        let mut updates = Vec::new();
        for (id, value) in &outcome.updates {
            let pair = [outline.expr(&model.read(*id)), checked(outline, value)];
            updates.push(outline.list("update", &pair));
        }

        let inputs = [
            checked(outline, &outcome.guard),
            checked(outline, &outcome.weight),
            outline.set("updates", &updates),
        ];
        members.push(outline.list(&outcome.resets, &inputs));
    }

    members.extend(factor.checks.iter().map(|check| checked(outline, check)));
    outline.set(factor.listens, &members)
}
