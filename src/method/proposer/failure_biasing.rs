//! Balanced failure biasing, with forcing (Reijsbergen, "Efficient simulation techniques for stochastic model checking",
//! section 1.3.4): the failures together get a fixed share of each step, in equal parts.

use super::sampling::offer_bias;
use super::tuning::{FAILURES_SHARE, IMMEDIATE_SHARE, LARGEST_FACTOR};
use super::{Answer, Family, Hints, Proposer, guides};
use crate::guide::{Stepper, Target};
use crate::halt::Halt;
use crate::method::measure::{Bias, Pace, true_weights};
use crate::method::race::Offers;
use crate::method::refusal::{ADAPTIVE, Reason};
use crate::method::sampler::Profile;
use crate::method::{Job, Method};
use crate::model::{Expr, Time, Trigger};
use crate::numeric::Cut;

pub struct FailureBiasing;

impl Proposer for FailureBiasing {
    fn method(&self) -> Method {
        Method::Bfb
    }

    fn family(&self) -> Family {
        Family::Factors
    }

    fn prior(&self, _: &Job<'_>, hints: Hints) -> f64 {
        hints.for_a_chain(0.1, hints.is_separated)
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        job.takes_no_choices()?;
        let target = job.estimand.target(job)?;
        let failures = guides::orders(job, &target)?.failures();
        let count = failures.iter().filter(|&&fails| fails).count();
        if count == 0 {
            let cause = "no transition is much slower than the others, or leads toward the goal";
            return Err(job.refuse(Reason::Structure(cause.to_owned(), ADAPTIVE)));
        }

        let (factors, share) = factors(&target, &failures)?;
        let mut explanation = format!(
            "{count} of the {} transitions are failures. Together they get at least {share:.2} of each step, in equal \
             parts.",
            failures.len()
        );
        if target.draws_time() {
            explanation += " Each stay is forced to end before the deadline.";
        }

        let mut profile = Profile::of(job, explanation);
        if has_near_and_far_routes(job, &target).map_err(|cut| job.refuse_guide(cut))? {
            let cause = "one alternative of the goal takes many more steps than another";
            profile.doubt = Some(job.may_be_low(cause).help(format!("try {ADAPTIVE}")));
        }
        let bias = Bias::of_factors(&target, factors, Pace::Forced);
        offer_bias(job, offers, &target, bias, profile)
    }
}

/// One for each transition, and the least share of the failures.
fn factors(target: &Target<'_>, failures: &[bool]) -> Result<(Vec<Expr>, f64), Halt> {
    let weights = true_weights(target, false);
    let weights: Vec<Expr> = weights.iter().map(Expr::unchecked).collect();
    let is_immediate = |index: usize| target.transitions[index].trigger != Trigger::Rate;
    let [(failing, enabled), (repairing, _), (immediate, choices)] = [
        &(|index| failures[index]) as &dyn Fn(usize) -> bool,
        &|index| !failures[index],
        &is_immediate,
    ]
    .map(|is_chosen| {
        let chosen = (0..weights.len()).filter(|&index| is_chosen(index));
        let count = Expr::sum(chosen.clone().map(|index| weights[index].greater(0.0)));
        (
            Expr::sum(chosen.map(|index| weights[index].clone())),
            count.max(1.0),
        )
    });

    // Each busy period that ends well multiplies the weight, so the share falls with the number that fit in the time.
    let (until, mut periods) = (&target.until, 0.0);
    if until.to.is_finite() && until.hold.evaluate(&target.origin)? != 0.0 {
        let rate = match target.model.time {
            Time::Discrete => &failing / (&failing + &repairing),
            Time::Continuous => failing.clone(),
        };
        periods = rate.evaluate(&target.origin)?.max(0.0) * until.to;
    }
    let share = FAILURES_SHARE.min(1.5 / (1.0 + periods));

    // Repairs keep their weights, and failures get these between them, which is never less than they had.
    let each = (repairing * (share / (1.0 - share))).max(failing) / enabled;
    let least_immediate = immediate * IMMEDIATE_SHARE / choices;
    let factor = |(index, weight): (usize, &Expr)| {
        let factor = match (failures[index], is_immediate(index)) {
            (true, _) => (&each / weight).min(LARGEST_FACTOR),
            (_, true) => (&least_immediate / weight).max(1.0),
            _ => 1.0.into(),
        };
        weight.greater(0.0).choose(factor, 1.0)
    };
    Ok((weights.iter().enumerate().map(factor).collect(), share))
}

/// Paths then all but never take the far ones, while the near ones make the weights look even.
fn has_near_and_far_routes(job: &Job<'_>, target: &Target<'_>) -> Result<bool, Cut> {
    let (mut stepper, mut effort) = (Stepper::new(target)?, job.allowance());
    let routes = job.estimand.route_targets(target);
    let are_near = routes
        .iter()
        .map(|route| route.is_near(&mut stepper, &mut effort));
    let are_near = are_near.collect::<Result<Vec<_>, _>>()?;
    Ok(are_near.contains(&true) && are_near.contains(&false))
}
