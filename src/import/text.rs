//! Text in our language that knows where in the user's file each of its pieces came from.

use crate::source::{Piece, Span};

#[derive(Clone, Debug, Default)]
pub struct Text {
    pub(super) string: String,
    pub(super) pieces: Vec<Piece>,
}

/// Joins strings and texts: `text!["min(", left, ", ", right, ")"]`.
macro_rules! text {
    ($($part:expr),* $(,)?) => {{
        let mut whole = $crate::import::text::Text::default();
        $(whole.push($part);)*
        whole
    }};
}
pub(super) use text;

impl Text {
    /// Says that all of this text comes from `original`. Pieces inside it keep their own places.
    pub fn at(mut self, original: Span) -> Self {
        self.pieces.push(Piece {
            bytes: 0..self.string.len(),
            original,
        });
        self
    }

    pub fn push(&mut self, part: impl Into<Text>) {
        let (part, offset) = (part.into(), self.string.len());

        self.string += &part.string;
        self.pieces
            .extend(part.pieces.into_iter().map(|piece| Piece {
                bytes: piece.bytes.start + offset..piece.bytes.end + offset,
                ..piece
            }));
    }

    pub fn join(parts: impl IntoIterator<Item = impl Into<Text>>, separator: &str) -> Self {
        let mut whole = Self::default();
        for (index, part) in parts.into_iter().enumerate() {
            if index > 0 {
                whole.string += separator;
            }
            whole.push(part);
        }
        whole
    }

    /// A finite number, in the shortest spelling that reads back as the same. A negative one starts with `-`.
    pub fn number(value: f64) -> Self {
        if value.fract() == 0.0 && value.abs() <= f64::from(i32::MAX) {
            (value as i32).to_string().into()
        } else {
            format!("{value:?}").into()
        }
    }

    pub fn as_str(&self) -> &str {
        &self.string
    }
}

impl From<String> for Text {
    fn from(string: String) -> Self {
        Self {
            string,
            pieces: Vec::new(),
        }
    }
}

impl From<&str> for Text {
    fn from(string: &str) -> Self {
        string.to_owned().into()
    }
}

impl From<&String> for Text {
    fn from(string: &String) -> Self {
        string.clone().into()
    }
}

impl From<&Text> for Text {
    fn from(text: &Text) -> Self {
        text.clone()
    }
}
