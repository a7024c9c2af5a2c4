//! Strongly connected components, by Tarjan's algorithm without recursion.

use super::{Chain, Cut, Effort};

/// The components of the part of a chain that is marked as open.
pub struct Components {
    members: Vec<u32>,
    ends: Vec<u32>,
    /// The component of each state, or `OUTSIDE`.
    home: Vec<u32>,
}

const OUTSIDE: u32 = u32::MAX;

/// A state whose successors are being searched.
struct Visit {
    state: u32,
    next: u32,
    /// Its position on the stack of unassigned states, and the lowest position that it is known to reach.
    position: u32,
    lowest: u32,
}

impl Components {
    pub fn new(chain: &Chain, open: &[bool], effort: &mut Effort) -> Result<Self, Cut> {
        const NEW: u32 = u32::MAX;
        const DONE: u32 = u32::MAX - 1;
        let mut found = Self {
            members: Vec::new(),
            ends: vec![0],
            home: vec![OUTSIDE; open.len()],
        };
        let mut positions: Vec<u32> = open
            .iter()
            .map(|&open| if open { NEW } else { DONE })
            .collect();
        let mut unassigned: Vec<u32> = Vec::new();
        let mut path: Vec<Visit> = Vec::new();
        for root in 0..open.len() {
            let mut entering = (positions[root] == NEW).then_some(root as u32);
            loop {
                if let Some(state) = entering.take() {
                    effort.spend(16 + 4 * chain.targets(state as usize).len())?;
                    let position = unassigned.len() as u32;
                    positions[state as usize] = position;
                    unassigned.push(state);
                    path.push(Visit {
                        state,
                        next: 0,
                        position,
                        lowest: position,
                    });
                }
                let Some(visit) = path.last_mut() else { break };
                for &target in &chain.targets(visit.state as usize)[visit.next as usize..] {
                    visit.next += 1;
                    if positions[target as usize] == NEW {
                        entering = Some(target);
                        break;
                    }
                    visit.lowest = visit.lowest.min(positions[target as usize]);
                }
                if entering.is_some() {
                    continue;
                }
                let (position, lowest) = (visit.position, visit.lowest);
                path.pop();
                if lowest == position {
                    unassigned[position as usize..].sort_unstable();
                    for member in unassigned.drain(position as usize..) {
                        positions[member as usize] = DONE;
                        found.home[member as usize] = found.ends.len() as u32 - 1;
                        found.members.push(member);
                    }
                    found.ends.push(found.members.len() as u32);
                } else if let Some(parent) = path.last_mut() {
                    parent.lowest = parent.lowest.min(lowest);
                }
            }
        }
        Ok(found)
    }

    /// Each component comes after all those that it can reach. Its members are in rising order.
    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.ends
            .windows(2)
            .map(|ends| &self.members[ends[0] as usize..ends[1] as usize])
    }

    pub fn together(&self, member: usize, other: usize) -> bool {
        self.home[member] == self.home[other]
    }

    /// The targets of the transitions that leave a component.
    pub fn exits(&self, chain: &Chain, members: &[u32]) -> impl Iterator<Item = usize> {
        let targets = members
            .iter()
            .flat_map(|&member| chain.targets(member as usize));
        targets
            .map(|&target| target as usize)
            .filter(|&target| !self.together(members[0] as usize, target))
    }
}
