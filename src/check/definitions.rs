//! Constants, formulas, labels and named properties. Each is checked when it is first needed, which finds circles.

use super::checker::Checker;
use super::types::Typed;
use super::{Declaration, DefinitionId, Owner, ParameterKind, Type};
use crate::source::{Diagnostic, Span, codes, listing};
use crate::syntax::tree::{Constant, Formula, Name, Subscript};

impl Checker<'_> {
    pub fn check_declared_now(&mut self, name: &Name) {
        if let Some(id) = self.declared(name) {
            self.check_on_demand(id, name.span);
        }
    }

    /// Checks a constant, formula, label or named property, unless that is done. `from` is where it is needed.
    pub fn check_on_demand(&mut self, id: DefinitionId, from: Span) {
        if self.is_in_progress.contains(&id) {
            return self.report_circle(id, from);
        }
        let Some(context) = self.unchecked.remove(&id) else {
            return;
        };
        self.in_progress.push(id);
        self.is_in_progress.insert(id);
        let declaration = self.symbols()[id].declaration.clone();
        let known = self.symbols()[id].ty.clone();
        let found = self.within(context, |checker| match &declaration {
            Declaration::Constant(constant) => checker.check_constant(constant, known),
            Declaration::Formula(formula) => checker.check_formula(formula),
            Declaration::Label(label) => Typed {
                ty: known,
                ..checker.expect(&label.value, &Type::Bool, "a label")
            },
            Declaration::Property(property) => checker.expect_printable(&property.value),
            _ => Typed::UNKNOWN,
        });
        self.in_progress.pop();
        self.is_in_progress.remove(&id);
        let definition = &mut self.program.symbols[id];
        (definition.ty, definition.varies) = (found.ty, found.varies.is_some());
    }

    fn report_circle(&mut self, id: DefinitionId, from: Span) {
        let circle = &self.in_progress[self
            .in_progress
            .iter()
            .rposition(|open| *open == id)
            .unwrap_or(0)..];
        let first = &self.symbols()[id];
        let through = listing(
            circle[1..].iter().map(|id| &self.symbols()[*id].name),
            "and",
        );
        let through = if through.is_empty() {
            through
        } else {
            format!(", through {through}")
        };
        let mistake = Diagnostic::new(
            codes::CIRCULAR,
            format!("`{}` is defined in terms of itself{through}", first.name),
        );
        self.report(
            mistake
                .at(first.span, "")
                .at(from, "the circle closes here"),
        );
    }

    fn check_constant(&mut self, constant: &Constant, ty: Type) -> Typed {
        let name = &constant.declared.name;
        if let Some((low, high)) = &constant.range {
            self.expect_constant(low, &Type::Int, "the start of a range");
            self.expect_constant(high, &Type::Int, "the end of a range");
        }

        let is_untyped = constant.type_word.is_none() && constant.range.is_none();
        self.with_subscripts(&constant.declared, |checker| match &constant.value {
            Some(value) => {
                let found = checker.type_of(value);
                if is_untyped && matches!(found.ty, Type::Real | Type::Bool) {
                    let word = if found.ty == Type::Real {
                        "double"
                    } else {
                        "bool"
                    };
                    checker.report(
                        Diagnostic::new(
                            codes::WRONG_TYPE,
                            "a constant without a type is a whole number",
                        )
                        .at(value.span, format!("this is {}", found.ty.in_words()))
                        .help(format!("write `const {word} {}`", name.text))
                        .fix(
                            format!("Add `{word}`"),
                            name.span.before(),
                            format!("{word} "),
                        ),
                    );
                } else {
                    checker.check_fills(value, &found, &ty, &name.text);
                }
                checker.check_is_constant(&found, "a constant");
            }
            None if checker.context.inside.is_some() && constant.range.is_none() => checker.report(
                Diagnostic::new(
                    codes::NO_VALUE,
                    format!("the constant `{}` has no value", name.text),
                )
                .at(name.span, "")
                .help("in a template, make it a parameter"),
            ),
            None => {}
        });
        Typed::constant(ty)
    }

    fn check_formula(&mut self, formula: &Formula) -> Typed {
        for parameter in &formula.parameters {
            let (word, declared) = (&parameter.type_word, &parameter.declared);
            let ty = Type::of_word(&word.text)
                .unwrap_or_else(|| self.unknown_type(word, &["int", "double", "bool"]));
            if parameter.default.is_some()
                || declared
                    .subscripts
                    .iter()
                    .any(|it| !matches!(it, Subscript::Open))
            {
                let message =
                    "a formula's parameter has no default, and no size between its brackets";
                self.report(Diagnostic::new(codes::MISPLACED, message).at(declared.name.span, ""));
            }
            if let Some(first) = self
                .context
                .locals
                .iter()
                .find(|id| self.symbols()[**id].name == declared.name.text)
            {
                self.report_twice(&declared.name, *first);
            }
            let declaration = Declaration::Parameter(ParameterKind::Value(ty.clone()));
            let (item, ty) = (
                word.span.to(declared.name.span),
                ty.in_arrays(declared.subscripts.len()),
            );
            let id = self.add(&declared.name, item, declaration, ty, Owner::Local);
            self.context.locals.push(id);
        }
        let found = self.type_of(&formula.value);
        if matches!(found.ty, Type::Path | Type::Clock) {
            self.report_mismatch(&formula.value, &found.ty, &Type::Unknown, "a formula");
            return Typed::UNKNOWN;
        }
        found
    }
}
