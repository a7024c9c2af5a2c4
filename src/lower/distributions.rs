//! Distributions, and the ranges of their parameters.

use super::lowerer::{Env, Lower, Lowerer};
use super::value::Value;
use crate::check::functions::{Function, Law};
use crate::model::{Distribution, number};
use crate::source::{Diagnostic, Dialect, Span, codes};
use crate::syntax::tree::Argument;

/// FIG raises a normal draw that is smaller to this.
const SHORTEST_NORMAL: f64 = 1e-6;

#[derive(Clone, Copy)]
enum Demand {
    Finite,
    NotNegative,
    Positive,
    Count,
    Probability,
}

impl Demand {
    fn of(law: Law) -> &'static [Demand] {
        use Demand::*;
        match law {
            Law::Exponential | Law::Dirac => &[NotNegative],
            Law::Erlang => &[Count, Positive],
            Law::Gamma | Law::Weibull => &[Positive, Positive],
            Law::Rayleigh => &[Positive],
            Law::LogNormal | Law::Normal => &[Finite, NotNegative],
            Law::Uniform => &[NotNegative, NotNegative],
            Law::HyperExponential => &[Probability, Positive, Positive],
        }
    }

    /// What the value should be, if it is not.
    fn unmet_by(self, value: f64) -> Option<&'static str> {
        let (is_met, words) = match self {
            _ if !value.is_finite() => (false, "finite"),
            Self::Finite => return None,
            Self::NotNegative => (value >= 0.0, "0 or more"),
            Self::Positive => (value >= f64::MIN_POSITIVE, "positive"),
            Self::Count => (
                value >= 1.0 && value.fract() == 0.0,
                "a whole number from 1 up",
            ),
            Self::Probability => ((0.0..=1.0).contains(&value), "between 0 and 1"),
        };
        (!is_met).then_some(words)
    }
}

impl Lowerer<'_> {
    /// The caller has checked the number of arguments.
    pub fn distribution(
        &mut self,
        law: Law,
        arguments: &[Argument],
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        let function = Function::Draw(law);
        let mistake = |message: String| Diagnostic::new(codes::BAD_DISTRIBUTION, message);
        let is_figs = self.dialect(span) == Dialect::Fig;
        let mut values = [0.0; 3];
        for (position, (argument, demand)) in arguments.iter().zip(Demand::of(law)).enumerate() {
            let (value, at) = (self.expr(&argument.value, env)?, argument.value.span);
            if law == Law::Exponential && value.as_constant().is_none() {
                return Ok(Value::Rate(value));
            }
            values[position] = self.fixed(
                &value,
                env,
                at,
                &format!("a parameter of `{}`", function.name()),
            )?;
            if is_figs && matches!(demand, Demand::Count) {
                values[position] = values[position].round();
            }
            if let Some(words) = demand.unmet_by(values[position]) {
                let message = format!(
                    "`{}` of `{}` must be {words}",
                    function.parameters()[position],
                    function.name()
                );
                return self.fail(
                    env,
                    mistake(message).at(at, format!("this is {}", number(values[position]))),
                );
            }
        }
        let [a, b, c] = values;
        if law == Law::Dirac {
            self.note_fixed_delay(a, span);
        }

        Ok(Value::Distribution(match law {
            Law::Exponential => return Ok(Value::Rate(a.into())),
            Law::Uniform if a > b => {
                let message = format!(
                    "`uniform` needs its lower end first, but {} is more than {}",
                    number(a),
                    number(b)
                );
                return self.fail(env, mistake(message).at(span, ""));
            }
            Law::Normal if is_figs && b == 0.0 => Distribution::Dirac {
                at: a.max(SHORTEST_NORMAL),
            },
            Law::Normal if is_figs => Distribution::RaisedNormal {
                mean: a,
                deviation: b,
                least: SHORTEST_NORMAL,
            },
            Law::Normal if a <= 0.0 && b == 0.0 => {
                return self.fail(
                    env,
                    mistake("this `normal` never gives a positive delay".into()).at(span, ""),
                );
            }
            Law::Uniform if a == b => Distribution::Dirac { at: a },
            Law::LogNormal if b == 0.0 => Distribution::Dirac {
                at: libm::exp(a).min(f64::MAX),
            },
            Law::Erlang => Distribution::Erlang { phases: a, rate: b },
            Law::Gamma => Distribution::Gamma { shape: a, scale: b },
            Law::Weibull => Distribution::Weibull { shape: a, scale: b },
            Law::Rayleigh => Distribution::Rayleigh { scale: a },
            Law::LogNormal => Distribution::LogNormal {
                mean: a,
                deviation: b,
            },
            Law::Normal => Distribution::Normal {
                mean: a,
                deviation: b,
            },
            Law::Uniform => Distribution::Uniform { low: a, high: b },
            Law::HyperExponential => Distribution::HyperExponential {
                chance: a,
                rates: [b, c],
            },
            Law::Dirac => Distribution::Dirac { at: a },
        }))
    }
}
