//! What one sample of a question is: a path to its end, a cycle, or a window of time.

use std::sync::Arc;

use super::UNFIT_QUESTION;
use super::recurrent::Timing;
use crate::analysis::with_counts;
use crate::guide::GuideName;
use crate::guide::{Goal, Guide, Success};
use crate::halt::Halt;
use crate::jit::Observer;
use crate::method::observe::{earned_between, observe};
use crate::method::{Job, Method};
use crate::model::{
    Expr, Facts, Input, Model, Question, Reward, Table, Transition, Trigger, Until, postorder,
};
use crate::source::Diagnostic;

#[derive(Clone)]
pub enum Shape {
    /// A path ends with 1 or 0.
    Chance { negated: bool },
    /// A path ends with a value.
    Ending,
    /// A path earns between two times.
    Window,
    /// The same after a warm-up, and the answer is what it earns in a unit of time.
    Steady(Timing),
    /// A path earns, and measures its length, from a state until it is back.
    Cycle { home: Vec<f64> },
    /// A cycle that also ends at the goal. The answer is what it earns over its chance of ending there.
    Attempt { home: Vec<f64> },
}

#[derive(Clone)]
pub struct Task {
    pub model: Arc<Model>,
    pub transitions: Vec<Transition>,
    /// Without a level. The first output is the rare part of a sample, and the second the common part: a cycle's length,
    /// what an attempt earns, or whether a chance that is summed step by step came true. It is infinite if the path is
    /// stuck where it should go on.
    pub observer: Observer,
    /// So many of the first registers only add up to the outputs in the same positions.
    pub sums: usize,
    pub shape: Shape,
    pub aim: Goal,
    /// The steps that pass before the aim applies.
    pub lead_in: usize,
    /// Whether the aim says all there is to say, once those steps have passed.
    pub is_whole_aim: bool,
    /// True where the path is about to end.
    pub decided: Expr,
    /// True while it is too early to split.
    pub warming: Expr,
    /// True where a path ends, if it may circle for ever without that.
    pub ends: Option<Expr>,
    pub range: (f64, f64),
    pub pilot_steps: u64,
}

impl Shape {
    /// Where each sample starts and ends, if it is a ratio.
    pub fn home(&self) -> Option<&[f64]> {
        match self {
            Self::Cycle { home } | Self::Attempt { home } => Some(home),
            _ => None,
        }
    }
}

impl Task {
    pub fn of(job: &Job<'_>) -> Result<Self, Halt> {
        Self::asking(job, job.question())
    }

    pub fn asking(job: &Job<'_>, question: &Question) -> Result<Self, Halt> {
        let refusal = |what: &str, instead: &str| {
            let reason = Diagnostic::new(
                UNFIT_QUESTION,
                format!("`{}` cannot estimate {what}", job.choices.method.name()),
            );
            Err(Halt::unfit(
                reason
                    .at(job.span(), "")
                    .help(format!("use `--method {instead}`")),
            ))
        };
        let task = Self::blank(job);
        match question {
            Question::Until(until) => Ok(task.until(&Until {
                goal: with_counts(&until.goal),
                ..until.clone()
            })),
            Question::LongRun(reward) => {
                match task.long_run(
                    job,
                    &Reward {
                        state: with_counts(&reward.state),
                        ..reward.clone()
                    },
                )? {
                    task if task.is_long() && job.choices.method == Method::FixedEffort => refusal(
                        "the long run of a model that never starts afresh",
                        "restart",
                    ),
                    task => Ok(task),
                }
            }
            Question::RewardUntil { reward, goal } => {
                match task.reward_until(job, reward, &with_counts(goal))? {
                    Some(task) => Ok(task),
                    None => refusal(
                        "a reward until a goal, unless the model often starts afresh on the way",
                        "auto",
                    ),
                }
            }
            Question::Cumulative { reward, from, to } if to.is_finite() => {
                Ok(task.window(reward, *from, *to))
            }
            Question::Instant { value, at } => Ok(task.ending(question, value.differs(0.0), *at)),
            Question::AtEnd { accepted, .. } if !accepted.is_true() => {
                refusal("a value given that a path is accepted", "mc")
            }
            Question::AtEnd { end, value, .. } => Ok(Self {
                ends: Some(end.clone()),
                ..task.ending(question, value.differs(0.0), f64::INFINITY)
            }),
            Question::Cumulative { .. } => refusal("a reward without a time bound", "auto"),
            Question::Filter { .. } => refusal("a filter", "exact"),
        }
    }

