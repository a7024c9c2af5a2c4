//! Samples that another scheme drew for the same answer, as in a checkpoint from a release that prepared the method
//! otherwise. They cannot share a tally with the present ones, so the two estimates are weighed by their variances.

use serde::{Deserialize, Serialize};

use super::gauss::{has_enough_effective, normal_quantile};
use super::{Affine, Gauss, Health, Interval, Nature, Tally};

/// The level at which a guarded interval is turned into a standard error.
const USUAL_ALPHA: f64 = 0.05;

/// Estimates that are this many standard errors apart are not both right.
const CONTRADICTION: f64 = 3.7;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Inherited {
    pub tally: Tally,
    /// Takes their mean to the answer.
    pub map: Affine,
}

/// An estimate with its standard error, in the units of the present samples.
#[derive(Clone, Copy, Debug)]
pub struct Prior {
    estimate: f64,
    error: f64,
}

impl Prior {
    /// What those of the tallies say that a run could have ended on.
    pub fn of(inherited: &[Inherited], nature: &Nature) -> Option<Self> {
        let of_one = |Inherited { tally, map }: &Inherited| {
            let is_sound = tally.hits > 0
                && (tally.unknown, tally.infinite) == (0, 0)
                && has_enough_effective(tally)
                && Health::of(tally).is_none_or(|health| health.passed);
            let gauss = Gauss::of(tally)
                .filter(|_| is_sound)?
                .spread_at_least(nature.least_spread);
            let estimate =
                (map.offset - nature.map.offset + map.scale * gauss.estimate) / nature.map.scale;
            let reach =
                gauss.guarded(USUAL_ALPHA).half_width() * (map.scale / nature.map.scale).abs();
            let error = reach / normal_quantile(USUAL_ALPHA / 2.0);
            (estimate.is_finite() && error.is_normal()).then_some(Self { estimate, error })
        };
        inherited.iter().filter_map(of_one).reduce(Self::joined)
    }

    fn joined(self, other: Self) -> Self {
        let both = libm::hypot(self.error, other.error);
        let estimate =
            self.estimate + (self.error / both).powi(2) * (other.estimate - self.estimate);
        Self {
            estimate,
            error: self.error / both * other.error,
        }
    }

    /// Its estimate, and the interval that misses with a chance of `alpha`.
    pub fn alone(self, alpha: f64) -> (f64, Interval) {
        let reach = normal_quantile(alpha / 2.0) * self.error;
        (
            self.estimate,
            Interval::new(self.estimate - reach, self.estimate + reach),
        )
    }

    /// The same together with the present samples. `None` if those contradict it.
    pub fn with(self, estimate: f64, interval: Interval, alpha: f64) -> Option<(f64, Interval)> {
        let present = Self {
            estimate,
            error: interval.half_width() / normal_quantile(alpha / 2.0),
        };
        let agrees = (estimate - self.estimate).abs()
            <= CONTRADICTION * libm::hypot(self.error, present.error);
        (agrees && present.error.is_finite()).then(|| self.joined(present).alone(alpha))
    }
}
