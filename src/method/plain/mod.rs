//! Plain Monte Carlo: one path of the model as it is gives one sample.

mod cycles;
mod long_run;
mod party;
mod replications;

use super::shocks::{Audit, BRIEF_AUDIT, Course, Subject};
use super::traps::LONGEST_PATH;
use super::{Batch, Estimator, Job, Profile, Sampler, Solution, Traps, Values, Worker, observe};
use crate::halt::{Halt, Stop};
use crate::jit::{EarlyEnd, Fate, Kernel, Paths, Program, Seed};
use crate::model::{Expr, Model, Question, Time};
pub use long_run::{MAY_MISS, knows_the_classes, may_miss, regeneration_state};
pub use party::{Company, Rider, Seat};
use std::sync::Arc;

/// A pilot gives up on a path after this many steps at first.
const FIRST_CUT: u64 = 1 << 22;

/// What a path that can never end stands for.
#[derive(Clone, Copy, PartialEq)]
enum Endless {
    /// It has missed the goal, and counts as 0.
    Misses,
    /// Its reward is infinite.
    Infinite,
    /// It has earned all that it ever will, which is in the first register.
    Settled,
    /// It shows that the method does not fit.
    Unfit,
}

/// A kernel whose first output is the sample, and whose second, if there is one, is its denominator.
struct Plain {
    model: Arc<Model>,
    kernel: Kernel,
    profile: Profile,
    /// Where a path can end, and what it means if it no longer can. `None` if time ends every path.
    ends: Option<(Expr, Endless)>,
    longest: u64,
    /// The sample is one minus the output.
    negated: bool,
}

pub fn estimator(job: &Job<'_>) -> Result<Estimator, Halt> {
    if let Question::LongRun(reward) = job.question() {
        return long_run::estimator(job, reward);
    }
    if let Some(infinite) = long_run::endless_reward(job)? {
        return Ok(Estimator::Known(infinite));
    }
    let program = program(job);
    let mut plain = Plain::of_path(job, &program)?;
    if plain.pilot(job, &program)?.is_stuck
        && matches!(job.question(), Question::RewardUntil { .. })
    {
        return Ok(Estimator::Known(Solution::certain(
            "mc",
            f64::INFINITY,
            MAY_MISS,
        )));
    }
    Ok(Estimator::Sampled(Box::new(plain)))
}

/// The program whose paths are the samples of a question with an end.
pub fn program<'a>(job: &Job<'a>) -> Program<'a> {
    let (model, mut transitions) = (job.model(), job.model().transitions());
    // A step that changes nothing only makes paths longer, and hides that they are stuck.
    let counts_steps = match job.question() {
        Question::Until(until) => {
            until.skip > 0 || until.is_timed() && model.time == Time::Discrete
        }
        Question::RewardUntil { reward, .. } | Question::Cumulative { reward, .. } => {
            !reward.steps.is_empty() || model.time == Time::Discrete
        }
        _ => model.time == Time::Discrete,
    };
    if !counts_steps {
        transitions.retain(|transition| !transition.is_idle(model));
        transitions
            .iter_mut()
            .for_each(|transition| transition.skip_idle_firings(model));
    }
    let observer = observe(job.question(), &mut transitions);
    Program {
        model,
        transitions,
        observer,
    }
}

impl Plain {
    fn new(job: &Job<'_>, program: &Program<'_>, values: Values) -> Result<Self, Halt> {
        let kernel = Kernel::for_batches(program, job.stop)?;
        let mut profile = Profile::new("mc", values, kernel.cost());
        profile.ratio = program.observer.outputs.len() > 1;
        profile.explanation = format!(
            "Each sample is one path of the model as it is, in {}.",
            kernel.description()
        );
        profile.range = match values {
            Values::YesNo => (0.0, 1.0),
            Values::Bounded { low, high } => (low, high),
            Values::Unbounded => profile.range,
        };
        Ok(Self {
            model: job.property.model.clone(),
            kernel,
            profile,
            ends: None,
            longest: LONGEST_PATH,
            negated: false,
        })
    }

    fn of_path(job: &Job<'_>, program: &Program<'_>) -> Result<Self, Halt> {
        let between = |low: f64, high: f64| {
            if low.is_finite() && high.is_finite() && low < high {
                Values::Bounded { low, high }
            } else {
                Values::Unbounded
            }
        };
        let (values, ends) = match job.question() {
            Question::Until(until) => (
                Values::YesNo,
                (until.to == f64::INFINITY).then(|| (until.goal.clone(), Endless::Misses)),
            ),
            Question::RewardUntil { goal, .. } => {
                (Values::Unbounded, Some((goal.clone(), Endless::Infinite)))
            }
            Question::Cumulative {
                reward,
                to: f64::INFINITY,
                ..
            } => {
                let events = job.model().events().list;
                let in_steps = events.iter().map(|event| {
                    event.weight.greater(0.0) & reward.of_step(event.action).differs(0.0)
                });
                (
                    Values::Unbounded,
                    Some((
                        reward.state.differs(0.0) | Expr::any(in_steps),
                        Endless::Settled,
                    )),
                )
            }
            Question::Cumulative { reward, from, to } if reward.steps.is_empty() => {
                let rates = reward.state.bounds();
                (
                    between(rates.low * (to - from), rates.high * (to - from)),
                    None,
                )
            }
            Question::Instant { value, .. } if value.bounds().is_truth() => (Values::YesNo, None),
            Question::Instant { value, .. } => {
                (between(value.bounds().low, value.bounds().high), None)
            }
            Question::AtEnd { end, .. } => {
                (Values::Unbounded, Some((end.clone(), Endless::Misses)))
            }
            _ => (Values::Unbounded, None),
        };
        let mut plain = Self {
            ends,
            ..Self::new(job, program, values)?
        };
        match job.question() {
            Question::Until(until) => plain.negated = until.negated,
            Question::RewardUntil { reward, .. } | Question::Cumulative { reward, .. }
                if reward.expressions().all(|part| part.bounds().low >= 0.0) =>
            {
                plain.profile.range.0 = plain.profile.range.0.max(0.0);
            }
            _ => {}
        }
        if matches!(job.question(), Question::Until(_)) {
            plain.profile.advice =
                Some("plain simulation cannot see rare events: try `--method auto`".to_owned());
        }
        Ok(plain)
    }

