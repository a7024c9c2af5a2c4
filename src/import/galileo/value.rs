//! The values of attributes: numbers, or arithmetic on the file's parameters.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use super::syntax::Word;
use crate::import::fault_tree::undefined;
use crate::import::text::Text;
use crate::source::Diagnostic;

/// The new name of each parameter.
pub type Parameters<'a> = FxHashMap<&'a str, String>;

#[derive(Clone)]
pub struct Value {
    /// Needs no parentheses beside `*`.
    pub text: Text,
    /// Present if it is a plain number.
    pub number: Option<f64>,
}

/// What a plain number must be. Any other value is judged once its parameters are known.
#[derive(Clone, Copy)]
pub enum Range {
    Any,
    Positive,
    Rate,
    Share,
}

impl Value {
    pub fn of(number: f64) -> Self {
        Self {
            text: Text::number(number),
            number: Some(number),
        }
    }

    pub fn is(&self, number: f64) -> bool {
        self.number == Some(number)
    }

    pub fn read(word: Word, range: Range, parameters: &Parameters) -> Result<Self, Diagnostic> {
        let Some(number) = finite(word.text) else {
            return Ok(Self {
                text: Text::from(arithmetic(word, parameters)?).at(word.span),
                number: None,
            });
        };

        let (allowed, wanted) = match range {
            Range::Any => (f64::MIN..=f64::MAX, ""),
            Range::Positive => (f64::MIN_POSITIVE..=f64::MAX, "a positive number"),
            Range::Rate => (0.0..=f64::MAX, "a number that is not negative"),
            Range::Share => (0.0..=1.0, "a number from 0 to 1"),
        };
        if !allowed.contains(&number) {
            return Err(word.malformed(format!("expected {wanted}, found `{}`", word.text)));
        }

        Ok(Self {
            text: Text::number(number).at(word.span),
            number: Some(number),
        })
    }
}

/// `text` is `word` or a part of it.
pub fn whole(word: Word, text: &str, range: RangeInclusive<usize>) -> Result<usize, Diagnostic> {
    let (low, high) = (*range.start(), *range.end());
    let fits = |number: &f64| number.fract() == 0.0 && (low as f64..=high as f64).contains(number);

    finite(text)
        .filter(fits)
        .map(|it| it as usize)
        .ok_or_else(|| {
            word.malformed(format!(
                "expected a whole number from {low} to {high}, found `{text}`"
            ))
        })
}

fn finite(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Numbers and parameters, joined by `+`, `-`, `*`, `/`, `^` and parentheses.
fn arithmetic(word: Word, parameters: &Parameters) -> Result<String, Diagnostic> {
    let mistake = || word.malformed(format!("`{}` is no number and no formula", word.text));
    let (mut rest, mut text) = (word.text, String::new());
    let (mut wants_operand, mut open) = (true, 0);

    while let Some(first) = rest.chars().next() {
        let length = operand_length(rest).max(first.len_utf8());
        let (token, later) = rest.split_at(length);
        rest = later;

        match (wants_operand, first) {
            (true, '(') => open += 1,
            (false, ')') if open > 0 => open -= 1,
            // Our `-` binds tighter than `^`, and a factor does not.
            (true, '-') if !text.trim_end().ends_with(['^', '/']) && word.text.contains('^') => {
                text += "-1 * ";
                continue;
            }
            (true, '-') => {}
            (false, '+' | '-' | '*' | '/' | '^') => {
                text += &format!(" {first} ");
                wants_operand = true;
                continue;
            }
            (true, '0'..='9' | '.') => {
                // As a real number, so that a power may be negative.
                text += &format!("{:?}", finite(token).ok_or_else(mistake)?);
                wants_operand = false;
                continue;
            }
            (true, _) if first.is_alphabetic() || first == '_' => {
                let unknown =
                    || undefined("parameter", token, word.span, parameters.keys().copied());
                text += parameters.get(token).ok_or_else(unknown)?;
                wants_operand = false;
                continue;
            }
            _ => return Err(mistake()),
        }
        text += token;
    }

    match wants_operand || open > 0 {
        true => Err(mistake()),
        false if text.contains(['+', '-']) => Ok(format!("({text})")),
        false => Ok(text),
    }
}

/// That of the number or the name at the start, or 0.
fn operand_length(text: &str) -> usize {
    let is_number = text.starts_with(|first: char| first.is_ascii_digit() || first == '.');
    let continues = |&(at, letter): &(usize, char)| match letter {
        '+' | '-' => is_number && text[..at].ends_with(['e', 'E']),
        _ => letter.is_alphanumeric() || letter == '_' || letter == '.',
    };

    let end = text.char_indices().find(|it| !continues(it));
    end.map_or(text.len(), |(at, _)| at)
}
