//! Non-negative numbers with the precision of an `f64` and an exponent that does not run out.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul};

const fn two_to(power: i32) -> f64 {
    f64::from_bits(((1023 + power) as u64) << 52)
}

const LOW: f64 = two_to(-256);
const HIGH: f64 = two_to(256);
const UP: f64 = two_to(512);
const DOWN: f64 = two_to(-512);

/// `digits * 2^(512 * scale)`, with `digits` in `LOW..HIGH`. Most numbers have the scale 0 and cost little extra.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
#[repr(C, packed(4))]
pub struct Wide {
    scale: i32,
    digits: f64,
}

impl Wide {
    pub const ZERO: Self = Self {
        scale: i32::MIN / 4,
        digits: 0.0,
    };

    #[inline]
    pub fn new(value: f64) -> Self {
        Self::scaled(value, 0)
    }

    #[inline]
    fn scaled(digits: f64, scale: i32) -> Self {
        if (LOW..HIGH).contains(&digits) {
            Self { scale, digits }
        } else {
            Self::rescaled(digits, scale)
        }
    }

    fn rescaled(digits: f64, scale: i32) -> Self {
        if digits == 0.0 || scale <= Self::ZERO.scale {
            Self::ZERO
        } else if !digits.is_finite() || digits < 0.0 {
            Self {
                scale: -Self::ZERO.scale,
                digits: f64::INFINITY,
            }
        } else if digits < LOW {
            Self::scaled(digits * UP, scale - 1)
        } else {
            Self::scaled(digits * DOWN, scale + 1)
        }
    }

    pub fn two_to(power: i32) -> Self {
        Self::scaled(two_to(power.rem_euclid(512)), power.div_euclid(512))
    }

    pub fn max(self, other: Self) -> Self {
        if self < other { other } else { self }
    }

    pub fn min(self, other: Self) -> Self {
        if self < other { self } else { other }
    }

    pub fn is_zero(self) -> bool {
        self.digits == 0.0
    }

    /// The nearest `f64`, which may be zero or infinite.
    #[inline]
    pub fn narrow(self) -> f64 {
        let factor = if self.scale < 0 { DOWN } else { UP };
        (0..self.scale.unsigned_abs().min(3)).fold(self.digits, |value, _| value * factor)
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        match self.scale - other.scale {
            0 => Self::scaled(self.digits + other.digits, self.scale),
            1 => Self::scaled(self.digits + other.digits * DOWN, self.scale),
            -1 => Self::scaled(self.digits * DOWN + other.digits, other.scale),
            2.. => self,
            _ => other,
        }
    }
}

impl AddAssign for Wide {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::scaled(self.digits * other.digits, self.scale + other.scale)
    }
}

impl Div for Wide {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        Self::scaled(self.digits / other.digits, self.scale - other.scale)
    }
}

impl Sum for Wide {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}
