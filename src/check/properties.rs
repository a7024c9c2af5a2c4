//! Properties: the operators `P`, `S`, `R` and `T`, path formulas, labels and filters.

use std::sync::Arc;

use super::checker::Checker;
use super::types::Typed;
use super::{Declaration, Namespace, PropertyEntry, Reading, Type, World};
use crate::source::{Diagnostic, Span, closest, codes, listing};
use crate::syntax::tree::{Argument, Bound, Expr, ExprKind, Operator, Property, Sign, Temporal};

const BUILT_IN_LABELS: [&str; 2] = ["init", "deadlock"];

const FILTERS: [&str; 15] = [
    "min", "max", "sum", "avg", "count", "forall", "exists", "first", "state", "range", "argmin",
    "argmax", "print", "printall", "store",
];

fn malformed(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::new(codes::BAD_PROPERTY, message).at(span, "")
}

impl Checker<'_> {
    pub fn check_property(&mut self, property: &Arc<Property>) {
        match property.name.as_ref().and_then(|name| self.declared(name)) {
            Some(id) => self.check_on_demand(id, property.value.span),
            None => drop(self.expect_printable(&property.value)),
        }
        if self.context.world == World::Model {
            let span = property.value.span;
            let name = property.name.as_ref().map(|name| name.text.clone());
            let entry = PropertyEntry {
                name,
                text: self.on_one_line(span),
                span,
                syntax: property.clone(),
            };
            self.program.properties.push(entry);
        }
    }

    /// The tokens of a span, with one space wherever anything stood between two of them.
    fn on_one_line(&self, span: Span) -> String {
        let source = &self.program.sources.get(span.file).text;
        let tokens = self
            .program
            .tree(span.file)
            .map_or(&[][..], |tree| &tree.tokens);
        let (mut line, mut end) = (String::new(), span.start);
        let inside = &tokens[tokens.partition_point(|token| token.start < span.start)..];
        for token in inside
            .iter()
            .take_while(|token| token.end <= span.end)
            .filter(|token| token.start < token.end)
        {
            line += if token.start > end { " " } else { "" };
            line += token.text(source);
            end = token.end;
        }
        line
    }

    pub fn type_of_quoted(&mut self, name: &str, span: Span) -> Typed {
        if BUILT_IN_LABELS.contains(&name) {
            if !self.context.in_property {
                self.report(
                    Diagnostic::new(
                        codes::MISPLACED,
                        format!("only properties can use the label \"{name}\""),
                    )
                    .at(span, ""),
                );
            }
            return Typed {
                ty: Type::Bool,
                varies: Some(span),
            };
        }
        let Some(id) = self
            .find(Namespace::Label, name)
            .or_else(|| self.find(Namespace::Property, name))
        else {
            self.report_unknown(Namespace::Label, name, span, &BUILT_IN_LABELS);
            return Typed::UNKNOWN;
        };
        self.refer(span, id);
        self.type_of_definition(id, span)
    }

    fn check_bound(&mut self, bound: &Option<Bound>, what: &str) {
        let ends = match bound {
            None => [None, None],
            Some(Bound::Compare(_, value)) => [Some(value), None],
            Some(Bound::Window(from, to)) => [Some(from), Some(to)],
        };
        for end in ends.into_iter().flatten() {
            self.expect_constant(end, &Type::Real, what);
        }
    }

    pub fn type_of_temporal(&mut self, temporal: &Temporal) -> Typed {
        let letter = &temporal.letter;
        if letter.text == "X" && temporal.bound.is_some() {
            self.report(malformed("`X` takes no bound", letter.span));
        }
        self.check_bound(&temporal.bound, "a time bound");
        for operand in temporal.left.iter().chain(&temporal.right) {
            self.expect_logical(operand, &format!("an operand of `{}`", letter.text));
        }
        Typed {
            ty: Type::Path,
            varies: Some(letter.span),
        }
    }

    pub fn type_of_operator(&mut self, operator: &Operator, span: Span) -> Typed {
        let letter = &operator.letter.text[..1];
        let is_verdict = matches!(operator.bound, Some(Bound::Compare(..)));
        self.check_bound(
            &operator.bound,
            if is_verdict {
                "a threshold"
            } else {
                "a time bound"
            },
        );
        if matches!(operator.bound, Some(Bound::Window(..))) && letter != "S" {
            self.report(malformed(
                "only `S` takes a window of time before its parenthesis",
                operator.letter.span,
            ));
        }
        match (letter, &operator.subject) {
            (
                "R",
                Some(Expr {
                    kind: ExprKind::Quoted(name),
                    span,
                    ..
                }),
            ) => {
                self.resolve(Namespace::Rewards, name, *span);
            }
            ("R", Some(subject))
                if subject
                    .as_name()
                    .is_some_and(|name| self.names_only_a_reward(name)) =>
            {
                let quoted = format!("\"{}\"", self.text(subject.span));
                let mistake = malformed(
                    "the name of a reward structure stands in double quotes",
                    subject.span,
                );
                self.report(mistake.suggest(subject.span, Some(&quoted)));
            }
            ("R", Some(subject)) => match self.type_of(subject) {
                found if found.varies.is_some() => {
                    self.read_as(subject.span, Reading::StateReward);
                    self.demand(subject, found, &Type::Real, "a reward");
                }
                found => drop(self.demand(
                    subject,
                    found,
                    &Type::Int,
                    "the number of a reward structure",
                )),
            },
            ("E" | "P", _) | (_, None) => {}
            (_, Some(subject)) => self.report(malformed(
                format!("`{letter}` takes nothing in braces"),
                subject.span,
            )),
        }
        match letter {
            "E" => self.check_question_to_monitor(operator, &Type::Real),
            "P" if operator.subject.is_some() => {
                self.check_question_to_monitor(operator, &Type::Bool)
            }
            "P" => drop(self.expect_logical(&operator.body, "what `P` asks about")),
            "S" => self.check_share_of_time(operator, span),
            _ => self.check_reward_path(letter, &operator.body),
        }
        for part in operator
            .filter
            .iter()
            .filter(|part| !matches!(part.as_name(), Some("min" | "max")))
        {
            self.expect(part, &Type::Bool, "the states of a filter");
        }
        Typed {
            ty: if is_verdict { Type::Bool } else { Type::Real },
            varies: Some(span),
        }
    }

    /// A variable or a formula may have the name of a reward structure, and then stands for itself.
    fn names_only_a_reward(&self, name: &str) -> bool {
        let is_quantity = self.find(Namespace::Value, name).is_some_and(|id| {
            matches!(
                self.symbols()[id].declaration,
                Declaration::Variable { .. } | Declaration::Formula(_)
            )
        });
        self.find(Namespace::Rewards, name).is_some() && !is_quantity
    }

    fn check_share_of_time(&mut self, operator: &Operator, span: Span) {
        let (body, found) = (&operator.body, self.type_of(&operator.body));
        let is_quantity = matches!(found.ty, Type::Int | Type::Real) && found.varies.is_some();
        if !is_quantity || operator.bound.is_some() {
            self.demand(body, found, &Type::Bool, "what `S` asks about");
            return;
        }

        let (shown, whole) = (self.text(body.span), self.program.sources.text(body.span));
        let mistake = Diagnostic::new(codes::WRONG_TYPE, "what `S` asks about must be a condition")
            .at(body.span, format!("this is {}", found.ty.in_words()))
            .help(format!("for its long-run mean, ask R{{{shown}}}=? [ S ]"))
            .fix("Ask for the mean", span, format!("R{{{whole}}}=? [ S ]"));
        self.report(self.with_type_advice(mistake, body.span, &found.ty, &Type::Bool));
    }

    fn check_reward_path(&mut self, letter: &str, body: &Expr) {
        const FORMS: &str = "a reward is asked for with `F goal`, `C<=t`, `C`, `I=t` or `S`";
        match &body.kind {
            ExprKind::Temporal(path) if path.right.is_none() => {
                self.check_bound(&path.bound, "a time bound");
                let is_sound = matches!(
                    (path.letter.text.as_str(), &path.bound),
                    ("C" | "S", None)
                        | ("C", Some(Bound::Compare(Sign::LessEqual, _)))
                        | ("I", Some(Bound::Compare(Sign::Equal, _)))
                );
                if !is_sound {
                    self.report(
                        malformed(
                            format!("`{}` does not take this form", path.letter.text),
                            body.span,
                        )
                        .help(FORMS),
                    );
                }
            }
            _ => drop(self.expect_logical(body, &format!("what `{letter}` asks about"))),
        }
    }

    /// `E [ F a ]` and `A [ G a ]` look like arrays with an index. True if that is what this is.
    pub fn refuse_ctl(&mut self, array: &Expr, index: &Expr) -> bool {
        let Some(letter) = array
            .as_name()
            .filter(|_| matches!(index.kind, ExprKind::Temporal(_)))
        else {
            return false;
        };
        let inside = self.text(index.span);
        self.report(match letter {
            "E" | "A" => Diagnostic::new(
                codes::UNSUPPORTED,
                format!("the CTL operator `{letter}` is not supported"),
            )
            .at(array.span, "")
            .help(format!(
                "ask by probability: {} [ {inside} ]",
                if letter == "E" { "P>0" } else { "P>=1" }
            )),
            _ => malformed(
                "a path formula needs a question before its bracket",
                array.span,
            )
            .help(format!("write P=? [ {inside} ]")),
        });
        true
    }

    pub fn type_of_filter(&mut self, arguments: &[Argument], span: Span) -> Typed {
        let [operation, value, states @ ..] = arguments else {
            return self.report_filter_form(span);
        };
        let Some(word) = operation.value.as_name().filter(|_| states.len() <= 1) else {
            return self.report_filter_form(span);
        };
        if !self.context.in_property {
            self.report(
                Diagnostic::new(codes::MISPLACED, "only properties can use `filter`").at(span, ""),
            );
        }
        for states in states {
            self.expect(&states.value, &Type::Bool, "the states of a filter");
        }
        let (value, what) = (&value.value, format!("what `{word}` filters"));
        let ty = match word {
            "min" | "max" | "sum" | "+" | "range" => self.expect(value, &Type::Real, &what).ty,
            "avg" | "argmin" | "argmax" | "count" => {
                self.expect(
                    value,
                    if word == "count" {
                        &Type::Bool
                    } else {
                        &Type::Real
                    },
                    &what,
                );
                if word.starts_with("arg") {
                    Type::Bool
                } else {
                    Type::Real
                }
            }
            "forall" | "&" | "exists" | "|" => self.expect(value, &Type::Bool, &what).ty,
            "first" | "state" | "print" | "printall" | "store" => self.expect_printable(value).ty,
            _ => {
                let at = operation.value.span;
                let mistake = malformed(format!("unknown filter `{word}`"), at)
                    .note(format!("there are {}", listing(FILTERS, "and")));
                self.report(mistake.suggest(at, closest(word, FILTERS)));
                Type::Unknown
            }
        };
        Typed {
            ty,
            varies: Some(span),
        }
    }

    fn report_filter_form(&mut self, span: Span) -> Typed {
        let mistake = Diagnostic::new(
            codes::WRONG_ARGUMENTS,
            "`filter` takes an operation, a property and perhaps a set of states",
        );
        self.report(
            mistake
                .at(span, "")
                .help("for example: filter(max, P=? [ F \"down\" ], \"init\")"),
        );
        Typed::UNKNOWN
    }
}
