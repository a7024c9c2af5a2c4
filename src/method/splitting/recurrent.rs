//! Tasks for questions without a time bound on a model that runs for ever: long-run values, and rewards until a rare goal.
//!
//! Both are ratios over regeneration cycles (Reijsbergen, "Efficient simulation techniques for stochastic model checking",
//! section 2.5). A model that never starts afresh is measured in a window of time instead.

use super::UNFIT_QUESTION;
use super::task::{Shape, Task};
use crate::analysis::longest_memory;
use crate::halt::Halt;
use crate::jit::{Exit, Kernel, Observer, Program, Stay, Stream, Walker};
use crate::method::observe::earning;
use crate::method::{Job, regeneration_state};
use crate::model::{Expr, Input, Reward};
use crate::source::Diagnostic;

/// A warm-up lasts for this many steps at least, and for this many times the model's longest memory.
const WARM_UP: u64 = 3000;
const MEMORIES: f64 = 20.0;

const ANYWHERE: std::ops::Range<f64> = f64::NEG_INFINITY..f64::INFINITY;

/// The phases of a path that measures the long run, in the model's time.
#[derive(Clone, Copy)]
pub struct Timing {
    /// It runs plainly.
    pub warm_up: f64,
    /// It splits, so that retrials are near the goal when the window opens.
    pub lead: f64,
    /// It earns.
    pub length: f64,
    /// Those of the warm-up.
    pub steps: f64,
}

impl Timing {
    /// They hold the times at which the three phases end.
    pub const REGISTERS: [usize; 3] = [1, 2, 3];

    /// The warm-up varies at random, so that a periodic model shows every phase alike.
    pub fn draw(self, stream: &mut Stream) -> [f64; 3] {
        self.ends(self.warm_up * (0.75 + 0.25 * (stream.uniform() + stream.uniform())))
    }

    /// The ends of the phases, given that of the first.
    pub fn ends(self, splits: f64) -> [f64; 3] {
        [splits, splits + self.lead, splits + self.lead + self.length]
    }

    /// Suits the phases to the time that paths take to climb to the goal, and to the steps of a sample as it is now. The
    /// window is no longer than it must be to repay the other two, since an interval needs many samples.
    pub fn fitted(self, climb: f64, steps: f64) -> Self {
        let lead = 4.0 * climb;
        let warm_up = self.warm_up.max(lead);
        let idle = self.steps * warm_up / self.warm_up;
        let length =
            (6.0 * lead).max(5.0 * self.length * idle / (steps - self.steps).max(self.steps));
        Self {
            warm_up,
            lead,
            length,
            steps: idle,
        }
    }
}

impl Task {
    pub(super) fn long_run(mut self, job: &Job<'_>, reward: &Reward) -> Result<Self, Halt> {
        self.observer.stay = Stay::Expected;
        let memory = longest_memory(&self.model);
        let home = self
            .home(job, &false.into())?
            .filter(|home| self.is_brief(memory, home));
        let mut task = match home {
            Some(home) => self.cycle(reward, home),
            None => {
                let warm_up = self.time_of_warm_up(job)?;
                let time = warm_up.max(MEMORIES * memory);
                let steps = self.warm_up_steps() as f64 * time / warm_up;
                self.after_warm_up(
                    reward,
                    Timing {
                        warm_up: time,
                        lead: 0.0,
                        length: time,
                        steps,
                    },
                )
            }
        };
        task.observer.outputs[1] =
            Expr::from(Input::Stuck).choose(f64::INFINITY, &task.observer.outputs[1]);
        task.aim.horizon = f64::INFINITY;
        if reward.steps.is_empty() {
            task.range = (reward.state.bounds().low, reward.state.bounds().high);
        }
        Ok(task)
    }

    /// `None` if the model has no state to make attempts from.
    pub(super) fn reward_until(
        mut self,
        job: &Job<'_>,
        reward: &Reward,
        goal: &Expr,
    ) -> Result<Option<Self>, Halt> {
        self.observer.stay = Stay::Expected;
        let arrived = Expr::from(Input::Tangible) & goal;
        let Some(home) = self
            .home(job, &arrived)?
            .filter(|home| goal.evaluate(home) == Ok(0.0))
        else {
            return Ok(None);
        };
        self.aim_at(reward);
        self.aim.goal = goal.unchecked();
        let earning = earning(reward, Input::Stay.into(), &mut self.transitions);
        self.observer.register(0.0, |_| 0.0.into());
        let earned = self.observer.register(0.0, |sum| sum + earning);
        let is_lost = Expr::from(Input::Stuck) & !&arrived;
        self.observer.outputs = vec![arrived.clone(), is_lost.choose(f64::INFINITY, earned)];
        let mut task = self.returning_to(&home, &goal.unchecked());
        task.observer.done = &task.observer.done | arrived;
        Ok(Some(Self {
            shape: Shape::Attempt { home },
            ..task
        }))
    }

