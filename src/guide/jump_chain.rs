//! The embedded jump chain of some states, with their exit rates, and the chance of success in it.
//!
//! With a time bound, Kolmogorov's backward and forward equations are integrated by Euler's method.

use std::ops::Range;

use super::tuning::time::{EULER_STEPS, UNTIMED_ACCURACY};
use super::{FIRST_LIVE, FLOOR, LOST, OUTSIDE, OUTSIDE_GOAL, ShortestPaths, Slices, WON};
use super::{live_rows, only_node, win_chances};
use crate::model::{Time, Until};
use crate::numeric::{Cut, Effort};

#[derive(Clone, Copy)]
pub struct Jump {
    to: u32,
    transition: u32,
    pub chance: f64,
}

impl Jump {
    /// In place of a transition's number, for a jump that stands for none.
    pub const NO_TRANSITION: usize = u32::MAX as usize;

    pub fn new(to: usize, transition: usize, chance: f64) -> Self {
        Self {
            to: to as u32,
            transition: transition as u32,
            chance,
        }
    }

    pub fn to(&self) -> usize {
        self.to as usize
    }

    pub fn transition(&self) -> usize {
        self.transition as usize
    }

    pub fn leaves(&self) -> bool {
        matches!(self.to(), OUTSIDE | OUTSIDE_GOAL)
    }
}

pub struct JumpChain {
    pub jumps: Vec<Jump>,
    ends: Vec<usize>,
    /// Each node's exit rate. Infinite where no time passes.
    rates: Vec<f64>,
    /// The nodes that count as the goal while the window is open.
    goals: Vec<usize>,
    until: Until,
    slices: Slices,
    /// The most that one pass over the time should take.
    work: usize,
}

/// For each of the slices' times or each slice, a number for each node.
pub type ByTime = Vec<Vec<f64>>;

/// Gives, for the position of a time, each node's chance to succeed by a next jump that leaves.
type Gains<'a> = dyn Fn(usize) -> Vec<f64> + 'a;

impl JumpChain {
    pub fn new(until: &Until, slices: &Slices, work: usize) -> Self {
        Self {
            jumps: Vec::new(),
            ends: vec![0; FIRST_LIVE + 1],
            rates: vec![0.0; FIRST_LIVE],
            goals: vec![OUTSIDE_GOAL],
            until: until.clone(),
            slices: slices.clone(),
            work,
        }
    }

    /// Makes a node of the jumps that were pushed since the last one. A vanishing state has no exit rate.
    pub fn end_node(&mut self, rate: Option<f64>, is_goal: bool) {
        self.goals.extend(is_goal.then_some(self.nodes()));
        self.ends.push(self.jumps.len());
        self.rates.push(rate.unwrap_or(f64::INFINITY));
    }

    pub fn nodes(&self) -> usize {
        self.rates.len()
    }

    /// The positions of a node's jumps.
    pub fn span(&self, node: usize) -> Range<usize> {
        self.ends[node]..self.ends[node + 1]
    }

    pub fn row(&self, node: usize) -> &[Jump] {
        &self.jumps[self.span(node)]
    }

    /// The expected value after a jump from this node.
    pub fn after_jump(&self, node: usize, values: &[f64]) -> f64 {
        let row = self.row(node).iter();
        row.map(|jump| jump.chance * values[jump.to()]).sum()
    }

    /// The nodes on the likeliest path from one of the starts to the goal.
    pub fn likeliest_path(&self, starts: &[usize]) -> Vec<usize> {
        let edge = |jump: &Jump| (jump.to(), libm::log(jump.chance).abs());
        let goal = only_node(self.nodes(), WON);
        let paths = ShortestPaths::to(&goal, |node| self.row(node).iter().map(edge));
        let nearer = |a: &&usize, b: &&usize| paths.distances[**a].total_cmp(&paths.distances[**b]);
        let nearest = starts.iter().min_by(nearer);
        nearest.map_or(Vec::new(), |&start| paths.path(start).collect())
    }

    /// The chance of success from each node at each time.
    pub fn solve(&self, gains: &Gains, effort: &mut Effort) -> Result<ByTime, Cut> {
        if self.until.is_timed() {
            return self.integrate_backward(gains, effort);
        }
        let mut rows = live_rows(Time::Continuous);
        for (node, &gain) in gains(0).iter().enumerate().skip(FIRST_LIVE) {
            let mut leaving = 0.0;
            for jump in self.row(node) {
                match jump.leaves() {
                    true => leaving += jump.chance,
                    false => rows.add(jump.to(), jump.chance),
                }
            }
            rows.add(WON, gain);
            rows.add(LOST, leaving - gain);
            rows.end_row();
        }
        let work = 1000 * self.jumps.len() as u64 + (1 << 22);
        let values = win_chances(&rows.finish(), UNTIMED_ACCURACY, work, effort)?;
        Ok(vec![values])
    }

