//! Nested path formulas. Each joins the model as a module, and becomes a plain "until" of the product (Barbot 2014, 4.6).
//!
//! The module's variable holds what was owed before the current state. So it can follow the model by listening, since a
//! listener reads the state that a step leaves.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::evaluate::select;
use super::lowerer::{Lower, Lowerer};
use super::path::{INSTANT, Path, Window};
use super::progression::{Formula, FormulaId, Formulas, Row, TooLarge};
use crate::model::{
    Clock, Distribution, Domain, Expr, ModuleId, Policy, Role, Time, Until, VariableId,
};
use crate::source::{Diagnostic, Span, codes, limits};

/// One attempt to write a formula so that a finite prefix shows its truth.
#[derive(Default)]
struct Translation {
    formulas: Formulas,
    /// By the address of a part, whether it is to be true, and whether it stands under a temporal operator.
    done: FxHashMap<(usize, bool, bool), FormulaId>,
    /// The question itself has the bound that all operators share.
    ignores_bounds: bool,
    /// For each instant that matters and whether it opens a window, the condition that it has passed.
    instants: FxHashMap<(u64, bool), Expr>,
}

/// The operators that stand under no other, if the formula is `&` and `|` of them once it is negated as asked.
fn outer_untils<'p>(path: &'p Path, wanted: bool, found: &mut Vec<&'p Path>) -> bool {
    const MOST: usize = 10_000;
    found.push(path);
    match path {
        _ if found.len() > MOST => false,
        Path::State(_) => true,
        Path::Not(inner) => outer_untils(inner, !wanted, found),
        Path::All(parts) | Path::Any(parts) => {
            parts.iter().all(|part| outer_untils(part, wanted, found))
        }
        Path::Until { hold, goal, .. } => {
            wanted && matches!((&**hold, &**goal), (Path::State(_), Path::State(_)))
        }
        Path::Next(_) => false,
    }
}

/// The deadline, if the formula says that things happen, all by the same time.
fn common_deadline(path: &Path, wanted: bool) -> Option<f64> {
    let mut parts = Vec::new();
    let is_flat = outer_untils(path, wanted, &mut parts);
    let mut windows = parts.iter().filter_map(|part| {
        if let Path::Until { window, .. } = part {
            Some(*window)
        } else {
            None
        }
    });
    let first = windows
        .next()
        .filter(|first| is_flat && first.from == 0.0 && first.to >= 0.0)?;
    windows.all(|window| window == first).then_some(first.to)
}

/// The first operator that only an endless path can satisfy, if the formula is to have the value `wanted`.
fn endless(
    path: &Path,
    wanted: bool,
    seen: &mut FxHashMap<(usize, bool), Option<Span>>,
) -> Option<Span> {
    let key = (std::ptr::from_ref(path).addr(), wanted);
    if let Some(known) = seen.get(&key) {
        return *known;
    }
    let found = match path {
        Path::State(_) => None,
        Path::Not(inner) => endless(inner, !wanted, seen),
        Path::Next(inner) => endless(inner, wanted, seen),
        Path::All(parts) | Path::Any(parts) => {
            parts.iter().find_map(|part| endless(part, wanted, seen))
        }
        Path::Until { window, span, .. } if !wanted && window.to.is_infinite() => Some(*span),
        Path::Until { hold, goal, .. } => {
            endless(hold, wanted, seen).or_else(|| endless(goal, wanted, seen))
        }
    };
    *seen.entry(key).or_insert(found)
}

fn refuse(message: &str, at: Span) -> Diagnostic {
    Diagnostic::new(codes::UNSETTLED_FORMULA, message).at(at, "")
}

/// The variable that holds an automaton's state, which is the position of a row.
struct Stage {
    module: ModuleId,
    variable: VariableId,
    value: Expr,
}

impl Stage {
    fn in_some_row(&self, rows: &[Row], part: fn(&Row) -> &Expr) -> Expr {
        let in_row = |(number, row): (usize, &Row)| self.value.equals(number as f64) & part(row);
        Expr::any(rows.iter().enumerate().map(in_row))
    }

    fn next(&self, rows: &[Row]) -> Expr {
        let options: Vec<_> = (0..).zip(rows.iter().map(|row| row.next.clone())).collect();
        select(&self.value, &options)
    }
}

