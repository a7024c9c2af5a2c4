//! Questions about the words ahead. Brackets are paired beforehand, so that looking past one costs a single step.

use crate::syntax::token::{Kind, Token};

/// The functions that a time bound can call. Any other name before `(` ends the bound.
const BOUND_FUNCTIONS: &[&str] = &[
    "min", "max", "floor", "ceil", "round", "pow", "mod", "log", "exp", "sqrt", "abs", "sgn",
    "func", "sum",
];

pub struct Words<'a> {
    pub text: &'a str,
    tokens: Vec<Token>,
    /// For an opening bracket, the index of the closing one; else zero.
    partners: Vec<u32>,
    /// For each index, the number of primes before it.
    primes: Vec<u32>,
}

impl<'a> Words<'a> {
    pub fn new(text: &'a str, tokens: Vec<Token>) -> Self {
        let mut partners = vec![0; tokens.len()];
        let mut primes = Vec::with_capacity(tokens.len());
        let (mut open, mut primes_seen) = (Vec::new(), 0);
        for (at, token) in tokens.iter().enumerate() {
            primes.push(primes_seen);
            match token.kind {
                Kind::Prime => primes_seen += 1,
                Kind::Semicolon => open.clear(),
                kind if kind.opens() => open.push(at),
                Kind::CloseParen | Kind::CloseBracket | Kind::CloseBrace => {
                    if let Some(opening) = open.pop()
                        && matches!(
                            (tokens[opening].kind, token.kind),
                            (Kind::OpenParen, Kind::CloseParen)
                                | (Kind::OpenBracket, Kind::CloseBracket)
                                | (Kind::OpenBrace, Kind::CloseBrace)
                        )
                    {
                        partners[opening] = at as u32;
                    }
                }
                _ => {}
            }
        }
        Self {
            text,
            tokens,
            partners,
            primes,
        }
    }

    pub fn len(&self) -> usize {
        self.tokens.len()
    }

    pub fn token(&self, at: usize) -> Token {
        self.tokens[at]
    }

    pub fn kind(&self, at: usize) -> Option<Kind> {
        self.tokens.get(at).map(|token| token.kind)
    }

    pub fn is(&self, at: usize, kind: Kind) -> bool {
        self.kind(at) == Some(kind)
    }

    pub fn text_at(&self, at: usize) -> &'a str {
        self.tokens
            .get(at)
            .map_or("", |token| token.text(self.text))
    }

    /// The spelling of a word whose role is still open.
    pub fn word(&self, at: usize) -> Option<&'a str> {
        self.is(at, Kind::Word).then(|| self.text_at(at))
    }

    /// Whether nothing stands between a token and the one before it.
    pub fn is_attached(&self, at: usize) -> bool {
        matches!(self.tokens.get(at - 1..=at), Some([before, token]) if before.end == token.start)
    }

    /// Whether a bracket is attached to a word, as an index or the arguments of a call are.
    pub fn continues_name(&self, at: usize) -> bool {
        self.kind(at).is_some_and(Kind::opens)
            && self.is(at - 1, Kind::Word)
            && self.is_attached(at)
    }

    /// Decides the role of a token that lies ahead.
    pub fn settle(&mut self, at: usize, kind: Kind) {
        self.tokens[at].kind = kind;
    }

    pub fn settle_partner(&mut self, opening: usize, kind: Kind) {
        if let Some(closing) = self.partner(opening) {
            self.settle(closing, kind);
        }
    }

    pub fn partner(&self, opening: usize) -> Option<usize> {
        self.partners
            .get(opening)
            .filter(|closing| **closing > 0)
            .map(|closing| *closing as usize)
    }

    /// The index after a token, or after the whole bracket that it opens.
    pub fn skip(&self, at: usize) -> usize {
        self.partner(at).unwrap_or(at) + 1
    }

    /// The indices in `start..end` that lie in no bracket of that range.
    pub fn outermost(&self, start: usize, end: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(start), |at| Some(self.skip(*at)))
            .take_while(move |at| *at < end)
    }

    /// Whether a bracket holds a token outside any inner bracket.
    pub fn holds(&self, opening: usize, kind: Kind) -> bool {
        self.outermost(opening + 1, self.partner(opening).unwrap_or(0))
            .any(|at| self.is(at, kind))
    }

    pub fn holds_a_prime(&self, opening: usize) -> bool {
        self.partner(opening)
            .is_some_and(|closing| self.primes[closing] > self.primes[opening])
    }

    /// The index after `a[i].b`, which starts at a word.
    pub fn end_of_path(&self, start: usize) -> usize {
        let mut at = start + 1;
        loop {
            match self.kind(at) {
                Some(Kind::OpenBracket) if self.partner(at).is_some() => at = self.skip(at),
                Some(Kind::Dot) if self.is(at + 1, Kind::Word) => at += 2,
                _ => return at,
            }
        }
    }

    /// The index after the arithmetic that starts here, or `start` if there is none. It never takes an index.
    pub fn end_of_arithmetic(&self, start: usize, any_call: bool) -> usize {
        use Kind::*;
        let (mut at, mut end) = (start, start);
        loop {
            while self.is(at, Minus) {
                at += 1;
            }
            let calls = self.is(at + 1, OpenParen)
                && (any_call || BOUND_FUNCTIONS.contains(&self.text_at(at)));
            at = match self.kind(at) {
                Some(Word | Name) if calls => self.skip(at + 1),
                Some(Word | Name | Integer | Real) => at + 1,
                Some(OpenParen) if self.partner(at).is_some() => self.skip(at),
                _ => return end,
            };
            end = at;
            if !matches!(
                self.kind(at),
                Some(Plus | Minus | Times | Divide | Remainder | Power | Dot)
            ) {
                return end;
            }
            at += 1;
        }
    }

    /// The index after the heading of a block. `start` is the index after its keyword.
    pub fn end_of_heading(&self, block: Kind, start: usize, in_loop: bool) -> usize {
        let named = self.is(start, Kind::Word);
        let end = match block {
            Kind::Module if named => self.end_of_module_heading(start + 1, in_loop),
            Kind::Template if named && self.is(start + 1, Kind::OpenParen) => {
                self.partner(start + 1).map(|at| at + 1)
            }
            Kind::Template | Kind::Monitor if named => Some(start + 1),
            Kind::For => self.end_of_loop_heading(start),
            Kind::Rewards if self.is(start, Kind::Quoted) && !self.is(start + 1, Kind::Colon) => {
                Some(start + 1)
            }
            Kind::Reduction => Some(start + 1),
            Kind::Rewards | Kind::Properties => Some(start),
            _ => None,
        };
        // A heading that makes no sense is taken to fill its line.
        end.or_else(|| (start..self.len()).find(|at| self.tokens[*at].first_on_line))
            .unwrap_or(self.len())
    }

    fn end_of_module_heading(&self, mut at: usize, in_loop: bool) -> Option<usize> {
        // In `module M [a] x > 0 -> ...` the bracket is an action.
        let is_index =
            |at: usize| in_loop && self.is_attached(at) || self.word(at + 2) == Some("in");
        while self.is(at, Kind::OpenBracket) && is_index(at) {
            at = self.partner(at)? + 1;
        }
        if self.is(at, Kind::Equal) {
            self.partner(at + 2).map(|closing| closing + 1)
        } else {
            Some(at)
        }
    }

    fn end_of_loop_heading(&self, start: usize) -> Option<usize> {
        let dots = self.end_of_arithmetic(start + 2, true);
        let end = self.end_of_arithmetic(dots + 1, true);
        (self.is(dots, Kind::Dots) && end > dots + 1).then_some(end)
    }
}
