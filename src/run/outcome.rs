//! The answer to one property.

use serde::{Deserialize, Serialize};

use super::Message;
use crate::stats::{Guarantee, Health, Interval, IntervalKind, Snapshot, TestKind};

/// What is known about one property, for one value of each constant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The property's name, if it has one.
    pub name: Option<String>,
    /// The property as it was written.
    pub property: String,
    /// The constants that were set from outside the model, each with its value as text.
    pub constants: Vec<(String, String)>,
    /// Whether the run reached its end.
    pub status: Status,
    /// `None` without any sample. For a property with a threshold, the value that is compared.
    pub estimate: Option<f64>,
    /// Where the true value lies, at the level `confidence`.
    pub interval: Interval,
    /// How often such an interval holds the true value.
    pub confidence: f64,
    /// What stands behind the interval.
    pub guarantee: Guarantee,
    /// How the interval was made, if from one set of samples.
    pub interval_kind: Option<IntervalKind>,
    /// Whether the property is true or false, and not a number.
    pub asks_for_verdict: bool,
    /// `None` if the property is a number, or is undecided.
    pub verdict: Option<bool>,
    /// The test behind a verdict that rests on samples.
    pub test: Option<TestReport>,
    /// The health check, if samples carry weights.
    pub health: Option<Health>,
    /// What confirms it: `solver`, `bound`, or the name of a second method whose pilot agrees. `None` if nothing does.
    #[serde(default)]
    pub evidence: Option<String>,
    /// The method that was named or chosen.
    pub method: String,
    /// What steered the method.
    pub guide: Option<String>,
    /// A few words from the method, such as `13 levels`.
    pub summary: String,
    /// The samples that were drawn after the method's pilots.
    pub samples: u64,
    /// The steps that were simulated, pilots included.
    pub steps: u64,
    /// Repeats the run.
    pub seed: u64,
    /// The time taken.
    pub seconds: f64,
    /// What to know before trusting the result.
    pub warnings: Vec<Message>,
    /// False for a verdict that compares no single measure, whose `estimate` is just 1 for true and 0 for false.
    pub(crate) has_value: bool,
    pub(crate) figures: Figures,
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// It came to its end.
    Done,
    /// The time limit or an interrupt ended it early.
    Stopped,
}

/// The test that led to a verdict.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TestReport {
    /// The test that was named or chosen.
    pub kind: TestKind,
    /// What its verdict is worth, in words.
    pub guarantee: String,
}

/// What a report can plot. Empty unless the answer comes from one set of samples.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Figures {
    /// The interval as it narrowed.
    pub history: Vec<Snapshot>,
    /// The number of samples from each weight up to twice that weight, in rising order, if they were counted.
    pub weights: Vec<(f64, u64)>,
    /// The chance of passing each level.
    pub levels: Vec<f64>,
}

/// `N=5, rate=0.1`
pub fn constants_text(constants: &[(String, String)]) -> String {
    constants
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect::<Vec<_>>()
        .join(", ")
}
