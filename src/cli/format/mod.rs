//! Results as text, JSON or CSV. Each is written when it is ready.

pub mod courses;
mod csv;
mod json;
pub mod story;
mod text;

pub use csv::messages_as_csv;

use crate::run::{Message, Outcome, Study};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For people; a sweep is a table
    #[default]
    Text,
    /// One object with the results and the diagnostics
    Json,
    /// A header, and a row for each result
    Csv,
}

/// Gives the text for standard output, piece by piece.
pub trait Printer {
    /// Not called if the study cannot be read.
    fn begin(&mut self, _study: &Study) {}

    fn outcome(&mut self, outcome: &Outcome) -> String;

    fn end(&self, _messages: &[Message]) -> String {
        String::new()
    }
}

pub fn printer(format: Format) -> Box<dyn Printer> {
    match format {
        Format::Text => Box::<text::Text>::default(),
        Format::Json => Box::<json::Json>::default(),
        Format::Csv => Box::<csv::Csv>::default(),
    }
}

/// The user's text without line breaks, and without characters that would steer a terminal.
pub fn one_line(text: &str) -> String {
    text.split(|letter: char| letter.is_whitespace() || letter.is_control())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

fn severity(message: &Message) -> &'static str {
    if message.is_error() {
        "error"
    } else {
        "warning"
    }
}
