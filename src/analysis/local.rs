//! The state graph of a few variables, with the rest of the model unknown (Budde et al. 2016, section 4.2).
//!
//! A module's graph holds every step that the module can take in the whole model, and perhaps more.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::knowledge::Knowledge;
use super::uses::{Uses, is_instant};
use crate::model::{
    Command, CommandId, Domain, Expr, Model, ModuleId, Role, Tape, VariableId, postorder,
};

/// The work for one graph, in operations on a tape: a few milliseconds.
const WORK_FOR_ONE: usize = 500_000;

/// What storing a state or an edge costs, in the same unit.
const STORING: usize = 20;

/// An update that reads the unknown is taken to give every value, if there are at most this many.
const MOST_GUESSES: usize = 64;

pub struct LocalGraph {
    pub variables: Vec<VariableId>,
    /// The values of `variables`. The first state is the start.
    pub states: Vec<Box<[i32]>>,
    /// For each state, whether time may pass there.
    pub resting: Vec<bool>,
    /// For each state, the commands whose guards may hold, and whether they surely do.
    pub enabled: Vec<Vec<(CommandId, bool)>>,
    /// For each state, those that leave it.
    pub edges: Vec<Vec<Edge>>,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub to: usize,
    pub command: CommandId,
    pub branch: usize,
    /// The guard, the weight and the target do not depend on the unknown.
    pub sure: bool,
    /// The branch's rate or probability, with usual values for the unknown. It may then be zero.
    pub weight: f64,
}

/// Builds graphs until its budget is spent, so that large models cost linear time.
pub struct Explorer<'a> {
    pub model: &'a Model,
    pub uses: Uses,
    /// A whole state for tapes to read. Between calls it holds the usual values.
    scratch: Vec<f64>,
    most_states: usize,
    work: usize,
}

/// Where a command's expressions are on the tape.
struct CommandRoots {
    id: CommandId,
    may: usize,
    must: usize,
    takes_time: bool,
    stops_time: bool,
    branches: Vec<BranchRoots>,
}

struct BranchRoots {
    weight: usize,
    weight_is_known: bool,
    /// A position among the graph's variables, and the new value unless it depends on the unknown.
    updates: Vec<(usize, Option<usize>)>,
}

impl<'a> Explorer<'a> {
    pub fn new(model: &'a Model, most_states: usize) -> Self {
        // A rate such as `3 * busy` says nothing while the count is zero.
        let usual = |variable: &crate::model::Variable| match variable.domain {
            Domain::Range { high, .. } if variable.start == 0.0 => f64::from(high.min(1)),
            Domain::Unbounded if variable.start == 0.0 => 1.0,
            _ => variable.start,
        };
        let scratch = model.variables.iter().map(usual).collect();
        let work = 4 * WORK_FOR_ONE + 500 * model.commands.len();
        Self {
            model,
            uses: Uses::of(model),
            scratch,
            most_states,
            work,
        }
    }

    /// The graph of a module's own whole-number variables under all its commands.
    pub fn module(&mut self, module: ModuleId) -> Option<LocalGraph> {
        let own = self
            .uses
            .variables(module)
            .iter()
            .filter(|&&id| self.uses.is_private(self.model, id, module));
        self.explore(own.copied().collect(), self.uses.commands(module).to_vec())
    }

    /// The graph of any variables under the commands that write them, each firing alone.
    pub fn projection(&mut self, variables: &[VariableId]) -> Option<LocalGraph> {
        let mut commands: Vec<_> = variables
            .iter()
            .flat_map(|&id| self.uses.writers(id))
            .copied()
            .collect();
        commands.sort_unstable();
        commands.dedup();
        self.explore(variables.to_vec(), commands)
            .filter(|graph| graph.variables.len() == variables.len())
    }

    /// The value of an expression in each state of a graph, with usual values for other variables.
    pub fn values(&mut self, graph: &LocalGraph, expr: &Expr) -> Vec<f64> {
        let mut tape = Tape::new([expr]);
        let value = |state: &[i32]| {
            self.run(&mut tape, &graph.variables, state);
            tape.value(0)
        };
        graph.states.iter().map(AsRef::as_ref).map(value).collect()
    }

    /// The value of an expression when all variables have usual values.
    pub fn usual(&self, expr: &Expr) -> f64 {
        let mut tape = Tape::new([expr]);
        tape.run(&self.scratch);
        tape.value(0)
    }

