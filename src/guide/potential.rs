//! A guess for states that were not solved: the logarithm of the chance as a sum of one piecewise linear function of each
//! of some traits of the state.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use super::Target;
use super::goal::{compared, distance};
use crate::jit::Function;
use crate::model::{Expr, Table, Transition, postorder};
use crate::source::Diagnostic;

/// The most traits beside the variables, and the most operations in one.
const MOST_DERIVED: usize = 48;
const LARGEST_TRAIT: u32 = 256;

/// No ratio's logarithm is believed beyond this.
const STEEPEST: f64 = 300.0;

/// A fit is too rough to rule a transition out.
const LEAST_FACTOR: f64 = 0.02;

/// A trait, with its values before and after.
pub type Change = (usize, i32, i32);

/// Whole numbers that describe a state: its variables, the numbers that the formula compares, the distance from the
/// goal, and the guards that tie variables together.
#[derive(Clone)]
pub struct Traits {
    exprs: Vec<Expr>,
    function: Arc<Function>,
}

/// The pieces of one trait's function. The first and the last go on for ever.
#[derive(Clone, Default)]
pub struct Pieces {
    /// Their ends, rising. Empty if the trait has no function.
    pub knots: Vec<f64>,
    /// The position of the first slope.
    pub first: usize,
}

/// The default is flat.
#[derive(Clone, Default)]
pub struct Potential {
    pub pieces: Vec<Pieces>,
    /// For each period, which is some neighbouring slices of the time.
    pub slopes: Vec<Vec<f64>>,
}

impl Traits {
    pub fn of(aim: &Target) -> Result<Self, Diagnostic> {
        let (goal, hold) = (aim.until.goal.unchecked(), aim.until.hold.unchecked());
        let guards = aim
            .transitions
            .iter()
            .map(|transition| transition.guard().unchecked());
        let derived = [distance(&goal)]
            .into_iter()
            .chain(compared(&goal))
            .chain(compared(&hold))
            .chain(guards);
        let mut seen = FxHashSet::default();
        let is_useful = |expr: &Expr| {
            expr.size() <= LARGEST_TRAIT && expr.variables().len() > 1 && seen.insert(expr.clone())
        };
        let variables = aim.model.variable_ids().map(|id| aim.model.read(id));
        let exprs = variables.chain(derived.filter(is_useful).take(MOST_DERIVED));
        Self::new(exprs.filter(|expr| expr.bounds().whole).collect())
    }

    pub fn new(exprs: Vec<Expr>) -> Result<Self, Diagnostic> {
        Ok(Self {
            function: Arc::new(Function::compile(&exprs)?),
            exprs,
        })
    }

    pub fn exprs(&self) -> &[Expr] {
        &self.exprs
    }

    /// For each trait, the first that looks like it: the same but for which of the goal's variables of one range it reads.
    pub fn likes(&self, aim: &Target) -> Vec<usize> {
        let (in_goal, mut firsts) = (aim.until.goal.variables(), FxHashMap::default());
        let like = |(number, expr): (usize, &Expr)| {
            let mut shape = FxHasher::default();
            for part in postorder([expr]) {
                match part.as_variable().filter(|id| in_goal.contains(id)) {
                    Some(id) => aim.model.variable(id).domain.hash(&mut shape),
                    None => part.kind().hash_operator(&mut shape),
                }
            }
            *firsts.entry(shape.finish()).or_insert(number)
        };
        self.exprs.iter().enumerate().map(like).collect()
    }

    pub fn measure(&self, state: &[f64], values: &mut Vec<f64>) {
        values.resize(self.exprs.len(), 0.0);
        self.function.call(state, values);
    }

    pub fn at(&self, state: &[f64]) -> Vec<f64> {
        let mut values = Vec::new();
        self.measure(state, &mut values);
        values
    }
}

impl Pieces {
    pub fn count(&self) -> usize {
        self.knots.len().saturating_sub(1)
    }

