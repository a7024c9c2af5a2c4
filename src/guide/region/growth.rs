//! Which states a region takes in: best first, by the share of the answer that is thought to pass through them.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::super::FLOOR;
use super::super::graph::{FIRST, WON};
use super::super::routes::direct_path;
use super::{Beyond, Region, Search, scout};
use crate::numeric::{Cut, Effort, StateTable};

const FIRST_STATES: usize = 64;
const LEAST_GROWTH: usize = 128;

/// How many states the forward phase may take before walks take over.
const CHEAP_STATES: usize = 1 << 13;

/// A full region gives up this share of its states in a round.
const RENEWED: f64 = 0.25;

/// Some new states are chosen with less trust in the guide, in case it overlooks a route. Each trust stands with the
/// share of the room that it leaves to the others.
const TRUSTS: [(f64, f64); 3] = [(1.0, 0.35), (0.6, 0.1), (0.0, 0.0)];

struct Candidate {
    /// The logarithm of its promise.
    priority: f64,
    /// Breaks ties in the order of discovery.
    order: usize,
    /// The node from which it was seen. `None` for a start.
    parent: Option<usize>,
    /// The position of the time at which it matters most.
    position: usize,
    packed: Vec<u64>,
}

impl Ord for Candidate {
    fn cmp(&self, other: &Self) -> Ordering {
        self.priority
            .total_cmp(&other.priority)
            .then(other.order.cmp(&self.order))
    }
}

impl PartialOrd for Candidate {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Candidate {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Candidate {}

struct Frontier {
    queue: BinaryHeap<Candidate>,
    seen: usize,
    /// From 0, where only a path's own chance counts, to 1, where it counts times the guess for its end.
    trust: f64,
    /// The priority of the best path to the goal so far.
    goal: Option<f64>,
}

impl Frontier {
    fn new(trust: f64) -> Self {
        Self {
            queue: BinaryHeap::new(),
            seen: 0,
            trust,
            goal: None,
        }
    }

    fn push(&mut self, priority: f64, parent: Option<usize>, position: usize, packed: Vec<u64>) {
        self.seen += 1;
        self.queue.push(Candidate {
            priority,
            order: self.seen,
            parent,
            position,
            packed,
        });
    }

    /// Whether no candidate is more promising than a path to the goal.
    fn has_passed_goal(&self) -> bool {
        const ROUNDING: f64 = 1e-9;
        self.goal.is_some_and(|goal| {
            self.queue
                .peek()
                .is_none_or(|best| best.priority < goal - ROUNDING)
        })
    }
}

impl Region<'_> {
    /// The forward phase.
    pub(super) fn seed(&mut self, search: &Search, effort: &mut Effort) -> Result<(), Cut> {
        let mut frontier = Frontier::new(f64::from(matches!(search, Search::Guided(_))));
        for start in &self.aim.starts {
            match self.ending(self.stepper.status(&start.state)) {
                Some(ending) => {
                    frontier.goal = frontier
                        .goal
                        .or((ending == WON).then(|| libm::log(start.chance)))
                }
                None => {
                    let priority =
                        libm::log(start.chance * self.given_ratio(&self.aim.origin, &start.state));
                    let packed = self.layout.pack(&start.state);
                    let start = Candidate {
                        priority,
                        order: 0,
                        parent: None,
                        position: 0,
                        packed,
                    };
                    self.adopt(&start, &mut frontier, effort)?;
                }
            }
        }
        if self.len() > self.most_states {
            return Err(Cut::States);
        }
        let needs_goal = !self.aim.until.negated
            && (self.aim.until.to.is_finite() || self.aim.until.from <= 0.0);
        let most = match search {
            _ if !needs_goal => FIRST_STATES.min(self.most_states),
            Search::RandomWalks(_) => CHEAP_STATES.min(self.most_states / 4),
            _ => self.most_states,
        };
        self.spread(&mut frontier, most, Frontier::has_passed_goal, effort)?;
        if !needs_goal || frontier.queue.is_empty() {
            return Ok(());
        }
        let mut found = frontier.goal.is_some();
        if let Search::RandomWalks(seed) = search {
            let direct = direct_path(
                self.aim,
                &mut self.stepper,
                self.most_states.min(CHEAP_STATES),
                effort,
            )?;
            found |= direct.is_some_and(|path| self.adopt_path(&path));
            for path in scout::paths(
                self.aim,
                &mut self.stepper,
                *seed,
                found,
                self.most_states,
                effort,
            )? {
                found |= self.adopt_path(&path);
            }
            if !found {
                self.spread(
                    &mut frontier,
                    self.most_states,
                    |frontier| frontier.goal.is_some(),
                    effort,
                )?;
                found = frontier.goal.is_some() || frontier.queue.is_empty();
            }
        }
        if found { Ok(()) } else { Err(Cut::States) }
    }

