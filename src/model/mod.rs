//! The flat model and its properties. Templates, loops, renaming and formulas have ended before this stage.

mod audience;
mod delay;
mod distribution;
mod events;
mod expr;
pub mod fault;
mod flat;
mod law;
mod query;
mod transitions;

pub use delay::{Delay, INVALID};
#[cfg(test)]
pub use distribution::tests::all_known;
pub use distribution::{Distribution, Draws, LONGEST, Variate};
pub use events::{Event, Events, Factor, LEAST_TOTAL, Outcome, Trigger};
pub use expr::{
    Binary, Bounds, Expr, Facts, Input, Kind, Native, Rewriter, Table, Tape, Unary, postorder,
    postorder_along,
};
pub use fault::{Fault, number};
pub use flat::{
    ActionId, Branch, Clock, ClockId, Command, CommandId, Domain, Model, Module, ModuleId, Policy,
    Role, Time, Update, Variable, VariableId,
};
pub use law::{Flaw, Law};
pub use query::{FilterOp, Measure, Property, Question, Reduction, Reward, Until};
pub use transitions::{Expansion, Transition};
