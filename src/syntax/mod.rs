//! Text to syntax tree: a lexer, a filter that settles what one token of lookahead cannot, and an LR(1) parser.

mod builder;
mod filter;
mod lexer;
mod mistakes;
#[cfg(test)]
mod tests;
pub mod token;
pub mod tree;

use crate::source::{Diagnostic, FileId, limits};
use builder::Builder;
pub use lexer::QUOTES;
use tree::Tree;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, unused_imports)]
    grammar,
    "/seldom.rs"
);

/// What a text holds. One grammar reads all three.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Model,
    /// Properties, with constants, formulas, labels and monitors among them.
    Properties,
    /// One expression, which the tree holds as a property without a name.
    Expression,
}

/// Whether a word is unfit to name a value, in a model or in its properties.
pub fn is_reserved(word: &str) -> bool {
    const RESERVED: &str = "F G X U W _ true false const module init immediate \
        endmodule endinit endrewards endtemplate endfor endproperties endreduction endmonitor";

    RESERVED.split(' ').any(|reserved| reserved == word)
}

/// Whether no more errors, or no more warnings, will be shown. Each kind has its own limit, so that warnings cannot
/// crowd out an error.
fn is_full(diagnostics: &[Diagnostic], of_errors: bool) -> bool {
    let alike = diagnostics.iter().filter(|it| it.is_error() == of_errors);
    alike.count() > limits::DIAGNOSTICS
}

fn record(diagnostics: &mut Vec<Diagnostic>, diagnostic: Diagnostic) {
    if !is_full(diagnostics, diagnostic.is_error()) {
        diagnostics.push(diagnostic);
    }
}

/// Reads as much as it can. What it cannot read is reported, and left in the tree as `Unread`.
pub fn parse(file: FileId, text: &str, mode: Mode) -> (Tree, Vec<Diagnostic>) {
    let mut diagnostics = Vec::new();
    let (words, comments) = lexer::lex(file, text, &mut diagnostics);
    let tokens = filter::settle(file, text, words, mode, &mut diagnostics);
    let mut builder = Builder::new(file, text, &tokens, diagnostics);
    let stream = tokens
        .iter()
        .map(|token| (token.start, token.kind, token.end));
    let items = grammar::ItemsParser::new()
        .parse(&mut builder, stream)
        .unwrap_or_else(|error| {
            builder.report(error);
            vec![builder.unread(0, text.len() as u32)]
        });
    let (diagnostics, unread) = builder.finish();
    (
        Tree {
            file,
            items,
            tokens,
            comments,
            unread,
        },
        diagnostics,
    )
}
