//! The report's part on how an expression develops over time.

use serde::Serialize;

use super::axis::Axis;
use super::figures::{Figure, figure};
use super::plot::{self, Point};
use crate::cli::courses::{effort, table};
use crate::model::number;
use crate::run::constants_text;
use crate::run::observe::{Course, CoursePoint, Observation};

/// Of more times, evenly spread ones show their histograms.
const MOST_HISTOGRAMS: usize = 6;

#[derive(Serialize)]
pub struct CourseChapter {
    expression: String,
    constants: String,
    effort: String,
    figures: Vec<Figure>,
    /// The first holds the headings.
    rows: Vec<Vec<String>>,
}

impl CourseChapter {
    pub fn all(observations: &[Observation], has_histograms: bool) -> Vec<Self> {
        let of = |observation: &Observation, course: &Course| {
            let stride = course.points.len().div_ceil(MOST_HISTOGRAMS);
            let shown = course.points.iter().rev().step_by(stride).rev();
            let histograms = shown
                .filter(|_| has_histograms)
                .filter_map(|it| histogram(course, it));

            Self {
                expression: course.expression.clone(),
                constants: constants_text(&observation.constants),
                effort: effort(observation),
                figures: band(course).into_iter().chain(histograms).collect(),
                rows: table(course, observation.confidence),
            }
        };

        let each = observations.iter();
        each.flat_map(|it| it.courses.iter().map(|course| of(it, course)))
            .collect()
    }
}

fn band(course: &Course) -> Option<Figure> {
    let point = |point: &CoursePoint| Point {
        x: point.time,
        estimate: point.mean,
        low: point.quantiles[0],
        high: point.quantiles[2],
    };
    let points: Vec<Point> = course.points.iter().map(point).collect();

    let x = Axis::linear(points.iter().map(|point| point.x)).filter(|_| points.len() > 1)?;
    let y = Axis::linear(points.iter().flat_map(Point::values))?;
    let title = "The mean, and from 5% to 95% of the paths";
    Some(figure(
        "course",
        title,
        "",
        plot::band(&points, &x, &y, "time")?,
    ))
}

fn histogram(course: &Course, point: &CoursePoint) -> Option<Figure> {
    // A bar for whole numbers reaches halfway to its neighbours.
    let reach = match &point.histogram[..] {
        [first, second, ..] => (second.low - first.high) / 2.0,
        _ => 0.5,
    };
    let bins = point.histogram.iter();
    let bars: Vec<_> = bins
        .map(|bin| (bin.low - reach..bin.high + reach, bin.share))
        .collect();

    let x = Axis::linear(bars.iter().flat_map(|(range, _)| [range.start, range.end]))?;
    let y = Axis::linear(bars.iter().map(|(_, share)| *share).chain([0.0]))?;
    let svg = plot::bars(&bars, &x, &y, &course.expression)?;
    Some(figure(
        "histogram",
        "The share of the paths",
        &format!("time {}", number(point.time)),
        svg,
    ))
}
