//! Interval arithmetic: what is known about a value before any state is seen.

use super::{Binary, Unary};

/// A range that holds every value of an expression, unless that value is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
    /// Every finite value is a whole number.
    pub whole: bool,
    pub may_be_nan: bool,
}

impl Bounds {
    pub const TRUTH: Self = Self::whole(0.0, 1.0);
    pub const ANY: Self = Self {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
        whole: false,
        may_be_nan: true,
    };

    pub const fn whole(low: f64, high: f64) -> Self {
        Self {
            low,
            high,
            whole: true,
            may_be_nan: false,
        }
    }

    pub const fn real(low: f64, high: f64) -> Self {
        Self {
            low,
            high,
            whole: false,
            may_be_nan: false,
        }
    }

    pub fn exactly(value: f64) -> Self {
        if value.is_nan() {
            Self::ANY
        } else {
            Self {
                whole: value == value.floor(),
                ..Self::real(value, value)
            }
        }
    }

    /// The only possible value.
    pub fn single(self) -> Option<f64> {
        (self.low == self.high && !self.may_be_nan).then_some(self.low)
    }

    pub fn is_truth(self) -> bool {
        self.whole && self.lies_within(0.0, 1.0)
    }

    pub fn is_finite(self) -> bool {
        self.lies_within(f64::MIN, f64::MAX)
    }

    pub fn lies_within(self, low: f64, high: f64) -> bool {
        !self.may_be_nan && low <= self.low && self.high <= high
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            whole: self.whole && other.whole,
            may_be_nan: self.may_be_nan || other.may_be_nan,
        }
    }

    fn holds_zero(self) -> bool {
        self.low <= 0.0 && 0.0 <= self.high
    }

    fn truth(always: bool, never: bool) -> Self {
        Self::whole(f64::from(always), f64::from(!never))
    }

    pub(super) fn unary(self, op: Unary) -> Self {
        // Library functions are not exactly monotone, so their results get a little room.
        let loose = |low: f64, high: f64| (low - low.abs() * 1e-15, high + high.abs() * 1e-15);
        let mut result = Self {
            whole: false,
            ..self
        };
        (result.low, result.high) = match op {
            Unary::Not => return Self::whole(1.0 - self.high, 1.0 - self.low),
            Unary::Neg => {
                return Self {
                    low: -self.high,
                    high: -self.low,
                    ..self
                };
            }
            Unary::Floor => {
                return Self {
                    low: self.low.floor(),
                    high: self.high.floor(),
                    whole: true,
                    ..self
                };
            }
            Unary::Abs => {
                let low = if self.holds_zero() {
                    0.0
                } else {
                    self.low.abs().min(self.high.abs())
                };
                return Self {
                    low,
                    high: self.low.abs().max(self.high.abs()),
                    ..self
                };
            }
            Unary::Sqrt => (self.low.max(0.0).sqrt(), self.high.max(0.0).sqrt()),
            Unary::Ln => loose(op.apply(self.low.max(0.0)), op.apply(self.high.max(0.0))),
            Unary::Exp => loose(op.apply(self.low), op.apply(self.high)),
            Unary::ExpM1 => loose(op.apply(self.low), op.apply(self.high)),
            Unary::Ln1P => loose(op.apply(self.low.max(-1.0)), op.apply(self.high.max(-1.0))),
        };
        result.may_be_nan |= match op {
            Unary::Sqrt | Unary::Ln => self.low < 0.0,
            Unary::Ln1P => self.low < -1.0,
            _ => false,
        };
        if result.low.is_nan() || result.high.is_nan() {
            Self::ANY
        } else {
            result
        }
    }

    pub(super) fn binary(self, op: Binary, other: Self) -> Self {
        let (a, b) = (self, other);
        let ordered = !a.may_be_nan && !b.may_be_nan;
        let corners = |whole: bool, may_be_nan: bool| {
            let values = [
                (a.low, b.low),
                (a.low, b.high),
                (a.high, b.low),
                (a.high, b.high),
            ]
            .map(|(x, y)| op.apply(x, y));
            if values.iter().any(|value| value.is_nan()) {
                let signless = a.low >= 0.0 && b.low >= 0.0 && op != Binary::Sub;
                return Self {
                    low: if signless { 0.0 } else { f64::NEG_INFINITY },
                    ..Self::ANY
                };
            }
            let (low, high) = (
                values.into_iter().fold(f64::INFINITY, f64::min),
                values.into_iter().fold(f64::NEG_INFINITY, f64::max),
            );
            Self {
                low,
                high,
                whole,
                may_be_nan: may_be_nan || !ordered,
            }
        };
        let whole = a.whole && b.whole;
        match op {
            Binary::Add | Binary::Sub => corners(whole, false),
            Binary::Mul => corners(
                whole,
                a.holds_zero() && !b.is_finite() || b.holds_zero() && !a.is_finite(),
            ),
            // A zero may be negative, so a quotient by it may have either sign.
            Binary::Div if b.holds_zero() => Self::ANY,
            Binary::Div => corners(false, false),
            Binary::Min | Binary::Max if ordered => corners(whole, false),
            Binary::Min | Binary::Max => a.union(b),
            Binary::Mod if whole && a.is_finite() && b.lies_within(1.0, f64::MAX) => {
                Self::whole(0.0, b.high - 1.0)
            }
            Binary::Mod => Self { whole, ..Self::ANY },
            Binary::Pow if a.low > 0.0 || a.low == 0.0 && b.low >= 0.0 => {
                let exact = corners(whole && b.low >= 0.0, false);
                if exact.whole {
                    exact
                } else {
                    Self {
                        low: exact.low * (1.0 - 1e-15),
                        high: exact.high * (1.0 + 1e-15),
                        ..exact
                    }
                }
            }
            Binary::Pow => Self {
                whole: whole && b.low >= 0.0,
                ..Self::ANY
            },
            Binary::Less => Self::truth(ordered && a.high < b.low, a.low >= b.high),
            Binary::AtMost => Self::truth(ordered && a.high <= b.low, a.low > b.high),
            Binary::Equal => Self::truth(
                a.single().is_some() && a.single() == b.single(),
                a.high < b.low || b.high < a.low,
            ),
            Binary::And => Self::whole(a.low.min(b.low), a.high.min(b.high)),
            Binary::Or => Self::whole(a.low.max(b.low), a.high.max(b.high)),
        }
    }
}
