//! The normal and the gamma distribution in logarithms, where libraries give only chances that underflow.
//!
//! The expansions are those of the NIST Digital Library of Mathematical Functions: 7.12.1, 8.7.1 and 8.9.2.

use std::f64::consts::{LN_2, SQRT_2};

use libm::{erfc, exp, expm1, lgamma, log, log1p};
use statrs::function::erf::erfc_inv;

/// ln √(2π)
const LN_ROOT_TAU: f64 = 0.918_938_533_204_672_8;

/// Below this logarithm, a chance p and -ln(1 - p) are the same double.
const LN_NEGLIGIBLE: f64 = -37.0;

/// In deviations. `erfc` underflows at 37.5, and from here on eight terms of the asymptotic series give every digit.
const FAR_NORMAL: f64 = 35.0;

/// The series for a gamma tail take about 8 √shape terms. Past this shape a saddlepoint formula is as good.
const HUGE_SHAPE: f64 = 1e7;

/// Enough terms for any shape below `HUGE_SHAPE`.
const MOST_TERMS: u32 = 40_000;

/// ln(e^a + e^b)
pub fn ln_sum(a: f64, b: f64) -> f64 {
    let (least, greatest) = (a.min(b), a.max(b));
    if least == f64::NEG_INFINITY || greatest == f64::INFINITY {
        return greatest;
    }
    greatest + log1p(exp(least - greatest))
}

/// ln(e^a - e^b), where a difference below zero counts as zero.
fn ln_difference(a: f64, b: f64) -> f64 {
    match b - a {
        _ if b >= a => f64::NEG_INFINITY,
        gap if gap > -LN_2 => a + log(-expm1(gap)),
        gap => a + log1p(-exp(gap)),
    }
}

/// The chances on both sides of a point. Neither can be worked out from the other where that one is close to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sides {
    pub ln_cdf: f64,
    pub ln_tail: f64,
}

impl Sides {
    pub const BEFORE_ALL: Self = Self {
        ln_cdf: f64::NEG_INFINITY,
        ln_tail: 0.0,
    };
    pub const AFTER_ALL: Self = Self::BEFORE_ALL.mirrored();

    pub fn from_ln_cdf(ln_cdf: f64) -> Self {
        Self {
            ln_cdf: ln_cdf.min(0.0),
            ln_tail: ln_difference(0.0, ln_cdf),
        }
    }

    pub fn from_ln_tail(ln_tail: f64) -> Self {
        Self::from_ln_cdf(ln_tail).mirrored()
    }

    /// Trusts the smaller of the two.
    pub fn new(ln_cdf: f64, ln_tail: f64) -> Self {
        if ln_cdf <= ln_tail {
            Self::from_ln_cdf(ln_cdf)
        } else {
            Self::from_ln_tail(ln_tail)
        }
    }

    /// From the logarithm of the cumulative hazard, which is -ln(tail).
    pub fn from_ln_hazard(ln_hazard: f64) -> Self {
        if ln_hazard < LN_NEGLIGIBLE {
            Self::from_ln_cdf(ln_hazard)
        } else {
            Self::from_ln_tail(-exp(ln_hazard))
        }
    }

    pub fn ln_hazard(self) -> f64 {
        if self.ln_cdf < LN_NEGLIGIBLE {
            self.ln_cdf
        } else {
            log(-self.ln_tail)
        }
    }

    pub const fn mirrored(self) -> Self {
        Self {
            ln_cdf: self.ln_tail,
            ln_tail: self.ln_cdf,
        }
    }

    pub fn is_early(self) -> bool {
        self.ln_cdf <= self.ln_tail
    }

    /// Whether this point is the other one, or later.
    pub fn has_reached(self, other: Self) -> bool {
        if other.is_early() {
            self.ln_cdf >= other.ln_cdf
        } else {
            self.ln_tail <= other.ln_tail
        }
    }

    /// The logarithm of the chance between this point and a later one.
    pub fn ln_until(self, later: Self) -> f64 {
        if later.ln_cdf < self.ln_tail {
            ln_difference(later.ln_cdf, self.ln_cdf)
        } else {
            ln_difference(self.ln_tail, later.ln_tail)
        }
    }
}

/// A stretch of a distribution, on which another is conditioned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    from: Sides,
    to: Sides,
    pub ln_chance: f64,
}

impl Window {
    pub fn new(from: Sides, to: Sides) -> Self {
        Self {
            from,
            to,
            ln_chance: from.ln_until(to),
        }
    }

    /// A point's chances given the window, from those without it.
    pub fn inside(&self, point: Sides) -> Sides {
        Sides::new(
            self.from.ln_until(point) - self.ln_chance,
            point.ln_until(self.to) - self.ln_chance,
        )
    }

    /// The inverse of `inside`.
    pub fn outside(&self, point: Sides) -> Sides {
        Sides::new(
            ln_sum(self.from.ln_cdf, self.ln_chance + point.ln_cdf),
            ln_sum(self.to.ln_tail, self.ln_chance + point.ln_tail),
        )
    }
}

