//! A short run of a prepared method, and what it says about the answer and about the method.

use crate::halt::{Halt, Stop};
use crate::jit::{ABREAST, Seed};
use crate::meter::Mark;
use crate::method::{Batch, Job, Sampler, Values};
use crate::model::Question;
use crate::stats::{Gauss, Health, Tally};

const ALPHA: f64 = 0.05;
const QUANTILE: f64 = 1.96;

/// A pilot ends early with so many effective samples, once it has had some work in which a rare weight could show.
const PLENTY: f64 = 400.0;
const LEAST_WORK: f64 = 3e5;

/// The effective samples on which a pilot's variance is believed.
const BELIEVED_PLAIN: f64 = 10.0;
const BELIEVED_WEIGHTED: f64 = 25.0;

/// A verdict is taken to need no more than this relative precision.
const NEAREST_THRESHOLD: f64 = 0.01;

pub struct Pilot {
    pub sampler: Box<dyn Sampler>,
    pub tally: Tally,
    /// What the samples in the tally took.
    work: f64,
}

/// The way in which an estimate errs while it has not yet seen its rare, large samples.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lean {
    Low,
    High,
}

/// A pilot's view of the answer.
#[derive(Clone, Copy)]
pub struct Reading {
    pub estimate: f64,
    /// How much higher the paths that were cut off could make it.
    pub unknown: f64,
    /// The standard error, as a share of the estimate.
    pub error: f64,
    pub lean: Lean,
    /// Whether it rests on enough samples.
    pub is_believed: bool,
    /// Whether, besides, the weights have no heavy tail.
    pub is_healthy: bool,
    /// Whether the method itself has warned of its guide. Then only another method can vouch for it.
    pub is_suspect: bool,
    /// Whether a run would give a finite-sample interval.
    pub is_guaranteed: bool,
    /// The work of a run to the precision that was asked for.
    pub needed: f64,
}

impl Pilot {
    pub fn new(sampler: Box<dyn Sampler>) -> Self {
        Self {
            sampler,
            tally: Tally::default(),
            work: 0.0,
        }
    }

    /// Draws samples for about so much work, or until there are plenty. A batch that overruns by far is dropped.
    pub fn run(&mut self, seed: Seed, budget: f64, stop: &Stop) -> Result<(), Halt> {
        let (profile, began, limit) = (
            self.sampler.profile(),
            Mark::now(),
            stop.clone().or_after(2.0 * budget),
        );
        let (nature, mut worker, mut batch) =
            (profile.nature(), self.sampler.worker(), Batch::default());
        let plenty = PLENTY.max(4.0 * self.tally.values.effective_count());
        while began.spent() < budget && self.tally.infinite == 0 {
            let so_far = self.tally.samples() as f64;
            let each = if so_far == 0.0 {
                profile.cost
            } else {
                self.work / so_far
            };
            let count = ((budget - began.spent()).min(budget / 4.0) / each)
                .min(so_far.max(16.0))
                .clamp(1.0, 32_768.0);
            let count = if each * ABREAST as f64 <= budget {
                count.max(ABREAST as f64)
            } else {
                count
            };
            let count = count.max(profile.least_batch as f64);
            let before = Mark::now();
            match batch.draw(
                &mut *worker,
                seed.child(self.tally.samples()),
                count as usize,
                &limit,
            ) {
                Err(Halt::Stopped) => return stop.check(),
                drawn => drawn?,
            }
            // The run reports a sample that is not a number.
            let Some(tally) = Tally::of(batch.draws(), &nature) else {
                break;
            };
            self.tally.merge(&tally);
            // Summing up a sample is work too.
            crate::meter::charge(0.3 * count);
            self.work += before.spent();
            if self.tally.values.effective_count() >= plenty
                && (!profile.weighted || self.work >= LEAST_WORK)
            {
                break;
            }
        }
        Ok(())
    }

    pub fn work_for_a_sample(&self) -> f64 {
        if self.tally.samples() == 0 {
            self.sampler.profile().cost
        } else {
            self.work / self.tally.samples() as f64
        }
    }

