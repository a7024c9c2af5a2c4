//! The numbers that steer the methods, but for splitting and reductions, which have their own. Work is in steps of a
//! small model, about 10 ns each; numerical work is in tenths of that.

/// Rates this many times apart suggest failures and repairs.
pub const SEPARATION: f64 = 50.0;
/// A method keeps this share of its prior on a model that does not suit it.
pub const UNSUITED: f64 = 0.25;
/// The work that listing the states at time 0 may take.
pub const AT_ONCE: f64 = 1e7;
/// The work for a reduced guide in place of a poor one, in a model with clocks.
pub const REDUCTION_WORK: f64 = 2e7;

// Plain simulation.

/// A path that may never end is given up after this many steps at first, and after so many times more if all are.
pub const FIRST_CUT: u64 = 1 << 22;
pub const CUT_GROWTH: u64 = 16;
/// The first warm-up that is tried lasts for this many steps, and a few more for each command.
pub const FIRST_WARM_UP: u64 = 100;
/// The window is this many times as long as the warm-up, which is then a small part of the work.
pub const WINDOW: f64 = 12.0;
/// A pilot may never see the model's slowest part move. The warm-up lasts this many times as long as that part, if that
/// takes no more steps than this.
pub const MEMORIES: f64 = 4.0;
pub const MOST_WARM_UP: f64 = 3e6;
/// The paths that show whether a warm-up suffices, and the windows of each.
pub const WARM_UP_PATHS: usize = 48;
pub const WARM_UP_WINDOWS: usize = 8;
/// The most work for finding the warm-up.
pub const WARM_UP_WORK: f64 = 1e8;

// Failure biasing.

/// The failures' share of each step, as usual in the literature.
pub const FAILURES_SHARE: f64 = 0.5;
/// A rare immediate choice is a failure too, so each gets at least an equal part of this share.
pub const IMMEDIATE_SHARE: f64 = 0.1;
/// Rates may lie further apart than a double can say.
pub const LARGEST_FACTOR: f64 = 1e300;

// The adaptive guide. Doubt and leak are shares of a region's chance.

/// Numerical work below this is not weighed against anything: compiling a pilot would cost nearly as much.
pub const CHEAP_GROWTH: u64 = 1 << 25;
/// A region with less doubt than this is as good as an interval of a thousand samples can show.
pub const NO_DOUBT: f64 = 0.001;
/// Splitting can live with this much doubt.
pub const ROUGH_DOUBT: f64 = 0.25;
/// With a larger leak, the known part of the answer would hide how poorly the rest is sampled.
pub const SMALL_LEAK: f64 = 0.05;
/// A region with a smaller leak is likely to settle soon, and may take this much numerical work to do so.
pub const PROMISING_LEAK: f64 = 0.5;
pub const SETTLING_WORK: u64 = 1 << 29;
/// A full region gets this many more rounds to exchange its states.
pub const ROUNDS_WHEN_FULL: usize = 10;
/// A region that has no room for so many states may know nothing of a variable, and so misjudge its own leak.
pub const FEWEST_STATES: usize = 100;
/// The share of the answer that the sum over dominant paths may leave to sampling.
pub const DOMINANT_ACCURACY: f64 = 1e-4;
/// With this, the interval of a thousand samples is about as wide as the doubt.
pub const SPREAD_PER_DOUBT: f64 = 16.0;
/// While a region is unsettled, a potential alone is tried too, for this many fits in each round.
pub const FITS: usize = 3;
/// So many fits come first in which variables that look alike are treated alike.
pub const TIED_FITS: usize = 6;
/// Each round grows the region by an eighth of the work so far, or more.
pub const MOST_ROUNDS: usize = 24;
/// A pilot's variance is believed if it rests on this many effective samples, and its mean if on that many.
pub const ENOUGH_EFFECTIVE: f64 = 100.0;
pub const FEWEST_EFFECTIVE: f64 = 8.0;
/// A pilot confirms the earlier ones unless its mean is larger by this factor.
pub const RISE: f64 = 1.15;

// Cross-entropy.

/// Each transition needs two registers, which all change in every step.
pub const MOST_FACTORS: usize = 256;
/// An iteration gains about a factor of 16, so this many reach 1e-57.
pub const MOST_ITERATIONS: usize = 48;
/// The iterations after the goal has come within reach.
pub const LAST_ITERATIONS: usize = 2;
/// The paths of an iteration, those that the factors are fitted to, and the fewest that will do.
pub const PATHS: usize = 1024;
pub const ELITE: usize = 64;
pub const LEAST_ELITE: usize = 12;
/// A transition is overlooked if it fires too seldom for a fit, and no path gives it this chance.
pub const OVERLOOKED: f64 = 0.1;
/// A path keeps this many of its records, and is given up after so many steps.
pub const MOST_RECORDS: usize = 32;
pub const LONGEST_ELITE: u64 = 1 << 22;

// Early delays.

/// A delay is long if it ends within the mission with less than this chance.
pub const LONG: f64 = 0.25;
/// Some paths keep each delay as it is, which bounds the weights.
pub const MOST_FORCED: f64 = 0.9;
/// The iterations, and the most paths, the most work and the fewest paths of each.
pub const EARLY_ITERATIONS: u64 = 4;
pub const EARLY_PATHS: usize = 2000;
pub const EARLY_WORK: f64 = 2e6;
pub const FEWEST_PATHS: usize = 16;
/// The share of an iteration's finding in the next one's chances.
pub const SMOOTHING: f64 = 0.7;

// Tilted delays.

/// With no more clocks than this, the method is a favourite.
pub const FEW_CLOCKS: usize = 6;
/// Only so many distributions are compared, to find the clocks that share one.
pub const MOST_GROUPS: usize = 64;
/// The most iterations, and the fits before the first offer.
pub const TILT_ITERATIONS: u32 = 12;
pub const FIRST_FITS: u32 = 3;
/// The paths of a first iteration, and the mean work that each may take.
pub const TILT_PATHS: usize = 2000;
pub const TILT_PATH_WORK: f64 = 400.0;
/// The share of a bin's count that goes to each neighbour.
pub const SPILL: f64 = 0.1;
/// The model's own distribution counts as so many draws.
pub const PRIOR_DRAWS: f64 = 4.0;
/// So many draws in a path come from anywhere in the tails.
pub const DEFENSIVE_DRAWS: f64 = 0.2;
