//! Reductions that merge the values of long counters: only some values, the knots, have states.
//!
//! Between knots, the logarithm of the chance is interpolated. That is exact where a chance falls by the same factor
//! with each step, as it does along a queue.

mod axis;
mod equations;

use self::axis::Axis;
use self::equations::{Corner, Equations};
use super::classifier::{Class, Classifier};
use super::discount::best_discount;
use super::exploration::Exploration;
use super::reduction::{Reduction, Solved};
use crate::guide::tuning::mesh::{LONGEST_COUNTER, MOST_COUNTERS, REFINEMENT, UNKNOWN_COST};
use crate::guide::{LOST, StateIndex, variables};
use crate::halt::Halt;
use crate::model::{Expr, VariableId};
use crate::numeric::{Bracket, Cut, Effort};

/// Ever finer meshes over a model's long counters.
pub struct Meshes {
    coarsest: Vec<Axis>,
    /// The next mesh cuts each counter into about this many cells.
    cells: f64,
}

pub struct Mesh<'a> {
    axes: Vec<Axis>,
    exploration: Exploration<'a>,
    equations: Equations,
}

/// A solved mesh.
pub struct Interpolated {
    pub reduction: Reduction,
    pub solved: Solved,
    pub guide: Expr,
}

impl Meshes {
    pub fn new(full: &Classifier) -> Option<Self> {
        let (coarsest, cells) = (Axis::all(full), 2.0);
        let applies = !full.survives && (1..=MOST_COUNTERS).contains(&coarsest.len());
        applies.then_some(Self { coarsest, cells })
    }

    /// The finest mesh that fits in the allowed states, if that is finer than the last.
    pub fn next<'a>(
        &mut self,
        full: &'a Classifier<'a>,
        effort: &mut Effort,
    ) -> Result<Option<Mesh<'a>>, Cut> {
        let (mut finest, mut points, mut states_per_point) = (None, 0.0, 0.0);
        while self.cells < 2.0 * LONGEST_COUNTER {
            let axes = Vec::from_iter(self.coarsest.iter().map(|it| it.refined(self.cells)));
            let more: f64 = axes.iter().map(|axis| axis.knots.len() as f64).product();
            let (states, room) = (more * states_per_point, effort.states as f64);
            if states > 1.1 * room {
                break;
            }
            // Small meshes are only built to tell how large the others would be.
            if more > points && (more > 2.0 * points || 2.0 * states > room) {
                let mesh = match Mesh::new(full, axes, effort) {
                    Err(Cut::States) => break,
                    mesh => mesh?,
                };
                states_per_point = mesh.exploration.states().len() as f64 / more;
                (finest, points) = (Some(mesh), more);
            }
            self.cells *= REFINEMENT;
        }
        Ok(finest)
    }
}

impl<'a> Mesh<'a> {
    fn new(full: &'a Classifier<'a>, axes: Vec<Axis>, effort: &mut Effort) -> Result<Self, Cut> {
        let mut mesh = Self {
            axes,
            exploration: Exploration::new(full),
            equations: Equations::new(full.model.time),
        };
        for start in full.starts() {
            mesh.add_term(start.chance, &mut start.state.clone());
        }
        mesh.equations.end_row(true);

        let (mut generator, mut state) = (full.generator()?, full.model.start());
        while let Some(node) = mesh.exploration.next(mesh.equations.bytes(), effort)? {
            match generator.successors(mesh.exploration.states().packed(node), effort) {
                // A corner may be a state that the model never reaches, and that makes no sense.
                Err(Cut::Halted(Halt::Failed(_))) => {}
                successors => {
                    for successor in successors?.iter() {
                        full.layout.unpack_into(successor.state, &mut state);
                        effort.spend(100 + 60 * mesh.add_term(successor.weight, &mut state))?;
                    }
                }
            }
            mesh.equations.end_row(mesh.exploration.is_vanishing[node]);
        }
        Ok(mesh)
    }

