//! Filters, which make one result of a property's values in many states.

use super::lowerer::{Env, Lower, Lowerer};
use super::value::{Sort, Value};
use crate::model::{Expr, FilterOp, Question};
use crate::source::Span;
use crate::syntax::tree::{self, Argument};

/// Results of the solver that differ by less than this share are equal for `argmin` and `argmax`. Rounding alone sets
/// symmetric states that far apart.
const SAME_RESULT: f64 = 1e-9;

impl Lowerer<'_> {
    /// `P=? [ F a {states}{max} ]`
    pub fn old_filter(
        &mut self,
        value: Value,
        parts: &[tree::Expr],
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        if parts.is_empty() {
            return Ok(value);
        }
        let has = |word| parts.iter().any(|part| part.as_name() == Some(word));
        let conditions = parts
            .iter()
            .filter(|part| !matches!(part.as_name(), Some("min" | "max")));
        let states = Expr::all(
            conditions
                .map(|part| self.expr(part, env))
                .collect::<Lower<Vec<_>>>()?,
        );
        let (value, sort) = self.scalar_of(value, env, span)?;
        let op = match (has("min"), has("max")) {
            _ if sort == Sort::Bool => FilterOp::ForAll,
            (true, true) => FilterOp::Range,
            (true, false) => FilterOp::Min,
            (false, true) => FilterOp::Max,
            (false, false) => FilterOp::State,
        };
        Ok(self.filtered(op, value, sort, states, span))
    }

    pub fn filter(&mut self, arguments: &[Argument], env: &Env, span: Span) -> Lower<Value> {
        let [operation, value, states @ ..] = arguments else {
            return self.misfit(env, span);
        };
        let (value, sort) = self.scalar(&value.value, env)?;
        let states = states
            .first()
            .map_or(Ok(true.into()), |states| self.expr(&states.value, env))?;
        let word = operation.value.as_name().unwrap_or_default();
        let (op, sort) = match word {
            "min" | "argmin" => (FilterOp::Min, Sort::Real),
            "max" | "argmax" => (FilterOp::Max, Sort::Real),
            "sum" | "+" => (FilterOp::Sum, Sort::Real),
            "avg" => (FilterOp::Average, Sort::Real),
            "count" => (FilterOp::Count, Sort::Real),
            "range" => (FilterOp::Range, Sort::Real),
            "forall" | "&" => (FilterOp::ForAll, Sort::Bool),
            "exists" | "|" => (FilterOp::Exists, Sort::Bool),
            "first" => (FilterOp::First, sort),
            "state" => (FilterOp::State, sort),
            _ => return Ok(Value::Scalar(value, sort)),
        };
        if word.starts_with("arg") {
            let extreme = self.measure(
                Question::Filter {
                    op,
                    value: value.clone(),
                    states: states.clone(),
                },
                span,
            );
            let is_near = (&value - &extreme).abs().less(extreme.abs() * SAME_RESULT);
            let is_extreme = value.equals(extreme) | is_near & value.has_inputs();
            return Ok(Value::truth(states & is_extreme));
        }
        // With one initial state this filter changes nothing, and without it the property can be simulated.
        let is_start =
            self.model.start_set.is_none() && self.asked.built_in[0].as_ref() == Some(&states);
        if is_start && self.depth == 1 {
            return Ok(Value::Scalar(value, sort));
        }
        Ok(self.filtered(op, value, sort, states, span))
    }

    fn filtered(
        &mut self,
        op: FilterOp,
        value: Expr,
        sort: Sort,
        states: Expr,
        span: Span,
    ) -> Value {
        let result = self.measure(Question::Filter { op, value, states }, span);
        Value::Scalar(
            if sort == Sort::Bool {
                result.truth()
            } else {
                result
            },
            sort,
        )
    }
}
