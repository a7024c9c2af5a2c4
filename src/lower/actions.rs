//! Who emits, shares and hears each action, and whether that fits together.

use rustc_hash::{FxHashMap, FxHashSet};

use super::lowerer::{Env, Lower, Lowerer};
use super::value::{ActionName, Value};
use crate::model::{ActionId, Command, ModuleId, Role, VariableId};
use crate::source::{Diagnostic, Dialect, Span, closest, codes, limits};
use crate::syntax::tree;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Shared,
    Output,
    Input,
}

#[derive(Clone, Copy)]
struct Party {
    module: ModuleId,
    /// The command's bracket, or the instance that was given the action.
    span: Span,
    is_urgent: bool,
}

#[derive(Default)]
pub struct Actions {
    ids: FxHashMap<ActionName, ActionId>,
    /// For each action, the first party to each `Use`.
    parties: Vec<[Option<Party>; 3]>,
    /// Which modules have a command for which actions.
    known_to: FxHashSet<(ModuleId, ActionId)>,
    /// The commands with `[_?]`, each with whether it is `[_??]`.
    pub wildcards: Vec<(Command, bool)>,
    /// Whether a mistake kept some command's action from being seen.
    pub may_lack_parties: bool,
}

impl Lowerer<'_> {
    fn action_name(&mut self, written: &tree::Expr, env: &Env) -> Lower<Option<ActionName>> {
        match self.value(written, env)? {
            Value::Action(name) => Ok(name.as_deref().cloned()),
            _ => {
                let mistake = Diagnostic::new(
                    codes::NOT_CONSTANT,
                    "which action this is cannot depend on the state",
                );
                self.fail(env, mistake.at(written.span, ""))
            }
        }
    }

    fn action_text(&self, name: &ActionName) -> String {
        self.full_name(
            name.scope,
            &self.symbols[name.definition].name,
            &name.indices,
        )
    }

    pub fn use_action(
        &mut self,
        syntax: &tree::Action,
        usage: Use,
        module: ModuleId,
        env: &Env,
    ) -> Lower<Option<ActionId>> {
        let name = syntax
            .name
            .as_ref()
            .map_or(Ok(None), |written| self.action_name(written, env));
        self.actions.may_lack_parties |= name.is_err();
        let Some(name) = name? else { return Ok(None) };
        let id = match self.actions.ids.get(&name) {
            Some(id) => *id,
            None => {
                self.model.actions.push(self.action_text(&name));
                self.actions.parties.push([None; 3]);
                *self
                    .actions
                    .ids
                    .entry(name)
                    .or_insert(ActionId::new(self.model.actions.len() - 1))
            }
        };
        self.actions.known_to.insert((module, id));
        let instance = self.scopes[env.scope.0]
            .origin
            .as_ref()
            .map(|(instance, _)| instance.declared.name.span);
        let party = Party {
            module,
            span: self.place(env, instance.unwrap_or(syntax.span)),
            is_urgent: syntax.urgent,
        };
        let parties = &mut self.actions.parties[id.index()];
        let first = *parties[usage as usize].get_or_insert(party);
        let [shared, output, input] = *parties;
        let (action, name_of) = (&self.model.actions[id.index()], |party: Party| {
            &self.model.modules[party.module.index()].name
        });
        let mistake = match if usage == Use::Shared { output.or(input) } else { shared } {
            Some(other) => Diagnostic::new(
                codes::MIXED_ACTION,
                format!("the action `{action}` is both shared and directed"),
            )
            .at(party.span, if usage == Use::Shared { "shared here" } else { "directed here" })
            .at(other.span, if usage == Use::Shared { "directed here" } else { "shared here" })
            .note("a command with a delay emits its action")
            .help(format!(
                "write `[{action}!]` in one module and `[{action}?]` in the others, or `[{action}]` with rates in all"
            )),
            None if usage == Use::Output && first.module != module => Diagnostic::new(
                codes::TWO_EMITTERS,
                format!("both `{}` and `{}` emit `{action}`", name_of(first), name_of(party)),
            )
            .at(party.span, "")
            .at(first.span, format!("`{}` emits it here", name_of(first)))
            .help("give each its own action, and let the listeners hear both"),
            None => return Ok(Some(id)),
        };
        self.report(mistake);
        Ok(Some(id))
    }

    /// The action that a reward or a monitor names. If no command has it, that gives a warning and `None`.
    pub fn known_action(&mut self, written: &tree::Expr, env: &Env) -> Lower<Option<ActionId>> {
        let Some(name) = self.action_name(written, env)? else {
            return Ok(None);
        };
        let id = self.actions.ids.get(&name).copied();
        if id.is_none() && !self.actions.may_lack_parties {
            let text = self.action_text(&name);
            let warning = Diagnostic::new(
                codes::NOBODY_EMITS,
                format!("no command has the action `{text}`"),
            )
            .at(written.span, "");
            self.report(warning.suggest(
                written.span,
                closest(&text, self.model.actions.iter().map(String::as_str)),
            ));
        }
        Ok(id)
    }

    /// Writes each `[_?]` out for the actions that its module has no other command for. FIG's does not hear
    /// urgent actions, but does hear the timed steps that have no action.
    pub fn expand_wildcards(&mut self) -> Lower<()> {
        let wildcards = std::mem::take(&mut self.actions.wildcards);
        let with_urgent: FxHashSet<ModuleId> = wildcards
            .iter()
            .filter(|it| it.1)
            .map(|it| it.0.module)
            .collect();
        let mut nameless = Vec::new();
        for (command, is_urgent) in &wildcards {
            let is_figs = self.dialect(command.span) == Dialect::Fig;
            if is_figs && !is_urgent {
                nameless.push(command.clone());
            }

            let hears_both_kinds = !is_figs && !with_urgent.contains(&command.module);
            self.repeat(self.actions.parties.len(), &Env::default(), command.span)?;
            for (id, [shared, output, _]) in (0..).map(ActionId).zip(&self.actions.parties) {
                let Some(source) = output.or(*shared) else {
                    continue;
                };
                let suits = source.is_urgent == *is_urgent || hears_both_kinds;
                if suits && !self.actions.known_to.contains(&(command.module, id)) {
                    self.model.commands.push(Command {
                        action: Some(id),
                        ..command.clone()
                    });
                }
            }
        }
        self.listen_to_nameless_steps(nameless);
        Ok(())
    }

    /// An input without an action hears every step without one, so its guard must rule out those that take no time.
    fn listen_to_nameless_steps(&mut self, mut listeners: Vec<Command>) {
        let nameless = || self.model.commands.iter().filter(|it| it.action.is_none());
        let speakers: FxHashSet<ModuleId> = nameless().map(|command| command.module).collect();
        listeners.retain(|listener| speakers.iter().any(|module| *module != listener.module));

        let is_instant = |it: &Command| matches!(it.role, Role::Urgent | Role::Immediate { .. });
        if !listeners.is_empty() && nameless().any(is_instant) {
            let takes_time = !self.model.events().vanishing.unchecked();
            for listener in &mut listeners {
                listener.guard = &takes_time & &listener.guard;
            }
        }
        self.model.commands.append(&mut listeners);
    }

    pub fn warn_of_silent_actions(&mut self) {
        if self.actions.may_lack_parties {
            return;
        }
        let actions = || self.model.actions.iter().zip(&self.actions.parties);
        let silent = actions().filter_map(|(name, [shared, output, input])| {
            Some((name, input.filter(|_| shared.or(*output).is_none())?))
        });
        let warn = |(name, listener): (&String, Party)| {
            let emitted = actions().filter(|(_, parties)| parties[Use::Output as usize].is_some());
            let warning = Diagnostic::new(codes::NOBODY_EMITS, format!("nothing emits `{name}`"))
                .at(listener.span, "so this is never heard");
            // Another element of the same array is near in spelling, but seldom what was meant.
            let stem = |name: &str| name.find('[').map(|end| name[..end].to_owned());
            let others = emitted
                .map(|(other, _)| other.as_str())
                .filter(|other| stem(other).is_none() || stem(other) != stem(name));
            match closest(name, others) {
                Some(meant) => warning.help(format!("did you mean `{meant}`?")),
                None => warning,
            }
        };
        let warnings: Vec<Diagnostic> = silent.take(limits::DIAGNOSTICS).map(warn).collect();
        warnings
            .into_iter()
            .for_each(|warning| self.report(warning));
    }

    /// Modules that move together cannot both set a variable that they share.
    pub fn check_shared_variables(&mut self) {
        let mut writers: FxHashMap<(ActionId, VariableId), (ModuleId, Span)> = FxHashMap::default();
        let mut mistakes = Vec::new();
        for command in self
            .model
            .commands
            .iter()
            .filter(|command| !command.guard.is_false())
        {
            let Some(action) = command.action else {
                continue;
            };
            for update in command.branches.iter().flat_map(|branch| &branch.updates) {
                let (module, span) = *writers
                    .entry((action, update.variable))
                    .or_insert((command.module, update.span));
                if module != command.module && mistakes.len() < limits::DIAGNOSTICS {
                    let (name, action) = (
                        &self.model.variable(update.variable).name,
                        &self.model.actions[action.index()],
                    );
                    let mistake = Diagnostic::new(
                        codes::SET_TWICE,
                        format!("two modules set `{name}` on the action `{action}`"),
                    )
                    .at(update.span, "")
                    .at(
                        span,
                        format!("`{}` sets it here", self.model.modules[module.index()].name),
                    );
                    mistakes.push(mistake.help("let one of them make the whole change"));
                }
            }
        }
        mistakes
            .into_iter()
            .for_each(|mistake| self.report(mistake));
    }
}
