//! Actions have no declaration. A name in an action's place is a parameter, an instance's own action, or a model-wide one.

use super::checker::Checker;
use super::{Declaration, DefinitionId, Namespace, Owner, ParameterKind, Type};
use crate::source::{Diagnostic, codes};
use crate::syntax::tree::{Expr, ExprKind, Name};

/// The name at the start of `hop[i]`, unless the path leads into an instance.
pub(super) fn root_name(path: &Expr) -> Option<Name> {
    match &path.kind {
        ExprKind::Name(text) => Some(Name {
            text: text.clone(),
            span: path.span,
        }),
        ExprKind::Index(array, _) => root_name(array),
        _ => None,
    }
}

impl Checker<'_> {
    /// Checks an action, or an array of them with `rank` dimensions. Gives the parameter that it is, if it is one.
    pub fn check_action(&mut self, expr: &Expr, rank: usize) -> Option<DefinitionId> {
        let id = match &expr.kind {
            ExprKind::Name(name) if name == "_" => return None,
            ExprKind::Name(name) => self.action_named(&Name {
                text: name.clone(),
                span: expr.span,
            }),
            ExprKind::Member(owner, member) => {
                self.resolve_member(owner, member, Namespace::Action)?
            }
            ExprKind::Index(array, index) => {
                self.expect_constant(index, &Type::Int, "the index of an action");
                return self.check_action(array, rank + 1);
            }
            ExprKind::Parenthesised(inner) => return self.check_action(inner, rank),
            ExprKind::If(arms, otherwise) => {
                for (condition, action) in arms {
                    self.expect_constant(condition, &Type::Bool, "a choice between actions");
                    self.check_action(action, rank);
                }
                return self.check_action(otherwise, rank);
            }
            ExprKind::List(elements) if rank > 0 => {
                for element in elements {
                    self.check_action(element, rank - 1);
                }
                return None;
            }
            ExprKind::ListOf(binder, element) if rank > 0 => {
                return self.with_index(binder, |checker| checker.check_action(element, rank - 1));
            }
            ExprKind::Unread => return None,
            _ => {
                let mistake = Diagnostic::new(codes::WRONG_TYPE, "expected the name of an action")
                    .at(expr.span, "");
                self.report(
                    mistake.help("write a name such as `arrive` or `hop[i]`, or `_` for no action"),
                );
                return None;
            }
        };
        let definition = &self.symbols()[id];
        if let Declaration::Action = definition.declaration {
            return None;
        }
        let wanted = Type::Action.in_arrays(rank);
        if !definition.ty.fits(&wanted) {
            let message = format!(
                "`{}` is {}, but {} is needed here",
                definition.name,
                definition.ty.in_words(),
                wanted.in_words()
            );
            self.report(
                Diagnostic::new(codes::WRONG_TYPE, message)
                    .at(expr.span, "")
                    .at(definition.span, "declared here"),
            );
        }
        Some(id)
    }

    /// The action parameter of that name, if the template around has one.
    pub fn action_parameter(&self, name: &str) -> Option<DefinitionId> {
        let id =
            self.symbols()
                .find(Owner::Inside(self.context.inside?), Namespace::Value, name)?;
        (self.symbols()[id].ty.innermost() == &Type::Action).then_some(id)
    }

    pub fn action_named(&mut self, name: &Name) -> DefinitionId {
        let world = Owner::World(self.context.world);
        let own = [self.owner(), world]
            .into_iter()
            .find_map(|owner| self.symbols().find(owner, Namespace::Action, &name.text));
        let id = self
            .action_parameter(&name.text)
            .or(own)
            .unwrap_or_else(|| {
                let id = self.add(name, name.span, Declaration::Action, Type::Action, world);
                self.program.symbols.publish(id, Namespace::Action);
                id
            });
        self.refer(name.span, id);
        id
    }

    /// Checks that a template uses an action parameter the way that it is declared.
    pub fn check_direction(
        &mut self,
        parameter: Option<DefinitionId>,
        used_as: &ParameterKind,
        place: &Expr,
    ) {
        let Some(definition) = parameter.map(|id| &self.symbols()[id]) else {
            return;
        };
        let Declaration::Parameter(declared) = &definition.declaration else {
            return;
        };
        // One part of a template may listen to what another emits, and anyone may listen to a part.
        let listens = *used_as == ParameterKind::Input && *declared == ParameterKind::Output;
        if declared == used_as
            || listens
            || declared.ty() != Type::Action
            || definition.owner != self.owner()
        {
            return;
        }
        let describe = |kind: &ParameterKind| match kind {
            ParameterKind::Input => "an input (`in`, `[a?]`)",
            ParameterKind::Output => "an output (`out`, `[a!]`)",
            _ => "a shared action (`action`, `[a]`)",
        };
        let mistake = Diagnostic::new(
            codes::MIXED_ACTION,
            format!("`{}` is used as {}", definition.name, describe(used_as)),
        );
        self.report(
            mistake
                .at(place.span, "")
                .at(definition.item, format!("but it is {}", describe(declared))),
        );
    }
}
