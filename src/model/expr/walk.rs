//! Walks over expressions, and the rewritings built on them. Shared parts are visited once.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binary, Expr, Input, Kind, Unary};
use crate::model::VariableId;

/// The least and the greatest number of a variable that an expression reads.
#[derive(Clone, Copy)]
pub(super) struct VariableRange {
    least: u32,
    greatest: u32,
}

impl VariableRange {
    pub const NONE: Self = Self {
        least: u32::MAX,
        greatest: 0,
    };

    pub fn only(VariableId(number): VariableId) -> Self {
        Self {
            least: number,
            greatest: number,
        }
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
        }
    }

    /// False only if the one expression cannot have the other as a part.
    pub fn covers(self, other: Self) -> bool {
        self.least <= other.least && other.greatest <= self.greatest
    }
}

/// Every distinct part of the roots, each after its operands.
pub fn postorder<'a>(roots: impl IntoIterator<Item = &'a Expr>) -> Vec<&'a Expr> {
    postorder_along(roots, Expr::operands)
}

/// The same for the parts that the chosen operands lead to.
pub fn postorder_along<'a>(
    roots: impl IntoIterator<Item = &'a Expr>,
    operands: impl Fn(&'a Expr) -> &'a [Expr],
) -> Vec<&'a Expr> {
    let mut seen = FxHashSet::default();
    let mut order = Vec::new();
    let mut stack = Vec::new();
    for root in roots {
        if seen.insert(root) {
            stack.push((root, 0));
        }
        while let Some((expr, next)) = stack.pop() {
            match operands(expr).get(next) {
                None => order.push(expr),
                Some(operand) => {
                    stack.push((expr, next + 1));
                    if seen.insert(operand) {
                        stack.push((operand, 0));
                    }
                }
            }
        }
    }
    order
}

/// Replaces parts of expressions, and remembers its results for the parts that later expressions share.
pub struct Rewriter<F> {
    replace: F,
    done: FxHashMap<Expr, Expr>,
}

impl<F: FnMut(&Expr) -> Option<Expr>> Rewriter<F> {
    /// `replace` sees a part before its operands. What it returns is final; on `None` the operands are rewritten.
    pub fn new(replace: F) -> Self {
        Self {
            replace,
            done: FxHashMap::default(),
        }
    }

    pub fn apply(&mut self, root: &Expr) -> Expr {
        self.apply_then(root, |_, rebuilt| rebuilt)
    }

    /// `finish` gets each part that was not replaced, as it was and with its operands rewritten.
    pub fn apply_then(&mut self, root: &Expr, mut finish: impl FnMut(&Expr, Expr) -> Expr) -> Expr {
        let mut stack = vec![(root, false)];
        let mut results: Vec<Expr> = Vec::new();
        while let Some((expr, operands_done)) = stack.pop() {
            let result = if operands_done {
                let first = results.len() - expr.operands().len();
                let rebuilt = expr.with_operands(&results[first..]);
                results.truncate(first);
                finish(expr, rebuilt)
            } else if let Some(known) = self.done.get(expr) {
                results.push(known.clone());
                continue;
            } else if let Some(replaced) = (self.replace)(expr) {
                replaced
            } else {
                stack.push((expr, true));
                stack.extend(expr.operands().iter().rev().map(|operand| (operand, false)));
                continue;
            };
            self.done.insert(expr.clone(), result.clone());
            results.push(result);
        }
        results.swap_remove(0)
    }
}

