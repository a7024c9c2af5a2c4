//! Joins the samplers of disjoint strata into one.
//!
//! A sample is drawn for stratum k with the chance c_k, and counts X_k / c_k. Its mean is the sum of the strata's
//! means. Variance times work is least when c_k is proportional to the root of E[X_k²] over the cost of a sample. In a
//! ratio only the rare side is divided: every stratum's samples have the same mean on the other.

use std::sync::Arc;

use super::estimand::RareSide;
use super::sampler::{Batch, Profile, Sampler, Source, Values, Worker};
use crate::guide::pick;
use crate::halt::{Halt, Stop};
use crate::jit::{Seed, Stream};

/// The share of the work that is spread evenly, whatever the pilots found.
const EVEN_SHARE: f64 = 0.05;

pub struct Component {
    pub sampler: Sampler,
    /// Which paths it samples.
    pub title: String,
    /// The root of the mean square of its samples, by a pilot.
    pub size: f64,
}

struct Mixture {
    samplers: Vec<Sampler>,
    /// The chance of drawing each.
    chances: Vec<f64>,
    ratio: Option<RareSide>,
}

struct Workers<'a> {
    mixture: &'a Mixture,
    workers: Vec<Box<dyn Worker + 'a>>,
    batches: Vec<Batch>,
}

/// `None` without any component.
pub fn of_strata(mut components: Vec<Component>) -> Option<Sampler> {
    if components.len() < 2 {
        return components.pop().map(|only| only.sampler);
    }

    let chances = chances(&components);
    let mut profile = Profile {
        explanation: "Each route to the goal has a sampler of its own.".to_owned(),
        summary: format!("{} routes", components.len()),
        values: Values::Unbounded,
        weighted: true,
        least_spread: 0.0,
        cost: 0.0,
        weight_of_a_hit: 0.0,
        pilot_steps: 0,
        rare_steps: Vec::new(),
        doubt: None,
        ..components.first()?.sampler.profile.clone()
    };

    let whole: f64 = components.iter().map(|component| component.size).sum();
    for (component, &chance) in components.iter().zip(&chances) {
        let own = &component.sampler.profile;
        profile.cost += chance * own.cost;
        let share = match whole > 0.0 {
            true => component.size / whole,
            false => chance,
        };
        profile.least_spread += share * own.least_spread;
        profile.weight_of_a_hit += share * own.weight_of_a_hit / chance;
        profile.knows_every_state &= own.knows_every_state;
        profile.doubt = profile.doubt.or(own.doubt.clone());
        for warning in &own.warnings {
            if !profile.warnings.contains(warning) {
                profile.warnings.push(warning.clone());
            }
        }
        let rare_steps = own.rare_steps.iter();
        (profile.rare_steps).extend(rare_steps.map(|step| step.drawn_with(chance, own.ratio)));
        profile.explanation += &format!(
            "\n{:.0}% of the samples: those that reach {:.80}. {}",
            100.0 * chance,
            component.title,
            own.explanation
        );
    }

    let mixture = Mixture {
        samplers: components.into_iter().map(|it| it.sampler).collect(),
        chances,
        ratio: profile.ratio,
    };
    Some(Sampler::new(profile, Arc::new(mixture)))
}

fn chances(components: &[Component]) -> Vec<f64> {
    let cost = |component: &Component| component.sampler.profile.cost;
    let need = |component: &Component| component.size * cost(component).sqrt();
    let whole = components.iter().map(need).sum::<f64>();

    let samples = components.iter().map(|component| {
        let share = need(component) / whole.max(f64::MIN_POSITIVE);
        (share + EVEN_SHARE / components.len() as f64) / cost(component)
    });
    let total: f64 = samples.clone().sum();
    samples.map(|samples| samples / total).collect()
}

impl Source for Mixture {
    fn worker(&self) -> Box<dyn Worker + '_> {
        Box::new(Workers {
            mixture: self,
            workers: self.samplers.iter().map(Sampler::worker).collect(),
            batches: vec![Batch::default(); self.samplers.len()],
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
        let Mixture { chances, ratio, .. } = self.mixture;
        let mut stream = Stream::new(seed.named("mixture"));
        let drawn: Vec<usize> = (0..count)
            .map(|_| pick(chances.iter().copied(), 1.0, &mut stream))
            .collect();

        for (number, (worker, own)) in self.workers.iter_mut().zip(&mut self.batches).enumerate() {
            let count = drawn.iter().filter(|&&other| other == number).count();
            own.clear();
            worker.fill(seed.child(number as u64), count, own, stop)?;

            for value in own.rare_side(*ratio) {
                *value /= chances[number];
            }
            batch.steps += own.steps;
            batch.unknown += own.unknown;
            batch.unknown_mass += own.unknown_mass / chances[number];
        }

        // In the order in which they were drawn, since the statistics look for neighbours that are alike.
        for number in drawn {
            batch.values.extend(self.batches[number].values.pop());
            batch.durations.extend(self.batches[number].durations.pop());
            (batch.denominators).extend(self.batches[number].denominators.pop());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::Method;
    use crate::method::sampler::RareStep;
    use crate::method::testing::{Scripted, assert_unbiased};
    use crate::source::{Code, Diagnostic, Span};
    use crate::stats;

    fn component(sample: fn(f64) -> f64, size: f64, cost: f64) -> Component {
        Component {
            sampler: Scripted { sample, cost }.sampler(Method::Sampling),
            title: String::new(),
            size,
        }
    }

    #[test]
    fn its_mean_is_the_sum_of_the_strata_even_where_the_pilots_were_wrong() {
        let mixture = of_strata(vec![
            component(|uniform| 2.0 * uniform, 1.0, 10.0),
            component(|uniform| 6.0 * uniform, 0.0, 1.0),
            component(|_| 0.5, 5.0, 100.0),
        ]);
        assert_unbiased(&mixture.unwrap(), 100_000, 4.5);
    }

    #[test]
    fn samples_go_by_size_over_the_root_of_cost() {
        let chances = chances(&[component(|_| 3.0, 3.0, 9.0), component(|_| 2.0, 2.0, 1.0)]);
        // 3 / 3 against 2 / 1, but for the even share.
        assert!((chances[0] - 1.0 / 3.0).abs() < 0.03 && chances[0] + chances[1] > 1.0 - 1e-12);
    }

    #[test]
    fn it_keeps_the_doubts_and_the_rare_steps_of_every_stratum() {
        let mut second = component(|_| 1.0, 1.0, 1.0);
        let effect = stats::RareStep {
            chance: 1e-6,
            value: 8.0,
            denominator: 0.0,
        };
        let span = Span::default();
        second.sampler.profile.rare_steps = vec![RareStep { effect, span }];
        second.sampler.profile.doubt = Some(Diagnostic::new(Code::warning(340), "a doubt"));

        let profile = of_strata(vec![component(|_| 1.0, 1.0, 1.0), second])
            .unwrap()
            .profile;
        let effect = profile.rare_steps[0].effect;
        assert_eq!((effect.chance, effect.value), (5e-7, 16.0));
        assert!(profile.doubt.is_some());
    }
}
