//! Filters: one number for a set of states, with PRISM's meanings.

use super::BAD_FILTER;
use super::measure::{Field, Solver};
use crate::halt::Halt;
use crate::model::{Expr, FilterOp};
use crate::numeric::{Bracket, Solution};
use crate::source::{Diagnostic, Span};

impl Solver<'_> {
    pub fn filter(
        &self,
        op: FilterOp,
        value: &Expr,
        states: &Expr,
        span: Span,
    ) -> Result<Field, Halt> {
        let chosen: Vec<usize> = (0..)
            .zip(self.holds(states)?)
            .filter_map(|(state, holds)| holds.then_some(state))
            .collect();
        let refuse = |message: String, help: &str| {
            Diagnostic::new(BAD_FILTER, message).at(span, "").help(help)
        };
        if chosen.is_empty() {
            let message = "no reachable state meets this filter's condition".to_owned();
            return Err(refuse(
                message,
                "widen the condition, or leave it out to take every state",
            )
            .into());
        }
        if op == FilterOp::State && chosen.len() > 1 {
            let message = format!(
                "this filter needs a single state, but {} reachable states meet its condition",
                chosen.len()
            );
            return Err(refuse(
                message,
                "narrow the condition, or use `min`, `max`, `avg` or `range`",
            )
            .into());
        }
        let all = self.values(&states.choose(value, 0.0))?;
        let values = || chosen.iter().map(|&state| all[state]);
        let range = Bracket::of(values());
        let result = match op {
            FilterOp::Min => range.low,
            FilterOp::Max => range.high,
            FilterOp::Range => range.middle(),
            FilterOp::Sum => values().sum(),
            FilterOp::Average => values().sum::<f64>() / chosen.len() as f64,
            FilterOp::Count => values().filter(|&value| value != 0.0).count() as f64,
            FilterOp::ForAll => values().all(|value| value != 0.0).into(),
            FilterOp::Exists => values().any(|value| value != 0.0).into(),
            FilterOp::First | FilterOp::State => all[self.first(&chosen)],
        };
        let is_exact = value.bounds().whole
            || matches!(op, FilterOp::Count | FilterOp::ForAll | FilterOp::Exists);
        let error = if is_exact {
            0.0
        } else {
            self.error_in(value) + f64::EPSILON * chosen.len() as f64
        };
        let solution = Solution {
            values: vec![result; self.space.len()],
            error,
        };
        Ok(Field {
            range: (op == FilterOp::Range).then_some(range),
            ..solution.into()
        })
    }

    /// PRISM orders states by their values, with the global variables first.
    fn first(&self, states: &[usize]) -> usize {
        let variables = &self.space.model.variables;
        let mut order: Vec<usize> = (0..variables.len()).collect();
        order.sort_by_key(|&variable| variables[variable].module.is_some());
        let key = |number: usize| {
            let state = self.space.state(number);
            order
                .iter()
                .map(|&variable| state[variable])
                .collect::<Vec<f64>>()
        };
        let keyed = states.iter().map(|&number| (key(number), number));
        keyed
            .reduce(|least, other| if other.0 < least.0 { other } else { least })
            .map_or(0, |(_, number)| number)
    }
}
