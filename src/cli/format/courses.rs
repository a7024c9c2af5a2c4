//! What `seldom observe` found, as text with a plot, as JSON or as CSV.

use serde_json::{Map, Value, json};

use super::{csv, json as results, one_line};
use crate::cli::figures::{Rounded, count, significant};
use crate::model::number;
use crate::run::observe::{Bin, Course, CoursePoint, Observation};
use crate::run::{Message, Status, constants_text};

/// The size of a plot, and the length of a histogram's longest bar, in characters.
const PLOT_WIDTH: usize = 64;
const PLOT_HEIGHT: usize = 13;
const LONGEST_BAR: f64 = 40.0;

/// With fewer times, the table says it all.
const FEWEST_PLOTTED: usize = 3;

pub fn text(observation: &Observation, has_histograms: bool, is_first: bool) -> String {
    let mut lines = Vec::from_iter((!is_first).then(String::new));

    for course in &observation.courses {
        let title = format!(
            "{}   {}",
            one_line(&course.expression),
            constants_text(&observation.constants)
        );
        lines.push(title.trim_end().to_owned());
        lines.extend(plot(&course.points));
        lines.extend(aligned(&table(course, observation.confidence)));

        for point in course.points.iter().filter(|_| has_histograms) {
            lines.extend([String::new(), format!("  at {}", number(point.time))]);
            lines.extend(bars(&point.histogram));
        }
        lines.push(String::new());
    }

    lines.push(effort(observation));
    lines.join("\n") + "\n"
}

/// `2048 paths, 1.4e6 steps, 0.05 s, seed 1`
pub fn effort(observation: &Observation) -> String {
    format!(
        "{} paths, {} steps, {} s, seed {}{}",
        count(observation.samples),
        count(observation.steps),
        significant(observation.seconds, 2),
        observation.seed,
        if observation.status == Status::Stopped {
            ", stopped early"
        } else {
            ""
        }
    )
}

/// A row of headings, and one for each time.
pub fn table(course: &Course, confidence: f64) -> Vec<Vec<String>> {
    let interval = format!("{}% interval", number(100.0 * confidence));
    let headings = ["time", "mean", &interval, "sd", "5%", "median", "95%"];

    let row = |point: &CoursePoint| {
        let rounded = Rounded::new(Some(point.mean), point.interval);
        let mut cells = vec![number(point.time), rounded.estimate(), rounded.interval()];
        cells.push(significant(point.sd, 3));
        cells.extend(point.quantiles.map(short));
        cells
    };
    let headings = headings.map(String::from).to_vec();
    [headings]
        .into_iter()
        .chain(course.points.iter().map(row))
        .collect()
}

fn short(value: f64) -> String {
    if value.fract() == 0.0 {
        number(value)
    } else {
        significant(value, 4)
    }
}

fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();

    let cell = |(cell, width): (&String, &usize)| format!("  {cell:>width$}");
    rows.iter()
        .map(|row| row.iter().zip(&widths).map(cell).collect())
        .collect()
}

fn bars(histogram: &[Bin]) -> Vec<String> {
    let label = |bin: &Bin| match bin.low == bin.high {
        true => short(bin.low),
        false => format!("{}..{}", short(bin.low), short(bin.high)),
    };
    let cells = |bin| {
        vec![
            format!("  {}", label(bin)),
            format!("{:.1}%", 100.0 * bin.share),
        ]
    };
    let largest = histogram.iter().map(|bin| bin.share).fold(0.0, f64::max);

    let line = |(start, bin): (String, &Bin)| {
        let bar = "█".repeat((LONGEST_BAR * bin.share / largest).round() as usize);
        format!("{start}  {bar}").trim_end().to_owned()
    };
    let starts = aligned(&histogram.iter().map(cells).collect::<Vec<_>>());
    starts.into_iter().zip(histogram).map(line).collect()
}

