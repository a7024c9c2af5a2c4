//! How to answer: the options of `seldom run`, which are also the library's.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use crate::halt::Stop;
use crate::method::Method;
use crate::model::Property;
use crate::stats::{IntervalKind, Precision, TestKind, TestSettings};

const DEFAULT_RELATIVE_ERROR: f64 = 0.05;
const MOST_THREADS: usize = 4096;

/// How to answer a property. Start from [`Options::default`] and change what you need.
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Options {
    /// Stop when the interval's half-width is this share of the estimate, as in 0.01 or 1% (default: 5%)
    #[arg(long, value_name = "SHARE", value_parser = share, help_heading = "Stopping")]
    pub rel_error: Option<f64>,
    /// Stop when the interval's half-width is this small
    #[arg(long, value_name = "WIDTH", help_heading = "Stopping")]
    pub abs_error: Option<f64>,
    /// Stop after this many samples
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Stopping")]
    pub samples: Option<u64>,
    /// The limit for each property, preparation included: 90, 10m, 2h or none
    #[arg(long, default_value = "5m", value_parser = duration, help_heading = "Stopping")]
    pub time: Duration,

    /// How to get the answer
    #[arg(long, value_enum, default_value_t, help_heading = "Method")]
    pub method: Method,
    /// What steers restart, fixed-effort or sampling, such as compositional, paths, zva, zones or reduced
    #[arg(long, value_name = "NAME", help_heading = "Method")]
    pub guide: Option<String>,
    /// A named form of the method, such as plus, plus-plus, sink or normalised
    #[arg(long, value_name = "NAME", help_heading = "Method")]
    pub variant: Option<String>,
    /// The most states that a solver or a guide may hold (default: what memory allows)
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Method")]
    pub max_states: Option<u64>,
    /// For splitting: compositional, monolithic or an expression
    #[arg(
        long,
        value_name = "FUNCTION",
        allow_hyphen_values = true,
        help_heading = "Method"
    )]
    pub importance: Option<String>,
    /// How the modules' importances combine: sum, max, product, max-sum, sum-product or an expression over their names
    #[arg(long, value_name = "HOW", help_heading = "Method")]
    pub compose: Option<String>,
    /// Split by this factor at every level
    #[arg(long, value_name = "FACTOR", help_heading = "Method")]
    pub split: Option<f64>,

    /// How often the interval must hold the true value
    #[arg(long, value_name = "LEVEL", default_value = "0.95", value_parser = share, help_heading = "Statistics")]
    pub confidence: f64,
    /// The kind of interval (default: the tightest that is valid)
    #[arg(long, value_enum, value_name = "KIND", help_heading = "Statistics")]
    pub interval: Option<IntervalKind>,
    /// The test for a property with a threshold (default: a valid one that needs no gap)
    #[arg(long, value_enum, help_heading = "Statistics")]
    pub test: Option<TestKind>,
    /// The chance that a test may give the wrong verdict
    #[arg(long, value_name = "CHANCE", default_value = "0.05", value_parser = share, help_heading = "Statistics")]
    pub alpha: f64,
    /// The chance that a test may end undecided, or, if it cannot, that it may wrongly say true
    #[arg(long, value_name = "CHANCE", default_value = "0.05", value_parser = share, help_heading = "Statistics")]
    pub beta: f64,
    /// The distance from the threshold within which a test is indifferent, or a guess at the true distance
    #[arg(long, value_name = "DISTANCE", help_heading = "Statistics")]
    pub gap: Option<f64>,

    /// One seed gives one result, on any number of threads (default: random, and printed)
    #[arg(long, help_heading = "Running")]
    pub seed: Option<u64>,
    /// The number of threads (default: all cores)
    #[arg(long, value_name = "N", help_heading = "Running")]
    pub threads: Option<usize>,
    /// Save progress in this file, and go on from it if it exists
    #[arg(long, value_name = "FILE", help_heading = "Running")]
    pub checkpoint: Option<PathBuf>,

    /// Whether outcomes get a histogram of the weights, which takes a little time.
    #[arg(skip)]
    pub(crate) count_weights: bool,
}

impl Default for Options {
    fn default() -> Self {
        use clap::{Args, FromArgMatches};
        let no_arguments = Self::augment_args(clap::Command::new("")).get_matches_from([""]);
        Self::from_arg_matches(&no_arguments).expect("every option is optional or has a default")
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

fn share(text: &str) -> Result<f64, String> {
    let number = text.strip_suffix('%').map_or_else(
        || text.to_owned(),
        |percent| format!("{}e-2", percent.trim()),
    );
    number
        .parse()
        .map_err(|_| "write a number such as 0.05, or 5%".to_owned())
}

fn count(text: &str) -> Result<u64, String> {
    let scientific = || {
        text.parse::<f64>()
            .ok()
            .filter(|number| number.fract() == 0.0 && (0.0..1e19).contains(number))
    };
    let count = text
        .parse()
        .ok()
        .or_else(|| scientific().map(|number| number as u64));
    count.ok_or_else(|| "write a whole number such as 5000 or 1e6".to_owned())
}

pub fn duration(text: &str) -> Result<Duration, String> {
    if text == "none" {
        return Ok(Duration::MAX);
    }
    let units = [
        ("ms", 1e-3),
        ("s", 1.0),
        ("m", 60.0),
        ("h", 3600.0),
        ("d", 86400.0),
        ("", 1.0),
    ];
    let seconds = units.into_iter().find_map(|(unit, length)| {
        Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * length)
    });
    (seconds.filter(|&seconds| seconds > 0.0))
        .map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        .ok_or_else(|| "write a positive time such as 90, 500ms, 10m or 2h, or none".to_owned())
}
