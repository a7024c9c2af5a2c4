//! What can go wrong while a model runs.

use crate::source::{Code, Diagnostic, Span};

pub const OUT_OF_RANGE: Code = Code::error(200);
pub const OVERFLOW: Code = Code::error(201);
pub const BAD_RATE: Code = Code::error(202);
pub const BAD_PROBABILITIES: Code = Code::error(203);
pub const AMBIGUOUS: Code = Code::error(204);
pub const TIME_STANDS_STILL: Code = Code::error(205);
pub const BAD_REWARD: Code = Code::error(206);
pub const BAD_DRAW: Code = Code::error(600);
pub const BAD_SPEED: Code = Code::error(601);

/// A mistake that shows only in some states.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    pub code: Code,
    /// The default for a value that has no one place, such as the sum of several rewards.
    pub span: Span,
    /// `{}` stands for the value that failed the check.
    pub message: String,
    pub help: Option<String>,
}

impl Fault {
    pub fn new(code: Code, span: Span, message: impl Into<String>) -> Self {
        Self {
            code,
            span,
            message: message.into(),
            help: None,
        }
    }

    pub fn help(self, text: impl Into<String>) -> Self {
        Self {
            help: Some(text.into()),
            ..self
        }
    }

    /// A whole number has left the 32 bits that the language gives it.
    pub fn overflow(span: Span) -> Self {
        Self::new(
            OVERFLOW,
            span,
            "integer overflow: {} does not fit in 32 bits",
        )
        .help("whole numbers run from -2147483648 to 2147483647")
    }

    pub fn diagnostic(&self, value: f64) -> Diagnostic {
        let diagnostic = Diagnostic::new(self.code, self.message.replacen("{}", &number(value), 1));
        let diagnostic = if self.span == Span::default() {
            diagnostic
        } else {
            diagnostic.at(self.span, "")
        };
        self.help.iter().fold(diagnostic, Diagnostic::help)
    }
}

/// The rates of a state are each valid, but their sum is not.
pub fn rates_overflow(largest: Span) -> Diagnostic {
    Diagnostic::new(BAD_RATE, "the rates add up to more than a number can hold")
        .at(largest, "this is the largest")
        .help("measure time in a smaller unit")
}

/// A number as a modeller would write it, without the noise of rounding.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    match value.abs() {
        size if size.is_nan() => "NaN".to_owned(),
        f64::INFINITY => if value > 0.0 { "Infinity" } else { "-Infinity" }.to_owned(),
        size if size < 1e15 && value.fract() == 0.0 => format!("{}", value as i64),
        1e-4..1e15 => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}
