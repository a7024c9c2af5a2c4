//! The numbers that steer the search for a reduction, and its use. Work is in steps of a small model.

/// The states of the first reductions, and the factor by which each round's are more.
pub const FIRST_SIZE: usize = 1 << 12;
pub const GROWTH: usize = 8;
/// From this size on, a larger reduction waits until the adaptive guide has had its turn.
pub const LARGE: usize = 1 << 15;
/// A model with no more states than this is solved for the sake of a bound, even if a reduction guides well.
pub const WORTH_SOLVING: usize = 1 << 15;
/// No more occupancies than this are counted before smaller reductions have had their turn.
pub const EAGER_OCCUPANCIES: usize = 1 << 21;
/// A run that needs no more work than this is not worth improving.
pub const BRIEF: f64 = 1e7;
/// A smaller chance leaves the guide's ratios no digits.
pub const SMALLEST: f64 = 1e-300;
/// The most numerical work for a vector for each number of steps, where discounting would do.
pub const MOST_FOR_VECTORS: f64 = 2e9;

// Uniformisation.

/// The numbers of steps that are left out have together less than this share of the answer: less than rounding.
pub const NEGLIGIBLE: f64 = 1e-17;
/// Where a zero may be wrong, the guide is at least this share of the reduced answer.
pub const FLOOR: f64 = 1e-6;
/// A bound on the model's rates is of no use if it makes this many times the steps that the reduced chain needs.
pub const LOOSEST_RATE: f64 = 8.0;
/// Each step needs a vector.
pub const MOST_STEPS: f64 = 1e6;
/// No more paths than this are held at once.
pub const MOST_PATHS: usize = 1 << 15;
/// The work of a path for each of its steps, roughly.
pub const STEP_WORK: f64 = 10.0;
