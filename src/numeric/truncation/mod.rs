//! Certain bounds from a part of a chain that may be infinite.
//!
//! A path that leaves the listed states is worth at least nothing, and at most what the range of the question or a
//! [drift condition](super::drift) allows. The lower bound and the gap above it are solved apart, so each keeps its
//! relative accuracy. The list grows until the gap is small enough.
//!
//! The long run is the reward of a cycle from one state back to it, over the length of that cycle.

mod frontier;
mod objective;
mod paths;

use self::frontier::Frontier;
use self::objective::Horizon;
pub use self::objective::Objective;
use self::paths::{Excursions, Paths, extended, product};
use super::drift::{Drift, Lyapunov};
use super::{Accuracy, Bracket, Cut, Effort, Solution, TINY, long_run};
use crate::halt::Halt;
use crate::model::{Domain, Expr, Model, Reward};

/// The flow that a step needs in the first round. The second takes its square.
const FIRST_THRESHOLD: f64 = 1e-3;

/// A round aims at no more than this many times the states of the one before, and stops at three times as many.
const GROWTH: f64 = 6.0;

/// A round that could be the last aims at this share of the allowed gap, since a near miss costs a whole round.
const AIM: f64 = 0.8;

/// The power of the threshold at which the gap shrinks is near 1 along a line, and near 1/2 where many steps are left out
/// side by side. One round shows it only roughly, so what it shows is averaged with this.
const USUAL_PROGRESS: f64 = 0.75;

/// Solving may use up this share of the allowed width.
const SOLVING_SHARE: f64 = 0.01;

/// Without a drift condition, only listing all states can give an upper bound. It is tried up to so many.
const MOST_WITHOUT_PROOF: usize = 200_000;

/// What a path is worth at most once it has left the listed states.
enum Outside {
    AtMost(f64),
    /// A multiple of a function of the state that it leaves to.
    Growing(Lyapunov, f64),
    /// The same until it is back at a seed, and from then on as much as from the best seed.
    Returning(Lyapunov, f64),
    Unknown,
}

/// What a round has shown.
#[derive(Clone, Copy)]
struct Round {
    threshold: f64,
    states: f64,
    bounds: Bracket,
}

pub struct Truncation<'a> {
    objective: &'a Objective<'a>,
    frontier: Frontier<'a>,
    outside: Outside,
    /// The answer is no greater, whatever the chain does.
    ceiling: f64,
    rounds: Vec<Round>,
    /// The latest bounds on the length of a cycle, with the state in which it begins.
    cycle: Option<(usize, Bracket)>,
}

impl<'a> Truncation<'a> {
    pub fn new(
        model: &'a Model,
        objective: &'a Objective<'a>,
        effort: &mut Effort,
    ) -> Result<Self, Cut> {
        let mut frontier = Frontier::new(model, &objective.scope, effort)?;
        let income = objective.income(model)?;
        let is_unending = matches!(
            objective.horizon,
            Horizon::LongRun | Horizon::Until(f64::INFINITY)
        );
        let needs_return = objective.earned.is_some() && is_unending;

        let drift = match needs_return || !income.bounds().is_truth() {
            true => Drift::of(model, effort)?,
            false => None,
        };
        let range_of = |expr: &Expr| {
            drift
                .as_ref()
                .map_or(expr.bounds(), |it| it.narrow(expr).bounds())
        };
        let terms = objective.earned.into_iter().flat_map(Reward::expressions);
        if terms
            .chain([&objective.ending])
            .any(|term| range_of(term).low < 0.0)
        {
            return Err(Cut::Unsuited("the value may be negative"));
        }

        let (range, time) = (range_of(&income), objective.time());
        let length = if objective.earned.is_some() {
            time
        } else {
            1.0
        };
        let is_mean = objective.earned.is_none() || objective.horizon == Horizon::LongRun;
        let ceiling = if is_mean && range.is_truth() {
            1.0
        } else {
            f64::INFINITY
        };
        let outside = match &drift {
            Some(drift) if needs_return => {
                match drift.until_return(&income, &objective.scope.open, effort)? {
                    Some(found) => {
                        found
                            .exceptions
                            .iter()
                            .for_each(|state| frontier.keep(state));
                        Outside::Returning(found.bound, found.reward_factor)
                    }
                    None => Outside::Unknown,
                }
            }
            None if needs_return => Outside::Unknown,
            // The range of an unbounded integer is no bound on the value, only on what the machine can count.
            _ if range.lies_within(f64::MIN, 1e6)
                || !reads_unbounded(model, &income) && range.is_finite() =>
            {
                Outside::AtMost(length * range.high)
            }
            Some(drift) => match drift.within_time(&income, time, effort)? {
                Some(bound) => Outside::Growing(bound, length),
                None => Outside::Unknown,
            },
            None => Outside::Unknown,
        };

        Ok(Self {
            objective,
            frontier,
            outside,
            ceiling,
            rounds: Vec::new(),
            cycle: None,
        })
    }

    /// Whether anything is known about the states that are left out.
    pub fn has_proof(&self) -> bool {
        !matches!(self.outside, Outside::Unknown)
    }

