//! Answers properties: threads, seeds, the time limit, sweeps, checkpoints and ranks. Nothing here prints.
//!
//! A [`Study`] is what the user asked about. Each of its points gives a [`Case`] for each property, and a [`Session`]
//! turns each case into an [`Outcome`].

mod advice;
mod answer;
mod batches;
mod checkpoint;
mod choices;
pub mod cluster;
pub mod codes;
mod combine;
#[cfg(test)]
mod coverage;
mod launch;
mod lock;
mod machine;
mod message;
pub mod observe;
mod options;
mod outcome;
mod pool;
mod session;
mod study;
mod sweep;
#[cfg(test)]
mod tests;
mod track;

pub use machine::{detached, spare_addresses};
pub use message::Message;
pub use options::Options;
pub use outcome::{Figures, Outcome, Status, TestReport, constants_text};
pub use session::{Listener, Progress, Session};
pub use study::{Case, Request, Setup, Study};
pub use sweep::Sweep;
