//! Results for people: a paragraph for each, or a table for a sweep.

use super::{Printer, one_line};
use crate::cli::figures::{Rounded, count, significant};
use crate::model::number;
use crate::run::{Outcome, Status, Study, constants_text};
use crate::stats::Guarantee;

/// The least width of a constant's column. Rows are written before later values are known.
const CONSTANT_WIDTH: usize = 7;

#[derive(Default)]
pub struct Text {
    table: Option<Table>,
    has_begun: bool,
}

struct Table {
    /// For each constant, whether it has a column.
    is_swept: Vec<bool>,
    /// Each property's name and text. They are numbered if there are several.
    properties: Vec<(Option<String>, String)>,
}

impl Printer for Text {
    fn begin(&mut self, study: &Study) {
        let entries = study
            .selected
            .iter()
            .map(|&index| &study.program.properties()[index]);
        self.table = (study.sweep.points() > 1).then(|| Table {
            is_swept: study.sweep.names().map(|(_, is_swept)| is_swept).collect(),
            properties: entries
                .map(|entry| (entry.name.clone(), entry.text.clone()))
                .collect(),
        });
    }

    fn outcome(&mut self, outcome: &Outcome) -> String {
        match (&self.table, std::mem::replace(&mut self.has_begun, true)) {
            (Some(table), false) => table.heading(outcome) + &table.row(outcome),
            (Some(table), true) => table.row(outcome),
            (None, false) => paragraph(outcome),
            (None, true) => format!("\n{}", paragraph(outcome)),
        }
    }
}

fn paragraph(outcome: &Outcome) -> String {
    let rounded = Rounded::new(outcome.estimate, outcome.interval);
    let mut lines = vec![format!(
        "{}   {}",
        title(outcome.name.as_deref(), &outcome.property),
        constants_text(&outcome.constants)
    )];
    if outcome.asks_for_verdict {
        let basis = match &outcome.test {
            Some(test) => format!("{} test: {}", test.kind, test.guarantee),
            None if outcome.guarantee == Guarantee::Numerical => outcome.guarantee.to_string(),
            None => String::new(),
        };
        lines.push(format!("  {}   {basis}", verdict(outcome)));
    }
    if outcome.has_value {
        lines.push(match outcome.guarantee {
            Guarantee::Numerical if outcome.interval.half_width() == 0.0 => {
                format!("  {}   numerical", rounded.estimate())
            }
            Guarantee::Numerical => format!(
                "  {}   within {}, numerical",
                rounded.estimate(),
                rounded.interval()
            ),
            guarantee => {
                format!(
                    "  {}   {} interval {}, {guarantee}{}",
                    rounded.headline(),
                    level(outcome),
                    rounded.interval(),
                    evidence(outcome)
                )
            }
        });
    }
    let is_sampled = outcome.guarantee != Guarantee::Numerical;
    let facts = [
        Some(method(outcome)),
        Some(outcome.summary.clone()).filter(|summary| !summary.is_empty()),
        is_sampled.then(|| {
            format!(
                "{} sample{}",
                count(outcome.samples),
                if outcome.samples == 1 { "" } else { "s" }
            )
        }),
        is_sampled.then(|| format!("{} steps", count(outcome.steps))),
        Some(format!("{} s", seconds(outcome))),
        is_sampled.then(|| format!("seed {}", outcome.seed)),
        (outcome.status == Status::Stopped).then(|| "stopped early".to_owned()),
    ];
    lines.push(format!(
        "  {}",
        facts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    ));
    lines
        .iter()
        .map(|line| format!("{}\n", line.trim_end()))
        .collect()
}

/// Only weights need confirming: a bound speaks for itself, and plain samples hide nothing but rare steps.
fn evidence(outcome: &Outcome) -> String {
    match outcome.evidence.as_deref() {
        _ if outcome.guarantee != Guarantee::Asymptotic => String::new(),
        Some("solver") => ", confirmed by the solver".to_owned(),
        Some(method) => format!(", confirmed by {method}"),
        None if outcome.health.is_some() => ", not confirmed".to_owned(),
        None => String::new(),
    }
}

