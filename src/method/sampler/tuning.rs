//! The numbers that steer the drawing of samples. Work is in steps of a small model, about 10 ns each.

// Following a path.

/// A path of this many steps, some seconds, is given up.
pub const LONGEST_PATH: u64 = 1 << 30;
/// The same under a change of measure, whose steps cost more, and in the trial of one.
pub const LONGEST_WEIGHTED: u64 = 1 << 27;
pub const LONGEST_IN_A_TRIAL: u64 = 1 << 20;
/// The work between two looks at the stop signal.
pub const POLL: f64 = 2e4;
/// A path is first checked for a trap after this many steps, and then whenever they have doubled.
pub const FIRST_TRAP_CHECK: u64 = 256;
/// The steps that tell the cost of a sample well enough to size a pilot's batches, and the most samples for that.
pub const TRIAL_STEPS: u64 = 4_000;
pub const TRIAL_SAMPLES: usize = 128;
/// A worker keeps the frames of this many starts, since making one is slow.
pub const MOST_FRAMES: usize = 1 << 12;

// Traps.

/// Simulated steps that pay for exploring one state, so that looking for traps slows a run by a few percent at most.
pub const STEPS_PER_STATE: u64 = 400;
/// The same for one transition in the analysis of ranges.
pub const STEPS_PER_TRANSITION: u64 = 20_000;
/// The most states of traps that a worker keeps.
pub const MOST_TRAP_STATES: u64 = 1 << 20;

// Paths that several properties share.

/// Each member makes every step a little slower.
pub const MOST_MEMBERS: usize = 16;
/// The summaries that may wait for their members, a few megabytes.
pub const MOST_KEPT: usize = 40_000;
/// The work that tells how many samples the members need.
pub const SHARED_TRIAL: f64 = 2e5;
/// A member that needs less work than this gains nothing.
pub const WORTH_SHARING: f64 = 2e6;

// Attempts within a long deadline.

/// The most attempts for one plain path, so that a run still has many samples.
pub const MOST_ATTEMPTS: f64 = 256.0;
/// Below this chance, taking it to grow linearly errs by less than a thousandth.
pub const UNSATURATED: f64 = 2e-3;

// Tilted delays.

/// The work of looking at a clock, and of drawing its delay from a rank.
pub const TILTED_LOOK: f64 = 0.4;
pub const TILTED_DRAW: f64 = 20.0;
/// A path first plays roulette when it has this many times the usual steps.
pub const ROULETTE: u64 = 64;
