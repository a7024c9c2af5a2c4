//! Delays drawn in Rust: afresh, given that they exceed an age, as where a path splits, or given that they end early.

use rand_distr::{Distribution as _, Exp1, Gamma, StandardNormal};

use super::Stream;
use crate::meter;
use crate::model::{Distribution, LONGEST};

/// Rejection gives way to inversion after this many tries.
const MOST_TRIES: usize = 64;

/// The work of inverting a distribution function, in steps of a small model.
const INVERSION: f64 = 30.0;

impl Stream {
    #[inline]
    pub fn delay(&mut self, distribution: &Distribution) -> f64 {
        self.delay_beyond(distribution, -1.0)
    }

    /// A whole delay given that it is more than `age`, which must be possible.
    pub fn delay_beyond(&mut self, distribution: &Distribution, age: f64) -> f64 {
        self.directly_beyond(distribution, age).unwrap_or_else(|| {
            meter::charge(INVERSION);
            let ln_tail = distribution.ln_tail(age) - self.exponential();
            distribution.inverse_ln_tail(ln_tail).max(age)
        })
    }

    /// A delay given that it is at most `limit`, which must be possible.
    pub fn delay_within(&mut self, distribution: &Distribution, limit: f64) -> f64 {
        meter::charge(INVERSION);
        let ln_cdf = distribution.ln_cdf(limit) - self.exponential();
        distribution.inverse_ln_cdf(ln_cdf).min(limit)
    }

    /// By a way that is faster than inversion, if there is one.
    fn directly_beyond(&mut self, distribution: &Distribution, bound: f64) -> Option<f64> {
        let age = bound.max(0.0);
        Some(match *distribution {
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
            Distribution::LogNormal { mean, deviation } => libm::exp(
                mean + deviation * self.normal_beyond((libm::log(age) - mean) / deviation),
            ),
            Distribution::Normal { mean, deviation } => {
                mean + deviation * self.normal_beyond((age - mean) / deviation)
            }
            Distribution::RaisedNormal {
                mean,
                deviation,
                least,
            } => {
                let low = if age >= least {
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
            Distribution::Pareto { shape, scale } => {
                (age.max(scale) * libm::exp(self.exponential() / shape)).min(LONGEST)
            }
            Distribution::Empirical(ref observed) => {
                let values = observed.values();
                let later = &values[values.partition_point(|&value| value <= bound)..];
                *later.get((self.uniform() * later.len() as f64) as usize)?
            }
            Distribution::Shifted { by, ref part } => by + self.delay_beyond(part, bound - by),
            Distribution::Mixture(ref parts) => {
                let (ln_tail, mut point) = (distribution.ln_tail(bound), self.uniform());
                let part = parts.iter().find(|part| {
                    point -= libm::exp(part.ln_weight + part.distribution.ln_tail(bound) - ln_tail);
                    point < 0.0
                })?;
                self.delay_beyond(&part.distribution, bound)
            }
            Distribution::Triangular { .. } | Distribution::Truncated(_) => return None,
        })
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
