//! Reductions that merge the values of long counters: only some values, the knots, have states.
//!
//! Between knots, the logarithm of the chance is interpolated. That is exact where a chance falls by the same factor
//! with each step, as it does along a queue. Knots crowd where it does not: at the ends, the start and the goal.

mod solve;

use self::solve::Equations;
use super::census::{Census, FIRST_LIVE, LOST, WON};
use super::classifier::{Classifier, Standing};
use super::place::Place;
use super::reduction::{Reduction, Solved, best_discount};
use crate::halt::Halt;
use crate::model::{Binary, Expr, Kind, Table, VariableId, postorder};
use crate::numeric::{Bracket, Cut, Effort};

/// A state has a corner for each subset of the long counters.
const MOST_COUNTERS: usize = 4;
const SHORTEST_COUNTER: f64 = 12.0;
const LONGEST_COUNTER: f64 = 1e6;
/// A state without a known corner costs this much more than the costliest that has one.
const HOPELESS: f64 = 8.0;

/// A long counter, and the values near which its knots crowd. The first and the last are the ends of its knots.
struct Counter {
    variable: VariableId,
    anchors: Vec<f64>,
}

pub struct Grid {
    counters: Vec<Counter>,
    /// The next grid cuts each counter into about this many cells.
    cells: f64,
}

/// The knots of one counter, in rising order.
struct Axis {
    variable: VariableId,
    knots: Vec<f64>,
}

pub struct Mesh<'a> {
    axes: Vec<Axis>,
    census: Census<'a>,
    equations: Equations,
}

impl Counter {
    fn axis(&self, cells: f64) -> Axis {
        let widest = ((self.anchors[self.anchors.len() - 1] - self.anchors[0]) / cells).ceil();
        let mut knots = vec![self.anchors[0]];
        for ends in self.anchors.windows(2) {
            let mut knot = ends[0];
            while knot < ends[1] {
                knot += widest
                    .min(knot - ends[0])
                    .min(((ends[1] - knot) / 2.0).ceil())
                    .max(1.0);
                knots.push(knot);
            }
        }
        Axis {
            variable: self.variable,
            knots,
        }
    }
}

impl Axis {
    /// The last knot that is not above a value, and the share of the way from there to the next.
    fn cell(&self, value: f64) -> (usize, f64) {
        let below = self
            .knots
            .partition_point(|&knot| knot <= value)
            .saturating_sub(1);
        let share = self.knots.get(below + 1).map_or(0.0, |above| {
            (value - self.knots[below]) / (above - self.knots[below])
        });
        (below, share.max(0.0))
    }

    /// A function of the cell, in terms of the state.
    fn table(&self, target: &Classifier, entry: impl Fn(usize, f64) -> f64) -> Expr {
        let (first, last) = (self.knots[0], self.knots[self.knots.len() - 1]);
        let cells = (0..=(last - first) as u32).map(|step| self.cell(first + f64::from(step)));
        let table = Table::new(cells.map(|(below, share)| entry(below, share)).collect());
        Expr::lookup(&table, target.model.read(self.variable) - first)
    }
}

