//! Turns a question into the event that importance sampling aims at.
//!
//! Long-run shares and mean times become ratios over regeneration cycles, of which only the rare side is biased
//! (Reijsbergen, Efficient Simulation Techniques for Stochastic Model Checking, sections 1.3 and 4.1).

use std::collections::BTreeMap;

use super::lottery::Lottery;
use super::refusal::{self, Reason};
use crate::guide::{Purpose, Start, Stepper, Target};
use crate::halt::Halt;
use crate::jit::Stream;
use crate::method::Job;
use crate::model::{Expansion, Expr, Model, Question, Reward, Time, Trigger, Until};

pub const MOST_TRANSITIONS: usize = 4096;

/// The most states after the skipped steps, and the longest chain of instant steps before one of them.
const MOST_STARTS: usize = 1 << 16;
const MOST_INSTANT_STEPS: usize = 1024;

/// The steps of the walk that looks for a regeneration state.
const FIRST_WALK: usize = 512;
const LONGEST_WALK: usize = 1 << 17;
const ENOUGH_VISITS: u32 = 16;

/// The plain paths that tell whether a formula usually holds.
const TRIAL_PATHS: usize = 16;
const TRIAL_STEPS: usize = 1 << 14;

/// States with a number each, in an order that does not depend on the platform.
type ByState<T> = BTreeMap<Vec<u64>, T>;

fn key(state: &[f64]) -> Vec<u64> {
    state.iter().map(|value| (value + 0.0).to_bits()).collect()
}

fn state_of(key: &[u64]) -> Vec<f64> {
    key.iter().copied().map(f64::from_bits).collect()
}

impl<'a> Target<'a> {
    /// The job's question. A negated formula is answered by way of the paths that satisfy the formula itself.
    pub fn of(job: &Job<'a>) -> Result<Self, Halt> {
        Self::on(job, job.model())
    }

    /// The job's question. A negated formula is answered by way of the paths that fail the formula itself.
    pub fn as_asked(job: &Job<'a>) -> Result<Self, Halt> {
        match job.question() {
            Question::Until(until) => Self::until(job, job.model(), until.clone()),
            _ => Self::of(job),
        }
    }

    /// The job's question. A negated formula is answered by way of the kind of path that is the rarer.
    pub fn rarer(job: &Job<'a>) -> Result<Self, Halt> {
        let aim = Self::of(job)?;
        let may_flip = matches!(job.question(), Question::Until(until) if until.negated && until.to.is_finite());
        if may_flip && aim.is_usual(job)? {
            Self::as_asked(job)
        } else {
            Ok(aim)
        }
    }

    /// Whether most of a few plain paths satisfy the formula.
    fn is_usual(&self, job: &Job) -> Result<bool, Halt> {
        let (mut stepper, mut stream) = (Stepper::new(self)?, Stream::new(job.seed.named("usual")));
        let (starts, mut wins) = (Lottery::new(&self.starts), 0);
        for _ in 0..TRIAL_PATHS {
            job.stop.check()?;
            let Some(start) = starts.draw(&mut stream) else {
                break;
            };
            let (mut state, mut now) = (starts.state(start).0.to_vec(), 0.0);
            for _ in 0..TRIAL_STEPS {
                let status = stepper.status(&state);
                wins += usize::from(status.is_won() && now >= self.until.from);
                if status.is_won() && now >= self.until.from || !status.hold && !status.vanishing {
                    break;
                }
                stepper.expand(&state)?;
                now += match self.model.time {
                    _ if status.vanishing => 0.0,
                    Time::Discrete => 1.0,
                    Time::Continuous => -libm::log(stream.uniform()) / stepper.total(),
                };
                let Some(transition) = stepper
                    .pick(stream.uniform())
                    .filter(|_| now <= self.until.to)
                else {
                    break;
                };
                stepper.apply(transition, &mut state);
            }
        }
        Ok(2 * wins > TRIAL_PATHS)
    }

    /// The job's question, put to another model with the same variables.
    pub fn on(job: &Job, model: &'a Model) -> Result<Self, Halt> {
        match job.question() {
            Question::Until(until) => {
                let aim = Self::until(
                    job,
                    model,
                    Until {
                        negated: false,
                        ..until.clone()
                    },
                )?;
                Ok(if until.negated {
                    Self {
                        offset: 1.0,
                        scale: -1.0,
                        ..aim
                    }
                } else {
                    aim
                })
            }
            Question::LongRun(reward) => Self::bare(job, model)?.long_run(job, reward),
            Question::RewardUntil { reward, goal } => {
                Self::bare(job, model)?.reward_until(job, reward, goal)
            }
            _ => Err(refusal::of(job, Reason::OtherQuestion)),
        }
    }

    /// A formula on any model, from its initial state.
    pub fn until(job: &Job, model: &'a Model, until: Until) -> Result<Self, Halt> {
        if until.negated && !until.to.is_finite() {
            return Err(refusal::of(job, Reason::Endless));
        }
        Self {
            until,
            ..Self::bare(job, model)?
        }
        .skip(job)
    }

    fn bare(job: &Job, model: &'a Model) -> Result<Self, Halt> {
        if !model.is_markov() {
            return Err(refusal::of(job, Reason::Clocks));
        }
        let events = model.events();
        let transitions = events.transitions(model, Expansion::Merged, MOST_TRANSITIONS);
        let mut transitions =
            transitions.ok_or_else(|| refusal::of(job, Reason::Transitions(MOST_TRANSITIONS)))?;
        for transition in &mut transitions {
            transition.weight = transition.jump_weight();
            if transition.trigger != Trigger::Rate {
                (transition.trigger, transition.allowed) =
                    (Trigger::Immediate { priority: 0 }, true.into());
            }
        }
        Ok(Self {
            model,
            transitions,
            vanishing: events.vanishing,
            until: Until::new(true.into(), false.into()),
            origin: model.start(),
            starts: Vec::new(),
            purpose: Purpose::Chance,
            cycle_end: false.into(),
            offset: 0.0,
            scale: 1.0,
        })
    }

