//! Cycles of likely transitions, which a path leaves only after many steps (Reijsbergen, section 5.2.1).

use crate::guide::tuning::cycles::{LIKELY, LONG_STAY, MOST_MEMBERS};
use crate::guide::{JumpChain, live_nodes};
use crate::model::Time;
use crate::numeric::{ChainBuilder, Components, Cut, Effort};

#[derive(Default)]
pub struct Cycles {
    /// For each member, the expected visits to each member of its cycle before that is left.
    visits: Vec<Vec<(usize, f64)>>,
    /// For each node in a cycle: the number of the cycle, and the node's position in `visits`.
    places: Vec<Option<(u32, u32)>>,
    count: u32,
}

impl Cycles {
    pub fn of(chain: &JumpChain, effort: &mut Effort) -> Result<Self, Cut> {
        let mut likely = ChainBuilder::new(Time::Continuous);
        for node in 0..chain.nodes() {
            for jump in chain.row(node).iter().filter(|jump| jump.chance >= LIKELY) {
                likely.add(jump.to(), 1.0);
            }
            likely.end_row();
        }
        let components = Components::new(&likely.finish(), &live_nodes(chain.nodes()), effort)?;

        let mut cycles = Self::default();
        cycles.places.resize(chain.nodes(), None);
        let is_long = |visits: &Vec<f64>| visits.iter().sum::<f64>() >= LONG_STAY;
        let loops = |node: usize| chain.row(node).iter().any(|jump| jump.to() == node);
        for members in components.iter().filter(|it| it.len() <= MOST_MEMBERS) {
            if members.len() == 1 && !loops(members[0] as usize) {
                continue;
            }
            effort.spend(members.len().pow(3))?;
            let members: Vec<usize> = members.iter().map(|&member| member as usize).collect();
            let visits = expected_visits(chain, &members).unwrap_or_default();
            if visits.iter().any(is_long) {
                for (&member, row) in members.iter().zip(visits) {
                    cycles.places[member] = Some((cycles.count, cycles.visits.len() as u32));
                    let visits = members.iter().copied().zip(row);
                    cycles.visits.push(visits.collect());
                }
                cycles.count += 1;
            }
        }
        Ok(cycles)
    }

    pub fn len(&self) -> u32 {
        self.count
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        (0..self.places.len()).filter(|&node| self.places[node].is_some())
    }

    /// Whether both nodes are in one cycle.
    pub fn joins(&self, from: usize, to: usize) -> bool {
        matches!((self.places[from], self.places[to]), (Some(a), Some(b)) if a.0 == b.0)
    }

    /// How often a path from this node visits each member of its cycle. A node outside any visits itself once.
    pub fn visits(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let place = self.places[node];
        let visits = place.map_or(&[][..], |(_, position)| &self.visits[position as usize]);
        let alone = place.is_none().then_some((node, 1.0));
        visits.iter().copied().chain(alone)
    }
}

/// Inverts I - P without a subtraction (Grassmann, Taksar and Heyman), since the chance to leave may be below the
/// rounding error of the chance to stay. `None` if the cycle cannot be left. The members are in rising order.
fn expected_visits(chain: &JumpChain, members: &[usize]) -> Option<Vec<Vec<f64>>> {
    let size = members.len();
    // Each row: the chances to go to each member, to leave, and then a row of the identity.
    let mut rows = vec![vec![0.0; 2 * size + 1]; size];
    for (position, (row, &member)) in rows.iter_mut().zip(members).enumerate() {
        row[size + 1 + position] = 1.0;
        for jump in chain.row(member) {
            row[members.binary_search(&jump.to()).unwrap_or(size)] += jump.chance;
        }
    }
    for pivot in 0..size {
        let mut row = std::mem::take(&mut rows[pivot]);
        row[pivot] = 0.0;
        let moving = Some(row[..=size].iter().sum::<f64>()).filter(|&sum| sum > 0.0)?;
        row.iter_mut().for_each(|entry| *entry /= moving);
        for other in rows.iter_mut().filter(|other| !other.is_empty()) {
            let through = std::mem::take(&mut other[pivot]);
            for (entry, added) in other.iter_mut().zip(&row) {
                *entry += through * added;
            }
        }
        rows[pivot] = row;
    }
    Some(rows.iter().map(|row| row[size + 1..].to_vec()).collect())
}
