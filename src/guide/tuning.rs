//! The tuning numbers of the guides. None can bias an estimate: they trade a guide's quality against its cost.
//!
//! Work is counted as [`Effort`](crate::numeric::Effort) counts it, in units of about a nanosecond. A pair is a least and
//! a greatest value, unless it says otherwise.

pub mod time {
    /// The last slice before a deadline, as a share of the time. Chances change fastest there.
    pub const FINEST_SLICE: f64 = 1.0 / 1024.0;
    /// The widest slice, as a share of the time. A guide is constant within one.
    pub const COARSEST_SLICE: f64 = 1.0 / 24.0;
    /// A slice as a share of the time left after it, so that a power of that time changes alike in each.
    pub const SLICE_GROWTH: f64 = 1.0 / 4.0;
    /// The same in discrete time. It is finer, since a single step can decide whether the goal is in reach.
    pub const STEP_GROWTH: f64 = 1.0 / 32.0;
    /// Entries of the table from a step to its slice, which should stay in the cache.
    pub const MOST_TICKS: f64 = 65536.0;
    /// Euler steps in a slice. A value travels one jump in each, and a stiff chain would ask for millions.
    pub const EULER_STEPS: (usize, usize) = (12, 256);
    /// The relative error of a truncated chain's solution. The guesses at its rim are far worse.
    pub const UNTIMED_ACCURACY: f64 = 1e-3;
}

pub mod orders {
    /// Walks that measure the rates. Only orders of magnitude are needed.
    pub const WALKS: usize = 32;
    /// Steps of each: enough to enable most repairs.
    pub const WALK_STEPS: usize = 48;
    /// The ratio of rates that parts two orders. Smaller ratios arise from mere numbers of components.
    pub const GAP: f64 = 4.0;
}

pub mod monolithic {
    /// Entries of the table of values, which then takes 16 MB.
    pub const MOST_ENTRIES: usize = 2_000_000;
    /// Slices of a time bound. Each costs a row of the table.
    pub const SLICES: usize = 32;
    /// The relative error of each slice. Levels of splitting lie factors apart.
    pub const SLICE_ACCURACY: f64 = 0.05;
    /// "Soon" is so many steps, and so many more for each on the shortest path, which leaves room for detours.
    pub const SOON: (f64, f64) = (20.0, 10.0);
    /// A horizon of this many times "soon" makes all states look alike, so the chance to win soon serves instead.
    pub const DISTANT: f64 = 20.0;
}

pub mod compositional {
    /// A part's least chance, so that a product of a few is still a number.
    pub const LEAST_CHANCE: f64 = 1e-120;
    /// Levels of a formula that are taken apart, so that the stack stays small.
    pub const DEEPEST: usize = 100;
    /// Entries of one part's table. A large model has hundreds of parts.
    pub const LARGEST_TABLE: usize = 4096;
    /// Operations of a condition that gets a local graph. It is interpreted in every state of that.
    pub const LARGEST_LOCAL: u32 = 2000;
    /// Operations of a `hold` that local graphs heed. It is projected anew for every part.
    pub const LARGEST_HOLD: u32 = 200;
    /// Visits to edges for one graph's equations: about a millisecond.
    pub const SOLVING_WORK: usize = 400_000;
    /// Sweeps over those equations. They are ordered from the goal outward, so a few give the right magnitude.
    pub const SWEEPS: (usize, usize) = (4, 500);
    /// The slow and the fast rate of a graph that has no known one. Only their ratio counts.
    pub const UNKNOWN_RATES: (f64, f64) = (0.1, 1.0);
    /// The rate of an instant edge, in fastest rates, so that it wins nearly every race.
    pub const INSTANT: f64 = 1e4;
    /// The deadline as a share of the quickest way to the goal, so that each step on it raises the chance.
    pub const DEADLINE_SHARE: f64 = 0.3;
    /// A state without chance gets this share of the least. The graph may be wrong, since its commands fire alone.
    pub const ZERO_SHARE: f64 = 0.1;
    /// Slices of a monitor's delay: finer than any levels.
    pub const WAITING_SLICES: u32 = 256;
    /// The logarithm gained with each, which makes the whole wait worth about a dozen levels.
    pub const WAITING_SLOPE: f64 = 0.05;
    /// Entries of a table of powers of 2, which should stay in the cache.
    pub const MOST_POWERS: f64 = 65_535.0;
    /// The greatest exponent in it, so that a product of ten does not overflow.
    pub const MOST_DOUBLINGS: f64 = 100.0;
    /// Operations for "k of n", which a kernel pays at every step.
    pub const MOST_OPERATIONS: usize = 20_000;
    /// More parts than this are counted even if their chances differ, for the same reason.
    pub const MANY_PARTS: usize = 32;
}

