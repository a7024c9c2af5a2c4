//! Fingerprints of expressions that ignore the order and grouping of sums, products and the like.

use std::hash::{DefaultHasher, Hash, Hasher};

use rustc_hash::FxHashMap;

use crate::model::{Binary, Expr, Kind, VariableId, postorder};

pub fn fingerprint(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Joins fingerprints so that their order does not matter.
pub fn unordered(fingerprints: impl IntoIterator<Item = u64>) -> u64 {
    fingerprints.into_iter().fold(0, u64::wrapping_add)
}

/// The fingerprint of every part of some expressions, with each variable under another name.
pub struct Shapes<'a> {
    /// Each part's fingerprint, and the sum of its terms' fingerprints.
    parts: FxHashMap<&'a Expr, (u64, u64)>,
}

impl<'a> Shapes<'a> {
    pub fn new(
        roots: impl IntoIterator<Item = &'a Expr>,
        name: impl Fn(VariableId) -> usize,
    ) -> Self {
        use Binary::{Add, And, Equal, Max, Min, Mul, Or};
        let mut parts: FxHashMap<&Expr, (u64, u64)> = FxHashMap::default();
        for part in postorder(roots) {
            let (mut hasher, mut terms) = (DefaultHasher::new(), 0);
            match part.kind() {
                Kind::Variable(id) => name(*id).hash(&mut hasher),
                Kind::Binary(op @ (Add | Mul | Min | Max | And | Or | Equal), operands) => {
                    terms = unordered(operands.iter().map(|operand| match operand.kind() {
                        Kind::Binary(inner, _) if inner == op && *op != Equal => parts[operand].1,
                        _ => parts[operand].0,
                    }));
                    (op, terms).hash(&mut hasher);
                }
                kind => {
                    kind.hash_operator(&mut hasher);
                    for operand in kind.operands() {
                        parts[operand].0.hash(&mut hasher);
                    }
                }
            }
            parts.insert(part, (hasher.finish(), terms));
        }
        Self { parts }
    }

    /// The fingerprint of one expression, without its checks.
    pub fn of_one(expr: &Expr, name: impl Fn(VariableId) -> usize) -> u64 {
        let expr = expr.unchecked();
        Shapes::new([&expr], name).of(&expr)
    }

    pub fn of(&self, part: &Expr) -> u64 {
        self.parts[part].0
    }

    /// The work that making them took.
    pub fn work(&self) -> usize {
        100 * self.parts.len()
    }
}
