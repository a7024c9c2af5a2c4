//! Expressions of another format, as trees that can be put into each other before they become text.

mod arrays;
mod print;

use std::cell::Cell;
use std::ops::Deref;
use std::rc::Rc;

use super::text::Text;
use crate::source::codes::PAST_A_LIMIT;
use crate::source::{Diagnostic, Span, limits};
pub use arrays::ELEMENT_FORMULAS;

#[derive(Clone)]
pub struct Term(Rc<Node>);

#[derive(Clone)]
pub struct Node {
    pub head: Head,
    pub parts: Vec<Term>,
    /// Of an array, that of its innermost elements.
    pub sort: Sort,
    /// The lengths of an array, from the outside in. Empty for a single value.
    pub shape: Vec<Term>,
    /// Whether it reads the state.
    pub varies: bool,
    /// Its value with the file's own constants, where that is known. True is 1.
    pub value: Option<f64>,
    pub span: Option<Span>,
    /// The operators and operands, with a shared part counted each time.
    size: usize,
    depth: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sort {
    Bool,
    Int,
    Real,
}

#[derive(Clone)]
pub enum Head {
    Literal,
    /// As our language spells it.
    Name(Rc<str>),
    Not,
    Negate,
    Sign(Sign),
    /// A condition, and the values for true and for false.
    Choice,
    /// One of our language's functions, or a formula with parameters.
    Call(Rc<str>),
    /// An array and an index.
    Index,
    List,
    /// `word(index in 0..length - 1 : body)`, or the list of the bodies. Its parts are the length and the body.
    Each {
        word: Option<&'static str>,
        index: Rc<str>,
    },
    /// An array, a new value for one place in it, and the indices of that place.
    Store,
    /// Text that needs no brackets around it, and that no substitution enters.
    Written(Rc<Text>),
    /// The same for a temporal operator with its operands, which binds loosest.
    Path(Rc<Text>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Plus,
    Minus,
    Times,
    Divide,
}

/// Bounds the work on a file whose functions and assignments multiply its size.
#[derive(Default)]
pub struct Budget(Cell<usize>);

impl Budget {
    pub fn spend(&self, terms: usize, span: Span) -> Result<(), Diagnostic> {
        self.0.set(self.0.get().saturating_add(terms));
        if self.0.get() <= limits::TERMS {
            return Ok(());
        }

        let message = format!(
            "written out, this model has more than {} terms",
            limits::TERMS
        );
        Err(Diagnostic::new(PAST_A_LIMIT, message).at(span, ""))
    }

    /// Counts a term that was just made of others, and refuses one that could not be written.
    pub fn admit(&self, term: Term, span: Span) -> Result<Term, Diagnostic> {
        if term.depth > limits::DEFINITION_DEPTH {
            return Err(too_deep(span));
        }

        let cost = if term.size > limits::TERMS {
            term.size
        } else {
            1
        };
        self.spend(cost, span).map(|()| term)
    }

    /// Pays for a walk through a term.
    pub fn visit(&self, term: &Term, span: Span) -> Result<(), Diagnostic> {
        self.spend(term.size, span)
    }

