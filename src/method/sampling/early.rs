//! Cross-entropy for a model with clocks: the long delays that run from the start are made to end early.
//!
//! A part that wears out seldom fails within a short mission, and neither a raised rate nor a split can change that. So
//! each such delay is drawn, with some chance, given that it ends within the mission. Those chances are learned from the
//! paths that reach the goal (the cross-entropy method, as in Barbot's thesis, section 3.4.6).

use std::sync::Arc;

use super::refusal::{self, Reason};
use super::walk::{self, MOST_PILOT_STEPS, MOST_STEPS};
use crate::halt::{Halt, Stop};
use crate::jit::{Fate, Frame, Kernel, Program, Seed, Walker};
use crate::meter::Mark;
use crate::method::shocks::{Audit, BRIEF_AUDIT, Course, Subject};
use crate::method::{Batch, Estimator, Job, Profile, Sampler, Traps, Values, Worker, observe};
use crate::model::{Clock, ClockId, Distribution, Expr, Model, Question};

/// A delay is long if it ends within the mission with less than this chance.
const LONG: f64 = 0.25;

/// Some paths keep each delay as it is, which bounds the weights.
const MOST_FORCED: f64 = 0.9;

const STAGES: u64 = 4;
const STAGE_PATHS: usize = 2000;
const STAGE_WORK: f64 = 2e6;
const FEWEST_PATHS: usize = 16;

/// The share of a stage's finding in the next stage's chances.
const SMOOTHING: f64 = 0.7;

struct Life {
    clock: ClockId,
    distribution: Distribution,
    /// The chance that it ends within the mission.
    early: f64,
    /// The chance that it is made to.
    forced: f64,
}

struct Early {
    model: Arc<Model>,
    /// Where a path may end.
    ends: Expr,
    kernel: Kernel,
    mission: f64,
    lives: Vec<Life>,
    profile: Profile,
}

struct Follower<'a> {
    early: &'a Early,
    walker: Walker<'a>,
    frame: Frame,
    /// For each life, whether it ended within the mission on the last path.
    were_early: Vec<bool>,
    traps: Traps<'a>,
}

fn is_long(early: f64) -> bool {
    early.is_normal() && early < LONG
}

/// Whether some delay is long beside the time bound or, as FIG's models write that, beside a fixed delay.
pub fn has_long_lives(model: &Model, question: &Question) -> bool {
    let Question::Until(until) = question else {
        return false;
    };
    let fixed = model.clocks.iter().filter(|it| it.delay.fixed().is_some());
    let longest = fixed.map(Clock::usual).reduce(f64::max);
    let Some(mission) = Some(until.to).filter(|to| to.is_finite()).or(longest) else {
        return false;
    };
    let mut distributions = model.clocks.iter().filter_map(Clock::distribution);
    distributions.any(|it| is_long(it.cdf(mission)))
}

pub fn estimator(job: &Job<'_>) -> Result<Estimator, Halt> {
    super::variant(job, &[])?;
    let outside = |need| refusal::of(job, Reason::WithClocks(need));
    let Question::Until(until) = job.question() else {
        return Err(outside("it estimates the chances of paths alone"));
    };
    let (model, mut transitions) = (job.model(), job.model().transitions());
    let observer = observe(job.question(), &mut transitions);
    let (offset, scale) = if until.negated {
        (1.0, -1.0)
    } else {
        (0.0, 1.0)
    };
    let profile = Profile {
        weighted: true,
        least_spread: 1.0,
        offset,
        scale,
        range: (0.0, 1.0),
        ..super::profile(job, None)
    };
    let program = Program {
        model,
        transitions,
        observer,
    };
    let mut early = Early {
        model: job.property.model.clone(),
        ends: !&until.hold | &until.goal | until.to.is_finite(),
        kernel: Kernel::for_walks(&program, job.stop)?,
        mission: until.to,
        lives: Vec::new(),
        profile,
    };
    early.find_lives(job)?;
    if early.lives.is_empty() {
        return Err(outside(
            "a delay that runs from the start must seldom end before a path does",
        ));
    }
    let mut steps = 0.0;
    for stage in 0..STAGES {
        steps = early.learn(job, stage)?;
    }
    let sample = |outputs: &[f64]| [outputs[0], 0.0];
    let subject = Subject {
        model,
        course: Course::Plain(&program),
        start: &model.start(),
        sample: &sample,
        steps,
        must_end: false,
    };
    Audit::of(job, &subject, BRIEF_AUDIT)?.record(&mut early.profile);
    early.describe(model);
    Ok(Estimator::Sampled(Box::new(early)))
}

