//! The family tree of an ensemble's paths. A clone shares its past with its parent, so a step is stored once.

use super::{Path, Step};
use crate::model::{Transition, VariableId};

/// The end of one path.
#[derive(Clone, Copy, Debug)]
pub struct Tip(u32);

struct Node {
    /// The step before, with the transition that led here. A path's first node has none.
    arrival: Option<(Tip, u32)>,
    time: f64,
    /// Where its changes end. They begin where those of the node stored before it end.
    changes: u32,
}

#[derive(Default)]
pub struct History {
    /// A node comes after its parent.
    nodes: Vec<Node>,
    changes: Vec<(VariableId, f64)>,
}

impl History {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.nodes[..]) + size_of_val(&self.changes[..])
    }

    pub fn steps(&self) -> usize {
        self.nodes.len()
    }

    fn push(&mut self, arrival: Option<(Tip, u32)>, time: f64) -> Tip {
        self.nodes.push(Node {
            arrival,
            time,
            changes: self.changes.len() as u32,
        });
        Tip(self.nodes.len() as u32 - 1)
    }

    /// A path that is in the initial state at this time.
    pub fn begin(&mut self, time: f64) -> Tip {
        self.push(None, time)
    }

    pub fn extend(
        &mut self,
        tip: Tip,
        transition: usize,
        time: f64,
        changes: impl Iterator<Item = (VariableId, f64)>,
    ) -> Tip {
        self.changes.extend(changes);
        self.push(Some((tip, transition as u32)), time)
    }

    pub fn path(&self, Tip(mut index): Tip, start: Vec<f64>, transitions: &[Transition]) -> Path {
        let mut steps = Vec::new();
        while let Node {
            arrival: Some((Tip(parent), transition)),
            time,
            changes,
        } = self.nodes[index as usize]
        {
            let changes =
                &self.changes[self.nodes[index as usize - 1].changes as usize..changes as usize];
            steps.push(Step::new(
                time,
                &transitions[transition as usize],
                changes.to_vec(),
            ));
            index = parent;
        }
        steps.reverse();
        Path {
            begins: self.nodes[index as usize].time,
            start,
            steps,
        }
    }

    /// Adds to each transition's total the weight of each path, once for each time that the path takes it.
    pub fn count(&self, paths: &[(Tip, f64)], totals: &mut [f64]) {
        let mut through = vec![0.0; self.nodes.len()];
        paths
            .iter()
            .for_each(|&(Tip(index), weight)| through[index as usize] += weight);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if let Some((Tip(parent), transition)) = node.arrival {
                through[parent as usize] += through[index];
                totals[transition as usize] += through[index];
            }
        }
    }
}
