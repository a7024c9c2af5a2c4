//! The kernel for large models and for clocks: a step touches only what its transition can change.
//!
//! The head of a step reads the roots of the trees, lets the observer look, and walks down one tree to a transition.
//! That transition's handler updates the variables, the cached values that depend on them, and their trees. The tail
//! does what every step needs after that. `routines` joins the three.

mod routines;
mod tree;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::cache::Cache;
use super::clocks::Clocks;
use super::code::Design;
use super::layout::{Layout, Moment, Seat, slot, without_idle_guards};
use super::ops::{Op, Resources, Status, Target, Writer};
use super::program::Program;
use super::shapes::Handlers;
use super::upkeep::Upkeep;
use crate::halt::{Halt, Stop};
use crate::model::{Expr, Facts, Input, Kind, Rewriter, Transition, Trigger};
pub use tree::{Rule, Tree};

/// The widest top layer of a tree, for one path and for two. Two share the work on it, but not on the layers below.
const WIDEST_TOP: usize = 14;
const WIDEST_TOP_OF_TWO: usize = 32;

/// Transitions that compete with each other, in the order in which the groups get their turn.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Urgent,
    Immediate(Reverse<i32>),
    Deadline,
    Rate,
}

struct Group {
    rank: Rank,
    tree: Tree,
    /// Positions among the program's transitions.
    members: Vec<usize>,
}

struct Builder<'a> {
    program: &'a Program<'a>,
    layout: &'a mut Layout,
    cache: Cache,
    groups: Vec<Group>,
    clocks: Clocks,
    resources: Resources,
    /// Present in a kernel for batches.
    seat: Option<Seat>,
    /// The slots of payloads that are kept like weights.
    kept_payloads: FxHashMap<Expr, Expr>,
}

/// The observer's work in one step. None of the expressions has checks.
struct Observation {
    done: Expr,
    fault: Expr,
    outputs: Vec<Expr>,
    /// Assigned before the transition is known.
    early: Vec<(u32, Expr)>,
    /// The registers that need to know it.
    late: Vec<(u32, Expr)>,
    /// The payloads that they read, and the slots for them.
    payloads: BTreeMap<u32, u32>,
    reads_chosen: bool,
    level: Option<Expr>,
    by_deadline: Expr,
}

/// With a seat, the kernel is for batches.
pub fn design(
    program: &Program<'_>,
    layout: &mut Layout,
    seat: Option<Seat>,
    stop: &Stop,
) -> Result<(Design, Upkeep), Halt> {
    let mut cache = Cache::default();
    let clocks = Clocks::new(program.model, &program.transitions, layout, &mut cache);
    let groups = groups(
        &program.transitions,
        if seat.is_some() {
            WIDEST_TOP_OF_TWO
        } else {
            WIDEST_TOP
        },
        layout,
    );
    let mut builder = Builder {
        program,
        layout,
        cache,
        groups,
        clocks,
        resources: Resources::default(),
        seat,
        kept_payloads: FxHashMap::default(),
    };
    let faulty = builder.add_leaves();
    let observation = builder.observe(faulty);
    builder.keep_payloads();
    builder.settle_cache();

    let mut handlers = Handlers::new(if seat.is_some() { 2 } else { 1 });
    for group in 0..builder.groups.len() {
        for position in 0..builder.groups[group].members.len() {
            stop.check()?;
            handlers.add(builder.handler(group, position, &observation));
        }
    }
    let design = match seat {
        Some(seat) => builder.for_batches(&observation, seat, &mut handlers),
        None => builder.for_walks(&observation),
    };
    let Builder {
        cache,
        groups,
        clocks,
        resources,
        ..
    } = builder;
    let trees = groups.into_iter().map(|group| group.tree).collect();
    Ok((
        Design {
            dispatch: handlers.finish(),
            resources,
            ..design
        },
        Upkeep {
            cells: cache.cells,
            trees,
            clocks,
        },
    ))
}

fn groups(transitions: &[Transition], widest_top: usize, layout: &mut Layout) -> Vec<Group> {
    let mut by_rank: BTreeMap<Rank, Vec<usize>> = BTreeMap::new();
    for (index, transition) in transitions.iter().enumerate() {
        let rank = match transition.trigger {
            Trigger::Urgent => Rank::Urgent,
            Trigger::Immediate { priority } => Rank::Immediate(Reverse(priority)),
            Trigger::Clock(_) | Trigger::Timer(_) => Rank::Deadline,
            Trigger::Rate => Rank::Rate,
        };
        by_rank.entry(rank).or_default().push(index);
    }
    let group = |(rank, mut members): (Rank, Vec<usize>)| {
        members.sort_by_key(|&index| !matches!(transitions[index].trigger, Trigger::Timer(_)));
        // Where an urgent event was written out, its effects are chosen by weight, and `allowed` keeps the order.
        let written_out = members
            .windows(2)
            .any(|pair| transitions[pair[0]].event == transitions[pair[1]].event);
        let rule = match rank {
            Rank::Urgent if !written_out => Rule::First,
            Rank::Deadline => Rule::Earliest,
            _ => Rule::Weighted,
        };
        Group {
            rank,
            tree: Tree::new(rule, members.len(), widest_top, layout),
            members,
        }
    };
    by_rank.into_iter().map(group).collect()
}

