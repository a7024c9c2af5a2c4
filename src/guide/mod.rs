//! Guesses at the chance of success from a state. Splitting cuts one into levels; importance sampling weights each
//! transition by the guess for its target.

mod compositional;
pub mod likely;
mod solved;

pub use compositional::{Aim, Composed, Prospect, prospects};
pub use solved::{Success, solved};

use crate::model::Expr;

#[derive(Clone, Debug)]
pub struct Guide {
    /// As `--guide` spells it.
    pub name: &'static str,
    /// The guess, up to a constant factor, in terms of the variables and perhaps `Input::Now`. It has no checks, and is
    /// zero only where success is impossible.
    pub chance: Expr,
    /// What `seldom explain` says about it.
    pub explanation: String,
}
