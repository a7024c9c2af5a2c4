//! Single values for people to look at: in an editor, and as the names of causes.

use super::Lowered;
use super::lowerer::{Env, Lowerer};
use super::value::{Sort, Value};
use crate::check::{Declaration, Program, World};
use crate::model::{Distribution, Expr, number};
use crate::source::limits;
use crate::syntax::tree;

/// An array shows this many elements.
const MOST_ELEMENTS: usize = 12;

/// `None` where the expression needs a parameter, a loop's index or a constant without a value.
fn evaluate(program: &Program, expr: &tree::Expr) -> Option<Value> {
    let is_reduction = program
        .trees(World::Reduction)
        .any(|tree| tree.file == expr.span.file);
    let world = if is_reduction {
        World::Reduction
    } else {
        World::Model
    };
    limits::with_deep_stack(|| {
        Lowerer::new(program, &[], world)
            .value(expr, &Env::default())
            .ok()
    })
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::Scalar(value, Sort::Bool) => Some((value.as_constant()? != 0.0).to_string()),
        Value::Scalar(value, _) => value.as_constant().map(number),
        Value::Array(array) => {
            let more = (array.len() > MOST_ELEMENTS).then(|| Some("...".to_owned()));
            let elements: Option<Vec<String>> = array
                .values()
                .take(MOST_ELEMENTS)
                .map(text)
                .chain(more)
                .collect();
            Some(format!("{{{}}}", elements?.join(", ")))
        }
        _ => None,
    }
}

/// The value of a constant expression, as the user would write it.
pub fn value_of(program: &Program, expr: &tree::Expr) -> Option<String> {
    text(&evaluate(program, expr)?)
}

pub fn distribution_of(program: &Program, expr: &tree::Expr) -> Option<Distribution> {
    match evaluate(program, expr)? {
        Value::Delay(delay) => delay.constant().cloned(),
        Value::Rate(rate) => rate
            .as_constant()
            .filter(|&rate| rate > 0.0)
            .map(|rate| Distribution::Exponential { rate }),
        _ => None,
    }
}

impl Lowered<'_> {
    /// The labels and the formulas that are conditions, among those that have been needed so far. Labels come first.
    pub fn conditions(&self) -> Vec<(String, Expr)> {
        let mut named = Vec::new();
        for (&(scope, id, copy), value) in &self.lowerer.values {
            let (Some(Ok(Value::Scalar(condition, Sort::Bool))), None) = (value, copy) else {
                continue;
            };
            let (definition, instance) = (
                &self.lowerer.symbols[id],
                &self.lowerer.scopes[scope.0].name,
            );
            let name = match definition.declaration {
                Declaration::Label(_) => format!("\"{}\"", definition.name),
                Declaration::Formula(_) if instance.is_empty() => definition.name.clone(),
                Declaration::Formula(_) => format!("{instance}.{}", definition.name),
                _ => continue,
            };
            named.push((name, condition.clone()));
        }
        named.sort_by(|(a, _), (b, _)| a.cmp(b));
        named
    }
}