impl Table {
    fn heading(&self, first: &Outcome) -> String {
        let mut heading = String::new();
        for (index, (name, text)) in self.properties.iter().enumerate() {
            let label = if self.properties.len() > 1 {
                format!("#{}  ", index + 1)
            } else {
                String::new()
            };
            heading += &format!("{label}{}\n", title(name.as_deref(), text));
        }
        let fixed: Vec<_> = first
            .constants
            .iter()
            .zip(&self.is_swept)
            .filter(|(_, is_swept)| !**is_swept)
            .map(|(constant, _)| constant.clone())
            .collect();
        let fixed = if fixed.is_empty() {
            String::new()
        } else {
            format!("{}, ", constants_text(&fixed))
        };
        let columns = [
            "result",
            &format!("{} interval", level(first)),
            "guarantee",
            "method",
            "seconds",
        ]
        .map(String::from);
        format!(
            "{heading}{fixed}seed {}\n\n{}",
            first.seed,
            self.line(first, |(name, _)| name, "#", columns)
        )
    }

    fn row(&self, outcome: &Outcome) -> String {
        let rounded = Rounded::new(outcome.estimate, outcome.interval);
        let result = match outcome.guarantee {
            _ if outcome.asks_for_verdict => verdict(outcome).to_owned(),
            Guarantee::Numerical => rounded.estimate(),
            _ => rounded.headline(),
        };
        let interval = if outcome.has_value {
            rounded.interval()
        } else {
            String::new()
        };
        let stopped = if outcome.status == Status::Stopped {
            ", stopped early"
        } else {
            ""
        };
        let warned: String = outcome
            .warnings
            .iter()
            .map(|warning| format!(", {}", warning.code))
            .collect();
        let position = self
            .properties
            .iter()
            .position(|(name, text)| (name, text) == (&outcome.name, &outcome.property));
        let cells = [
            result,
            interval,
            outcome.guarantee.to_string(),
            outcome.method.clone(),
            format!("{}{stopped}{warned}", seconds(outcome)),
        ];
        self.line(
            outcome,
            |(_, value)| value,
            &(position.unwrap_or(0) + 1).to_string(),
            cells,
        )
    }

    fn line(
        &self,
        outcome: &Outcome,
        cell: fn(&(String, String)) -> &String,
        property: &str,
        rest: [String; 5],
    ) -> String {
        let mut line = String::new();
        for (constant, _) in outcome
            .constants
            .iter()
            .zip(&self.is_swept)
            .filter(|(_, is_swept)| **is_swept)
        {
            line += &format!(
                "{:<1$}  ",
                cell(constant),
                constant.0.chars().count().max(CONSTANT_WIDTH)
            );
        }
        if self.properties.len() > 1 {
            line += &format!("{property:<2}  ");
        }
        let [result, interval, guarantee, method, seconds] = rest;
        format!("{line}{result:<18}  {interval:<32}  {guarantee:<13}  {method:<13}  {seconds}\n")
    }
}

fn title(name: Option<&str>, property: &str) -> String {
    one_line(&name.map_or_else(
        || property.to_owned(),
        |name| format!("\"{name}\": {property}"),
    ))
}

fn verdict(outcome: &Outcome) -> &'static str {
    match outcome.verdict {
        Some(true) => "true",
        Some(false) => "false",
        None => "undecided",
    }
}

fn level(outcome: &Outcome) -> String {
    format!("{}%", number(100.0 * outcome.confidence))
}

fn method(outcome: &Outcome) -> String {
    match &outcome.guide {
        Some(guide) if *guide != outcome.method => {
            format!("{} with the {guide} guide", outcome.method)
        }
        _ => outcome.method.clone(),
    }
}

fn seconds(outcome: &Outcome) -> String {
    if outcome.seconds < 0.01 {
        format!("{:.3}", outcome.seconds)
    } else {
        significant(outcome.seconds, 2)
    }
}
