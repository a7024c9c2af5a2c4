//! What the user is told about a prepared splitting: its profile, and the text of `seldom explain`.

use super::choose::{Chosen, step_cost};
use super::effort::Stairs;
use super::levels::Levels;
use super::task::Shape;
use crate::method::{Profile, Values};

/// A longer table loses its middle.
const MOST_ROWS: usize = 40;

/// A threshold, how often a sample would cross it without splitting, and what the engine does there.
struct Row {
    threshold: f64,
    flux: f64,
    action: String,
}

pub fn restart(chosen: &Chosen, levels: &Levels) -> Profile {
    let row = |&(stage, factor): &(usize, f64)| {
        let (stage, factor) = (
            &chosen.survey.stages[stage],
            (100.0 * factor).round() / 100.0,
        );
        Row {
            threshold: stage.threshold,
            flux: stage.flux,
            action: format!("split into {}", short(factor)),
        }
    };
    let rows: Vec<Row> = levels.factors.iter().map(row).collect();
    let mut profile = profile("restart", chosen, &rows, levels.steps);
    if rows.is_empty()
        && !chosen.course.task.sums_chances()
        && matches!(chosen.course.task.shape, Shape::Chance { .. })
    {
        (profile.values, profile.weighted) = (Values::YesNo, false);
    }
    profile
}

pub fn fixed_effort(chosen: &Chosen, stairs: &Stairs) -> Profile {
    let action = format!("start {} paths", stairs.effort);
    let row = |step: &super::effort::Stair| Row {
        threshold: step.threshold,
        flux: step.flux,
        action: action.clone(),
    };
    let rows: Vec<Row> = stairs.steps[1..].iter().map(row).collect();
    profile(
        "fixed-effort",
        chosen,
        &rows,
        stairs.effort as f64 * stairs.steps_per_path,
    )
}

/// The profile of a sampler that takes each route with some chance. There is at least one.
pub fn together(routes: &[Chosen], mut profiles: Vec<Profile>, chances: &[f64]) -> Profile {
    if profiles.len() == 1 {
        return profiles.remove(0);
    }
    let text = |((route, profile), chance): ((&Chosen, &Profile), &f64)| {
        let goal = route.course.task.model.text(&route.course.task.aim.goal);
        format!(
            "A share of {} of the samples takes the route to {goal}.\n{}",
            short(*chance),
            profile.explanation
        )
    };
    let texts: Vec<String> = routes
        .iter()
        .zip(&profiles)
        .zip(chances)
        .map(text)
        .collect();
    Profile {
        summary: format!("{} routes", profiles.len()),
        explanation: texts.join("\n"),
        values: Values::Unbounded,
        weighted: true,
        cost: profiles
            .iter()
            .zip(chances)
            .map(|(profile, chance)| chance * profile.cost)
            .sum(),
        pilot_steps: profiles.iter().map(|profile| profile.pilot_steps).sum(),
        ..profiles.remove(0)
    }
}

fn profile(method: &'static str, chosen: &Chosen, rows: &[Row], steps: f64) -> Profile {
    let Chosen { course, survey, .. } = chosen;
    let mut below = 1.0;
    let passing: Vec<f64> = rows
        .iter()
        .map(|row| row.flux / std::mem::replace(&mut below, row.flux))
        .collect();
    let highest = survey.stages.last().map_or(1.0, |stage| stage.flux);
    let advice = format!(
        "the pilot got as far as level {}, which a path reaches with a chance of {:.1e}; another importance function \
         (`--importance`) may lead further",
        survey.stages.len() - 1,
        highest.min(1.0)
    );
    let mut lines = vec![
        course.task.description(),
        course.ranking.guide.explanation.clone(),
    ];
    if chosen.scores.len() > 1 {
        let scores: Vec<String> = chosen
            .scores
            .iter()
            .map(|(name, steps)| format!("{name} {steps:.1e}"))
            .collect();
        lines.push(format!(
            "Steps that each guide would need, by short trials: {}.",
            scores.join(", ")
        ));
    }
    lines.extend(table(rows, &passing));
    Profile {
        guide: Some(course.ranking.guide.name.name()),
        summary: format!(
            "{} {}",
            rows.len(),
            if rows.len() == 1 { "level" } else { "levels" }
        ),
        explanation: lines.join("\n"),
        weighted: true,
        ratio: course.task.shape.home().is_some(),
        range: course.task.range,
        pilot_steps: chosen.pilot_steps,
        levels: passing.iter().map(|chance| chance.min(1.0)).collect(),
        advice: Some(advice),
        ..Profile::new(
            method,
            Values::Unbounded,
            steps.max(1.0) * step_cost(course),
        )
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