impl Grid {
    pub fn new(target: &Classifier) -> Option<Self> {
        let model = target.model;
        let mut thresholds = Vec::new();
        for part in postorder([&target.won, &target.live]) {
            if let Kind::Binary(Binary::Less | Binary::AtMost | Binary::Equal, [a, b]) = part.kind()
            {
                let (terms, constant) = (a - b).linear();
                thresholds.extend(terms.iter().filter_map(|(term, factor)| {
                    Some((term.as_variable()?, (-constant / factor).round()))
                }));
            }
        }
        let counter = |variable: VariableId| {
            let (bounds, start) = (
                model.variable(variable).domain.bounds(),
                model.variable(variable).start,
            );
            let own = thresholds
                .iter()
                .filter(|threshold| threshold.0 == variable)
                .map(|threshold| threshold.1);
            let mut anchors: Vec<f64> = own.chain([start]).collect();
            // A counter without bounds is taken to stay within reach of the numbers that the property names.
            let reach = 4.0
                * Bracket::of(
                    thresholds
                        .iter()
                        .map(|threshold| threshold.1.abs())
                        .chain([start.abs(), 16.0]),
                )
                .high;
            let is_endless = bounds.high - bounds.low > LONGEST_COUNTER;
            anchors.extend(if is_endless {
                [-reach, 0.0, reach]
            } else {
                [bounds.low, start, bounds.high]
            });
            anchors
                .iter_mut()
                .for_each(|anchor| *anchor = anchor.clamp(bounds.low, bounds.high));
            anchors.sort_by(f64::total_cmp);
            anchors.dedup();
            let length = anchors[anchors.len() - 1] - anchors[0];
            (bounds.whole && (SHORTEST_COUNTER..=LONGEST_COUNTER).contains(&length))
                .then_some(Counter { variable, anchors })
        };
        let counters: Vec<Counter> = model.variable_ids().filter_map(counter).collect();
        (!target.survives && (1..=MOST_COUNTERS).contains(&counters.len())).then_some(Self {
            counters,
            cells: 2.0,
        })
    }

    /// The finest mesh that fits in the allowed states, if that is finer than the last.
    pub fn next<'a>(
        &mut self,
        target: &'a Classifier<'a>,
        effort: &mut Effort,
    ) -> Result<Option<Mesh<'a>>, Cut> {
        let (mut finest, mut knots): (Option<Mesh>, f64) = (None, 0.0);
        while self.cells < 2.0 * LONGEST_COUNTER {
            let axes: Vec<Axis> = self
                .counters
                .iter()
                .map(|counter| counter.axis(self.cells))
                .collect();
            let more: f64 = axes.iter().map(|axis| axis.knots.len() as f64).product();
            let states = finest
                .as_ref()
                .map_or(0.0, |mesh| mesh.census.table.len() as f64 * more / knots);
            if states > 1.1 * effort.states as f64 {
                break;
            }
            // Small meshes are only built to tell how large the others would be.
            if more > knots && (more > 2.0 * knots || 2.0 * states > effort.states as f64) {
                match Mesh::new(target, axes, effort) {
                    Ok(mesh) => (finest, knots) = (Some(mesh), more),
                    Err(Cut::States) => break,
                    Err(cut) => return Err(cut),
                }
            }
            self.cells *= 1.25;
        }
        Ok(finest)
    }
}

/// Numbers the corners of a state's cell, and gives them with their weights.
fn corners(axes: &[Axis], state: &mut [f64], census: &mut Census, found: &mut Vec<(u32, f64)>) {
    found.clear();
    match census.target.standing(state) {
        Standing::Won => return found.push((WON as u32, 1.0)),
        Standing::Lost => return,
        _ => {}
    }
    let mut cells = [(0, 0.0); MOST_COUNTERS];
    cells
        .iter_mut()
        .zip(axes)
        .for_each(|(cell, axis)| *cell = axis.cell(state[axis.variable.index()]));
    for corner in 0..1usize << axes.len() {
        let nearness = |k: usize| {
            if corner >> k & 1 == 1 {
                cells[k].1
            } else {
                1.0 - cells[k].1
            }
        };
        let weight: f64 = (0..axes.len()).map(nearness).product();
        if weight > 0.0 {
            for (k, axis) in axes.iter().enumerate() {
                state[axis.variable.index()] = axis.knots[cells[k].0 + (corner >> k & 1)];
            }
            found.push((census.number(state, |_| {}) as u32, weight));
        }
    }
    found.retain(|corner| corner.0 as usize != LOST);
}

