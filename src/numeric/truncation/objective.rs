//! The questions that a truncated chain can bound.

use crate::model::{Expr, Model, Question, Reward, Time};
use crate::numeric::{Cut, Effort, Scope};

/// A question in terms of what a path is worth.
pub struct Objective<'a> {
    pub(super) scope: Scope<'a>,
    /// What a path gets in the state in which it ends, or is at the deadline.
    pub(super) ending: Expr,
    pub(super) earned: Option<&'a Reward>,
    /// What one gets that never ends.
    pub(super) endless: f64,
    pub(super) horizon: Horizon,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Horizon {
    /// The deadline may be infinite.
    Until(f64),
    LongRun,
}

impl<'a> Objective<'a> {
    pub fn of(question: &'a Question, model: &Model, effort: &Effort) -> Result<Self, Cut> {
        let mut objective = Self {
            scope: Scope::default(),
            ending: false.into(),
            earned: None,
            endless: 0.0,
            horizon: Horizon::LongRun,
        };

        match question {
            Question::Until(until) if until.skip == 0 && until.from == 0.0 && until.to >= 0.0 => {
                objective.scope.open = !&until.goal & &until.hold;
                objective.ending = if until.negated {
                    !&until.goal
                } else {
                    until.goal.clone()
                };
                (objective.endless, objective.horizon) =
                    (until.negated.into(), Horizon::Until(until.to));
            }
            Question::Until(until)
                if until.skip == 0
                    && until.from == until.to
                    && until.hold.is_true()
                    && until.to.is_finite()
                    && (model.time == Time::Continuous || until.to.fract() == 0.0) =>
            {
                objective.ending = if until.negated {
                    !&until.goal
                } else {
                    until.goal.clone()
                };
                objective.horizon = Horizon::Until(until.to);
            }
            Question::Instant { value, at } if at.is_finite() => {
                (objective.ending, objective.horizon) = (value.clone(), Horizon::Until(*at));
            }
            Question::Cumulative {
                reward,
                from: 0.0,
                to,
            } if to.is_finite() => {
                (objective.earned, objective.horizon) = (Some(reward), Horizon::Until(*to));
            }
            Question::RewardUntil { reward, goal } => {
                (objective.scope.open, objective.earned) = (!goal, Some(reward));
                (objective.endless, objective.horizon) =
                    (f64::INFINITY, Horizon::Until(f64::INFINITY));
            }
            Question::LongRun(reward) => objective.earned = Some(reward),
            _ => {
                return Err(Cut::Unsuited(
                    "the question has a form that it does not serve",
                ));
            }
        }

        objective.scope.rewards.extend(objective.earned);
        objective.scope = objective
            .scope
            .lumped(model, &[&objective.ending], effort)?;
        Ok(objective)
    }

    pub(super) fn time(&self) -> f64 {
        match self.horizon {
            Horizon::Until(time) => time,
            Horizon::LongRun => f64::INFINITY,
        }
    }

    /// A bound on what a state gives: its ending, or its reward for each unit of time with that of its steps.
    pub(super) fn income(&self, model: &Model) -> Result<Expr, Cut> {
        let Some(reward) = self.earned else {
            return Ok(self.ending.clone());
        };
        if reward.steps.is_empty() {
            return Ok(reward.state.clone());
        }

        let events = model.events();
        if !events.vanishing.is_false() {
            return Err(Cut::Unsuited("steps that take no time may earn any amount"));
        }
        let earnings = events.list.iter().map(|event| match model.time {
            Time::Continuous => &event.weight * reward.of_step(event.action),
            Time::Discrete => reward.of_step(event.action),
        });
        Ok(Expr::sum(earnings) + &reward.state)
    }
}