    /// What a command's weights must be multiplied by to give rates, roughly. `None` if it fires or is told at once.
    pub fn pace(&self, command: &Command) -> Option<f64> {
        let total = |command: &Command| {
            command
                .branches
                .iter()
                .map(|branch| self.usual(&branch.weight))
                .sum::<f64>()
        };
        let emitters = match (&command.role, command.action) {
            (Role::Shared, None) => &[],
            _ => self.uses.causes(command),
        };
        let others = emitters
            .iter()
            .map(|&id| self.model.command(id))
            .filter(|other| other.module != command.module);
        let pace = match &command.role {
            Role::Rate => 1.0,
            Role::Clock(clock) => 1.0 / self.model.clocks[clock.index()].usual(),
            Role::Timer(delay) => 1.0 / self.usual(delay),
            Role::Shared => {
                let mut partners = BTreeMap::new();
                for other in others {
                    let weight: &mut f64 = partners.entry(other.module).or_default();
                    *weight = weight.max(total(other));
                }
                partners.into_values().product()
            }
            Role::Input => others
                .filter_map(|other| Some(self.pace(other)? * total(other)))
                .fold(0.0, f64::max),
            Role::Urgent | Role::Immediate { .. } | Role::Witness => return None,
        };
        (pace > 0.0 && pace.is_finite()).then_some(pace)
    }

    fn run(&mut self, tape: &mut Tape, variables: &[VariableId], state: &[i32]) {
        let swap = |(id, &value): (&VariableId, &i32)| {
            std::mem::replace(&mut self.scratch[id.index()], value.into())
        };
        let usual: Vec<f64> = variables.iter().zip(state).map(swap).collect();
        tape.run(&self.scratch);
        variables
            .iter()
            .zip(usual)
            .for_each(|(id, value)| self.scratch[id.index()] = value);
    }

    fn explore(
        &mut self,
        mut variables: Vec<VariableId>,
        commands: Vec<CommandId>,
    ) -> Option<LocalGraph> {
        if self.model.start_set.is_some() || self.work == 0 {
            return None;
        }
        variables.retain(|&id| self.model.variable(id).domain != Domain::Real);
        let (roots, commands) = self.compile(&variables, &commands);
        let mut tape = Tape::new(&roots);
        let evaluation = postorder(&roots).len() + STORING;
        let start: Box<[i32]> = variables
            .iter()
            .map(|&id| self.model.variable(id).start as i32)
            .collect();
        let mut index: FxHashMap<Box<[i32]>, usize> = [(start.clone(), 0)].into_iter().collect();
        let mut graph = LocalGraph {
            variables,
            states: vec![start],
            resting: Vec::new(),
            enabled: Vec::new(),
            edges: Vec::new(),
        };
        let spent_at = self.work.saturating_sub(WORK_FOR_ONE);
        while let Some(state) = graph.states.get(graph.edges.len()).cloned() {
            self.run(&mut tape, &graph.variables, &state);
            let holds = |root: usize| tape.value(root) != 0.0;
            let resting = !commands
                .iter()
                .any(|command| command.stops_time && holds(command.must));
            let enabled = || commands.iter().filter(|command| holds(command.may));
            let mut edges = Vec::new();
            for command in enabled().filter(|command| resting || !command.takes_time) {
                for (branch, roots) in command.branches.iter().enumerate() {
                    let weight = tape.value(roots.weight);
                    if roots.weight_is_known && weight <= 0.0 {
                        continue;
                    }
                    let is_known = roots.weight_is_known
                        && roots.updates.iter().all(|update| update.1.is_some());
                    let targets = self.targets(&graph.variables, &state, roots, &tape)?;
                    let (weight, sure) = (
                        weight / targets.len() as f64,
                        is_known && holds(command.must),
                    );
                    for target in targets {
                        let to = *index.entry(target).or_insert_with_key(|target| {
                            graph.states.push(target.clone());
                            graph.states.len() - 1
                        });
                        edges.push(Edge {
                            to,
                            command: command.id,
                            branch,
                            sure,
                            weight,
                        });
                    }
                }
            }
            self.work = self
                .work
                .saturating_sub(evaluation + edges.len() * (STORING + state.len()));
            if self.work <= spent_at || graph.states.len() > self.most_states {
                return None;
            }
            graph.resting.push(resting);
            graph.enabled.push(
                enabled()
                    .map(|command| (command.id, holds(command.must)))
                    .collect(),
            );
            graph.edges.push(edges);
        }
        Some(graph)
    }

