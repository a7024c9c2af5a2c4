//! The role of each word and bracket inside a statement: which are keywords, operators and bounds, and which are names.

use super::Filter;
use crate::syntax::token::Kind;

const OPERATORS: &[&str] = &[
    "P", "S", "R", "T", "E", "Pmin", "Pmax", "Rmin", "Rmax", "Tmin", "Tmax",
];

impl Filter<'_> {
    /// Passes on the next token, with any marks that go with it.
    pub(super) fn pass_next(&mut self) {
        let kind = match self.words.token(self.at).kind {
            Kind::Word => self.role_of_word(),
            Kind::OpenParen => self.role_of_parenthesis(),
            // `filter(+, ...)` names its operation by a sign.
            Kind::Plus | Kind::And | Kind::Or if self.follows_call_of("filter") => Kind::Name,
            kind => kind,
        };
        self.track(kind);
        self.pass(kind);
        match kind {
            Kind::Operator => self.pass_operator_heading(),
            Kind::TemporalPrefix | Kind::TemporalInfix | Kind::RewardPath => self.pass_time_bound(),
            _ => {}
        }
        while self
            .statement
            .bound_ends
            .pop_if(|end| *end <= self.at)
            .is_some()
        {
            self.mark_end(Kind::EndBound);
        }
    }

    fn track(&mut self, kind: Kind) {
        let statement = &mut self.statement;
        match kind {
            _ if kind.opens() => statement.open_brackets += 1,
            _ if kind.closes() => {
                statement.open_brackets = statement.open_brackets.saturating_sub(1)
            }
            Kind::After => statement.past_after = true,
            Kind::Arrow if statement.head == Some(Kind::OpenBracket) => statement.in_updates = true,
            Kind::With => statement.in_updates = true,
            _ => {}
        }
    }

    fn follows_call_of(&self, function: &str) -> bool {
        self.previous() == Some(Kind::OpenParen)
            && self.at >= 2
            && self.words.text_at(self.at - 2) == function
    }

    fn role_of_word(&mut self) -> Kind {
        let word = self.words.text_at(self.at);
        if self.previous() == Some(Kind::Dot) {
            return Kind::Name;
        }
        let next = self.words.kind(self.at + 1);
        let in_command =
            self.statement.head == Some(Kind::OpenBracket) && !self.statement.in_updates;
        let in_monitor = self.context() == Some(Kind::Monitor) && self.follows_operand();
        match word {
            "init" if self.follows_operand() => Kind::Init,
            "in" if self.follows_loop_variable() => Kind::In,
            "after" if in_command && self.starts_delay() => Kind::After,
            "resume" if self.statement.past_after && self.follows_operand() => Kind::Resume,
            "speed" if in_command && self.starts_speed() => Kind::Speed,
            "forall"
                if self.statement.in_updates
                    && self.words.holds_a_prime(self.at + 1)
                    && next == Some(Kind::OpenParen) =>
            {
                Kind::UpdateAll
            }
            "while" if in_monitor => Kind::While,
            "on" if in_monitor => Kind::On,
            "when" if in_monitor => Kind::When,
            "with" if in_monitor => Kind::With,
            _ if self.is_bare_function(word) => Kind::BareFunction,
            _ if self.context() == Some(Kind::Properties) => self.role_in_property(word),
            _ => Kind::Name,
        }
    }

    fn follows_loop_variable(&self) -> bool {
        let [.., opening, variable] = self.out[..] else {
            return false;
        };
        let is_parameter = self.statement.head == Some(Kind::Template)
            || self.statement.head == Some(Kind::Formula);
        let ends_here = matches!(
            self.words.kind(self.at + 1),
            Some(Kind::Comma | Kind::CloseParen | Kind::Equal)
        );
        variable.kind == Kind::Name
            && (opening.kind == Kind::For || opening.kind.opens())
            && !(is_parameter && ends_here)
    }

    /// In `[] after after dirac(1)`, the first `after` is a variable.
    fn starts_delay(&self) -> bool {
        let is_variable =
            self.words.word(self.at + 1) == Some("after") && self.words.is(self.at + 2, Kind::Word);
        let next = self.words.kind(self.at + 1);
        self.follows_operand()
            || matches!(next, Some(Kind::Word | Kind::Integer | Kind::Real)) && !is_variable
    }

    fn starts_speed(&self) -> bool {
        let follows_delay = self.follows_operand() || self.previous() == Some(Kind::Resume);
        self.statement.past_after && self.statement.open_brackets == 0 && follows_delay
    }

    fn role_of_parenthesis(&mut self) -> Kind {
        let lists_arguments = self.statement.head == Some(Kind::Instance)
            && self.statement.open_brackets == 0
            || self.statement.past_after && self.words.text_at(self.at - 1) == "immediate";
        if lists_arguments {
            self.settle_argument_names();
        }
        if self.statement.in_updates && self.opens_assignment() {
            Kind::OpenAssignment
        } else {
            Kind::OpenParen
        }
    }

    fn settle_argument_names(&mut self) {
        let words = &self.words;
        let starts_argument = |at: usize| at == self.at + 1 || words.is(at - 1, Kind::Comma);
        let names: Vec<usize> = words
            .outermost(self.at + 1, words.partner(self.at).unwrap_or(0))
            .filter(|at| {
                starts_argument(*at) && words.is(*at, Kind::Word) && words.text_at(at + 1) == "="
            })
            .collect();
        for at in names {
            self.words.settle(at, Kind::ArgumentName);
        }
    }

    /// Also true for `(x = 1)` where only an assignment can stand, so that the missing prime is named as such.
    fn opens_assignment(&self) -> bool {
        const FARTHEST: usize = 100;
        let words = &self.words;
        if !words.is(self.at + 1, Kind::Word) {
            return false;
        }
        match words.kind(words.end_of_path(self.at + 1)) {
            Some(Kind::Prime) => true,
            Some(Kind::Equal) if self.statement.open_brackets == 0 => {
                let mut following = words
                    .outermost(words.skip(self.at), words.len())
                    .take(FARTHEST);
                let stop = following
                    .find(|at| !matches!(words.kind(*at), Some(Kind::And | Kind::OpenParen)));
                let placed = matches!(
                    self.previous(),
                    Some(Kind::Arrow | Kind::Colon | Kind::And | Kind::With)
                );
                placed
                    && match stop.and_then(|at| words.kind(at)) {
                        Some(Kind::Semicolon) => true,
                        Some(Kind::Plus) => !words.holds(self.at, Kind::Question),
                        _ => false,
                    }
            }
            _ => false,
        }
    }

    fn role_in_property(&self, word: &str) -> Kind {
        let next = self.words.kind(self.at + 1);
        let before_operand = next.is_some_and(Kind::starts_operand);
        match word {
            "U" | "W" | "R" if self.follows_operand() => Kind::TemporalInfix,
            _ if self.follows_operand() => Kind::Name,
            "F" | "G" | "X" if self.in_fig_property() && !self.has_temporal_operand() => Kind::Name,
            "F" | "G" => Kind::TemporalPrefix,
            "X" if before_operand || next == Some(Kind::Minus) => Kind::TemporalPrefix,
            _ if self.is_operator(word) => Kind::Operator,
            _ => Kind::Name,
        }
    }

    pub(super) fn is_operator(&self, word: &str) -> bool {
        let (words, next) = (&self.words, self.at + 1);
        match words.kind(next) {
            _ if !OPERATORS.contains(&word) => false,
            Some(Kind::Equal) if words.is(next + 1, Kind::Question) => true,
            Some(Kind::OpenBrace) => true,
            Some(Kind::Word) => matches!(words.text_at(next), "min" | "max"),
            Some(Kind::OpenParen) => matches!(word, "P" | "S"),
            Some(Kind::OpenBracket) => {
                words.holds(next, Kind::Colon) && words.is(words.skip(next), Kind::OpenParen)
            }
            Some(sign) if sign.compares() => {
                let end = words.end_of_arithmetic(next + 1, false);
                let is_index = self.in_fig_property() && words.continues_name(end);
                end > next + 1 && words.is(end, Kind::OpenBracket) && !is_index
            }
            _ => false,
        }
    }

    /// Passes what lies between an operator's letter and its threshold, and looks into its bracket.
    fn pass_operator_heading(&mut self) {
        self.enter_fig_property();
        let is_reward = self.words.text_at(self.at - 1).starts_with('R');
        if self.words.is(self.at, Kind::OpenBrace) {
            for _ in self.at..self.words.skip(self.at) {
                let kind = self.words.token(self.at).kind;
                self.pass(if kind == Kind::Word { Kind::Name } else { kind });
            }
        }
        if self.words.is(self.at, Kind::OpenBracket) {
            return self.pass_time_bound();
        }
        // A Markov chain has no choices, so the least and the greatest value are the same.
        if matches!(self.words.word(self.at), Some("min" | "max")) {
            self.pass(Kind::Name);
        }
        let bracket = if self.words.is(self.at + 1, Kind::Question) {
            self.at + 2
        } else {
            self.pass_comparison()
        };
        if is_reward
            && self.words.is(bracket, Kind::OpenBracket)
            && matches!(self.words.word(bracket + 1), Some("C" | "I" | "S"))
        {
            self.words.settle(bracket + 1, Kind::RewardPath);
        }
    }

    fn pass_time_bound(&mut self) {
        if self.words.is(self.at, Kind::OpenBracket) {
            self.words.settle_partner(self.at, Kind::CloseWindow);
        } else {
            self.pass_comparison();
        }
    }

    /// Passes a comparison sign, if one comes next, and marks out the arithmetic after it. Gives the index after that.
    fn pass_comparison(&mut self) -> usize {
        let Some(sign) = self.words.kind(self.at).filter(|sign| sign.compares()) else {
            return self.at;
        };
        self.pass(sign);
        let end = self.words.end_of_arithmetic(self.at, false);
        let names: Vec<usize> = self
            .words
            .outermost(self.at, end)
            .filter(|at| self.words.is(*at, Kind::Word))
            .collect();
        for at in names {
            self.words.settle(at, Kind::Name);
        }
        self.mark_end(Kind::StartBound);
        self.statement.bound_ends.push(end);
        end
    }
}
