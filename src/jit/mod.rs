//! Native code: the only home of Cranelift and of `unsafe`.
//!
//! A [`Program`] becomes expressions for one step (`dense` or `sparse`), those become vector operations (`ops`), and
//! those become machine code (`emit`, `code`). [`Paths`] and [`Walker`] drive the result.

mod cache;
mod clocks;
mod code;
mod dense;
mod draft;
mod emit;
mod explain;
mod function;
mod kernel;
mod layout;
mod ops;
mod paths;
mod program;
mod random;
mod shapes;
mod shifts;
mod sparse;
#[cfg(test)]
mod tests;
mod upkeep;
mod walker;

pub use code::Listing;
pub use function::Function;
pub use kernel::{Frame, Kernel};
pub use paths::{ABREAST, Fate, Finished, Paths};
pub use program::{Observer, Program, Register, Stay};
pub use random::{Seed, Stream};
pub use walker::{Exit, Walker};
