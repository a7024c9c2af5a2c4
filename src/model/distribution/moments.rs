//! The size and the shape of a distribution, in a few numbers.

use std::f64::consts::{FRAC_PI_2, LN_2};

use libm::{exp, log1p};
use statrs::function::gamma::{gamma, ln_gamma};

use super::Distribution;
use super::compose::Weighted;
use super::special::{self, Sides};

/// The unevenness of a delay with no finite variance. One draw in its square counts as unlike the rest.
const MOST_UNEVEN: f64 = 1e3;

/// The step and the reach of a quadrature, in log odds. The trapezoidal rule's error is about e^(-2π² / step).
const STEP: f64 = 0.5;
const REACH: f64 = 40.0;
const FARTHEST_REACH: f64 = 700.0;

impl Weighted {
    fn weight(&self) -> f64 {
        exp(self.ln_weight)
    }
}

impl Distribution {
    /// The shortest and the longest delay.
    pub fn support(&self) -> (f64, f64) {
        match *self {
            Self::RaisedNormal { least, .. } | Self::Pareto { scale: least, .. } => {
                (least, f64::INFINITY)
            }
            Self::Uniform { low, high } | Self::Triangular { low, high, .. } => (low, high),
            Self::Dirac { at } => (at, at),
            Self::Empirical(ref observed) => (observed.0.get(0.0), observed.0.get(f64::MAX)),
            Self::Shifted { by, ref part } => {
                let (low, high) = part.support();
                (by + low, by + high)
            }
            Self::Truncated(ref truncated) => (truncated.low, truncated.high),
            Self::Mixture(ref parts) => parts
                .iter()
                .map(|part| part.distribution.support())
                .fold((f64::INFINITY, 0.0), |a, b| (a.0.min(b.0), a.1.max(b.1))),
            _ => (0.0, f64::INFINITY),
        }
    }

    /// It is infinite for a Pareto delay with a shape of at most 1.
    pub fn mean(&self) -> f64 {
        match *self {
            Self::Exponential { rate } => 1.0 / rate,
            Self::Erlang { phases, rate } => phases / rate,
            Self::Gamma { shape, scale } => shape * scale,
            Self::Weibull { shape, scale } => scale * gamma(1.0 + 1.0 / shape),
            Self::Rayleigh { scale } => scale * FRAC_PI_2.sqrt(),
            Self::LogNormal { mean, deviation } => exp(mean + deviation * deviation / 2.0),
            Self::Normal { mean, deviation } if mean < -1e4 * deviation => {
                deviation * deviation / -mean
            }
            Self::Normal { mean, deviation } if mean < -4.0 * deviation => self.expect(|it| it),
            Self::Normal { mean, deviation } => {
                let z = mean / deviation;
                mean + deviation * exp(special::normal_ln_density(z) - special::normal(z).ln_cdf)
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
                least + self.tail(least) * excess.mean()
            }
            Self::Uniform { low, high } => (low + high) / 2.0,
            Self::HyperExponential { chance, rates } => {
                chance / rates[0] + (1.0 - chance) / rates[1]
            }
            Self::Dirac { at } => at,
            Self::Pareto { shape, scale } => scale * shape / (shape - 1.0).max(0.0),
            Self::Triangular { low, mode, high } => (low + mode + high) / 3.0,
            Self::Empirical(_) => self.expect(|it| it),
            Self::Shifted { by, ref part } => by + part.mean(),
            Self::Truncated(_) if self.tail_index() <= 1.0 => f64::INFINITY,
            Self::Truncated(ref it) => *it.mean.get_or_init(|| self.expect(|it| it)),
            Self::Mixture(ref parts) => parts
                .iter()
                .map(|part| part.weight() * part.distribution.mean())
                .sum(),
        }
    }

    /// Its moments are finite below this order: the shape of its heaviest Pareto tail, or infinity if it has none.
    pub fn tail_index(&self) -> f64 {
        match self {
            Self::Pareto { shape, .. } => *shape,
            _ if self.support().1.is_finite() => f64::INFINITY,
            _ => self
                .parts()
                .map(Self::tail_index)
                .fold(f64::INFINITY, f64::min),
        }
    }

    /// A finite length that stands for the delay in a guess: the mean, or the median where that is infinite.
    pub fn usual(&self) -> f64 {
        match self.mean() {
            mean if mean.is_finite() => mean,
            _ => self.inverse_ln_cdf(-LN_2).max(f64::MIN_POSITIVE),
        }
    }

