//! A guess for the states beyond a region: the logarithm of the chance as a sum of one piecewise linear function of
//! each variable, fitted by least squares to the ratios along the region's edges.

use rustc_hash::FxHashMap;

use super::super::FLOOR;
use super::super::graph::{FIRST, WON};
use super::Region;
use crate::model::{Expr, Table, Transition, VariableId};
use crate::numeric::{Cut, Effort};

/// A timed guess has this many fits, each for some neighbouring slices.
const PERIODS: usize = 12;
const MOST_PIECES: usize = 16;
const MOST_SLOPES: usize = 192;
const WIDEST_RANGE: f64 = 16384.0;

/// The weights of the wishes that neighbouring slopes be alike, and that slopes be zero, against the data's mean.
const SMOOTHNESS: f64 = 1e-3;
const FLATNESS: f64 = 1e-6;

/// No ratio's logarithm is believed beyond this.
const STEEPEST: f64 = 300.0;

/// A variable, with its values before and after.
type Change = (usize, i32, i32);

/// The different changes that edges make. Many edges share one.
#[derive(Default)]
pub struct Changes {
    list: Vec<Vec<Change>>,
    numbers: FxHashMap<Vec<Change>, u32>,
    scratch: Vec<Change>,
}

impl Changes {
    pub fn kind(&mut self, changes: impl Iterator<Item = (usize, f64, f64)>) -> u32 {
        self.scratch.clear();
        let whole = changes.map(|(variable, from, to)| (variable, from as i32, to as i32));
        self.scratch.extend(whole.filter(|(_, from, to)| from != to));
        if let Some(&number) = self.numbers.get(&self.scratch) {
            return number;
        }
        self.list.push(self.scratch.clone());
        self.numbers.insert(self.scratch.clone(), self.list.len() as u32 - 1);
        self.list.len() as u32 - 1
    }
}

/// The pieces of one variable's function. The first and the last go on for ever.
#[derive(Clone, Copy, Default)]
struct Pieces {
    low: f64,
    high: f64,
    width: f64,
    count: usize,
    /// The position of the first slope.
    first: usize,
}

impl Pieces {
    /// How far a change goes within each piece.
    fn overlaps(self, from: f64, to: f64) -> impl Iterator<Item = (usize, f64)> {
        let piece = move |value: f64| (((value - self.low) / self.width) as usize).min(self.count.saturating_sub(1));
        let overlap = move |piece: usize| {
            let start = if piece == 0 { f64::NEG_INFINITY } else { self.low + piece as f64 * self.width };
            let end = if piece + 1 == self.count { f64::INFINITY } else { self.low + (piece + 1) as f64 * self.width };
            (self.first + piece, to.clamp(start, end) - from.clamp(start, end))
        };
        (piece(from.min(to))..=piece(from.max(to))).take(self.count).map(overlap)
    }
}

/// The default is flat.
#[derive(Clone, Default)]
pub struct Potential {
    pieces: Vec<Pieces>,
    /// For each period.
    slopes: Vec<Vec<f64>>,
}

impl Potential {
    pub fn period(&self, position: usize, times: usize) -> usize {
        position * self.slopes.len() / times
    }

    fn rise(&self, period: usize, variable: usize, from: f64, to: f64) -> f64 {
        let Some(pieces) = self.pieces.get(variable).filter(|_| from != to) else { return 0.0 };
        pieces.overlaps(from, to).map(|(slope, length)| self.slopes[period][slope] * length).sum()
    }

    pub fn ratio(&self, period: usize, from: &[f64], to: &[f64]) -> f64 {
        exp((0..from.len()).map(|variable| self.rise(period, variable, from[variable], to[variable])).sum())
    }

    /// For each period, the ratio for each kind of change.
    pub fn ratios(&self, changes: &Changes) -> Vec<Vec<f64>> {
        let ratio = |period: usize, kind: &Vec<Change>| {
            exp(kind.iter().map(|&(variable, from, to)| self.rise(period, variable, from.into(), to.into())).sum())
        };
        (0..self.slopes.len()).map(|period| changes.list.iter().map(|kind| ratio(period, kind)).collect()).collect()
    }

    /// The ratio for each transition, in terms of the state and the period.
    pub fn factors(&self, aim: &super::Aim, period: &Expr) -> Vec<Expr> {
        let mut tables: FxHashMap<(usize, Option<i64>), Table> = FxHashMap::default();
        let mut of_update = |id: VariableId, value: &Expr| {
            let variable = id.index();
            let Some(pieces) = self.pieces.get(variable).filter(|pieces| pieces.count > 0) else { return 1.0.into() };
            // A constant step has a table of ratios, whose ends stand for all values beyond them.
            let step = value.offset_from(id).filter(|step| step.abs() <= WIDEST_RANGE);
            let margin = step.map_or(0.0, f64::abs).ceil();
            let (low, length) = (pieces.low - margin, pieces.high - pieces.low + 2.0 * margin + 1.0);
            let table = tables.entry((variable, step.map(|step| step as i64))).or_insert_with(|| {
                let entry = |period: usize, value: f64| match step {
                    Some(step) => exp(self.rise(period, variable, value, value + step)),
                    None => exp(self.rise(period, variable, pieces.low.midpoint(pieces.high), value)),
                };
                let row = |period| (0..length as usize).map(move |index| entry(period, low + index as f64));
                Table::new((0..self.slopes.len()).flat_map(row).collect())
            });
            let at = |value: Expr| Expr::lookup(table, period * length + (value - low).max(0.0).min(length - 1.0));
            if step.is_some() { at(aim.model.read(id)) } else { at(value.unchecked()) / at(aim.model.read(id)) }
        };
        let factor = |transition: &Transition| {
            Expr::product(transition.updates.iter().map(|(id, value)| of_update(*id, value)))
                .max(exp(-STEEPEST))
                .min(exp(STEEPEST))
        };
        aim.transitions.iter().map(factor).collect()
    }
}

