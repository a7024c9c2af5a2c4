//! Questions with a time bound, by uniformisation.

use super::components::Components;
use super::series::{Part, Series};
use super::wide::Wide;
use super::{Accuracy, Bracket, Chain, Cut, Effort, Solution, Uniform, Worth};
use crate::model::Time;

/// The expected worth of a path from each state, if it ends after a finite `time` at the latest.
///
/// With `wanted`, the error bound holds for those states only. Unless the accuracy `settles`, such a state's value is 0
/// only if no path from it is worth anything.
pub fn expected_within(
    chain: &Chain,
    worth: Worth,
    time: f64,
    wanted: Option<&[u32]>,
    accuracy: Accuracy,
    effort: &mut Effort,
) -> Result<Solution, Cut> {
    if time <= 0.0 {
        return Ok(Solution {
            values: worth.ending,
            error: 0.0,
        });
    }
    let possible = possible_worths(chain, &worth, effort)?;
    let Worth {
        open,
        ending: mut values,
        earned,
    } = worth;
    let open: Vec<bool> = open
        .iter()
        .zip(&possible)
        .map(|(&open, bracket)| open && bracket.low < bracket.high)
        .collect();
    let uniform = Uniform::new(chain, &open, time);
    let states = || uniform.states.iter().map(|&state| state as usize);
    let wanted: Vec<usize> = match wanted {
        Some(wanted) => wanted
            .iter()
            .filter_map(|state| uniform.states.binary_search(state).ok())
            .collect(),
        None => (0..uniform.states.len()).collect(),
    };

    // Ending early in a state is the same as earning its value at the rate of going there.
    let income = |state: usize| {
        let ends = chain.row(state).filter(|&(target, _)| !open[target]);
        let by_ending: Wide = ends
            .map(|(target, rate)| Wide::new(rate) * Wide::new(values[target]))
            .sum();
        let by_staying = Wide::new(earned.map_or(0.0, |earned| earned[state]));
        (by_ending + by_staying) / Wide::new(uniform.rate)
    };
    let incomes: Vec<Wide> = states().map(income).collect();
    let endings: Vec<Wide> = states().map(|state| Wide::new(values[state])).collect();

    let mut series = Series::new(chain, &uniform, time, &wanted, accuracy);
    let at_end = series.sum(Part::AtEnd, &endings, effort)?;
    let on_the_way = series.sum(Part::OnTheWay, &incomes, effort)?;
    let sum = |position: usize| at_end.values[position] + on_the_way.values[position];

    // In continuous time, every path that the graph allows fits within the bound.
    let is_worth_something = match chain.time {
        _ if accuracy.settles => vec![false; endings.len()],
        Time::Discrete if wanted.iter().any(|&position| sum(position) == 0.0) => {
            worth_something(&uniform, &endings, &incomes, time.floor(), effort)?
        }
        Time::Discrete => vec![false; endings.len()],
        Time::Continuous => vec![true; endings.len()],
    };
    for (position, state) in states().enumerate() {
        let least = f64::from(is_worth_something[position]) * f64::MIN_POSITIVE;
        let Bracket { low, high } = possible[state];
        values[state] = sum(position).clamp(least, f64::MAX).clamp(low, high);
    }
    Ok(Solution {
        values,
        error: at_end.error.max(on_the_way.error),
    })
}

/// For each state, the least and the greatest worth that the graph allows.
fn possible_worths(chain: &Chain, worth: &Worth, effort: &mut Effort) -> Result<Vec<Bracket>, Cut> {
    let components = Components::new(chain, worth.open, effort)?;
    let mut possible: Vec<Bracket> = worth
        .ending
        .iter()
        .map(|&value| Bracket::at(value))
        .collect();
    for members in components.iter() {
        let states = || members.iter().map(|&member| member as usize);
        let reached = states().chain(components.exits(chain, members));
        let mut bracket = reached.fold(Bracket::EMPTY, |bracket, state| {
            bracket.union(possible[state])
        });
        if worth
            .earned
            .is_some_and(|earned| states().any(|state| earned[state] > 0.0))
        {
            bracket.high = f64::INFINITY;
        }
        states().for_each(|state| possible[state] = bracket);
    }
    Ok(possible)
}

/// For each open state, whether some path of `steps` steps from it has an income or a positive ending.
///
/// The answers for growing numbers of steps repeat sooner or later. Brent's search finds that cycle, and it is skipped.
fn worth_something(
    uniform: &Uniform,
    endings: &[Wide],
    incomes: &[Wide],
    mut steps: f64,
    effort: &mut Effort,
) -> Result<Vec<bool>, Cut> {
    let mut answers: Vec<bool> = endings.iter().map(|ending| !ending.is_zero()).collect();
    let (mut kept, mut since_kept, mut patience) = (answers.clone(), 0.0, 1.0);
    let mut done = 0.0;
    while done < steps {
        effort.spend(uniform.work())?;
        let gains = |state: usize| {
            !incomes[state].is_zero() || uniform.row(state).any(|(target, _)| answers[target])
        };
        answers = (0..answers.len()).map(gains).collect();
        (done, since_kept) = (done + 1.0, since_kept + 1.0);

        if answers == kept {
            (steps, done) = (steps % since_kept, done % since_kept);
            if steps < done {
                steps += since_kept;
            }
        } else if since_kept == patience {
            (kept, since_kept, patience) = (answers.clone(), 0.0, 2.0 * patience);
        }
    }
    Ok(answers)
}
