//! `--method bounds`: solves a part of the chain from both sides, and widens it until the answer is as narrow as asked.

use std::sync::Arc;

use super::brackets::Brackets;
use super::{NO_BOUNDS, not_markov};
use crate::halt::Halt;
use crate::method::estimand::Estimand;
use crate::method::proposer::{Answer, Family, Hints, Proposer};
use crate::method::race::Offers;
use crate::method::{Job, Method, Solution};
use crate::model::{Domain, number};
use crate::numeric::{Bracket, Cut, Objective, Truncation};
use crate::source::Diagnostic;

/// Bounds that are this close, as a share of the answer, are as good as the solver's rounding allows.
const FINEST: f64 = 1e-9;

/// When every measure is as narrow as was hoped and the whole is not, the hope shrinks by this factor.
const TIGHTENING: f64 = 4.0;

pub struct Bounding;

impl Proposer for Bounding {
    fn method(&self) -> Method {
        Method::Bounds
    }

    fn family(&self) -> Family {
        Family::Solved
    }

    /// It suits a chain that cannot be listed, or that seldom leaves a few states.
    fn prior(&self, job: &Job<'_>, hints: Hints) -> f64 {
        let is_unbounded = (job.model().variables.iter()).any(|it| it.domain == Domain::Unbounded);
        let prior = hints.for_a_chain(0.5, is_unbounded || hints.is_separated);
        prior * f64::from(job.choices.method == Method::Auto)
    }

    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        Ok(job.estimand.clone())
    }

    fn propose(&self, job: &Job<'_>, offers: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        solve(job, !offers.is_alone()).map(|solution| Some(Answer::Property(solution)))
    }
}

/// With `needs_proof`, it declines at once unless it can bound what lies outside the listed states.
fn solve(job: &Job<'_>, needs_proof: bool) -> Result<Solution, Halt> {
    let (property, model) = (job.property, &*job.property.model);
    if !model.is_markov() {
        return Err(not_markov(job, "only a Markov chain can be bounded", None));
    }
    let refuse = |reason: &str| {
        let message = format!("--method bounds cannot answer this: {reason}");
        Diagnostic::new(NO_BOUNDS, message).at(property.span, "")
    };
    let decline = |reason: Diagnostic| Halt::unfit(reason.help("simulate it: --method simulate"));
    if !Brackets::suffice_for(property) {
        let reason = refuse("it needs the values in more states than the initial one");
        return Err(Halt::unfit(reason.help("use --method exact")));
    }

    let mut effort = job.allowance();
    effort.memory /= property.measures.len().max(1);
    let halt = |cut: Cut| match cut {
        Cut::Unsuited(reason) => decline(refuse(reason)),
        cut => job.refusal(cut),
    };
    let objectives =
        (property.measures.iter()).map(|it| Objective::of(&it.question, model, &effort));
    let objectives: Vec<Objective> = objectives.collect::<Result<_, _>>().map_err(halt)?;
    let truncations = objectives
        .iter()
        .map(|it| Truncation::new(model, it, &mut effort));
    let mut truncations: Vec<Truncation> = truncations.collect::<Result<_, _>>().map_err(halt)?;

    let unproved = || {
        let reason = refuse("nothing limits what a path earns in the states that are left out");
        decline(reason.note("no weighted sum of the variables was shown to drift back"))
    };
    if needs_proof && !truncations.iter().all(Truncation::has_proof) {
        return Err(unproved());
    }

    let mut precision = job.precision;
    loop {
        let brackets = Brackets {
            property,
            measures: truncations.iter().map(Truncation::bounds).collect(),
        };
        let aim = |bounds: Bracket| precision.max(job.tolerance / bounds.high);
        let is_narrow =
            |it: &Truncation| it.is_complete() || half_width(it.bounds()) <= aim(it.bounds());
        let is_final =
            truncations.iter().all(Truncation::is_complete) || precision < FINEST / TIGHTENING;

        if is_final || brackets.value().is_some_and(|value| is_enough(value, job)) {
            let states: usize = truncations.iter().map(Truncation::states).sum();
            let explanations: Vec<String> =
                truncations.iter().map(Truncation::explanation).collect();
            let solution = brackets.solution(
                Method::Bounds,
                format!("{states} states"),
                explanations.join("\n"),
            );
            return solution.ok_or_else(|| decline(refuse("its bounds leave the answer open")));
        }

        let Some(widest) = truncations.iter_mut().find(|it| !is_narrow(it)) else {
            precision /= TIGHTENING;
            continue;
        };
        match widest.refine(aim(widest.bounds()).max(FINEST), &mut effort) {
            Ok(()) => {}
            Err(Cut::States | Cut::Memory) if !widest.has_proof() => return Err(unproved()),
            Err(cut @ (Cut::States | Cut::Memory)) => {
                let Bracket { low, high } = widest.bounds();
                let reason = refuse(&format!(
                    "the bounds are still too wide with {} states",
                    widest.states()
                ));
                let reason = reason.note(format!(
                    "the value lies between {} and {}",
                    number(low),
                    number(high)
                ));
                return Err(match cut {
                    Cut::States => decline(reason.help("raise the limit with --max-states")),
                    _ => decline(reason),
                });
            }
            Err(cut) => return Err(halt(cut)),
        }
    }
}

/// As a share of the middle.
fn half_width(Bracket { low, high }: Bracket) -> f64 {
    match (high - low) / (high + low).abs() {
        _ if low == high => 0.0,
        share if share.is_nan() => f64::INFINITY,
        share => share,
    }
}

fn is_enough(value: Bracket, job: &Job<'_>) -> bool {
    let is_close =
        half_width(value) <= job.precision || value.high - value.low <= 2.0 * job.tolerance;
    value.low == value.high || !job.property.is_verdict && is_close
}
