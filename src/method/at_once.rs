//! Answers a question about a stretch of time that has no length. Samples could only repeat the start, for ever.

use std::sync::Arc;

use super::{Job, Method, Solution, exact};
use crate::analysis::markov_twin;
use crate::halt::Halt;
use crate::model::{Input, Model, Property, Question, Role};

/// The work that listing the states at time 0 may take, in steps of a small model.
const EFFORT: f64 = 1e7;

/// `None` if the job's measure needs time to pass, or if too much can happen at time 0.
pub fn solve(job: &Job<'_>) -> Result<Option<Solution>, Halt> {
    let method = match job.choices.method {
        Method::Auto | Method::Simulate => Method::Mc.name(),
        named => named.name(),
    };
    let known = |value| Some(Solution::certain(method, value, "no time passes"));
    match *job.question() {
        Question::Until(ref until) if until.to < until.from => {
            return Ok(known(until.negated.into()));
        }
        Question::Cumulative { from, to, .. } if from > 0.0 && to == from => return Ok(known(0.0)),
        Question::Until(ref until) if until.to == 0.0 && until.skip == 0 => {}
        Question::Cumulative { to: 0.0, .. } | Question::Instant { at: 0.0, .. } => {}
        _ => return Ok(None),
    }
    if may_expire_at_once(job.model()) {
        return Ok(None);
    }

    // No delay ends at time 0, so its distribution does not matter.
    let property = Property {
        model: Arc::new(markov_twin(job.model())),
        measures: vec![job.property.measures[job.measure].clone()],
        value: Input::Result(0).into(),
        is_verdict: false,
        ..job.property.clone()
    };
    let at_the_start = Job {
        property: &property,
        measure: 0,
        effort: EFFORT,
        ..job.clone()
    };
    match exact::solve(&at_the_start) {
        Ok(solution) => Ok(known(solution.value)),
        Err(Halt::Unfit(_)) => Ok(None),
        Err(halt) => Err(halt),
    }
}

fn may_expire_at_once(model: &Model) -> bool {
    model.commands.iter().any(|command| match &command.role {
        Role::Clock(clock) => model.clocks[clock.index()].delay.fixed() == Some(0.0),
        Role::Timer(delay) => delay.bounds().low <= 0.0,
        _ => false,
    })
}
