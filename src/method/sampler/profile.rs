//! What is known about a sampler's samples before any is drawn.

use crate::guide::{Guide, GuideName};
use crate::method::estimand::RareSide;
use crate::method::{Job, Method};
use crate::model::VariableId;
use crate::source::{Diagnostic, Span};
use crate::stats::{self, Affine, Interval, Nature, Range, RareSteps};

#[derive(Clone, Debug)]
pub struct Profile {
    pub method: Method,
    pub guide: Option<Guide>,
    /// A few words for the result's last line: `13 levels`.
    pub summary: String,
    /// What `seldom explain` says.
    pub explanation: String,

    pub values: Values,
    /// Samples carry weights from splitting or from a change of measure.
    pub weighted: bool,
    /// The typical weight of a path that meets the event.
    pub weight_of_a_hit: f64,
    /// Set if each value has a denominator.
    pub ratio: Option<RareSide>,
    /// Takes the mean to the answer.
    pub map: Affine,
    /// Where the answer must lie.
    pub range: Interval,

    /// A standard deviation below this share of the mean is not believed: the guide may be starving some paths, whose
    /// weights a short run does not see.
    pub least_spread: f64,
    /// Its guide was solved on all the states that a path can reach.
    pub knows_every_state: bool,
    /// Its guide has weighed the rare changes of these variables, such as a server's breakdown.
    pub heeds: Vec<VariableId>,
    /// Rare steps that the samples may lack.
    pub rare_steps: Vec<RareStep>,
    /// What speaks against this sampler, and not against every other.
    pub doubt: Option<Diagnostic>,
    pub warnings: Vec<Diagnostic>,

    /// The mean work for one sample, in steps of a small model. It sizes batches, so it may not depend on the clock.
    pub cost: f64,
    /// A batch holds at least this many samples, for a method that pays much for each batch.
    pub least_batch: u64,
    /// The steps that pilots took.
    pub pilot_steps: u64,
    /// What its preparation says that the mean of the rare side is, or 0.
    pub rough_mean: f64,
    /// A method of another family whose pilot agreed.
    pub witness: Option<Witness>,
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

#[derive(Clone, Copy, Debug)]
pub struct Witness {
    pub method: Method,
    /// Where its pilot allows the answer to lie.
    pub interval: Interval,
}

#[derive(Clone, Copy, Debug)]
pub struct RareStep {
    pub effect: stats::RareStep,
    /// The place of a step of its kind.
    pub span: Span,
}

impl RareStep {
    /// A sample takes it with this chance, and it adds so much to the rare and to the other side.
    pub fn new(ratio: Option<RareSide>, chance: f64, [rare, other]: [f64; 2], span: Span) -> Self {
        let (value, denominator) = match ratio {
            Some(RareSide::Denominator) => (other, rare),
            _ => (rare, other),
        };
        let effect = stats::RareStep {
            chance,
            value,
            denominator,
        };
        Self { effect, span }
    }

    /// For samples that take part in a mixture with this chance.
    pub fn drawn_with(mut self, chance: f64, ratio: Option<RareSide>) -> Self {
        self.effect.chance *= chance;
        match ratio {
            Some(RareSide::Denominator) => self.effect.denominator /= chance,
            _ => self.effect.value /= chance,
        }
        self
    }
}

impl Profile {
    /// For unweighted samples of a mean about which nothing more is known.
    pub fn new(method: Method) -> Self {
        Self {
            method,
            guide: None,
            summary: String::new(),
            explanation: String::new(),
            values: Values::Unbounded,
            weighted: false,
            weight_of_a_hit: 1.0,
            ratio: None,
            map: Affine::IDENTITY,
            range: Interval::EVERYTHING,
            least_spread: 0.0,
            knows_every_state: false,
            heeds: Vec::new(),
            rare_steps: Vec::new(),
            doubt: None,
            warnings: Vec::new(),
            cost: 1.0,
            least_batch: 1,
            pilot_steps: 0,
            rough_mean: 0.0,
            witness: None,
            levels: Vec::new(),
            advice: None,
        }
    }

    /// For samples of a job's estimand.
    pub fn of(job: &Job<'_>, explanation: impl Into<String>) -> Self {
        Self {
            explanation: explanation.into(),
            ratio: job.estimand.ratio(),
            map: job.estimand.map,
            range: job.estimand.range,
            ..Self::new(job.choices.method)
        }
    }

    pub fn guide_name(&self) -> Option<GuideName> {
        self.guide.as_ref().map(|guide| guide.name)
    }

    /// Splitting only adds copies to a plain path, while a change of measure may lead away from the goal.
    pub fn hits_as_often(&self) -> bool {
        !self.weighted || matches!(self.method, Method::Restart | Method::FixedEffort)
    }

    pub fn all_warnings(&self) -> impl Iterator<Item = &Diagnostic> {
        self.warnings.iter().chain(&self.doubt)
    }

    /// The rare steps, those with the largest part in the answer first.
    pub fn ranked_rare_steps(&self) -> Vec<RareStep> {
        let part = |step: &RareStep| step.effect.chance * step.effect.value.abs();
        let mut steps = self.rare_steps.clone();
        steps.sort_by(|a, b| part(b).total_cmp(&part(a)));
        steps
    }

    pub fn rare_steps(&self) -> RareSteps {
        RareSteps::of(self.ranked_rare_steps().iter().map(|step| step.effect))
    }

    /// What it says about the samples, in the terms of statistics.
    pub fn nature(&self) -> Nature {
        let range = match self.values {
            _ if self.ratio.is_some() => Range::Unbounded,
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
            rare_steps: self.rare_steps(),
            ratio: self.ratio.is_some(),
            has_rare_denominator: self.ratio == Some(RareSide::Denominator),
            hits_as_often: self.hits_as_often(),
            map: self.map,
            limits: self.range.map(|end| self.map.undo(end)),
            cost: self.cost,
        }
    }
}
