//! Galileo text to statements: lists of words, each ended by `;`.

use crate::import::fault_tree::check_length;
use crate::import::{Original, codes};
use crate::source::codes::{MISSING_SEMICOLON, UNCLOSED};
use crate::source::{Diagnostic, Span};
use crate::syntax::QUOTES;

/// A run of characters without blank space, a text in quotes, or `=`.
#[derive(Clone, Copy)]
pub struct Word<'a> {
    /// Without the quotes, which the span includes.
    pub text: &'a str,
    pub span: Span,
    pub is_quoted: bool,
}

/// Never empty.
pub type Statement<'a> = Vec<Word<'a>>;

impl Word<'_> {
    /// Whether this is the given keyword or sign, in either case.
    pub fn is(self, keyword: &str) -> bool {
        !self.is_quoted && self.text.eq_ignore_ascii_case(keyword)
    }

    pub fn malformed(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(codes::MALFORMED, message).at(self.span, "")
    }

    /// `what` is the subject of the sentence.
    pub fn unsupported(self, what: &str) -> Diagnostic {
        Diagnostic::new(codes::UNSUPPORTED, format!("{what} is not supported")).at(self.span, "")
    }
}

pub fn statements(original: Original) -> Result<Vec<Statement>, Diagnostic> {
    let (mut statements, mut words) = (Vec::new(), Vec::new());
    let mut start = 0;

    while let Some(first) = original.text[start..].chars().next() {
        let rest = &original.text[start..];
        let unclosed = |what: &str| {
            Diagnostic::new(UNCLOSED, format!("this {what} is never closed"))
                .at(original.span(start..start + first.len_utf8()), "")
        };

        start += if first.is_whitespace() {
            first.len_utf8()
        } else if rest.starts_with("//") {
            rest.find(LINE_ENDS).unwrap_or(rest.len())
        } else if let Some(inside) = rest.strip_prefix("/*") {
            inside.find("*/").ok_or_else(|| unclosed("comment"))? + "/**/".len()
        } else if first == ';' {
            statements.extend((!words.is_empty()).then(|| std::mem::take(&mut words)));
            1
        } else {
            let is_quoted = QUOTES.contains(&first);
            let (text, length) = match is_quoted {
                true => quoted(rest, first).ok_or_else(|| unclosed("quote"))?,
                false => bare(rest),
            };
            let span = original.span(start..start + length);

            check_length(text, span)?;
            words.push(Word {
                text,
                span,
                is_quoted,
            });
            length
        };
    }

    match words.last() {
        Some(last) => Err(missing_semicolon(*last)),
        None => Ok(statements),
    }
}

pub fn missing_semicolon(after: Word) -> Diagnostic {
    Diagnostic::new(MISSING_SEMICOLON, "a `;` is missing").at(after.span.after(), "add `;` here")
}

const LINE_ENDS: [char; 2] = ['\n', '\r'];

/// The text inside the quotes at the start, and the length with them.
fn quoted(rest: &str, opening: char) -> Option<(&str, usize)> {
    let inside = &rest[opening.len_utf8()..];
    let (end, closing) = inside
        .char_indices()
        .find(|(_, letter)| QUOTES.contains(letter) || LINE_ENDS.contains(letter))?;

    QUOTES.contains(&closing).then(|| {
        (
            &inside[..end],
            opening.len_utf8() + end + closing.len_utf8(),
        )
    })
}

fn bare(rest: &str) -> (&str, usize) {
    let ends_word = |&(at, letter): &(usize, char)| match letter {
        // The sign is a part of `pand<=`.
        '=' => !rest[..at].ends_with('<'),
        '/' => rest[at..].starts_with("//") || rest[at..].starts_with("/*"),
        _ => letter == ';' || letter.is_whitespace() || QUOTES.contains(&letter),
    };
    let end = rest.char_indices().find(ends_word);

    // Only `=` ends a word before it has begun.
    let length = end.map_or(rest.len(), |(at, _)| at).max(1);
    (&rest[..length], length)
}
