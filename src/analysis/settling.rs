//! How long a model's slowest part remembers its past. A pilot run cannot tell, since it may never see that part move.

use super::local::{Edge, Explorer};
use crate::model::{Domain, Model, VariableId};

/// A variable with more values than this is a counter, whose single values say little about its memory.
const FEW_VALUES: usize = 64;

/// A step with a smaller share of those that leave its state does not lead to a usual value.
const UNLIKELY: f64 = 1e-3;

/// The longest mean delay of a clock, or the longest time for which a variable keeps a value other than its usual one.
pub fn longest_memory(model: &Model) -> f64 {
    let mut explorer = Explorer::new(model, FEW_VALUES);
    let delays = model.clocks.iter().map(|clock| clock.usual());
    let variables = model
        .variable_ids()
        .filter(|&id| model.variable(id).domain != Domain::Real);
    let stays = variables.filter_map(|id| longest_stay_away(&mut explorer, id));
    delays
        .chain(stays)
        .filter(|time| time.is_finite())
        .fold(0.0, f64::max)
}

/// The usual value is the longest-lived of those that likely steps lead to. Its stay is no memory: a unit that seldom
/// fails and is soon repaired is at home there. A value that is never left is the only usual one.
fn longest_stay_away(explorer: &mut Explorer<'_>, variable: VariableId) -> Option<f64> {
    let graph = explorer.projection(&[variable])?;
    let rate =
        |edge: &Edge| Some(explorer.pace(explorer.model.command(edge.command))? * edge.weight);
    let leaving = |state: usize| {
        graph.edges[state]
            .iter()
            .filter(move |edge| edge.to != state)
    };
    let total = |state: usize| {
        leaving(state)
            .map(rate)
            .sum::<Option<f64>>()
            .filter(|&total| total > 0.0)
    };
    let follows = |from: usize, edge: &Edge| {
        rate(edge)
            .zip(total(from))
            .is_none_or(|(own, all)| own >= UNLIKELY * all)
    };
    let is_likely = graph.spread(vec![0], follows);
    let stays = || (0..graph.states.len()).filter_map(|state| Some((state, total(state)?.recip())));
    let has_an_end = (0..graph.states.len()).any(|state| leaving(state).next().is_none());
    let usual = stays()
        .filter(|&(state, _)| is_likely[state] && !has_an_end)
        .max_by(|a, b| a.1.total_cmp(&b.1));
    stays()
        .filter(|&stay| Some(stay) != usual)
        .map(|(_, time)| time)
        .reduce(f64::max)
}
