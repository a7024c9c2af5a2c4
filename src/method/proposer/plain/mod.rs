//! `--method mc`: paths of the model as it is.
//!
//! The long run is sampled by regeneration cycles where the model keeps returning to one state, and otherwise by
//! independent replications.

mod warm_up;

use std::sync::Arc;

use super::tuning::{CUT_GROWTH, FIRST_CUT};
use super::{Answer, Family, Hints, Proposer};
use crate::analysis::Ranges;
use crate::halt::Halt;
use crate::method::check::{self, MAY_MISS};
use crate::method::estimand::{BottomComponents, Estimand, Home, Quantity};
use crate::method::race::Offers;
use crate::method::sampler::{Batch, LONGEST_PATH, Plain, Profile, Sampler, Source};
use crate::method::{Job, Method};
use crate::model::{Expr, Reward};

pub struct MonteCarlo;

impl Proposer for MonteCarlo {
    fn method(&self) -> Method {
        Method::Mc
    }

    fn family(&self) -> Family {
        Family::Plain
    }

    fn prior(&self, _: &Job<'_>, _: Hints) -> f64 {
        0.1
    }

    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        Ok(job.estimand.clone())
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        if let Some(reason) = why_infinite(job)? {
            return Ok(Answer::certain(job, f64::INFINITY, reason));
        }

        // Paths that are all cut off may only need more steps.
        let mut longest = FIRST_CUT;
        loop {
            let (sampler, are_all_cut) = match &job.estimand.quantity {
                Quantity::LongRun(reward) => (long_run(job, reward)?, false),
                _ => of_paths(job, longest)?,
            };
            let pilot = offers.pilot(sampler, 0.0, false)?;
            if pilot.tally.hits == 0 || job.estimand.until().is_some_and(|until| until.negated) {
                let proof = (!offers.is_alone()).then(|| unreachable(job)).flatten();
                if proof.is_some() {
                    return Ok(proof);
                }
            }
            offers.submit(pilot)?;

            longest *= CUT_GROWTH;
            if !are_all_cut || longest > LONGEST_PATH || !offers.proceed(0.0)? {
                return Ok(None);
            }
        }
    }
}

/// Also says whether a few paths were all cut off after `longest` steps.
fn of_paths(job: &Job<'_>, longest: u64) -> Result<(Sampler, bool), Halt> {
    let mut plain = Plain::new(job)?;
    plain.longest = longest;
    let (batch, cost) = Batch::trial(&mut *plain.worker(), job.seed, job.stop)?;
    // Where some paths end and others go on and on, those are likely to be endless, so they are given up early.
    if batch.unknown == 0 {
        plain.longest = LONGEST_PATH;
    }

    let kernel = plain.kernel.description();
    let advice = "plain simulation cannot see rare events: try `--method auto`";
    let profile = Profile {
        values: plain.values(),
        cost,
        pilot_steps: batch.steps,
        advice: job.estimand.until().map(|_| advice.to_owned()),
        ..Profile::of(
            job,
            format!("Each sample is one path of the model as it is, in {kernel}."),
        )
    };
    let are_all_cut = batch.unknown == batch.values.len() as u64;
    Ok((Sampler::new(profile, Arc::new(plain)), are_all_cut))
}

fn long_run(job: &Job<'_>, reward: &Reward) -> Result<Sampler, Halt> {
    let components = BottomComponents::of(job.model(), job.stop)?;
    // With one bottom component the start does not matter, so paths may as well start inside it.
    let job = &match components.as_ref().and_then(BottomComponents::only_entered) {
        Some(inside) => job.on(job.estimand.of_model(job.model().starting_in(&inside))),
        None => job.clone(),
    };

    if let Some(home) = Home::for_plain_cycles(job, components.as_ref())? {
        match of_cycles(job, reward, &home) {
            Ok(Some(sampler)) => return Ok(sampler),
            Ok(None) | Err(Halt::Unfit(_)) => {}
            Err(halt) => return Err(halt),
        }
    }
    warm_up::replications(job, reward, components.as_ref())
}

/// `None` if a rare step can keep a path from ever coming home.
fn of_cycles(job: &Job<'_>, reward: &Reward, home: &Home) -> Result<Option<Sampler>, Halt> {
    let cycles = home.cycles(job, reward);
    let count = cycles.after_lead_in.unwrap_or(1.0);
    let (mut sampler, _) = of_paths(
        &job.on(job.estimand.with(Quantity::Cycles(cycles))),
        FIRST_CUT,
    )?;
    if check::of_its_paths(job, &sampler)?.is_stuck {
        return Ok(None);
    }

    sampler.profile.summary = "regeneration cycles".to_owned();
    sampler.profile.explanation += &format!(
        " It covers {count} of the cycles that start and end in {}.",
        job.model().state_text(&home.state)
    );
    let reward = reward.clone();
    sampler.fallback = Some(job.later(move |job| warm_up::replications(job, &reward, None).ok()));
    Ok(Some(sampler))
}

/// Set if the question is a reward without a time bound, and a small model's graph makes that infinite.
fn why_infinite(job: &Job<'_>) -> Result<Option<&'static str>, Halt> {
    let (model, stop) = (job.model(), job.stop);
    Ok(match &job.estimand.quantity {
        Quantity::Reward { reward, to, .. } if to.is_infinite() => {
            let may_earn = BottomComponents::may_earn_for_ever(model, reward, stop)?;
            may_earn.then_some("a path can go on earning for ever")
        }
        Quantity::RewardUntil { goal, .. } => {
            let may_miss = BottomComponents::may_miss(model, &true.into(), goal, stop)?;
            (may_miss == Some(true)).then_some(MAY_MISS)
        }
        _ => None,
    })
}

/// The answer, if the ranges that the variables keep to show that the event cannot happen.
fn unreachable(job: &Job<'_>) -> Option<Answer> {
    let (model, transitions) = (job.model(), job.model().transitions());
    let (mut open, mut value) = (Expr::from(true), 0.0);
    match &job.estimand.quantity {
        Quantity::Chance(until) => {
            // `hold` says nothing about the steps that are skipped, or about states in which no time passes.
            if until.skip == 0 && model.is_markov() && !transitions.iter().any(|it| it.is_instant())
            {
                open = until.hold.clone();
            }
            value = until.negated.into();
        }
        Quantity::LongRun(reward) | Quantity::Reward { reward, .. } if reward.steps.is_empty() => {}
        Quantity::ValueAt { .. } => {}
        _ => return None,
    }

    let event = job.estimand.event();
    let ranges = Ranges::avoiding(model, &transitions, &model.start(), &open, &event)?;
    let reason = match ranges.text(model, &event) {
        reasons if reasons.is_empty() => "no state meets it".to_owned(),
        reasons => reasons.join(", "),
    };
    Answer::certain(job, value, format!("the goal cannot be reached: {reason}"))
}
