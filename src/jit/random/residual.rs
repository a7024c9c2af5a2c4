//! Delays drawn given that they exceed an age, as where a path splits, or given that they end early.

use rand_distr::{Distribution as _, Exp1, Gamma, StandardNormal};

use super::Stream;
use crate::model::Distribution;

/// Rejection gives up after this many tries. Its chance depends on the age alone, so keeping the old delay then leaves
/// the distribution as it is.
const MOST_TRIES: usize = 64;

const BISECTIONS: u32 = 44;

impl Stream {
    /// A whole delay that is at least `age`, or `None` if the old one should be kept. Never `None` at age 0.
    pub fn delay_beyond(&mut self, distribution: Distribution, age: f64) -> Option<f64> {
        Some(match distribution {
            Distribution::Exponential { rate } => age + self.exponential() / rate,
            Distribution::Erlang { phases, rate } => self.gamma_beyond(phases, age * rate)? / rate,
            Distribution::Gamma { shape, scale } => self.gamma_beyond(shape, age / scale)? * scale,
            Distribution::Weibull { shape, scale } => {
                scale
                    * libm::pow(
                        libm::pow(age / scale, shape) + self.exponential(),
                        1.0 / shape,
                    )
            }
            Distribution::Rayleigh { scale } => {
                (age * age + 2.0 * scale * scale * self.exponential()).sqrt()
            }
            Distribution::LogNormal {
                mean,
                deviation: 0.0,
            } => libm::exp(mean),
            Distribution::LogNormal { mean, deviation } => libm::exp(
                mean + deviation * self.normal_beyond((libm::log(age) - mean) / deviation),
            ),
            Distribution::Normal {
                mean,
                deviation: 0.0,
            } => mean,
            Distribution::Normal { mean, deviation } => {
                mean + deviation * self.normal_beyond((age - mean) / deviation)
            }
            Distribution::RaisedNormal {
                mean,
                deviation,
                least,
            } => {
                let low = if age > least {
                    (age - mean) / deviation
                } else {
                    f64::NEG_INFINITY
                };
                (mean + deviation * self.normal_beyond(low)).max(least)
            }
            Distribution::Uniform { low, high } => high - (high - low.max(age)) * self.uniform(),
            Distribution::HyperExponential { chance, rates } => {
                let odds_against = (1.0 - chance) / chance * libm::exp((rates[0] - rates[1]) * age);
                let second =
                    chance < 1.0 && (chance == 0.0 || self.uniform() * (1.0 + odds_against) > 1.0);
                age + self.exponential() / rates[usize::from(second)]
            }
            Distribution::Dirac { at } => at,
        })
    }

    /// A delay given that it is at most `limit`, by bisection on its distribution function.
    pub fn delay_within(&mut self, distribution: Distribution, limit: f64) -> f64 {
        let chance = |time: f64| distribution.chance_within(time).unwrap_or(1.0);
        let (wanted, mut low, mut high) = (self.uniform() * chance(limit), 0.0, limit);
        for _ in 0..BISECTIONS {
            let middle = f64::midpoint(low, high);
            (low, high) = if chance(middle) < wanted {
                (middle, high)
            } else {
                (low, middle)
            };
        }
        crate::meter::charge(5.0 * f64::from(BISECTIONS));
        f64::midpoint(low, high)
    }

    /// With rate 1.
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        f64::max(Exp1.sample(self), f64::MIN_POSITIVE)
    }

    /// In the tail, by Robert, "Simulation of truncated normal variables".
    pub(super) fn normal_beyond(&mut self, low: f64) -> f64 {
        if low > 1e8 {
            return low;
        }
        loop {
            if low > 0.0 {
                let rate = (low + (low * low + 4.0).sqrt()) / 2.0;
                let x = low + self.exponential() / rate;
                if (x - rate) * (x - rate) <= 2.0 * self.exponential() {
                    return x;
                }
            } else {
                let x: f64 = StandardNormal.sample(self);
                if x > low || low.is_nan() {
                    return x;
                }
            }
        }
    }

    fn gamma_beyond(&mut self, shape: f64, age: f64) -> Option<f64> {
        if shape <= 8.0 && shape.fract() == 0.0 {
            // The phases that are over by now are Poisson, given that they are not all.
            let terms = (0..shape as u32).scan(1.0, |term, done| {
                Some(std::mem::replace(term, *term * age / f64::from(done + 1)))
            });
            let mut point = self.uniform() * terms.clone().sum::<f64>();
            let over = terms
                .take(shape as usize - 1)
                .take_while(|term| (point -= term, point >= 0.0).1)
                .count();
            return Some((over..shape as usize).fold(age, |delay, _| delay + self.exponential()));
        }
        if age <= shape {
            let gamma = Gamma::new(shape, 1.0).ok()?;
            return (0..MOST_TRIES)
                .map(|_| gamma.sample(self))
                .find(|&delay| delay >= age);
        }
        // Past the mode, an exponential with the slope of the log-density at the age lies above it.
        let slope = (shape - 1.0).max(0.0) / age;
        (0..MOST_TRIES).find_map(|_| {
            let rest = self.exponential() / (1.0 - slope);
            (slope * rest - (shape - 1.0) * libm::log1p(rest / age) <= self.exponential())
                .then_some(age + rest)
        })
    }
}
