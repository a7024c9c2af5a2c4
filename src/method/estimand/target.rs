//! What a change of measure aims at: the rare side of an estimand, as an until formula on a Markov chain (Reijsbergen,
//! "Efficient simulation techniques for stochastic model checking", sections 1.3 and 4.1).

use std::collections::BTreeMap;

use super::tuning::*;
use super::{Cycles, Estimand, Quantity};
use crate::guide::{Start, Stepper, Target};
use crate::halt::Halt;
use crate::jit::Kernel;
use crate::method::Job;
use crate::method::refusal::{self, Reason};
use crate::method::sampler::{Follower, Rest};
use crate::model::{Expansion, Expr, Input, Reward, Time, Transition, Trigger, Until};
use crate::stats::Affine;

/// States with a number each, in an order that does not depend on the platform.
type ByState<T> = BTreeMap<Vec<u64>, T>;

fn key(state: &[f64]) -> Vec<u64> {
    state.iter().map(|value| (value + 0.0).to_bits()).collect()
}

fn state_of(key: &[u64]) -> Vec<f64> {
    key.iter().copied().map(f64::from_bits).collect()
}

impl Estimand {
    /// The same answer by way of something that few paths do: the rarer of a formula and its negation, or a cycle that
    /// earns other than what is usual, or that reaches the goal.
    pub fn rare_side(&self, job: &Job<'_>) -> Result<Self, Halt> {
        let outside = |cause: &str| job.refuse(Reason::Outside(cause.to_owned(), refusal::PLAIN));
        match &self.quantity {
            Quantity::Chance(until) => {
                let may_be_rare = until.to.is_finite() && self.model.is_markov();
                let (is_usual, plain_steps) = self.plain_paths(job)?;
                let rare = if may_be_rare && !is_usual {
                    self.clone()
                } else {
                    self.complement()
                };
                Ok(Self {
                    plain_steps,
                    ..rare
                })
            }
            Quantity::RewardUntil { goal, .. } if goal.evaluate(&self.model.start())? != 0.0 => {
                Err(outside("the goal holds at the start"))
            }
            Quantity::Reward { .. } | Quantity::ValueAt { .. } | Quantity::ValueAtEnd { .. } => {
                Err(outside(
                    "it estimates chances of paths, long-run shares and rewards until a goal",
                ))
            }
            _ => {
                let cycles = self.over_cycles(job)?;
                cycles
                    .ok_or_else(|| job.refuse(Reason::NoCycles))?
                    .unusual(job)
            }
        }
    }

    /// A negated formula by way of the paths that satisfy the formula itself. Anything else stays as it is.
    pub fn complement(&self) -> Self {
        let Some(until) = self.until().filter(|until| until.negated) else {
            return self.clone();
        };
        Self {
            map: Affine {
                offset: 1.0,
                scale: -1.0,
            },
            ..self.with(Quantity::Chance(Until {
                negated: false,
                ..until.clone()
            }))
        }
    }

    /// Whether most of a few plain paths count.
    pub fn is_usual(&self, job: &Job<'_>) -> Result<bool, Halt> {
        Ok(self.plain_paths(job)?.0)
    }

    /// The same, and the steps of the path that a step lies in, on average.
    fn plain_paths(&self, job: &Job<'_>) -> Result<(bool, f64), Halt> {
        let mut program = self.measure(self.model.transitions()).program(&self.model);
        program.observer.outputs.push(Input::Now.into());
        let kernel = Kernel::for_walks(&program, job.stop)?;
        let mut follower = Follower::new(&kernel, job.seed.named("plain paths"));
        follower.longest = TRIAL_STEPS;

        let (mut paths, mut misses, mut sum, mut squares) = (0, 0, 1.0, 0.0);
        while paths < TRIAL_PATHS || follower.steps() < TRIAL_STEPS / 4 && paths < 16 * TRIAL_PATHS
        {
            let (mut path, before) = (follower.start(), follower.steps());
            let is_done = follower.finish(&mut path, job.stop)? == Rest::Done;
            misses += usize::from(is_done && kernel.output(&path.frame, 0) == 0.0);
            paths += 1;

            let mut steps = (follower.steps() - before) as f64;
            if !is_done && self.horizon().is_finite() {
                steps = (steps * self.horizon() / kernel.now(&path.frame)).min(1e100);
            }
            (sum, squares) = (sum + steps, squares + steps * steps);
            if follower.steps() >= 4 * TRIAL_STEPS {
                break;
            }
        }
        Ok((2 * misses <= paths, squares / sum))
    }

    /// Takes what is earned at home out of a long-run reward, so that most cycles earn nothing.
    fn unusual(self, job: &Job<'_>) -> Result<Self, Halt> {
        let Some(cycles) = self.cycles().filter(|cycles| cycles.exit.is_none()) else {
            return Ok(self);
        };
        let rate = self.reward_rate(job, &cycles.reward)?;
        let usual = rate.evaluate(&self.model.start())?;
        let scale = match usual > 0.0 && rate.bounds().high <= usual {
            true => -1.0,
            false => 1.0,
        };

        let reward = Reward::of_state((rate - usual) * scale);
        Ok(Self {
            map: Affine {
                offset: self.map.apply(usual),
                scale: self.map.scale * scale,
            },
            ..self.with(Quantity::Cycles(Cycles {
                reward,
                ..cycles.clone()
            }))
        })
    }

