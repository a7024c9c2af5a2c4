//! What ties a translated text to the file, in another tool's format, that it was made from.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Diagnostic, Span};

/// A stretch of translated text, and the place in the user's file that it says again.
#[derive(Clone, Debug)]
pub struct Piece {
    pub bytes: Range<usize>,
    pub original: Span,
}

#[derive(Debug, Default)]
pub struct Translation {
    /// Pieces may lie inside each other. The inner one then comes first.
    pub pieces: Vec<Piece>,
    /// Stands for text that belongs to no piece.
    pub whole: Span,
    /// The new name of each that the language could not take as it was.
    pub renamed: FxHashMap<String, String>,
    /// What to do with a model of this format if it comes without a property.
    pub advice: Option<String>,
    /// The properties that have no translation, by name. Each is an error only for a run that asks for it.
    pub refused: Vec<(String, Diagnostic)>,
    /// Whether the format leaves open which of two urgent outputs goes first, so that no answer may depend on it.
    pub has_choices: bool,
}

impl Translation {
    /// The origin of the smallest piece that holds all of a span, or else its start.
    pub fn original(&self, span: Span) -> Span {
        let smallest_around = |bytes: Range<usize>| {
            self.pieces
                .iter()
                .filter(|piece| piece.bytes.start <= bytes.start && bytes.end <= piece.bytes.end)
                .min_by_key(|piece| piece.bytes.len())
        };

        smallest_around(span.range())
            .or_else(|| smallest_around(span.before().range()))
            .map_or(self.whole, |piece| piece.original)
    }
}
