//! The bottom components of a small chain: the sets of states that a path never leaves. They settle what no sample
//! can, such as whether a goal may be missed for ever.

use super::tuning::{SMALL_CHAIN, SMALL_CHAIN_WORK};
use crate::halt::{Halt, Stop};
use crate::model::{Expr, Model, Reward};
use crate::numeric::{Components, Cut, Effort, Scope, Space};

pub struct BottomComponents<'a> {
    space: Space<'a>,
    /// For each state, whether it is in one.
    is_recurrent: Vec<bool>,
    pub count: usize,
}

impl<'a> BottomComponents<'a> {
    /// `None` unless the model is a small Markov chain.
    pub fn of(model: &'a Model, stop: &Stop) -> Result<Option<Self>, Halt> {
        Self::within(model, &Scope::default(), stop)
    }

    fn within(model: &'a Model, scope: &Scope<'_>, stop: &Stop) -> Result<Option<Self>, Halt> {
        let mut effort = Effort::new(stop);
        (effort.states, effort.work) = (SMALL_CHAIN, SMALL_CHAIN_WORK);

        let mut explore = || {
            let space = Space::explore(model, scope, &mut effort)?;
            let components = Components::new(&space.chain, &vec![true; space.len()], &mut effort)?;
            let (mut is_recurrent, mut count) = (vec![false; space.len()], 0);
            for members in components.iter() {
                if components.exits(&space.chain, members).next().is_none() {
                    members
                        .iter()
                        .for_each(|&state| is_recurrent[state as usize] = true);
                    count += 1;
                }
            }
            Ok(Self {
                space,
                is_recurrent,
                count,
            })
        };

        match model.is_markov().then(&mut explore) {
            Some(Ok(components)) => Ok(Some(components)),
            Some(Err(Cut::Halted(halt @ (Halt::Stopped | Halt::Failed(_))))) => Err(halt),
            _ => Ok(None),
        }
    }

    /// Whether a state is known to be left for good some day.
    pub fn is_transient(&self, state: &[f64]) -> bool {
        let number = self.space.table.find(&self.space.layout.pack(state));
        number.is_some_and(|number| !self.is_recurrent[number])
    }

    /// A state of the only one, if the start is outside it.
    pub fn only_entered(&self) -> Option<Vec<f64>> {
        let inside = self.recurrent().next()?;
        (self.count == 1 && inside > 0).then(|| self.space.state(inside))
    }

    fn recurrent(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.space.len()).filter(|&state| self.is_recurrent[state])
    }

    /// Whether a path can leave `hold`, or stay for ever, before the goal. `None` unless the model is a small chain.
    pub fn may_miss(
        model: &'a Model,
        hold: &Expr,
        goal: &Expr,
        stop: &Stop,
    ) -> Result<Option<bool>, Halt> {
        let scope = Scope {
            open: hold & !goal,
            ..Scope::default()
        };
        let Some(components) = Self::within(model, &scope, stop)? else {
            return Ok(None);
        };
        let is_goal = components.space.values(goal)?;
        Ok(Some(
            components.recurrent().any(|state| is_goal[state] == 0.0),
        ))
    }

    /// Whether the model is a small chain in which a path can go on earning for ever.
    pub fn may_earn_for_ever(model: &'a Model, reward: &Reward, stop: &Stop) -> Result<bool, Halt> {
        let scope = Scope {
            rewards: vec![reward],
            ..Scope::default()
        };
        let Some(components) = Self::within(model, &scope, stop)? else {
            return Ok(false);
        };
        let of_states = components.space.values(&reward.state)?;
        let mut rates = (components.recurrent())
            .map(|state| of_states[state] + components.space.earned[0][state]);
        Ok(rates.clone().any(|rate| rate > 0.0) && rates.all(|rate| rate >= 0.0))
    }
}
