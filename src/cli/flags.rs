//! Spells [`Options`] as flags.

use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgMatches, Args, Command, FromArgMatches, Id};

use crate::method::Method;
use crate::run::Options;
use crate::stats::{IntervalKind, TestKind};

#[derive(Args)]
#[group(id = "Options")]
struct Flags {
    /// Stop when the interval's half-width is this share of the estimate, as in 0.01 or 1% (default: 5%)
    #[arg(long, value_name = "SHARE", value_parser = share, help_heading = "Stopping")]
    rel_error: Option<f64>,
    /// Stop when the interval's half-width is this small
    #[arg(long, value_name = "WIDTH", help_heading = "Stopping")]
    abs_error: Option<f64>,
    /// Stop after this many samples
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Stopping")]
    samples: Option<u64>,
    /// The limit for each property, preparation included: 90, 10m, 2h or none
    #[arg(long, default_value = "5m", value_parser = duration, help_heading = "Stopping")]
    time: Duration,

    /// How to get the answer
    #[arg(long, value_enum, default_value_t, help_heading = "Method")]
    method: Method,
    /// What steers restart, fixed-effort or sampling, such as compositional, paths, zva, zones or reduced
    #[arg(long, value_name = "NAME", help_heading = "Method")]
    guide: Option<String>,
    /// A named form of the method, such as plus, plus-plus, sink or normalised
    #[arg(long, value_name = "NAME", help_heading = "Method")]
    variant: Option<String>,
    /// The most states that a solver or a guide may hold (default: what memory allows)
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Method")]
    max_states: Option<u64>,
    /// For splitting: compositional, monolithic or an expression
    #[arg(
        long,
        value_name = "FUNCTION",
        allow_hyphen_values = true,
        help_heading = "Method"
    )]
    importance: Option<String>,
    /// How the modules' importances combine: sum, max, product, max-sum, sum-product or an expression over their names
    #[arg(long, value_name = "HOW", help_heading = "Method")]
    compose: Option<String>,
    /// Split by this factor at every level
    #[arg(long, value_name = "FACTOR", help_heading = "Method")]
    split: Option<f64>,

    /// How often the interval must hold the true value
    #[arg(long, value_name = "LEVEL", default_value = "0.95", value_parser = share, help_heading = "Statistics")]
    confidence: f64,
    /// The kind of interval (default: the tightest that is valid)
    #[arg(long, value_enum, value_name = "KIND", help_heading = "Statistics")]
    interval: Option<IntervalKind>,
    /// The test for a property with a threshold (default: a valid one that needs no gap)
    #[arg(long, value_enum, help_heading = "Statistics")]
    test: Option<TestKind>,
    /// The chance that a test may give the wrong verdict
    #[arg(long, value_name = "CHANCE", default_value = "0.05", value_parser = share, help_heading = "Statistics")]
    alpha: f64,
    /// The chance that a test may end undecided, or, if it cannot, that it may wrongly say true
    #[arg(long, value_name = "CHANCE", default_value = "0.05", value_parser = share, help_heading = "Statistics")]
    beta: f64,
    /// The distance from the threshold within which a test is indifferent, or a guess at the true distance
    #[arg(long, value_name = "DISTANCE", help_heading = "Statistics")]
    gap: Option<f64>,

    /// One seed gives one result, on any number of threads (default: random, and printed)
    #[arg(long, help_heading = "Running")]
    seed: Option<u64>,
    /// The number of threads (default: all cores)
    #[arg(long, value_name = "N", help_heading = "Running")]
    threads: Option<usize>,
    /// Save progress in this file, and go on from it if it exists
    #[arg(long, value_name = "FILE", help_heading = "Running")]
    checkpoint: Option<PathBuf>,
}

/// Both conversions name every field, so an option without a flag does not compile.
macro_rules! conversions {
    ($($field:ident),*) => {
        impl From<Flags> for Options {
            fn from(Flags { $($field),* }: Flags) -> Self {
                Self { $($field,)* count_weights: false }
            }
        }

        impl From<Options> for Flags {
            fn from(options: Options) -> Self {
                Self { $($field: options.$field),* }
            }
        }
    };
}

conversions! {
    rel_error, abs_error, samples, time, method, guide, variant, max_states, importance, compose, split,
    confidence, interval, test, alpha, beta, gap, seed, threads, checkpoint
}

impl Args for Options {
    fn group_id() -> Option<Id> {
        Flags::group_id()
    }

    fn augment_args(command: Command) -> Command {
        Flags::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Flags::augment_args_for_update(command)
    }
}

impl FromArgMatches for Options {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Flags::from_arg_matches(matches).map(Self::from)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        let mut flags = Flags::from(self.clone());
        flags.update_from_arg_matches(matches)?;
        *self = flags.into();
        Ok(())
    }
}

pub fn share(text: &str) -> Result<f64, String> {
    let number = text.strip_suffix('%').map_or_else(
        || text.to_owned(),
        |percent| format!("{}e-2", percent.trim()),
    );
    number
        .parse()
        .map_err(|_| "write a number such as 0.05, or 5%".to_owned())
}

pub fn count(text: &str) -> Result<u64, String> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_defaults_of_the_flags_are_those_of_the_library() {
        let no_flags = Options::augment_args(Command::new("run")).get_matches_from(["run"]);
        let parsed = Options::from_arg_matches(&no_flags).unwrap();
        assert_eq!(format!("{parsed:?}"), format!("{:?}", Options::default()));
    }
}