    fn blank(job: &Job<'_>) -> Self {
        Self {
            model: job.property.model.clone(),
            transitions: job.model().transitions(),
            observer: Observer::default(),
            sums: 0,
            shape: Shape::Ending,
            aim: Goal {
                hold: true.into(),
                goal: true.into(),
                horizon: f64::INFINITY,
            },
            lead_in: 0,
            is_whole_aim: false,
            decided: false.into(),
            warming: false.into(),
            ends: None,
            range: (f64::NEG_INFINITY, f64::INFINITY),
            pilot_steps: 0,
        }
    }

    fn until(mut self, until: &Until) -> Self {
        self.observer = observe(&Question::Until(until.clone()), &mut self.transitions);
        if until.negated {
            self.observer.outputs[0] = Expr::from(1.0) - &self.observer.outputs[0];
        }
        let (hold, goal) = (until.hold.unchecked(), until.goal.unchecked());
        let is_whole_aim = until.from == 0.0 && until.skip <= 1;
        if let Some(chance) = self.chance_of_last_step(until) {
            let expected = self.observer.register(0.0, |sum| sum + chance);
            self.observer.outputs.insert(0, expected);
            self.sums = 1;
        }
        Self {
            shape: Shape::Chance {
                negated: until.negated,
            },
            decided: if is_whole_aim {
                &goal | !&hold
            } else {
                false.into()
            },
            ends: (!until.is_timed() || until.to.is_infinite()).then(|| &goal | !&hold),
            aim: Goal {
                hold,
                goal,
                horizon: until.to.max(0.0),
            },
            lead_in: until.skip as usize,
            is_whole_aim,
            range: (0.0, 1.0),
            ..self
        }
    }

    /// The chance that the next step reaches the goal, where that is cheap to work out. Its sum along a path has the
    /// same mean as the path's success, and it counts a rare jump to the goal without waiting for one.
    fn chance_of_last_step(&self, until: &Until) -> Option<Expr> {
        const MOST_OPERATIONS: usize = 60;
        let is_plain = |step: &Transition| {
            step.trigger == Trigger::Rate
                && step.updates.iter().all(|update| !update.1.has_inputs())
        };
        let is_simple = !until.negated && until.skip == 0 && until.from == 0.0 && until.to >= 0.0;
        if !is_simple
            || !self.model.is_markov()
            || !self.transitions.iter().all(is_plain)
            || until.goal.size() as usize > MOST_OPERATIONS
            || until.goal.evaluate(&self.model.start()) != Ok(0.0)
        {
            return None;
        }
        let goal = until.goal.unchecked();
        let rates = self
            .transitions
            .iter()
            .filter(|step| step.after(&goal) != goal)
            .map(|step| {
                let arrives =
                    Facts::of(&(step.guard().unchecked() & !&goal)).simplify(&step.after(&goal));
                arrives.choose(step.weight.unchecked(), 0.0)
            });
        let rate = Expr::sum(rates);
        (postorder([&rate]).len() <= MOST_OPERATIONS).then(|| (rate / Input::Total).unchecked())
    }

    /// Whether a path's value is the sum of its chances of a last step, and not its success.
    pub fn sums_chances(&self) -> bool {
        self.sums > 0 && !self.is_recurrent()
    }

    /// The same task with success as a path's value, which varies less where it is common.
    pub fn counting_hits(mut self) -> Self {
        self.observer.registers.clear();
        self.observer.outputs.remove(0);
        Self { sums: 0, ..self }
    }

    fn ending(mut self, question: &Question, goal: Expr, horizon: f64) -> Self {
        self.observer = observe(question, &mut self.transitions);
        Self {
            aim: Goal {
                goal: goal.unchecked(),
                horizon,
                ..self.aim.clone()
            },
            ..self
        }
    }