    pub fn states(&self) -> usize {
        self.frontier.space.len()
    }

    pub fn is_complete(&self) -> bool {
        !self.rounds.is_empty() && self.frontier.is_complete()
    }

    /// The latest bounds.
    pub fn bounds(&self) -> Bracket {
        let nothing = Bracket::of([0.0, f64::INFINITY]);
        self.rounds.last().map_or(nothing, |round| round.bounds)
    }

    /// Lists more states, in the hope of bounds whose half-width is this share of the answer.
    pub fn refine(&mut self, precision: f64, effort: &mut Effort) -> Result<(), Cut> {
        let limit = if self.has_proof() {
            effort.states
        } else {
            effort.states.min(MOST_WITHOUT_PROOF)
        };
        if let Some(last) = self.rounds.last().filter(|_| !self.is_complete()) {
            if self.states() >= limit {
                return Err(Cut::States);
            } else if last.threshold == 0.0 && last.bounds.high <= TINY {
                return Err(Cut::Unsuited("the answer is too small for a double"));
            }
            if last.threshold > 0.0 {
                self.frontier
                    .update_visits(self.objective.time(), last.threshold, effort)?;
            }
        }

        let threshold = self.next_threshold(precision);
        let most = (3.0 * GROWTH) as usize * self.states() + 1000;
        let bound = match &self.outside {
            Outside::Growing(bound, _) | Outside::Returning(bound, _) => Some(bound),
            Outside::AtMost(_) | Outside::Unknown => None,
        };
        let busiest = match self.objective.horizon {
            Horizon::LongRun => self.frontier.visits[self.busiest()],
            Horizon::Until(_) => 1.0,
        };

        match self
            .frontier
            .widen(threshold * busiest, most.min(limit), bound, effort)
        {
            Err(Cut::Halted(Halt::Failed(_))) if self.frontier.seeds.len() > 1 => {
                return Err(Cut::Unsuited(
                    "the proof needs a state in which the model has a fault",
                ));
            }
            widened => widened?,
        }

        let accuracy = Accuracy {
            relative: match self.frontier.is_complete() {
                true => Accuracy::FULL.relative,
                false => SOLVING_SHARE * precision.min(1.0),
            },
            settles: false,
        };
        let mut bounds = self.solve(accuracy, effort)?;
        bounds.high = bounds.high.min(self.ceiling);
        self.rounds.push(Round {
            threshold,
            states: self.states() as f64,
            bounds,
        });
        Ok(())
    }

    /// Takes the states and the gap to be powers of the threshold, as they were between the last two rounds.
    fn next_threshold(&self, precision: f64) -> f64 {
        if !self.has_proof() {
            return 0.0;
        }
        let [.., before, last] = self.rounds[..] else {
            return FIRST_THRESHOLD.powi(1 + self.rounds.len() as i32);
        };
        let stride = (before.threshold / last.threshold).ln();
        if !stride.is_finite() {
            return 0.0;
        }

        let growth = (last.states / before.states).ln() / stride;
        let affordable = (GROWTH.ln() / growth).min(4.0 * stride);
        let gap = |round: Round| round.bounds.high - round.bounds.low;
        let progress = ((gap(before) / gap(last)).ln() / stride).clamp(0.0, 1.0);
        let progress = f64::midpoint(progress, USUAL_PROGRESS);
        let needed = (gap(last) / (AIM * 2.0 * precision * last.bounds.low)).ln() / progress;

        // Two rounds of which the first is small cost less than two large ones.
        let next = match needed {
            needed if needed <= 1.3 * affordable => needed,
            needed if needed <= 2.0 * affordable => needed - affordable,
            _ => affordable,
        };
        last.threshold * (-next.max(0.5)).exp()
    }

    /// The state that paths visit most.
    fn busiest(&self) -> usize {
        let visits = &self.frontier.visits;
        (0..visits.len()).fold(
            0,
            |best, it| if visits[it] > visits[best] { it } else { best },
        )
    }

    /// The values of an expression, with a zero for the states that are left out.
    fn values(&self, expr: &Expr, effort: &mut Effort) -> Result<Vec<f64>, Cut> {
        effort.spend(self.states() * (20 + 2 * self.frontier.space.layout.variables()))?;
        Ok(extended(&self.frontier.space.values(expr)?))
    }