fn exp(exponent: f64) -> f64 {
    libm::exp(exponent.clamp(-STEEPEST, STEEPEST))
}

impl Region<'_> {
    pub(super) fn fit(&self, effort: &mut Effort) -> Result<Potential, Cut> {
        let pieces = pieces(&self.changes, self.layout.variables());
        let count = pieces.last().map_or(0, |last| last.first + last.count);
        let times = self.slices.times.len();
        let periods = times.min(PERIODS);
        // For each period and kind of change: the weight of its edges, and the same times their ratios.
        let mut sums = vec![vec![(0.0, 0.0); self.changes.list.len()]; periods];
        let chance = self.chance().max(FLOOR);
        for (position, (jumps, values)) in self.jumps.iter().zip(&self.values).enumerate() {
            let sums = &mut sums[position * periods / times];
            for node in (FIRST..self.graph.nodes()).filter(|&node| values[node] > FLOOR) {
                // The root gives a say to the rim of the region, where the guess will be used.
                let weight = (jumps[node] * (values[node] / chance)).sqrt();
                for index in self.graph.span(node) {
                    let edge = self.graph.edges[index];
                    if edge.to as usize >= FIRST || edge.to as usize == WON && self.aim.is_reaching() {
                        let sum = &mut sums[self.kinds[index] as usize];
                        sum.0 += weight * edge.chance;
                        sum.1 += weight * edge.chance * (values[edge.to as usize] / values[node]);
                    }
                }
            }
        }
        let mut slopes = Vec::new();
        for sums in sums {
            effort.spend(count.pow(3) / 4 + 100 * sums.len())?;
            slopes.push(least_squares(&pieces, count, &self.changes, &sums));
        }
        Ok(Potential { pieces, slopes })
    }
}

fn pieces(changes: &Changes, variables: usize) -> Vec<Pieces> {
    let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); variables];
    for &(variable, from, to) in changes.list.iter().flatten() {
        let (low, high) = &mut ranges[variable];
        (*low, *high) = (low.min(from.min(to).into()), high.max(from.max(to).into()));
    }
    let length = |&(low, high): &(f64, f64)| {
        if (1.0..=WIDEST_RANGE).contains(&(high - low)) { (high - low) as usize } else { 0 }
    };
    let slopes = |most: usize| ranges.iter().map(|range| length(range).min(most)).sum::<usize>();
    let most =
        (1..=MOST_PIECES).rev().find(|&most| slopes(most) <= MOST_SLOPES).unwrap_or(usize::from(variables <= 1024));
    let mut first = 0;
    let of_range = |range: &(f64, f64)| {
        let count = length(range).min(most);
        first += count;
        Pieces { low: range.0, high: range.1, width: (range.1 - range.0) / count as f64, count, first: first - count }
    };
    ranges.iter().map(of_range).collect()
}

fn least_squares(pieces: &[Pieces], count: usize, changes: &Changes, sums: &[(f64, f64)]) -> Vec<f64> {
    let (mut matrix, mut right) = (vec![vec![0.0; count]; count], vec![0.0; count]);
    let mut lengths = Vec::new();
    for (kind, &(plain, biased)) in changes.list.iter().zip(sums).filter(|(_, sum)| sum.0 > 0.0 && sum.1 > 0.0) {
        let (weight, rise) = (plain.sqrt() * biased.sqrt(), libm::log(biased / plain));
        lengths.clear();
        lengths.extend(kind.iter().flat_map(|&(variable, from, to)| pieces[variable].overlaps(from.into(), to.into())));
        for &(row, length) in &lengths {
            right[row] += weight * length * rise;
            lengths.iter().for_each(|&(column, other)| matrix[row][column] += weight * length * other);
        }
    }
    let mean = |matrix: &[Vec<f64>], slopes: std::ops::Range<usize>| {
        slopes.clone().map(|k| matrix[k][k]).sum::<f64>() / slopes.len() as f64
    };
    let flatness = FLATNESS * mean(&matrix, 0..count) + FLOOR;
    for pieces in pieces.iter().filter(|pieces| pieces.count > 1) {
        let smoothness = SMOOTHNESS * mean(&matrix, pieces.first..pieces.first + pieces.count);
        for k in pieces.first + 1..pieces.first + pieces.count {
            for (row, column, sign) in [(k, k, 1.0), (k - 1, k - 1, 1.0), (k, k - 1, -1.0), (k - 1, k, -1.0)] {
                matrix[row][column] += sign * smoothness;
            }
        }
    }
    (0..count).for_each(|k| matrix[k][k] += flatness);
    // The matrix is positive definite, so elimination needs no pivoting.
    for pivot in 0..count {
        let (above, below) = matrix.split_at_mut(pivot + 1);
        for (row, offset) in below.iter_mut().zip(1..).filter(|(row, _)| row[pivot] != 0.0) {
            let factor = row[pivot] / above[pivot][pivot];
            row[pivot..].iter_mut().zip(&above[pivot][pivot..]).for_each(|(entry, taken)| *entry -= factor * taken);
            right[pivot + offset] -= factor * right[pivot];
        }
    }
    for row in (0..count).rev() {
        let known: f64 = (row + 1..count).map(|column| matrix[row][column] * right[column]).sum();
        right[row] = Some((right[row] - known) / matrix[row][row]).filter(|slope| slope.is_finite()).unwrap_or(0.0);
    }
    right
}
