//! Importance splitting (Budde, D'Argenio and Monti, "Compositional construction of importance functions in fully
//! automated importance splitting", 2016).
//!
//! A `Task` says what one sample is. A `Ranking` orders states, and with the task it compiles to a `Course`. A `Survey`
//! of the course gives the thresholds for one of two engines.

mod choose;
mod effort;
mod explain;
mod learn;
mod levels;
mod recurrent;
mod restart;
mod survey;
mod task;
mod track;

use self::effort::{FixedEffort, Stairs};
use self::levels::Levels;
use self::restart::Restart;
use self::task::{Shape, Task};
use self::track::{Course, Tally, Tracker};
use super::{Batch, Estimator, Job, Profile, Sampler, Worker};
use crate::guide::Guide;
use crate::halt::{Halt, Stop};
use crate::jit::Seed;
use crate::source::{Code, Diagnostic};

pub use choose::{compositional_guide, learned_guide, monolithic_guide};

/// The question is not one that splitting answers.
const UNFIT_QUESTION: Code = Code::error(310);

/// The options do not go together.
const UNFIT_OPTIONS: Code = Code::error(311);

/// A way to draw one sample, which it adds to the tracker's tally.
trait Engine {
    fn sample(&mut self, tracker: &mut Tracker<'_>, stop: &Stop) -> Result<(), Halt>;
}

enum Scheme {
    Restart(Levels),
    FixedEffort(Stairs),
}

struct Splitting {
    course: Course,
    scheme: Scheme,
    profile: Profile,
}

struct Splitter<'a, E> {
    tracker: Tracker<'a>,
    engine: E,
}

pub fn restart(job: &Job<'_>) -> Result<Estimator, Halt> {
    let prolonging = choose::prolonging(job)?;
    let chosen = choose::best(job, &Task::of(job)?)?;
    let levels = Levels::of(&chosen.course, &chosen.survey, job.choices.split, prolonging);
    let profile = explain::restart(&chosen, &levels);
    Ok(Estimator::Sampled(Box::new(Splitting { course: chosen.course, scheme: Scheme::Restart(levels), profile })))
}

pub fn fixed_effort(job: &Job<'_>) -> Result<Estimator, Halt> {
    if job.choices.split.is_some() || job.choices.variant.is_some() {
        let reason = Diagnostic::new(UNFIT_OPTIONS, "`fixed-effort` has no split factor and no variants");
        return Err(Halt::unfit(reason.help("drop `--split` and `--variant`, or use `--method restart`")));
    }
    let chosen = choose::best(job, &Task::of(job)?)?;
    let model = job.model();
    let bytes_per_path = 200 + 64 * (model.variables.len() + model.clocks.len() + model.commands.len());
    let most = (job.memory / (2 * job.threads.max(64) * bytes_per_path)).clamp(1024, 1 << 20);
    let stairs = Stairs::of(&chosen.course, &chosen.survey, most);
    let profile = explain::fixed_effort(&chosen, &stairs);
    Ok(Estimator::Sampled(Box::new(Splitting { course: chosen.course, scheme: Scheme::FixedEffort(stairs), profile })))
}

impl Sampler for Splitting {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        let mut tracker = Tracker::new(&self.course, Seed::new(0));
        match &self.scheme {
            Scheme::Restart(levels) => Box::new(Splitter { engine: Restart::new(levels, &mut tracker), tracker }),
            Scheme::FixedEffort(stairs) => {
                Box::new(Splitter { engine: FixedEffort::new(stairs, &mut tracker), tracker })
            }
        }
    }

    fn guide(&self) -> Option<&Guide> {
        Some(&self.course.ranking.guide).filter(|_| self.course.ranking.is_chance)
    }
}

impl<E: Engine> Worker for Splitter<'_, E> {
    fn fill(&mut self, seed: Seed, count: usize, batch: &mut Batch, stop: &Stop) -> Result<(), Halt> {
        self.tracker.reseed(seed);
        let shape = &self.tracker.course.task.shape;
        for _ in 0..count {
            self.tracker.tally = Tally::default();
            self.engine.sample(&mut self.tracker, stop)?;
            let Tally { value, time, mut unknown } = self.tracker.tally;
            match shape {
                Shape::Cycle { .. } => {
                    batch.values.push(value);
                    batch.denominators.push(time);
                }
                // The answer is the lead-in's reward, and that of the attempts unless it met the goal. The two paths are
                // independent, so the mean of each product is the product of the means.
                Shape::Attempt { home } => {
                    let lead_in = self.tracker.lead_in(home, stop)?;
                    batch.values.push(lead_in.time * value + (1.0 - lead_in.value) * time);
                    batch.denominators.push(value);
                    unknown += lead_in.unknown;
                }
                _ => batch.values.push(value),
            }
            if unknown > 0.0 {
                batch.unknown += 1;
                batch.unknown_mass += if let Shape::Chance { .. } = shape { unknown } else { f64::INFINITY };
            }
        }
        batch.steps = self.tracker.walker.steps();
        Ok(())
    }
}
