//! Guesses at the chance of success from a state. Splitting cuts one into levels; importance sampling weights each
//! transition by the guess for its target.

mod compositional;
mod evidence;
mod goal;
mod graph;
mod orders;
pub mod paths;
mod potential;
pub mod reduced;
pub mod region;
mod routes;
mod sample_path;
mod slices;
mod solved;
mod stepper;
mod switches;
mod target;
pub mod zones;

pub use compositional::{Composed, Goal, Prospect, prospects};
pub use goal::{alternatives, component_types, distance};
pub use orders::Orders;
pub use sample_path::{SamplePath, tempered};
pub use slices::Slices;
pub use solved::{Success, solved};
pub use stepper::Stepper;
pub use target::{Purpose, Start, Target};

use crate::model::Expr;

/// The least value of a guide where success cannot be ruled out.
pub const FLOOR: f64 = 1e-300;

#[derive(Clone, Debug)]
pub struct Guide {
    pub name: GuideName,
    /// The guess, up to a constant factor, in terms of the variables and perhaps `Input::Now`. It has no checks, and is
    /// zero only where success is impossible.
    pub chance: Expr,
    /// What `seldom explain` says about it.
    pub explanation: String,
}

/// How a guide was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GuideName {
    Compositional,
    Monolithic,
    Learned,
    Paths,
    Zva,
    Zones,
    Adaptive,
    Reduced,
    /// An expression given with `--importance`.
    ByHand,
}

impl GuideName {
    /// Those that `--guide` accepts.
    pub const NAMEABLE: [Self; 8] = [
        Self::Compositional,
        Self::Monolithic,
        Self::Learned,
        Self::Paths,
        Self::Zva,
        Self::Zones,
        Self::Adaptive,
        Self::Reduced,
    ];

    /// As `--guide` and the reports spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Compositional => "compositional",
            Self::Monolithic => "monolithic",
            Self::Learned => "learned",
            Self::Paths => "paths",
            Self::Zva => "zva",
            Self::Zones => "zones",
            Self::Adaptive => "adaptive",
            Self::Reduced => "reduced",
            Self::ByHand => "by-hand",
        }
    }
}