impl Lowerer<'_> {
    /// The question that a path formula comes to.
    pub fn until(&mut self, path: &Arc<Path>, span: Span) -> Lower<Until> {
        if let Some(until) = path.as_until() {
            self.asked.counts_steps |= until.skip > 0;
            return Ok(until);
        }
        let obstacles =
            [true, false].map(|wanted| endless(path, wanted, &mut FxHashMap::default()));
        if let [Some(to_hold), Some(to_fail)] = obstacles {
            let mistake = refuse("no finite part of a path can settle this formula", span)
                .at(to_hold, "to show it true, this must be watched for ever")
                .at(to_fail, "to show it false, this must be watched for ever");
            return Err(Arc::new(mistake.help(
                "give one of them a time bound, or ask for a long-run share with `S=? [ ... ]`",
            )));
        }
        let shared = [true, false]
            .into_iter()
            .find_map(|wanted| Some((wanted, common_deadline(path, wanted)?)));
        let (wanted, to) = shared.unwrap_or((obstacles[0].is_none(), f64::INFINITY));
        let mut translation = Translation {
            ignores_bounds: shared.is_some(),
            ..Translation::default()
        };
        let (rows, counts_steps) = self.automaton(path, wanted, &mut translation, span)?;

        let stage = self.add_stage(rows.len(), span);
        let mut goal = stage.in_some_row(&rows, |row| &row.accepts);
        if counts_steps {
            goal =
                goal | self.base.deadlock() & stage.in_some_row(&rows, |row| &row.accepts_for_ever);
        }
        let rejected = stage.in_some_row(&rows, |row| &row.rejects);
        self.follow(&stage, stage.next(&rows), true.into(), span);

        Ok(Until {
            to,
            negated: !wanted,
            ..Until::new(!rejected, goal)
        })
    }

    /// A condition that first holds when the path so far shows the formula true, and never holds on other paths.
    pub fn fulfilment(&mut self, path: &Arc<Path>, span: Span) -> Lower<Expr> {
        if let Some(until) = path.as_until()
            && until.hold.is_true()
            && until.is_reachability()
        {
            return Ok(until.goal);
        }
        if let Some(obstacle) = endless(path, true, &mut FxHashMap::default()) {
            let mistake = Diagnostic::new(
                codes::BAD_PROPERTY,
                "a reward cannot be counted along this formula",
            )
            .at(span, "no finite part of a path shows it true")
            .at(obstacle, "this must be watched for ever")
            .help("write `F goal` to count until a goal, or `C<=t` to count until a time");
            return Err(Arc::new(mistake));
        }
        let (rows, counts_steps) = self.automaton(path, true, &mut Translation::default(), span)?;

        // The path goes on after the formula has failed, so one more stage remembers that.
        let (stage, failed) = (self.add_stage(rows.len() + 1, span), rows.len() as f64);
        let has_failed = stage.value.equals(failed) | stage.in_some_row(&rows, |row| &row.rejects);
        let next = has_failed.choose(failed, stage.next(&rows));

        // As in PRISM, a deadlock takes the steps that the formula still needs on the spot, one for each unit of time.
        let is_stuck = if counts_steps {
            self.base.deadlock()
        } else {
            false.into()
        };
        self.follow(&stage, next.clone(), !&is_stuck, span);
        if !is_stuck.is_false() {
            let guard = is_stuck & next.differs(&stage.value);
            self.add_step(
                stage.module,
                Role::Rate,
                guard,
                vec![(stage.variable, next)],
                span,
            );
        }

        Ok(stage.in_some_row(&rows, |row| &row.accepts))
    }

    /// The automaton that shows the formula to have the value `wanted`, and whether it counts steps.
    fn automaton(
        &mut self,
        path: &Arc<Path>,
        wanted: bool,
        translation: &mut Translation,
        span: Span,
    ) -> Lower<(Vec<Row>, bool)> {
        let formula = self.translate(path, wanted, false, translation)?;
        let formulas = &mut translation.formulas;
        if formulas.atoms().iter().any(Expr::has_inputs) {
            return Err(Arc::new(refuse(
                "a nested path formula cannot hold another `P`, `S` or `R`",
                span,
            )));
        }
        let rows = formulas.automaton(formula).map_err(|TooLarge| {
            let message = format!(
                "this formula needs an automaton of more than {} states",
                limits::AUTOMATON_STATES
            );
            Diagnostic::new(codes::PAST_A_LIMIT, message)
                .at(span, "")
                .help("a monitor can count in a variable")
        })?;
        let counts_steps = formulas.count_steps();
        self.asked.counts_steps |= counts_steps;
        Ok((rows, counts_steps))
    }

    fn add_stage(&mut self, stages: usize, span: Span) -> Stage {
        let module = self.add_module("formula");
        let name = format!("{}.stage", self.model.modules[module.index()].name);
        let domain = Domain::Range {
            low: 0,
            high: stages as i32 - 1,
        };
        let variable = self.add_variable(name, module, domain, 0.0, span);

        Stage {
            module,
            variable,
            value: self.model.read(variable),
        }
    }

    /// Moves the automaton with each step that leaves a state which properties see, where `guard` holds.
    fn follow(&mut self, stage: &Stage, next: Expr, guard: Expr, span: Span) {
        let guard = self.time_has_passed(stage.module, span) & guard;
        self.add_step(
            stage.module,
            Role::Witness,
            guard,
            vec![(stage.variable, next)],
            span,
        );
    }

    /// `is_inner` says that the part is read from a later state than the first.
    fn translate(
        &mut self,
        path: &Arc<Path>,
        wanted: bool,
        is_inner: bool,
        out: &mut Translation,
    ) -> Lower<FormulaId> {
        let key = (Arc::as_ptr(path).addr(), wanted, is_inner);
        if let Some(id) = out.done.get(&key) {
            return Ok(*id);
        }
        let id = match &**path {
            Path::State(condition) => out.formulas.atom(if wanted {
                condition.clone()
            } else {
                !condition
            }),
            Path::Not(inner) => self.translate(inner, !wanted, is_inner, out)?,
            Path::Next(inner) => {
                let inner = self.translate(inner, wanted, true, out)?;
                out.formulas.add(Formula::Next(inner))
            }
            Path::All(parts) | Path::Any(parts) => {
                let parts = parts
                    .iter()
                    .map(|part| self.translate(part, wanted, is_inner, out))
                    .collect::<Lower<_>>()?;
                out.formulas
                    .add(if matches!(**path, Path::All(_)) == wanted {
                        Formula::All(parts)
                    } else {
                        Formula::Any(parts)
                    })
            }
            Path::Until { window, .. } if window.to < window.from => {
                out.formulas.atom((!wanted).into())
            }
            Path::Until {
                hold,
                goal,
                window,
                span,
            } => {
                let (left, right) = (
                    self.translate(hold, wanted, true, out)?,
                    self.translate(goal, wanted, true, out)?,
                );
                let window = if out.ignores_bounds {
                    Window::ALWAYS
                } else {
                    *window
                };
                let (from, to) = (window.from as u32, window.to as u32);
                match self.model.time {
                    Time::Continuous if window != Window::ALWAYS && is_inner => {
                        let message = "in continuous time, only the outermost operators of a formula can have a bound";
                        let mistake = Diagnostic::new(codes::UNSETTLED_FORMULA, message)
                            .at(*span, "this would need a new clock in every state");
                        return Err(Arc::new(
                            mistake.help("write a monitor, which starts its clock where you say"),
                        ));
                    }
                    Time::Continuous if window != Window::ALWAYS => {
                        self.timed(left, right, window, wanted, *span, out)
                    }
                    _ if wanted => out.formulas.add(Formula::Until {
                        hold: left,
                        goal: right,
                        from,
                        to: window.to.is_finite().then_some(to),
                    }),
                    _ => out.formulas.add(Formula::Release {
                        free: left,
                        keep: right,
                        from,
                        to,
                    }),
                }
            }
        };
        Ok(*out.done.entry(key).or_insert(id))
    }

    /// A window in continuous time, as conditions on which of its ends have passed. The operands are already negated if
    /// the whole is.
    fn timed(
        &mut self,
        left: FormulaId,
        right: FormulaId,
        window: Window,
        wanted: bool,
        span: Span,
        out: &mut Translation,
    ) -> FormulaId {
        let mut passed = |time: f64, opens: bool| {
            out.instants
                .entry((time.to_bits(), opens))
                .or_insert_with(|| self.add_instant(time, span))
                .clone()
        };
        let open = if window.from > 0.0 {
            passed(window.from, true)
        } else {
            true.into()
        };
        // The window closes a little late, so that time can pass in the state at its last instant.
        let late = if window.to.is_finite() {
            passed((window.to * (1.0 + INSTANT)).max(f64::MIN_POSITIVE), false)
        } else {
            false.into()
        };
        let formulas = &mut out.formulas;
        let (hold, goal) = if wanted {
            let (in_time, inside) = (formulas.atom(!&late), formulas.atom(open));
            (
                Formula::All(vec![in_time, left]),
                Formula::All(vec![in_time, inside, right]),
            )
        } else {
            let (late, early) = (formulas.atom(late), formulas.atom(!open));
            let kept = formulas.add(Formula::Any(vec![early, right]));
            let freed = formulas.add(Formula::All(vec![left, kept]));
            (Formula::All(vec![kept]), Formula::Any(vec![late, freed]))
        };
        let (hold, goal) = (formulas.add(hold), formulas.add(goal));
        formulas.add(Formula::Until {
            hold,
            goal,
            from: 0,
            to: None,
        })
    }

    /// A condition that turns true at a time, after all that the model does at that time.
    fn add_instant(&mut self, at: f64, span: Span) -> Expr {
        let module = self.add_module("deadline");
        let name = self.model.modules[module.index()].name.clone();
        let variable = self.add_variable(format!("{name}.passed"), module, Domain::Bool, 0.0, span);
        let passed = self.model.read(variable);
        let policy = Policy::While {
            guard: !&passed,
            resume: false,
            speed: 1.0.into(),
        };
        let clock = self.add_clock(Clock {
            name,
            module,
            delay: Distribution::Dirac { at }.into(),
            policy,
            span,
        });
        self.add_step(
            module,
            Role::Clock(clock),
            !&passed,
            vec![(variable, true.into())],
            span,
        );
        passed
    }
}
