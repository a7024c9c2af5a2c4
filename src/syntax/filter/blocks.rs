//! Where blocks start and end. Each is closed, with a mark if the text does not, so that the parser can recover.

use super::Filter;
use crate::source::{Diagnostic, codes, limits};
use crate::syntax::token::{Kind, Token};

pub(super) const BLOCKS: &[(Kind, &str)] = &[
    (Kind::Module, "endmodule"),
    (Kind::InitBlock, "endinit"),
    (Kind::Rewards, "endrewards"),
    (Kind::Template, "endtemplate"),
    (Kind::For, "endfor"),
    (Kind::Properties, "endproperties"),
    (Kind::Reduction, "endreduction"),
    (Kind::Monitor, "endmonitor"),
];

impl Filter<'_> {
    pub(super) fn block_closed_by(&self, word: &str) -> Option<usize> {
        self.blocks
            .iter()
            .rposition(|block| BLOCKS.contains(&(block.kind, word)))
    }

    pub(super) fn open_block(&mut self, kind: Kind) {
        // Only loops lie inside other blocks, and monitors among properties, so anything else shows a missing end.
        let may_hold =
            |outer: Kind| outer == Kind::For || (outer, kind) == (Kind::Properties, Kind::Monitor);
        if kind != Kind::For {
            self.close_blocks_above(
                self.blocks
                    .iter()
                    .take_while(|outer| may_hold(outer.kind))
                    .count(),
            );
        }
        let keyword = Token {
            kind,
            ..self.words.token(self.at)
        };
        if self.blocks.len() == limits::BLOCK_DEPTH {
            let message = format!("loops are nested more than {} deep", limits::BLOCK_DEPTH);
            self.report(
                Diagnostic::new(codes::PAST_A_LIMIT, message).at(keyword.span(self.file), ""),
            );
            self.at = self.words.len();
            while self.blocks.pop().is_some() {
                self.mark_end(Kind::End);
            }
            return;
        }
        let in_loop = self.blocks.iter().any(|outer| outer.kind == Kind::For);
        self.statement.head = Some(kind);
        self.blocks.push(keyword);
        self.pass(kind);
        if kind == Kind::InitBlock {
            while self.at < self.words.len() && !self.keyword_ends_statement() {
                self.pass_next();
            }
        } else {
            self.pass_until(self.words.end_of_heading(kind, self.at, in_loop));
        }
        self.mark_end(Kind::EndHeading);
    }

    pub(super) fn close_block(&mut self) {
        let word = self.words.word(self.at).unwrap_or_default();
        let span = self.words.token(self.at).span(self.file);
        if let Some(depth) = self.block_closed_by(word) {
            self.close_blocks_above(depth + 1);
        } else if let Some(&(_, wanted)) = self
            .blocks
            .last()
            .and_then(|open| BLOCKS.iter().find(|b| b.0 == open.kind))
        {
            let mistake = Diagnostic::new(
                codes::UNEXPECTED_TOKEN,
                format!("expected `{wanted}`, found `{word}`"),
            );
            self.report(
                mistake
                    .at(span, "")
                    .fix(format!("Write `{wanted}`"), span, wanted),
            );
        } else {
            self.report(
                Diagnostic::new(
                    codes::UNEXPECTED_TOKEN,
                    format!("`{word}` has nothing to close"),
                )
                .at(span, ""),
            );
            self.at += 1;
            return;
        }
        self.blocks.pop();
        self.pass(Kind::End);
    }

    pub(super) fn close_blocks_above(&mut self, depth: usize) {
        for block in self.blocks.split_off(depth).into_iter().rev() {
            self.mark_end(Kind::End);
            let place = self.out[self.out.len() - 1].span(self.file);
            let opening = block.text(self.words.text);
            let closing = BLOCKS
                .iter()
                .find(|(kind, _)| *kind == block.kind)
                .map_or("", |(_, word)| word);
            self.report(
                Diagnostic::new(
                    codes::UNCLOSED,
                    format!("this `{opening}` has no `{closing}`"),
                )
                .at(block.span(self.file), "it starts here")
                .at(place, format!("expected `{closing}` after this"))
                .fix(format!("Add `{closing}`"), place, format!("\n{closing}")),
            );
        }
    }

    /// The block is refused as a whole, so what it holds is not read.
    pub(super) fn pass_system(&mut self) {
        let first = self.words.token(self.at);
        let last = (self.at..self.words.len()).find(|at| self.words.word(*at) == Some("endsystem"));
        self.at = last.map_or(self.words.len(), |last| last + 1);
        let end = self.words.token(self.at - 1).end;
        self.diagnostics
            .retain(|mistake| !(first.start..end).contains(&mistake.labels[0].span.start));
        self.out.push(Token {
            kind: Kind::System,
            end,
            ..first
        });
    }
}
