//! CSV that a spreadsheet opens as it was meant.

use super::{Printer, severity};
use crate::model::number;
use crate::run::{Message, Outcome, Status, Study};

const BEFORE_CONSTANTS: [&str; 2] = ["name", "property"];
const AFTER_CONSTANTS: [&str; 14] = [
    "estimate",
    "low",
    "high",
    "confidence",
    "guarantee",
    "verdict",
    "status",
    "method",
    "guide",
    "samples",
    "steps",
    "seed",
    "seconds",
    "warnings",
];

#[derive(Default)]
pub struct Csv {
    /// Empty once it is written.
    header: String,
}

impl Printer for Csv {
    fn begin(&mut self, study: &Study) {
        let own = [&BEFORE_CONSTANTS[..], &AFTER_CONSTANTS].concat();
        let constants = study.sweep.names().map(|(name, _)| heading(name, &own));
        self.header = row(BEFORE_CONSTANTS
            .map(String::from)
            .into_iter()
            .chain(constants)
            .chain(AFTER_CONSTANTS.map(String::from)));
    }

    fn outcome(&mut self, outcome: &Outcome) -> String {
        let warnings: Vec<&str> = outcome
            .warnings
            .iter()
            .map(|warning| warning.message.as_str())
            .collect();
        let before = [
            text(outcome.name.as_deref().unwrap_or("")),
            text(&outcome.property),
        ];
        let constants = outcome.constants.iter().map(|(_, value)| setting(value));
        let after = [
            outcome.estimate.map(real).unwrap_or_default(),
            real(outcome.interval.low),
            real(outcome.interval.high),
            real(outcome.confidence),
            outcome.guarantee.to_string(),
            outcome
                .verdict
                .map(|verdict| verdict.to_string())
                .unwrap_or_default(),
            if outcome.status == Status::Done {
                "done"
            } else {
                "stopped"
            }
            .to_owned(),
            outcome.method.clone(),
            outcome.guide.clone().unwrap_or_default(),
            outcome.samples.to_string(),
            outcome.steps.to_string(),
            outcome.seed.to_string(),
            format!("{:.4}", outcome.seconds),
            text(&warnings.join("; ")),
        ];
        std::mem::take(&mut self.header) + &row(before.into_iter().chain(constants).chain(after))
    }

    fn end(&self, _messages: &[Message]) -> String {
        self.header.clone()
    }
}

pub fn messages_as_csv(messages: &[Message]) -> String {
    let place = |place: Option<usize>| place.map(|place| place.to_string()).unwrap_or_default();
    let rows = messages.iter().map(|message| {
        let (file, notes) = (
            text(message.file.as_deref().unwrap_or("")),
            text(&message.notes.join("; ")),
        );
        row([
            severity(message).to_owned(),
            message.code.clone(),
            file,
            place(message.line),
            place(message.column),
            text(&message.message),
            notes,
        ])
    });
    row([
        "severity", "code", "file", "line", "column", "message", "notes",
    ]
    .map(String::from))
        + &rows.collect::<String>()
}

pub fn row(cells: impl IntoIterator<Item = String>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    // Writing to memory does not fail.
    let _ = writer.write_record(cells);
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

/// An apostrophe keeps a spreadsheet from taking text for a formula.
pub fn text(text: &str) -> String {
    let is_risky =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{text}", if is_risky { "'" } else { "" })
}

/// The heading for a constant, which must differ from the table's own.
pub fn heading(constant: &str, own: &[&str]) -> String {
    let prefix = if own.contains(&constant) {
        "const "
    } else {
        ""
    };
    format!("{prefix}{constant}")
}

/// The value of a constant.
pub fn setting(value: &str) -> String {
    match value.parse::<f64>() {
        Ok(_) => value.to_owned(),
        Err(_) => text(value),
    }
}

pub fn real(value: f64) -> String {
    if value.is_finite() {
        format!("{value:?}")
    } else {
        text(&number(value))
    }
}