    /// The term with other terms in place of some names.
    pub fn substitute(
        &self,
        term: &Term,
        span: Span,
        replacement: &dyn Fn(&str) -> Option<Term>,
    ) -> Result<Term, Diagnostic> {
        self.visit(term, span)?;
        for new in term.names().iter().filter_map(|name| replacement(name)) {
            self.visit(&new, span)?;
        }
        self.admit(term.substitute(replacement), span)
    }
}

pub fn too_deep(span: Span) -> Diagnostic {
    let most = limits::DEFINITION_DEPTH;
    let message = format!("written out, this expression is nested more than {most} deep");
    Diagnostic::new(PAST_A_LIMIT, message).at(span, "")
}

impl Sort {
    /// The name of the type in our language.
    pub fn word(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::Int => "int",
            Self::Real => "double",
        }
    }
}

impl Deref for Term {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

impl From<f64> for Term {
    /// The number must be finite.
    fn from(number: f64) -> Self {
        let is_whole = number.fract() == 0.0 && number.abs() <= f64::from(i32::MAX);
        let sort = if is_whole { Sort::Int } else { Sort::Real };
        Self::new(Head::Literal, Vec::new(), sort).valued(Some(number))
    }
}

impl From<usize> for Term {
    fn from(number: usize) -> Self {
        (number as f64).into()
    }
}

impl From<bool> for Term {
    fn from(holds: bool) -> Self {
        Self::new(Head::Literal, Vec::new(), Sort::Bool).valued(Some(holds.into()))
    }
}

impl From<&Term> for Term {
    fn from(term: &Term) -> Self {
        term.clone()
    }
}

impl Term {
    fn new(head: Head, parts: Vec<Term>, sort: Sort) -> Self {
        Self(Rc::new(Node {
            head,
            sort,
            shape: Vec::new(),
            varies: parts.iter().any(|part| part.varies),
            value: None,
            span: None,
            size: (parts.iter()).fold(1, |size, part| size.saturating_add(part.size)),
            depth: 1 + parts.iter().map(|part| part.depth).max().unwrap_or(0),
            parts,
        }))
    }

    fn with(mut self, change: impl FnOnce(&mut Node)) -> Self {
        change(Rc::make_mut(&mut self.0));
        self
    }

    pub fn constant(name: &str, sort: Sort) -> Self {
        Self::new(Head::Name(name.into()), Vec::new(), sort)
    }

    pub fn variable(name: &str, sort: Sort) -> Self {
        Self::constant(name, sort).with(|node| node.varies = true)
    }

    pub fn written(text: Text, sort: Sort) -> Self {
        Self::new(Head::Written(Rc::new(text)), Vec::new(), sort).with(|node| node.varies = true)
    }

    pub fn path_formula(text: Text) -> Self {
        Self::new(Head::Path(Rc::new(text)), Vec::new(), Sort::Bool).with(|node| node.varies = true)
    }

    pub fn valued(self, value: Option<f64>) -> Self {
        self.with(|node| node.value = value)
    }

    pub fn shaped(self, shape: Vec<Term>) -> Self {
        self.with(|node| node.shape = shape)
    }

    pub fn at(self, span: Span) -> Self {
        self.with(|node| node.span = Some(span))
    }

    pub fn name(&self) -> Option<&Rc<str>> {
        match &self.head {
            Head::Name(name) => Some(name),
            _ => None,
        }
    }

    /// Its value, if no constant can change that.
    pub fn literal(&self) -> Option<f64> {
        self.value.filter(|_| matches!(self.head, Head::Literal))
    }

    pub fn is(&self, number: f64) -> bool {
        self.literal() == Some(number)
    }

    pub fn operands(&self, sign: Sign) -> Option<(&Term, &Term)> {
        matches!(self.head, Head::Sign(own) if own == sign)
            .then(|| (&self.parts[0], &self.parts[1]))
    }

    pub fn not(self) -> Self {
        match (&self.head, self.literal()) {
            (_, Some(value)) if self.sort == Sort::Bool => (value == 0.0).into(),
            (Head::Not, _) => self.parts[0].clone(),
            _ => {
                let value = self.value.map(|value| (value == 0.0).into());
                Self::new(Head::Not, vec![self], Sort::Bool).valued(value)
            }
        }
    }

    pub fn negate(self) -> Self {
        let (sort, value) = (self.sort, self.value.map(|value| -value));
        match self.literal() {
            Some(number) if sort != Sort::Bool => (-number).into(),
            _ => Self::new(Head::Negate, vec![self], sort).valued(value),
        }
    }

