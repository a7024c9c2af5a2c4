//! The value of each kind of measure in every state.

use crate::halt::Halt;
use crate::model::{
    Binary, Expr, Input, Kind, Measure, Property, Question, Reward, Rewriter, Time, Until,
};
use crate::numeric::{self, Accuracy, Bracket, Cut, Effort, Solution, Space, Worth};

/// A solved measure.
pub struct Field {
    pub solution: Solution,
    /// For a conditional mean, the chance of its condition.
    pub condition: Option<Vec<f64>>,
    /// The position of a reward whose steps before the first tangible state count.
    pub early_reward: Option<usize>,
    /// The least and the greatest value, if the measure is a range.
    pub range: Option<Bracket>,
}

impl From<Solution> for Field {
    fn from(solution: Solution) -> Self {
        Self {
            solution,
            condition: None,
            early_reward: None,
            range: None,
        }
    }
}

/// Solves a property's measures in their order.
pub struct Solver<'a> {
    pub property: &'a Property,
    pub space: &'a Space<'a>,
    pub fields: Vec<Field>,
    /// The states whose values are read, if not all are.
    wanted: Option<Vec<u32>>,
    rewards_used: usize,
}

impl<'a> Solver<'a> {
    pub fn new(property: &'a Property, space: &'a Space<'a>) -> Self {
        let is_nested = |measure: &Measure| {
            measure
                .question
                .expressions()
                .into_iter()
                .any(Expr::has_inputs)
        };
        let starts = || {
            space
                .starts
                .iter()
                .flat_map(|start| &start.states)
                .map(|&(state, _)| state)
                .collect()
        };
        let wanted = (!property.measures.iter().any(is_nested)).then(starts);
        Self {
            property,
            space,
            fields: Vec::new(),
            wanted,
            rewards_used: 0,
        }
    }

    pub fn add(&mut self, measure: &Measure, effort: &mut Effort) -> Result<(), Cut> {
        let chain = &self.space.chain;
        let everywhere = vec![true; chain.states()];
        let zeros = || vec![0.0; chain.states()];
        let field = match &measure.question {
            Question::Until(until) => self.until(until, effort)?.into(),
            Question::LongRun(reward) => {
                let earned = self.earned(reward, &true.into())?;
                signed(&earned, |earned| {
                    numeric::long_run(chain, earned, Accuracy::FULL, effort)
                })?
                .into()
            }
            Question::RewardUntil { reward, goal } => {
                let (open, earned) = (self.holds(&!goal)?, self.earned(reward, &!goal)?);
                let mut endless = f64::INFINITY;
                let solution = signed(&earned, |earned| {
                    let worth = Worth {
                        open: &open,
                        ending: zeros(),
                        earned: Some(earned),
                    };
                    let is_gain = endless > 0.0;
                    let mut part = numeric::expected(
                        chain,
                        worth,
                        std::mem::take(&mut endless),
                        Accuracy::FULL,
                        effort,
                    )?;
                    // Where the goal may be missed, the answer is infinite whatever is lost on the way.
                    part.values
                        .iter_mut()
                        .filter(|value| !is_gain && value.is_infinite())
                        .for_each(|loss| *loss = 0.0);
                    Ok(part)
                })?;
                Field {
                    early_reward: Some(self.rewards_used - 1),
                    ..solution.into()
                }
            }
            &Question::Cumulative {
                ref reward,
                from,
                to,
            } => {
                let earned = self.earned(reward, &true.into())?;
                let solution = signed(&earned, |earned| {
                    let worth = Worth {
                        open: &everywhere,
                        ending: zeros(),
                        earned: Some(earned),
                    };
                    let window = self.worth_within(worth, to - from, 0.0, from == 0.0, effort)?;
                    self.after_waiting(window, &everywhere, from, true, effort)
                })?;
                Field {
                    early_reward: (from == 0.0).then_some(self.rewards_used - 1),
                    ..solution.into()
                }
            }
            Question::Instant { value, at } => signed(&self.values(value)?, |values| {
                self.after_waiting(
                    Solution {
                        values: values.to_vec(),
                        error: 0.0,
                    },
                    &everywhere,
                    *at,
                    true,
                    effort,
                )
            })?
            .into(),
            Question::AtEnd {
                end,
                accepted,
                value,
            } => self.at_end(end, accepted, value, effort)?,
            Question::Filter { op, value, states } => {
                self.filter(*op, value, states, measure.span)?
            }
        };
        self.fields.push(field);
        Ok(())
    }

