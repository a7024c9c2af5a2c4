//! Finds the *modules* of a circuit: the gates below which nothing is shared with the rest. Each is solved alone.
//!
//! A search notes when it first and last meets each node. A gate is a module if all that lies below it is met only while
//! the search is inside it (Dutuit and Rauzy's linear-time algorithm).

use super::circuit::{Circuit, Node, Operator};
use crate::model::{Binary, Expr};

/// A stretch of the search, with both ends.
#[derive(Clone, Copy, Default)]
struct Dates {
    first: usize,
    last: usize,
}

impl Dates {
    fn union(self, other: Self) -> Self {
        Self {
            first: self.first.min(other.first),
            last: self.last.max(other.last),
        }
    }

    fn covers(self, other: Self) -> bool {
        self.first <= other.first && other.last <= self.last
    }
}

struct Search {
    /// When the search was inside each node.
    inside: Vec<Dates>,
    /// When it met the node, or anything below it.
    met: Vec<Dates>,
}

impl Search {
    fn new(nodes: &[Node]) -> Self {
        let mut inside = vec![Dates::default(); nodes.len()];
        let mut met = inside.clone();
        let mut date = 0;

        let mut pending = vec![(nodes.len() - 1, false)];
        while let Some((node, is_leaving)) = pending.pop() {
            date += 1;
            met[node].last = date;
            if is_leaving {
                inside[node].last = date;
            } else if inside[node].first == 0 {
                (inside[node].first, met[node].first) = (date, date);
                pending.push((node, true));
                pending.extend(nodes[node].inputs.iter().rev().map(|&input| (input, false)));
            }
        }

        for (index, node) in nodes.iter().enumerate() {
            met[index] = (node.inputs.iter()).fold(met[index], |all, &it| all.union(met[it]));
        }
        Self { inside, met }
    }

    /// The inputs of a gate in sets that share nothing with each other, each with its dates.
    fn clusters(&self, inputs: &[usize]) -> Vec<(Dates, Vec<usize>)> {
        let mut inputs = inputs.to_vec();
        inputs.sort_by_key(|&input| (self.met[input].first, input));
        inputs.dedup();

        let mut clusters: Vec<(Dates, Vec<usize>)> = Vec::new();
        for input in inputs {
            match clusters.last_mut() {
                Some((dates, members)) if self.met[input].first <= dates.last => {
                    *dates = dates.union(self.met[input]);
                    members.push(input);
                }
                _ => clusters.push((self.met[input], vec![input])),
            }
        }
        clusters
    }
}

impl Circuit {
    /// For each node, whether it is a module.
    pub fn modules(&self) -> Vec<bool> {
        let search = Search::new(&self.nodes);
        let is_module = |(node, inside): (&Node, &Dates)| {
            node.inputs
                .iter()
                .all(|&input| inside.covers(search.met[input]))
        };
        self.nodes
            .iter()
            .zip(&search.inside)
            .map(is_module)
            .collect()
    }

    /// Gives gates of their own to those inputs of an `All` or `Any` gate that form a module together.
    pub(super) fn with_modules(self) -> Self {
        let search = Search::new(&self.nodes);
        let mut nodes: Vec<Node> = Vec::new();
        let mut numbers = Vec::new();

        for (index, node) in self.nodes.iter().enumerate() {
            let renumbered = |inputs: &[usize]| inputs.iter().map(|&it| numbers[it]).collect();
            let op = match node.gate {
                Operator::All => Binary::And,
                Operator::Any => Binary::Or,
                _ => {
                    let inputs = renumbered(&node.inputs);
                    numbers.push(nodes.len());
                    nodes.push(Node {
                        inputs,
                        ..node.clone()
                    });
                    continue;
                }
            };

            let mut gate_over = |inputs: Vec<usize>| {
                if inputs.len() == 1 {
                    return inputs[0];
                }
                let exprs = inputs.iter().map(|&input| nodes[input].expr.clone());
                let expr = Expr::balanced(op, exprs).unwrap_or(false.into());
                let gate = node.gate.clone();
                nodes.push(Node { gate, inputs, expr });
                nodes.len() - 1
            };

            let (mut own, mut shared): (Vec<usize>, Vec<usize>) = (Vec::new(), Vec::new());
            for (dates, members) in search.clusters(&node.inputs) {
                match search.inside[index].covers(dates) {
                    true => own.push(gate_over(renumbered(&members))),
                    false => shared.extend::<Vec<usize>>(renumbered(&members)),
                }
            }
            if !own.is_empty() {
                shared.push(gate_over(own));
            }
            numbers.push(gate_over(shared));
        }

        Self {
            nodes,
            leaves: self.leaves,
        }
    }
}
