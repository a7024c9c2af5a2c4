//! Chooses how to simulate a long-run question: by regeneration cycles where the model keeps returning to one state,
//! and otherwise by independent replications.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{cycles, replications};
use crate::analysis::renewing;
use crate::halt::{Halt, Stop};
use crate::jit::{Exit, Kernel, Observer, Program, Walker};
use crate::method::{Estimator, Job, Recast, Sampler, Solution};
use crate::model::{Expr, Input, Question, Reward};
use crate::numeric::{Components, Cut, Effort, Scope, Space};

/// The closed classes are found exactly if that takes no more states, and no more work.
const MOST_STATES: usize = 5_000;
const MOST_WORK: u64 = 3_000_000;

pub const MAY_MISS: &str = "a path can miss the goal for ever";

const PILOT_STEPS: usize = 20_000;

/// With fewer returns in the pilot, cycles are too long and too uneven to be good samples.
const FEWEST_RETURNS: u32 = 20;

/// A state that the model keeps returning to.
pub struct Home {
    pub state: Vec<f64>,
    /// The steps until it was first seen, and between two visits.
    pub lead_in: f64,
    pub cycle: f64,
}

/// The sets of states that a path never leaves, in a model small enough to know them.
pub struct Classes<'a> {
    space: Space<'a>,
    /// For each state, the number of its closed class, if it is in one.
    class: Vec<Option<usize>>,
    count: usize,
}

impl<'a> Classes<'a> {
    fn find(job: &Job<'a>, scope: &Scope<'_>) -> Result<Option<Self>, Halt> {
        let mut effort = Effort::new(job.stop);
        (effort.states, effort.work) = (MOST_STATES, MOST_WORK);
        let mut explore = || {
            let space = Space::explore(job.model(), scope, &mut effort)?;
            let components = Components::new(&space.chain, &vec![true; space.len()], &mut effort)?;
            let (mut class, mut count) = (vec![None; space.len()], 0);
            for members in components
                .iter()
                .filter(|members| components.exits(&space.chain, members).next().is_none())
            {
                members
                    .iter()
                    .for_each(|&member| class[member as usize] = Some(count));
                count += 1;
            }
            Ok(Self {
                space,
                class,
                count,
            })
        };
        match job.model().is_markov().then(&mut explore) {
            Some(Ok(classes)) => Ok(Some(classes)),
            Some(Err(Cut::Halted(halt @ (Halt::Stopped | Halt::Failed(_))))) => Err(halt),
            _ => Ok(None),
        }
    }

    /// Whether a state is known to be left for good some day.
    pub fn is_transient(&self, state: &[f64]) -> bool {
        self.space
            .table
            .find(&self.space.layout.pack(state))
            .is_some_and(|number| self.class[number].is_none())
    }
}

pub fn estimator(job: &Job<'_>, reward: &Reward) -> Result<Estimator, Halt> {
    let classes = Classes::find(job, &Scope::default())?;
    // With one closed class the start does not matter, so paths may as well start inside it.
    let mut property = job.property.clone();
    if let Some(classes) = classes
        .as_ref()
        .filter(|classes| classes.count == 1 && classes.class[0].is_none())
    {
        let inside = classes
            .space
            .state(classes.class.iter().position(Option::is_some).unwrap_or(0));
        Arc::make_mut(&mut property.model)
            .variables
            .iter_mut()
            .zip(inside)
            .for_each(|(variable, value)| variable.start = value);
    }
    let job = &Job {
        property: &property,
        ..job.clone()
    };
    let by_cycles =
        find_home(job, classes.as_ref())?.map(|home| cycles::sampler(job, reward, &home));
    let plain = match by_cycles {
        None | Some(Err(Halt::Unfit(_))) => {
            return Ok(Estimator::Sampled(Box::new(replications::sampler(
                job,
                reward,
                classes.as_ref(),
            )?)));
        }
        Some(plain) => plain?,
    };
    let (property, reward, measure, seed) =
        (property.clone(), reward.clone(), job.measure, job.seed);
    let fallback = Box::new(move |stop: &Stop| {
        let replications = replications::sampler(
            &Job {
                measure,
                ..Job::new(&property, seed, stop)
            },
            &reward,
            None,
        )
        .ok()?;
        Some(Box::new(replications) as Box<dyn Sampler>)
    });
    Ok(Estimator::Sampled(Box::new(Recast {
        profile: plain.profile.clone(),
        sampler: Arc::new(plain),
        fallback,
    })))
}

