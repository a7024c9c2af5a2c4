//! The filter between lexer and parser. It keeps the grammar LR(1) and every added word free for use as a name.
//!
//! This file finds where statements and blocks start and end. It closes every block and ends every statement, with a
//! mark if the text does not, so that the parser can always recover at the next one.

mod fig;
mod lookahead;
mod words;

use super::Mode;
use super::lexer::OTHER_LINE_BREAKS;
use super::token::{Kind, Token};
use crate::source::{Diagnostic, FileId, codes, limits};
use lookahead::Words;

const MODEL_TYPES: &[&str] = &[
    "dtmc",
    "ctmc",
    "probabilistic",
    "stochastic",
    "mdp",
    "nondeterministic",
    "pta",
    "pomdp",
    "popta",
    "ctmdp",
    "lts",
    "smg",
    "csg",
    "tptg",
    "idtmc",
    "imdp",
    "ipomdp",
];

const BLOCKS: &[(Kind, &str)] = &[
    (Kind::Module, "endmodule"),
    (Kind::InitBlock, "endinit"),
    (Kind::Rewards, "endrewards"),
    (Kind::Template, "endtemplate"),
    (Kind::For, "endfor"),
    (Kind::Properties, "endproperties"),
    (Kind::Reduction, "endreduction"),
    (Kind::Monitor, "endmonitor"),
];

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

    /// The role of the next word, if it would start a declaration or end a block.
    fn keyword(&self) -> Option<Kind> {
        let word = self.words.word(self.at)?;
        let next = self.words.kind(self.at + 1);
        let (before_word, before_quote) = (next == Some(Kind::Word), next == Some(Kind::Quoted));
        let declares_variable = next == Some(Kind::Colon)
            || next == Some(Kind::OpenBracket) && self.context().is_some();
        let opens_block = !declares_variable
            && matches!(
                self.context(),
                None | Some(Kind::Module | Kind::Template | Kind::Rewards)
            );
        Some(match word {
            "const" => Kind::Const,
            "module" => Kind::Module,
            "endmodule" | "endinit" | "endrewards" => Kind::End,
            "formula" if before_word => Kind::Formula,
            "global" if before_word => Kind::Global,
            "template" if before_word => Kind::Template,
            "instance" if before_word => Kind::Instance,
            "monitor" if before_word => Kind::Monitor,
            "label" if before_quote || before_word => Kind::Label,
            "import" if before_quote || before_word => Kind::Import,
            "reduction" if before_quote => Kind::Reduction,
            "rate" | "prob" if before_word => Kind::OldConst,
            "for" if before_word => Kind::For,
            "start" | "location" | "accept"
                if before_word && self.context() == Some(Kind::Monitor) =>
            {
                Kind::Location
            }
            "rewards" if opens_block => Kind::Rewards,
            "init" if opens_block => Kind::InitBlock,
            "properties"
                if opens_block || self.mode == Mode::Properties && self.blocks.is_empty() =>
            {
                Kind::Properties
            }
            "system" if self.context().is_none() && !declares_variable => Kind::System,
            _ if self.context().is_none() && MODEL_TYPES.contains(&word) => Kind::ModelType,
            _ if word.starts_with("end") && self.block_closed_by(word).is_some() => Kind::End,
            _ => return None,
        })
    }

    fn block_closed_by(&self, word: &str) -> Option<usize> {
        self.blocks
            .iter()
            .rposition(|block| BLOCKS.contains(&(block.kind, word)))
    }

    fn next_statement(&mut self) {
        self.statement = Statement::default();
        if self.mode == Mode::Expression {
            self.mark_start(Kind::StartProperty);
            self.pass_until(self.words.len());
            return self.mark_end(Kind::Break);
        }
        match self.keyword() {
            Some(Kind::End) => self.close_block(),
            Some(Kind::ModelType) => self.pass(Kind::ModelType),
            Some(Kind::System) => self.pass_system(),
            Some(kind) if BLOCKS.iter().any(|(block, _)| *block == kind) => self.open_block(kind),
            Some(kind) => self.declaration(kind),
            None if self.starts_typed_variable() => self.declaration(Kind::VariableType),
            None => self.statement_without_keyword(),
        }
    }

    fn open_block(&mut self, kind: Kind) {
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

    fn close_block(&mut self) {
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

    fn close_blocks_above(&mut self, depth: usize) {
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
    fn pass_system(&mut self) {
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

    fn declaration(&mut self, keyword: Kind) {
        self.statement.head = Some(keyword);
        self.pass(keyword);
        // What is being declared is a name, whatever it spells.
        if self.words.kind(self.at) == Some(Kind::Word) {
            self.statement.has_domain = self.words.is(self.words.end_of_path(self.at), Kind::Colon);
            self.pass(Kind::Name);
            let typed = matches!(
                self.words.text_at(self.at - 1),
                "int" | "double" | "float" | "bool"
            );
            if keyword == Kind::Const && typed && self.words.kind(self.at) == Some(Kind::Word) {
                self.pass(Kind::Name);
            }
        }
        self.rest_of_statement();
    }

    fn statement_without_keyword(&mut self) {
        let first = self.words.token(self.at);
        if first.kind == Kind::Semicolon {
            return self.pass(Kind::Semicolon);
        }
        self.statement.head = Some(first.kind);
        match self.context() {
            Some(Kind::Properties) => self.mark_start(Kind::StartProperty),
            Some(Kind::Rewards) => self.mark_start(Kind::StartReward),
            Some(Kind::Reduction) => self.mark_start(Kind::StartMapping),
            _ => {}
        }
        if first.kind == Kind::OpenBracket {
            self.words.settle_partner(self.at, Kind::CloseAction);
        }
        if self.previous() == Some(Kind::StartProperty)
            && (first.kind, self.words.kind(self.at + 1)) == (Kind::Quoted, Some(Kind::Colon))
        {
            self.pass(Kind::PropertyName);
        } else {
            self.pass_next();
        }
        self.rest_of_statement();
    }

    fn rest_of_statement(&mut self) {
        while self.at < self.words.len()
            && !self.keyword_ends_statement()
            && !self.another_statement_starts()
        {
            if self.words.kind(self.at) == Some(Kind::Semicolon) {
                return self.pass(Kind::Semicolon);
            }
            self.warn_of_joined_line();
            self.pass_next();
        }
        self.mark_end(if self.context() == Some(Kind::Properties) {
            Kind::Break
        } else {
            Kind::MissingSemicolon
        });
    }

    /// Properties need no `;`, so a `-` at the start of a line could begin one. It subtracts, as it does in PRISM.
    fn warn_of_joined_line(&mut self) {
        let minus = self.words.token(self.at);
        let could_start_property = minus.kind == Kind::Minus
            && self.context() == Some(Kind::Properties)
            && self.statement.open_brackets == 0
            && self.follows_operand();
        let Some(last) = self.out.last().filter(|_| could_start_property) else {
            return;
        };

        let gap = &self.words.text[last.end as usize..minus.start as usize];
        if minus.first_on_line || gap.contains(OTHER_LINE_BREAKS) {
            let end_of_line = last.span(self.file).after();
            self.report(
                Diagnostic::new(
                    codes::JOINED_LINE,
                    "this line is joined to the one before it",
                )
                .at(
                    minus.span(self.file),
                    "this subtracts, and starts no new property",
                )
                .help("end the line before with `;`, or move the `-` there if it is to subtract")
                .fix("Start a new property", end_of_line, ";"),
            );
        }
    }

    fn keyword_ends_statement(&self) -> bool {
        let first_on_line = self.words.token(self.at).first_on_line;
        match self.keyword() {
            None | Some(Kind::System | Kind::ModelType) => false,
            Some(Kind::End) => true,
            Some(Kind::Const | Kind::Module) => first_on_line || self.follows_operand(),
            Some(Kind::InitBlock) => {
                let head = self.statement.head;
                matches!(head, Some(Kind::Const | Kind::Formula | Kind::Label))
                    && !self.statement.has_domain
            }
            Some(_) => {
                self.follows_operand() && (first_on_line || self.statement.open_brackets == 0)
            }
        }
    }

    /// Whether the next token cannot go on with this statement, but can start one.
    fn another_statement_starts(&self) -> bool {
        if self.statement.open_brackets > 0 || !self.follows_operand() {
            return false;
        }
        let next = self.words.token(self.at);
        match self.context() {
            Some(Kind::Properties) => {
                let stands_apart = next.first_on_line
                    || self.previous() == Some(Kind::CloseBracket)
                    || self.starts_question();
                next.kind.starts_operand() && stands_apart
            }
            _ if !next.first_on_line => false,
            Some(Kind::Rewards | Kind::Reduction) => {
                next.kind.starts_operand() || next.kind == Kind::OpenBracket
            }
            _ if next.kind == Kind::Word => {
                matches!(
                    self.words.kind(self.words.end_of_path(self.at)),
                    Some(Kind::Colon | Kind::Arrow)
                )
            }
            _ => next.kind == Kind::OpenBracket,
        }
    }

    /// Whether an operator, a filter or the name of a property comes next.
    fn starts_question(&self) -> bool {
        let following = self.words.kind(self.at + 1);
        match self.words.word(self.at) {
            Some("filter") => following == Some(Kind::OpenParen),
            Some(word) => self.is_operator(word),
            None => self.words.is(self.at, Kind::Quoted) && following == Some(Kind::Colon),
        }
    }

    fn pass_until(&mut self, end: usize) {
        while self.at < end {
            self.pass_next();
        }
    }
}