    /// The number of Euler steps in the slice after a time, and each node's chance to jump in one of them. With fewer
    /// steps than the fastest rate asks for, fast states are slowed down, which leaves the jump chain as it is.
    fn euler_steps(&self, position: usize) -> (usize, Vec<f64>) {
        let (times, rates) = (&self.slices.times, self.rates.iter().copied());
        let width = times[position + 1] - times[position];
        if self.slices.time == Time::Discrete {
            let jumping = rates.map(|rate| f64::from(rate > 0.0));
            return (width as usize, jumping.collect());
        }
        let finite = rates.clone().filter(|rate| rate.is_finite());
        let needed = (width * finite.fold(0.0, f64::max)).ceil() as usize;
        let affordable = self.work / (times.len() * (self.jumps.len() + self.nodes()));
        let steps = needed.min(affordable).clamp(EULER_STEPS.0, EULER_STEPS.1);
        // `min` drops the NaN of a vanishing state in a slice without width.
        let jumping = rates.map(|rate| (rate * width / steps as f64).min(1.0));
        (steps, jumping.collect())
    }

    fn integrate_backward(&self, gains_at: &Gains, effort: &mut Effort) -> Result<ByTime, Cut> {
        let (until, last) = (&self.until, self.slices.times.len() - 1);
        let (lost, won) = (f64::from(until.negated), f64::from(!until.negated));
        // With no deadline, a path that lasts until the window opens is taken to succeed.
        let mut values = vec![if until.to.is_finite() { lost } else { won }; self.nodes()];
        (values[WON], values[LOST], values[OUTSIDE]) = (won, lost, 0.0);
        self.goals.iter().for_each(|&node| values[node] = won);

        let (mut next, mut gains) = (values.clone(), gains_at(last));
        let mut all = vec![values.clone()];
        for position in (0..last).rev() {
            let (steps, jumping) = self.euler_steps(position);
            // Between two times, the gains are interpolated geometrically.
            let (earlier, mut growth) = (gains_at(position), vec![1.0; self.nodes()]);
            for node in (0..self.nodes()).filter(|&node| gains[node] > 0.0) {
                growth[node] = libm::pow(earlier[node] / gains[node], 1.0 / steps as f64);
            }
            for _ in 0..steps {
                effort.spend(self.jumps.len() + 2 * self.nodes())?;
                for node in FIRST_LIVE..self.nodes() {
                    let onward = self.after_jump(node, &values) + gains[node];
                    let value = (1.0 - jumping[node]) * values[node] + jumping[node] * onward;
                    // Subnormal numbers would be slow.
                    next[node] = if value < FLOOR { 0.0 } else { value };
                    gains[node] *= growth[node];
                }
                match position >= self.slices.opening {
                    true => self.goals.iter().for_each(|&node| next[node] = won),
                    false => next[OUTSIDE_GOAL] = 0.0,
                }
                std::mem::swap(&mut values, &mut next);
            }
            gains = earlier;
            all.push(values.clone());
        }
        all.reverse();
        Ok(all)
    }

    /// The expected number of jumps out of each node in each slice, from an initial distribution.
    pub fn departures(&self, mut chances: Vec<f64>, effort: &mut Effort) -> Result<ByTime, Cut> {
        let (mut all, mut next) = (Vec::new(), vec![0.0; self.nodes()]);
        for position in 0..self.slices.times.len() - 1 {
            let (steps, jumping) = self.euler_steps(position);
            let mut departures = vec![0.0; self.nodes()];
            for _ in 0..steps {
                effort.spend(self.jumps.len() + 2 * self.nodes())?;
                if position >= self.slices.opening {
                    self.goals.iter().for_each(|&node| chances[node] = 0.0);
                }
                next.fill(0.0);
                for node in (FIRST_LIVE..self.nodes()).filter(|&node| chances[node] >= FLOOR) {
                    let moved = chances[node] * jumping[node];
                    departures[node] += moved;
                    next[node] += chances[node] - moved;
                    for jump in self.row(node) {
                        next[jump.to()] += moved * jump.chance;
                    }
                }
                std::mem::swap(&mut chances, &mut next);
            }
            all.push(departures);
        }
        Ok(all)
    }
}
