//! Who owns, writes, emits and waits for what.

use crate::model::{ActionId, ClockId, Command, CommandId, Model, ModuleId, Role, VariableId};

/// Every list is in the order of the file.
pub struct Uses {
    variables: Vec<Vec<VariableId>>,
    commands: Vec<Vec<CommandId>>,
    writers: Vec<Vec<CommandId>>,
    emitters: Vec<Vec<CommandId>>,
    /// The commands that fire by themselves and have no action.
    nameless: Vec<CommandId>,
    waiters: Vec<Vec<CommandId>>,
}

pub fn listens(command: &Command) -> bool {
    matches!(command.role, Role::Input | Role::Witness)
}

/// Whether it fires before time passes.
pub fn is_instant(command: &Command) -> bool {
    matches!(command.role, Role::Urgent | Role::Immediate { .. })
}

impl Uses {
    pub fn of(model: &Model) -> Self {
        let mut uses = Self {
            variables: vec![Vec::new(); model.modules.len()],
            commands: vec![Vec::new(); model.modules.len()],
            writers: vec![Vec::new(); model.variables.len()],
            emitters: vec![Vec::new(); model.actions.len()],
            nameless: Vec::new(),
            waiters: vec![Vec::new(); model.clocks.len()],
        };
        for id in model.variable_ids() {
            if let Some(module) = model.variable(id).module {
                uses.variables[module.index()].push(id);
            }
        }
        for (index, command) in model.commands.iter().enumerate() {
            let id = CommandId::new(index);
            uses.commands[command.module.index()].push(id);
            for update in command.branches.iter().flat_map(|branch| &branch.updates) {
                let writers = &mut uses.writers[update.variable.index()];
                if writers.last() != Some(&id) {
                    writers.push(id);
                }
            }
            match command.action {
                _ if listens(command) => {}
                Some(action) => uses.emitters[action.index()].push(id),
                None => uses.nameless.push(id),
            }
            if let Role::Clock(clock) = command.role {
                uses.waiters[clock.index()].push(id);
            }
        }
        uses
    }

    pub fn variables(&self, module: ModuleId) -> &[VariableId] {
        &self.variables[module.index()]
    }

    pub fn commands(&self, module: ModuleId) -> &[CommandId] {
        &self.commands[module.index()]
    }

    pub fn writers(&self, variable: VariableId) -> &[CommandId] {
        &self.writers[variable.index()]
    }

    /// The commands that cause an action, shared ones included.
    pub fn emitters(&self, action: ActionId) -> &[CommandId] {
        &self.emitters[action.index()]
    }

    /// The commands that a command fires with, or among which it is one: those that cause its action, or have none.
    pub fn causes(&self, command: &Command) -> &[CommandId] {
        command
            .action
            .map_or(&self.nameless, |action| self.emitters(action))
    }

    /// The commands that fire when a clock expires.
    pub fn waiters(&self, clock: ClockId) -> &[CommandId] {
        &self.waiters[clock.index()]
    }

    /// Whether nothing but the module's own commands changes the variable.
    pub fn is_private(&self, model: &Model, variable: VariableId, module: ModuleId) -> bool {
        model.variable(variable).flow.is_none()
            && self
                .writers(variable)
                .iter()
                .all(|&id| model.command(id).module == module)
    }

    /// Whether the command can fire only after time has passed.
    pub fn takes_time(&self, model: &Model, command: &Command) -> bool {
        match command.role {
            Role::Input => !self
                .causes(command)
                .iter()
                .any(|&id| is_instant(model.command(id))),
            _ => !listens(command) && !is_instant(command),
        }
    }
}
