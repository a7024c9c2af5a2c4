//! The tests that a user can ask for, and the samples on which each is valid (Reijsbergen, de Boer and Scheinhardt
//! 2016, table 1).

use std::fmt;

use serde::{Deserialize, Serialize};
use strum::{EnumMessage, IntoStaticStr, VariantArray};

use super::{Affine, Interval, Nature, Refusal};

/// A way to decide whether a value lies above or below a threshold.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    EnumMessage,
    IntoStaticStr,
    VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
pub enum TestKind {
    /// Samples until a confidence sequence leaves the threshold
    Anytime,
    /// Wald's sequential probability ratio test; may be wrong within the gap
    Sprt,
    /// A fixed number of samples; may end undecided
    Gauss,
    /// A single sampling plan of fixed size; may be wrong within the gap
    GaussSsp,
    /// A fixed number of samples from the Chernoff-Hoeffding bound; may end undecided
    Chernoff,
    /// The Bayesian SPRT with a uniform prior; its error rate is not guaranteed
    Bayes,
    /// Samples until a boundary that grows as n^(3/4) is crossed
    Azuma,
    /// Samples until a boundary that grows as the root of n ln n is crossed
    Darling,
    /// Class 2 with a gap, and class 3 without
    ChowRobbins,
    /// For any samples; may be wrong within the gap
    #[strum(serialize = "chow-robbins-1")]
    ChowRobbins1,
    /// For any samples; may end undecided
    #[strum(serialize = "chow-robbins-2")]
    ChowRobbins2,
    /// For any samples; goes on until it can decide
    #[strum(serialize = "chow-robbins-3")]
    ChowRobbins3,
}

impl fmt::Display for TestKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.into())
    }
}

impl TestKind {
    pub(crate) fn needs_yes_no(self) -> bool {
        matches!(
            self,
            Self::Sprt | Self::Gauss | Self::GaussSsp | Self::Bayes | Self::Darling
        )
    }

    pub(super) fn check(self, nature: &Nature, has_gap: bool) -> Result<(), Refusal> {
        use TestKind::*;
        let instead = if nature.bounds().is_some() {
            "use `--test anytime` or `--test chow-robbins`, or leave out `--test`"
        } else {
            "use `--test chow-robbins`, or leave out `--test`"
        };
        let unfit = match self {
            _ if self.needs_yes_no() && nature.weighted => Some(
                "assumes that each sample is a plain yes or no, but this method's samples carry weights",
            ),
            _ if self.needs_yes_no() && !nature.is_yes_no() => Some(
                "assumes that each sample is a plain yes or no, but these samples take other values",
            ),
            Anytime | Chernoff | Azuma if nature.bounds().is_none() => {
                Some("needs a bound on each sample, and none is known here")
            }
            _ => None,
        };
        if let Some(reason) = unfit {
            return Err(Refusal::new(format!("the test `{self}` {reason}"), instead));
        }
        if !has_gap
            && matches!(
                self,
                Sprt | Gauss | GaussSsp | Chernoff | ChowRobbins1 | ChowRobbins2
            )
        {
            let help = "give the distance from the threshold that matters, as in `--gap 0.01`, or leave out `--test`";
            return Err(Refusal::new(
                format!("the test `{self}` needs `--gap`"),
                help,
            ));
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TestSettings {
    /// `None` takes one that is valid for the samples and needs no gap.
    pub kind: Option<TestKind>,
    pub alpha: f64,
    pub beta: f64,
    pub gap: Option<f64>,
    /// Ends undecided after this many.
    pub samples: Option<u64>,
}

/// That a value lies above a threshold, or below.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Claim {
    pub threshold: f64,
    pub above: bool,
    pub strict: bool,
}

impl Claim {
    /// The same claim about what `map` takes.
    pub(super) fn before(self, map: Affine) -> Self {
        Self {
            threshold: map.undo(self.threshold),
            above: self.above == (map.scale > 0.0),
            ..self
        }
    }

    /// The verdict, if it is the same all over the interval.
    pub fn judge(self, interval: Interval) -> Option<bool> {
        let holds = |value: f64| {
            if value == self.threshold {
                !self.strict
            } else {
                (value > self.threshold) == self.above
            }
        };
        Some(holds(interval.low)).filter(|&verdict| verdict == holds(interval.high))
    }
}
