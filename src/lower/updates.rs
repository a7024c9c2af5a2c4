//! The updates of a branch: assignments, resets of clocks, and what `broken` and `rndeq` add to them.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::lowerer::{Env, Lower, Lowerer};
use super::value::{Sort, Value};
use crate::model::{
    Bounds, Branch, ClockId, Delay, Expr, Input, Kind, Rewriter, Update, VariableId,
};
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree;

/// What the values of the branch at hand do beside giving a result.
#[derive(Default)]
pub struct Effects {
    /// A condition, a variable and its new value.
    sets: Vec<(Expr, VariableId, Expr)>,
    /// For each random value, what it can be and with which chance.
    draws: Vec<Vec<(f64, Expr)>>,
}

impl Effects {
    pub fn set(&mut self, variable: VariableId, value: Expr) {
        self.sets.push((true.into(), variable, value));
    }

    /// A stand-in for a random value. The branch is later split into one for each outcome.
    pub fn draw(&mut self, outcomes: Vec<(f64, Expr)>) -> Expr {
        let bounds = outcomes
            .iter()
            .map(|(value, _)| Bounds::exactly(*value))
            .reduce(Bounds::union);
        self.draws.push(outcomes);
        Expr::bounded_input(
            Input::Payload(self.draws.len() as u32 - 1),
            bounds.unwrap_or(Bounds::ANY),
        )
    }
}

/// An assignment that takes place under a condition, which an index decides.
struct Assignment {
    condition: Expr,
    value: Expr,
    span: Span,
}

#[derive(Default)]
struct Written {
    variables: BTreeMap<VariableId, Vec<Assignment>>,
    resets: Vec<ClockId>,
    is_reset: FxHashSet<ClockId>,
}

