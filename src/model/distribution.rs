//! The distributions of delays, and the standard random numbers that they are made from.

use std::fmt;

use statrs::function::{erf, gamma};

use super::{Bounds, Expr, Input, number};

/// Parameters are finite and valid: whoever builds one has checked them.
#[derive(Clone, Copy, Debug, PartialEq)]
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
}

/// A kind of random number that is made in bulk. Parameters are kept as bits, so that kinds can be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Variate {
    /// Strictly between 0 and 1.
    Uniform,
    /// With rate 1, and never 0.
    Exponential,
    /// With scale 1.
    Gamma { shape: u64 },
    /// With scale 1.
    Weibull { shape: u64 },
    /// With median 1.
    LogNormal { deviation: u64 },
    /// With mean 0 and deviation 1.
    Normal,
    /// With deviation 1, given that it is positive.
    PositiveNormal { mean: u64 },
}

impl Variate {
    pub fn bounds(self) -> Bounds {
        match self {
            Self::Uniform => Bounds::real(f64::EPSILON / 2.0, 1.0 - f64::EPSILON / 2.0),
            Self::Exponential => Bounds::real(f64::EPSILON / 4.0, 40.0),
            Self::Normal => Bounds::real(f64::MIN, f64::MAX),
            _ => Bounds::real(0.0, f64::INFINITY),
        }
    }
}

/// The chance that a standard normal number is at most `z`.
fn normal(z: f64) -> f64 {
    erf::erfc(-z / std::f64::consts::SQRT_2) / 2.0
}

