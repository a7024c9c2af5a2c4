//! What can be said about an expression when only some variables are known.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{Binary, Expr, Kind, Unary, VariableId, postorder_along};

/// Remembers its answers, so that a part which many expressions share is visited once.
pub struct Knowledge<'a> {
    known: &'a FxHashSet<VariableId>,
    /// For each part that was seen: its `may_and_must`, or `None` if it reads nothing unknown.
    parts: FxHashMap<Expr, Option<(Expr, Expr)>>,
}

/// Two conditions on the known variables: one that follows from the given condition, and one from which it follows.
pub fn may_and_must(condition: &Expr, known: &FxHashSet<VariableId>) -> (Expr, Expr) {
    Knowledge::of(known).may_and_must(condition)
}

impl<'a> Knowledge<'a> {
    pub fn of(known: &'a FxHashSet<VariableId>) -> Self {
        Self {
            known,
            parts: FxHashMap::default(),
        }
    }

    /// Whether it reads nothing but the known variables.
    pub fn decides(&mut self, expr: &Expr) -> bool {
        self.visit(expr);
        self.parts[expr].is_none()
    }

    pub fn may_and_must(&mut self, condition: &Expr) -> (Expr, Expr) {
        self.visit(condition);
        self.seen(condition)
    }

    fn seen(&self, part: &Expr) -> (Expr, Expr) {
        let open = self.parts[part].clone();
        open.unwrap_or_else(|| (part.clone(), part.clone()))
    }

    fn visit(&mut self, root: &Expr) {
        let parts = postorder_along([root], |part| {
            if self.parts.contains_key(part) {
                &[]
            } else {
                part.operands()
            }
        });
        for part in parts {
            if !self.parts.contains_key(part) {
                let open = self.reads_unknown(part).then(|| self.bracket(part));
                self.parts.insert(part.clone(), open);
            }
        }
    }

    fn reads_unknown(&self, part: &Expr) -> bool {
        match part.kind() {
            Kind::Variable(id) => !self.known.contains(id),
            Kind::Input(_) => true,
            kind => kind.operands().iter().any(|it| self.parts[it].is_some()),
        }
    }

    fn bracket(&self, part: &Expr) -> (Expr, Expr) {
        match part.kind() {
            Kind::Unary(Unary::Not, [a]) => {
                let (may, must) = self.seen(a);
                (!must, !may)
            }
            Kind::Binary(op @ (Binary::And | Binary::Or), [a, b]) => {
                let (a, b) = (self.seen(a), self.seen(b));
                (Expr::binary(*op, a.0, b.0), Expr::binary(*op, a.1, b.1))
            }
            _ => (true.into(), false.into()),
        }
    }
}
