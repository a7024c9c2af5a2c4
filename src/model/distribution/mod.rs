//! The distributions of delays.
//!
//! | to know | ask | in |
//! | --- | --- | --- |
//! | the chance of ending by a time, or after it | `cdf`, `tail`, `ln_cdf`, `ln_tail` | `chances` |
//! | the rate of ending at an age | `hazard`, `ln_density` | `chances` |
//! | the time that has a given chance | `inverse_ln_cdf`, `inverse_ln_tail` | `inverse` |
//! | its size and its shape | `mean`, `usual`, `support`, `atom`, `tail_index`, `unevenness` | `moments` |
//! | a delay in a kernel | `draw` | `draw` |
//! | a delay in Rust | `Stream::delay`, `delay_within`, `delay_beyond` | `jit::random` |
//!
//! Chances keep their relative accuracy in both tails, and their logarithms also where the chances underflow.

mod chances;
mod compose;
mod draw;
mod inverse;
mod moments;
mod special;
#[cfg(test)]
pub mod tests;

use std::fmt;
use std::sync::Arc;

use super::number;
use compose::{Observed, Truncated, Weighted};
pub(super) use draw::triangular;
pub use draw::{Draws, Variate};

/// A longer draw is cut to this, since an infinite deadline means that a clock is not running.
pub const LONGEST: f64 = 1e300;

/// A list in a distribution's text shows this many entries.
const MOST_SHOWN: usize = 12;

/// Parameters are finite and valid: whoever builds one has checked them. Only `Dirac` is a single value.
#[derive(Clone, Debug, PartialEq)]
pub enum Distribution {
    Exponential {
        rate: f64,
    },
    Erlang {
        phases: f64,
        rate: f64,
    },
    Gamma {
        shape: f64,
        scale: f64,
    },
    Weibull {
        shape: f64,
        scale: f64,
    },
    Rayleigh {
        scale: f64,
    },
    /// The mean and deviation are those of the logarithm.
    LogNormal {
        mean: f64,
        deviation: f64,
    },
    /// Drawn again until it is positive.
    Normal {
        mean: f64,
        deviation: f64,
    },
    /// A normal draw that is raised to `least` if it is smaller. The deviation and `least` are positive.
    RaisedNormal {
        mean: f64,
        deviation: f64,
        least: f64,
    },
    Uniform {
        low: f64,
        high: f64,
    },
    /// The first rate has the given chance.
    HyperExponential {
        chance: f64,
        rates: [f64; 2],
    },
    Dirac {
        at: f64,
    },
    /// The chance of exceeding x is (scale / x)^shape.
    Pareto {
        shape: f64,
        scale: f64,
    },
    Triangular {
        low: f64,
        mode: f64,
        high: f64,
    },
    /// See [`Distribution::empirical`].
    Empirical(Observed),
    /// See [`Distribution::shifted`].
    Shifted {
        by: f64,
        part: Arc<Distribution>,
    },
    /// See [`Distribution::truncated`].
    Truncated(Arc<Truncated>),
    /// See [`Distribution::mixture`].
    Mixture(Arc<[Weighted]>),
}

impl Distribution {
    /// The rate, if the delay is exponential, however it was written.
    pub fn rate(&self) -> Option<f64> {
        match *self {
            Self::Exponential { rate } | Self::Erlang { phases: 1.0, rate } => Some(rate),
            Self::Gamma { shape: 1.0, scale } | Self::Weibull { shape: 1.0, scale } => {
                Some(1.0 / scale)
            }
            Self::HyperExponential { chance: 0.0, rates } => Some(rates[1]),
            Self::HyperExponential { chance, rates } if chance == 1.0 || rates[0] == rates[1] => {
                Some(rates[0])
            }
            _ => None,
        }
    }
}

fn shortened(entries: impl ExactSizeIterator<Item = String>) -> String {
    let more = (entries.len() > MOST_SHOWN).then(|| "...".to_owned());
    let shown: Vec<String> = entries.take(MOST_SHOWN).chain(more).collect();
    shown.join(", ")
}

impl fmt::Display for Distribution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, parameters) = match *self {
            Self::Exponential { rate } => ("exponential", vec![rate]),
            Self::Erlang { phases, rate } => ("erlang", vec![phases, rate]),
            Self::Gamma { shape, scale } => ("gamma", vec![shape, scale]),
            Self::Weibull { shape, scale } => ("weibull", vec![shape, scale]),
            Self::Rayleigh { scale } => ("rayleigh", vec![scale]),
            Self::LogNormal { mean, deviation } => ("lognormal", vec![mean, deviation]),
            Self::Normal { mean, deviation }
            | Self::RaisedNormal {
                mean, deviation, ..
            } => ("normal", vec![mean, deviation]),
            Self::Uniform { low, high } => ("uniform", vec![low, high]),
            Self::HyperExponential { chance, rates } => {
                ("hyperexponential2", vec![chance, rates[0], rates[1]])
            }
            Self::Dirac { at } => ("dirac", vec![at]),
            Self::Pareto { shape, scale } => ("pareto", vec![shape, scale]),
            Self::Triangular { low, mode, high } => ("triangular", vec![low, mode, high]),
            Self::Empirical(ref observed) => {
                let values = observed.values().iter().copied().map(number);
                return write!(f, "empirical({{{}}})", shortened(values));
            }
            Self::Shifted { by, ref part } => return write!(f, "shifted({}, {part})", number(by)),
            Self::Truncated(ref truncated) => {
                let (low, high) = (number(truncated.low), number(truncated.high));
                return write!(f, "truncated({}, {low}, {high})", truncated.part);
            }
            Self::Mixture(ref parts) => {
                let text = |part: &Weighted| {
                    let weight = number(libm::exp(part.ln_weight));
                    format!("{weight}, {}", part.distribution)
                };
                return write!(f, "mixture({})", shortened(parts.iter().map(text)));
            }
        };
        write!(
            f,
            "{name}({})",
            shortened(parameters.into_iter().map(number))
        )
    }
}
