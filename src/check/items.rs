//! The second pass: whether each item may stand where it does, and the expressions in declarations.

use super::checker::{Checker, Context};
use super::types::Typed;
use super::{Declaration, DefinitionId, Owner, ParameterKind, Type};
use crate::source::{Diagnostic, Span, codes, listing};
use crate::syntax::tree::{
    Binder, Constant, Declared, Domain, Formula, Item, ItemKind, Name, Subscript, Variable,
};

/// The kinds of block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    File,
    Module,
    Template,
    Rewards,
    Properties,
    Reduction,
    Monitor,
}

impl Place {
    fn in_words(self) -> &'static str {
        match self {
            Place::File => "at the top of a model",
            Place::Module => "in a module",
            Place::Template => "in a template",
            Place::Rewards => "in a reward structure",
            Place::Properties => "among properties",
            Place::Reduction => "in a reduction",
            Place::Monitor => "in a monitor",
        }
    }
}

/// What an item is called, where it may stand, and whether a loop may repeat it.
fn rules(item: &ItemKind) -> Option<(&'static str, &'static [Place], bool)> {
    use Place::*;
    Some(match item {
        ItemKind::ModelType(_) => ("the model's type", &[File], false),
        ItemKind::ImportLibrary(_) | ItemKind::ImportFile(_) => {
            ("an import", &[File, Properties], false)
        }
        ItemKind::Constant(_) => ("a constant", &[File, Module, Template, Properties], false),
        ItemKind::Formula(_) => ("a formula", &[File, Template, Properties], false),
        ItemKind::Label(_) => ("a label", &[File, Properties], false),
        ItemKind::Variable(variable) if variable.global => ("a global variable", &[File], true),
        ItemKind::Variable(_) => (
            "a variable without `global`",
            &[Module, Template, Monitor],
            true,
        ),
        ItemKind::Command(_) => ("a command", &[Module, Template], true),
        ItemKind::Module(module) => ("a module", &[File], module.renaming.is_none()),
        ItemKind::Template(_) => ("a template", &[File], false),
        ItemKind::Instance(_) => ("an instance", &[File, Template], true),
        ItemKind::For(..) => (
            "a loop",
            &[File, Module, Template, Rewards, Reduction, Monitor],
            true,
        ),
        ItemKind::Init(_) => ("an `init` block", &[File], false),
        ItemKind::Rewards(..) => ("a reward structure", &[File], false),
        ItemKind::Properties(_) => ("a `properties` block", &[File, Properties], false),
        ItemKind::Property(_) => ("a property", &[Properties], false),
        ItemKind::Reduction(..) => ("a reduction", &[File], false),
        ItemKind::Monitor(_) => ("a monitor", &[File, Properties], false),
        ItemKind::Location(_) => ("a location", &[Monitor], false),
        ItemKind::Edge(_) => ("an edge", &[Monitor], true),
        ItemKind::Reward(_)
        | ItemKind::Mapping(_)
        | ItemKind::System
        | ItemKind::Empty
        | ItemKind::Unread => {
            return None;
        }
    })
}

