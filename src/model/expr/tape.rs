//! Evaluates expressions without compiling them: for a few evaluations, and to name the check that failed.

use rustc_hash::FxHashMap;

use super::{Binary, Expr, Input, Kind, postorder};
use crate::source::Diagnostic;

/// Expressions in an order in which they can be evaluated, with their latest values.
#[derive(Clone)]
pub struct Tape {
    /// Each part, with the start of its operands' positions in `operands`.
    parts: Vec<(Expr, usize)>,
    operands: Vec<usize>,
    roots: Vec<usize>,
    values: Vec<f64>,
    /// For each part, the position of the check that fails it.
    failures: Vec<Option<usize>>,
}

impl Tape {
    pub fn new<'a>(roots: impl IntoIterator<Item = &'a Expr>) -> Self {
        let roots: Vec<&Expr> = roots.into_iter().collect();
        let order = postorder(roots.iter().copied());
        let position: FxHashMap<&Expr, usize> = order.iter().copied().zip(0..).collect();
        let (mut parts, mut operands) = (Vec::new(), Vec::new());
        for &part in &order {
            parts.push((part.clone(), operands.len()));
            operands.extend(part.operands().iter().map(|operand| position[operand]));
        }
        let roots = roots.iter().map(|root| position[root]).collect();
        Self {
            parts,
            operands,
            roots,
            values: vec![0.0; order.len()],
            failures: vec![None; order.len()],
        }
    }

    /// Evaluates all roots in a state. Inputs are zero.
    pub fn run(&mut self, state: &[f64]) {
        self.run_with(state, |_| 0.0);
    }

    pub fn run_with(&mut self, state: &[f64], mut input: impl FnMut(Input) -> f64) {
        for (position, (part, first)) in self.parts.iter().enumerate() {
            let operands = &self.operands[*first..][..part.operands().len()];
            let value = |k: usize| self.values[operands[k]];
            if part.can_fail() {
                let failure = |k: usize| self.failures[operands[k]];
                self.failures[position] = match part.kind() {
                    Kind::Binary(Binary::And, _) if value(0) == 0.0 => failure(0),
                    Kind::Binary(Binary::Or, _) if value(0) != 0.0 => failure(0),
                    Kind::Choice(_) => failure(0).or(failure(if value(0) != 0.0 { 1 } else { 2 })),
                    Kind::Require(..) => failure(1)
                        .or(failure(0))
                        .or((value(0) == 0.0).then_some(position)),
                    _ => (0..operands.len()).find_map(failure),
                };
            }
            self.values[position] = match part.kind() {
                Kind::Constant(constant) => *constant,
                Kind::Variable(id) => state[id.index()],
                Kind::Input(which) => input(*which),
                Kind::Unary(op, _) => op.apply(value(0)),
                Kind::Binary(op, _) => op.apply(value(0), value(1)),
                Kind::Choice(_) => value(if value(0) != 0.0 { 1 } else { 2 }),
                Kind::Require(..) => value(1),
                Kind::Lookup(table, _) => table.get(value(0)),
                Kind::Call(native, _) => {
                    native.apply(&(0..operands.len()).map(value).collect::<Vec<_>>())
                }
            };
        }
    }

    /// The value of a root, whether or not a check failed.
    pub fn value(&self, root: usize) -> f64 {
        self.values[self.roots[root]]
    }

    pub fn checked(&self, root: usize) -> Result<f64, Diagnostic> {
        match self.failures[self.roots[root]]
            .map(|position| (self.parts[position].0.kind(), self.values[position]))
        {
            Some((Kind::Require(fault, _), value)) => Err(fault.diagnostic(value)),
            _ => Ok(self.value(root)),
        }
    }
}

impl Expr {
    /// The value in one state, or the check that fails there. Inputs are zero.
    pub fn evaluate(&self, state: &[f64]) -> Result<f64, Diagnostic> {
        let mut tape = Tape::new([self]);
        tape.run(state);
        tape.checked(0)
    }
}
