//! The results of observing a model.

use crate::run::Status;
use crate::stats::Interval;

/// A histogram has no more bins, so that it fits a screen.
const MOST_BINS: f64 = 20.0;

/// How some expressions develop over time, for one value of each constant. All of it comes from the same paths.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// The constants that were set from outside the model, each with its value as text.
    pub constants: Vec<(String, String)>,
    /// One for each expression, or none if the run was stopped before any path was complete.
    pub courses: Vec<Course>,
    /// Whether the run reached its end.
    pub status: Status,
    /// How often the interval of one mean holds the true value, in the limit of many paths.
    pub confidence: f64,
    /// The number of paths.
    pub samples: u64,
    /// The steps of all paths.
    pub steps: u64,
    /// Repeats the run.
    pub seed: u64,
    /// The time that the run took.
    pub seconds: f64,
}

/// How one expression develops over time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Course {
    /// As it was written.
    pub expression: String,
    /// In the order of their times.
    pub points: Vec<CoursePoint>,
}

/// The distribution of an expression at one time. A condition counts as 1 or 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CoursePoint {
    /// The time of the model, or in a `dtmc` the number of steps.
    pub time: f64,
    /// The mean over the paths.
    pub mean: f64,
    /// Where the true mean lies.
    pub interval: Interval,
    /// The standard deviation of the values.
    pub sd: f64,
    /// The least values that 5%, 50% and 95% of the paths do not exceed.
    pub quantiles: [f64; 3],
    /// Bins of one width, from the least value seen to the greatest.
    pub histogram: Vec<Bin>,
}

/// A part of a histogram.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bin {
    /// The least value in the bin.
    pub low: f64,
    /// For whole numbers, the greatest value in the bin. Otherwise, where the next one starts.
    pub high: f64,
    /// The share of the paths.
    pub share: f64,
}

impl CoursePoint {
    /// The levels of `quantiles`, in percent.
    pub const LEVELS: [usize; 3] = [5, 50, 95];

    /// There must be a value.
    pub(super) fn new(
        time: f64,
        mean: f64,
        interval: Interval,
        sd: f64,
        values: &mut [f64],
    ) -> Self {
        values.sort_unstable_by(f64::total_cmp);

        Self {
            time,
            mean,
            interval,
            sd,
            quantiles: Self::LEVELS.map(|level| values[(values.len() * level).div_ceil(100) - 1]),
            histogram: histogram(values),
        }
    }
}

fn histogram(sorted: &[f64]) -> Vec<Bin> {
    let (least, reach) = (sorted[0], sorted[sorted.len() - 1] - sorted[0]);
    let is_whole = sorted.iter().all(|value| value.fract() == 0.0);

    // The gap is that between the end of one bin and the start of the next.
    let (width, count, gap) = if is_whole {
        let width = ((reach + 1.0) / MOST_BINS).ceil();
        (width, ((reach + 1.0) / width).ceil(), 1.0)
    } else {
        (
            reach / MOST_BINS,
            if reach > 0.0 { MOST_BINS } else { 1.0 },
            0.0,
        )
    };

    let count = count as usize;
    let start = |bin: usize| least + bin as f64 * width;
    let before = |bin: usize| match bin == count {
        true => sorted.len(),
        false => sorted.partition_point(|value| *value < start(bin)),
    };
    let bin = |bin: usize| Bin {
        low: start(bin),
        high: start(bin + 1) - gap,
        share: (before(bin + 1) - before(bin)) as f64 / sorted.len() as f64,
    };
    (0..count).map(bin).collect()
}
