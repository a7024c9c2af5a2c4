//! What the samples of a run say, in the units of the answer.

use serde::{Deserialize, Serialize};

use super::{Guarantee, Health, Interval, IntervalKind, Precision, TestKind};

#[derive(Clone, Debug)]
pub struct Conclusion {
    /// `None` without any sample.
    pub estimate: Option<f64>,
    pub interval: Interval,
    /// `None` for a value that was not sampled.
    pub kind: Option<IntervalKind>,
    pub guarantee: Guarantee,
    /// Whether there are enough samples to act on the interval.
    pub is_believable: bool,
    pub verdict: Option<bool>,
    /// The test that was used, and what its verdict is worth.
    pub test: Option<(TestKind, String)>,
    pub health: Option<Health>,
    pub doubts: Vec<Doubt>,
}

impl Conclusion {
    pub fn certain(value: f64, interval: Interval, guarantee: Guarantee) -> Self {
        Self {
            estimate: Some(value),
            interval,
            kind: None,
            guarantee,
            is_believable: true,
            verdict: None,
            test: None,
            health: None,
            doubts: Vec::new(),
        }
    }

    /// Whether the interval has at most this share of the width that is allowed.
    pub fn is_within(&self, precision: Precision, share: f64) -> bool {
        let is_narrow =
            |estimate| self.interval.half_width() <= share * precision.allowed(estimate);
        precision.asks_for_a_width() && self.estimate.is_some_and(is_narrow)
    }
}

/// Something that the user should know before trusting a result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    NoHits,
    /// This many paths were cut off undecided.
    CutOff(u64),
    /// An asymptotic interval rests on only this many effective samples.
    FewSamples(f64),
    Unhealthy(Health),
    /// Successive samples have this correlation.
    Correlated(f64),
    /// Rare steps that the samples may lack make up much of the interval.
    RareSteps,
}

/// The result as it stood at some time during a run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    pub samples: u64,
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}
