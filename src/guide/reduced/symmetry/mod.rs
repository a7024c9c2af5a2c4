//! Reductions that count processes instead of naming them (Barbot 2014, chapter 5).
//!
//! What a process's rate owes to its name, or to that of another process, is replaced by a range. The reduced chain
//! takes the top of the range for a move that raises the solution and the bottom for one that lowers it. So it drops
//! the interactions that only hinder the goal, makes unlike processes alike (Proposition 13), and bounds the model.

mod groups;
mod rank;
mod relax;

use self::groups::Group;
use self::relax::Relaxed;
use super::bound::{Move, Moves};
use super::census::{Census, FIRST_LIVE};
use super::classifier::Classifier;
use super::place::Place;
use super::reduction::{Certificate, Reduction};
use crate::halt::Halt;
use crate::jit::Function;
use crate::model::{Bounds, Expansion, Expr, Model, Time, Transition, VariableId, postorder};
use crate::numeric::{Cut, Effort};

const MOST_TRANSITIONS: usize = 20_000;
/// A rank must be exact in an `f64`, and so must the products on the way to it.
const MOST_SPREADS: f64 = 1e12;

/// A way to count the model's processes.
pub struct Counting {
    groups: Vec<Group>,
    /// The moves of each group's first process, and last those of no counted process.
    moves: Vec<Vec<Relaxed>>,
}

/// Some moves, compiled. The outputs of each are its least and greatest rate, and then its updates.
struct Mover<'a> {
    moves: &'a [Relaxed],
    function: Function,
    outputs: Vec<f64>,
    work: usize,
}

impl<'a> Mover<'a> {
    fn new(moves: &'a [Relaxed]) -> Result<Self, Halt> {
        let of = |one: &'a Relaxed| {
            [&one.least, &one.most]
                .into_iter()
                .chain(one.updates.iter().map(|update| &update.1))
        };
        let outputs: Vec<Expr> = moves.iter().flat_map(of).cloned().collect();
        let work = 10 + postorder(&outputs).len() / 2;
        Ok(Self {
            moves,
            function: Function::compile(&outputs)?,
            outputs: vec![0.0; outputs.len()],
            work,
        })
    }
}

impl Counting {
    /// The coarsest first. In a finer one, only processes with the same rates are counted together.
    pub fn all(target: &Classifier, effort: &mut Effort) -> Result<Vec<Self>, Cut> {
        let model = target.model;
        // With a bound on the steps, a blocked move would change the chances of all the others.
        if !target.vanishing.is_false() || model.time == Time::Discrete && target.is_timed() {
            return Ok(Vec::new());
        }
        let transitions = model
            .events()
            .transitions(model, Expansion::Full, MOST_TRANSITIONS)
            .unwrap_or_default();
        let mut all: Vec<Self> = Vec::new();
        for same_rates in [false, true]
            .into_iter()
            .filter(|_| !transitions.is_empty())
        {
            let mut groups = groups::find(target, &transitions, same_rates, effort)?;
            groups.retain(|group| group.spreads(model) <= MOST_SPREADS);
            if !groups.is_empty() && all.iter().all(|other| other.groups != groups) {
                all.extend(Self::new(model, &transitions, groups));
            }
        }
        Ok(all)
    }

    fn new(model: &Model, transitions: &[Transition], groups: Vec<Group>) -> Option<Self> {
        let movers = (0..groups.len()).map(Some).chain([None]);
        let moves = movers
            .map(|mover| relax::moves(model, transitions, &groups, mover))
            .collect::<Option<_>>()?;
        Some(Self { groups, moves })
    }

    /// The number of reduced states for each state of the uncounted variables, if all are reachable.
    pub fn spreads(&self, model: &Model) -> f64 {
        self.groups
            .iter()
            .map(|group| group.spreads(model))
            .product()
    }

    /// Sorts the processes of each group by their local states. A successor of a sorted state is nearly sorted.
    fn sort(&self, state: &mut [f64]) {
        for Group { members } in &self.groups {
            for unsorted in 1..members.len() {
                for position in (1..=unsorted).rev() {
                    let (before, after) = (&members[position - 1], &members[position]);
                    if local(state, before).le(local(state, after)) {
                        break;
                    }
                    swap(state, before, after);
                }
            }
        }
    }

