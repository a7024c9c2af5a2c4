//! PRISM's renamed modules. A copy shares the text of its original, and a table says what each name means in it.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::checker::{Checker, Context};
use super::functions::Function;
use super::symbols::RenamedModule;
use super::{Declaration, DefinitionId, Namespace, Owner, Type};
use crate::source::{Diagnostic, Dialect, codes, limits, listing};
use crate::syntax::tree::{Item, ItemKind, Module, Name, Renaming};

/// A copy whose variables are declared, and whose other new names are still to be looked up.
pub(super) struct Pending {
    id: DefinitionId,
    context: Context,
    original: DefinitionId,
    /// The original's names with those that replace them.
    pairs: Vec<(Name, Name)>,
}

impl Checker<'_> {
    fn module_syntax(&self, id: DefinitionId) -> Option<Arc<Module>> {
        match &self.symbols()[id].declaration {
            Declaration::Module(module) => Some(module.clone()),
            _ => None,
        }
    }

    pub fn declare_renamed_modules(&mut self) -> Vec<Pending> {
        let is_new_copy = |id: &DefinitionId| {
            self.symbols().copy(*id).is_none()
                && self
                    .module_syntax(*id)
                    .is_some_and(|module| module.renaming.is_some())
        };
        let copies: Vec<DefinitionId> = self
            .symbols()
            .definitions()
            .map(|(id, _)| id)
            .filter(is_new_copy)
            .collect();
        let mut pending = Vec::new();
        for id in copies {
            let Owner::World(world) = self.symbols()[id].owner else {
                continue;
            };
            // Until it is complete, and for good if it has a mistake, a copy stands for its own empty text.
            self.program.symbols.copies.insert(
                id,
                RenamedModule {
                    original: id,
                    renamed: FxHashMap::default(),
                    functions: Vec::new(),
                },
            );
            let context = Context {
                world,
                module: Some(id),
                ..Context::default()
            };
            let copy = self.within(context, |checker| checker.declare_copy(id));
            self.may_lack_declarations |= copy.is_none();
            pending.extend(copy);
        }
        pending
    }

    fn declare_copy(&mut self, id: DefinitionId) -> Option<Pending> {
        let module = self.module_syntax(id)?;
        let renaming = module.renaming.as_ref()?;
        if let Some(extra) = module.items.first().map(|item| item.span).or(module
            .declared
            .subscripts
            .first()
            .map(|_| module.declared.name.span))
        {
            let mistake = Diagnostic::new(
                codes::BAD_RENAMING,
                "a renamed module has no index, and no text of its own",
            );
            self.report(
                mistake
                    .at(extra, "")
                    .help("for modules that differ by more than names, write a template"),
            );
        }
        self.check_each_is_renamed_once(renaming);
        let (original, pairs) = self.trace_to_original(renaming)?;
        let new_names: FxHashMap<&str, &Name> = pairs
            .iter()
            .map(|(old, new)| (old.text.as_str(), new))
            .collect();
        let mut not_renamed = Vec::new();
        Item::for_each_within_loops(&self.module_syntax(original)?.items, &mut |item| {
            let ItemKind::Variable(variable) = &item.kind else {
                return;
            };
            let old = &variable.declared.name;
            let Some(new) = new_names.get(old.text.as_str()) else {
                return not_renamed.push(old.text.clone());
            };
            let ty = self
                .declared(old)
                .map_or(Type::Unknown, |old| self.symbols()[old].ty.clone());
            let declaration = Declaration::Variable {
                syntax: variable.clone(),
                module: Some(id),
            };
            self.define_value(new, item.span, declaration, ty);
        });
        if let Some(first) = not_renamed.first() {
            self.report(
                Diagnostic::new(
                    codes::BAD_RENAMING,
                    format!("this copy gives no new name to {}", listing(&not_renamed, "and")),
                )
                .at(module.declared.name.span, "")
                .note("all modules share one set of names, so each variable of the copy needs its own")
                .help(format!("add `{first} = ...` between the brackets")),
            );
        }
        Some(Pending {
            id,
            context: self.context.clone(),
            original,
            pairs,
        })
    }

    fn check_each_is_renamed_once(&mut self, renaming: &Renaming) {
        let mut seen = FxHashMap::default();
        for (old, _) in &renaming.pairs {
            if let Some(first) = seen.insert(&old.text, old.span) {
                let mistake = Diagnostic::new(
                    codes::BAD_RENAMING,
                    format!("`{}` is renamed twice", old.text),
                );
                self.report(mistake.at(old.span, "").at(first, "first renamed here"));
            }
        }
    }

    /// Follows copies of copies back to a module with a text, and joins their renamings into one.
    fn trace_to_original(
        &mut self,
        renaming: &Renaming,
    ) -> Option<(DefinitionId, Vec<(Name, Name)>)> {
        let (mut base, mut pairs) = (renaming.base.clone(), renaming.pairs.clone());
        for _ in 0..limits::BLOCK_DEPTH {
            let id = self.resolve(Namespace::Module, &base.text, base.span)?;
            let module = self.module_syntax(id)?;
            let Some(earlier) = &module.renaming else {
                if !module.declared.subscripts.is_empty() {
                    let mistake = Diagnostic::new(
                        codes::BAD_RENAMING,
                        "a module with an index cannot be renamed",
                    );
                    self.report(mistake.at(base.span, ""));
                    return None;
                }
                return Some((id, pairs));
            };
            let later: FxHashMap<&str, &Name> = pairs
                .iter()
                .map(|(old, new)| (old.text.as_str(), new))
                .collect();
            let renamed_on = |(old, new): &(Name, Name)| {
                (
                    old.clone(),
                    (*later.get(new.text.as_str()).unwrap_or(&new)).clone(),
                )
            };
            let touched: FxHashSet<&str> = earlier
                .pairs
                .iter()
                .map(|(old, _)| old.text.as_str())
                .collect();
            let untouched = pairs
                .iter()
                .filter(|(old, _)| !touched.contains(old.text.as_str()))
                .cloned();
            pairs = earlier
                .pairs
                .iter()
                .map(renamed_on)
                .chain(untouched)
                .collect();
            base = earlier.base.clone();
        }
        let mistake = Diagnostic::new(
            codes::CIRCULAR,
            "these copies of copies never reach a module with a text of its own",
        );
        self.report(mistake.at(renaming.base.span, ""));
        None
    }

    pub fn check_renamed_modules(&mut self, copies: Vec<Pending>) {
        let mut reach: FxHashMap<DefinitionId, FxHashSet<DefinitionId>> = FxHashMap::default();
        for copy in copies {
            let used = reach
                .entry(copy.original)
                .or_insert_with(|| self.named_through_formulas(copy.original));
            let mut renamed = FxHashMap::default();
            self.within(copy.context.clone(), |checker| {
                for (old, new) in &copy.pairs {
                    checker.rename(&copy, old, new, used, &mut renamed);
                }
            });
            let functions = copy
                .pairs
                .iter()
                .filter_map(|(old, new)| Some((self.renamed_function(old)?, new.clone())))
                .collect();
            self.program.symbols.copies.insert(
                copy.id,
                RenamedModule {
                    original: copy.original,
                    renamed,
                    functions,
                },
            );
        }
    }

    fn renamed_function(&self, old: &Name) -> Option<Function> {
        Function::named(&old.text)
            .filter(|function| function.is_prisms() && self.dialect(old.span) == Dialect::Prism)
    }

    /// Formulas are expanded before renaming, so a module also names what its formulas do.
    fn named_through_formulas(&self, module: DefinitionId) -> FxHashSet<DefinitionId> {
        let (mut named, mut users) = (FxHashSet::default(), vec![module]);
        while let Some(user) = users.pop() {
            for &id in self.uses.get(&user).into_iter().flatten() {
                if named.insert(id)
                    && matches!(self.symbols()[id].declaration, Declaration::Formula(_))
                {
                    users.push(id);
                }
            }
        }
        named
    }

    fn rename(
        &mut self,
        copy: &Pending,
        old: &Name,
        new: &Name,
        used: &FxHashSet<DefinitionId>,
        renamed: &mut FxHashMap<DefinitionId, DefinitionId>,
    ) {
        let is_own = |id: &DefinitionId| matches!(self.symbols()[*id].declaration, Declaration::Variable { module, .. } if module == Some(copy.original));
        let value = self
            .symbols()
            .find(Owner::Inside(copy.original), Namespace::Value, &old.text)
            .or_else(|| {
                self.symbols()
                    .find(self.owner(), Namespace::Value, &old.text)
            })
            .or_else(|| self.find(Namespace::Value, &old.text))
            .filter(|id| used.contains(id) || is_own(id));
        let action = self
            .find(Namespace::Action, &old.text)
            .filter(|id| used.contains(id));
        if let Some(action) = action {
            self.program.symbols.refer(old.span, action);
            renamed.insert(action, self.action_named(new));
        }
        let is_direct = self.module_syntax(copy.id).and_then(|it| {
            Some(self.symbols().meaning(it.renaming.as_ref()?.base.span)? == copy.original)
        });
        let idle = |reason: String| {
            Diagnostic::new(
                codes::IDLE_RENAMING,
                format!("renaming `{}` has no effect", old.text),
            )
            .at(old.span, reason)
        };
        match value {
            Some(formula)
                if matches!(self.symbols()[formula].declaration, Declaration::Formula(_)) =>
            {
                self.report(
                    idle("this is a formula".into())
                        .note("formulas are expanded before renaming")
                        .help("rename what the formula uses"),
                )
            }
            Some(value) => {
                self.program.symbols.refer(old.span, value);
                if let Some(replacement) = self.resolve(Namespace::Value, &new.text, new.span) {
                    self.check_can_replace(value, replacement, new);
                    renamed.insert(value, replacement);
                }
            }
            None if action.is_some() || self.renamed_function(old).is_some() => {}
            None if Function::named(&old.text).is_some_and(Function::is_prisms) => {
                self.report(idle("only PRISM's files can rename a function".into()));
            }
            None if is_direct == Some(true) && self.is_surely_unknown(&old.text) => {
                self.report(idle(format!(
                    "`{}` does not use this name",
                    self.symbols()[copy.original].name
                )));
            }
            None => {}
        }
    }

    fn check_can_replace(&mut self, old: DefinitionId, replacement: DefinitionId, new: &Name) {
        let found = self.type_of_use(replacement, new.span).ty;
        let old = &self.symbols()[old];
        // Whether a real number may stand for a whole one depends on its use, which lowering sees.
        if found.join(&old.ty).is_none() {
            let message = format!(
                "`{}` is {}, so it cannot replace `{}`",
                new.text,
                found.in_words(),
                old.name
            );
            let mistake = Diagnostic::new(codes::BAD_RENAMING, message).at(new.span, "");
            self.report(mistake.at(old.span, format!("this is {}", old.ty.in_words())));
        }
    }
}
