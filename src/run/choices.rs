//! Whether an answer depends on the choices of a Markov automaton, which the model makes in the order of the file.
//!
//! The property is solved once more with each choice made at random, by weights that change from state to state. That
//! mixes all the ways to choose, so if one of them gives another answer, the mixture does too.

use std::sync::Arc;

use crate::analysis;
use crate::halt::Stop;
use crate::jit::Seed;
use crate::method::{self, Job, Method, Plan, Solution};
use crate::model::{CommandId, Domain, Expr, Facts, Model, Property, Role, number};
use crate::source::{Code, Diagnostic, Label};

const CHOICE_MATTERS: Code = Code::error(551);
const CHOICE_MAY_MATTER: Code = Code::warning(553);

/// States, those in which no time passes included. Exploring so many takes a fraction of a second.
const MOST_STATES: usize = 30_000;

/// Urgent commands. Of a model with more, compiling the explorer takes longer than most answers.
const MOST_COMMANDS: usize = 120;

/// Two solutions that differ by a smaller share are the same. It is the accuracy that `exact` aims at, with room.
const SAME_ANSWER: f64 = 1e-7;

/// Takes the place of the warnings about ties among `found`: with nothing, a warning or an error for each property.
/// A property that gets an error becomes `None`.
pub fn judge(model: &Model, properties: &mut [Option<Arc<Property>>], found: &mut Vec<Diagnostic>) {
    let Some(labels) = take_choice(model, found) else {
        return;
    };

    let mut is_in_doubt = false;
    for slot in properties {
        let Some(property) = slot else { continue };
        let mixed = at_random(property).and_then(|mixed| solve(&mixed));

        match mixed.and_then(|mixed| Some((solve(property)?, mixed))) {
            None => is_in_doubt = true,
            Some((ordered, mixed)) if agree(&ordered, &mixed) => {}
            Some((ordered, mixed)) => {
                let labels = labels.clone();
                found.push(Diagnostic {
                    labels,
                    ..refusal(property, &ordered, &mixed)
                });
                *slot = None;
            }
        }
    }

    if is_in_doubt {
        found.push(
            doubt(labels).note(
                "the model could not be solved with random choices, which would have shown it",
            ),
        );
    }
}

/// The same where there is no property to solve.
pub fn warn(model: &Model, found: &mut Vec<Diagnostic>) {
    let labels = take_choice(model, found);
    found.extend(labels.map(doubt));
}

/// The places of two steps that compete, unless there are none. It takes the warnings about ties out of `found`.
fn take_choice(model: &Model, found: &mut Vec<Diagnostic>) -> Option<Vec<Label>> {
    let (first, second) = rivals(model)?;
    let ties: Vec<_> = found
        .extract_if(.., |it| it.code == analysis::TIE)
        .collect();
    let label = |id, text: &str| Label {
        span: model.command(id).span,
        text: text.to_owned(),
    };

    Some(match ties.into_iter().next() {
        Some(tie) => tie.labels,
        None => vec![
            label(second, "this step may be enabled"),
            label(first, "with this one, which goes first"),
        ],
    })
}

fn doubt(labels: Vec<Label>) -> Diagnostic {
    let warning = Diagnostic::new(
        CHOICE_MAY_MATTER,
        "a choice between immediate steps may matter",
    );
    Diagnostic { labels, ..warning }.note("the answer is that for the order of the file")
}

fn refusal(property: &Property, ordered: &Solution, mixed: &Solution) -> Diagnostic {
    let name = property.name.as_ref().unwrap_or(&property.text);
    let show = |it: &Solution| match it.verdict {
        Some(verdict) if ordered.verdict != mixed.verdict => verdict.to_string(),
        _ => number(it.value),
    };

    let message = format!("the answer to `{name}` depends on a choice between immediate steps");
    Diagnostic::new(CHOICE_MATTERS, message)
        .note(format!(
            "it is {} in the order of the file, and {} with random choices",
            show(ordered),
            show(mixed)
        ))
        .help("Seldom finds no best or worst choice; let guards or probabilities decide it")
}

fn urgent_commands(model: &Model) -> Vec<CommandId> {
    let ids = (0..model.commands.len()).map(CommandId::new);
    ids.filter(|id| model.command(*id).role == Role::Urgent)
        .collect()
}

/// Two urgent commands whose guards are not known to exclude each other.
fn rivals(model: &Model) -> Option<(CommandId, CommandId)> {
    /// Pairs of guards. Past them, a pair is taken to overlap.
    const MOST_COMPARED: usize = 100_000;

    let (urgent, mut compared) = (urgent_commands(model), 0);
    for (position, &second) in urgent.iter().enumerate() {
        let facts = Facts::of(&model.command(second).guard);
        for &first in urgent[..position]
            .iter()
            .filter(|_| !facts.is_contradictory())
        {
            compared += 1;
            if compared > MOST_COMPARED || facts.range(&model.command(first).guard).high > 0.0 {
                return Some((first, second));
            }
        }
    }
    None
}

/// The same question, of a model in which urgent commands compete by weight.
fn at_random(property: &Property) -> Option<Property> {
    let mut model = Model::clone(&property.model);
    let urgent = urgent_commands(&model);
    if urgent.len() > MOST_COMMANDS {
        return None;
    }

    // The fractions of the multiples of an irrational number never repeat.
    let scatter = |index: usize| ((index + 2) as f64).sqrt() * std::f64::consts::E;
    let countable = model
        .variable_ids()
        .filter(|id| model.variable(*id).domain != Domain::Real);
    let state = Expr::sum(countable.map(|id| model.read(id) * scatter(id.index())));

    for id in urgent {
        let own = (&state + 1.0) * scatter(id.index());
        let weight = (&own - own.floor()).max(0.0).min(1.0) + 0.5;
        model.commands[id.index()].role = Role::Immediate {
            weight,
            priority: i32::MAX,
        };
    }

    Some(Property {
        model: Arc::new(model),
        ..property.clone()
    })
}

fn solve(property: &Property) -> Option<Solution> {
    let stop = Stop::default();
    let mut job = Job::new(property, Seed::new(0), &stop);
    (job.choices.method, job.choices.max_states) = (Method::Exact, Some(MOST_STATES));

    match method::prepare(&job) {
        Ok(Plan::Solved(solution)) => Some(solution),
        _ => None,
    }
}

fn agree(a: &Solution, b: &Solution) -> bool {
    let room = SAME_ANSWER * a.value.abs().min(b.value.abs());
    let are_apart = a.interval.0 > b.interval.1 + room || b.interval.0 > a.interval.1 + room;

    a.verdict == b.verdict
        && (a.verdict.is_some() || !are_apart && a.value.is_finite() == b.value.is_finite())
}
