//! Finds out why a kernel reported a fault. The kernel itself only stops, so it pays nothing for the explanation.

use super::clocks::Clocks;
use super::layout::{Layout, MOST_INSTANT_STEPS};
use super::program::{Observer, Program};
use super::random::{Seed, Stream};
use crate::model::fault::{BAD_DRAW, BAD_RATE, TIME_STANDS_STILL, rates_overflow};
use crate::model::{Expr, Input, Model, Tape, Transition, Trigger, Variate, number};
use crate::source::Diagnostic;

/// How many states before a fault are shown.
pub const HISTORY: usize = 6;

/// Updates that draw are tried with this many sets of random numbers.
const TRIES: usize = 200;

/// What can fail in a program.
pub struct Suspects {
    model: Model,
    transitions: Vec<Transition>,
    observer: Observer,
    clocks: Clocks,
}

impl Suspects {
    pub fn new(program: &Program<'_>, clocks: &Clocks) -> Self {
        Self {
            model: program.model.clone(),
            transitions: program.transitions.clone(),
            observer: program.observer.clone(),
            clocks: clocks.clone(),
        }
    }

    pub fn in_range(&self, state: &[f64]) -> bool {
        let ranges = self
            .model
            .variables
            .iter()
            .map(|variable| variable.domain.bounds());
        !ranges
            .zip(state)
            .any(|(bounds, &value)| value < bounds.low || value > bounds.high)
    }

    /// The fault in the last of a path's frames, which come in order, or in the step that led to it.
    pub fn explain(&self, layout: &Layout, mut frames: &[Vec<f64>]) -> Option<Diagnostic> {
        if !self.in_range(frames.last()?) {
            frames = &frames[..frames.len() - 1];
        }
        let frame = frames.last()?;
        let mut fault = self.cause(layout, frame)?.note(format!(
            "in the state {}",
            self.model.state_text(&frame[..layout.variables])
        ));
        if frames.len() > 1 {
            let steps: Vec<String> = frames
                .windows(2)
                .map(|pair| format!("\n  {}", self.change(&pair[0], &pair[1])))
                .collect();
            fault = fault.note(format!("the last steps before it:{}", steps.concat()));
        }
        fault.notes.sort_by_key(|note| note.starts_with("help:"));
        Some(fault)
    }

    fn change(&self, before: &[f64], after: &[f64]) -> String {
        let changed = self
            .model
            .variables
            .iter()
            .zip(before.iter().zip(after))
            .filter(|(_, (old, new))| old != new);
        let parts: Vec<String> = changed
            .take(8)
            .map(|(variable, (&old, &new))| {
                format!(
                    "{}: {} -> {}",
                    variable.name,
                    variable.show(old),
                    variable.show(new)
                )
            })
            .collect();
        if parts.is_empty() {
            "no change".to_owned()
        } else {
            parts.join(", ")
        }
    }

