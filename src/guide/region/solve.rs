//! One round of the fixed point between a region's solution and the guess beyond it: the guess values the exits, the
//! chain is solved with them, and the guess is fitted to the solution.

use super::Region;
use super::truncation::{ExitJump, Truncation};
use crate::guide::tuning::region::{START_SHARE, VISITS_ACCURACY};
use crate::guide::{FIRST_LIVE, FLOOR, OUTSIDE_GOAL};
use crate::numeric::{Cut, Effort};

/// For each period, the ratio that the potential gives to each change.
pub type Ratios = Vec<Vec<f64>>;

/// The expected visits to each node, and the chance that is not yet passed on from it.
type Occupation = (Vec<f64>, Vec<f64>);

impl Region<'_> {
    pub(super) fn solve(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        let (Truncation { chain, exits, .. }, ratios) = (&self.truncation, self.fitted_ratios());
        let gains = |position: usize| {
            let mut gains = vec![0.0; chain.nodes()];
            for (exit, gain) in exits.iter().zip(self.exit_gains(position, &ratios)) {
                gains[exit.from] += gain;
            }
            gains
        };
        self.values = chain.solve(&gains, effort)?;
        if self.is_closed() {
            return Ok(());
        }
        self.departures = match self.target.until.is_timed() {
            true => chain.departures(self.start_chances(), effort)?,
            false => vec![self.occupation(VISITS_ACCURACY, effort)?.0],
        };
        effort.spend(12 * chain.jumps.len() * self.departures.len())?;
        self.refit(effort)?;
        for (number, flow) in self.exit_flows().into_iter().enumerate() {
            self.truncation.exits[number].flow = flow;
        }
        Ok(())
    }

    pub(super) fn fitted_ratios(&self) -> Ratios {
        let changes = &self.truncation.changes.list;
        let of_period = |period: usize| {
            let ratios = changes.iter().map(|it| self.potential.ratio_of(period, it));
            ratios.collect()
        };
        (0..self.potential.slopes.len()).map(of_period).collect()
    }

    /// The last values, with each zero replaced by what a predecessor suggests. Zero would stay zero for ever.
    fn seeded_values(&self, position: usize, ratio: impl Fn(usize) -> f64) -> Vec<f64> {
        let Truncation { chain, starts, .. } = &self.truncation;
        let mut values = self.values[position].clone();
        let starts = || starts.iter().copied().filter(|&node| node >= FIRST_LIVE);
        let best_start = starts().map(|node| values[node]).fold(0.0, f64::max);
        for node in starts().filter(|&node| self.values[position][node] == 0.0) {
            values[node] = best_start * START_SHARE;
        }
        for node in self.states.nodes() {
            for (number, jump) in chain.span(node).zip(chain.row(node)) {
                if jump.to() >= FIRST_LIVE && values[jump.to()] == 0.0 {
                    values[jump.to()] = values[node] * ratio(number).min(1.0);
                }
            }
        }
        values
    }

    /// The chance of success by each exit as a next jump, in a slice or at its start.
    pub(super) fn exit_gains(&self, position: usize, ratios: &Ratios) -> impl Iterator<Item = f64> {
        let (until, times) = (&self.target.until, self.slices.times.len());
        let ratios = ratios.get(self.potential.period(position, times));
        let change_of = &self.truncation.change_of;
        let fitted = move |jump: usize| ratios.map_or(1.0, |row| row[change_of[jump] as usize]);
        let values = self.seeded_values(position, fitted);
        let is_last = until.is_timed() && position + 1 == times;
        self.truncation.exits.iter().map(move |exit: &ExitJump| {
            let jump = self.truncation.chain.jumps[exit.jump];
            if jump.to() == OUTSIDE_GOAL && position >= self.slices.opening {
                // The chain itself counts it as won.
                return 0.0;
            } else if is_last {
                return jump.chance * f64::from(!until.to.is_finite() || until.negated);
            }
            // One jump cannot be worth more than all together, unless time is short.
            let most = if until.is_timed() { 2.0 } else { 1.0 } / jump.chance;
            let guessed = (exit.ratio * fitted(exit.jump)).min(most);
            let ratio = self.look_ahead_ratio(exit).unwrap_or(guessed);
            jump.chance * (values[exit.from] * ratio).clamp(FLOOR, 1.0)
        })
    }

    /// The share of the answer that passes through each exit.
    fn exit_flows(&self) -> Vec<f64> {
        let Truncation { chain, exits, .. } = &self.truncation;
        let (ratios, chance) = (self.fitted_ratios(), self.chance().max(FLOOR));
        let mut flows = vec![0.0; exits.len()];
        for (position, departures) in self.departures.iter().enumerate() {
            for (number, mut gain) in self.exit_gains(position, &ratios).enumerate() {
                let jump = chain.jumps[exits[number].jump];
                if jump.to() == OUTSIDE_GOAL && position >= self.slices.opening {
                    gain += jump.chance * self.values[position][OUTSIDE_GOAL];
                }
                flows[number] += departures[exits[number].from] * (gain / chance);
            }
        }
        flows
    }

    fn start_chances(&self) -> Vec<f64> {
        let mut chances = vec![0.0; self.truncation.chain.nodes()];
        for (start, &node) in self.target.starts.iter().zip(&self.truncation.starts) {
            chances[node] += start.chance;
        }
        chances
    }

    /// Passes the starts' chances on by symmetric Gauss-Seidel sweeps, without a time bound. The rest is worth at most
    /// the share `accuracy` of the answer, unless that takes too long.
    pub(super) fn occupation(&self, accuracy: f64, effort: &mut Effort) -> Result<Occupation, Cut> {
        let Truncation { chain, cycles, .. } = &self.truncation;
        let (mut visits, mut rest) = (vec![0.0; chain.nodes()], self.start_chances());
        let nodes = || self.states.nodes();
        for _ in 0..(-20.0 * libm::log(accuracy)) as usize {
            effort.spend(4 * chain.jumps.len())?;
            for node in nodes().chain(nodes().rev()) {
                let chance = std::mem::take(&mut rest[node]);
                for (member, times) in cycles.visits(node).filter(|_| chance >= FLOOR) {
                    visits[member] += chance * times;
                    for jump in chain.row(member) {
                        if !cycles.joins(member, jump.to()) {
                            rest[jump.to()] += chance * times * jump.chance;
                        }
                    }
                }
            }
            let worth: f64 = nodes().map(|node| rest[node] * self.values[0][node]).sum();
            if worth <= accuracy * self.chance() {
                break;
            }
        }
        Ok((visits, rest))
    }
}