    pub fn reduction(&self, target: &Classifier, effort: &mut Effort) -> Result<Reduction, Cut> {
        let model = target.model;
        let domains: Vec<Bounds> = model
            .variables
            .iter()
            .map(|variable| variable.domain.bounds())
            .collect();
        let mut movers = self
            .moves
            .iter()
            .map(|moves| Mover::new(moves))
            .collect::<Result<Vec<_>, _>>()?;
        let mut census = Census::new(target);
        for (seed, _) in &target.seeds {
            census.number(&mut seed.clone(), |state| self.sort(state));
        }
        let mut moves = Moves::default();
        let (mut state, mut next) = (model.start(), model.start());
        let mut index = 0;
        while index < census.table.len() {
            census.check_size(moves.bytes(), effort)?;
            target
                .layout
                .unpack_into(census.table.get(index), &mut state);
            for (position, mover) in movers.iter_mut().enumerate() {
                let nobody = [Vec::new()];
                let members = self
                    .groups
                    .get(position)
                    .map_or(&nobody[..], |group| &group.members);
                let mut first = 0;
                while let Some(process) = members.get(first) {
                    let alike = members[first..]
                        .iter()
                        .take_while(|other| local(&state, other).eq(local(&state, process)))
                        .count();
                    first += alike;
                    swap(&mut state, &members[0], process);
                    mover.function.call(&state, &mut mover.outputs);
                    let mut outputs = &mover.outputs[..];
                    for one in mover.moves {
                        let (least, most, values) =
                            (outputs[0], outputs[1], &outputs[2..2 + one.updates.len()]);
                        outputs = &outputs[2 + values.len()..];
                        let updates = || {
                            one.updates
                                .iter()
                                .map(|update| update.0.index())
                                .zip(values.iter().copied())
                        };
                        // Without the guards that were dropped, a move may leave the ranges. The model never does.
                        let fits = |(variable, value): (usize, f64)| {
                            domains[variable].low <= value && value <= domains[variable].high
                        };
                        if most > 0.0 && most.is_finite() && updates().all(fits) {
                            next.copy_from_slice(&state);
                            updates().for_each(|(variable, value)| next[variable] = value);
                            swap(&mut next, &members[0], process);
                            let target = census.number(&mut next, |state| self.sort(state)) as u32;
                            moves.push(Move {
                                target,
                                least: least * alike as f64,
                                most: most * alike as f64,
                            });
                            effort.spend(40 + 6 * next.len())?;
                        }
                    }
                    swap(&mut state, &members[0], process);
                    effort.spend(mover.work)?;
                }
            }
            moves.end_row(FIRST_LIVE + index);
            index += 1;
        }

        let coordinates = self.coordinates(model);
        let place = Place::new(&census, &coordinates, &coordinates)?;
        let description = self.description(model);
        let reduction = Reduction::new(
            description,
            census,
            moves.boldest_chain(model.time, None),
            place,
        );
        Ok(Reduction {
            certificate: Certificate::Ranges(moves),
            ..reduction
        })
    }

    /// Tell apart the states that differ in more than names.
    fn coordinates(&self, model: &Model) -> Vec<Expr> {
        let owners = groups::owners(&self.groups);
        let uncounted = model
            .variable_ids()
            .filter(|id| !owners.contains_key(id))
            .map(|id| model.read(id));
        self.groups
            .iter()
            .map(|group| group.rank(model))
            .chain(uncounted)
            .collect()
    }

    fn description(&self, model: &Model) -> String {
        let line = |(group, moves): (&Group, &Vec<Relaxed>)| {
            let names = |process: &[VariableId]| {
                process
                    .iter()
                    .map(|&id| model.variable(id).name.as_str())
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            let (first, last) = (
                names(&group.members[0]),
                names(&group.members[group.members.len() - 1]),
            );
            let is_exact = moves.iter().all(Relaxed::is_exact);
            let how = if is_exact {
                ""
            } else {
                ", each at the rates that favour the goal the most"
            };
            format!(
                "\n  {} processes, from ({first}) to ({last}){how}",
                group.members.len()
            )
        };
        format!(
            "the model with its processes counted, not named:{}",
            self.groups
                .iter()
                .zip(&self.moves)
                .map(line)
                .collect::<String>()
        )
    }
}

#[inline]
fn local<'a>(state: &'a [f64], process: &'a [VariableId]) -> impl Iterator<Item = f64> + 'a {
    process.iter().map(|id| state[id.index()])
}

#[inline]
fn swap(state: &mut [f64], a: &[VariableId], b: &[VariableId]) {
    a.iter()
        .zip(b)
        .for_each(|(a, b)| state.swap(a.index(), b.index()));
}
