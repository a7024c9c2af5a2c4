//! Balanced failure biasing, with forcing (Reijsbergen, section 1.3.4): the failures together get a fixed share of
//! each step, in equal parts.

use super::bias::{Bias, Pace};
use super::engine::Engine;
use super::program::true_weights;
use super::refusal::{self, ADAPTIVE, Reason};
use crate::guide::{Orders, Stepper, Target};
use crate::halt::Halt;
use crate::method::{Estimator, Job, Profile};
use crate::model::{Expr, Time, Trigger};
use crate::numeric::Cut;

const FAILURES_SHARE: f64 = 0.5;

/// A rare immediate choice is a failure too, so each gets at least an equal part of this share.
const IMMEDIATE_SHARE: f64 = 0.1;

/// Rates may lie further apart than a double can say.
const LARGEST_FACTOR: f64 = 1e300;

pub fn estimator(job: &Job<'_>) -> Result<Estimator, Halt> {
    super::variant(job, &[])?;
    let aim = Target::rarer(job)?;
    if !aim.is_reaching() {
        return Err(refusal::of(job, Reason::Window));
    }
    let orders = Orders::of(&aim, job.seed.named("orders"), &mut job.allowance());
    let failures = orders.map_err(|cut| refusal::of_cut(job, cut))?.failures();
    let count = failures.iter().filter(|&&fails| fails).count();
    if count == 0 {
        let cause =
            "no transition is much slower than the others, or leads toward the goal".to_owned();
        return Err(refusal::of(job, Reason::Structure(cause, ADAPTIVE)));
    }

    let weights: Vec<Expr> = true_weights(&aim, false)
        .iter()
        .map(Expr::unchecked)
        .collect();
    let of_kind = |kind: bool| {
        weights
            .iter()
            .zip(&failures)
            .filter(move |(_, fails)| **fails == kind)
            .map(|pair| pair.0)
    };
    let is_immediate = |index: usize| aim.transitions[index].trigger != Trigger::Rate;
    let immediate = || {
        (0..weights.len())
            .filter(|&index| is_immediate(index))
            .map(|index| &weights[index])
    };
    let choices = Expr::sum(immediate().map(|weight| weight.greater(0.0)));
    let least_immediate = Expr::sum(immediate().cloned()) * IMMEDIATE_SHARE / choices.max(1.0);
    let enabled = Expr::sum(of_kind(true).map(|weight| weight.greater(0.0)));
    let (failing, repairing) = (
        Expr::sum(of_kind(true).cloned()),
        Expr::sum(of_kind(false).cloned()),
    );
    // Each busy period that ends well multiplies the weight, so the share falls with the number that fit in the time.
    let periods = match aim.until.to.is_finite() && aim.until.hold.evaluate(&aim.origin)? != 0.0 {
        true if aim.model.time == Time::Discrete => {
            (&failing / (&failing + &repairing))
                .evaluate(&aim.origin)?
                .max(0.0)
                * aim.until.to
        }
        true => failing.evaluate(&aim.origin)? * aim.until.to,
        false => 0.0,
    };
    let least_share = FAILURES_SHARE.min(1.5 / (1.0 + periods));
    // Repairs keep their weights, and failures get these between them, which is never less than they had.
    let each = (&repairing * (least_share / (1.0 - least_share))).max(failing) / enabled.max(1.0);
    let factor = |(index, weight): (usize, &Expr)| match (failures[index], is_immediate(index)) {
        (true, _) => weight
            .greater(0.0)
            .choose((&each / weight).min(LARGEST_FACTOR), 1.0),
        (_, true) => weight
            .greater(0.0)
            .choose((&least_immediate / weight).max(1.0), 1.0),
        _ => 1.0.into(),
    };
    let bias = Bias::of_factors(
        &aim,
        weights.iter().enumerate().map(factor).collect(),
        Pace::Forced,
    );

    let mut explanation = format!(
        "{count} of the {} transitions are failures. Together they get at least {:.2} of each step, in equal parts.",
        failures.len(),
        least_share
    );
    if aim.draws_time() {
        explanation += " Each stay is forced to end before the deadline.";
    }
    let mut profile = Profile {
        explanation,
        ..super::profile(job, None)
    };
    if has_near_and_far_routes(job, &aim).map_err(|cut| refusal::of_cut(job, cut))? {
        profile.warnings.push(refusal::far_route(job));
    }
    Engine::new(job, &aim, &bias, profile)?.finish(job, &aim)
}

/// Paths then all but never take the far ones, while the near ones make the weights look even.
fn has_near_and_far_routes(job: &Job<'_>, aim: &Target<'_>) -> Result<bool, Cut> {
    let (mut stepper, mut effort) = (Stepper::new(aim)?, job.allowance());
    let routes = aim.routes();
    let near = routes
        .iter()
        .map(|route| route.is_near(&mut stepper, &mut effort))
        .collect::<Result<Vec<_>, _>>()?;
    Ok(near.contains(&true) && near.contains(&false))
}
