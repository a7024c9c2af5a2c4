//! The exponential change of measure for a time bound.
//!
//! The guide is `E[exp(-discount * T)]` for the time `T` of winning. It does not depend on the time, and `discount` is
//! chosen so that guided paths win near the horizon.

use super::classifier::Classifier;
use crate::guide::tuning::reduced::{DISCOUNT_FACTOR, DISCOUNT_ROUNDS, MOST_STEP_DISCOUNT};
use crate::model::Time;
use crate::numeric::Cut;

/// The rate at which a discount makes a value decay, in a state where time passes.
pub fn decay(time: Time, discount: f64) -> f64 {
    match time {
        Time::Continuous => discount,
        Time::Discrete => libm::expm1(discount),
    }
}

/// The discount that minimises Chernoff's bound on winning in time, given the logarithm of the discounted chance.
pub fn best_discount(
    classifier: &Classifier,
    mut log_chance: impl FnMut(f64) -> Result<f64, Cut>,
) -> Result<f64, Cut> {
    /// A smaller chance is close to underflow.
    const LEAST_LOG: f64 = -667.0;
    if !classifier.is_timed() || classifier.horizon <= 0.0 {
        return Ok(0.0);
    }
    let mut log_bound = |discount: f64| match log_chance(discount)? {
        log if log > LEAST_LOG => Ok::<_, Cut>(log + discount * classifier.horizon),
        _ => Ok(f64::INFINITY),
    };
    let least = 1.0 / classifier.horizon;
    let is_allowed = |discount: f64| {
        let is_continuous = classifier.model.time == Time::Continuous;
        discount >= 0.99 * least && (is_continuous || discount <= MOST_STEP_DISCOUNT)
    };

    // The bound is convex in the discount. Steps shrink until the neighbours are hardly worse.
    let (mut discount, mut best, mut factor) = (least, log_bound(least)?, DISCOUNT_FACTOR);
    let mut known_worse = None;
    'rounds: for _ in 0..DISCOUNT_ROUNDS {
        let mut loss = 0.0_f64;
        for (up, other) in [(true, discount * factor), (false, discount / factor)] {
            let bound = match known_worse {
                Some((side, bound)) if side == up => bound,
                _ if is_allowed(other) => log_bound(other)?,
                _ => continue,
            };
            if bound < best {
                (known_worse, discount, best) = (Some((!up, best)), other, bound);
                continue 'rounds;
            }
            loss = loss.max(bound - best);
        }
        if loss < 1.0 || !best.is_finite() {
            break;
        }
        (known_worse, factor) = (None, factor.sqrt());
    }
    let is_needless = discount < 2.0 * least && log_bound(0.0)? <= best;
    Ok(if is_needless { 0.0 } else { discount })
}
