//! Numbers the ways to spread a group's processes over their local states, without gaps.
//!
//! With `c[v]` processes in the local states up to `v`, the number is the sum of `binomial(c[v] + v, v + 1)`: the
//! combinatorial number system. Several `c[v]` are summed at once, as the digits of one number that indexes a table.

use super::groups::{Group, local_states};
use crate::model::{Expr, Model, Table, VariableId};

const MOST_ENTRIES: usize = 1 << 14;

fn binomial(n: usize, k: usize) -> f64 {
    if k > n {
        0.0
    } else {
        (1..=k.min(n - k)).fold(1.0, |product, i| {
            (product * (n + 1 - i) as f64 / i as f64).round()
        })
    }
}

/// The position of a process's state among its local states.
fn local_code(model: &Model, process: &[VariableId]) -> Expr {
    process.iter().fold(0.0.into(), |code: Expr, &id| {
        code * local_states(model, &[id])
            + (model.read(id) - model.variable(id).domain.bounds().low)
    })
}

impl Group {
    /// The number of ways.
    pub fn spreads(&self, model: &Model) -> f64 {
        binomial(
            self.members.len() + local_states(model, &self.members[0]) as usize - 1,
            self.members.len(),
        )
    }

    pub fn rank(&self, model: &Model) -> Expr {
        let (base, locals) = (
            self.members.len() + 1,
            local_states(model, &self.members[0]) as usize,
        );
        let digits = MOST_ENTRIES.ilog(base).max(1) as usize;
        let thresholds: Vec<usize> = (0..locals - 1).collect();
        Expr::sum(thresholds.chunks(digits).map(|thresholds| {
            let places = || {
                thresholds
                    .iter()
                    .zip(0..)
                    .map(|(&threshold, digit)| (threshold, base.pow(digit)))
            };
            let counted = |local: usize| {
                places()
                    .filter(|&(threshold, _)| local <= threshold)
                    .map(|(_, place)| place as f64)
                    .sum()
            };
            let ranked = |counts: usize| {
                places()
                    .map(|(threshold, place)| {
                        binomial(counts / place % base + threshold, threshold + 1)
                    })
                    .sum()
            };
            let counted = Table::new((0..locals).map(counted).collect());
            let counts = Expr::sum(
                self.members
                    .iter()
                    .map(|process| Expr::lookup(&counted, local_code(model, process))),
            );
            Expr::lookup(
                &Table::new((0..base.pow(thresholds.len() as u32)).map(ranked).collect()),
                counts,
            )
        }))
    }
}
