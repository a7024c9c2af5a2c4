//! Markov chains as sparse matrices: how a model becomes one, and solvers that keep relative accuracy.

mod chain;
mod components;
mod effort;
mod eliminate;
mod generator;
mod iterate;
mod jumps;
mod poisson;
mod series;
mod solution;
mod space;
mod squaring;
mod starts;
mod system;
mod table;
#[cfg(test)]
mod tests;
mod transient;
mod unbounded;
mod uniform;
mod wide;

pub use chain::{Chain, ChainBuilder};
pub use components::Components;
pub use effort::{Cut, Effort};
pub use generator::Generator;
pub use poisson::Poisson;
pub use solution::{Accuracy, Bracket, Solution, TINY, weighted_mean};
pub use space::{Probe, Scope, Space, Start};
pub use table::{Layout, StateTable};
pub use transient::expected_within;
pub use unbounded::{Worth, expected, long_run, reach};
pub use uniform::Uniform;
