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
