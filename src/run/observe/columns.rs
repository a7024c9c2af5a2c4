//! What is known of each expression at each time, and when that is enough.

use super::Readings;
use super::course::{Course, CoursePoint};
use super::paths::Drawn;
use crate::halt::Halt;
use crate::model::Expr;
use crate::run::Options;
use crate::run::codes::NOT_A_NUMBER;
use crate::source::Diagnostic;
use crate::stats::{
    Affine, Aim, Draws, Estimator, Evidence, Goal, Interval, Nature, Precision, Range, Tally,
};

/// In paths. With so many, the 5% quantile lies between the true 4% and 6% ones nineteen times in twenty.
const FEWEST_PATHS: u64 = 2_000;

/// In paths. An expression that was 0 on all of them is too rare for plain paths.
const MOST_SILENT_PATHS: u64 = 100_000;

/// A mean is as precise as it need be if it would be so at this share of the largest mean of its course. Otherwise one
/// that passes through 0, or dies out, would never let the run end.
const LEAST_SHARE: f64 = 0.1;

/// The values that are kept for quantiles and histograms, of all columns together. They take 64 MB.
const MOST_KEPT: usize = 8_000_000;

/// One batch, summed up by the thread that drew it.
pub struct Summary {
    tallies: Vec<Tally>,
    /// Empty once enough are kept.
    values: Vec<Vec<f64>>,
}

impl Summary {
    pub fn of(drawn: Drawn, natures: &[Nature], keeps_values: bool) -> Result<Self, Halt> {
        let tally = |(values, nature): (&Vec<f64>, &Nature)| {
            let draws = Draws {
                values,
                steps: drawn.steps,
                ..Draws::default()
            };
            Tally::of(draws, nature).filter(|tally| tally.infinite == 0)
        };

        let tallies: Option<Vec<Tally>> = drawn.columns.iter().zip(natures).map(tally).collect();
        let too_large =
            || Diagnostic::new(NOT_A_NUMBER, "an observed value is too large to be summed");
        Ok(Self {
            tallies: tallies.ok_or_else(too_large)?,
            values: if keeps_values {
                drawn.columns
            } else {
                Vec::new()
            },
        })
    }
}

struct Column {
    nature: Nature,
    estimator: Estimator,
    /// The values on the first paths.
    kept: Vec<f64>,
}

/// For each expression and time, with the time changing fastest.
pub struct Columns {
    all: Vec<Column>,
    times: usize,
    precision: Precision,
}

impl Columns {
    pub fn new(values: &[Expr], times: usize, options: &Options) -> Self {
        let goal = Goal {
            aim: Aim::Open {
                for_a_verdict: false,
            },
            alpha: 1.0 - options.confidence,
            interval: None,
        };

        let column = |value: &Expr| {
            let nature = Nature {
                has_rare_denominator: false,
                range: Range::Unbounded,
                weighted: false,
                ratio: false,
                hits_as_often: true,
                least_spread: 0.0,
                rare_steps: Default::default(),
                map: Affine::IDENTITY,
                limits: Interval::new(value.bounds().low, value.bounds().high),
                cost: 1.0,
            };
            let estimator = Estimator::new(nature, goal, Evidence::default());
            Column {
                nature,
                estimator: estimator.expect("only a named interval or a test can be refused"),
                kept: Vec::new(),
            }
        };

        let each_time = values
            .iter()
            .flat_map(|value| std::iter::repeat_n(value, times));
        Self {
            all: each_time.map(column).collect(),
            times,
            precision: options.precision(),
        }
    }

    pub fn natures(&self) -> Vec<Nature> {
        self.all.iter().map(|column| column.nature).collect()
    }

    /// In paths.
    pub fn most_kept(&self) -> usize {
        MOST_KEPT / self.all.len()
    }

    pub fn paths(&self) -> u64 {
        self.all[0].estimator.tally().samples()
    }

    pub fn steps(&self) -> u64 {
        self.all[0].estimator.tally().steps
    }

    /// Takes the next batch, and says whether all means are precise enough.
    pub fn absorb(&mut self, summary: Summary) -> bool {
        for (column, tally) in self.all.iter_mut().zip(&summary.tallies) {
            column.estimator.absorb(tally);
        }

        let most = self.most_kept();
        for (column, values) in self.all.iter_mut().zip(summary.values) {
            let room = most - column.kept.len();
            column.kept.extend(values.into_iter().take(room));
        }

        self.precision.asks_for_a_width()
            && self.paths() >= FEWEST_PATHS
            && self
                .all
                .chunks(self.times)
                .all(|course| self.is_precise(course))
    }

    fn is_precise(&self, course: &[Column]) -> bool {
        let size = |column: &Column| column.estimator.tally().values.mean.abs();
        let largest = course.iter().map(size).fold(0.0, f64::max);
        if largest == 0.0 && self.paths() >= MOST_SILENT_PATHS {
            return true;
        }

        let extremes = course.iter().map(|column| column.estimator.tally().values);
        let furthest = extremes.fold(0.0, |most, it| it.greatest.max(-it.least).max(most));

        course.iter().all(|column| {
            let allowed = self
                .precision
                .allowed(size(column).max(LEAST_SHARE * largest));
            let reach = column.estimator.conclusion().interval.half_width();

            // Without a hit, the interval allows for unseen values of size 1, and the course's may all be far smaller.
            let is_scaled = column.estimator.tally().hits == 0 && furthest > 0.0;
            reach * if is_scaled { furthest.min(1.0) } else { 1.0 } <= allowed
        })
    }

    /// None without a path.
    pub fn courses(mut self, request: &Readings) -> Vec<Course> {
        let point = |(column, &time): (&mut Column, &f64)| {
            let (interval, tally) = (
                column.estimator.conclusion().interval,
                column.estimator.tally(),
            );
            let freedom = tally.samples().saturating_sub(1).max(1) as f64;
            let sd = tally.values.spread / freedom.sqrt();
            CoursePoint::new(time, tally.values.mean, interval, sd, &mut column.kept)
        };

        let has_paths = self.paths() > 0;
        let columns = self.all.chunks_mut(self.times).filter(|_| has_paths);
        let course = |(columns, expression): (&mut [Column], &String)| Course {
            expression: expression.clone(),
            points: columns.iter_mut().zip(&request.times).map(point).collect(),
        };
        columns.zip(&request.expressions).map(course).collect()
    }
}
