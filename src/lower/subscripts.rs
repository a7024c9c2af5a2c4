//! Ranges, and the elements that the subscripts of a declaration stand for.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::lowerer::{Env, Lower, Lowerer};
use super::value::{ActionName, Value};
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree::{self, Binder, Declared, Subscript};

/// One element of what is declared.
#[derive(Clone)]
pub struct Element {
    pub indices: Vec<i64>,
    /// For each dimension, the element's position from 0 and the length.
    positions: Vec<(usize, usize)>,
    /// With the indices that the subscripts bind.
    pub env: Env,
}

pub fn length(range: &RangeInclusive<i64>) -> usize {
    usize::try_from(range.end().saturating_sub(*range.start()).saturating_add(1)).unwrap_or(0)
}

type Finish<'f, 'a> = dyn FnMut(&mut Lowerer<'a>, Value, &Env) -> Lower<Value> + 'f;

impl<'a> Lowerer<'a> {
    pub fn range(
        &mut self,
        low: &tree::Expr,
        high: &tree::Expr,
        env: &Env,
    ) -> Lower<RangeInclusive<i64>> {
        Ok(self.whole(low, env, "the start of a range")?
            ..=self.whole(high, env, "the end of a range")?)
    }

    /// The rounds of a loop or a quantifier. The caller counts them against a limit before it takes them.
    pub fn rounds(
        &mut self,
        binder: &Binder,
        env: &Env,
    ) -> Lower<(usize, impl Iterator<Item = Env> + use<>)> {
        let (index, range) = (
            self.meaning(binder.name.span, env)?,
            self.range(&binder.low, &binder.high, env)?,
        );
        let env = env.clone();
        Ok((
            length(&range),
            range.map(move |value| env.with(index, Value::whole(value))),
        ))
    }

    /// The rounds of a `for` loop.
    pub fn loop_rounds(
        &mut self,
        binder: &Binder,
        env: &Env,
    ) -> Lower<impl Iterator<Item = Env> + use<>> {
        let (count, rounds) = self.rounds(binder, env)?;
        self.repeat(count, env, binder.name.span.to(binder.high.span))?;
        Ok(rounds)
    }

    /// `shape` gives the lengths that `[]` leaves open.
    pub fn elements(
        &mut self,
        declared: &Declared,
        shape: &[usize],
        env: &Env,
    ) -> Lower<Vec<Element>> {
        let mut elements = vec![Element {
            indices: Vec::new(),
            positions: Vec::new(),
            env: env.clone(),
        }];
        for (dimension, subscript) in declared.subscripts.iter().enumerate() {
            let mut longer = Vec::new();
            for outer in &elements {
                let env = &outer.env;
                let (range, index) = match subscript {
                    Subscript::Each(binder) => (
                        self.range(&binder.low, &binder.high, env)?,
                        Some(self.meaning(binder.name.span, env)?),
                    ),
                    Subscript::Range(low, high) => (self.range(low, high, env)?, None),
                    Subscript::Plain(written) => (self.plain_range(written, declared, env)?, None),
                    Subscript::Open => (
                        0..=shape.get(dimension).map_or(0, |length| *length as i64) - 1,
                        None,
                    ),
                };
                let count = length(&range);
                self.repeat(count, env, declared.name.span)?;
                self.spend(count * dimension, env, declared.name.span)?;
                longer.extend(range.enumerate().map(|(position, value)| Element {
                    indices: [&outer.indices[..], &[value]].concat(),
                    positions: [&outer.positions[..], &[(position, count)]].concat(),
                    env:
                        index.map_or_else(
                            || env.clone(),
                            |index| env.with(index, Value::whole(value)),
                        ),
                }));
            }
            elements = longer;
        }
        Ok(elements)
    }

    fn plain_range(
        &mut self,
        written: &tree::Expr,
        declared: &Declared,
        env: &Env,
    ) -> Lower<RangeInclusive<i64>> {
        let number = self.whole(written, env, "the size of an array")?;
        if self.symbols.names_one_element(written, declared.name.span) {
            return Ok(number..=number);
        }
        if number < 0 {
            let message = format!(
                "the array `{}` cannot have {number} elements",
                declared.name.text
            );
            return self.fail(
                env,
                Diagnostic::new(codes::BAD_RANGE, message).at(written.span, ""),
            );
        }
        Ok(0..=number - 1)
    }

    /// The value for a constant or a parameter, in the shape of its declaration. `written` is read in `outer` if that is
    /// given. `finish` sees each element.
    pub fn fill(
        &mut self,
        declared: &Declared,
        written: &tree::Expr,
        outer: Option<&Env>,
        home: &Env,
        finish: &mut Finish<'_, 'a>,
    ) -> Lower<Value> {
        let there = outer.unwrap_or(home);
        let differs = outer.is_none()
            && declared
                .subscripts
                .iter()
                .any(|it| matches!(it, Subscript::Each(_)));
        let common = if differs {
            None
        } else {
            Some(self.path(written, there)?)
        };
        let shape = common.as_ref().map_or(Vec::new(), Value::shape);
        let is_empty = shape.last() == Some(&0);
        if declared
            .subscripts
            .iter()
            .any(|it| matches!(it, Subscript::Open))
            && shape.len() < declared.subscripts.len()
            && !is_empty
        {
            let name = &declared.name;
            let mistake = Diagnostic::new(
                codes::BAD_RANGE,
                format!("`{}` takes its length from a list", name.text),
            )
            .at(written.span, "this has no length")
            .at(name.span, "declared here");
            return self.fail(
                there,
                mistake.help("write a list, such as {a, b} or {i in 1..n : a[i]}"),
            );
        }
        let mut whole = None;
        for element in self.elements(declared, &shape, home)? {
            let value = match &common {
                Some(value) => value.clone(),
                None => self.path(written, &element.env)?,
            };
            let value = self.part_for(&element, value, declared, there, written.span)?;
            Value::insert(&mut whole, &element.indices, finish(self, value, there)?);
        }
        Ok(whole.unwrap_or(Value::list([])))
    }

    /// The part of a value that belongs to an element. A value with fewer dimensions is repeated along the first ones.
    pub fn part_for(
        &self,
        element: &Element,
        mut value: Value,
        declared: &Declared,
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        if let Value::Action(Some(name)) = &value {
            let indices = [&name.indices[..], &element.indices].concat();
            return Ok(Value::Action(Some(Arc::new(ActionName {
                indices,
                ..**name
            }))));
        }
        let repeated = element.positions.len().saturating_sub(value.shape().len());
        for &(position, wanted) in &element.positions[repeated..] {
            let Value::Array(array) = &value else {
                return self.misfit(env, span);
            };
            let (first, last) = (array.keys().next(), array.keys().next_back());
            let part = match (first, last) {
                _ if array.len() != wanted => None,
                (Some(first), Some(last)) if length(&(*first..=*last)) == wanted => {
                    array.get(&(first + position as i64))
                }
                _ => array.values().nth(position),
            };
            let Some(part) = part else {
                let message = format!(
                    "`{}` has {wanted} elements, but this list has {}",
                    declared.name.text,
                    array.len()
                );
                let mistake = Diagnostic::new(codes::BAD_RANGE, message).at(span, "");
                return self.fail(env, mistake.at(declared.name.span, "declared here"));
            };
            value = part.clone();
        }
        Ok(value)
    }
}
