//! Plans made from the first samples of a run, which then serve as a pilot.
//!
//! An interval that may be looked at any time needs about three times the samples of one that is looked at once. So the
//! pilot fixes how many more samples to draw, or how to bet on them. Those are independent of the plan, and only they
//! enter its interval. A small part of α stays with a confidence sequence, which covers a run that is stopped early,
//! or that has to go on.

use super::binomial::wilson;
use super::bounded::{Stakes, Sums, hoeffding_count, ln_capital_needed};
use super::gauss::normal_quantile;
use super::{Interval, Precision};

/// The part of α that goes to the planned interval.
pub const PLANNED_SHARE: f64 = 0.9;

/// The chance that a planned look comes too early, since the pilot was lucky, is about half of this.
const PILOT_RISK: f64 = 0.03;

/// The effective samples in a pilot that tunes a bet.
const TUNING_SAMPLES: f64 = 32.0;

/// A finite-sample guarantee is worth this many times the samples of a Gaussian interval, or this many steps.
const WORTH_FACTOR: f64 = 4.0;
const WORTH_STEPS: f64 = 4e6;

/// An interval for a number of samples that is fixed in advance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fixed {
    ClopperPearson,
    Hoeffding,
}

impl Fixed {
    pub fn interval(self, sums: Sums, alpha: f64) -> Interval {
        match self {
            Self::ClopperPearson => sums.clopper_pearson(alpha),
            Self::Hoeffding => sums.hoeffding(alpha),
        }
    }

    /// How many samples with this mean give the precision.
    pub fn samples_needed(self, mean: f64, precision: &Precision, alpha: f64) -> f64 {
        let reach = precision.allowed(mean);
        match self {
            Self::ClopperPearson if reach == 0.0 => f64::INFINITY,
            Self::ClopperPearson => {
                (normal_quantile(alpha / 2.0) / reach).powi(2) * mean * (1.0 - mean) + 2.0 / reach
            }
            Self::Hoeffding => hoeffding_count(reach, alpha),
        }
    }

    /// The samples to draw after `pilot`, unless a longer pilot would save more than it costs.
    pub fn plan(self, pilot: Sums, precision: &Precision, alpha: f64) -> Option<f64> {
        let needed = |mean| self.samples_needed(mean, precision, alpha);
        let plausible = wilson(pilot.sum, pilot.count, PILOT_RISK);
        let likely = needed(pilot.mean());
        let worst = [plausible.low, plausible.high, plausible.nearest(0.5)]
            .map(needed)
            .into_iter()
            .fold(likely, f64::max);
        // The margin shrinks with the root of the pilot's length, so their sum is least when it is twice that length.
        (worst - likely <= 2.0 * pilot.count).then_some(worst)
    }
}

/// A bet for the samples after a pilot.
#[derive(Clone, Copy, Debug)]
pub struct Bet {
    pub stakes: Stakes,
    pub samples: f64,
    /// The samples that a Gaussian interval would need.
    gaussian_samples: f64,
}

impl Bet {
    /// Aims at the half-width `reach`, or without one at the best that `samples` can give. Gives `None` while the pilot
    /// is too short. `origin` is the possible value of a sample that is nearest to zero, in the units of the sums.
    pub fn plan(
        pilot: Sums,
        origin: f64,
        reach: f64,
        samples: Option<u64>,
        alpha: f64,
    ) -> Option<Self> {
        // Squares that underflow belong to samples far below their bound, which is known well enough.
        if pilot.count < 2.0 * TUNING_SAMPLES
            || pilot.sum == 0.0
            || pilot.sum * pilot.sum < TUNING_SAMPLES * pilot.squares
        {
            return None;
        }
        let variance = pilot.deviations() / pilot.count;
        let attainable = samples.map_or(0.0, |samples| {
            let goal_per_sample = ln_capital_needed(alpha) / samples as f64;
            (2.0 * goal_per_sample * variance).sqrt() + goal_per_sample
        });
        let reach = reach.max(attainable);
        let (stakes, samples) = Stakes::tuned(pilot, reach, alpha);
        let z = normal_quantile(alpha / 2.0);
        let gaussian_samples = z * z * variance / (reach * reach)
            + ln_capital_needed(alpha) * (pilot.mean() - origin).abs() / reach;
        Some(Self {
            stakes,
            samples,
            gaussian_samples,
        })
    }

    /// Whether the bound on the samples is tight enough to use. `cost` is the steps for a sample, or infinity if more
    /// samples cannot be had.
    pub fn is_worthwhile(&self, cost: f64) -> bool {
        self.samples.is_finite()
            && (self.samples <= WORTH_FACTOR * self.gaussian_samples
                || self.samples * cost <= WORTH_STEPS)
    }
}
