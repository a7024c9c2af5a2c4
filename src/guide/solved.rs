//! The monolithic guide: the chance of success itself, solved on the whole state graph (Budde et al. 2016, section 4.1,
//! count steps on that graph). A model with clocks is stood in for by the Markov chain with the same means.

use rustc_hash::FxHashMap;

use super::{Goal, Guide};
use crate::analysis::{Grid, markov_twin};
use crate::guide::GuideName;
use crate::model::{Bounds, Expr, Input, Model, Native, Table, Time};
use crate::numeric::{
    Accuracy, Chain, ChainBuilder, Cut, Effort, Scope, Space, Worth, expected, expected_within,
};

/// The most entries in a table that compiled code indexes directly.
const DENSE: f64 = 2e6;

/// A time bound is cut into this many slices.
const SLICES: usize = 32;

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

/// The guide is zero only in states from which the graph has no way to success.
pub fn solved(
    model: &Model,
    aim: &Goal,
    success: Success,
    lead_in: usize,
    effort: &mut Effort,
) -> Result<Guide, Cut> {
    let grid = Grid::of(model).ok_or(Cut::States)?;
    let aim = &Goal {
        hold: grid.coarse(&aim.hold),
        goal: grid.coarse(&aim.goal),
        horizon: aim.horizon,
    };
    let twin = markov_twin(&grid.model);
    let open = if success == Success::Visiting {
        true.into()
    } else {
        &aim.hold & !&aim.goal
    };
    let space = Space::explore(
        &twin,
        &Scope {
            open: open.unchecked(),
            lead_in,
            ..Scope::default()
        },
        effort,
    )?;
    let (goal, hold) = (
        space.holds(&aim.goal.unchecked())?,
        space.holds(&aim.hold.unchecked())?,
    );
    let open: Vec<bool> = hold
        .iter()
        .zip(&goal)
        .map(|(&hold, &goal)| hold && !goal)
        .collect();
    let avoids = success == Success::Avoiding;
    let ending: Vec<f64> = goal.iter().map(|&goal| f64::from(goal != avoids)).collect();
    let hops = hops_to(&space.chain, &open, &goal);

    let start = space
        .starts
        .iter()
        .flat_map(|start| &start.states)
        .map(|&(state, _)| state as usize)
        .next()
        .unwrap_or(0);
    let soon = 20.0 + 10.0 * f64::from(hops[start].unwrap_or(0));
    let is_distant = aim.horizon * space.chain.leaving(start) > 20.0 * soon && !avoids;
    let (mut slices, how) = if success == Success::Visiting || is_distant && aim.horizon.is_finite()
    {
        (
            vec![reach_soon(&space.chain, &open, &ending, soon, effort)?],
            "of reaching the goal soon",
        )
    } else if aim.horizon.is_finite() {
        (
            by_time_left(&space.chain, &open, ending, aim.horizon, effort)?,
            "of success in the time left",
        )
    } else {
        let worth = Worth {
            open: &open,
            ending,
            earned: None,
        };
        (
            vec![
                expected(
                    &space.chain,
                    worth,
                    f64::from(avoids),
                    Accuracy::ROUGH,
                    effort,
                )?
                .values,
            ],
            "of success",
        )
    };
    for values in &mut slices {
        let possible = values
            .iter_mut()
            .zip(&hops)
            .filter(|(_, hops)| avoids || hops.is_some());
        possible.for_each(|(value, _)| *value = value.max(f64::MIN_POSITIVE));
    }
    let slice = (Expr::from(Input::Now) * (slices.len() as f64 / aim.horizon))
        .floor()
        .min((slices.len() - 1) as f64);
    let slice = if slices.len() == 1 { 0.0.into() } else { slice };
    let chain = if model.is_markov() {
        "the model's"
    } else {
        "the Markov chain with the same means, which has"
    };
    Ok(Guide {
        name: GuideName::Monolithic,
        chance: grid.fine(model, &tabulate(&space, &slices, slice).ok_or(Cut::States)?),
        explanation: format!(
            "The chance {how}, solved on {chain} {} states.",
            space.len()
        ),
    })
}

/// The fewest steps from each state to the goal.
fn hops_to(chain: &Chain, open: &[bool], goal: &[bool]) -> Vec<Option<u32>> {
    let mut edges: Vec<(u32, u32)> = Vec::with_capacity(chain.transitions());
    for from in (0..open.len()).filter(|&state| open[state]) {
        edges.extend(chain.targets(from).iter().map(|&to| (to, from as u32)));
    }
    edges.sort_unstable();
    let mut hops: Vec<Option<u32>> = goal.iter().map(|&goal| goal.then_some(0)).collect();
    let mut queue: std::collections::VecDeque<u32> = (0..goal.len() as u32)
        .filter(|&state| goal[state as usize])
        .collect();
    while let Some(state) = queue.pop_front() {
        for &(_, from) in edges[edges.partition_point(|edge| edge.0 < state)..]
            .iter()
            .take_while(|edge| edge.0 == state)
        {
            if hops[from as usize].is_none() {
                hops[from as usize] = hops[state as usize].map(|hops| hops + 1);
                queue.push_back(from);
            }
        }
    }
    hops
}

