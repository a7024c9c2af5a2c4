//! The numbers that steer the checks. Work is in steps of a small model, about 10 ns each.

// Rare steps.

/// A step is rare if its weight is at most this share of those that it may compete with.
pub const RARE: f64 = 1e-3;
/// The share of first steps that no run can miss.
pub const USUAL: f64 = 0.01;
/// Weights are raised by powers of this, and sorted into kinds by powers of its square.
pub const BASE: f64 = 4.0;
/// A higher power would overflow.
pub const MOST_POWER: i32 = 490;
/// A larger model would take too long to compile a second time.
pub const MOST_COMMANDS: usize = 3000;
/// A delay is held against so many fixed ones, the shortest first, and as far into its tail as this chance.
pub const MOST_RIVALS: usize = 4;
pub const RAREST_DELAY: f64 = 1e-30;
/// Enough work for a step that changes most of the paths that take it.
pub const BRIEF_AUDIT: f64 = 2e5;
/// Under splitting a step matters even if few of those paths go on to the goal.
pub const SPLITTING_AUDIT: f64 = 1e6;
/// The paths that tell whether a step is likely enough, and the most that measure its effect.
pub const FEW_PATHS: usize = 12;
pub const MOST_PATHS: usize = 4096;
/// A path is cut off after so many steps, or after this many times those of a usual one.
pub const LONGEST_AUDIT: f64 = 2e5;
pub const TIMES_THE_USUAL: f64 = 30.0;
/// So many paths that are cut off show that it is no accident.
pub const MOST_CUT: usize = 4;

// Dead ends.

/// A path is taken to have settled after so many steps, or after the work of a sample.
pub const SETTLING_STEPS: f64 = 2e4;

// Lingering.

/// So many plain paths are looked at, each after so many legs of so many steps.
pub const LINGERING_PATHS: usize = 16;
pub const LEGS: usize = 32;
pub const LEG: u64 = 1 << 10;