/// A state without memory that a pilot path visits often, and that no path is known to leave for good.
pub fn regeneration_state(job: &Job<'_>) -> Result<Option<Vec<f64>>, Halt> {
    Ok(home(job)?.map(|home| home.state))
}

pub(super) fn home(job: &Job<'_>) -> Result<Option<Home>, Halt> {
    find_home(job, Classes::find(job, &Scope::default())?.as_ref())
}

fn find_home(job: &Job<'_>, classes: Option<&Classes<'_>>) -> Result<Option<Home>, Halt> {
    let model = job.model();
    let renewing = renewing(model);
    if renewing.is_false() || classes.is_some_and(|classes| classes.count > 1) {
        return Ok(None);
    }
    let mut observer = Observer::default();
    observer.register(0.0, |_| renewing & Input::Tangible);
    let kernel = Kernel::for_walks(&Program::new(model, observer), job.stop)?;
    let mut walker = Walker::new(&kernel, job.seed.named("regeneration state"));
    let (mut frame, start) = (walker.start(), model.start());
    // For each state, its first step and its visits.
    let mut visits: FxHashMap<Vec<i32>, (usize, u32)> = FxHashMap::default();
    let (mut key, steps) = (Vec::new(), PILOT_STEPS.min(4_000_000 / start.len().max(1)));
    for step in 0..steps {
        key.clear();
        key.extend(kernel.state(&frame).iter().map(|&value| value as i32));
        if walker.advance(&mut frame, f64::NEG_INFINITY..f64::INFINITY, 1)? == Exit::Done {
            return Ok(None);
        }
        if kernel.register(&frame, 0) != 0.0 {
            match visits.get_mut(&key) {
                Some((_, count)) => *count += 1,
                None => _ = visits.insert(key.clone(), (step, 1)),
            }
        }
        if step % 256 == 0 {
            job.stop.check()?;
        }
    }
    // The start needs no lead-in, which is worth somewhat longer cycles.
    let merit = |&(first, count): &(usize, u32)| {
        (
            u64::from(count) * if first == 0 { 4 } else { 1 },
            std::cmp::Reverse(first),
        )
    };
    let best = visits
        .into_iter()
        .filter(|(_, (_, count))| *count >= FEWEST_RETURNS)
        .max_by_key(|(_, seen)| merit(seen));
    let home = best.map(|(key, (first, count))| Home {
        state: key.into_iter().map(f64::from).collect(),
        lead_in: first as f64,
        cycle: steps as f64 / f64::from(count),
    });
    Ok(home.filter(|home| !classes.is_some_and(|classes| classes.is_transient(&home.state))))
}

/// The answer to a question for a reward without a time bound, if the model is small and its graph makes that infinite.
pub fn endless_reward(job: &Job<'_>) -> Result<Option<Solution>, Halt> {
    let reason = match job.question() {
        Question::Cumulative {
            reward,
            to: f64::INFINITY,
            ..
        } if may_earn_for_ever(job, reward)? => "a path can go on earning for ever",
        Question::RewardUntil { goal, .. } if may_miss(job, &true.into(), goal)? == Some(true) => {
            MAY_MISS
        }
        _ => return Ok(None),
    };
    Ok(Some(Solution::certain("mc", f64::INFINITY, reason)))
}

/// Whether the model is a chain small enough for its closed classes to be found.
pub fn knows_the_classes(job: &Job<'_>) -> Result<bool, Halt> {
    Ok(Classes::find(job, &Scope::default())?.is_some())
}

/// Whether a path can leave `hold`, or stay for ever, before the goal. `None` unless the model is such a chain.
pub fn may_miss(job: &Job<'_>, hold: &Expr, goal: &Expr) -> Result<Option<bool>, Halt> {
    let scope = Scope {
        open: hold & !goal,
        ..Scope::default()
    };
    let Some(Classes { space, class, .. }) = Classes::find(job, &scope)? else {
        return Ok(None);
    };
    Ok(Some(space.values(goal)?.iter().zip(class).any(
        |(&is_goal, class)| is_goal == 0.0 && class.is_some(),
    )))
}

fn may_earn_for_ever(job: &Job<'_>, reward: &Reward) -> Result<bool, Halt> {
    let scope = Scope {
        rewards: vec![reward],
        ..Scope::default()
    };
    let Some(Classes { space, class, .. }) = Classes::find(job, &scope)? else {
        return Ok(false);
    };
    let rates = space.values(&reward.state)?;
    let forever = || {
        (0..space.len())
            .filter(|&state| class[state].is_some())
            .map(|state| rates[state] + space.earned[0][state])
    };
    Ok(forever().any(|rate| rate > 0.0) && forever().all(|rate| rate >= 0.0))
}
