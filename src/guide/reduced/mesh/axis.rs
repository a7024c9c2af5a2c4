//! The long counters of a model, and their knots. Knots crowd near the ends, the start and the goal.

use crate::guide::goal::linear_comparisons;
use crate::guide::reduced::Classifier;
use crate::guide::tuning::mesh::{LONGEST_COUNTER, REACH, SHORTEST_COUNTER};
use crate::model::{Expr, Table, VariableId};

pub struct Axis {
    pub variable: VariableId,
    /// The variable's value.
    value: Expr,
    /// In rising order.
    pub knots: Vec<f64>,
}

impl Axis {
    /// The coarsest axis of each long counter. Its knots are the ends, the start and what the property compares it with.
    pub fn all(full: &Classifier) -> Vec<Self> {
        let mut thresholds = Vec::new();
        for (terms, constant) in linear_comparisons([&full.won, &full.live]) {
            for (term, factor) in terms {
                thresholds.extend(term.as_variable().zip(Some((-constant / factor).round())));
            }
        }
        let largest = thresholds.iter().map(|it| it.1.abs()).fold(16.0, f64::max);

        let mut axes = Vec::new();
        for variable in full.model.variable_ids() {
            let value = full.model.read(variable);
            let start = full.model.variable(variable).start;
            let (low, high) = (value.bounds().low, value.bounds().high);
            let reach = REACH * largest.max(start.abs());
            let mut knots = match high - low > LONGEST_COUNTER {
                true => vec![-reach, 0.0, start, reach],
                false => vec![low, start, high],
            };
            let own = thresholds.iter().filter(|(id, _)| *id == variable);
            knots.extend(own.map(|(_, threshold)| threshold));
            knots.iter_mut().for_each(|it| *it = it.clamp(low, high));
            knots.sort_by(f64::total_cmp);
            knots.dedup();
            let axis = Self {
                variable,
                value,
                knots,
            };
            let is_long = (SHORTEST_COUNTER..=LONGEST_COUNTER).contains(&axis.length());
            axes.extend((axis.value.bounds().whole && is_long).then_some(axis));
        }
        axes
    }

    fn length(&self) -> f64 {
        self.knots[self.knots.len() - 1] - self.knots[0]
    }

    /// With about so many cells, and more next to the old knots.
    pub fn refined(&self, cells: f64) -> Self {
        let (widest, mut knots) = ((self.length() / cells).ceil(), vec![self.knots[0]]);
        for ends in self.knots.windows(2) {
            let mut knot = ends[0];
            while knot < ends[1] {
                let to_an_end = (knot - ends[0]).min(((ends[1] - knot) / 2.0).ceil());
                knot += widest.min(to_an_end).max(1.0);
                knots.push(knot);
            }
        }
        Self {
            variable: self.variable,
            value: self.value.clone(),
            knots,
        }
    }

    /// The last knot that is not above a value, and the share of the way from there to the next.
    pub fn cell(&self, value: f64) -> (usize, f64) {
        let below = self.knots.partition_point(|&knot| knot <= value).max(1) - 1;
        let share = |above: &f64| (value - self.knots[below]) / (above - self.knots[below]);
        (below, self.knots.get(below + 1).map_or(0.0, share).max(0.0))
    }

    /// A function of the cell, in terms of the state.
    pub fn table(&self, entry: impl Fn(usize, f64) -> f64) -> Expr {
        let first = self.knots[0];
        let cells = (0..=self.length() as u32).map(|step| self.cell(first + f64::from(step)));
        let table = Table::new(cells.map(|(below, share)| entry(below, share)).collect());
        Expr::lookup(&table, &self.value - first)
    }

    /// The knot below the state and the one above, each with its weight.
    pub fn sides(&self) -> [(Expr, Expr); 2] {
        let last = self.knots.len() - 1;
        let knot = |above: usize| self.table(|below, _| self.knots[(below + above).min(last)]);
        let share = self.table(|_, share| share);
        [(knot(0), Expr::from(1.0) - &share), (knot(1), share)]
    }
}
