//! Puts a parser's "unexpected token" into the modeller's words, and recognises the common slips behind one.

use super::token::{Kind, Token};
use crate::source::{Diagnostic, FileId, Span, closest, codes};

const STARTING_WORDS: &[&str] = &[
    "dtmc",
    "ctmc",
    "const",
    "formula",
    "label",
    "global",
    "module",
    "endmodule",
    "rewards",
    "endrewards",
    "endinit",
    "import",
    "template",
    "endtemplate",
    "instance",
    "endfor",
    "properties",
    "endproperties",
    "reduction",
    "endreduction",
    "monitor",
    "endmonitor",
    "location",
];

const UNITS: &[&str] = &[
    "ns", "us", "ms", "s", "sec", "second", "seconds", "min", "minute", "minutes", "h", "hr",
    "hrs", "hour", "hours", "d", "day", "days", "week", "weeks", "month", "months", "y", "yr",
    "year", "years",
];

/// The grammar's terminals that are worth naming when they could have come next, the likeliest first.
const NAMED: &[(&str, &str)] = &[
    ("->", "`->`"),
    (")", "`)`"),
    ("]", "`]`"),
    ("] of action", "`]`"),
    ("] of window", "`]`"),
    ("}", "`}`"),
    ("..", "`..`"),
    (":", "`:`"),
    (",", "`,`"),
    ("in", "`in`"),
    ("init", "`init`"),
    (";", "`;`"),
];

pub struct Unexpected<'a> {
    file: FileId,
    text: &'a str,
    /// The tokens of the statement before the unexpected one.
    before: &'a [Token],
    found: Token,
    expected: Vec<&'a str>,
}

impl<'a> Unexpected<'a> {
    /// `tokens` ends with the unexpected one, and `expected` holds terminals as the grammar spells them.
    pub fn new(file: FileId, text: &'a str, tokens: &'a [Token], expected: &'a [String]) -> Self {
        use Kind::*;
        let (earlier, found) = (&tokens[..tokens.len() - 1], tokens[tokens.len() - 1]);
        let ends_item = |token: &Token| {
            matches!(
                token.kind,
                Semicolon | MissingSemicolon | Break | EndHeading | End | ModelType
            )
        };
        let start = earlier.iter().rposition(ends_item).map_or(0, |at| at + 1);
        let expected = expected
            .iter()
            .map(|terminal| terminal.trim_matches('"'))
            .collect();
        Self {
            file,
            text,
            before: &earlier[start..],
            found,
            expected,
        }
    }

    pub fn statement_start(&self) -> u32 {
        self.before.first().unwrap_or(&self.found).start
    }

    pub fn diagnostic(&self) -> Diagnostic {
        self.misspelt_keyword()
            .or_else(|| self.unit_of_time())
            .unwrap_or_else(|| self.with_advice(self.plain()))
    }

    fn expects(&self, terminal: &str) -> bool {
        self.expected.contains(&terminal)
    }

    fn has(&self, kind: Kind) -> bool {
        self.before.iter().any(|token| token.kind == kind)
    }

    fn span(&self, token: Token) -> Span {
        token.span(self.file)
    }

    fn plain(&self) -> Diagnostic {
        let found = match self.found.kind {
            Kind::Break | Kind::MissingSemicolon | Kind::EndHeading | Kind::EndBound => {
                "but nothing follows".to_owned()
            }
            _ if self.found.start == self.found.end => "but found something else".to_owned(),
            _ => {
                format!(
                    "found `{}`",
                    &self.found.text(self.text)
                        [..self.found.text(self.text).floor_char_boundary(40)]
                )
            }
        };
        let wanted = self.wanted();
        let mistake = Diagnostic::new(
            codes::UNEXPECTED_TOKEN,
            format!("expected {wanted}, {found}"),
        );
        let mistake = mistake.at(self.span(self.found), format!("expected {wanted}"));
        let ends_statement = matches!(
            self.found.kind,
            Kind::Semicolon | Kind::MissingSemicolon | Kind::Break | Kind::Arrow
        );
        match self.open_bracket() {
            Some(opening)
                if ends_statement || self.found.kind.closes() && !self.expects("integer") =>
            {
                mistake.at(self.span(opening), "this is still open")
            }
            _ => mistake,
        }
    }

