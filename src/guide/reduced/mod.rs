//! Reductions: small chains that stand for a model, and whose solutions are guides (Barbot, Acceleration for statistical
//! model checking, 2014, chapters 4 to 7).

mod bound;
mod caps;
mod census;
mod classifier;
mod given;
mod grid;
mod place;
mod reduction;
mod roles;
mod scaling;
mod shape;
mod symmetry;
mod vectors;

pub use bound::SLACK;
pub use caps::Caps;
pub use census::{FIRST_LIVE, LOST, WON};
pub use classifier::Classifier;
pub use given::Given;
pub use grid::{Grid, Mesh};
pub use reduction::{Certificate, Reduction, Solved};
pub use roles::Roles;
pub use scaling::Scaling;
pub use symmetry::Counting;
pub use vectors::{Storage, UniformStep, Vectors};

use crate::jit::Stream;
use crate::source::Code;

pub const LEAVES_REDUCTION: Code = Code::error(325);
pub const FALSE_ZERO: Code = Code::error(326);
pub const BOUND_FAILS: Code = Code::warning(72);

/// The position of one of the weights, drawn in proportion to them.
pub fn pick(weights: impl Iterator<Item = f64>, total: f64, stream: &mut Stream) -> usize {
    let (mut point, mut last) = (stream.uniform() * total, 0);
    for (position, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        (point, last) = (point - weight, position);
        if point < 0.0 {
            break;
        }
    }
    last
}
