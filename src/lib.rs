//! Seldom estimates the probability of events that are too rare to simulate plainly.

mod analysis;

mod check;

mod format;

mod guide;

mod halt;

mod jit;

mod meter;

mod method;

mod model;

mod numeric;

mod run;

mod source;

mod stats;

mod syntax;
