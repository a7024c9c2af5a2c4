//! Cross-entropy for a model with clocks: the long delays that run from the start are made to end early.
//!
//! Each is [forced](EarlyDelay) with a chance of its own. The best chance is the share of the answer in which that delay
//! ends early, so it is learned from the paths that reach the goal.

use super::tuning::*;
use crate::halt::Halt;
use crate::meter::Mark;
use crate::method::Job;
use crate::method::measure::{ClockBias, EarlyDelay};
use crate::method::refusal::Reason;
use crate::method::sampler::{Batch, Ending, LONGEST_IN_A_TRIAL, Profile, Sampler, Weighted};
use crate::model::{Clock, ClockId};

/// The chance that a delay ends within the mission, if that is small.
fn chance_if_long(clock: &Clock, mission: f64) -> Option<f64> {
    let chance = clock.distribution()?.cdf(mission);
    (chance.is_normal() && chance < LONG).then_some(chance)
}

/// Whether some delay is long beside the time bound or, as FIG's models write that, beside a fixed delay.
pub fn has_long_delays(job: &Job<'_>) -> bool {
    let clocks = job.model().clocks.iter();
    let fixed = clocks.clone().filter_map(|clock| clock.delay.fixed());
    let mission = job
        .estimand
        .until()
        .and_then(|until| match until.to.is_finite() {
            true => Some(until.to),
            false => fixed.reduce(f64::max),
        });
    mission.is_some_and(|mission| {
        clocks
            .clone()
            .any(|it| chance_if_long(it, mission).is_some())
    })
}

pub fn sampler(job: &Job<'_>) -> Result<Sampler, Halt> {
    let outside = |need| Err(job.refuse(Reason::WithClocks(need)));
    if job.estimand.until().is_none() {
        return outside("it estimates the chances of paths alone");
    }
    let plain = ClockBias::default().compile(&job.estimand, job.model());
    let mut weighted = Weighted::new(job, plain, true)?;
    let mut early = long_delays(job, &weighted)?;
    if early.is_empty() {
        return outside("a delay that runs from the start must seldom end before a path does");
    }

    let mut profile = Profile::of(job, "");
    for iteration in 0..EARLY_ITERATIONS {
        weighted.plan.set_early(&early);
        let has_hit = learn(
            job,
            &weighted,
            iteration,
            &mut early,
            &mut profile.pilot_steps,
        )?;
        if !has_hit && iteration + 1 == EARLY_ITERATIONS {
            return outside("delays that end early must lead to the goal");
        }
    }
    weighted.plan.set_early(&early);

    profile.least_spread = 1.0;
    profile.summary = format!("{} of the delays shortened", early.len());
    profile.explanation = format!(
        "The first delay of each of these clocks is made to end within {:.3e}, with a learned chance:",
        early[0].mission
    );
    for delay in &early {
        let name = &job.model().clocks[delay.clock.index()].name;
        let (forced, chance) = (delay.forced, delay.chance);
        profile.explanation += &format!("\n  {name}: {forced:.2}, in place of {chance:.1e}");
    }
    weighted.sampler(job, profile)
}

/// Without a time bound, the mission lasts as long as the longest of a few plain paths.
fn long_delays(job: &Job<'_>, plain: &Weighted) -> Result<Vec<EarlyDelay>, Halt> {
    let mut single = plain.single(job.seed.named("mission"), LONGEST_IN_A_TRIAL);
    let (start, mut mission) = (single.follower.start(), job.estimand.horizon());
    if mission.is_infinite() {
        mission = 0.0;
        for _ in 0..FEWEST_PATHS {
            if let Ending::CutOff(_) = single.path(&mut Batch::default(), job.stop)? {
                return Err(job.refuse(Reason::LongPaths));
            }
            mission = mission.max(single.now());
        }
    }

    let long = |(clock, written): (ClockId, &Clock)| {
        single.follower.kernel.delay(&start.frame, clock)?;
        Some(EarlyDelay {
            clock,
            distribution: written.distribution()?.clone(),
            mission,
            chance: chance_if_long(written, mission)?,
            forced: 0.0,
        })
    };
    let clocks = (0..).map(ClockId).zip(&job.model().clocks);
    let mut early: Vec<EarlyDelay> = clocks.filter_map(long).collect();
    let forced = (4.0 / early.len() as f64).min(0.5);
    early.iter_mut().for_each(|delay| delay.forced = forced);
    Ok(early)
}

/// Moves each chance towards the share of the answer in which that delay ends early. Says whether any path succeeded.
fn learn(
    job: &Job<'_>,
    weighted: &Weighted,
    iteration: u64,
    early: &mut [EarlyDelay],
    steps: &mut u64,
) -> Result<bool, Halt> {
    let mut single = weighted.single(job.seed.named("early").child(iteration), LONGEST_IN_A_TRIAL);
    let (began, mut paths) = (Mark::now(), 0);
    let (mut whole, mut parts) = (0.0, vec![0.0; early.len()]);

    while paths < FEWEST_PATHS || paths < EARLY_PATHS && began.spent() < EARLY_WORK {
        paths += 1;
        match single.path(&mut Batch::default(), job.stop)? {
            Ending::CutOff(_) => return Err(job.refuse(Reason::LongPaths)),
            Ending::Success { ratio, .. } => {
                whole += ratio;
                for (part, &was_early) in parts.iter_mut().zip(&single.were_early) {
                    *part += ratio * f64::from(was_early);
                }
            }
            Ending::Failure | Ending::Deadlock => {}
        }
    }
    *steps += single.follower.steps();

    let least = (1.0 / early.len() as f64).min(0.1);
    for (delay, part) in early.iter_mut().zip(parts) {
        let share = if whole > 0.0 {
            part / whole
        } else {
            (2.0 * delay.forced).min(1.0)
        };
        let smoothed = SMOOTHING * share + (1.0 - SMOOTHING) * delay.forced;
        delay.forced = smoothed.clamp(least, MOST_FORCED);
    }
    Ok(whole > 0.0)
}