pub mod distance {
    /// The chance of a condition about which nothing is known: low enough to make a level.
    pub const UNKNOWN: f64 = 0.05;
    /// Steps into which a real distance is cut: finer than any levels.
    pub const REAL_STEPS: f64 = 256.0;
    /// The chance to cover all of it. Pilots place the levels, so it need only be rare.
    pub const REAL_CHANCE: f64 = 1e-6;
    /// Steps of a whole distance. Each is an entry of two tables.
    pub const MOST_STEPS: f64 = 20_000.0;
    /// The chance of one step. It must stay well below 1, or the guide would not rise.
    pub const STEP_CHANCES: (f64, f64) = (1e-6, 0.6);
    /// The same where the rates do not tell: about one level a step.
    pub const UNKNOWN_STEP: f64 = 0.3;
    /// Variables of one term whose commands are looked at. Each costs a substitution in the term.
    pub const MOST_VARIABLES: usize = 8;
}

pub mod paths {
    /// Types of component. A kernel looks up each one's table for every transition.
    pub const MOST_TYPES: usize = 256;
    /// States of one type's chain. Beyond that, coarser coordinates do nearly as well.
    pub const MOST_STATES: usize = 4096;
    /// Slots of a type's direct table, which is repeated for each slice.
    pub const MOST_SLOTS: usize = 16384;
    /// Work of one pass over the time, for all types together: a few milliseconds.
    pub const SWEEP_WORK: usize = 1 << 22;
    /// Below this chance, the types' chances are added, which errs by less than a percent.
    pub const RARE: f64 = 0.01;
    /// A state that a type's chain lacks gets this share of its least value, so that paths do not shun it.
    pub const UNKNOWN_SHARE: f64 = 1.0 / 16.0;
    /// Walks that measure how long a path lasts. The right magnitude is enough.
    pub const WALKS: usize = 64;
    /// Steps of all of them, since a path may never end.
    pub const WALK_STEPS: usize = 1 << 15;
}

pub mod zones {
    /// Zones. The construction need not end (Reijsbergen, section 7.6.1), and a kernel tests each zone.
    pub const MOST_ZONES: usize = 192;
    /// Work of all linear programs: about half a second.
    pub const MOST_WORK: usize = 1 << 29;
    /// Zones that are cut away in a row to show that a new one adds nothing. The work is exponential in this.
    pub const DEEPEST_COVER: usize = 8;
    /// Variables of the model. The tableau is dense.
    pub const MOST_VARIABLES: usize = 64;
    /// Polyhedra in a union. Leaving some out only makes distances too long.
    pub const MOST_PARTS: usize = 128;
    /// Levels of a condition, so that the stack stays small.
    pub const DEEPEST: usize = 64;
    /// Values of an update's step. Each becomes a firing of its own.
    pub const MOST_VALUES: f64 = 8.0;
    /// Stands for no bound on a variable. Larger numbers would cost the simplex method its accuracy.
    pub const FAR: f64 = 1e7;
}

pub mod region {
    /// States of a region. Its tables would miss the cache at every step beyond that.
    pub const MOST_STATES: usize = 1 << 21;
    /// Slots of the direct table that finds a state: a megabyte.
    pub const MOST_SLOTS: usize = 1 << 17;
    /// Work of one pass over the time. Each round takes two.
    pub const SWEEP_WORK: usize = 1 << 25;
    /// States of a first region that needs no path to the goal: enough for a first fit.
    pub const FIRST_STATES: usize = 64;
    /// States of the forward phase before walks take over, which find a far goal sooner.
    pub const CHEAP_STATES: usize = 1 << 13;
    /// States that a round adds at least, to be worth its fixed costs. A larger region doubles.
    pub const LEAST_GROWTH: usize = 128;
    /// The share of its states that a full region gives up in a round, so that it can still move.
    pub const RENEWED: f64 = 0.25;
    /// Trusts in the guide, each with the share of the room that it leaves to the next. The guide may overlook a route.
    pub const TRUSTS: [(f64, f64); 3] = [(1.0, 0.35), (0.6, 0.1), (0.0, 0.0)];
    /// A start without a value gets this share of the best start's, so that its exits count at all.
    pub const START_SHARE: f64 = 0.01;
    /// The share of the answer that the expected visits may leave out. They only rank states.
    pub const VISITS_ACCURACY: f64 = 1e-3;
    /// Exits that a path takes beyond what the guess asks for. One too many costs little; one too few hides its paths.
    pub const SPARE_EXITS: f64 = 0.2;
    /// The same for each exit that it asks for, since each spare one scales a weight.
    pub const MOST_BOOST: f64 = 3.0;
    /// The extra share of `++` paths that start by the roots of the weights, since a guess may be far too low.
    pub const DEFENSIVE_SHARE: f64 = 0.25;
}

