//! Seldom estimates the probability of events that are too rare to simulate plainly.
//!
//! Load a [`Model`], give its constants values, run a property, and read the [`Outcome`]:
//!
//! ```
//! use seldom::{Method, Model, Options, Status};
//!
//! let queue = Model::from_text(
//!     "ctmc
//!      const int capacity;
//!      module Queue
//!        length : [0..capacity] init 1;
//!        [] length < capacity -> 1 : (length' = length + 1);
//!        [] length > 0 -> 2 : (length' = length - 1);
//!      endmodule",
//! )?;
//!
//! let mut options = Options::default();
//! options.method = Method::Simulate;
//! options.seed = Some(1);
//! let overflow = queue.with_constant("capacity", 30).run("P=? [ length > 0 U length = capacity ]", &options)?;
//!
//! // The gambler's ruin gives the true value, about one in a billion.
//! let truth = 1.0 / (2f64.powi(30) - 1.0);
//! assert_eq!(overflow.status, Status::Done);
//! assert!((overflow.estimate.unwrap() / truth - 1.0).abs() < 0.1);
//! assert!(overflow.interval.half_width() < 0.06 * truth);
//! # Ok::<(), seldom::Error>(())
//! ```

#![warn(missing_docs)]

mod analysis;

mod api;

mod check;

mod cli;

mod format;

mod gate;

mod guide;

mod halt;

mod import;

mod jit;

mod meter;

mod lower;

mod lsp;

mod method;

mod model;

mod numeric;

mod report;

mod run;

mod source;

mod stats;

mod structure;

mod syntax;

mod trace;

pub use api::{Error, Model};
#[doc(hidden)]
pub use cli::{Allocator, main as command_line};
pub use method::Method;
pub use run::observe::{Bin, Course, CoursePoint, Observation};
pub use run::{Message, Options, Outcome, Status, TestReport};
pub use stats::{Guarantee, Health, Interval, IntervalKind, TestKind};
