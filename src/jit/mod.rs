//! Native code: the only home of Cranelift and of `unsafe`.

mod code;
mod emit;
mod function;
mod ops;
mod program;
mod random;
mod shapes;

pub use code::Listing;
pub use function::Function;
pub use program::{Observer, Program, Register, Stay};
pub use random::{Seed, Stream};
