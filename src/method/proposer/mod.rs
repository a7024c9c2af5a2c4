//! The methods. Each offers ever better samplers to the [race](super::race), gives an answer, or declines with a reason.
//!
//! To add one, implement [`Proposer`] and enter it in [`PROPOSERS`].

mod adaptive;
mod at_once;
mod cross_entropy;
mod delays;
mod early_delays;
mod exact;
mod failure_biasing;
mod guides;
mod plain;
mod reduced;
mod sampling;
mod splitting;
#[cfg(test)]
mod tests;
mod tuning;

use std::sync::Arc;

pub use self::at_once::at_once;
pub use self::exact::solve;
pub use self::guides::guide_by_name;
use self::tuning::{SEPARATION, UNSUITED};
use super::estimand::Estimand;
use super::race::Offers;
use super::{Job, Method, Solution};
use crate::halt::Halt;
use crate::model::Model;

/// Of those with equal priors, the earlier starts first.
const PROPOSERS: &[&dyn Proposer] = &[
    &plain::MonteCarlo,
    &sampling::Sampling,
    &sampling::Paths,
    &sampling::SlowPaths,
    &reduced::Reduced,
    &delays::Delays,
    &splitting::Restart,
    &cross_entropy::CrossEntropy,
    &exact::Exact,
    &exact::Bounding,
    &sampling::Zva,
    &failure_biasing::FailureBiasing,
    &splitting::FixedEffort,
    &sampling::Zones,
];

pub trait Proposer: Sync {
    fn method(&self) -> Method;

    fn family(&self) -> Family;

    /// Its claim on the budget before any pilot has run. The favourites have 1, and 0 keeps it out of the race.
    fn prior(&self, job: &Job<'_>, hints: Hints) -> f64;

    /// The form in which it estimates the job's question.
    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        job.estimand.rare_side(job)?.by_attempts(job).map(Arc::new)
    }

    /// Works on its subject, and hands in samplers for as long as [`Offers::proceed`] allows. It can be paused wherever
    /// it polls the stop signal, so it needs no budget of its own. It declines with `Halt::Unfit`.
    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt>;
}

/// Methods of one family tend to miss the same paths, so their agreement says little.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Plain,
    Splitting,
    Components,
    LikelyPaths,
    Factors,
    Delays,
    Solved,
}

/// What needs no samples.
#[derive(Clone)]
pub enum Answer {
    Measure(Solution),
    /// For all the measures of the property.
    Property(Solution),
}

/// What a glance at the model tells about the methods' chances.
#[derive(Clone, Copy)]
pub struct Hints {
    pub is_markov: bool,
    /// Some rates are far below the others, as failures are below repairs.
    pub is_separated: bool,
}

impl Hints {
    /// The prior of a method for Markov chains.
    fn for_a_chain(self, prior: f64, is_suited: bool) -> f64 {
        f64::from(self.is_markov) * if is_suited { prior } else { UNSUITED * prior }
    }
}

impl Answer {
    fn certain(job: &Job<'_>, value: f64, reason: impl Into<String>) -> Option<Self> {
        Some(Self::Measure(Solution::certain(
            job.choices.method,
            value,
            reason,
        )))
    }

    /// For an estimand whose event cannot happen.
    pub fn of_no_path(job: &Job<'_>) -> Option<Self> {
        let value = match job.estimand.cycles().and_then(|it| it.exit.as_ref()) {
            Some(_) => f64::INFINITY,
            None => job.estimand.map.offset,
        };
        Self::certain(job, value, "no path leads to the goal")
    }
}

/// `None` for a method that leaves the choice open.
pub fn named(method: Method) -> Option<&'static dyn Proposer> {
    PROPOSERS.iter().copied().find(|it| it.method() == method)
}

/// The methods that the job's choices leave open, each with its prior.
pub fn entrants(job: &Job<'_>) -> Vec<(&'static dyn Proposer, f64)> {
    let choices = &job.choices;
    let hints = Hints {
        is_markov: job.model().is_markov(),
        is_separated: separation(job.model()) >= SEPARATION,
    };

    let prior = |proposer: &dyn Proposer| match proposer.method() {
        Method::Mc | Method::Exact | Method::Bounds if choices.is_steered() => 0.0,
        Method::Mc => proposer.prior(job, hints),
        _ if choices.needs_yes_no => 0.0,
        method if choices.steers_splitting() => f64::from(method == Method::Restart),
        method if choices.guide.is_some() => {
            f64::from(matches!(method, Method::Sampling | Method::Restart))
        }
        _ => proposer.prior(job, hints),
    };
    let priors = PROPOSERS
        .iter()
        .map(|&proposer| (proposer, prior(proposer)));
    priors.filter(|&(_, prior)| prior > 0.0).collect()
}

/// The widest gap between the sizes of two weights, with none between them.
fn separation(model: &Model) -> f64 {
    let transitions = model.transitions();
    let sizes = transitions.iter().map(|it| it.weight.bounds().high);
    let mut sizes: Vec<f64> = sizes.filter(|size| size.is_normal()).collect();
    sizes.sort_by(f64::total_cmp);
    sizes
        .windows(2)
        .map(|pair| pair[1] / pair[0])
        .fold(1.0, f64::max)
}
