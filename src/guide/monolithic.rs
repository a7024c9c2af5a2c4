//! The monolithic guide: the chance of success itself, solved on the whole state graph (Budde et al. 2016, section 4.1,
//! count steps on that graph). A model with clocks is stood in for by the Markov chain with the same means.

use super::tuning::monolithic::{DISTANT, MOST_ENTRIES, SLICE_ACCURACY, SLICES, SOON};
use super::{FIRST_LIVE, Goal, Guide, GuideName, OutOfRange, ShortestPaths, StateIndex};
use super::{at_best, killed, variables};
use crate::analysis::{Grid, markov_twin};
use crate::model::{Expr, Input, Model, Time};
use crate::numeric::{Accuracy, Chain, Cut, Effort, Scope, Space, Worth};
use crate::numeric::{expected, expected_within, reach};

/// What counts as success.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Success {
    /// Reaching the goal within the horizon.
    Reaching,
    /// Not doing so.
    Avoiding,
    /// Being in the goal soon, on a path that goes on afterwards.
    Visiting,
}

/// A reachability problem on the whole chain.
struct Reachability<'a> {
    chain: &'a Chain,
    open: Vec<bool>,
    goal: Vec<bool>,
    avoids: bool,
}

/// The guide is zero only in states from which the graph has no way to success.
pub fn solved(
    model: &Model,
    aim: &Goal,
    success: Success,
    lead_in: usize,
    effort: &mut Effort,
) -> Result<Guide, Cut> {
    let grid = Grid::of(model).ok_or(Cut::States)?;
    let twin = markov_twin(&grid.model);
    let goal = grid.coarse(&aim.goal).unchecked();
    let open = grid.coarse(&aim.hold).unchecked() & !&goal;
    let scope = Scope {
        open: &open | (success == Success::Visiting),
        lead_in,
        ..Scope::default()
    };
    let space = Space::explore(&twin, &scope, effort)?;
    let (chain, avoids) = (&space.chain, success == Success::Avoiding);
    let problem = Reachability {
        chain,
        open: space.holds(&open)?,
        goal: space.holds(&goal)?,
        avoids,
    };

    let steps = problem.steps_to_goal();
    // The first state is a start.
    let soon = SOON.0 + SOON.1 * if steps[0].is_finite() { steps[0] } else { 0.0 };
    let is_distant = aim.horizon * chain.leaving(0) > DISTANT * soon && !avoids;
    let is_timed = aim.horizon.is_finite();
    let (mut slices, how) = if success == Success::Visiting || is_distant && is_timed {
        (vec![problem.soon(soon, effort)?], "reaching the goal soon")
    } else if is_timed {
        let slices = problem.by_time_left(aim.horizon, effort)?;
        (slices, "success in the time left")
    } else {
        (vec![problem.ever(effort)?], "success")
    };
    for values in &mut slices {
        for state in (0..values.len()).filter(|&state| avoids || steps[state].is_finite()) {
            values[state] = values[state].max(f64::MIN_POSITIVE);
        }
    }

    let chain = match model.is_markov() {
        true => "the model's",
        false => "the Markov chain with the same means, which has",
    };
    let states = space.len();
    Ok(Guide {
        name: GuideName::Monolithic,
        chance: grid.fine(model, &tabulate(&space, &slices, aim.horizon)),
        explanation: format!("The chance of {how}, solved on {chain} {states} states."),
    })
}

impl Reachability<'_> {
    fn steps_to_goal(&self) -> Vec<f64> {
        let edges = |from: usize| {
            let row = self.chain.row(from).filter(move |_| self.open[from]);
            row.map(|(to, _)| (to, 1.0))
        };
        ShortestPaths::to(&self.goal, edges).distances
    }

    /// With these values at the end of a path, or else with those of success and failure.
    fn worth(&self, ending: Option<&Vec<f64>>) -> Worth<'_> {
        let successes = self.goal.iter().map(|&goal| f64::from(goal != self.avoids));
        Worth {
            open: &self.open,
            ending: ending.map_or_else(|| successes.collect(), Vec::clone),
            earned: None,
        }
    }

    fn ever(&self, effort: &mut Effort) -> Result<Vec<f64>, Cut> {
        let (worth, endless) = (self.worth(None), f64::from(self.avoids));
        Ok(expected(self.chain, worth, endless, Accuracy::ROUGH, effort)?.values)
    }

    /// The chance of reaching the goal within about so many steps. On a long path every state has much the same chance
    /// in the end, which says nothing about where to split.
    fn soon(&self, steps: f64, effort: &mut Effort) -> Result<Vec<f64>, Cut> {
        let sink = self.open.len();
        let chain = killed(self.chain, sink, |state| self.chain.leaving(state) / steps);
        let (mut open, mut goal) = (self.open.clone(), self.goal.clone());
        open.resize(chain.states(), false);
        goal.resize(chain.states(), false);
        let mut values = reach(&chain, &open, &goal, Accuracy::ROUGH, effort)?.values;
        values.truncate(sink);
        Ok(values)
    }

    /// The values at the start of each of some equal slices of the time.
    fn by_time_left(&self, horizon: f64, effort: &mut Effort) -> Result<Vec<Vec<f64>>, Cut> {
        let is_discrete = self.chain.time == Time::Discrete;
        let steps = if is_discrete { horizon } else { f64::MAX } as usize;
        let count = SLICES.min(MOST_ENTRIES / self.open.len()).min(steps).max(1);
        let time_left = |slices: usize| {
            let time = horizon * slices as f64 / count as f64;
            if is_discrete { time.floor() } else { time }
        };
        let (mut slices, accuracy) = (Vec::new(), at_best(SLICE_ACCURACY));
        for slice in 0..count {
            let worth = self.worth(slices.last());
            let width = time_left(slice + 1) - time_left(slice);
            slices.push(expected_within(self.chain, worth, width, None, accuracy, effort)?.values);
        }
        slices.reverse();
        Ok(slices)
    }
}

/// The value of the state in the slice of `Input::Now`. A state that the chain lacks gets the least positive number.
fn tabulate(space: &Space<'_>, slices: &[Vec<f64>], horizon: f64) -> Expr {
    let locate = |node: usize, state: &mut [f64]| {
        let packed = space.table.get(node - FIRST_LIVE);
        space.layout.unpack_into(packed, state);
    };
    let (variables, nodes) = (variables(space.model), FIRST_LIVE..FIRST_LIVE + space.len());
    let most_slots = MOST_ENTRIES / slices.len();
    let index = StateIndex::new(&variables, nodes, locate, most_slots, OutOfRange::Outside);
    let (count, now) = (slices.len() as f64, Expr::from(Input::Now));
    let slice = (now * (count / horizon)).floor().min(count - 1.0);
    let slice = if count == 1.0 { 0.0.into() } else { slice };
    index.lookup_in(slices, slice, |values, node| {
        let state = node.checked_sub(FIRST_LIVE);
        state.map_or(f64::MIN_POSITIVE, |state| values[state])
    })
}