    fn solve(&mut self, accuracy: Accuracy, effort: &mut Effort) -> Result<Bracket, Cut> {
        let (objective, frontier) = (self.objective, &self.frontier);
        let space = &frontier.space;
        if !self.has_proof() && !frontier.is_complete() {
            return Ok(Bracket::of([0.0, f64::INFINITY]));
        }

        let mut earned = None;
        if let Some(reward) = objective.earned {
            let mut own = self.values(&objective.scope.open.choose(&reward.state, 0.0), effort)?;
            own.iter_mut()
                .zip(&space.earned[0])
                .for_each(|(own, by_steps)| *own += by_steps);
            earned = Some(own);
        }
        let earned = earned.as_deref();

        let time = match (objective.horizon, earned) {
            (Horizon::LongRun, Some(earned)) if frontier.is_complete() => {
                return Ok(space.at_start(&long_run(&space.chain, earned, accuracy, effort)?));
            }
            (Horizon::LongRun, Some(earned)) => return self.by_cycles(earned, accuracy, effort),
            _ => objective.time(),
        };

        let paths = Paths {
            frontier,
            open: &frontier.open,
            time,
            accuracy,
        };
        let ending = self.values(&objective.ending, effort)?;
        let inside = paths.worth(ending, earned, objective.endless, effort)?;
        let at_start = |solution: &Solution| space.at_start(solution);
        let lower = at_start(&inside);

        let gap = match self.outside {
            _ if frontier.is_complete() || lower.low == f64::INFINITY => 0.0,
            Outside::AtMost(factor) | Outside::Growing(_, factor) => {
                factor * at_start(&paths.earning(&frontier.risks, effort)?).high
            }
            Outside::Returning(_, factor) => {
                Excursions::new(&paths, effort)?.gap(&inside, factor, &frontier.seeds, at_start)
            }
            Outside::Unknown => f64::INFINITY,
        };
        let early = space.starts[0].earned.first().copied().unwrap_or(0.0);
        Ok(lower.plus(Bracket::of([early, early + gap])))
    }

    fn by_cycles(
        &mut self,
        earned: &[f64],
        accuracy: Accuracy,
        effort: &mut Effort,
    ) -> Result<Bracket, Cut> {
        let (frontier, home) = (&self.frontier, self.busiest());
        let chain = &frontier.space.chain;
        let unknown = Bracket::of([0.0, f64::INFINITY]);
        let Outside::Returning(_, factor) = self.outside else {
            return Ok(unknown);
        };

        let mut open = frontier.open.clone();
        open[home] = false;
        let paths = Paths {
            frontier,
            open: &open,
            time: f64::INFINITY,
            accuracy,
        };
        let zeros = || vec![0.0; open.len()];
        let excursions = Excursions::new(&paths, effort)?;
        let seeds = &frontier.seeds;

        // These are the means of a cycle, times the rate at which it begins.
        let onward = |solution: &Solution| {
            let steps = chain
                .row(home)
                .map(|(target, rate)| rate * solution.values[target]);
            Bracket::at(steps.sum()).widened(solution.error + accuracy.relative)
        };
        let cycle = |own: f64, inside: &Solution, factor: f64| {
            let beyond = excursions.best_return(inside, factor, seeds);
            let at_once = factor * frontier.risks[home] + product(frontier.leaks[home], beyond);
            let gap = at_once + excursions.gap(inside, factor, seeds, onward);
            onward(inside).plus(Bracket::of([own, own + gap]))
        };

        // The length is no rare event, so an earlier round often knows it well enough.
        let is_known = |it: &(usize, Bracket)| {
            it.0 == home && it.1.relative_error() <= 5.0 * accuracy.relative
        };
        let length = match self.cycle.filter(is_known) {
            Some((_, length)) => length,
            None => {
                let times =
                    paths.worth(zeros(), Some(&vec![1.0; open.len()]), f64::INFINITY, effort)?;
                let length = cycle(1.0, &times, 1.0);

                // Every path must come home for sure.
                let at_start = |solution: &Solution| frontier.space.at_start(solution);
                let first = at_start(&times).high + excursions.gap(&times, 1.0, seeds, at_start);
                if !(first + length.high).is_finite() {
                    return Ok(unknown);
                }
                self.cycle = Some((home, length));
                length
            }
        };

        let rewards = paths.worth(zeros(), Some(earned), 0.0, effort)?;
        let reward = cycle(earned[home], &rewards, factor);
        Ok(Bracket::of([
            reward.low / length.high,
            reward.high / length.low,
        ]))
    }

    pub fn explanation(&self) -> String {
        let space = &self.frontier.space;
        let drift = |bound: &Lyapunov| match bound.power() {
            1 => "a drift condition on a weighted sum of the variables".to_owned(),
            power => {
                format!("a drift condition on the power {power} of a weighted sum of the variables")
            }
        };
        let rest = match &self.outside {
            _ if self.is_complete() => "No path leaves them.".to_owned(),
            Outside::Growing(bound, _) | Outside::Returning(bound, _) => {
                format!(
                    "What a path can earn after it leaves them is bounded by {}.",
                    drift(bound)
                )
            }
            _ => {
                "A path that leaves them counts as the least and as the most that it can be worth."
                    .to_owned()
            }
        };

        let (states, rounds) = (self.states(), self.rounds.len());
        let mut text =
            format!("The {states} states that matter most were listed in {rounds} rounds. {rest}");
        if !self.objective.scope.symmetry.is_trivial() {
            let groups = self.objective.scope.symmetry.description(space.model);
            text += &format!("\nLike parts are counted, not named:{groups}");
        }
        text
    }
}

fn reads_unbounded(model: &Model, expr: &Expr) -> bool {
    let mut variables = expr.variables().into_iter();
    variables.any(|id| model.variable(id).domain == Domain::Unbounded)
}
