//! The distribution of a circuit from the outcomes of its parts, one module at a time.
//!
//! A gate whose inputs are all modules has independent inputs, and needs only sums of products. Any other module gets a
//! decision diagram, in which the modules below it are variables.

use super::circuit::{Circuit, Node, Operator};
use super::diagram;
use super::ladder::Ladder;
use super::part::Outcomes;
use super::pmf::{Chance, Pmf};
use crate::numeric::{Cut, Effort};

/// A gate that is no threshold is tried for at most so many combinations of its inputs' values.
const MOST_COMBINATIONS: f64 = 4e6;

/// What joining the parts took.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub diagrams: usize,
    pub diagram_nodes: usize,
    /// A bound on the operations, one after another, behind any chance.
    pub depth: usize,
}

/// Calls `visit` with each way to pick one of so many values for each input.
pub fn each_combination(
    counts: &[usize],
    mut visit: impl FnMut(&[usize]) -> Result<(), Cut>,
) -> Result<(), Cut> {
    if counts.iter().map(|&count| count as f64).product::<f64>() > MOST_COMBINATIONS {
        return Err(Cut::Unsuited(
            "an expression over several parts has too many values",
        ));
    }

    let mut picks = vec![0; counts.len()];
    loop {
        visit(&picks)?;
        let Some(next) = (0..picks.len()).find(|&it| picks[it] + 1 < counts[it]) else {
            return Ok(());
        };
        picks[..next].fill(0);
        picks[next] += 1;
    }
}

/// The value of a gate that reads one value of each input.
pub fn value_of(node: &Node, inputs: &[f64], outcomes: &[Outcomes]) -> Result<f64, Cut> {
    let value = match node.gate {
        Operator::Atom { leaf, position } => outcomes[leaf].values[inputs[0] as usize][position],
        _ => node.apply(inputs),
    };
    match value.is_finite() {
        true => Ok(value),
        false => Err(Cut::Unsuited("a value is not finite")),
    }
}

/// `outcomes` has those of each leaf.
pub fn pmf_of(
    circuit: &Circuit,
    outcomes: &[Outcomes],
    totals: &mut Totals,
    effort: &mut Effort,
) -> Result<Pmf, Cut> {
    let mut pmfs: Vec<Option<Pmf>> = Vec::new();
    for (node, is_module) in circuit.nodes.iter().zip(circuit.modules()) {
        let mut distinct = node.inputs.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let inputs: Option<Vec<&Pmf>> = node.inputs.iter().map(|&it| pmfs[it].as_ref()).collect();

        let pmf = match inputs.filter(|inputs| inputs.len() == distinct.len()) {
            _ if !is_module => None,
            Some(inputs) => Some(of_independent(node, &inputs, outcomes, totals, effort)?),
            None => Some(diagram::pmf_of(circuit, &pmfs, outcomes, totals, effort)?),
        };
        pmfs.push(pmf);
    }
    Ok(pmfs.pop().flatten().unwrap_or(Pmf::certain(0.0)))
}

fn of_independent(
    node: &Node,
    inputs: &[&Pmf],
    outcomes: &[Outcomes],
    totals: &mut Totals,
    effort: &mut Effort,
) -> Result<Pmf, Cut> {
    let counts: Vec<usize> = inputs.iter().map(|pmf| pmf.cases().len()).collect();
    totals.depth += 2 * counts.iter().sum::<usize>();
    effort.spend(300 * (1 + inputs.len()))?;

    Ok(match &node.gate {
        Operator::Leaf(leaf) => Pmf::new((0..).map(f64::from).zip(outcomes[*leaf].chances.clone())),
        Operator::Not => inputs[0].negated(),
        Operator::Any => any(inputs.iter().map(|&pmf| pmf.clone())),
        Operator::All => any(inputs.iter().map(|pmf| pmf.negated())).negated(),

        Operator::Compare(comparison) => {
            let terms = inputs.iter().map(|pmf| pmf.values().collect()).collect();
            let ladder = Ladder::new(comparison, terms, effort)?;
            let (never, certain) = (Chance::NEVER, Chance::certain());

            Pmf::of_truth(ladder.descend(
                [[certain, never], [never, certain]],
                |term, onward| {
                    effort.spend(40 * onward.len())?;
                    let ways = || inputs[term].cases().iter().zip(onward);
                    Ok([0, 1].map(|result| ways().map(|(case, next)| case.1 * next[result]).sum()))
                },
            )?)
        }

        Operator::Atom { .. } | Operator::Apply => {
            let mut cases = Vec::new();
            each_combination(&counts, |picks| {
                let picked = || {
                    inputs
                        .iter()
                        .zip(picks)
                        .map(|(pmf, &pick)| pmf.cases()[pick])
                };
                let values: Vec<f64> = picked().map(|case| case.0).collect();
                let chance = picked().fold(Chance::certain(), |all, case| all * case.1);
                cases.push((value_of(node, &values, outcomes)?, chance));
                effort.hold(0, 2 * size_of_val(&cases[..]))?;
                effort.spend(150)
            })?;
            totals.depth += cases.len();
            Pmf::new(cases)
        }
    })
}

/// Whether one of some independent conditions holds.
pub fn any(conditions: impl Iterator<Item = Pmf>) -> Pmf {
    let start = [Chance::certain(), Chance::NEVER];
    Pmf::of_truth(conditions.fold(start, |[none, some], pmf| {
        let [no, yes] = pmf.truth();
        [none * no, some + none * yes]
    }))
}
