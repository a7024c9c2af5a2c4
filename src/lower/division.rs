//! Quotients and remainders. FIG's round towards zero, as those of C do.

use super::lowerer::{Env, Lower, Lowerer};
use super::value::{Sort, Value};
use crate::check::Reading;
use crate::model::{Expr, number};
use crate::source::{Diagnostic, Dialect, Span, codes};
use crate::syntax::tree::Link;

/// `operation` on the size of `x`, with the sign of `x`.
fn keeping_sign(x: &Expr, operation: impl Fn(Expr) -> Expr) -> Expr {
    x.less(0.0).choose(-operation(-x), operation(x.clone()))
}

impl Lowerer<'_> {
    /// `a / b`, which stands at `span`. `sort` is the wider of the operands' sorts.
    pub fn quotient(
        &mut self,
        a: Expr,
        link: &Link,
        b: Expr,
        sort: Sort,
        env: &Env,
        span: Span,
    ) -> Lower<Value> {
        let quotient = a / b;
        let (Some(exact), Sort::Int, Dialect::Fig) =
            (quotient.as_constant(), sort, self.dialect(span))
        else {
            return Ok(Value::Scalar(quotient, Sort::Real));
        };

        if self.symbols.reading(link.sign_span) == Some(Reading::WholeDivision) {
            return self.truncated(Value::Scalar(quotient, Sort::Real), env, span);
        }
        if exact.is_finite() && exact.fract() != 0.0 {
            let message = format!(
                "this division of whole numbers gives the fraction {}",
                number(exact)
            );
            let warning = Diagnostic::new(codes::WHOLE_QUOTIENT, message)
                .at(
                    span,
                    format!("FIG may take it for {}", number(exact.trunc())),
                )
                .note("`/` drops the remainder only where a whole number is needed")
                .help("make one side a real number, as in `1.0 / 3`, and round it if you mean to");
            self.report(self.blame(env, warning));
        }
        Ok(Value::Scalar(quotient, Sort::Real))
    }

    /// A number without its fraction.
    pub fn truncated(&mut self, value: Value, env: &Env, span: Span) -> Lower<Value> {
        let (value, _) = self.scalar_of(value, env, span)?;
        let fault = || {
            let message = "a division gives {} where a whole number is needed";
            self.fault(env, codes::BAD_ARITHMETIC, span, message)
        };
        let finite = value.require_within(f64::MIN, f64::MAX, fault);
        let whole = keeping_sign(&finite, |size| size.floor());

        Ok(Value::Scalar(
            self.within_range(whole, Sort::Int, env, span),
            Sort::Int,
        ))
    }

    /// `mod(a, b)`, which is never negative.
    pub fn modulus(&self, a: Expr, b: Expr, env: &Env, span: Span) -> Expr {
        let message = "a remainder needs a positive divisor, but this one is {}";
        let fault = || self.fault(env, codes::BAD_ARITHMETIC, span, message);
        a.modulo(b.require(b.greater(0.0), fault))
    }

    /// `a % b`. In FIG's files it has the sign of `a`.
    pub fn remainder(&self, a: Expr, b: Expr, env: &Env, span: Span) -> Expr {
        match self.dialect(span) {
            Dialect::Fig => keeping_sign(&a, |size| self.modulus(size, b.abs(), env, span)),
            _ => self.modulus(a, b, env, span),
        }
    }
}
