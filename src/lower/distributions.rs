//! Calls of distributions to delays.

use super::lowerer::{Env, Lower, Lowerer};
use super::value::Value;
use crate::check::DistributionCall;
use crate::model::{Delay, Distribution, Expr, Flaw, Law, Question, number};
use crate::source::{Diagnostic, Dialect, Span, codes, limits};
use crate::syntax::tree::Argument;

/// This many observed values in a copy count as one term of the model.
const VALUES_FOR_A_TERM: usize = 16;

impl Lowerer<'_> {
    pub fn distribution(&mut self, arguments: &[Argument], env: &Env, span: Span) -> Lower<Value> {
        let is_figs = self.dialect(span) == Dialect::Fig;
        let (law, order) = match self.program.distribution_call(span) {
            Some(DistributionCall::Of(Law::Normal, order)) if is_figs => (Law::RaisedNormal, order),
            Some(DistributionCall::Of(law, order)) => (*law, order),
            Some(DistributionCall::Observed(it)) => return Ok(Value::Delay(it.clone().into())),
            None => return self.misfit(env, span),
        };

        let (mut numbers, mut places, mut parts) = (Vec::new(), Vec::new(), Vec::new());
        for (parameter, &position) in order.iter().enumerate() {
            let written = &arguments[position].value;
            let values = match self.value(written, env)? {
                part if law.takes_a_part(parameter) => {
                    parts.push(self.delay_of(&part, env, written.span)?);
                    continue;
                }
                Value::Array(values) => values.values().cloned().collect(),
                value => vec![value],
            };
            for value in values {
                numbers.push(self.parameter(value, env, written.span)?);
                places.push(written.span);
            }
        }

        match (law, &mut numbers[..]) {
            (Law::Erlang, [phases, _]) if is_figs => *phases = (&*phases + 0.5).floor(),
            (Law::Dirac, [at]) => self.note_fixed_delay(at.as_constant().unwrap_or(0.0), span),
            (Law::Exponential, [rate]) => match rate.as_constant() {
                None | Some(0.0..f64::INFINITY) => return Ok(Value::Rate(rate.clone())),
                Some(_) => {}
            },
            (Law::ExponentialByMean, [mean]) if mean.as_constant().is_none() => {
                let message = "`mean` of `exponential` must be positive, but it is {}";
                let fault = || self.fault(env, codes::BAD_DISTRIBUTION, places[0], message);
                let mean = mean.require_within(f64::MIN_POSITIVE, f64::MAX, fault);
                return Ok(Value::Rate(Expr::from(1.0) / mean));
            }
            _ => {}
        }

        Ok(
            match self.compose(law, numbers, parts, &places, env, span)? {
                Delay::Constant(Distribution::Exponential { rate }) => Value::Rate(rate.into()),
                delay => Value::Delay(delay),
            },
        )
    }

    /// What a clock draws from. Where the state picks a distribution, it does so when the delay is drawn.
    pub fn delay_of(&mut self, value: &Value, env: &Env, span: Span) -> Lower<Delay> {
        match value {
            Value::Delay(delay) => Ok(delay.clone()),
            Value::Rate(rate) => self.compose(
                Law::Exponential,
                vec![rate.clone()],
                Vec::new(),
                &[span],
                env,
                span,
            ),
            Value::Picked(_) => {
                let (mut weights, mut parts) = (Vec::new(), Vec::new());
                for (condition, option) in value.alternatives() {
                    weights.push(condition);
                    parts.push(self.delay_of(option, env, span)?);
                }
                self.compose(Law::Mixture, weights, parts, &[], env, span)
            }
            _ => self.misfit(env, span),
        }
    }

    /// Means over an unbounded time rest on the central limit theorem, which needs delays with a finite variance.
    pub fn warn_of_heavy_tails(&mut self, question: &Question, asked: Span) {
        let sums_delays = match question {
            Question::LongRun(_) | Question::RewardUntil { .. } => true,
            Question::Cumulative { to, .. } => to.is_infinite(),
            Question::AtEnd { value, .. } => !value.bounds().is_finite(),
            _ => false,
        };
        let clocks = self.base.clocks.iter().filter(|_| sums_delays);
        let mut tails = clocks.map(|clock| (clock.delay.typical().tail_index(), clock.span));
        let Some((index, delay)) = tails.find(|(index, _)| *index <= 2.0) else {
            return;
        };

        let message = if index <= 1.0 {
            "a delay has no finite mean, so the true answer may be infinite or may not exist"
        } else {
            "a delay has no finite variance, so the interval may be too narrow"
        };
        self.report(
            Diagnostic::new(codes::INFINITE_VARIANCE, message)
                .at(delay, format!("its tail has the shape {}", number(index)))
                .at(asked, "this asks for a mean without a time bound")
                .help("give the delay a longest value with `truncated`, or ask with a time bound"),
        );
    }

    fn parameter(&mut self, value: Value, env: &Env, span: Span) -> Lower<Expr> {
        let (value, _) = self.scalar_of(value, env, span)?;
        if value.has_inputs() {
            let message = "a parameter of a distribution cannot be drawn at random";
            let mistake = Diagnostic::new(codes::MISPLACED, message).at(span, "");
            return self.fail(env, mistake.help("write it as a `mixture`"));
        }

        if value.can_fail() && value.variables().is_empty() {
            return self.fixed(&value, env, span, "a parameter").map(Expr::from);
        }
        Ok(value)
    }

    /// `places` are those of the numbers.
    fn compose(
        &mut self,
        law: Law,
        numbers: Vec<Expr>,
        parts: Vec<Delay>,
        places: &[Span],
        env: &Env,
        span: Span,
    ) -> Lower<Delay> {
        let size: usize = parts.iter().map(Delay::size).sum();
        if size > limits::DISTRIBUTION_PARTS {
            let message = format!(
                "a distribution may be made of {} others at most",
                limits::DISTRIBUTION_PARTS
            );
            return self.fail(
                env,
                Diagnostic::new(codes::PAST_A_LIMIT, message).at(span, ""),
            );
        }

        let copied = parts
            .iter()
            .filter_map(Delay::constant)
            .filter(|_| law != Law::Mixture);
        let values: usize = copied.map(Distribution::observed_values).sum();
        self.spend(size + values / VALUES_FOR_A_TERM, env, span)?;

        Delay::new(law, numbers, parts).or_else(|Flaw { message, culprit }| {
            let (place, label) = culprit.map_or((span, String::new()), |(position, value)| {
                let place = places.get(position).copied().unwrap_or(span);
                (place, format!("this is {}", number(value)))
            });
            let mistake = Diagnostic::new(codes::BAD_DISTRIBUTION, message);
            self.fail(env, mistake.at(place, label))
        })
    }
}
