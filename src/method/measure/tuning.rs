//! The numbers that shape a change of measure.

/// A guide may shorten sojourns by as much as this many more jumps in the time that is left. More would let a rough
/// guide make weights vary wildly.
pub const MOST_HURRY: f64 = 64.0;
/// The same in a model with clocks, whose guide is rougher.
pub const MOST_HURRY_WITH_CLOCKS: f64 = 16.0;
/// A raised rate is halved whenever the raise was expected to cause this many jumps, and has caused none.
pub const PATIENCE: f64 = 1.0;
/// Up to this many transitions, constant factors are not worth an incremental kernel either.
pub const FEW_TRANSITIONS: usize = 32;

// The defensive mixture. Its shares are what a perfect guide loses, as relative variance.

/// The chance that a path runs plainly at first.
pub const PLAIN_SHARE: f64 = 0.1;
/// The steps in a whole path that are expected to be taken without regard to the guide.
pub const EXPLORING_SHARE: f64 = 0.1;
/// A plain path of fewer steps than this does not linger.
pub const LINGERING: f64 = 8.0;

// Tilts.

/// The bins on either side of the median, which reach a chance of 1e-31.
pub const RANKS: usize = 72;
