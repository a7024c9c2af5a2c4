//! Paths and causes under the user's own names, ready to be printed.

use serde::Serialize;

use super::causes::Share;
use super::{Failure, Path};
use crate::model::{CommandId, Model, VariableId};
use crate::source::{Sources, Span};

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
    pub command: String,
    /// How often it fires on the way to the goal, in the mean.
    pub firings: f64,
}

/// `disks[2].unit[1]` becomes `disks[*].unit[*]`.
fn family(module: &str) -> String {
    module.split(['[', ']']).step_by(2).collect::<Vec<_>>().join("[*]")
}

impl Story {
    pub fn of_path(path: &Path, model: &Model) -> Self {
        let change = |(variable, value): (VariableId, f64)| {
            let known = model.variable(variable);
            Change { variable, value, text: format!("{}={}", known.name, known.show(value)) }
        };
        let changes = model.variable_ids().zip(path.start.iter().copied()).map(change).collect();
        let mut scenes = vec![Scene { time: path.begins, module: None, action: None, changes }];
        scenes.extend(path.steps.iter().map(|step| {
            let command = model.command(step.command);
            Scene {
                time: step.time,
                module: Some(model.modules[command.module.index()].name.clone()),
                action: step.action.map(|action| model.actions[action.index()].clone()),
                changes: step.changes.iter().copied().map(change).collect(),
            }
        }));
        Self { scenes, ..Self::default() }
    }

    pub fn of_failure(failure: Failure, model: &Model, sources: &Sources) -> Self {
        let commands = by_family(&failure.firings, model, sources);
        Self { causes: failure.shares, commands, remarks: failure.remarks, ..Self::of_path(&failure.path, model) }
    }
}

fn by_family(firings: &[(CommandId, f64)], model: &Model, sources: &Sources) -> Vec<Firings> {
    let mut groups: std::collections::BTreeMap<(Span, String), Firings> = Default::default();
    for &(id, firings) in firings {
        let command = model.command(id);
        let module = &model.modules[command.module.index()].name;
        let action = command.action.map(|action| model.actions[action.index()].clone());
        // A command with an action has a part of its own to play, as each queue in a line does.
        let key = (command.span, action.clone().unwrap_or_else(|| family(module)));
        let alone = Firings { module: module.clone(), action, command: sources.excerpt(command.span), firings };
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
    /// `first [pass]`, or the command itself if it has no action.
    pub fn title(&self) -> String {
        match &self.action {
            Some(action) => format!("{} [{action}]", self.module),
            None => format!("{} {}", self.module, self.command),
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
        self.changes.iter().map(|change| change.text.as_str()).collect::<Vec<_>>().join(", ")
    }
}
