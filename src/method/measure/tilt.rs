//! A change of measure for the delay of any clock.
//!
//! A delay is a function of its rank: the chance of a shorter one or, above the median, of a longer one. The logarithm of
//! that chance is cut into bins of width 1 on either side, and a tilt gives each bin a new chance. Within a bin the delay
//! keeps its distribution, so a draw's likelihood ratio is the bin's old chance over its new one. This serves light
//! tails, where every delay is shifted a little, and heavy ones, where one is huge and the others are as usual.

use std::f64::consts::LN_2;

use super::tuning::RANKS;
use crate::guide::pick;
use crate::jit::Stream;
use crate::model::Distribution;

/// From the shortest delays to the longest.
pub const BINS: usize = 2 * RANKS;

#[derive(Clone)]
pub struct Tilt {
    /// The chance of each bin, and the likelihood ratio of a draw from it.
    chances: [f64; BINS],
    ratios: [f64; BINS],
}

pub struct TiltedDraw {
    pub delay: f64,
    pub bin: usize,
    pub ratio: f64,
}

/// How many bins lie between one and the median.
fn depth(bin: usize) -> usize {
    if bin < RANKS {
        RANKS - 1 - bin
    } else {
        bin - RANKS
    }
}

/// The share of what lies beyond a bin's inner end that lies in it. The outermost hold all.
fn inside(bin: usize) -> f64 {
    if depth(bin) + 1 == RANKS {
        1.0
    } else {
        -libm::expm1(-1.0)
    }
}

impl Tilt {
    /// A bin's chance under the model.
    pub fn plain_chance(bin: usize) -> f64 {
        0.5 * libm::exp(-(depth(bin) as f64)) * inside(bin)
    }

    /// The chances are in proportion to the weights, which must be positive.
    pub fn new(weight: impl Fn(usize) -> f64) -> Self {
        let weights: [f64; BINS] = std::array::from_fn(weight);
        let total: f64 = weights.iter().sum();
        let chances = weights.map(|weight| weight / total);
        Self {
            chances,
            ratios: std::array::from_fn(|bin| Self::plain_chance(bin) / chances[bin]),
        }
    }

    /// For a distribution in which no single delay has a chance of its own.
    pub fn draw(&self, distribution: &Distribution, stream: &mut Stream) -> TiltedDraw {
        let bin = pick(self.chances.iter().copied(), 1.0, stream);
        let ln_rank = libm::log1p(-inside(bin) * stream.uniform()) - depth(bin) as f64 - LN_2;
        let delay = match bin < RANKS {
            true => distribution.inverse_ln_cdf(ln_rank),
            false => distribution.inverse_ln_tail(ln_rank),
        };
        TiltedDraw {
            delay,
            bin,
            ratio: self.ratios[bin],
        }
    }
}
