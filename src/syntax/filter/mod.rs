//! The filter between lexer and parser. It keeps the grammar LR(1) and every added word free for use as a name.

mod blocks;
mod fig;
mod lookahead;
mod statements;
mod words;

use super::Mode;
use super::token::{Kind, Token};
use crate::source::{Diagnostic, FileId};
use lookahead::Words;

/// The tokens as the parser takes them.
pub fn settle(
    file: FileId,
    text: &str,
    words: Vec<Token>,
    mode: Mode,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<Token> {
    let mut filter = Filter {
        file,
        mode,
        out: Vec::with_capacity(words.len() + words.len() / 8),
        words: Words::new(text, words),
        at: 0,
        blocks: Vec::new(),
        statement: Statement::default(),
        diagnostics,
    };
    while filter.at < filter.words.len() {
        filter.next_statement();
    }
    filter.close_blocks_above(0);
    filter.out
}

struct Filter<'a> {
    file: FileId,
    mode: Mode,
    words: Words<'a>,
    at: usize,
    out: Vec<Token>,
    /// The keywords of the open blocks, outermost first.
    blocks: Vec<Token>,
    statement: Statement,
    diagnostics: &'a mut Vec<Diagnostic>,
}

/// What is known about the statement that is being read.
#[derive(Default)]
struct Statement {
    /// Its first token.
    head: Option<Kind>,
    open_brackets: usize,
    past_after: bool,
    in_updates: bool,
    /// Whether it declares a constant as FIG can, with `:` and `init`.
    has_domain: bool,
    /// The word that closes the outermost `P( )` or `S( )` so far.
    end_of_fig_property: usize,
    /// The words before which an `EndBound` is due, innermost last.
    bound_ends: Vec<usize>,
}

impl Filter<'_> {
    /// The keyword of the innermost block that is not a loop.
    fn context(&self) -> Option<Kind> {
        let block = self
            .blocks
            .iter()
            .rev()
            .map(|block| block.kind)
            .find(|kind| *kind != Kind::For);
        block.or((self.mode == Mode::Properties).then_some(Kind::Properties))
    }

    fn previous(&self) -> Option<Kind> {
        self.out.last().map(|token| token.kind)
    }

    fn follows_operand(&self) -> bool {
        self.previous().is_some_and(Kind::ends_operand)
    }

    /// Passes on the next word or sign in the given role.
    fn pass(&mut self, kind: Kind) {
        self.out.push(Token {
            kind,
            ..self.words.token(self.at)
        });
        self.at += 1;
    }

    /// Puts in a mark right after the last token.
    fn mark_end(&mut self, kind: Kind) {
        let at = self.out.last().map_or(0, |token| token.end);
        self.out.push(Token {
            kind,
            start: at,
            end: at,
            first_on_line: false,
        });
    }

    /// Puts in a mark right before the next token.
    fn mark_start(&mut self, kind: Kind) {
        let next = self.words.token(self.at);
        self.out.push(Token {
            kind,
            end: next.start,
            first_on_line: false,
            ..next
        });
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        super::record(self.diagnostics, diagnostic);
    }

    fn pass_until(&mut self, end: usize) {
        while self.at < end {
            self.pass_next();
        }
    }
}