impl Early {
    fn follower(&self, seed: Seed, most_steps: u64) -> Follower<'_> {
        let (mut walker, mut traps) = (
            Walker::new(&self.kernel, seed),
            Traps::new(&self.model, &self.ends),
        );
        traps.longest = most_steps;
        Follower {
            early: self,
            frame: walker.start(),
            walker,
            were_early: Vec::new(),
            traps,
        }
    }

    /// Without a time bound, the mission lasts as long as the longest of a few plain paths.
    fn find_lives(&mut self, job: &Job<'_>) -> Result<(), Halt> {
        let (mut follower, mut mission) = (
            self.follower(job.seed.named("mission"), MOST_PILOT_STEPS),
            self.mission,
        );
        let start = follower.frame.clone();
        if mission.is_infinite() {
            mission = 0.0;
            for _ in 0..FEWEST_PATHS {
                follower
                    .path(job.stop)?
                    .1
                    .ok_or_else(|| refusal::of(job, Reason::LongPaths))?;
                mission = mission.max(self.kernel.now(&follower.frame));
            }
        }
        let life = |(clock, written): (ClockId, &Clock)| {
            self.kernel.delay(&start, clock)?;
            let distribution = written.distribution()?.clone();
            let early = Some(distribution.cdf(mission)).filter(|&early| is_long(early))?;
            Some(Life {
                clock,
                distribution,
                early,
                forced: 0.0,
            })
        };
        let mut lives: Vec<Life> = (0..)
            .map(ClockId)
            .zip(&job.model().clocks)
            .filter_map(life)
            .collect();
        let forced = (4.0 / lives.len() as f64).min(0.5);
        lives.iter_mut().for_each(|life| life.forced = forced);
        (self.mission, self.lives) = (mission, lives);
        Ok(())
    }

    /// Moves each chance towards the share of the answer in which that life ends early. Gives the steps of a path.
    fn learn(&mut self, job: &Job<'_>, stage: u64) -> Result<f64, Halt> {
        let (mut follower, began) = (
            self.follower(job.seed.named("lives").child(stage), MOST_PILOT_STEPS),
            Mark::now(),
        );
        let (mut paths, mut whole, mut parts) = (0, 0.0, vec![0.0; self.lives.len()]);
        let work = STAGE_WORK.min(job.effort / (2 * STAGES) as f64);
        while paths < FEWEST_PATHS || paths < STAGE_PATHS && began.spent() < work {
            let (weight, reached) = follower.path(job.stop)?;
            if reached.ok_or_else(|| refusal::of(job, Reason::LongPaths))? {
                whole += weight;
                parts
                    .iter_mut()
                    .zip(&follower.were_early)
                    .for_each(|(part, &is)| *part += weight * f64::from(is));
            }
            paths += 1;
        }
        let steps = follower.walker.steps();
        if whole == 0.0 && stage + 1 == STAGES {
            return Err(refusal::of(
                job,
                Reason::WithClocks("delays that end early must lead to the goal"),
            ));
        }
        let least = (1.0 / self.lives.len() as f64).min(0.1);
        for (life, part) in self.lives.iter_mut().zip(parts) {
            let share = if whole > 0.0 {
                part / whole
            } else {
                (2.0 * life.forced).min(1.0)
            };
            life.forced =
                (SMOOTHING * share + (1.0 - SMOOTHING) * life.forced).clamp(least, MOST_FORCED);
        }
        (self.profile.pilot_steps, self.profile.cost) = (
            self.profile.pilot_steps + steps,
            began.spent() / paths as f64,
        );
        Ok(steps as f64 / paths as f64)
    }

    fn describe(&mut self, model: &Model) {
        let high = self
            .lives
            .iter()
            .map(|life| (1.0 - life.forced).recip())
            .product();
        let line = |life: &Life| {
            format!(
                "\n  {}: {:.2}, in place of {:.1e}",
                model.clocks[life.clock.index()].name,
                life.forced,
                life.early
            )
        };
        self.profile.values = Values::Bounded { low: 0.0, high };
        self.profile.summary = format!("{} of the delays shortened", self.lives.len());
        self.profile.explanation = format!(
            "The first delay of each of these clocks is made to end within {:.3e}, with a learned chance:{}",
            self.mission,
            self.lives.iter().map(line).collect::<String>()
        );
    }
}

impl Follower<'_> {
    /// A path's weight, and whether it reached the goal. `None` if it was cut off.
    fn path(&mut self, stop: &Stop) -> Result<(f64, Option<bool>), Halt> {
        let Self {
            early:
                Early {
                    kernel,
                    mission,
                    lives,
                    ..
                },
            walker,
            frame,
            were_early,
            traps,
        } = self;
        stop.check()?;
        walker.restart(frame);
        were_early.clear();
        let mut weight = 1.0;
        for life in lives {
            if walker.stream().uniform() < life.forced {
                kernel.set_delay(
                    frame,
                    life.clock,
                    walker.stream().delay_within(&life.distribution, *mission),
                );
            }
            let is_early = kernel
                .delay(frame, life.clock)
                .is_some_and(|delay| delay <= *mission);
            weight /= 1.0 - life.forced
                + if is_early {
                    life.forced / life.early
                } else {
                    0.0
                };
            were_early.push(is_early);
        }
        let reached = match walk::run((walker, frame, kernel), traps, stop, None)? {
            None => Some(kernel.output(frame, 0) != 0.0),
            Some(fate) => (fate == Fate::Trapped).then_some(false),
        };
        Ok((weight, reached))
    }
}

impl Sampler for Early {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(self.follower(Seed::new(0), MOST_STEPS))
    }
}

impl Worker for Follower<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        self.walker.reseed(seed);
        self.traps.forget();
        for _ in 0..count {
            let (weight, reached) = self.path(stop)?;
            batch
                .values
                .push(if reached == Some(true) { weight } else { 0.0 });
            if reached.is_none() {
                (batch.unknown, batch.unknown_mass) =
                    (batch.unknown + 1, batch.unknown_mass + weight);
            }
        }
        batch.steps = self.walker.steps();
        Ok(())
    }
}
