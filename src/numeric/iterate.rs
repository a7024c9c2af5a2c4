//! Symmetric Gauss-Seidel iteration whose stopping rule bounds the relative error of every state.
//!
//! The iteration carries the *increments* `d' = G d` of the solution, so nothing is subtracted. `G` is non-negative,
//! which gives two bounds on the sum of all later increments:
//!
//! - If `d' <= r d` in every state, the same holds for ever, and the rest is below a geometric series (Collatz and
//!   Wielandt). Likewise from below.
//! - The increments `e` of the chance to leave sum to one. If `d <= s e` in every state, the rest is below `s` times
//!   what is missing from that sum. Likewise from below. This works however long the chain stays in the component.
//!
//! In a closed system, `e` stands for time, and the long-run gain lies between the least and the greatest `d / e`.

use super::lanes::Lanes;
use super::system::System;
use super::wide::Wide;
use super::{Accuracy, Bracket, Cores, Cut, Effort, Solution};

/// The largest right-hand side is scaled to this, so that increments of a value near 1e-300 are still normal numbers.
const TOP: f64 = 1e240;
/// Increments below this are more than 400 orders of magnitude under `TOP`, and are left out of the bounds.
const NEGLIGIBLE: f64 = 1e-200;
/// Increments below this become zero, because subnormal numbers are slow.
const FLOOR: f64 = 1e-250;
/// The share of its old value that a state keeps in the forward sweep. It stops increments from circling.
const DAMPING: f64 = 0.0625;
const ROUNDS_PER_CHECK: usize = 4;
/// All states are checked only once about this many, evenly spread, are accurate enough.
const GLANCED_STATES: usize = 1024;

pub struct Iteration<'a> {
    system: &'a System,
    lanes: Lanes,
    /// The true size of 1, for each side.
    units: [Wide; 2],
    increments: Vec<[f64; 2]>,
    earlier: Vec<f64>,
    sums: Vec<[f64; 2]>,
    rounds: usize,
    /// The bound on the error after each check.
    errors: Vec<f64>,
}

/// What the latest increments say about the later ones.
struct Outlook {
    /// Their sum, as a multiple of the latest gain.
    series: Bracket,
    /// The gain for each unit of the second side.
    yields: Bracket,
}

impl<'a> Iteration<'a> {
    pub fn new(system: &'a System, cores: &Cores) -> Self {
        let unit = |side: usize| {
            let largest = system
                .sides
                .iter()
                .fold(Wide::ZERO, |a, b| if b[side] > a { b[side] } else { a });
            if largest.is_zero() {
                Wide::new(1.0)
            } else {
                largest / Wide::new(TOP)
            }
        };
        let zeros = vec![[0.0; 2]; system.len()];
        let units = [unit(0), unit(1)];
        let mut iteration = Self {
            system,
            lanes: Lanes::new(system),
            units,
            increments: zeros.clone(),
            earlier: Vec::new(),
            sums: zeros,
            rounds: 0,
            errors: Vec::new(),
        };
        iteration.round(cores, |state| {
            [0, 1].map(|side| (system.sides[state][side] / units[side]).narrow())
        });
        iteration
    }

    pub fn rounds(&self) -> usize {
        self.rounds
    }

    /// One sweep each way, with these right-hand sides.
    fn round(&mut self, cores: &Cores, sides: impl Fn(usize) -> [f64; 2] + Sync) {
        let (system, increments) = (self.system, &mut self.increments[..]);
        let damped = |old: [f64; 2], new: [f64; 2]| {
            let damped = |side: usize| DAMPING * old[side] + (1.0 - DAMPING) * new[side];
            [damped(0), damped(1)]
        };
        let floor = |value: f64| if value < FLOOR { 0.0 } else { value };
        let floored = |_, new: [f64; 2]| [floor(new[0]), floor(new[1])];

        self.lanes
            .run(cores, system, increments, None, &sides, damped);
        self.lanes.run(
            cores,
            system,
            increments,
            Some(&mut self.sums),
            &sides,
            floored,
        );
        self.rounds += 1;
    }

