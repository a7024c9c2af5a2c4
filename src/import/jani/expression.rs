//! JANI's expressions to terms.

use std::f64::consts::{E, PI};

use super::{Read, Reader, unknown};
use crate::import::json::{Json, Value};
use crate::import::term::{Sign, Sort, Term, too_deep};
use crate::source::limits;

const SIGNS: [(&str, Sign); 12] = [
    ("∨", Sign::Or),
    ("∧", Sign::And),
    ("=", Sign::Equal),
    ("≠", Sign::NotEqual),
    ("<", Sign::Less),
    ("≤", Sign::AtMost),
    (">", Sign::Greater),
    ("≥", Sign::AtLeast),
    ("+", Sign::Plus),
    ("-", Sign::Minus),
    ("*", Sign::Times),
    ("/", Sign::Divide),
];

impl<'a> Reader<'a> {
    /// A single value, as opposed to an array.
    pub(super) fn scalar(&mut self, json: &'a Json) -> Read<Term> {
        let term = self.term(json)?;
        match term.shape.is_empty() {
            true => Ok(term),
            false => Err(json.expected("a single value, not an array,")),
        }
    }

    pub(super) fn condition(&mut self, json: &'a Json) -> Read<Term> {
        let term = self.scalar(json)?;
        match term.sort {
            Sort::Bool => Ok(term),
            _ => Err(json.expected("a condition, not a number,")),
        }
    }

    pub(super) fn number(&mut self, json: &'a Json) -> Read<Term> {
        let term = self.scalar(json)?;
        match term.sort {
            Sort::Bool => Err(json.expected("a number, not a condition,")),
            _ => Ok(term),
        }
    }

    /// The expression of a guard, a rate or a probability, which stands in an object of its own.
    pub(super) fn wrapped(owner: &'a Json, member: &str) -> Read<Option<&'a Json>> {
        let inside = |wrapper: &'a Json| {
            wrapper.holds_only(&["exp"])?;
            wrapper.required("exp")
        };
        owner.get(member).map(inside).transpose()
    }

    pub(super) fn term(&mut self, json: &'a Json) -> Read<Term> {
        if self.depth >= limits::DEFINITION_DEPTH {
            return Err(too_deep(json.span));
        }

        self.depth += 1;
        let term = match &json.value {
            Value::Bool(holds) => Ok((*holds).into()),
            Value::Number(number) => Ok((*number).into()),
            Value::String(name) => self.named(json, name),
            Value::Object(_) => self.operation(json),
            _ => Err(json.expected("an expression")),
        };
        self.depth -= 1;

        self.budget.admit(term?.at(json.span), json.span)
    }

    fn named(&self, json: &Json, name: &str) -> Read<Term> {
        let bound = self.bound.iter().rfind(|(bound, _)| *bound == name);
        let scopes = [&self.local.values, &self.global.values];

        let found = bound.map(|(_, term)| term);
        match found.or_else(|| scopes.iter().find_map(|values| values.get(name))) {
            Some(term) => Ok(term.clone()),
            None => {
                let known = scopes.iter().flat_map(|values| values.keys().copied());
                Err(unknown(json, name, "constant or variable", known))
            }
        }
    }

    fn operation(&mut self, json: &'a Json) -> Read<Term> {
        if let Some(distribution) = json.get("distribution") {
            let name = distribution.string()?;
            return Err(distribution.unsupported(format!("sampling from `{name}`")));
        }
        if let Some(constant) = json.get("constant") {
            return match constant.string()? {
                "e" => Ok(E.into()),
                "π" => Ok(PI.into()),
                other => Err(constant.unsupported(format!("the constant `{other}`"))),
            };
        }

        let written = json.required("op")?;
        let op = written.string()?;
        if let Some((_, sign)) = SIGNS.iter().find(|(known, _)| *known == op) {
            let (left, right) = self.operands(json, *sign)?;
            return Ok(left.join(*sign, right));
        }

        Ok(match op {
            "¬" => self.condition(only_operand(json)?)?.not(),
            "⇒" => {
                let (left, right) = self.operands(json, Sign::Or)?;
                left.not().join(Sign::Or, right)
            }
            "%" | "min" | "max" | "pow" | "log" => {
                let (left, right) = self.operands(json, Sign::Plus)?;
                Term::function(if op == "%" { "mod" } else { op }, [left, right])
            }
            "floor" | "ceil" | "abs" | "sgn" | "exp" => {
                Term::function(op, [self.number(only_operand(json)?)?])
            }
            "trc" => self.number(only_operand(json)?)?.truncate(),
            "sinh" | "cosh" | "tanh" => {
                let operand = self.number(only_operand(json)?)?;
                Term::hyperbolic(op, &operand).expect("the name is known")
            }
            "ite" => self.choice(json)?,
            "aa" => self.access(json)?,
            "av" => self.array_value(json)?,
            "ac" => self.array_constructor(json)?,
            "call" => self.call(json)?,
            _ if self.operators.is_some() => self.operator(json, written)?,
            _ => return Err(written.unsupported(format!("the operator `{op}`"))),
        })
    }

