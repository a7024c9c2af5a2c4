//! Path formulas, with every temporal operator written in terms of "until" and "next".

use std::sync::Arc;

use super::lowerer::{Env, Lower, Lowerer};
use super::value::Value;
use crate::model::{Expr, Time, Until, number};
use crate::source::{Diagnostic, Span, codes};
use crate::syntax::tree::{self, Bound, Sign, Temporal};

/// Two times that differ by less than this share are one instant. Sums of fixed delays round by less.
pub const INSTANT: f64 = 1e-12;

pub enum Path {
    State(Expr),
    Not(Arc<Path>),
    All(Vec<Arc<Path>>),
    Any(Vec<Arc<Path>>),
    Next(Arc<Path>),
    Until {
        hold: Arc<Path>,
        goal: Arc<Path>,
        window: Window,
        span: Span,
    },
}

/// Both ends count. It is empty if `to < from`.
#[derive(Clone, Copy, PartialEq)]
pub struct Window {
    pub from: f64,
    pub to: f64,
}

impl Window {
    pub const ALWAYS: Self = Self {
        from: 0.0,
        to: f64::INFINITY,
    };
}

impl Path {
    fn negation(path: &Arc<Path>) -> Arc<Path> {
        Arc::new(match &**path {
            Path::State(condition) => Path::State(!condition),
            _ => Path::Not(path.clone()),
        })
    }

    fn both(a: Arc<Path>, b: Arc<Path>) -> Arc<Path> {
        Arc::new(match (&*a, &*b) {
            (Path::State(a), Path::State(b)) => Path::State(a & b),
            _ => Path::All(vec![a, b]),
        })
    }

    pub fn equivalence(a: Arc<Path>, b: Arc<Path>) -> Arc<Path> {
        Arc::new(Path::Any(vec![
            Path::both(Path::negation(&a), Path::negation(&b)),
            Path::both(a, b),
        ]))
    }

    /// The formula as one question, if it needs no automaton.
    pub fn as_until(&self) -> Option<Until> {
        match self {
            Path::State(goal) => Some(Until {
                to: 0.0,
                ..Until::new(false.into(), goal.clone())
            }),
            Path::Not(path) => path.as_until().map(|until| Until {
                negated: !until.negated,
                ..until
            }),
            Path::Next(path) => path.as_until().map(|until| Until {
                skip: until.skip + 1,
                ..until
            }),
            Path::Until {
                hold, goal, window, ..
            } => match (&**hold, &**goal) {
                (Path::State(hold), Path::State(goal)) => Some(Until {
                    from: window.from,
                    to: window.to,
                    ..Until::new(hold.clone(), goal.clone())
                }),
                _ => None,
            },
            Path::All(_) | Path::Any(_) => None,
        }
    }
}

impl Lowerer<'_> {
    pub fn path_of(&mut self, value: Value, env: &Env, span: Span) -> Lower<Arc<Path>> {
        match value {
            Value::Path(path) => Ok(path),
            other => Ok(Arc::new(Path::State(self.scalar_of(other, env, span)?.0))),
        }
    }

    pub fn path_formula(&mut self, written: &tree::Expr, env: &Env) -> Lower<Arc<Path>> {
        let value = self.value(written, env)?;
        self.path_of(value, env, written.span)
    }

    pub fn temporal(&mut self, temporal: &Temporal, env: &Env) -> Lower<Value> {
        let span = temporal.letter.span;
        let Some(right) = &temporal.right else {
            return self.misfit(env, span);
        };
        let monitors = self.asked.monitors_named;
        let always = Arc::new(Path::State(true.into()));
        let left = temporal
            .left
            .as_ref()
            .map_or(Ok(always), |left| self.path_formula(left, env))?;
        let (right, window) = (
            self.path_formula(right, env)?,
            self.window(&temporal.bound, env)?,
        );
        if self.asked.monitors_named > monitors {
            let mistake = Diagnostic::new(
                codes::BAD_MONITOR,
                "a monitor follows a path from its start, so it cannot stand under a temporal operator",
            );
            return self.fail(
                env,
                mistake
                    .at(span, "")
                    .help("put the deadline or the condition into the monitor"),
            );
        }
        let until = |hold, goal| {
            Arc::new(Path::Until {
                hold,
                goal,
                window,
                span,
            })
        };
        let not = Path::negation;
        Ok(Value::Path(match temporal.letter.text.as_str() {
            "X" => Arc::new(Path::Next(right)),
            "G" => not(&until(left, not(&right))),
            "W" => not(&until(
                Path::both(left.clone(), not(&right)),
                Path::both(not(&left), not(&right)),
            )),
            "R" => not(&until(not(&left), not(&right))),
            _ => until(left, right),
        }))
    }

    /// A time, which in discrete time is a number of steps.
    pub fn time(&mut self, written: &tree::Expr, env: &Env) -> Lower<f64> {
        let time = self.constant(written, env, "a time bound")?;
        let demand = match self.model.time {
            _ if time.is_nan() || time < 0.0 => "a time bound must be 0 or more",
            Time::Discrete if time.is_finite() && time.fract() != 0.0 => {
                "a `dtmc` counts steps, so a time bound must be whole"
            }
            _ => return Ok(time),
        };
        self.fail(
            env,
            Diagnostic::new(codes::BAD_BOUND, demand)
                .at(written.span, format!("this is {}", number(time))),
        )
    }

    pub fn finite_time(&mut self, written: &tree::Expr, env: &Env) -> Lower<f64> {
        match self.time(written, env)? {
            f64::INFINITY => self.fail(
                env,
                Diagnostic::new(codes::BAD_BOUND, "this time must be finite").at(written.span, ""),
            ),
            time => Ok(time),
        }
    }

    pub fn window(&mut self, bound: &Option<Bound>, env: &Env) -> Lower<Window> {
        let (sign, time) = match bound {
            None => return Ok(Window::ALWAYS),
            Some(Bound::Compare(sign @ (Sign::Less | Sign::LessEqual), time)) => {
                (sign, self.time(time, env)?)
            }
            Some(Bound::Compare(sign, time)) => (sign, self.finite_time(time, env)?),
            Some(Bound::Window(first, last)) => {
                let (from, to) = (self.finite_time(first, env)?, self.time(last, env)?);
                if to < from {
                    let mistake =
                        Diagnostic::new(codes::BAD_BOUND, "this window ends before it starts");
                    let label = format!("it runs from {} to {}", number(from), number(to));
                    return self.fail(env, mistake.at(first.span.to(last.span), label));
                }
                return Ok(Window { from, to });
            }
        };
        // In continuous time, only a fixed delay can make one instant matter.
        let (before, after) = match self.model.time {
            Time::Discrete => (time - 1.0, time + 1.0),
            Time::Continuous if time == 0.0 => (-1.0, 0.0),
            Time::Continuous if self.model.is_markov() || time.is_infinite() => (time, time),
            Time::Continuous => (time * (1.0 - 10.0 * INSTANT), time * (1.0 + 10.0 * INSTANT)),
        };
        Ok(match sign {
            Sign::Less => Window {
                to: before,
                ..Window::ALWAYS
            },
            Sign::LessEqual => Window {
                to: time,
                ..Window::ALWAYS
            },
            Sign::Greater => Window {
                from: after,
                ..Window::ALWAYS
            },
            Sign::GreaterEqual => Window {
                from: time,
                ..Window::ALWAYS
            },
            _ => Window {
                from: time,
                to: time,
            },
        })
    }
}