    /// The greatest relative error of the measures that an expression reads.
    pub fn error_in(&self, expr: &Expr) -> f64 {
        let error = |input| {
            if let Input::Result(index) = input {
                self.fields[index as usize].solution.error
            } else {
                0.0
            }
        };
        expr.inputs().into_iter().map(error).fold(0.0, f64::max)
    }

    /// Makes two numbers count as equal where they differ by no more than their error. Otherwise rounding would decide
    /// `P>=0.5` for a fair coin. Whether a chance is 0 or 1 is known exactly, so those comparisons stay strict.
    pub fn tolerant(&self, expr: &Expr) -> Expr {
        let is_chance = |side: &Expr| match side.kind() {
            Kind::Input(Input::Result(index)) => {
                match &self.property.measures[*index as usize].question {
                    Question::LongRun(reward) => {
                        reward.steps.is_empty() && reward.state.bounds().is_truth()
                    }
                    question => matches!(question, Question::Until(_)),
                }
            }
            _ => false,
        };
        let is_sharp =
            |a: &Expr, b: &Expr| b.is_false() || b.as_constant() == Some(1.0) && is_chance(a);
        Rewriter::new(|part: &Expr| (!part.has_inputs()).then(|| part.clone())).apply_then(
            expr,
            |_, part| match part.kind() {
                Kind::Binary(op @ (Binary::Less | Binary::AtMost | Binary::Equal), [a, b])
                    if !is_sharp(a, b) && !is_sharp(b, a) =>
                {
                    let close = (a - b)
                        .abs()
                        .at_most(a.abs().min(b.abs()) * (2.0 * self.error_in(&part)));
                    if *op == Binary::Less {
                        &part & !close
                    } else {
                        &part | close
                    }
                }
                _ => part,
            },
        )
    }

    pub fn values(&self, expr: &Expr) -> Result<Vec<f64>, Halt> {
        let results: Vec<&[f64]> = self
            .fields
            .iter()
            .map(|field| &field.solution.values[..])
            .collect();
        self.space.values_given(&self.tolerant(expr), &results)
    }

    pub fn holds(&self, condition: &Expr) -> Result<Vec<bool>, Halt> {
        Ok(self
            .values(condition)?
            .into_iter()
            .map(|value| value != 0.0)
            .collect())
    }

    /// What the next reward gives for each unit of time, where it is needed.
    fn earned(&mut self, reward: &Reward, needed: &Expr) -> Result<Vec<f64>, Halt> {
        let mut earned = self.values(&needed.choose(&reward.state, 0.0))?;
        earned
            .iter_mut()
            .zip(&self.space.earned[self.rewards_used])
            .for_each(|(earned, by_steps)| *earned += by_steps);
        self.rewards_used += 1;
        Ok(earned)
    }

    /// `is_last` says that no further stage reads the values.
    fn worth_within(
        &self,
        worth: Worth,
        time: f64,
        endless: f64,
        is_last: bool,
        effort: &mut Effort,
    ) -> Result<Solution, Cut> {
        if time == f64::INFINITY {
            return numeric::expected(&self.space.chain, worth, endless, Accuracy::FULL, effort);
        }
        let wanted = self.wanted.as_deref().filter(|_| is_last);
        numeric::expected_within(
            &self.space.chain,
            worth,
            time,
            wanted,
            Accuracy::FULL,
            effort,
        )
    }

    /// The values seen from an earlier time. States that are not open keep theirs.
    fn after_waiting(
        &self,
        later: Solution,
        open: &[bool],
        time: f64,
        is_last: bool,
        effort: &mut Effort,
    ) -> Result<Solution, Cut> {
        // An infinite value spreads to every state that can meet it, and would spoil the arithmetic for the others.
        let is_infinite = |value: &f64| f64::from(value.is_infinite());
        let mut wait = |ending| {
            self.worth_within(
                Worth {
                    open,
                    ending,
                    earned: None,
                },
                time.min(f64::MAX),
                0.0,
                is_last,
                effort,
            )
        };
        let infinite = wait(later.values.iter().map(is_infinite).collect())?;
        let mut earlier = wait(
            later
                .values
                .iter()
                .map(|&value| if value.is_infinite() { 0.0 } else { value })
                .collect(),
        )?;
        for (value, _) in earlier
            .values
            .iter_mut()
            .zip(infinite.values)
            .filter(|&(_, chance)| chance > 0.0)
        {
            *value = f64::INFINITY;
        }
        Ok(Solution {
            error: earlier.error + later.error,
            ..earlier
        })
    }

