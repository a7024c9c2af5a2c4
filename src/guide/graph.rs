//! A part of a Markov chain, and the chance of success in its states, given values for the edges that leave it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{FLOOR, Slices};
use crate::model::{Time, Until};
use crate::numeric::{Accuracy, ChainBuilder, Cut, Effort, Worth, expected};

/// The nodes where `hold` has failed, and where the goal is reached.
pub const LOST: usize = 0;
pub const WON: usize = 1;
/// The node for all states that are left out.
pub const OUTSIDE: usize = 2;
/// The same for those in which the goal holds, while the window may not yet be open.
pub const OUTSIDE_GOAL: usize = 3;
/// The node of the first state.
pub const FIRST: usize = 4;

/// Steps of Euler's method in one slice. With fewer than the fastest rate asks for, fast states are slowed down, which
/// keeps the chain of jumps as it is.
const FEWEST_STEPS: usize = 12;
const MOST_STEPS: usize = 256;

#[derive(Clone, Copy)]
pub struct Edge {
    pub to: u32,
    pub transition: u32,
    pub chance: f64,
}

impl Edge {
    pub fn leaves(&self) -> bool {
        matches!(self.to as usize, OUTSIDE | OUTSIDE_GOAL)
    }
}

pub struct Graph {
    pub edges: Vec<Edge>,
    ends: Vec<usize>,
    /// The sum of each node's rates. Infinite where no time passes.
    rates: Vec<f64>,
    /// The nodes that count as the goal while the window is open.
    goals: Vec<usize>,
}

/// How the time from the deadline back to 0 is covered.
pub struct March<'a> {
    pub until: &'a Until,
    pub slices: &'a Slices,
    /// The work that one pass should take at most.
    pub work: usize,
}

impl Graph {
    pub fn new() -> Self {
        Self {
            edges: Vec::new(),
            ends: vec![0; FIRST + 1],
            rates: vec![0.0; FIRST],
            goals: vec![OUTSIDE_GOAL],
        }
    }

    /// Makes a node of the edges that were pushed since the last one.
    pub fn end_node(&mut self, rate: f64, is_goal: bool) {
        self.goals.extend(is_goal.then_some(self.nodes()));
        self.ends.push(self.edges.len());
        self.rates.push(rate);
    }

    pub fn nodes(&self) -> usize {
        self.rates.len()
    }

    /// The positions of a node's edges.
    pub fn span(&self, node: usize) -> std::ops::Range<usize> {
        self.ends[node]..self.ends[node + 1]
    }

    pub fn row(&self, node: usize) -> &[Edge] {
        &self.edges[self.span(node)]
    }

    /// The nodes on the likeliest path from some starts to the goal, by Dijkstra's search.
    pub fn likeliest_path(&self, starts: &[usize]) -> Vec<usize> {
        let mut before: Vec<Option<usize>> = vec![None; self.nodes()];
        let mut queue: BinaryHeap<_> = starts
            .iter()
            .map(|&start| Reverse((0, start, start)))
            .collect();
        while let Some(Reverse((surprise, node, from))) =
            queue.pop().filter(|_| before[WON].is_none())
        {
            if before[node].is_none() {
                before[node] = Some(from);
                let onward = |edge: &Edge| {
                    Reverse((
                        (f64::from_bits(surprise) + libm::log(edge.chance).abs()).to_bits(),
                        edge.to as usize,
                        node,
                    ))
                };
                queue.extend(
                    self.row(node)
                        .iter()
                        .filter(|edge| before[edge.to as usize].is_none())
                        .map(onward),
                );
            }
        }
        std::iter::successors(before[WON], |&node| {
            before[node].filter(|&from| from != node)
        })
        .collect()
    }

    /// The chance of success from each node at each time of the march. `outside` gives, for a time's position, each
    /// node's chance to succeed by a next step that leaves.
    pub fn solve(
        &self,
        march: &March,
        mut outside: impl FnMut(usize) -> Vec<f64>,
        effort: &mut Effort,
    ) -> Result<Vec<Vec<f64>>, Cut> {
        if march.until.is_timed() {
            self.march_back(march, outside, effort)
        } else {
            Ok(vec![self.settle(&outside(0), effort)?])
        }
    }

    fn settle(&self, outside: &[f64], effort: &mut Effort) -> Result<Vec<f64>, Cut> {
        let mut chain = ChainBuilder::new(Time::Continuous);
        for (node, &gain) in outside.iter().enumerate() {
            let mut leaving = 0.0;
            for edge in self.row(node) {
                if edge.leaves() {
                    leaving += edge.chance
                } else {
                    chain.add(edge.to as usize, edge.chance)
                }
            }
            chain.add(WON, gain);
            chain.add(LOST, leaving - gain);
            chain.end_row();
        }
        let open: Vec<bool> = (0..self.nodes()).map(|node| node >= FIRST).collect();
        let worth = Worth {
            open: &open,
            ending: (0..self.nodes())
                .map(|node| f64::from(node == WON))
                .collect(),
            earned: None,
        };
        let accuracy = Accuracy {
            relative: 1e-3,
            settles: true,
        };
        let work = 1000 * self.edges.len() as u64 + (1 << 22);
        let solution = effort.within(usize::MAX, work, |effort| {
            expected(&chain.finish(), worth, 0.0, accuracy, effort)
        })?;
        Ok(solution.values)
    }