    /// Completes the profile from some paths that do not count, and says what rare steps do to them.
    fn pilot(&mut self, job: &Job<'_>, program: &Program<'_>) -> Result<Audit, Halt> {
        // Yes or no has a guarantee that covers any rare step.
        let steps = self
            .calibrate(job)?
            .filter(|_| self.profile.values != Values::YesNo);
        let Some(steps) = steps.filter(|_| self.profile.cost <= job.effort) else {
            return Ok(Audit::default());
        };
        let (model, ratio) = (program.model, self.profile.ratio);
        let sample = |outputs: &[f64]| [outputs[0], if ratio { outputs[1] } else { 0.0 }];
        let must_end = matches!(self.ends, Some((_, Endless::Infinite | Endless::Unfit)));
        let subject = Subject {
            model,
            course: Course::Plain(program),
            start: &model.start(),
            sample: &sample,
            steps,
            must_end,
        };
        let audit = Audit::of(job, &subject, BRIEF_AUDIT)?;
        audit.record(&mut self.profile);
        Ok(audit)
    }

    /// Measures the cost of a sample, and finds out how long a path is worth following. Gives the steps of a path, if
    /// all of them ended.
    fn calibrate(&mut self, job: &Job<'_>) -> Result<Option<f64>, Halt> {
        const ENOUGH_STEPS: u64 = 4_000;
        let (mut count, mut batch) = (2, Batch::default());
        self.longest = FIRST_CUT;
        for round in 0.. {
            batch.draw(
                &mut *self.worker(),
                job.seed.named("length of a path").child(round),
                count,
                job.stop,
            )?;
            self.profile.pilot_steps += batch.steps;
            let all_cut = batch.unknown == count as u64;
            if all_cut
                && count >= 8
                && self.profile.pilot_steps as f64 * self.kernel.cost() * 16.0 < job.effort
                && self.longest < LONGEST_PATH
            {
                self.longest *= 16;
            } else if all_cut && count < 8 && (batch.steps as f64) < job.effort
                || batch.steps < ENOUGH_STEPS && count < 512
            {
                count *= 4;
            } else {
                break;
            }
        }
        // Some paths end and others go on and on. Those are likely to be endless, so they are given up early.
        if batch.unknown == 0 {
            self.longest = LONGEST_PATH;
        }
        let steps = batch.steps as f64 / count as f64 + 1.0;
        self.profile.cost = steps * self.kernel.cost();
        Ok((batch.unknown == 0).then_some(steps))
    }
}

impl Sampler for Plain {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        let mut traps = self
            .ends
            .as_ref()
            .map(|(ends, _)| Traps::new(&self.model, ends));
        traps
            .iter_mut()
            .for_each(|traps| traps.longest = self.longest);
        Box::new(PlainWorker {
            plain: self,
            paths: Paths::new(&self.kernel),
            traps,
        })
    }
}

struct PlainWorker<'a> {
    plain: &'a Plain,
    paths: Paths<'a>,
    traps: Option<Traps<'a>>,
}

impl Worker for PlainWorker<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let Self {
            plain,
            paths,
            traps,
        } = self;
        traps.iter_mut().for_each(Traps::forget);
        let finished = paths.run(seed, count, stop, &mut |state, steps| {
            traps
                .as_mut()
                .map_or(Fate::GoesOn, |traps| traps.judge(state, steps))
        })?;
        let (offset, sign) = if plain.negated {
            (1.0, -1.0)
        } else {
            (0.0, 1.0)
        };
        batch
            .values
            .extend(finished.rows().map(|outputs| offset + sign * outputs[0]));
        if plain.profile.ratio {
            batch
                .denominators
                .extend(finished.rows().map(|outputs| outputs[1]));
        }
        batch.steps = finished.steps;
        let endless = plain.ends.as_ref().map(|(_, endless)| *endless);
        if endless == Some(Endless::Unfit)
            && (!finished.ended_early.is_empty() || batch.values.contains(&f64::INFINITY))
        {
            return Err(cycles::no_return());
        }
        for EarlyEnd {
            path,
            fate,
            registers,
            ..
        } in &finished.ended_early
        {
            match (fate, endless) {
                (Fate::Trapped, Some(Endless::Infinite)) => batch.values[*path] = f64::INFINITY,
                (Fate::Trapped, Some(Endless::Settled)) => batch.values[*path] = registers[0],
                (Fate::Trapped, _) => {}
                _ => {
                    batch.values[*path] = if endless == Some(Endless::Misses) {
                        0.0
                    } else {
                        registers[0]
                    };
                    batch.unknown += 1;
                    batch.unknown_mass += if plain.profile.values == Values::YesNo {
                        1.0
                    } else {
                        f64::INFINITY
                    };
                }
            }
        }
        Ok(())
    }
}
