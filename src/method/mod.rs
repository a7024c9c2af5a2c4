//! The ways to answer a property, and the choice between them.

mod at_once;
mod auto;
mod dead_ends;
mod exact;
mod guides;
mod job;
mod observe;
mod plain;
mod reduced;
mod sampler;
mod sampling;
mod shocks;
mod splitting;
mod traps;
mod wells;

pub use guides::guide_by_name;
pub use job::{Choices, Composition, Importance, Job, Method};
pub use observe::observe;
pub use plain::{Company, Rider, Seat, regeneration_state};
pub use sampler::{Batch, Profile, Sampler, Values, Worker};
use sampler::{Fallback, Recast, warned};
pub use shocks::RARE_STEP;
pub use traps::Traps;

use crate::halt::Halt;
use crate::jit::{Kernel, Listing};
use crate::source::{Code, Diagnostic};

/// A method that cannot serve the question.
pub const UNFIT: Code = Code::error(300);

/// An answer that needs no samples.
#[derive(Clone, Debug)]
pub struct Solution {
    /// As `--method` spells it.
    pub method: &'static str,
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
    fn certain(method: &'static str, value: f64, reason: impl Into<String>) -> Self {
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
    Sampled(Box<dyn Sampler>),
}

pub enum Plan {
    /// The answer to the whole property.
    Solved(Solution),
    /// One for each of the property's measures.
    Estimated(Vec<Estimator>),
}

/// Does all that comes before the first sample that counts: compiling, solving, pilot runs. Covers every measure.
pub fn prepare(job: &Job<'_>) -> Result<Plan, Halt> {
    if job.choices.method == Method::Exact
        || job.choices.method == Method::Auto && job.property.needs_all_states()
    {
        return exact::solve(job).map(Plan::Solved);
    }
    if job.property.needs_all_states() {
        let cause = if job.model().start_set.is_some() {
            "the model has several initial states"
        } else {
            "this property needs its values in many states"
        };
        let refusal = Diagnostic::new(
            UNFIT,
            format!("simulation cannot serve this property: {cause}"),
        );
        return Err(Halt::unfit(
            refusal
                .at(job.property.span, "")
                .help("use `--method exact`"),
        ));
    }
    let jobs = || {
        (0..job.property.measures.len()).map(|measure| Job {
            measure,
            ..job.clone()
        })
    };
    let estimators = match job.choices.method {
        Method::Auto | Method::Simulate => match auto::prepare(job)? {
            Plan::Estimated(estimators) => estimators,
            solved => return Ok(solved),
        },
        _ => jobs()
            .map(|job| match at_once::solve(&job)? {
                Some(solution) => Ok(Estimator::Known(solution)),
                None => estimator(&job),
            })
            .collect::<Result<_, _>>()?,
    };
    let checked = jobs()
        .zip(estimators)
        .map(|(job, estimator)| dead_ends::check(&job, estimator));
    Ok(Plan::Estimated(checked.collect::<Result<_, _>>()?))
}

/// In a Markov chain some method can follow a switch, so the warning comes early enough to count in the chooser.
fn estimator(job: &Job<'_>) -> Result<Estimator, Halt> {
    Ok(match by_method(job)? {
        Estimator::Sampled(sampler) if job.model().is_markov() => {
            let warning = sampling::switches::warning(job, sampler.profile())?;
            Estimator::Sampled(warning.into_iter().fold(sampler, warned))
        }
        other => other,
    })
}

fn by_method(job: &Job<'_>) -> Result<Estimator, Halt> {
    match job.choices.method {
        Method::Mc => plain::estimator(job),
        Method::Restart => splitting::restart(job),
        Method::FixedEffort => splitting::fixed_effort(job),
        Method::Reduced => reduced::estimator(job),
        Method::Bfb
        | Method::Paths
        | Method::Zva
        | Method::Zones
        | Method::SlowPaths
        | Method::CrossEntropy
        | Method::Sampling => sampling::estimator(job),
        other => {
            let message = format!("`{}` cannot serve this property", other.name());
            Err(Halt::unfit(
                Diagnostic::new(UNFIT, message).at(job.span(), ""),
            ))
        }
    }
}

/// The code of the kernel that simulates the property plainly.
pub fn listing(job: &Job<'_>, listing: Listing) -> Result<String, Halt> {
    let program = match job.property.measures.get(job.measure) {
        Some(_) => plain::program(job),
        None => crate::jit::Program::new(job.model(), crate::jit::Observer::default()),
    };
    Kernel::for_batches(&program, job.stop)?.listing(listing)
}
