//! Where leaving a region is a harmless detour, as with a message that is sent again, no fitted guess is needed: a look
//! ahead from each exit shows where the model's own weights bring a path back.

use super::Region;
use super::truncation::ExitJump;
use crate::guide::tuning::look_ahead::{LEAST_RATIO, SOLUTIONS, VISITS};
use crate::guide::{Explorer, FIRST_LIVE, Finish, Order, States};
use crate::numeric::{Cut, Effort};

impl Region<'_> {
    /// Whether the model's own weights serve beyond the region from now on. Only without a time bound.
    pub fn set_plain_beyond(&mut self, is_plain: bool, effort: &mut Effort) -> Result<(), Cut> {
        self.is_plain_beyond = is_plain;
        self.refit(effort)?;
        self.solve_with_look_ahead(effort)
    }

    /// The mean of a power of the value at which a path comes back, relative to the value that it left.
    fn moment(&self, exit: &ExitJump, power: i32) -> f64 {
        let ratio = |node: usize| self.values[0][node] / self.values[0][exit.from];
        let returns = self.truncation.returns.get(exit.to).into_iter().flatten();
        returns.map(|&(node, p)| p * ratio(node).powi(power)).sum()
    }

    /// By how much an exit changes the chance, if a look ahead is to tell.
    pub(super) fn look_ahead_ratio(&self, exit: &ExitJump) -> Option<f64> {
        let applies = self.is_plain_beyond && self.values[0][exit.from] > 0.0;
        applies.then(|| self.moment(exit, 1).max(LEAST_RATIO))
    }

    /// What taking in an exit's state is worth: its share of the answer, or after a look ahead the variance that it causes.
    pub(super) fn urgency(&self, exit: &ExitJump) -> f64 {
        let variance =
            |ratio: f64| (self.moment(exit, 2) / (ratio * ratio) - 1.0).clamp(1e-4, 1e30);
        exit.flow * self.look_ahead_ratio(exit).map_or(1.0, variance)
    }

    pub(super) fn solve_with_look_ahead(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        let mut returns = vec![Vec::new(); FIRST_LIVE];
        if self.is_plain_beyond {
            for node in self.truncation.boundary.nodes() {
                returns.push(self.look_ahead(&self.truncation.boundary.get(node), effort)?);
            }
        }
        self.truncation.returns = returns;
        let solutions = if self.is_plain_beyond { SOLUTIONS } else { 1 };
        (0..solutions).try_for_each(|_| self.solve(effort))
    }

    /// The nodes in which a path from a state outside comes back or ends, with their chances.
    fn look_ahead(&mut self, from: &[f64], effort: &mut Effort) -> Result<Vec<(usize, f64)>, Cut> {
        let mut explorer = Explorer::new(States::new(self.target.model), Order::ByMass);
        let mut returns = Vec::new();
        explorer.offer(from, 1.0, ());
        while let Some(visit) = explorer.next(Finish::AfterVisits(VISITS)) {
            let state = explorer.states.get(visit.node);
            self.stepper.expand(&state)?;
            let successor =
                |(transition, weight)| (self.stepper.target(transition, &state), weight);
            let mut moves: Vec<_> = self.stepper.moves().map(successor).collect();
            moves.retain(|(successor, _)| *successor != state);
            let total: f64 = moves.iter().map(|(_, weight)| weight).sum();
            effort.spend(self.stepper.work() + 300 * moves.len())?;
            for (successor, weight) in moves {
                let chance = visit.priority * weight / total;
                match self.node(&successor) {
                    Some(node) => returns.push((node, chance)),
                    None => _ = explorer.offer(&successor, chance, ()),
                }
            }
        }
        Ok(returns)
    }
}
