//! A change of measure can hide a few percent of the answer in weights too rare to have shown, however small its
//! variance looks. So its interval keeps a margin. Margins are shares of the mean.

use super::{Conclusion, Interval, Precision};

/// While a run has taken less work than this, it aims at this share of the width that was asked for.
pub const CHEAP_WORK: f64 = 8e6;
pub const SHARE_WHILE_CHEAP: f64 = 1.0 / 3.0;

/// A verdict has no width to spare, so it keeps this margin, and only while the run is cheap.
pub const FOR_A_VERDICT: f64 = 0.05;

/// A margin fills this much of the width, so that rounding cannot exceed it.
const FILL: f64 = 0.99;

/// A generous absolute width does not make the margin more than this.
const WIDEST: f64 = 0.1;

/// The margin that fills the width that `precision` allows around `mean`.
pub fn filling(precision: Precision, mean: f64) -> f64 {
    FILL * (precision.allowed(mean) / mean.abs()).min(precision.relative.unwrap_or(0.0).max(WIDEST))
}

/// Adds to both ends what an interval around `mean` lacks of the margin.
pub fn widened(interval: Interval, mean: f64, margin: f64) -> Interval {
    let lack = (margin * mean.abs() - interval.half_width()).max(0.0);
    Interval::new(interval.low - lack, interval.high + lack)
}

/// For arithmetic on results: the conclusion with the largest margin for its parts that leaves it precise enough.
pub fn with_largest_margin<E>(
    precision: Precision,
    with: impl Fn(f64) -> Result<Conclusion, E>,
) -> Result<Conclusion, E> {
    let (mut fitting, mut too_wide) = (0.0, FILL * precision.relative.unwrap_or(WIDEST));
    for _ in 0..10 {
        let margin = f64::midpoint(fitting, too_wide);
        if with(margin)?.is_within(precision, FILL) {
            fitting = margin;
        } else {
            too_wide = margin;
        }
    }
    with(fitting)
}
