//! The event that a guide aims at: an until formula on a Markov chain, from known states.

use crate::model::{Expr, Model, Time, Transition, Trigger, Until};

#[derive(Clone)]
pub struct Target<'a> {
    pub model: &'a Model,
    /// Each has a rate or is immediate, and its weight is zero where another takes precedence.
    pub transitions: Vec<Transition>,
    /// True where no time passes.
    pub vanishing: Expr,
    /// If it is negated, the paths that do not satisfy it are the ones that count.
    pub until: Until,
    /// The state before the skipped steps.
    pub origin: Vec<f64>,
    /// The states after the skipped steps, each weighted by its chance.
    pub starts: Vec<Start>,
    /// Whether a path has to tell how long it took, though the formula has no time bound.
    pub keeps_time: bool,
}

/// A state from which a path goes on.
#[derive(Clone, Debug)]
pub struct Start {
    pub state: Vec<f64>,
    pub chance: f64,
    /// It is drawn in proportion to this.
    pub weight: f64,
}

impl Target<'_> {
    /// Whether the length of a stay matters.
    pub fn draws_time(&self) -> bool {
        self.until.is_timed() && self.model.time == Time::Continuous
    }

    /// Whether the goal is to be reached, with a deadline at most.
    pub fn is_reaching(&self) -> bool {
        !self.until.negated && self.until.from <= 0.0
    }

    /// True where a path has ended without counting.
    pub fn lost(&self) -> Expr {
        let (hold, goal) = (self.until.hold.unchecked(), self.until.goal.unchecked());
        let ended = if self.until.negated {
            goal & (self.until.from <= 0.0)
        } else {
            !hold & !goal
        };
        ended & !self.vanishing.unchecked()
    }

    /// The sum of the rates, or zero where no time passes.
    pub fn total_rate(&self) -> Expr {
        let timed = self
            .transitions
            .iter()
            .filter(|transition| transition.trigger == Trigger::Rate);
        Expr::sum(timed.map(|transition| transition.weight.unchecked()))
    }
}