    fn compile(
        &self,
        variables: &[VariableId],
        commands: &[CommandId],
    ) -> (Vec<Expr>, Vec<CommandRoots>) {
        let positions: FxHashMap<VariableId, usize> = variables.iter().copied().zip(0..).collect();
        let known: FxHashSet<VariableId> = variables.iter().copied().collect();
        let mut knowledge = Knowledge::of(&known);
        let mut roots = Vec::new();
        let mut root = |expr: Expr| {
            roots.push(expr);
            roots.len() - 1
        };
        let mut compiled = Vec::new();
        for &id in commands {
            let command = self.model.command(id);
            let (may, must) = knowledge.may_and_must(&command.guard.unchecked());
            let mut branches = Vec::new();
            for branch in &command.branches {
                let updates = branch.updates.iter().filter_map(|update| {
                    let position = *positions.get(&update.variable)?;
                    Some((
                        position,
                        knowledge
                            .decides(&update.value)
                            .then(|| root(update.value.unchecked())),
                    ))
                });
                let updates = updates.collect();
                let weight_is_known = knowledge.decides(&branch.weight);
                branches.push(BranchRoots {
                    weight: root(branch.weight.unchecked()),
                    weight_is_known,
                    updates,
                });
            }
            let may_pass = matches!(&command.role, Role::Immediate { weight, .. } if weight.bounds().low <= 0.0);
            let (takes_time, stops_time) = (
                self.uses.takes_time(self.model, command),
                is_instant(command) && !may_pass,
            );
            compiled.push(CommandRoots {
                id,
                may: root(may),
                must: root(must),
                takes_time,
                stops_time,
                branches,
            });
        }
        (roots, compiled)
    }

    /// The states that a branch may lead to, or `None` if they are too many. Leaving a range ends a run, so it leads
    /// nowhere.
    fn targets(
        &self,
        variables: &[VariableId],
        state: &[i32],
        branch: &BranchRoots,
        tape: &Tape,
    ) -> Option<Vec<Box<[i32]>>> {
        let mut targets: Vec<Box<[i32]>> = vec![state.into()];
        for &(position, value) in &branch.updates {
            let range = self.model.variable(variables[position]).domain.bounds();
            match value.map(|root| tape.value(root)) {
                Some(value) if (range.low..=range.high).contains(&value) => {
                    targets
                        .iter_mut()
                        .for_each(|target| target[position] = value as i32);
                }
                Some(_) => return Some(Vec::new()),
                None if (range.high - range.low + 1.0) * targets.len() as f64
                    > MOST_GUESSES as f64 =>
                {
                    return None;
                }
                None => {
                    let guess = |value: i32| {
                        targets.iter().cloned().map(move |mut target| {
                            target[position] = value;
                            target
                        })
                    };
                    targets = (range.low as i32..=range.high as i32)
                        .flat_map(guess)
                        .collect();
                }
            }
        }
        Some(targets)
    }
}

impl LocalGraph {
    /// Which states the start leads to along the edges that pass a test.
    pub fn reached(&self, follows: impl Fn(&Edge) -> bool) -> Vec<bool> {
        self.spread(vec![0], |_, edge| follows(edge))
    }

    /// Which states these lead to along the edges that pass a test, which sees an edge's source too.
    pub fn spread(
        &self,
        mut pending: Vec<usize>,
        follows: impl Fn(usize, &Edge) -> bool,
    ) -> Vec<bool> {
        let mut seen = vec![false; self.states.len()];
        while let Some(state) = pending.pop() {
            if !std::mem::replace(&mut seen[state], true) {
                pending.extend(
                    self.edges[state]
                        .iter()
                        .filter(|edge| follows(state, edge))
                        .map(|edge| edge.to),
                );
            }
        }
        seen
    }

    /// `q=3, up=true`
    pub fn state_text(&self, model: &Model, state: usize) -> String {
        let show = |(&id, &value): (&VariableId, &i32)| {
            let variable = model.variable(id);
            format!("{}={}", variable.name, variable.show(value.into()))
        };
        self.variables
            .iter()
            .zip(&self.states[state])
            .map(show)
            .collect::<Vec<_>>()
            .join(", ")
    }
}
