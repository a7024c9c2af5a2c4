//! Answers that follow from how a model is put together: independent parts, each solved alone and joined through a
//! decision diagram of the goal, and events at fixed times.
//!
//! Everything here declines with `Cut::Unsuited` unless it has shown that the structure is there.

mod circuit;
mod combine;
mod diagram;
mod ladder;
mod modules;
mod order;
mod part;
mod pmf;
mod question;
mod trend;

pub use question::Structure;
