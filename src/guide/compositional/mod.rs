//! Importance built module by module and composed along the goal's own structure (Budde et al. 2016, section 4).

mod distance;
mod gate;
mod local;
mod structure;

use self::structure::{Leaf, Node};
use super::Guide;
use crate::guide::GuideName;
use crate::model::{Binary, Expr, Model, Table, VariableId};

/// What paths should reach, on what condition, and by when.
#[derive(Clone)]
pub struct Goal {
    pub hold: Expr,
    pub goal: Expr,
    pub horizon: f64,
}

/// The goal as a formula of parts whose own importance is known.
pub struct Composed<'a> {
    model: &'a Model,
    /// Each comes after its operands, and the last is the goal.
    nodes: Vec<Node>,
}

/// No part's guess is smaller, so that a product of a few is still a number.
const LEAST_CHANCE: f64 = 1e-120;

/// A rough picture of the likeliest way from the start to a condition.
#[derive(Clone, Copy)]
pub struct Prospect {
    pub log_chance: f64,
    pub steps: f64,
}

/// One for each alternative of a goal.
pub fn prospects(
    model: &Model,
    aim: &Goal,
    alternatives: &[Expr],
    most_states: usize,
) -> Vec<Prospect> {
    let (start, mut all, mut parts) = (model.start(), Vec::<Prospect>::new(), Vec::new());
    for node in structure::of(model, aim, alternatives, most_states) {
        all.push(match node {
            Node::Leaf(leaf) => Prospect {
                log_chance: libm::log(leaf.at_start.max(LEAST_CHANCE)),
                steps: leaf.steps.bounds().high - leaf.steps.evaluate(&start).unwrap_or(0.0),
            },
            Node::AtLeast(least, operands) => {
                parts = operands.iter().map(|&operand| all[operand]).collect();
                let mut best = parts.clone();
                best.sort_by(|a, b| b.log_chance.total_cmp(&a.log_chance));
                best.truncate(least);
                Prospect {
                    log_chance: best.iter().map(|part| part.log_chance).sum(),
                    steps: best.iter().map(|part| part.steps).sum(),
                }
            }
        });
    }
    parts
}

impl<'a> Composed<'a> {
    /// No state graph that it explores has more than `most_states` states.
    pub fn new(model: &'a Model, aim: &Goal, most_states: usize) -> Self {
        Self {
            model,
            nodes: structure::of(model, aim, std::slice::from_ref(&aim.goal), most_states),
        }
    }

    /// Takes the parts to be independent: chances multiply under `&` and add under `|`.
    pub fn guide(&self) -> Guide {
        let chance = self.fold(
            |leaf| leaf.chance.clone(),
            Expr::product,
            Expr::sum,
            |least, parts, nodes| {
                counted_chance(least, nodes)
                    .unwrap_or_else(|| subsets(least, parts, Binary::Add, Binary::Mul))
            },
        );
        let explanation = format!(
            "{}\nChances multiply under `&` and add under `|`.",
            self.parts_text()
        );
        Guide {
            name: GuideName::Compositional,
            chance: chance.max(f64::MIN_POSITIVE),
            explanation,
        }
    }

    /// The (max,+) semiring on steps gained.
    pub fn max_sum(&self) -> Expr {
        let largest = |parts: Vec<Expr>| Expr::balanced(Binary::Max, parts).unwrap_or(0.0.into());
        self.fold(
            |leaf| leaf.steps.clone(),
            Expr::sum,
            largest,
            |least, parts, _| subsets(least, parts, Binary::Max, Binary::Add),
        )
    }

    /// The (+,*) semiring on 2 to the power of the steps gained.
    pub fn sum_product(&self) -> Expr {
        self.fold(
            |leaf| doubled(&leaf.steps),
            Expr::product,
            Expr::sum,
            |least, parts, _| subsets(least, parts, Binary::Add, Binary::Mul),
        )
    }

    /// For each module, the steps that it has gained towards its parts of the goal.
    pub fn modules(&self) -> Vec<Expr> {
        let mut steps = vec![Vec::new(); self.model.modules.len()];
        for leaf in self.leaves() {
            let owner = leaf
                .variables
                .iter()
                .find_map(|&id| self.model.variable(id).module);
            if let Some(steps) = steps.get_mut(owner.map_or(0, |module| module.index())) {
                steps.push(leaf.steps.clone());
            }
        }
        steps.into_iter().map(Expr::sum).collect()
    }

    /// The product over the modules of 2 to the power of their steps.
    pub fn product(&self) -> Expr {
        Expr::product(self.modules().iter().map(doubled))
    }