    fn until(&self, until: &Until, effort: &mut Effort) -> Result<Solution, Cut> {
        let mut solution = self.chance(until, until.negated, effort)?;
        // With a time bound, a sum that is near 1 does not tell whether the outcome is certain. Its complement does.
        let is_compared = self.property.is_verdict || self.wanted.is_none();
        let is_near_one = |value: f64| value > 1.0 - 1e-6;
        if until.is_timed()
            && is_compared
            && solution.values.iter().any(|&value| is_near_one(value))
        {
            let complement = self.chance(until, !until.negated, effort)?;
            for (value, rest) in solution
                .values
                .iter_mut()
                .zip(complement.values)
                .filter(|(value, _)| is_near_one(**value))
            {
                *value = if rest == 0.0 {
                    1.0
                } else {
                    (1.0 - rest).min(1.0f64.next_down())
                };
            }
        }
        Ok(solution)
    }

    /// The chance of failing is solved for in its own right, since one minus a chance near 1 has no digits left.
    fn chance(
        &self,
        until: &Until,
        of_failing: bool,
        effort: &mut Effort,
    ) -> Result<Solution, Cut> {
        let chain = &self.space.chain;
        let is_discrete = chain.time == Time::Discrete;
        let (from, to) = if is_discrete {
            (until.from.ceil(), until.to.floor())
        } else {
            (until.from, until.to)
        };
        let failure = f64::from(of_failing);
        if to < from || from == f64::INFINITY {
            return Ok(Solution {
                values: vec![failure; chain.states()],
                error: 0.0,
            });
        }
        let open = self.holds(&(!&until.goal & &until.hold))?;
        let ending = self
            .holds(&until.goal)?
            .into_iter()
            .map(|goal| f64::from(goal != of_failing))
            .collect();
        let is_last = until.skip == 0;
        let mut solution = self.worth_within(
            Worth {
                open: &open,
                ending,
                earned: None,
            },
            to - from,
            failure,
            is_last && from == 0.0,
            effort,
        )?;
        let step = |solution: &mut Solution, effort: &mut Effort| {
            solution.values = chain.after_step(&solution.values);
            solution.error += 8.0 * f64::EPSILON;
            effort.spend(chain.transitions())
        };
        if from > 0.0 {
            // In continuous time the state at the start of the window is also there just before it. Not so with steps.
            if is_discrete {
                step(&mut solution, effort)?;
            }
            let hold = self.holds(&until.hold)?;
            solution
                .values
                .iter_mut()
                .zip(&hold)
                .filter(|(_, hold)| !**hold)
                .for_each(|(value, _)| *value = failure);
            solution = self.after_waiting(
                solution,
                &hold,
                from - f64::from(is_discrete),
                is_last,
                effort,
            )?;
        }
        for _ in 0..until.skip {
            step(&mut solution, effort)?;
        }
        Ok(solution)
    }

    fn at_end(
        &self,
        end: &Expr,
        accepted: &Expr,
        value: &Expr,
        effort: &mut Effort,
    ) -> Result<Field, Cut> {
        let open = self.holds(&!end)?;
        let mut mean = |ending: &[f64]| {
            self.worth_within(
                Worth {
                    open: &open,
                    ending: ending.to_vec(),
                    earned: None,
                },
                f64::INFINITY,
                0.0,
                true,
                effort,
            )
        };
        let counts = end & accepted;
        let condition = mean(&self.values(&counts)?)?;
        let mut solution = signed(&self.values(&counts.choose(value, 0.0))?, mean)?;
        solution
            .values
            .iter_mut()
            .zip(&condition.values)
            .for_each(|(value, chance)| *value /= chance);
        solution.error += condition.error;
        Ok(Field {
            condition: Some(condition.values),
            ..solution.into()
        })
    }
}

/// Applies a linear solver for non-negative numbers to numbers of any sign: first to the positive part.
fn signed(
    numbers: &[f64],
    mut solve: impl FnMut(&[f64]) -> Result<Solution, Cut>,
) -> Result<Solution, Cut> {
    if numbers.iter().all(|&number| number >= 0.0) {
        return solve(numbers);
    }
    let mut part = |sign: f64| {
        solve(
            &numbers
                .iter()
                .map(|number| (sign * number).max(0.0))
                .collect::<Vec<_>>(),
        )
    };
    let (mut gains, losses) = (part(1.0)?, part(-1.0)?);
    let mut cancellation = 1.0f64;
    for (gain, loss) in gains.values.iter_mut().zip(losses.values) {
        if *gain != loss {
            cancellation = cancellation.max((*gain + loss) / (*gain - loss).abs());
        }
        *gain -= loss;
    }
    Ok(Solution {
        error: gains.error.max(losses.error) * cancellation,
        ..gains
    })
}
