//! Traces a mistake inside a template back to the call that the user wrote, and judges a template's requirements.

use super::lowerer::{Env, Lower, Lowerer, Scope, ScopeId};
use super::value::{Sort, Value};
use crate::check::{Declaration, DefinitionId, Owner};
use crate::model::{Fault, number};
use crate::source::{Code, Diagnostic, Origin, Span, codes, listing};
use crate::syntax::tree::{self, Item, ItemKind};

/// A longer text is not searched to its end for parameters.
const MOST_TOKENS: usize = 200;

fn heading(instance: &tree::Instance) -> Span {
    instance.declared.name.span.to(instance.template.span)
}

impl Lowerer<'_> {
    /// The instances around a place, innermost first.
    fn instances(&self, scope: ScopeId) -> impl Iterator<Item = (&Scope, &tree::Instance)> {
        let outer = |scope: &&Scope| Some(&self.scopes[scope.origin.as_ref()?.1.scope.0]);
        std::iter::successors(Some(&self.scopes[scope.0]), outer)
            .filter_map(|scope| Some((scope, &*scope.origin.as_ref()?.0)))
    }

    pub fn is_library(&self, span: Span) -> bool {
        self.program.sources.get(span.file).origin == Origin::Library
    }

    /// Adds the instances around a mistake. The user's own comes first if the library or an argument is involved. In
    /// place of the library's text stand the arguments that went into it.
    pub fn blame(&self, env: &Env, mut mistake: Diagnostic) -> Diagnostic {
        let mut refusals = self.instances(env.scope).map(|it| &it.0.refusal);
        if let Some(refusal) = refusals.find_map(Option::as_ref) {
            return refusal.clone();
        }

        let is_given = |span| self.is_library(span) || !self.parameters_in(span).is_empty();
        let mut moves = mistake.labels.iter().any(|label| is_given(label.span));
        let inside = mistake.labels.iter().find(|it| self.is_library(it.span));
        let inside = inside.map(|label| label.span);
        for (scope, instance) in self.instances(env.scope) {
            let span = heading(instance);
            mistake
                .labels
                .retain(|it| it.span != span || !it.text.is_empty());
            mistake = mistake.at(span, format!("in the instance `{}`", scope.name));
            if moves && !self.is_library(span) {
                mistake.labels.rotate_right(1);
                moves = instance.arguments.iter().any(|it| is_given(it.value.span));
            }
        }

        if mistake.labels.iter().any(|it| !self.is_library(it.span)) {
            mistake.labels.retain(|it| !self.is_library(it.span));
            mistake.fixes.retain(|it| !self.is_library(it.span));
            let arguments = inside.map_or(Vec::new(), |it| self.arguments_in(it, env.scope));
            if mistake.code == codes::NOT_CONSTANT && !arguments.is_empty() {
                let names = arguments.iter().map(|it| &self.symbols[it.0].name);
                mistake.message = format!("{} cannot depend on the state", listing(names, "and"));
            }
            for (id, span) in arguments {
                if mistake
                    .labels
                    .iter()
                    .all(|label| !span.contains(label.span))
                {
                    mistake =
                        mistake.at(span, format!("`{}` is given here", self.symbols[id].name));
                }
            }
        }
        mistake
    }

    /// The parameters of templates that a text names, each once.
    fn parameters_in(&self, span: Span) -> Vec<DefinitionId> {
        let tree = self.program.tree(span.file);
        let tokens = tree.map_or(&[][..], |tree| &tree.tokens);
        let from = &tokens[tokens.partition_point(|token| token.start < span.start)..];

        let mut found = Vec::new();
        for token in from
            .iter()
            .take(MOST_TOKENS)
            .take_while(|it| it.end <= span.end)
        {
            if let Some(id) = self.symbols.meaning(token.span(span.file))
                && matches!(self.symbols[id].declaration, Declaration::Parameter(_))
                && !found.contains(&id)
            {
                found.push(id);
            }
        }
        found
    }

    /// The argument of an instance for one of its template's parameters.
    fn argument_for(&self, parameter: DefinitionId, instance: &tree::Instance) -> Option<Span> {
        let Owner::Inside(owner) = self.symbols[parameter].owner else {
            return None;
        };
        let Declaration::Template(template) = &self.symbols[owner].declaration else {
            return None;
        };

        let name = &self.symbols[parameter].name;
        let is_for_it = |(position, argument): &(usize, &tree::Argument)| {
            let at = template.parameter_for(argument, *position);
            at.is_some_and(|at| template.parameters[at].declared.name.text == *name)
        };
        let found = instance.arguments.iter().enumerate().find(is_for_it)?;
        (self.symbols.meaning(instance.template.span) == Some(owner)).then_some(found.1.value.span)
    }

    /// The user's arguments, with their parameters, that go into a text of the library.
    fn arguments_in(&self, span: Span, scope: ScopeId) -> Vec<(DefinitionId, Span)> {
        let mut parameters = self.parameters_in(span);
        for (_, instance) in self.instances(scope) {
            let given = |&id: &DefinitionId| Some((id, self.argument_for(id, instance)?));
            let arguments: Vec<_> = parameters.iter().filter_map(given).collect();
            if !self.is_library(instance.template.span) {
                return arguments;
            }
            parameters = arguments
                .iter()
                .flat_map(|it| self.parameters_in(it.1))
                .collect();
        }
        Vec::new()
    }

    /// Where a fault during the run is reported: for a part of the library, at the user's instance.
    pub fn place(&self, env: &Env, span: Span) -> Span {
        let instances = self.instances(env.scope).map(|it| heading(it.1));
        std::iter::once(span)
            .chain(instances)
            .find(|span| !self.is_library(*span))
            .unwrap_or(span)
    }

    pub fn fault(&self, env: &Env, code: Code, span: Span, message: impl Into<String>) -> Fault {
        Fault::new(code, self.place(env, span), message)
    }

    /// Fails if the constants make one of a template's requirements false.
    pub fn check_requirements(&mut self, items: &[Item], inside: &Env) -> Lower<()> {
        for item in items {
            if let ItemKind::Requirement(condition) = &item.kind
                && self.expr(condition, inside).is_ok_and(|it| it.is_false())
            {
                let refusal = self.refusal(condition.span, inside);
                self.scopes[inside.scope.0].refusal = Some(refusal.clone());
                return Err(refusal.into());
            }
        }
        Ok(())
    }

    fn refusal(&mut self, condition: Span, inside: &Env) -> Diagnostic {
        let mut values = Vec::new();
        for id in self.parameters_in(condition) {
            if let Ok(Value::Scalar(value, Sort::Int | Sort::Real)) =
                self.definition(id, inside, condition)
                && let Some(value) = value.as_constant()
            {
                values.push(format!("`{}` is {}", self.symbols[id].name, number(value)));
            }
        }

        let template = self.instances(inside.scope).next();
        let message = format!(
            "`{}` requires `{}`",
            template.map_or("", |it| &it.1.template.text),
            self.program
                .sources
                .text(condition)
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" "),
        );
        let mistake = Diagnostic::new(codes::UNMET_REQUIREMENT, message).at(condition, "");
        let mistake = self.blame(inside, mistake);
        if values.is_empty() {
            mistake
        } else {
            mistake.note(format!("here {}", values.join(", and ")))
        }
    }
}
