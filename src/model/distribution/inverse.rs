//! Quantiles, from either tail.

use std::f64::consts::SQRT_2;

use libm::{exp, expm1, lgamma, log, log1p};

use super::chances::positive_part;
use super::special::{self, Sides};
use super::{Distribution, LONGEST};

/// Newton's method gets this many steps. Bisection then ends the search in at most 64 more.
const NEWTON_STEPS: u32 = 16;

/// A relative step of Newton's method that leaves an error near that of rounding, since the error is its square.
const LAST_STEP: f64 = 1e-9;

/// How far a point on a triangle's rising side lies from the foot and from the mode.
fn on_rising_side(ln_cdf: f64, rise: f64, width: f64) -> (f64, f64) {
    let ln_share = (ln_cdf - log1p((rise - width) / width)) / 2.0;
    (rise * exp(ln_share), -rise * expm1(ln_share))
}

impl Distribution {
    /// The least delay whose `ln_cdf` is at least this.
    pub fn inverse_ln_cdf(&self, ln_cdf: f64) -> f64 {
        self.inverse(Sides::from_ln_cdf(ln_cdf))
    }

    /// The least delay whose `ln_tail` is at most this.
    pub fn inverse_ln_tail(&self, ln_tail: f64) -> f64 {
        self.inverse(Sides::from_ln_tail(ln_tail))
    }

    pub(super) fn inverse(&self, wanted: Sides) -> f64 {
        let (low, high) = self.support();
        let of_weibull = |shape: f64, scale: f64| scale * exp(wanted.ln_hazard() / shape);

        let time = match *self {
            _ if wanted.ln_cdf == f64::NEG_INFINITY => low,
            _ if wanted.ln_tail == f64::NEG_INFINITY => high,
            Self::Exponential { rate } => -wanted.ln_tail / rate,
            Self::Erlang { phases, rate } => self.solve(wanted, gamma_guess(phases, wanted) / rate),
            Self::Gamma { shape, scale } => self.solve(wanted, gamma_guess(shape, wanted) * scale),
            Self::Weibull { shape, scale } => of_weibull(shape, scale),
            Self::Rayleigh { scale } => of_weibull(2.0, scale * SQRT_2),
            Self::LogNormal { mean, deviation } => {
                exp(mean + deviation * special::normal_inverse(wanted))
            }
            Self::Normal { mean, deviation } => {
                let z = special::normal_inverse(positive_part(mean, deviation).outside(wanted));
                let time = mean + deviation * z;
                // Close to zero, that sum has lost its digits.
                match special::normal_ln_sliver(-mean / deviation, time.abs() / deviation) {
                    Some(_) => self.solve(wanted, exp(wanted.ln_cdf - self.ln_density(0.0))),
                    None => time,
                }
            }
            Self::RaisedNormal {
                mean, deviation, ..
            } => mean + deviation * special::normal_inverse(wanted),
            Self::Uniform { .. } if wanted.is_early() => low + (high - low) * exp(wanted.ln_cdf),
            Self::Uniform { .. } => high - (high - low) * exp(wanted.ln_tail),
            Self::Dirac { at } => at,
            Self::Pareto { shape, scale } => scale * exp(-wanted.ln_tail / shape),
            Self::Triangular { mode, .. } if wanted.ln_cdf < log((mode - low) / (high - low)) => {
                match on_rising_side(wanted.ln_cdf, mode - low, high - low) {
                    (gone, to_go) if gone < to_go => low + gone,
                    (_, to_go) => mode - to_go,
                }
            }
            Self::Triangular { mode, .. } => {
                match on_rising_side(wanted.ln_tail, high - mode, high - low) {
                    (gone, to_go) if gone < to_go => high - gone,
                    (_, to_go) => mode + to_go,
                }
            }
            Self::Empirical(ref observed) => observed.inverse(wanted),
            Self::Shifted { by, ref part } => by + part.inverse(wanted),
            Self::Truncated(ref it) => it.part.inverse(it.window.outside(wanted)),
            Self::HyperExponential { .. } | Self::Mixture(_) => self.solve(wanted, 1.0),
        };
        time.max(low).min(high).min(LONGEST)
    }

    /// Newton's method on the logarithms of the time and of the smaller chance, kept within a bracket. Halving the
    /// bracket by its bits ends at neighbouring doubles, so a single value with a chance of its own is found exactly.
    fn solve(&self, wanted: Sides, guess: f64) -> f64 {
        let (mut low, high) = self.support();
        let mut high = high.min(LONGEST);
        if self.sides(low).has_reached(wanted) {
            return low;
        }

        let (mut time, mut steps) = (guess, 0);
        while low.next_up() < high {
            steps += 1;
            if steps > NEWTON_STEPS || !(low < time && time < high) {
                time = f64::from_bits(u64::midpoint(low.abs().to_bits(), high.to_bits()));
            }

            let found = self.sides(time);
            if found.has_reached(wanted) {
                high = time;
            } else {
                low = time;
            }

            let (ln_chance, excess) = if wanted.is_early() {
                (found.ln_cdf, found.ln_cdf - wanted.ln_cdf)
            } else {
                (found.ln_tail, wanted.ln_tail - found.ln_tail)
            };
            let step = excess / exp(log(time) + self.ln_density(time) - ln_chance);
            time *= exp(-step);
            if step.abs() < LAST_STEP && excess.abs() < LAST_STEP.sqrt() {
                return time.clamp(low, high);
            }
        }
        high
    }
}

/// With scale 1: by Wilson and Hilferty's cube root, or by the first term of the series where that is larger.
fn gamma_guess(shape: f64, wanted: Sides) -> f64 {
    let variance = 1.0 / (9.0 * shape);
    let root = 1.0 - variance + variance.sqrt() * special::normal_inverse(wanted);
    (shape * root.powi(3)).max(exp((wanted.ln_cdf + lgamma(shape + 1.0)) / shape))
}
