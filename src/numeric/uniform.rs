//! The open part of a chain in steps of equal mean length: uniformisation.

use super::{Chain, Cores};
use crate::model::Time;

/// One step of the chain among its open states, which are numbered anew. What leaves them is lost.
pub struct Uniform {
    /// Steps for each unit of time.
    pub rate: f64,
    /// The number that each open state has in the chain.
    pub states: Vec<u32>,
    /// Whether no step leaves the open states.
    pub is_conserving: bool,
    /// Whether some chance to move is too small for a double.
    pub underflows: bool,
    ends: Vec<usize>,
    targets: Vec<u32>,
    chances: Vec<f64>,
}

impl Uniform {
    /// Keeps the chance to stay away from zero, where it would lose its relative accuracy.
    const HEADROOM: f64 = 1.02;

    /// A time holds at least this many steps on average, so that their chances do not underflow.
    const FEWEST_STEPS: f64 = 1e-100;

    /// A step of fewer states is over before another thread has woken.
    pub const PIECE: usize = 1 << 15;

    /// For a question about so much `time`.
    pub fn new(chain: &Chain, open: &[bool], time: f64) -> Self {
        let fastest = (0..chain.states())
            .filter(|&state| open[state])
            .map(|state| chain.leaving(state))
            .fold(0.0, f64::max);
        let rate = match chain.time {
            Time::Discrete => 1.0,
            Time::Continuous => {
                let least = (Self::FEWEST_STEPS / time).max(f64::MIN_POSITIVE);
                let paced = if fastest > 0.0 {
                    Self::HEADROOM * fastest
                } else {
                    1.0
                };
                paced.clamp(least, f64::MAX)
            }
        };
        Self::at_rate(chain, open, rate)
    }

    /// No open state may change faster than `rate`, which is 1 in discrete time.
    pub fn at_rate(chain: &Chain, open: &[bool], rate: f64) -> Self {
        let states: Vec<u32> = (0..chain.states() as u32)
            .filter(|&state| open[state as usize])
            .collect();
        let mut positions = vec![0; chain.states()];
        states
            .iter()
            .zip(0..)
            .for_each(|(&state, position)| positions[state as usize] = position);
        let (mut ends, mut targets, mut chances) = (vec![0], Vec::new(), Vec::new());
        let mut is_conserving = true;
        for state in states.iter().map(|&state| state as usize) {
            let mut stay = match chain.time {
                Time::Continuous => (1.0 - chain.leaving(state) / rate).max(0.0),
                Time::Discrete => f64::from(chain.targets(state).is_empty()),
            };
            for (target, weight) in chain.row(state) {
                if !open[target] {
                    is_conserving = false;
                } else if target != state {
                    targets.push(positions[target]);
                    chances.push(weight / rate);
                } else if chain.time == Time::Discrete {
                    stay = weight;
                }
            }
            if stay > 0.0 {
                targets.push(positions[state]);
                chances.push(stay);
            }
            ends.push(targets.len());
        }
        Self {
            rate,
            states,
            is_conserving,
            underflows: chances.iter().any(|&chance| chance < f64::MIN_POSITIVE),
            ends,
            targets,
            chances,
        }
    }

    /// The work of one step.
    pub fn work(&self) -> usize {
        self.targets.len() + 3 * self.states.len() + 20
    }

    #[inline]
    pub fn row(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.ends[state]..self.ends[state + 1];
        self.targets[range.clone()]
            .iter()
            .zip(&self.chances[range])
            .map(|(&target, &chance)| (target as usize, chance))
    }

    /// The expected values one step before `later`. Subnormal results, which are slow, become zero.
    pub fn step(&self, later: &[f64], earlier: &mut [f64]) {
        self.step_from(0, later, earlier);
    }

    /// The same on all cores.
    pub fn step_on(&self, cores: &Cores, later: &[f64], earlier: &mut [f64]) {
        cores.each(
            earlier.chunks_mut(Self::PIECE).enumerate(),
            |(piece, earlier)| self.step_from(piece * Self::PIECE, later, earlier),
        );
    }

    fn step_from(&self, first: usize, later: &[f64], earlier: &mut [f64]) {
        for (state, value) in (first..).zip(earlier) {
            let range = self.ends[state]..self.ends[state + 1];
            let (targets, chances) = (&self.targets[range.clone()], &self.chances[range]);
            let mut sum = 0.0;
            for entry in 0..targets.len() {
                sum += chances[entry] * later[targets[entry] as usize];
            }
            *value = if sum < f64::MIN_POSITIVE { 0.0 } else { sum };
        }
    }
}
