//! The ways to reach a goal: which of them hold in a state, and which one a state is nearest to.

use super::target::GUIDE_STATES;
use crate::guide::{Composed, Goal};
use crate::halt::Halt;
use crate::jit::Function;
use crate::model::{Binary, Expr, Model, Until};

/// With more ways than this, paths are not told apart by the one that they are on.
const MOST_FOLLOWED: usize = 64;

pub struct Ways {
    pub names: Vec<String>,
    /// For each way, whether it holds.
    pub holding: Function,
    /// The way on which the most steps have been gained since the start, and their number.
    leading: Function,
}

impl Ways {
    /// The `named` conditions lend their names.
    pub fn of(model: &Model, until: &Until, named: &[(String, Expr)]) -> Result<Self, Halt> {
        // A path satisfies `G` by staying away from a goal, so it has no cause.
        let ways = if until.negated {
            vec![(String::new(), true.into())]
        } else {
            disjuncts(model, &until.goal, named)
        };
        let (names, goals): (Vec<String>, Vec<Expr>) = ways.into_iter().unzip();
        let (mut leader, mut most) = (Expr::from(0.0), Expr::from(0.0));
        if (2..=MOST_FOLLOWED).contains(&goals.len()) {
            for (index, goal) in goals.iter().enumerate() {
                let aim = Goal {
                    hold: until.hold.clone(),
                    goal: goal.clone(),
                    horizon: until.to,
                };
                let steps = Composed::new(model, &aim, GUIDE_STATES / goals.len())
                    .max_sum()
                    .unchecked();
                let gained = &steps - steps.evaluate(&model.start()).unwrap_or(0.0);
                leader = gained.greater(&most).choose(index as f64, leader);
                most = most.max(gained);
            }
        }
        Ok(Self {
            names,
            holding: Function::compile(&goals)?,
            leading: Function::compile(&[leader, most])?,
        })
    }

    pub fn leading(&self, state: &[f64]) -> [i32; 2] {
        let mut values = [0.0; 2];
        self.leading.call(state, &mut values);
        values.map(|value| value as i32)
    }
}

/// The ways to reach a goal, with their names. Disjuncts that make up one of the `named` conditions go by its name.
fn disjuncts(model: &Model, goal: &Expr, named: &[(String, Expr)]) -> Vec<(String, Expr)> {
    let mut rest = goal.unchecked().terms(Binary::Or);
    let whole = rest.len();
    let mut named: Vec<_> = named
        .iter()
        .map(|(name, label)| (name, label.unchecked().terms(Binary::Or)))
        .collect();
    named.sort_by_key(|(_, terms)| std::cmp::Reverse(terms.len()));
    let mut ways = Vec::new();
    for (name, terms) in named {
        if terms.len() < whole && !terms.is_empty() && terms.iter().all(|term| rest.contains(term))
        {
            rest.retain(|term| !terms.contains(term));
            ways.push((name.clone(), Expr::any(terms)));
        }
    }
    ways.extend(rest.into_iter().map(|term| (model.text(&term), term)));
    ways
}
