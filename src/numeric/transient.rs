//! Questions with a time bound, as a series `sum of weight(k) * P^k v` whose truncation is relative to the answer.

use super::components::Components;
use super::squaring::Squaring;
use super::{Accuracy, Bracket, Chain, Cut, Effort, Poisson, Solution, Uniform, Worth};
use crate::model::Time;

/// Terms are scaled up to this, so that those of an answer near 1e-300 are still normal numbers.
const TOP: f64 = 1e100;
const STEPS_PER_CHECK: u64 = 16;

/// The expected worth of a path from each state, if it ends after a finite `time` at the latest.
///
/// With `wanted`, the error bound holds for those states only.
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
    let uniform = Uniform::new(chain, &open);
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
        ends.map(|(target, rate)| rate * values[target])
            .sum::<f64>()
            + earned.map_or(0.0, |earned| earned[state])
    };
    let steps = match chain.time {
        Time::Discrete => Steps::Fixed(time.floor()),
        Time::Continuous => Steps::Random {
            mean: uniform.rate * time,
            poisson: None,
        },
    };
    let mut series = Series {
        uniform: &uniform,
        steps,
        wanted: &wanted,
        accuracy,
    };
    let at_end = series.sum(
        Part::AtEnd,
        states().map(|state| values[state]).collect(),
        effort,
    )?;
    let on_the_way = series.sum(
        Part::OnTheWay,
        states().map(|state| income(state) / uniform.rate).collect(),
        effort,
    )?;
    for (position, state) in states().enumerate() {
        let value = at_end.values[position] + on_the_way.values[position];
        values[state] = value.clamp(possible[state].low, possible[state].high);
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

/// Whether a vector is collected once, after the last step, or in every step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    AtEnd,
    OnTheWay,
}

/// How many steps fall within the bound.
pub enum Steps {
    Fixed(f64),
    /// The weights are only worked out when the series gets to them.
    Random {
        mean: f64,
        poisson: Option<Poisson>,
    },
}

impl Steps {
    pub fn mean(&self) -> f64 {
        match *self {
            Self::Fixed(mean) | Self::Random { mean, .. } => mean,
        }
    }

    /// The weight of term `k`, and the sum of the weights of all later terms.
    fn weights(&mut self, part: Part, k: u64) -> (f64, f64) {
        let count = k as f64;
        match (self, part) {
            (Self::Random { mean, poisson }, _) if count >= Poisson::least(*mean) => {
                let poisson = poisson.get_or_insert_with(|| Poisson::new(*mean));
                match part {
                    Part::AtEnd => (poisson.exactly(k), poisson.more_than(k)),
                    Part::OnTheWay => (poisson.more_than(k), poisson.excess(k + 1)),
                }
            }
            (steps, Part::AtEnd) => (
                f64::from(count == steps.mean()),
                f64::from(count < steps.mean()),
            ),
            (steps, Part::OnTheWay) => (
                f64::from(count < steps.mean()),
                (steps.mean() - count - 1.0).max(0.0),
            ),
        }
    }

    /// The sum of `weight(k + j) * ratio^j` over all `j > 0`, where it has a closed form.
    fn geometric(&self, part: Part, k: u64, ratio: f64) -> Option<f64> {
        let done = k as f64 + 1.0;
        // The logarithm of the mean of `ratio^(steps - done)`.
        let power = match *self {
            _ if !(ratio > 0.0 && ratio.is_finite()) => return None,
            Self::Fixed(count) if done < count => (count - done) * ratio.ln(),
            Self::Random { mean, .. } if done < Poisson::least(mean * ratio.min(1.0)) => {
                mean * (ratio - 1.0) - done * ratio.ln()
            }
            _ => return None,
        };
        Some(match part {
            Part::AtEnd => ratio * power.exp(),
            Part::OnTheWay if ratio == 1.0 => self.mean() - done,
            Part::OnTheWay => ratio * power.exp_m1() / (ratio - 1.0),
        })
    }
}

struct Series<'a> {
    uniform: &'a Uniform,
    steps: Steps,
    wanted: &'a [usize],
    accuracy: Accuracy,
}

