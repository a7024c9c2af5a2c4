//! What to write in place of a value of the wrong type. Advice that shows a text comes with the edit that makes it.

use super::checker::Checker;
use super::{Declaration, Namespace, Owner, Type};
use crate::source::{Diagnostic, Span};
use crate::syntax::token::Kind;
use crate::syntax::tree::{Expr, ExprKind};

impl Checker<'_> {
    /// Advises to put a text between `before` and `after`.
    fn wrapped(
        &self,
        mistake: Diagnostic,
        advice: &str,
        span: Span,
        (before, after): (&str, &str),
    ) -> Diagnostic {
        let shown = format!("{before}{}{after}", self.text(span));
        let whole = format!("{before}{}{after}", self.program.sources.text(span));
        mistake
            .help(format!("{advice}: {shown}"))
            .fix(format!("Write `{shown}`"), span, whole)
    }

    /// Whether the text is a choice, which binds more loosely than anything put beside it.
    fn is_choice(&self, span: Span) -> bool {
        let tokens = self
            .program
            .tree(span.file)
            .map_or(&[][..], |it| &it.tokens);
        let from = &tokens[tokens.partition_point(|token| token.start < span.start)..];

        let mut depth = 0;
        from.iter()
            .take_while(|token| token.end <= span.end)
            .any(|token| {
                depth += i32::from(token.kind.opens()) - i32::from(token.kind.closes());
                depth == 0 && token.kind == Kind::Question
            })
    }

    pub fn with_type_advice(
        &self,
        mistake: Diagnostic,
        span: Span,
        found: &Type,
        wanted: &Type,
    ) -> Diagnostic {
        let text = self.text(span);
        let advice = match (found, wanted, text.as_str()) {
            (Type::Int, Type::Bool | Type::Path, "0") => return mistake.suggest(span, Some("false")),
            (Type::Int, Type::Bool | Type::Path, "1") => return mistake.suggest(span, Some("true")),
            (Type::Bool, Type::Int | Type::Real, "false") => return mistake.suggest(span, Some("0")),
            (Type::Bool, Type::Int | Type::Real, "true") => return mistake.suggest(span, Some("1")),
            (Type::Int | Type::Real, Type::Bool | Type::Path, _) => {
                let around = if self.is_choice(span) { ("((", ") > 0)") } else { ("(", " > 0)") };
                return self.wrapped(mistake, "compare it with something", span, around);
            }
            (Type::Bool, Type::Int | Type::Real, _) => {
                let around = if self.is_choice(span) { ("((", ") ? 1 : 0)") } else { ("(", " ? 1 : 0)") };
                return self.wrapped(mistake, "turn it into a number", span, around);
            }
            (Type::Real, Type::Int, _) => return self.wrapped(mistake, "round it", span, ("floor(", ")")),
            (Type::Path, ..) => format!("ask for its probability: P=? [ {text} ]"),
            (Type::Clock, ..) => format!("a clock cannot be read; a command waits for it with `@ {text}`"),
            (Type::Distribution, ..) => {
                "only a clock or `after` takes a distribution; to lengthen one, use `shifted`, and to scale one, `speed`".to_owned()
            }
            (Type::Array(_), Type::Array(_), _) => "each element must have that type".to_owned(),
            (Type::Array(_), ..) => format!("pick one element: {text}[i]"),
            (&Type::Instance(template), ..) => {
                let symbols = self.symbols();
                let members = symbols.declared_in(Owner::Inside(template), Namespace::Value);
                let fitting = members.filter(|&id| {
                    let member = &symbols[id];
                    member.ty.fits(wanted) && !matches!(member.declaration, Declaration::Parameter(_))
                });
                let example = fitting.min().map(|id| format!(", as in {text}.{}", symbols[id].name));
                format!("name one of its variables or formulas{}", example.unwrap_or_default())
            }
            _ => format!("write {} here", wanted.in_words()),
        };
        mistake.help(advice)
    }

    /// For a number that stands where a distribution should.
    pub fn with_delay_advice(&self, mistake: Diagnostic, mut number: &Expr) -> Diagnostic {
        if let ExprKind::Chain(first, links) = &number.kind
            && self.names_an_argument(first)
        {
            number = &links[0].operand;
        }
        if let ExprKind::Call(callee, arguments) = &number.kind
            && let (Some("exp"), [rate]) = (callee.as_name(), &arguments[..])
        {
            let rate = self.text(rate.value.span);
            return mistake
                .help(format!(
                    "`exp` is e to a power; a delay with that rate is exponential({rate})"
                ))
                .fix("Write `exponential`", callee.span, "exponential");
        }

        // Without brackets, a choice would take `mean = ...` for its condition if something is called `mean`.
        let mean = if self.is_choice(number.span) {
            ("exponential(mean = (", "))")
        } else {
            ("exponential(mean = ", ")")
        };
        let readings = [
            ("for a fixed delay", ("dirac(", ")")),
            ("for a random delay with that mean", mean),
            ("for a random delay with that rate", ("exponential(", ")")),
        ];
        readings
            .into_iter()
            .fold(mistake, |mistake, (advice, around)| {
                self.wrapped(mistake, advice, number.span, around)
            })
    }
}
