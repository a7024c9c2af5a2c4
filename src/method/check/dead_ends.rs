//! Warns of what happens later than any sample lasts. However rare, a dead end decides a long-run value, and makes the
//! mean time to a goal infinite. So this reads the model's graph, where samples cannot tell.

use super::tuning::SETTLING_STEPS;
use super::{Certainty, Findings, MAY_MISS};
use crate::analysis::{OneWay, markov_twin};
use crate::halt::Halt;
use crate::jit::{Kernel, Observer, Program};
use crate::method::estimand::{BottomComponents, Quantity};
use crate::method::sampler::{Follower, Rest, Sampler};
use crate::method::{Job, Method};
use crate::model::{Expr, Reward};
use crate::source::{Code, Diagnostic};

const DEAD_END: Code = Code::warning(93);

pub fn check(job: &Job<'_>, sampler: &Sampler, findings: &mut Findings) -> Result<(), Halt> {
    // Plain simulation has already made use of a small chain's graph.
    let (model, is_plain) = (job.model(), sampler.profile.method == Method::Mc);
    match &job.estimand.quantity {
        Quantity::RewardUntil { goal, .. } if !model.is_markov() => {
            findings.warnings.extend(before_the_goal(job, goal)?);
        }
        Quantity::RewardUntil { goal, .. } if !is_plain => {
            let may_miss = BottomComponents::may_miss(model, &true.into(), goal, job.stop)?;
            findings.certainty = (may_miss == Some(true)).then_some(Certainty {
                value: f64::INFINITY,
                reason: MAY_MISS,
            });
        }
        Quantity::LongRun(reward) => {
            if let Some(warning) = in_the_long_run(job, reward, sampler.profile.cost)?
                && !(is_plain && BottomComponents::of(model, job.stop)?.is_some())
            {
                findings.warnings.push(warning);
            }
        }
        _ => {}
    }
    Ok(())
}

/// The chain with the same means has every path of the model, and perhaps more.
fn before_the_goal(job: &Job<'_>, goal: &Expr) -> Result<Option<Diagnostic>, Halt> {
    if job.model().has_flows() {
        return Ok(None);
    }
    match BottomComponents::may_miss(&markov_twin(job.model()), &true.into(), goal, job.stop) {
        Ok(Some(true)) => {}
        // A fault on a path that the model does not have is none.
        Ok(_) | Err(Halt::Failed(_)) => return Ok(None),
        Err(halt) => return Err(halt),
    }

    let message = "a path may miss the goal for ever, which would make the answer infinite";
    let warning = Diagnostic::new(DEAD_END, message)
        .at(job.span(), "")
        .note("the commands allow that, unless the lengths of the delays rule it out")
        .help("add the dead end to the goal, or ask for the chance of reaching the goal");
    Ok(Some(warning))
}

fn in_the_long_run(job: &Job<'_>, reward: &Reward, work: f64) -> Result<Option<Diagnostic>, Halt> {
    let model = job.model();
    let one_ways = OneWay::all(model, reward.expressions());
    if one_ways.is_empty() {
        return Ok(None);
    }

    let kernel = Kernel::for_walks(&Program::new(model, Observer::default()), job.stop)?;
    let mut follower = Follower::new(&kernel, job.seed.named("dead ends"));
    follower.longest = SETTLING_STEPS.max(work / kernel.cost()) as u64;
    let mut path = follower.start();
    if follower.finish(&mut path, job.stop)? == Rest::Done {
        return Ok(None);
    }

    Ok(one_ways.iter().find_map(|one| {
        let variable = model.variable(one.variable);
        let value = variable.show(one.dead_end(kernel.state(&path.frame)[one.variable.index()])?);
        let message = format!("`{}` may become {value} and never come back", variable.name);
        let warning = Diagnostic::new(DEAD_END, message)
            .at(variable.span, "")
            .note("the samples end before that, so if it can happen, they show the time before it and not the long run")
            .help("ask about a stated time, or try `--method exact`");
        Some(warning)
    }))
}