    /// `None` until a sample has met the event.
    pub fn reading(&self, job: &Job<'_>) -> Option<Reading> {
        let (profile, tally) = (self.sampler.profile(), &self.tally);
        let gauss = Gauss::of(tally).filter(|_| tally.hits > 0 && tally.values.count > 1)?;
        let (count, estimate) = (
            tally.values.count as f64,
            profile.offset + profile.scale * gauss.estimate,
        );
        let deviation = gauss.plain(ALPHA).half_width() / QUANTILE * profile.scale.abs();
        let has_both_signs = tally.values.least < 0.0 && tally.values.greatest > 0.0;
        let effective = tally
            .ratio
            .map_or(count, |ratio| ratio.denominators.effective_count());
        let effective = if has_both_signs {
            effective
        } else {
            effective.min(tally.values.effective_count())
        };

        let allowed = allowed_error(job, estimate, deviation);
        let least_deviation =
            profile.least_spread * (profile.scale * gauss.estimate).abs() / count.sqrt();
        let for_the_width = count * (QUANTILE * deviation.max(least_deviation) / allowed).powi(2);
        let for_belief =
            (count * 64.0 / effective).max(1000f64.min(2e5 / self.work_for_a_sample()));
        let (shock_variance, missing) = profile.shocks.beyond(tally, allowed / 2.0);
        let for_shocks =
            shock_variance * (QUANTILE / allowed_error(job, estimate + missing, deviation)).powi(2);
        let by_variance = for_the_width.max(for_belief).max(for_shocks);
        let by_bound = match profile.values {
            _ if profile.ratio || tally.broke_bound => f64::INFINITY,
            Values::YesNo => 1.3 * by_variance,
            Values::Bounded { low, high } => {
                1.3 * by_variance + 4.0 * (high - low) * profile.scale.abs() / allowed
            }
            Values::Unbounded => f64::INFINITY,
        };
        let is_guaranteed = by_bound <= 4.0 * by_variance;
        // More samples never decide the paths that were cut off.
        let unknown = tally.unknown_reach() * profile.scale.abs();
        let samples = if is_guaranteed { by_bound } else { by_variance }
            * if unknown > allowed { 1e6 } else { 1.0 };

        let is_believed = effective
            >= if profile.weighted {
                BELIEVED_WEIGHTED
            } else {
                BELIEVED_PLAIN
            };
        let divides_by_the_rare =
            profile.ratio && matches!(job.question(), Question::RewardUntil { .. });
        Some(Reading {
            estimate,
            unknown,
            error: deviation / estimate.abs(),
            lean: if divides_by_the_rare || profile.scale < 0.0 {
                Lean::High
            } else {
                Lean::Low
            },
            is_believed,
            is_healthy: is_believed
                && (is_guaranteed || Health::of(tally).is_none_or(|health| health.passed)),
            is_suspect: profile.weighted && !is_guaranteed && !profile.warnings.is_empty(),
            is_guaranteed,
            needed: samples * self.work_for_a_sample(),
        })
    }
}

/// The half-width at which a run ends, from a pilot's estimate and standard error. For a verdict, that is roughly when
/// the interval leaves the threshold behind, which may be as near as the pilot's error allows.
pub fn allowed_error(job: &Job<'_>, estimate: f64, deviation: f64) -> f64 {
    let allowed = match job.property.threshold() {
        Some(threshold) => {
            // For a chance near 1, the rare side sets the scale.
            let is_near_one = matches!(job.question(), Question::Until(_))
                && (0.5..1.0).contains(&threshold.bound);
            let scale = if is_near_one {
                1.0 - threshold.bound
            } else {
                estimate.abs()
            };
            (((estimate - threshold.bound).abs() - QUANTILE * deviation) / 2.0)
                .max(NEAREST_THRESHOLD * scale)
        }
        None => job.precision * estimate.abs(),
    };
    allowed.max(job.tolerance).max(f64::MIN_POSITIVE)
}
