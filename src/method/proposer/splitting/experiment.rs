//! What splitting needs to know of an estimand: where to steer, and when a path may split.

use std::sync::Arc;

use super::tuning::{MEMORIES, WARM_UP};
use crate::analysis::longest_memory;
use crate::guide::{Goal, Success};
use crate::halt::Halt;
use crate::jit::{Kernel, Observer, Program};
use crate::method::estimand::{Estimand, Measurement, Quantity, Timing};
use crate::method::refusal::{self, PLAIN, Reason};
use crate::method::sampler::{Follower, Rest};
use crate::method::{Job, Method};
use crate::model::{Expr, Input, Reward};

#[derive(Clone)]
pub struct Experiment {
    pub estimand: Arc<Estimand>,
    pub measurement: Measurement,
    /// Set if a path measures the long run in a window.
    pub timing: Option<Timing>,
    /// The steps that a sample takes before it may split.
    pub idle_steps: f64,
    pub no_return: Halt,
}

/// The form in which splitting estimates the job's question.
pub fn subject(job: &Job<'_>) -> Result<Estimand, Halt> {
    let refuse = |what, other| Err(job.refuse(Reason::NotForSplitting(what, other)));
    let mut estimand = job.estimand.with_counts();
    estimand.sums_last_steps = true;

    match &estimand.quantity {
        Quantity::LongRun(reward) => {
            let memory = longest_memory(&estimand.model);
            match estimand.over_cycles(job)?.filter(|it| is_brief(it, memory)) {
                Some(cycles) => Ok(cycles),
                None if job.choices.method == Method::FixedEffort => refuse(
                    "the long run of a model that never starts afresh",
                    refusal::SPLITTING,
                ),
                None => in_a_window(job, &estimand, reward, memory),
            }
        }
        Quantity::RewardUntil { .. } => match estimand.over_cycles(job)? {
            Some(cycles) => Ok(cycles),
            None => refuse(
                "a reward until a goal, unless the model often starts afresh on the way",
                "--method auto",
            ),
        },
        Quantity::Reward { to, .. } if to.is_infinite() => {
            refuse("a reward without a time bound", "--method auto")
        }
        Quantity::ValueAtEnd { accepted, .. } if !accepted.is_true() => {
            refuse("a value given that a path is accepted", PLAIN)
        }
        _ => Ok(estimand),
    }
}

/// Where a slow part makes one cycle in very many take most of the time, a run could end before it has seen one.
fn is_brief(cycles: &Estimand, memory: f64) -> bool {
    let (home, transitions) = (cycles.model.start(), cycles.model.transitions());
    let rates = transitions
        .iter()
        .filter_map(|it| it.weight.evaluate(&home).ok());
    memory * rates.sum::<f64>() < WARM_UP as f64
}

fn in_a_window(
    job: &Job<'_>,
    estimand: &Estimand,
    reward: &Reward,
    memory: f64,
) -> Result<Estimand, Halt> {
    let time = (warm_up_steps(job) as f64 / pace(job)?).max(MEMORIES * memory);
    Ok(estimand.in_a_window(reward, Timing::unbroken(time, time)))
}

fn warm_up_steps(job: &Job<'_>) -> u64 {
    WARM_UP + 5 * job.model().commands.len() as u64
}

/// The steps of a plain path in a unit of time.
fn pace(job: &Job<'_>) -> Result<f64, Halt> {
    let observer = Observer {
        outputs: vec![Input::Now.into()],
        ..Observer::default()
    };
    let kernel = Kernel::for_walks(&Program::new(job.model(), observer), job.stop)?;
    let mut follower = Follower::new(&kernel, job.seed.named("warm-up"));
    let mut path = follower.start();

    let rest = follower.walk(&mut path, warm_up_steps(job), job.stop)?;
    match kernel.now(&path.frame) {
        now if rest != Rest::Done && now > 0.0 => Ok(follower.steps() as f64 / now),
        _ => Err(refusal::no_return(job)),
    }
}

impl Experiment {
    /// For a job on a [subject].
    pub fn new(job: &Job<'_>) -> Result<Self, Halt> {
        let (timing, idle_steps) = match job.estimand.quantity {
            Quantity::Window { timing, .. } => (Some(timing), timing.warm_up * pace(job)?),
            _ => (None, 0.0),
        };
        Ok(Self {
            estimand: job.estimand.clone(),
            measurement: job.estimand.measurement(),
            timing,
            idle_steps,
            no_return: refusal::no_return(job),
        })
    }

