//! A guide that solves the chain on the states that matter, and improves itself.
//!
//! The forward phase of Reijsbergen (Efficient Simulation Techniques for Stochastic Model Checking, chapter 5) finds
//! the states that are no harder to reach than the goal. His backward phase adds up the dominant paths; here the
//! equations w = Pw are solved instead, which weighs all competing paths by their real chances. Each further round
//! measures how much of the answer flows through each edge that leaves the region, and takes in the targets that matter
//! most. Beyond the region, a rougher guess says how each transition changes the chance.

mod bridges;
mod cycles;
mod export;
mod growth;
mod lessons;
mod scout;

use self::cycles::Cycles;
use self::lessons::Lessons;
use super::evidence::Kinds;
use super::graph::{Edge, FIRST, Graph, LOST, March, OUTSIDE, OUTSIDE_GOAL, WON};
use super::potential::{Potential, Traits};
use super::stepper::Status;
use super::{FLOOR, Slices, Stepper, Target};
use crate::jit::{Function, Seed};
use crate::model::Expr;
use crate::numeric::{Cut, Effort, Layout, StateTable};

/// The work of one pass over the time.
const MARCH_WORK: usize = 1 << 25;
const MOST_STATES: usize = 1 << 21;

/// How the first path to the goal is found.
#[derive(Clone)]
pub enum Search {
    /// Dijkstra's forward phase.
    Likeliest,
    /// Best first by this guess at the chance, which also serves beyond the region.
    Guided(Expr),
    /// The forward phase while it is cheap, and random walks.
    RandomWalks(Seed),
}

/// What is believed about the states that are left out.
enum Beyond {
    /// Fitted to the solution in the region.
    Fitted(Potential),
    Given(Expr, Box<Function>),
}

pub struct Region<'a> {
    aim: &'a Target<'a>,
    stepper: Stepper,
    layout: Layout,
    slices: Slices,
    most_states: usize,
    states: StateTable,
    beyond: Beyond,
    graph: Graph,
    traits: Traits,
    lessons: Lessons,
    changes: Kinds,
    /// The kind of change that each edge makes.
    kinds: Vec<u32>,
    exits: Vec<Exit>,
    /// The packed target of each exit.
    targets: Vec<u64>,
    /// Whether the model's own weights serve beyond the region.
    is_plain_beyond: bool,
    start_nodes: Vec<usize>,
    cycles: Cycles,
    /// For each of the slices' times, the chance of success from each node.
    values: Vec<Vec<f64>>,
    /// For each slice, the expected number of jumps out of each node.
    jumps: Vec<Vec<f64>>,
    /// For each round, the states, the guess at the answer, and the leak.
    rounds: Vec<(usize, f64, f64)>,
}

/// An edge that leaves the region.
struct Exit {
    node: usize,
    edge: usize,
    /// By how much a given guess changes along it.
    ratio: f64,
    /// The share of the answer that passes through it.
    flow: f64,
    /// Where a look ahead saw paths come back, and with what chance.
    returns: Vec<(usize, f64)>,
}

impl<'a> Region<'a> {
    /// Finds a first region and solves it.
    pub fn new(aim: &'a Target<'a>, search: Search, effort: &mut Effort) -> Result<Self, Cut> {
        let layout = Layout::new(aim.model);
        let slices = Slices::new(&aim.until, aim.model.time);
        let bytes = 48 * slices.times.len() + aim.transitions.len() * (48 + 8 * layout.words());
        let beyond = match &search {
            Search::Guided(guess) => Beyond::Given(
                guess.clone(),
                Function::compile(std::slice::from_ref(guess))?.into(),
            ),
            _ => Beyond::Fitted(Potential::default()),
        };
        let mut region = Self {
            aim,
            stepper: Stepper::new(aim)?,
            most_states: effort
                .states
                .min(effort.memory / 2 / bytes)
                .min(MOST_STATES),
            states: StateTable::new(layout.words()),
            values: vec![vec![0.0; FIRST]; slices.times.len()],
            lessons: Lessons::new(slices.times.len()),
            traits: if let Beyond::Fitted(_) = beyond {
                Traits::of(aim)?
            } else {
                Traits::new(Vec::new())?
            },
            layout,
            slices,
            beyond,
            graph: Graph::new(),
            changes: Kinds::default(),
            kinds: Vec::new(),
            exits: Vec::new(),
            targets: Vec::new(),
            is_plain_beyond: false,
            start_nodes: Vec::new(),
            cycles: Cycles::default(),
            jumps: Vec::new(),
            rounds: Vec::new(),
        };
        region.seed(&search, effort)?;
        region.connect(effort)?;
        region.solve(effort)?;
        if !region.is_closed() {
            // The first solution knew nothing about the exits.
            region.solve(effort)?;
        }
        region.note_round();
        Ok(region)
    }