    /// Takes in the states of a path, if there is room for all.
    fn adopt_path(&mut self, path: &[Vec<f64>]) -> bool {
        let open = path
            .iter()
            .filter(|state| self.ending(self.stepper.status(state)).is_none());
        let new: Vec<Vec<u64>> = open
            .map(|state| self.layout.pack(state))
            .filter(|packed| self.states.find(packed).is_none())
            .collect();
        let fits = self.len() + new.len() <= self.most_states;
        for packed in new.iter().filter(|_| fits) {
            self.states.insert(packed);
        }
        let nodes = FIRST + self.len();
        self.values
            .iter_mut()
            .for_each(|values| values.resize(nodes, 0.0));
        fits
    }

    fn spread(
        &mut self,
        frontier: &mut Frontier,
        most: usize,
        is_enough: impl Fn(&Frontier) -> bool,
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        while self.len() < most && !is_enough(frontier) {
            let Some(best) = frontier.queue.pop() else {
                break;
            };
            self.adopt(&best, frontier, effort)?;
        }
        Ok(())
    }

    /// By how much the guess beyond the region changes between two states.
    fn ratio(&self, position: usize, from: &[f64], to: &[f64]) -> f64 {
        match &self.beyond {
            Beyond::Fitted(potential) => potential.ratio(
                potential.period(position, self.slices.times.len()),
                &self.traits.at(from),
                &self.traits.at(to),
            ),
            Beyond::Given(..) => self.given_ratio(from, to),
        }
    }

