//! Guesses at the chance of success from a state. Splitting cuts one into levels; importance sampling weights each
//! transition by the guess for its target.
//!
//! The guides are `compositional`, `monolithic`, `paths`, `region`, `zones` and `reduced`. The other modules are what
//! they share.

mod absorption;
mod compositional;
mod explorer;
mod goal;
mod index;
mod jump_chain;
mod monolithic;
mod orders;
pub mod paths;
mod potential;
pub mod reduced;
pub mod region;
mod routes;
mod sample_path;
mod shortest_paths;
mod slices;
mod states;
mod stepper;
mod switches;
mod target;
#[cfg(test)]
mod tests;
mod tuning;
mod walk;
pub mod zones;

pub use compositional::{Composed, Goal, Prospect, prospects};
pub use goal::{alternatives, component_types, distance};
pub use monolithic::{Success, solved};
pub use orders::Orders;
pub use sample_path::{SamplePath, tempered};
pub use slices::Slices;
pub use stepper::Stepper;
pub use target::{Start, Target};

use self::absorption::{at_best, killed, live_nodes, live_rows, only_node, win_chances};
pub use self::explorer::{Explorer, Finish, Order, rank};
use self::index::{OutOfRange, StateIndex};
use self::jump_chain::{ByTime, Jump, JumpChain};
use self::potential::{Changes, Count, Counts, Features, Potential};
use self::shortest_paths::ShortestPaths;
pub use self::states::{
    FIRST_LIVE, LOST, Lumping, OUTSIDE, OUTSIDE_GOAL, States, WON, key_bits, lies_within, variables,
};
pub use self::walk::{Walk, pick, pick_at};
use crate::analysis::shape::{Shapes, fingerprint, unordered};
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