    /// The greatest chance that any one delay has, or for a mixture a bound on it. Where it is positive, two clocks can
    /// expire together.
    pub fn atom(&self) -> f64 {
        match *self {
            Self::Dirac { .. } => 1.0,
            Self::RaisedNormal { least, .. } => self.cdf(least),
            Self::Empirical(ref observed) => {
                let repeats = observed.values().chunk_by(f64::eq).map(<[f64]>::len);
                repeats.max().unwrap_or(0) as f64 / observed.values().len() as f64
            }
            Self::Shifted { ref part, .. } => part.atom(),
            Self::Truncated(ref it) if it.part.atom() > 0.0 => self.cdf(it.low),
            Self::Mixture(ref parts) => parts
                .iter()
                .map(|part| part.weight() * part.distribution.atom())
                .sum(),
            _ => 0.0,
        }
    }

    /// The standard deviation as a share of the mean, or 1 if it is less.
    pub fn unevenness(&self) -> f64 {
        let square_over_mean = match *self {
            Self::Gamma { shape, .. } => 1.0 + 1.0 / shape,
            Self::Weibull { shape, .. } => {
                exp(ln_gamma(1.0 + 2.0 / shape) - 2.0 * ln_gamma(1.0 + 1.0 / shape))
            }
            Self::LogNormal { deviation, .. } => exp(deviation * deviation),
            Self::HyperExponential { chance, rates } => {
                2.0 * (chance / rates[0].powi(2) + (1.0 - chance) / rates[1].powi(2))
                    / self.mean().powi(2)
            }
            Self::Pareto { shape, .. } if shape <= 2.0 => return MOST_UNEVEN,
            Self::Pareto { shape, .. } => 1.0 + 1.0 / (shape * (shape - 2.0)),
            Self::Empirical(_) | Self::Shifted { .. } | Self::Truncated(_) | Self::Mixture(_) => {
                let mean = self.usual();
                let square = self.expect(|delay| (delay / mean).powi(2));
                square.min(1.0 + MOST_UNEVEN.powi(2))
            }
            _ => 2.0,
        };
        (square_over_mean - 1.0).max(1.0).sqrt()
    }

    /// The chance and the mean of the draws that are unlike the rest: the rarest phase, or the tail that holds the
    /// variance.
    pub fn odd_part(&self) -> (f64, f64) {
        let by_variance = || {
            let square = self.unevenness().powi(2);
            (1.0 / square, self.usual() * square)
        };
        match *self {
            Self::HyperExponential { chance, rates } if chance < 0.5 => (chance, 1.0 / rates[0]),
            Self::HyperExponential { chance, rates } => (1.0 - chance, 1.0 / rates[1]),
            Self::Pareto { shape, scale } => {
                let (chance, _) = by_variance();
                (chance, self.usual().max(scale * chance.powf(-1.0 / shape)))
            }
            Self::Shifted { by, ref part } => {
                let (chance, mean) = part.odd_part();
                (chance, by + mean)
            }
            Self::Mixture(ref parts) => {
                let rarest = parts
                    .iter()
                    .min_by(|a, b| a.ln_weight.total_cmp(&b.ln_weight));
                rarest.map_or_else(by_variance, |it| (it.weight(), it.distribution.usual()))
            }
            _ => by_variance(),
        }
    }

    /// The mean of a function of the delay that is not negative. It integrates the quantile over the log odds, in which
    /// the integrand is smooth and dies away on both sides.
    fn expect(&self, function: impl Fn(f64) -> f64 + Copy) -> f64 {
        match self {
            Self::Empirical(observed) => {
                let values = observed.values();
                values.iter().map(|&it| function(it)).sum::<f64>() / values.len() as f64
            }
            Self::Mixture(parts) => parts
                .iter()
                .map(|part| part.weight() * part.distribution.expect(function))
                .sum(),
            _ => {
                let (mut sum, mut ln_odds) = (0.0, -REACH);
                while ln_odds < FARTHEST_REACH {
                    let sides = Sides::new(-log1p(exp(-ln_odds)), -log1p(exp(ln_odds)));
                    let term = function(self.inverse(sides)) * exp(sides.ln_cdf + sides.ln_tail);
                    sum += term;
                    if ln_odds > REACH && term <= sum * f64::EPSILON {
                        break;
                    }
                    ln_odds += STEP;
                }
                sum * STEP
            }
        }
    }
}
