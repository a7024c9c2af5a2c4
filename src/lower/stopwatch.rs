//! A monitor's variable that only times one deadline becomes a counter of equal stages, each a fixed delay.
//!
//! The paths stay the same. But splitting sees progress at each stage, and in the Markov chain that guides it the
//! deadline is an Erlang delay, which is much nearer to the truth than an exponential one.

use super::edges::Arrow;
use super::flow::Rates;
use super::lowerer::Lowerer;
use super::monitor::Draft;
use crate::model::{
    Binary, Clock, Distribution, Domain, Expr, Kind, Policy, Rewriter, Role, Update, VariableId,
};

const MOST_STAGES: f64 = 32.0;

/// For a comparison of the variable with a constant, the constant and whether the variable is on the greater side.
fn comparison(part: &Expr, variable: VariableId) -> Option<(f64, bool)> {
    let Kind::Binary(Binary::Less | Binary::AtMost, [a, b]) = part.kind() else {
        return None;
    };
    let against = |own: &Expr, other: &Expr| {
        other
            .as_constant()
            .filter(|_| own.as_variable() == Some(variable))
    };
    against(b, a)
        .map(|deadline| (deadline, true))
        .or_else(|| against(a, b).map(|deadline| (deadline, false)))
}

fn sets(arrow: &Arrow, variable: VariableId) -> Option<&Update> {
    arrow
        .branches
        .iter()
        .flat_map(|branch| &branch.updates)
        .find(|update| update.variable == variable)
}

impl Lowerer<'_> {
    /// Rewrites the edges if the monitor has such a variable, and no other that flows.
    pub fn time_in_stages(&mut self, draft: &mut Draft, arrows: &mut [Arrow]) {
        let Some(variable) = draft
            .rates
            .first()
            .and_then(|rates| rates.0.keys().next())
            .copied()
        else {
            return;
        };
        // Stages add up with rounding, which could decide a tie with a fixed delay of the model.
        let may_tie = self.has_ties();
        let rates: Vec<&Expr> = draft
            .rates
            .iter()
            .map(|rates| &rates.0[&variable])
            .collect();
        let is_plain =
            draft.rates[0].0.len() == 1 && rates.iter().all(|rate| rate.bounds().is_truth());
        let resumes = arrows.iter().all(|arrow| sets(arrow, variable).is_none());
        if may_tie
            || !is_plain
            || self.model.variable(variable).start != 0.0
            || !(resumes || restarts(&rates, arrows, variable))
        {
            return;
        }
        let Some(deadline) = only_deadline(arrows, variable) else {
            return;
        };

        let (name, span) = (
            self.model.variable(variable).name.clone(),
            self.model.variable(variable).span,
        );
        let stages = self.stages_for(deadline);
        let counter = self.add_variable(
            format!("{name}.stage"),
            draft.module,
            Domain::Range {
                low: 0,
                high: stages as i32,
            },
            0.0,
            span,
        );
        let (stage, location) = (self.model.read(counter), self.model.read(draft.location));
        let runs = Expr::any(
            rates
                .iter()
                .enumerate()
                .map(|(number, rate)| location.equals(number as f64) & *rate),
        );
        let guard = runs & stage.less(stages);
        let (distribution, policy) = (
            Distribution::Dirac {
                at: deadline / stages,
            },
            Policy::While {
                guard: guard.clone(),
                resume: resumes,
                speed: 1.0.into(),
            },
        );
        let clock = self.add_clock(Clock {
            name,
            module: draft.module,
            delay: distribution.into(),
            policy,
            span,
        });
        self.add_step(
            draft.module,
            Role::Clock(clock),
            guard,
            vec![(counter, &stage + 1.0)],
            span,
        );

        let in_stages = |part: &Expr| {
            comparison(part, variable).map(|(_, is_past)| stage.at_least(stages).equals(is_past))
        };
        let mut rewriter = Rewriter::new(in_stages);
        for arrow in arrows {
            arrow.condition = rewriter.apply(&arrow.condition);
            if let Some(reset) = sets(arrow, variable).cloned() {
                arrow.branches.iter_mut().for_each(|branch| {
                    branch.updates.insert(
                        0,
                        Update {
                            variable: counter,
                            ..reset.clone()
                        },
                    )
                });
            }
        }
        draft.rates.fill(Rates::default());
    }

    /// At most one stage for two steps of the model at its fastest, so that stages never dominate the work.
    fn stages_for(&self, deadline: f64) -> f64 {
        let rated = self
            .base
            .commands
            .iter()
            .filter(|command| matches!(command.role, Role::Shared | Role::Rate));
        let rates = rated
            .flat_map(|command| &command.branches)
            .map(|branch| branch.weight.bounds().high.max(0.0));
        let pace: f64 = rates
            .chain(self.base.clocks.iter().map(|clock| 1.0 / clock.usual()))
            .sum();
        (deadline * pace / 2.0).floor().clamp(1.0, MOST_STAGES)
    }
}

/// Whether the variable runs in one location, and is set to zero on each entry but never during a visit.
fn restarts(rates: &[&Expr], arrows: &[Arrow], variable: VariableId) -> bool {
    let running: Vec<usize> = (0..rates.len())
        .filter(|&location| !rates[location].is_false())
        .collect();
    let [home] = running[..] else { return false };
    let fits = |arrow: &Arrow| match (sets(arrow, variable), arrow.from == home, arrow.to == home) {
        (Some(update), stays, enters) => update.value.is_false() && !(stays && enters),
        (None, stays, enters) => stays || !enters,
    };
    rates[home].is_true() && arrows.iter().all(fits)
}

/// The constant that the edges compare the variable with, if their conditions read it in no other way.
fn only_deadline(arrows: &[Arrow], variable: VariableId) -> Option<f64> {
    let (mut deadlines, mut is_read) = (Vec::new(), false);
    let mut search = Rewriter::new(|part: &Expr| {
        is_read |= part.as_variable() == Some(variable);
        comparison(part, variable).map(|(deadline, _)| {
            deadlines.push(deadline);
            part.clone()
        })
    });
    arrows
        .iter()
        .for_each(|arrow| drop(search.apply(&arrow.condition)));
    drop(search);
    let first = *deadlines.first()?;
    (!is_read
        && first > 0.0
        && first.is_finite()
        && deadlines.iter().all(|deadline| *deadline == first))
    .then_some(first)
}
