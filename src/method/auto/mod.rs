//! `--method auto` and `--method simulate`: a contest between the methods that could serve a question.
//!
//! Each `Entry` is prepared under a budget and then runs a `Pilot`. The `Contest` hands out growing budgets until one
//! entry is good enough, and `judge` weighs the pilots against each other. All of it counts work, not seconds, so a seed
//! fixes the choice.

mod contest;
mod entry;
mod field;
mod judge;
mod pilot;
#[cfg(test)]
mod tests;
mod unreachable;
mod winner;

use self::contest::Contest;
pub use self::pilot::allowed_error;
use super::{Estimator, Job, Method, Plan, Solution, at_once, exact};
use crate::halt::Halt;

/// The work that the solver gets before any sample is drawn, for each measure.
const FIRST_SOLVE: f64 = 4e6;

pub fn prepare(job: &Job<'_>) -> Result<Plan, Halt> {
    let measures = job.property.measures.len();
    if field::may_solve(job) {
        match exact::solve(&Job {
            effort: FIRST_SOLVE * measures.max(1) as f64,
            ..job.clone()
        }) {
            Err(Halt::Unfit(_)) => {}
            solved => return solved.map(Plan::Solved),
        }
    }
    let mut estimators: Vec<Estimator> = Vec::new();
    for measure in 0..measures {
        let job = &Job {
            measure,
            seed: job.seed.child(measure as u64),
            ..job.clone()
        };
        if let Some(solution) = at_once::solve(job)? {
            estimators.push(Estimator::Known(solution));
            continue;
        }
        match Contest::hold(job)? {
            Prepared::Whole(solution) => return Ok(Plan::Solved(solution)),
            Prepared::Measure(estimator) => estimators.push(estimator),
        }
    }
    Ok(Plan::Estimated(estimators))
}

/// What preparing one method gives.
enum Prepared {
    /// The answer to the whole property.
    Whole(Solution),
    Measure(Estimator),
}

fn prepare_named(job: &Job<'_>) -> Result<Prepared, Halt> {
    match job.choices.method {
        Method::Exact => exact::solve(job).map(Prepared::Whole),
        _ => super::estimator(job).map(Prepared::Measure),
    }
}
