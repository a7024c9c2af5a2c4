//! The one translation of a property into something to estimate.
//!
//! An [`Estimand`] is a chance, a reward along a path, or a ratio over regeneration cycles. It says what a path has to
//! measure (`measurement`), what a change of measure aims at (`target`), and how it divides into strata (`strata`).

mod components;
mod earning;
mod measurement;
mod regeneration;
mod renewal;
mod strata;
mod target;
#[cfg(test)]
mod tests;
mod tuning;

use std::sync::Arc;

pub use self::components::BottomComponents;
pub use self::measurement::{Endless, Measurement, cycles_observer, observe_until};
pub use self::regeneration::{Cycles, Home};
pub use self::renewal::Renewal;
pub use self::strata::{Stratum, Switches};
use crate::analysis::{markov_twin, with_counts};
use crate::model::{Expr, Model, Property, Question, Reward, Until};
use crate::source::Span;
use crate::stats::{Affine, Interval};

#[derive(Clone)]
pub struct Estimand {
    /// Paths begin in its initial state.
    pub model: Arc<Model>,
    pub quantity: Quantity,
    /// Takes the quantity to the answer.
    pub map: Affine,
    /// Where the answer must lie.
    pub range: Interval,
    /// If set, only these paths count.
    pub stratum: Option<Stratum>,
    /// Set if it is the chance of one attempt within a long deadline.
    pub renewal: Option<Arc<Renewal>>,
    /// Whether its samples are only a part of those of the question, as a stratum's or an attempt's are.
    pub is_partial: bool,
    /// The steps of the plain paths that take most of the time. Known only for a rare side.
    pub plain_steps: f64,
    /// Whether a chance is measured as the sum, along a path, of the chances that the next step reaches the goal. That
    /// has the same mean, and counts a rare jump to the goal without waiting for one.
    pub sums_last_steps: bool,
    /// A smaller model that the user gave as a guide.
    pub reduction: Option<Arc<Reduction>>,
    pub span: Span,
}

/// The first six are the [questions](Question) that can be asked. The last two are ways to sample a question without
/// an end.
#[derive(Clone)]
pub enum Quantity {
    Chance(Until),
    Reward {
        reward: Reward,
        from: f64,
        to: f64,
    },
    RewardUntil {
        reward: Reward,
        goal: Expr,
    },
    ValueAt {
        value: Expr,
        time: f64,
    },
    ValueAtEnd {
        end: Expr,
        accepted: Expr,
        value: Expr,
    },
    LongRun(Reward),
    Cycles(Cycles),
    /// What a path earns in a window of time after a warm-up.
    Window {
        reward: Reward,
        timing: Timing,
    },
}

/// The side of a ratio that the rare event is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RareSide {
    Numerator,
    Denominator,
}

/// The phases of a path that measures the long run, in the model's time.
#[derive(Clone, Copy)]
pub struct Timing {
    /// It runs plainly.
    pub warm_up: f64,
    /// The warm-up is longer by a random share of this, so that a periodic model shows every phase alike.
    pub spread: f64,
    /// It may split, so that retrials are near the goal when the window opens.
    pub lead: f64,
    /// It earns.
    pub length: f64,
}

pub struct Reduction {
    /// The same question about the smaller model.
    pub estimand: Estimand,
    pub block: Arc<crate::model::Reduction>,
}

impl Estimand {
    /// One of a property's measures. What no path can measure, such as a filter, becomes a reward of nothing.
    pub fn of(property: &Property, measure: usize) -> Self {
        let measured = property.measures.get(measure);
        let quantity = match measured.map(|measure| measure.question.clone()) {
            Some(Question::Until(until)) => Quantity::Chance(until),
            Some(Question::LongRun(reward)) => Quantity::LongRun(reward),
            Some(Question::RewardUntil { reward, goal }) => Quantity::RewardUntil { reward, goal },
            Some(Question::Cumulative { reward, from, to }) => {
                Quantity::Reward { reward, from, to }
            }
            Some(Question::Instant { value, at }) => Quantity::ValueAt { value, time: at },
            Some(Question::AtEnd {
                end,
                accepted,
                value,
            }) => Quantity::ValueAtEnd {
                end,
                accepted,
                value,
            },
            Some(Question::Filter { .. }) | None => Quantity::LongRun(Reward::of_state(0.0.into())),
        };

        let reduction = property.reduction.clone().map(|block| {
            let estimand = Self::of(&block.property, measure);
            Arc::new(Reduction { estimand, block })
        });
        let span = measured.map_or(property.span, |measure| measure.span);
        Self {
            reduction,
            ..Self::new(property.model.clone(), quantity, span)
        }
    }

    pub fn new(model: Arc<Model>, quantity: Quantity, span: Span) -> Self {
        Self {
            model,
            range: quantity.range(),
            quantity,
            map: Affine::IDENTITY,
            stratum: None,
            renewal: None,
            is_partial: false,
            plain_steps: 0.0,
            sums_last_steps: false,
            reduction: None,
            span,
        }
    }

