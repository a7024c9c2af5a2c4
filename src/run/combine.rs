//! Arithmetic on results. The measures share the chance of error equally, so that all their intervals hold at once as
//! often as asked, and interval arithmetic then gives one for the whole.

use crate::model::{Bounds, Expr, Input, Kind, Property};
use crate::source::Diagnostic;
use crate::stats::{Claim, Conclusion, Guarantee, Interval};

/// How a property's answer follows from its measures.
pub struct Formula {
    /// Reads nothing but the measures.
    value: Expr,
    is_verdict: bool,
    /// Set if the property compares one measure with a constant.
    comparison: Option<(usize, Claim)>,
    measures: usize,
}

impl Formula {
    pub fn of(property: &Property) -> Self {
        let value = property
            .value
            .substitute(|id| Some(Expr::constant(property.model.variable(id).start)));
        let comparison = property.threshold().map(|threshold| {
            (
                threshold.measure,
                Claim {
                    threshold: threshold.bound,
                    above: threshold.above,
                    strict: threshold.strict,
                },
            )
        });
        Self {
            value,
            is_verdict: property.is_verdict,
            comparison,
            measures: property.measures.len(),
        }
    }

    /// Whether the answer is the only measure, or the verdict of one test on it.
    pub fn is_direct(&self) -> bool {
        self.measures == 1
            && (self.comparison.is_some()
                || matches!(self.value.kind(), Kind::Input(Input::Result(_))))
    }

    pub fn claim(&self) -> Option<Claim> {
        self.comparison.map(|(_, claim)| claim)
    }

    /// Takes one conclusion for each measure. Fails if the formula does for values that are certain.
    pub fn conclude(&self, parts: &[Conclusion]) -> Result<Conclusion, Diagnostic> {
        if let [only] = parts
            && self.is_direct()
            && only.kind.is_some()
        {
            return Ok(only.clone());
        }
        let with = |value: &dyn Fn(&Conclusion, Input) -> Expr| {
            self.value.substitute_inputs(|input| match input {
                Input::Result(measure) => {
                    parts.get(measure as usize).map(|part| value(part, input))
                }
                _ => None,
            })
        };
        let at_estimates =
            with(&|part, _| Expr::constant(part.estimate.unwrap_or(f64::NAN))).evaluate(&[]);
        let is_sampled = parts.iter().any(|part| part.kind.is_some());
        let estimate = if is_sampled {
            at_estimates.ok()
        } else {
            Some(at_estimates?)
        };
        let bounds = with(&|part, input| {
            Expr::bounded_input(input, Bounds::real(part.interval.low, part.interval.high))
        })
        .unchecked()
        .bounds();

        let mut whole = Conclusion::certain(
            0.0,
            Interval::new(bounds.low, bounds.high),
            Guarantee::Numerical,
        );
        whole.estimate = estimate
            .filter(|value| !value.is_nan() && parts.iter().all(|part| part.estimate.is_some()));
        whole.guarantee = parts
            .iter()
            .map(|part| part.guarantee)
            .fold(Guarantee::Numerical, Guarantee::max);
        whole.is_believable = parts.iter().all(|part| part.is_believable);
        if self.is_verdict {
            whole.verdict = bounds
                .single()
                .filter(|_| whole.is_believable)
                .map(|truth| truth != 0.0);
            (whole.estimate, whole.interval) = match self.comparison {
                Some((measure, _)) => (parts[measure].estimate, parts[measure].interval),
                None => (
                    whole.verdict.map(f64::from),
                    whole
                        .verdict
                        .map_or(Interval::UNIT, |truth| Interval::point(truth.into())),
                ),
            };
        }
        Ok(whole)
    }
}
