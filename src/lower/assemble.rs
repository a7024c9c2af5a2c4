//! Walks the files in order to build the flat model, and judges what only the whole model shows.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::lowerer::{Env, Lower, Lowerer};
use super::value::Value;
use crate::check::{Declaration, Owner, World};
use crate::model::{ClockId, Model, Role, Time};
use crate::source::{Diagnostic, Origin, codes};
use crate::syntax::tree::{self, Item, ItemKind};

impl<'a> Lowerer<'a> {
    /// The model is whole only if `is_sound` still holds afterwards.
    pub fn assemble(&mut self) -> Arc<Model> {
        if self
            .program
            .model_type(self.world)
            .is_some_and(|it| it.is_discrete)
        {
            self.model.time = Time::Discrete;
        }
        // Variables come first, so that their order is that of the file and not that of their first use.
        let top = Env::default();
        for tree in self.program.trees(self.world) {
            self.declare_items(&tree.items, &top);
        }
        for tree in self.program.trees(self.world) {
            self.lower_items(&tree.items, &top);
        }
        let wildcards = self.expand_wildcards();
        self.attempt(wildcards);
        self.warn_of_silent_actions();
        self.check_shared_variables();
        self.name_families();
        let start = self.read_init_block();
        self.attempt(start);
        if self.is_sound {
            self.finish_clocks();
            self.note_departing_steps();
        }
        self.warn_of_unused(|declaration| matches!(declaration, Declaration::Variable { .. }));
        (self.base, self.is_assembled) = (Arc::new(self.model.clone()), true);
        self.base.clone()
    }

    /// The items at the top of the files.
    pub fn top_items(&self) -> impl Iterator<Item = &'a Item> + use<'a> {
        self.program.trees(self.world).flat_map(|tree| &tree.items)
    }

    fn declare_items(&mut self, items: &[Item], env: &Env) {
        Item::for_each_within_loops(items, &mut |item| {
            let declared = self.declare_item(item, env);
            self.attempt(declared);
        });
    }

    /// Evaluating a name declares all its elements, in all rounds of the loops around it.
    fn declare_item(&mut self, item: &Item, env: &Env) -> Lower<()> {
        match &item.kind {
            ItemKind::Variable(variable) => drop(self.name(variable.declared.name.span, env)?),
            ItemKind::Module(module) => {
                let id = self.meaning(module.declared.name.span, env)?;
                if module.declared.subscripts.is_empty() {
                    self.enter_modules(id, env)?;
                }
                let inside = Env {
                    copy: self.symbols.copy(id).map(|_| id),
                    ..env.clone()
                };
                self.declare_items(self.module_items(module), &inside);
            }
            ItemKind::Instance(instance) => {
                self.for_each_instance(instance, env, Self::declare_items)?
            }
            _ => {}
        }
        Ok(())
    }

