//! Path formulas, with their bounds on time, steps and rewards.

use super::rewards::Accumulation;
use super::{ModelType, Read, Reader};
use crate::import::json::Json;
use crate::import::term::{Head, Sign, Sort, Term};
use crate::import::text::{Text, text};

#[derive(Default)]
struct Interval {
    /// Each end, with the sign that a value within has towards it.
    lower: Option<(Sign, Term)>,
    upper: Option<(Sign, Term)>,
}

/// `hold U goal`, or its negation. Every temporal operator can be written so.
struct Until {
    hold: Term,
    goal: Term,
    is_negated: bool,
}

impl<'a> Reader<'a> {
    pub(super) fn path(&mut self, json: &'a Json, op: &str) -> Read<Term> {
        let is_prefix = matches!(op, "F" | "G");
        let operands: &[&str] = if is_prefix {
            &["exp"]
        } else {
            &["left", "right"]
        };
        json.holds_only(
            &[
                operands,
                &["op", "time-bounds", "step-bounds", "reward-bounds"],
            ]
            .concat(),
        )?;

        let (left, right) = match is_prefix {
            true => (true.into(), self.condition(json.required("exp")?)?),
            false => (
                self.condition(json.required("left")?)?,
                self.condition(json.required("right")?)?,
            ),
        };
        let mut until = Until::of(op, left, right);

        let (window, counted) = match (self.model_type, json.get("time-bounds")) {
            (ModelType::Dtmc, Some(bounds)) => {
                return Err(bounds.malformed("a `dtmc` has no time, so it takes `step-bounds`"));
            }
            (ModelType::Dtmc, None) => (self.interval(json.get("step-bounds"))?, None),
            (_, bounds) => (self.interval(bounds)?, json.get("step-bounds")),
        };
        let mut may_flicker = self.may_flicker(&until.hold) || self.may_flicker(&until.goal);

        if let Some(bounds) = counted {
            let steps = Accumulation {
                steps: true,
                ..Accumulation::default()
            };
            self.bound_reward(&mut until, 1.0.into(), steps, bounds, &window)?;
        }
        for bound in json.list("reward-bounds")? {
            bound.holds_only(&["exp", "accumulate", "bounds"])?;
            let value = self.number(bound.required("exp")?)?;
            Self::check_reward(&value, bound)?;
            let accumulation = self.accumulation(bound)?;
            let accumulation = accumulation.ok_or_else(|| bound.expected("`accumulate`"))?;

            self.bound_reward(
                &mut until,
                value,
                accumulation,
                bound.required("bounds")?,
                &window,
            )?;
        }

        let has_totals = counted.is_some() || !json.list("reward-bounds")?.is_empty();
        may_flicker |= has_totals && self.model_type == ModelType::MarkovAutomaton;
        if may_flicker && !(until.hold.is(1.0) && window.is_an_instant()) {
            if window.starts_late() {
                let what = "a lower time bound on a formula that immediate steps can change";
                return Err(json.required("time-bounds")?.unsupported(what));
            }
            until.see_every_state();
        }

        Ok(until.term(window.text(self.model_type)))
    }

    /// Whether a condition may hold in a state in which no time passes, and no longer once it does. Our properties do
    /// not see such a state, and JANI's do.
    pub(super) fn may_flicker(&self, condition: &Term) -> bool {
        self.model_type == ModelType::MarkovAutomaton
            && (condition.reads(|name| self.set_at_once.contains(name)) || holds_text(condition))
    }

    fn interval(&mut self, json: Option<&'a Json>) -> Read<Interval> {
        let Some(json) = json else {
            return Ok(Interval::default());
        };
        json.holds_only(&["lower", "lower-exclusive", "upper", "upper-exclusive"])?;

        let mut end = |member: &str, [inclusive, exclusive]: [Sign; 2]| -> Read<_> {
            let is_exclusive = json.flag(&format!("{member}-exclusive"))?;
            let value = json.get(member).map(|it| self.number(it)).transpose()?;
            Ok(value.map(|value| (if is_exclusive { exclusive } else { inclusive }, value)))
        };
        Ok(Interval {
            lower: end("lower", [Sign::AtLeast, Sign::Greater])?,
            upper: end("upper", [Sign::AtMost, Sign::Less])?,
        })
    }

