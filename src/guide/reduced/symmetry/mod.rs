//! Reductions that count processes instead of naming them (Barbot 2014, chapter 5).
//!
//! What a process's rate owes to its name, or to that of another process, is replaced by a range. The reduced chain
//! takes the top of the range for a move that raises the solution and the bottom for one that lowers it. So it drops
//! the interactions that only hinder the goal, makes unlike processes alike (Proposition 13), and bounds the model.

mod groups;
mod rank;
mod relax;

use self::relax::Relaxed;
use super::bound::{Certificate, Moves};
use super::classifier::Classifier;
use super::exploration::Exploration;
use super::reduction::Reduction;
use crate::analysis::symmetry::{Group, Process, local, swap};
use crate::guide::lies_within;
use crate::guide::tuning::symmetry::{MOST_OCCUPANCIES, MOST_TRANSITIONS};
use crate::jit::Function;
use crate::model::{Expansion, Expr, Model, Time, VariableId, postorder};
use crate::numeric::{Cut, Effort};

/// A way to count the model's processes.
pub struct Counting {
    groups: Vec<Group>,
    /// The moves of each group's first process, and last those of no counted process.
    moves: Vec<Vec<Relaxed>>,
}

/// The moves of a group's first process, compiled. The outputs of each are its least and greatest rate, and its updates.
struct CompiledMoves<'a> {
    members: &'a [Process],
    moves: &'a [Relaxed],
    function: Function,
    outputs: Vec<f64>,
    work: usize,
}

impl<'a> CompiledMoves<'a> {
    fn new(model: &Model, members: &'a [Process], moves: &'a [Relaxed]) -> Result<Self, Cut> {
        let mut outputs = Vec::new();
        for one in moves {
            // Without the guards that were dropped, a move may leave the ranges. The model never does.
            let fits = |(id, value): &(_, Expr)| lies_within(value, model.read(*id).bounds());
            let fits = Expr::all(one.updates.iter().map(fits));
            outputs.extend([one.least.clone(), fits.choose(&one.most, 0.0)]);
            outputs.extend(one.updates.iter().map(|(_, value)| value.clone()));
        }
        Ok(Self {
            members,
            moves,
            function: Function::compile(&outputs)?,
            outputs: vec![0.0; outputs.len()],
            work: 10 + postorder(&outputs).len() / 2,
        })
    }

    /// Gives `add` each successor of a sorted state, with its least and greatest rate. Returns the work.
    fn expand(&mut self, state: &mut [f64], mut add: impl FnMut(&mut [f64], f64, f64)) -> usize {
        let (mut rest, mut next, mut work) = (self.members, state.to_vec(), 0);
        // Of the processes in one local state, one moves for all. It takes the first one's place to do so.
        while let Some(process) = rest.first() {
            let is_alike = |other: &&Process| local(state, other).eq(local(state, process));
            let alike = rest.iter().take_while(is_alike).count();
            rest = &rest[alike..];
            swap(state, &self.members[0], process);
            self.function.call(state, &mut self.outputs);
            let mut outputs = &self.outputs[..];
            for one in self.moves {
                let (least, most) = (outputs[0] * alike as f64, outputs[1] * alike as f64);
                if most > 0.0 && most.is_finite() {
                    next.copy_from_slice(state);
                    for ((id, _), &value) in one.updates.iter().zip(&outputs[2..]) {
                        next[id.index()] = value;
                    }
                    swap(&mut next, &self.members[0], process);
                    add(&mut next, least, most);
                    work += 40 + 6 * next.len();
                }
                outputs = &outputs[2 + one.updates.len()..];
            }
            swap(state, &self.members[0], process);
            work += self.work;
        }
        work
    }
}

impl Counting {
    /// The coarsest first. In a finer one, only processes with the same rates are counted together.
    pub fn all(full: &Classifier, effort: &mut Effort) -> Result<Vec<Self>, Cut> {
        let (model, mut all) = (full.model, Vec::<Self>::new());
        // With a bound on the steps, a blocked move would change the chances of all the others.
        if !full.vanishing.is_false() || model.time == Time::Discrete && full.is_timed() {
            return Ok(all);
        }
        let events = model.events();
        let transitions = events.transitions(model, Expansion::Full, MOST_TRANSITIONS);
        let Some(transitions) = transitions.filter(|all| !all.is_empty()) else {
            return Ok(all);
        };
        for same_rates in [false, true] {
            let mut groups = groups::find(full, &transitions, same_rates, effort)?;
            groups.retain(|group| group.occupancies(model) <= MOST_OCCUPANCIES);
            if !groups.is_empty() && all.iter().all(|other| other.groups != groups) {
                let movers = (0..groups.len()).map(Some).chain([None]);
                let moves = movers.map(|mover| relax::moves(model, &transitions, &groups, mover));
                let moves: Option<_> = moves.collect();
                all.extend(moves.map(|moves| Self { groups, moves }));
            }
        }
        Ok(all)
    }

    /// The number of reduced states for each state of the uncounted variables, if all are reachable.
    pub fn occupancies(&self, model: &Model) -> f64 {
        self.groups.iter().map(|it| it.occupancies(model)).product()
    }

    /// Sorts the processes of each group by their local states. A successor of a sorted state is nearly sorted.
    fn sort(&self, state: &mut [f64]) {
        self.groups.iter().for_each(|group| group.sort(state));
    }

    pub fn reduction(&self, full: &Classifier, effort: &mut Effort) -> Result<Reduction, Cut> {
        let (model, nobody, mut compiled) = (full.model, vec![Vec::new()], Vec::new());
        for (group, moves) in self.moves.iter().enumerate() {
            let members = self.groups.get(group).map_or(&nobody, |it| &it.members);
            compiled.push(CompiledMoves::new(model, members, moves)?);
        }
        let (mut exploration, mut moves) = (Exploration::new(full), Moves::default());
        exploration.add_starts(|state| self.sort(state));
        while let Some(node) = exploration.next(moves.bytes(), effort)? {
            let mut state = exploration.states().get(node);
            for group in &mut compiled {
                effort.spend(group.expand(&mut state, |next, least, most| {
                    let to = exploration.node(next, |state| self.sort(state));
                    moves.push(to, least, most);
                }))?;
            }
            moves.end_row(node);
        }

        // The ranks and the uncounted variables tell apart the states that differ in more than names.
        let owners = groups::owners(&self.groups);
        let uncounted = model.variable_ids().filter(|id| !owners.contains_key(id));
        let mut coordinates: Vec<Expr> = self.groups.iter().map(|it| it.rank(model)).collect();
        coordinates.extend(uncounted.map(|id| model.read(id)));
        let index = exploration.index_by_class(&coordinates)?;
        let chain = moves.favourable_chain(model.time, None);
        let mut reduction = Reduction::new(self.description(model), exploration, chain, index);
        reduction.certificate = Certificate::Ranges(moves);
        Ok(reduction)
    }

    fn description(&self, model: &Model) -> String {
        let name = |id: &VariableId| model.variable(*id).name.as_str();
        let names = |process: &Process| process.iter().map(name).collect::<Vec<_>>().join(", ");
        let mut text = "the model with its processes counted, not named:".to_owned();
        for (Group { members }, moves) in self.groups.iter().zip(&self.moves) {
            let (first, last) = (names(&members[0]), names(&members[members.len() - 1]));
            let count = members.len();
            text += &format!("\n  {count} processes, from ({first}) to ({last})");
            if !moves.iter().all(Relaxed::is_exact) {
                text += ", each at the rates that favour the goal the most";
            }
        }
        text
    }
}
