//! Importance splitting (Budde, D'Argenio and Monti, "Compositional construction of importance functions in fully
//! automated importance splitting", 2016).
//!
//! A `Task` says what one sample is. A `Ranking` orders states, and with the task it compiles to a `Course`. A `Survey`
//! of the course gives the thresholds for one of two engines. A goal with several kinds of route has a task for each.

mod choose;
mod effort;
mod explain;
mod learn;
mod levels;
mod recurrent;
mod restart;
mod routes;
mod survey;
mod task;
mod track;

use self::choose::Chosen;
use self::effort::{FixedEffort, Stairs};
use self::levels::Levels;
use self::restart::Restart;
use self::task::Shape;
use self::track::{Course, Tally, Tracker};
use super::{Batch, Estimator, Job, Profile, Sampler, Values, Worker};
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

struct Route {
    course: Course,
    scheme: Scheme,
    /// The chance that a sample takes it.
    chance: f64,
}

struct Splitting {
    routes: Vec<Route>,
    profile: Profile,
}

/// One thread's means to sample a route.
struct Splitter<'a> {
    tracker: Tracker<'a>,
    engine: Box<dyn Engine + 'a>,
    chance: f64,
}

pub fn restart(job: &Job<'_>) -> Result<Estimator, Halt> {
    let prolonging = choose::prolonging(job)?;
    estimator(job, |chosen| {
        let levels = Levels::of(
            &chosen.course,
            &chosen.survey,
            job.choices.split,
            prolonging,
        );
        (explain::restart(chosen, &levels), Scheme::Restart(levels))
    })
}

pub fn fixed_effort(job: &Job<'_>) -> Result<Estimator, Halt> {
    if job.choices.split.is_some() || job.choices.variant.is_some() {
        let reason = Diagnostic::new(
            UNFIT_OPTIONS,
            "`fixed-effort` has no split factor and no variants",
        );
        return Err(Halt::unfit(
            reason.help("drop `--split` and `--variant`, or use `--method restart`"),
        ));
    }
    let model = job.model();
    let bytes_per_path =
        200 + 64 * (model.variables.len() + model.clocks.len() + model.commands.len());
    let most = (job.memory / (2 * job.threads.max(64) * bytes_per_path)).clamp(1024, 1 << 20);
    estimator(job, |chosen| {
        let stairs = Stairs::of(&chosen.course, &chosen.survey, most);
        (
            explain::fixed_effort(chosen, &stairs),
            Scheme::FixedEffort(stairs),
        )
    })
}

fn estimator(
    job: &Job<'_>,
    plan: impl Fn(&Chosen) -> (Profile, Scheme),
) -> Result<Estimator, Halt> {
    let chosen = routes::choose(job)?;
    let warnings = routes::warnings(job, &chosen)?;
    let (profiles, schemes): (Vec<Profile>, Vec<Scheme>) = chosen.iter().map(plan).unzip();
    let chances = routes::chances(
        &chosen,
        &profiles
            .iter()
            .map(|profile| profile.cost)
            .collect::<Vec<_>>(),
    );
    let mut profile = Profile {
        warnings,
        ..explain::together(&chosen, profiles, &chances)
    };
    if profile.values != Values::YesNo {
        routes::audit(job, &chosen, &chances)?.record(&mut profile);
    }
    let routes = chosen.into_iter().zip(schemes).zip(chances);
    let routes = routes
        .map(|((chosen, scheme), chance)| Route {
            course: chosen.course,
            scheme,
            chance,
        })
        .collect();
    Ok(Estimator::Sampled(Box::new(Splitting { routes, profile })))
}

impl Sampler for Splitting {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(self.routes.iter().map(Splitter::new).collect::<Vec<_>>())
    }
}

impl Worker for Vec<Splitter<'_>> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        self.iter_mut()
            .zip(0..)
            .for_each(|(splitter, route)| splitter.tracker.reseed(seed.child(route)));
        for _ in 0..count {
            let mut point = if self.len() > 1 {
                self[0].tracker.walker.stream().uniform()
            } else {
                0.0
            };
            let mut route = 0;
            while route + 1 < self.len() && point >= self[route].chance {
                point -= self[route].chance;
                route += 1;
            }
            self[route].sample(batch, stop)?;
        }
        batch.steps = self.iter().map(|splitter| splitter.tracker.steps()).sum();
        Ok(())
    }
}

impl<'a> Splitter<'a> {
    fn new(route: &'a Route) -> Self {
        let mut tracker = Tracker::new(&route.course, Seed::new(0));
        let engine: Box<dyn Engine> = match &route.scheme {
            Scheme::Restart(levels) => Box::new(Restart::new(levels, &mut tracker)),
            Scheme::FixedEffort(stairs) => Box::new(FixedEffort::new(stairs, &mut tracker)),
        };
        Self {
            tracker,
            engine,
            chance: route.chance,
        }
    }

    #[inline]
    fn sample(&mut self, batch: &mut Batch, stop: &Stop) -> Result<(), Halt> {
        let task = &self.tracker.course.task;
        self.tracker.tally = Tally::default();
        self.engine.sample(&mut self.tracker, stop)?;
        let Tally {
            value,
            time,
            mut unknown,
        } = self.tracker.tally;
        let value = value * (task.scale() / self.chance);
        match &task.shape {
            // Every route's cycles have the same mean length.
            Shape::Cycle { .. } => {
                batch.values.push(value);
                batch.denominators.push(time);
            }
            // The answer is the lead-in's reward, and that of the attempts unless it met the goal. The two paths are
            // independent, so the mean of each product is the product of the means.
            Shape::Attempt { home } => {
                let lead_in = self.tracker.lead_in(home, stop)?;
                batch
                    .values
                    .push(lead_in.time * value + (1.0 - lead_in.value) * time);
                batch.denominators.push(value);
                unknown += lead_in.unknown;
            }
            _ => batch.values.push(value),
        }
        if unknown > 0.0 {
            batch.unknown += 1;
            batch.unknown_mass += if let Shape::Chance { .. } = task.shape {
                unknown / self.chance
            } else {
                f64::INFINITY
            };
        }
        Ok(())
    }
}
