//! The series `sum of weight(k) * P^k v` over the steps of a uniformised chain, cut off relative to the answer.

use super::decay::{Decay, Settled};
use super::squaring::Squaring;
use super::wide::Wide;
use super::{Accuracy, Bracket, Chain, Cut, Effort, Poisson, Solution, Uniform};
use crate::model::Time;

/// Terms are scaled up to this, so that those of an answer near 1e-300 are still normal numbers.
pub const TOP: f64 = 1e100;

/// A scaled entry below this is too near underflow to say how fast it changes.
pub const FAINT: f64 = 1e-280;

/// Weights count no more steps than this, so that their products with terms fit a double. Any decay that a double can
/// show is over long before.
const MOST_STEPS: f64 = 1e150;

const STEPS_PER_CHECK: u64 = 16;

/// A series of more steps than the first number follows the chain's [`Decay`], from the step with the second number on.
/// The rounding in the quotient of two terms would add up to more than the tolerance.
const FOLLOWS_DECAY: (f64, u64) = (2e7, 256);

/// The factor by which a term changes in a step, in the forms that keep their digits near 1.
#[derive(Clone, Copy)]
struct Ratio {
    value: f64,
    ln: f64,
    minus_one: f64,
}

impl Ratio {
    fn of(value: f64) -> Self {
        Self {
            value,
            ln: value.ln(),
            minus_one: value - 1.0,
        }
    }

    fn of_loss(loss: f64) -> Self {
        Self {
            value: 1.0 - loss,
            ln: (-loss).ln_1p(),
            minus_one: -loss,
        }
    }
}

/// Whether a vector is collected once, after the last step, or in every step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    AtEnd,
    OnTheWay,
}

/// How many steps fall within the bound.
enum Steps {
    Fixed(f64),
    /// The weights are only worked out when the series gets to them.
    Random {
        mean: f64,
        poisson: Option<Poisson>,
    },
}

impl Steps {
    fn mean(&self) -> f64 {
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
    fn geometric(&self, part: Part, k: u64, ratio: Ratio) -> Option<f64> {
        let Ratio {
            value: ratio,
            ln,
            minus_one,
        } = ratio;
        let done = k as f64 + 1.0;
        // The logarithm of the mean of `ratio^(steps - done)`.
        let power = match *self {
            _ if !(ratio > 0.0 && ratio.is_finite()) => return None,
            Self::Fixed(count) if done < count => (count - done) * ln,
            Self::Random { mean, .. } if done < Poisson::least(mean * ratio.min(1.0)) => {
                mean * minus_one - done * ln
            }
            _ => return None,
        };
        Some(match part {
            Part::AtEnd => ratio * power.exp(),
            Part::OnTheWay if minus_one == 0.0 => self.mean() - done,
            Part::OnTheWay => ratio * power.exp_m1() / minus_one,
        })
    }
}

pub struct Series<'a> {
    chain: &'a Chain,
    uniform: &'a Uniform,
    steps: Steps,
    /// The true mean number of steps, of which `steps` has at most [`MOST_STEPS`].
    all_steps: Wide,
    squaring: Squaring<'a>,
    /// Positions among the open states.
    wanted: &'a [usize],
    accuracy: Accuracy,
}

impl<'a> Series<'a> {
    pub fn new(
        chain: &'a Chain,
        uniform: &'a Uniform,
        time: f64,
        wanted: &'a [usize],
        accuracy: Accuracy,
    ) -> Self {
        let (steps, time) = match chain.time {
            Time::Discrete => (Steps::Fixed(time.floor().min(MOST_STEPS)), time.floor()),
            Time::Continuous => {
                let mean = (uniform.rate * time).min(MOST_STEPS);
                let poisson = None;
                (Steps::Random { mean, poisson }, time)
            }
        };
        Self {
            chain,
            uniform,
            steps,
            all_steps: Wide::new(uniform.rate) * Wide::new(time),
            squaring: Squaring::new(chain, uniform, time),
            wanted,
            accuracy,
        }
    }

    fn is_capped(&self) -> bool {
        self.steps.mean() == MOST_STEPS
    }

