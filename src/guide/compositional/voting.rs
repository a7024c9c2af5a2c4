//! The importance of "at least `k` of these `n` parts".

use super::structure::Leaf;
use crate::guide::tuning::compositional::{LEAST_CHANCE, MANY_PARTS, MOST_OPERATIONS};
use crate::model::{Binary, Expr, Table};

/// The `plus` over all subsets of `size` parts of the `times` of their members, without listing the subsets. Where even
/// that would be large, the `times` of all the parts, which also grows with each.
pub fn subsets(
    size: usize,
    parts: impl ExactSizeIterator<Item = Expr>,
    plus: Binary,
    times: Binary,
) -> Option<Expr> {
    if parts.len() * size > MOST_OPERATIONS {
        return Expr::balanced(times, parts);
    }
    // Entry `k` stands for the subsets of `k + 1` members. Halves are joined, so that one part's change touches little.
    let join = |pair: &[Vec<Expr>]| {
        let [left, right] = pair else {
            return pair[0].clone();
        };
        let entry = |k: usize| {
            let both = (0..k).filter_map(|j| left.get(j).zip(right.get(k - 1 - j)));
            let both = both.map(|(a, b)| Expr::binary(times, a.clone(), b.clone()));
            let one_side = left.get(k).into_iter().chain(right.get(k));
            Expr::balanced(plus, both.chain(one_side.cloned()))
        };
        (0..size).map_while(entry).collect()
    };
    let mut layer: Vec<Vec<Expr>> = parts.map(|part| vec![part]).collect();
    while layer.len() > 1 {
        layer = layer.chunks(2).map(join).collect();
    }
    layer.pop()?.pop()
}

/// The chance of `least` among parts that are just true or false and about equally likely, as a table by their count.
pub fn counted_chance(least: usize, leaves: &[&Leaf]) -> Option<Expr> {
    let logs = || leaves.iter().map(|leaf| libm::log(leaf.at_start.min(0.5)));
    let mean = logs().sum::<f64>() / leaves.len() as f64;
    let are_alike = leaves.len() > MANY_PARTS || !logs().any(|log| (log - mean).abs() > 0.5);
    if !are_alike || !leaves.iter().all(|leaf| leaf.steps.bounds().is_truth()) {
        return None;
    }
    let mut chances = vec![1.0; least + 1];
    for count in (0..least).rev() {
        let step = (libm::exp(mean) * (leaves.len() - count) as f64 / (count + 1) as f64).min(0.7);
        chances[count] = chances[count + 1] * step.max(libm::pow(LEAST_CHANCE, 1.0 / least as f64));
    }
    let count = Expr::sum(leaves.iter().map(|leaf| leaf.steps.clone()));
    Some(Expr::lookup(&Table::new(chances), count))
}