/// The mean inside the band from the 5% to the 95% quantile, joined by straight lines.
fn plot(points: &[CoursePoint]) -> Vec<String> {
    let levels = |point: &CoursePoint| [point.quantiles[0], point.mean, point.quantiles[2]];
    let values = || points.iter().flat_map(levels);
    let (bottom, top) = (
        values().fold(f64::MAX, f64::min),
        values().fold(f64::MIN, f64::max),
    );
    if points.len() < FEWEST_PLOTTED || !(top - bottom).is_normal() {
        return Vec::new();
    }

    let (start, end) = (points[0].time, points[points.len() - 1].time);
    let column = |across: usize| {
        let time = start + (end - start) * (across as f64 / (PLOT_WIDTH - 1) as f64);
        let after = points
            .partition_point(|point| point.time < time)
            .clamp(1, points.len() - 1);
        let (left, right) = (&points[after - 1], &points[after]);

        let share = (time - left.time) / (right.time - left.time);
        [0, 1, 2].map(|level| {
            let value = levels(left)[level] + share * (levels(right)[level] - levels(left)[level]);
            ((value - bottom) / (top - bottom) * (PLOT_HEIGHT - 1) as f64).round() as usize
        })
    };
    let columns: Vec<[usize; 3]> = (0..PLOT_WIDTH).map(column).collect();

    let marks = [
        (0, bottom),
        (PLOT_HEIGHT / 2, bottom.midpoint(top)),
        (PLOT_HEIGHT - 1, top),
    ];
    let margin = marks
        .iter()
        .map(|(_, value)| short(*value).len())
        .max()
        .unwrap_or(0)
        + 2;
    let line = |row: usize| {
        let cell = |&[low, mean, high]: &[usize; 3]| match row {
            _ if row == mean => '•',
            _ if (low..=high).contains(&row) => '░',
            _ => ' ',
        };
        let mark = marks.iter().find(|(at, _)| *at == row);
        let (label, axis) = mark.map_or((String::new(), '│'), |(_, value)| (short(*value), '┤'));
        let cells: String = columns.iter().map(cell).collect();
        format!("{label:>margin$} {axis}{cells}")
            .trim_end()
            .to_owned()
    };

    let (first, last) = (short(start), short(end));
    let between = PLOT_WIDTH.saturating_sub(first.len() + last.len());
    let mut lines: Vec<String> = (0..PLOT_HEIGHT).rev().map(line).collect();
    lines.extend([
        format!("{:margin$} └{}", "", "─".repeat(PLOT_WIDTH)),
        format!(
            "{:margin$}  {first}{:^between$}{last}",
            "", "• mean   ░ 5% to 95% of the paths"
        ),
        String::new(),
    ]);
    lines
}

pub fn json(observations: &[Observation], has_histograms: bool, messages: &[Message]) -> String {
    let mut rows = Vec::new();
    for observation in observations {
        for (course, point) in points(observation) {
            let mut row = json_row(observation, course, point);
            if has_histograms {
                let bin = |bin: &Bin| json!({"low": bin.low, "high": bin.high, "share": bin.share});
                row["histogram"] = point.histogram.iter().map(bin).collect();
            }
            rows.push(row);
        }
    }

    let run = |observation: &Observation| {
        json!({
            "constants": results::constants(&observation.constants),
            "status": observation.status,
            "confidence": observation.confidence,
            "samples": observation.samples,
            "steps": observation.steps,
            "seed": observation.seed,
            "seconds": (observation.seconds * 1e4).round() / 1e4,
        })
    };
    let list =
        |values: Vec<Value>| Vec::from_iter(values.iter().map(Value::to_string)).join(",\n  ");
    format!(
        "{{\"format\": 1,\n \"courses\": [{}],\n \"runs\": [{}],\n \"diagnostics\": [{}]}}\n",
        list(rows),
        list(observations.iter().map(run).collect()),
        list(messages.iter().map(results::diagnostic).collect())
    )
}

fn json_row(observation: &Observation, course: &Course, point: &CoursePoint) -> Value {
    let levels = CoursePoint::LEVELS.iter().map(usize::to_string);
    let quantiles: Map<String, Value> = levels.zip(point.quantiles.map(results::real)).collect();

    json!({
        "expression": course.expression,
        "constants": results::constants(&observation.constants),
        "time": point.time,
        "mean": point.mean,
        "interval": [results::real(point.interval.low), results::real(point.interval.high)],
        "sd": point.sd,
        "quantiles": quantiles,
    })
}

/// A row for each expression and time, or with histograms one for each bin.
pub fn csv(observation: &Observation, has_histograms: bool, is_first: bool) -> String {
    const STATISTICS: [&str; 8] = ["time", "mean", "low", "high", "sd", "q5", "q50", "q95"];
    const BINS: [&str; 3] = ["bin_low", "bin_high", "share"];

    let mut text = String::new();
    if is_first {
        let own = [&["expression"][..], &STATISTICS, &BINS].concat();
        let constants = observation
            .constants
            .iter()
            .map(|(name, _)| csv::heading(name, &own));
        let after = STATISTICS
            .iter()
            .chain(BINS.iter().filter(|_| has_histograms));
        let headings = ["expression".to_owned()].into_iter().chain(constants);
        text += &csv::row(headings.chain(after.map(|it| it.to_string())));
    }

    for (course, point) in points(observation) {
        let mut cells = vec![csv::text(&course.expression)];
        cells.extend(
            observation
                .constants
                .iter()
                .map(|(_, value)| csv::setting(value)),
        );
        let numbers = [
            point.time,
            point.mean,
            point.interval.low,
            point.interval.high,
            point.sd,
        ];
        cells.extend(numbers.into_iter().chain(point.quantiles).map(csv::real));

        if !has_histograms {
            text += &csv::row(cells);
            continue;
        }
        for bin in &point.histogram {
            text += &csv::row(
                cells
                    .iter()
                    .cloned()
                    .chain([bin.low, bin.high, bin.share].map(csv::real)),
            );
        }
    }
    text
}

fn points(observation: &Observation) -> impl Iterator<Item = (&Course, &CoursePoint)> {
    let courses = observation.courses.iter();
    courses.flat_map(|course| course.points.iter().map(move |point| (course, point)))
}