impl Lowerer<'_> {
    /// Makes the effects of `work` depend on a condition.
    pub fn provided<T>(&mut self, condition: Expr, work: impl FnOnce(&mut Self) -> T) -> T {
        let earlier = self.effects.sets.len();
        let result = work(self);
        self.effects
            .sets
            .iter_mut()
            .skip(earlier)
            .for_each(|set| set.0 = &condition & &set.0);
        result
    }

    /// One branch, or several if it draws at random. `span` is the place of the weight.
    pub fn branches(
        &mut self,
        weight: Expr,
        updates: &[tree::Update],
        env: &Env,
        span: Span,
    ) -> Lower<Vec<Branch>> {
        self.effects = Effects::default();
        let mut written = Written::default();
        self.collect(updates, env, &mut written)?;
        let Effects { sets, draws } = std::mem::take(&mut self.effects);
        // An assignment goes before what `broken` does to the same variable.
        let mut otherwise: BTreeMap<VariableId, Expr> = BTreeMap::new();
        for (condition, variable, value) in sets {
            let earlier = otherwise
                .remove(&variable)
                .unwrap_or_else(|| self.model.read(variable));
            otherwise.insert(variable, condition.choose(value, earlier));
            written.variables.entry(variable).or_default();
        }
        let mut flat = Vec::new();
        for (variable, assignments) in written.variables {
            let otherwise = otherwise
                .remove(&variable)
                .unwrap_or_else(|| self.model.read(variable));
            let span = self.place(env, assignments.first().map_or(span, |first| first.span));
            flat.push(Update {
                variable,
                value: self.merge(variable, assignments, otherwise, env)?,
                span,
            });
        }
        let mut branches = vec![Branch {
            weight,
            updates: flat,
            resets: written.resets,
            span: self.place(env, span),
        }];
        for (index, outcomes) in draws.iter().enumerate().rev() {
            let size: usize = branches
                .iter()
                .flat_map(|branch| &branch.updates)
                .map(|update| update.value.size() as usize)
                .sum();
            self.spend(size.saturating_mul(outcomes.len()), env, span)?;
            let outcomes = outcomes.iter().filter(|(_, chance)| !chance.is_false());
            let split = outcomes.flat_map(|(value, chance)| {
                branches
                    .iter()
                    .map(move |branch| drawn(branch, index, *value, chance))
            });
            branches = split.collect();
        }
        Ok(branches)
    }

    fn collect(&mut self, updates: &[tree::Update], env: &Env, written: &mut Written) -> Lower<()> {
        for update in updates {
            match update {
                tree::Update::All {
                    binder, updates, ..
                } => {
                    let (count, rounds) = self.rounds(binder, env)?;
                    self.spend(count, env, binder.name.span.to(binder.high.span))?;
                    for env in rounds {
                        self.collect(updates, &env, written)?;
                    }
                }
                tree::Update::Assign {
                    target,
                    value,
                    span,
                } => self.assign(target, value, *span, env, written)?,
            }
        }
        Ok(())
    }

    fn assign(
        &mut self,
        target: &tree::Expr,
        value: &tree::Expr,
        span: Span,
        env: &Env,
        written: &mut Written,
    ) -> Lower<()> {
        let place = self.path(target, env)?;
        if let Value::Clock(clock) = place {
            self.give_distribution(clock, value, env)?;
            if written.is_reset.insert(clock) {
                written.resets.push(clock);
            }
            return Ok(());
        }
        let (new, sort) = self.scalar(value, env)?;
        for (condition, place) in place.alternatives() {
            let (Some(variable), Value::Scalar(_, held)) = (as_variable(place), place) else {
                let message = format!(
                    "`{}` is not one variable here, so no update can set it",
                    self.text(target.span)
                );
                return self.fail(
                    env,
                    Diagnostic::new(codes::NOT_ASSIGNABLE, message).at(target.span, ""),
                );
            };
            // Only a renaming can bring this about.
            if *held == Sort::Int && sort == Sort::Real && !new.bounds().whole {
                let name = &self.model.variable(variable).name;
                let message =
                    format!("`{name}` holds whole numbers, but this value may be a fraction");
                return self.fail(
                    env,
                    Diagnostic::new(codes::FRACTION, message).at(value.span, ""),
                );
            }
            written
                .variables
                .entry(variable)
                .or_default()
                .push(Assignment {
                    condition,
                    value: new.clone(),
                    span,
                });
        }
        Ok(())
    }

    fn merge(
        &mut self,
        variable: VariableId,
        assignments: Vec<Assignment>,
        otherwise: Expr,
        env: &Env,
    ) -> Lower<Expr> {
        let message = format!(
            "`{}` is set twice in one step",
            self.model.variable(variable).name
        );
        let mut certain = assignments
            .iter()
            .filter(|assignment| assignment.condition.is_true());
        if let (Some(first), Some(second)) = (certain.next(), certain.next()) {
            let mistake = Diagnostic::new(codes::SET_TWICE, message)
                .at(second.span, "")
                .at(first.span, "first set here");
            return self.fail(
                env,
                mistake.note("all updates of a branch happen at once, and read the old state"),
            );
        }
        let (mut value, mut is_set) = (otherwise, Expr::from(false));
        for Assignment {
            condition,
            value: new,
            span,
        } in assignments
        {
            let agrees = !&is_set | new.equals(&value).unchecked();
            value = condition.choose(
                new.require(agrees, || {
                    self.fault(env, codes::SET_TWICE, span, &*message)
                }),
                value,
            );
            is_set = is_set | condition;
        }
        Ok(value)
    }

    fn give_distribution(&mut self, clock: ClockId, written: &tree::Expr, env: &Env) -> Lower<()> {
        let span = written.span;
        let value = self.value(written, env)?;
        let delay = self.delay_of(&value, env, span)?;
        let known = self.laws[clock.index()].get_or_insert_with(|| (delay.clone(), span));
        if known.0 == delay {
            return Ok(());
        }

        let (first, first_span) = known.clone();
        let text = |delay: &Delay| delay.text(&|it| self.model.text(it));
        let message = format!(
            "the clock `{}` is given two distributions",
            self.model.clocks[clock.index()].name
        );
        let mistake = Diagnostic::new(codes::CLOCK_DISTRIBUTION, message)
            .at(span, format!("this is {}", text(&delay)))
            .at(first_span, format!("this is {}", text(&first)));
        self.fail(env, mistake.help("use one clock for each distribution"))
    }
}

pub fn as_variable(value: &Value) -> Option<VariableId> {
    if let Value::Scalar(value, _) = value {
        value.as_variable()
    } else {
        None
    }
}

/// The branch, given that one of its random values comes out as `value`.
fn drawn(branch: &Branch, draw: usize, value: f64, chance: &Expr) -> Branch {
    let mut fixed = Rewriter::new(|part: &Expr| match part.kind() {
        Kind::Input(Input::Payload(index)) if *index as usize == draw => Some(value.into()),
        _ => (!part.has_inputs()).then(|| part.clone()),
    });
    let mut fix = |expr: &Expr| fixed.apply(expr);
    let updates = branch
        .updates
        .iter()
        .map(|update| Update {
            value: fix(&update.value),
            ..*update
        })
        .collect();
    Branch {
        weight: fix(&branch.weight) * chance,
        updates,
        resets: branch.resets.clone(),
        span: branch.span,
    }
}
