//! Path-IS: a guide from the ways in which each type of component can bring the system down.
//!
//! Reijsbergen, de Boer, Scheinhardt and Haverkort (Rare event simulation for highly dependable systems with fast
//! repairs, sections 4 and 6) add up each type's straight path, and a term for the cycles that still fit in the time.
//! Here each type's own small chain is solved instead. That counts the straight path and every cycle, whether or not
//! the cycles are memoryless or the first failures rare. The other types are taken to be at rest, which is exact for
//! dedicated repair and right to the first order for shared repair.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};
use std::sync::Arc;

use super::goal::{ComponentType, compared, component_types};
use super::graph::{Edge, FIRST, Graph, LOST, March, WON};
use super::{FLOOR, Slices, Stepper, Target};
use crate::guide::Guide;
use crate::guide::GuideName;
use crate::jit::{Function, Seed, Stream};
use crate::model::{Bounds, Expr, Native, Table, Tape, Time, Transition, VariableId};
use crate::numeric::{Cut, Effort, StateTable};

/// The most states of one type's chain, and the most entries of a table that has room for every combination.
const MOST_STATES: usize = 4096;
const MOST_CELLS: f64 = 16384.0;
const MOST_TYPES: usize = 256;

/// The work of one pass over the time, for all types together.
const MARCH_WORK: usize = 1 << 22;

/// The plain walks that measure how long a path lasts, and the most steps of all of them.
const WALKS: usize = 64;
const WALK_STEPS: usize = 1 << 15;

/// What a state that a type's chain does not know is worth, as a share of that chain's least value.
const UNKNOWN_SHARE: f64 = 1.0 / 16.0;

/// A type's chain. Its states are the values of `coordinates`; the likeliest full state stands for each.
struct Local {
    coordinates: Vec<Expr>,
    states: StateTable,
    graph: Graph,
    /// For each state, its node.
    nodes: Vec<usize>,
}

/// `None` if no alternative of the goal has a chain small enough to solve.
pub fn guide(aim: &Target, seed: Seed, effort: &mut Effort) -> Result<Option<Guide>, Cut> {
    let types = component_types(&aim.until.goal);
    if types.is_empty() || types.len() > MOST_TYPES {
        return Ok(None);
    }
    let mut stepper = Stepper::new(aim)?;
    let slices = Slices::new(&aim.until, aim.model.time);
    let march = March {
        until: &aim.until,
        slices: &slices,
        work: MARCH_WORK / types.len(),
    };
    let (mut terms, mut lines, mut held) = (Vec::new(), Vec::new(), 0);
    let mut sees_hold = true;
    for (index, component) in types.iter().enumerate() {
        let most = MOST_STATES.min((effort.states - held) / (types.len() - index));
        let mut found = None;
        for coordinates in coordinates(aim, component) {
            found = Local::explore(aim, &mut stepper, component, coordinates, most, effort)?;
            found = found.filter(|local| local.nodes.contains(&WON));
            if found.is_some() {
                break;
            }
        }
        let Some(local) = found else { return Ok(None) };
        let nothing = vec![0.0; local.graph.nodes()];
        let values = slices.spread(local.graph.solve(&march, |_| nothing.clone(), effort)?);
        held += local.states.len();
        sees_hold &= aim
            .until
            .hold
            .variables()
            .iter()
            .all(|&id| local.coordinates.contains(&aim.model.read(id)));
        let names: Vec<String> = local
            .coordinates
            .iter()
            .map(|coordinate| aim.model.text(coordinate))
            .collect();
        lines.push(format!(
            "  {}: {} states",
            names.join(", "),
            local.states.len()
        ));
        terms.push(local.chance(&values, slices.position_now()));
    }
    // The types fail independently, which matters only when failure is not rare.
    let either = |terms: &[Expr]| {
        terms
            .iter()
            .cloned()
            .reduce(|a, b| &a + &b - a * b)
            .unwrap_or(0.0.into())
    };
    let is_rare = Expr::sum(terms.clone()).evaluate(&aim.origin)? < 0.01;
    let chance = if is_rare {
        Expr::sum(terms)
    } else {
        either(&terms)
    };
    let chance = if sees_hold {
        chance
    } else {
        &chance + later_failure(aim, &mut stepper, &chance, seed, effort)?
    };
    let explanation = format!(
        "Each of {} component types is solved by itself:\n{}",
        types.len(),
        lines.join("\n")
    );
    Ok(Some(Guide {
        name: GuideName::Paths,
        chance: chance.max(FLOOR).min(1.0),
        explanation,
    }))
}