    /// Suits a window's phases to the time that paths take to climb to the goal, and to the steps of a sample as it is
    /// now. It is no longer than it must be to repay the other two, since an interval needs many samples. Gives the
    /// factor by which the time for splitting has grown.
    pub fn fit_window(&mut self, climb: f64, steps: f64) -> f64 {
        let Some(timing) = &mut self.timing else {
            return 1.0;
        };
        let (before, splitting_steps) = (*timing, (steps - self.idle_steps).max(self.idle_steps));
        timing.lead = 4.0 * climb;
        timing.warm_up = before.warm_up.max(timing.lead);
        self.idle_steps *= timing.warm_up / before.warm_up;
        timing.length =
            (6.0 * timing.lead).max(5.0 * before.length * self.idle_steps / splitting_steps);
        (timing.lead + timing.length) / before.length
    }

    /// Turns what a path earns into the answer's unit.
    #[inline]
    pub fn scale(&self) -> f64 {
        self.timing.map_or(1.0, |timing| timing.length.recip())
    }

    /// The states in which a sample is made, and those that lead there.
    pub fn goal(&self) -> Goal {
        let estimand = &self.estimand;
        let hold = match (estimand.until(), &estimand.stratum) {
            (Some(until), Some(_)) => &until.hold & !&until.goal,
            (Some(until), None) => until.hold.clone(),
            (None, _) => true.into(),
        };
        Goal {
            hold: hold.unchecked(),
            goal: estimand.aim().unchecked(),
            horizon: estimand.horizon(),
        }
    }

    /// The same, but for a negated formula the states in which it has failed.
    pub fn steering(&self) -> Goal {
        let Goal {
            hold,
            goal,
            horizon,
        } = self.goal();
        let (hold, goal) = match self.success() {
            Success::Avoiding => (!&goal, !hold & !goal),
            _ => (hold, goal),
        };
        Goal {
            hold,
            goal,
            horizon,
        }
    }

    pub fn success(&self) -> Success {
        match self.estimand.until() {
            Some(until) if until.negated => Success::Avoiding,
            Some(_) if self.is_decided_by_states() => Success::Reaching,
            _ => Success::Visiting,
        }
    }

    /// Whether, after its first step, a path ends as soon as it meets the goal or leaves `hold`.
    fn is_decided_by_states(&self) -> bool {
        (self.estimand.until()).is_some_and(|until| until.from == 0.0 && until.skip <= 1)
    }

    /// True where a path is about to end.
    pub fn decided(&self) -> Expr {
        match (self.estimand.until(), &self.measurement.ends) {
            (Some(until), _) if self.is_decided_by_states() => {
                (&until.goal | !&until.hold).unchecked()
            }
            (None, Some(ends)) if self.is_cycle() => ends.unchecked(),
            _ => false.into(),
        }
    }

    /// True while it is too early to split.
    pub fn warming(&self) -> Expr {
        let end = Input::Register(Timing::REGISTERS[0] as u32);
        self.timing
            .map_or(false.into(), |_| Expr::from(Input::Now).less(end))
    }

    pub fn is_chance(&self) -> bool {
        self.estimand.until().is_some()
    }

    pub fn is_cycle(&self) -> bool {
        self.estimand.cycles().is_some()
    }

    /// Whether a path's value is the sum of its chances of a last step, and not its success.
    pub fn sums_chances(&self) -> bool {
        self.is_chance() && self.measurement.sums > 0
    }

    /// Whether one path makes many attempts.
    pub fn is_long(&self) -> bool {
        matches!(
            self.estimand.quantity,
            Quantity::Reward { .. } | Quantity::Window { .. }
        )
    }

    /// Whether the path earns on its way, and goes on after it has met the goal.
    pub fn is_recurrent(&self) -> bool {
        self.is_long() || self.is_cycle()
    }

    /// Whether the time may bear on the chance of success.
    pub fn feels_time(&self) -> bool {
        let has_clocks = !self.estimand.model.clocks.is_empty();
        !self.is_recurrent() && (self.estimand.horizon().is_finite() || has_clocks)
    }

    pub fn description(&self) -> String {
        let model = &self.estimand.model;
        let home = || model.state_text(&model.start());
        match (
            self.estimand.cycles().map(|it| it.exit.is_some()),
            self.timing,
        ) {
            (Some(false), _) => format!(
                "One sample is a cycle from the state ({}) and back.",
                home()
            ),
            (Some(true), _) => {
                format!(
                    "One sample is a path from the state ({}) to the goal or back.",
                    home()
                )
            }
            (_, Some(timing)) => format!(
                "One sample is a path that is measured for {:.2e} units of time, after about {:.2e}.",
                timing.length,
                timing.warm_up + timing.lead
            ),
            _ => "One sample is a path from the start, with all that splits from it.".to_owned(),
        }
    }
}
