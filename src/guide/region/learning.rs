//! Gathers the counts to which a region's potential is fitted: from its own solution, and from successful paths.

use super::Region;
use crate::guide::tempered;
use crate::guide::tuning::learning::{LEAST_EFFECTIVE, MEMORY, MOST_PATHS, OWN_SHARE, ROUNDS};
use crate::guide::{Changes, Count, Counts, FIRST_LIVE, FLOOR, Potential, SamplePath, Start, WON};
use crate::model::Expr;
use crate::numeric::{Cut, Effort};

/// The counts of the steps of successful paths.
pub struct PathCounts {
    /// Of those that the region's solution does not decide.
    pub outside: Counts,
    everywhere: Counts,
}

impl PathCounts {
    pub fn new(times: usize) -> Self {
        Self {
            outside: Counts::new(Changes::default(), times),
            everywhere: Counts::new(Changes::default(), times),
        }
    }
}

impl Region<'_> {
    /// The counts that paths would give if they followed the solution.
    fn own_counts(&self) -> Counts {
        let (chain, chance) = (&self.truncation.chain, self.chance().max(FLOOR));
        let mut counts = Counts::new(self.truncation.changes.clone(), self.slices.times.len());
        let is_solved =
            |node: usize| node >= FIRST_LIVE || node == WON && self.target.is_reaching();
        for (position, (departures, values)) in self.departures.iter().zip(&self.values).enumerate()
        {
            for node in self.states.nodes().filter(|&node| values[node] > FLOOR) {
                // The root gives a say to the rim of the region, where the guess will be used.
                let weight = (departures[node] * (values[node] / chance)).sqrt();
                // Near a deadline a state's ratios are huge, which may not give it more say.
                let weight = weight / (chain.after_jump(node, values) / values[node]).max(1.0);
                let changes = &self.truncation.change_of[chain.span(node)];
                for (jump, &change) in chain.row(node).iter().zip(changes) {
                    let expected = weight * jump.chance;
                    let taken = expected * (values[jump.to()] / values[node]);
                    if is_solved(jump.to()) {
                        counts.add(position, change, Count { expected, taken });
                    }
                }
            }
        }
        counts
    }

    fn fit(&self, of_paths: &Counts, tied: bool, effort: &mut Effort) -> Result<Potential, Cut> {
        let (mut counts, ties) = (self.own_counts(), self.features.ties(self.target, tied));
        if of_paths.taken() > 0.0 {
            let weight = counts.taken().max(FLOOR) / OWN_SHARE / of_paths.taken();
            counts.absorb(of_paths, weight);
            return counts.fit(&ties, ROUNDS, effort);
        }
        counts.fit(&ties, 1, effort)
    }

    pub(super) fn refit(&mut self, effort: &mut Effort) -> Result<(), Cut> {
        if self.is_plain_beyond {
            self.potential = Potential::default();
        } else if self.can_learn() {
            self.potential = self.fit(&self.counts.outside, false, effort)?;
        }
        Ok(())
    }

    /// Whether some of the goal's variables look alike.
    pub fn can_tie(&self) -> bool {
        self.features.ties(self.target, true) != self.features.ties(self.target, false)
    }

    /// Whether paths can teach it anything.
    pub fn can_learn(&self) -> bool {
        self.given.is_none() && !self.is_closed()
    }

    /// Factors and starts from a potential alone, fitted to all steps of the paths. Where most paths leave the region,
    /// its solution is only as good as the guesses at its rim, and this may be the better guide.
    ///
    /// A fit to few paths favours the variables that those happened to move, and later paths then move no others. That
    /// cannot happen if the features that look alike are `tied` to one function.
    pub fn potential_alone(
        &self,
        slice: &Expr,
        tied: bool,
        effort: &mut Effort,
    ) -> Result<(Vec<Expr>, Vec<Start>), Cut> {
        let potential = self.fit(&self.counts.everywhere, tied, effort)?;
        let (origin, mut starts) = (self.features.at(&self.target.origin), self.starts());
        let ratio = |state: &[f64]| potential.ratio(0, &origin, &self.features.at(state));
        let solved: f64 = starts.iter().map(|start| start.weight).sum();
        let fitted: f64 = starts.iter().map(|it| it.chance * ratio(&it.state)).sum();
        for start in starts.iter_mut().filter(|start| start.weight > 0.0) {
            start.weight = start.weight / solved + start.chance * ratio(&start.state) / fitted;
        }
        let factors = self.fitted_factors(&potential, &self.position(slice));
        Ok((factors, starts))
    }

    pub fn learn(&mut self, paths: &[SamplePath], effort: &mut Effort) -> Result<(), Cut> {
        let logarithm = |path: &SamplePath| libm::log(path.weight.max(f64::MIN_POSITIVE));
        let logarithms: Vec<f64> = paths.iter().map(logarithm).collect();
        let weights = tempered(&logarithms, LEAST_EFFECTIVE);
        let mut counts = PathCounts::new(self.slices.times.len());
        counts.outside.absorb(&self.counts.outside, MEMORY);
        counts.everywhere.absorb(&self.counts.everywhere, MEMORY);
        // Systematic resampling: a light path stands for those that were skipped before it.
        let (least, mut carried) = (weights.iter().sum::<f64>() / MOST_PATHS, 0.0);
        for (path, weight) in paths.iter().zip(weights) {
            carried += if weight < least { weight } else { 0.0 };
            if weight >= least || carried >= least {
                carried -= if weight < least { least } else { 0.0 };
                self.count_steps(path, weight.max(least), &mut counts, effort)?;
            }
        }
        self.counts = counts;
        Ok(())
    }

    fn count_steps(
        &mut self,
        path: &SamplePath,
        weight: f64,
        counts: &mut PathCounts,
        effort: &mut Effort,
    ) -> Result<(), Cut> {
        let (target, stepper, chain) = (self.target, &mut self.stepper, &self.truncation.chain);
        let is_timed = target.until.is_timed();
        let (mut successor, mut from, mut to) = (Vec::new(), Vec::new(), Vec::new());
        for (start, steps) in &path.legs {
            let (mut state, mut now) = (start.clone(), 0.0);
            for &(chosen, then) in steps {
                stepper.expand(&state)?;
                self.features.measure(&state, &mut from);
                let moves_on = |&(transition, _): &(usize, f64)| {
                    let mut updates = stepper.updates(transition);
                    updates.any(|(variable, value)| state[variable] != value)
                };
                // Without a time bound, a self-loop is as good as no step.
                let competing = stepper.moves().filter(|it| is_timed || moves_on(it));
                let exposure = match target.draws_time() && !stepper.is_vanishing() {
                    true => then - now,
                    false => competing.map(|it| it.1).sum::<f64>().max(FLOOR).recip(),
                };
                let position = self.slices.position(now + 1e-9 * now);
                let row = self.states.find(&state).map(|node| chain.row(node));
                let solved = row.into_iter().flatten().filter(|jump| !jump.leaves());
                for (transition, rate) in stepper.moves().filter(moves_on) {
                    successor.clone_from(&state);
                    stepper.apply(transition, &mut successor);
                    if stepper.status(&successor).is_lost() {
                        continue;
                    }
                    self.features.measure(&successor, &mut to);
                    let expected = rate * (weight * exposure);
                    let taken = if transition == chosen { weight } else { 0.0 };
                    let count = Count { expected, taken };
                    counts.everywhere.add_step(position, &from, &to, count);
                    if !solved.clone().any(|jump| jump.transition() == transition) {
                        counts.outside.add_step(position, &from, &to, count);
                    }
                    effort.spend(100 + 2 * from.len())?;
                }
                if chosen < target.transitions.len() {
                    stepper.apply(chosen, &mut state);
                }
                now = then;
                effort.spend(stepper.work())?;
            }
        }
        Ok(())
    }
}