/// The chance that a type that is at rest fails while the others keep the path going. Under deferred repair that can
/// take long, so plain walks measure it.
fn later_failure(
    aim: &Target,
    stepper: &mut Stepper,
    chance: &Expr,
    seed: Seed,
    effort: &mut Effort,
) -> Result<f64, Cut> {
    let mut tape = Tape::new([chance]);
    let mut at_start = 0.0;
    for start in &aim.starts {
        effort.spend(stepper.work())?;
        tape.run(&start.state);
        at_start += start.chance * tape.value(0);
    }
    let mut stream = Stream::new(seed);
    let (mut sum, mut squares, mut steps) = (0.0, 0.0, 0);
    let discrete = aim.model.time == Time::Discrete;
    for _ in 0..WALKS {
        let mut point = stream.uniform();
        let start = aim.starts.iter().find(|start| {
            point -= start.chance;
            point < 0.0
        });
        let Some(mut state) = start.map(|start| start.state.clone()) else {
            continue;
        };
        let mut duration = 0.0;
        while steps < WALK_STEPS
            && !stepper.status(&state).is_lost()
            && !stepper.status(&state).is_won()
        {
            effort.spend(stepper.work())?;
            stepper.expand(&state)?;
            let Some(transition) = stepper.pick(stream.uniform()) else {
                break;
            };
            if !stepper.is_vanishing() {
                duration += if discrete {
                    1.0
                } else {
                    stepper.total().recip()
                };
            }
            stepper.apply(transition, &mut state);
            steps += 1;
        }
        (sum, squares) = (sum + duration, squares + duration * duration);
    }
    stepper.expand(&aim.origin)?;
    let time_left = if sum > 0.0 { squares / sum } else { 0.0 };
    let rate = if discrete { 1.0 } else { stepper.total() };
    Ok(at_start * rate * time_left.min(aim.until.to))
}

/// Ways to describe a type's state, from the most exact to the smallest.
fn coordinates(aim: &Target, component: &ComponentType) -> Vec<Vec<Expr>> {
    let writes = |transition: &Transition, variables: &BTreeSet<VariableId>| {
        transition
            .updates
            .iter()
            .any(|(id, _)| variables.contains(id))
    };
    // All that has an influence on it.
    let mut cone = component.variables.clone();
    loop {
        let before = cone.len();
        for transition in &aim.transitions {
            if writes(transition, &cone) {
                let updates = transition
                    .updates
                    .iter()
                    .filter(|(id, _)| cone.contains(id));
                let read: Vec<VariableId> =
                    updates.flat_map(|(_, value)| value.variables()).collect();
                cone.extend(read.into_iter().chain(transition.weight.variables()));
            }
        }
        if cone.len() == before {
            break;
        }
    }
    // Of that, what the other types leave alone.
    let others: BTreeSet<VariableId> = aim
        .until
        .goal
        .variables()
        .into_iter()
        .filter(|id| !component.variables.contains(id))
        .collect();
    let is_private = |id: &VariableId| {
        let own = BTreeSet::from([*id]);
        !aim.transitions
            .iter()
            .any(|transition| writes(transition, &own) && writes(transition, &others))
    };
    let private = cone
        .iter()
        .copied()
        .filter(|id| component.variables.contains(id) || is_private(id))
        .collect();
    let read =
        |variables: &BTreeSet<VariableId>| variables.iter().map(|&id| aim.model.read(id)).collect();
    let mut ways: Vec<Vec<Expr>> = Vec::new();
    ways.extend(cone.is_disjoint(&others).then(|| read(&cone)));
    ways.extend([
        read(&private),
        read(&component.variables),
        compared(&component.goal),
    ]);
    ways.push(vec![super::distance(&component.goal)]);
    ways.dedup();
    ways
}

