//! The one importance-sampling engine: it follows biased paths and weights each by its likelihood ratio.

mod follower;

use self::follower::Follower;
use super::bias::{Bias, Form, Pace};
use super::lottery::Lottery;
use super::program::{self, DURATION, REWARD};
use super::refusal::{self, Reason};
use super::walk::{MOST_PILOT_STEPS, MOST_STEPS};
use crate::guide::{Purpose, SamplePath, Target};
use crate::halt::Halt;
use crate::jit::{Kernel, Seed};
use crate::method::shocks::{Audit, BRIEF_AUDIT, Course, Subject};
use crate::method::{Batch, Estimator, Job, Profile, Sampler, Solution, Values, Worker};
use crate::model::{Expr, Model, Question};

/// The work of starting and ending a path, in steps of a small model.
const PATH_COST: f64 = 4.0;

pub struct Engine {
    model: Model,
    /// Where a biased path may end, and where a plain cycle does.
    ends: Expr,
    cycle_ends: Expr,
    biased: Kernel,
    /// For the other side of a ratio, with the regeneration state.
    plain: Option<(Kernel, Vec<f64>)>,
    is_long_run: bool,
    /// Whether the register for the ratio holds its logarithm.
    keeps_logarithm: bool,
    /// The starts, and then the shortcuts by their numbers.
    lotteries: Vec<Lottery>,
    known: f64,
    greatest_weight: Option<f64>,
    no_cycles: Halt,
    pub profile: Profile,
}

/// What some samples that do not count have shown.
#[derive(Clone, Copy, Debug)]
pub struct Pilot {
    /// Of the biased side, where the answer is a ratio.
    pub mean: f64,
    /// The variance of one sample over the square of the mean. Infinite without a hit.
    pub variance: f64,
    /// The number of samples of equal weight that would be as good.
    pub effective: f64,
    pub work: f64,
    pub cost: f64,
}

impl Pilot {
    pub fn of(values: &[f64], work: f64) -> Self {
        let count = values.len() as f64;
        let mean = values.iter().map(|value| value.abs()).sum::<f64>() / count;
        let squares = if mean > 0.0 {
            values.iter().map(|value| (value / mean).powi(2)).sum()
        } else {
            f64::INFINITY
        };
        let (variance, effective) = ((squares / count - 1.0).max(0.0), count * count / squares);
        Self {
            mean,
            variance,
            effective,
            work,
            cost: work / count + PATH_COST,
        }
    }
}

/// Fills in what follows from the question.
pub fn complete(job: &Job, aim: &Target, profile: Profile) -> Profile {
    let range = match job.question() {
        Question::LongRun(reward) | Question::RewardUntil { reward, .. }
            if reward.expressions().any(|part| part.bounds().low < 0.0) =>
        {
            (f64::NEG_INFINITY, f64::INFINITY)
        }
        Question::LongRun(reward) if reward.steps.is_empty() => (0.0, reward.state.bounds().high),
        Question::LongRun(_) | Question::RewardUntil { .. } => (0.0, f64::INFINITY),
        _ => (0.0, 1.0),
    };
    let ratio = !matches!(aim.purpose, Purpose::Chance);
    Profile {
        weighted: true,
        ratio,
        offset: aim.offset,
        scale: aim.scale,
        range,
        ..profile
    }
}

/// A guide leads to the goal, and not to the rare steps that make a cycle long or costly. `weights` are those of some
/// biased paths that reached the goal, if they give the samples' values.
pub fn audit_cycles(job: &Job, aim: &Target, weights: &[f64]) -> Result<Audit, Halt> {
    let Some(program) = program::cycle(aim) else {
        return Ok(Audit::default());
    };
    let is_long_run = matches!(aim.purpose, Purpose::LongRun(_));
    let sample = |outputs: &[f64]| {
        [
            outputs[REWARD],
            if is_long_run { outputs[DURATION] } else { 0.0 },
        ]
    };
    let subject = Subject {
        model: aim.model,
        course: Course::Plain(&program),
        start: &aim.origin,
        sample: &sample,
        steps: 0.0,
        must_end: true,
    };
    let weight = Some(weights.iter().sum::<f64>() / weights.len() as f64)
        .filter(|weight| weight.is_normal());
    Ok(Audit::of(job, &subject, BRIEF_AUDIT)?.with_values_weighing(weight.unwrap_or(1.0)))
}

