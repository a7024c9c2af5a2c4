//! What the grammar's actions call: it makes the nodes of the tree, and keeps their depth within the limit.

use std::convert::Infallible;

use lalrpop_util::ParseError;

use super::mistakes::Unexpected;
use super::token::{Kind, Token};
use super::tree::*;
use crate::source::{Diagnostic, FileId, Span, codes, limits};

pub struct Builder<'a> {
    file: FileId,
    text: &'a str,
    tokens: &'a [Token],
    diagnostics: Vec<Diagnostic>,
    /// The places of the lexer's mistakes. What goes wrong right after one of them is its consequence.
    bad_characters: Vec<u32>,
    unread: Vec<String>,
    reported_depth: bool,
}

impl<'a> Builder<'a> {
    pub fn new(
        file: FileId,
        text: &'a str,
        tokens: &'a [Token],
        diagnostics: Vec<Diagnostic>,
    ) -> Self {
        let skipped = diagnostics
            .iter()
            .filter(|mistake| mistake.code == codes::STRAY_CHARACTER);
        let bad_characters = skipped
            .map(|mistake| mistake.labels[0].span.start)
            .collect();
        Self {
            file,
            text,
            tokens,
            diagnostics,
            bad_characters,
            unread: Vec::new(),
            reported_depth: false,
        }
    }

    /// The diagnostics in the order of the text, and the names in what could not be read.
    pub fn finish(mut self) -> (Vec<Diagnostic>, Vec<String>) {
        self.diagnostics
            .sort_by_key(|mistake| mistake.labels[0].span);
        (self.diagnostics, self.unread)
    }

    fn push(&mut self, diagnostic: Diagnostic) {
        super::record(&mut self.diagnostics, diagnostic);
    }

    pub fn report(&mut self, error: ParseError<u32, Kind, Infallible>) {
        let (found, expected) = match error {
            ParseError::UnrecognizedToken { token, expected } => (Some(token), expected),
            ParseError::ExtraToken { token } => (Some(token), Vec::new()),
            ParseError::UnrecognizedEof { expected, .. } => (None, expected),
            ParseError::InvalidToken { .. } => (None, Vec::new()),
        };
        if super::is_full(&self.diagnostics, true) || self.tokens.is_empty() {
            return;
        }
        let at = found.and_then(|(start, kind, _)| {
            let first = self.tokens.partition_point(|token| token.start < start);
            (first..self.tokens.len()).find(|at| self.tokens[*at].kind == kind)
        });
        let at = at.unwrap_or(self.tokens.len() - 1);
        let unexpected = Unexpected::new(self.file, self.text, &self.tokens[..=at], &expected);
        let statement = unexpected.statement_start()..=self.tokens[at].end;
        if !self
            .bad_characters
            .iter()
            .any(|place| statement.contains(place))
        {
            self.push(unexpected.diagnostic());
        }
    }

    pub fn missing_semicolon(&mut self, at: u32) {
        let place = self.span(at, at);
        let mistake =
            Diagnostic::new(codes::MISSING_SEMICOLON, "a `;` is missing").at(place, "add `;` here");
        self.push(mistake.fix("Add `;`", place, ";"));
    }

    pub fn unread(&mut self, start: u32, end: u32) -> Item {
        let first = self.tokens.partition_point(|token| token.start < start);
        for token in self.tokens[first..]
            .iter()
            .take_while(|token| token.end <= end)
        {
            match token.kind {
                Kind::Name | Kind::ModelType => self.unread.push(token.text(self.text).to_owned()),
                Kind::Quoted | Kind::PropertyName => {
                    self.unread.push(self.quoted(token.start, token.end).text)
                }
                _ => {}
            }
        }
        Item {
            kind: ItemKind::Unread,
            span: self.span(start, end),
        }
    }

    pub fn span(&self, start: u32, end: u32) -> Span {
        Span {
            file: self.file,
            start,
            end: end.max(start),
        }
    }

    pub fn name(&self, start: u32, end: u32) -> Name {
        let span = self.span(start, end);
        Name {
            text: self.text[span.range()].to_owned(),
            span,
        }
    }

    pub fn quoted(&self, start: u32, end: u32) -> Name {
        let span = self.span(start, end);
        Name {
            text: self.text[span.range()]
                .trim_matches(super::lexer::QUOTES)
                .to_owned(),
            span,
        }
    }

    pub fn integer(&mut self, span: Span) -> ExprKind {
        // Values are held as doubles, which count exactly this far.
        const LARGEST: i64 = 1 << f64::MANTISSA_DIGITS;
        let digits = &self.text[span.range()];
        match digits.parse() {
            Ok(value) if value <= LARGEST => ExprKind::Integer(value),
            _ => {
                let mistake =
                    Diagnostic::new(codes::NUMBER_TOO_LARGE, "this whole number is too large")
                        .at(span, "");
                self.push(mistake.help("add `.0` to make it a real number").fix(
                    "Add `.0`",
                    span.after(),
                    ".0",
                ));
                ExprKind::Unread
            }
        }
    }

