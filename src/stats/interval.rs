//! Intervals, what they guarantee, and how narrow they must be.

use serde::{Deserialize, Serialize};

/// A closed range of values. Either end may be infinite.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Interval {
    /// The lower end.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

impl Interval {
    pub(crate) const UNIT: Self = Self::new(0.0, 1.0);
    pub(crate) const EVERYTHING: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    pub(crate) const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    pub(crate) const fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    /// Whether `value` lies in the interval, ends included.
    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Half the distance between the ends.
    pub fn half_width(self) -> f64 {
        if self.low == self.high {
            0.0
        } else {
            (self.high - self.low) / 2.0
        }
    }

    /// The value in the interval that is nearest to `value`.
    pub(crate) fn nearest(self, value: f64) -> f64 {
        value.max(self.low).min(self.high)
    }

    /// The image under a function that only rises or only falls.
    pub(crate) fn map(self, monotone: impl Fn(f64) -> f64) -> Self {
        let (one, other) = (monotone(self.low), monotone(self.high));
        Self::new(one.min(other), one.max(other))
    }

    /// The part that lies in `limits`, or the nearest limit if none does.
    pub(crate) fn within(self, limits: Self) -> Self {
        Self::new(limits.nearest(self.low), limits.nearest(self.high))
    }
}

/// `offset + scale * x`, with a scale other than 0.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Affine {
    pub offset: f64,
    pub scale: f64,
}

impl Affine {
    pub const IDENTITY: Self = Self {
        offset: 0.0,
        scale: 1.0,
    };

    /// Takes 0 and 1 to the ends of `bounds`.
    pub fn onto(bounds: Interval) -> Self {
        Self {
            offset: bounds.low,
            scale: bounds.high - bounds.low,
        }
    }

    pub fn apply(self, x: f64) -> f64 {
        self.offset + self.scale * x
    }

    pub fn undo(self, y: f64) -> f64 {
        (y - self.offset) / self.scale
    }
}

/// What stands behind an interval. The weakest comes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Guarantee {
    /// Computed without sampling, so it holds for certain, up to rounding.
    Numerical,
    /// Holds as often as it claims, however few the samples.
    FiniteSample,
    /// Holds as often as it claims in the limit of many samples.
    Asymptotic,
}

impl std::fmt::Display for Guarantee {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Numerical => "numerical",
            Self::FiniteSample => "finite-sample",
            Self::Asymptotic => "asymptotic",
        })
    }
}

/// When there are enough samples. The first condition that is met ends the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Precision {
    /// The half-width as a share of the estimate.
    pub relative: Option<f64>,
    /// The half-width itself.
    pub absolute: Option<f64>,
    pub samples: Option<u64>,
    /// Where the answer is 0, so that a relative width is measured from here.
    pub origin: f64,
}

impl Precision {
    /// The same demand on what `map` takes.
    pub fn before(self, map: Affine) -> Self {
        Self {
            absolute: self.absolute.map(|reach| reach / map.scale.abs()),
            origin: map.undo(self.origin),
            ..self
        }
    }

    pub fn asks_for_a_width(&self) -> bool {
        self.relative.is_some() || self.absolute.is_some()
    }

    /// The largest half-width that will do around `estimate`.
    pub fn allowed(&self, estimate: f64) -> f64 {
        (self.relative.unwrap_or(0.0) * (estimate - self.origin).abs())
            .max(self.absolute.unwrap_or(0.0))
    }
}