    fn open_bracket(&self) -> Option<Token> {
        let mut open = Vec::new();
        for token in self.before {
            if token.kind.opens() {
                open.push(*token);
            } else if token.kind.closes() {
                open.pop();
            }
        }
        open.pop()
    }

    fn wanted(&self) -> String {
        let mut wanted: Vec<&str> = Vec::new();
        if self.expects("const") {
            return "a declaration or a command".into();
        } else if self.expects("( of assignment") {
            wanted.push(if self.expects("integer") {
                "a rate, a probability or an update"
            } else {
                "an update such as `(x' = 1)`"
            });
        } else if self.expects("integer") {
            wanted.push("an expression");
        } else {
            let after_operand = self.expects("*");
            let starts = [
                ("name", "a name"),
                ("quoted", "a name in double quotes"),
                ("=", "`=`"),
                ("?", "`?`"),
                ("[", "`[`"),
            ];
            let starts = starts.iter().filter(|_| !after_operand);
            for (terminal, words) in starts.chain(NAMED) {
                // Where a name could take an index, that is seldom what is missing.
                let is_index = *terminal == "["
                    && self
                        .before
                        .last()
                        .is_some_and(|last| last.kind == Kind::Name);
                if self.expects(terminal) && !is_index && !wanted.contains(words) {
                    wanted.push(words);
                }
            }
            if after_operand {
                wanted.push("an operator");
            }
        }
        match wanted.split_last() {
            None => "something else".into(),
            Some((last, [])) => (*last).into(),
            Some((last, others)) => format!("{} or {last}", others.join(", ")),
        }
    }

    fn misspelt_keyword(&self) -> Option<Diagnostic> {
        let [first] = self.before else { return None };
        let word = first.text(self.text);
        let meant =
            closest(word, STARTING_WORDS.iter().copied()).filter(|_| first.kind == Kind::Name)?;
        let mistake = Diagnostic::new(
            codes::UNEXPECTED_TOKEN,
            format!("`{word}` does not start a declaration"),
        );
        Some(
            mistake
                .at(self.span(*first), "")
                .suggest(self.span(*first), Some(meant)),
        )
    }

    /// In a time bound the unit passes for the start of the formula, so the parser stops one token later.
    fn unit_of_time(&self) -> Option<Diagnostic> {
        let written = self.before.iter().chain([&self.found]).rev();
        let last: Vec<&Token> = written.filter(|it| it.start < it.end).take(3).collect();
        let (number, unit) = last
            .windows(2)
            .map(|it| (it[1], it[0]))
            .find(|(number, word)| {
                matches!(number.kind, Kind::Integer | Kind::Real)
                    && UNITS.contains(&word.text(self.text))
            })?;

        let message = format!(
            "a number has no unit, so `{}` cannot follow it",
            unit.text(self.text)
        );
        let mistake = Diagnostic::new(codes::UNEXPECTED_TOKEN, message);
        Some(
            mistake
                .at(self.span(*number).to(self.span(*unit)), "")
                .help("choose one unit of time for all delays, rates and bounds, and leave it out"),
        )
    }