    /// Lists the parts, and where each one's importance comes from.
    pub fn parts_text(&self) -> String {
        const SHOWN: usize = 6;
        let count = self.leaves().count();
        let mut lines = vec![format!(
            "The goal has {count} {}:",
            if count == 1 { "part" } else { "parts" }
        )];
        for leaf in self.leaves().take(SHOWN) {
            let name = |&id: &VariableId| self.model.variable(id).name.as_str();
            let mut names: Vec<&str> = leaf.variables.iter().take(SHOWN).map(name).collect();
            names.extend((leaf.variables.len() > SHOWN).then_some("..."));
            lines.push(format!(
                "  {}: {}; chance {:.1e} at the start",
                names.join(", "),
                leaf.source,
                leaf.at_start
            ));
        }
        lines.extend((count > SHOWN).then(|| format!("  and {} more", count - SHOWN)));
        lines.join("\n")
    }

    fn leaves(&self) -> impl Iterator<Item = &Leaf> {
        self.nodes.iter().filter_map(Node::leaf)
    }

    fn fold(
        &self,
        leaf: impl Fn(&Leaf) -> Expr,
        all: impl Fn(Vec<Expr>) -> Expr,
        any: impl Fn(Vec<Expr>) -> Expr,
        at_least: impl Fn(usize, Vec<Expr>, &[&Node]) -> Expr,
    ) -> Expr {
        let mut values: Vec<Expr> = Vec::new();
        for node in &self.nodes {
            let value = match node {
                Node::Leaf(part) => leaf(part),
                Node::AtLeast(least, operands) => {
                    let parts = operands
                        .iter()
                        .map(|&operand| values[operand].clone())
                        .collect();
                    match *least {
                        least if least >= operands.len() => all(parts),
                        1 => any(parts),
                        least => at_least(
                            least,
                            parts,
                            &operands.iter().map(|&k| &self.nodes[k]).collect::<Vec<_>>(),
                        ),
                    }
                }
            };
            values.push(value);
        }
        values.pop().unwrap_or(1.0.into())
    }
}

/// 2 to the power of a number of steps, by a table. The base is smaller where the power would be huge.
fn doubled(steps: &Expr) -> Expr {
    let most = steps.bounds().high.clamp(0.0, 65_535.0);
    let slope = (100.0 / most).min(1.0);
    Expr::lookup(
        &Table::new(
            (0..=most as u32)
                .map(|step| libm::exp2(slope * f64::from(step)))
                .collect(),
        ),
        steps.clone(),
    )
}

/// The `plus` over all subsets of `size` parts of the `times` of their members, without listing the subsets. Where even
/// that would be large, the `times` of all the parts, which also grows with each.
fn subsets(size: usize, parts: Vec<Expr>, plus: Binary, times: Binary) -> Expr {
    const MOST_OPERATIONS: usize = 20_000;
    if parts.len() * size > MOST_OPERATIONS {
        return Expr::balanced(times, parts).unwrap_or(0.0.into());
    }
    // Entry `k` stands for the subsets of `k + 1` members. Halves are joined, so that one part's change touches little.
    let join = |pair: &[Vec<Expr>]| match pair {
        [left, right] => (0..size.min(left.len() + right.len()))
            .filter_map(|k| {
                let both = (0..k).filter_map(|j| {
                    Some(Expr::binary(
                        times,
                        left.get(j)?.clone(),
                        right.get(k - 1 - j)?.clone(),
                    ))
                });
                Expr::balanced(
                    plus,
                    both.chain(left.get(k).cloned())
                        .chain(right.get(k).cloned()),
                )
            })
            .collect(),
        _ => pair[0].clone(),
    };
    let mut layer: Vec<Vec<Expr>> = parts.into_iter().map(|part| vec![part]).collect();
    while layer.len() > 1 {
        layer = layer.chunks(2).map(join).collect();
    }
    layer
        .pop()
        .and_then(|mut sizes| sizes.pop())
        .unwrap_or(0.0.into())
}

/// The chance of `least` among parts that are just true or false and about equally likely, as a table by their count.
fn counted_chance(least: usize, parts: &[&Node]) -> Option<Expr> {
    const MANY: usize = 32;
    let leaves: Vec<&Leaf> = parts
        .iter()
        .map(|part| part.leaf().filter(|leaf| leaf.steps.bounds().is_truth()))
        .collect::<Option<_>>()?;
    let logs = || leaves.iter().map(|leaf| libm::log(leaf.at_start.min(0.5)));
    let mean = logs().sum::<f64>() / leaves.len() as f64;
    if leaves.len() <= MANY && logs().any(|log| (log - mean).abs() > 0.5) {
        return None;
    }
    let mut chances = vec![1.0f64; least + 1];
    for count in (0..least).rev() {
        let step = (libm::exp(mean) * (leaves.len() - count) as f64 / (count + 1) as f64).min(0.7);
        chances[count] = chances[count + 1] * step.max(libm::pow(LEAST_CHANCE, 1.0 / least as f64));
    }
    Some(Expr::lookup(
        &Table::new(chances),
        Expr::sum(leaves.iter().map(|leaf| leaf.steps.clone())),
    ))
}
