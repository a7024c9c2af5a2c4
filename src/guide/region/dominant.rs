//! The parts of a path that need no sampling, without a time bound: its stay in a likely cycle, and its way through the
//! region (Reijsbergen, sections 5.2.1 and 6.1).

use super::Region;

use super::truncation::Truncation;
use crate::guide::tuning::cycles::MOST_SHORTCUTS;
use crate::guide::tuning::region::DEFENSIVE_SHARE;
use crate::guide::{FIRST_LIVE, FLOOR, Start, WON};
use crate::model::Table;
use crate::numeric::{Cut, Effort};

/// The paths that stay in the region, which the `+` and `++` estimators do not sample.
pub struct Dominant {
    pub chance: f64,
    /// The first states of all other paths that the chance leaves out.
    pub others: Vec<Start>,
    /// The share of the answer that is left out although it may stay in the region.
    pub rest: f64,
}

/// The states in which a path may leave a likely cycle.
type CycleExits = Vec<Start>;

/// A state that a path comes to with this chance, and from which it succeeds with about `value`.
pub fn weighted(state: Vec<f64>, chance: f64, value: f64) -> Start {
    Start {
        state,
        chance,
        weight: chance * value,
    }
}

impl Region<'_> {
    /// The guess for the state after each jump.
    fn values_after_jumps(&self) -> Vec<f64> {
        let (Truncation { chain, exits, .. }, ratios) = (&self.truncation, self.fitted_ratios());
        let jumps = chain.jumps.iter();
        let mut values: Vec<f64> = jumps.map(|jump| self.values[0][jump.to()]).collect();
        for (exit, gain) in exits.iter().zip(self.exit_gains(0, &ratios)) {
            values[exit.jump] = gain / chain.jumps[exit.jump].chance;
        }
        values
    }

    /// The number of each node among the members of likely cycles, from 1, or else 0, and the exits of each member.
    pub fn shortcuts(&mut self) -> Result<Option<(Table, Vec<CycleExits>)>, Cut> {
        let Truncation { chain, cycles, .. } = &self.truncation;
        let (values, mut numbers) = (self.values_after_jumps(), vec![0.0; chain.nodes()]);
        let (mut all, mut count) = (Vec::new(), 0);
        for node in cycles.members() {
            let mut exits = Vec::new();
            for (member, visits) in cycles.visits(node) {
                let state = self.states.get(member);
                self.stepper.expand(&state)?;
                for (jump, &value) in chain.row(member).iter().zip(&values[chain.span(member)]) {
                    if !cycles.joins(member, jump.to()) {
                        let successor = self.stepper.target(jump.transition(), &state);
                        exits.push(weighted(successor, visits * jump.chance, value));
                    }
                }
            }
            count += exits.len();
            if count > MOST_SHORTCUTS {
                break;
            }
            all.push(exits);
            numbers[node] = all.len() as f64;
        }
        Ok((!all.is_empty()).then(|| (Table::new(numbers), all)))
    }

    /// The chance is exact however far the iteration came, since what it has not passed on is among the other paths.
    pub fn dominant(&self, accuracy: f64, effort: &mut Effort) -> Result<Dominant, Cut> {
        let (visits, rest) = self.occupation(accuracy, effort)?;
        let (values, boundary) = (self.values_after_jumps(), &self.truncation.boundary);
        let unweighted = |node: usize| weighted(boundary.get(node), 0.0, 0.0);
        let mut others: Vec<Start> = boundary.nodes().map(unweighted).collect();
        for exit in &self.truncation.exits {
            let chance = visits[exit.from] * self.truncation.chain.jumps[exit.jump].chance;
            others[exit.to - FIRST_LIVE].chance += chance;
            others[exit.to - FIRST_LIVE].weight += chance * values[exit.jump];
        }
        let mut left_out = 0.0;
        for node in self.states.nodes().filter(|&node| rest[node] > 0.0) {
            let value = self.values[0][node];
            left_out += rest[node] * value;
            others.push(weighted(self.states.get(node), rest[node], value));
        }

        let total: f64 = others.iter().map(|start| start.weight).sum();
        let roots: f64 = others.iter().map(|start| start.weight.sqrt()).sum();
        for start in others.iter_mut().filter(|_| total > 0.0) {
            start.weight = start.weight / total + DEFENSIVE_SHARE * start.weight.sqrt() / roots;
        }
        Ok(Dominant {
            chance: rest[WON],
            others,
            rest: left_out / self.chance().max(FLOOR),
        })
    }
}
