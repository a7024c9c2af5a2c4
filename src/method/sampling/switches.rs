//! What methods do about [switches](Target::switches): they guide the paths that take one apart from the rest, or warn.

use super::refusal;
use crate::analysis::markov_twin;
use crate::guide::Target;
use crate::halt::Halt;
use crate::method::{Job, Profile, Values};
use crate::model::{Domain, Expr, Model, Question, Until, Variable, VariableId};
use crate::numeric::{Cut, Effort};
use crate::source::{Diagnostic, Span};

/// The search has a limit of its own, so that it finds the same at any effort.
const MOST_WORK: u64 = 1 << 24;

/// More switches than this share their guides.
const MOST_GROUPS: usize = 4;

pub struct Switches {
    /// By their numbers in an aim.
    transitions: Vec<usize>,
    /// The place of the first.
    span: Span,
}

impl Switches {
    /// `model` is the job's, or its Markov twin.
    pub fn find(job: &Job<'_>, model: &Model, heeded: &[VariableId]) -> Result<Option<Self>, Halt> {
        let goal = match job.question() {
            Question::Until(Until { goal, .. }) | Question::RewardUntil { goal, .. } => {
                goal.unchecked()
            }
            Question::LongRun(reward) => {
                let unusual = |part: &Expr| {
                    Some(
                        part.unchecked()
                            .differs(part.evaluate(&model.start()).ok()?),
                    )
                };
                Expr::any(reward.expressions().filter_map(unusual))
            }
            _ => return Ok(None),
        };
        let mut effort = Effort::new(job.stop);
        effort.work = MOST_WORK;
        let found = Target::until(job, model, Until::new(true.into(), goal))
            .map_err(Cut::from)
            .and_then(|aim| {
                let transitions = aim.switches(heeded, &mut effort)?;
                let span = transitions
                    .first()
                    .map(|&first| model.commands[aim.transitions[first].command.index()].span);
                Ok(span.map(|span| Self { transitions, span }))
            });
        match found {
            Err(Cut::Halted(Halt::Stopped)) => Err(Halt::Stopped),
            // The search looks beyond the paths of the question, so a fault that it meets may be none.
            found => Ok(found.unwrap_or(None)),
        }
    }

    fn groups(&self) -> impl ExactSizeIterator<Item = &[usize]> {
        self.transitions
            .chunks(self.transitions.len().div_ceil(MOST_GROUPS))
    }

    /// The model with one more variable, in which a path notes the first switch that it takes.
    pub fn marked(&self, model: &Model) -> Model {
        let (mut model, name, span) = (model.clone(), "first_rare_step".to_owned(), self.span);
        let domain = Domain::Range {
            low: 0,
            high: self.groups().len() as i32,
        };
        model.variables.push(Variable {
            name,
            module: None,
            domain,
            start: 0.0,
            flow: None,
            span,
        });
        model
    }

    /// Divides each route of the aim by that variable.
    pub fn routes<'a>(
        &self,
        job: &Job<'_>,
        aim: &Target<'a>,
        marked: &'a Model,
    ) -> Result<Vec<Target<'a>>, Halt> {
        let (id, mut aim) = (
            VariableId::new(aim.model.variables.len()),
            Target {
                model: marked,
                ..aim.clone()
            },
        );
        let (mark, is_unmarked) = (marked.read(id), marked.read(id).equals(0.0));
        for (group, value) in self.groups().zip(1..) {
            let update = (id, is_unmarked.choose(f64::from(value), &mark));
            group
                .iter()
                .for_each(|&number| aim.transitions[number].updates.push(update.clone()));
        }
        aim.origin.push(0.0);
        let mut parts = Vec::new();
        for route in aim.skip(job)?.routes_or_itself() {
            for value in 0..=self.groups().len() {
                let (Until { hold, goal, .. }, is_own) = (&route.until, mark.equals(value as f64));
                let (hold, goal) = (hold & !goal & (&is_unmarked | &is_own), goal & is_own);
                parts.push(Target {
                    until: Until {
                        hold,
                        goal,
                        ..route.until.clone()
                    },
                    ..route.clone()
                });
            }
        }
        Ok(parts)
    }
}

/// For samples whose weights nothing bounds, and whose guide may never have tried a switch.
pub fn warning(job: &Job<'_>, profile: &Profile) -> Result<Option<Diagnostic>, Halt> {
    if !profile.weighted || profile.values != Values::Unbounded || profile.knows_every_state {
        return Ok(None);
    }
    let twin = (!job.model().is_markov()).then(|| markov_twin(job.model()));
    let found = Switches::find(job, twin.as_ref().unwrap_or(job.model()), &profile.heeds)?;
    Ok(found.map(|switches| refusal::unguided_switch(job, switches.span)))
}
