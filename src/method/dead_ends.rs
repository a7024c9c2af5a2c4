//! Warns of what happens later than any sample lasts. However rare, a dead end decides a long-run value, and makes the
//! mean time to a goal infinite. So this reads the model's graph, where samples cannot tell.

use std::sync::Arc;

use super::sampling::switches;
use super::wells::has_a_well;
use super::{Estimator, Job, Method, Profile, Solution, Values, plain, warned};
use crate::analysis::{OneWay, markov_twin};
use crate::halt::Halt;
use crate::jit::{Exit, Kernel, Observer, Program, Walker};
use crate::model::{Expr, Property, Question, Reward};
use crate::source::{Code, Diagnostic};

const DEAD_END: Code = Code::warning(93);
const LINGERING: Code = Code::warning(94);

/// A path is taken to have settled after so many steps, or after the work of a sample.
const SETTLING_STEPS: f64 = 2e4;
const LEG: u64 = 1 << 14;

pub fn check(job: &Job<'_>, estimator: Estimator) -> Result<Estimator, Halt> {
    let Estimator::Sampled(sampler) = estimator else {
        return Ok(estimator);
    };
    let (profile, is_markov) = (sampler.profile(), job.model().is_markov());
    // Plain simulation has already made use of a small chain's graph.
    let is_plain = profile.method == Method::Mc.name();
    let certain = |value, reason| {
        Ok(Estimator::Known(Solution::certain(
            profile.method,
            value,
            reason,
        )))
    };
    let warning = match job.question() {
        Question::RewardUntil { goal, .. } if is_markov => {
            if !is_plain && plain::may_miss(job, &true.into(), goal)? == Some(true) {
                return certain(f64::INFINITY, plain::MAY_MISS);
            }
            None
        }
        Question::RewardUntil { goal, .. } => before_the_goal(job, goal)?,
        Question::LongRun(reward) => match in_the_long_run(job, reward, profile.cost)? {
            Some(_) if is_plain && plain::knows_the_classes(job)? => None,
            warning => warning,
        },
        Question::Until(until)
            if until.to == f64::INFINITY && may_hurry(profile) && has_a_well(job, until)? =>
        {
            if until.skip == 0
                && until.from == 0.0
                && plain::may_miss(job, &until.hold, &until.goal)? == Some(false)
            {
                return certain(
                    f64::from(!until.negated),
                    "every path reaches the goal in the end",
                );
            }
            Some(
                Diagnostic::new(
                    LINGERING,
                    "paths can linger within reach of the goal, so the estimate may be far too low",
                )
                .at(job.span(), "")
                .note("with no time bound, their many small chances add up, and the samples hold only the first few")
                .help("give the property a time bound or a condition that ends a path, or try `--method exact`"),
            )
        }
        _ => None,
    };
    let of_switch = if is_markov {
        None
    } else {
        switches::warning(job, profile)?
    };
    Ok(Estimator::Sampled(
        warning.into_iter().chain(of_switch).fold(sampler, warned),
    ))
}

/// Whether it is a change of measure whose error nothing bounds.
fn may_hurry(profile: &Profile) -> bool {
    !profile.nature().hits_as_often
        && profile.values == Values::Unbounded
        && !profile.knows_every_state
}

/// The chain with the same means has every path of the model, and perhaps more.
fn before_the_goal(job: &Job<'_>, goal: &Expr) -> Result<Option<Diagnostic>, Halt> {
    if job
        .model()
        .variables
        .iter()
        .any(|variable| variable.flow.is_some())
    {
        return Ok(None);
    }
    let twin = Property {
        model: Arc::new(markov_twin(job.model())),
        ..job.property.clone()
    };
    match plain::may_miss(
        &Job {
            property: &twin,
            ..job.clone()
        },
        &true.into(),
        goal,
    ) {
        Ok(Some(true)) => Ok(Some(
            Diagnostic::new(
                DEAD_END,
                "a path may miss the goal for ever, which would make the answer infinite",
            )
            .at(job.span(), "")
            .note("the commands allow that, unless the lengths of the delays rule it out")
            .help("add the dead end to the goal, or ask for the chance of reaching the goal"),
        )),
        // A fault on a path that the model does not have is none.
        Ok(_) | Err(Halt::Failed(_)) => Ok(None),
        Err(halt) => Err(halt),
    }
}

fn in_the_long_run(job: &Job<'_>, reward: &Reward, work: f64) -> Result<Option<Diagnostic>, Halt> {
    let (model, one_ways) = (job.model(), OneWay::all(job.model(), reward.expressions()));
    if one_ways.is_empty() {
        return Ok(None);
    }
    let kernel = Kernel::for_walks(&Program::new(model, Observer::default()), job.stop)?;
    let mut walker = Walker::new(&kernel, job.seed.named("dead ends"));
    let mut frame = walker.start();
    while (walker.steps() as f64) < SETTLING_STEPS.max(work / kernel.cost()) {
        job.stop.check()?;
        if walker.advance(&mut frame, f64::NEG_INFINITY..f64::INFINITY, LEG)? == Exit::Done {
            return Ok(None);
        }
    }
    let open = |one: &OneWay| {
        Some((
            one.variable,
            one.dead_end(kernel.state(&frame)[one.variable.index()])?,
        ))
    };
    Ok(one_ways.iter().find_map(open).map(|(id, value)| {
        let variable = model.variable(id);
        Diagnostic::new(
            DEAD_END,
            format!("`{}` may become {} and never come back", variable.name, variable.show(value)),
        )
        .at(variable.span, "")
        .note("the samples end before that, so if it can happen, they show the time before it and not the long run")
        .help("ask about a stated time, or try `--method exact`")
    }))
}
