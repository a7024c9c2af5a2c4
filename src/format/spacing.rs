//! Decides which neighbours on a line get a space between them.

use crate::syntax::token::{Kind, Token};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Bracket {
    Plain,
    /// An action, as in `[a!]`, and the window of FIG's `S[1:9]`: no spaces inside.
    Tight,
    /// The body of a property: `P=? [ F a ]`.
    Padded,
}

/// What came before the token at hand.
#[derive(Default)]
struct Reader {
    brackets: Vec<Bracket>,
    /// The last token, which may be a mark without text.
    last: Option<Kind>,
    /// Whether the last token with text binds to the next one.
    clings: bool,
    /// The first token of the statement or heading, and whether a `=` has followed it.
    head: Option<Kind>,
    assigned: bool,
    open_bounds: usize,
    after_fig_window: bool,
}

pub fn ends_statement(kind: Kind) -> bool {
    matches!(
        kind,
        Kind::Semicolon
            | Kind::Break
            | Kind::EndHeading
            | Kind::End
            | Kind::ModelType
            | Kind::System
    )
}

/// For each token, whether a space goes before it.
pub fn spaces(tokens: &[Token]) -> Vec<bool> {
    let mut reader = Reader::default();
    let kind_at = |index: usize| tokens.get(index).map(|token| token.kind);
    tokens
        .iter()
        .enumerate()
        .map(|(index, token)| reader.read(token.kind, kind_at(index + 1)))
        .collect()
}

impl Reader {
    fn read(&mut self, kind: Kind, next: Option<Kind>) -> bool {
        use Kind::*;
        // The sign in `P=?`, `P<0.1` and `F<=10`.
        let qualifies = kind.compares() && matches!(next, Some(StartBound | Question));
        let space = !qualifies && !self.clings && self.allows_space_before(kind);
        let space = space || kind.closes() && self.brackets.last() == Some(&Bracket::Padded);
        self.clings = match kind {
            StartBound => {
                self.open_bounds += 1;
                true
            }
            EndBound => {
                self.open_bounds = self.open_bounds.saturating_sub(1);
                false
            }
            _ if kind.opens() => {
                let bracket = self.bracket(kind);
                self.brackets.push(bracket);
                bracket != Bracket::Padded
            }
            Minus => self.last == Some(EndBound) || !self.last.is_some_and(Kind::ends_operand),
            Not | Dot | Dots | Power => true,
            _ => qualifies,
        };
        self.after_fig_window =
            kind.closes() && self.brackets.pop() == Some(Bracket::Tight) && kind != CloseAction;
        if ends_statement(kind) {
            (self.head, self.assigned) = (None, false);
        } else if !matches!(kind, StartProperty | StartReward | StartMapping) {
            self.head.get_or_insert(kind);
            self.assigned |= kind == Equal;
        }
        self.last = Some(kind);
        space
    }

    fn bracket(&self, opening: Kind) -> Bracket {
        use Kind::*;
        match (self.last, opening) {
            (Some(Question | EndBound), OpenBracket) | (Some(Operator), OpenParen) => {
                Bracket::Padded
            }
            (_, OpenParen) if self.after_fig_window => Bracket::Padded,
            (Some(Operator), OpenBracket) => Bracket::Tight,
            (_, OpenBracket) if self.head.is_none() => Bracket::Tight,
            _ => Bracket::Plain,
        }
    }

    fn allows_space_before(&self, kind: Kind) -> bool {
        use Kind::*;
        let Some(last) = self.last else { return false };
        match kind {
            _ if self.open_bounds > 0 || self.brackets.last() == Some(&Bracket::Tight) => {
                // Words must stay apart, as in `sum(i in 1..n : t)`.
                matches!(last, Comma | In) || kind == In
            }
            Semicolon => matches!(last, Arrow | Colon),
            _ if kind.closes() => false,
            Comma | Dot | Dots | Prime | Power => false,
            Colon => last != PropertyName,
            OpenParen => {
                !self.after_fig_window
                    && !matches!(last, Name | CloseBracket | Operator | UpdateAll)
            }
            OpenBracket
                if self.head == Some(Module) && self.assigned && self.brackets.is_empty() =>
            {
                true
            }
            OpenBracket => !matches!(
                last,
                Name | CloseBracket | Operator | TemporalPrefix | TemporalInfix | RewardPath
            ),
            OpenBrace => !matches!(last, Operator | CloseBrace),
            Name => last != CloseBrace,
            _ => true,
        }
    }
}
