//! The file's properties. No answer depends on a choice, so each minimum equals its maximum.

use std::ops::Range;

use super::expression::only_operand;
use super::rewards::Accumulation;
use super::{ModelType, Read, Reader, by_name, name_of};
use crate::import::json::Json;
use crate::import::term::{Sort, Term};
use crate::import::text::{Text, text};
use crate::source::Span;

pub(super) struct Property<'a> {
    pub name: &'a str,
    pub span: Span,
    /// The translation, or why there is none.
    pub value: Read<Term>,
    /// The positions of its reward structures.
    pub rewards: Range<usize>,
}

impl<'a> Reader<'a> {
    pub(super) fn read_properties(&mut self, model: &'a Json) -> Read<Vec<Property<'a>>> {
        let written = model.list("properties")?;
        by_name(written, |_, _| ())?;

        let mut properties = Vec::new();
        for json in written {
            json.holds_only(&["name", "expression"])?;
            (self.property, self.operators) = (name_of(json)?, Some(0));

            let first = self.rewards.len();
            let value = self.scalar(json.required("expression")?);
            if value.is_err() {
                self.rewards.truncate(first);
            }

            properties.push(Property {
                name: self.property,
                span: json.required("name")?.span,
                value,
                rewards: first..self.rewards.len(),
            });
        }

        self.operators = None;
        Ok(properties)
    }

    /// An operator that only properties have. `op` is its name.
    pub(super) fn operator(&mut self, json: &'a Json, op: &'a Json) -> Read<Term> {
        let name = op.string()?;
        let is_outermost = self.operators == Some(0);

        self.operators = self.operators.map(|around| around + 1);
        let term = match name {
            "filter" => self.filter(json, is_outermost),
            "Pmin" | "Pmax" => only_operand(json)
                .and_then(|path| self.condition(path))
                .map(|path| question("P", path.plain())),
            "Smin" | "Smax" => self.long_run(json),
            "Emin" | "Emax" => self.expectation(json),
            "U" | "W" | "R" | "F" | "G" => self.path(json, name),
            "initial" => Ok(Term::written("\"init\"".into(), Sort::Bool)),
            "deadlock" => Ok(Term::written("\"deadlock\"".into(), Sort::Bool)),
            _ => Err(op.unsupported(format!("the operator `{name}`"))),
        };
        self.operators = self.operators.map(|around| around - 1);

        // The text of an operator hides the size of what it was made of.
        let term = term?;
        self.budget
            .spend(term.plain().as_str().len() / 4, json.span)?;
        Ok(term)
    }

    fn filter(&mut self, json: &'a Json, is_outermost: bool) -> Read<Term> {
        json.holds_only(&["op", "fun", "values", "states"])?;
        let (function, states) = (json.required("fun")?, json.required("states")?);
        let values = self.scalar(json.required("values")?)?;

        let (word, sort) = match function.string()? {
            word @ ("min" | "max" | "sum" | "avg" | "count") => (word, Sort::Real),
            "∀" => ("forall", Sort::Bool),
            "∃" => ("exists", Sort::Bool),
            word @ ("argmin" | "argmax") if !is_outermost => (word, Sort::Bool),
            "values" => ("state", values.sort),
            other => return Err(function.unsupported(format!("the filter `{other}` here"))),
        };

        // A property without a filter speaks of the initial states, and can be simulated.
        let is_of_start = is_outermost && states.get("op").is_some_and(|op| op.is("initial"));
        if is_of_start && (word == "state" || word != "count" && !self.has_start_condition()) {
            return Ok(values);
        }

        let states = self.condition(states)?;
        let filter = text![
            "filter(",
            word,
            ", ",
            values.plain(),
            ", ",
            states.plain(),
            ")"
        ];
        Ok(Term::written(filter, sort))
    }

    fn long_run(&mut self, json: &'a Json) -> Read<Term> {
        json.holds_only(&["op", "exp", "accumulate"])?;
        let (written, accumulation) = (json.required("exp")?, self.accumulation(json)?);
        let mut value = self.scalar(written)?;

        if value.sort == Sort::Bool {
            if accumulation.is_none() {
                return Ok(question("S", value.plain()));
            }
            value = value.choose(1.0, 0.0);
        }

        Self::check_reward(&value, written)?;

        // Read to the letter, a plain variable would be earned again on each step. No tool does that.
        let is_transient = |name: &_| {
            let position = self.positions.get(name);
            position.is_some_and(|at| self.variables[*at].transient.is_some())
        };
        let accumulation = accumulation.unwrap_or(Accumulation {
            steps: value.reads(is_transient),
            time: true,
            exit: false,
        });

        let reward = self.add_reward(value, accumulation, written.span);
        Ok(reward_question(&reward.name, "S".into()))
    }

    fn expectation(&mut self, json: &'a Json) -> Read<Term> {
        const ENDS: [&str; 3] = ["reach", "step-instant", "time-instant"];
        json.holds_only(&["op", "exp", "accumulate", ENDS[0], ENDS[1], ENDS[2]])?;
        let (written, accumulation) = (json.required("exp")?, self.accumulation(json)?);
        let value = self.number(written)?;
        Self::check_reward(&value, written)?;

        let mut ends = ENDS
            .into_iter()
            .filter_map(|member| Some((member, json.get(member)?)));
        let end = ends.next();
        if let Some(((first, _), (second, place))) = end.zip(ends.next()) {
            return Err(place.unsupported(format!("`{second}` together with `{first}`")));
        }

        let clock = match self.model_type {
            ModelType::Dtmc => "step-instant",
            _ => "time-instant",
        };
        let mut earns = Term::from(true);
        let path = match (end, accumulation) {
            (None, Some(_)) => "C".into(),
            (None, None) => return Err(json.expected("`accumulate` or an instant")),
            (Some(("reach", goal)), Some(_)) => {
                let mut goal = self.condition(goal)?;
                if self.may_flicker(&goal) {
                    goal = super::paths::once(&goal);
                    earns = goal.clone().not();
                }
                text!["F ", goal.atom()]
            }
            (Some(("reach", goal)), None) => {
                return Err(goal.unsupported("`reach` without `accumulate`"));
            }
            (Some((member, place)), _) if member != clock => {
                return Err(place.unsupported(format!("`{member}` in a model of this type")));
            }
            (Some((_, instant)), Some(_)) => text!["C<=", self.number(instant)?.atom()],
            (Some((_, instant)), None) => text!["I=", self.number(instant)?.atom()],
        };

        let accumulation = accumulation.unwrap_or(Accumulation {
            time: true,
            ..Accumulation::default()
        });
        let reward = self.add_reward(value, accumulation, written.span);
        reward.earns = earns;
        Ok(reward_question(&reward.name, path))
    }
}

fn question(operator: &str, body: Text) -> Term {
    Term::written(text![operator, "=? [ ", body, " ]"], Sort::Real)
}

fn reward_question(reward: &str, body: Text) -> Term {
    question(&format!("R{{\"{reward}\"}}"), body)
}
