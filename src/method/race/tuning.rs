//! The numbers that steer the race. Work is in steps of a small model, about 10 ns each.

// The opening.

/// The solver's work before any sample is drawn. It settles the small models, which most users start with.
pub const FIRST_SOLVE: f64 = 4e6;
/// It gets so much more for each command. Its rivals take about as long to compile one, and cannot be paused in that.
pub const FOR_A_COMMAND: f64 = 2e4;
/// The work in which plain simulation has to make its first offer, before its rivals start.
pub const FIRST_GLANCE: f64 = 1e7;
/// Plain simulation that needs less work than this gets no rival: preparing one would take as long.
pub const EASY: f64 = 1.2e7;

// Turns.

/// This many entrants work side by side. It is fixed, since the choice may not depend on the cores.
pub const LANES: usize = 2;
/// The least work in a turn, which keeps the threads' handshakes negligible.
pub const SHORTEST_TURN: f64 = 1e6;
/// A longer turn is this share of all the work so far, so the race overshoots its budget by about twice as much.
pub const TURN_SHARE: f64 = 1.0 / 16.0;
/// The work that a typical method takes to its first offer. Claims count from here, so that priors order the start.
pub const FIRST_OFFER: f64 = 3e6;
/// An entrant without a sound pilot keeps this share of its promise each time that its work has tripled.
pub const FADING: f64 = 0.7;
/// No turn is given whose claim is more than this many times the budget.
pub const LONGEST_ODDS: f64 = 1.5;

// The budget.

/// The search for a better method may take this share of the work that the leader needs.
pub const SEARCH_SHARE: f64 = 0.4;
/// So much more work goes into finding a second opinion,
pub const FOR_A_WITNESS: f64 = 2.5e7;
/// into settling one that disagrees,
pub const FOR_A_DISPUTE: f64 = 3e8;
/// and into confirming or replacing a leader that is in doubt.
pub const FOR_A_SUSPECT: f64 = 2e9;
/// The race ends after this much work, or this share of the time limit, so that a run is left to give a bound.
pub const MOST_WORK: f64 = 1e10;
pub const MOST_TIME: f64 = 0.6;
/// The default may take this much longer than the solver would, whatever that needs.
pub const UNNOTICED: f64 = 3e7;
/// A run that takes less work than this is as good as instant.
pub const LITTLE_WORK: f64 = 4e6;

// Pilots.

/// The least work of a pilot. Compiling a kernel costs nearly as much.
pub const FIRST_PILOT: f64 = 1.5e6;
/// The same for unweighted samples, which hide nothing that a longer pilot would show.
pub const FIRST_PLAIN_PILOT: f64 = 6e5;
/// A later pilot takes this share of its entrant's work so far.
pub const PILOT_SHARE: f64 = 0.125;
/// A pilot ends early with so many effective samples, which fix its mean to 5%,
pub const PLENTY: f64 = 400.0;
/// or, if it is a first one, with so many hits, which show that its weights are uneven.
pub const MOST_HITS: u64 = 2048;
/// But weighted samples first get this much work, in which a rare weight could show.
pub const LEAST_PILOT: f64 = 3e5;
/// The effective samples on which a pilot's variance is believed. Weights are skewed, so they need more.
pub const BELIEVED_PLAIN: f64 = 10.0;
pub const BELIEVED_WEIGHTED: f64 = 25.0;
/// A verdict is taken to need no finer relative precision than this.
pub const NEAREST_THRESHOLD: f64 = 0.01;

// Comparing pilots.

/// A finite-sample guarantee is worth this factor in work, and so is each doubt that is not there.
pub const WORTH_OF_A_GUARANTEE: f64 = 3.0;
pub const WORTH_OF_TRUST: f64 = 4.0;
/// A method's earlier offer has to be cheaper by this factor. A short pilot flatters a poor guide.
pub const WORTH_OF_A_LATER_OFFER: f64 = 1.5;
/// A pilot with a larger relative standard error is too vague to confirm another.
pub const VAGUEST_WITNESS: f64 = 0.25;
/// The gaps between two estimates, in standard errors, that call for more samples (1 in 100 by chance) and that settle
/// the matter (1 in 10,000).
pub const DOUBTFUL: f64 = 2.4;
pub const CONCLUSIVE: f64 = 3.7;
/// Weights are uneven if so many samples are worth less than one of equal weight.
pub const UNEVEN: f64 = 4.0;
/// A stratum that is smaller than the others by more than this factor needs less precision.
pub const MINOR_STRATUM: f64 = 10.0;

// Fallbacks.

/// A runner-up that needs this many times the winner's work is no fallback.
pub const SLOWEST_FALLBACK: f64 = 300.0;
/// The work for preparing the winner's method again, after its samples have failed their health check.
pub const RETRY_WORK: f64 = 1e9;
