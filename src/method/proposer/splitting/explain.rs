//! What the user is told about a prepared splitting: its profile, and the text of `seldom explain`.

use super::fixed_effort::Stages;
use super::levels::Levels;
use super::survey::Survey;
use super::tracker::Course;
use crate::method::Job;
use crate::method::sampler::{Profile, Values};

/// A longer table loses its middle.
const MOST_ROWS: usize = 40;

/// A threshold, how often a sample would cross it without splitting, and what the algorithm does there.
struct Row {
    threshold: f64,
    flux: f64,
    action: String,
}

pub fn restart(job: &Job<'_>, course: &Course, survey: &Survey, levels: &Levels) -> Profile {
    let row = |&(stage, factor): &(usize, f64)| Row {
        threshold: survey.stages[stage].threshold,
        flux: survey.stages[stage].flux,
        action: format!("split into {}", short((100.0 * factor).round() / 100.0)),
    };
    let rows: Vec<Row> = levels.factors.iter().map(row).collect();
    let mut profile = profile(job, course, survey, &rows, levels.steps);
    if rows.is_empty() && course.experiment.is_chance() && !course.experiment.sums_chances() {
        (profile.values, profile.weighted) = (Values::YesNo, false);
    }
    profile
}

pub fn fixed_effort(job: &Job<'_>, course: &Course, survey: &Survey, stages: &Stages) -> Profile {
    let rows = stages.thresholds[1..].iter().map(|threshold| Row {
        threshold: threshold.level,
        flux: threshold.flux,
        action: format!("start {} paths", stages.effort),
    });
    let steps = stages.effort as f64 * stages.steps_per_path;
    profile(job, course, survey, &rows.collect::<Vec<_>>(), steps)
}

fn profile(job: &Job<'_>, course: &Course, survey: &Survey, rows: &[Row], steps: f64) -> Profile {
    let mut below = 1.0;
    let passing = rows
        .iter()
        .map(|row| row.flux / std::mem::replace(&mut below, row.flux));
    let passing: Vec<f64> = passing.collect();

    let highest = survey.stages.last().map_or(1.0, |stage| stage.flux);
    let advice = format!(
        "the pilot got as far as level {}, which a path reaches with a chance of {:.1e}; another importance function \
         (`--importance`) may lead further",
        survey.stages.len() - 1,
        highest.min(1.0)
    );

    let guide = &course.importance.guide;
    let mut lines = vec![course.experiment.description(), guide.explanation.clone()];
    lines.extend(table(rows, &passing));
    let plural = if rows.len() == 1 { "" } else { "s" };
    Profile {
        guide: Some(guide.clone()),
        summary: format!("{} level{plural}", rows.len()),
        weighted: true,
        levels: passing.iter().map(|chance| chance.min(1.0)).collect(),
        advice: Some(advice),
        rough_mean: survey.estimate().abs() * course.experiment.scale(),
        cost: steps.max(1.0) * course.step_cost(),
        ..Profile::of(job, lines.join("\n"))
    }
}

fn table(rows: &[Row], passing: &[f64]) -> Vec<String> {
    if rows.is_empty() {
        return vec![
            "The pilot found no threshold worth splitting at, so paths run as they are.".to_owned(),
        ];
    }
    let mut lines = vec![
        "Thresholds, with the chance of passing from the one below (above 1 where a path passes many times):"
            .to_owned(),
        format!("  {:>5}  {:>10}  {:>8}", "level", "importance", "chance"),
    ];
    for (index, (row, chance)) in rows.iter().zip(passing).enumerate() {
        if rows.len() <= MOST_ROWS || index < MOST_ROWS / 2 || index >= rows.len() - MOST_ROWS / 2 {
            lines.push(format!(
                "  {:>5}  {:>10}  {:>8}  {}",
                index + 1,
                short(row.threshold),
                short(*chance),
                row.action
            ));
        } else if index == MOST_ROWS / 2 {
            lines.push(format!("  {:>5}", "..."));
        }
    }
    lines
}

/// Three digits, or all of a small whole number.
fn short(value: f64) -> String {
    match value.abs() {
        0.0..1e6 if value.fract() == 0.0 => format!("{value}"),
        0.01..100.0 => format!("{value:.*}", if value.abs() < 1.0 { 3 } else { 1 }),
        _ => format!("{value:.2e}"),
    }
}
