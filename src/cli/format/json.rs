//! Format 1 of the JSON output. Fields may be added to it, but none may change.

use serde_json::{Map, Value, json};

use super::{Printer, severity};
use crate::model::number;
use crate::run::{Message, Outcome};

const OPENING: &str = "{\"format\": 1,\n \"results\": [";

#[derive(Default)]
pub struct Json {
    is_open: bool,
}

impl Printer for Json {
    fn outcome(&mut self, outcome: &Outcome) -> String {
        let before = if std::mem::replace(&mut self.is_open, true) {
            ","
        } else {
            OPENING
        };
        // Ending the line lets a reader of lines have each result at once.
        format!("{before}{}\n", result(outcome))
    }

    fn end(&self, messages: &[Message]) -> String {
        let diagnostics: Vec<String> = messages
            .iter()
            .map(|message| diagnostic(message).to_string())
            .collect();
        format!(
            "{}],\n \"diagnostics\": [{}]}}\n",
            if self.is_open { "" } else { OPENING },
            diagnostics.join(",\n  ")
        )
    }
}

pub fn constants(constants: &[(String, String)]) -> Map<String, Value> {
    let value = |text: &str| serde_json::from_str(text).unwrap_or_else(|_| json!(text));
    constants
        .iter()
        .map(|(name, text)| (name.clone(), value(text)))
        .collect()
}

fn result(outcome: &Outcome) -> Value {
    json!({
        "name": outcome.name,
        "property": outcome.property,
        "constants": constants(&outcome.constants),
        "method": outcome.method,
        "guide": outcome.guide,
        "status": outcome.status,
        "estimate": outcome.estimate.map(real),
        "interval": [real(outcome.interval.low), real(outcome.interval.high)],
        "confidence": outcome.confidence,
        "guarantee": outcome.guarantee,
        "interval_kind": outcome.interval_kind,
        "verdict": outcome.verdict,
        "test": outcome.test.as_ref().map(|test| test.kind.to_string()),
        "test_guarantee": outcome.test.as_ref().map(|test| &test.guarantee),
        "health": outcome.health,
        "evidence": outcome.evidence,
        "summary": outcome.summary,
        "samples": outcome.samples,
        "steps": outcome.steps,
        "seed": outcome.seed,
        "seconds": (outcome.seconds * 1e4).round() / 1e4,
        "warnings": outcome.warnings.iter().map(|warning| &warning.message).collect::<Vec<_>>(),
    })
}

pub fn diagnostic(message: &Message) -> Value {
    json!({
        "severity": severity(message),
        "code": message.code,
        "message": message.message,
        "notes": message.notes,
        "file": message.file,
        "line": message.line,
        "column": message.column,
    })
}

/// JSON has no infinity, so that is a string.
pub fn real(value: f64) -> Value {
    if value.is_finite() {
        json!(value)
    } else {
        json!(number(value))
    }
}
