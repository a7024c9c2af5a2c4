//! A goal with several alternatives, each of which gets a guide of its own.
//!
//! One guide for all learns the route that it finds first, and starves the others. So the paths are divided by the
//! alternative that they reach, and each sample is drawn for one of them.

use crate::guide::{Purpose, Target};
use crate::halt::{Halt, Stop};
use crate::jit::{Seed, Stream};
use crate::method::{Batch, Profile, Sampler, Worker};

use super::engine::Pilot;

/// The share of the samples that is spread evenly, whatever the pilots found.
const EVEN_SHARE: f64 = 0.05;

pub struct Strata {
    /// Each with its chance to be drawn.
    parts: Vec<(Box<dyn Sampler>, f64)>,
    /// Whether the biased paths give the denominators of a ratio, and not the values.
    weighs_denominators: bool,
    profile: Profile,
}

struct Workers<'a> {
    strata: &'a Strata,
    parts: Vec<(Box<dyn Worker + 'a>, Batch)>,
}

impl Strata {
    /// How the explanation of a route's sampler begins.
    pub fn heading(route: &Target<'_>) -> String {
        format!(
            "those that reach {:.80}. ",
            route.model.text(&route.until.goal)
        )
    }

    /// `None` without any part.
    pub fn new(parts: Vec<(Box<dyn Sampler>, Pilot)>, routes: &[Target<'_>]) -> Option<Self> {
        let weighs_denominators = routes
            .iter()
            .any(|route| matches!(route.purpose, Purpose::RewardUntil(_)));
        let mut profile = Profile {
            cost: 0.0,
            pilot_steps: 0,
            least_spread: 0.0,
            warnings: Vec::new(),
            ..parts.first()?.0.profile().clone()
        };
        if parts.len() > 1 {
            profile.summary = format!("{} routes", parts.len());
        }
        profile.explanation = "Each route to the goal has a guide of its own.".to_owned();
        let need = |pilot: &Pilot| {
            if pilot.mean > 0.0 {
                pilot.mean * (1.0 + pilot.variance).sqrt()
            } else {
                f64::MIN_POSITIVE
            }
        };
        let (total, count) = (
            parts.iter().map(|(_, pilot)| need(pilot)).sum::<f64>(),
            parts.len() as f64,
        );
        let mut drawn = Vec::new();
        for (sampler, pilot) in parts {
            let (own, share) = (sampler.profile(), need(&pilot) / total);
            let chance = (1.0 - EVEN_SHARE) * share + EVEN_SHARE / count;
            profile.cost += chance * own.cost;
            profile.warnings.extend(
                own.warnings
                    .iter()
                    .filter(|_| profile.warnings.is_empty())
                    .cloned()
                    .collect::<Vec<_>>(),
            );
            profile.knows_every_state &= own.knows_every_state;
            profile.pilot_steps += own.pilot_steps;
            profile.least_spread += share * own.least_spread;
            profile.explanation += &format!(
                "\n{:.0}% of the samples: {}",
                100.0 * chance,
                own.explanation
            );
            drawn.push((sampler, chance));
        }
        Some(Self {
            parts: drawn,
            weighs_denominators,
            profile,
        })
    }
}

impl Sampler for Strata {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        let parts = self
            .parts
            .iter()
            .map(|(sampler, _)| (sampler.worker(), Batch::default()))
            .collect();
        Box::new(Workers {
            strata: self,
            parts,
        })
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
        let (chances, mut stream) = (
            self.strata.parts.iter().map(|part| part.1),
            Stream::new(seed.named("strata")),
        );
        let mut draw = |_| {
            let mut point = stream.uniform();
            let passed = chances
                .clone()
                .take(self.parts.len() - 1)
                .take_while(|chance| {
                    point -= chance;
                    point >= 0.0
                });
            passed.count()
        };
        let drawn: Vec<usize> = (0..count).map(&mut draw).collect();
        for (number, ((worker, part), chance)) in self.parts.iter_mut().zip(chances).enumerate() {
            part.clear();
            worker.fill(
                seed.child(number as u64),
                drawn.iter().filter(|&&other| other == number).count(),
                part,
                stop,
            )?;
            let weighed = if self.strata.weighs_denominators {
                &mut part.denominators
            } else {
                &mut part.values
            };
            weighed.iter_mut().for_each(|value| *value /= chance);
            batch.steps += part.steps;
            batch.unknown += part.unknown;
            batch.unknown_mass += part.unknown_mass / chance;
        }
        // In the order in which they were drawn, since the statistics look for neighbours that are alike.
        for number in drawn {
            let part = &mut self.parts[number].1;
            batch.values.extend(part.values.pop());
            batch.denominators.extend(part.denominators.pop());
        }
        Ok(())
    }
}