impl Series<'_> {
    fn sum(&mut self, part: Part, start: Vec<f64>, effort: &mut Effort) -> Result<Solution, Cut> {
        let largest = Bracket::of(start.iter().copied()).high;
        if largest <= 0.0 {
            return Ok(Solution {
                values: start,
                error: 0.0,
            });
        }
        let scaled: Vec<f64> = start.iter().map(|value| value / largest * TOP).collect();
        let unscale = |value: f64| {
            if largest < 1.0 {
                value * largest / TOP
            } else {
                value / TOP * largest
            }
        };
        let squaring = Squaring::new(self.uniform, &self.steps, effort.memory);
        let (mut term, mut earlier, mut sums) = (scaled.clone(), scaled, vec![0.0; start.len()]);
        let is_conserving = self.uniform.leaks.iter().all(|&leak| leak == 0.0);
        let mut k = 0;
        loop {
            let (weight, later) = self.steps.weights(part, k);
            if weight > 0.0 {
                sums.iter_mut()
                    .zip(&term)
                    .for_each(|(sum, term)| *sum += weight * term);
            }
            if later == 0.0 || k % STEPS_PER_CHECK == STEPS_PER_CHECK - 1 {
                // No later term exceeds the greatest entry of this one, nor, if nothing leaks, falls below its least.
                let entries = Bracket::of(term.iter().copied());
                let flat = Bracket {
                    low: if is_conserving {
                        later * entries.low
                    } else {
                        0.0
                    },
                    high: later * entries.high,
                };
                let factors = self.factors(part, k, &earlier, &term);
                let range = |state: usize| {
                    let low = flat.low.max(factors.low * term[state]);
                    let high = if factors.high.is_finite() {
                        flat.high.min(factors.high * term[state])
                    } else {
                        flat.high
                    };
                    Bracket {
                        low: unscale(sums[state] + low),
                        high: unscale(sums[state] + high.max(low)),
                    }
                };
                let error = self
                    .wanted
                    .iter()
                    .map(|&state| range(state).relative_error())
                    .fold(0.0, f64::max);
                // Doing every step would leave this much rounding anyway.
                let rounding = |steps: f64| 4.0 * f64::EPSILON * (steps + 4.0);
                let tolerance = (16.0 * rounding(self.steps.mean()))
                    .min(1e-7)
                    .max(self.accuracy.relative);
                if error <= tolerance {
                    let value = |range: Bracket| {
                        if range.high <= 4.0 * range.low {
                            range.middle()
                        } else {
                            range.low
                        }
                    };
                    let values = (0..sums.len()).map(range).map(value).collect();
                    return Ok(Solution {
                        values,
                        error: error + rounding(k as f64),
                    });
                }
                if let Some(squaring) = &squaring
                    && k as f64 * self.uniform.work() as f64 > squaring.work()
                    && self.steps.mean() > 3.0 * k as f64
                {
                    return squaring.sum(part, &start, effort);
                }
            }
            effort.spend(self.uniform.work())?;
            std::mem::swap(&mut term, &mut earlier);
            self.uniform.step(&earlier, &mut term);
            k += 1;
        }
    }

    /// Bounds the rest of the series, as a multiple of term `k`. If one step changed every entry by a ratio within
    /// some bracket, then so does every later step. This ends a long series once the chain has settled.
    fn factors(&self, part: Part, k: u64, earlier: &[f64], term: &[f64]) -> Bracket {
        let live = earlier
            .iter()
            .zip(term)
            .filter(|&(earlier, term)| earlier.max(*term) > 1e-280);
        let ratios =
            Bracket::of(live.map(|(earlier, term)| term / earlier)).widened(4.0 * f64::EPSILON);
        let factor = |ratio: f64| self.steps.geometric(part, k, ratio).filter(|_| k > 0);
        Bracket {
            low: factor(ratios.low).unwrap_or(0.0),
            high: factor(ratios.high).unwrap_or(f64::INFINITY),
        }
    }
}
