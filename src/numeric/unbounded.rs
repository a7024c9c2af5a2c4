//! Questions without a time bound: reachability, total reward and the long run.
//!
//! The components of the chain are solved one at a time, each after those that it leads to. What the graph alone
//! decides is exact.

use super::components::Components;
use super::system::Systems;
use super::{Accuracy, Bracket, Chain, Cut, Effort, Solution};

/// What a path is worth. No number is negative.
pub struct Worth<'a> {
    /// The states in which a path goes on.
    pub open: &'a [bool],
    /// What a path gets by ending in a state.
    pub ending: Vec<f64>,
    /// What it earns for each unit of time in an open state.
    pub earned: Option<&'a [f64]>,
}

/// The chance, from each state, to come to a goal through open states. No goal may be open.
pub fn reach(
    chain: &Chain,
    open: &[bool],
    goal: &[bool],
    accuracy: Accuracy,
    effort: &mut Effort,
) -> Result<Solution, Cut> {
    let ending = goal.iter().map(|&goal| f64::from(goal)).collect();
    expected(
        chain,
        Worth {
            open,
            ending,
            earned: None,
        },
        0.0,
        accuracy,
        effort,
    )
}

/// The expected worth of a path from each state. One that never leaves the open states gets `endless` for its end.
pub fn expected(
    chain: &Chain,
    worth: Worth,
    endless: f64,
    accuracy: Accuracy,
    effort: &mut Effort,
) -> Result<Solution, Cut> {
    let Worth {
        open,
        ending: mut values,
        earned,
    } = worth;
    let components = Components::new(chain, open, effort)?;
    let systems = Systems::new(chain, &components);
    let mut errors = vec![0.0f32; chain.states()];
    let mut unsolved: usize = components.iter().map(<[u32]>::len).sum();
    for members in components.iter() {
        let states = || members.iter().map(|&member| member as usize);
        let earns = earned.is_some_and(|earned| states().any(|state| earned[state] > 0.0));
        let (mut beyond, mut error) = (Bracket::EMPTY, 0.0f64);
        for exit in components.exits(chain, members) {
            beyond.include(values[exit]);
            error = error.max(errors[exit].into());
        }
        let certain = match (beyond.is_empty(), earns) {
            (true, true) => Some(f64::INFINITY),
            (true, false) => Some(endless),
            _ => (beyond.high == f64::INFINITY || beyond.low == beyond.high && !earns)
                .then_some(beyond.high),
        };
        let possible = if earns {
            Bracket {
                low: 0.0,
                high: f64::INFINITY,
            }
        } else {
            beyond
        };
        if let Some(value) = certain {
            states().for_each(|state| values[state] = value);
        } else if let &[state] = members {
            let state = state as usize;
            let total = chain.leaving(state);
            let onward = chain.row(state).filter(|&(target, _)| target != state);
            let onward: f64 = onward
                .map(|(target, rate)| rate / total * values[target])
                .sum();
            values[state] =
                possible.inside(onward + earned.map_or(0.0, |earned| earned[state] / total));
            error += 4.0 * f64::EPSILON;
        } else {
            let system = systems.of(members, earned, &values);
            // A solver that settles must leave work for the components that are still to come.
            let share = (effort.left() as f64
                * (2.0 * members.len() as f64 / unsolved as f64).min(1.0))
                as u64;
            let work = if accuracy.settles {
                share.max(64 * system.entries() as u64 + (1 << 21))
            } else {
                u64::MAX
            };
            let solution =
                effort.within(usize::MAX, work, |effort| system.solve(accuracy, effort))?;
            states()
                .zip(solution.values)
                .for_each(|(state, value)| values[state] = possible.inside(value));
            error += solution.error;
        }
        let error = if error > 0.0 {
            (error as f32).next_up()
        } else {
            0.0
        };
        states().for_each(|state| errors[state] = error);
        unsolved -= members.len();
    }
    Ok(Solution {
        values,
        error: errors.into_iter().fold(0.0, f32::max).into(),
    })
}

/// What is earned for each unit of time in the long run, from each state. `earned` is not negative.
pub fn long_run(
    chain: &Chain,
    earned: &[f64],
    accuracy: Accuracy,
    effort: &mut Effort,
) -> Result<Solution, Cut> {
    let mut open = vec![true; chain.states()];
    let components = Components::new(chain, &open, effort)?;
    let systems = Systems::new(chain, &components);
    let mut ending = vec![0.0; chain.states()];
    let mut error = 0.0f64;
    for members in components
        .iter()
        .filter(|members| components.exits(chain, members).next().is_none())
    {
        let rates = Bracket::of(members.iter().map(|&member| earned[member as usize]));
        let mut value = rates.high;
        if rates.low < rates.high && rates.high.is_finite() {
            let solution = systems
                .of(members, Some(earned), &[])
                .solve(accuracy, effort)?;
            value = rates.inside(solution.values[0]);
            error = error.max(solution.error);
        }
        for &member in members {
            (open[member as usize], ending[member as usize]) = (false, value);
        }
    }
    let solution = expected(
        chain,
        Worth {
            open: &open,
            ending,
            earned: None,
        },
        0.0,
        accuracy,
        effort,
    )?;
    Ok(Solution {
        error: solution.error + error,
        ..solution
    })
}
