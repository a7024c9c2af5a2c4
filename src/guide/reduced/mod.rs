//! Reductions: small chains that stand for a model, and whose solutions are guides (Barbot, Acceleration for statistical
//! model checking, 2014, chapters 4 to 7).

mod bound;
mod caps;
mod classifier;
mod discount;
mod exploration;
mod given;
mod mesh;
mod reduction;
mod roles;
mod scaling;

mod symmetry;
mod vectors;

pub use super::states::{FIRST_LIVE, LOST, WON};
pub use super::tuning::reduced::SLACK;
pub use bound::Certificate;
pub use caps::Caps;
pub use classifier::Classifier;
pub use given::Given;
pub use mesh::{Mesh, Meshes};
pub use reduction::{Reduction, Solved};
pub use roles::Roles;
pub use scaling::Scaling;
pub use symmetry::Counting;
pub use vectors::{Storage, UniformStep, Vectors};

use crate::source::Code;

pub const LEAVES_REDUCTION: Code = Code::error(325);
pub const FALSE_ZERO: Code = Code::error(326);
pub const BOUND_FAILS: Code = Code::warning(72);
