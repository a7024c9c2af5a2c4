//! What every simulation method gives: independent samples in numbered batches, and what is known about them.

use std::sync::Arc;

use super::Seat;
use crate::halt::{Halt, Stop};
use crate::jit::Seed;
use crate::model::VariableId;
use crate::source::{Diagnostic, Span};
use crate::stats::{Affine, Draws, Interval, Nature, Range, Shocks};

/// A prepared method. Its samples are independent and alike, and their mean is the answer; for a ratio, the mean of
/// the values over the mean of the denominators.
pub trait Sampler: Send + Sync {
    fn profile(&self) -> &Profile;

    /// The state that one thread needs.
    fn worker(&self) -> Box<dyn Worker + '_>;

    /// Another method, to take over if this one's samples fail their health check.
    fn fallback(&self, _stop: &Stop) -> Option<Box<dyn Sampler>> {
        None
    }

    /// Set if its first samples come from paths that other properties use too.
    fn seat(&self) -> Option<&Seat> {
        None
    }
}

/// A sampler's own samples under another profile, and with another method to take over.
pub struct Recast {
    pub sampler: Arc<dyn Sampler>,
    pub profile: Profile,
    pub fallback: Fallback,
}

/// Prepares the method that takes over.
pub type Fallback = Box<dyn Fn(&Stop) -> Option<Box<dyn Sampler>> + Send + Sync>;

impl Sampler for Recast {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        self.sampler.worker()
    }

    fn fallback(&self, stop: &Stop) -> Option<Box<dyn Sampler>> {
        (self.fallback)(stop)
    }
}

/// Whatever takes over from it has the warning too.
pub fn warned(sampler: Box<dyn Sampler>, warning: Diagnostic) -> Box<dyn Sampler> {
    let (mut profile, sampler): (_, Arc<dyn Sampler>) = (sampler.profile().clone(), sampler.into());
    profile.warnings.push(warning.clone());
    let first = sampler.clone();
    let fallback = move |stop: &Stop| Some(warned(first.fallback(stop)?, warning.clone()));
    Box::new(Recast {
        sampler,
        profile,
        fallback: Box::new(fallback),
    })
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

#[derive(Clone, Debug)]
pub struct Profile {
    /// As `--method` spells it.
    pub method: &'static str,
    pub guide: Option<&'static str>,
    /// A few words for the result's last line: `13 levels`.
    pub summary: String,
    /// What `seldom explain` says.
    pub explanation: String,
    pub values: Values,
    /// Samples carry weights from splitting or from a change of measure.
    pub weighted: bool,
    /// A standard deviation below this share of the mean is not believed: the guide may be starving some paths, whose
    /// weights a short run does not see.
    pub least_spread: f64,
    /// Its guide was solved on all the states that a path can reach.
    pub knows_every_state: bool,
    /// Its guide has weighed the rare changes of these variables, such as a server's breakdown.
    pub heeds: Vec<VariableId>,
    /// Rare steps that the samples may lack, and the place of the one that matters most.
    pub shocks: Shocks,
    pub rare_step: Option<Span>,
    /// Each value has a denominator.
    pub ratio: bool,
    /// The answer is `offset + scale * mean`.
    pub offset: f64,
    pub scale: f64,
    /// The answer itself lies in this range, so intervals can be cut to it.
    pub range: (f64, f64),
    /// The mean work for one sample, in steps of a small model. It sizes batches, so it may not depend on the clock.
    pub cost: f64,
    /// A batch holds at least this many samples, for a method that pays much for each batch.
    pub least_batch: u64,
    /// The steps that pilots took.
    pub pilot_steps: u64,
    pub warnings: Vec<Diagnostic>,
    /// The chance of passing each level, for a report.
    pub levels: Vec<f64>,
    /// What to tell the user if no sample reaches the goal: how far paths got, and what to try.
    pub advice: Option<String>,
}

/// What is known about a sample's value before it is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Values {
    /// 0 or 1.
    YesNo,
    Bounded {
        low: f64,
        high: f64,
    },
    Unbounded,
}

#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// An infinite value proves that the answer is infinite.
    pub values: Vec<f64>,
    /// One for each value if the answer is a ratio, and otherwise none.
    pub denominators: Vec<f64>,
    /// How many of the samples were cut off undecided. Each stands in `values` with the least that it could be.
    pub unknown: u64,
    /// How much the sum of `values` could grow if they were decided. May be infinite.
    pub unknown_mass: f64,
    pub steps: u64,
    /// Set if a sample showed that a claim of the profile's `values` is false. The samples remain unbiased.
    pub broken_bound: Option<Diagnostic>,
}

impl Profile {
    /// For unweighted estimates of a mean about which nothing more is known.
    pub fn new(method: &'static str, values: Values, cost: f64) -> Self {
        Self {
            method,
            guide: None,
            summary: String::new(),
            explanation: String::new(),
            values,
            weighted: false,
            least_spread: 0.0,
            shocks: Shocks::default(),
            rare_step: None,
            knows_every_state: false,
            heeds: Vec::new(),
            ratio: false,
            offset: 0.0,
            scale: 1.0,
            range: (f64::NEG_INFINITY, f64::INFINITY),
            cost,
            least_batch: 1,
            pilot_steps: 0,
            warnings: Vec::new(),
            levels: Vec::new(),
            advice: None,
        }
    }

    /// What it says about the samples, in the terms of statistics.
    pub fn nature(&self) -> Nature {
        let map = Affine {
            offset: self.offset,
            scale: self.scale,
        };
        let range = match self.values {
            _ if self.ratio => Range::Unbounded,
            Values::YesNo => Range::YesNo,
            Values::Bounded { low, high } if (high - low).is_normal() => {
                Range::Bounded(Interval::new(low, high))
            }
            Values::Bounded { .. } | Values::Unbounded => Range::Unbounded,
        };
        Nature {
            range,
            weighted: self.weighted,
            least_spread: self.least_spread,
            shocks: self.shocks,
            ratio: self.ratio,
            // Splitting only adds copies to a plain path, while a change of measure may lead away from the goal.
            hits_as_often: !self.weighted || matches!(self.method, "restart" | "fixed-effort"),
            map,
            limits: Interval::new(self.range.0, self.range.1).map(|end| map.undo(end)),
            cost: self.cost,
        }
    }
}

impl Batch {
    pub fn clear(&mut self) {
        self.values.clear();
        self.denominators.clear();
        (
            self.unknown,
            self.unknown_mass,
            self.steps,
            self.broken_bound,
        ) = (0, 0.0, 0, None);
    }

    pub fn draws(&self) -> Draws<'_> {
        let Self {
            ref values,
            ref denominators,
            unknown,
            unknown_mass,
            steps,
            ref broken_bound,
        } = *self;
        Draws {
            values,
            denominators,
            unknown,
            unknown_mass,
            broke_bound: broken_bound.is_some(),
            steps,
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