    /// Does about this many more rounds, and gives the solution if it is then accurate enough.
    pub fn advance(
        &mut self,
        rounds: usize,
        accuracy: Accuracy,
        effort: &mut Effort,
    ) -> Result<Option<Solution>, Cut> {
        let round_work = 2 * self.system.entries() + 8 * self.system.len();
        for _ in 0..rounds.div_ceil(ROUNDS_PER_CHECK) {
            for round in 1..=ROUNDS_PER_CHECK {
                effort.spend(round_work)?;
                if round == ROUNDS_PER_CHECK {
                    self.earlier.clear();
                    self.earlier
                        .extend(self.increments.iter().map(|increment| increment[0]));
                }
                self.round(&effort.cores, |_| [0.0; 2]);
            }
            let outlook = self.outlook();
            let error_of = |stride| {
                self.ranges(&outlook, stride)
                    .map(Bracket::relative_error)
                    .fold(0.0, f64::max)
            };
            let glance = error_of(1 + self.system.len() / GLANCED_STATES);
            let is_last =
                accuracy.settles && effort.left() < (2 * ROUNDS_PER_CHECK * round_work) as u64;
            let enough = accuracy.relative.max(4.0 * self.rounding());
            let error = if glance <= enough || is_last {
                error_of(1)
            } else {
                glance
            };
            self.errors.push(error);
            if error <= enough || is_last {
                let value = |range: Bracket| {
                    if range.high <= 4.0 * range.low {
                        range.middle()
                    } else {
                        range.low
                    }
                };
                let values = self.ranges(&outlook, 1).map(value).collect();
                return Ok(Some(Solution {
                    values,
                    error: error + self.rounding(),
                }));
            }
        }
        Ok(None)
    }

    /// A forecast from the progress in the last quarter of the rounds.
    pub fn rounds_left(&self, accuracy: Accuracy) -> f64 {
        let recent = &self.errors[self.errors.len() * 3 / 4..];
        match recent {
            [first, .., last] if last < first => {
                let rounds = ((recent.len() - 1) * ROUNDS_PER_CHECK) as f64;
                let first = first.min(last * 1e6);
                rounds * (last / accuracy.relative).ln() / (first / last).ln()
            }
            _ => f64::INFINITY,
        }
    }

    /// The relative error that rounding has left in the increments and their sums.
    fn rounding(&self) -> f64 {
        16.0 * f64::EPSILON * self.rounds as f64
    }

    fn outlook(&self) -> Outlook {
        // A negligible increment is only harmless if the chain does not stay long enough to multiply it back into sight.
        if !self.system.closed && self.sums.iter().any(|sum| sum[1] < TOP * 1e-300) {
            let unknown = Bracket {
                low: 0.0,
                high: f64::INFINITY,
            };
            return Outlook {
                series: unknown,
                yields: unknown,
            };
        }
        let [mut ratios, mut yields, mut quotients] = [Bracket::EMPTY; 3];
        let true_yield = |gain: f64, second: f64| {
            (Wide::new(gain) * self.units[0] / (Wide::new(second) * self.units[1])).narrow()
        };
        for (&[gain, second], &earlier) in self.increments.iter().zip(&self.earlier) {
            if gain.max(earlier) > NEGLIGIBLE {
                ratios.include(gain / earlier);
            }
            if gain.max(second) > NEGLIGIBLE {
                match gain / second {
                    quotient if quotient.is_normal() => quotients.include(quotient),
                    _ => yields.include(if second == 0.0 {
                        f64::INFINITY
                    } else {
                        true_yield(gain, second)
                    }),
                }
            }
        }
        if !quotients.is_empty() {
            yields = yields.union(Bracket {
                low: true_yield(quotients.low, 1.0),
                high: true_yield(quotients.high, 1.0),
            });
        }
        let series = |ratio: f64| {
            if ratio < 1.0 {
                ratio / (1.0 - ratio)
            } else {
                f64::INFINITY
            }
        };
        let ratios = ratios.or_zero().widened(32.0 * f64::EPSILON);
        let series = Bracket {
            low: series(ratios.low.min(1.0 - 64.0 * f64::EPSILON)),
            high: series(ratios.high),
        };
        Outlook {
            series,
            yields: yields.or_zero(),
        }
    }

    /// Where the unknowns lie: the first of every `stride`.
    fn ranges(&self, outlook: &Outlook, stride: usize) -> impl Iterator<Item = Bracket> {
        let true_size = |value: f64, side: usize| (Wide::new(value) * self.units[side]).narrow();
        let count = if self.system.closed {
            1
        } else {
            self.system.len()
        };
        self.increments
            .iter()
            .zip(&self.sums)
            .take(count)
            .step_by(stride)
            .map(move |(increment, sum)| {
                if self.system.closed {
                    return outlook.yields;
                }
                let so_far = true_size(sum[0], 0);
                let staying = 1.0 - true_size(sum[1], 1);
                let mut rest = Bracket {
                    low: outlook.yields.low * (staying - self.rounding()).max(0.0),
                    high: outlook.yields.high * (staying.max(0.0) + self.rounding()),
                };
                rest.low = rest
                    .low
                    .max(true_size(increment[0] * outlook.series.low, 0));
                if outlook.series.high.is_finite() {
                    rest.high = rest
                        .high
                        .min(true_size(increment[0] * outlook.series.high, 0));
                }
                Bracket {
                    low: so_far + rest.low,
                    high: so_far + rest.high.max(rest.low),
                }
            })
    }
}