    /// Aims at the states in which something is earned.
    pub(super) fn aim_at(&mut self, reward: &Reward) {
        let steps = self
            .transitions
            .iter()
            .map(|step| step.guard() & reward.of_step(step.action).differs(0.0));
        let steps = steps.filter(|_| !reward.steps.is_empty());
        self.aim.goal = Expr::any(steps.chain([reward.state.differs(0.0)])).unchecked();
        if reward.expressions().all(|value| value.bounds().low >= 0.0) {
            self.range.0 = 0.0;
        }
    }

    fn window(mut self, reward: &Reward, from: f64, to: f64) -> Self {
        self.aim.horizon = to;
        self.earn_between(reward, from.into(), to.into());
        Self {
            shape: Shape::Window,
            ..self
        }
    }

    pub(super) fn earn_between(&mut self, reward: &Reward, from: Expr, to: Expr) {
        self.aim_at(reward);
        let earned = earned_between(
            &mut self.observer,
            reward,
            from,
            to.clone(),
            &mut self.transitions,
        );
        self.observer.done = (Expr::from(Input::Now) + Input::Stay).greater(to);
        self.observer.outputs = vec![earned];
        self.sums = 1;
    }

    pub fn description(&self) -> String {
        match &self.shape {
            Shape::Cycle { home } => {
                format!(
                    "One sample is a cycle from the state ({}) and back.",
                    self.model.state_text(home)
                )
            }
            Shape::Attempt { home } => {
                format!(
                    "One sample is a path from the state ({}) to the goal or back.",
                    self.model.state_text(home)
                )
            }
            Shape::Steady(Timing {
                warm_up,
                lead,
                length,
                ..
            }) => format!(
                "One sample is a path that is measured for {length:.2e} units of time, after about {:.2e}.",
                warm_up + lead
            ),
            _ => "One sample is a path from the start, with all that splits from it.".to_owned(),
        }
    }

    /// Turns what a path earns into the answer's unit.
    #[inline]
    pub fn scale(&self) -> f64 {
        if let Shape::Steady(timing) = self.shape {
            timing.length.recip()
        } else {
            1.0
        }
    }

    /// The steps that a sample takes before it may split.
    pub fn idle_steps(&self) -> f64 {
        if let Shape::Steady(timing) = self.shape {
            timing.steps
        } else {
            0.0
        }
    }

    pub fn success(&self) -> Success {
        match self.shape {
            Shape::Chance { negated: true } => Success::Avoiding,
            Shape::Chance { .. } if self.is_whole_aim => Success::Reaching,
            _ => Success::Visiting,
        }
    }

    /// Whether a state from which the model's graph has no way to the goal is lost.
    pub fn is_plain_reachability(&self) -> bool {
        self.success() == Success::Reaching && self.model.is_markov()
    }

    /// The states to steer towards.
    pub fn target(&self) -> Goal {
        let Goal {
            hold,
            goal,
            horizon,
        } = &self.aim;
        match self.success() {
            Success::Avoiding => Goal {
                hold: !goal,
                goal: !hold & !goal,
                horizon: *horizon,
            },
            _ => self.aim.clone(),
        }
    }

    /// Where success is to last until a time bound, the time that has passed is the first guess.
    pub fn survival_guide(&self) -> Option<Guide> {
        const SLICES: u32 = 1024;
        (self.success() == Success::Avoiding && self.aim.horizon.is_finite()).then(|| {
            let chances = Table::new(
                (0..=SLICES)
                    .map(|slice| libm::exp(0.02 * (f64::from(slice) - f64::from(SLICES))))
                    .collect(),
            );
            let chance = Expr::lookup(
                &chances,
                Expr::from(Input::Now) * (f64::from(SLICES) / self.aim.horizon),
            );
            Guide {
                name: GuideName::Compositional,
                chance,
                explanation: "The importance is the time that has passed.".to_owned(),
            }
        })
    }

    /// Whether one path makes many attempts.
    pub fn is_long(&self) -> bool {
        matches!(self.shape, Shape::Window | Shape::Steady(_))
    }

    /// Whether the path earns on its way, and goes on after it has met the goal.
    pub fn is_recurrent(&self) -> bool {
        !matches!(self.shape, Shape::Chance { .. } | Shape::Ending)
    }

    /// Whether the time may bear on the chance of success.
    pub fn feels_time(&self) -> bool {
        !self.is_recurrent() && (self.aim.horizon.is_finite() || !self.model.clocks.is_empty())
    }
}
