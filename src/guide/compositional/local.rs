//! The importance of each state of a small graph: the paper's steps to the goal (Budde et al. 2016, figure 2), and the
//! chance of getting there soon, which a short but hopeless route does not raise.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::LEAST_CHANCE;
use super::structure::{Builder, Leaf, Node};
use crate::analysis::{Edge, LocalGraph, is_instant, may_and_must};
use crate::model::{Binary, Expr, Role, Table};

/// How many visits to edges one graph's equations get.
const SOLVING: usize = 400_000;

/// For each state, its neighbours, each with a number.
type Links = Vec<Vec<(usize, f64)>>;

impl Builder<'_> {
    /// A node for reaching the marked states, if the graph leads there.
    pub fn reach(&mut self, graph: &LocalGraph, goal: &[bool], depth: usize) -> Option<usize> {
        let hops = distances_to(
            &self.links(graph, |_, edge| {
                f64::from(!is_instant(self.model.command(edge.command)))
            }),
            goal,
        );
        if hops[0].is_infinite() {
            return None;
        }
        if let Some(gate) = self.gate(graph, goal, depth) {
            return Some(gate);
        }
        let furthest = hops
            .iter()
            .copied()
            .filter(|hops| hops.is_finite())
            .fold(0.0, f64::max);
        let steps: Vec<f64> = hops.iter().map(|hops| (furthest - hops).max(0.0)).collect();
        let chances = self.chances(graph, goal, &hops);
        let leaf = Leaf {
            chance: self.tabulate(graph, &chances)? * self.waiting(graph, goal, &hops)?,
            steps: self.tabulate(graph, &steps)?,
            variables: graph.variables.clone(),
            at_start: chances[0],
            source: format!("a graph of {} states", graph.states.len()),
        };
        Some(self.add(Node::Leaf(leaf)))
    }

    /// A factor that grows to 1 as a monitor's deadline comes nearer, where passing it leads towards the goal.
    fn waiting(&self, graph: &LocalGraph, goal: &[bool], hops: &[f64]) -> Option<Expr> {
        const SLICES: u32 = 256;
        let helps = |from: usize| {
            graph.edges[from]
                .iter()
                .filter(move |edge| hops[edge.to] < hops[from])
        };
        let commands: BTreeSet<_> = (0..goal.len())
            .flat_map(helps)
            .map(|edge| edge.command)
            .collect();
        let left = commands
            .into_iter()
            .map(|id| self.model.command(id))
            .filter_map(|command| {
                let Role::Timer(delay) = &command.role else {
                    return None;
                };
                let whole = delay
                    .evaluate(&self.start)
                    .ok()
                    .filter(|whole| *whole > 0.0 && whole.is_finite())?;
                Some(
                    command
                        .guard
                        .choose(delay * (f64::from(SLICES) / whole), f64::from(SLICES))
                        .unchecked(),
                )
            });
        let Some(left) = Expr::balanced(Binary::Min, left) else {
            return Some(1.0.into());
        };
        let factors = Table::new(
            (0..=SLICES)
                .map(|slices| libm::exp(-0.05 * f64::from(slices)))
                .collect(),
        );
        let arrived = self.tabulate(
            graph,
            &goal.iter().map(|&goal| f64::from(goal)).collect::<Vec<_>>(),
        )?;
        Some(Expr::lookup(&factors, left).max(arrived))
    }

    fn links(&self, graph: &LocalGraph, mut number: impl FnMut(usize, &Edge) -> f64) -> Links {
        let mut of_state = |from: usize| {
            graph.edges[from]
                .iter()
                .filter(|edge| edge.to != from)
                .map(|edge| (edge.to, number(from, edge)))
                .collect()
        };
        (0..graph.states.len()).map(&mut of_state).collect()
    }

    /// An edge without a known rate is taken to be slow if it leads towards the goal, and otherwise fast.
    fn rates(&self, graph: &LocalGraph, hops: &[f64]) -> Links {
        let mut paces = BTreeMap::new();
        let mut known = |edge: &Edge| {
            let pace = *paces
                .entry(edge.command)
                .or_insert_with(|| self.explorer.pace(self.model.command(edge.command)));
            pace.map(|pace| pace * edge.weight)
                .filter(|rate| *rate > 0.0 && rate.is_finite())
        };
        let span = graph.edges.iter().flatten().filter_map(&mut known).fold(
            None,
            |span: Option<(f64, f64)>, rate| {
                Some(span.map_or((rate, rate), |(slow, fast)| {
                    (slow.min(rate), fast.max(rate))
                }))
            },
        );
        let (slow, fast) = span.unwrap_or((0.1, 1.0));
        self.links(graph, |from, edge| match known(edge) {
            Some(rate) => rate,
            None if is_instant(self.model.command(edge.command)) => {
                1e4 * fast * edge.weight.max(1e-9)
            }
            None if hops[edge.to] < hops[from] => slow,
            None => fast,
        })
    }

    /// The chance of reaching the goal before a random deadline. Parts of a goal must hold together, so the deadline is
    /// about the time that this one takes to recover.
    fn chances(&mut self, graph: &LocalGraph, goal: &[bool], hops: &[f64]) -> Vec<f64> {
        let rates = self.rates(graph, hops);
        let times: Links = rates
            .iter()
            .map(|links| links.iter().map(|&(to, rate)| (to, 1.0 / rate)).collect())
            .collect();
        let is_start: Vec<bool> = (0..goal.len()).map(|state| state == 0).collect();
        let back = distances_to(&times, &is_start)
            .into_iter()
            .zip(goal)
            .filter(|(_, goal)| **goal)
            .map(|(time, _)| time);
        let deadlines = [
            back.fold(f64::INFINITY, f64::min),
            self.aim.horizon,
            0.3 * distances_to(&times, goal)[0],
        ];
        let deadline = deadlines
            .into_iter()
            .filter(|time| *time > 0.0)
            .fold(f64::INFINITY, f64::min);
        let urgency = if deadline.is_finite() {
            1.0 / deadline
        } else {
            rates
                .iter()
                .flatten()
                .map(|link| link.1)
                .fold(0.0, f64::max)
        };

        let is_short = self.aim.hold.size() < 200;
        let known = graph.variables.iter().copied().collect();
        let hold = if is_short {
            may_and_must(&self.aim.hold.unchecked(), &known).0
        } else {
            true.into()
        };
        let holds = self.explorer.values(graph, &hold);
        let mut order: Vec<usize> = (0..goal.len())
            .filter(|&state| !goal[state] && hops[state].is_finite())
            .collect();
        order.retain(|&state| holds[state] != 0.0 || state == 0);
        order.sort_by(|&a, &b| hops[a].total_cmp(&hops[b]));
        let mut chances: Vec<f64> = goal.iter().map(|&goal| f64::from(goal)).collect();
        for _ in 0..(SOLVING / (1 + rates.iter().map(Vec::len).sum::<usize>())).clamp(4, 500) {
            let mut has_settled = true;
            for &state in &order {
                let gain: f64 = rates[state]
                    .iter()
                    .map(|&(to, rate)| rate * chances[to])
                    .sum();
                let chance = gain / (urgency + rates[state].iter().map(|link| link.1).sum::<f64>());
                has_settled &= chance <= chances[state] * 1.001;
                chances[state] = chance;
            }
            if has_settled {
                break;
            }
        }
        if chances[0] < LEAST_CHANCE || chances[0].is_nan() {
            let each = libm::pow(LEAST_CHANCE, 1.0 / hops[0].max(1.0)).max(0.1);
            chances = hops.iter().map(|&hops| libm::pow(each, hops)).collect();
        }
        // The graph may be wrong about what is impossible, since its commands fire alone.
        let floor = 0.1
            * chances
                .iter()
                .copied()
                .filter(|&chance| chance > 0.0)
                .fold(1.0, f64::min);
        chances
            .into_iter()
            .map(|chance| chance.max(floor))
            .collect()
    }

    /// An expression with these values in the states where time passes, and their least in others.
    pub fn tabulate(&self, graph: &LocalGraph, values: &[f64]) -> Option<Expr> {
        let resting = || (0..values.len()).filter(|&state| graph.resting[state]);
        let first = resting().next()?;
        let (mut digits, mut size) = (Vec::new(), 1usize);
        for (position, &variable) in graph.variables.iter().enumerate() {
            let seen = || resting().map(|state| i64::from(graph.states[state][position]));
            let (low, high) = (seen().min()?, seen().max()?);
            if low < high {
                digits.push((position, variable, low, size));
                size = size
                    .checked_mul((high - low + 1) as usize)
                    .filter(|&size| size <= 16 * self.largest_table)?;
            }
        }
        let mut table = vec![
            resting()
                .map(|state| values[state])
                .fold(values[first], f64::min);
            size
        ];
        for state in resting() {
            let digit = |&(position, _, low, stride): &(usize, _, i64, usize)| {
                (i64::from(graph.states[state][position]) - low) as usize * stride
            };
            table[digits.iter().map(digit).sum::<usize>()] = values[state];
        }
        let index = digits.iter().map(|&(_, variable, low, stride)| {
            (self.model.read(variable) - low as f64) * stride as f64
        });
        Some(Expr::lookup(&Table::new(table), Expr::sum(index)))
    }
}

/// The length of the shortest way from each state to a marked one, by Dijkstra's algorithm.
pub fn distances_to(links: &Links, marked: &[bool]) -> Vec<f64> {
    let mut into: Links = vec![Vec::new(); links.len()];
    for (from, links) in links.iter().enumerate() {
        links
            .iter()
            .for_each(|&(to, length)| into[to].push((from, length)));
    }
    let mut distances = vec![f64::INFINITY; links.len()];
    // Numbers that are not negative are in the order of their bits.
    let mut pending: BinaryHeap<_> = (0..marked.len())
        .filter(|&state| marked[state])
        .map(|state| Reverse((0, state)))
        .collect();
    while let Some(Reverse((bits, state))) = pending.pop() {
        let distance = f64::from_bits(bits);
        if distance < distances[state] {
            distances[state] = distance;
            pending.extend(
                into[state]
                    .iter()
                    .map(|&(from, length)| Reverse(((distance + length).to_bits(), from))),
            );
        }
    }
    distances
}
