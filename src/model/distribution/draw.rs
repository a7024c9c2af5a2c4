//! Delays as expressions for a kernel, and the standard random numbers that they are made from.

use super::{Distribution, LONGEST};
use crate::model::{Bounds, Expr, Input, Native};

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

/// Hands out random numbers that are independent within a step. It holds the next free index.
pub struct Draws(pub u32);

impl Draws {
    pub fn fresh(&mut self, variate: Variate) -> Expr {
        self.0 += 1;
        Input::Draw(variate, self.0 - 1).into()
    }
}

/// By the lesser and the greater of two uniform numbers, which needs no root and no case for a mode at an end.
pub fn triangular(low: &Expr, mode: &Expr, high: &Expr, draws: &mut Draws) -> Expr {
    let (a, b) = (draws.fresh(Variate::Uniform), draws.fresh(Variate::Uniform));
    low + (mode - low) * a.max(&b) + (high - mode) * a.min(&b)
}

impl Distribution {
    /// A delay, in terms of fresh draws. Where `needed` is false it may be any number, which saves time.
    pub fn draw(&self, needed: &Expr, draws: &mut Draws) -> Expr {
        let mut draw = |variate| draws.fresh(variate);
        if let Some(rate) = self.rate() {
            return draw(Variate::Exponential) * (1.0 / rate);
        }
        match *self {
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
            Self::Pareto { shape, scale } => {
                ((draw(Variate::Exponential) * (1.0 / shape)).exp() * scale).min(LONGEST)
            }
            Self::Triangular { low, mode, high } => {
                triangular(&low.into(), &mode.into(), &high.into(), draws)
            }
            Self::Empirical(ref observed) => Expr::lookup(
                &observed.0,
                draw(Variate::Uniform) * observed.values().len() as f64,
            ),
            Self::Shifted { by, ref part } => part.draw(needed, draws) + by,
            Self::Truncated(ref truncated) => {
                let (whole, bounds) = (self.clone(), Bounds::real(0.0, LONGEST));
                let low = truncated.low;
                let invert = Native::new(bounds, move |arguments| match *arguments {
                    [1.0, uniform] => whole.inverse_ln_cdf(libm::log(uniform)),
                    _ => low.min(LONGEST),
                });
                Expr::call(&invert, vec![needed.clone(), draw(Variate::Uniform)])
            }
            Self::Mixture(ref parts) => {
                let point = draw(Variate::Uniform);
                let mut below = 0.0;
                let options = parts.iter().map(|part| {
                    let from = below;
                    below += libm::exp(part.ln_weight);
                    let is_needed = needed & point.at_least(from);
                    (from, part.distribution.draw(&is_needed, draws))
                });
                let chosen = options.reduce(|(_, earlier), (from, delay)| {
                    (from, point.less(from).choose(earlier, delay))
                });
                chosen.map_or(0.0.into(), |(_, delay)| delay)
            }
        }
    }
}
