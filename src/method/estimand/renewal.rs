//! Turns a chance within a deadline of many regeneration cycles into the chance of one attempt from home. The
//! [sampler](crate::method::sampler) multiplies that by the attempts that fit in the time.

use std::sync::Arc;

use super::tuning::*;
use super::{Estimand, Home, Quantity};
use crate::analysis::{OneWay, longest_memory};
use crate::guide::distance;
use crate::halt::Halt;
use crate::method::Job;
use crate::model::{Expr, Model, Until};

pub struct Renewal {
    /// The question as it was.
    pub model: Arc<Model>,
    pub until: Until,
    pub is_home: Expr,
    /// About so many cycles, and so many steps, fit before the deadline.
    pub cycles: f64,
    pub steps: f64,
    /// In the second half of this time, a plain path has forgotten its start.
    pub settled: f64,
}

impl Estimand {
    /// For a [rare side](Self::rare_side). It stays as it is unless attempts are many, brief and all alike.
    pub fn by_attempts(self, job: &Job<'_>) -> Result<Self, Halt> {
        let (model, steps) = (&self.model, self.plain_steps);
        let Some(until) = self.until().filter(|until| {
            let is_a_deadline = until.to.is_finite() && until.from == 0.0 && until.skip == 0;
            is_a_deadline && !until.negated && model.is_markov() && steps >= 4.0 * MANY_CYCLES
        }) else {
            return Ok(self);
        };

        // A part that changes for good, or for long, makes one attempt unlike the next.
        let (memory, ends) = (longest_memory(model), &until.goal | !&until.hold);
        let outlives = |one: &OneWay| {
            let mut state = model.start();
            let value = &mut state[one.variable.index()];
            *value = one.dead_end(*value).unwrap_or(*value);
            ends.evaluate(&state) == Ok(0.0)
        };
        if until.to < MANY_CYCLES * memory || OneWay::all(model, [&ends]).iter().any(outlives) {
            return Ok(self);
        }
        let Some(home) = Home::find(&job.on(self.clone()), None, Some(&ends), LONG_WALK)? else {
            return Ok(self);
        };

        // The way from the start to home is not guided, so it may not be the likelier way to the goal.
        let distance = distance(&until.goal);
        let (from_home, from_start) = (
            distance.evaluate(&home.state)?,
            distance.evaluate(&model.start())?,
        );
        let cycles = steps / home.cycle;
        if cycles < MANY_CYCLES || steps < MANY_CYCLES * from_home || from_start < from_home {
            return Ok(self);
        }

        let is_home = model.is_state(&home.state);
        let attempt = Until {
            skip: 1,
            ..Until::new(&until.hold & !&is_home, until.goal.clone())
        };
        let lead_in = until.to * home.lead_in / steps;
        let renewal = Renewal {
            model: model.clone(),
            until: until.clone(),
            is_home,
            cycles,
            steps,
            settled: (SETTLING_CYCLES * until.to / cycles).max(MANY_CYCLES * memory.max(lead_in)),
        };
        Ok(Self {
            quantity: Quantity::Chance(attempt),
            renewal: Some(Arc::new(renewal)),
            plain_steps: home.long_cycle,
            ..self.of_model(model.starting_in(&home.state))
        })
    }
}