fn reads_choice(expr: &Expr) -> bool {
    expr.inputs()
        .iter()
        .any(|input| matches!(input, Input::Chosen | Input::Payload(_)))
}

impl Builder<'_> {
    /// Gives the condition under which a guard or a weight fails.
    fn add_leaves(&mut self) -> Expr {
        let mut faults = Vec::new();
        for group in &self.groups {
            for (position, &index) in group.members.iter().enumerate() {
                let (transition, leaf) =
                    (&self.program.transitions[index], group.tree.leaf(position));
                let weight = match (&transition.trigger, group.tree.rule) {
                    (Trigger::Timer(delay), _) => transition.weight.choose(
                        self.layout.now() + Expr::from(0.0).max(delay),
                        f64::INFINITY,
                    ),
                    (Trigger::Urgent, Rule::Weighted) => transition.jump_weight(),
                    _ => without_idle_guards(&transition.weight),
                };
                faults.push(transition.allowed.unchecked() & weight.fails());
                let weight = self.cache.keep_parts(&weight.unchecked(), self.layout);
                match transition.trigger {
                    Trigger::Clock(clock) => {
                        let is_misdrawn = transition.weight.unchecked() & self.clocks.fails(clock);
                        faults.push(transition.allowed.unchecked() & is_misdrawn);
                        self.clocks
                            .add_leaf(clock, weight, leaf, self.layout, &mut self.cache)
                    }
                    _ => self.cache.add(leaf, weight, &[]),
                }
            }
        }
        Expr::any(faults)
    }

    fn root(&self, rank: Rank) -> Option<Expr> {
        self.groups
            .iter()
            .find(|group| group.rank == rank)
            .map(|group| group.tree.root())
    }

    fn vanishing(&self) -> Expr {
        Expr::any(
            self.groups
                .iter()
                .filter(|group| group.rank < Rank::Deadline)
                .map(|group| group.tree.root().greater(0.0)),
        )
    }

    fn observe(&mut self, faulty: Expr) -> Observation {
        let (model, observer, now) = (
            self.program.model,
            &self.program.observer,
            self.layout.now(),
        );
        let total = |later: Expr, group: &Group| {
            let root = group.tree.root();
            root.greater(0.0).choose(
                if group.tree.rule == Rule::First {
                    1.0.into()
                } else {
                    root
                },
                later,
            )
        };
        let instants = self
            .groups
            .iter()
            .filter(|group| group.rank < Rank::Deadline);
        let total = instants.rfold(self.root(Rank::Rate).unwrap_or(0.0.into()), total);
        let soonest = self.root(Rank::Deadline);
        let moment = Moment::new(
            self.program,
            total,
            &self.vanishing(),
            soonest.as_ref().map(|time| time - &now),
        );

        // A register that reads the choice is computed in the tail, from slots that hold the rest of what it reads.
        let (mut early, mut late, mut payloads) = (Vec::new(), Vec::new(), BTreeMap::new());
        for (register, number) in observer.registers.iter().zip(self.layout.registers..) {
            if !reads_choice(&register.next) {
                early.push((number, register.next.clone()));
                continue;
            }
            let hold = |part: &Expr| match part.kind() {
                Kind::Constant(_) => None,
                Kind::Input(Input::Chosen) => Some(slot(self.layout.chosen, part.bounds())),
                Kind::Input(Input::Payload(index)) => Some(slot(
                    *payloads.entry(*index).or_insert_with(|| self.layout.add(1)),
                    part.bounds(),
                )),
                _ if reads_choice(part) => None,
                _ => {
                    early.push((self.layout.add(1), part.unchecked()));
                    Some(slot(self.layout.size - 1, part.bounds()))
                }
            };
            late.push((
                number,
                Rewriter::new(hold).apply(&register.next).unchecked(),
            ));
        }
        early.extend(
            model
                .variable_ids()
                .filter_map(|id| Some((id.0, model.variable(id).flow.clone()?))),
        );

        let going_on = observer
            .registers
            .iter()
            .map(|register| &register.next)
            .chain(model.variables.iter().flat_map(|variable| &variable.flow));
        let going_on = Expr::any(
            going_on
                .map(Expr::fails)
                .filter(|fails| !reads_choice(fails)),
        );
        let done = observer.done.unchecked() | Input::Stuck;
        let fault = faulty
            | observer.done.fails()
            | done.choose(
                Expr::any(observer.outputs.iter().map(Expr::fails)),
                going_on,
            );
        let mut cached = |expr: &Expr| {
            self.cache
                .keep(&expr.unchecked(), self.layout)
                .substitute_inputs(|input| moment.input(input))
        };
        let (done, mut fault) = (cached(&done), cached(&fault) | moment.overflows());
        let (outputs, level) = (
            observer.outputs.iter().map(&mut cached).collect(),
            observer.level.as_ref().map(&mut cached),
        );
        early
            .iter_mut()
            .for_each(|(_, value)| *value = cached(value));
        if let Some((count, endless)) = self.layout.stillness(&moment) {
            early.push(count);
            fault = fault | endless;
        }
        match soonest {
            Some(soonest) => early.push((self.layout.now, moment.time_after(&now, &soonest))),
            None if self
                .program
                .reads(|input| input == Input::Slot(self.layout.now)) =>
            {
                early.push((self.layout.now, now + &moment.stay))
            }
            None => {}
        }
        let reads_chosen = observer
            .registers
            .iter()
            .any(|register| register.next.inputs().contains(&Input::Chosen));
        Observation {
            done,
            fault,
            outputs,
            early,
            late,
            payloads,
            reads_chosen,
            level,
            by_deadline: moment.by_deadline,
        }
    }

    /// Under a guide the payloads share most of their parts with the weights, which no handler should compute again.
    fn keep_payloads(&mut self) {
        let transitions = self
            .program
            .transitions
            .iter()
            .filter(|_| self.program.observer.is_restless);
        for payload in transitions
            .flat_map(|transition| &transition.payloads)
            .filter(|payload| payload.as_constant().is_none())
        {
            let (value, number) = (
                self.cache.keep_parts(&payload.unchecked(), self.layout),
                self.layout.add(1),
            );
            self.cache.add(number, value, &[]);
            self.kept_payloads
                .insert(payload.clone(), slot(number, payload.bounds()));
        }
    }

    fn settle_cache(&mut self) {
        let (model, transitions) = (self.program.model, &self.program.transitions);
        let flowing = model
            .variable_ids()
            .filter(|&id| self.program.observer.is_restless || model.variable(id).flow.is_some())
            .map(|id| id.0);
        let changing: Vec<u32> = flowing
            .chain(self.layout.registers..self.layout.outputs)
            .chain([self.layout.now])
            .collect();
        let mut writers = FxHashMap::default();
        transitions
            .iter()
            .flat_map(|transition| &transition.updates)
            .for_each(|(id, _)| *writers.entry(id.0).or_default() += 1);
        self.cache.settle(&changing, writers, transitions.len());
    }

    /// Assigns slots, and then the trees above them, layer by layer.
    fn assign(groups: &[Group], writer: &mut Writer<'_>, mut assignments: Vec<(u32, Expr)>) {
        let mut layer = 0;
        while !assignments.is_empty() {
            writer.assign(&assignments);
            assignments = groups
                .iter()
                .flat_map(|group| {
                    group
                        .tree
                        .parents(layer, assignments.iter().map(|changed| changed.0))
                })
                .collect();
            layer += 1;
        }
    }

    fn handler(&mut self, group: usize, position: usize, observation: &Observation) -> Vec<Op> {
        let (index, leaf) = (
            self.groups[group].members[position],
            self.groups[group].tree.leaf(position),
        );
        let (model, transition) = (self.program.model, &self.program.transitions[index]);
        let mut effects: Vec<(u32, Expr)> = transition
            .updates
            .iter()
            .map(|(id, value)| (id.0, value.unchecked()))
            .collect();
        effects.extend(self.clocks.effects(transition, leaf, self.layout));
        let kept = |payload: Expr| self.kept_payloads.get(&payload).cloned().unwrap_or(payload);
        effects.extend(
            observation
                .payloads
                .iter()
                .map(|(&payload, &number)| (number, kept(transition.payload(payload)))),
        );
        if self.seat.is_none() || observation.reads_chosen {
            effects.push((self.layout.chosen, (index as f64).into()));
        }
        // Time has passed since the guard was tested, so it may no longer hold for what flows.
        let guard = transition.guard().unchecked();
        let lasting = guard.size() < 1000
            && !guard.has_inputs()
            && guard
                .variables()
                .iter()
                .all(|&id| model.variable(id).flow.is_none());
        let mut assignments = self.cache.follow(
            effects,
            &if lasting {
                Facts::of(&guard)
            } else {
                Facts::default()
            },
        );
        assignments
            .retain(|(number, _)| self.seat.is_none() || !self.clocks.serves_redraws(*number));

        let mut writer = Writer::new(&mut self.resources);
        writer.leave_if(&transition.fails(), Target::Exit(Status::Fault));
        Self::assign(&self.groups, &mut writer, assignments);
        writer.finish(if self.seat.is_some() {
            routines::AFTER_A_LANE
        } else {
            routines::TO_THE_TAIL
        })
    }
}