    pub fn sum(
        &mut self,
        part: Part,
        start: &[Wide],
        effort: &mut Effort,
    ) -> Result<Solution, Cut> {
        let largest = start.iter().copied().fold(Wide::ZERO, Wide::max);
        if largest.is_zero() {
            return Ok(Solution {
                values: vec![0.0; start.len()],
                error: 0.0,
            });
        }
        let unit = largest / Wide::new(TOP);
        let mut term: Vec<f64> = start.iter().map(|&value| (value / unit).narrow()).collect();
        let (mut earlier, mut sums) = (term.clone(), vec![0.0; start.len()]);

        let is_long = self.steps.mean() > FOLLOWS_DECAY.0 && !self.is_capped();
        let follows_decay = is_long && !self.uniform.is_conserving && !self.uniform.underflows;
        let mut decay: Option<Decay> = None;

        let (mut k, mut next_check) = (0, STEPS_PER_CHECK - 1);
        loop {
            let (weight, later) = self.steps.weights(part, k);
            if weight > 0.0 {
                let pieces = sums
                    .chunks_mut(Uniform::PIECE)
                    .zip(term.chunks(Uniform::PIECE));
                effort.cores.each(pieces, |(sums, term)| {
                    sums.iter_mut()
                        .zip(term)
                        .for_each(|(sum, term)| *sum += weight * term)
                });
            }
            if later == 0.0 || k == next_check {
                next_check = k + STEPS_PER_CHECK.max(k / 64);
                let mut rest = self.rest(part, k, later, &earlier, &term);
                let settled = decay.as_ref().and_then(|decay| decay.settled(&term));
                rest.settled = settled.and_then(|settled| {
                    let factor = |loss| self.steps.geometric(part, k, Ratio::of_loss(loss));
                    let factors =
                        Bracket::of([factor(settled.loss.high)?, factor(settled.loss.low)?]);
                    Some((settled, factors))
                });
                let range = |state: usize| {
                    let [low, high] = rest
                        .of(state, term[state])
                        .map(|rest| ((Wide::new(sums[state]) + rest) * unit).narrow());
                    Bracket { low, high }
                };
                if let Some(solution) = self.conclude(k, range) {
                    return Ok(solution);
                }
                if self.squaring.fits(effort.memory)
                    && k as f64 * self.uniform.work() as f64 > self.squaring.work()
                    && self.steps.mean() > 3.0 * k as f64
                {
                    return self.squaring.sum(part, start, effort);
                }
            }
            effort.spend(self.uniform.work())?;
            std::mem::swap(&mut term, &mut earlier);
            self.uniform.step_on(&effort.cores, &earlier, &mut term);
            k += 1;

            if follows_decay && k >= FOLLOWS_DECAY.1 {
                effort.spend(2 * self.uniform.work())?;
                let decay = decay.get_or_insert_with(|| Decay::new(self.chain, self.uniform));
                decay.step(&effort.cores);
            }
        }
    }

    /// The solution, if the ranges of the wanted states are narrow enough after term `k`.
    fn conclude(&self, k: u64, range: impl Fn(usize) -> Bracket) -> Option<Solution> {
        // Doing every step would leave this much rounding anyway.
        let rounding = |steps: f64| 4.0 * f64::EPSILON * (steps + 4.0);
        let tolerance = (16.0 * rounding(self.steps.mean()))
            .min(1e-7)
            .max(self.accuracy.relative);
        let mut error = 0.0f64;
        for &state in self.wanted {
            error = error.max(range(state).relative_error());
            if error > tolerance {
                return None;
            }
        }

        let value = |range: Bracket| {
            if range.high <= 4.0 * range.low {
                range.middle()
            } else {
                range.low
            }
        };
        let states = 0..self.uniform.states.len();
        Some(Solution {
            values: states.map(range).map(value).collect(),
            error: error + rounding(k as f64),
        })
    }

    /// Bounds the terms after number `k`, whose weights add up to `later`.
    fn rest(&self, part: Part, k: u64, later: f64, earlier: &[f64], term: &[f64]) -> Rest<'static> {
        let later = match part {
            Part::OnTheWay if self.is_capped() => self.all_steps,
            _ => Wide::new(later),
        };

        // No later term exceeds the greatest entry of this one, nor, if nothing leaks, falls below its least.
        let entries = Bracket::of(term.iter().copied());
        let least = if self.uniform.is_conserving {
            entries.low
        } else {
            0.0
        };

        // Each step may lose this much to underflow, which adds up over a horizon of astronomic length.
        let lost = Wide::new(if self.uniform.underflows {
            TOP * f64::MIN_POSITIVE
        } else {
            FAINT
        });
        Rest {
            flat: [least, entries.high].map(|entry| later * Wide::new(entry)),
            factors: self.factors(part, k, earlier, term),
            settled: None,
            lost: match part {
                Part::AtEnd => lost * later * self.all_steps,
                Part::OnTheWay => lost * later,
            },
        }
    }

    /// Bounds the rest of the series, as a multiple of term `k`. If one step changed every entry by a ratio within
    /// some bracket, then so does every later step. This ends a long series once the chain has settled.
    fn factors(&self, part: Part, k: u64, earlier: &[f64], term: &[f64]) -> Bracket {
        let live = earlier
            .iter()
            .zip(term)
            .filter(|&(earlier, term)| earlier.max(*term) > FAINT);
        let ratios =
            Bracket::of(live.map(|(earlier, term)| term / earlier)).widened(4.0 * f64::EPSILON);
        let factor = |ratio: f64| {
            let is_known = k > 0 && (ratio < 1.0 || !self.is_capped());
            self.steps
                .geometric(part, k, Ratio::of(ratio))
                .filter(|_| is_known)
        };
        Bracket {
            low: factor(ratios.low).unwrap_or(0.0),
            high: factor(ratios.high).unwrap_or(f64::INFINITY),
        }
    }
}

/// Three ways to bound what the later terms add.
struct Rest<'a> {
    /// The least and the most, for any state.
    flat: [Wide; 2],
    /// The same as multiples of a state's entry in the last term.
    factors: Bracket,
    /// The same as multiples of what the chain's decay allows.
    settled: Option<(Settled<'a>, Bracket)>,
    /// What underflow may hide from all.
    lost: Wide,
}

impl Rest<'_> {
    /// The least and the most for a state with this entry in the last term.
    fn of(&self, state: usize, entry: f64) -> [Wide; 2] {
        let [low, mut high] = self.flat;
        let mut low = low.max(Wide::new(self.factors.low * entry));
        if self.factors.high.is_finite() {
            high = high.min(Wide::new(self.factors.high * entry));
        }
        if let Some((settled, factors)) = &self.settled {
            let [least, most] = settled.rest(state, *factors);
            (low, high) = (low.max(least), high.min(most));
        }
        [low, high.max(low) + self.lost]
    }
}
