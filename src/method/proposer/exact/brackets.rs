//! The answer to a property from a bracket around each of its measures.

use super::answer::{beyond_doubles, too_close};
use crate::method::{Method, Solution};
use crate::model::{Bounds, Expr, Input, Property};
use crate::numeric::Bracket;

pub struct Brackets<'a> {
    pub property: &'a Property,
    pub measures: Vec<Bracket>,
}

/// Is 0 or 1 only if both ends are.
fn estimate(bracket: Bracket) -> f64 {
    match bracket.middle() {
        _ if bracket.low == bracket.high => bracket.low,
        middle if middle == bracket.high => bracket.low,
        middle => middle,
    }
}

impl Brackets<'_> {
    /// Whether the property reads nothing but its measures, each in one initial state.
    pub fn suffice_for(property: &Property) -> bool {
        !property.needs_all_states() && property.value.variables().is_empty()
    }

    /// The range of the property's value, by interval arithmetic.
    fn range(&self, bracket: impl Fn(Bracket) -> Bracket) -> Option<Bracket> {
        let value = self.property.value.substitute_inputs(|input| {
            let Input::Result(index) = input else {
                return None;
            };
            let Bracket { low, high } = bracket(self.measures[index as usize]);
            let open = || Expr::bounded_input(input, Bounds::real(low, high));
            Some(if low == high { low.into() } else { open() })
        });

        let Bounds {
            low,
            high,
            may_be_nan,
            ..
        } = value.bounds();
        (!may_be_nan && !value.can_fail()).then_some(Bracket { low, high })
    }

    /// `None` if it may have no value.
    pub fn value(&self) -> Option<Bracket> {
        self.range(|bracket| bracket)
    }

    /// A verdict that the brackets leave open is taken as a tie.
    pub fn solution(
        &self,
        method: Method,
        summary: String,
        explanation: String,
    ) -> Option<Solution> {
        let property = self.property;
        let range = self.value()?;
        let mut value = self.range(|bracket| Bracket::at(estimate(bracket)))?.low;
        let mut shown = (value, range);
        let mut warnings = Vec::new();

        if let Some(threshold) = property.threshold() {
            let measure = self.measures[threshold.measure];
            shown = (estimate(measure), measure);
            if range.low != range.high && [0.0, 1.0].contains(&threshold.bound) {
                // An exact bracket with any width means a chance strictly between 0 and 1. Bounds mean no such thing.
                if method == Method::Bounds {
                    return None;
                }
            } else if range.low != range.high {
                value = f64::from(!threshold.strict);
                warnings.push(too_close(threshold.bound).at(property.span, ""));
            }
        } else if property.is_verdict && range.low != range.high {
            return None;
        }
        if !property.is_verdict {
            warnings.extend(beyond_doubles(Bracket::at(value)).map(|it| it.at(property.span, "")));
        }

        Some(Solution {
            method,
            value: shown.0,
            interval: (shown.1.low, shown.1.high),
            verdict: property.is_verdict.then_some(value != 0.0),
            summary,
            explanation,
            warnings,
        })
    }
}
