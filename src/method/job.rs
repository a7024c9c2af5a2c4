//! What a method is asked to do.

use strum::{EnumMessage, IntoStaticStr, VariantArray};

use crate::halt::Stop;
use crate::jit::Seed;
use crate::model::{Expr, Model, Property, Question};
use crate::source::Span;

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
}

impl Method {
    /// As `--method` spells it.
    pub fn name(self) -> &'static str {
        self.into()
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

#[derive(Clone, Debug)]
pub struct Job<'a> {
    pub property: &'a Property,
    /// The position of the measure to estimate.
    pub measure: usize,
    pub choices: Choices,
    /// For pilots, which derive their streams from it. The run's own batches use other streams.
    pub seed: Seed,
    pub stop: &'a Stop,
    /// Preparation may use this many threads, but its result may not depend on them.
    pub threads: usize,
    /// The bytes that preparation may hold.
    pub memory: usize,
    /// The relative half-width that the run aims at, roughly: a hint at how much preparation pays.
    pub precision: f64,
    /// An absolute half-width that is enough, or 0.
    pub tolerance: f64,
    /// The work that preparation may take, in steps of a small model (about 10 ns each). A method makes do with less
    /// or gives up with `Halt::Unfit`. It is infinite if the user named the method.
    pub effort: f64,
}

impl<'a> Job<'a> {
    /// A job on the property's first measure, with every choice left open.
    pub fn new(property: &'a Property, seed: Seed, stop: &'a Stop) -> Self {
        let choices = Choices::default();
        Self {
            property,
            measure: 0,
            choices,
            seed,
            stop,
            threads: 1,
            memory: 1 << 30,
            precision: 0.05,
            tolerance: 0.0,
            effort: f64::INFINITY,
        }
    }

    pub fn model(&self) -> &'a Model {
        &self.property.model
    }

    pub fn question(&self) -> &'a Question {
        &self.property.measures[self.measure].question
    }

    pub fn span(&self) -> Span {
        self.property.measures[self.measure].span
    }
}