    /// The number of steps in the slice after a time, and each node's chance to move in one of them.
    fn steps(&self, march: &March, position: usize) -> (usize, Vec<f64>) {
        let times = &march.slices.times;
        let width = times[position + 1] - times[position];
        if march.slices.time == Time::Discrete {
            return (
                width as usize,
                self.rates
                    .iter()
                    .map(|&rate| f64::from(rate > 0.0))
                    .collect(),
            );
        }
        let fastest = self
            .rates
            .iter()
            .copied()
            .filter(|rate| rate.is_finite())
            .fold(0.0, f64::max);
        let affordable = march.work / (times.len() * (self.edges.len() + self.nodes()));
        let steps = ((width * fastest).ceil() as usize)
            .min(affordable)
            .clamp(FEWEST_STEPS, MOST_STEPS);
        // `min` drops the NaN of a vanishing state in a slice without width.
        (
            steps,
            self.rates
                .iter()
                .map(|rate| (rate * width / steps as f64).min(1.0))
                .collect(),
        )
    }

    fn march_back(
        &self,
        march: &March,
        mut outside: impl FnMut(usize) -> Vec<f64>,
        effort: &mut Effort,
    ) -> Result<Vec<Vec<f64>>, Cut> {
        let (until, last) = (march.until, march.slices.times.len() - 1);
        let (lost, won) = (f64::from(until.negated), f64::from(!until.negated));
        // With no deadline, a path that lasts until the window opens is taken to succeed.
        let mut values = vec![if until.to.is_finite() { lost } else { won }; self.nodes()];
        values[..FIRST].copy_from_slice(&[lost, won, 0.0, won]);
        self.goals.iter().for_each(|&node| values[node] = won);
        let (mut next, mut gains) = (values.clone(), outside(last));
        let mut all = vec![values.clone()];
        for position in (0..last).rev() {
            let (steps, moving) = self.steps(march, position);
            let earlier = outside(position);
            let growth = |(from, to): (&f64, &f64)| {
                if *from > 0.0 {
                    libm::pow(to / from, 1.0 / steps as f64)
                } else {
                    1.0
                }
            };
            let growth: Vec<f64> = gains.iter().zip(&earlier).map(growth).collect();
            for _ in 0..steps {
                effort.spend(self.edges.len() + 2 * self.nodes())?;
                for node in FIRST..self.nodes() {
                    let onward: f64 = self
                        .row(node)
                        .iter()
                        .map(|edge| edge.chance * values[edge.to as usize])
                        .sum();
                    let value =
                        (1.0 - moving[node]) * values[node] + moving[node] * (onward + gains[node]);
                    // Subnormal numbers would be slow.
                    next[node] = if value < FLOOR { 0.0 } else { value };
                    gains[node] *= growth[node];
                }
                if position >= march.slices.opening {
                    self.goals.iter().for_each(|&node| next[node] = won);
                } else {
                    next[OUTSIDE_GOAL] = 0.0;
                }
                std::mem::swap(&mut values, &mut next);
            }
            gains = earlier;
            all.push(values.clone());
        }
        all.reverse();
        Ok(all)
    }

    /// The expected number of jumps out of each node in each slice.
    pub fn march_on(
        &self,
        march: &March,
        mut chances: Vec<f64>,
        effort: &mut Effort,
    ) -> Result<Vec<Vec<f64>>, Cut> {
        let mut all = Vec::new();
        let mut next = vec![0.0; self.nodes()];
        for position in 0..march.slices.times.len() - 1 {
            let (steps, moving) = self.steps(march, position);
            let mut jumps = vec![0.0; self.nodes()];
            for _ in 0..steps {
                effort.spend(self.edges.len() + 2 * self.nodes())?;
                if position >= march.slices.opening {
                    self.goals.iter().for_each(|&node| chances[node] = 0.0);
                }
                next.fill(0.0);
                for node in (FIRST..self.nodes()).filter(|&node| chances[node] >= FLOOR) {
                    let moved = chances[node] * moving[node];
                    jumps[node] += moved;
                    next[node] += chances[node] - moved;
                    self.row(node)
                        .iter()
                        .for_each(|edge| next[edge.to as usize] += moved * edge.chance);
                }
                std::mem::swap(&mut chances, &mut next);
            }
            all.push(jumps);
        }
        Ok(all)
    }
}
