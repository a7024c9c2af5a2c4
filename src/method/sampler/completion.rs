//! Completes samples of the rare side of a ratio over cycles into samples of the question.
//!
//! A change of measure gives the rare side alone, and an independent plain cycle gives the other. If the question is a
//! reward until a goal and its paths do not start at home, a further plain path leads there. It earns L, and H says
//! whether it met the goal first. The answer is E[L] + (1 − E[H]) E[R] / p, so a sample is the pair
//! (L X + (1 − H) R, X), where X estimates p. The paths are independent, so each product has the right mean.

use std::sync::Arc;

use super::{Batch, Plain, Sampler, Source, Values, Worker, renewal};
use crate::halt::{Halt, Stop};
use crate::jit::Seed;
use crate::method::Job;
use crate::method::check::Exposure;
use crate::method::estimand::RareSide;

/// The plain paths for one estimand, each kind compiled when it is first needed.
#[derive(Default)]
pub struct Completion {
    cycle: Option<Plain>,
    lead_in: Option<Plain>,
}

struct Completed {
    rare: Sampler,
    side: RareSide,
    cycle: Option<Plain>,
    lead_in: Option<Plain>,
}

struct Workers<'a> {
    side: RareSide,
    rare: Box<dyn Worker + 'a>,
    cycle: Option<Box<dyn Worker + 'a>>,
    lead_in: Option<Box<dyn Worker + 'a>>,
    plain: Batch,
}

impl Completion {
    pub fn complete(&mut self, job: &Job<'_>, rare: Sampler) -> Result<Sampler, Halt> {
        let estimand = &job.estimand;
        if estimand.is_partial {
            return Ok(rare);
        } else if let Some(renewal) = &estimand.renewal {
            return renewal::complete(job, renewal, rare);
        }

        let (Some(cycles), Some(side)) = (estimand.cycles(), estimand.ratio()) else {
            return Ok(rare);
        };
        let lacks_a_side = rare.profile.ratio.is_none() && rare.profile.weighted;
        if !lacks_a_side && cycles.origin.is_none() {
            return Ok(rare);
        }

        if lacks_a_side && self.cycle.is_none() {
            self.cycle = Some(Plain::new(job)?);
        }
        if let (Some(origin), None) = (&cycles.origin, &self.lead_in) {
            let from_origin = estimand.of_model(estimand.model.starting_in(origin));
            self.lead_in = Some(Plain::new(&job.on(from_origin))?);
        }

        let mut profile = rare.profile.clone();
        (profile.ratio, profile.values) = (Some(side), Values::Unbounded);
        let completed = Completed {
            rare,
            side,
            cycle: self.cycle.clone().filter(|_| lacks_a_side),
            lead_in: self.lead_in.clone(),
        };
        Ok(Sampler::new(profile, Arc::new(completed)))
    }
}

impl Source for Completed {
    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(Workers {
            side: self.side,
            rare: self.rare.worker(),
            cycle: self.cycle.as_ref().map(Plain::worker),
            lead_in: self.lead_in.as_ref().map(Plain::worker),
            plain: Batch::default(),
        })
    }

    /// A guide leads to the goal, and not to the rare steps that make a cycle long or costly.
    fn exposures(&self) -> Vec<Exposure> {
        let of_cycles = self.cycle.iter().flat_map(Plain::exposures);
        let weight = self.rare.profile.weight_of_a_hit;
        let mut exposures = self.rare.source.exposures();
        exposures.extend(of_cycles.map(|cycles| Exposure { weight, ..cycles }));
        exposures
    }
}

impl Worker for Workers<'_> {
    fn fill(
        &mut self,
        seed: Seed,
        count: usize,
        batch: &mut Batch,
        stop: &Stop,
    ) -> Result<(), Halt> {
        self.rare.fill(seed, count, batch, stop)?;
        let plain = &mut self.plain;

        if let Some(cycle) = &mut self.cycle {
            plain.draw(&mut **cycle, seed.named("cycle"), count, stop)?;
            (batch.steps, batch.unknown) =
                (batch.steps + plain.steps, batch.unknown + plain.unknown);
            batch.denominators.append(match self.side {
                RareSide::Numerator => &mut plain.denominators,
                RareSide::Denominator => &mut plain.values,
            });
            if self.side == RareSide::Denominator {
                std::mem::swap(&mut batch.values, &mut batch.denominators);
                // A path under the change of measure was stuck, so the goal may be missed for ever.
                for (value, chance) in batch.values.iter_mut().zip(&mut batch.denominators) {
                    if chance.is_infinite() {
                        (*value, *chance) = (f64::INFINITY, 1.0);
                    }
                }
            }
        }

        if let Some(lead_in) = &mut self.lead_in {
            plain.draw(&mut **lead_in, seed.named("lead-in"), count, stop)?;
            (batch.steps, batch.unknown) =
                (batch.steps + plain.steps, batch.unknown + plain.unknown);
            for (sample, value) in batch.values.iter_mut().enumerate() {
                let (earned, has_hit) = (plain.values[sample], plain.denominators[sample]);
                *value = match earned.is_finite() && value.is_finite() {
                    true => earned * batch.denominators[sample] + (1.0 - has_hit) * *value,
                    false => f64::INFINITY,
                };
            }
        }

        if batch.unknown > 0 {
            (batch.unknown, batch.unknown_mass) = (batch.unknown.min(count as u64), f64::INFINITY);
        }
        Ok(())
    }
}