fn bits(values: &[f64]) -> impl Iterator<Item = u64> {
    values.iter().map(|value| (value + 0.0).to_bits())
}

impl Local {
    /// Dijkstra's search from the origin. `None` if there are more than `most` states.
    fn explore(
        aim: &Target,
        stepper: &mut Stepper,
        component: &ComponentType,
        coordinates: Vec<Expr>,
        most: usize,
        effort: &mut Effort,
    ) -> Result<Option<Self>, Cut> {
        let locate = Function::compile(&coordinates)?;
        let reached = Function::compile(std::slice::from_ref(&component.goal))?;
        let read: BTreeSet<VariableId> = coordinates.iter().flat_map(Expr::variables).collect();
        let matters: Vec<bool> = aim
            .transitions
            .iter()
            .map(|transition| transition.updates.iter().any(|(id, _)| read.contains(id)))
            .collect();
        let mut states = StateTable::new(coordinates.len());
        let (mut place, mut key) = (vec![0.0; coordinates.len()], Vec::new());
        let mut number = |states: &mut StateTable, state: &[f64]| {
            locate.call(state, &mut place);
            key.clear();
            key.extend(bits(&place));
            states.insert(&key)
        };
        // For each state: its surprise so far, and the full state that stands for it until it is expanded.
        let mut best: Vec<(f64, Option<Vec<f64>>)> = Vec::new();
        let mut queue = BinaryHeap::new();
        let mut offer = |best: &mut Vec<(f64, Option<Vec<f64>>)>,
                         queue: &mut BinaryHeap<_>,
                         state: &[f64],
                         surprise: f64| {
            let number = number(&mut states, state);
            if number == best.len() {
                best.push((f64::INFINITY, Some(Vec::new())));
            }
            if surprise < best[number].0 && best[number].1.is_some() {
                best[number] = (surprise, Some(state.to_vec()));
                queue.push(Reverse((surprise.to_bits(), number)));
            }
            number
        };
        offer(&mut best, &mut queue, &aim.origin, 0.0);
        for start in &aim.starts {
            offer(
                &mut best,
                &mut queue,
                &start.state,
                libm::log(start.chance).abs(),
            );
        }
        let (mut rows, mut nodes, mut target) = (Vec::new(), Vec::new(), Vec::new());
        while let Some(Reverse((_, source))) = queue.pop() {
            let Some(state) = best[source].1.take() else {
                continue;
            };
            if best.len() > most {
                return Ok(None);
            }
            effort.spend(stepper.work())?;
            nodes.resize(best.len(), LOST);
            let status = stepper.status(&state);
            let won = reached.value(&state) != 0.0 && !status.vanishing;
            nodes[source] = if won {
                WON
            } else if status.is_lost() {
                LOST
            } else {
                FIRST + rows.len()
            };
            if nodes[source] < FIRST {
                continue;
            }
            stepper.expand(&state)?;
            let (total, mut row) = (stepper.total(), Vec::new());
            for (transition, weight) in stepper
                .moves()
                .filter(|&(transition, _)| matters[transition])
            {
                target.clone_from(&state);
                stepper.apply(transition, &mut target);
                let surprise = best[source].0 + libm::log((total / weight).min(f64::MAX));
                row.push((offer(&mut best, &mut queue, &target, surprise), weight));
            }
            row.retain(|&(target, _)| target != source);
            let discrete = aim.model.time == Time::Discrete;
            rows.push((
                source,
                row,
                if status.vanishing {
                    None
                } else {
                    Some(discrete.then_some(total))
                },
            ));
        }
        let mut graph = Graph::new();
        for (source, row, stay) in rows {
            let moving: f64 = row.iter().map(|&(_, weight)| weight).sum();
            // In discrete time, the steps of the other types take time too.
            let total = stay.flatten().unwrap_or(moving);
            let edge = |(to, weight): (usize, f64)| Edge {
                to: nodes[to] as u32,
                transition: 0,
                chance: weight / total,
            };
            graph.edges.extend(
                row.into_iter()
                    .chain((total > moving).then_some((source, total - moving)))
                    .map(edge),
            );
            graph.end_node(if stay.is_some() { total } else { f64::INFINITY }, false);
        }
        Ok(Some(Self {
            coordinates,
            states,
            graph,
            nodes,
        }))
    }

