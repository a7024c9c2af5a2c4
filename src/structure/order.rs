//! Orders for the variables of a decision diagram. Its size depends on them more than on anything else, and no one rule
//! suits every circuit.

use crate::numeric::{Cut, Effort};

/// The gates of one module. Each comes after its inputs, the last is the root, and one without inputs is a variable.
pub type Graph = [Vec<usize>];

#[derive(Clone, Copy)]
pub enum Rule {
    /// Depth first, into the input with the most variables first. It keeps the variables of a gate together.
    LargestFirst,
    /// The root's weight of 1 is shared out evenly at each gate. The heaviest variable goes next, and is taken out before
    /// the weights are shared out again (Minato's dynamic weights). It puts shared variables on top.
    HeaviestFirst,
}

impl Rule {
    pub const ALL: [Self; 2] = [Self::LargestFirst, Self::HeaviestFirst];

    /// The variables, from the top of the diagram down.
    pub fn order(self, graph: &Graph, effort: &mut Effort) -> Result<Vec<usize>, Cut> {
        match self {
            Self::LargestFirst => Ok(largest_first(graph)),
            Self::HeaviestFirst => heaviest_first(graph, effort),
        }
    }
}

fn largest_first(graph: &Graph) -> Vec<usize> {
    let mut sizes: Vec<f64> = Vec::new();
    for inputs in graph {
        sizes.push(
            inputs
                .iter()
                .map(|&input| sizes[input])
                .sum::<f64>()
                .max(1.0),
        );
    }

    let (mut order, mut is_seen) = (Vec::new(), vec![false; graph.len()]);
    let mut pending = vec![graph.len() - 1];
    while let Some(gate) = pending.pop() {
        if std::mem::replace(&mut is_seen[gate], true) {
            continue;
        }

        let mut inputs = graph[gate].clone();
        order.extend(inputs.is_empty().then_some(gate));
        inputs.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
        pending.extend(inputs.into_iter().rev());
    }
    order
}

fn heaviest_first(graph: &Graph, effort: &mut Effort) -> Result<Vec<usize>, Cut> {
    let size = graph.len() + graph.iter().map(Vec::len).sum::<usize>();
    let mut left: Vec<usize> = (0..graph.len())
        .filter(|&it| graph[it].is_empty())
        .collect();
    let mut is_left = vec![true; graph.len()];
    let mut order = Vec::new();

    while !left.is_empty() {
        effort.spend(5 * size)?;
        for (gate, inputs) in graph.iter().enumerate().filter(|(_, it)| !it.is_empty()) {
            is_left[gate] = inputs.iter().any(|&input| is_left[input]);
        }

        let mut weights = vec![0.0f64; graph.len()];
        weights[graph.len() - 1] = 1.0;
        for (gate, inputs) in graph.iter().enumerate().rev() {
            let heirs = || inputs.iter().filter(|&&input| is_left[input]);
            let share = weights[gate] / heirs().count() as f64;
            heirs().for_each(|&input| weights[input] += share);
        }

        let heavier = |best: usize, next: usize| match weights[left[next]] > weights[left[best]] {
            true => next,
            false => best,
        };
        let heaviest = left.remove((0..left.len()).fold(0, heavier));
        is_left[heaviest] = false;
        order.push(heaviest);
    }
    Ok(order)
}
