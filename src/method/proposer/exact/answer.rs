//! From the solved measures to the property's answer in the initial states.

use super::measure::{Field, Solver};
use super::{BEYOND_DOUBLES, NOT_A_NUMBER, SEVERAL_VALUES, TOO_CLOSE};
use crate::halt::Halt;
use crate::method::{Method, Solution};
use crate::model::{Expr, Input, Tape, number};
use crate::numeric::{Bracket, Start, TINY, weighted_mean};
use crate::source::Diagnostic;

/// The answer in one initial state, or in several.
#[derive(Clone, Copy)]
struct Outcome {
    values: Bracket,
    /// The same with their errors.
    interval: Bracket,
}

impl Field {
    fn at(&self, start: &Start) -> f64 {
        let weight = |state: usize, chance: f64| {
            self.condition
                .as_ref()
                .map_or(chance, |condition| chance * condition[state])
        };
        let parts = start.states.iter().map(|&(state, chance)| {
            (
                weight(state as usize, chance),
                self.solution.values[state as usize],
            )
        });
        let early = self.early_reward.map_or(0.0, |reward| start.earned[reward]);
        weighted_mean(parts.filter(|part| part.0 > 0.0)) + early
    }

    /// Where the true value lies, given the computed one.
    fn around(&self, value: f64) -> [f64; 2] {
        let Bracket { low, high } = self.range.unwrap_or(Bracket::at(value));
        if high > 0.0 && high < TINY {
            return [0.0, TINY];
        }
        let error = |value: f64| {
            if value.is_finite() {
                value.abs() * self.solution.error
            } else {
                0.0
            }
        };
        [low - error(low), high + error(high)]
    }
}

/// The solvers give the last double at either end for a value that lies beyond it.
pub fn beyond_doubles(values: Bracket) -> Option<Diagnostic> {
    let message = match values.high.abs() {
        f64::MAX => "the value is finite, but too large for a double",
        size if size > 0.0 && size < TINY => "the value is not 0, but too small for a double",
        _ => return None,
    };
    Some(Diagnostic::new(BEYOND_DOUBLES, message).note("read the interval, and not the estimate"))
}

pub fn too_close(bound: f64) -> Diagnostic {
    let message = format!(
        "the value equals the bound {} to within its accuracy, and is taken to be equal",
        number(bound)
    );
    Diagnostic::new(TOO_CLOSE, message)
}

impl Solver<'_> {
    pub fn answer(&self) -> Result<Solution, Halt> {
        let property = self.property;
        let mut warnings = Vec::new();
        let threshold = property.threshold();
        let whole = self.outcome(&self.tolerant(&property.value))?;
        let shown = match threshold {
            Some(threshold) => self.outcome(&Input::Result(threshold.measure as u32).into())?,
            None => whole,
        };
        let Outcome { values, interval } = shown;

        if let Some(bound) = threshold.map(|threshold| threshold.bound)
            && bound != 0.0
            && bound != 1.0
            && interval.low < bound
            && bound < interval.high
            && self.space.starts.len() == 1
        {
            warnings.push(too_close(bound).at(property.span, ""));
        }
        if !property.is_verdict && values.high - values.low > 0.75 * (interval.high - interval.low)
        {
            let message = format!(
                "the value depends on the initial state: it runs from {} to {}",
                number(values.low),
                number(values.high)
            );
            let diagnostic = Diagnostic::new(SEVERAL_VALUES, message).at(property.span, "");
            let diagnostic =
                diagnostic.note("the interval is that range, and the estimate is its middle");
            warnings.push(diagnostic.help("choose one number: filter(max, ..., \"init\")"));
        }
        if !property.is_verdict {
            warnings.extend(beyond_doubles(values).map(|warning| warning.at(property.span, "")));
        }

        let (states, transitions) = (self.space.len(), self.space.chain.transitions());
        let noun = if states == 1 { "state" } else { "states" };
        Ok(Solution {
            method: Method::Exact,
            value: if values.low == values.high {
                values.low
            } else {
                values.middle()
            },
            interval: (interval.low, interval.high),
            verdict: property.is_verdict.then_some(whole.values.low != 0.0),
            summary: format!("{states} {noun}"),
            explanation: format!(
                "The chain has {states} {noun} and {transitions} transitions, and is solved numerically."
            ),
            warnings,
        })
    }

    /// Evaluates an expression over the measures in every initial state.
    fn outcome(&self, expr: &Expr) -> Result<Outcome, Halt> {
        let mut tape = Tape::new([expr]);
        let mut outcome = Outcome {
            values: Bracket::EMPTY,
            interval: Bracket::EMPTY,
        };
        for start in &self.space.starts {
            let mut results: Vec<f64> = self.fields.iter().map(|field| field.at(start)).collect();
            for &(number, _) in &start.states {
                let state = self.space.state(number as usize);
                let mut evaluate = |results: &[f64]| {
                    tape.run_with(&state, |input| {
                        if let Input::Result(index) = input {
                            results[index as usize]
                        } else {
                            0.0
                        }
                    });
                    tape.checked(0)
                };
                let value = evaluate(&results)?;
                if value.is_nan() {
                    let diagnostic = Diagnostic::new(NOT_A_NUMBER, "this property has no value")
                        .at(self.property.span, "");
                    return Err(diagnostic
                        .note("it divides 0 by 0, subtracts infinities, or takes a mean over paths that never occur")
                        .into());
                }
                // The errors are so small that their effects add up.
                let mut interval = Bracket::at(value);
                for (index, field) in self
                    .fields
                    .iter()
                    .enumerate()
                    .filter(|_| value.is_finite() && !expr.bounds().whole)
                {
                    let computed = results[index];
                    let mut moved = Bracket::at(value);
                    for result in field.around(computed) {
                        results[index] = result;
                        moved.include(evaluate(&results).unwrap_or(value));
                    }
                    results[index] = computed;
                    interval = Bracket {
                        low: interval.low - (value - moved.low),
                        high: interval.high + (moved.high - value),
                    };
                }
                outcome.values.include(value);
                outcome.interval = outcome.interval.union(interval);
            }
        }
        Ok(outcome)
    }
}
