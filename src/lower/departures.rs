//! Warnings for the files of FIG and PRISM that may give another number there, because Seldom differs on purpose.
//! docs/migrating.md gives the reasons.

use std::collections::BTreeMap;

use super::lowerer::{Env, Lower, Lowerer};
use crate::check::functions::Function;
use crate::model::{ActionId, Branch, Command, Expr, Facts, Role, number};
use crate::source::{Diagnostic, Dialect, Span, codes};
use crate::syntax::tree::{Argument, ExprKind};

/// A delay that takes one value with a smaller chance than this is taken never to tie with another.
const NEGLIGIBLE_ATOM: f64 = 1e-6;

/// The urgent commands for one action are compared in pairs up to this many.
const MOST_PAIRED: usize = 64;

fn departure(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(codes::DEPARTURE, message)
}

impl Lowerer<'_> {
    /// The caller has checked the number of arguments.
    pub fn note_departing_call(
        &mut self,
        function: Function,
        arguments: &[Argument],
        env: &Env,
        span: Span,
    ) -> Lower<()> {
        let warning = match (self.dialect(span), function) {
            (Dialect::Fig, Function::LastEqual) => departure("FIG's `lsteq` finds the first match")
                .at(span, "here it finds the last, as its name says")
                .help("write `fsteq` for the first"),
            (Dialect::Fig, Function::Broken) => {
                departure("FIG's `broken` changes only a copy of its array")
                    .at(span, "here it changes the array itself")
                    .help("set the elements in updates of their own to get the same in both")
            }
            (Dialect::Prism, Function::Floor | Function::Ceil) => {
                return self.note_rounded_logarithm(function, &arguments[0], env);
            }
            _ => return Ok(()),
        };
        self.report(warning);
        Ok(())
    }

    /// PRISM divides two logarithms, and `floor` or `ceil` shows it where that misses a whole number.
    fn note_rounded_logarithm(
        &mut self,
        rounding: Function,
        argument: &Argument,
        env: &Env,
    ) -> Lower<()> {
        let call = argument.value.without_parentheses();
        let ExprKind::Call(callee, arguments) = &call.kind else {
            return Ok(());
        };
        let (Some("log"), [x, base]) = (callee.as_name(), &arguments[..]) else {
            return Ok(());
        };
        let range = self.expr(&x.value, env)?.bounds();
        let Some(base) = self.expr(&base.value, env)?.as_constant() else {
            return Ok(());
        };

        // The platform's logarithm rounds as Java's does, which that of `libm` does not.
        let rounded_there = |x: f64| match rounding {
            Function::Floor => (x.ln() / base.ln()).floor(),
            _ => (x.ln() / base.ln()).ceil(),
        };
        let mut powers =
            (1..=f64::MANTISSA_DIGITS).map(|k| (f64::from(k), libm::pow(base, k.into())));
        let missed = powers.find(|&(exponent, x)| {
            base > 1.0 && (range.low..=range.high).contains(&x) && rounded_there(x) != exponent
        });

        if let Some((exponent, x)) = missed {
            let message = format!(
                "PRISM may round log({}, {}) to {}",
                number(x),
                number(base),
                number(rounded_there(x))
            );
            self.report(
                departure(message)
                    .at(
                        call.span,
                        format!("here it is exactly {}", number(exponent)),
                    )
                    .note("PRISM divides two logarithms, which leaves a rounding error"),
            );
        }
        Ok(())
    }

    /// `time` is the argument of a `dirac`.
    pub fn note_fixed_delay(&mut self, time: f64, span: Span) {
        if self.dialect(span) == Dialect::Fig && time.fract() != 0.0 {
            self.report(
                departure(format!(
                    "FIG rounds this fixed delay to {}",
                    number(time.round())
                ))
                .at(span, format!("here it is {}", number(time)))
                .help("choose a unit of time in which it is a whole number"),
            );
        }
    }

    /// For `S[from:to]( a )`. FIG ends a path at the time `to - from`, and still divides by the length of the window.
    pub fn note_window(&mut self, from: f64, to: f64, span: Span) {
        if self.dialect(span) == Dialect::Fig && from > 0.0 {
            let message = format!(
                "FIG stops counting at the time {}, so its answer is lower",
                number((to - from).max(from))
            );
            let counted = format!("here all the time up to {} counts", number(to));
            self.report(
                departure(message)
                    .at(span, counted)
                    .help("start the window at 0 to get the same in both"),
            );
        }
    }

    /// What only the whole model shows.
    pub fn note_departing_steps(&mut self) {
        let mut warnings = self.repeated_urgent_outputs();
        warnings.extend(self.states_between_clocks());
        warnings
            .into_iter()
            .for_each(|warning| self.report(warning));
    }

    /// FIG judges a property after every clock. Seldom judges it only in states in which time can pass.
    fn states_between_clocks(&self) -> Option<Diagnostic> {
        let clocks = || self.model.clocks.iter();
        let mut fixed = clocks().filter(|clock| clock.delay.atom() > NEGLIGIBLE_ATOM);
        let at_once = clocks().find(|clock| clock.delay.fixed() == Some(0.0));
        let (clock, other) = match at_once {
            Some(clock) => (clock, None),
            None => {
                let first = fixed.next()?;
                (fixed.next()?, Some(first))
            }
        };
        if self.dialect(clock.span) != Dialect::Fig && self.program.dialect() != Dialect::Fig {
            return None;
        }

        let warning = departure("FIG looks at the state between two clocks that expire together");
        let warning = match other {
            Some(other) => warning
                .at(
                    clock.span,
                    "this clock may expire at the same instant as another",
                )
                .at(other.span, "such as this one"),
            None => warning.at(
                clock.span,
                "this clock expires at the instant at which it is set",
            ),
        };
        Some(
            warning
                .note("here properties see only the states in which time can pass")
                .help("if such a state should count, let an update record it in a variable"),
        )
    }

    /// FIG offers an urgent output to its own module too. If the module can emit it again, it takes that step unheard.
    fn repeated_urgent_outputs(&self) -> Vec<Diagnostic> {
        let mut parties: BTreeMap<ActionId, (Vec<&Command>, bool)> = BTreeMap::new();
        for command in &self.model.commands {
            let Some(action) = command.action else {
                continue;
            };
            let (emitters, is_heard) = parties.entry(action).or_default();
            *is_heard |= command.role == Role::Input;
            if command.role == Role::Urgent
                && self.dialect(command.span) == Dialect::Fig
                && emitters.len() < MOST_PAIRED
            {
                emitters.push(command);
            }
        }

        let warning = |(action, (emitters, is_heard)): (ActionId, (Vec<&Command>, bool))| {
            let mut pairs = emitters
                .iter()
                .flat_map(|first| emitters.iter().map(move |second| (first, second)));
            let (first, second) =
                pairs.find(|(first, second)| is_heard && may_enable(first, second))?;
            let name = &self.model.actions[action.index()];
            let warning = departure(format!(
                "where `{name}` is emitted twice in a row, FIG's listeners hear it once"
            ))
            .at(
                second.span,
                "this may be enabled right after the action; here they hear it again",
            )
            .help("let a step with another action come between the two");
            Some(if first.span == second.span {
                warning
            } else {
                warning.at(first.span, "this comes first")
            })
        };
        parties.into_iter().filter_map(warning).collect()
    }
}

/// Whether the guard of `second` may hold right after `first`.
fn may_enable(first: &Command, second: &Command) -> bool {
    let after = |branch: &Branch| -> Expr {
        second.guard.substitute(|variable| {
            let update = branch
                .updates
                .iter()
                .find(|update| update.variable == variable)?;
            Some(update.value.clone())
        })
    };

    first.branches.iter().any(|branch| {
        let both = (&first.guard & after(branch)).unchecked();
        !both.is_false() && !Facts::of(&both).is_contradictory()
    })
}