    /// Takes in the states that matter most, in place of others if there is no more room, and solves again.
    pub fn improve(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        if self.lessons.are_any() {
            self.refit(effort)?;
        }
        self.grow(effort)?;
        self.connect(effort)?;
        self.solve_over_bridges(effort)?;
        self.note_round();
        Ok(())
    }

    fn note_round(&mut self) {
        self.rounds.push((self.len(), self.chance(), self.leak()));
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    pub fn is_full(&self) -> bool {
        self.len() >= self.most_states
    }

    /// Whether a few steps lead to the goal of another aim on the same model.
    pub fn is_near(&mut self, route: &Target, effort: &mut Effort) -> Result<bool, Cut> {
        route.is_near(&mut self.stepper, effort)
    }

    /// Whether it holds every state that a path can visit.
    pub fn is_closed(&self) -> bool {
        self.exits.is_empty()
    }

    /// Whether it is closed, and no path through it can succeed.
    pub fn is_hopeless(&self) -> bool {
        let wins = self
            .graph
            .edges
            .iter()
            .map(|edge| edge.to as usize)
            .chain(self.start_nodes.iter().copied());
        self.is_closed() && self.aim.is_reaching() && !wins.into_iter().any(|node| node == WON)
    }

    /// The guess at the answer.
    pub fn chance(&self) -> f64 {
        self.aim
            .starts
            .iter()
            .zip(&self.start_nodes)
            .map(|(start, &node)| start.chance * self.values[0][node])
            .sum()
    }

    /// How often a successful path is thought to leave the region.
    pub fn leak(&self) -> f64 {
        self.exits.iter().map(|exit| exit.flow).sum()
    }

    /// The leak, and by what share the last round changed the guess. The guess beyond the region may overlook a route,
    /// which then shows only as the region grows.
    pub fn doubt(&self) -> f64 {
        let change = match self.rounds[..] {
            _ if self.is_closed() => 0.0,
            [.., (_, before, _), (_, now, _)] => (before - now).abs() / before.max(now).max(FLOOR),
            _ => 1.0,
        };
        self.leak() + change
    }

    /// The node of a state in which every path ends. Before a window opens, only a tangible state without `hold` is one.
    fn ending(&self, status: Status) -> Option<usize> {
        match status {
            _ if status.is_lost() => Some(LOST),
            _ if status.is_won() && self.aim.until.from <= 0.0 => Some(WON),
            _ => None,
        }
    }

    fn state(&self, node: usize) -> Vec<f64> {
        self.layout.unpack(self.states.get(node - FIRST))
    }

    fn march(&self) -> March<'_> {
        March {
            until: &self.aim.until,
            slices: &self.slices,
            work: MARCH_WORK,
        }
    }

