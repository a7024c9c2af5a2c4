//! FIG's `/` where a whole number is needed. FIG divides whole constants without remainder. What depends on the state
//! it works out in real numbers, and drops the fraction at the end.

use super::checker::Checker;
use super::functions::Function;
use super::{Reading, Type};
use crate::source::{Dialect, Span};
use crate::syntax::tree::{Expr, ExprKind, Link, Sign};

impl Checker<'_> {
    /// The type of a checked expression, given what is wanted of it.
    pub fn type_where_wanted(&mut self, expr: &Expr, found: &Type, wanted: &Type) -> Type {
        let mut divisions = Vec::new();
        let truncates = (found.innermost(), wanted.innermost()) == (&Type::Real, &Type::Int)
            && self.dialect(expr.span) == Dialect::Fig
            && self.is_made_of_wholes(expr, &mut divisions);
        if !truncates {
            return found.clone();
        }

        self.divide_wholly(divisions);
        self.truncate(expr);
        Type::Int.in_arrays(found.rank())
    }

    /// As above, for what a `%` works on: the start of a chain if `first` is given, and some of its links.
    pub fn takes_quotients(&mut self, first: Option<&Expr>, links: &[Link]) -> bool {
        let mut divisions = Vec::new();
        let takes = links
            .iter()
            .all(|link| self.dialect(link.sign_span) == Dialect::Fig)
            && first.is_none_or(|first| self.is_made_of_wholes(first, &mut divisions))
            && self.links_wholes(links, &mut divisions);
        if takes {
            self.divide_wholly(divisions);
        }
        takes
    }

    fn divide_wholly(&mut self, divisions: Vec<Span>) {
        for sign in divisions {
            self.read_as(sign, Reading::WholeDivision);
        }
    }

    fn truncate(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::List(elements) => elements.iter().for_each(|it| self.truncate(it)),
            _ => self.read_as(expr.span, Reading::Truncated),
        }
    }

    /// Whether only divisions can make this number a fraction. It adds their places to the list.
    fn is_made_of_wholes(&self, expr: &Expr, divisions: &mut Vec<Span>) -> bool {
        use Function::*;

        let mut is_whole = |part: &Expr| self.is_made_of_wholes(part, divisions);
        let names_whole = |path: &Expr| {
            self.path_definition(path)
                .is_some_and(|id| self.symbols()[id].ty.innermost() == &Type::Int)
        };

        match &expr.kind {
            ExprKind::Integer(_) => true,
            ExprKind::Name(_) | ExprKind::Index(..) | ExprKind::Member(..) => names_whole(expr),
            ExprKind::Parenthesised(part) | ExprKind::Negate(part) => is_whole(part),
            ExprKind::List(elements) => elements.iter().all(is_whole),
            ExprKind::Chain(first, links) => is_whole(first) && self.links_wholes(links, divisions),
            ExprKind::Call(callee, _) if self.path_definition(callee).is_some() => {
                names_whole(callee)
            }
            ExprKind::Call(callee, arguments) => match callee.as_name().and_then(Function::named) {
                Some(Min | Max | Abs | Pow) => arguments.iter().all(|it| is_whole(&it.value)),
                Some(SumFrom | SumOfLargest) => {
                    arguments.first().is_some_and(|it| names_whole(&it.value))
                }
                Some(Log | Exp | Sqrt | Draw(_)) | None => false,
                Some(_) => true,
            },
            _ => false,
        }
    }

    fn links_wholes(&self, links: &[Link], divisions: &mut Vec<Span>) -> bool {
        links.iter().all(|link| {
            divisions.extend((link.sign == Sign::Divide).then_some(link.sign_span));
            self.is_made_of_wholes(&link.operand, divisions)
        })
    }
}
