//! What one sample of a question is: a path to its end, a cycle, or a window of time.

use std::sync::Arc;

use super::UNFIT_QUESTION;
use crate::guide::{Aim, Guide, Success};
use crate::halt::Halt;
use crate::jit::Observer;
use crate::method::observe::{earned_between, observe};
use crate::method::{Job, Method};
use crate::model::{Expr, Input, Model, Question, Reward, Table, Transition, Until};
use crate::source::Diagnostic;

#[derive(Clone)]
pub enum Shape {
    /// A path ends with 1 or 0.
    Chance { negated: bool },
    /// A path ends with a value.
    Ending,
    /// A path earns between two times, and the answer is its mean times `scale`.
    Window { scale: f64 },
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
    /// or what an attempt earns. That is infinite if the path is stuck where it should go on.
    pub observer: Observer,
    /// So many of the first registers only add up to the outputs in the same positions.
    pub sums: usize,
    pub shape: Shape,
    pub aim: Aim,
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
    pub description: String,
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
        let refusal = |what: &str, instead: &str| {
            let reason =
                Diagnostic::new(UNFIT_QUESTION, format!("`{}` cannot estimate {what}", job.choices.method.name()));
            Err(Halt::unfit(reason.at(job.span(), "").help(format!("use `--method {instead}`"))))
        };
        let task = Self::blank(job);
        match job.question() {
            Question::Until(until) => Ok(task.until(job.question(), until)),
            Question::LongRun(reward) => match task.long_run(job, reward)? {
                task if task.is_long() && job.choices.method == Method::FixedEffort => {
                    refusal("the long run of a model that never starts afresh", "restart")
                }
                task => Ok(task),
            },
            Question::RewardUntil { reward, goal } => match task.reward_until(job, reward, goal)? {
                Some(task) => Ok(task),
                None => refusal("a reward until a goal, unless the model often starts afresh on the way", "auto"),
            },
            Question::Cumulative { reward, from, to } if to.is_finite() => Ok(task.window(reward, *from, *to, 1.0)),
            Question::Instant { value, at } => Ok(task.ending(job.question(), value.differs(0.0), *at)),
            Question::AtEnd { accepted, .. } if !accepted.is_true() => {
                refusal("a value given that a path is accepted", "mc")
            }
            Question::AtEnd { end, value, .. } => {
                Ok(Self { ends: Some(end.clone()), ..task.ending(job.question(), value.differs(0.0), f64::INFINITY) })
            }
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
            aim: Aim { hold: true.into(), goal: true.into(), horizon: f64::INFINITY },
            lead_in: 0,
            is_whole_aim: false,
            decided: false.into(),
            warming: false.into(),
            ends: None,
            range: (f64::NEG_INFINITY, f64::INFINITY),
            description: "One sample is a path from the start, with all that splits from it.".to_owned(),
            pilot_steps: 0,
        }
    }

    fn until(mut self, question: &Question, until: &Until) -> Self {
        self.observer = observe(question, &mut self.transitions);
        if until.negated {
            self.observer.outputs[0] = Expr::from(1.0) - &self.observer.outputs[0];
        }
        let (hold, goal) = (until.hold.unchecked(), until.goal.unchecked());
        let is_whole_aim = until.from == 0.0 && until.skip <= 1;
        Self {
            shape: Shape::Chance { negated: until.negated },
            decided: if is_whole_aim { &goal | !&hold } else { false.into() },
            ends: (!until.is_timed() || until.to.is_infinite()).then(|| &goal | !&hold),
            aim: Aim { hold, goal, horizon: until.to.max(0.0) },
            lead_in: until.skip as usize,
            is_whole_aim,
            range: (0.0, 1.0),
            ..self
        }
    }

    fn ending(mut self, question: &Question, goal: Expr, horizon: f64) -> Self {
        self.observer = observe(question, &mut self.transitions);
        Self { aim: Aim { goal: goal.unchecked(), horizon, ..self.aim.clone() }, ..self }
    }

    /// Aims at the states in which something is earned.
    pub(super) fn aim_at(&mut self, reward: &Reward) {
        let steps = self.transitions.iter().map(|step| step.guard() & reward.of_step(step.action).differs(0.0));
        let steps = steps.filter(|_| !reward.steps.is_empty());
        self.aim.goal = Expr::any(steps.chain([reward.state.differs(0.0)])).unchecked();
        if reward.expressions().all(|value| value.bounds().low >= 0.0) {
            self.range.0 = 0.0;
        }
    }

    pub(super) fn window(mut self, reward: &Reward, from: f64, to: f64, scale: f64) -> Self {
        self.aim_at(reward);
        self.aim.horizon = to;
        let earned = earned_between(&mut self.observer, reward, from.into(), to.into(), &mut self.transitions);
        self.observer.done = (Expr::from(Input::Now) + Input::Stay).greater(to);
        self.observer.outputs = vec![earned];
        Self { sums: 1, shape: Shape::Window { scale }, ..self }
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
    pub fn target(&self) -> Aim {
        let Aim { hold, goal, horizon } = &self.aim;
        match self.success() {
            Success::Avoiding => Aim { hold: !goal, goal: !hold & !goal, horizon: *horizon },
            _ => self.aim.clone(),
        }
    }

    /// Where success is to last until a time bound, the time that has passed is the first guess.
    pub fn survival_guide(&self) -> Option<Guide> {
        const SLICES: u32 = 1024;
        (self.success() == Success::Avoiding && self.aim.horizon.is_finite()).then(|| {
            let chances = Table::new(
                (0..=SLICES).map(|slice| libm::exp(0.02 * (f64::from(slice) - f64::from(SLICES)))).collect(),
            );
            let chance = Expr::lookup(&chances, Expr::from(Input::Now) * (f64::from(SLICES) / self.aim.horizon));
            Guide {
                name: "compositional",
                chance,
                explanation: "The importance is the time that has passed.".to_owned(),
            }
        })
    }

    /// Whether one path makes many attempts.
    pub fn is_long(&self) -> bool {
        matches!(self.shape, Shape::Window { .. })
    }

    /// Whether the time may bear on the chance of success.
    pub fn feels_time(&self) -> bool {
        self.sums == 0 && (self.aim.horizon.is_finite() || !self.model.clocks.is_empty())
    }
}
