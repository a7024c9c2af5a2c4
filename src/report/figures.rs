//! What each figure of the report shows.

use serde::Serialize;

use super::axis::Axis;
use super::plot::{self, Point};
use crate::model::{Model, Time};
use crate::run::{Outcome, constants_text};
use crate::trace::Story;

/// A path is shown by this many variables, and each by this many changes.
const MOST_VARIABLES: usize = 8;
const MOST_CHANGES: usize = 2000;

#[derive(Serialize)]
pub struct Figure {
    /// Names the kind of figure for the style sheet.
    kind: &'static str,
    title: String,
    /// The only part of the page that is not escaped. The plotting crate escapes the text inside.
    svg: String,
    /// Colours and what they stand for.
    legend: Vec<(String, String)>,
    note: &'static str,
}

pub fn figure(kind: &'static str, title: &str, point: &str, svg: String) -> Figure {
    let title = if point.is_empty() {
        title.to_owned()
    } else {
        format!("{title}, at {point}")
    };
    Figure {
        kind,
        title,
        svg,
        legend: Vec::new(),
        note: "",
    }
}

/// The numeric constant with the most values goes along the axis, and each setting of the others gives a line.
pub fn sweep(outcomes: &[Outcome]) -> Option<Figure> {
    let first = &outcomes.first()?.constants;
    let value =
        |outcome: &Outcome, index: usize| outcome.constants.get(index)?.1.parse::<f64>().ok();
    let distinct = |index: usize| {
        let texts = outcomes
            .iter()
            .filter_map(|outcome| outcome.constants.get(index));
        texts.collect::<std::collections::HashSet<_>>().len()
    };
    let swept: Vec<usize> = (0..first.len())
        .filter(|&index| distinct(index) > 1)
        .collect();
    let numeric = swept
        .iter()
        .copied()
        .filter(|&index| value(&outcomes[0], index).is_some());
    let along = numeric.max_by_key(|&index| distinct(index))?;
    let (mut names, mut series) = (Vec::<String>::new(), Vec::<Vec<Point>>::new());
    for outcome in outcomes.iter().filter(|outcome| outcome.has_value) {
        let (Some(x), Some(estimate)) = (value(outcome, along), outcome.estimate) else {
            continue;
        };
        let others = swept
            .iter()
            .filter(|&&index| index != along)
            .filter_map(|&index| outcome.constants.get(index));
        let name = constants_text(&others.cloned().collect::<Vec<_>>());
        let line = names
            .iter()
            .position(|known| *known == name)
            .unwrap_or_else(|| {
                names.push(name);
                series.push(Vec::new());
                names.len() - 1
            });
        series[line].push(Point {
            x,
            estimate,
            low: outcome.interval.low,
            high: outcome.interval.high,
        });
    }
    series
        .iter_mut()
        .for_each(|points| points.sort_by(|a, b| a.x.total_cmp(&b.x)));
    let has_bound = series
        .iter()
        .flatten()
        .any(|point| point.estimate == 0.0 && point.high > 0.0);
    let named = names
        .into_iter()
        .enumerate()
        .filter(|(_, name)| !name.is_empty());
    Some(Figure {
        legend: named
            .map(|(line, name)| (plot::colour(line), name))
            .collect(),
        note: if has_bound {
            "A triangle is an upper bound, where no sample reached the goal."
        } else {
            ""
        },
        ..figure(
            "sweep",
            "The results with their intervals",
            "",
            plot::sweep(&series, &first[along].0)?,
        )
    })
}

pub fn narrowing(outcome: &Outcome, point: &str) -> Option<Figure> {
    // The bounds before the first hit would dwarf all that follows.
    let first_hit = outcome
        .figures
        .history
        .iter()
        .position(|snapshot| snapshot.estimate != 0.0)
        .unwrap_or(0);
    let snapshots = outcome.figures.history[first_hit..]
        .iter()
        .filter(|snapshot| snapshot.samples > 0);
    let history: Vec<Point> = snapshots
        .map(|then| Point {
            x: then.samples as f64,
            estimate: then.estimate,
            low: then.low,
            high: then.high,
        })
        .collect();
    let svg = plot::narrowing(&history, "samples").filter(|_| history.len() > 1)?;
    Some(figure(
        "narrowing",
        "The interval as samples came in",
        point,
        svg,
    ))
}