/// The chance of reaching the goal within about so many steps. On a long path every state has much the same chance in
/// the end, which says nothing about where to split.
fn reach_soon(
    chain: &Chain,
    open: &[bool],
    ending: &[f64],
    steps: f64,
    effort: &mut Effort,
) -> Result<Vec<f64>, Cut> {
    let mut mortal = ChainBuilder::new(Time::Continuous);
    for (state, &is_open) in open.iter().enumerate() {
        if is_open && chain.leaving(state) > 0.0 {
            chain
                .row(state)
                .for_each(|(target, rate)| mortal.add(target, rate));
            mortal.add(open.len(), chain.leaving(state) / steps);
        }
        mortal.end_row();
    }
    mortal.end_row();
    let worth = Worth {
        open: &[open, &[false]].concat(),
        ending: [ending, &[0.0]].concat(),
        earned: None,
    };
    let mut values = expected(&mortal.finish(), worth, 0.0, Accuracy::ROUGH, effort)?.values;
    values.pop();
    Ok(values)
}

/// The values at the start of each slice of time.
fn by_time_left(
    chain: &Chain,
    open: &[bool],
    mut values: Vec<f64>,
    horizon: f64,
    effort: &mut Effort,
) -> Result<Vec<Vec<f64>>, Cut> {
    let is_discrete = chain.time == Time::Discrete;
    let count = SLICES
        .min(DENSE as usize / open.len())
        .min(if is_discrete {
            horizon as usize
        } else {
            SLICES
        })
        .max(1);
    let time_left = |slices: usize| {
        let time = horizon * slices as f64 / count as f64;
        if is_discrete { time.floor() } else { time }
    };
    let accuracy = Accuracy {
        relative: 0.05,
        ..Accuracy::ROUGH
    };
    let mut slices = Vec::new();
    for slice in 0..count {
        let worth = Worth {
            open,
            ending: values,
            earned: None,
        };
        values = expected_within(
            chain,
            worth,
            time_left(slice + 1) - time_left(slice),
            None,
            accuracy,
            effort,
        )?
        .values;
        slices.push(values.clone());
    }
    slices.reverse();
    Ok(slices)
}

/// An expression for the values of the states in a slice. A state that the twin never reaches gets the least positive
/// number.
fn tabulate(space: &Space<'_>, slices: &[Vec<f64>], slice: Expr) -> Option<Expr> {
    let model = space.model;
    let mut state = vec![0.0; model.variables.len()];
    let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); state.len()];
    for number in 0..space.len() {
        space
            .layout
            .unpack_into(space.table.get(number), &mut state);
        ranges
            .iter_mut()
            .zip(&state)
            .for_each(|(range, &value)| *range = (range.0.min(value), range.1.max(value)));
    }
    let mut size = 1.0;
    let mut stride = |range: &(f64, f64)| {
        let width = range.1 - range.0 + 1.0;
        size *= width;
        if width > 1.0 { size / width } else { 0.0 }
    };
    let strides: Vec<f64> = ranges.iter().map(&mut stride).collect();
    if size > 9e15 {
        return None;
    }
    let mut key_of = |number: usize| {
        space
            .layout
            .unpack_into(space.table.get(number), &mut state);
        state
            .iter()
            .zip(&ranges)
            .zip(&strides)
            .map(|((value, range), stride)| (value - range.0) * stride)
            .sum::<f64>() as usize
    };
    let key = Expr::sum(
        model
            .variable_ids()
            .map(|id| (model.read(id) - ranges[id.index()].0) * strides[id.index()]),
    );
    let (place, places, index): (Vec<usize>, usize, Expr) = if size * slices.len() as f64 <= DENSE {
        ((0..space.len()).map(key_of).collect(), size as usize, key)
    } else {
        let numbers: FxHashMap<usize, u32> = (0..space.len())
            .map(|number| (key_of(number), number as u32))
            .collect();
        let missing = space.len() as f64;
        let find = move |key: &[f64]| {
            numbers
                .get(&(key[0] as usize))
                .map_or(missing, |&number| number.into())
        };
        (
            (0..space.len()).collect(),
            space.len() + 1,
            Expr::call(&Native::new(Bounds::whole(0.0, missing), find), vec![key]),
        )
    };
    let mut table = vec![f64::MIN_POSITIVE; places * slices.len()];
    for (part, values) in table.chunks_mut(places).zip(slices) {
        place
            .iter()
            .zip(values)
            .for_each(|(&place, &value)| part[place] = value);
    }
    Some(Expr::lookup(
        &Table::new(table),
        index + slice * places as f64,
    ))
}
