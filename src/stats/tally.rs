//! What is known about samples beforehand, and the summary of those that were drawn.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::moments::{Moments, Paired, share};
use super::{Affine, Interval};

/// How many of the largest weights are kept, to judge their tail.
pub const TAIL_LENGTH: usize = 129;

/// The values that a sample can take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Range {
    /// 0 or 1.
    YesNo,
    Bounded(Interval),
    Unbounded,
}

/// What is known about the samples before any is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Nature {
    /// `Unbounded` for a ratio, which no finite-sample bound covers.
    pub range: Range,
    /// They come from splitting or importance sampling.
    pub weighted: bool,
    /// Each has a denominator, and the answer is the ratio of the two means.
    pub ratio: bool,
    /// The weights are in the denominators, as for the mean time to a rare event.
    pub has_rare_denominator: bool,
    /// A sample is non-zero at least as often as a plain path's, so a run without hits bounds the answer.
    pub hits_as_often: bool,
    /// A standard deviation below this share of the mean is not believed.
    pub least_spread: f64,
    /// Rare steps that the samples may lack.
    pub rare_steps: super::RareSteps,
    /// The answer is this image of the mean.
    pub map: Affine,
    /// Where the mean must lie.
    pub limits: Interval,
    /// Steps for each sample.
    pub cost: f64,
}

impl Nature {
    /// The smallest and the largest possible sample.
    pub fn bounds(&self) -> Option<Interval> {
        match self.range {
            Range::YesNo => Some(Interval::UNIT),
            Range::Bounded(bounds) => Some(bounds),
            Range::Unbounded => None,
        }
    }

    pub fn is_yes_no(&self) -> bool {
        self.range == Range::YesNo
    }
}

/// One batch as it was drawn.
#[derive(Clone, Copy, Default)]
pub struct Draws<'a> {
    pub values: &'a [f64],
    /// One for each value if the answer is a ratio, else empty.
    pub denominators: &'a [f64],
    /// Paths that were cut off. Each stands in `values` with the least that it could be.
    pub unknown: u64,
    /// How much more they could add up to.
    pub unknown_mass: f64,
    /// A sample fell outside the range that was claimed.
    pub broke_bound: bool,
    pub steps: u64,
}

/// The summary of one batch or of many. Every number in it is finite.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub values: Moments,
    /// Values other than 0.
    pub hits: u64,
    pub unknown: u64,
    /// `f64::MAX` stands for infinity.
    pub unknown_mass: f64,
    pub broke_bound: bool,
    /// Samples that were infinite, or lost in a batch that held one.
    pub infinite: u64,
    pub steps: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ratio: Option<Ratio>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub neighbours: Option<Neighbours>,
    /// The largest magnitudes of weighted samples, in falling order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tail: Vec<f64>,
    /// For each e, the number of hits from 2^e up to 2^(e + 1). Filled by `count_weights` only.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub histogram: BTreeMap<i32, u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ratio {
    pub denominators: Moments,
    pub correlation: f64,
    /// The value and denominator of the sample with the greatest value, and of that with the greatest denominator.
    pub extremes: [(f64, f64); 2],
    /// Whether the tally's tail is that of the denominators.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_rare: bool,
}

/// The differences between successive samples of a batch, for von Neumann's measure of serial correlation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Neighbours {
    pub pairs: u64,
    /// The root of the sum of the squared differences.
    pub spread: f64,
}

impl Tally {
    /// Sums up a batch. Gives `None` if a sample is not a number, or is minus infinity.
    pub fn of(draws: Draws, nature: &Nature) -> Option<Self> {
        let Draws {
            values,
            denominators,
            unknown,
            unknown_mass,
            broke_bound,
            steps,
        } = draws;
        let hits = values.iter().filter(|&&value| value != 0.0).count() as u64;
        let unknown_mass = unknown_mass.min(f64::MAX);
        let mut tally = Self {
            hits,
            unknown,
            unknown_mass,
            broke_bound,
            steps,
            ..Self::default()
        };
        if nature.is_yes_no() && !broke_bound {
            tally.values = Moments::of_hits(hits, values.len() as u64);
            return Some(tally);
        }
        tally.values = Moments::of(values);
        if !tally.values.spread.is_finite() {
            let is_infinite = values.iter().all(|&value| value > f64::NEG_INFINITY);
            return is_infinite.then(|| Self {
                infinite: values.len() as u64,
                steps,
                ..Self::default()
            });
        }
        if nature.ratio && !values.is_empty() {
            tally.ratio = Some(Ratio {
                is_rare: nature.has_rare_denominator,
                ..Ratio::of(values, tally.values, denominators)?
            });
        }
        tally.neighbours = Some(Neighbours::of(values, tally.values.spread));
        if nature.weighted {
            let weights = if nature.has_rare_denominator {
                denominators
            } else {
                values
            };
            tally.tail = weights
                .iter()
                .filter(|&&value| value != 0.0)
                .map(|value| value.abs())
                .collect();
            keep_largest(&mut tally.tail);
        }
        Some(tally)
    }

    /// The summary of `count` yes/no samples of one step each.
    #[cfg(test)]
    pub fn of_hits(hits: u64, count: u64) -> Self {
        Self {
            values: Moments::of_hits(hits, count),
            hits,
            steps: count,
            ..Self::default()
        }
    }

    pub fn count_weights(&mut self, values: &[f64]) {
        for &value in values
            .iter()
            .filter(|value| value.is_finite() && **value != 0.0)
        {
            *self.histogram.entry(libm::ilogb(value)).or_default() += 1;
        }
    }

