//! What every simulation method gives: independent samples in numbered batches, and what is known about them.

mod completion;
mod follower;
mod plain;
mod profile;
mod renewal;
mod scheme;
mod shared;
mod tilted;
mod traps;
mod tuning;
mod weighted;

use std::sync::Arc;

pub use self::completion::Completion;
pub use self::follower::{Follower, Path, Rest};
pub use self::plain::Plain;
pub use self::profile::{Profile, RareStep, Values, Witness};
pub use self::scheme::Scheme;
pub use self::shared::{Share, SharedPaths, SharedWorker};
pub use self::tilted::{ClockGroup, Tilted};
pub use self::traps::Traps;
pub use self::tuning::{LONGEST_IN_A_TRIAL, LONGEST_PATH};
use self::tuning::{TRIAL_SAMPLES, TRIAL_STEPS};
pub use self::weighted::{Ending, Weighted};
use super::check::Exposure;
use super::estimand::RareSide;
use crate::guide::SamplePath;
use crate::halt::{Halt, Stop};
use crate::jit::Seed;
use crate::meter::Mark;
use crate::source::Diagnostic;
use crate::stats::Draws;

/// A prepared method. Its samples are independent and alike, and their mean is the answer; for a ratio, the mean of
/// the values over the mean of the denominators.
#[derive(Clone)]
pub struct Sampler {
    pub profile: Profile,
    pub source: Arc<dyn Source>,
    /// Prepares another method, to take over if this one's samples fail their health check.
    pub fallback: Option<Fallback>,
    /// Set if its first samples come from paths that other properties use too.
    pub share: Option<Share>,
}

pub type Fallback = Arc<dyn Fn(&Stop) -> Option<Sampler> + Send + Sync>;

/// Where a sampler's samples come from.
pub trait Source: Send + Sync {
    /// The state that one thread needs.
    fn worker(&self) -> Box<dyn Worker + '_>;

    /// The paths in its samples that take a rare step no more often than the model does.
    fn exposures(&self) -> Vec<Exposure> {
        Vec::new()
    }
}

pub trait Worker {
    /// Adds exactly `count` samples to an empty batch. They depend on `seed` and `count` alone, and not on what this
    /// worker did before.
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt>;
}

#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// An infinite value proves that the answer is infinite.
    pub values: Vec<f64>,
    /// One for each value if the answer is a ratio, and otherwise none.
    pub denominators: Vec<f64>,
    /// For attempts within a deadline, the time that each took.
    pub durations: Vec<f64>,
    /// How many of the samples were cut off undecided. Each stands in `values` with the least that it could be.
    pub unknown: u64,
    /// How much the sum of `values` could grow if they were decided. May be infinite.
    pub unknown_mass: f64,
    pub steps: u64,
    /// Set if a sample showed that a claim of the profile's `values` is false. The samples remain unbiased.
    pub broken_bound: Option<Diagnostic>,
    /// If set, a change of measure adds its successful paths, for a guide to learn from.
    pub paths: Option<Vec<SamplePath>>,
}

impl Sampler {
    pub fn new(profile: Profile, source: Arc<dyn Source>) -> Self {
        Self {
            profile,
            source,
            fallback: None,
            share: None,
        }
    }

    pub fn worker(&self) -> Box<dyn Worker + '_> {
        self.source.worker()
    }
}

impl Batch {
    /// A few samples that do not count, with the work for each. They show whether paths end at all.
    pub fn trial(worker: &mut dyn Worker, seed: Seed, stop: &Stop) -> Result<(Self, f64), Halt> {
        let (mut batch, mut count) = (Self::default(), 2);
        loop {
            let began = Mark::now();
            batch.draw(worker, seed.named("trial").child(count as u64), count, stop)?;

            let is_too_few = batch.steps < TRIAL_STEPS || count == 2 && batch.unknown == 2;
            if !is_too_few || count >= TRIAL_SAMPLES {
                return Ok((batch, began.spent() / count as f64));
            }
            count *= 4;
        }
    }

    pub fn clear(&mut self) {
        self.values.clear();
        self.denominators.clear();
        self.durations.clear();
        (self.unknown, self.unknown_mass) = (0, 0.0);
        (self.steps, self.broken_bound) = (0, None);
    }

    /// Adds a sample. Only a ratio has another side.
    #[inline]
    pub fn push(&mut self, ratio: Option<RareSide>, rare: f64, other: f64) {
        match ratio {
            None => self.values.push(rare),
            Some(RareSide::Numerator) => {
                self.values.push(rare);
                self.denominators.push(other);
            }
            Some(RareSide::Denominator) => {
                self.values.push(other);
                self.denominators.push(rare);
            }
        }
    }

    pub fn rare_side(&mut self, ratio: Option<RareSide>) -> &mut Vec<f64> {
        match ratio {
            Some(RareSide::Denominator) => &mut self.denominators,
            _ => &mut self.values,
        }
    }

    /// Notes that a sample was cut off, and could have been so much more.
    pub fn cut_off(&mut self, mass: f64) {
        self.unknown += 1;
        self.unknown_mass += mass;
    }

    pub fn draws(&self) -> Draws<'_> {
        Draws {
            values: &self.values,
            denominators: &self.denominators,
            unknown: self.unknown,
            unknown_mass: self.unknown_mass,
            broke_bound: self.broken_bound.is_some(),
            steps: self.steps,
        }
    }

    /// Fills the batch anew. After a fault it runs again step by step, so that the diagnostic can show the way there.
    pub fn draw(
        &mut self,
        worker: &mut dyn Worker,
        seed: Seed,
        count: usize,
        stop: &Stop,
    ) -> Result<(), Halt> {
        self.clear();
        match worker.fill(seed, count, self, stop) {
            Err(Halt::Failed(fault)) => {
                self.clear();
                match worker.fill(seed.recording(), count, self, stop) {
                    Err(Halt::Failed(with_history)) => Err(Halt::Failed(with_history)),
                    _ => Err(Halt::Failed(fault)),
                }
            }
            other => other,
        }
    }
}