impl<'a> Mesh<'a> {
    fn new(target: &'a Classifier<'a>, axes: Vec<Axis>, effort: &mut Effort) -> Result<Self, Cut> {
        let (mut census, mut generator, mut found) =
            (Census::new(target), target.generator()?, Vec::new());
        let mut equations = Equations::new(target.model.time);
        for (seed, chance) in &target.seeds {
            corners(&axes, &mut seed.clone(), &mut census, &mut found);
            equations.add(*chance, &found);
        }
        equations.end_row(true);
        let (mut state, mut next) = (target.model.start(), 0);
        while next < census.table.len() {
            census.check_size(equations.bytes(), effort)?;
            match generator.successors(census.table.get(next), effort) {
                // A corner may be a state that the model never reaches, and that makes no sense.
                Err(Cut::Halted(Halt::Failed(_))) => {}
                successors => {
                    for successor in successors?.iter() {
                        target.layout.unpack_into(successor.state, &mut state);
                        corners(&axes, &mut state, &mut census, &mut found);
                        equations.add(successor.weight, &found);
                        effort.spend(100 + 60 * found.len())?;
                    }
                }
            }
            equations.end_row(census.is_vanishing[FIRST_LIVE + next]);
            next += 1;
        }
        Ok(Self {
            axes,
            census,
            equations,
        })
    }

    /// The solution with its guide. `None` if no way to the goal is known.
    pub fn solve(self, effort: &mut Effort) -> Result<Option<(Reduction, Solved, Expr)>, Cut> {
        let Self {
            axes,
            census,
            equations,
        } = self;
        let (target, model) = (census.target, census.target.model);
        let Some(mut solver) = equations.solver(effort)? else {
            return Ok(None);
        };
        let discount = best_discount(target, |discount| solver.solve(discount, effort))?;
        let at_start = libm::exp(solver.solve(discount, effort)?);

        let mut coordinates: Vec<Expr> = model.variable_ids().map(|id| model.read(id)).collect();
        for axis in &axes {
            coordinates[axis.variable.index()] = axis.table(target, |below, _| below as f64);
        }
        let place = Place::new(&census, &coordinates, &coordinates)?;
        let guide = interpolated(target, &axes, &place, &solver.costs);
        let line = |axis: &Axis| {
            format!(
                "\n  {} takes {} values",
                model.variable(axis.variable).name,
                axis.knots.len()
            )
        };
        let description = format!(
            "the model with merged counters, and is interpolated:{}",
            axes.iter().map(line).collect::<String>()
        );
        let solved = Solved {
            values: Vec::new(),
            discount,
            at_start,
            is_bound: false,
        };
        Ok(Some((
            Reduction::new(description, census, solver.chain, place),
            solved,
            guide,
        )))
    }
}

/// The guide, from a weighted mean of the costs in those corners that have a chance.
fn interpolated(target: &Classifier, axes: &[Axis], place: &Place, costs: &[f64]) -> Expr {
    const NO_CHANCE: f64 = -1.0;
    let cost = target.by_standing(
        0.0,
        NO_CHANCE,
        place.lookup(|number| {
            if costs[number].is_finite() {
                costs[number]
            } else {
                NO_CHANCE
            }
        }),
    );
    let sides = |axis: &Axis| {
        let knot = |above: usize| {
            axis.table(target, |below, _| {
                axis.knots[(below + above).min(axis.knots.len() - 1)]
            })
        };
        let share = axis.table(target, |_, share| share);
        [(knot(0), Expr::from(1.0) - &share), (knot(1), share)]
    };
    let sides: Vec<_> = axes.iter().map(sides).collect();
    let (mut sums, mut weights) = (Vec::new(), Vec::new());
    for corner in 0..1usize << axes.len() {
        let side = |k: usize| &sides[k][corner >> k & 1];
        let cost = cost.substitute(|id| {
            axes.iter()
                .position(|axis| axis.variable == id)
                .map(|k| side(k).0.clone())
        });
        let weight = cost.at_least(0.0).choose(
            Expr::product((0..axes.len()).map(|k| side(k).1.clone())),
            0.0,
        );
        sums.push(&weight * cost);
        weights.push(weight);
    }
    let (weight, highest) = (
        Expr::sum(weights),
        Bracket::of(costs.iter().copied().filter(|cost| cost.is_finite())).high,
    );
    let cost = weight
        .greater(0.0)
        .choose(Expr::sum(sums) / &weight, highest + HOPELESS);
    target.by_standing(1.0, 0.0, (-cost.min(690.0)).exp())
}
