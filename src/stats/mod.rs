//! From samples to intervals and verdicts. Nothing here knows about models.
//!
//! A worker sums up each batch in a [`Tally`]. An [`Estimator`] takes the tallies in order, says when to stop, and
//! gives the [`Conclusion`]. What it may claim depends on the [`Nature`] of the samples.

mod binomial;
mod boundary;
mod bounded;
mod conclusion;
mod estimator;
mod gauss;
mod health;
mod inherited;
mod interval;
mod margin;
mod moments;
mod plan;
mod rare_steps;
mod rule;
mod tally;
mod test;
mod test_kind;

pub use conclusion::{Conclusion, Doubt, Snapshot};
pub use estimator::{Aim, Estimator, Evidence, Goal, Standing};
pub use gauss::Gauss;
pub use health::Health;
pub use interval::{Affine, Guarantee, Interval, Precision};
pub use margin::with_largest_margin;
pub use moments::Moments;
pub use rare_steps::{RareStep, RareSteps};
pub use rule::IntervalKind;
pub use tally::{Draws, Nature, Range, Tally};
pub use test_kind::{Claim, TestKind, TestSettings};

/// Why an interval or a test cannot be used as asked, and what can.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub reason: String,
    pub help: String,
}

impl Refusal {
    fn new(reason: impl Into<String>, help: impl Into<String>) -> Self {
        Self {
            reason: reason.into(),
            help: help.into(),
        }
    }
}
