//! Answers a question about a stretch of time that has no length. Samples could only repeat the start, for ever.

use std::sync::Arc;

use super::exact;
use super::tuning::AT_ONCE;
use crate::analysis::markov_twin;
use crate::halt::Halt;
use crate::method::estimand::Quantity;
use crate::method::{Job, Method, Solution};
use crate::model::{Input, Model, Property, Role};

/// `None` if the job, which is on this measure, needs time to pass, or if too much can happen at time 0.
pub fn at_once(job: &Job<'_>, measure: usize) -> Result<Option<Solution>, Halt> {
    let method = match job.choices.method {
        Method::Auto | Method::Simulate => Method::Mc,
        named => named,
    };
    let known = |value| Ok(Some(Solution::certain(method, value, "no time passes")));
    match job.estimand.quantity {
        Quantity::Chance(ref until) if until.to < until.from => return known(until.negated.into()),
        Quantity::Reward { from, to, .. } if from > 0.0 && to == from => return known(0.0),
        Quantity::Chance(ref until) if until.to == 0.0 && until.skip == 0 => {}
        Quantity::Reward { to: 0.0, .. } | Quantity::ValueAt { time: 0.0, .. } => {}
        _ => return Ok(None),
    }
    if may_expire_at_once(job.model()) {
        return Ok(None);
    }

    // No delay ends at time 0, so its distribution does not matter.
    let property = Property {
        model: Arc::new(markov_twin(job.model())),
        measures: vec![job.property.measures[measure].clone()],
        value: Input::Result(0).into(),
        is_verdict: false,
        ..job.property.clone()
    };
    let at_the_start = Job {
        property: &property,
        stop: &job.stop.clone().or_after(AT_ONCE),
        ..job.on(job.estimand.twin())
    };
    match exact::solve(&at_the_start) {
        Ok(solution) => known(solution.value),
        Err(Halt::Unfit(_) | Halt::Stopped) => job.stop.check().map(|()| None),
        Err(fault) => Err(fault),
    }
}

fn may_expire_at_once(model: &Model) -> bool {
    model.commands.iter().any(|command| match &command.role {
        Role::Clock(clock) => model.clocks[clock.index()].delay.fixed() == Some(0.0),
        Role::Timer(delay) => delay.bounds().low <= 0.0,
        _ => false,
    })
}