    fn cause(&self, layout: &Layout, frame: &[f64]) -> Option<Diagnostic> {
        let mut stream = Stream::new(Seed::new(0));
        let mut evaluate = |roots: &[&Expr], tries: usize| -> Result<Vec<f64>, Diagnostic> {
            let mut tape = Tape::new(roots.iter().copied());
            let mut values = Vec::new();
            for _ in 0..tries {
                tape.run_with(frame, |input| match input {
                    Input::Now => frame[layout.now as usize],
                    Input::Register(register) => frame
                        .get((layout.registers + register) as usize)
                        .copied()
                        .unwrap_or(0.0),
                    Input::Draw(..) => stream.uniform(),
                    Input::Stuck => 0.0,
                    _ => 1.0,
                });
                values = (0..roots.len())
                    .map(|root| tape.checked(root))
                    .collect::<Result<_, _>>()?;
            }
            Ok(values)
        };
        let mut search =
            || -> Result<Option<Diagnostic>, Diagnostic> {
                let weights: Vec<Expr> = self
                    .transitions
                    .iter()
                    .map(Transition::jump_weight)
                    .collect();
                let weights = evaluate(&weights.iter().collect::<Vec<_>>(), 1)?;
                let enabled: Vec<(&Transition, f64)> = self
                    .transitions
                    .iter()
                    .zip(weights)
                    .filter(|(_, weight)| *weight != 0.0)
                    .collect();
                let span = |transition: &Transition| {
                    self.model
                        .commands
                        .get(transition.command.index())
                        .map(|command| command.span)
                        .unwrap_or_default()
                };
                if frame[layout.still as usize] > MOST_INSTANT_STEPS {
                    let culprit = enabled
                        .iter()
                        .find(|(transition, _)| transition.trigger != Trigger::Rate);
                    let endless = Diagnostic::new(
                        TIME_STANDS_STILL,
                        "time never passes: commands that take no time keep firing",
                    );
                    let endless = endless.at(
                        culprit
                            .map(|(transition, _)| span(transition))
                            .unwrap_or_default(),
                        "this is one of them",
                    );
                    return Ok(Some(
                        endless.help("make such a command disable itself, or give it a delay"),
                    ));
                }
                for (transition, _) in &enabled {
                    self.check_draw(layout, frame, &transition.trigger)?;
                }
                evaluate(&[&self.observer.done], 1)?;
                for (transition, _) in &enabled {
                    let mut transition = (*transition).clone();
                    // Updates read what flows at the end of the stay. Unless a timer sets that, stays of all sizes are tried.
                    let odds = Expr::from(Input::Draw(Variate::Uniform, u32::MAX));
                    let stay = if let Trigger::Timer(delay) = &transition.trigger {
                        delay.unchecked()
                    } else {
                        (&odds / (-&odds + 1.0)).pow(3.0)
                    };
                    let flowed =
                        |id| {
                            Some(self.model.variable(id).flow.as_ref()?.substitute_inputs(
                                |input| (input == Input::Stay).then(|| stay.clone()),
                            ))
                        };
                    let parts: Vec<Expr> = transition
                        .expressions_mut()
                        .filter(|part| part.can_fail())
                        .map(|part| part.substitute(flowed))
                        .collect();
                    evaluate(
                        &parts.iter().collect::<Vec<_>>(),
                        if parts.iter().any(|part| part.has_inputs()) {
                            TRIES
                        } else {
                            1
                        },
                    )?;
                }
                let mut observer = self.observer.clone();
                let flows = self
                    .model
                    .variables
                    .iter()
                    .flat_map(|variable| &variable.flow);
                evaluate(
                    &observer
                        .expressions_mut()
                        .map(|part| &*part)
                        .chain(flows)
                        .collect::<Vec<_>>(),
                    1,
                )?;
                let finite = enabled
                    .iter()
                    .map(|(_, weight)| weight)
                    .sum::<f64>()
                    .is_finite();
                let largest = enabled
                    .iter()
                    .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
                    .filter(|_| !finite);
                Ok(largest.map(|(transition, _)| rates_overflow(span(transition))))
            };
        search().unwrap_or_else(Some)
    }

    /// Fails if the transition waits for a clock whose parameters gave no distribution when it was drawn.
    fn check_draw(
        &self,
        layout: &Layout,
        frame: &[f64],
        trigger: &Trigger,
    ) -> Result<(), Diagnostic> {
        let (&Trigger::Clock(id), true) = (trigger, frame.len() >= layout.size as usize) else {
            return Ok(());
        };
        let Some(flaw) = self.clocks.flaw(frame, id) else {
            return Ok(());
        };

        let clock = &self.model.clocks[id.index()];
        if flaw.culprit.is_some_and(|(_, value)| value.is_nan()) {
            for parameter in clock.delay.parameters() {
                parameter.evaluate(frame)?;
            }
        }
        let label = match flaw.culprit {
            Some((_, value)) => format!("it was {} when this delay was drawn", number(value)),
            None => "when this delay was drawn".to_owned(),
        };
        Err(Diagnostic::new(BAD_DRAW, flaw.message).at(clock.span, label))
    }

    /// For a fault that depends on the exact moment or on a rare draw.
    pub fn unexplained(&self, layout: &Layout, frame: &[f64]) -> Diagnostic {
        let state = self.model.state_text(&frame[..layout.variables]);
        Diagnostic::new(BAD_RATE, "a value left its range during a step")
            .note(format!("in the state {state}"))
    }
}