    /// Takes in a state with a first guess at its values, and makes candidates of its successors.
    fn adopt(
        &mut self,
        candidate: &Candidate,
        frontier: &mut Frontier,
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        let node = FIRST + self.len();
        if FIRST + self.states.insert(&candidate.packed) != node {
            return Ok(());
        }
        let state = self.state(node);
        let parent = candidate.parent.map(|parent| (parent, self.state(parent)));
        let mut ratio = (usize::MAX, 1.0);
        for position in 0..self.values.len() {
            let period = if let Beyond::Fitted(potential) = &self.beyond {
                potential.period(position, self.values.len())
            } else {
                0
            };
            if let Some((_, from)) = parent.as_ref().filter(|_| period != ratio.0) {
                ratio = (period, self.ratio(position, from, &state));
            }
            let known = parent
                .as_ref()
                .filter(|(parent, _)| self.values[position][*parent] > 0.0);
            let guess = known.map_or(0.0, |(parent, _)| self.values[position][*parent] * ratio.1);
            self.values[position].push(guess.min(1.0));
        }
        let status = self.stepper.status(&state);
        if status.is_won() {
            frontier.goal = frontier.goal.or(Some(candidate.priority));
        }
        if !status.hold && !status.vanishing {
            return Ok(());
        }
        self.stepper.expand(&state)?;
        let total = self.stepper.total();
        // Leaving a slow state before the deadline is unlikely too (section 5.5).
        let in_time = match self.aim.draws_time() && self.aim.is_reaching() && !status.vanishing {
            true => -libm::expm1(-total * self.aim.until.to),
            false => 1.0,
        };
        let mut moves = Vec::new();
        for (transition, weight) in self.stepper.moves() {
            let target = self.stepper.target(transition, &state);
            let packed = self.layout.pack(&target);
            let is_new = self.states.find(&packed).is_none();
            let ending = if is_new {
                self.ending(self.stepper.status(&target))
            } else {
                None
            };
            let ratio = if frontier.trust > 0.0 {
                self.ratio(candidate.position, &state, &target)
            } else {
                1.0
            };
            moves.push((weight / total, ratio, is_new.then_some((ending, packed))));
        }
        effort.spend(self.stepper.work() + 250 * moves.len() + 30 * self.values.len())?;
        let mean: f64 = moves.iter().map(|(chance, ratio, _)| chance * ratio).sum();
        for (chance, ratio, new) in moves {
            let step =
                libm::log(chance * in_time) + frontier.trust * libm::log(ratio / mean.max(1.0));
            let priority = candidate.priority + step;
            match new {
                Some((None, packed)) => {
                    frontier.push(priority, Some(node), candidate.position, packed)
                }
                Some((Some(WON), _)) => {
                    frontier.goal = Some(frontier.goal.map_or(priority, |goal| goal.max(priority)))
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// The share of the answer that passes through each node, and the position of the slice with most of that.
    fn relevance(&self) -> Vec<(f64, usize)> {
        let chance = self.chance().max(FLOOR);
        let of_node = |node: usize| {
            let shares = self
                .jumps
                .iter()
                .zip(&self.values)
                .map(|(jumps, values)| jumps[node] * (values[node] / chance));
            let busiest = shares
                .clone()
                .enumerate()
                .max_by(|a, b| a.1.total_cmp(&b.1));
            (shares.sum(), busiest.map_or(0, |(position, _)| position))
        };
        (0..self.graph.nodes()).map(of_node).collect()
    }

    /// Keeps the starts, one path to the goal, and the `count` most relevant states.
    /// Gives the new node of each old one.
    fn shed(&mut self, relevance: &[(f64, usize)], count: usize) -> Vec<Option<usize>> {
        let mut ranked: Vec<usize> = (FIRST..self.graph.nodes()).collect();
        ranked.sort_by(|&a, &b| relevance[b].0.total_cmp(&relevance[a].0));
        let path = if count < self.len() {
            self.graph.likeliest_path(&self.start_nodes)
        } else {
            Vec::new()
        };
        let mut is_kept = vec![false; self.graph.nodes()];
        let kept = ranked
            .into_iter()
            .take(count)
            .chain(path)
            .chain(self.start_nodes.iter().copied())
            .chain(0..FIRST);
        kept.for_each(|node| is_kept[node] = true);
        let mut states = StateTable::new(self.layout.words());
        let mut renumber = |node: usize| {
            if node < FIRST {
                node
            } else {
                FIRST + states.insert(self.states.get(node - FIRST))
            }
        };
        let nodes = is_kept
            .iter()
            .enumerate()
            .map(|(node, &kept)| kept.then(|| renumber(node)))
            .collect();
        self.states = states;
        for values in &mut self.values {
            let mut kept = is_kept.iter();
            values.retain(|_| kept.next() == Some(&true));
        }
        nodes
    }

    pub(super) fn grow(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        let relevance = self.relevance();
        let wanted = (self.len() + self.len().max(LEAST_GROWTH)).min(self.most_states);
        let kept = self.len().min(wanted - (wanted as f64 * RENEWED) as usize);
        // For each target: the share of the answer through it, its plain chance, and the exit with most of that share.
        let mut targets = StateTable::new(self.layout.words());
        let mut sums: Vec<(f64, f64, usize)> = Vec::new();
        for (index, (exit, packed)) in self
            .exits
            .iter()
            .zip(self.targets.chunks(self.layout.words()))
            .enumerate()
        {
            let number = targets.insert(packed);
            sums.resize(targets.len(), (0.0, 0.0, index));
            let (flow, plain, best) = &mut sums[number];
            *flow += self.urgency(exit);
            *plain += self.jumps.iter().map(|jumps| jumps[exit.node]).sum::<f64>()
                * self.graph.edges[exit.edge].chance;
            if exit.flow > self.exits[*best].flow {
                *best = index;
            }
        }
        effort.spend(self.exits.len() * (150 + self.jumps.len()))?;
        let old = self.states.clone();
        let nodes = self.shed(&relevance, kept);
        let mut candidates: Vec<(f64, f64, usize, &[u64])> = Vec::new();
        for (number, &(flow, plain, best)) in sums.iter().enumerate() {
            candidates.push((flow, plain, self.exits[best].node, targets.get(number)));
        }
        // A state that was given up competes with the new ones, from any predecessor that was kept.
        let mut returns = vec![false; nodes.len()];
        for node in (FIRST..nodes.len()).filter(|&node| nodes[node].is_some()) {
            for to in self
                .graph
                .row(node)
                .iter()
                .map(|edge| edge.to as usize)
                .filter(|&to| nodes[to].is_none())
            {
                if !std::mem::replace(&mut returns[to], true) {
                    let plain = self.jumps.iter().map(|jumps| jumps[to]).sum();
                    candidates.push((relevance[to].0, plain, node, old.get(to - FIRST)));
                }
            }
        }
        let room = wanted.saturating_sub(self.len());
        for (trust, left) in TRUSTS {
            let most = wanted - (room as f64 * left) as usize;
            let mut frontier = Frontier::new(trust);
            for &(flow, plain, parent, packed) in candidates
                .iter()
                .filter(|candidate| nodes[candidate.2].is_some())
            {
                let priority = trust * libm::log(flow.max(FLOOR))
                    + (1.0 - trust) * libm::log(plain.max(FLOOR));
                frontier.push(
                    priority,
                    nodes[parent],
                    relevance[parent].1,
                    packed.to_vec(),
                );
            }
            self.spread(&mut frontier, most, |_| false, effort)?;
        }
        Ok(())
    }
}
