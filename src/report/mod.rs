//! `--report`: one page of HTML with the results and their figures, which needs no other file and no network.

mod axis;
mod courses;
mod figures;
mod plot;

use minijinja::syntax::SyntaxConfig;
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment};
use serde::Serialize;

use crate::cli::figures::{Rounded, count, significant};
use crate::model::{Model, number};
use crate::run::observe::Observation;
use crate::run::{Message, Outcome, Status, constants_text};
use crate::trace::Story;
use courses::CourseChapter;
use figures::Figure;

/// A table lists this many causes, commands or steps.
const MOST_CAUSES: usize = 20;
const MOST_COMMANDS: usize = 10;
const MOST_STEPS: usize = 500;

pub struct Report<'a> {
    pub model: String,
    /// Repeats the run, seed and all.
    pub command: String,
    pub sections: Vec<Section<'a>>,
    pub observations: &'a [Observation],
    pub has_histograms: bool,
}

/// All about one property.
pub struct Section<'a> {
    /// One for each point of a sweep. The figures about one run are those of the last.
    pub outcomes: &'a [Outcome],
    /// How the goal is reached at the last point, or why that is not known.
    pub story: Result<(Story, &'a Model), String>,
}

#[derive(Serialize)]
struct Page {
    model: String,
    command: String,
    version: &'static str,
    chapters: Vec<Chapter>,
    courses: Vec<CourseChapter>,
    messages: Vec<String>,
}

#[derive(Default, Serialize)]
struct Chapter {
    name: Option<String>,
    property: String,
    level: String,
    rows: Vec<Row>,
    /// The constants of the point that the details are about, in a sweep.
    point: String,
    figures: Vec<Figure>,
    causes: Vec<Bar>,
    commands: Vec<Bar>,
    path: Vec<Figure>,
    steps: Vec<[String; 3]>,
    step_count: usize,
    remarks: Vec<String>,
}

#[derive(Serialize)]
struct Row {
    constants: String,
    verdict: Option<&'static str>,
    result: String,
    interval: String,
    guarantee: String,
    method: String,
    work: String,
    stopped: bool,
}

#[derive(Serialize)]
struct Bar {
    label: String,
    value: String,
    /// In percent.
    width: String,
}

impl Row {
    fn of(outcome: &Outcome) -> Self {
        let rounded = Rounded::new(outcome.estimate, outcome.interval);
        let is_sampled = outcome.samples > 0;
        let steps = if is_sampled {
            format!("{} steps, ", count(outcome.steps))
        } else {
            String::new()
        };
        let verdict = outcome.verdict.map_or(
            "undecided",
            |verdict| if verdict { "true" } else { "false" },
        );
        let result = if is_sampled {
            rounded.headline()
        } else {
            rounded.estimate()
        };
        Self {
            constants: constants_text(&outcome.constants),
            verdict: outcome.asks_for_verdict.then_some(verdict),
            result: if outcome.has_value {
                result
            } else {
                String::new()
            },
            interval: if outcome.has_value {
                rounded.interval()
            } else {
                String::new()
            },
            guarantee: outcome.guarantee.to_string(),
            method: format!("{}, {}", outcome.method, outcome.summary)
                .trim_end_matches(", ")
                .to_owned(),
            work: format!("{steps}{} s", significant(outcome.seconds, 2)),
            stopped: outcome.status == Status::Stopped,
        }
    }
}

impl Chapter {
    fn of(section: &Section) -> Option<Self> {
        let last = section.outcomes.last()?;
        let point = if section.outcomes.len() > 1 {
            constants_text(&last.constants)
        } else {
            String::new()
        };
        let figures = [
            figures::sweep(section.outcomes),
            figures::narrowing(last, &point),
            figures::levels(last, &point),
            figures::weights(last, &point),
        ];
        let mut chapter = Self {
            name: last.name.clone(),
            property: last.property.clone(),
            level: number(100.0 * last.confidence),
            rows: section.outcomes.iter().map(Row::of).collect(),
            point,
            figures: figures.into_iter().flatten().collect(),
            ..Self::default()
        };
        match &section.story {
            Ok((story, model)) => chapter.tell(story, model),
            Err(reason) => chapter.remarks.push(format!("No path is shown: {reason}.")),
        }
        Some(chapter)
    }

    fn tell(&mut self, story: &Story, model: &Model) {
        let bar = |label, value, share: f64| Bar {
            label,
            value,
            width: format!("{:.1}", 100.0 * share),
        };
        for cause in story.causes.iter().take(MOST_CAUSES) {
            let value = format!("{:.1}% ± {:.1}", 100.0 * cause.share, 100.0 * cause.error);
            self.causes
                .push(bar(cause.condition.clone(), value, cause.share));
        }
        for command in story.commands.iter().take(MOST_COMMANDS) {
            let share = command.firings / story.commands[0].firings;
            self.commands
                .push(bar(command.title(), significant(command.firings, 3), share));
        }
        self.path = figures::path(story, model);
        self.step_count = story.scenes.len() - 1;
        let last_steps = &story.scenes[story.scenes.len().saturating_sub(MOST_STEPS)..];
        self.steps = last_steps
            .iter()
            .map(|scene| {
                [
                    significant(scene.time, 6),
                    scene.title(),
                    scene.changes_text(),
                ]
            })
            .collect();
        self.remarks = story
            .remarks
            .iter()
            .map(|&remark| remark.to_owned())
            .collect();
    }
}

impl Report<'_> {
    /// A page without results.
    pub fn new(model: &std::path::Path, command: String) -> Self {
        Self {
            model: model.display().to_string(),
            command,
            sections: Vec::new(),
            observations: &[],
            has_histograms: false,
        }
    }

    pub fn html(self, messages: &[Message]) -> Result<String, minijinja::Error> {
        let page = Page {
            model: self.model,
            command: self.command,
            version: env!("CARGO_PKG_VERSION"),
            chapters: self.sections.iter().filter_map(Chapter::of).collect(),
            courses: CourseChapter::all(self.observations, self.has_histograms),
            messages: messages.iter().map(Message::to_string).collect(),
        };
        let mut engine = Environment::new();
        engine.set_auto_escape_callback(|_| AutoEscape::Html);
        engine.set_syntax(SyntaxConfig::builder().trim_blocks(true).build()?);
        engine.render_str(include_str!("page.html"), Serde(page))
    }
}