    /// The two operands, with the types that a sign asks for.
    fn operands(&mut self, json: &'a Json, sign: Sign) -> Read<(Term, Term)> {
        json.holds_only(&["op", "left", "right"])?;
        let read = match sign {
            Sign::Or | Sign::And => Self::condition,
            Sign::Equal | Sign::NotEqual => Self::scalar,
            _ => Self::number,
        };

        let left = read(self, json.required("left")?)?;
        Ok((left, read(self, json.required("right")?)?))
    }

    fn choice(&mut self, json: &'a Json) -> Read<Term> {
        json.holds_only(&["op", "if", "then", "else"])?;
        let condition = self.condition(json.required("if")?)?;
        let yes = self.term(json.required("then")?)?;
        let no = self.like(&yes, json.required("else")?)?;

        Ok(condition.choose(yes, no))
    }

    /// A term that could stand in the place of another.
    pub(super) fn like(&mut self, other: &Term, json: &'a Json) -> Read<Term> {
        let term = self.term(json)?;
        let differ =
            |(a, b): (&Term, &Term)| a.literal().zip(b.literal()).is_some_and(|(a, b)| a != b);

        if (term.sort == Sort::Bool) != (other.sort == Sort::Bool)
            || term.shape.len() != other.shape.len()
        {
            let brackets = "[]".repeat(other.shape.len());
            Err(json.expected(&format!(
                "a value of the type `{}{brackets}`",
                other.sort.word()
            )))
        } else if term.shape.iter().zip(&other.shape).any(differ) {
            Err(json.unsupported("an array of another length in this place"))
        } else {
            Ok(term)
        }
    }

    fn access(&mut self, json: &'a Json) -> Read<Term> {
        json.holds_only(&["op", "exp", "index"])?;
        let written = json.required("exp")?;
        let array = self.term(written)?;
        if array.shape.is_empty() {
            return Err(written.expected("an array"));
        }

        let index = self.number(json.required("index")?)?;
        self.budget.visit(&array, json.span)?;
        Ok(array.index(index))
    }

    fn array_value(&mut self, json: &'a Json) -> Read<Term> {
        json.holds_only(&["op", "elements"])?;
        let Some((first, rest)) = json.list("elements")?.split_first() else {
            return Err(json.expected("an array with at least one element"));
        };

        let mut elements = vec![self.term(first)?];
        for element in rest {
            elements.push(self.like(&elements[0], element)?);
        }
        Ok(Term::list(elements))
    }

    fn array_constructor(&mut self, json: &'a Json) -> Read<Term> {
        json.holds_only(&["op", "var", "length", "exp"])?;
        let written = json.required("length")?;
        let length = self.number(written)?;
        if length.varies {
            return Err(written.unsupported("an array whose length depends on the state"));
        }

        let (original, body) = (json.required("var")?.string()?, json.required("exp")?);
        let index = self.names.fresh(original);
        self.bound
            .push((original, Term::constant(&index, Sort::Int)));
        let body = self.term(body);
        self.bound.pop();

        Ok(Term::each(None, &index, length, body?))
    }
}

pub(super) fn only_operand(json: &Json) -> Read<&Json> {
    json.holds_only(&["op", "exp"])?;
    json.required("exp")
}
