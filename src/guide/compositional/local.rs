//! The importance of each state of a small graph: the paper's steps to the goal (Budde et al. 2016, figure 2), and the
//! chance of getting there soon, which a short but hopeless route does not raise.

use std::collections::{BTreeMap, BTreeSet};

use super::structure::{Decomposer, Formula, Leaf};
use crate::analysis::{Edge, LocalGraph, is_instant, may_and_must};
use crate::guide::tuning::compositional::{self as tuning, LEAST_CHANCE, WAITING_SLICES};
use crate::guide::{FIRST_LIVE, OutOfRange, ShortestPaths, StateIndex, only_node};
use crate::model::{Binary, CommandId, Expr, Role, Table};
use crate::numeric::Bracket;

/// For each state, its successors with their rates.
type Rates = Vec<Vec<(usize, f64)>>;

impl Decomposer<'_> {
    /// A formula for reaching the marked states, if the graph leads there.
    pub fn reach(&mut self, graph: &LocalGraph, goal: &[bool], depth: usize) -> Option<usize> {
        let step = |edge: &Edge| (edge.to, f64::from(!self.is_instant(edge)));
        let left = ShortestPaths::to(goal, |from| graph.edges[from].iter().map(step)).distances;
        if left[0].is_infinite() {
            return None;
        } else if let Some(gate) = self.gate(graph, goal, depth) {
            return Some(gate);
        }
        let furthest = Bracket::of(left.iter().copied().filter(|left| left.is_finite())).high;
        let chances = self.chances(graph, goal, &left);
        let chance = self.tabulate(graph, |state| chances[state])?;
        let leaf = Leaf {
            chance: chance * self.waiting(graph, goal, &left)?,
            steps: self.tabulate(graph, |state| (furthest - left[state]).max(0.0))?,
            variables: graph.variables.clone(),
            at_start: chances[0],
            source: format!("a graph of {} states", graph.states.len()),
        };
        Some(self.add(Formula::Leaf(leaf)))
    }

    pub fn is_instant(&self, edge: &Edge) -> bool {
        is_instant(self.model.command(edge.command))
    }

    /// A factor that grows to 1 as a monitor's deadline comes nearer, where passing it leaves fewer steps to the goal.
    fn waiting(&self, graph: &LocalGraph, goal: &[bool], left: &[f64]) -> Option<Expr> {
        let mut helpful = BTreeSet::new();
        for (from, edges) in graph.edges.iter().enumerate() {
            let nearer = edges.iter().filter(|edge| left[edge.to] < left[from]);
            helpful.extend(nearer.map(|edge| edge.command));
        }
        let slices_left = |id: CommandId| {
            let (command, slices) = (self.model.command(id), f64::from(WAITING_SLICES));
            let Role::Timer(delay) = &command.role else {
                return None;
            };
            let whole = delay.evaluate(&self.start).ok()?;
            let left = command.guard.choose(delay * (slices / whole), slices);
            (whole > 0.0 && whole.is_finite()).then(|| left.unchecked())
        };
        let timers = helpful.into_iter().filter_map(slices_left);
        let Some(slices) = Expr::balanced(Binary::Min, timers) else {
            return Some(1.0.into());
        };
        let factor = |slices: u32| libm::exp(-tuning::WAITING_SLOPE * f64::from(slices));
        let factors = Table::new((0..=WAITING_SLICES).map(factor).collect());
        let arrived = self.tabulate(graph, |state| f64::from(goal[state]))?;
        Some(Expr::lookup(&factors, slices).max(arrived))
    }

    /// An edge without a known rate is taken to be slow if it leads towards the goal, and otherwise fast.
    fn rates(&self, graph: &LocalGraph, left: &[f64]) -> Rates {
        let mut paces = BTreeMap::new();
        let mut known = |edge: &Edge| {
            let pace = || self.graphs.pace(self.model.command(edge.command));
            let rate = (*paces.entry(edge.command).or_insert_with(pace))? * edge.weight;
            (rate > 0.0 && rate.is_finite()).then_some(rate)
        };
        let span = Bracket::of(graph.edges.iter().flatten().filter_map(&mut known));
        let (slow, fast) = match span.is_empty() {
            true => tuning::UNKNOWN_RATES,
            false => (span.low, span.high),
        };
        let mut rates = vec![Vec::new(); left.len()];
        for (from, edges) in graph.edges.iter().enumerate() {
            for edge in edges.iter().filter(|edge| edge.to != from) {
                let rate = match known(edge) {
                    Some(rate) => rate,
                    None if self.is_instant(edge) => tuning::INSTANT * fast * edge.weight.max(1e-9),
                    None if left[edge.to] < left[from] => slow,
                    None => fast,
                };
                rates[from].push((edge.to, rate));
            }
        }
        rates
    }

    /// The rate of a random deadline. Parts of a goal must hold together, so it comes after about the time that this one
    /// takes to recover.
    fn deadline_rate(&self, rates: &Rates, goal: &[bool]) -> f64 {
        let times = |from: usize| rates[from].iter().map(|&(to, rate)| (to, 1.0 / rate));
        let back = ShortestPaths::to(&only_node(goal.len(), 0), times).distances;
        let recovery = Bracket::of((0..goal.len()).filter(|&it| goal[it]).map(|it| back[it])).low;
        let straight = tuning::DEADLINE_SHARE * ShortestPaths::to(goal, times).distances[0];
        let deadlines = [recovery, self.aim.horizon, straight].into_iter();
        match Bracket::of(deadlines.filter(|time| *time > 0.0)).low {
            f64::INFINITY => rates.iter().flatten().map(|it| it.1).fold(0.0, f64::max),
            deadline => 1.0 / deadline,
        }
    }

    /// The chance of reaching the goal before a random deadline, by Gauss-Seidel sweeps from the goal outward.
    fn chances(&mut self, graph: &LocalGraph, goal: &[bool], left: &[f64]) -> Vec<f64> {
        let (rates, known) = (self.rates(graph, left), graph.variables.iter().copied());
        let deadline_rate = self.deadline_rate(&rates, goal);
        let hold = match self.aim.hold.size() < tuning::LARGEST_HOLD {
            true => may_and_must(&self.aim.hold.unchecked(), &known.collect()).0,
            false => true.into(),
        };
        let holds = self.graphs.values(graph, &hold);
        let mut order = Vec::from_iter((0..goal.len()).filter(|&it| it == 0 || holds[it] != 0.0));
        order.retain(|&state| !goal[state] && left[state].is_finite());
        order.sort_by(|&a, &b| left[a].total_cmp(&left[b]));

        let mut chances: Vec<f64> = goal.iter().map(|&goal| f64::from(goal)).collect();
        let sweeps = tuning::SOLVING_WORK / (1 + rates.iter().map(Vec::len).sum::<usize>());
        for _ in 0..sweeps.clamp(tuning::SWEEPS.0, tuning::SWEEPS.1) {
            let mut has_settled = true;
            for &state in &order {
                let gain: f64 = rates[state].iter().map(|&(to, r)| r * chances[to]).sum();
                let total: f64 = rates[state].iter().map(|&(_, rate)| rate).sum();
                let chance = gain / (deadline_rate + total);
                has_settled &= chance <= chances[state] * 1.001;
                chances[state] = chance;
            }
            if has_settled {
                break;
            }
        }
        if chances[0] < LEAST_CHANCE || chances[0].is_nan() {
            let each = libm::pow(LEAST_CHANCE, 1.0 / left[0].max(1.0)).max(0.1);
            chances = left.iter().map(|&left| libm::pow(each, left)).collect();
        }
        let positive = chances.iter().copied().filter(|&chance| chance > 0.0);
        let floor = tuning::ZERO_SHARE * positive.fold(1.0, f64::min);
        chances.iter().map(|chance| chance.max(floor)).collect()
    }

    /// An expression with these values in the states where time passes, and their least in others.
    fn tabulate(&self, graph: &LocalGraph, value: impl Fn(usize) -> f64) -> Option<Expr> {
        let resting = (0..graph.states.len()).filter(|&state| graph.resting[state]);
        let least = resting.clone().map(&value).reduce(f64::min)?;
        let variables = Vec::from_iter(graph.variables.iter().map(|&id| self.model.read(id)));
        let locate = |node: usize, point: &mut [f64]| {
            for (to, &from) in point.iter_mut().zip(&graph.states[node - FIRST_LIVE]) {
                *to = from.into();
            }
        };
        let (nodes, most) = (resting.map(|it| FIRST_LIVE + it), 16 * self.largest_table);
        let index = StateIndex::new(&variables, nodes, locate, most, OutOfRange::Unchecked);
        let entry = |node: usize| node.checked_sub(FIRST_LIVE).map_or(least, &value);
        index.is_direct.then(|| index.lookup(entry))
    }
}
