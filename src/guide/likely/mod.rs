//! Guides from the likely paths of a Markov chain, and the parts that they share.

mod aim;
mod evidence;
mod goal;
mod graph;
mod orders;
pub mod paths;
mod potential;
pub mod region;
mod routes;
mod slices;
mod stepper;
mod switches;
mod trail;
pub mod zones;

pub use aim::{Aim, Purpose, Start};
pub use goal::distance;
pub use orders::Orders;
pub use slices::Slices;
pub use stepper::Stepper;
pub use trail::{Trail, tempered};

/// The least value of a guide where success cannot be ruled out.
pub const FLOOR: f64 = 1e-300;