    /// Makes the graph of the states that are held.
    fn connect(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        let mut graph = Graph::new();
        (self.kinds, self.exits, self.targets, self.changes) = Default::default();
        let (mut target, mut before, mut after) = (Vec::new(), Vec::new(), Vec::new());
        for node in FIRST..FIRST + self.len() {
            let state = self.state(node);
            let status = self.stepper.status(&state);
            if !status.hold && !status.vanishing {
                // It is held because it is a goal, which counts only while the window is open.
                graph.edges.push(Edge {
                    to: LOST as u32,
                    transition: u32::MAX,
                    chance: 1.0,
                });
                self.kinds.push(self.changes.between(&[], &[]));
                graph.end_node(f64::INFINITY, true);
                continue;
            }
            self.stepper.expand(&state)?;
            let total = self.stepper.total();
            self.traits.measure(&state, &mut before);
            for (transition, weight) in self.stepper.moves() {
                target.clone_from(&state);
                self.stepper.apply(transition, &mut target);
                let packed = self.layout.pack(&target);
                let to = self
                    .states
                    .find(&packed)
                    .map(|number| FIRST + number)
                    .unwrap_or_else(|| {
                        let status = self.stepper.status(&target);
                        self.ending(status).unwrap_or(if status.is_won() {
                            OUTSIDE_GOAL
                        } else {
                            OUTSIDE
                        })
                    });
                let edge = Edge {
                    to: to as u32,
                    transition: transition as u32,
                    chance: weight / total,
                };
                if edge.leaves() {
                    let ratio = self.given_ratio(&state, &target);
                    self.exits.push(Exit {
                        node,
                        edge: graph.edges.len(),
                        ratio,
                        flow: 0.0,
                        returns: Vec::new(),
                    });
                    self.targets.extend(packed);
                }
                self.traits.measure(&target, &mut after);
                self.kinds.push(self.changes.between(&before, &after));
                graph.edges.push(edge);
            }
            graph.end_node(
                if status.vanishing {
                    f64::INFINITY
                } else {
                    total
                },
                status.is_won(),
            );
            effort.spend(self.stepper.work() + (100 + 2 * before.len()) * graph.row(node).len())?;
        }
        let node_of = |state: &[f64]| {
            self.states
                .find(&self.layout.pack(state))
                .map(|number| FIRST + number)
        };
        let node_of = |state: &[f64]| {
            node_of(state)
                .or(self.ending(self.stepper.status(state)))
                .unwrap_or(LOST)
        };
        self.start_nodes = self
            .aim
            .starts
            .iter()
            .map(|start| node_of(&start.state))
            .collect();
        self.cycles = if self.aim.until.is_timed() {
            Cycles::default()
        } else {
            Cycles::of(&graph, effort)?
        };
        self.graph = graph;
        Ok(())
    }

    fn given_ratio(&self, from: &[f64], to: &[f64]) -> f64 {
        match &self.beyond {
            Beyond::Given(_, guess) => guess.value(to).max(FLOOR) / guess.value(from).max(FLOOR),
            Beyond::Fitted(_) => 1.0,
        }
    }

