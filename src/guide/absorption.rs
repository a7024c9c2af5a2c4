//! Absorption probabilities of the guides' chains, by the solvers of `numeric`.

use super::{FIRST_LIVE, WON};
use crate::model::Time;
use crate::numeric::{self, Accuracy, Chain, ChainBuilder, Cut, Effort};

/// A builder whose next row is that of the first live node.
pub fn live_rows(time: Time) -> ChainBuilder {
    let mut rows = ChainBuilder::new(time);
    (0..FIRST_LIVE).for_each(|_| rows.end_row());
    rows
}

/// For each of so many nodes, whether it is live.
pub fn live_nodes(nodes: usize) -> Vec<bool> {
    (0..nodes).map(|node| node >= FIRST_LIVE).collect()
}

/// For each of so many nodes, whether it is this one.
pub fn only_node(nodes: usize, marked: usize) -> Vec<bool> {
    (0..nodes).map(|node| node == marked).collect()
}

/// Takes what there is when the work runs out: any guide gives an unbiased estimate, and a stiff chain may take for ever.
pub const fn at_best(relative: f64) -> Accuracy {
    Accuracy {
        relative,
        settles: true,
    }
}

/// The chance to come to `WON` from each node, to this relative accuracy if `work` allows.
pub fn win_chances(
    chain: &Chain,
    relative: f64,
    work: u64,
    effort: &mut Effort,
) -> Result<Vec<f64>, Cut> {
    let (open, goal) = (live_nodes(chain.states()), only_node(chain.states(), WON));
    effort.within(usize::MAX, work, |effort| {
        Ok(numeric::reach(chain, &open, &goal, at_best(relative), effort)?.values)
    })
}

/// The chain in which each state also leads to `sink`, at a rate of its own.
pub fn killed(chain: &Chain, sink: usize, rate: impl Fn(usize) -> f64) -> Chain {
    let mut rows = ChainBuilder::new(Time::Continuous);
    for state in 0..chain.states() {
        chain.row(state).for_each(|(to, rate)| rows.add(to, rate));
        rows.add(sink, rate(state));
        rows.end_row();
    }
    rows.finish()
}
