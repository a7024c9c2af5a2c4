//! A short run of a sampler, and what it says about the answer and about the sampler.

use super::tuning::*;
use crate::guide::SamplePath;
use crate::halt::{Halt, Stop};
use crate::jit::{ABREAST, Seed};
use crate::meter::{self, Mark};
use crate::method::Job;
use crate::method::estimand::RareSide;
use crate::method::sampler::{Batch, Profile, Sampler, Values};
use crate::stats::{Gauss, Health, Moments, Tally};

const ALPHA: f64 = 0.05;
const QUANTILE: f64 = 1.96;

#[derive(Clone)]
pub struct Pilot {
    pub sampler: Sampler,
    pub tally: Tally,
    /// What the samples in the tally took.
    work: f64,
    /// Its successful paths, if they are wanted.
    pub paths: Option<Vec<SamplePath>>,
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
    /// Whether the method or a check doubts the sampler. Then only another method can vouch for it.
    pub is_suspect: bool,
    /// Whether a run would give a finite-sample interval.
    pub is_guaranteed: bool,
    /// The work of a run to the precision that was asked for.
    pub needed: f64,
}

impl Pilot {
    pub fn new(sampler: Sampler) -> Self {
        Self {
            sampler,
            tally: Tally::default(),
            work: 0.0,
            paths: None,
        }
    }

    pub fn profile(&self) -> &Profile {
        &self.sampler.profile
    }

    /// Draws samples for about so much work, or until there are plenty. A batch that overruns by far is dropped.
    pub fn run(&mut self, seed: Seed, budget: f64, stop: &Stop) -> Result<(), Halt> {
        let sampler = self.sampler.clone();
        let (profile, nature) = (&sampler.profile, sampler.profile.nature());
        let began = Mark::now();
        let least_batch = profile.least_batch as f64;
        let limit = stop
            .clone()
            .or_after(2.0 * budget.max(least_batch * profile.cost));

        let plenty = PLENTY.max(4.0 * self.rare_side().effective_count());
        let is_first = self.tally.samples() == 0;
        let mut worker = sampler.worker();
        let mut batch = Batch {
            paths: self.paths.is_some().then(Vec::new),
            ..Batch::default()
        };

        while began.spent() < budget && self.tally.infinite == 0 {
            let (so_far, each) = (self.tally.samples(), self.cost());
            let fewest = if each * ABREAST as f64 <= budget {
                ABREAST as f64
            } else {
                1.0
            };
            let count = ((budget - began.spent()).min(budget / 4.0) / each)
                .min(so_far.clamp(16, 1 << 15) as f64)
                .max(fewest.max(least_batch));

            let before = Mark::now();
            match batch.draw(&mut *worker, seed.child(so_far), count as usize, &limit) {
                Err(Halt::Stopped) => return stop.check(),
                drawn => drawn?,
            }
            // The run reports a sample that is not a number.
            let Some(tally) = Tally::of(batch.draws(), &nature) else {
                break;
            };
            self.tally.merge(&tally);
            if let (Some(kept), Some(new)) = (&mut self.paths, &mut batch.paths) {
                kept.append(new);
            }
            // Summing up a sample is work too.
            meter::charge(0.3 * count);
            self.work += before.spent();

            let hits = self.paths.as_ref().map_or(0, Vec::len) as u64;
            let has_plenty = self.rare_side().effective_count() >= plenty
                || is_first && profile.ratio.is_none() && self.tally.hits >= MOST_HITS
                || hits >= MOST_HITS;
            let may_hide_weights = profile.weighted && !profile.knows_every_state;
            if has_plenty && (!may_hide_weights || self.work >= LEAST_PILOT) {
                break;
            }
        }
        Ok(())
    }

    /// The work for one sample.
    pub fn cost(&self) -> f64 {
        match self.tally.samples() {
            0 => self.profile().cost,
            samples => self.work / samples as f64,
        }
    }

    /// The moments of the values or, if the event is in the denominator, of those.
    pub fn rare_side(&self) -> Moments {
        self.tally.rare_side()
    }

    /// `None` until a sample has met the event.
    pub fn reading(&self, job: &Job<'_>) -> Option<Reading> {
        let (profile, tally) = (self.profile(), &self.tally);
        let gauss = Gauss::of(tally).filter(|_| tally.hits > 0 && tally.values.count > 1)?;
        let (count, scale) = (tally.values.count as f64, profile.map.scale.abs());
        let estimate = profile.map.apply(gauss.estimate);
        let deviation = gauss.plain(ALPHA).half_width() / QUANTILE * scale;
        let effective = self.effective_samples();
        let allowed = job.allowed_error(estimate, QUANTILE * deviation);

        // The samples that a run needs: for its width, for a variance to be believed, and to meet the rare steps.
        let least_deviation = profile.least_spread * scale * gauss.estimate.abs() / count.sqrt();
        let for_width = count * (QUANTILE * deviation.max(least_deviation) / allowed).powi(2);
        let for_belief = (count * 64.0 / effective).max(1000f64.min(2e5 / self.cost()));
        let (variance, missing) = profile.rare_steps().beyond(tally, allowed / 2.0);
        let with_missing = job.allowed_error(estimate + missing, QUANTILE * deviation);
        let by_variance = for_width
            .max(for_belief)
            .max(variance * (QUANTILE / with_missing).powi(2));

        let by_bound = match profile.values {
            _ if profile.ratio.is_some() || tally.broke_bound => f64::INFINITY,
            Values::YesNo => 1.3 * by_variance,
            Values::Bounded { low, high } => {
                1.3 * by_variance + 4.0 * (high - low) * scale / allowed
            }
            Values::Unbounded => f64::INFINITY,
        };
        let is_guaranteed = by_bound <= 4.0 * by_variance;
        let samples = if is_guaranteed { by_bound } else { by_variance };

        // More samples never decide the paths that were cut off.
        let unknown = tally.unknown_reach() * scale;
        let penalty = if unknown > allowed { 1e6 } else { 1.0 };

        let is_believed = match profile.weighted {
            true => effective >= BELIEVED_WEIGHTED,
            false => effective >= BELIEVED_PLAIN,
        };
        let has_light_tail = Health::of(tally).is_none_or(|health| health.passed);
        let falls_with_hits =
            (profile.ratio == Some(RareSide::Denominator)) != (profile.map.scale < 0.0);

        Some(Reading {
            estimate,
            unknown,
            error: deviation / estimate.abs(),
            lean: if falls_with_hits {
                Lean::High
            } else {
                Lean::Low
            },
            is_believed,
            is_healthy: is_believed && (is_guaranteed || has_light_tail),
            is_suspect: profile.doubt.is_some() && !is_guaranteed,
            is_guaranteed,
            needed: penalty * samples * self.cost(),
        })
    }

    fn effective_samples(&self) -> f64 {
        let Tally { values, ratio, .. } = self.tally;
        let of_denominators = ratio.map_or(values.count as f64, |ratio| {
            ratio.denominators.effective_count()
        });
        // Values of both signs cancel, so their effective number says nothing.
        if values.least < 0.0 && values.greatest > 0.0 {
            return of_denominators;
        }
        of_denominators.min(values.effective_count())
    }

    /// Whether plain simulation will soon be done, with or without hits.
    pub fn is_easy(&self, job: &Job<'_>) -> bool {
        let without_hits = 6.0 / job.allowed_error(0.0, 0.0) * self.cost();
        match self.reading(job) {
            _ if self.tally.infinite > 0 => true,
            Some(reading) => reading.is_believed && reading.needed <= EASY,
            None => self.profile().values == Values::YesNo && without_hits <= EASY,
        }
    }
}
