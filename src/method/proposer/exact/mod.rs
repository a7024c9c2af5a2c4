//! `--method exact`: builds the Markov chain and solves for each measure of the property.

mod answer;
mod filter;
mod limits;
mod measure;

use std::sync::Arc;

use self::measure::Solver;
use super::{Answer, Family, Hints, Proposer};
use crate::halt::Halt;
use crate::method::estimand::Estimand;
use crate::method::race::Offers;
use crate::method::{Job, Method, Solution};
use crate::model::{Expr, Property, Question, Role, Time};
use crate::numeric::{Cut, Scope, Space};
use crate::source::{Code, Diagnostic};

pub const NOT_MARKOV: Code = Code::error(320);
pub const TOO_LARGE: Code = Code::error(321);
pub const BAD_FILTER: Code = Code::error(322);
pub const NOT_A_NUMBER: Code = Code::error(323);
pub const NO_START: Code = Code::error(324);
pub const TOO_CLOSE: Code = Code::warning(70);
pub const SEVERAL_VALUES: Code = Code::warning(71);
pub const BEYOND_DOUBLES: Code = Code::warning(74);

pub struct Exact;

impl Proposer for Exact {
    fn method(&self) -> Method {
        Method::Exact
    }

    fn family(&self) -> Family {
        Family::Solved
    }

    fn prior(&self, job: &Job<'_>, hints: Hints) -> f64 {
        hints.for_a_chain(0.25, true) * f64::from(job.choices.method == Method::Auto)
    }

    fn subject(&self, job: &Job<'_>) -> Result<Arc<Estimand>, Halt> {
        Ok(job.estimand.clone())
    }

    fn propose(&self, job: &Job<'_>, _: &mut Offers<'_>) -> Result<Option<Answer>, Halt> {
        solve(job).map(|solution| Some(Answer::Property(solution)))
    }
}

/// Answers the whole property. Beyond the job's limits on states or memory, it gives up with `Halt::Unfit`.
pub fn solve(job: &Job<'_>) -> Result<Solution, Halt> {
    require_markov(job)?;
    let mut effort = job.allowance();
    let mut attempt = || -> Result<Solution, Cut> {
        let space = Space::explore(job.model(), &scope(job.property), &mut effort)?;
        if space.starts.is_empty() {
            let diagnostic =
                Diagnostic::new(NO_START, "no state meets the condition of the `init` block")
                    .at(job.property.span, "");
            return Err(diagnostic
                .help("check the condition against the variables' ranges")
                .into());
        }
        let mut solver = Solver::new(job.property, &space);
        for measure in &job.property.measures {
            solver.add(measure, &mut effort)?;
        }
        Ok(solver.answer()?)
    };
    attempt().map_err(|cut| job.refusal(cut))
}

fn require_markov(job: &Job<'_>) -> Result<(), Halt> {
    let model = job.model();
    if model.is_markov() {
        return Ok(());
    }
    let timed = model
        .commands
        .iter()
        .find_map(|command| match command.role {
            Role::Clock(clock) => Some((
                model.clocks[clock.index()].span,
                "this delay is not exponential",
            )),
            Role::Timer(_) => Some((command.span, "this happens at a set time")),
            _ => None,
        });
    let flowing = || {
        model
            .variables
            .iter()
            .find(|variable| variable.flow.is_some())
    };
    let cause =
        timed.or_else(|| flowing().map(|variable| (variable.span, "this changes as time passes")));
    let (span, text) = cause.unwrap_or((job.property.span, ""));
    let diagnostic =
        Diagnostic::new(NOT_MARKOV, "only a Markov chain can be solved exactly").at(span, text);
    Err(Halt::unfit(
        diagnostic.help("simulate it: --method simulate"),
    ))
}

/// The part of the model that the property depends on. Leaving out the rest makes some infinite models finite.
fn scope(property: &Property) -> Scope<'_> {
    let mut scope = Scope {
        open: false.into(),
        depth: 0,
        ..Scope::default()
    };
    let steps = |time: f64| {
        if property.model.time == Time::Discrete || time == 0.0 {
            time as usize
        } else {
            usize::MAX
        }
    };
    for measure in &property.measures {
        let (open, depth) = match &measure.question {
            Question::Until(until) => {
                scope.lead_in = scope.lead_in.max(until.skip as usize);
                let open = if until.from > 0.0 {
                    until.hold.clone()
                } else {
                    !&until.goal & &until.hold
                };
                (open, steps(until.to).saturating_add(until.skip as usize))
            }
            Question::RewardUntil { goal: end, .. } | Question::AtEnd { end, .. } => {
                (!end, usize::MAX)
            }
            Question::Cumulative { to: time, .. } | Question::Instant { at: time, .. } => {
                (true.into(), steps(*time))
            }
            Question::LongRun(_) | Question::Filter { .. } => (true.into(), usize::MAX),
        };
        let is_nested = measure
            .question
            .expressions()
            .into_iter()
            .any(Expr::has_inputs);
        scope.open = if is_nested {
            true.into()
        } else {
            scope.open | open
        };
        scope.depth = if is_nested {
            usize::MAX
        } else {
            scope.depth.max(depth)
        };
        if let Question::LongRun(reward)
        | Question::RewardUntil { reward, .. }
        | Question::Cumulative { reward, .. } = &measure.question
        {
            scope.rewards.push(reward);
        }
    }
    scope
}
