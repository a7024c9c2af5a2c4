//! Cycles of likely transitions, which a path leaves only after many steps (Reijsbergen, section 5.2.1).

use super::super::graph::{FIRST, Graph};
use crate::model::Time;
use crate::numeric::{ChainBuilder, Components, Cut, Effort};

/// A transition with this chance is of order zero.
const LIKELY: f64 = 0.05;
const MOST_MEMBERS: usize = 64;

/// A cycle is removed if a path stays in it for this many steps in the mean.
const LONG_STAY: f64 = 16.0;

#[derive(Default)]
pub struct Cycles {
    list: Vec<Cycle>,
    /// For each node, its cycle and its position there.
    places: Vec<Option<(u32, u32)>>,
}

struct Cycle {
    members: Vec<usize>,
    /// From each member, the expected visits to each before the cycle is left.
    visits: Vec<Vec<f64>>,
}

impl Cycles {
    pub fn of(graph: &Graph, effort: &mut Effort) -> Result<Self, Cut> {
        let mut likely = ChainBuilder::new(Time::Continuous);
        for node in 0..graph.nodes() {
            graph
                .row(node)
                .iter()
                .filter(|edge| edge.chance >= LIKELY)
                .for_each(|edge| likely.add(edge.to as usize, 1.0));
            likely.end_row();
        }
        let open: Vec<bool> = (0..graph.nodes()).map(|node| node >= FIRST).collect();
        let mut cycles = Self {
            list: Vec::new(),
            places: vec![None; graph.nodes()],
        };
        for members in Components::new(&likely.finish(), &open, effort)?.iter() {
            let loops = |node: usize| graph.row(node).iter().any(|edge| edge.to as usize == node);
            if members.len() > MOST_MEMBERS || members.len() == 1 && !loops(members[0] as usize) {
                continue;
            }
            effort.spend(members.len().pow(3))?;
            let members: Vec<usize> = members.iter().map(|&member| member as usize).collect();
            let Some(visits) = expected_visits(graph, &members) else {
                continue;
            };
            if visits
                .iter()
                .any(|row| row.iter().sum::<f64>() >= LONG_STAY)
            {
                for (&member, position) in members.iter().zip(0..) {
                    cycles.places[member] = Some((cycles.list.len() as u32, position));
                }
                cycles.list.push(Cycle { members, visits });
            }
        }
        Ok(cycles)
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.list
            .iter()
            .flat_map(|cycle| cycle.members.iter().copied())
    }

    fn place(&self, node: usize) -> Option<(u32, u32)> {
        self.places.get(node).copied().flatten()
    }

    /// Whether both nodes are in one cycle.
    pub fn joins(&self, from: usize, to: usize) -> bool {
        matches!((self.place(from), self.place(to)), (Some(a), Some(b)) if a.0 == b.0)
    }

    /// How often a path from this node visits each member of its cycle. A node outside any visits itself once.
    pub fn visits(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let place = self.place(node);
        let (members, visits): (&[usize], &[f64]) =
            place.map_or((&[], &[]), |(cycle, position)| {
                let cycle = &self.list[cycle as usize];
                (&cycle.members, &cycle.visits[position as usize])
            });
        members
            .iter()
            .copied()
            .zip(visits.iter().copied())
            .chain(place.is_none().then_some((node, 1.0)))
    }
}

/// Inverts I - P without a subtraction (Grassmann, Taksar and Heyman), since the chance to leave may be below the
/// rounding error of the chance to stay. `None` if the cycle cannot be left. The members are in rising order.
fn expected_visits(graph: &Graph, members: &[usize]) -> Option<Vec<Vec<f64>>> {
    let size = members.len();
    // Each row: the chances to go to each member, to leave, and then a row of the identity.
    let mut rows = vec![vec![0.0; 2 * size + 1]; size];
    for (position, (row, &member)) in rows.iter_mut().zip(members).enumerate() {
        row[size + 1 + position] = 1.0;
        for edge in graph.row(member) {
            row[members.binary_search(&(edge.to as usize)).unwrap_or(size)] += edge.chance;
        }
    }
    for pivot in 0..size {
        let mut row = std::mem::take(&mut rows[pivot]);
        row[pivot] = 0.0;
        let moving: f64 = row[..=size].iter().sum();
        if moving == 0.0 {
            return None;
        }
        row.iter_mut().for_each(|entry| *entry /= moving);
        for other in rows.iter_mut().filter(|other| !other.is_empty()) {
            let through = std::mem::take(&mut other[pivot]);
            other
                .iter_mut()
                .zip(&row)
                .for_each(|(entry, added)| *entry += through * added);
        }
        rows[pivot] = row;
    }
    Some(
        rows.into_iter()
            .map(|mut row| row.split_off(size + 1))
            .collect(),
    )
}