pub mod archive {
    /// Alternatives of the goal whose distances are followed. Each is measured at every step.
    pub const MOST_ALTERNATIVES: usize = 16;
    /// Entries. With more, each would be tried too seldom.
    pub const MOST_ENTRIES: usize = 4096;
    /// Steps of all walks: a short look for other routes when one is known, and about a second when none is.
    pub const STEPS: (usize, usize) = (1 << 13, 1 << 21);
    /// Steps in a row that add nothing, after which a walk has most likely fallen back.
    pub const PATIENCE: usize = 48;
}

pub mod cycles {
    /// The chance from which a transition is of order zero.
    pub const LIKELY: f64 = 0.05;
    /// States of a cycle. Inverting its matrix takes the cube.
    pub const MOST_MEMBERS: usize = 64;
    /// The mean steps in a cycle from which a shortcut costs less than walking.
    pub const LONG_STAY: f64 = 16.0;
    /// Exits of all removed cycles. Each holds a whole state.
    pub const MOST_SHORTCUTS: usize = 1 << 16;
}

pub mod look_ahead {
    /// States that are expanded from each exit. A harmless detour is short.
    pub const VISITS: usize = 128;
    /// Solutions in a round. Each carries the values over one more detour.
    pub const SOLUTIONS: usize = 12;
    /// The least ratio of an exit. A look ahead is too short to believe in a greater loss.
    pub const LEAST_RATIO: f64 = 0.01;
}

pub mod potential {
    /// Features beside the variables. Each adds a look-up to the transitions that change it.
    pub const MOST_DERIVED: usize = 48;
    /// Operations of one, which a kernel evaluates for each of those transitions.
    pub const LARGEST_FEATURE: u32 = 256;
    /// Pieces of one feature's function. More would fit noise.
    pub const MOST_PIECES: usize = 16;
    /// Slopes of all features, unless each has just one. A fit takes the cube.
    pub const MOST_SLOPES: usize = 128;
    /// Features with one slope each, for the same reason.
    pub const MOST_FEATURES: usize = 512;
    /// Values of a feature. Each is an entry of its tables.
    pub const WIDEST_RANGE: usize = 16384;
    /// The greatest logarithm of a ratio, so that a product of two is still a number.
    pub const STEEPEST: f64 = 300.0;
    /// The least factor of a transition. A fit is too rough to rule one out.
    pub const LEAST_FACTOR: f64 = 0.02;
}

pub mod regression {
    /// Periods of a time bound with a fit each. A single slice has too few data.
    pub const PERIODS: usize = 8;
    /// The weight of a neighbouring period's data, so that a period without any has a fit too.
    pub const POOLING: f64 = 1e-3;
    /// The penalty on bends, as a share of the mean count. It decides only where data are scarce.
    pub const SMOOTHNESS: f64 = 3e-3;
    /// The same on slopes. It decides only between features that move together.
    pub const RIDGE: f64 = 1e-5;
}

pub mod learning {
    /// The weight of a region's own solution, as a share of that of paths, which see beyond it.
    pub const OWN_SHARE: f64 = 0.02;
    /// Newton steps of a fit to paths. The first is already close.
    pub const ROUNDS: usize = 6;
    /// The weight that earlier paths keep when new ones come. They followed a worse guide.
    pub const MEMORY: f64 = 0.4;
    /// The effective sample size to which weights are tempered. Fewer paths would decide everything.
    pub const LEAST_EFFECTIVE: f64 = 32.0;
    /// Paths whose steps are counted. Counting a step costs far more than taking it.
    pub const MOST_PATHS: f64 = 384.0;
    /// The ratio of one tempering power to the last: small steps lose little of the weights.
    pub const TEMPERING_FACTOR: f64 = 0.7;
    /// Powers that are tried. The last brings any two weights within a factor of 2.
    pub const TEMPERING_ROUNDS: i32 = 24;
}

