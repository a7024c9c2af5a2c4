//! Values with a bound on their error.

/// Below this, a number has no relative accuracy.
pub const TINY: f64 = 1e-304;

/// A value for each state.
#[derive(Clone, Debug)]
pub struct Solution {
    pub values: Vec<f64>,
    /// A bound on the relative error of every value above [`TINY`].
    pub error: f64,
}

/// How well equations are to be solved.
#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    pub relative: f64,
    /// When the work runs out, take what there is and do not fail. The solution's `error` says how good it is.
    pub settles: bool,
}

impl Accuracy {
    /// For an answer.
    pub const FULL: Self = Self {
        relative: 1e-10,
        settles: false,
    };
    /// For one of many solutions whose errors add up.
    pub const FINE: Self = Self {
        relative: 1e-13,
        settles: false,
    };
    /// For a guide.
    pub const ROUGH: Self = Self {
        relative: 1e-4,
        settles: true,
    };
}

/// The least and the greatest of some numbers. Relative measures need them not to be negative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bracket {
    pub low: f64,
    pub high: f64,
}

impl Bracket {
    pub const EMPTY: Self = Self {
        low: f64::INFINITY,
        high: f64::NEG_INFINITY,
    };

    pub fn at(value: f64) -> Self {
        Self {
            low: value,
            high: value,
        }
    }

    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values
            .into_iter()
            .fold(Self::EMPTY, |bracket, value| bracket.union(Self::at(value)))
    }

    #[inline]
    pub fn include(&mut self, value: f64) {
        *self = self.union(Self::at(value));
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn or_zero(self) -> Self {
        if self.is_empty() { Self::at(0.0) } else { self }
    }

    pub fn widened(self, share: f64) -> Self {
        Self {
            low: self.low * (1.0 - share),
            high: self.high * (1.0 + share),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            low: self.low + other.low,
            high: self.high + other.high,
        }
    }

    /// The factor may be negative.
    pub fn times(self, factor: f64) -> Self {
        Self::of([self.low * factor, self.high * factor])
    }

    pub fn middle(self) -> f64 {
        0.5 * self.low + 0.5 * self.high
    }

    /// Of the middle.
    pub fn relative_error(self) -> f64 {
        if self.high <= TINY || self.high <= self.low {
            0.0
        } else {
            0.5 * (self.high - self.low) / self.low
        }
    }

    /// Moves a mean of numbers that fill this bracket off its ends, where only rounding can have put it. So a chance is
    /// exactly 0 or 1 only if the graph makes it so.
    pub fn inside(self, mean: f64) -> f64 {
        let low = self.low.next_up().max(f64::MIN_POSITIVE);
        let high = self.high.next_down();
        if low <= high {
            mean.clamp(low, high)
        } else if self.low > 0.0 {
            self.low
        } else {
            self.high
        }
    }
}

/// The mean of values, each after its positive weight. A mean of chances is 0 or 1 only if all of them are.
pub fn weighted_mean(parts: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let total: f64 = parts.clone().map(|(weight, _)| weight).sum();
    let values = Bracket::of(parts.clone().map(|(_, value)| value));
    let mean: f64 = parts.map(|(weight, value)| weight / total * value).sum();
    match mean {
        _ if values.is_empty() => f64::NAN,
        mean if mean.is_finite() && values.low >= 0.0 => values.inside(mean),
        mean => mean,
    }
}
