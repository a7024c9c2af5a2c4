//! Distributions that are made of observed values or of other distributions.
//!
//! Shifts and truncations move inside mixtures and into observed values. So a single value with a chance of its own is
//! stored as the very double that is drawn, and no rounding can put it on the wrong side of a time.

use std::fmt;
use std::sync::{Arc, OnceLock};

use libm::log;

use super::Distribution;
use super::special::{Sides, Window, ln_sum};
use crate::model::Table;

/// In rising order, with repeats. At least two differ.
#[derive(Clone)]
pub struct Observed(pub(super) Table);

#[derive(Debug)]
pub struct Truncated {
    pub part: Distribution,
    pub low: f64,
    pub high: f64,
    pub(super) window: Window,
    /// It takes a quadrature.
    pub(super) mean: OnceLock<f64>,
}

/// A part of a mixture, which is no mixture itself. The weights are positive and add up to 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Weighted {
    pub ln_weight: f64,
    pub distribution: Distribution,
}

impl Observed {
    pub fn values(&self) -> &[f64] {
        self.0.values()
    }

    /// The chances around a time that this many values do not exceed.
    pub(super) fn sides_after(&self, count: usize) -> Sides {
        let all = self.values().len();
        let ln_share = |count: usize| log(count as f64 / all as f64);
        Sides::new(ln_share(count), ln_share(all - count))
    }

    pub(super) fn inverse(&self, wanted: Sides) -> f64 {
        let all = self.values().len();
        let near = (libm::exp(wanted.ln_cdf) * all as f64) as usize;
        let count = (near.max(1)..all).find(|&count| self.sides_after(count).has_reached(wanted));
        self.values()[count.unwrap_or(all) - 1]
    }
}

impl PartialEq for Observed {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.values(), other.values()) || self.values() == other.values()
    }
}

impl fmt::Debug for Observed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.values().fmt(f)
    }
}

impl PartialEq for Truncated {
    fn eq(&self, other: &Self) -> bool {
        (&self.part, self.low, self.high) == (&other.part, other.low, other.high)
    }
}

impl Distribution {
    /// Each of the values with the same chance. `None` if there are none.
    pub fn empirical(mut values: Vec<f64>) -> Option<Self> {
        values.sort_unstable_by(f64::total_cmp);
        Some(match (*values.first()?, *values.last()?) {
            (at, last) if at == last => Self::Dirac { at },
            _ => Self::Empirical(Observed(Table::new(values))),
        })
    }

    /// Longer by a time that is not negative.
    pub fn shifted(&self, by: f64) -> Self {
        let shifted = match self {
            _ if by == 0.0 => None,
            Self::Dirac { at } => Some(Self::Dirac { at: by + at }),
            Self::Empirical(observed) => {
                Self::empirical(observed.values().iter().map(|value| by + value).collect())
            }
            Self::Shifted { by: first, part } => Some(part.shifted(first + by)),
            Self::Mixture(parts) => Self::mixed(
                parts
                    .iter()
                    .map(|part| (part.ln_weight, part.distribution.shifted(by))),
            ),
            _ => Some(Self::Shifted {
                by,
                part: Arc::new(self.clone()),
            }),
        };
        shifted.unwrap_or_else(|| self.clone())
    }

    /// Given that it lies between `low` and `high`, both included. `None` if it never does.
    pub fn truncated(&self, low: f64, high: f64) -> Option<Self> {
        let (least, greatest) = self.support();
        if low <= least && greatest <= high {
            return Some(self.clone());
        }

        let (low, high) = (low.max(least), high.min(greatest));
        let window = self.window(low, high);
        match *self {
            _ if low > high || window.ln_chance == f64::NEG_INFINITY => None,
            _ if low == high => Some(Self::Dirac { at: low }),
            Self::Uniform { .. } => Some(Self::Uniform { low, high }),
            Self::Pareto { shape, .. } if high == f64::INFINITY => {
                Some(Self::Pareto { shape, scale: low })
            }
            Self::Empirical(ref observed) => {
                let values = observed.values().iter().copied();
                Self::empirical(values.filter(|it| (low..=high).contains(it)).collect())
            }
            Self::Truncated(ref inner) => inner.part.truncated(low, high),
            Self::Mixture(ref parts) => Self::mixed(parts.iter().filter_map(|part| {
                let ln_chance = part.distribution.window(low, high).ln_chance;
                let inside = part.distribution.truncated(low, high)?;
                Some((part.ln_weight + ln_chance, inside))
            })),
            _ => Some(Self::Truncated(Arc::new(Truncated {
                part: self.clone(),
                low,
                high,
                window,
                mean: OnceLock::new(),
            }))),
        }
    }

    /// One of the parts, with a chance in proportion to its weight. `None` if no weight is positive.
    pub fn mixture(parts: impl IntoIterator<Item = (f64, Self)>) -> Option<Self> {
        Self::mixed(parts.into_iter().map(|(weight, part)| (log(weight), part)))
    }

    /// The same, from the logarithms of the weights.
    fn mixed(parts: impl IntoIterator<Item = (f64, Self)>) -> Option<Self> {
        let mut flat = Vec::new();
        for (ln_weight, distribution) in parts {
            match distribution {
                _ if ln_weight == f64::NEG_INFINITY => {}
                Self::Mixture(inner) => flat.extend(inner.iter().map(|part| Weighted {
                    ln_weight: ln_weight + part.ln_weight,
                    distribution: part.distribution.clone(),
                })),
                distribution => flat.push(Weighted {
                    ln_weight,
                    distribution,
                }),
            }
        }

        let first = &flat.first()?.distribution;
        if flat.iter().all(|part| part.distribution == *first) {
            return Some(first.clone());
        }
        let ln_total = flat.iter().map(|part| part.ln_weight).reduce(ln_sum)?;
        flat.iter_mut().for_each(|part| part.ln_weight -= ln_total);
        Some(Self::Mixture(flat.into()))
    }

    /// How many distributions it is made of, itself included.
    pub fn size(&self) -> usize {
        1 + self.parts().map(Self::size).sum::<usize>()
    }

    /// How many observed values it holds.
    pub fn observed_values(&self) -> usize {
        match self {
            Self::Empirical(observed) => observed.values().len(),
            _ => self.parts().map(Self::observed_values).sum(),
        }
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = &Self> {
        let (one, several) = match self {
            Self::Shifted { part, .. } => (Some(&**part), &[][..]),
            Self::Truncated(truncated) => (Some(&truncated.part), &[][..]),
            Self::Mixture(parts) => (None, &parts[..]),
            _ => (None, &[][..]),
        };
        one.into_iter()
            .chain(several.iter().map(|it| &it.distribution))
    }

    fn window(&self, low: f64, high: f64) -> Window {
        let before = if self.atom() > 0.0 {
            low.next_down()
        } else {
            low
        };
        Window::new(self.sides(before), self.sides(high))
    }
}
