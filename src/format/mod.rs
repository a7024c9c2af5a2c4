//! The formatter. It changes only the blank space between tokens, so a file keeps its comments and its dialect.

mod layout;
mod spacing;
#[cfg(test)]
mod tests;

use std::path::Path;

use crate::source::{Code, Diagnostic, FileId, Span};
use crate::syntax::tree::Tree;
use crate::syntax::{self, Mode};

const WOULD_CHANGE_MEANING: Code = Code::error(452);

/// What a file holds, to judge by its name.
pub fn mode_of(path: &Path) -> Mode {
    let ending = path
        .extension()
        .and_then(|ending| ending.to_str())
        .unwrap_or_default()
        .to_ascii_lowercase();
    if matches!(ending.as_str(), "props" | "prop" | "csl" | "pctl") {
        Mode::Properties
    } else {
        Mode::Model
    }
}

/// The text in the standard layout, or its syntax errors.
pub fn format(file: FileId, text: &str, mode: Mode) -> Result<String, Vec<Diagnostic>> {
    let read = |text, mode| {
        let (tree, mut mistakes) = syntax::parse(file, text, mode);
        mistakes.retain(Diagnostic::is_error);
        if mistakes.is_empty() {
            Ok((tree, mode))
        } else {
            Err(mistakes)
        }
    };
    // A property file can have any name.
    let (tree, mode) =
        read(text, mode).or_else(|mistakes| read(text, Mode::Properties).map_err(|_| mistakes))?;
    let formatted = layout::lay_out(&tree, text);
    if read(&formatted, mode)
        .is_ok_and(|(again, _)| words(&again, &formatted).eq(words(&tree, text)))
    {
        return Ok(formatted);
    }
    let refusal = Diagnostic::new(
        WOULD_CHANGE_MEANING,
        "the standard layout would change how this file is read",
    );
    Err(vec![
        refusal
            .at(
                Span {
                    file,
                    start: 0,
                    end: 0,
                },
                "",
            )
            .help("end each property with `;`"),
    ])
}

fn words<'a>(
    tree: &'a Tree,
    text: &'a str,
) -> impl Iterator<Item = (syntax::token::Kind, &'a str)> {
    tree.tokens
        .iter()
        .map(move |token| (token.kind, token.text(text)))
}