    pub fn join(self, sign: Sign, right: impl Into<Term>) -> Self {
        let (left, right): (Term, Term) = (self, right.into());
        let is_logical = matches!(sign, Sign::And | Sign::Or);
        let is = |term: &Term, value| term.is(value) && (term.sort == Sort::Bool) == is_logical;

        match sign {
            Sign::And | Sign::Times if is(&left, 1.0) => return right,
            Sign::Or | Sign::Plus if is(&left, 0.0) => return right,
            Sign::And | Sign::Times if is(&right, 1.0) => return left,
            Sign::Or | Sign::Plus | Sign::Minus if is(&right, 0.0) => return left,
            _ => {}
        }

        let sort = match sign {
            Sign::Plus | Sign::Minus | Sign::Times => left.sort.max(right.sort),
            Sign::Divide => Sort::Real,
            _ => Sort::Bool,
        };
        let value = (left.value.zip(right.value)).map(|(left, right)| sign.apply(left, right));
        Self::new(Head::Sign(sign), vec![left, right], sort).valued(value)
    }

    pub fn and(self, other: impl Into<Term>) -> Self {
        self.join(Sign::And, other)
    }

    pub fn times(self, other: impl Into<Term>) -> Self {
        self.join(Sign::Times, other)
    }

    pub fn equals(self, other: impl Into<Term>) -> Self {
        self.join(Sign::Equal, other)
    }

    /// Joins any number of terms by `|`, `&`, `+` or `*`. A long row becomes a balanced tree, to keep it shallow.
    pub fn chain(sign: Sign, terms: impl IntoIterator<Item = Term>) -> Self {
        const LONGEST_ROW: usize = 16;

        let mut terms: Vec<Term> = terms.into_iter().collect();
        if terms.len() > LONGEST_ROW {
            let later = terms.split_off(terms.len() / 2);
            return Self::chain(sign, terms).join(sign, Self::chain(sign, later));
        }

        let neutral: Term = match sign {
            Sign::And | Sign::Or => (sign == Sign::And).into(),
            _ => f64::from(sign == Sign::Times).into(),
        };
        (terms.into_iter()).fold(neutral, |whole, term| whole.join(sign, term))
    }

    pub fn choose(self, yes: impl Into<Term>, no: impl Into<Term>) -> Self {
        let (yes, no): (Term, Term) = (yes.into(), no.into());
        if let Some(holds) = self.literal().filter(|_| self.sort == Sort::Bool) {
            return if holds != 0.0 { yes } else { no };
        } else if yes.sort == Sort::Bool && no.sort == Sort::Bool && yes.is(1.0) {
            return self.join(Sign::Or, no);
        }

        let value = (self.value).and_then(|holds| if holds != 0.0 { yes.value } else { no.value });
        let (sort, shape) = (yes.sort.max(no.sort), yes.shape.clone());
        let choice = Self::new(Head::Choice, vec![self, yes, no], sort);
        choice.valued(value).shaped(shape)
    }

    pub fn call(name: &str, arguments: Vec<Term>, sort: Sort) -> Self {
        Self::new(Head::Call(name.into()), arguments, sort)
    }

    /// One of our language's functions of numbers.
    pub fn function(name: &str, arguments: impl IntoIterator<Item = Term>) -> Self {
        let arguments: Vec<Term> = arguments.into_iter().collect();
        let widest = arguments.iter().map(|argument| argument.sort).max();
        let sort = match name {
            "floor" | "ceil" | "round" | "sgn" | "mod" => Sort::Int,
            "min" | "max" | "abs" => widest.unwrap_or(Sort::Int),
            _ => Sort::Real,
        };

        let values: Option<Vec<f64>> = arguments.iter().map(|argument| argument.value).collect();
        let value = values.and_then(|values| function_value(name, &values));
        Self::call(name, arguments, sort).valued(value)
    }

    /// Rounds towards zero.
    pub fn truncate(self) -> Self {
        let [up, down] = ["ceil", "floor"].map(|name| Self::function(name, [self.clone()]));
        self.join(Sign::Less, 0.0).choose(up, down)
    }

