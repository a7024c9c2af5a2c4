//! The distribution of a value, with bounds on each chance. Nothing is ever subtracted, so tiny chances keep their digits.

use std::iter::Sum;
use std::ops::{Add, Mul};

use crate::numeric::{Bracket, TINY, Wide};

/// Bounds on a probability, but for the rounding of sums and products.
#[derive(Clone, Copy, Debug)]
pub struct Chance {
    low: Wide,
    high: Wide,
}

/// The values that can occur, in rising order.
#[derive(Clone, Debug)]
pub struct Pmf(Vec<(f64, Chance)>);

impl Chance {
    pub const NEVER: Self = Self {
        low: Wide::ZERO,
        high: Wide::ZERO,
    };

    pub fn certain() -> Self {
        Bracket::at(1.0).into()
    }

    pub fn is_never(self) -> bool {
        self.high.is_zero()
    }

    /// The chance of this event, given that it or another, which excludes it, occurs.
    pub fn against(self, other: Self) -> Self {
        let share = |own: Wide, rest: Wide| {
            if own.is_zero() {
                own
            } else {
                own / (own + rest)
            }
        };
        Self {
            low: share(self.low, other.high),
            high: share(self.high, other.low),
        }
    }

    fn bracket(self) -> Bracket {
        match self.high.narrow() {
            high if high < TINY && !self.is_never() => Bracket {
                low: 0.0,
                high: TINY,
            },
            high => Bracket {
                low: self.low.narrow(),
                high,
            },
        }
    }
}

impl From<Bracket> for Chance {
    fn from(bracket: Bracket) -> Self {
        Self {
            low: Wide::new(bracket.low),
            high: Wide::new(bracket.high.min(1.0)),
        }
    }
}

impl Add for Chance {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            low: self.low + other.low,
            high: self.high + other.high,
        }
    }
}

impl Mul for Chance {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self {
            low: self.low * other.low,
            high: self.high * other.high,
        }
    }
}

impl Sum for Chance {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::NEVER, Add::add)
    }
}

impl Pmf {
    /// A value may come more than once.
    pub fn new(cases: impl IntoIterator<Item = (f64, Chance)>) -> Self {
        let possible = cases.into_iter().filter(|(_, chance)| !chance.is_never());
        let mut cases: Vec<_> = possible
            .map(|(value, chance)| (value + 0.0, chance))
            .collect();
        cases.sort_by(|a, b| a.0.total_cmp(&b.0));

        let runs = cases.chunk_by(|a, b| a.0 == b.0);
        Self(
            runs.map(|run| (run[0].0, run.iter().map(|case| case.1).sum()))
                .collect(),
        )
    }

    pub fn certain(value: f64) -> Self {
        Self(vec![(value, Chance::certain())])
    }

    /// Of a condition, from its chances to fail and to hold.
    pub fn of_truth([no, yes]: [Chance; 2]) -> Self {
        Self::new([(0.0, no), (1.0, yes)])
    }

    pub fn cases(&self) -> &[(f64, Chance)] {
        &self.0
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|case| case.0)
    }

    /// The chances of zero and of any other value.
    pub fn truth(&self) -> [Chance; 2] {
        [false, true].map(|holds| {
            let cases = self.0.iter().filter(|case| (case.0 != 0.0) == holds);
            cases.map(|case| case.1).sum()
        })
    }

    pub fn negated(&self) -> Self {
        let [no, yes] = self.truth();
        Self::of_truth([yes, no])
    }

    /// `rounding` is the relative error of the arithmetic behind the chances.
    pub fn mean(&self, rounding: f64) -> Bracket {
        if let [(only, _)] = self.0[..] {
            return Bracket::at(only);
        }

        let terms = self.0.iter();
        let terms = terms.map(|&(value, chance)| chance.bracket().widened(rounding).times(value));
        let (sum, range) = (
            terms.fold(Bracket::at(0.0), Bracket::plus),
            Bracket::of(self.values()),
        );
        Bracket {
            low: sum.low.clamp(range.low, range.high.next_down()),
            high: sum.high.clamp(range.low, range.high),
        }
    }
}
