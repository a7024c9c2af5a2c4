//! `once` and `earned`, which speak of the path so far.

use super::checker::Checker;
use super::types::Typed;
use super::{Namespace, Type};
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree::{Argument, Expr, ExprKind};

impl Checker<'_> {
    pub fn type_of_once(&mut self, arguments: &[Argument], span: Span) -> Typed {
        let [condition] = arguments else {
            return self.report_usage("`once` takes one condition", "once(n = 0)", span);
        };
        if !self.context.in_property && !self.context.in_rewards {
            let message = "only properties and rewards can use `once`";
            self.report(Diagnostic::new(codes::MISPLACED, message).at(span, ""));
        }
        self.expect(&condition.value, &Type::Bool, "the argument of `once`");

        Typed {
            ty: Type::Bool,
            varies: Some(span),
        }
    }

    pub fn type_of_earned(&mut self, arguments: &[Argument], span: Span) -> Typed {
        let reward = arguments.first().filter(|_| arguments.len() <= 2);
        let Some(Expr {
            kind: ExprKind::Quoted(name),
            span: place,
            ..
        }) = reward.map(|reward| &reward.value)
        else {
            let message = "`earned` takes the name of a reward structure, and perhaps a limit";
            return self.report_usage(message, "earned(\"cost\", 100)", span);
        };
        if !self.context.in_property {
            let message = "only properties can use `earned`";
            self.report(Diagnostic::new(codes::MISPLACED, message).at(span, ""));
        }

        self.resolve(Namespace::Rewards, name, *place);
        if let Some(most) = arguments.get(1) {
            self.expect_constant(&most.value, &Type::Real, "the limit of `earned`");
        }

        Typed {
            ty: Type::Real,
            varies: Some(span),
        }
    }

    fn report_usage(&mut self, message: &str, example: &str, span: Span) -> Typed {
        let mistake = Diagnostic::new(codes::WRONG_ARGUMENTS, message).at(span, "");
        self.report(mistake.help(format!("for example: {example}")));
        Typed::UNKNOWN
    }
}