    /// `sinh`, `cosh` or `tanh`, in terms of `exp`. `None` for any other name.
    pub fn hyperbolic(name: &str, x: &Term) -> Option<Self> {
        let exp = |factor: f64| Self::function("exp", [Self::from(factor).times(x)]);
        let half = |sign| exp(1.0).join(sign, exp(-1.0)).join(Sign::Divide, 2.0);

        Some(match name {
            "sinh" => half(Sign::Minus),
            "cosh" => half(Sign::Plus),
            "tanh" => {
                let rest = Self::from(2.0).join(Sign::Divide, exp(2.0).join(Sign::Plus, 1.0));
                Self::from(1.0).join(Sign::Minus, rest)
            }
            _ => return None,
        })
    }

    fn substitute(&self, replacement: &dyn Fn(&str) -> Option<Term>) -> Self {
        let each = || (self.parts.iter()).map(|part| part.substitute(replacement));
        let mut parts = each();
        let mut next = || {
            parts
                .next()
                .expect("the head says how many parts there are")
        };

        let term = match &self.head {
            Head::Literal | Head::Written(_) | Head::Path(_) => return self.clone(),
            Head::Name(name) => return replacement(name).unwrap_or_else(|| self.clone()),
            Head::Not => next().not(),
            Head::Negate => next().negate(),
            Head::Sign(sign) => next().join(*sign, next()),
            Head::Choice => next().choose(next(), next()),
            Head::Index => next().index(next()),
            Head::Each { word, index } => {
                let outside = |name: &str| replacement(name).filter(|_| name != &**index);
                Self::each(*word, index, next(), self.parts[1].substitute(&outside))
            }
            Head::Call(_) | Head::List | Head::Store => {
                Self::new(self.head.clone(), each().collect(), self.sort).shaped(self.shape.clone())
            }
        };
        term.with(|node| node.span = node.span.or(self.span))
    }

    /// The first name in it for which a test holds.
    pub fn find(&self, test: &mut dyn FnMut(&Rc<str>) -> bool) -> Option<&Term> {
        match &self.head {
            Head::Name(name) => test(name).then_some(self),
            _ => self.parts.iter().find_map(|part| part.find(test)),
        }
    }

    pub fn reads(&self, mut test: impl FnMut(&Rc<str>) -> bool) -> bool {
        self.find(&mut test).is_some()
    }

    pub fn names(&self) -> Vec<Rc<str>> {
        let mut names = Vec::new();
        self.find(&mut |name| {
            names.push(name.clone());
            false
        });
        names
    }

    /// Whether the two are written alike.
    pub fn is_like(&self, other: &Term) -> bool {
        self.size == other.size && self.plain().as_str() == other.plain().as_str()
    }
}

impl Sign {
    fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Or => (left != 0.0 || right != 0.0).into(),
            Self::And => (left != 0.0 && right != 0.0).into(),
            Self::Equal => (left == right).into(),
            Self::NotEqual => (left != right).into(),
            Self::Less => (left < right).into(),
            Self::AtMost => (left <= right).into(),
            Self::Greater => (left > right).into(),
            Self::AtLeast => (left >= right).into(),
            Self::Plus => left + right,
            Self::Minus => left - right,
            Self::Times => left * right,
            Self::Divide => left / right,
        }
    }
}

fn function_value(name: &str, arguments: &[f64]) -> Option<f64> {
    Some(match (name, arguments) {
        ("min", all) => all.iter().copied().reduce(f64::min)?,
        ("max", all) => all.iter().copied().reduce(f64::max)?,
        ("floor", [x]) => x.floor(),
        ("ceil", [x]) => x.ceil(),
        ("round", [x]) => (x + 0.5).floor(),
        ("abs", [x]) => x.abs(),
        ("exp", [x]) => x.exp(),
        ("sqrt", [x]) => x.sqrt(),
        ("log", [x]) => x.ln(),
        ("log", [x, base]) => x.log(*base),
        ("pow", [x, y]) => x.powf(*y),
        _ => return None,
    })
}