    /// Works out the chance of each state after the skipped steps.
    pub(super) fn skip(mut self, job: &Job) -> Result<Self, Halt> {
        let mut chances = ByState::from([(key(&self.origin), 1.0)]);
        if self.until.skip > 0 {
            let mut stepper = Stepper::new(&self)?;
            for _ in 0..self.until.skip {
                chances = settled(job, &mut stepper, chances)?;
                chances = stepped(job, &mut stepper, chances, |_| true)?.0;
            }
        }
        let start = |(key, &chance): (&Vec<u64>, &f64)| Start {
            state: state_of(key),
            chance,
            weight: chance,
        };
        self.starts = chances.iter().map(start).collect();
        Ok(self)
    }

    fn over_cycles(mut self, job: &Job, goal: Expr, purpose: Purpose) -> Result<Self, Halt> {
        let is_back = self.model.is_state(&self.origin);
        self.cycle_end = if let Purpose::LongRun(_) = purpose {
            is_back.clone()
        } else {
            &is_back | &goal
        };
        self.until = Until {
            skip: 1,
            ..Until::new(!is_back, goal)
        };
        Self { purpose, ..self }.skip(job)
    }

    fn long_run(mut self, job: &Job, reward: &Reward) -> Result<Self, Halt> {
        self.origin = self.regeneration_state(job)?;
        let rate = self.reward_rate(job, reward)?;
        // What is rare is a reward other than the usual one.
        self.offset = rate.evaluate(&self.origin)?;
        let is_highest = self.offset > 0.0 && rate.bounds().high <= self.offset;
        self.scale = if is_highest { -1.0 } else { 1.0 };
        let unusual = if is_highest {
            Expr::from(self.offset) - &rate
        } else {
            &rate - self.offset
        };
        let goal = rate.differs(self.offset);
        self.over_cycles(job, goal, Purpose::LongRun(unusual))
    }

    fn reward_until(mut self, job: &Job, reward: &Reward, goal: &Expr) -> Result<Self, Halt> {
        self.origin = self.first_state(job, &mut Stepper::new(&self)?)?;
        if goal.evaluate(&self.origin)? != 0.0 {
            return Err(refusal::of(
                job,
                Reason::NotRare("the goal holds at the start"),
            ));
        }
        let rate = self.reward_rate(job, reward)?;
        self.over_cycles(job, goal.clone(), Purpose::RewardUntil(rate))
    }

    /// The reward for each unit of time, with each step's reward at the rate of that step.
    fn reward_rate(&self, job: &Job, reward: &Reward) -> Result<Expr, Halt> {
        let mut earned = Vec::new();
        for transition in &self.transitions {
            let of_step = reward.of_step(transition.action);
            if !of_step.is_false() {
                if transition.trigger != Trigger::Rate {
                    return Err(refusal::of(job, Reason::InstantReward));
                }
                earned.push(
                    transition
                        .weight
                        .greater(0.0)
                        .choose(&transition.weight * of_step, 0.0),
                );
            }
        }
        let total = if self.model.time == Time::Discrete {
            self.total_rate().max(f64::MIN_POSITIVE)
        } else {
            1.0.into()
        };
        Ok(if earned.is_empty() {
            reward.state.clone()
        } else {
            &reward.state + Expr::sum(earned) / total
        })
    }

    /// The first state in which time passes, if it is certain.
    fn first_state(&self, job: &Job, stepper: &mut Stepper) -> Result<Vec<f64>, Halt> {
        let first = settled(job, stepper, ByState::from([(key(&self.origin), 1.0)]))?;
        match first.first_key_value() {
            Some((key, _)) if first.len() == 1 => Ok(state_of(key)),
            _ => Err(refusal::of(job, Reason::NoCycles)),
        }
    }

    /// The state that a plain walk visits most. The walk must go on from there to the start, which shows that the two are
    /// in one class.
    fn regeneration_state(&self, job: &Job) -> Result<Vec<f64>, Halt> {
        let mut stepper = Stepper::new(self)?;
        let mut state = self.first_state(job, &mut stepper)?;
        let first = key(&state);
        let mut stream = Stream::new(job.seed.named("regeneration"));
        // For each state, its visits and the step of the first.
        let (mut visits, mut last_at_start) = (ByState::<(u32, usize)>::new(), 0);
        let mut effort = job.allowance();
        for step in 1..=LONGEST_WALK {
            effort
                .spend(stepper.work() + 200)
                .map_err(|cut| refusal::of_cut(job, cut))?;
            stepper.expand(&state)?;
            let Some(transition) = stepper.pick(stream.uniform()) else {
                break;
            };
            if !stepper.is_vanishing() {
                let here = key(&state);
                last_at_start = if here == first { step } else { last_at_start };
                visits.entry(here).or_insert((0, step)).0 += 1;
            }
            stepper.apply(transition, &mut state);
            if step >= FIRST_WALK && step.is_power_of_two() {
                let (busiest, &(most, since)) = visits
                    .iter()
                    .max_by_key(|entry| entry.1.0)
                    .expect("the first state was counted");
                if most >= ENOUGH_VISITS && last_at_start > since {
                    return Ok(state_of(if 4 * visits[&first].0 >= most {
                        &first
                    } else {
                        busiest
                    }));
                }
            }
        }
        Err(refusal::of(job, Reason::NoCycles))
    }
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
            return Err(refusal::of(job, Reason::ManyStarts));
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
    Err(refusal::of(job, Reason::ManyStarts))
}
