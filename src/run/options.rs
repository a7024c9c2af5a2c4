//! How to answer: the options of `seldom run`, which are also the library's.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use crate::halt::Stop;
use crate::method::Method;
use crate::model::Property;
use crate::stats::{IntervalKind, Precision, TestKind, TestSettings};

const DEFAULT_RELATIVE_ERROR: f64 = 0.05;
const DEFAULT_TIME: Duration = Duration::from_secs(5 * 60);
const DEFAULT_CONFIDENCE: f64 = 0.95;
const DEFAULT_TEST_ERROR: f64 = 0.05;
const MOST_THREADS: usize = 4096;

/// How to answer a property. Start from [`Options::default`] and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Stop when the interval's half-width is this share of the estimate (default: 0.05)
    pub rel_error: Option<f64>,
    /// Stop when the interval's half-width is this small
    pub abs_error: Option<f64>,
    /// Stop after this many samples
    pub samples: Option<u64>,
    /// The limit for each property, preparation included; `Duration::MAX` is none
    pub time: Duration,

    /// How to get the answer
    pub method: Method,
    /// What steers restart, fixed-effort or sampling, such as compositional, paths, zva, zones or reduced
    pub guide: Option<String>,
    /// A named form of the method, such as plus, plus-plus, sink or normalised
    pub variant: Option<String>,
    /// The most states that a solver or a guide may hold (default: what memory allows)
    pub max_states: Option<u64>,
    /// For splitting: compositional, monolithic or an expression
    pub importance: Option<String>,
    /// How the modules' importances combine: sum, max, product, max-sum, sum-product or an expression over their names
    pub compose: Option<String>,
    /// Split by this factor at every level
    pub split: Option<f64>,

    /// How often the interval must hold the true value
    pub confidence: f64,
    /// The kind of interval (default: the tightest that is valid)
    pub interval: Option<IntervalKind>,
    /// The test for a property with a threshold (default: a valid one that needs no gap)
    pub test: Option<TestKind>,
    /// The chance that a test may give the wrong verdict
    pub alpha: f64,
    /// The chance that a test may end undecided, or, if it cannot, that it may wrongly say true
    pub beta: f64,
    /// The distance from the threshold within which a test is indifferent, or a guess at the true distance
    pub gap: Option<f64>,

    /// One seed gives one result, on any number of threads (default: random)
    pub seed: Option<u64>,
    /// The number of threads (default: all cores)
    pub threads: Option<usize>,
    /// Save progress in this file, and go on from it if it exists
    pub checkpoint: Option<PathBuf>,

    /// Whether outcomes get a histogram of the weights, which takes a little time.
    pub(crate) count_weights: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            rel_error: None,
            abs_error: None,
            samples: None,
            time: DEFAULT_TIME,
            method: Method::default(),
            guide: None,
            variant: None,
            max_states: None,
            importance: None,
            compose: None,
            split: None,
            confidence: DEFAULT_CONFIDENCE,
            interval: None,
            test: None,
            alpha: DEFAULT_TEST_ERROR,
            beta: DEFAULT_TEST_ERROR,
            gap: None,
            seed: None,
            threads: None,
            checkpoint: None,
            count_weights: false,
        }
    }
}

impl Options {
    /// Says which option is out of its range, if any is.
    pub(crate) fn check(&self) -> Result<(), String> {
        let between = |name: &str, value: Option<f64>, low: f64, high: f64| match value {
            Some(value) if !(low < value && value < high) && high.is_finite() => Err(format!(
                "--{name} must lie strictly between {low} and {high}, but is {value}"
            )),
            Some(value) if !(low < value && value < high) => Err(format!(
                "--{name} must be a number above {low}, but is {value}"
            )),
            _ => Ok(()),
        };
        between("rel-error", self.rel_error, 0.0, f64::INFINITY)?;
        between("abs-error", self.abs_error, 0.0, f64::INFINITY)?;
        between(
            "samples",
            self.samples.map(|samples| samples as f64),
            0.0,
            f64::INFINITY,
        )?;
        between(
            "max-states",
            self.max_states.map(|states| states as f64),
            0.0,
            f64::INFINITY,
        )?;
        between("split", self.split, 1.0, f64::INFINITY)?;
        between("confidence", Some(self.confidence), 0.0, 1.0)?;
        between("alpha", Some(self.alpha), 0.0, 0.5)?;
        between("beta", Some(self.beta), 0.0, 0.5)?;
        between("gap", self.gap, 0.0, f64::INFINITY)?;
        between(
            "threads",
            self.threads.map(|threads| threads as f64),
            0.0,
            MOST_THREADS as f64 + 1.0,
        )
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(super::machine::cores)
    }

    /// Stops at the interrupt, or when the time limit has passed since `start`.
    pub(crate) fn limit_from(&self, start: Instant, interrupt: &Stop) -> Stop {
        start
            .checked_add(self.time)
            .into_iter()
            .fold(interrupt.clone(), Stop::or_at)
    }

    pub(crate) fn limit_from_now(&self, interrupt: &Stop) -> Stop {
        self.limit_from(Instant::now(), interrupt)
    }

    pub(crate) fn precision(&self) -> Precision {
        let default =
            (self.abs_error.is_none() && self.samples.is_none()).then_some(DEFAULT_RELATIVE_ERROR);
        Precision {
            relative: self.rel_error.or(default),
            absolute: self.abs_error,
            samples: self.samples,
            origin: 0.0,
        }
    }

    /// Roughly the relative error that the run aims at.
    pub(crate) fn precision_hint(&self) -> f64 {
        self.rel_error.unwrap_or(DEFAULT_RELATIVE_ERROR)
    }

    /// Who says how to treat the samples expects some, so `auto` then leaves the solver out if it can.
    pub(crate) fn method_for(&self, property: &Property) -> Method {
        let wants_samples = self.samples.is_some()
            || self.interval.is_some()
            || self.test.is_some() && property.is_verdict;
        if self.method == Method::Auto && wants_samples && !property.needs_all_states() {
            Method::Simulate
        } else {
            self.method
        }
    }

    pub(crate) fn needs_yes_no(&self) -> bool {
        self.interval.is_some_and(IntervalKind::needs_yes_no)
            || self.test.is_some_and(TestKind::needs_yes_no)
    }

    pub(crate) fn test_settings(&self) -> TestSettings {
        TestSettings {
            kind: self.test,
            alpha: self.alpha,
            beta: self.beta,
            gap: self.gap,
            samples: self.samples,
        }
    }

    /// The options that decide which samples are drawn, as the user would write them.
    pub(crate) fn sampling_words(&self) -> String {
        let named = [
            ("method", Some(self.method.name().to_owned())),
            ("guide", self.guide.clone()),
            ("variant", self.variant.clone()),
            (
                "max-states",
                self.max_states.map(|states| states.to_string()),
            ),
            ("importance", self.importance.clone()),
            ("compose", self.compose.clone()),
            ("split", self.split.map(|factor| factor.to_string())),
        ];
        let words: Vec<String> = named
            .into_iter()
            .filter_map(|(name, value)| Some(format!("--{name} {}", value?)))
            .collect();
        words.join(" ")
    }
}
