//! Where statements start and end. Each is ended, with a mark if the text does not, so that the parser can recover.

use super::blocks::BLOCKS;
use super::{Filter, Statement};
use crate::source::{Diagnostic, codes};
use crate::syntax::Mode;
use crate::syntax::lexer::OTHER_LINE_BREAKS;
use crate::syntax::token::Kind;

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

impl Filter<'_> {
    pub(super) fn next_statement(&mut self) {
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
            "require" if !declares_variable && self.context() == Some(Kind::Template) => {
                Kind::Require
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

    fn declaration(&mut self, keyword: Kind) {
        self.statement.head = Some(keyword);
        self.pass(keyword);
        // What is being declared is a name, whatever it spells.
        if keyword != Kind::Require && self.words.kind(self.at) == Some(Kind::Word) {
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

    pub(super) fn keyword_ends_statement(&self) -> bool {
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
}