    /// The reward for each unit of time, with each step's reward at the rate of that step.
    fn reward_rate(&self, job: &Job<'_>, reward: &Reward) -> Result<Expr, Halt> {
        if reward.steps.is_empty() {
            return Ok(reward.state.clone());
        } else if !self.model.is_markov() {
            return Err(job.refuse(Reason::WithClocks("rewards must be earned in states")));
        }

        let chain = self.chain(job)?;
        let mut earned = Vec::new();
        for transition in &chain.transitions {
            let (weight, of_step) = (&transition.weight, reward.of_step(transition.action));
            if transition.trigger != Trigger::Rate && !of_step.is_false() {
                let cause = "a step that takes no time earns a reward".to_owned();
                return Err(job.refuse(Reason::Outside(cause, refusal::PLAIN)));
            }
            earned.push(weight.greater(0.0).choose(weight * of_step, 0.0));
        }
        Ok(match self.model.time {
            Time::Discrete => {
                &reward.state + Expr::sum(earned) / chain.total_rate().max(f64::MIN_POSITIVE)
            }
            Time::Continuous => &reward.state + Expr::sum(earned),
        })
    }

    /// The model's transitions with every combination written out, so that each can get a factor.
    pub fn all_transitions(&self, job: &Job<'_>) -> Result<Vec<Transition>, Halt> {
        let events = self.model.events();
        let transitions = events.transitions(&self.model, Expansion::Merged, MOST_TRANSITIONS);
        transitions.ok_or_else(|| job.refuse(Reason::Transitions(MOST_TRANSITIONS)))
    }

    /// The paths that count, for an estimand that is its own [rare side](Self::rare_side).
    pub fn target(&self, job: &Job<'_>) -> Result<Target<'_>, Halt> {
        let until = match &self.quantity {
            Quantity::Chance(until) => until.clone(),
            Quantity::Cycles(cycles) => Until {
                skip: 1,
                ..Until::new(!&cycles.is_home, self.event())
            },
            _ => Until::new(true.into(), self.event()),
        };
        if until.negated && until.to.is_infinite() {
            let cause = "it needs a time bound for a path that never ends".to_owned();
            return Err(job.refuse(Reason::Outside(cause, "--method simulate")));
        }

        let mut target = self.chain(job)?;
        target.until = self.restricted(&until);
        if let Some(stratum) = &self.stratum {
            stratum.mark_switches(&mut target);
        }
        target.starts = starts(job, &target)?;
        Ok(target)
    }

    /// A target with no goal yet.
    fn chain(&self, job: &Job<'_>) -> Result<Target<'_>, Halt> {
        if !self.model.is_markov() {
            let cause = "it needs a Markov chain, and this model has other delays".to_owned();
            return Err(job.refuse(Reason::Outside(cause, refusal::SPLITTING)));
        }

        let mut transitions = self.all_transitions(job)?;
        for transition in &mut transitions {
            transition.weight = transition.jump_weight();
            if transition.trigger != Trigger::Rate {
                transition.trigger = Trigger::Immediate { priority: 0 };
                transition.allowed = true.into();
            }
        }
        Ok(Target {
            model: &self.model,
            transitions,
            vanishing: self.model.events().vanishing,
            until: Until::new(true.into(), false.into()),
            origin: self.model.start(),
            starts: Vec::new(),
            keeps_time: self.renewal.is_some(),
        })
    }
}

/// The states after the skipped steps, with their chances.
fn starts(job: &Job<'_>, target: &Target<'_>) -> Result<Vec<Start>, Halt> {
    let mut chances = ByState::from([(key(&target.origin), 1.0)]);
    if target.until.skip > 0 {
        let mut stepper = Stepper::new(target)?;
        for _ in 0..target.until.skip {
            chances = settled(job, &mut stepper, chances)?;
            chances = stepped(job, &mut stepper, chances, |_| true)?.0;
        }
    }

    let start = |(key, &chance): (&Vec<u64>, &f64)| Start {
        state: state_of(key),
        chance,
        weight: chance,
    };
    Ok(chances.iter().map(start).collect())
}

fn many_starts(job: &Job<'_>) -> Halt {
    let cause = "the first steps can go too many ways".to_owned();
    job.refuse(Reason::Outside(cause, refusal::SPLITTING))
}

/// The chances after one step from the states for which `moves` holds, and whether there was such a state.
fn stepped(
    job: &Job,
    stepper: &mut Stepper,
    chances: ByState<f64>,
    moves: impl Fn(&Stepper) -> bool,
) -> Result<(ByState<f64>, bool), Halt> {
    let (mut next, mut moved) = (ByState::new(), false);
    for (source, chance) in chances {
        job.stop.check()?;
        let state = state_of(&source);
        stepper.expand(&state)?;
        let total = stepper.total();
        if total == 0.0 || !moves(stepper) {
            *next.entry(source).or_default() += chance;
            continue;
        }
        moved = true;
        for (transition, weight) in stepper.moves() {
            *next
                .entry(key(&stepper.target(transition, &state)))
                .or_default() += chance * weight / total;
        }
        if next.len() > MOST_STARTS {
            return Err(many_starts(job));
        }
    }
    Ok((next, moved))
}

/// The chances once time can pass.
fn settled(
    job: &Job,
    stepper: &mut Stepper,
    mut chances: ByState<f64>,
) -> Result<ByState<f64>, Halt> {
    for _ in 0..MOST_INSTANT_STEPS {
        let (next, moved) = stepped(job, stepper, chances, Stepper::is_vanishing)?;
        if !moved {
            return Ok(next);
        }
        chances = next;
    }
    Err(many_starts(job))
}
