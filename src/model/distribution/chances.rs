//! Distribution functions, tails, densities and hazard rates.

use std::f64::consts::SQRT_2;

use libm::{exp, log, log1p};

use super::Distribution;
use super::special::{self, Sides, Window, ln_sum};

/// The part of a normal distribution that lies above zero.
pub(super) fn positive_part(mean: f64, deviation: f64) -> Window {
    Window::new(special::normal(-mean / deviation), Sides::AFTER_ALL)
}

/// The chances of a triangular distribution on the side that rises over the width `rise`, at `gone` from its foot and
/// `to_go` from the mode.
fn rising_side(gone: f64, to_go: f64, rise: f64, width: f64) -> Sides {
    let beyond = (width - rise) / width + to_go / width * (1.0 + gone / rise);
    Sides::new(log(gone / width) + log(gone / rise), log(beyond))
}

impl Distribution {
    /// The chance of a delay of at most `time`.
    pub fn cdf(&self, time: f64) -> f64 {
        exp(self.ln_cdf(time))
    }

    /// The chance of a delay of more than `time`.
    pub fn tail(&self, time: f64) -> f64 {
        exp(self.ln_tail(time))
    }

    pub fn ln_cdf(&self, time: f64) -> f64 {
        self.sides(time).ln_cdf
    }

    /// The cumulative hazard, negated.
    pub fn ln_tail(&self, time: f64) -> f64 {
        self.sides(time).ln_tail
    }

    /// The density over the tail: the rate of ending at this age. Infinite from the longest delay on. It leaves out the
    /// single values that have a chance of their own, of which [`Distribution::atom`] tells.
    pub fn hazard(&self, age: f64) -> f64 {
        match *self {
            _ if age < 0.0 => 0.0,
            Self::Exponential { rate } => rate,
            Self::Weibull { shape, scale } => shape / scale * libm::pow(age / scale, shape - 1.0),
            Self::Rayleigh { scale } => age / scale / scale,
            _ => match self.ln_tail(age) {
                f64::NEG_INFINITY => f64::INFINITY,
                ln_tail => exp(self.ln_density(age) - ln_tail),
            },
        }
    }

    /// It leaves out the single values that have a chance of their own.
    pub fn ln_density(&self, time: f64) -> f64 {
        let (low, high) = self.support();
        if time < low || time > high || time == f64::INFINITY {
            return f64::NEG_INFINITY;
        }

        let of_gamma = |shape: f64, scale: f64| match time {
            0.0 => log(libm::pow(0.0, shape - 1.0) / scale),
            _ => special::gamma_ln_kernel(shape, time / scale) - log(time),
        };
        let of_normal = |mean: f64, deviation: f64| {
            special::normal_ln_density((time - mean) / deviation) - log(deviation)
        };
        match *self {
            Self::Exponential { .. } | Self::Weibull { .. } | Self::Rayleigh { .. } => {
                match self.ln_tail(time) {
                    f64::NEG_INFINITY => f64::NEG_INFINITY,
                    ln_tail => log(self.hazard(time)) + ln_tail,
                }
            }
            Self::Erlang { phases, rate } => of_gamma(phases, 1.0 / rate),
            Self::Gamma { shape, scale } => of_gamma(shape, scale),
            Self::LogNormal { .. } if time == 0.0 => f64::NEG_INFINITY,
            Self::LogNormal { mean, deviation } => {
                special::normal_ln_density((log(time) - mean) / deviation)
                    - log(deviation)
                    - log(time)
            }
            Self::Normal { mean, deviation } => {
                of_normal(mean, deviation) - positive_part(mean, deviation).ln_chance
            }
            Self::RaisedNormal {
                mean, deviation, ..
            } => of_normal(mean, deviation),
            Self::Uniform { .. } => -log(high - low),
            Self::HyperExponential { chance, rates } => ln_sum(
                log(chance * rates[0]) - rates[0] * time,
                log((1.0 - chance) * rates[1]) - rates[1] * time,
            ),
            Self::Dirac { .. } | Self::Empirical(_) => f64::NEG_INFINITY,
            Self::Pareto { shape, .. } => log(shape / time) + self.ln_tail(time),
            Self::Triangular { mode, .. } => {
                let height = match time {
                    _ if time < mode => (time - low) / (mode - low),
                    _ if time > mode => (high - time) / (high - mode),
                    _ => 1.0,
                };
                log(2.0 * height / (high - low))
            }
            Self::Shifted { by, ref part } => part.ln_density(time - by),
            Self::Truncated(ref it) => it.part.ln_density(time) - it.window.ln_chance,
            Self::Mixture(ref parts) => parts
                .iter()
                .map(|part| part.ln_weight + part.distribution.ln_density(time))
                .fold(f64::NEG_INFINITY, ln_sum),
        }
    }