    pub fn real(&mut self, span: Span) -> ExprKind {
        let text = &self.text[span.range()];
        let is_zero = text
            .chars()
            .take_while(|digit| !matches!(digit, 'e' | 'E'))
            .all(|digit| "0.".contains(digit));
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() && (value > 0.0 || is_zero) => ExprKind::Real(value),
            _ => {
                let mistake = Diagnostic::new(
                    codes::NUMBER_TOO_LARGE,
                    "this number is too large or too small to hold",
                );
                self.push(
                    mistake
                        .at(span, "")
                        .note("real numbers reach from about 1e-308 to 1e308"),
                );
                ExprKind::Unread
            }
        }
    }

    pub fn expr(&mut self, start: u32, kind: ExprKind, end: u32) -> Expr {
        let mut depth = 0;
        kind.for_each_part(|part| depth = depth.max(part.depth));
        self.within_limit(Expr {
            kind,
            span: self.span(start, end),
            depth: depth + 1,
        })
    }

    fn within_limit(&mut self, expr: Expr) -> Expr {
        if self.is_too_deep(expr.depth, expr.span) {
            Expr {
                kind: ExprKind::Unread,
                span: expr.span,
                depth: 1,
            }
        } else {
            expr
        }
    }

    fn is_too_deep(&mut self, depth: u16, span: Span) -> bool {
        let too_deep = usize::from(depth) > limits::EXPRESSION_DEPTH;
        if too_deep && !std::mem::replace(&mut self.reported_depth, true) {
            let message = format!(
                "this expression is nested more than {} deep",
                limits::EXPRESSION_DEPTH
            );
            let help = "a chain such as `a | b | c` may have any length if it has no parentheses";
            self.push(
                Diagnostic::new(codes::PAST_A_LIMIT, message)
                    .at(span.before(), "")
                    .help(help),
            );
        }
        too_deep
    }

    pub fn chain(&mut self, left: Expr, sign: Sign, sign_span: Span, operand: Expr) -> Expr {
        let span = left.span.to(operand.span);
        let (left_depth, right_depth) = (left.depth, operand.depth + 1);
        let link = Link {
            sign,
            sign_span,
            operand,
        };
        let (kind, depth) = match left.kind {
            ExprKind::Chain(first, mut links)
                if links[0].sign.precedence() == sign.precedence() =>
            {
                links.push(link);
                (ExprKind::Chain(first, links), left_depth)
            }
            _ => (ExprKind::Chain(Box::new(left), vec![link]), left_depth + 1),
        };
        self.within_limit(Expr {
            kind,
            span,
            depth: depth.max(right_depth),
        })
    }

    pub fn temporal(&mut self, start: u32, temporal: Temporal, end: u32) -> Expr {
        self.expr(start, ExprKind::Temporal(Box::new(temporal)), end)
    }

    /// FIG's `floor x`, as the call `floor(x)`.
    pub fn bare_call(&mut self, function: Name, value: Expr) -> Expr {
        let (Span { start, end, .. }, last) = (function.span, value.span.end);
        let callee = self.expr(start, ExprKind::Name(function.text), end);
        let arguments = vec![Argument { name: None, value }];
        self.expr(start, ExprKind::Call(Box::new(callee), arguments), last)
    }

    /// FIG's `const n : [0..9] init 4`.
    pub fn constant_in(&self, declared: Declared, domain: Domain, value: Option<Expr>) -> Constant {
        let (type_word, range) = match domain {
            Domain::Word(word) => (Some(word), None),
            Domain::Range(low, high) => (None, Some((low, high))),
        };
        Constant {
            type_word,
            declared,
            range,
            value,
        }
    }

    pub fn quantifier(&self, callee: Expr, binder: Binder, body: Expr) -> ExprKind {
        let word = self.name(callee.span.start, callee.span.end);
        ExprKind::Quantifier(Box::new(Quantifier { word, binder, body }))
    }

    pub fn assignment(&mut self, target: Expr, primed: bool, value: Expr, span: Span) -> Update {
        if !primed {
            let name = &self.text[target.span.range()];
            self.push(
                Diagnostic::new(
                    codes::MISSING_PRIME,
                    format!("an update sets `{name}'`, the value of `{name}` after the step"),
                )
                .at(target.span, format!("write `{name}'`"))
                .fix("Add `'`", target.span.after(), "'"),
            );
        }
        Update::Assign {
            target,
            value,
            span,
        }
    }

    pub fn update_all(&mut self, binder: Binder, mut updates: Vec<Update>) -> Update {
        let depth_of = |update: &Update| {
            if let Update::All { depth, .. } = update {
                *depth
            } else {
                0
            }
        };
        let mut depth = updates.iter().map(depth_of).max().unwrap_or(0) + 1;
        if self.is_too_deep(depth, binder.name.span) {
            (updates, depth) = (Vec::new(), 1);
        }
        Update::All {
            binder: Box::new(binder),
            updates,
            depth,
        }
    }

    pub fn location_role(&self, word: &Name) -> LocationRole {
        match word.text.as_str() {
            "start" => LocationRole::Start,
            "accept" => LocationRole::Accept,
            _ => LocationRole::Plain,
        }
    }
}
