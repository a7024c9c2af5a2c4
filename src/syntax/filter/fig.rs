//! FIG's spellings that use words which are names, or operators, elsewhere.

use super::Filter;
use crate::syntax::token::Kind;

/// The functions that FIG reads as prefix operators.
const BARE_FUNCTIONS: [&str; 4] = ["floor", "ceil", "abs", "sgn"];

/// The words that can follow a name. After a variable that is called `floor`, they are no argument.
const FOLLOWERS: &[&str] = &[
    "U", "W", "R", "after", "resume", "speed", "init", "in", "while", "on", "when", "with",
    "const", "rate", "prob", "formula", "label", "monitor", "import",
];

impl Filter<'_> {
    /// `bool up = true`
    pub(super) fn starts_typed_variable(&self) -> bool {
        let holds_variables = matches!(
            self.context(),
            Some(Kind::Module | Kind::Template | Kind::Monitor)
        );
        let is_type = matches!(
            self.words.word(self.at),
            Some("bool" | "int" | "float" | "double")
        );

        holds_variables && is_type && self.words.is(self.at + 1, Kind::Word)
    }

    /// `floor x`. Before a `-` the word stays a name, since a variable may be called so.
    pub(super) fn is_bare_function(&self, word: &str) -> bool {
        let in_heading = matches!(
            self.statement.head,
            Some(Kind::Module | Kind::Template | Kind::Monitor | Kind::For)
        );
        if !BARE_FUNCTIONS.contains(&word) || in_heading {
            return false;
        }

        let (words, next) = (&self.words, self.at + 1);
        let is_argument = match words.word(next) {
            Some(word) => !FOLLOWERS.contains(&word) && !word.starts_with("end"),
            None => matches!(words.kind(next), Some(Kind::Integer | Kind::Real)),
        };
        is_argument && !words.token(next).first_on_line
    }

    /// Notes how far the parenthesis of `P( )` or `S( )` reaches, if one comes next.
    pub(super) fn enter_fig_property(&mut self) {
        let words = &self.words;
        let has_window = words.is(self.at, Kind::OpenBracket);
        let opening = if has_window {
            words.skip(self.at)
        } else {
            self.at
        };

        if words.is(opening, Kind::OpenParen) {
            let end = &mut self.statement.end_of_fig_property;
            *end = words.skip(opening).max(*end);
        }
    }

    pub(super) fn in_fig_property(&self) -> bool {
        self.at < self.statement.end_of_fig_property
    }

    /// Whether the next word, which is `F`, `G` or `X`, has an operand. In FIG's parentheses it is a name otherwise.
    pub(super) fn has_temporal_operand(&self) -> bool {
        let (words, next) = (&self.words, self.at + 1);
        let is_operand = |at: usize| {
            words.kind(at).is_some_and(Kind::starts_operand) && words.word(at) != Some("U")
        };

        match words.kind(next) {
            Some(Kind::OpenBracket) => words.holds(next, Kind::Comma),
            // `F -x < 0`, but not `F - 1` or `F-1`.
            Some(Kind::Minus) => !words.is_attached(next) && words.is_attached(next + 1),
            Some(sign) if sign.compares() => {
                let end = words.end_of_arithmetic(next + 1, false);
                end > next + 1 && is_operand(end) && !words.continues_name(end)
            }
            _ => is_operand(next),
        }
    }
}
