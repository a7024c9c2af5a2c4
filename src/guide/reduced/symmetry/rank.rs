//! Numbers a group's occupancy vectors, which say how many processes are in each local state, without gaps.
//!
//! With `c[v]` processes in the local states up to `v`, the number is the sum of `binomial(c[v] + v, v + 1)`: the
//! combinatorial number system. Several `c[v]` are summed at once, as the digits of one number that indexes a table.

use super::groups::local_states;
use crate::analysis::symmetry::{Group, Process};
use crate::guide::tuning::symmetry::MOST_RANK_ENTRIES;
use crate::model::{Expr, Model, Table};

fn binomial(n: usize, k: usize) -> f64 {
    let next = |product: f64, i: usize| (product * (n + 1 - i) as f64 / i as f64).round();
    n.checked_sub(k)
        .map_or(0.0, |rest| (1..=k.min(rest)).fold(1.0, next))
}

/// The position of a process's state among its local states.
fn local_code(model: &Model, process: &Process) -> Expr {
    process.iter().fold(0.0.into(), |code: Expr, &id| {
        let low = model.variable(id).domain.bounds().low;
        code * local_states(model, &[id]) + (model.read(id) - low)
    })
}

impl Group {
    /// The number of occupancy vectors.
    pub fn occupancies(&self, model: &Model) -> f64 {
        let locals = local_states(model, &self.members[0]) as usize;
        binomial(self.members.len() + locals - 1, self.members.len())
    }

    pub fn rank(&self, model: &Model) -> Expr {
        let base = self.members.len() + 1;
        let locals = local_states(model, &self.members[0]) as usize;
        let thresholds: Vec<usize> = (0..locals - 1).collect();
        let digits = MOST_RANK_ENTRIES.ilog(base).max(1) as usize;
        Expr::sum(thresholds.chunks(digits).map(|thresholds| {
            let places = || thresholds.iter().zip((0..).map(|digit| base.pow(digit)));
            let counted = |local: usize| {
                let above = places().filter(|&(&v, _)| local <= v);
                above.map(|(_, place)| place as f64).sum()
            };
            let ranked = |counts: usize| {
                let terms = places().map(|(v, place)| binomial(counts / place % base + v, v + 1));
                terms.sum()
            };
            let counted = Table::new((0..locals).map(counted).collect());
            let ranked = Table::new((0..base.pow(thresholds.len() as u32)).map(ranked).collect());
            let count = |process: &Process| Expr::lookup(&counted, local_code(model, process));
            Expr::lookup(&ranked, Expr::sum(self.members.iter().map(count)))
        }))
    }
}
