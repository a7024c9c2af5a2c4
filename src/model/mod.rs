//! The flat model and its properties. Templates, loops, renaming and formulas have ended before this stage.

mod audience;
mod distribution;
mod events;
mod expr;
pub mod fault;
mod flat;
mod query;
mod transitions;

pub use distribution::{Distribution, Variate};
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
pub use query::{FilterOp, Measure, Property, Question, Reduction, Reward, Until};
pub use transitions::{Expansion, Transition};
