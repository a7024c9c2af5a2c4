//! Paths and causes under the user's own names, ready to be printed.

use std::collections::BTreeMap;

use serde::Serialize;

use super::causes::Share;
use super::{Failure, Path};
use crate::model::{ActionId, Expr, Model, Transition, VariableId};
use crate::source::{Sources, Span};

/// A command's effect is cut short after this many updates, or this many bytes.
const MOST_UPDATES: usize = 12;
const LONGEST_EFFECT: usize = 70;

#[derive(Default)]
pub struct Story {
    /// The first is the state in which the path begins, with every variable.
    pub scenes: Vec<Scene>,
    pub causes: Vec<Share>,
    /// The busiest first.
    pub commands: Vec<Firings>,
    pub remarks: Vec<&'static str>,
}

pub struct Scene {
    pub time: f64,
    /// That of the command that led here.
    pub module: Option<String>,
    pub action: Option<String>,
    pub changes: Vec<Change>,
}

pub struct Change {
    pub variable: VariableId,
    pub value: f64,
    /// `queue.length=3`
    pub text: String,
}

/// A command of one module, or of all instances in a family such as `disks[*]`.
#[derive(Serialize)]
pub struct Firings {
    pub module: String,
    pub action: Option<String>,
    /// What it changes, if it has no action to go by.
    pub effect: String,
    pub command: String,
    /// How often it fires on the way to the goal, in the mean.
    pub firings: f64,
}

/// `disks[2].unit[1]` becomes `disks[*].unit[*]`.
fn family(module: &str) -> String {
    module
        .split(['[', ']'])
        .step_by(2)
        .collect::<Vec<_>>()
        .join("[*]")
}

/// The actions that lowering makes up for a monitor's own steps have a space in their names, and are left out.
fn action_name(action: Option<ActionId>, model: &Model) -> Option<String> {
    action
        .map(|action| model.actions[action.index()].clone())
        .filter(|name| !name.contains(' '))
}

impl Story {
    pub fn of_path(path: &Path, model: &Model) -> Self {
        let change = |(variable, value): (VariableId, f64)| {
            let known = model.variable(variable);
            Change {
                variable,
                value,
                text: format!("{}={}", known.name, known.show(value)),
            }
        };
        let changes = model
            .variable_ids()
            .zip(path.start.iter().copied())
            .map(change)
            .collect();
        let mut scenes = vec![Scene {
            time: path.begins,
            module: None,
            action: None,
            changes,
        }];
        scenes.extend(path.steps.iter().map(|step| {
            let command = model.command(step.command);
            Scene {
                time: step.time,
                module: Some(model.modules[command.module.index()].name.clone()),
                action: action_name(step.action, model),
                changes: step.changes.iter().copied().map(change).collect(),
            }
        }));
        Self {
            scenes,
            ..Self::default()
        }
    }

    pub fn of_failure(failure: Failure, model: &Model, sources: &Sources) -> Self {
        let commands = by_family(&failure.firings, model, sources);
        Self {
            causes: failure.shares,
            commands,
            remarks: failure.remarks,
            ..Self::of_path(&failure.path, model)
        }
    }
}

/// `failed' = failed + 1`, in the module's own names.
fn effect(transition: &Transition, module: &str, model: &Model) -> String {
    let prefix = format!("{module}.");
    let name = |id| {
        let name = &model.variable(id).name;
        let name = name.strip_prefix(&prefix).unwrap_or(name);
        if module.contains('[') {
            family(name)
        } else {
            name.to_owned()
        }
    };
    let show = |id, value: &Expr| {
        value.as_constant().map_or_else(
            || value.unchecked().text(&name),
            |value| model.variable(id).show(value),
        )
    };
    let updates = transition.updates.iter().filter(|(id, _)| {
        model
            .variable(*id)
            .module
            .is_none_or(|it| it == model.command(transition.command).module)
    });
    let mut text = updates
        .take(MOST_UPDATES)
        .map(|(id, value)| format!("{}' = {}", name(*id), show(*id, value)))
        .collect::<Vec<_>>()
        .join(", ");
    if text.len() > LONGEST_EFFECT {
        text.replace_range(text.floor_char_boundary(LONGEST_EFFECT).., "...");
    }
    text
}

fn by_family(firings: &[(Transition, f64)], model: &Model, sources: &Sources) -> Vec<Firings> {
    let mut groups: BTreeMap<(Span, String, String), Firings> = BTreeMap::new();
    for &(ref transition, firings) in firings {
        let command = model.command(transition.command);
        let module = &model.modules[command.module.index()].name;
        let action = action_name(transition.action, model);
        let effect = if action.is_some() {
            String::new()
        } else {
            effect(transition, module, model)
        };
        // A command with an action has a part of its own to play, as each queue in a line does.
        let key = (
            command.span,
            action.clone().unwrap_or_else(|| family(module)),
            effect.clone(),
        );
        let alone = Firings {
            module: module.clone(),
            action,
            effect,
            command: sources.excerpt(command.span),
            firings,
        };
        let join = |group: &mut Firings| {
            group.firings += firings;
            if group.module != *module {
                group.module = family(module);
            }
        };
        groups.entry(key).and_modify(join).or_insert(alone);
    }
    let mut groups: Vec<Firings> = groups.into_values().collect();
    groups.sort_by(|a, b| b.firings.total_cmp(&a.firings));
    groups
}

impl Firings {
    /// `first [pass]`, or what the command does if it has no action.
    pub fn title(&self) -> String {
        match &self.action {
            Some(action) => format!("{} [{action}]", self.module),
            None => format!(
                "{}: {}",
                self.module,
                if self.effect.is_empty() {
                    &self.command
                } else {
                    &self.effect
                }
            ),
        }
    }
}

impl Scene {
    /// `first [pass]`
    pub fn title(&self) -> String {
        match (&self.module, &self.action) {
            (Some(module), Some(action)) => format!("{module} [{action}]"),
            (Some(module), None) => module.clone(),
            (None, _) => "start".to_owned(),
        }
    }

    pub fn changes_text(&self) -> String {
        self.changes
            .iter()
            .map(|change| change.text.as_str())
            .collect::<Vec<_>>()
            .join(", ")
    }
}