    /// Adds a transition to the corners of a state's cell, and gives their number.
    fn add_term(&mut self, rate: f64, state: &mut [f64]) -> usize {
        let axes = match self.exploration.classifier.classify(state) {
            Class::Ended(_) => &[],
            Class::Live { .. } => &self.axes[..],
        };
        let mut cells = [(0, 0.0); MOST_COUNTERS];
        for (cell, axis) in cells.iter_mut().zip(axes) {
            *cell = axis.cell(state[axis.variable.index()]);
        }
        let corners = (0..1usize << axes.len()).filter_map(|corner| {
            let nearness = |k: usize| [1.0 - cells[k].1, cells[k].1][corner >> k & 1];
            let weight = Some((0..axes.len()).map(nearness).product()).filter(|&it| it > 0.0)?;
            for (k, axis) in axes.iter().enumerate() {
                state[axis.variable.index()] = axis.knots[cells[k].0 + (corner >> k & 1)];
            }
            let node = self.exploration.node(state, |_| {});
            (node != LOST).then_some(Corner { node, weight })
        });
        self.equations.add(rate, corners)
    }

    /// `None` if no way to the goal is known.
    pub fn solve(mut self, effort: &mut Effort) -> Result<Option<Interpolated>, Cut> {
        let full = self.exploration.classifier;
        let Some(mut policy) = self.equations.first_policy(effort)? else {
            return Ok(None);
        };
        let mut log_chance = |discount: f64| self.equations.solve(&mut policy, discount, effort);
        let discount = best_discount(full, &mut log_chance)?;
        let solved = Solved {
            values: Vec::new(),
            discount,
            at_start: libm::exp(log_chance(discount)?),
            is_bound: false,
        };

        let mut coordinates = variables(full.model);
        let mut description = "the model with merged counters, and is interpolated:".to_owned();
        for axis in &self.axes {
            coordinates[axis.variable.index()] = axis.table(|below, _| below as f64);
            let name = &full.model.variable(axis.variable).name;
            description += &format!("\n  {name} takes {} values", axis.knots.len());
        }
        let index = self.exploration.index_by_class(&coordinates)?;
        Ok(Some(Interpolated {
            guide: interpolation(full, &self.axes, &index, &policy.costs),
            reduction: Reduction::new(description, self.exploration, policy.chain, index),
            solved,
        }))
    }
}

/// The guide, from a weighted mean of the costs in those corners that have a chance.
fn interpolation(full: &Classifier, axes: &[Axis], index: &StateIndex, costs: &[f64]) -> Expr {
    const NO_CHANCE: f64 = -1.0;
    let finite = |node: usize| Some(costs[node]).filter(|cost| cost.is_finite());
    let cost = index.lookup(|node| finite(node).unwrap_or(NO_CHANCE));
    let cost = full.by_class(0.0, NO_CHANCE, cost);
    let sides: Vec<_> = axes.iter().map(Axis::sides).collect();
    let axis_of = |id: VariableId| axes.iter().position(|axis| axis.variable == id);
    let (mut terms, mut weights) = (Vec::new(), Vec::new());
    for corner in 0..1usize << axes.len() {
        let side = |k: usize| sides[k][corner >> k & 1].clone();
        let cost = cost.substitute(|id| Some(side(axis_of(id)?).0));
        let nearness = Expr::product((0..axes.len()).map(|k| side(k).1));
        let weight = cost.at_least(0.0).choose(nearness, 0.0);
        terms.push(&weight * cost);
        weights.push(weight);
    }
    let unknown = Bracket::of((0..costs.len()).filter_map(finite)).high + UNKNOWN_COST;
    let (sum, weight) = (Expr::sum(terms), Expr::sum(weights));
    let cost = weight.greater(0.0).choose(sum / &weight, unknown);
    full.by_class(1.0, 0.0, (-cost.min(690.0)).exp())
}
