//! Ranges that the variables never leave from some state on, found by interval arithmetic.
//!
//! They prove that a goal is out of reach without exploring a single state, so they serve infinite models too.

use crate::model::{Bounds, Expr, Facts, Model, Transition, postorder};

/// A range that has grown this often is taken to reach the variable's limit on that side.
const PATIENCE: u8 = 2;

/// A part that many transitions share is visited for each. The search gives up when it has made this many visits, and
/// so many more for each distinct part.
const FREE_VISITS: usize = 1_000_000;
const VISITS_FOR_A_PART: usize = 100;

/// One range for each variable.
#[derive(Clone, Debug)]
pub struct Ranges(Vec<Bounds>);

impl Ranges {
    /// Holds every state that a path from `state` can reach, or is `None` as soon as `ends` may hold in one.
    /// Paths go on only where `open` holds.
    pub fn avoiding(
        model: &Model,
        transitions: &[Transition],
        state: &[f64],
        open: &Expr,
        ends: &Expr,
    ) -> Option<Self> {
        let first = |(variable, &value): (&crate::model::Variable, &f64)| match variable.flow {
            Some(_) => variable.domain.bounds(),
            None => Bounds {
                whole: variable.domain.bounds().whole,
                ..Bounds::real(value, value)
            },
        };
        let mut ranges = Self(model.variables.iter().zip(state).map(first).collect());
        let mut growths = vec![[0u8; 2]; state.len()];
        let open = open.unchecked();
        let all_parts = postorder(transitions.iter().flat_map(read_by)).len();
        let mut visits_left = FREE_VISITS + VISITS_FOR_A_PART * all_parts;
        // Each round but the last widens something. Giving up after some keeps the cost linear.
        for _ in 0..24 {
            if ranges.of(model, ends).high != 0.0 {
                return None;
            }
            let mut grown = false;
            for transition in transitions {
                let guard = transition.guard().unchecked()
                    & if open.size() < 200 {
                        open.clone()
                    } else {
                        true.into()
                    };
                let parts = postorder(read_by(transition).chain([&guard]));
                visits_left = visits_left.checked_sub(parts.len())?;
                let mut facts = ranges.facts(model, &parts);
                facts.assume(&guard);
                if facts.is_contradictory() || facts.range(&transition.weight).single() == Some(0.0)
                {
                    continue;
                }
                let mut narrow = facts.narrower();
                for (id, value) in &transition.updates {
                    let (limits, new) = (model.variable(*id).domain.bounds(), narrow(value).1);
                    let (range, growths) = (&mut ranges.0[id.index()], &mut growths[id.index()]);
                    if new.low.max(limits.low) < range.low {
                        growths[0] += 1;
                        (range.low, grown) = (
                            if growths[0] > PATIENCE {
                                limits.low
                            } else {
                                new.low.max(limits.low)
                            },
                            true,
                        );
                    }
                    if new.high.min(limits.high) > range.high {
                        growths[1] += 1;
                        (range.high, grown) = (
                            if growths[1] > PATIENCE {
                                limits.high
                            } else {
                                new.high.min(limits.high)
                            },
                            true,
                        );
                    }
                }
            }
            if !grown {
                return Some(ranges);
            }
        }
        None
    }

    pub fn contain(&self, state: &[f64]) -> bool {
        self.0
            .iter()
            .zip(state)
            .all(|(range, &value)| range.low <= value && value <= range.high)
    }

    /// The ranges of the variables that an expression reads, where they are narrower than declared: `x stays in 0..3`.
    pub fn text(&self, model: &Model, expr: &Expr) -> Vec<String> {
        let narrower = expr
            .variables()
            .into_iter()
            .filter(|id| self.0[id.index()] != model.variable(*id).domain.bounds());
        let describe = |id: crate::model::VariableId| {
            let (variable, range) = (model.variable(id), self.0[id.index()]);
            match range.single() {
                Some(value) => format!("`{}` stays {}", variable.name, variable.show(value)),
                None => {
                    format!(
                        "`{}` stays in {}..{}",
                        variable.name,
                        variable.show(range.low),
                        variable.show(range.high)
                    )
                }
            }
        };
        narrower.map(describe).collect()
    }

    fn facts(&self, model: &Model, parts: &[&Expr]) -> Facts {
        let mut facts = Facts::default();
        for id in parts.iter().filter_map(|part| part.as_variable()) {
            facts.restrict(
                &model.read(id),
                self.0[id.index()].low,
                self.0[id.index()].high,
            );
        }
        facts
    }

    fn of(&self, model: &Model, expr: &Expr) -> Bounds {
        self.facts(model, &postorder([expr])).range(expr)
    }
}

fn read_by(transition: &Transition) -> impl Iterator<Item = &Expr> {
    let values = transition.updates.iter().map(|update| &update.1);
    values.chain([&transition.weight])
}
