//! Who listens to each action: the factors that inputs and witnesses add to an event.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::events::{ByModule, Factor, Outcome};
use super::{ActionId, CommandId, Model, ModuleId, Role};

/// Who listens to what.
pub(super) struct Audience<'a> {
    model: &'a Model,
    inputs: BTreeMap<Option<ActionId>, ByModule>,
    witnesses: ByModule,
    built: BTreeMap<Option<ActionId>, Vec<(ModuleId, Arc<Factor>)>>,
}

impl<'a> Audience<'a> {
    pub(super) fn new(model: &'a Model) -> Self {
        let mut audience = Self {
            model,
            inputs: BTreeMap::new(),
            witnesses: BTreeMap::new(),
            built: BTreeMap::new(),
        };
        for (id, command) in model.numbered_commands() {
            match command.role {
                Role::Input => audience
                    .inputs
                    .entry(command.action)
                    .or_default()
                    .entry(command.module)
                    .or_default()
                    .push(id),
                Role::Witness => audience
                    .witnesses
                    .entry(command.module)
                    .or_default()
                    .push(id),
                _ => {}
            }
        }
        audience
    }

    /// A module does not hear an event that it takes part in.
    pub(super) fn of(
        &mut self,
        action: Option<ActionId>,
        parties: &[ModuleId],
    ) -> impl Iterator<Item = Arc<Factor>> {
        let listeners = self.built.entry(action).or_insert_with(|| {
            let mut modules = self.inputs.remove(&action).unwrap_or_default();
            for (module, commands) in &self.witnesses {
                modules.entry(*module).or_default().extend(commands);
            }
            let occasion = action.map_or("for one step".to_owned(), |id| {
                format!("for `{}`", self.model.actions[id.index()])
            });
            let listener = |commands: Vec<CommandId>| {
                let mut factor = Factor {
                    listens: true,
                    ..self.model.deterministic(&commands, &occasion)
                };
                let guard = !factor.enabled();
                if !guard.is_false() {
                    let (updates, resets) = (Vec::new(), Vec::new());
                    factor.outcomes.push(Outcome {
                        command: None,
                        branch: 0,
                        guard,
                        weight: 1.0.into(),
                        updates,
                        resets,
                    });
                }
                Arc::new(factor)
            };
            modules
                .into_iter()
                .map(|(module, commands)| (module, listener(commands)))
                .collect()
        });
        listeners
            .iter()
            .filter(move |(module, _)| !parties.contains(module))
            .map(|(_, factor)| factor.clone())
    }
}