pub mod reduced {
    /// The share by which a step may exceed the bound's inequality, which often holds with equality.
    pub const TOLERANCE: f64 = 1e-7;
    /// The share that is added to the bound on the weights, to cover those excesses along a path.
    pub const SLACK: f64 = 1e-3;
    /// The relative error of a solution that is to give a bound: well within the tolerance.
    pub const BOUND_ACCURACY: f64 = TOLERANCE / 4.0;
    /// The relative error of a solution that is only compared with others.
    pub const COARSE: f64 = 1e-2;
    /// A reduction whose answer is at most this many times a smaller one's has room for the paths that matter.
    pub const SETTLED: f64 = 1.2;
    /// Rounds of policy iteration over ranges of rates. Each is a full solution.
    pub const MOST_POLICIES: usize = 6;
    /// A state without chance gets this share of the least value, unless the zero is proven.
    pub const ZERO_SHARE: f64 = 1e-3;
    /// Slots of a direct table for each state. A sparser one would miss the cache more than a hash table.
    pub const SLOTS_PER_STATE: usize = 16;
    /// Slots of a table that fits in the cache however sparse it is.
    pub const SMALL_TABLE: usize = 1 << 16;
    /// The first ratio of neighbouring discounts. The best may be thousands of times the least.
    pub const DISCOUNT_FACTOR: f64 = 4.0;
    /// Rounds of that search. Each takes one or two solutions.
    pub const DISCOUNT_ROUNDS: usize = 24;
    /// The discount for a step of discrete time. Values of far states would underflow beyond it.
    pub const MOST_STEP_DISCOUNT: f64 = 8.0;
}

pub mod given {
    /// States of a full model whose mapping is checked state by state: about a second.
    pub const MOST_LISTED: usize = 1 << 20;
    /// Steps of the walks that check a larger one, and states searched behind zeros: small beside a run.
    pub const WALK_STEPS: usize = 1 << 15;
}

pub mod caps {
    /// Counters that are tried as the reservoir. Each costs a solution and a pilot.
    pub const MOST_RESERVOIRS: usize = 12;
    /// Counters in a sum. Even a cap of 1 gives 2 to that power of states.
    pub const LONGEST_SUM: usize = 64;
    /// The highest cap. The forecast grows without end once a cap no longer binds.
    pub const HIGHEST_CAP: f64 = 1e6;
    /// A lower cap as a share of a higher: far enough for the answers to differ if the cap binds.
    pub const SHRINKING: f64 = 0.7;
}

pub mod roles {
    /// Transitions of the model. The guide is compiled once for each, and reads all of them.
    pub const MOST_TRANSITIONS: usize = 160;
    /// Rounds of colour refinement. More would tell all the variables of a line apart.
    pub const ROUNDS: usize = 2;
    /// Combinations of a role's counts, which must be exact as one number.
    pub const MOST_CODES: f64 = 1e12;
}

pub mod symmetry {
    /// Transitions of the model. Each is renamed and compared several times.
    pub const MOST_TRANSITIONS: usize = 20_000;
    /// States of one process. With more, two are seldom in the same one, and counting saves little.
    pub const MOST_LOCAL_STATES: f64 = 512.0;
    /// Groups with which a process is compared, so that unlike processes cost linear time.
    pub const MOST_COMPARISONS: usize = 16;
    /// Occupancy vectors of a group. A rank must be exact in an `f64`, and so must the products on the way to it.
    pub const MOST_OCCUPANCIES: f64 = 1e12;
    /// Entries of one table of ranks, which should stay in the cache.
    pub const MOST_RANK_ENTRIES: usize = 1 << 14;
}

pub mod mesh {
    /// Long counters. A state has a corner for each subset of them.
    pub const MOST_COUNTERS: usize = 4;
    /// Values of a counter below which nearly all would be knots.
    pub const SHORTEST_COUNTER: f64 = 12.0;
    /// Values of a counter. Each is an entry of its tables.
    pub const LONGEST_COUNTER: f64 = 1e6;
    /// A counter without bounds is taken to stay within this many times the numbers that the property names.
    pub const REACH: f64 = 4.0;
    /// The ratio of one mesh's cells to the last's: small, so that the finest nearly fills its room.
    pub const REFINEMENT: f64 = 1.25;
    /// The cost of a state without a known corner, above the costliest. Paths avoid it, but may come there.
    pub const UNKNOWN_COST: f64 = 8.0;
    /// Rounds of policy iteration. It converges like Newton's method once it is close.
    pub const MOST_POLICIES: usize = 40;
    /// The change in every cost at which they end: a percent of a chance.
    pub const SETTLED: f64 = 0.01;
    /// The relative error of a cost. Costs run into the hundreds, and their differences count.
    pub const ACCURACY: f64 = 1e-6;
}

pub mod scaling {
    /// Tokens that move at once. Larger steps say little about single ones.
    pub const LARGEST_FACTOR: u32 = 64;
    /// Steps of the guided walks: about a hundred observations for each slope.
    pub const WALK_STEPS: usize = 20_000;
    /// The weight of a transition that is drawn evenly, in steps. Paths seldom take it, so its error costs less.
    pub const SIDE_WEIGHT: f64 = 0.1;
}
