//! Expressions of the language to values. What constants decide is decided here, and an operand that they rule out is
//! not looked at.

use std::sync::Arc;

use super::lowerer::{Env, Lower, Lowerer};
use super::path::Path;
use super::subscripts::length;
use super::value::{ActionName, Array, Picked, Sort, Value};
use crate::check::{Declaration, Reading};
use crate::model::{Binary, Expr, Table, number};
use crate::source::{Diagnostic, Span, codes, limits};
use crate::syntax::tree::{self, Argument, ExprKind, Quantifier};

/// A longer array of constants is read from a table.
const MOST_CHOICES: usize = 8;

impl Lowerer<'_> {
    pub fn value(&mut self, expr: &tree::Expr, env: &Env) -> Lower<Value> {
        let value = self.path(expr, env)?;
        self.settle(value, env, expr.span)
    }

    /// As `value`, but an element that the state picks stays `Picked`, so that an update can set it.
    pub fn path(&mut self, expr: &tree::Expr, env: &Env) -> Lower<Value> {
        self.spend(1, env, expr.span)?;
        if self.depth >= limits::DEFINITION_DEPTH {
            let message = format!(
                "definitions are nested more than {} deep",
                limits::DEFINITION_DEPTH
            );
            return self.fail(
                env,
                Diagnostic::new(codes::PAST_A_LIMIT, message).at(expr.span, ""),
            );
        }
        self.depth += 1;
        let value = self.value_of_kind(expr, env);
        self.depth -= 1;

        match (self.symbols.reading(expr.span), value?) {
            (Some(Reading::Truncated), value) => self.truncated(value, env, expr.span),
            (Some(Reading::Real), Value::Scalar(value, _)) => Ok(Value::Scalar(value, Sort::Real)),
            (_, value) => Ok(value),
        }
    }

    fn value_of_kind(&mut self, expr: &tree::Expr, env: &Env) -> Lower<Value> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Integer(number) => Ok(Value::whole(*number)),
            ExprKind::Real(number) => Ok(Value::Scalar((*number).into(), Sort::Real)),
            ExprKind::Bool(truth) => Ok(Value::truth((*truth).into())),
            ExprKind::Name(name) if name == "_" && self.symbols.meaning(span).is_none() => {
                Ok(Value::Action(None))
            }
            ExprKind::Name(_) => self.name(span, env),
            ExprKind::Quoted(name) => self.quoted(name, span, env),
            ExprKind::Parenthesised(inner) => self.path(inner, env),
            ExprKind::Not(operand) => Ok(match self.value(operand, env)? {
                Value::Path(path) => Value::Path(Arc::new(Path::Not(path))),
                other => Value::truth(!self.scalar_of(other, env, span)?.0),
            }),
            ExprKind::Negate(operand) => self
                .scalar(operand, env)
                .map(|(value, sort)| Value::Scalar(-value, sort)),
            ExprKind::Chain(first, links)
                if self.symbols.reading(first.span) == Some(Reading::ArgumentName) =>
            {
                self.chain(&links[0].operand, &links[1..], env)
            }
            ExprKind::Chain(first, links) => self.chain(first, links, env),
            ExprKind::If(arms, otherwise) => self.choice(arms, otherwise, env, span),
            ExprKind::Index(array, index) => self.element(array, index, env),
            ExprKind::Member(owner, member) => {
                let (id, owner) = (self.meaning(member.span, env)?, self.path(owner, env)?);
                self.in_instance(&owner, env, span, &mut |lowerer, inside| {
                    lowerer.definition(lowerer.member_of(inside, id, span)?, inside, span)
                })
            }
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, env, span),
            ExprKind::Quantifier(quantifier) => self.quantifier(quantifier, env, span),
            ExprKind::List(elements) => Ok(Value::list(
                elements
                    .iter()
                    .map(|element| self.path(element, env))
                    .collect::<Lower<Vec<_>>>()?,
            )),
            ExprKind::ListOf(binder, element) => {
                let rounds = self.loop_rounds(binder, env)?;
                Ok(Value::list(
                    rounds
                        .map(|env| self.path(element, &env))
                        .collect::<Lower<Vec<_>>>()?,
                ))
            }
            ExprKind::Temporal(temporal) => self.temporal(temporal, env),
            ExprKind::Operator(operator) => self.operator(operator, env, span),
            ExprKind::Unread => self.misfit(env, span),
        }
    }

    /// Turns a pick among numbers or conditions into one expression.
    fn settle(&mut self, value: Value, env: &Env, span: Span) -> Lower<Value> {
        let picked = match &value {
            Value::Instance(scope) if env.composes_modules => {
                return Ok(Value::Scalar(
                    self.importance_of_instance(*scope),
                    Sort::Real,
                ));
            }
            Value::Picked(picked) => picked,
            _ => return Ok(value),
        };
        self.spend(picked.options.len(), env, span)?;
        let (mut options, mut sort) = (Vec::new(), Sort::Bool);
        for (&index, option) in &picked.options {
            let Value::Scalar(option, its_sort) = self.settle(option.clone(), env, span)? else {
                return Ok(value);
            };
            options.push((index, option));
            sort = sort.max(its_sort);
        }
        let chosen = select(&picked.index, &options);
        // The index is checked even where the value does not depend on it.
        let is_checked = if chosen.can_fail() {
            true.into()
        } else {
            !picked.index.fails()
        };
        let fault = || {
            self.fault(
                env,
                codes::BAD_INDEX,
                span,
                "the index lies outside the array",
            )
        };
        Ok(Value::Scalar(chosen.require(is_checked, fault), sort))
    }

    pub fn scalar_of(&mut self, value: Value, env: &Env, span: Span) -> Lower<(Expr, Sort)> {
        match self.settle(value, env, span)? {
            Value::Scalar(value, sort) => Ok((value, sort)),
            _ => self.misfit(env, span),
        }
    }

    pub fn scalar(&mut self, expr: &tree::Expr, env: &Env) -> Lower<(Expr, Sort)> {
        let value = self.path(expr, env)?;
        self.scalar_of(value, env, expr.span)
    }

    /// A number or a condition.
    pub fn expr(&mut self, expr: &tree::Expr, env: &Env) -> Lower<Expr> {
        Ok(self.scalar(expr, env)?.0)
    }

    /// `what` names the role of the expression, such as "a time bound".
    pub fn constant(&mut self, expr: &tree::Expr, env: &Env, what: &str) -> Lower<f64> {
        let value = self.expr(expr, env)?;
        self.fixed(&value, env, expr.span, what)
    }

    /// A constant that is a whole number of 32 bits.
    pub fn whole(&mut self, expr: &tree::Expr, env: &Env, what: &str) -> Lower<i64> {
        let value = self.constant(expr, env, what)?;
        if f64::from(value as i32) == value {
            return Ok(value as i64);
        }
        let mistake = Diagnostic::new(
            codes::BAD_ARITHMETIC,
            format!("{what} must be a whole number of 32 bits"),
        );
        self.fail(
            env,
            mistake.at(expr.span, format!("this is {}", number(value))),
        )
    }

    fn choice(
        &mut self,
        arms: &[(tree::Expr, tree::Expr)],
        otherwise: &tree::Expr,
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        let (mut open, mut last, mut none_yet) = (Vec::new(), otherwise, Expr::from(true));
        for (condition, arm) in arms {
            let condition = self.expr(condition, env)?;
            if condition.is_true() {
                last = arm;
                break;
            } else if !condition.is_false() {
                open.push((
                    condition.clone(),
                    self.provided(&none_yet & &condition, |lowerer| lowerer.value(arm, env))?,
                ));
                none_yet = none_yet & !condition;
            }
        }
        if open.is_empty() {
            return self.path(last, env);
        }
        let last = self.provided(none_yet, |lowerer| lowerer.value(last, env))?;
        if let Value::Scalar(mut value, mut sort) = last {
            for (condition, arm) in open.into_iter().rev() {
                let (arm, its_sort) = self.scalar_of(arm, env, span)?;
                (value, sort) = (condition.choose(arm, value), sort.max(its_sort));
            }
            return Ok(Value::Scalar(value, sort));
        }
        let conditions = open.iter().map(|(condition, _)| condition).enumerate();
        let index = conditions.rfold(Expr::from(open.len() as f64), |rest, (arm, condition)| {
            condition.choose(arm as f64, rest)
        });
        self.pick(
            index,
            (0..)
                .zip(open.into_iter().map(|(_, arm)| arm).chain([last]))
                .collect(),
            env,
            span,
        )
    }

    /// One of the options. A pick among arrays becomes an array of picks.
    fn pick(&mut self, index: Expr, options: Array, env: &Env, span: Span) -> Lower<Value> {
        self.spend(options.len(), env, span)?;
        let Some(Value::Array(first)) = options.values().next() else {
            return Ok(Value::Picked(Arc::new(Picked { index, options })));
        };
        let mut columns: Vec<Array> = vec![Array::new(); first.len()];
        for (&row, option) in &options {
            let Some(array) = (if let Value::Array(array) = option {
                Some(array)
            } else {
                None
            })
            .filter(|it| it.keys().eq(first.keys())) else {
                let message = "the state can choose only between arrays with the same indices";
                return self.fail(env, Diagnostic::new(codes::BAD_INDEX, message).at(span, ""));
            };
            for (column, element) in columns.iter_mut().zip(array.values()) {
                column.insert(row, element.clone());
            }
        }
        let picks = first
            .keys()
            .zip(columns)
            .map(|(key, column)| Ok((*key, self.pick(index.clone(), column, env, span)?)));
        Ok(Value::Array(Arc::new(picks.collect::<Lower<Array>>()?)))
    }

    fn element(&mut self, whole: &tree::Expr, written: &tree::Expr, env: &Env) -> Lower<Value> {
        let array = match self.path(whole, env)? {
            Value::Array(array) => array,
            Value::Action(None) => return Ok(Value::Action(None)),
            Value::Action(Some(name)) => {
                let indices = [
                    &name.indices[..],
                    &[self.whole(written, env, "the index of an action")?],
                ]
                .concat();
                return Ok(Value::Action(Some(Arc::new(ActionName {
                    indices,
                    ..*name
                }))));
            }
            _ => return self.misfit(env, whole.span),
        };
        let index = self.expr(written, env)?;
        let known = index.as_constant();
        if let Some(element) = known
            .filter(|index| index.fract() == 0.0)
            .and_then(|index| array.get(&(index as i64)))
        {
            return Ok(element.clone());
        }
        let name = self.text(whole.span);
        let range = array
            .keys()
            .next()
            .zip(array.keys().next_back())
            .map(|(first, last)| *first..=*last);
        let has_gaps = range
            .as_ref()
            .is_some_and(|range| length(range) != array.len());
        let indices = match &range {
            None => "it has no elements".to_owned(),
            Some(range) => format!(
                "its indices are {}..{}{}",
                range.start(),
                range.end(),
                if has_gaps { ", with gaps" } else { "" }
            ),
        };
        let bounds = index.bounds();
        let possible =
            |(key, _): &(&i64, &Value)| (bounds.low..=bounds.high).contains(&(**key as f64));
        let options: Array = array
            .iter()
            .filter(possible)
            .map(|(key, element)| (*key, element.clone()))
            .collect();
        let Some(range) = range.filter(|_| known.is_none() && !options.is_empty()) else {
            let shown = known.map_or_else(|| format!("`{}`", self.text(written.span)), number);
            let mistake =
                Diagnostic::new(codes::BAD_INDEX, format!("`{name}` has no element {shown}"));
            return self.fail(env, mistake.at(written.span, indices));
        };
        let fits = match has_gaps {
            true => Expr::any(options.keys().map(|key| index.equals(*key as f64))),
            false => index.at_least(*range.start() as f64) & index.at_most(*range.end() as f64),
        };
        let fault = || {
            self.fault(
                env,
                codes::BAD_INDEX,
                written.span,
                format!("`{name}` has no element {{}}: {indices}"),
            )
        };
        let index = index.require(fits, fault);
        self.spend(array.len(), env, written.span)?;
        self.pick(index, options, env, whole.span.to(written.span))
    }

    /// Works out something inside an instance, or inside each one that the state may pick.
    fn in_instance(
        &mut self,
        owner: &Value,
        env: &Env,
        span: Span,
        work: &mut dyn FnMut(&mut Self, &Env) -> Lower<Value>,
    ) -> Lower<Value> {
        match owner {
            Value::Instance(scope) => work(self, &Env::of(*scope)),
            Value::Picked(picked) => {
                let members = picked
                    .options
                    .iter()
                    .map(|(key, owner)| Ok((*key, self.in_instance(owner, env, span, work)?)));
                let members = members.collect::<Lower<Array>>()?;
                self.pick(picked.index.clone(), members, env, span)
            }
            _ => self.misfit(env, span),
        }
    }

    fn call(
        &mut self,
        callee: &tree::Expr,
        arguments: &[Argument],
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        if let ExprKind::Member(owner, member) = &callee.kind {
            let (id, owner) = (self.meaning(member.span, env)?, self.path(owner, env)?);
            let mut call = |lowerer: &mut Self, inside: &Env| {
                lowerer.call_formula(
                    lowerer.member_of(inside, id, span)?,
                    inside,
                    arguments,
                    env,
                    span,
                )
            };
            return self.in_instance(&owner, env, span, &mut call);
        }
        let formula = self
            .symbols
            .meaning(callee.span)
            .filter(|id| matches!(self.symbols[*id].declaration, Declaration::Formula(_)));
        match (formula, callee.as_name(), arguments) {
            (Some(id), ..) => self.call_formula(id, env, arguments, env, span),
            (_, Some(word), [only])
                if self.symbols.reading(callee.span) == Some(Reading::Summary) =>
            {
                self.summary(word, &only.value, env, span)
            }
            (_, Some("filter"), _) => self.filter(arguments, env, span),
            (_, Some("once"), [only]) => self.once(&only.value, env, span),
            (_, Some("earned"), [name, most @ ..]) => {
                self.earned(&name.value, most.first().map(|it| &it.value), env, span)
            }
            (_, Some("func"), [first, rest @ ..]) => self.function(&first.value, rest, env, span),
            _ => self.function(callee, arguments, env, span),
        }
    }

    fn quantifier(&mut self, quantifier: &Quantifier, env: &Env, span: Span) -> Lower<Value> {
        let (word, binder) = (quantifier.word.text.as_str(), &quantifier.binder);
        let (count, rounds) = self.rounds(binder, env)?;
        if count > limits::REPETITIONS {
            self.repeat(count, env, binder.name.span.to(binder.high.span))?;
        }
        self.spend(count, env, span)?;
        let (mut terms, mut sort) = (Vec::new(), Sort::Int);
        for env in rounds {
            let (term, its_sort) = self.scalar(&quantifier.body, &env)?;
            let decides = word == "forall" && term.is_false() || word == "exists" && term.is_true();
            terms.push(term);
            sort = sort.max(its_sort);
            if decides {
                break;
            }
        }
        let value = match word {
            "forall" => return Ok(Value::truth(Expr::all(terms))),
            "exists" => return Ok(Value::truth(Expr::any(terms))),
            "sum" | "count" => self.sum_within_range(Expr::sum(terms), sort, env, span),
            "product" => self.within_range(Expr::product(terms), sort, env, span),
            _ => match Expr::balanced(
                if word == "min" {
                    Binary::Min
                } else {
                    Binary::Max
                },
                terms,
            ) {
                Some(extreme) => extreme,
                None => {
                    let mistake = Diagnostic::new(
                        codes::BAD_RANGE,
                        format!("`{word}` of an empty range has no value"),
                    );
                    return self.fail(env, mistake.at(binder.low.span.to(binder.high.span), ""));
                }
            },
        };
        Ok(Value::Scalar(value, sort))
    }
}

/// The option whose key equals the index, by halving.
pub fn select(index: &Expr, options: &[(i64, Expr)]) -> Expr {
    match options {
        [] => 0.0.into(),
        [(_, only)] => only.clone(),
        [(first, _), .., (last, _)] => {
            if options.len() > MOST_CHOICES
                && length(&(*first..=*last)) == options.len()
                && let Some(values) = options
                    .iter()
                    .map(|(_, option)| option.as_constant())
                    .collect()
            {
                return Expr::lookup(&Table::new(values), index - *first as f64);
            }
            let (lower, upper) = options.split_at(options.len() / 2);
            index
                .less(upper[0].0 as f64)
                .choose(select(index, lower), select(index, upper))
        }
    }
}