impl Engine {
    /// `profile` names and explains the method; the rest of it is filled in.
    pub fn new(job: &Job, aim: &Target, bias: &Bias, profile: Profile) -> Result<Self, Halt> {
        let mut profile = complete(job, aim, profile);
        let plain = program::cycle(aim)
            .map(|cycle| Kernel::for_walks(&cycle, job.stop))
            .transpose()?;
        let greatest_weight = bias
            .greatest_weight(aim)
            .filter(|weight| plain.is_none() && weight.is_finite());
        profile.values = match greatest_weight {
            Some(greatest) if bias.form == Form::Sink => {
                profile.scale *= greatest;
                Values::YesNo
            }
            Some(high) => Values::Bounded { low: 0.0, high },
            None => Values::Unbounded,
        };
        let shortcuts = bias.shortcuts.iter().flat_map(|shortcuts| &shortcuts.exits);
        Ok(Self {
            model: aim.model.clone(),
            ends: !&aim.until.hold | &aim.until.goal | aim.until.to.is_finite(),
            cycle_ends: aim.cycle_end.clone(),
            biased: Kernel::for_walks(&program::biased(aim, bias), job.stop)?,
            plain: plain.map(|kernel| (kernel, aim.origin.clone())),
            keeps_logarithm: aim.draws_time() && matches!(bias.pace, Pace::Scaled(_)),
            is_long_run: matches!(aim.purpose, Purpose::LongRun(_)),
            lotteries: [&bias.starts]
                .into_iter()
                .chain(shortcuts)
                .map(|starts| Lottery::new(starts))
                .collect(),
            known: bias.known,
            greatest_weight,
            no_cycles: refusal::of(job, Reason::NoCycles),
            profile,
        })
    }

    /// Draws up to `count` samples, and fewer once they have taken `work`.
    pub fn pilot(&mut self, job: &Job, seed: Seed, count: usize, work: f64) -> Result<Pilot, Halt> {
        Ok(self.try_out(job, seed, count, work, None)?.0)
    }

    /// A pilot that also gives its successful paths.
    pub fn scout(
        &mut self,
        job: &Job,
        seed: Seed,
        count: usize,
        work: f64,
    ) -> Result<(Pilot, Vec<SamplePath>), Halt> {
        self.try_out(job, seed, count, work, Some(Vec::new()))
    }

    fn try_out(
        &mut self,
        job: &Job,
        seed: Seed,
        count: usize,
        work: f64,
        trails: Option<Vec<SamplePath>>,
    ) -> Result<(Pilot, Vec<SamplePath>), Halt> {
        let longest = MOST_PILOT_STEPS.min((job.effort / self.biased.cost()) as u64);
        let mut follower = Follower::new(self, seed, longest, trails);
        let mut batch = Batch::default();
        while batch.values.len() < count && (batch.values.is_empty() || follower.work() < work) {
            follower.sample(&mut batch, job.stop)?;
            if batch.unknown > 0 {
                return Err(refusal::of(
                    job,
                    if follower.cut_a_cycle {
                        Reason::NoCycles
                    } else {
                        Reason::LongPaths
                    },
                ));
            }
        }
        let (work, steps, trails) = (
            follower.work(),
            follower.steps(),
            follower.trails.unwrap_or_default(),
        );
        self.profile.pilot_steps += steps;
        let values = if self.plain.is_some() && !self.is_long_run {
            &batch.denominators
        } else {
            &batch.values
        };
        Ok((Pilot::of(values, work), trails))
    }

    pub fn finish(mut self, job: &Job, aim: &Target) -> Result<Estimator, Halt> {
        if aim.until.to < aim.until.from {
            return Ok(known(
                aim,
                &self.profile,
                f64::from(aim.until.negated),
                "the time window is empty",
            ));
        }
        if self.lotteries[0].len() == 0 && self.known == 0.0 {
            return Ok(known(aim, &self.profile, 0.0, "no path leads to the goal"));
        }
        let (pilot, trails) = self.try_out(
            job,
            job.seed.named("cost"),
            32,
            2e5,
            self.is_long_run.then(Vec::new),
        )?;
        self.profile.cost = pilot.cost;
        audit_cycles(
            job,
            aim,
            &trails.iter().map(|trail| trail.weight).collect::<Vec<_>>(),
        )?
        .record(&mut self.profile);
        Ok(Estimator::Sampled(Box::new(self)))
    }
}

/// The answer when the chance of the aim is certain.
pub fn known(aim: &Target, profile: &Profile, chance: f64, reason: &str) -> Estimator {
    let value = if let Purpose::RewardUntil(_) = aim.purpose {
        f64::INFINITY
    } else {
        aim.offset + aim.scale * chance
    };
    Estimator::Known(Solution::certain(profile.method, value, reason))
}

impl Sampler for Engine {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(Follower::new(self, Seed::new(0), MOST_STEPS, None))
    }
}
