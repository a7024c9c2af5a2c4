//! What a monitor can measure of a path: the last, least and greatest value, the integral and the mean.

use super::lowerer::{Env, Lower, Lowerer};
use super::monitor::malformed;
use super::value::{Sort, Value};
use crate::model::{Domain, Expr, Input, ModuleId, Role, VariableId};
use crate::source::Span;
use crate::syntax::tree;

impl Lowerer<'_> {
    /// `last`, `min`, `max`, `integral` or `mean` of the path so far.
    pub fn summary(
        &mut self,
        word: &str,
        argument: &tree::Expr,
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        let Some(rates) = self
            .asked
            .watches
            .iter()
            .find(|watch| watch.scope == env.scope)
            .map(|watch| watch.rates.clone())
        else {
            return self.misfit(env, span);
        };
        let (value, sort) = self.scalar(argument, env)?;
        if value.has_inputs() {
            return self.fail(
                env,
                malformed(
                    "a monitor cannot use the result of a property",
                    argument.span,
                ),
            );
        }
        let needs = |what: &str| {
            malformed(
                &format!("`{word}` needs {what} in the variables that flow"),
                argument.span,
            )
        };
        match (word, rates.polynomial(&value)) {
            ("last", _) => Ok(Value::Scalar(value, sort)),
            ("min", Some(line)) if line.len() <= 2 => Ok(Value::Scalar(
                -self.peak(-value, line.get(1).map(|slope| -slope), span),
                sort,
            )),
            ("max", Some(line)) if line.len() <= 2 => Ok(Value::Scalar(
                self.peak(value, line.get(1).cloned(), span),
                sort,
            )),
            ("min" | "max", _) => self.fail(env, needs("a value that is linear")),
            (_, None) => self.fail(env, needs("a polynomial")),
            (_, Some(polynomial)) => {
                self.check_time_flows(env, span)?;
                let area = self.integral(&polynomial, span);
                if word == "integral" {
                    return Ok(Value::Scalar(area, Sort::Real));
                }
                let time = self.integral(&[1.0.into()], span);
                Ok(Value::Scalar(
                    time.greater(0.0).choose(area / time, value),
                    Sort::Real,
                ))
            }
        }
    }

    fn add_summary(&mut self, domain: Domain, start: f64, span: Span) -> (ModuleId, VariableId) {
        let module = self.add_module("summary");
        (
            module,
            self.add_variable(self.text(span), module, domain, start, span),
        )
    }

    fn integral(&mut self, polynomial: &[Expr], span: Span) -> Expr {
        let (_, variable) = self.add_summary(Domain::Real, 0.0, span);
        let terms = polynomial
            .iter()
            .enumerate()
            .map(|(power, coefficient)| coefficient / (power + 1) as f64);
        let gain = terms
            .rev()
            .reduce(|higher, term| term + higher * Input::Stay)
            .unwrap_or(0.0.into())
            * Input::Stay;
        let gain = if gain.can_fail() {
            self.tangible().choose(gain, 0.0)
        } else {
            gain
        };
        self.model.variables[variable.index()].flow = Some(self.model.read(variable) + gain);
        self.model.read(variable)
    }

    /// The greatest value so far. That of a whole number is a whole number, so the model stays a Markov chain.
    fn peak(&mut self, value: Expr, slope: Option<Expr>, span: Span) -> Expr {
        let bounds = value.bounds();
        let is_count = !self.has_ties()
            && bounds.whole
            && bounds.lies_within(i32::MIN.into(), i32::MAX.into());
        let (module, variable) = match is_count {
            true => self.add_summary(
                Domain::Range {
                    low: bounds.low as i32,
                    high: bounds.high as i32,
                },
                bounds.low,
                span,
            ),
            false => self.add_summary(Domain::Real, f64::MIN, span),
        };
        let (earlier, tangible) = (self.model.read(variable), self.tangible());
        let tangible = if self.has_ties() {
            Expr::from(Input::Stay).greater(0.0)
        } else {
            tangible
        };
        let peak = earlier.max(&value);
        if is_count {
            self.add_step(
                module,
                Role::Witness,
                tangible,
                vec![(variable, peak.clone())],
                span,
            );
        } else {
            let by_the_end =
                slope.map_or(peak.clone(), |slope| peak.max(value + slope * Input::Stay));
            self.model.variables[variable.index()].flow =
                Some(tangible.choose(by_the_end, earlier));
        }
        peak
    }
}
