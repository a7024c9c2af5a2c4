//! A path with its causes as text, JSON or CSV.

use std::fmt::Write;

use serde_json::{Map, Value, json};

use super::{csv, json::diagnostic, one_line};
use crate::cli::figures::significant;
use crate::model::{Domain, Model, Time, number};
use crate::run::Message;
use crate::trace::{Change, Scene, Story};

/// The text names this many causes, and this many commands.
const MOST_LISTED: usize = 10;

/// Of more variables than this, the text names those that do not start at zero.
const MOST_AT_THE_START: usize = 6;

pub fn text(story: &Story, model: &Model, seed: u64) -> String {
    let is_discrete = model.time == Time::Discrete;
    let heading = [
        if is_discrete { "step" } else { "time" },
        "fired",
        "changes",
    ]
    .map(String::from);
    let row = |scene: &Scene| {
        let time = if is_discrete || scene.time == 0.0 {
            number(scene.time)
        } else {
            significant(scene.time, 6)
        };
        let changes = if scene.module.is_none() && scene.changes.len() > MOST_AT_THE_START {
            let set = scene
                .changes
                .iter()
                .filter(|change| change.value != 0.0)
                .map(|change| change.text.as_str());
            let set = set.collect::<Vec<_>>().join(", ");
            if set.is_empty() {
                "all 0 or false".to_owned()
            } else {
                set + ", the rest 0 or false"
            }
        } else {
            scene.changes_text()
        };
        [time, scene.title(), changes]
    };
    let rows: Vec<[String; 3]> = [heading]
        .into_iter()
        .chain(story.scenes.iter().map(row))
        .collect();
    let [times, titles] = [0, 1].map(|column| {
        rows.iter()
            .map(|row| row[column].len())
            .max()
            .unwrap_or(0)
            .min(60)
    });
    let mut text = String::new();
    for [time, title, changes] in rows {
        let _ = writeln!(
            text,
            "{}",
            format!("{time:>times$}  {title:titles$}  {changes}").trim_end()
        );
    }
    let causes = story.causes.iter().map(|it| {
        format!(
            "{:6.1}% ± {:<4.1} {}",
            100.0 * it.share,
            100.0 * it.error,
            one_line(&it.condition)
        )
    });
    list(&mut text, "causes, with 95% intervals", causes);
    let commands = story.commands.iter().map(|it| {
        format!(
            "{:>9}  {}",
            significant(it.firings, 3),
            one_line(&it.title())
        )
    });
    list(&mut text, "mean firings on the way", commands);
    let remarks: String = story
        .remarks
        .iter()
        .flat_map(|remark| [remark, "\n"])
        .collect();
    format!("{text}\n{remarks}seed {seed}\n")
}

fn list(text: &mut String, heading: &str, lines: impl ExactSizeIterator<Item = String>) {
    let count = lines.len();
    if count > 0 {
        let more = (count > MOST_LISTED).then(|| {
            format!(
                "  and {} more, which `--format json` lists",
                count - MOST_LISTED
            )
        });
        let _ = writeln!(text, "\n{heading}:");
        text.extend(lines.take(MOST_LISTED).chain(more).map(|line| line + "\n"));
    }
}

pub fn json(story: &Story, model: &Model, seed: u64, messages: &[Message]) -> String {
    let change = |change: &Change| {
        let variable = model.variable(change.variable);
        let value = match variable.domain {
            Domain::Bool => json!(change.value != 0.0),
            Domain::Range { .. } | Domain::Unbounded => json!(change.value as i64),
            Domain::Real => json!(change.value),
        };
        (variable.name.clone(), value)
    };
    let step = |scene: &Scene| {
        let changes: Map<String, Value> = scene.changes.iter().map(change).collect();
        json!({"time": scene.time, "module": scene.module, "action": scene.action, "changes": changes}).to_string()
    };
    let head = json!({
        "format": 1,
        "seed": seed,
        "causes": story.causes,
        "commands": story.commands,
        "remarks": story.remarks,
        "diagnostics": messages.iter().map(diagnostic).collect::<Vec<_>>(),
    })
    .to_string();
    // A step at a time, since a long path as one tree of values would take far more memory than its text.
    let steps: Vec<String> = story.scenes.iter().map(step).collect();
    format!(
        "{},\n \"path\": [{}]}}\n",
        &head[..head.len() - 1],
        steps.join(",\n  ")
    )
}

/// The whole state after each step.
pub fn csv(story: &Story, model: &Model) -> String {
    const FIRST: [&str; 3] = ["time", "module", "action"];
    let names = model.variables.iter().map(|it| {
        if FIRST.contains(&&*it.name) {
            format!("variable {}", it.name)
        } else {
            csv::text(&it.name)
        }
    });
    let mut table = csv::row(FIRST.map(String::from).into_iter().chain(names));
    let mut state = vec![String::new(); model.variables.len()];
    for scene in &story.scenes {
        for change in &scene.changes {
            state[change.variable.index()] = model.variable(change.variable).show(change.value);
        }
        let [module, action] =
            [&scene.module, &scene.action].map(|name| csv::text(name.as_deref().unwrap_or("")));
        table += &csv::row(
            [scene.time.to_string(), module, action]
                .into_iter()
                .chain(state.iter().cloned()),
        );
    }
    table
}
