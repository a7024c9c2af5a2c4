//! Diagnostics once they have left the files that they point into.

use std::fmt;

use codespan_reporting::diagnostic as codespan;
use codespan_reporting::term::termcolor::Buffer;
use codespan_reporting::term::{self, Config};
use serde::{Deserialize, Serialize};

use crate::source::{Diagnostic, Label, Origin, Sources};

/// An error or a warning. It displays as the command line prints it, with the lines of the model that it is about.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Message {
    /// A stable name such as `E0021`. Errors start with `E`, and warnings with `W`.
    pub code: String,
    /// The cause, in one line.
    pub message: String,
    /// The remarks on the places that it points at, and the help.
    pub notes: Vec<String>,
    /// `None` for a mistake outside any file.
    pub file: Option<String>,
    /// Counts from 1.
    pub line: Option<usize>,
    /// Counts characters, from 1.
    pub column: Option<usize>,
    plain: String,
    coloured: String,
}

impl Message {
    pub(crate) fn new(diagnostic: &Diagnostic, sources: &Sources) -> Self {
        let diagnostic = &sources.in_originals(diagnostic);
        let place = diagnostic
            .labels
            .first()
            .map(|label| (sources.get(label.span.file), label.span.start));
        let place = place.filter(|(file, _)| !matches!(file.origin, Origin::Option));
        let position = place.map(|(file, start)| file.line_column(start));
        let remarks = diagnostic
            .labels
            .iter()
            .map(|label| &label.text)
            .filter(|text| !text.is_empty());
        Self {
            code: diagnostic.code.to_string(),
            message: diagnostic.message.clone(),
            notes: remarks.chain(&diagnostic.notes).cloned().collect(),
            file: place.map(|(file, _)| file.name.clone()),
            line: position.map(|(line, _)| line),
            column: position.map(|(_, column)| column),
            plain: render(diagnostic, sources, Buffer::no_color()),
            coloured: render(diagnostic, sources, Buffer::ansi()),
        }
    }

    pub(crate) fn all<'a>(
        diagnostics: impl IntoIterator<Item = &'a Diagnostic>,
        sources: &Sources,
    ) -> Vec<Self> {
        diagnostics
            .into_iter()
            .map(|diagnostic| Self::new(diagnostic, sources))
            .collect()
    }

    /// For a diagnostic that points at no place.
    pub(crate) fn placeless(diagnostic: &Diagnostic) -> Self {
        Self::new(diagnostic, &Sources::default())
    }

    /// Whether this is an error, and not a warning.
    pub fn is_error(&self) -> bool {
        self.code.starts_with('E')
    }

    pub(crate) fn coloured(&self) -> &str {
        &self.coloured
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.plain)
    }
}

fn render(diagnostic: &Diagnostic, sources: &Sources, mut buffer: Buffer) -> String {
    // A generated file may hold a whole model on one line, which would bury the message.
    const LONGEST_LINE: usize = 500;
    let mut notes = Vec::new();
    let fits = |(_, label): &(usize, &Label)| {
        let file = sources.get(label.span.file);
        let length = |byte: u32| {
            file.line_range(file.line_index(byte as usize))
                .map_or(0, |line| line.len())
        };
        let fits = length(label.span.start).max(length(label.span.end)) <= LONGEST_LINE;
        if !fits {
            let ((line, column), text) = (
                file.line_column(label.span.start),
                sources.excerpt(label.span),
            );
            notes.push(
                format!("at {}:{line}:{column}: `{text}` {}", file.name, label.text)
                    .trim_end()
                    .to_owned(),
            );
        }
        fits
    };
    let labels = diagnostic
        .labels
        .iter()
        .enumerate()
        .filter(fits)
        .map(|(index, label)| {
            let style = if index == 0 {
                codespan::LabelStyle::Primary
            } else {
                codespan::LabelStyle::Secondary
            };
            codespan::Label::new(
                style,
                label.span.file,
                label.span.start as usize..label.span.end as usize,
            )
            .with_message(&label.text)
        });
    let severity = if diagnostic.is_error() {
        codespan::Severity::Error
    } else {
        codespan::Severity::Warning
    };
    let report = codespan::Diagnostic::new(severity)
        .with_code(diagnostic.code)
        .with_message(&diagnostic.message)
        .with_labels(labels.collect())
        .with_notes([notes, diagnostic.notes.clone()].concat());
    match term::emit_to_write_style(&mut buffer, &Config::default(), sources, &report) {
        Ok(()) => String::from_utf8_lossy(buffer.as_slice())
            .trim_end()
            .to_owned(),
        Err(_) => format!("{}: {}", diagnostic.code, diagnostic.message),
    }
}
