//! A guide that solves the chain on the states that matter, and improves itself.
//!
//! The forward phase of Reijsbergen (Efficient Simulation Techniques for Stochastic Model Checking, chapter 5) finds
//! the states that are no harder to reach than the goal. His backward phase adds up the dominant paths; here the
//! equations w = Pw are solved instead, which weighs all competing paths by their real chances. Each further round
//! measures how much of the answer flows through each jump that leaves the region, and takes in the states that matter
//! most. Beyond the region, a rougher guess says how each transition changes the chance.

mod archive;
mod cycles;
mod dominant;

mod growth;
mod learning;
mod look_ahead;

mod solve;
mod tables;
mod truncation;

use self::learning::PathCounts;
use self::truncation::Truncation;
use super::tuning::region::MOST_STATES;
use super::{
    ByTime, FIRST_LIVE, FLOOR, Features, LOST, Potential, Slices, States, Stepper, Target, WON,
};
use crate::jit::{Function, Seed};
use crate::model::Expr;
use crate::numeric::{Cut, Effort, Layout};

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

pub struct Region<'a> {
    target: &'a Target<'a>,
    stepper: Stepper,
    slices: Slices,
    most_states: usize,
    states: States,
    truncation: Truncation,
    /// The guess beyond the region, if the caller gave one. The potential is then flat.
    given: Option<(Expr, Function)>,
    features: Features,
    /// The guess beyond the region that is fitted to the solution and to successful paths.
    potential: Potential,
    counts: PathCounts,
    /// Whether the model's own weights serve beyond the region, and a look ahead values the exits.
    is_plain_beyond: bool,
    /// For each of the slices' times, the chance of success from each node.
    values: ByTime,
    /// For each slice, the expected number of jumps out of each node.
    departures: ByTime,
    rounds: Vec<Round>,
}

struct Round {
    states: usize,
    chance: f64,
    leak: f64,
}

impl<'a> Region<'a> {
    /// Finds a first region and solves it.
    pub fn new(target: &'a Target<'a>, search: Search, effort: &mut Effort) -> Result<Self, Cut> {
        let slices = Slices::new(&target.until, target.model.time);
        let (times, words) = (slices.times.len(), Layout::new(target.model).words());
        let state_bytes = 48 * times + target.transitions.len() * (48 + 8 * words);
        let room = effort.states.min(effort.memory / 2 / state_bytes);
        let (given, features) = match &search {
            Search::Guided(guess) => {
                let function = Function::compile(std::slice::from_ref(guess))?;
                (Some((guess.clone(), function)), Features::new(Vec::new())?)
            }
            _ => (None, Features::of(target)?),
        };
        let mut region = Self {
            target,
            stepper: Stepper::new(target)?,
            most_states: room.min(MOST_STATES),
            states: States::new(target.model),
            truncation: Truncation::new(target, &slices),
            slices,
            given,
            features,
            potential: Potential::default(),
            counts: PathCounts::new(times),
            is_plain_beyond: false,
            values: vec![vec![0.0; FIRST_LIVE]; times],
            departures: Vec::new(),
            rounds: Vec::new(),
        };
        region.forward_phase(&search, effort)?;
        region.truncation = region.truncate(effort)?;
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
        if self.counts.outside.taken() > 0.0 {
            self.refit(effort)?;
        }
        self.grow(effort)?;
        self.truncation = self.truncate(effort)?;
        self.solve_with_look_ahead(effort)?;
        self.note_round();
        Ok(())
    }

    fn note_round(&mut self) {
        self.rounds.push(Round {
            states: self.len(),
            chance: self.chance(),
            leak: self.leak(),
        });
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    pub fn is_full(&self) -> bool {
        self.len() >= self.most_states
    }

    pub fn slices(&self) -> &Slices {
        &self.slices
    }

    /// Whether a few steps lead to the goal of another target on the same model.
    pub fn is_near(&mut self, route: &Target, effort: &mut Effort) -> Result<bool, Cut> {
        route.is_near(&mut self.stepper, effort)
    }

    /// Whether it holds every state that a path can visit.
    pub fn is_closed(&self) -> bool {
        self.truncation.exits.is_empty()
    }

    /// Whether it is closed, and no path through it can succeed.
    pub fn is_hopeless(&self) -> bool {
        let Truncation { chain, starts, .. } = &self.truncation;
        let can_win = starts.contains(&WON) || chain.jumps.iter().any(|jump| jump.to() == WON);
        self.is_closed() && self.target.is_reaching() && !can_win
    }

    /// The guess at the answer.
    pub fn chance(&self) -> f64 {
        let starts = self.target.starts.iter().zip(&self.truncation.starts);
        let shares = starts.map(|(start, &node)| start.chance * self.values[0][node]);
        shares.sum()
    }

    /// How often a successful path is thought to leave the region.
    pub fn leak(&self) -> f64 {
        self.truncation.exits.iter().map(|exit| exit.flow).sum()
    }

    /// The leak, and by what share the last round changed the guess. The guess beyond the region may overlook a route,
    /// which then shows only as the region grows.
    pub fn doubt(&self) -> f64 {
        let change = match &self.rounds[..] {
            _ if self.is_closed() => 0.0,
            [.., old, new] => {
                (old.chance - new.chance).abs() / old.chance.max(new.chance).max(FLOOR)
            }
            _ => 1.0,
        };
        self.leak() + change
    }

    pub fn explanation(&self) -> String {
        let mut text = format!("The chain is solved on {} states.", self.len());
        if let cycles @ 1.. = self.truncation.cycles.len() {
            text += &format!(" Likely cycles removed: {cycles}.");
        }
        text += " The leak is how often a successful path is thought to leave them.\n    states     chance     leak";
        for round in &self.rounds {
            let (states, chance, leak) = (round.states, round.chance, round.leak.abs());
            text += &format!("\n  {states:>8} {chance:>10.3e} {leak:>8.1e}");
        }
        text
    }

    /// The node of a state that is held, or in which every path ends. Before a window opens, the goal ends no path.
    fn node(&self, state: &[f64]) -> Option<usize> {
        let ending = || match self.stepper.status(state) {
            labels if labels.is_lost() => Some(LOST),
            labels => (labels.is_won() && self.target.until.from <= 0.0).then_some(WON),
        };
        self.states.find(state).or_else(ending)
    }

    /// By how much the given guess changes between two states.
    fn given_ratio(&self, from: &[f64], to: &[f64]) -> f64 {
        let ratio = |guess: &Function| guess.value(to).max(FLOOR) / guess.value(from).max(FLOOR);
        self.given.as_ref().map_or(1.0, |(_, guess)| ratio(guess))
    }
}
