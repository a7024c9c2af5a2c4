//! What a method is asked to do.

use std::sync::Arc;

use super::Choices;
use super::estimand::{Estimand, Quantity};
use super::race::NEAREST_THRESHOLD;
use super::refusal::Reason;
use super::sampler::{Fallback, Sampler};
use crate::guide::GuideName;
use crate::halt::{Halt, Stop};
use crate::jit::Seed;
use crate::model::{Model, Property};
use crate::source::Span;

#[derive(Clone)]
pub struct Job<'a> {
    /// Only the solver reads it, since it answers all measures at once.
    pub property: &'a Property,
    pub estimand: Arc<Estimand>,
    pub choices: Choices,
    /// For pilots, which derive their streams from it. The run's own batches use other streams.
    pub seed: Seed,
    pub stop: &'a Stop,
    /// Preparation may use this many threads, but its result may not depend on them.
    pub threads: usize,
    /// The bytes that preparation may hold.
    pub memory: usize,
    /// The relative half-width that the run aims at, roughly: a hint at how much preparation pays.
    pub precision: f64,
    /// An absolute half-width that is enough, or 0.
    pub tolerance: f64,
}

impl<'a> Job<'a> {
    /// A job on the property's first measure, with every choice left open.
    pub fn new(property: &'a Property, seed: Seed, stop: &'a Stop) -> Self {
        Self {
            property,
            estimand: Arc::new(Estimand::of(property, 0)),
            choices: Choices::default(),
            seed,
            stop,
            threads: 1,
            memory: 1 << 30,
            precision: 0.05,
            tolerance: 0.0,
        }
    }

    /// The same job on another estimand.
    pub fn on(&self, estimand: impl Into<Arc<Estimand>>) -> Self {
        Self {
            estimand: estimand.into(),
            ..self.clone()
        }
    }

    pub fn model(&self) -> &Model {
        &self.estimand.model
    }

    pub fn span(&self) -> Span {
        self.estimand.span
    }

    /// What `--variant` names, among those that a method knows.
    pub fn variant<T: Copy>(&self, known: &[(&'static str, T)]) -> Result<Option<T>, Halt> {
        let find = |given: &String| {
            let spelling = given.replace("ized", "ised");
            let found = known.iter().find(|(name, _)| *name == spelling);
            found.map(|&(_, variant)| variant).ok_or_else(|| {
                let names = known.iter().map(|&(name, _)| name).collect();
                self.refuse(Reason::Variant(given.clone(), names))
            })
        };
        self.choices.variant.as_ref().map(find).transpose()
    }

    /// Refuses a `--guide` other than the method's own.
    pub fn own_guide(&self, own: Option<GuideName>) -> Result<Option<GuideName>, Halt> {
        match self.choices.named_guide()? {
            Some(other) if Some(other) != own => Err(self.refuse(Reason::Guide(other))),
            _ => Ok(own),
        }
    }

    /// Refuses any `--guide` or `--variant`.
    pub fn takes_no_choices(&self) -> Result<(), Halt> {
        self.own_guide(None)?;
        self.variant::<()>(&[]).map(drop)
    }

    /// The half-width at which a run ends, from a pilot's estimate and half-width. For a verdict, that is roughly when
    /// the interval leaves the threshold behind, which may be as near as the pilot allows.
    pub fn allowed_error(&self, estimate: f64, half_width: f64) -> f64 {
        if self.estimand.is_partial {
            let own = (estimate - self.estimand.map.offset).abs();
            return (self.precision * own).max(f64::MIN_POSITIVE);
        }

        let allowed = match self.property.threshold() {
            Some(threshold) => {
                // For a chance near 1, the rare side sets the scale.
                let is_chance = matches!(self.estimand.quantity, Quantity::Chance(_));
                let scale = match is_chance && (0.5..1.0).contains(&threshold.bound) {
                    true => 1.0 - threshold.bound,
                    false => estimate.abs(),
                };
                let gap = (estimate - threshold.bound).abs() - half_width;
                (gap / 2.0).max(NEAREST_THRESHOLD * scale)
            }
            None => self.precision * estimate.abs(),
        };
        allowed.max(self.tolerance).max(f64::MIN_POSITIVE)
    }

    /// Keeps the job for a preparation that may be needed during the run.
    pub fn later(
        &self,
        prepare: impl Fn(&Job<'_>) -> Option<Sampler> + Send + Sync + 'static,
    ) -> Fallback {
        let property = self.property.clone();
        let (estimand, choices) = (self.estimand.clone(), self.choices.clone());
        let Job {
            seed,
            memory,
            precision,
            tolerance,
            ..
        } = *self;

        Arc::new(move |stop: &Stop| {
            prepare(&Job {
                estimand: estimand.clone(),
                choices: choices.clone(),
                memory,
                precision,
                tolerance,
                ..Job::new(&property, seed, stop)
            })
        })
    }
}
