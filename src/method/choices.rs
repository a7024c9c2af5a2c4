//! What the user may say about the method.

use std::fmt;

use strum::{EnumMessage, IntoStaticStr, VariantArray};

use super::refusal;
use crate::guide::GuideName;
use crate::halt::Halt;
use crate::model::Expr;

/// A way to answer a property.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, EnumMessage, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Solve a small model numerically, and otherwise simulate
    #[default]
    Auto,
    /// Choose a simulation method from short pilot runs
    Simulate,
    /// Solve the Markov chain numerically
    Exact,
    /// Solve the part of the Markov chain that matters most, from both sides
    Bounds,
    /// Plain Monte Carlo
    Mc,
    /// Importance splitting by RESTART
    Restart,
    /// Importance splitting with the same effort at each level
    FixedEffort,
    /// Balanced failure biasing, with forcing
    Bfb,
    /// Importance sampling along the likeliest paths to failure
    Paths,
    /// Importance sampling by a zero-variance approximation
    Zva,
    /// Importance sampling by a piecewise linear distance
    Zones,
    /// Importance sampling for paths that stay unfinished for long
    SlowPaths,
    /// Importance sampling with learned factors on the rates
    CrossEntropy,
    /// Importance sampling guided by a smaller model
    Reduced,
    /// Importance sampling with the guide that --guide names
    Sampling,
    /// Importance sampling with learned changes to the delays of clocks
    Delays,
}

impl Method {
    /// As `--method` spells it.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// `--importance`
#[derive(Clone, Debug)]
pub enum Importance {
    Compositional,
    Monolithic,
    Expression(Expr),
}

/// `--compose`
#[derive(Clone, Debug)]
pub enum Composition {
    Sum,
    Max,
    Product,
    MaxSum,
    SumProduct,
    /// Variable number `i` stands for the importance of module number `i`.
    Expression(Expr),
}

/// The user's choices. `None` leaves one to the method.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    pub method: Method,
    pub guide: Option<String>,
    pub variant: Option<String>,
    pub max_states: Option<usize>,
    pub importance: Option<Importance>,
    pub compose: Option<Composition>,
    pub split: Option<f64>,
    /// The interval or the test that the user named works on yes/no samples only.
    pub needs_yes_no: bool,
}

impl Choices {
    /// The guide that was named. Its name is only read here, since a method that takes no guide ignores it.
    pub fn named_guide(&self) -> Result<Option<GuideName>, Halt> {
        let find = |text: &String| {
            let mut known = GuideName::NAMEABLE.into_iter();
            (known.find(|guide| guide.name() == text)).ok_or_else(|| refusal::unknown_guide(text))
        };
        self.guide.as_ref().map(find).transpose()
    }

    /// Whether they name an importance function.
    pub fn names_an_importance(&self) -> bool {
        self.guide.is_some() || self.importance.is_some() || self.compose.is_some()
    }

    pub fn steers_splitting(&self) -> bool {
        self.importance.is_some() || self.compose.is_some() || self.split.is_some()
    }

    /// Whether they hold something that only a rare-event method can honour.
    pub fn is_steered(&self) -> bool {
        self.steers_splitting() || self.guide.is_some() || self.variant.is_some()
    }

    /// The options that name a method with these choices.
    pub fn flags(&self, method: Method) -> String {
        match &self.guide {
            Some(guide) => format!("--method {method} --guide {guide}"),
            None => format!("--method {method}"),
        }
    }
}
