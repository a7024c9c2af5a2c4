//! Templates and their instances. A template is checked once, where it is written, and an argument at its instance.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::actions::root_name;
use super::checker::{Checker, Context};
use super::placement::Place;
use super::{Declaration, DefinitionId, Namespace, Owner, ParameterKind, Type};
use crate::source::{Diagnostic, Span, closest, codes, library, listing};
use crate::syntax::tree::{
    Direction, Expr, ExprKind, Instance, Item, ItemKind, Parameter, Template,
};

/// The part of the standard library that declares a template of this name.
pub(super) fn library_part_with(template: &str) -> Option<&'static str> {
    let heading = format!("\ntemplate {template}(");
    library::names().find(|part| library::text(part).is_some_and(|text| text.contains(&heading)))
}

impl Checker<'_> {
    /// Templates come before everything else, since the type of an instance is its template.
    pub fn declare_templates(&mut self, items: &[Item]) {
        for item in items {
            if let ItemKind::Template(template) = &item.kind {
                self.define(
                    Namespace::Template,
                    &template.name,
                    item.span,
                    Declaration::Template(template.clone()),
                    Type::Nothing,
                );
            }
        }
    }

    fn inside_of(&self, template: &Template) -> Option<Context> {
        Some(Context {
            inside: Some(self.declared(&template.name)?),
            ..self.context.clone()
        })
    }

    fn template_of(&self, instance: &Instance) -> Option<Arc<Template>> {
        match &self.symbols()[self.symbols().meaning(instance.template.span)?].declaration {
            Declaration::Template(template) => Some(template.clone()),
            _ => None,
        }
    }

    pub fn declare_members(&mut self, template: &Template) {
        let Some(context) = self.inside_of(template) else {
            return;
        };
        self.within(context, |checker| {
            for parameter in &template.parameters {
                let (word, declared) = (&parameter.type_word, &parameter.declared);
                let kind = ParameterKind::of_word(&word.text).unwrap_or_else(|| {
                    ParameterKind::Value(checker.unknown_type(word, &ParameterKind::WORDS))
                });
                let ty = kind.ty().in_arrays(declared.subscripts.len());
                let item = word.span.to(parameter
                    .default
                    .as_ref()
                    .map_or(declared.name.span, |default| default.span));
                checker.define(
                    Namespace::Value,
                    &declared.name,
                    item,
                    Declaration::Parameter(kind),
                    ty,
                );
            }
            checker.declare_items(&template.items);
            Item::for_each_within_loops(&template.items, &mut |item| {
                checker.declare_own_actions(item)
            });
        });
    }

    /// An action that a template emits, or hands to a part to emit or to share, is each instance's own.
    fn declare_own_actions(&mut self, item: &Item) {
        match &item.kind {
            ItemKind::Command(command) if command.action.direction == Direction::Output => {
                command
                    .action
                    .name
                    .iter()
                    .for_each(|action| self.declare_own_action(action));
            }
            ItemKind::Instance(instance) => {
                let Some(template) = self.template_of(instance) else {
                    return;
                };
                for (position, argument) in instance.arguments.iter().enumerate() {
                    let parameter = template
                        .parameter_for(argument, position)
                        .map(|at| &template.parameters[at]);
                    if parameter
                        .is_some_and(|it| matches!(it.type_word.text.as_str(), "out" | "action"))
                    {
                        self.declare_own_action(&argument.value);
                    }
                }
            }
            _ => {}
        }
    }

    fn declare_own_action(&mut self, action: &Expr) {
        match &action.without_parentheses().kind {
            ExprKind::List(elements) => elements
                .iter()
                .for_each(|element| self.declare_own_action(element)),
            ExprKind::ListOf(_, element) => self.declare_own_action(element),
            ExprKind::If(arms, otherwise) => {
                arms.iter()
                    .map(|(_, arm)| arm)
                    .chain([&**otherwise])
                    .for_each(|arm| self.declare_own_action(arm));
            }
            _ => {
                if let Some(name) = root_name(action.without_parentheses())
                    && name.text != "_"
                    && self.action_parameter(&name.text).is_none()
                    && self
                        .symbols()
                        .find(self.owner(), Namespace::Action, &name.text)
                        .is_none()
                {
                    self.define(
                        Namespace::Action,
                        &name,
                        name.span,
                        Declaration::Action,
                        Type::Action,
                    );
                }
            }
        }
    }

    pub fn check_template(&mut self, template: &Template) {
        let Some(context) = self.inside_of(template) else {
            return;
        };
        self.within(context, |checker| {
            for parameter in &template.parameters {
                checker.with_subscripts(&parameter.declared, |checker| {
                    parameter
                        .default
                        .iter()
                        .for_each(|default| checker.check_argument(parameter, default));
                });
            }
            checker.check_items(&template.items, Place::Template);
        });
    }

    pub fn check_instance(&mut self, instance: &Instance) {
        let Some(template) = self.template_of(instance) else {
            return;
        };
        let names = || {
            template
                .parameters
                .iter()
                .map(|parameter| parameter.declared.name.text.as_str())
        };
        let mut given: Vec<Option<Span>> = vec![None; template.parameters.len()];
        let mut all_placed = true;
        for (position, argument) in instance.arguments.iter().enumerate() {
            let span = argument
                .name
                .as_ref()
                .map_or(argument.value.span, |name| name.span);
            let follows_named = argument.name.is_none()
                && position > 0
                && instance.arguments[position - 1].name.is_some();
            let mistake =
                |message: String| Diagnostic::new(codes::WRONG_ARGUMENTS, message).at(span, "");
            let mistake = match (template.parameter_for(argument, position), &argument.name) {
                _ if follows_named => {
                    mistake("this argument needs its name, since the one before it has one".into())
                }
                (Some(at), name) => {
                    let parameter = &template.parameters[at];
                    if let (Some(name), Some(id)) = (name, self.declared(&parameter.declared.name))
                    {
                        self.program.symbols.refer(name.span, id);
                    }
                    self.check_argument(parameter, &argument.value);
                    let Some(first) = given[at].replace(span) else {
                        continue;
                    };
                    mistake(format!("`{}` is given twice", parameter.declared.name.text))
                        .at(first, "first given here")
                }
                (None, Some(name))
                    if self.find(Namespace::Value, &name.text).is_some()
                        && closest(&name.text, names()).is_none() =>
                {
                    mistake(format!(
                        "`{}` has no parameter `{}`",
                        template.name.text, name.text
                    ))
                    .note(self.signature(&template))
                    .help(format!(
                        "if this is a comparison, put it in parentheses: ({} = ...)",
                        name.text
                    ))
                }
                (None, Some(name)) => mistake(format!(
                    "`{}` has no parameter `{}`",
                    template.name.text, name.text
                ))
                .note(self.signature(&template))
                .suggest(span, closest(&name.text, names())),
                (None, None) => mistake(format!(
                    "`{}` has no parameter left for this argument",
                    template.name.text
                ))
                .note(self.signature(&template)),
            };
            all_placed = false;
            self.report(mistake);
        }
        let missing = template
            .parameters
            .iter()
            .zip(given)
            .filter(|(parameter, given)| parameter.default.is_none() && given.is_none());
        let missing = listing(
            missing.map(|(parameter, _)| &parameter.declared.name.text),
            "and",
        );
        if all_placed && !missing.is_empty() {
            let mistake = Diagnostic::new(
                codes::WRONG_ARGUMENTS,
                format!("this instance of `{}` lacks {missing}", template.name.text),
            );
            self.report(
                mistake
                    .at(instance.template.span, "")
                    .note(self.signature(&template)),
            );
        }
    }

    fn signature(&self, template: &Template) -> String {
        let written = |parameter: &Parameter| {
            let brackets = "[]".repeat(parameter.declared.subscripts.len());
            let default = parameter.default.as_ref().map_or(String::new(), |value| {
                format!(" = {}", self.text(value.span))
            });
            format!(
                "{} {}{brackets}{default}",
                parameter.type_word.text, parameter.declared.name.text
            )
        };
        format!(
            "the template is {}({})",
            template.name.text,
            template
                .parameters
                .iter()
                .map(written)
                .collect::<Vec<_>>()
                .join(", ")
        )
    }

    fn check_argument(&mut self, parameter: &Parameter, value: &Expr) {
        let Some(kind) = ParameterKind::of_word(&parameter.type_word.text) else {
            return;
        };
        let rank = parameter.declared.subscripts.len();
        if kind.ty() == Type::Action {
            let passed_on = self.check_action(value, rank);
            return self.check_direction(passed_on, &kind, value);
        }
        let found = self.type_of(value);
        self.check_fills(
            value,
            &found,
            &kind.ty().in_arrays(rank),
            &parameter.declared.name.text,
        );
        if kind == ParameterKind::Variable && found.ty.innermost() == &Type::Int {
            self.check_can_be_shared(value);
        }
    }

    /// Checks the argument of a `var` parameter.
    fn check_can_be_shared(&mut self, value: &Expr) {
        match &value.kind {
            ExprKind::Parenthesised(inner) | ExprKind::ListOf(_, inner) => {
                self.check_can_be_shared(inner)
            }
            ExprKind::List(elements) => elements
                .iter()
                .for_each(|element| self.check_can_be_shared(element)),
            ExprKind::If(arms, otherwise) => {
                arms.iter()
                    .map(|(_, arm)| arm)
                    .chain([&**otherwise])
                    .for_each(|arm| self.check_can_be_shared(arm));
            }
            ExprKind::Name(_) | ExprKind::Index(..) | ExprKind::Member(..) => {
                self.check_assignable(value);
            }
            _ => {
                let mistake = Diagnostic::new(
                    codes::NOT_ASSIGNABLE,
                    "a `var` parameter takes a variable, which the template sets",
                );
                self.report(mistake.at(value.span, "this is only a value"));
            }
        }
    }

    pub fn check_templates_are_finite(&mut self) {
        let mut parts: FxHashMap<DefinitionId, Vec<(DefinitionId, Span)>> = FxHashMap::default();
        let mut templates = Vec::new();
        for (_, definition) in self.symbols().definitions() {
            if let (Declaration::Instance(instance), Owner::Inside(outer), Type::Instance(inner)) = (
                &definition.declaration,
                definition.owner,
                definition.ty.innermost(),
            ) {
                parts
                    .entry(outer)
                    .or_default()
                    .push((*inner, instance.template.span));
                templates.push(outer);
            }
        }
        // A depth-first search that takes each template's parts away as it follows them.
        for root in templates {
            let (mut path, mut on_path) = (vec![root], FxHashSet::from_iter([root]));
            while let Some(&outer) = path.last() {
                match parts.get_mut(&outer).and_then(Vec::pop) {
                    Some((inner, span)) if on_path.contains(&inner) => {
                        self.report_endless(&path, inner, span)
                    }
                    Some((inner, _)) => {
                        on_path.insert(inner);
                        path.push(inner);
                    }
                    None => {
                        on_path.remove(&outer);
                        path.pop();
                    }
                }
            }
        }
    }

    fn report_endless(&mut self, path: &[DefinitionId], template: DefinitionId, span: Span) {
        let others = path.iter().skip_while(|id| **id != template).skip(1);
        let through = listing(others.map(|id| &self.symbols()[*id].name), "and");
        let through = if through.is_empty() {
            through
        } else {
            format!(", through {through}")
        };
        let message = format!(
            "the template `{}` contains itself{through}",
            self.symbols()[template].name
        );
        self.report(
            Diagnostic::new(codes::CONTAINS_ITSELF, message)
                .at(span, "")
                .help("repeat a part with `instance part[i in 1..n]`"),
        );
    }
}
