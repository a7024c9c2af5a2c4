//! Where leaving a region is a harmless detour, as with a message that is sent again, no fitted guess is needed: a look
//! ahead from each exit shows where the model's own weights bring a path back.

use super::super::graph::{FIRST, WON};
use super::{Exit, Region};
use crate::numeric::{Cut, Effort};

/// The states that one look ahead expands, and the most that wait for it.
const LOOK_AHEAD: usize = 128;
const MOST_WAITING: usize = 64;

/// Each solution carries the values over one more bridge.
const SOLUTIONS: usize = 12;

/// A look ahead is too short to believe that an exit loses more than this.
const LEAST_RATIO: f64 = 0.01;

impl Region<'_> {
    /// Whether the model's own weights serve beyond the region from now on. Only without a time bound.
    pub fn set_plain_beyond(&mut self, is_plain: bool, effort: &mut Effort) -> Result<(), Cut> {
        self.is_plain_beyond = is_plain;
        self.refit(effort)?;
        self.solve_over_bridges(effort)
    }

    /// The mean of a power of the value at which a path comes back, relative to the value that it left.
    fn moment(&self, exit: &Exit, power: i32) -> f64 {
        let values = &self.values[0];
        exit.returns
            .iter()
            .map(|&(node, chance)| chance * (values[node] / values[exit.node]).powi(power))
            .sum()
    }

    /// By how much an exit changes the chance, if a look ahead is to tell.
    pub(super) fn bridged_ratio(&self, exit: &Exit) -> Option<f64> {
        (self.is_plain_beyond && self.values[0][exit.node] > 0.0)
            .then(|| self.moment(exit, 1).max(LEAST_RATIO))
    }

    /// What taking in an exit's target is worth: its share of the answer, or over a bridge the variance that it causes.
    pub(super) fn urgency(&self, exit: &Exit) -> f64 {
        exit.flow
            * self.bridged_ratio(exit).map_or(1.0, |ratio| {
                (self.moment(exit, 2) / (ratio * ratio) - 1.0).clamp(1e-4, 1e30)
            })
    }

    pub(super) fn solve_over_bridges(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        if !self.is_plain_beyond {
            return self.solve(effort);
        }
        let words = self.layout.words();
        for number in 0..self.exits.len() {
            self.exits[number].returns =
                self.look_ahead(self.targets[number * words..][..words].to_vec(), effort)?;
        }
        (0..SOLUTIONS).try_for_each(|_| self.solve(effort))
    }

    /// The nodes in which a path from a state outside comes back, with their chances. The likeliest states go first.
    fn look_ahead(
        &mut self,
        packed: Vec<u64>,
        effort: &mut Effort,
    ) -> Result<Vec<(usize, f64)>, Cut> {
        let (mut waiting, mut returns) = (vec![(packed, 1.0)], Vec::new());
        for _ in 0..LOOK_AHEAD {
            waiting.sort_by(|a, b| f64::total_cmp(&a.1, &b.1));
            waiting.drain(..waiting.len().saturating_sub(MOST_WAITING));
            let Some((packed, chance)) = waiting.pop() else {
                break;
            };
            let state = self.layout.unpack(&packed);
            self.stepper.expand(&state)?;
            let moves = self
                .stepper
                .moves()
                .map(|(transition, weight)| (self.stepper.target(transition, &state), weight));
            let moves: Vec<_> = moves.filter(|(target, _)| *target != state).collect();
            let total: f64 = moves.iter().map(|(_, weight)| weight).sum();
            effort.spend(self.stepper.work() + (200 + 4 * waiting.len()) * moves.len())?;
            for (target, weight) in moves {
                let (packed, chance) = (self.layout.pack(&target), chance * weight / total);
                let node = self.states.find(&packed).map(|number| FIRST + number);
                match node.or_else(|| self.ending(self.stepper.status(&target))) {
                    Some(node) => {
                        returns.extend((node >= FIRST || node == WON).then_some((node, chance)))
                    }
                    None => match waiting.iter_mut().find(|(other, _)| *other == packed) {
                        Some((_, sum)) => *sum += chance,
                        None => waiting.push((packed, chance)),
                    },
                }
            }
        }
        Ok(returns)
    }
}