pub fn levels(outcome: &Outcome, point: &str) -> Option<Figure> {
    let reached = outcome.figures.levels.iter().scan(1.0, |reached, chance| {
        *reached *= chance;
        Some(*reached)
    });
    let bars: Vec<_> = (1..)
        .map(f64::from)
        .zip(reached)
        .map(|(level, chance)| (level - 0.4..level + 0.4, chance))
        .collect();
    let x = Axis::whole(bars.iter().flat_map(|(range, _)| [range.start, range.end]))?;
    let y = Axis::logarithmic(bars.iter().flat_map(|&(_, chance)| [chance / 2.0, 1.0]))?;
    Some(figure(
        "levels",
        "The chance of passing each level",
        point,
        plot::bars(&bars, &x, &y, "level")?,
    ))
}

pub fn weights(outcome: &Outcome, point: &str) -> Option<Figure> {
    let bars: Vec<_> = outcome
        .figures
        .weights
        .iter()
        .map(|&(from, count)| (from..2.0 * from, count as f64))
        .collect();
    let x = Axis::logarithmic(bars.iter().flat_map(|(range, _)| [range.start, range.end]))?;
    let y = Axis::logarithmic(bars.iter().flat_map(|&(_, count)| [1.0, count]))?.with_room_below();
    Some(Figure {
        note: "Samples that missed the goal are left out. Lone samples far to the right would be a bad sign.",
        ..figure(
            "weights",
            "The number of samples by weight",
            point,
            plot::bars(&bars, &x, &y, "weight")?,
        )
    })
}

/// Those of the variables that change which changed last, since they are the ones that end the path.
pub fn path(story: &Story, model: &Model) -> Vec<Figure> {
    let mut courses = vec![Vec::new(); model.variables.len()];
    for scene in &story.scenes {
        scene
            .changes
            .iter()
            .for_each(|change| courses[change.variable.index()].push((scene.time, change.value)));
    }
    let mut shown: Vec<_> = model
        .variables
        .iter()
        .zip(courses)
        .filter(|(_, course)| course.len() > 1)
        .collect();
    shown.sort_by(|(_, a), (_, b)| b[b.len() - 1].0.total_cmp(&a[a.len() - 1].0));
    let (Some(first), Some(last)) = (story.scenes.first(), story.scenes.last()) else {
        return Vec::new();
    };
    // The last value needs some room to be seen.
    let end = last.time + 0.02 * (last.time - first.time);
    let clock = if model.time == Time::Discrete {
        "step"
    } else {
        "time"
    };
    let plots =
        shown
            .iter()
            .take(MOST_VARIABLES)
            .enumerate()
            .filter_map(|(series, (variable, course))| {
                Some(figure(
                    "path",
                    &variable.name,
                    "",
                    plot::steps(&thinned(course), end, series, clock)?,
                ))
            });
    plots.collect()
}

/// Keeps the lowest, the highest and the last value of each stretch, so that no peak is lost.
fn thinned(course: &[(f64, f64)]) -> Vec<(f64, f64)> {
    if course.len() <= MOST_CHANGES {
        return course.to_vec();
    }
    let by_value = |a: &&(f64, f64), b: &&(f64, f64)| a.1.total_cmp(&b.1);
    let stretches = course.chunks(3 * course.len() / MOST_CHANGES);
    let kept = stretches.flat_map(|part| {
        [
            part.iter().min_by(by_value),
            part.iter().max_by(by_value),
            part.last(),
        ]
    });
    let mut kept: Vec<_> = course
        .first()
        .into_iter()
        .chain(kept.flatten())
        .copied()
        .collect();
    kept.sort_by(|a, b| a.0.total_cmp(&b.0));
    kept
}
