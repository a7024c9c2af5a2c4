//! The syntax tree. It says what was written; `check` decides whether that makes sense where it stands.
//!
//! Its depth is bounded by `limits`, and chains of one operator are flat, so it can be walked by recursion.

use std::sync::Arc;

use super::token::Token;
use crate::source::{FileId, Span};

#[derive(Debug)]
pub struct Tree {
    pub file: FileId,
    pub items: Vec<Item>,
    /// Every token in its settled role, with the filter's empty marks among them.
    pub tokens: Vec<Token>,
    pub comments: Vec<Span>,
    /// The names in text that could not be read. They may have been declared there.
    pub unread: Vec<String>,
}

/// A word, or quoted text without its quotes. The span includes the quotes.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// A statement or a block, with its `;` or its closing word.
#[derive(Debug)]
pub struct Item {
    pub kind: ItemKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ItemKind {
    /// `dtmc`, `ctmc` and the like.
    ModelType(Name),
    /// `import queues;`
    ImportLibrary(Name),
    /// `import "pump.sel";`
    ImportFile(Name),
    Constant(Arc<Constant>),
    Formula(Arc<Formula>),
    Label(Arc<Label>),
    Variable(Arc<Variable>),
    Command(Box<Command>),
    Module(Arc<Module>),
    Template(Arc<Template>),
    Instance(Arc<Instance>),
    For(Box<Binder>, Vec<Item>),
    /// `init ... endinit`
    Init(Expr),
    /// What a template demands of its arguments.
    Requirement(Expr),
    Rewards(Option<Name>, Vec<Item>),
    Reward(Box<Reward>),
    Properties(Vec<Item>),
    Property(Arc<Property>),
    /// `reduction "file" ... endreduction`
    Reduction(Name, Vec<Item>),
    /// `x = value;` in a reduction.
    Mapping(Box<(Expr, Expr)>),
    Monitor(Arc<Monitor>),
    Location(Box<Location>),
    Edge(Box<Edge>),
    /// `system ... endsystem`
    System,
    /// A `;` alone.
    Empty,
    /// Text with a syntax error.
    Unread,
}

/// The name that a declaration introduces, with its brackets.
#[derive(Debug)]
pub struct Declared {
    pub name: Name,
    pub subscripts: Vec<Subscript>,
}

#[derive(Debug)]
pub enum Subscript {
    /// `[i in 1..n]`
    Each(Binder),
    /// `[1..n]`
    Range(Expr, Expr),
    /// `[n]`: the size of an array, or in a loop the index of one element.
    Plain(Expr),
    /// `[]`: as long as the argument or the list that is given.
    Open,
}

/// `i in low..high`
#[derive(Debug)]
pub struct Binder {
    pub name: Name,
    pub low: Expr,
    pub high: Expr,
}

#[derive(Debug)]
pub struct Constant {
    /// `int`, `double`, `float` or `bool`; for PRISM's old form, `rate` or `prob`.
    pub type_word: Option<Name>,
    pub declared: Declared,
    /// FIG can declare a constant like a variable, with a range in place of the type.
    pub range: Option<(Expr, Expr)>,
    pub value: Option<Expr>,
}

impl Constant {
    /// The value that the file gives it. Without one, a range gives its lower end.
    pub fn given(&self) -> Option<&Expr> {
        let lower_end = self.range.as_ref().map(|(low, _)| low);
        self.value.as_ref().or(lower_end)
    }
}

#[derive(Debug)]
pub struct Formula {
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Label {
    pub name: Name,
    pub value: Expr,
}

/// `int start = 0`, `in fail[1..n]`
#[derive(Debug)]
pub struct Parameter {
    pub type_word: Name,
    pub declared: Declared,
    pub default: Option<Expr>,
}

#[derive(Debug)]
pub struct Variable {
    pub global: bool,
    pub declared: Declared,
    pub domain: Domain,
    pub init: Option<Expr>,
}

#[derive(Debug)]
pub enum Domain {
    Range(Expr, Expr),
    /// `bool`, `int` or `clock`; in a monitor also `double`.
    Word(Name),
}

#[derive(Debug)]
pub struct Module {
    pub declared: Declared,
    pub renaming: Option<Renaming>,
    pub items: Vec<Item>,
}

/// `= base [old = new, ...]`
#[derive(Debug)]
pub struct Renaming {
    pub base: Name,
    pub pairs: Vec<(Name, Name)>,
}

#[derive(Debug)]
pub struct Template {
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub items: Vec<Item>,
}

#[derive(Debug)]
pub struct Instance {
    pub declared: Declared,
    pub template: Name,
    pub arguments: Vec<Argument>,
}

#[derive(Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Command {
    pub action: Action,
    pub guard: Option<Expr>,
    pub delay: Option<Delay>,
    /// Empty when nothing follows the arrow.
    pub branches: Vec<Branch>,
}

/// The bracket before a command or a reward.
#[derive(Debug)]
pub struct Action {
    pub name: Option<Expr>,
    pub direction: Direction,
    /// `!!` or `??`
    pub urgent: bool,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Shared,
    Output,
    Input,
}

#[derive(Debug)]
pub enum Delay {
    /// `@ clock`
    Clock(Expr),
    /// `after distribution`, where the distribution may be `immediate`. `resume` is the place of that word.
    After {
        distribution: Expr,
        resume: Option<Span>,
        speed: Option<Expr>,
    },
}

#[derive(Debug)]
pub struct Branch {
    /// A rate or a probability.
    pub weight: Option<Expr>,
    pub updates: Vec<Update>,
    pub span: Span,
}

#[derive(Debug)]
pub enum Update {
    /// `(target' = value)`
    Assign {
        target: Expr,
        value: Expr,
        span: Span,
    },
    /// `forall(i in a..b : updates)`.
    All {
        binder: Box<Binder>,
        updates: Vec<Update>,
        depth: u16,
    },
}

#[derive(Debug)]
pub struct Reward {
    /// Present for a reward on transitions.
    pub action: Option<Action>,
    pub guard: Expr,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Property {
    pub name: Option<Name>,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Monitor {
    pub name: Name,
    pub items: Vec<Item>,
}

/// `location busy while q > 0 with (t' = 1);`
#[derive(Debug)]
pub struct Location {
    pub role: LocationRole,
    pub name: Name,
    pub condition: Option<Expr>,
    /// The rates at which variables change.
    pub flows: Vec<Update>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LocationRole {
    Start,
    Plain,
    Accept,
}

/// `idle -> busy on arrive when q = 1 with (t' = 0);`
#[derive(Debug)]
pub struct Edge {
    pub from: Name,
    pub to: Name,
    /// Empty for an edge that fires by itself.
    pub actions: Vec<Expr>,
    pub guard: Option<Expr>,
    pub updates: Vec<Update>,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// One more than that of the deepest part.
    pub depth: u16,
}

#[derive(Debug)]
pub enum ExprKind {
    Integer(i64),
    Real(f64),
    Bool(bool),
    Name(String),
    /// `"full"`: a label, or a property by its name.
    Quoted(String),
    Parenthesised(Box<Expr>),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    /// Operands joined by operators of one precedence. `=>` groups to the right, as does `^` in PRISM's files, and all
    /// others to the left.
    Chain(Box<Expr>, Vec<Link>),
    /// `a ? x : b ? y : z` as the pairs `(a, x)` and `(b, y)`, and `z`.
    If(Vec<(Expr, Expr)>, Box<Expr>),
    Index(Box<Expr>, Box<Expr>),
    Member(Box<Expr>, Box<Name>),
    /// A function, a distribution, a formula with parameters, `filter` or `immediate`. The callee is a name or a member.
    Call(Box<Expr>, Vec<Argument>),
    /// `sum(i in 1..n : body)`
    Quantifier(Box<Quantifier>),
    /// `{1, 2, 3}`
    List(Vec<Expr>),
    /// `{i in 1..n : element}`
    ListOf(Box<Binder>, Box<Expr>),
    Temporal(Box<Temporal>),
    Operator(Box<Operator>),
    /// What was reported as a syntax error.
    Unread,
}

#[derive(Debug)]
pub struct Link {
    pub sign: Sign,
    pub sign_span: Span,
    pub operand: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    Implies,
    Iff,
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Plus,
    Minus,
    Times,
    Divide,
    Remainder,
    Power,
}

impl Sign {
    /// Higher binds tighter.
    pub fn precedence(self) -> u8 {
        match self {
            Sign::Implies => 0,
            Sign::Iff => 1,
            Sign::Or => 2,
            Sign::And => 3,
            Sign::Equal | Sign::NotEqual => 4,
            Sign::Less | Sign::LessEqual | Sign::Greater | Sign::GreaterEqual => 5,
            Sign::Plus | Sign::Minus => 6,
            Sign::Times | Sign::Divide | Sign::Remainder => 7,
            Sign::Power => 8,
        }
    }
}

#[derive(Debug)]
pub struct Quantifier {
    pub word: Name,
    pub binder: Binder,
    pub body: Expr,
}

/// `F`, `G`, `X`, `U`, `W` or `R` with its operands, or the `C`, `I` or `S` of a reward, which has none.
#[derive(Debug)]
pub struct Temporal {
    pub letter: Name,
    pub bound: Option<Bound>,
    pub left: Option<Expr>,
    pub right: Option<Expr>,
}

#[derive(Debug)]
pub enum Bound {
    /// `<=t`, `=t` and the like.
    Compare(Sign, Expr),
    /// `[t1,t2]`, or FIG's `[t1:t2]`.
    Window(Expr, Expr),
}

/// `P=? [ ... ]`, `R{"name"}<2 [ ... ]`, `S[1:9]( ... )` and the like.
#[derive(Debug)]
pub struct Operator {
    /// The word as written. Its first letter tells the operator.
    pub letter: Name,
    /// What stands in braces after the letter: a reward structure or a monitor.
    pub subject: Option<Expr>,
    /// A threshold, or the window of FIG's `S`.
    pub bound: Option<Bound>,
    pub body: Expr,
    /// PRISM's old filter: the contents of the braces in `P=? [ F a {states}{max} ]`.
    pub filter: Vec<Expr>,
}

impl Item {
    /// Calls `visit` on each of the items that is no loop, and on those inside the loops.
    pub fn for_each_within_loops<'a>(items: &'a [Item], visit: &mut impl FnMut(&'a Item)) {
        for item in items {
            match &item.kind {
                ItemKind::For(_, repeated) => Self::for_each_within_loops(repeated, visit),
                _ => visit(item),
            }
        }
    }
}

impl Template {
    /// The position of the parameter that an instance's argument is for.
    pub fn parameter_for(&self, argument: &Argument, position: usize) -> Option<usize> {
        match &argument.name {
            Some(name) => self
                .parameters
                .iter()
                .position(|parameter| parameter.declared.name.text == name.text),
            None => (position < self.parameters.len()).then_some(position),
        }
    }
}

impl ExprKind {
    /// Calls `visit` on each direct part, in the order of the text.
    pub fn for_each_part<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        fn of_bound(bound: &Option<Bound>) -> [Option<&Expr>; 2] {
            match bound {
                None => [None, None],
                Some(Bound::Compare(_, value)) => [Some(value), None],
                Some(Bound::Window(from, to)) => [Some(from), Some(to)],
            }
        }
        match self {
            Self::Integer(_)
            | Self::Real(_)
            | Self::Bool(_)
            | Self::Name(_)
            | Self::Quoted(_)
            | Self::Unread => {}
            Self::Parenthesised(part)
            | Self::Not(part)
            | Self::Negate(part)
            | Self::Member(part, _) => visit(part),
            Self::Chain(first, links) => {
                visit(first);
                links.iter().for_each(|link| visit(&link.operand));
            }
            Self::If(arms, otherwise) => arms
                .iter()
                .flat_map(|(condition, value)| [condition, value])
                .chain([&**otherwise])
                .for_each(visit),
            Self::Index(array, index) => [&**array, index].into_iter().for_each(visit),
            Self::Call(callee, arguments) => {
                visit(callee);
                arguments.iter().for_each(|argument| visit(&argument.value));
            }
            Self::Quantifier(all) => [&all.binder.low, &all.binder.high, &all.body]
                .into_iter()
                .for_each(visit),
            Self::List(elements) => elements.iter().for_each(visit),
            Self::ListOf(binder, element) => [&binder.low, &binder.high, element]
                .into_iter()
                .for_each(visit),
            Self::Temporal(path) => path
                .left
                .iter()
                .chain(of_bound(&path.bound).into_iter().flatten())
                .chain(&path.right)
                .for_each(visit),
            Self::Operator(operator) => {
                let heading = operator
                    .subject
                    .iter()
                    .chain(of_bound(&operator.bound).into_iter().flatten());
                heading
                    .chain([&operator.body])
                    .chain(&operator.filter)
                    .for_each(visit)
            }
        }
    }
}

impl Expr {
    /// The word, if this is nothing but one.
    pub fn as_name(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::Name(name) => Some(name),
            _ => None,
        }
    }

    /// The arguments, if this is `immediate` or `immediate(...)`.
    pub fn as_immediate(&self) -> Option<&[Argument]> {
        match &self.kind {
            ExprKind::Call(callee, arguments) if callee.as_name() == Some("immediate") => {
                Some(arguments)
            }
            _ => (self.as_name() == Some("immediate")).then_some(&[]),
        }
    }

    pub fn without_parentheses(&self) -> &Expr {
        let mut inner = self;
        while let ExprKind::Parenthesised(part) = &inner.kind {
            inner = part;
        }
        inner
    }
}
