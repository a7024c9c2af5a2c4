//! What properties accumulate, as reward structures.
//!
//! JANI reads a reward on a step after the step's assignments, and our language reads it in the state before. So the
//! assignments are put into it. Where destinations differ in their reward, the step earns their mean, which leaves
//! every expected value as it is.

use rustc_hash::FxHashSet;

use super::automata::Edge;
use super::effects::Effects;
use super::steps::Step;
use super::{Line, ModelType, Read, Reader};
use crate::import::codes::UNSUPPORTED;
use crate::import::json::Json;
use crate::import::term::{Sign, Term};
use crate::import::text::text;
use crate::source::{Diagnostic, Span};

pub(super) struct Reward {
    pub name: String,
    pub span: Span,
    value: Term,
    accumulation: Accumulation,
    /// Steps earn it only while this holds.
    pub earns: Term,
    /// Whether a bound reads its sum along a path, for which a mean will not do.
    pub is_bounded: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Accumulation {
    /// On each step, after its assignments.
    pub steps: bool,
    /// For each unit of time.
    pub time: bool,
    /// On each step, in the state that it leaves.
    pub exit: bool,
}

impl<'a> Reader<'a> {
    /// The member `accumulate`, unless it is missing or empty.
    pub(super) fn accumulation(&self, owner: &Json) -> Read<Option<Accumulation>> {
        let words = owner.list("accumulate")?;
        let mut accumulation = Accumulation::default();

        for word in words {
            match word.string()? {
                "steps" => accumulation.steps = true,
                "exit" => accumulation.exit = true,
                // No time passes in a `dtmc`.
                "time" => accumulation.time = self.model_type != ModelType::Dtmc,
                _ => return Err(word.expected("`steps`, `time` or `exit`")),
            }
        }
        Ok((!words.is_empty()).then_some(accumulation))
    }

    /// A reward is a plain expression.
    pub(super) fn check_reward(value: &Term, written: &Json) -> Read<()> {
        match super::paths::holds_text(value) {
            true => Err(written.unsupported("an operator of properties inside a reward")),
            false => Ok(()),
        }
    }

    /// Adds a reward structure for the property at hand.
    pub(super) fn add_reward(
        &mut self,
        value: Term,
        mut accumulation: Accumulation,
        span: Span,
    ) -> &mut Reward {
        // Our language counts the steps of a `dtmc` as its time.
        if self.model_type == ModelType::Dtmc {
            accumulation.time |= std::mem::take(&mut accumulation.exit);
        }

        self.rewards.push_mut(Reward {
            name: self.reward_names.fresh(self.property),
            span,
            value,
            accumulation,
            earns: true.into(),
            is_bounded: false,
        })
    }

    pub(super) fn read_by_step_rewards(&self) -> FxHashSet<usize> {
        let on_steps = self.rewards.iter().filter(|it| it.accumulation.steps);
        let names = on_steps.flat_map(|reward| reward.value.names());
        names
            .filter_map(|name| self.positions.get(&name).copied())
            .collect()
    }

    /// The inside of a reward structure.
    pub(super) fn reward_lines(&self, reward: &Reward, steps: &[Step]) -> Read<Vec<Line>> {
        let Accumulation { time, exit, .. } = reward.accumulation;
        let mut lines = Vec::new();
        if time {
            lines.push((reward.span, text!["true : ", reward.value.plain(), ";"]));
        }
        if !exit && !reward.accumulation.steps {
            return Ok(lines);
        }

        self.budget.spend(steps.len(), reward.span)?;
        let mut actions = FxHashSet::default();
        for step in steps.iter().filter(|step| actions.insert(&step.action)) {
            let (guard, mut value) = match reward.accumulation.steps {
                true => self.reward_of_step(reward, step)?,
                false => (true.into(), 0.0.into()),
            };
            if exit {
                value = value.join(Sign::Plus, &reward.value);
            }

            if value.value != Some(0.0) {
                let guard = guard.and(&reward.earns);
                self.budget.visit(&guard.clone().and(&value), reward.span)?;

                let action = step.action.as_deref().unwrap_or_default();
                let line = text!["[", action, "] ", guard.guard(), " : ", value.plain(), ";"];
                lines.push((reward.span, line));
            }
        }
        Ok(lines)
    }

    /// A condition that holds where the step is enabled, and what the step earns there.
    fn reward_of_step(&self, reward: &Reward, step: &Step) -> Read<(Term, Term)> {
        if !step.is_rewarded {
            let value = self.after(&reward.value, &Effects::new(), reward.span)?;
            return Ok((true.into(), value));
        }

        self.budget.visit(&reward.value, reward.span)?;
        let read = reward.value.names();
        let matters = |edge: &&Edge| {
            (edge.assignments()).any(|it| read.contains(&self.variables[it.variable].name))
        };
        let parties = step.parties.iter();
        let edges: Vec<&Edge> = parties.map(|it| &*it.edges[0]).filter(matters).collect();

        let mut outcomes = Vec::new();
        for destination in self.joint_destinations(&edges, step.span)? {
            let effects = self.effects(&destination.assignments)?;
            let value = self.after(&reward.value, &effects, reward.span)?;
            outcomes.push((destination.probability, value));
        }

        let first = outcomes[0].1.clone();
        let guard = Term::chain(Sign::And, edges.iter().map(|edge| edge.guard.clone()));
        if outcomes.iter().all(|(_, value)| value.is_like(&first)) {
            return Ok((if first.varies { guard } else { true.into() }, first));
        } else if reward.is_bounded {
            let message = "a bound on a reward that depends on the destination is not supported";
            return Err(Diagnostic::new(UNSUPPORTED, message)
                .at(reward.span, "")
                .at(
                    step.span,
                    "the destinations of this step earn different rewards",
                ));
        }

        // A destination's chance or reward may be no number where it cannot be taken.
        let rates = edges.iter().filter_map(|edge| edge.rate.clone());
        let can_fire = rates
            .filter(|rate| rate.varies)
            .map(|rate| rate.join(Sign::Greater, 0.0));
        let share = |(chance, value): (Term, Term)| match chance.varies && value.varies {
            true => (chance.clone().join(Sign::Greater, 0.0)).choose(chance.times(value), 0.0),
            false => chance.times(value),
        };

        let earning = outcomes.into_iter().filter(|(_, value)| !value.is(0.0));
        let mean = Term::chain(Sign::Plus, earning.map(share));
        Ok((guard.and(Term::chain(Sign::And, can_fire)), mean))
    }
}