    /// The type's chance to fail, from a table with a row of values for each slice.
    fn chance(self, values: &[Vec<f64>], slice: Expr) -> Expr {
        let (index, cells) = self.index();
        let mut table = Vec::new();
        for row in values {
            // Once the others move, the type may come to states that its chain does not have.
            let least = row[FIRST..]
                .iter()
                .copied()
                .filter(|&value| value > 0.0)
                .fold(1.0, f64::min);
            let unknown = least * UNKNOWN_SHARE;
            table.extend(
                cells
                    .iter()
                    .map(|cell| match cell.map(|state| self.nodes[state]) {
                        Some(LOST) => 0.0,
                        Some(node) if row[node] > 0.0 => row[node],
                        _ => unknown,
                    }),
            );
        }
        Expr::lookup(&Table::new(table), slice * cells.len() as f64 + index)
    }

    /// An expression for a cell's position, and the state that each cell stands for.
    fn index(&self) -> (Expr, Vec<Option<usize>>) {
        let place = |state: usize| {
            self.states
                .get(state)
                .iter()
                .map(|&bits| f64::from_bits(bits))
        };
        let mut ranges: Vec<Bounds> = place(0).map(Bounds::exactly).collect();
        for state in 0..self.states.len() {
            ranges
                .iter_mut()
                .zip(place(state))
                .for_each(|(range, value)| *range = range.union(Bounds::exactly(value)));
        }
        let width = |range: &Bounds| range.high - range.low + 1.0;
        let size: f64 = ranges.iter().map(width).product();
        if size <= MOST_CELLS
            && ranges.iter().all(|range| range.whole)
            && self.coordinates.iter().all(|c| c.bounds().whole)
        {
            let strides = ranges.iter().scan(1.0, |stride, range| {
                Some(std::mem::replace(stride, *stride * width(range)))
            });
            let parts: Vec<(f64, Bounds)> = strides.zip(ranges.iter().copied()).collect();
            let mut cells = vec![None; size as usize];
            for state in 0..self.states.len() {
                let cell: f64 = place(state)
                    .zip(&parts)
                    .map(|(value, (stride, range))| (value - range.low) * stride)
                    .sum();
                cells[cell as usize] = Some(state);
            }
            let part = |(coordinate, (stride, range)): (&Expr, &(f64, Bounds))| {
                (coordinate.max(range.low).min(range.high) - range.low) * *stride
            };
            return (
                Expr::sum(self.coordinates.iter().zip(&parts).map(part)),
                cells,
            );
        }
        let (states, count) = (Arc::new(self.states.clone()), self.states.len());
        let find = move |place: &[f64]| {
            states
                .find(&bits(place).collect::<Vec<_>>())
                .unwrap_or(count) as f64
        };
        let index = Expr::call(
            &Native::new(Bounds::whole(0.0, count as f64), find),
            self.coordinates.clone(),
        );
        (index, (0..count).map(Some).chain([None]).collect())
    }
}