    fn with_advice(&self, mistake: Diagnostic) -> Diagnostic {
        use Kind::*;
        let first = self.before.iter().find(|token| token.start < token.end);
        let last = self.before.last().map(|token| token.kind);
        let (is_command, is_property) = (
            first.is_some_and(|token| token.kind == OpenBracket),
            self.has(StartProperty),
        );
        let first_word = first.map_or("", |token| token.text(self.text));
        let advice = match (self.found.kind, self.found.text(self.text)) {
            (Prime, _) if is_property => "a label stands in double quotes: \"full\"",
            (Prime, _) if self.has(Arrow) => {
                "each assignment has its own parentheses: (x' = 1) & (y' = 2)"
            }
            (Prime | OpenAssignment, _) if is_command && !self.has(Arrow) => {
                "a command reads: [] guard -> rate : (x' = 1);"
            }
            (OpenAssignment, _)
                if last == Some(CloseParen) && self.expects("&") && !self.expects("*") =>
            {
                "join updates with `&`"
            }
            (OpenAssignment, _) if last == Some(Plus) => {
                "each branch needs its rate or probability: 0.5 : (x' = 1) + 0.5 : (x' = 2)"
            }
            (Plus, _) if self.has(OpenAssignment) && !self.has(Colon) => {
                "each branch needs its rate or probability: 0.5 : (x' = 1) + 0.5 : (x' = 2)"
            }
            (OpenAssignment, _) => "a `:` stands between the rate or probability and its update",
            (Comma, _) if self.has(OpenAssignment) && self.expects("&") => "join updates with `&`",
            (Colon, _) if is_command && !self.has(Arrow) => {
                "a command reads: [] guard -> rate : (x' = 1);"
            }
            (TemporalPrefix, _)
                if !self.expects("integer") || last.is_some_and(|kind| kind != OpenBracket) =>
            {
                "a temporal formula inside another expression needs parentheses: a & (F b)"
            }
            _ if self.has(Arrow)
                && self
                    .before
                    .last()
                    .is_some_and(|it| it.text(self.text) == "after") =>
            {
                "a delay stands before the arrow: [] guard after dirac(1) -> (x' = 1);"
            }
            (Comma | Integer | Real, _)
                if self.has(After)
                    && !self.has(Arrow)
                    && !self.has(OpenParen)
                    && !self.text[self.found.end as usize..].starts_with(char::is_numeric) =>
            {
                "the arguments of a distribution stand in parentheses: uniform(1, 2)"
            }
            (_, "and") => "write `&`",
            (_, "or") => "write `|`",
            (Minus | Comma | Colon, _) if self.expects("..") => "a range reads: [0..9]",
            (CloseBracket, _) if self.expects("..") => "a range reads: [0..9]",
            (Equal, _) if self.expects("init") => {
                "give the first value with `init`: x : [0..9] init 1;"
            }
            (Name, _) if last == Some(Label) => {
                "a label's name stands in double quotes: label \"full\" = ...;"
            }
            (Name, _)
                if self.before.len() == 1
                    && matches!(first_word, "int" | "double" | "float" | "bool") =>
            {
                "a constant reads `const int n = 1;`, and a variable `n : [0..9] init 1;`"
            }
            (Name, _)
                if matches!(last, Some(Integer | Real))
                    && self.before[self.before.len() - 1].end == self.found.start =>
            {
                "a product needs its `*`, and a name cannot start with a digit"
            }
            (Comma, _) if last == Some(Integer) && !self.expects(",") => {
                "a decimal fraction has a point: 0.5"
            }
            (Comma | CloseParen, _)
                if matches!(first_word, "template" | "formula") && self.expects("name") =>
            {
                "a parameter has a type and a name: int size"
            }
            _ if is_property
                && matches!(first_word, "P" | "S" | "R" | "T")
                && !self.has(CloseBracket)
                && !self.has(TemporalPrefix) =>
            {
                "a property reads: P=? [ F<=10 x = 3 ]"
            }
            _ if !is_command
                && self.before.len() == 1
                && (self.found.kind.compares() || self.found.kind == And)
                && !is_property =>
            {
                "a command starts with its action in brackets, which may be empty: [] guard -> ...;"
            }
            _ => return mistake,
        };
        mistake.help(advice)
    }
}
