//! SBML's part of MathML to terms. A call of a function is written out.

use std::f64::consts::{E, PI};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Read, Reader, content, items};
use crate::import::codes::UNSUPPORTED;
use crate::import::term::{Sign, Sort, Term, too_deep};
use crate::import::xml::Element;
use crate::source::{Diagnostic, limits};

/// As level 3 fixes it.
const AVOGADRO: f64 = 6.022_141_79e23;

const COMPARISONS: [(&str, Sign); 6] = [
    ("eq", Sign::Equal),
    ("neq", Sign::NotEqual),
    ("lt", Sign::Less),
    ("leq", Sign::AtMost),
    ("gt", Sign::Greater),
    ("geq", Sign::AtLeast),
];

/// The ids that hide the model's: a law's local parameters, or a function's arguments.
pub(super) type Bindings<'a> = Rc<FxHashMap<&'a str, Term>>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum When {
    Now,
    /// Each symbol stands for its initial value, in terms of constants.
    Start,
}

pub(super) struct Context<'a> {
    pub when: When,
    pub bindings: Bindings<'a>,
}

impl Context<'_> {
    pub fn global(when: When) -> Self {
        let bindings = Bindings::default();
        Self { when, bindings }
    }
}

/// The expression inside an element's `<math>`. Level 3 lets both be missing.
pub(super) fn math_of(owner: Element<'_>) -> Read<Option<Element<'_>>> {
    let math = content(owner).find(|child| child.name() == "math");
    let mut inside = math.into_iter().flat_map(Element::children);

    match (inside.next(), inside.next()) {
        (_, Some(second)) => Err(second.malformed("is a second expression in one `<math>`")),
        (only, None) => Ok(only.map(without_semantics)),
    }
}

fn without_semantics(mut element: Element<'_>) -> Element<'_> {
    while let Some(inner) = element
        .children()
        .next()
        .filter(|_| element.name() == "semantics")
    {
        element = inner;
    }
    element
}

pub(super) fn functions_of(model: Element<'_>) -> Read<FxHashMap<&str, (Element<'_>, bool)>> {
    let mut functions = FxHashMap::default();
    for definition in items(model, "listOfFunctionDefinitions") {
        let lambda = math_of(definition)?.unwrap_or(definition);
        if (functions.insert(definition.required("id")?.text, (lambda, false))).is_some() {
            return Err(definition.malformed("has the id of an earlier one"));
        }
    }
    Ok(functions)
}

impl<'a> Reader<'a> {
    /// An expression that is no part of another.
    pub(super) fn whole_expression(
        &mut self,
        math: Element<'a>,
        context: &Context<'a>,
    ) -> Read<Term> {
        let term = self.term(math, context)?;
        self.budget.visit(&term, math.span())?;
        super::time::refuse_time_in(&term, math.span())?;
        Ok(term)
    }

    fn term(&mut self, element: Element<'a>, context: &Context<'a>) -> Read<Term> {
        let (element, span) = (without_semantics(element), element.span());
        if self.depth >= limits::DEFINITION_DEPTH {
            return Err(too_deep(span));
        }

        self.depth += 1;
        let term = match element.name() {
            "cn" => number(element)?,
            "ci" => match context.bindings.get(element.text().as_str()) {
                Some(bound) => bound.clone(),
                None => self.meaning(self.position(&element.text(), span)?, context.when)?,
            },
            "csymbol" => match (symbol_of(element)?, context.when) {
                ("time", When::Now) => Term::variable(super::time::TIME, Sort::Real),
                ("time", When::Start) => 0.0.into(),
                ("avogadro", _) => AVOGADRO.into(),
                (other, _) => return Err(unsupported_symbol(element, other)),
            },
            "true" | "false" => (element.name() == "true").into(),
            "pi" => PI.into(),
            "exponentiale" => E.into(),
            "infinity" => literal(f64::INFINITY),
            "notanumber" => literal(f64::NAN),
            "piecewise" => self.piecewise(element, context)?,
            "apply" => self.apply(element, context)?,
            _ => return Err(element.unsupported()),
        };
        self.depth -= 1;

        self.budget.admit(term.at(span), span)
    }

    fn terms(
        &mut self,
        elements: impl Iterator<Item = Element<'a>>,
        context: &Context<'a>,
    ) -> Read<Vec<Term>> {
        elements
            .map(|element| self.term(element, context))
            .collect()
    }

    fn piecewise(&mut self, element: Element<'a>, context: &Context<'a>) -> Read<Term> {
        let (mut pieces, mut otherwise) = (Vec::new(), None);
        for child in element.children() {
            match (child.name(), &self.terms(child.children(), context)?[..]) {
                ("piece", [value, condition]) => pieces.push((condition.clone(), value.clone())),
                ("otherwise", [value]) => otherwise = Some(value.clone()),
                _ => {
                    return Err(
                        child.malformed("is no `<piece>` of two parts and no `<otherwise>` of one")
                    );
                }
            }
        }

        let mut values = pieces.iter().map(|(_, value)| value).chain(&otherwise);
        let is_condition = otherwise.is_some() && values.all(|value| value.sort == Sort::Bool);
        let convert = if is_condition {
            as_condition
        } else {
            as_number
        };

        let mut whole = convert(otherwise.unwrap_or_else(|| literal(f64::NAN)));
        for (condition, value) in pieces.into_iter().rev() {
            let choice = as_condition(condition).choose(convert(value), whole);
            whole = self.budget.admit(choice, element.span())?;
        }
        Ok(whole)
    }

    fn apply(&mut self, element: Element<'a>, context: &Context<'a>) -> Read<Term> {
        let mut children = element.children().peekable();
        let head = children
            .next()
            .ok_or_else(|| element.malformed("needs an operator"))?;
        if head.name() == "csymbol" {
            return Err(unsupported_symbol(head, symbol_of(head)?));
        }

        let is_qualifier = |child: &Element| {
            matches!(
                (head.name(), child.name()),
                ("root", "degree") | ("log", "logbase")
            )
        };
        let qualifier = children.next_if(is_qualifier);
        let mut operands = self.terms(children, context)?;
        operands.extend(self.terms(qualifier.into_iter().flat_map(Element::children), context)?);

        if head.name() == "ci" {
            return self.call(head, operands, context.when);
        }
        if let Some((_, sign)) = COMPARISONS.iter().find(|(name, _)| *name == head.name()) {
            let operands: Vec<Term> = operands.into_iter().map(as_number).collect();
            let pairs = operands
                .windows(2)
                .map(|pair| self.compare(&pair[0], *sign, &pair[1], head.span()));
            return Ok(Term::chain(Sign::And, pairs.collect::<Read<Vec<_>>>()?));
        }

        match head.name() {
            "and" | "or" | "xor" | "not" | "implies" => logic(head, operands),
            _ => self.arithmetic(head, operands.into_iter().map(as_number).collect()),
        }
    }

    fn arithmetic(&mut self, head: Element, operands: Vec<Term>) -> Read<Term> {
        let function = |name| Term::function(name, operands.clone());
        let quotient = |a: &Term, b: &Term| a.clone().join(Sign::Divide, b);

        Ok(match (head.name(), &operands[..]) {
            ("plus", _) => Term::chain(Sign::Plus, operands),
            ("times", _) => Term::chain(Sign::Times, operands),
            ("minus", [only]) => only.clone().negate(),
            ("minus", [a, b]) => a.clone().join(Sign::Minus, b),
            ("divide", [a, b]) => quotient(a, b),
            ("quotient", [a, b]) => quotient(a, b).truncate(),
            ("rem", [a, b]) => a
                .clone()
                .join(Sign::Minus, quotient(a, b).truncate().times(b)),
            ("power", [_, _]) => function("pow"),
            ("root", [_]) => function("sqrt"),
            ("root", [_, degree]) if degree.is(2.0) => {
                Term::function("sqrt", [operands[0].clone()])
            }
            ("root", [x, degree]) => {
                Term::function("pow", [x.clone(), quotient(&1.0.into(), degree)])
            }
            ("ln", [_]) | ("log", [_, _]) => function("log"),
            ("log", [x]) => Term::function("log", [x.clone(), 10.0.into()]),
            ("ceiling", [_]) => function("ceil"),
            (name @ ("abs" | "exp" | "floor"), [_]) | (name @ ("min" | "max"), [_, ..]) => {
                function(name)
            }
            ("factorial", [n]) if !n.varies => {
                let index = self.names.fresh("i");
                // A quotient is real, so the product is not bound to 32 bits.
                let factor = quotient(
                    &Term::constant(&index, Sort::Int).join(Sign::Plus, 1.0),
                    &1.0.into(),
                );
                let count = Term::function("round", [n.clone()]);
                Term::each(Some("product"), &index, count, factor)
            }
            ("factorial", [_]) => return Err(head.unsupported().note("it needs a constant")),
            (name, [x]) if let Some(value) = Term::hyperbolic(name, x) => value,
            (name, _) if TAKE_OPERANDS.split(' ').any(|known| known == name) => {
                return Err(head.malformed(&format!("cannot take {} operands", operands.len())));
            }
            _ => return Err(head.unsupported()),
        })
    }

    fn call(&mut self, name: Element<'a>, arguments: Vec<Term>, when: When) -> Read<Term> {
        let id = name.text();
        let (lambda, is_open) = match self.functions.get_mut(id.as_str()) {
            Some((lambda, is_open)) => (*lambda, std::mem::replace(is_open, true)),
            None => return Err(name.malformed(&format!("calls `{id}`, which is no function"))),
        };
        if is_open {
            return Err(name.malformed(&format!("calls `{id}` from inside itself")));
        }

        let (parameters, rest): (Vec<_>, Vec<_>) =
            lambda.children().partition(|it| it.name() == "bvar");
        let ("lambda", &[body]) = (lambda.name(), &rest[..]) else {
            return Err(lambda.malformed("is no `<lambda>` with one body"));
        };
        if parameters.len() != arguments.len() {
            let (given, wanted) = (arguments.len(), parameters.len());
            return Err(name.malformed(&format!("gives `{id}` {given} arguments, not {wanted}")));
        }

        let mut bindings = FxHashMap::default();
        for (parameter, argument) in parameters.into_iter().zip(arguments) {
            let name = parameter.child("ci").and_then(|name| name.node.text());
            bindings.insert(
                name.ok_or_else(|| parameter.malformed("needs a `<ci>`"))?
                    .trim(),
                argument,
            );
        }

        let bindings = Rc::new(bindings);
        let value = self.term(body, &Context { when, bindings })?;
        if let Some((_, is_open)) = self.functions.get_mut(id.as_str()) {
            *is_open = false;
        }
        Ok(value)
    }
}

/// The operators of numbers that take only certain counts of operands.
const TAKE_OPERANDS: &str = "minus divide quotient rem power root ln log ceiling abs exp floor min max factorial sinh cosh tanh";

fn logic(head: Element, operands: Vec<Term>) -> Read<Term> {
    let operands: Vec<Term> = operands.into_iter().map(as_condition).collect();

    Ok(match (head.name(), &operands[..]) {
        ("and", _) => Term::chain(Sign::And, operands),
        ("or", _) => Term::chain(Sign::Or, operands),
        ("xor", _) => {
            let count = Term::chain(Sign::Plus, operands.into_iter().map(as_number));
            Term::function("mod", [count, 2.0.into()]).equals(1.0)
        }
        ("not", [only]) => only.clone().not(),
        ("implies", [a, b]) => a.clone().not().join(Sign::Or, b),
        _ => return Err(head.malformed(&format!("cannot take {} operands", operands.len()))),
    })
}

/// Level 3 lets a condition stand for 1 or 0.
pub(super) fn as_number(term: Term) -> Term {
    match term.sort {
        Sort::Bool => term.choose(1.0, 0.0),
        _ => term,
    }
}

pub(super) fn as_condition(term: Term) -> Term {
    match term.sort {
        Sort::Bool => term,
        _ => term.join(Sign::NotEqual, 0.0),
    }
}

/// Our language writes what is not finite as a quotient.
pub(super) fn literal(number: f64) -> Term {
    let over_zero = |top: f64| Term::from(top).join(Sign::Divide, 0.0);
    match number {
        _ if number.is_nan() => over_zero(0.0),
        _ if number.is_infinite() => over_zero(number.signum()),
        _ => number.into(),
    }
}

fn number(element: Element) -> Read<Term> {
    let texts = element
        .node
        .children()
        .filter(|node| node.is_text())
        .filter_map(|node| node.text());
    let parts: Vec<&str> = texts
        .map(str::trim)
        .filter(|part| !part.is_empty())
        .collect();
    let parse = |text: &str| {
        text.parse::<f64>()
            .map_err(|_| element.malformed("holds no number"))
    };

    if element
        .attribute("base")
        .is_some_and(|base| base.text != "10")
    {
        return Err(element.unsupported().note("numbers must have the base 10"));
    }
    match (
        element.attribute("type").map_or("real", |it| it.text),
        &parts[..],
    ) {
        ("real" | "integer" | "double", [only]) => parse(only).map(literal),
        ("e-notation", [digits, exponent]) => parse(&format!("{digits}e{exponent}")).map(literal),
        ("rational", [top, bottom]) => {
            Ok(literal(parse(top)?).join(Sign::Divide, literal(parse(bottom)?)))
        }
        _ => Err(element.malformed("holds no number of its type")),
    }
}

/// The last word of the address that defines a `<csymbol>`.
fn symbol_of(element: Element<'_>) -> Read<&str> {
    let address = element.required("definitionURL")?.text;
    Ok(address.rsplit('/').next().unwrap_or(address))
}

fn unsupported_symbol(element: Element, name: &str) -> Diagnostic {
    let message = format!("the symbol `{name}` is not supported here");
    Diagnostic::new(UNSUPPORTED, message).at(element.span(), "")
}
