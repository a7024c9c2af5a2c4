//! The numbers that steer splitting. Work is in steps of a small model, about 10 ns each.

// The long run.

/// A warm-up lasts for this many steps at least, and for this many times the model's longest memory.
pub const WARM_UP: u64 = 3000;
pub const MEMORIES: f64 = 20.0;

// The importance function.

/// Work below this is not worth a better guide.
pub const LITTLE_WORK: f64 = 2e6;
/// A model whose variables have no more combinations than this is solved at once.
pub const FEW_STATES: f64 = 20_000.0;
/// One with more than this seldom has few enough states.
pub const HOPELESS_STATES: f64 = 1e9;
/// No larger graph is solved unless the user asks.
pub const MANY_STATES: usize = 300_000;
/// The most work that any one survey or solution takes.
pub const LONGEST_SURVEY: f64 = 4e8;
/// A chance that needs no splitting.
pub const COMMON: f64 = 0.05;
/// A solved chance moves a little with every variable. A survey that climbed by smaller factors than this would spend
/// its paths on a side road, and never see the one unlikely step that the answer comes from.
pub const SOLVED_RISE: f64 = 1.5;
/// For a second survey, if the first took a side road all the same.
pub const STEEP_RISE: f64 = 30.0;
/// The most corrections to a guide. Each has to save this share of the work for the next to be tried.
pub const CORRECTIONS: u64 = 4;
pub const LEAST_SAVING: f64 = 0.3;
/// How many thresholds on a correction counts a path's descendants.
pub const LOOKAHEAD: usize = 3;
/// An effect counts if it is this many standard errors from zero.
pub const CLEAR: f64 = 3.0;
/// The most numbers that the regression holds, and the most entries in one variable's table.
pub const MOST_NUMBERS: usize = 2_000_000;
pub const TABLE: f64 = 256.0;

// The survey.

/// The crossings of a threshold for each crossing of the one below that the survey aims at.
pub const PASSING: f64 = 0.3;
/// So many excursions of a stage should cross the next threshold, which fixes their share to 15%.
pub const SUCCESSES: usize = 40;
/// A stage that has taken more steps than this makes do with fewer.
pub const COSTLY: u64 = 100_000;
/// A stage that has taken so many steps in vain is the last.
pub const MOST_IN_VAIN: u64 = 40_000_000;
/// The excursions of a stage that can hardly matter.
pub const FEW_EXCURSIONS: f64 = 200.0;
/// The states that are kept at each threshold.
pub const POOL: usize = 128;
/// More stages would lead below the smallest double.
pub const MOST_STAGES: usize = 2000;

// Thresholds.

/// A threshold that would split less than this is not worth its cost.
pub const LEAST_FACTOR: f64 = 1.5;
/// A larger factor is spread over several thresholds of about this one.
pub const USUAL_FACTOR: f64 = 3.5;
/// Copying a path costs this much work, and so much more for each byte.
pub const COPYING: f64 = 1.0;
pub const COPYING_A_BYTE: f64 = 0.002;

// RESTART.

/// A retrial lives on through thresholds whose factors multiply to this much.
pub const PROLONGING: f64 = 7.0;
/// A tree is thinned once it has taken this many steps, or a thousand times the usual.
pub const LARGE_TREE: f64 = 2e7;
/// Until it is this many times larger still, each split keeps about one retrial or more.
pub const PATIENCE: f64 = 8.0;

// Fixed effort.

/// A path plays roulette once its chance has fallen by this factor.
pub const TOLERATED_FALL: f64 = 3.0;
/// So much effort goes by the starts' weights alone, lest a guide that overrates some of them starve the others.
pub const UNGUIDED_SHARE: f64 = 0.1;