impl Distribution {
    /// The rate, if the delay is exponential, however it was written.
    pub fn rate(self) -> Option<f64> {
        match self {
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

    pub fn mean(self) -> f64 {
        match self {
            Self::Exponential { rate } => 1.0 / rate,
            Self::Erlang { phases, rate } => phases / rate,
            Self::Gamma { shape, scale } => shape * scale,
            Self::Weibull { shape, scale } => scale * gamma::gamma(1.0 + 1.0 / shape),
            Self::Rayleigh { scale } => scale * std::f64::consts::FRAC_PI_2.sqrt(),
            Self::LogNormal { mean, deviation } => libm::exp(mean + deviation * deviation / 2.0),
            Self::Normal {
                mean,
                deviation: 0.0,
            } => mean,
            Self::Normal { mean, deviation } => {
                let z = mean / deviation;
                let density = libm::exp(-z * z / 2.0) / std::f64::consts::TAU.sqrt();

                if z < -30.0 {
                    deviation / -z
                } else {
                    mean + deviation * density / normal(z)
                }
            }
            Self::RaisedNormal {
                mean,
                deviation,
                least,
            } => {
                let excess = Self::Normal {
                    mean: mean - least,
                    deviation,
                };
                least + normal((mean - least) / deviation) * excess.mean()
            }
            Self::Uniform { low, high } => (low + high) / 2.0,
            Self::HyperExponential { chance, rates } => {
                chance / rates[0] + (1.0 - chance) / rates[1]
            }
            Self::Dirac { at } => at,
        }
    }

    /// The chance of a delay no longer than `time`, accurate also where it is tiny. `None` for a fixed delay.
    pub fn chance_within(self, time: f64) -> Option<f64> {
        let by_hazard = |hazard: f64| -libm::expm1(-hazard);
        let of_gamma =
            |shape: f64, x: f64| gamma::checked_gamma_lr(shape, x).unwrap_or(f64::from(x > 0.0));
        let time = time.max(0.0);
        Some(match self {
            Self::Dirac { .. }
            | Self::Normal { deviation: 0.0, .. }
            | Self::LogNormal { deviation: 0.0, .. } => {
                return None;
            }
            Self::Exponential { rate } => by_hazard(rate * time),
            Self::Erlang { phases, rate } => of_gamma(phases, rate * time),
            Self::Gamma { shape, scale } => of_gamma(shape, time / scale),
            Self::Weibull { shape, scale } => by_hazard(libm::pow(time / scale, shape)),
            Self::Rayleigh { scale } => by_hazard((time / scale).powi(2) / 2.0),
            Self::LogNormal { mean, deviation } => normal((libm::log(time) - mean) / deviation),
            Self::Normal { mean, deviation } => {
                (normal((time - mean) / deviation) - normal(-mean / deviation))
                    / normal(mean / deviation)
            }
            Self::RaisedNormal { least, .. } if time < least => 0.0,
            Self::RaisedNormal {
                mean, deviation, ..
            } => normal((time - mean) / deviation),
            Self::Uniform { low, high } => ((time - low) / (high - low)).clamp(0.0, 1.0),
            Self::HyperExponential { chance, rates } => {
                chance * by_hazard(rates[0] * time) + (1.0 - chance) * by_hazard(rates[1] * time)
            }
        })
    }

    /// The greatest chance that any one delay has. Where it is positive, two clocks can expire together.
    pub fn atom(self) -> f64 {
        match self {
            Self::Dirac { .. } => 1.0,
            Self::RaisedNormal {
                mean,
                deviation,
                least,
            } => normal((least - mean) / deviation),
            _ => 0.0,
        }
    }

    /// The standard deviation as a share of the mean, or 1 if it is less.
    pub fn unevenness(self) -> f64 {
        let square_over_mean = match self {
            Self::Gamma { shape, .. } => 1.0 + 1.0 / shape,
            Self::Weibull { shape, .. } => libm::exp(
                gamma::ln_gamma(1.0 + 2.0 / shape) - 2.0 * gamma::ln_gamma(1.0 + 1.0 / shape),
            ),
            Self::LogNormal { deviation, .. } => libm::exp(deviation * deviation),
            Self::HyperExponential { chance, rates } => {
                2.0 * (chance / rates[0].powi(2) + (1.0 - chance) / rates[1].powi(2))
                    / self.mean().powi(2)
            }
            _ => 2.0,
        };
        (square_over_mean - 1.0).max(1.0).sqrt()
    }

    /// The chance and the mean of the draws that are unlike the rest: the rarer phase, or the tail that holds the
    /// variance.
    pub fn odd_part(self) -> (f64, f64) {
        match self {
            Self::HyperExponential { chance, rates } if chance < 0.5 => (chance, 1.0 / rates[0]),
            Self::HyperExponential { chance, rates } => (1.0 - chance, 1.0 / rates[1]),
            _ => (
                self.unevenness().powi(-2),
                self.mean() * self.unevenness().powi(2),
            ),
        }
    }

    /// A delay, in terms of fresh draws. `fresh` gives an index that no other draw of that kind has in the step.
    pub fn delay(self, mut fresh: impl FnMut(Variate) -> u32) -> Expr {
        let mut draw = |variate: Variate| Expr::input(Input::Draw(variate, fresh(variate)));
        if let Some(rate) = self.rate() {
            return draw(Variate::Exponential) * (1.0 / rate);
        }
        match self {
            Self::Exponential { rate } => draw(Variate::Exponential) * (1.0 / rate),
            Self::Erlang { phases, rate } => {
                draw(Variate::Gamma {
                    shape: phases.to_bits(),
                }) * (1.0 / rate)
            }
            Self::Gamma { shape, scale } => {
                draw(Variate::Gamma {
                    shape: shape.to_bits(),
                }) * scale
            }
            Self::Weibull { shape, scale } => {
                draw(Variate::Weibull {
                    shape: shape.to_bits(),
                }) * scale
            }
            Self::Rayleigh { scale } => {
                draw(Variate::Weibull {
                    shape: 2f64.to_bits(),
                }) * (scale * std::f64::consts::SQRT_2)
            }
            Self::LogNormal { mean, deviation } => {
                draw(Variate::LogNormal {
                    deviation: deviation.to_bits(),
                }) * libm::exp(mean)
            }
            Self::Normal {
                mean,
                deviation: 0.0,
            } => mean.into(),
            Self::Normal { mean, deviation } => {
                draw(Variate::PositiveNormal {
                    mean: (mean / deviation).to_bits(),
                }) * deviation
            }
            Self::RaisedNormal {
                mean,
                deviation,
                least,
            } => (draw(Variate::Normal) * deviation + mean).max(least),
            Self::Uniform { low, high } => draw(Variate::Uniform) * (high - low) + low,
            Self::HyperExponential { chance, rates } => {
                draw(Variate::Uniform)
                    .less(chance)
                    .choose(1.0 / rates[0], 1.0 / rates[1])
                    * draw(Variate::Exponential)
            }
            Self::Dirac { at } => at.into(),
        }
    }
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
        };
        write!(
            f,
            "{name}({})",
            parameters
                .into_iter()
                .map(number)
                .collect::<Vec<_>>()
                .join(", ")
        )
    }
}
