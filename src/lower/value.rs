//! What an expression of the language comes to once constants have values.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::lowerer::ScopeId;
use super::path::Path;
use crate::check::{DefinitionId, Type};
use crate::model::{ClockId, Delay, Expr};

#[derive(Clone)]
pub enum Value {
    /// A variable is the expression that reads it.
    Scalar(Expr, Sort),
    Clock(ClockId),
    Delay(Delay),
    /// An exponential distribution. Its rate may depend on the state, and may be zero.
    Rate(Expr),
    /// `None` is `_`.
    Action(Option<Arc<ActionName>>),
    Instance(ScopeId),
    Array(Arc<Array>),
    /// One of several values, as the state decides. None of them is an array.
    Picked(Arc<Picked>),
    Path(Arc<Path>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sort {
    Bool,
    Int,
    Real,
}

/// Elements by their indices. A loop can declare an array with gaps.
pub type Array = BTreeMap<i64, Value>;

pub struct Picked {
    /// Fails unless it is one of the indices of `options`.
    pub index: Expr,
    pub options: Array,
}

/// An action takes any indices, since it has no declaration that could limit them.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ActionName {
    pub scope: ScopeId,
    pub definition: DefinitionId,
    pub indices: Vec<i64>,
}

impl Sort {
    pub fn of(ty: &Type) -> Option<Sort> {
        match ty.innermost() {
            Type::Bool => Some(Sort::Bool),
            Type::Int => Some(Sort::Int),
            Type::Real => Some(Sort::Real),
            _ => None,
        }
    }
}

impl Value {
    pub fn truth(condition: Expr) -> Self {
        Self::Scalar(condition, Sort::Bool)
    }

    pub fn whole(number: i64) -> Self {
        Self::Scalar((number as f64).into(), Sort::Int)
    }

    /// An array that counts from 0.
    pub fn list(elements: impl IntoIterator<Item = Value>) -> Self {
        Self::Array(Arc::new((0..).zip(elements).collect()))
    }

    /// The length of each dimension, judged by the first elements.
    pub fn shape(&self) -> Vec<usize> {
        let mut shape = Vec::new();
        let mut layer = Some(self);
        while let Some(Self::Array(array)) = layer {
            shape.push(array.len());
            layer = array.values().next();
        }
        shape
    }

    /// Each value that this can be, with the condition under which it is that one.
    pub fn alternatives(&self) -> Vec<(Expr, &Value)> {
        let Self::Picked(picked) = self else {
            return vec![(true.into(), self)];
        };
        let mut all = Vec::new();
        for (&index, option) in &picked.options {
            let chosen = picked.index.equals(index as f64);
            if !chosen.is_false() {
                all.extend(
                    option
                        .alternatives()
                        .into_iter()
                        .map(|(condition, value)| (&chosen & condition, value)),
                );
            }
        }
        all
    }

    /// Puts an element into nested arrays. False if its place is taken.
    pub fn insert(whole: &mut Option<Value>, indices: &[i64], element: Value) -> bool {
        let Some((last, leading)) = indices.split_last() else {
            return whole.replace(element).is_none();
        };
        let mut layer = whole.get_or_insert_with(|| Self::list([]));
        for index in leading {
            let Self::Array(array) = layer else {
                return false;
            };
            layer = Arc::make_mut(array)
                .entry(*index)
                .or_insert_with(|| Self::list([]));
        }
        let Self::Array(array) = layer else {
            return false;
        };
        Arc::make_mut(array).insert(*last, element).is_none()
    }
}

/// `queue[2][3]`
pub fn indexed(name: &str, indices: &[i64]) -> String {
    indices
        .iter()
        .fold(name.to_owned(), |name, index| format!("{name}[{index}]"))
}