    pub(super) fn sides(&self, time: f64) -> Sides {
        let (low, high) = self.support();
        if time < low {
            return Sides::BEFORE_ALL;
        } else if time >= high {
            return Sides::AFTER_ALL;
        }

        let of_weibull = |shape: f64, scale: f64| Sides::from_ln_hazard(shape * log(time / scale));
        let of_exponential = |rate: f64| Sides::from_ln_tail(-rate * time);
        match *self {
            Self::Exponential { rate } => of_exponential(rate),
            Self::Erlang { phases, rate } => special::gamma(phases, rate * time),
            Self::Gamma { shape, scale } => special::gamma(shape, time / scale),
            Self::Weibull { shape, scale } => of_weibull(shape, scale),
            Self::Rayleigh { scale } => of_weibull(2.0, scale * SQRT_2),
            Self::LogNormal { mean, deviation } => special::normal((log(time) - mean) / deviation),
            Self::Normal { mean, deviation } => {
                let window = positive_part(mean, deviation);
                match special::normal_ln_sliver(-mean / deviation, time / deviation) {
                    Some(ln_chance) => Sides::from_ln_cdf(ln_chance - window.ln_chance),
                    None => window.inside(special::normal((time - mean) / deviation)),
                }
            }
            Self::RaisedNormal {
                mean, deviation, ..
            } => special::normal((time - mean) / deviation),
            Self::Uniform { .. } => Sides::new(
                log((time - low) / (high - low)),
                log((high - time) / (high - low)),
            ),
            Self::HyperExponential { chance, rates } => mixed([
                (log(chance), of_exponential(rates[0])),
                (log1p(-chance), of_exponential(rates[1])),
            ]),
            Self::Dirac { .. } => Sides::AFTER_ALL,
            Self::Pareto { shape, scale } => {
                Sides::from_ln_tail(-shape * log1p((time - scale) / scale))
            }
            Self::Triangular { mode, .. } if time < mode => {
                rising_side(time - low, mode - time, mode - low, high - low)
            }
            Self::Triangular { mode, .. } => {
                rising_side(high - time, time - mode, high - mode, high - low).mirrored()
            }
            Self::Empirical(ref observed) => {
                observed.sides_after(observed.values().partition_point(|&value| value <= time))
            }
            Self::Shifted { by, ref part } => part.sides(time - by),
            Self::Truncated(ref it) => it.window.inside(it.part.sides(time)),
            Self::Mixture(ref parts) => mixed(
                parts
                    .iter()
                    .map(|part| (part.ln_weight, part.distribution.sides(time))),
            ),
        }
    }
}

/// Each part comes with the logarithm of its weight.
fn mixed(parts: impl IntoIterator<Item = (f64, Sides)>) -> Sides {
    let (mut ln_cdf, mut ln_tail) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
    for (ln_weight, sides) in parts {
        ln_cdf = ln_sum(ln_cdf, ln_weight + sides.ln_cdf);
        ln_tail = ln_sum(ln_tail, ln_weight + sides.ln_tail);
    }
    Sides::new(ln_cdf, ln_tail)
}