impl Checker<'_> {
    pub fn check_file(&mut self, items: &[Item]) {
        self.check_items(
            items,
            if self.context.in_property {
                Place::Properties
            } else {
                Place::File
            },
        );
        let mut reductions = items
            .iter()
            .filter(|item| matches!(item.kind, ItemKind::Reduction(..)));
        if let (Some(first), Some(second)) = (reductions.next(), reductions.next()) {
            let mistake =
                Diagnostic::new(codes::DECLARED_TWICE, "a model has one reduction at most");
            self.report(
                mistake
                    .at(second.span.before(), "")
                    .at(first.span.before(), "the first is here"),
            );
        }
    }

    pub fn check_items(&mut self, items: &[Item], place: Place) {
        for item in items {
            if self.may_stand(item, place) {
                self.check_item(item, place);
            }
        }
    }

    fn may_stand(&mut self, item: &Item, place: Place) -> bool {
        let Some((what, places, repeats)) = rules(&item.kind) else {
            return true;
        };
        let mistake = if !places.contains(&place) {
            let allowed: Vec<_> = places.iter().map(|place| place.in_words()).collect();
            Diagnostic::new(
                codes::MISPLACED,
                format!("{what} cannot stand {}", place.in_words()),
            )
            .help(format!("it belongs {}", allowed.join(" or ")))
        } else if self.context.in_loop && !repeats {
            let what = if matches!(item.kind, ItemKind::Module(_)) {
                "a renaming"
            } else {
                what
            };
            Diagnostic::new(codes::MISPLACED, format!("a loop cannot repeat {what}"))
                .help("a formula can take the index as a parameter, and a template as an argument")
        } else {
            return true;
        };
        let line_end = self.program.sources.text(item.span).find(['\n', '\r']);
        let first_line = line_end.map_or(item.span, |length| Span {
            end: item.span.start + length as u32,
            ..item.span
        });
        self.report(mistake.at(first_line, ""));
        false
    }

    fn check_item(&mut self, item: &Item, place: Place) {
        match &item.kind {
            ItemKind::Constant(constant) => self.check_declared_now(&constant.declared.name),
            ItemKind::Formula(formula) => self.check_declared_now(&formula.name),
            ItemKind::Label(label) => self.check_declared_now(&label.name),
            ItemKind::Variable(variable) => self.check_variable(variable, place),
            ItemKind::Command(command) => self.check_command(command),
            ItemKind::Module(module) => self.with_subscripts(&module.declared, |checker| {
                checker.context.module = checker.declared(&module.declared.name);
                checker.context.user = checker.context.module;
                checker.context.in_loop |= !module.declared.subscripts.is_empty();
                checker.check_items(&module.items, Place::Module);
            }),
            ItemKind::Monitor(monitor) => self.check_monitor(monitor),
            ItemKind::Location(location) => self.check_location(location),
            ItemKind::Edge(edge) => self.check_edge(edge),
            ItemKind::Template(template) => self.check_template(template),
            ItemKind::Instance(instance) => {
                self.with_subscripts(&instance.declared, |checker| checker.check_instance(instance))
            }
            ItemKind::For(binder, items) => self.within(Context { in_loop: true, ..self.context.clone() }, |checker| {
                checker.bind(binder);
                checker.check_items(items, place);
            }),
            ItemKind::Init(condition) => {
                self.expect(condition, &Type::Bool, "an `init` block");
            }
            ItemKind::Rewards(_, items) => self.check_items(items, Place::Rewards),
            ItemKind::Reward(reward) => self.check_reward(reward),
            ItemKind::Properties(items) => {
                let context = Context { in_property: true, ..self.context.clone() };
                self.within(context, |checker| checker.check_items(items, Place::Properties));
            }
            ItemKind::Property(property) => self.check_property(property),
            // Only the file that is run has its reduction read.
            ItemKind::Reduction(_, items) if item.span.file.0 == 0 => self.check_items(items, Place::Reduction),
            ItemKind::Mapping(mapping) => self.check_mapping(&mapping.0, &mapping.1),
            ItemKind::System => self.report(
                Diagnostic::new(codes::UNSUPPORTED, "`system ... endsystem` is not supported")
                    .at(item.span.before(), "")
                    .note("modules always run side by side, and synchronise on every action that they share")
                    .help("remove the block, and rename the actions that should not synchronise"),
            ),
            _ => {}
        }
    }

    /// Checks the range, and makes the index visible until the context ends or the caller pops it.
    pub fn bind(&mut self, binder: &Binder) {
        self.expect_constant(&binder.low, &Type::Int, "the start of a range");
        self.expect_constant(&binder.high, &Type::Int, "the end of a range");
        let item = binder.name.span.to(binder.high.span);
        let index = self.add(
            &binder.name,
            item,
            Declaration::Index,
            Type::Int,
            Owner::Local,
        );
        self.context.locals.push(index);
    }

    pub fn with_index<T>(&mut self, binder: &Binder, check: impl FnOnce(&mut Self) -> T) -> T {
        self.bind(binder);
        let result = check(self);
        self.context.locals.pop();
        result
    }

    /// Checks a declaration's subscripts, and then the rest of it with their indices in sight.
    pub fn with_subscripts(&mut self, declared: &Declared, check: impl FnOnce(&mut Self)) {
        self.within(self.context.clone(), |checker| {
            let mut names_one_element = false;
            for subscript in &declared.subscripts {
                match subscript {
                    Subscript::Each(binder) => checker.bind(binder),
                    Subscript::Range(low, high) => {
                        checker.expect_constant(low, &Type::Int, "the first index");
                        checker.expect_constant(high, &Type::Int, "the last index");
                    }
                    Subscript::Plain(size) => {
                        checker.expect_constant(size, &Type::Int, "the size of an array");
                        names_one_element |= checker
                            .symbols()
                            .names_one_element(size, declared.name.span);
                    }
                    Subscript::Open => checker.check_length_is_given(&declared.name),
                }
            }
            if checker.context.in_loop && !names_one_element {
                checker.report_repeated(&declared.name);
            }
            check(checker);
        });
    }

    fn check_length_is_given(&mut self, name: &Name) {
        let declaration = self
            .declared(name)
            .map(|id| &self.symbols()[id].declaration);
        if !matches!(
            declaration,
            Some(Declaration::Constant(_) | Declaration::Parameter(_))
        ) {
            let mistake = Diagnostic::new(
                codes::BAD_RANGE,
                format!("the array `{}` needs a size", name.text),
            );
            self.report(
                mistake
                    .at(name.span, "")
                    .help(format!("write {}[4] for the indices 0 to 3", name.text)),
            );
        }
    }

    fn report_repeated(&mut self, name: &Name) {
        let index = self
            .context
            .locals
            .first()
            .map_or("i", |id| &self.symbols()[*id].name);
        let mistake = Diagnostic::new(
            codes::DECLARED_TWICE,
            format!("`{}` is declared in every round of the loop", name.text),
        )
        .at(name.span, "")
        .help(format!("give each its own index: {}[{index}]", name.text));
        self.report(mistake);
    }

    fn check_variable(&mut self, variable: &Variable, place: Place) {
        let name = &variable.declared.name;
        let ty = self
            .declared(name)
            .map_or(Type::Unknown, |id| self.symbols()[id].ty.clone());
        self.with_subscripts(&variable.declared, |checker| {
            match (&variable.domain, ty.innermost()) {
                (Domain::Range(low, high), _) => {
                    checker.expect_constant(low, &Type::Int, "the start of a range");
                    checker.expect_constant(high, &Type::Int, "the end of a range");
                }
                (Domain::Word(word), Type::Real) if place != Place::Monitor => checker.report(
                    Diagnostic::new(codes::UNKNOWN_TYPE, "only the variables of a monitor can hold real numbers")
                        .at(word.span, "expected `bool`, `int`, `clock` or `[low..high]`"),
                ),
                (Domain::Word(word), Type::Clock) if !matches!(place, Place::Module | Place::Template) => checker
                    .report(
                        Diagnostic::new(codes::MISPLACED, "a clock belongs to a module or a template")
                            .at(word.span, ""),
                    ),
                (_, Type::Clock) => checker.saw_timing = true,
                _ => {}
            }
            match &variable.init {
                Some(init) if ty.innermost() == &Type::Clock => checker.report(
                    Diagnostic::new(codes::MISPLACED, "a clock has no `init`")
                        .at(init.span, "")
                        .note("it is drawn at the start, from the distribution that its updates give it"),
                ),
                Some(init) => {
                    let found = checker.type_of(init);
                    checker.check_fills(init, &found, &ty, &name.text);
                    checker.check_is_constant(&found, "an initial value");
                }
                None => {}
            }
        });
    }

    fn check_declared_now(&mut self, name: &Name) {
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