    fn bound_reward(
        &mut self,
        until: &mut Until,
        value: Term,
        accumulation: Accumulation,
        bounds: &'a Json,
        window: &Interval,
    ) -> Read<()> {
        let interval = self.interval(Some(bounds))?;
        let Some((_, furthest)) = interval.upper.as_ref().or(interval.lower.as_ref()) else {
            return Err(bounds.expected("`lower` or `upper`"));
        };

        // Such a bound can come to hold in the middle of a stay.
        if accumulation.time && (interval.starts_late() || window.starts_late()) {
            return Err(bounds.unsupported("a lower bound beside a reward that grows with time"));
        }

        // The total need not be told apart beyond the furthest bound.
        let most = match furthest.sort {
            Sort::Int => furthest.clone(),
            _ => Term::function("floor", [furthest.clone()]),
        };
        let most = most.join(Sign::Plus, 1.0).plain();

        let reward = self.add_reward(value, accumulation, bounds.span);
        reward.is_bounded = true;
        let total = Term::written(
            text!["earned(\"", &reward.name, "\", ", most, ")"],
            Sort::Real,
        );

        let [above, below] = [interval.lower, interval.upper]
            .map(|end| end.map_or(true.into(), |(sign, end)| total.clone().join(sign, end)));
        until.goal = until.goal.clone().and(above).and(&below);
        until.hold = until.hold.clone().and(below);
        Ok(())
    }
}

/// Whether a term holds an operator of properties, which hides what it reads.
pub(super) fn holds_text(term: &Term) -> bool {
    matches!(term.head, Head::Written(_) | Head::Path(_)) || term.parts.iter().any(holds_text)
}

pub(super) fn once(condition: &Term) -> Term {
    Term::written(text!["once(", condition.plain(), ")"], Sort::Bool)
}

impl Until {
    fn of(op: &str, left: Term, right: Term) -> Self {
        let (hold, goal) = match op {
            "U" | "F" => (left, right),
            "G" => (left, right.not()),
            "R" => (left.not(), right.not()),
            _ => (
                left.clone().and(right.clone().not()),
                left.not().and(right.not()),
            ),
        };
        let is_negated = !matches!(op, "U" | "F");
        Self {
            hold,
            goal,
            is_negated,
        }
    }

    /// Makes the states in which no time passes count: whichever of success and failure comes first is remembered.
    fn see_every_state(&mut self) {
        if !self.hold.is(1.0) {
            self.hold = once(&self.hold.clone().not().and(self.goal.clone().not())).not();
        }
        self.goal = once(&self.goal.clone().and(&self.hold));
    }

    fn term(self, window: Text) -> Term {
        let start = match self.hold.is(1.0) {
            true => text!["F"],
            false => text![self.hold.atom(), " U"],
        };
        let formula = Term::path_formula(text![start, window, " ", self.goal.atom()]);

        if self.is_negated {
            formula.not()
        } else {
            formula
        }
    }
}

impl Interval {
    fn starts_late(&self) -> bool {
        (self.lower.as_ref()).is_some_and(|(sign, end)| *sign == Sign::Greater || !end.is(0.0))
    }

    fn is_an_instant(&self) -> bool {
        let ends = self.lower.as_ref().zip(self.upper.as_ref());
        self.starts_late() && ends.is_some_and(|((_, lower), (_, upper))| lower.is_like(upper))
    }

    /// As the bound of a temporal operator.
    fn text(self, model_type: ModelType) -> Text {
        let closed = |(sign, end): (Sign, Term)| match (model_type, sign) {
            (ModelType::Dtmc, Sign::Greater) => end.join(Sign::Plus, 1.0).plain(),
            (ModelType::Dtmc, Sign::Less) => end.join(Sign::Minus, 1.0).plain(),
            _ => end.plain(),
        };

        match (self.lower, self.upper) {
            (Some(lower), Some(upper)) => text!["[", closed(lower), ", ", closed(upper), "]"],
            (Some((sign, end)), None) | (None, Some((sign, end))) => {
                let bound = if end.literal().is_some() {
                    end.atom()
                } else {
                    text!["(", end.plain(), ")"]
                };
                text![sign.word(), bound]
            }
            (None, None) => Text::default(),
        }
    }
}
