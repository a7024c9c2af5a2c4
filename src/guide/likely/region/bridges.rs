//! Where leaving a region is a harmless detour, as with a message that is sent again, no fitted guess is needed: a
//! plain walk from each exit shows where it comes back.

use super::super::graph::FIRST;
use super::Region;
use crate::jit::{Seed, Stream};
use crate::numeric::{Cut, Effort};

const LONGEST_DETOUR: usize = 64;

/// Each solution carries the values over one more bridge.
const SOLUTIONS: usize = 12;

/// One walk is too little to believe that an exit loses more than this.
const LEAST_RATIO: f64 = 0.01;

impl Region<'_> {
    /// With a seed, the model's own weights serve beyond the region from now on. Only without a time bound.
    pub fn set_plain_beyond(&mut self, seed: Option<Seed>, effort: &mut Effort) -> Result<(), Cut> {
        self.plain_beyond = seed;
        self.refit(effort)?;
        self.solve_over_bridges(effort)
    }

    /// The node that stands for the target of an edge that leaves.
    pub(super) fn bridge(&self, from: usize, edge: usize) -> Option<usize> {
        self.bridges
            .get(&edge)
            .copied()
            .filter(|&to| self.values[0][to] > LEAST_RATIO * self.values[0][from] && self.values[0][from] > 0.0)
    }

    pub(super) fn solve_over_bridges(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        self.bridges.clear();
        let Some(seed) = self.plain_beyond else { return self.solve(effort) };
        let mut stream = Stream::new(seed);
        for (exit, packed) in self.exits.iter().zip(self.targets.chunks(self.layout.words())) {
            let mut state = self.layout.unpack(packed);
            for _ in 0..LONGEST_DETOUR {
                effort.spend(self.stepper.work() + 100)?;
                self.stepper.expand(&state)?;
                let Some(transition) = self.stepper.pick(stream.uniform()) else { break };
                self.stepper.apply(transition, &mut state);
                let number = self.states.find(&self.layout.pack(&state));
                self.bridges.extend(number.map(|number| (exit.edge, FIRST + number)));
                if number.is_some() || self.ending(self.stepper.status(&state)).is_some() {
                    break;
                }
            }
        }
        (0..SOLUTIONS).try_for_each(|_| self.solve(effort))
    }
}
