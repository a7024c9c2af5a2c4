//! A guess for states that were not solved: the logarithm of the chance as a sum of one piecewise linear function of each
//! feature.

mod features;
mod least_squares;
mod regression;

use rustc_hash::FxHashMap;

pub use self::features::{Changes, Features};
pub use self::regression::{Count, Counts};

use self::features::Shift;
use self::least_squares::Pieces;
use super::Target;
use crate::guide::tuning::potential::{LEAST_FACTOR, STEEPEST};
use crate::model::{Expr, Table, Transition};

/// The default is flat.
#[derive(Clone, Default)]
pub struct Potential {
    /// For each feature.
    pieces: Vec<Pieces>,
    /// For each period, which is some neighbouring slices of the time.
    pub slopes: Vec<Vec<f64>>,
}

impl Potential {
    /// The period of a position among so many times.
    pub fn period(&self, position: usize, times: usize) -> usize {
        position * self.slopes.len() / times
    }

    fn rise(&self, period: usize, feature: usize, from: f64, to: f64) -> f64 {
        let rise = |(slope, length): (usize, f64)| self.slopes[period][slope] * length;
        let pieces = self.pieces.get(feature).filter(|_| from != to);
        pieces.map_or(0.0, |pieces| pieces.overlaps(from, to).map(rise).sum())
    }

    /// Between two states, given by their features.
    pub fn ratio(&self, period: usize, from: &[f64], to: &[f64]) -> f64 {
        let rise = |feature: usize| self.rise(period, feature, from[feature], to[feature]);
        exp((0..from.len()).map(rise).sum())
    }

    pub fn ratio_of(&self, period: usize, change: &[Shift]) -> f64 {
        let rise = |it: &Shift| self.rise(period, it.feature, it.from.into(), it.to.into());
        exp(change.iter().map(rise).sum())
    }

    /// The first period's logarithm, in terms of the features.
    pub fn logarithm(&self, features: &[Expr]) -> Expr {
        Expr::sum(
            features
                .iter()
                .zip(&self.pieces)
                .flat_map(|(feature, pieces)| {
                    pieces.slopes().map(|slope| {
                        let (low, high) = pieces.ends(slope);
                        feature.max(low).min(high) * self.slopes[0][slope]
                    })
                }),
        )
    }

    /// The ratio for each transition, in terms of the state and the period.
    pub fn factors(&self, target: &Target, features: &Features, period: &Expr) -> Vec<Expr> {
        let mut tables: FxHashMap<(usize, Option<i64>), Table> = FxHashMap::default();
        let mut of_feature = |feature: usize, transition: &Transition| {
            let (knots, before) = (&self.pieces[feature].knots, &features.exprs[feature]);
            let (low, high) = (*knots.first()?, *knots.last()?);
            let after = Some(transition.after(before)).filter(|after| after != before)?;
            // A constant step has a table of ratios, whose ends stand for all values beyond them.
            let (terms, offset) = (&after - before).linear();
            let step = Some(offset).filter(|step| terms.is_empty() && step.abs() <= high - low);
            let margin = step.map_or(1.0, f64::abs).ceil();
            let (first, length) = (low - margin, high - low + 2.0 * margin + 1.0);
            let entry = |index: usize| {
                let (period, value) = (index / length as usize, first + index as f64 % length);
                match step {
                    Some(step) => exp(self.rise(period, feature, value, value + step)),
                    None => exp(self.rise(period, feature, low.midpoint(high), value)),
                }
            };
            let entries = (0..self.slopes.len() * length as usize).map(entry);
            let table = tables.entry((feature, step.map(|step| step as i64)));
            let table = table.or_insert_with(|| Table::new(entries.collect()));
            let column = |value: &Expr| (value - first).max(0.0).min(length - 1.0);
            let at = |value: &Expr| Expr::lookup(table, period * length + column(value));
            Some(step.map_or_else(|| at(&after) / at(before), |_| at(before)))
        };
        let factor = |transition: &Transition| {
            let parts = (0..self.pieces.len()).filter_map(|it| of_feature(it, transition));
            // The bounds come first, so that they replace a NaN.
            Expr::from(exp(STEEPEST)).min(Expr::from(LEAST_FACTOR).max(Expr::product(parts)))
        };
        target.transitions.iter().map(factor).collect()
    }
}

fn exp(exponent: f64) -> f64 {
    libm::exp(exponent.clamp(-STEEPEST, STEEPEST))
}
