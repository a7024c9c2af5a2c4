//! The shortest paths from every node of a graph to a set of goals, by Dijkstra's algorithm on the reversed edges.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::rank;

pub struct ShortestPaths {
    /// Infinite where no path leads to a goal.
    pub distances: Vec<f64>,
    successors: Vec<Option<u32>>,
}

/// An entry of the linked list of the edges into one node.
struct Incoming {
    from: u32,
    next: u32,
    length: f64,
}

impl ShortestPaths {
    /// `edges` gives a node's successors, each with a length that is not negative.
    pub fn to<Edges>(is_goal: &[bool], mut edges: impl FnMut(usize) -> Edges) -> Self
    where
        Edges: IntoIterator<Item = (usize, f64)>,
    {
        let nodes = is_goal.len();
        let (mut heads, mut incoming) = (vec![u32::MAX; nodes], Vec::new());
        for from in 0..nodes as u32 {
            for (to, length) in edges(from as usize) {
                let next = std::mem::replace(&mut heads[to], incoming.len() as u32);
                incoming.push(Incoming { from, next, length });
            }
        }

        let (mut distances, mut successors) = (vec![f64::INFINITY; nodes], vec![None; nodes]);
        let mut queue = BinaryHeap::new();
        for goal in (0..nodes).filter(|&node| is_goal[node]) {
            distances[goal] = 0.0;
            queue.push(Reverse((0, goal)));
        }
        while let Some(Reverse((key, node))) = queue.pop() {
            if key > rank(distances[node]) {
                continue;
            }
            let mut position = heads[node];
            while let Some(edge) = incoming.get(position as usize) {
                let (from, distance) = (edge.from as usize, distances[node] + edge.length);
                if distance < distances[from] {
                    (distances[from], successors[from]) = (distance, Some(node as u32));
                    queue.push(Reverse((rank(distance), from)));
                }
                position = edge.next;
            }
        }
        Self {
            distances,
            successors,
        }
    }

    /// The nodes of the shortest path from this one.
    pub fn path(&self, from: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(from), |&node| Some(self.successors[node]? as usize))
    }
}
