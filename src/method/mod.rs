//! From a property to an answer, or to samplers whose mean is the answer.
//!
//! ```text
//! Property → Estimand → strata → race of Proposers → mixture → checks → Sampler
//! ```
//!
//! docs/architecture.md follows one question through these stages.

mod check;
mod choices;
mod estimand;
mod job;
mod measure;
mod mixture;
mod proposer;
mod race;
mod refusal;
mod sampler;
#[cfg(test)]
mod testing;

pub use check::RARE_STEP;
pub use choices::{Choices, Composition, Importance, Method};
pub use estimand::{Estimand, Quantity, observe_until};
pub use job::Job;
pub use proposer::guide_by_name;
#[cfg(test)]
pub use sampler::Source;
pub use sampler::{Batch, Profile, Sampler, Scheme, SharedPaths, SharedWorker, Values, Worker};

use self::proposer::Answer;
use self::race::Winner;
use crate::halt::Halt;
use crate::jit::{Kernel, Listing};
use crate::source::{Code, Diagnostic};

/// A method that cannot serve the question.
pub const UNFIT: Code = Code::error(300);

/// An answer that needs no samples.
#[derive(Clone, Debug)]
pub struct Solution {
    pub method: Method,
    /// For a verdict, these are about the measure that it compares, if there is one.
    pub value: f64,
    pub interval: (f64, f64),
    /// For a property that is true or false.
    pub verdict: Option<bool>,
    /// A few words for the result's last line: `1204 states`.
    pub summary: String,
    pub explanation: String,
    pub warnings: Vec<Diagnostic>,
}

impl Solution {
    /// A value that follows from the model's structure.
    fn certain(method: Method, value: f64, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self {
            method,
            value,
            interval: (value, value),
            verdict: None,
            explanation: format!("No sample is needed: {reason}."),
            summary: reason,
            warnings: Vec::new(),
        }
    }
}

/// How one measure is found.
pub enum Estimator {
    /// It is known without samples, as when the goal cannot be reached.
    Known(Solution),
    Sampled(Box<Sampler>),
}

pub enum Plan {
    /// The answer to the whole property.
    Solved(Solution),
    /// One for each of the property's measures.
    Estimated(Vec<Estimator>),
}

/// Does all that comes before the first sample that counts: compiling, solving, pilot runs. Covers every measure.
pub fn prepare(job: &Job<'_>) -> Result<Plan, Halt> {
    let (property, method) = (job.property, job.choices.method);
    let only_the_solver_serves = property.needs_all_states()
        || property.measures.is_empty() && job.model().is_markov() && method == Method::Auto;
    if method == Method::Exact || method == Method::Auto && only_the_solver_serves {
        return proposer::solve(job).map(Plan::Solved);
    } else if property.needs_all_states() {
        return Err(refusal::needs_all_states(property));
    }

    let mut estimators = Vec::new();
    for measure in 0..property.measures.len() {
        let mut job = job.on(Estimand::of(property, measure));
        job.seed = job.seed.child(measure as u64);

        if let Some(solution) = proposer::at_once(&job, measure)? {
            estimators.push(Estimator::Known(solution));
            continue;
        }

        estimators.push(match race::run(&job)? {
            Winner::Answer(Answer::Property(solution)) => return Ok(Plan::Solved(solution)),
            Winner::Answer(Answer::Measure(solution)) => Estimator::Known(solution),
            Winner::Sampler(sampler) => Estimator::Sampled(sampler),
        });
    }
    Ok(Plan::Estimated(estimators))
}

/// The code of the kernel that simulates the property plainly.
pub fn listing(job: &Job<'_>, listing: Listing) -> Result<String, Halt> {
    let program = job.estimand.measurement().program(job.model());
    Kernel::for_batches(&program, job.stop)?.listing(listing)
}