pub fn normal_ln_density(z: f64) -> f64 {
    -z * z / 2.0 - LN_ROOT_TAU
}

fn normal_ln_tail(z: f64) -> f64 {
    if z < FAR_NORMAL {
        return log(erfc(z / SQRT_2) / 2.0);
    }
    let series = (1..=8).rfold(1.0, |rest, k| 1.0 - f64::from(2 * k - 1) / (z * z) * rest);
    normal_ln_density(z) + log(series / z)
}

pub fn normal(z: f64) -> Sides {
    let sides = Sides::from_ln_tail(normal_ln_tail(z.abs()));
    if z < 0.0 { sides.mirrored() } else { sides }
}

/// The logarithm of the normal chance between `from` and `from + width`, if subtraction would lose its digits.
pub fn normal_ln_sliver(from: f64, width: f64) -> Option<f64> {
    let middle = from + width / 2.0;
    let (m, w) = (middle * middle, width * width);
    let correction = (m - 1.0) * w / 24.0 + (m * m - 6.0 * m + 3.0) * w * w / 1920.0;
    (width * (middle.abs() + 1.0) < 0.01)
        .then(|| normal_ln_density(middle) + log(width) + log1p(correction))
}

pub fn normal_inverse(sides: Sides) -> f64 {
    let ln_tail = sides.ln_cdf.min(sides.ln_tail);
    let size = if ln_tail > normal_ln_density(FAR_NORMAL) {
        let z = SQRT_2 * erfc_inv(2.0 * exp(ln_tail));
        let reached = normal_ln_tail(z);
        z + (reached - ln_tail) * exp(reached - normal_ln_density(z))
    } else if ln_tail > -f64::MAX / 4.0 {
        // Newton's method, where the hazard is z + 1 / z.
        let step = |z: f64, _| z + (normal_ln_tail(z) - ln_tail) / (z + 1.0 / z);
        (0..4).fold((-2.0 * ln_tail).sqrt(), step)
    } else {
        f64::INFINITY
    };
    if sides.is_early() { -size } else { size }
}

/// x / shape - 1 - ln(x / shape), which is never negative.
fn deviance(shape: f64, x: f64) -> f64 {
    match (x - shape) / shape {
        excess if excess.abs() < 0.01 => {
            excess * excess * (2..10).rfold(0.0, |rest, k| 1.0 / f64::from(k) - excess * rest)
        }
        excess => excess - log(x / shape),
    }
}

/// ln(x^shape e^-x / Γ(shape)): the logarithm of x times the density.
pub fn gamma_ln_kernel(shape: f64, x: f64) -> f64 {
    if shape < 100.0 {
        return shape * log(x) - x - lgamma(shape);
    }
    // With Stirling's series, the large terms cancel before they are rounded.
    let square = shape * shape;
    let stirling = (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / (1260.0 * square)) / square) / shape;
    -shape * deviance(shape, x) + log(shape) / 2.0 - LN_ROOT_TAU - stirling
}

/// With scale 1.
pub fn gamma(shape: f64, x: f64) -> Sides {
    if x <= 0.0 {
        Sides::BEFORE_ALL
    } else if x == f64::INFINITY {
        Sides::AFTER_ALL
    } else if shape > HUGE_SHAPE {
        gamma_by_saddlepoint(shape, x)
    } else if x < shape + 1.0 {
        Sides::from_ln_cdf(gamma_ln_kernel(shape, x) + log(gamma_series(shape, x)))
    } else {
        Sides::from_ln_tail(gamma_ln_kernel(shape, x) - log(gamma_fraction(shape, x)))
    }
}

fn gamma_series(shape: f64, x: f64) -> f64 {
    let (mut term, mut sum) = (1.0 / shape, 1.0 / shape);
    for k in 1..MOST_TERMS {
        term *= x / (shape + f64::from(k));
        sum += term;
        if term < sum * 1e-17 {
            break;
        }
    }
    sum
}

/// Legendre's continued fraction, evaluated forwards by the ratios of successive numerators and denominators.
fn gamma_fraction(shape: f64, x: f64) -> f64 {
    let mut value = x + 1.0 - shape;
    let (mut numerators, mut denominators) = (value, f64::INFINITY);
    for k in (1..MOST_TERMS).map(f64::from) {
        let (above, beside) = (k * (shape - k), x + 2.0 * k + 1.0 - shape);
        numerators = beside + above / numerators;
        denominators = beside + above / denominators;
        value *= numerators / denominators;
        if (numerators / denominators - 1.0).abs() <= f64::EPSILON {
            break;
        }
    }
    value
}

/// Barndorff-Nielsen's r*, whose relative error falls as 1 / shape or faster.
fn gamma_by_saddlepoint(shape: f64, x: f64) -> Sides {
    let score = (x - shape) / shape.sqrt();
    let root = (2.0 * shape * deviance(shape, x)).sqrt().copysign(score);
    let correction = if root.abs() < 1e-3 || root.is_infinite() {
        1.0 / (3.0 * shape.sqrt())
    } else {
        log(score / root) / root
    };
    normal(root + correction)
}
