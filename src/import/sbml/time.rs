//! The time, where it is compared with a constant. Each such moment gets a flag, which a fixed delay sets.

use super::{Read, Reader};
use crate::import::codes::UNSUPPORTED;
use crate::import::term::{Sign, Sort, Term};
use crate::import::text::text;
use crate::source::{Diagnostic, Span};

/// Stands for the time until a comparison takes it in. No name of our language is spelled so.
pub(super) const TIME: &str = "<time>";

pub(super) struct Moment {
    at: Term,
    /// Whether the flag says that the time is past `at`, and not only that it has come.
    is_strict: bool,
    flag: Term,
    span: Span,
}

fn is_time(term: &Term) -> bool {
    term.name().is_some_and(|name| &**name == TIME)
}

pub(super) fn refuse_time_in(term: &Term, span: Span) -> Read<()> {
    let Some(time) = term.find(&mut |name| &**name == TIME) else {
        return Ok(());
    };

    let mistake = Diagnostic::new(UNSUPPORTED, "the symbol `time` is not supported here");
    Err(mistake
        .at(time.span.unwrap_or(span), "")
        .note("the time can only be compared with a constant, as in `time >= 25`"))
}

impl Reader<'_> {
    pub(super) fn compare(
        &mut self,
        left: &Term,
        sign: Sign,
        right: &Term,
        span: Span,
    ) -> Read<Term> {
        let (at, sign) = match sign {
            _ if is_time(left) && !right.varies => (right, sign),
            _ if !is_time(right) || left.varies => return Ok(left.clone().join(sign, right)),
            Sign::Less => (left, Sign::Greater),
            Sign::AtMost => (left, Sign::AtLeast),
            Sign::Greater => (left, Sign::Less),
            Sign::AtLeast => (left, Sign::AtMost),
            _ => (left, sign),
        };
        self.budget.visit(at, span)?;
        self.budget.spend(self.moments.len(), span)?;

        let mut flag = |is_strict| self.flag_for(at, is_strict, span);
        Ok(match sign {
            Sign::AtLeast => flag(false),
            Sign::Greater => flag(true),
            Sign::Less => flag(false).not(),
            Sign::AtMost => flag(true).not(),
            Sign::Equal => flag(false).and(flag(true).not()),
            _ => flag(false).not().join(Sign::Or, flag(true)),
        })
    }

    /// Whether a condition says that some time has come, and so stays true once it is.
    pub(super) fn is_a_moment(&self, condition: &Term) -> bool {
        self.moments
            .iter()
            .any(|moment| moment.flag.name() == condition.name())
    }

    fn flag_for(&mut self, at: &Term, is_strict: bool, span: Span) -> Term {
        let is_same = |it: &&Moment| it.is_strict == is_strict && it.at.is_like(at);
        if let Some(known) = self.moments.iter().find(is_same) {
            return known.flag.clone();
        }

        let stem = if is_strict { "past" } else { "reached" };
        let name = match at.parts.is_empty() {
            true => self.names.fresh(&format!("{stem}_{}", at.plain().as_str())),
            false => self.names.fresh(stem),
        };

        let (at, flag) = (at.clone(), Term::variable(&name, Sort::Bool));
        self.moments.push(Moment {
            at,
            is_strict,
            flag: flag.clone(),
            span,
        });
        flag
    }

    pub(super) fn declare_moments(&mut self) {
        // Delays that end together go in the order of the file, and a time comes before it is past.
        self.moments.sort_by_key(|moment| moment.is_strict);

        for Moment {
            at,
            is_strict,
            flag,
            span,
        } in self.moments.drain(..)
        {
            let sign = if is_strict { Sign::Less } else { Sign::AtMost };
            let (start, delay) = match at.literal() > Some(0.0) {
                true => (false.into(), at),
                false => (
                    at.clone().join(sign, 0.0),
                    Term::function("max", [at, 0.0.into()]),
                ),
            };

            let flag = flag.plain();
            self.variables
                .push((span, text![&flag, " : bool init ", start.plain(), ";"]));
            let command = text![
                "[] !",
                &flag,
                " after dirac(",
                delay.plain(),
                ") -> (",
                &flag,
                "' = true);"
            ];
            self.commands.push((span, command));
        }
    }
}
