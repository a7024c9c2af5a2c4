//! The types of calls: built-in functions, distributions, formulas with parameters, and quantifiers.

use super::checker::Checker;
use super::functions::{FUNCTIONS, Function, QUANTIFIERS};
use super::types::Typed;
use super::{Declaration, DefinitionId, Namespace, Reading, SUMMARIES, Type};
use crate::source::{Diagnostic, Span, closest, codes, listing};
use crate::syntax::tree::{Argument, Expr, ExprKind, Quantifier};

impl Checker<'_> {
    pub fn type_of_call(&mut self, callee: &Expr, arguments: &[Argument], span: Span) -> Typed {
        let has_parameters = |checker: &Self, id: DefinitionId| matches!(&checker.symbols()[id].declaration, Declaration::Formula(formula) if !formula.parameters.is_empty());
        let found = match &callee.kind {
            ExprKind::Member(owner, member) => self.resolve_member(owner, member, Namespace::Value),
            ExprKind::Name(name) => {
                match (self.find(Namespace::Value, name), name.as_str(), arguments) {
                    (Some(id), ..) if has_parameters(self, id) => {
                        self.refer(callee.span, id);
                        Some(id)
                    }
                    (_, word, [only])
                        if SUMMARIES.contains(&word)
                            && (self.context.in_summary || Function::named(word).is_none()) =>
                    {
                        self.read_as(callee.span, Reading::Summary);
                        return self.type_of_summary(word, only, span);
                    }
                    (_, "filter", _) => return self.type_of_filter(arguments, span),
                    (_, "once", _) => return self.type_of_once(arguments, span),
                    (_, "earned", _) => return self.type_of_earned(arguments, span),
                    (_, "func", [first, rest @ ..]) => {
                        return self.type_of_function(&first.value, rest, span);
                    }
                    _ => return self.type_of_function(callee, arguments, span),
                }
            }
            _ => return self.type_of_function(callee, arguments, span),
        };
        found.map_or(Typed::UNKNOWN, |id| {
            self.type_of_formula_call(id, arguments, span)
        })
    }

    pub fn type_of_formula_call(
        &mut self,
        id: DefinitionId,
        arguments: &[Argument],
        span: Span,
    ) -> Typed {
        let mut result = self.type_of_definition(id, span);
        let definition = self.symbols()[id].clone();
        let parameters = match &definition.declaration {
            Declaration::Formula(formula) => &formula.parameters[..],
            _ => &[],
        };
        if parameters.len() != arguments.len()
            || !matches!(definition.declaration, Declaration::Formula(_))
        {
            let mistake = wrong_count(
                &definition.name,
                &count_of_arguments(parameters.len()),
                arguments.len(),
                span,
            );
            self.report(mistake.at(definition.span, "declared here"));
            return Typed::UNKNOWN;
        }
        for (parameter, argument) in parameters.iter().zip(arguments) {
            let ty = Type::of_word(&parameter.type_word.text).unwrap_or(Type::Unknown);
            let what = format!("the argument `{}`", parameter.declared.name.text);
            let found = self.expect(
                &argument.value,
                &ty.in_arrays(parameter.declared.subscripts.len()),
                &what,
            );
            result.varies = result.varies.or(found.varies);
        }
        result
    }

    fn type_of_function(&mut self, callee: &Expr, arguments: &[Argument], span: Span) -> Typed {
        let Some(function) = callee.as_name().and_then(Function::named) else {
            self.report_unknown_function(callee);
            return Typed::UNKNOWN;
        };
        if let Function::Draw(law) = function {
            return self.type_of_distribution(law, arguments, span);
        }
        let name = function.name();
        if !function.accepts(arguments.len()) {
            let wanted = match function {
                Function::Min | Function::Max => "1 argument or more".to_owned(),
                _ => count_of_arguments(function.parameters().len()),
            };
            let usage = format!("write {name}({})", function.parameters().join(", "));
            self.report(wrong_count(name, &wanted, arguments.len(), span).help(usage));
            return Typed::UNKNOWN;
        }
        if function.takes_an_array() {
            return self.type_of_array_function(function, arguments, span);
        }
        let mut joined = Typed::constant(Type::Int);
        let what = format!("an argument of `{name}`");
        for argument in arguments {
            let found = self.expect(
                &argument.value,
                if function == Function::Mod {
                    &Type::Int
                } else {
                    &Type::Real
                },
                &what,
            );
            joined = Typed {
                ty: joined.ty.join(&found.ty).unwrap_or(Type::Unknown),
                varies: joined.varies.or(found.varies),
            };
        }
        let ty = match function {
            Function::Floor | Function::Ceil | Function::Round | Function::Sgn => Type::Int,
            Function::Log | Function::Exp | Function::Sqrt => Type::Real,
            Function::Same => return Typed::constant(Type::Bool),
            _ => return joined,
        };
        Typed { ty, ..joined }
    }

    fn type_of_array_function(
        &mut self,
        function: Function,
        arguments: &[Argument],
        span: Span,
    ) -> Typed {
        use Function::*;
        let name = function.name();
        let what = format!("the first argument of `{name}`");
        let array = match function {
            Size => {
                self.expect(&arguments[0].value, &Type::Unknown.in_arrays(1), &what);
                return Typed::constant(Type::Int);
            }

            Consecutive | FirstExcept | FirstEqual | LastEqual | RandomEqual => {
                self.expect_simple_array(&arguments[0].value, &what)
            }
            _ => self.expect(&arguments[0].value, &Type::Real.in_arrays(1), &what),
        };
        let element = array.ty.innermost().clone();
        let wanted = if matches!(function, FirstEqual | LastEqual | RandomEqual) {
            &element
        } else {
            &Type::Int
        };
        let second = self.expect(
            &arguments[1].value,
            wanted,
            &format!("the second argument of `{name}`"),
        );
        if matches!(function, Broken | RandomEqual) && !self.context.in_update {
            let effect = if function == Broken {
                "changes its array"
            } else {
                "draws at random"
            };
            let message =
                format!("`{name}` {effect}, so it can stand only in an update of a command");
            self.report(Diagnostic::new(codes::MISPLACED, message).at(span, ""));
        } else if function == Broken {
            self.check_assignable(&arguments[0].value);
        }
        let ty = match function {
            Consecutive => Type::Bool,
            SumFrom | SumOfLargest => element,
            _ => Type::Int,
        };
        Typed {
            ty,
            varies: array.varies.or(second.varies),
        }
    }

    fn expect_simple_array(&mut self, array: &Expr, what: &str) -> Typed {
        let found = self.type_of(array);
        if found.ty.fits(&Type::Bool.in_arrays(1)) || found.ty.fits(&Type::Real.in_arrays(1)) {
            return found;
        }
        let mistake = Diagnostic::new(
            codes::WRONG_TYPE,
            format!("{what} must be an array of numbers or of conditions"),
        );
        self.report(mistake.at(array.span, format!("this is {}", found.ty.in_words())));
        Typed::UNKNOWN
    }

    fn report_unknown_function(&mut self, callee: &Expr) {
        let name = self.text(callee.span);
        if !self.is_surely_unknown(&name) {
            return;
        }
        let mistake = Diagnostic::new(codes::UNKNOWN_NAME, format!("unknown function `{name}`"))
            .at(callee.span, "");
        let mistake = match (
            name.as_str(),
            self.find(Namespace::Value, &name)
                .map(|id| &self.symbols()[id]),
        ) {
            (_, Some(found)) if matches!(found.ty, Type::Array(_)) => {
                mistake.help(format!("an index stands in brackets: {name}[i]"))
            }
            (_, Some(found)) => mistake.at(
                found.span,
                format!("this `{name}` is {} without parameters", found.a_noun()),
            ),
            ("immediate", _) => mistake.note("`immediate` can stand only right after `after`"),
            ("ln", _) => mistake.suggest(callee.span, Some("log")),
            ("Exp" | "expo" | "expon" | "negexp", _) => {
                mistake.suggest(callee.span, Some("exponential"))
            }
            ("gauss" | "gaussian", _) => mistake.suggest(callee.span, Some("normal")),
            ("deterministic" | "det" | "constant" | "fixed", _) => {
                mistake.suggest(callee.span, Some("dirac"))
            }
            (word, _) if QUANTIFIERS.contains(&word) => {
                mistake.help(format!("it needs a range: {word}(i in 1..n : ...)"))
            }
            (word, _) => {
                let formulas = self
                    .symbols()
                    .definitions()
                    .filter(|(_, it)| matches!(it.declaration, Declaration::Formula(_)));
                let known = FUNCTIONS
                    .iter()
                    .map(|(_, name, _)| *name)
                    .chain(formulas.map(|(_, it)| it.name.as_str()));
                mistake.suggest(callee.span, closest(word, known))
            }
        };
        self.report(mistake);
    }

    pub fn type_of_quantifier(&mut self, quantifier: &Quantifier) -> Typed {
        let word = &quantifier.word;
        let what = format!("the body of `{}`", word.text);
        self.with_index(&quantifier.binder, |checker| match word.text.as_str() {
            "forall" | "exists" => checker.expect(&quantifier.body, &Type::Bool, &what),
            "count" => Typed {
                ty: Type::Int,
                ..checker.expect(&quantifier.body, &Type::Bool, &what)
            },
            "sum" | "product" | "min" | "max" => {
                let body = checker.type_of(&quantifier.body);
                if word.text != "sum" || body.ty != Type::Bool {
                    return checker.demand(&quantifier.body, body, &Type::Real, &what);
                }
                let mistake =
                    Diagnostic::new(codes::WRONG_TYPE, format!("{what} must be a number"))
                        .at(quantifier.body.span, "this is a condition")
                        .help("to count where it holds, write count(...) in place of sum(...)")
                        .fix("Write `count`", word.span, "count");
                checker.report(mistake);
                Typed::UNKNOWN
            }
            other => {
                let mistake = Diagnostic::new(
                    codes::UNKNOWN_NAME,
                    format!("`{other}` does not take a range"),
                )
                .at(
                    word.span,
                    format!("expected {}", listing(QUANTIFIERS, "or")),
                );
                checker.report(mistake.suggest(word.span, closest(other, QUANTIFIERS)));
                Typed::UNKNOWN
            }
        })
    }
}

pub(super) fn count_of_arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}

pub(super) fn wrong_count(name: &str, wanted: &str, found: usize, span: Span) -> Diagnostic {
    Diagnostic::new(
        codes::WRONG_ARGUMENTS,
        format!("`{name}` takes {wanted}, but has {found} here"),
    )
    .at(span, "")
}
