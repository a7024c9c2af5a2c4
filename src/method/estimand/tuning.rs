//! The numbers that steer the translation of a question.

// Bottom components.

/// A chain's bottom components are found if that takes no more states, and no more numerical work (about 3 ms).
pub const SMALL_CHAIN: usize = 5_000;
pub const SMALL_CHAIN_WORK: u64 = 3_000_000;

// The regeneration state.

/// The steps of the walk that looks for one. Plain samples are cheap, so their cycles have to be short.
pub const SHORT_WALK: usize = 20_000;
pub const LONG_WALK: usize = 1 << 17;
/// The most numbers that the walk may keep.
pub const WALK_MEMORY: usize = 4_000_000;
/// With fewer returns in the walk, cycles are too long and too uneven to be good samples.
pub const FEWEST_RETURNS: u32 = 20;
/// With this many, a longer walk would find no better state.
pub const PLENTY_OF_RETURNS: u32 = 500;
/// The start needs no lead-in, which is worth cycles that are this many times as long.
pub const WORTH_OF_THE_START: u32 = 4;
/// So many paths from the start must come to the regeneration state, each within so many steps.
pub const PATHS_HOME: usize = 100;
pub const STEPS_HOME: u64 = 30_000;

// The target of a change of measure.

/// Each transition gets a factor of its own, so more would take too long to compile.
pub const MOST_TRANSITIONS: usize = 4096;
/// The most states after the skipped steps, and the longest chain of instant steps before one of them.
pub const MOST_STARTS: usize = 1 << 16;
pub const MOST_INSTANT_STEPS: usize = 1024;
/// The plain paths that tell whether a formula usually holds, and the most steps of each.
pub const TRIAL_PATHS: usize = 16;
pub const TRIAL_STEPS: u64 = 1 << 13;
/// The chance of a last step is only worked out along a path if it takes no more operations than this.
pub const MOST_OPERATIONS: usize = 60;

// Strata.

/// Each stratum has a guide and a kernel of its own, so more would take too long to prepare.
pub const MOST_ROUTES: usize = 10;
/// The same for splitting, whose pilots cost more.
pub const MOST_KINDS: usize = 3;
/// Alternatives that are this much less likely than the best get no stratum of their own.
pub const NEGLIGIBLE: f64 = 1e-6;
/// Alternatives differ in kind if the logarithms of their chances for one step differ by this factor.
pub const OTHER_KIND: f64 = 1.6;
/// In a model with so few commands another kernel costs so little that any difference will do.
pub const FEW_COMMANDS: usize = 30;
pub const ANY_DIFFERENCE: f64 = 1.02;
/// The numerical work of the search for switches.
pub const SWITCH_WORK: u64 = 1 << 24;
/// More switches than this share their strata.
pub const MOST_SWITCHES: usize = 4;

// Long deadlines.

/// With this many cycles before a deadline, and this many times the model's memory, an attempt is brief beside it.
pub const MANY_CYCLES: f64 = 40.0;
/// The cycles for which a plain path is followed, if its visits are then extended.
pub const SETTLING_CYCLES: f64 = 400.0;
/// A plain path is taken to have no more steps than this, which a defensive share of the samples takes.
pub const MOST_PLAIN_STEPS: f64 = 1e6;
