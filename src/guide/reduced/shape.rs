//! Fingerprints of expressions that ignore the order and grouping of sums, products and the like.

use std::hash::{DefaultHasher, Hash, Hasher};

use rustc_hash::FxHashMap;

use crate::model::{Binary, Expr, Kind, VariableId, postorder};

pub fn fingerprint(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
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
            let mut hasher = DefaultHasher::new();
            let mut terms = 0u64;
            match part.kind() {
                Kind::Variable(id) => name(*id).hash(&mut hasher),
                Kind::Binary(op @ (Add | Mul | Min | Max | And | Or | Equal), operands) => {
                    for operand in operands {
                        let continues = *op != Equal
                            && matches!(operand.kind(), Kind::Binary(inner, _) if inner == op);
                        terms = terms.wrapping_add(if continues {
                            parts[operand].1
                        } else {
                            parts[operand].0
                        });
                    }
                    (op, terms).hash(&mut hasher);
                }
                kind => {
                    kind.hash_operator(&mut hasher);
                    kind.operands()
                        .iter()
                        .for_each(|operand| parts[operand].0.hash(&mut hasher));
                }
            }
            parts.insert(part, (hasher.finish(), terms));
        }
        Self { parts }
    }

    pub fn of(&self, part: &Expr) -> u64 {
        self.parts[part].0
    }

    /// The work that making them took.
    pub fn work(&self) -> usize {
        100 * self.parts.len()
    }
}
