//! The `reduction` block: a second, smaller model, the same properties of it, and the mapping onto its variables.

use std::sync::Arc;

use super::lowerer::{Env, Lower, Lowerer};
use super::updates::as_variable;
use crate::check::{Declaration, DefinitionId, Namespace, Owner, PropertyEntry, Setting, World};
use crate::model::{Expr, Model, Property, Reduction};
use crate::source::{Diagnostic, Span, codes, listing};
use crate::syntax::tree::{Item, ItemKind};

pub struct Smaller<'a> {
    lowerer: Lowerer<'a>,
    model: Arc<Model>,
    mapping: Vec<(Expr, Span)>,
    span: Span,
}

impl<'a> Smaller<'a> {
    /// `None` without a reduction, or if it has a mistake, which is then reported to `full`.
    pub fn new(full: &mut Lowerer<'a>, settings: &[Setting]) -> Option<Self> {
        let (file, items) = full.top_items().find_map(|item| match &item.kind {
            ItemKind::Reduction(file, items) if item.span.file.0 == 0 => Some((file, items)),
            _ => None,
        })?;
        let mut lowerer = Lowerer::new(full.program, settings, World::Reduction);
        let model = lowerer.assemble();
        std::mem::take(&mut lowerer.found)
            .into_iter()
            .filter(Diagnostic::is_error)
            .for_each(|mistake| full.report(mistake));
        if !lowerer.is_sound {
            return None;
        }
        let mut smaller = Self {
            lowerer,
            model,
            mapping: Vec::new(),
            span: file.span,
        };
        let mapping = smaller.read_mapping(full, items);
        smaller.mapping = full.attempt(mapping)?;
        Some(smaller)
    }

    fn read_mapping(&mut self, full: &mut Lowerer<'a>, items: &[Item]) -> Lower<Vec<(Expr, Span)>> {
        let mistake = |message: String, span: Span| {
            Diagnostic::new(codes::BAD_REDUCTION, message).at(span, "")
        };
        if self.model.time != full.model.time {
            let message = "a model and its reduction must both be in discrete time, or both in continuous time";
            return Err(Arc::new(mistake(message.into(), self.span)));
        }
        let mut mapping: Vec<Option<(Expr, Span)>> = vec![None; self.model.variables.len()];
        full.for_each_repeated(items, &Env::default(), &mut |full, item, env| {
            let ItemKind::Mapping(line) = &item.kind else {
                return Ok(());
            };
            let (target, value) = &**line;
            let Some(variable) = as_variable(&self.lowerer.path(target, env)?) else {
                return full.fail(
                    env,
                    mistake(
                        "this is not a single variable of the reduced model".into(),
                        target.span,
                    ),
                );
            };
            match mapping[variable.index()].replace((full.state_expression(value, env)?, item.span))
            {
                Some((_, first)) => {
                    let message =
                        format!("`{}` is given twice", self.model.variable(variable).name);
                    full.fail(
                        env,
                        mistake(message, target.span).at(first, "first given here"),
                    )
                }
                None => Ok(()),
            }
        })?;
        let missing: Vec<_> = self
            .model
            .variables
            .iter()
            .zip(&mapping)
            .filter(|(_, line)| line.is_none())
            .map(|(it, _)| &it.name)
            .collect();
        if let Some(first) = missing.first() {
            let message = format!(
                "the reduction gives no value for {}",
                listing(&missing, "and")
            );
            return Err(Arc::new(
                mistake(message, self.span).help(format!("add a line: {first} = ...;")),
            ));
        }
        Ok(mapping.into_iter().flatten().collect())
    }

    /// `None`, with a warning, if the smaller model cannot be asked the same.
    pub fn guide(
        &mut self,
        entry: &PropertyEntry,
        property: &Property,
        full: &mut Lowerer,
    ) -> Option<Arc<Reduction>> {
        let unused = Diagnostic::new(
            codes::REDUCTION_UNUSED,
            "the reduction cannot guide this property",
        )
        .at(entry.span, "");
        let reason = match self.lowerer.property(entry) {
            Ok(_) if property.model.modules.len() != full.model.modules.len() => {
                "the property needs an automaton, which the mapping does not cover".to_owned()
            }
            Ok(smaller) if smaller.measures.len() == property.measures.len() => {
                return Some(Arc::new(Reduction {
                    property: smaller,
                    mapping: self.mapping.clone(),
                    span: self.span,
                }));
            }
            Ok(_) => "in the reduced model, the property asks something else".to_owned(),
            Err(mistake) => mistake.message.clone(),
        };
        full.report(unused.at(self.span, reason));
        None
    }
}

impl Lowerer<'_> {
    /// In a reduction, constants are those of the full model, and a property's other names those of the smaller one.
    pub fn counterpart(&self, id: DefinitionId, from: Span) -> Lower<DefinitionId> {
        if self.world == World::Model {
            return Ok(id);
        }
        let definition = &self.symbols[id];
        let find = |world, namespace| {
            self.symbols
                .find(Owner::World(world), namespace, &definition.name)
        };
        match (definition.owner, &definition.declaration) {
            (Owner::World(World::Reduction), Declaration::Constant(own))
                if find(World::Reduction, Namespace::Value) == Some(id) =>
            {
                let can_pass = |other: &DefinitionId| match &self.symbols[*other].declaration {
                    Declaration::Constant(it) => {
                        it.given().is_some()
                            || self.settings.contains_key(other)
                            || own.given().is_none()
                    }
                    _ => false,
                };
                let fits = |other: &DefinitionId| self.symbols[*other].ty.fits(&definition.ty);
                Ok(find(World::Model, Namespace::Value)
                    .filter(can_pass)
                    .filter(fits)
                    .unwrap_or(id))
            }
            (Owner::World(World::Model), Declaration::Label(_)) => {
                Ok(find(World::Reduction, Namespace::Label).unwrap_or(id))
            }
            (Owner::World(World::Model), Declaration::Formula(_)) => {
                Ok(find(World::Reduction, Namespace::Value).unwrap_or(id))
            }
            (
                Owner::World(World::Model),
                Declaration::Variable { .. } | Declaration::Instance(_),
            ) => find(World::Reduction, Namespace::Value).ok_or_else(|| {
                let message = format!(
                    "the reduced model has no `{}`; let both define a label for it",
                    definition.name
                );
                Arc::new(Diagnostic::new(codes::BAD_REDUCTION, message).at(from, ""))
            }),
            _ => Ok(id),
        }
    }

    /// The member of that name in the template that an instance really has. In a reduction it may be another template.
    pub fn member_of(&self, inside: &Env, member: DefinitionId, span: Span) -> Lower<DefinitionId> {
        let definition = &self.symbols[member];
        let template = self.scopes[inside.scope.0]
            .origin
            .as_ref()
            .and_then(|(it, _)| self.symbols.meaning(it.template.span));
        match template.map(Owner::Inside) {
            Some(owner) if owner != definition.owner => self
                .symbols
                .find(owner, Namespace::Value, &definition.name)
                .ok_or_else(|| {
                    let message =
                        format!("the reduced model's instance has no `{}`", definition.name);
                    Arc::new(Diagnostic::new(codes::BAD_REDUCTION, message).at(span, ""))
                }),
            _ => Ok(member),
        }
    }
}
