//! Text to words and signs. A character that only looks like one of ours is reported, and read as the one it resembles.

use logos::Logos;

use super::token::{Kind, Token};
use crate::source::{Diagnostic, FileId, Span, codes};

/// What word processors, PDF files and other languages put in place of our signs.
const LOOKALIKES: &[(&str, &str, &str, Kind)] = &[
    ("’", "a closing quotation mark", "'", Kind::Prime),
    ("‘", "an opening quotation mark", "'", Kind::Prime),
    ("′", "a typeset prime", "'", Kind::Prime),
    ("ʼ", "a typeset apostrophe", "'", Kind::Prime),
    ("´", "an acute accent", "'", Kind::Prime),
    ("`", "a grave accent", "'", Kind::Prime),
    ("→", "a typeset arrow", "->", Kind::Arrow),
    ("⟶", "a typeset arrow", "->", Kind::Arrow),
    (
        "−>",
        "an arrow with a typeset minus sign",
        "->",
        Kind::Arrow,
    ),
    ("–>", "an arrow with an en dash", "->", Kind::Arrow),
    ("—>", "an arrow with an em dash", "->", Kind::Arrow),
    ("‐>", "an arrow with a typeset hyphen", "->", Kind::Arrow),
    ("‑>", "an arrow with a no-break hyphen", "->", Kind::Arrow),
    ("⇒", "a typeset double arrow", "=>", Kind::Implies),
    ("⇔", "a typeset double arrow", "<=>", Kind::Iff),
    ("−", "a typeset minus sign", "-", Kind::Minus),
    ("–", "an en dash", "-", Kind::Minus),
    ("—", "an em dash", "-", Kind::Minus),
    ("‐", "a typeset hyphen", "-", Kind::Minus),
    ("‑", "a no-break hyphen", "-", Kind::Minus),
    ("×", "a multiplication sign", "*", Kind::Times),
    ("·", "a middle dot", "*", Kind::Times),
    ("⋅", "a dot operator", "*", Kind::Times),
    ("∗", "a typeset asterisk", "*", Kind::Times),
    ("÷", "a division sign", "/", Kind::Divide),
    ("∕", "a division slash", "/", Kind::Divide),
    ("ˆ", "a circumflex accent", "^", Kind::Power),
    ("≤", "a typeset comparison", "<=", Kind::LessEqual),
    ("⩽", "a typeset comparison", "<=", Kind::LessEqual),
    ("≥", "a typeset comparison", ">=", Kind::GreaterEqual),
    ("⩾", "a typeset comparison", ">=", Kind::GreaterEqual),
    ("≠", "a typeset comparison", "!=", Kind::NotEqual),
    ("∧", "the logician's \"and\"", "&", Kind::And),
    ("∨", "the logician's \"or\"", "|", Kind::Or),
    ("∣", "a typeset bar", "|", Kind::Or),
    ("¬", "the logician's \"not\"", "!", Kind::Not),
    ("…", "an ellipsis", "..", Kind::Dots),
    ("\u{37e}", "a Greek question mark", ";", Kind::Semicolon),
    ("；", "a full-width semicolon", ";", Kind::Semicolon),
    ("：", "a full-width colon", ":", Kind::Colon),
    ("，", "a full-width comma", ",", Kind::Comma),
    ("（", "a full-width parenthesis", "(", Kind::OpenParen),
    ("）", "a full-width parenthesis", ")", Kind::CloseParen),
    ("&&", "the \"and\" of C", "&", Kind::And),
    ("||", "the \"or\" of C", "|", Kind::Or),
    ("**", "the power of Python", "^", Kind::Power),
    ("<>", "the \"not equal\" of Pascal", "!=", Kind::NotEqual),
];

pub const QUOTES: [char; 5] = ['"', '“', '”', '„', '″'];
const LINE_ENDS: [char; 2] = ['\n', '\r'];

/// Unicode's other line breaks. Some editors start a new line at them, but PRISM and FIG do not, so they end no comment.
pub const OTHER_LINE_BREAKS: [char; 5] = ['\u{b}', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}'];

