//! The first pass: enters every declaration into the symbol table, and reads the model's type.

use std::sync::Arc;

use super::checker::{Checker, Context};
use super::{Declaration, DefinitionId, ModelType, Namespace, Type, Unit, World};
use crate::source::{Diagnostic, Origin, Span, closest, codes};
use crate::syntax::tree::{Constant, Domain, Item, ItemKind, Name, Variable};

const CHOICES: &str = "has choices that no probability decides";

pub(super) fn refuses_model_type(diagnostic: &Diagnostic) -> bool {
    diagnostic.code == codes::UNSUPPORTED && diagnostic.message.ends_with(CHOICES)
}

impl Checker<'_> {
    pub fn declare_items(&mut self, items: &[Item]) {
        for item in items {
            self.declare_item(item);
        }
    }

    fn declare_item(&mut self, item: &Item) {
        let span = item.span;
        match &item.kind {
            ItemKind::ModelType(word) => self.declare_model_type(word),
            ItemKind::Constant(constant) => self.declare_constant(constant, span),
            ItemKind::Formula(formula) => self.define_unchecked(
                Namespace::Value,
                &formula.name,
                span,
                Declaration::Formula(formula.clone()),
                Type::Unknown,
            ),
            ItemKind::Label(label) => {
                if matches!(label.name.text.as_str(), "init" | "deadlock") {
                    let message = format!("the label \"{}\" is built in", label.name.text);
                    self.report(
                        Diagnostic::new(codes::DECLARED_TWICE, message)
                            .at(label.name.span, "choose another name"),
                    );
                }
                self.define_unchecked(
                    Namespace::Label,
                    &label.name,
                    span,
                    Declaration::Label(label.clone()),
                    Type::Bool,
                )
            }
            ItemKind::Property(property) => {
                // An option may ask again for what a file has named.
                let in_file = self.program.sources.get(span.file).origin != Origin::Option;
                if let Some(name) = property.name.as_ref().filter(|_| in_file) {
                    self.define_unchecked(
                        Namespace::Property,
                        name,
                        span,
                        Declaration::Property(property.clone()),
                        Type::Unknown,
                    )
                }
            }
            ItemKind::Variable(variable) => self.declare_variable(variable, span),
            ItemKind::Module(module) => {
                let declaration = Declaration::Module(module.clone());
                let id = self.define(
                    Namespace::Module,
                    &module.declared.name,
                    span,
                    declaration,
                    Type::Nothing,
                );
                self.declare_within(
                    Context {
                        module: Some(id),
                        ..self.context.clone()
                    },
                    &module.items,
                );
            }
            ItemKind::Monitor(monitor) => self.declare_monitor(monitor, span),
            ItemKind::Template(template) => self.declare_members(template),
            ItemKind::Instance(instance) => {
                let template = self.resolve(
                    Namespace::Template,
                    &instance.template.text,
                    instance.template.span,
                );
                let ty = template.map_or(Type::Unknown, |id| {
                    Type::Instance(id).in_arrays(instance.declared.subscripts.len())
                });
                self.define(
                    Namespace::Value,
                    &instance.declared.name,
                    span,
                    Declaration::Instance(instance.clone()),
                    ty,
                );
            }
            ItemKind::For(_, items) => self.declare_within(
                Context {
                    in_loop: true,
                    ..self.context.clone()
                },
                items,
            ),
            ItemKind::Rewards(Some(name), _) => {
                self.define(
                    Namespace::Rewards,
                    name,
                    span,
                    Declaration::Rewards,
                    Type::Nothing,
                );
            }
            ItemKind::Properties(items) => self.declare_within(
                Context {
                    in_property: true,
                    ..self.context.clone()
                },
                items,
            ),
            _ => {}
        }
    }

    pub fn declare_within(&mut self, context: Context, items: &[Item]) {
        self.within(context, |checker| checker.declare_items(items));
    }

    fn define_unchecked(
        &mut self,
        namespace: Namespace,
        name: &Name,
        item: Span,
        declaration: Declaration,
        ty: Type,
    ) {
        let id = self.define(namespace, name, item, declaration, ty);
        self.check_later(id);
    }

    fn check_later(&mut self, id: DefinitionId) {
        // One in a loop is reported as misplaced, and its names are not looked at.
        if !self.context.in_loop {
            let context = Context {
                user: Some(id),
                ..self.context.clone()
            };
            self.unchecked.insert(id, context);
        }
    }

    fn declare_constant(&mut self, constant: &Arc<Constant>, item: Span) {
        let ty = match &constant.type_word {
            None => Type::Int,
            Some(word) if matches!(word.text.as_str(), "rate" | "prob") => Type::Real,
            Some(word) => Type::of_word(&word.text)
                .unwrap_or_else(|| self.unknown_type(word, &["int", "double", "bool"])),
        };
        let (declared, declaration) = (&constant.declared, Declaration::Constant(constant.clone()));
        let ty = ty.in_arrays(declared.subscripts.len());
        let id = self.define_value(&declared.name, item, declaration, ty);
        self.check_later(id);
    }

    fn declare_variable(&mut self, variable: &Arc<Variable>, item: Span) {
        let ty = match &variable.domain {
            Domain::Range(..) => Type::Int,
            Domain::Word(word) => match (word.text.as_str(), Type::of_word(&word.text)) {
                ("clock", _) => Type::Clock,
                (_, Some(ty)) => ty,
                (_, None) => self.unknown_type(word, &["bool", "int", "clock", "[low..high]"]),
            },
        };
        let declaration = Declaration::Variable {
            syntax: variable.clone(),
            module: self.context.module,
        };
        let ty = ty.in_arrays(variable.declared.subscripts.len());
        self.define_value(&variable.declared.name, item, declaration, ty);
    }

    pub fn unknown_type(&mut self, word: &Name, allowed: &[&str]) -> Type {
        let meant = match word.text.as_str() {
            "boolean" => Some("bool"),
            "integer" | "nat" => Some("int"),
            "real" => Some("double"),
            "distribution" => Some("dist"),
            other => closest(other, allowed.iter().copied()),
        };
        let mistake = Diagnostic::new(
            codes::UNKNOWN_TYPE,
            format!("`{}` is not a type that can stand here", word.text),
        )
        .at(
            word.span,
            format!("expected {}", crate::source::listing(allowed, "or")),
        );
        self.report(mistake.suggest(word.span, meant.filter(|meant| allowed.contains(meant))));
        Type::Unknown
    }

    fn declare_model_type(&mut self, word: &Name) {
        let is_discrete = match word.text.as_str() {
            "dtmc" | "probabilistic" => true,
            "ctmc" | "stochastic" => false,
            other => {
                return self.report(
                    Diagnostic::new(codes::UNSUPPORTED, format!("a model of type `{other}` {CHOICES}"))
                        .at(word.span, "")
                        .note("a simulation needs a probability or a rate for every choice")
                        .help("write `dtmc` to pick evenly among the enabled commands, or `ctmc` to let rates decide"),
                );
            }
        };
        let slot =
            &mut self.program.model_types[usize::from(self.context.world == World::Reduction)];
        let first = *slot.get_or_insert(ModelType {
            is_discrete,
            span: word.span,
        });
        if first.is_discrete != is_discrete {
            let mistake = Diagnostic::new(
                codes::MODEL_TYPE,
                "time cannot be both discrete and continuous",
            );
            self.report(
                mistake
                    .at(word.span, "")
                    .at(first.span, "the model's type is first given here"),
            );
        }
    }

    /// PRISM reads a file without a model word as an `mdp`, so a guess could silently give it another meaning.
    pub fn check_model_type_is_known(&mut self, units: &[Unit]) {
        for world in [World::Model, World::Reduction] {
            let items = || {
                units
                    .iter()
                    .filter(|unit| unit.world == world)
                    .flat_map(|unit| &unit.tree.items)
            };
            let has_parts = |item: &&Item| {
                matches!(
                    item.kind,
                    ItemKind::Module(_) | ItemKind::Instance(_) | ItemKind::For(..)
                )
            };
            let may_be_unread =
                items().any(holds_unread) || self.may_lack_declarations || self.lacks_a_template;
            if let Some(first) = items().find(has_parts)
                && self.program.model_type(world).is_none()
                && !self.saw_timing
                && !may_be_unread
            {
                let top = Span {
                    start: 0,
                    end: 0,
                    ..first.span
                };
                // A file with templates is none of PRISM's, so it has no other meaning to lose.
                if items().any(|item| matches!(item.kind, ItemKind::Template(_))) {
                    let warning = Diagnostic::new(
                        codes::TIME_ASSUMED,
                        "the model names no type, so its numbers are read as rates",
                    );
                    let help =
                        "start the file with `ctmc`, or with `dtmc` if they are probabilities";
                    self.report(warning.at(first.span.before(), "").help(help).fix(
                        "Add `ctmc`",
                        top,
                        "ctmc\n",
                    ));
                    continue;
                }
                self.report(
                    Diagnostic::new(codes::MODEL_TYPE, "the model does not say whether it is a `dtmc` or a `ctmc`")
                        .at(first.span.before(), "")
                        .note("PRISM takes such a file for an `mdp`, which has choices that no probability decides")
                        .help("start the file with `dtmc` if its numbers are probabilities, or with `ctmc` if they are rates")
                        .fix("Add `ctmc`", top, "ctmc\n")
                        .fix("Add `dtmc`", top, "dtmc\n"),
                );
            }
        }
    }

    /// The definition that a declaration made.
    pub fn declared(&self, name: &Name) -> Option<DefinitionId> {
        self.symbols().meaning(name.span)
    }
}

fn holds_unread(item: &Item) -> bool {
    match &item.kind {
        ItemKind::Unread => true,
        ItemKind::Module(module) => module.items.iter().any(holds_unread),
        ItemKind::Template(template) => template.items.iter().any(holds_unread),
        ItemKind::For(_, items) => items.iter().any(holds_unread),
        _ => false,
    }
}
