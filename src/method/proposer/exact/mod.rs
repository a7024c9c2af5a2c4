//! `--method exact`: builds the Markov chain and solves for each measure of the property.

mod answer;
mod bounds;
mod brackets;
mod filter;
mod limits;
mod measure;

use std::sync::Arc;

pub use self::bounds::Bounding;
use self::brackets::Brackets;
use self::measure::Solver;
use super::{Answer, Family, Hints, Proposer};
use crate::halt::Halt;
use crate::method::estimand::Estimand;
use crate::method::race::Offers;
use crate::method::{Job, Method, Solution};
use crate::model::{Expr, Property, Question, Role, Time};
use crate::numeric::{Bracket, Cut, Effort, Scope, Space, TINY};
use crate::source::{Code, Diagnostic};
use crate::structure::Structure;

pub const NOT_MARKOV: Code = Code::error(320);
pub const TOO_LARGE: Code = Code::error(321);
pub const BAD_FILTER: Code = Code::error(322);
pub const NOT_A_NUMBER: Code = Code::error(323);
pub const NO_START: Code = Code::error(324);
pub const NO_BOUNDS: Code = Code::error(327);
pub const TOO_CLOSE: Code = Code::warning(70);
pub const SEVERAL_VALUES: Code = Code::warning(71);
pub const BEYOND_DOUBLES: Code = Code::warning(74);

/// A chain that is listed within so many states and so much work is solved whole, which also finds the faults of parts
/// that the property does not read.
const SMALL_CHAIN: (usize, u64) = (1000, 3_000_000);

/// An answer from the parts that is less accurate than this is not called exact.
const COARSEST: f64 = 1e-6;

pub struct Exact;

impl Proposer for Exact {
    fn method(&self) -> Method {
        Method::Exact
    }

    fn family(&self) -> Family {
        Family::Solved
    }

    fn prior(&self, job: &Job<'_>, _: Hints) -> f64 {
        // Parts are small, so solving them soon succeeds or ends.
        let has_parts = Structure::of(job.model()).is_ok_and(|it| it.has_parts());
        let prior = if has_parts || !job.model().is_markov() {
            1.0
        } else {
            0.25
        };
        prior * f64::from(job.choices.method == Method::Auto)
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
    let (property, model) = (job.property, job.model());
    let mut effort = job.allowance();

    let mut attempt = || -> Result<Solution, Cut> {
        let structure = Structure::of(model)
            .ok()
            .filter(|_| Brackets::suffice_for(property));
        let structure = structure.filter(|it| it.has_parts() || !model.is_markov());
        if structure.is_some() && model.is_markov() {
            let (states, work) = SMALL_CHAIN;
            match effort.within(states, work, |it| {
                Space::explore(model, &scope(property), it)
            }) {
                Ok(space) => return on_chain(property, &space, &mut effort),
                Err(Cut::Halted(halt)) => return Err(halt.into()),
                Err(_) => {}
            }
        }

        // A part alone may come to a fault that the whole never reaches in time.
        let reason = match structure.map(|it| by_structure(property, it, &mut effort)) {
            Some(Ok(solution)) => return Ok(solution),
            Some(Err(Cut::Halted(Halt::Stopped))) => return Err(Halt::Stopped.into()),
            Some(Err(Cut::Unsuited(reason))) => Some(reason),
            Some(Err(Cut::Halted(_))) => Some("one of its parts may come to a fault"),
            Some(Err(_)) => Some("one of its parts is too large"),
            None => None,
        };
        if !model.is_markov() {
            return Err(
                not_markov(job, "only a Markov chain can be solved exactly", reason).into(),
            );
        }
        lumped(property, &mut effort)
    };
    attempt().map_err(|cut| job.refusal(cut))
}

fn by_structure(
    property: &Property,
    mut structure: Structure,
    effort: &mut Effort,
) -> Result<Solution, Cut> {
    let measures = (property.measures.iter()).map(|it| structure.answer(&it.question, effort));
    let measures: Vec<Bracket> = measures.collect::<Result<_, _>>()?;

    let is_sharp = |it: &Bracket| {
        let size = it.low.abs().max(it.high.abs());
        it.low == it.high || it.high - it.low <= 2.0 * COARSEST * size + 1e9 * TINY
    };
    let brackets = measures
        .iter()
        .all(is_sharp)
        .then_some(Brackets { property, measures });
    let solution =
        |it: Brackets| it.solution(Method::Exact, structure.summary(), structure.explanation());
    brackets.and_then(solution).ok_or(Cut::Unsuited(
        "the answers of its parts are not accurate enough",
    ))
}

/// Solves the whole chain, with like parts counted where only the initial state is asked about.
fn lumped(property: &Property, effort: &mut Effort) -> Result<Solution, Cut> {
    let (model, mut scope) = (&property.model, scope(property));
    if !property.needs_all_states() {
        let read = (property.measures.iter()).flat_map(|it| it.question.expressions());
        scope = scope.lumped(
            model,
            &read.chain([&property.value]).collect::<Vec<_>>(),
            effort,
        )?;
    }

    let space = Space::explore(model, &scope, effort)?;
    let mut solution = on_chain(property, &space, effort)?;
    if !scope.symmetry.is_trivial() {
        let groups = scope.symmetry.description(model);
        solution.explanation += &format!("\nLike parts are counted, not named:{groups}");
    }
    Ok(solution)
}

fn on_chain(property: &Property, space: &Space, effort: &mut Effort) -> Result<Solution, Cut> {
    if space.starts.is_empty() {
        let diagnostic =
            Diagnostic::new(NO_START, "no state meets the condition of the `init` block");
        let diagnostic = diagnostic.at(property.span, "");
        return Err(diagnostic
            .help("check the condition against the variables' ranges")
            .into());
    }

    let mut solver = Solver::new(property, space);
    for measure in &property.measures {
        solver.add(measure, effort)?;
    }
    Ok(solver.answer()?)
}

/// `reason` says why its structure did not help.
fn not_markov(job: &Job<'_>, message: &str, reason: Option<&str>) -> Halt {
    let model = job.model();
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
    let mut diagnostic = Diagnostic::new(NOT_MARKOV, message).at(span, text);
    if let Some(reason) = reason {
        diagnostic = diagnostic.note(format!(
            "it cannot be solved in parts or between fixed times either: {reason}"
        ));
    }
    Halt::unfit(diagnostic.help("simulate it: --method simulate"))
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