    fn cycle(mut self, reward: &Reward, home: Vec<f64>) -> Self {
        self.aim_at(reward);
        let earning = earning(reward, Input::Stay.into(), &mut self.transitions);
        let earned = self.observer.register(0.0, |sum| sum + earning);
        let length = self.observer.register(0.0, |sum| sum + Input::Stay);
        self.observer.outputs = vec![earned, length];
        let task = self.returning_to(&home, &false.into());
        Self {
            shape: Shape::Cycle { home },
            ..task
        }
    }

    /// Ends a path when it is back at home. The caller ends it at the `exit`.
    fn returning_to(mut self, home: &[f64], exit: &Expr) -> Self {
        let has_left = self.observer.register(0.0, |_| true.into());
        let is_home = self.model.is_state(home);
        self.observer.done = has_left.truth() & &is_home;
        let ends = is_home | exit;
        Self {
            sums: 2,
            decided: ends.clone(),
            ends: Some(ends),
            ..self
        }
    }

    fn after_warm_up(mut self, reward: &Reward, timing: Timing) -> Self {
        let [splits, from, to] =
            Timing::REGISTERS.map(|register| Expr::from(Input::Register(register as u32)));
        self.earn_between(reward, from.clone(), to.clone());
        for time in [&splits, &from, &to] {
            self.observer.register(f64::MAX, |_| time.clone());
        }
        self.observer.outputs.push(0.0.into());
        Self {
            warming: Expr::from(Input::Now).less(splits),
            shape: Shape::Steady(timing),
            ..self
        }
    }

    /// A kernel that follows a plain path until a condition holds, and then says whether it does.
    fn plain_kernel(&self, job: &Job<'_>, done: Expr) -> Result<Kernel, Halt> {
        let observer = Observer {
            outputs: vec![done.clone(), Input::Now.into()],
            done,
            ..self.observer.clone()
        };
        Kernel::for_walks(
            &Program {
                model: &self.model,
                transitions: self.transitions.clone(),
                observer,
            },
            job.stop,
        )
    }

    /// A state without memory to which paths from the start all come, unless they take the `exit`.
    fn home(&mut self, job: &Job<'_>, exit: &Expr) -> Result<Option<Vec<f64>>, Halt> {
        const PATHS: u64 = 100;
        let Some(home) = regeneration_state(job)? else {
            return Ok(None);
        };
        if home == self.model.start() {
            return Ok(Some(home));
        }
        let kernel = self.plain_kernel(job, self.model.is_state(&home) | exit)?;
        let mut walker = Walker::new(&kernel, job.seed.named("way home"));
        let mut frame = walker.start();
        for _ in 0..PATHS {
            if walker.advance(&mut frame, ANYWHERE, 10 * WARM_UP)? != Exit::Done
                || kernel.output(&frame, 0) == 0.0
            {
                return Ok(None);
            }
            job.stop.check()?;
            walker.restart(&mut frame);
        }
        self.pilot_steps += walker.steps();
        Ok(Some(home))
    }

    /// Where a slow part makes one cycle in very many take most of the time, a run could end before it has seen one.
    fn is_brief(&self, memory: f64, home: &[f64]) -> bool {
        let rates = self
            .transitions
            .iter()
            .filter_map(|transition| transition.weight.evaluate(home).ok());
        memory * rates.sum::<f64>() < WARM_UP as f64
    }

    fn warm_up_steps(&self) -> u64 {
        WARM_UP + 5 * self.model.commands.len() as u64
    }

    fn time_of_warm_up(&mut self, job: &Job<'_>) -> Result<f64, Halt> {
        let kernel = self.plain_kernel(job, false.into())?;
        let mut walker = Walker::new(&kernel, job.seed.named("warm-up"));
        let mut frame = walker.start();
        let steps = self.warm_up_steps();
        self.pilot_steps += steps;
        match walker.advance(&mut frame, ANYWHERE, steps)? {
            Exit::Paused if kernel.now(&frame) > 0.0 => Ok(kernel.now(&frame)),
            _ => Err(no_return()),
        }
    }
}

/// Splitting shares a long run out among its visits to the goal, which fails if a path can leave for good.
pub fn no_return() -> Halt {
    let reason = "splitting cannot estimate the long run of this model, because a path can get stuck for ever";
    Halt::unfit(
        Diagnostic::new(UNFIT_QUESTION, reason).help("use `--method exact` or `--method mc`"),
    )
}