    /// For each of the slices' times, the ratio that the fit gives to each kind of change.
    fn fitted_ratios(&self) -> impl Fn(usize, usize) -> f64 + use<'_> {
        let ratios: Vec<Vec<f64>> = match &self.beyond {
            Beyond::Fitted(potential) => (0..potential.slopes.len())
                .map(|period| {
                    self.changes
                        .list
                        .iter()
                        .map(|kind| potential.ratio_of(period, kind))
                        .collect()
                })
                .collect(),
            Beyond::Given(..) => Vec::new(),
        };
        let times = self.slices.times.len();
        move |position, edge| {
            ratios
                .get(position * ratios.len() / times)
                .map_or(1.0, |row| row[self.kinds[edge] as usize])
        }
    }

    /// The last values, with each zero replaced by what a predecessor suggests. Zero would stay zero for ever.
    fn hopeful_values(&self, position: usize, ratio: &impl Fn(usize, usize) -> f64) -> Vec<f64> {
        const SHARE_FOR_A_START: f64 = 0.01;
        let mut values = self.values[position].clone();
        let best_start = self
            .start_nodes
            .iter()
            .filter(|&&node| node >= FIRST)
            .map(|&node| values[node])
            .fold(0.0, f64::max);
        for &node in self.start_nodes.iter().filter(|&&node| node >= FIRST) {
            if values[node] == 0.0 {
                values[node] = best_start * SHARE_FOR_A_START;
            }
        }
        for node in FIRST..self.graph.nodes() {
            for index in self.graph.span(node) {
                let to = self.graph.edges[index].to as usize;
                if to >= FIRST && values[to] == 0.0 {
                    values[to] = values[node] * ratio(position, index).min(1.0);
                }
            }
        }
        values
    }

    /// The chance of success by each exit as a next step, in a slice or at its start.
    fn exit_gains(
        &self,
        position: usize,
        ratio: &impl Fn(usize, usize) -> f64,
    ) -> impl Iterator<Item = f64> {
        let values = self.hopeful_values(position, ratio);
        let has_deadline = self.aim.until.to.is_finite() && position + 1 == self.slices.times.len();
        let at_the_end = (self.aim.until.is_timed() && position + 1 == self.slices.times.len())
            .then(|| f64::from(!has_deadline || self.aim.until.negated));
        self.exits.iter().map(move |exit| {
            let edge = self.graph.edges[exit.edge];
            // One step cannot be worth more than all together, unless time is short.
            let bridged = self.bridged_ratio(exit);
            let most = if self.aim.until.is_timed() { 2.0 } else { 1.0 } / edge.chance;
            let ratio = bridged.unwrap_or((exit.ratio * ratio(position, exit.edge)).min(most));
            let value = at_the_end.unwrap_or((values[exit.node] * ratio).clamp(FLOOR, 1.0));
            let is_pinned = edge.to as usize == OUTSIDE_GOAL && position >= self.slices.opening;
            if is_pinned { 0.0 } else { edge.chance * value }
        })
    }

    fn solve(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        let ratio = self.fitted_ratios();
        let gains = |position: usize| {
            let mut gains = vec![0.0; self.graph.nodes()];
            self.exits
                .iter()
                .zip(self.exit_gains(position, &ratio))
                .for_each(|(exit, gain)| gains[exit.node] += gain);
            gains
        };
        let values = self.graph.solve(&self.march(), gains, effort)?;
        drop(ratio);
        self.values = values;
        if self.is_closed() {
            return Ok(());
        }
        self.jumps = match self.aim.until.is_timed() {
            true => self
                .graph
                .march_on(&self.march(), self.start_chances(), effort)?,
            false => vec![self.visits(1e-3, effort)?.0],
        };
        effort.spend(12 * self.graph.edges.len() * self.jumps.len())?;
        self.refit(effort)?;
        self.measure_exits();
        Ok(())
    }

    fn refit(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        if self.can_learn() {
            self.beyond = Beyond::Fitted(self.fit(effort)?);
        }
        Ok(())
    }

    fn start_chances(&self) -> Vec<f64> {
        let mut chances = vec![0.0; self.graph.nodes()];
        self.aim
            .starts
            .iter()
            .zip(&self.start_nodes)
            .for_each(|(start, &node)| chances[node] += start.chance);
        chances
    }

    /// The expected visits to each node without a time bound, and the chance that is not yet passed on from it. What is
    /// left is worth at most the share `accuracy` of the answer, unless that takes too long.
    fn visits(&self, accuracy: f64, effort: &mut Effort) -> Result<(Vec<f64>, Vec<f64>), Cut> {
        let (mut visits, mut rest) = (vec![0.0; self.graph.nodes()], self.start_chances());
        let mut pass_on = |node: usize, rest: &mut [f64]| {
            let chance = std::mem::take(&mut rest[node]);
            for (member, times) in self.cycles.visits(node).filter(|_| chance >= FLOOR) {
                visits[member] += chance * times;
                for edge in self
                    .graph
                    .row(member)
                    .iter()
                    .filter(|edge| !self.cycles.joins(member, edge.to as usize))
                {
                    rest[edge.to as usize] += chance * times * edge.chance;
                }
            }
        };
        for _ in 0..(-20.0 * libm::log(accuracy)) as usize {
            effort.spend(4 * self.graph.edges.len())?;
            (FIRST..self.graph.nodes())
                .chain((FIRST..self.graph.nodes()).rev())
                .for_each(|node| pass_on(node, &mut rest));
            let worth: f64 = rest
                .iter()
                .zip(&self.values[0])
                .skip(FIRST)
                .map(|(chance, value)| chance * value)
                .sum();
            if worth <= accuracy * self.chance() {
                break;
            }
        }
        Ok((visits, rest))
    }

    fn measure_exits(&mut self) {
        let (ratio, chance) = (self.fitted_ratios(), self.chance().max(FLOOR));
        let mut flows = vec![0.0; self.exits.len()];
        for (position, jumps) in self.jumps.iter().enumerate() {
            let won = if position >= self.slices.opening {
                self.values[position][OUTSIDE_GOAL]
            } else {
                0.0
            };
            for ((flow, exit), gain) in flows
                .iter_mut()
                .zip(&self.exits)
                .zip(self.exit_gains(position, &ratio))
            {
                let edge = self.graph.edges[exit.edge];
                let gain = if edge.to as usize == OUTSIDE_GOAL {
                    gain + edge.chance * won
                } else {
                    gain
                };
                *flow += jumps[exit.node] * (gain / chance);
            }
        }
        drop(ratio);
        self.exits
            .iter_mut()
            .zip(flows)
            .for_each(|(exit, flow)| exit.flow = flow);
    }
}
