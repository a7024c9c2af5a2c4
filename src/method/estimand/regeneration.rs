//! Turns a question without an end into a ratio over regeneration cycles (Reijsbergen, "Efficient simulation techniques
//! for stochastic model checking", section 2.5).
//!
//! A cycle runs from a state without memory, its home, until the path is back there. A long-run reward is E[R] / E[T],
//! where a cycle earns R and lasts for T. The reward from home until a goal is E[R] / p, where a cycle also ends at the
//! goal, and does so with the chance p.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::tuning::*;
use super::{BottomComponents, Estimand, Quantity};
use crate::analysis::renewing;
use crate::halt::Halt;
use crate::jit::{Kernel, Observer, Program};
use crate::method::Job;
use crate::method::sampler::{Follower, Rest};
use crate::model::{Expr, Input, Reward};

#[derive(Clone)]
pub struct Cycles {
    pub reward: Reward,
    pub is_home: Expr,
    /// The goal, if the question is the reward until that.
    pub exit: Option<Expr>,
    /// If set, a sample is a path to home, which does not count, and then so many cycles. A path that never gets there
    /// is then noticed, so the state need not be trusted. Otherwise the estimand's model starts at home.
    pub after_lead_in: Option<f64>,
    /// Where the question's paths start, if that matters and is not home.
    pub origin: Option<Vec<f64>>,
}

/// A state without memory that the model keeps returning to.
pub struct Home {
    pub state: Vec<f64>,
    /// The steps until it was first seen, and between two visits.
    pub(super) lead_in: f64,
    pub(super) cycle: f64,
    /// The steps of the cycle that a step lies in, on average.
    pub(super) long_cycle: f64,
}

#[derive(Clone, Copy)]
struct Visits {
    first: usize,
    last: usize,
    count: u32,
    /// The sum of the squares of the steps between them.
    squares: f64,
}

impl Home {
    /// The one for plain simulation of the long run.
    pub fn for_plain_cycles(
        job: &Job<'_>,
        components: Option<&BottomComponents<'_>>,
    ) -> Result<Option<Self>, Halt> {
        Self::find(job, components, None, SHORT_WALK)
    }

    /// The state that a walk of so many steps visits most, unless a path is known to leave it for good. The walk starts
    /// again at the exit.
    pub(super) fn find(
        job: &Job<'_>,
        components: Option<&BottomComponents<'_>>,
        exit: Option<&Expr>,
        steps: usize,
    ) -> Result<Option<Self>, Halt> {
        let (model, renewing) = (job.model(), renewing(job.model()));
        if renewing.is_false() || components.is_some_and(|components| components.count > 1) {
            return Ok(None);
        }

        let mut observer = Observer::default();
        observer.register(0.0, |_| renewing & Input::Tangible);
        observer.done = exit.map_or(false.into(), |exit| exit & Input::Tangible);
        let kernel = Kernel::for_walks(&Program::new(model, observer), job.stop)?;
        let mut follower = Follower::new(&kernel, job.seed.named("regeneration state"));
        let mut path = follower.start();

        let mut visits: FxHashMap<Vec<i32>, Visits> = FxHashMap::default();
        let (mut key, mut walked, mut most) = (Vec::new(), 0, 0);
        let steps = steps.min(WALK_MEMORY / model.variables.len().max(1));
        while walked < steps && most < PLENTY_OF_RETURNS {
            key.clear();
            key.extend(kernel.state(&path.frame).iter().map(|&value| value as i32));
            match follower.step(&mut path, job.stop)? {
                Some(_) if exit.is_none() => return Ok(None),
                Some(_) => follower.restart(&mut path),
                None if kernel.register(&path.frame, 0) == 0.0 => {}
                None => {
                    let first = walked;
                    let seen = (visits.entry(key.clone())).or_insert(Visits {
                        first,
                        last: first,
                        count: 0,
                        squares: 0.0,
                    });
                    seen.count += 1;
                    seen.squares += ((walked - seen.last) as f64).powi(2);
                    seen.last = walked;
                    most = most.max(seen.count);
                }
            }
            walked += 1;
            if walked % SHORT_WALK == 0 && most >= FEWEST_RETURNS {
                break;
            }
        }

        let merit = |seen: &Visits| {
            let worth = if seen.first == 0 {
                WORTH_OF_THE_START
            } else {
                1
            };
            (seen.count * worth, Reverse(seen.first))
        };
        let often = visits
            .iter()
            .filter(|(_, seen)| seen.count >= FEWEST_RETURNS);
        let home = often
            .max_by_key(|(_, seen)| merit(seen))
            .map(|(key, seen)| Self {
                state: key.iter().copied().map(f64::from).collect(),
                lead_in: seen.first as f64,
                cycle: walked as f64 / f64::from(seen.count),
                long_cycle: seen.squares / (seen.last - seen.first) as f64,
            });
        Ok(home.filter(|home| !components.is_some_and(|all| all.is_transient(&home.state))))
    }

    /// Whether some paths from the start all come here.
    fn attracts(&self, job: &Job<'_>) -> Result<bool, Halt> {
        let is_home = job.model().is_state(&self.state);
        let observer = Observer {
            done: is_home.clone(),
            outputs: vec![is_home],
            ..Observer::default()
        };
        let kernel = Kernel::for_walks(&Program::new(job.model(), observer), job.stop)?;
        let mut follower = Follower::new(&kernel, job.seed.named("way home"));
        follower.longest = STEPS_HOME;

        for _ in 0..PATHS_HOME {
            let mut path = follower.start();
            let rest = follower.finish(&mut path, job.stop)?;
            if rest != Rest::Done || kernel.output(&path.frame, 0) == 0.0 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Cycles for paths from the model's start, enough in each sample to repay the way here.
    pub fn cycles(&self, job: &Job<'_>, reward: &Reward) -> Cycles {
        let count = (4.0 * self.lead_in / self.cycle).ceil().clamp(4.0, 1000.0);
        Cycles {
            reward: reward.clone(),
            is_home: job.model().is_state(&self.state),
            exit: None,
            after_lead_in: (self.lead_in > 0.0).then_some(count),
            origin: None,
        }
    }
}

impl Estimand {
    /// A long-run reward, or one until a goal, as a ratio over single cycles. `None` if the model does not regenerate.
    pub fn over_cycles(&self, job: &Job<'_>) -> Result<Option<Self>, Halt> {
        let job = &job.on(self.clone());
        let (reward, exit, components) = match &self.quantity {
            Quantity::LongRun(reward) | Quantity::Window { reward, .. } => {
                (reward, None, BottomComponents::of(&self.model, job.stop)?)
            }
            Quantity::RewardUntil { reward, goal } => (reward, Some(goal), None),
            _ => return Ok(self.cycles().map(|_| self.clone())),
        };
        let Some(home) = Home::find(job, components.as_ref(), exit, LONG_WALK)? else {
            return Ok(None);
        };

        let start = self.model.start();
        let is_elsewhere = home.state != start;
        if is_elsewhere && exit.is_none() && components.is_none() && !home.attracts(job)? {
            return Ok(None);
        }
        let cycles = Cycles {
            exit: exit.cloned(),
            after_lead_in: None,
            origin: (is_elsewhere && exit.is_some()).then_some(start),
            ..home.cycles(job, reward)
        };
        let mut at_home = self.of_model(self.model.starting_in(&home.state));
        at_home.plain_steps = home.long_cycle;
        Ok(Some(at_home.with(Quantity::Cycles(cycles))))
    }
}
