//! Intervals from the central limit theorem (Barbot 2014, section 2.3.3), for means and for ratios of means.

use std::f64::consts::SQRT_2;

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::erf::{erfc, erfc_inv};

use super::bounded::ln_capital_needed;
use super::moments::share;
use super::{Interval, Nature, Tally};

/// A variance is not believed on fewer effective samples.
pub const LEAST_EFFECTIVE: f64 = 64.0;

/// The least effort before a variance is believed, as samples or else as steps. It costs milliseconds, and gives
/// seldom behaviour a chance to show. Cycles get more, since one in thousands may take most of the time.
const LEAST_EFFORT: (u64, u64) = (1000, 200_000);
const LEAST_EFFORT_FOR_CYCLES: (u64, u64) = (20_000, 1_000_000);

/// The z that a standard normal variate exceeds with the chance `tail`.
pub fn normal_quantile(tail: f64) -> f64 {
    SQRT_2 * erfc_inv(2.0 * tail)
}

/// The chance that a standard normal variate exceeds `z`.
pub fn normal_tail(z: f64) -> f64 {
    erfc(z / SQRT_2) / 2.0
}

fn student_quantile(tail: f64, freedom: f64) -> f64 {
    match StudentsT::new(0.0, 1.0, freedom) {
        Ok(exact) if freedom < 30.0 => -exact.inverse_cdf(tail),
        _ => {
            // Fisher's expansion, which is much the quicker.
            let z = normal_quantile(tail);
            z + (z.powi(3) + z) / (4.0 * freedom)
                + (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / (96.0 * freedom.powi(2))
        }
    }
}

/// An estimate as the mean of `count` independent terms.
#[derive(Clone, Copy)]
pub struct Gauss {
    pub estimate: f64,
    count: f64,
    /// The root of the sum of the terms' squared deviations.
    spread: f64,
    /// How far the extreme terms lie from the estimate.
    furthest_below: f64,
    furthest_above: f64,
    /// That of the estimate.
    skewness: f64,
}

impl Gauss {
    /// Gives `None` before there is anything to estimate from.
    pub fn of(tally: &Tally) -> Option<Self> {
        let values = Some(tally.values).filter(|values| values.count > 0)?;
        let mut gauss = Self {
            estimate: values.mean,
            count: values.count as f64,
            spread: values.spread,
            furthest_below: values.mean - values.least,
            furthest_above: values.greatest - values.mean,
            skewness: tally.skewness(),
        };
        if let Some(ratio) = tally.ratio {
            // The delta method: the terms are (value - estimate · denominator) / mean denominator.
            let unit = Some(ratio.denominators.mean).filter(|&mean| mean > 0.0)?;
            gauss.estimate = values.mean / unit;
            let explained = gauss.estimate * ratio.denominators.spread;
            let correlation = ratio.correlation.clamp(-1.0, 1.0);
            let unrelated = explained * (1.0 - correlation * correlation).sqrt();
            gauss.spread = libm::hypot(values.spread - correlation * explained, unrelated) / unit;
            let terms = ratio
                .extremes
                .map(|(value, denominator)| (value - gauss.estimate * denominator) / unit);
            gauss.furthest_below = -terms[0].min(terms[1]);
            gauss.furthest_above = terms[0].max(terms[1]);
            gauss.skewness *= if ratio.is_rare { -1.0 } else { 1.0 };
        }
        // Correlated neighbours count as in a first-order autoregression.
        let correlation = tally.serial_correlation().min(0.99);
        gauss.spread *= ((1.0 + correlation) / (1.0 - correlation)).sqrt();
        Some(gauss)
    }

    /// With a standard deviation of at least this share of the estimate.
    pub fn spread_at_least(self, share: f64) -> Self {
        Self {
            spread: self
                .spread
                .max(share * self.estimate.abs() * self.count.sqrt()),
            ..self
        }
    }

    /// Student's interval, as in the textbooks. Samples that are all alike get the guarded one, never ± 0.
    pub fn plain(self, alpha: f64) -> Interval {
        if share(self.spread, self.estimate.abs()) < 1e-12 && self.estimate != 0.0 {
            return self.guarded(alpha);
        }
        self.around(alpha, 0.0, 0.0)
    }

    /// Chow and Robbins add 1/n to the variance, lest a lucky start end the run. That presumes samples of size 1, so
    /// here each end allows instead for a few more samples as far out as the furthest yet seen on its side, and at
    /// least as far as the estimate is from 0. With no variance at all, this is the rule of three.
    pub fn guarded(self, alpha: f64) -> Interval {
        let unseen = ln_capital_needed(alpha) / normal_quantile(alpha / 2.0);
        let guard = |furthest: f64| unseen * furthest.max(self.estimate.abs());
        let Interval { low, high } = self.around(
            alpha,
            guard(self.furthest_below),
            guard(self.furthest_above),
        );

        // A run that lacks its large weights has both a low mean and a low variance. The Cornish-Fisher expansion of
        // Student's statistic says how far that moves the end on their side (Johnson, "Modified t tests and confidence
        // intervals for asymmetrical populations").
        let z = normal_quantile(alpha / 2.0);
        let shift = self.skewness * (2.0 * z * z + 1.0) / 6.0 * self.spread / self.count;
        Interval::new(low + shift.min(0.0), high + shift.max(0.0))
    }

    fn around(self, alpha: f64, guard_below: f64, guard_above: f64) -> Interval {
        if self.count < 2.0 {
            return Interval::EVERYTHING;
        }
        let factor = student_quantile(alpha / 2.0, self.count - 1.0)
            / (self.count * (self.count - 1.0)).sqrt();
        let reach = |guard| factor * libm::hypot(self.spread, guard);
        Interval::new(
            self.estimate - reach(guard_below),
            self.estimate + reach(guard_above),
        )
    }
}

/// The interval when every sample was 0: hits are rarer than a few in this many, and are taken to be of size 1.
pub fn without_hits(tally: &Tally, nature: &Nature, alpha: f64) -> Interval {
    let reach = ln_capital_needed(alpha) / tally.values.count as f64;
    if nature.hits_as_often {
        Interval::new(-reach, reach)
    } else {
        Interval::EVERYTHING
    }
}

/// Whether the samples suffice to stop on an interval from the central limit theorem.
pub fn is_believable(tally: &Tally, nature: &Nature) -> bool {
    let (samples, steps) = if nature.ratio {
        LEAST_EFFORT_FOR_CYCLES
    } else {
        LEAST_EFFORT
    };
    (tally.values.count >= samples || tally.steps >= steps) && has_enough_effective(tally)
}

pub fn has_enough_effective(tally: &Tally) -> bool {
    let values = tally.values;
    // Values of both signs cancel, so their effective number says nothing.
    let is_exempt = tally.hits == 0 || (values.least < 0.0 && values.greatest > 0.0);
    values.count as f64 >= LEAST_EFFECTIVE
        && (is_exempt || values.effective_count() >= LEAST_EFFECTIVE)
        && tally
            .ratio
            .is_none_or(|ratio| ratio.denominators.effective_count() >= LEAST_EFFECTIVE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_tables() {
        assert!((normal_quantile(0.025) - 1.959964).abs() < 1e-6);
        for (freedom, expected) in [(1.0, 12.706), (9.0, 2.262), (30.0, 2.042), (120.0, 1.980)] {
            assert!(
                (student_quantile(0.025, freedom) - expected).abs() < 1e-3,
                "{freedom}"
            );
        }
    }
}
