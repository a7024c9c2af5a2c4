//! The second pass: walks the items, and checks the variables and the indices that they declare.

use super::checker::{Checker, Context};
use super::placement::Place;
use super::{Declaration, Owner, Type};
use crate::source::{Diagnostic, codes};
use crate::syntax::tree::{Binder, Declared, Domain, Item, ItemKind, Name, Subscript, Variable};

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
            ItemKind::Requirement(condition) => {
                self.expect(condition, &Type::Bool, "a requirement");
            }
            ItemKind::Init(condition) => {
                self.expect(condition, &Type::Bool, "an `init` block");
            }
            ItemKind::Rewards(_, items) => {
                let context = Context { in_rewards: true, ..self.context.clone() };
                self.within(context, |checker| checker.check_items(items, Place::Rewards));
            }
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
}
