//! Which states a region takes in: best first, by the share of the answer that is thought to pass through them.

use super::truncation::Truncation;
use super::{Region, Search, archive};
use crate::guide::routes::direct_path;
use crate::guide::tuning::region::{CHEAP_STATES, FIRST_STATES, LEAST_GROWTH, RENEWED, TRUSTS};
use crate::guide::{Explorer, FIRST_LIVE, FLOOR, Finish, Order, States, WON};
use crate::numeric::{Cut, Effort};

/// Where a state was seen from.
#[derive(Clone, Copy, Default)]
struct Origin {
    /// A node of the region. `None` for a start.
    parent: Option<usize>,
    /// The position of the time at which the state matters most.
    position: usize,
}

/// The states that wait to be taken in. A priority is the logarithm of a share of the answer.
struct Frontier {
    explorer: Explorer<Origin>,
    /// From 0, where only a path's own chance counts, to 1, where it counts times the guess for its end.
    trust: f64,
}

/// A state next to the region, when a round of growth begins.
struct Neighbour {
    packed: Vec<u64>,
    /// The share of the answer through it.
    flow: f64,
    /// How often a plain path comes to it.
    visits: f64,
    parent: usize,
}

impl Region<'_> {
    fn frontier(&self, trust: f64) -> Frontier {
        let explorer = Explorer::new(States::new(self.target.model), Order::BestFirst);
        Frontier { explorer, trust }
    }

    /// Takes in the first states, with a path to the goal if success needs one.
    pub(super) fn forward_phase(
        &mut self,
        search: &Search,
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        let (target, frontier) = (self.target, &mut self.frontier(self.given.is_some().into()));
        for start in &target.starts {
            let priority = libm::log(start.chance * self.given_ratio(&target.origin, &start.state));
            match self.node(&start.state) {
                None => self.adopt(&start.state, priority, Origin::default(), frontier, effort)?,
                Some(WON) => frontier.explorer.offer_goal(libm::log(start.chance)),
                Some(_) => {}
            }
        }
        if self.len() > self.most_states {
            return Err(Cut::States);
        }

        let until = &target.until;
        let needs_goal = !until.negated && (until.to.is_finite() || until.from <= 0.0);
        let most = match search {
            _ if !needs_goal => FIRST_STATES.min(self.most_states),
            Search::RandomWalks(_) => CHEAP_STATES.min(self.most_states / 4),
            _ => self.most_states,
        };
        self.take_in(frontier, most, Finish::PastGoal, effort)?;
        if !needs_goal || frontier.explorer.is_exhausted() {
            return Ok(());
        }

        let mut found = frontier.explorer.has_goal();
        if let &Search::RandomWalks(seed) = search {
            let most = self.most_states;
            let direct = direct_path(target, &mut self.stepper, most.min(CHEAP_STATES), effort)?;
            found |= direct.is_some_and(|path| self.adopt_path(&path));
            for path in archive::paths(target, &mut self.stepper, seed, found, most, effort)? {
                found |= self.adopt_path(&path);
            }
            if !found {
                self.take_in(frontier, most, Finish::AtGoal, effort)?;
                found = frontier.explorer.has_goal() || frontier.explorer.is_exhausted();
            }
        }
        if found { Ok(()) } else { Err(Cut::States) }
    }

    /// Takes in the states of a path, if there is room for all.
    fn adopt_path(&mut self, path: &[Vec<f64>]) -> bool {
        let new: Vec<_> = path.iter().filter(|it| self.node(it).is_none()).collect();
        let fits = self.len() + new.len() <= self.most_states;
        for state in new.into_iter().filter(|_| fits) {
            self.states.insert(state);
            self.values.iter_mut().for_each(|values| values.push(0.0));
        }
        fits
    }

    /// Takes in the best states until the region has `most`.
    fn take_in(
        &mut self,
        frontier: &mut Frontier,
        most: usize,
        finish: Finish,
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        while self.len() < most
            && let Some(visit) = frontier.explorer.next(finish)
        {
            let state = frontier.explorer.states.get(visit.node);
            self.adopt(&state, visit.priority, visit.note, frontier, effort)?;
        }
        Ok(())
    }

    /// By how much the guess beyond the region changes between two states.
    fn ratio(&self, period: usize, from: &[f64], to: &[f64]) -> f64 {
        let (before, after) = (self.features.at(from), self.features.at(to));
        self.given_ratio(from, to) * self.potential.ratio(period, &before, &after)
    }

    /// Gives a new state first values from those of its parent.
    fn push_values(&mut self, state: &[f64], parent: Option<usize>) {
        let Some(parent) = parent else {
            return self.values.iter_mut().for_each(|values| values.push(0.0));
        };
        let (from, times) = (self.states.get(parent), self.values.len());
        let periods = 0..self.potential.slopes.len().max(1);
        let ratios: Vec<f64> = periods.map(|it| self.ratio(it, &from, state)).collect();
        for (position, values) in self.values.iter_mut().enumerate() {
            let ratio = ratios[self.potential.period(position, times)];
            let guess = (values[parent] * ratio).min(1.0);
            values.push(if values[parent] > 0.0 { guess } else { 0.0 });
        }
    }

    /// Takes in a state, and offers its successors to the frontier.
    fn adopt(
        &mut self,
        state: &[f64],
        priority: f64,
        Origin { parent, position }: Origin,
        Frontier { explorer, trust }: &mut Frontier,
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        let node = self.states.nodes().end;
        if self.states.insert(state) != node {
            return Ok(());
        }
        self.push_values(state, parent);
        let labels = self.stepper.status(state);
        if labels.is_won() && !explorer.has_goal() {
            explorer.offer_goal(priority);
        }
        if !labels.hold && !labels.vanishing {
            return Ok(());
        }

        self.stepper.expand(state)?;
        let (target, total) = (self.target, self.stepper.total());
        // Leaving a slow state before the deadline is unlikely too (section 5.5).
        let in_time = match target.draws_time() && target.is_reaching() && !labels.vanishing {
            true => -libm::expm1(-total * target.until.to),
            false => 1.0,
        };
        let period = self.potential.period(position, self.values.len());
        let (mut successors, mut mean) = (Vec::new(), 0.0);
        for (transition, weight) in self.stepper.moves() {
            let successor = self.stepper.target(transition, state);
            let ratio = match *trust {
                0.0 => 1.0,
                _ => self.ratio(period, state, &successor),
            };
            mean += weight / total * ratio;
            successors.push((successor, ratio));
        }
        effort.spend(self.stepper.work() + 250 * successors.len() + 30 * self.values.len())?;

        let parent = Some(node);
        for ((successor, ratio), (_, weight)) in successors.iter().zip(self.stepper.moves()) {
            let promise = *trust * libm::log(ratio / mean.max(1.0));
            let priority = priority + (libm::log(weight / total * in_time) + promise);
            match self.node(successor) {
                None => _ = explorer.offer(successor, priority, Origin { parent, position }),
                Some(WON) => explorer.offer_goal(priority),
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// The share of the answer that passes through each node, and the position of the slice with most of that.
    fn relevance(&self) -> Vec<(f64, usize)> {
        let (chance, times) = (self.chance().max(FLOOR), 0..self.departures.len());
        let of_node = |node: usize| {
            let share =
                |time: usize| self.departures[time][node] * (self.values[time][node] / chance);
            let busiest = times.clone().max_by(|&a, &b| share(a).total_cmp(&share(b)));
            (times.clone().map(share).sum(), busiest.unwrap_or(0))
        };
        (0..self.states.nodes().end).map(of_node).collect()
    }

    /// For each node, whether it is absorbing, a start, on the likeliest path, or among the `count` most relevant.
    fn worth_keeping(&self, relevance: &[(f64, usize)], count: usize) -> Vec<bool> {
        let Truncation { chain, starts, .. } = &self.truncation;
        let mut is_kept = vec![true; chain.nodes()];
        if count < self.len() {
            let mut ranked: Vec<usize> = self.states.nodes().collect();
            ranked.sort_by(|&a, &b| relevance[b].0.total_cmp(&relevance[a].0));
            ranked[count..].iter().for_each(|&it| is_kept[it] = false);
            for &node in starts.iter().chain(&chain.likeliest_path(starts)) {
                is_kept[node] = true;
            }
        }
        is_kept
    }

    /// The boundary, and the states that are not kept: those compete with the new ones.
    fn neighbours(&self, relevance: &[(f64, usize)], is_kept: &[bool]) -> Vec<Neighbour> {
        let Truncation { chain, exits, .. } = &self.truncation;
        let visits = |node: usize| self.departures.iter().map(|row| row[node]).sum::<f64>();
        // The boundary's nodes follow the order of the exits. Each takes the exit with most flow for its parent.
        let (mut found, mut most_flow) = (Vec::new(), Vec::new());
        for exit in exits {
            let number = exit.to - FIRST_LIVE;
            if number == found.len() {
                most_flow.push(exit.flow);
                found.push(Neighbour {
                    packed: self.truncation.boundary.packed(exit.to).to_vec(),
                    flow: 0.0,
                    visits: 0.0,
                    parent: exit.from,
                });
            } else if exit.flow > most_flow[number] {
                (most_flow[number], found[number].parent) = (exit.flow, exit.from);
            }
            found[number].flow += self.urgency(exit);
            found[number].visits += visits(exit.from) * chain.jumps[exit.jump].chance;
        }

        let mut is_seen = is_kept.to_vec();
        for parent in self.states.nodes().filter(|&node| is_kept[node]) {
            for node in chain.row(parent).iter().map(|jump| jump.to()) {
                if !std::mem::replace(&mut is_seen[node], true) {
                    found.push(Neighbour {
                        packed: self.states.packed(node).to_vec(),
                        flow: relevance[node].0,
                        visits: visits(node),
                        parent,
                    });
                }
            }
        }
        found.retain(|neighbour| is_kept[neighbour.parent]);
        found
    }

    /// Drops the states that are not kept, and gives the new node of each old one.
    fn retain(&mut self, is_kept: &[bool]) -> Vec<Option<usize>> {
        let old = std::mem::replace(&mut self.states, States::new(self.target.model));
        let mut nodes = vec![None; is_kept.len()];
        for node in old.nodes().filter(|&node| is_kept[node]) {
            nodes[node] = Some(self.states.insert(&old.get(node)));
        }
        for values in &mut self.values {
            let mut kept = is_kept.iter();
            values.retain(|_| kept.next() == Some(&true));
        }
        nodes
    }

    pub(super) fn grow(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        effort.spend(self.truncation.exits.len() * (150 + self.departures.len()))?;
        let wanted = (self.len() + self.len().max(LEAST_GROWTH)).min(self.most_states);
        let relevance = self.relevance();
        let is_kept = self.worth_keeping(&relevance, wanted - (wanted as f64 * RENEWED) as usize);
        let neighbours = self.neighbours(&relevance, &is_kept);
        let nodes = self.retain(&is_kept);

        let room = wanted.saturating_sub(self.len());
        for (trust, left) in TRUSTS {
            let mut frontier = self.frontier(trust);
            for next in &neighbours {
                let [flow, visits] = [next.flow, next.visits].map(|it| libm::log(it.max(FLOOR)));
                let priority = trust * flow + (1.0 - trust) * visits;
                let (parent, position) = (nodes[next.parent], relevance[next.parent].1);
                let origin = Origin { parent, position };
                let state = self.states.layout.unpack(&next.packed);
                frontier.explorer.offer(&state, priority, origin);
            }
            let most = wanted - (room as f64 * left) as usize;
            self.take_in(&mut frontier, most, Finish::Exhausted, effort)?;
        }
        Ok(())
    }
}