    /// For a renamed module, those of its original.
    fn module_items<'m>(&self, module: &'m tree::Module) -> &'m [Item]
    where
        'a: 'm,
    {
        let symbols = self.symbols;
        let copy = symbols
            .meaning(module.declared.name.span)
            .and_then(|id| symbols.copy(id));
        match copy.map(|copy| &symbols[copy.original].declaration) {
            Some(Declaration::Module(original)) => &original.items,
            _ => &module.items,
        }
    }

    fn template_items(&self, instance: &tree::Instance, env: &Env) -> Lower<&'a [Item]> {
        let symbols = self.symbols;
        match &symbols[self.meaning(instance.template.span, env)?].declaration {
            Declaration::Template(template) => Ok(&template.items),
            _ => self.misfit(env, instance.template.span),
        }
    }

    fn for_each_instance(
        &mut self,
        instance: &tree::Instance,
        env: &Env,
        visit: fn(&mut Self, &[Item], &Env),
    ) -> Lower<()> {
        let items = self.template_items(instance, env)?;
        let mut pending = vec![self.name(instance.declared.name.span, env)?];
        while let Some(value) = pending.pop() {
            match value {
                Value::Array(array) => pending.extend(array.values().rev().cloned()),
                Value::Instance(scope) => {
                    self.spend(items.len(), env, instance.declared.name.span)?;
                    let met = self.check_requirements(items, &Env::of(scope));
                    self.attempt(met);
                    visit(self, items, &Env::of(scope));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn lower_items(&mut self, items: &[Item], env: &Env) {
        for item in items {
            let lowered = self.lower_item(item, env);
            self.actions.may_lack_parties |=
                lowered.is_err() && !matches!(item.kind, ItemKind::Command(_));
            self.attempt(lowered);
        }
    }

    fn lower_item(&mut self, item: &Item, env: &Env) -> Lower<()> {
        self.spend(1, env, item.span.before())?;
        match &item.kind {
            ItemKind::Command(command) => self.command(command, env, item.span)?,
            ItemKind::For(binder, items) => {
                for env in self.loop_rounds(binder, env)? {
                    self.lower_items(items, &env);
                    self.spend(0, &env, item.span.before())?;
                }
            }
            ItemKind::Module(module) => {
                for inside in
                    self.enter_modules(self.meaning(module.declared.name.span, env)?, env)?
                {
                    self.lower_items(self.module_items(module), &inside);
                    self.spend(0, env, item.span.before())?;
                }
            }
            ItemKind::Instance(instance) => {
                // A loop declares its own elements in each round.
                let all = self.name(instance.declared.name.span, env)?;
                let items = self.template_items(instance, env)?;
                for element in self.elements(&instance.declared, &[], env)? {
                    let found = element
                        .indices
                        .iter()
                        .try_fold(&all, |layer, index| match layer {
                            Value::Array(array) => array.get(index),
                            _ => None,
                        });
                    let Some(Value::Instance(scope)) = found else {
                        return self.misfit(env, item.span);
                    };
                    self.check_arguments(instance, &Env::of(*scope))?;
                    self.lower_items(items, &Env::of(*scope));
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// A mistake in an argument counts even if the template makes no use of it.
    fn check_arguments(&mut self, instance: &tree::Instance, inside: &Env) -> Lower<()> {
        let symbols = self.symbols;
        if let Declaration::Template(template) =
            &symbols[self.meaning(instance.template.span, inside)?].declaration
        {
            for parameter in &template.parameters {
                self.name(parameter.declared.name.span, inside)?;
            }
        }
        Ok(())
    }

    /// A module that has renamed copies is of their family.
    fn name_families(&mut self) {
        let originals = self
            .modules
            .keys()
            .filter_map(|(id, _)| Some(self.symbols.copy(*id)?.original));
        for id in originals.filter_map(|original| self.modules.get(&(original, Vec::new()))) {
            let module = &mut self.model.modules[id.index()];
            module.family = Some(module.name.clone());
        }
    }

    /// Gives each clock its distribution, and drops those that no command waits for.
    fn finish_clocks(&mut self) {
        let clock_of = |role: &Role| {
            if let Role::Clock(clock) = role {
                Some(*clock)
            } else {
                None
            }
        };
        let awaited: FxHashSet<ClockId> = self
            .model
            .commands
            .iter()
            .filter_map(|command| clock_of(&command.role))
            .collect();
        let mut new_ids = Vec::new();
        for (index, mut clock) in std::mem::take(&mut self.model.clocks)
            .into_iter()
            .enumerate()
        {
            let is_awaited = awaited.contains(&ClockId::new(index));
            new_ids.push(is_awaited.then_some(ClockId::new(self.model.clocks.len())));
            match &self.laws[index] {
                _ if !is_awaited => continue,
                Some((delay, _)) => clock.delay = delay.clone(),
                None => self.report(
                    Diagnostic::new(
                        codes::CLOCK_DISTRIBUTION,
                        format!("the clock `{}` has no distribution", clock.name),
                    )
                    .at(clock.span, "")
                    .help(format!(
                        "set it in an update, as in ({}' = exponential(1))",
                        self.text(clock.span)
                    )),
                ),
            }
            self.model.clocks.push(clock);
        }
        for command in &mut self.model.commands {
            if let Some(clock) = clock_of(&command.role).and_then(|clock| new_ids[clock.index()]) {
                command.role = Role::Clock(clock);
            }
            for branch in &mut command.branches {
                branch.resets = branch
                    .resets
                    .iter()
                    .filter_map(|clock| new_ids[clock.index()])
                    .collect();
            }
        }
    }

    fn warn_of_unused(&mut self, is_judged: fn(&Declaration) -> bool) {
        let symbols = self.symbols;
        for (_, definition) in symbols
            .definitions()
            .filter(|(_, it)| !it.used && is_judged(&it.declaration))
        {
            if self.world == World::Model
                && self.program.sources.get(definition.span.file).origin == Origin::User
            {
                let message = format!(
                    "the {} `{}` is never used",
                    definition.noun(),
                    definition.name
                );
                self.report(
                    Diagnostic::new(codes::UNUSED, message)
                        .at(definition.span, "")
                        .help("remove it"),
                );
            }
        }
    }

    /// Lowers what a run would leave alone unless a property asked for it.
    pub fn vet_the_rest(&mut self) {
        let (symbols, top) = (self.symbols, Env::default());
        for (id, definition) in symbols
            .definitions()
            .filter(|(_, it)| it.owner == Owner::World(World::Model))
        {
            if let Declaration::Monitor(_) = definition.declaration {
                self.start_afresh();
                let accepted = self.acceptance(id);
                self.attempt(accepted);
            } else if matches!(
                definition.declaration,
                Declaration::Constant(_) | Declaration::Label(_)
            ) && !definition.among_properties
            {
                let value = self.definition(id, &top, definition.span);
                self.attempt(value);
            }
        }
        for item in self.top_items() {
            if let ItemKind::Rewards(_, items) = &item.kind {
                self.start_afresh();
                let reward = self.reward(items);
                self.attempt(reward);
            }
        }
        // Without properties, a constant may be there for a file that was not given.
        if !self.program.properties().is_empty() {
            self.warn_of_unused(|declaration| matches!(declaration, Declaration::Constant(_)));
        }
    }
}