    pub fn samples(&self) -> u64 {
        self.values.count + self.infinite
    }

    /// The side that holds the rare event: the values, or else the denominators.
    pub fn rare_side(&self) -> Moments {
        let rare = self.ratio.filter(|ratio| ratio.is_rare);
        rare.map_or(self.values, |ratio| ratio.denominators)
    }

    /// The skewness of the rare side's mean, as far as it comes from the largest weights.
    pub fn skewness(&self) -> f64 {
        let Moments {
            mean,
            spread,
            least,
            ..
        } = self.rare_side();
        let excess = |weight: &f64| share((weight - mean).max(0.0), spread).powi(3);
        f64::from(least >= 0.0) * self.tail.iter().map(excess).sum::<f64>().min(1.0)
    }

    /// How much higher the paths that were cut off could make the estimate.
    pub fn unknown_reach(&self) -> f64 {
        let whole =
            self.values.count as f64 * self.ratio.map_or(1.0, |ratio| ratio.denominators.mean);
        if self.unknown_mass == f64::MAX {
            f64::INFINITY
        } else {
            share(self.unknown_mass, whole)
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.ratio = match (self.ratio, other.ratio) {
            (Some(ours), Some(theirs)) => Some(ours.merged(self.values, theirs, other.values)),
            (ours, theirs) => ours.or(theirs),
        };
        self.values = self.values.merged(other.values);
        self.hits += other.hits;
        self.unknown += other.unknown;
        self.unknown_mass = (self.unknown_mass + other.unknown_mass).min(f64::MAX);
        self.broke_bound |= other.broke_bound;
        self.infinite += other.infinite;
        self.steps += other.steps;
        if let Some(theirs) = other.neighbours {
            let ours = self.neighbours.get_or_insert_default();
            *ours = Neighbours {
                pairs: ours.pairs + theirs.pairs,
                spread: libm::hypot(ours.spread, theirs.spread),
            };
        }
        let smallest_kept = self.tail.get(TAIL_LENGTH - 1).copied().unwrap_or(0.0);
        if other
            .tail
            .first()
            .is_some_and(|&largest| largest > smallest_kept)
        {
            self.tail.extend(
                other
                    .tail
                    .iter()
                    .take_while(|&&weight| weight > smallest_kept),
            );
            keep_largest(&mut self.tail);
        }
        for (&exponent, &count) in &other.histogram {
            *self.histogram.entry(exponent).or_default() += count;
        }
    }

    /// The correlation of successive samples, where it stands out from chance. Else 0.
    pub fn serial_correlation(&self) -> f64 {
        let Some(Neighbours {
            pairs: pairs @ 1..,
            spread,
        }) = self.neighbours
        else {
            return 0.0;
        };
        let (pairs, count) = (pairs as f64, self.values.count as f64);
        // Equal samples differ from their mean by its rounding, and all in the same way.
        if self.values.spread <= 1e-12 * self.values.mean.abs() * count.sqrt() {
            return 0.0;
        }
        let correlation =
            1.0 - share(spread, self.values.spread).powi(2) * (count - 1.0) / (2.0 * pairs);
        if correlation * pairs.sqrt() > 3.0 {
            correlation
        } else {
            0.0
        }
    }
}

impl Ratio {
    fn of(values: &[f64], moments: Moments, denominators: &[f64]) -> Option<Self> {
        let Paired {
            second,
            correlation,
            ..
        } = Paired::of(values, moments, denominators);
        let sample_where = |series: &[f64], wanted: f64| {
            let place = series.iter().position(|&entry| entry == wanted)?;
            Some((*values.get(place)?, *denominators.get(place)?))
        };
        let extremes = [
            sample_where(values, moments.greatest)?,
            sample_where(denominators, second.greatest)?,
        ];
        second.spread.is_finite().then_some(Self {
            denominators: second,
            correlation,
            extremes,
            is_rare: false,
        })
    }

    fn merged(self, our_values: Moments, other: Self, their_values: Moments) -> Self {
        let paired = |first, ratio: Self| Paired {
            first,
            second: ratio.denominators,
            correlation: ratio.correlation,
        };
        let both = paired(our_values, self).merged(paired(their_values, other));
        let by_value = if their_values.greatest > our_values.greatest {
            other
        } else {
            self
        };
        let by_denominator = if other.denominators.greatest > self.denominators.greatest {
            other
        } else {
            self
        };
        let extremes = [by_value.extremes[0], by_denominator.extremes[1]];
        Self {
            denominators: both.second,
            correlation: both.correlation,
            extremes,
            is_rare: self.is_rare,
        }
    }
}

impl Neighbours {
    fn of(values: &[f64], unit: f64) -> Self {
        let per_unit = share(1.0, unit);
        let spread = unit
            * values
                .windows(2)
                .map(|pair| ((pair[1] - pair[0]) * per_unit).powi(2))
                .sum::<f64>()
                .sqrt();
        Self {
            pairs: values.len().saturating_sub(1) as u64,
            spread,
        }
    }
}

fn keep_largest(weights: &mut Vec<f64>) {
    let falling = |a: &f64, b: &f64| b.total_cmp(a);
    if weights.len() > TAIL_LENGTH {
        weights.select_nth_unstable_by(TAIL_LENGTH, falling);
        weights.truncate(TAIL_LENGTH);
        weights.shrink_to_fit();
    }
    weights.sort_unstable_by(falling);
}
