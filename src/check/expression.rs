//! The types of names, operators and choices.

use super::checker::Checker;
use super::functions::Function;
use super::types::Typed;
use super::{Declaration, DefinitionId, Namespace, Owner, Reading, Type};
use crate::source::{Diagnostic, Dialect, Span, closest, codes, limits, listing};
use crate::syntax::tree::{Expr, ExprKind, Link, Name, Sign};

impl Checker<'_> {
    pub fn type_of(&mut self, expr: &Expr) -> Typed {
        if self.depth >= limits::DEFINITION_DEPTH {
            let message = format!(
                "definitions are nested more than {} deep",
                limits::DEFINITION_DEPTH
            );
            self.report(Diagnostic::new(codes::PAST_A_LIMIT, message).at(expr.span, ""));
            return Typed::UNKNOWN;
        }
        self.depth += 1;
        let typed = self.type_of_kind(expr);
        self.depth -= 1;
        match typed.ty {
            Type::Instance(_) if self.context.composes_modules => Typed::constant(Type::Real),
            _ => typed,
        }
    }

    fn type_of_kind(&mut self, expr: &Expr) -> Typed {
        match &expr.kind {
            ExprKind::Integer(_) => Typed::constant(Type::Int),
            ExprKind::Real(_) => Typed::constant(Type::Real),
            ExprKind::Bool(_) => Typed::constant(Type::Bool),
            ExprKind::Unread => Typed::UNKNOWN,
            ExprKind::Name(name) => self.type_of_name(name, expr.span),
            ExprKind::Quoted(name) => self.type_of_quoted(name, expr.span),
            ExprKind::Parenthesised(inner) => self.type_of(inner),
            ExprKind::Not(operand) => self.expect_logical(operand, "the operand of `!`"),
            ExprKind::Negate(operand) => self.expect(operand, &Type::Real, "the operand of `-`"),
            ExprKind::Chain(first, links) if self.names_an_argument(first) => match &links[1..] {
                [] => self.type_of(&links[0].operand),
                rest => self.type_of_chain(&links[0].operand, rest),
            },
            ExprKind::Chain(first, links) => self.type_of_chain(first, links),
            ExprKind::If(arms, otherwise) => {
                let conditions = arms.iter().map(|(condition, _)| {
                    self.expect(condition, &Type::Bool, "what stands before `?`")
                });
                let varies = conditions.fold(None, |varies, condition| varies.or(condition.varies));
                let values = self.common_type(
                    arms.iter().map(|(_, value)| value).chain([&**otherwise]),
                    "both sides of `:`",
                );
                if values.ty == Type::Path {
                    self.report_mismatch(expr, &Type::Path, &Type::Unknown, "a choice");
                } else if values.ty == Type::Real {
                    self.read_as(expr.span, Reading::Real);
                }
                Typed {
                    varies: varies.or(values.varies),
                    ..values
                }
            }
            ExprKind::Index(array, index) => self.type_of_element(array, index),
            ExprKind::Member(owner, member) => {
                match self.resolve_member(owner, member, Namespace::Value) {
                    Some(id) => self.type_of_use(id, expr.span),
                    None => Typed::UNKNOWN,
                }
            }
            ExprKind::Call(callee, arguments) => self.type_of_call(callee, arguments, expr.span),
            ExprKind::Quantifier(quantifier) => self.type_of_quantifier(quantifier),
            ExprKind::List(elements) => {
                let element = self.common_type(elements.iter(), "the elements of a list");
                Typed {
                    ty: element.ty.in_arrays(1),
                    ..element
                }
            }
            ExprKind::ListOf(binder, element) => {
                let element = self.with_index(binder, |checker| checker.type_of(element));
                Typed {
                    ty: element.ty.in_arrays(1),
                    ..element
                }
            }
            ExprKind::Temporal(temporal) => self.type_of_temporal(temporal),
            ExprKind::Operator(operator) => self.type_of_operator(operator, expr.span),
        }
    }

    fn type_of_name(&mut self, name: &str, span: Span) -> Typed {
        if self.context.composes_modules
            && let Some(module) = self.find(Namespace::Module, name)
        {
            self.refer(span, module);
            let Declaration::Module(syntax) = &self.symbols()[module].declaration else {
                return Typed::UNKNOWN;
            };
            return Typed::constant(Type::Real.in_arrays(syntax.declared.subscripts.len()));
        }
        match self.find(Namespace::Value, name) {
            Some(id) => {
                self.refer(span, id);
                return self.type_of_use(id, span);
            }
            None if Function::named(name).is_some() => {
                let mistake = Diagnostic::new(
                    codes::WRONG_ARGUMENTS,
                    format!("`{name}` needs its arguments in parentheses"),
                );
                self.report(mistake.at(span, ""));
            }
            None if self.context.composes_modules => {
                self.report_unknown(Namespace::Module, name, span, &[])
            }
            None => self.report_unknown(Namespace::Value, name, span, &["true", "false"]),
        }
        Typed::UNKNOWN
    }

    /// The type of a name that is used for its value.
    pub fn type_of_use(&mut self, id: DefinitionId, span: Span) -> Typed {
        if let Declaration::Formula(formula) = &self.symbols()[id].declaration
            && !formula.parameters.is_empty()
        {
            return self.type_of_formula_call(id, &[], span);
        }
        self.type_of_definition(id, span)
    }

    pub fn type_of_definition(&mut self, id: DefinitionId, span: Span) -> Typed {
        self.check_on_demand(id, span);
        let definition = &self.symbols()[id];
        let typed = Typed {
            ty: definition.ty.clone(),
            varies: definition.varies.then_some(span),
        };
        let is_foreign = matches!(definition.owner, Owner::World(_))
            && definition.among_properties
            && !self.context.in_property;
        if is_foreign && definition.varies {
            let message = format!(
                "the model cannot use `{}`, which belongs to the properties",
                definition.name
            );
            self.report(
                Diagnostic::new(codes::MISPLACED, message)
                    .at(span, "")
                    .at(definition.span, "declared here"),
            );
        }
        typed
    }

    fn type_of_element(&mut self, array: &Expr, index: &Expr) -> Typed {
        if self.refuse_ctl(array, index) {
            return Typed::UNKNOWN;
        }
        let whole = self.type_of(array);
        let element = match whole.ty {
            Type::Array(element) => *element,
            Type::Unknown => Type::Unknown,
            other => {
                let message = format!(
                    "`{}` is {}, not an array",
                    self.text(array.span),
                    other.in_words()
                );
                self.report(Diagnostic::new(codes::WRONG_TYPE, message).at(array.span, ""));
                Type::Unknown
            }
        };
        let position = match element.innermost() {
            Type::Unknown | Type::Bool | Type::Int | Type::Real | Type::Instance(_) => {
                self.expect(index, &Type::Int, "an index")
            }
            _ => self.expect_constant(
                index,
                &Type::Int,
                &format!("the index of {}", element.innermost().in_words()),
            ),
        };
        Typed {
            ty: element,
            varies: whole.varies.or(position.varies),
        }
    }

    /// Finds `member` in the template of the instance `owner`.
    pub fn resolve_member(
        &mut self,
        owner: &Expr,
        member: &Name,
        namespace: Namespace,
    ) -> Option<DefinitionId> {
        if let Some(name) = owner.as_name()
            && self.find(Namespace::Value, name).is_none()
            && self.find(Namespace::Module, name).is_some()
        {
            let (whole, member) = (owner.span.to(member.span), &member.text);
            let mistake = Diagnostic::new(
                codes::UNKNOWN_NAME,
                format!("`{name}` is a module, not an instance"),
            )
            .at(owner.span, "");
            self.report(
                mistake
                    .help(format!("a module's names stand alone: {member}"))
                    .fix(format!("Write `{member}`"), whole, member),
            );
            return None;
        }
        let template = match self.type_of_kind(owner).ty {
            Type::Instance(template) => template,
            Type::Unknown => return None,
            other => {
                let text = self.text(owner.span);
                let mistake = Diagnostic::new(
                    codes::WRONG_TYPE,
                    format!("`{text}` is {}, not an instance", other.in_words()),
                );
                let needs_index = matches!(other.innermost(), Type::Instance(_));
                let mistake = mistake.at(owner.span, "");
                self.report(if needs_index {
                    mistake.help(format!("pick one: {text}[i].{}", member.text))
                } else {
                    mistake
                });
                return None;
            }
        };
        let symbols = self.symbols();
        let find = |namespace| symbols.find(Owner::Inside(template), namespace, &member.text);
        if let Some(id) = find(namespace).or_else(|| find(Namespace::Value)) {
            self.refer(member.span, id);
            return Some(id);
        }
        if self.is_surely_unknown(&member.text) {
            let mut members: Vec<_> = symbols
                .declared_in(Owner::Inside(template), namespace)
                .filter(|id| !matches!(symbols[*id].declaration, Declaration::Parameter(_)))
                .collect();
            members.sort();
            let names = || members.iter().map(|id| symbols[*id].name.as_str());
            let message = format!(
                "the template `{}` has no `{}`",
                symbols[template].name, member.text
            );
            let mistake = Diagnostic::new(codes::UNKNOWN_NAME, message).at(member.span, "");
            self.report(match closest(&member.text, names()) {
                None if !members.is_empty() => {
                    mistake.note(format!("it has {}", listing(names(), "and")))
                }
                meant => mistake.suggest(member.span, meant),
            });
        }
        None
    }

    fn type_of_chain(&mut self, first: &Expr, links: &[Link]) -> Typed {
        let mut so_far = self.type_of(first);
        let mut left = first.span;
        if let (ExprKind::Negate(base), Sign::Power) = (&first.kind, links[0].sign) {
            self.warn_of_negated_power(first.span, base.span, links[0].operand.span);
        }
        if let [
            Link {
                sign: Sign::Power, ..
            },
            second,
            ..,
        ] = links
            && self.dialect(first.span) != Dialect::Prism
        {
            self.warn_of_chained_power(first.span.to(links[0].operand.span), second.sign_span);
        }

        // How many links are known to join whole numbers and their quotients.
        let mut wholes = 0;
        for (position, link) in links.iter().enumerate() {
            let right = self.type_of(&link.operand);
            let meets_fraction =
                link.sign == Sign::Remainder && so_far.ty.join(&right.ty) == Some(Type::Real);
            let start = (wholes == 0).then_some(first);
            let ty = if meets_fraction && self.takes_quotients(start, &links[wholes..=position]) {
                wholes = position + 1;
                Type::Real
            } else {
                self.type_of_link(&so_far.ty, left, link, &right.ty, position > 0)
            };
            so_far = Typed {
                ty,
                varies: so_far.varies.or(right.varies),
            };
            left = left.to(link.operand.span);
        }
        so_far
    }

    fn type_of_link(
        &mut self,
        left: &Type,
        left_span: Span,
        link: &Link,
        right: &Type,
        is_chained: bool,
    ) -> Type {
        use Sign::*;
        let wanted = match link.sign {
            Implies | Iff | Or | And if *left == Type::Path || *right == Type::Path => Type::Path,
            Implies | Iff | Or | And => Type::Bool,
            Equal | NotEqual
                if *left == Type::Bool || (left, right) == (&Type::Unknown, &Type::Bool) =>
            {
                Type::Bool
            }
            Remainder => Type::Int,
            _ => Type::Real,
        };
        let compares = matches!(
            link.sign,
            Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual
        );
        let misfit = [(left, left_span), (right, link.operand.span)]
            .into_iter()
            .find(|(ty, _)| !ty.fits(&wanted));
        if let Some((found, span)) = misfit {
            let sign = self.text(link.sign_span);
            let message = match link.sign {
                Equal | NotEqual => format!(
                    "`{sign}` cannot compare {} with {}",
                    left.in_words(),
                    right.in_words()
                ),
                _ => format!("`{sign}` needs {} on each side", wanted.in_words()),
            };
            let mistake = Diagnostic::new(codes::WRONG_TYPE, message)
                .at(span, format!("this is {}", found.in_words()));
            self.report(match is_chained && compares {
                true => mistake.help("comparisons do not chain; join them with `&`: 0 < x & x < 9"),
                false => self.with_type_advice(mistake, span, found, &wanted),
            });
            return if compares { Type::Bool } else { Type::Unknown };
        }
        match link.sign {
            _ if compares => Type::Bool,
            Divide => Type::Real,
            Plus | Minus | Times | Power => left.join(right).unwrap_or(Type::Unknown),
            _ => wanted,
        }
    }

    fn warn_of_negated_power(&mut self, negated: Span, base: Span, exponent: Span) {
        let (whole, base, exponent) = (negated.to(exponent), self.text(base), self.text(exponent));
        self.report(
            Diagnostic::new(
                codes::NEGATED_POWER,
                format!("this means `(-{base})^{exponent}`"),
            )
            .at(whole, "`-` binds tighter than `^`, as in PRISM")
            .help(format!(
                "write `-({base}^{exponent})` or `(-{base})^{exponent}` to show which you mean"
            ))
            .fix("Negate the power", whole, format!("-({base}^{exponent})"))
            .fix("Negate the base", whole, format!("(-{base})^{exponent}")),
        );
    }

    /// `power` is the chain's first power, and `sign` the `^` after it.
    fn warn_of_chained_power(&mut self, power: Span, sign: Span) {
        let grouped = format!("({})", self.program.sources.text(power));
        let label = format!("this raises `({})`", self.text(power));
        self.report(
            Diagnostic::new(codes::CHAINED_POWER, "`^` groups to the left in this file")
                .at(sign, label)
                .note("in PRISM's files, as in mathematics, it groups to the right")
                .help("write `(a ^ b) ^ c` or `a ^ (b ^ c)` to show which you mean")
                .fix("Group to the left", power, grouped),
        );
    }

    fn common_type<'e>(&mut self, values: impl Iterator<Item = &'e Expr>, what: &str) -> Typed {
        let mut common: Option<(Typed, Span)> = None;
        for value in values {
            let found = self.type_of(value);
            let (so_far, first) = common.get_or_insert_with(|| (found.clone(), value.span));
            so_far.varies = so_far.varies.or(found.varies);
            so_far.ty = so_far.ty.join(&found.ty).unwrap_or_else(|| {
                self.report(
                    Diagnostic::new(codes::WRONG_TYPE, format!("{what} must be of one type"))
                        .at(value.span, format!("this is {}", found.ty.in_words()))
                        .at(*first, format!("this is {}", so_far.ty.in_words())),
                );
                Type::Unknown
            });
        }
        common.map_or(Typed::UNKNOWN, |(typed, _)| typed)
    }
}
