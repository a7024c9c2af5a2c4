//! The ways to answer a property, and the choice between them.

mod exact;
mod job;
mod sampler;

pub use job::{Choices, Composition, Importance, Job, Method};
pub use sampler::{Batch, Profile, Sampler, Values, Worker};

use crate::halt::Halt;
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
    if job.choices.method == Method::Exact {
        return exact::solve(job).map(Plan::Solved);
    }
    let estimators = (0..job.property.measures.len()).map(|measure| estimator(&Job { measure, ..job.clone() }));
    Ok(Plan::Estimated(estimators.collect::<Result<_, _>>()?))
}

fn estimator(job: &Job<'_>) -> Result<Estimator, Halt> {
    let message = format!("`{}` cannot serve this property", job.choices.method.name());
    Err(Halt::unfit(Diagnostic::new(UNFIT, message).at(job.span(), "")))
}
