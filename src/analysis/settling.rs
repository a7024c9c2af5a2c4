//! How long a model's slowest part remembers its past. A pilot run cannot tell, since it may never see that part move.

use super::local::Explorer;
use crate::model::{Domain, Model, VariableId};

/// A variable with more values than this is a counter, whose single values say little about its memory.
const FEW_VALUES: usize = 64;

/// The longest mean delay of a clock, or the longest time for which a variable keeps a value other than its usual one.
pub fn longest_memory(model: &Model) -> f64 {
    let mut explorer = Explorer::new(model, FEW_VALUES);
    let delays = model.clocks.iter().map(|clock| clock.distribution.mean());
    let variables = model.variable_ids().filter(|&id| model.variable(id).domain != Domain::Real);
    let stays = variables.filter_map(|id| second_longest_stay(&mut explorer, id));
    delays.chain(stays).filter(|time| time.is_finite()).fold(0.0, f64::max)
}

/// One long stay is no memory: a unit that seldom fails and is soon repaired is at home there.
fn second_longest_stay(explorer: &mut Explorer<'_>, variable: VariableId) -> Option<f64> {
    let graph = explorer.projection(&[variable])?;
    let stay = |state: usize| {
        let leaving = graph.edges[state].iter().filter(|edge| edge.to != state);
        let rates = leaving.map(|edge| Some(explorer.pace(explorer.model.command(edge.command))? * edge.weight));
        rates.sum::<Option<f64>>().filter(|&rate| rate > 0.0).map(f64::recip)
    };
    let mut stays: Vec<f64> = (0..graph.states.len()).filter_map(stay).collect();
    stays.sort_by(|a, b| b.total_cmp(a));
    stays.get(1).copied()
}
