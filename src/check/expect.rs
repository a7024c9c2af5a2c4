//! Demands on the type of an expression, and what to say when one is not met.

use super::Type;
use super::checker::Checker;
use super::types::Typed;
use crate::source::{Diagnostic, Dialect, codes};
use crate::syntax::tree::{Expr, ExprKind, Sign};

impl Checker<'_> {
    /// `what` names the expression's role, such as "a guard". A misfit is reported, and its type is then unknown.
    pub fn expect(&mut self, expr: &Expr, wanted: &Type, what: &str) -> Typed {
        let found = self.type_of(expr);
        self.demand(expr, found, wanted, what)
    }

    /// As `expect`, once the type is known.
    pub fn demand(&mut self, expr: &Expr, mut found: Typed, wanted: &Type, what: &str) -> Typed {
        found.ty = self.type_where_wanted(expr, &found.ty, wanted);
        if found.ty.fits(wanted) {
            return found;
        }
        self.report_mismatch(expr, &found.ty, wanted, what);
        Typed::UNKNOWN
    }

    pub fn expect_constant(&mut self, expr: &Expr, wanted: &Type, what: &str) -> Typed {
        let found = self.expect(expr, wanted, what);
        self.check_is_constant(&found, what);
        Typed::constant(found.ty)
    }

    /// A condition on a state or on a path.
    pub fn expect_logical(&mut self, expr: &Expr, what: &str) -> Typed {
        let found = self.type_of(expr);
        if found.ty.fits(&Type::Path) {
            return found;
        }
        self.report_mismatch(expr, &found.ty, &Type::Bool, what);
        Typed::UNKNOWN
    }

    /// A number or a condition.
    pub fn expect_printable(&mut self, expr: &Expr) -> Typed {
        let found = self.type_of(expr);
        if found.ty.fits(&Type::Real) || found.ty.fits(&Type::Bool) {
            return found;
        }
        self.report_mismatch(expr, &found.ty, &Type::Unknown, "a result");
        Typed::UNKNOWN
    }

    pub fn check_is_constant(&mut self, found: &Typed, what: &str) {
        if let Some(span) = found.varies {
            let mistake = Diagnostic::new(
                codes::NOT_CONSTANT,
                format!("{what} cannot depend on the state"),
            )
            .at(
                span,
                format!("`{}` changes as the model runs", self.text(span)),
            );
            self.report(if what == "a constant" {
                mistake.help("make it a `formula`")
            } else {
                mistake
            });
        }
    }

    /// Checks a value for the variable or parameter `name`. One element may stand for a whole array of them.
    pub fn check_fills(&mut self, value: &Expr, found: &Typed, wanted: &Type, name: &str) {
        let found = self.type_where_wanted(value, &found.ty, wanted);
        let mut layers = std::iter::successors(Some(wanted), |ty| {
            if let Type::Array(it) = ty {
                Some(it)
            } else {
                None
            }
        });
        if layers.any(|wanted| found.fits(wanted)) {
            return;
        }
        if (found.innermost(), wanted.innermost()) == (&Type::Real, &Type::Int) {
            return self.report_fraction(
                value,
                format!("`{name}` holds whole numbers, but this value may be a fraction"),
            );
        }
        // A single value stands for each element, so it is judged as one.
        let wanted = if found.rank() == 0 {
            wanted.innermost()
        } else {
            wanted
        };
        self.report_mismatch(value, &found, wanted, &format!("the value of `{name}`"));
    }

    /// `wanted` is unknown where any number or condition would do.
    pub fn report_mismatch(&mut self, expr: &Expr, found: &Type, wanted: &Type, what: &str) {
        if (found, wanted) == (&Type::Real, &Type::Int) {
            return self.report_fraction(
                expr,
                format!("{what} must be a whole number, but this may be a fraction"),
            );
        }
        let words = if *wanted == Type::Unknown {
            "a number or a condition".to_owned()
        } else {
            wanted.in_words()
        };
        let mistake = Diagnostic::new(codes::WRONG_TYPE, format!("{what} must be {words}"))
            .at(expr.span, format!("this is {}", found.in_words()));
        self.report(match (found, wanted) {
            (Type::Int | Type::Real, Type::Distribution) => self.with_delay_advice(mistake, expr),
            (Type::Distribution, _) => {
                mistake.help("write a plain value here; a distribution stands after `after`")
            }
            _ => self.with_type_advice(mistake, expr.span, found, wanted),
        });
    }

    fn report_fraction(&mut self, value: &Expr, message: String) {
        let divides = matches!(&value.without_parentheses().kind,
            ExprKind::Chain(_, links) if links.iter().any(|link| link.sign == Sign::Divide));
        let reason = if divides && self.dialect(value.span) != Dialect::Fig {
            "`/` always gives a real number"
        } else {
            "this is a real number"
        };
        let rounded = format!("floor({})", self.program.sources.text(value.span));
        self.report(
            Diagnostic::new(codes::FRACTION, message)
                .at(value.span, reason)
                .help(format!("round it: floor({})", self.text(value.span)))
                .fix("Round down", value.span, rounded),
        );
    }
}
