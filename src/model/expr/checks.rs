//! Separates an expression's value from the condition under which one of its checks fails.
//!
//! Each node keeps its own answer. Many expressions may share one large part, as the updates of an array's elements
//! share the new value, and each would otherwise walk through all of it.

use super::{Binary, Expr, Kind};

/// Neither part has checks.
pub(super) struct Separated {
    value: Expr,
    fails: Expr,
}

impl Expr {
    /// The value without its checks. Where a check would fail, it is some number.
    pub fn unchecked(&self) -> Expr {
        if self.can_fail() {
            self.separated().value.clone()
        } else {
            self.clone()
        }
    }

    /// True where a needed check fails. The result has no checks of its own.
    pub fn fails(&self) -> Expr {
        if self.can_fail() {
            self.separated().fails.clone()
        } else {
            false.into()
        }
    }

    fn separated(&self) -> &Separated {
        self.0.separated.get_or_init(|| {
            // Operands go first, so that depth costs no stack.
            let is_pending = |part: &Expr| part.can_fail() && part.0.separated.get().is_none();
            let mut stack: Vec<_> = self.operands().iter().map(|part| (part, false)).collect();
            while let Some((part, operands_done)) = stack.pop() {
                if operands_done {
                    part.0.separated.get_or_init(|| part.separate());
                } else if is_pending(part) {
                    stack.push((part, true));
                    stack.extend(part.operands().iter().map(|operand| (operand, false)));
                }
            }
            self.separate()
        })
    }

    fn separate(&self) -> Separated {
        let values: Vec<Expr> = self.operands().iter().map(Expr::unchecked).collect();
        let fails: Vec<Expr> = self.operands().iter().map(Expr::fails).collect();
        let fails = match self.kind() {
            Kind::Binary(Binary::And, _) => &fails[0] | &values[0] & &fails[1],
            Kind::Binary(Binary::Or, _) => &fails[0] | !&values[0] & &fails[1],
            Kind::Choice(_) => &fails[0] | values[0].choose(&fails[1], &fails[2]),
            Kind::Require(..) => &fails[1] | (&fails[0] | !&values[0]),
            _ => Expr::any(fails),
        };
        let value = match self.kind() {
            Kind::Require(..) => values[1].clone(),
            _ => self.with_operands(&values),
        };
        Separated { value, fails }
    }
}