/// The tokens of a text, and the places of its comments.
pub fn lex(file: FileId, text: &str, diagnostics: &mut Vec<Diagnostic>) -> (Vec<Token>, Vec<Span>) {
    let mut lexer = Lexer {
        file,
        text,
        at: 0,
        diagnostics,
    };
    let (mut tokens, mut comments) = (Vec::new(), Vec::new());
    let mut first_on_line = true;
    while let Some(first) = lexer.rest().chars().next() {
        let start = lexer.at;
        if is_blank(first) {
            first_on_line |= LINE_ENDS.contains(&first);
            lexer.at += first.len_utf8();
        } else if lexer.comment() {
            first_on_line |= text[start..lexer.at].contains(LINE_ENDS);
            comments.push(lexer.span_from(start));
        } else if let Some(kind) = lexer.token(first) {
            tokens.push(Token {
                kind,
                start: start as u32,
                end: lexer.at as u32,
                first_on_line,
            });
            first_on_line = false;
        }
    }
    (tokens, comments)
}

/// Besides spaces: byte-order marks of joined files, characters without width, and the end mark of DOS.
fn is_blank(character: char) -> bool {
    character.is_whitespace()
        || matches!(
            character,
            '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{1a}'
        )
}

struct Lexer<'a> {
    file: FileId,
    text: &'a str,
    at: usize,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn span_from(&self, start: usize) -> Span {
        Span {
            file: self.file,
            start: start as u32,
            end: self.at as u32,
        }
    }

    fn skip_until(&mut self, stop: impl Fn(char) -> bool) {
        self.at += self.rest().find(stop).unwrap_or(self.rest().len());
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        super::record(self.diagnostics, diagnostic);
    }

    fn comment(&mut self) -> bool {
        let start = self.at;
        if self.rest().starts_with("//") {
            self.skip_until(|next| LINE_ENDS.contains(&next));
            self.warn_of_hidden_line(start);
        } else if let Some(inside) = self.rest().strip_prefix("/*") {
            self.at += 2;
            let opening = self.span_from(start);
            self.at += inside.find("*/").map_or(inside.len(), |length| length + 2);
            if !self.text[start + 2..self.at].ends_with("*/") {
                let mistake = Diagnostic::new(codes::UNCLOSED, "this comment is never closed");
                self.report(
                    mistake
                        .at(opening, "it starts here")
                        .help("end it with `*/`"),
                );
            }
        }
        self.at > start
    }

    /// Looks into the `//` comment that was just read for text that seems to stand on a line of its own.
    fn warn_of_hidden_line(&mut self, start: usize) {
        let comment = &self.text[start..self.at];
        let hides_text = |(at, sign): &(usize, &str)| {
            let mut lines = comment[at + sign.len()..].split(OTHER_LINE_BREAKS);
            let line = lines.next().unwrap_or_default().trim_matches(is_blank);
            !line.is_empty() && !line.starts_with("//")
        };
        let Some((at, sign)) = comment.match_indices(OTHER_LINE_BREAKS).find(hides_text) else {
            return;
        };

        let place = Span {
            file: self.file,
            start: (start + at) as u32,
            end: (start + at + sign.len()) as u32,
        };
        let number = sign.chars().next().map_or(0, u32::from);
        let message = format!("the line break U+{number:04X} does not end this comment");
        self.report(
            Diagnostic::new(codes::HIDDEN_LINE, message)
                .at(self.span_from(place.end as usize), "so this is not read")
                .help("replace it with an ordinary line break, or with a space if the comment goes on")
                .fix("End the line here", place, "\n")
                .fix("Write a space", place, " "),
        );
    }

    fn token(&mut self, first: char) -> Option<Kind> {
        if QUOTES.contains(&first) {
            return Some(self.quoted(first));
        }
        if (!first.is_ascii() || "`&|*<".contains(first))
            && let Some(kind) = self.lookalike()
        {
            return Some(kind);
        }
        let start = self.at;
        let mut signs = Kind::lexer(self.rest());
        let Some(Ok(kind)) = signs.next() else {
            return self.stray(first);
        };
        self.at += signs.span().end;
        if kind == Kind::Word && self.rest().starts_with(is_foreign_letter) {
            return Some(self.foreign_word(start));
        }
        if kind == Kind::Integer && self.rest().starts_with('.') && !self.rest().starts_with("..") {
            self.at += 1;
            return Some(Kind::Real);
        }
        Some(kind)
    }

    fn lookalike(&mut self) -> Option<Kind> {
        let &(found, description, meant, kind) = LOOKALIKES
            .iter()
            .find(|(found, ..)| self.rest().starts_with(found))?;
        let start = self.at;
        self.at += found.len();
        self.report(lookalike(self.span_from(start), found, description, meant));
        Some(kind)
    }

    fn quoted(&mut self, opening: char) -> Kind {
        let start = self.at;
        self.at += opening.len_utf8();
        let inside = self.at;
        self.skip_until(|next| QUOTES.contains(&next) || LINE_ENDS.contains(&next));
        let Some(closing) = self
            .rest()
            .chars()
            .next()
            .filter(|next| QUOTES.contains(next))
        else {
            // Most likely one word was meant, and the rest of the line is sound.
            self.at = inside;
            self.skip_until(|next| !next.is_alphanumeric() && next != '_');
            let span = self.span_from(start);
            let mistake = Diagnostic::new(codes::UNCLOSED, "this quotation mark is never closed");
            self.report(mistake.at(span, "expected `\"` on the same line").fix(
                "Add `\"`",
                span.after(),
                "\"",
            ));
            return Kind::Quoted;
        };
        let straight = format!("\"{}\"", &self.text[inside..self.at]);
        self.at += closing.len_utf8();
        if let Some(curly) = [opening, closing].into_iter().find(|quote| *quote != '"') {
            let mut mistake = lookalike(
                self.span_from(start),
                &curly.to_string(),
                "a typeset quotation mark",
                "\"",
            );
            mistake.fixes[0].replacement = straight;
            self.report(mistake);
        }
        Kind::Quoted
    }

    fn foreign_word(&mut self, start: usize) -> Kind {
        self.skip_until(|next| {
            !next.is_ascii_alphanumeric() && next != '_' && !is_foreign_letter(next)
        });
        let word = &self.text[start..self.at];
        let letter = word
            .chars()
            .find(|letter| !letter.is_ascii())
            .unwrap_or_default();
        let mistake = Diagnostic::new(
            codes::STRAY_CHARACTER,
            format!("a name cannot hold {}", describe(letter)),
        );
        let help = match letter {
            'ﬀ'..='ﬆ' => "this is a ligature from a typeset text; type its letters one by one",
            _ => "names consist of the letters A to Z and a to z, digits and `_`",
        };
        self.report(mistake.at(self.span_from(start), "").help(help));
        Kind::Word
    }

    fn stray(&mut self, character: char) -> Option<Kind> {
        let start = self.at;
        if is_foreign_letter(character) {
            return Some(self.foreign_word(start));
        }
        self.at += character.len_utf8();
        let span = self.span_from(start);
        let mut mistake = Diagnostic::new(
            codes::STRAY_CHARACTER,
            format!("{} has no meaning here", describe(character)),
        )
        .at(span, "");
        if character == '#' {
            self.skip_until(|next| LINE_ENDS.contains(&next));
            mistake = mistake
                .help("a comment starts with `//`")
                .fix("Write `//`", span, "//");
        }
        self.report(mistake);
        None
    }
}

fn is_foreign_letter(character: char) -> bool {
    !character.is_ascii() && character.is_alphabetic() && !matches!(character, 'ʼ' | 'ˆ')
}

fn describe(character: char) -> String {
    match character {
        _ if character.is_control() => format!("the control character U+{:04X}", character as u32),
        _ if character.is_ascii() => format!("`{character}`"),
        _ => format!("`{character}` (U+{:04X})", character as u32),
    }
}

fn lookalike(span: Span, found: &str, description: &str, meant: &str) -> Diagnostic {
    let mistake = Diagnostic::new(
        codes::LOOKALIKE,
        format!("`{found}` is {description}, and `{meant}` is needed"),
    )
    .at(span, format!("write `{meant}`"))
    .fix(format!("Write `{meant}`"), span, meant);
    match found.chars().find(|character| !character.is_ascii()) {
        Some(odd) => mistake.note(format!(
            "U+{:04X} often comes with text from a PDF or a word processor",
            odd as u32
        )),
        None => mistake,
    }
}