impl Expr {
    /// The variables that it reads, in rising order.
    pub fn variables(&self) -> Vec<VariableId> {
        let mut variables: Vec<_> = postorder([self])
            .into_iter()
            .filter_map(Expr::as_variable)
            .collect();
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    pub fn inputs(&self) -> Vec<Input> {
        let input = |part: &Expr| match part.kind() {
            Kind::Input(input) => Some(*input),
            _ => None,
        };
        let parts = postorder_along([self], |part| {
            if part.has_inputs() {
                part.operands()
            } else {
                &[]
            }
        });
        parts.into_iter().filter_map(input).collect()
    }

    /// Replaces variables, all at once.
    pub fn substitute(&self, mut value: impl FnMut(VariableId) -> Option<Expr>) -> Expr {
        Rewriter::new(|part: &Expr| part.as_variable().and_then(&mut value)).apply(self)
    }

    pub fn substitute_inputs(&self, mut value: impl FnMut(Input) -> Option<Expr>) -> Expr {
        let replace = |part: &Expr| match part.kind() {
            Kind::Input(input) => value(*input),
            _ => (!part.has_inputs()).then(|| part.clone()),
        };
        Rewriter::new(replace).apply(self)
    }

    /// The operands of a chain of one operator, in order: the conjuncts for `And`, the summands for `Add`. A chain
    /// that shares its own links so much that it would be huge is left in pieces.
    pub fn terms(&self, op: Binary) -> Vec<Expr> {
        const MOST: usize = 1 << 20;
        let mut terms = Vec::new();
        let mut stack = vec![self];
        while let Some(expr) = stack.pop() {
            match expr.kind() {
                Kind::Binary(found, [a, b]) if *found == op && terms.len() < MOST => {
                    stack.extend([b, a])
                }
                _ => terms.push(expr.clone()),
            }
        }
        terms
    }

    /// Writes it as a sum of other expressions with constant factors, plus a constant.
    pub fn linear(&self) -> (Vec<(Expr, f64)>, f64) {
        let mut factors: FxHashMap<&Expr, f64> = [(self, 1.0)].into_iter().collect();
        let (mut terms, mut offset) = (Vec::new(), 0.0);
        for part in postorder_along([self], Expr::summed_operands)
            .into_iter()
            .rev()
        {
            let Some(factor) = factors.remove(part).filter(|&factor| factor != 0.0) else {
                continue;
            };
            let mut add = |operand, factor: f64| *factors.entry(operand).or_default() += factor;
            match (
                part.kind(),
                part.operands().first().and_then(Expr::as_constant),
                part.operands().last().and_then(Expr::as_constant),
            ) {
                (Kind::Constant(value), ..) => offset += factor * value,
                (Kind::Require(_, [_, a]), ..) => add(a, factor),
                (Kind::Unary(Unary::Neg, [a]), ..) => add(a, -factor),
                (Kind::Binary(op @ (Binary::Add | Binary::Sub), [a, b]), ..) => {
                    add(a, factor);
                    add(b, if *op == Binary::Add { factor } else { -factor });
                }
                (Kind::Binary(Binary::Mul, [_, a]), Some(by), _)
                | (Kind::Binary(Binary::Mul, [a, _]), _, Some(by)) => add(a, factor * by),
                (Kind::Binary(Binary::Div, [a, _]), _, Some(by)) if by != 0.0 => {
                    add(a, factor / by)
                }
                _ => terms.push((part.clone(), factor)),
            }
        }
        terms.reverse();
        (terms, offset)
    }

    /// The operands that [`Expr::linear`] may look into.
    fn summed_operands(&self) -> &[Expr] {
        match self.kind() {
            Kind::Require(_, operands) => &operands[1..],
            Kind::Unary(Unary::Neg, _) | Kind::Binary(Binary::Add | Binary::Sub, _) => {
                self.operands()
            }
            Kind::Binary(Binary::Mul | Binary::Div, operands)
                if operands.iter().any(|it| it.as_constant().is_some()) =>
            {
                operands
            }
            _ => &[],
        }
    }

    /// The constant by which it differs from the variable, if it has that form.
    pub fn offset_from(&self, variable: VariableId) -> Option<f64> {
        match self.linear() {
            (terms, offset) if matches!(&terms[..], [(term, 1.0)] if term.as_variable() == Some(variable)) => {
                Some(offset)
            }
            _ => None,
        }
    }
}
