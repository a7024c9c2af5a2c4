//! The samples of splitting: each is all that a path from the start earns, with the paths that split from it.

use std::sync::Arc;

use super::explain;
use super::fixed_effort::{Stages, Sweeper};
use super::levels::Levels;
use super::restart::Tree;
use super::survey::Survey;
use super::tracker::{Course, Earnings, Tracker};
use super::tuning::PROLONGING;
use crate::halt::{Halt, Stop};
use crate::jit::Seed;
use crate::method::Job;
use crate::method::check::Exposure;
use crate::method::estimand::{Estimand, Quantity};
use crate::method::sampler::{Batch, Sampler, Source, Worker};

#[derive(Clone, Copy)]
pub enum Algorithm {
    /// With `split`, every threshold has that factor.
    Restart {
        split: Option<f64>,
        prolonging: f64,
    },
    FixedEffort {
        most_paths: usize,
    },
}

/// One thread's means to draw a sample, which it adds to the tracker's earnings.
pub trait Splitter {
    fn sample(&mut self, tracker: &mut Tracker<'_>, stop: &Stop) -> Result<(), Halt>;
}

enum Thresholds {
    Restart(Levels),
    FixedEffort(Stages),
}

struct Splitting {
    course: Arc<Course>,
    thresholds: Thresholds,
}

struct SplittingWorker<'a> {
    tracker: Tracker<'a>,
    splitter: Box<dyn Splitter + 'a>,
}

impl Algorithm {
    pub const USUAL: Self = Self::Restart {
        split: None,
        prolonging: PROLONGING,
    };

    pub fn sampler(self, job: &Job<'_>, course: Arc<Course>, survey: &Survey) -> Sampler {
        let (profile, thresholds) = match self {
            Self::Restart { split, prolonging } => {
                let levels = Levels::of(&course, survey, split, prolonging);
                (
                    explain::restart(job, &course, survey, &levels),
                    Thresholds::Restart(levels),
                )
            }
            Self::FixedEffort { most_paths } => {
                let stages = Stages::of(&course, survey, most_paths);
                (
                    explain::fixed_effort(job, &course, survey, &stages),
                    Thresholds::FixedEffort(stages),
                )
            }
        };
        Sampler::new(profile, Arc::new(Splitting { course, thresholds }))
    }
}

impl Source for Splitting {
    fn worker(&self) -> Box<dyn Worker + '_> {
        let mut tracker = Tracker::new(&self.course, Seed::new(0));
        let splitter: Box<dyn Splitter> = match &self.thresholds {
            Thresholds::Restart(levels) => Box::new(Tree::new(levels, &mut tracker)),
            Thresholds::FixedEffort(stages) => Box::new(Sweeper::new(stages, &mut tracker)),
        };
        Box::new(SplittingWorker { tracker, splitter })
    }

    /// Splitting makes no single step likelier.
    fn exposures(&self) -> Vec<Exposure> {
        let experiment = &self.course.experiment;
        let mut estimand = Estimand::clone(&experiment.estimand);
        if let (Quantity::Window { timing, .. }, Some(fitted)) =
            (&mut estimand.quantity, experiment.timing)
        {
            *timing = fitted;
            // A long warm-up would use up the one rare step of most paths.
            timing.warm_up = timing.warm_up.min(timing.length / 4.0);
        }
        vec![Exposure {
            scale: experiment.scale(),
            ..Exposure::of(Arc::new(estimand))
        }]
    }
}

impl Worker for SplittingWorker<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        let experiment = &self.tracker.course.experiment;
        let (ratio, scale) = (experiment.estimand.ratio(), experiment.scale());
        self.tracker.reseed(seed);

        for _ in 0..count {
            self.tracker.earnings = Earnings::default();
            self.splitter.sample(&mut self.tracker, stop)?;

            let Earnings {
                value,
                other,
                unknown,
            } = self.tracker.earnings;
            batch.push(ratio, value * scale, other);
            if unknown > 0.0 {
                batch.cut_off(if experiment.is_chance() {
                    unknown
                } else {
                    f64::INFINITY
                });
            }
        }
        batch.steps = self.tracker.steps();
        Ok(())
    }
}