    /// How far a change goes within each piece, by the position of its slope.
    pub fn overlaps(&self, from: f64, to: f64) -> impl Iterator<Item = (usize, f64)> {
        let inner = self.knots.get(1..self.count()).unwrap_or_default();
        let overlap = move |piece: usize| {
            let start = piece
                .checked_sub(1)
                .map_or(f64::NEG_INFINITY, |knot| inner[knot]);
            let end = inner.get(piece).copied().unwrap_or(f64::INFINITY);
            (
                self.first + piece,
                to.clamp(start, end) - from.clamp(start, end),
            )
        };
        let (first, last) = (
            inner.partition_point(|&knot| knot <= from.min(to)),
            inner.partition_point(|&knot| knot < from.max(to)),
        );
        (first..=last).take(self.count()).map(overlap)
    }
}

impl Potential {
    pub fn period(&self, position: usize, times: usize) -> usize {
        position * self.slopes.len() / times
    }

    fn rise(&self, period: usize, number: usize, from: f64, to: f64) -> f64 {
        let Some(pieces) = self.pieces.get(number).filter(|_| from != to) else {
            return 0.0;
        };
        pieces
            .overlaps(from, to)
            .map(|(slope, length)| self.slopes[period][slope] * length)
            .sum()
    }

    /// Between two states, given by their traits.
    pub fn ratio(&self, period: usize, from: &[f64], to: &[f64]) -> f64 {
        exp((0..from.len())
            .map(|number| self.rise(period, number, from[number], to[number]))
            .sum())
    }

    pub fn ratio_of(&self, period: usize, changes: &[Change]) -> f64 {
        exp(changes
            .iter()
            .map(|&(number, from, to)| self.rise(period, number, from.into(), to.into()))
            .sum())
    }

    /// The ratio for each transition, in terms of the state and the period.
    pub fn factors(&self, aim: &Target, traits: &Traits, period: &Expr) -> Vec<Expr> {
        let mut tables: FxHashMap<(usize, Option<i64>), Table> = FxHashMap::default();
        let mut of_trait = |number: usize, before: &Expr, after: Expr| {
            let pieces = self
                .pieces
                .get(number)
                .filter(|pieces| pieces.count() > 0 && after != *before)?;
            let (low, high) = (pieces.knots[0], pieces.knots[pieces.count()]);
            // A constant step has a table of ratios, whose ends stand for all values beyond them.
            let (terms, offset) = (&after - before).linear();
            let step = Some(offset).filter(|step| terms.is_empty() && step.abs() <= high - low);
            let margin = step.map_or(1.0, f64::abs).ceil();
            let (first, length) = (low - margin, high - low + 2.0 * margin + 1.0);
            let table = tables
                .entry((number, step.map(|step| step as i64)))
                .or_insert_with(|| {
                    let entry = |period: usize, value: f64| match step {
                        Some(step) => exp(self.rise(period, number, value, value + step)),
                        None => exp(self.rise(period, number, low.midpoint(high), value)),
                    };
                    let row = |period| {
                        (0..length as usize).map(move |index| entry(period, first + index as f64))
                    };
                    Table::new((0..self.slopes.len()).flat_map(row).collect())
                });
            let at = |value: &Expr| {
                Expr::lookup(
                    table,
                    period * length + (value - first).max(0.0).min(length - 1.0),
                )
            };
            Some(if step.is_some() {
                at(before)
            } else {
                at(&after) / at(before)
            })
        };
        let factor = |transition: &Transition| {
            let parts = traits.exprs.iter().enumerate();
            let parts = parts
                .filter_map(|(number, before)| of_trait(number, before, transition.after(before)));
            // The bounds come first, so that they replace a NaN.
            Expr::from(exp(STEEPEST)).min(Expr::from(LEAST_FACTOR).max(Expr::product(parts)))
        };
        aim.transitions.iter().map(factor).collect()
    }
}

pub fn exp(exponent: f64) -> f64 {
    libm::exp(exponent.clamp(-STEEPEST, STEEPEST))
}