    /// The same answer by way of another quantity.
    pub fn with(&self, quantity: Quantity) -> Self {
        Self {
            quantity,
            ..self.clone()
        }
    }

    pub fn in_a_window(&self, reward: &Reward, timing: Timing) -> Self {
        let reward = reward.clone();
        self.with(Quantity::Window { reward, timing })
    }

    /// The same quantity of another model, which has these variables first.
    pub fn of_model(&self, model: Model) -> Self {
        Self {
            model: Arc::new(model),
            ..self.clone()
        }
    }

    /// The same on the Markov chain in which each delay has the same mean.
    pub fn twin(&self) -> Self {
        let reduction = self.reduction.as_ref().map(|reduction| {
            Arc::new(Reduction {
                estimand: reduction.estimand.twin(),
                block: reduction.block.clone(),
            })
        });
        Self {
            reduction,
            ..self.of_model(markov_twin(&self.model))
        }
    }

    /// The same with every vote in its goal written as a count, which guides can read.
    pub fn with_counts(&self) -> Self {
        let mut quantity = self.quantity.clone();
        if let Quantity::Chance(Until { goal, .. })
        | Quantity::RewardUntil { goal, .. }
        | Quantity::LongRun(Reward { state: goal, .. }) = &mut quantity
        {
            *goal = with_counts(goal);
        }
        self.with(quantity)
    }

    pub fn until(&self) -> Option<&Until> {
        match &self.quantity {
            Quantity::Chance(until) => Some(until),
            _ => None,
        }
    }

    pub fn cycles(&self) -> Option<&Cycles> {
        match &self.quantity {
            Quantity::Cycles(cycles) => Some(cycles),
            _ => None,
        }
    }

    /// Set if each sample is a pair, and the quantity is the ratio of their means.
    pub fn ratio(&self) -> Option<RareSide> {
        match &self.quantity {
            Quantity::Cycles(cycles) if cycles.exit.is_some() => Some(RareSide::Denominator),
            Quantity::Cycles(_) | Quantity::ValueAtEnd { .. } => Some(RareSide::Numerator),
            _ => None,
        }
    }

    /// The states that a path has to reach for its sample to count.
    pub fn event(&self) -> Expr {
        match &self.quantity {
            Quantity::Chance(Until { goal, .. })
            | Quantity::RewardUntil { goal, .. }
            | Quantity::Cycles(Cycles {
                exit: Some(goal), ..
            }) => goal.clone(),
            Quantity::ValueAt { value, .. } | Quantity::ValueAtEnd { value, .. } => {
                value.differs(0.0)
            }
            Quantity::Reward { reward, .. }
            | Quantity::LongRun(reward)
            | Quantity::Cycles(Cycles { reward, .. })
            | Quantity::Window { reward, .. } => self.earns(reward),
        }
    }

    /// True where the state earns something, or a step that can be taken does.
    fn earns(&self, reward: &Reward) -> Expr {
        if reward.steps.is_empty() {
            return reward.state.differs(0.0);
        }
        let events = self.model.events().list;
        let in_steps = events
            .iter()
            .map(|event| event.weight.greater(0.0) & reward.of_step(event.action).differs(0.0));
        reward.state.differs(0.0) | Expr::any(in_steps)
    }

    /// The steps for which a defensive path runs plainly.
    pub fn lingering(&self) -> f64 {
        self.plain_steps.min(tuning::MOST_PLAIN_STEPS)
    }

    /// The time after which nothing counts.
    pub fn horizon(&self) -> f64 {
        match self.quantity {
            Quantity::Chance(Until { to: time, .. })
            | Quantity::Reward { to: time, .. }
            | Quantity::ValueAt { time, .. } => time.max(0.0),
            _ => f64::INFINITY,
        }
    }
}

impl Quantity {
    fn range(&self) -> Interval {
        let of = |value: &Expr| Interval::new(value.bounds().low, value.bounds().high);
        let of_a_sum = |reward: &Reward| match reward.expressions().all(|it| of(it).low >= 0.0) {
            true => Interval::new(0.0, f64::INFINITY),
            false => Interval::EVERYTHING,
        };

        match self {
            Self::Chance(_) => Interval::UNIT,
            Self::ValueAt { value, .. } | Self::ValueAtEnd { value, .. } => of(value),
            Self::LongRun(reward) if reward.steps.is_empty() => of(&reward.state),
            Self::Reward { reward, from, to }
                if reward.steps.is_empty() && from < to && to.is_finite() =>
            {
                of(&reward.state).map(|rate| rate * (to - from))
            }
            Self::Reward { reward, .. }
            | Self::RewardUntil { reward, .. }
            | Self::LongRun(reward)
            | Self::Cycles(Cycles { reward, .. })
            | Self::Window { reward, .. } => of_a_sum(reward),
        }
    }
}
