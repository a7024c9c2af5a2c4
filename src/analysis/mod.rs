//! Facts about a model that need no run: who writes and hears what, the state graphs of single modules, and which
//! clocks can become rates.

mod grid;
mod inspect;
mod knowledge;
mod liveness;
mod local;
mod one_way;
mod partition;
mod parts;
mod ranges;
mod rates;
mod settling;
pub mod shape;
pub mod symmetry;
mod ties;
mod uses;
mod vet;
mod voting;

pub use grid::Grid;
pub use inspect::inspect;
pub use knowledge::may_and_must;
pub use liveness::renewing;
pub use local::{Edge, Explorer, LocalGraph};
pub use one_way::OneWay;
pub use parts::Parts;
pub use ranges::Ranges;
pub use rates::{markov_twin, with_rates};
pub use settling::longest_memory;
pub use symmetry::Symmetry;
pub use ties::TIE;
pub use uses::is_instant;
pub use vet::vet;
pub use voting::with_counts;
