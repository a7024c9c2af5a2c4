//! What the user is told about a race.

use super::entrant::Entrant;
use super::judge::Judge;
use super::pilot::Reading;
use super::tuning::DOUBTFUL;
use crate::halt::Halt;
use crate::method::Job;
use crate::method::sampler::{Profile, Witness};
use crate::source::{Code, Diagnostic, Span};
use crate::stats::Interval;

const DISAGREEMENT: Code = Code::warning(91);

/// Adds the course of the race to the winner's profile.
pub fn describe(job: &Job<'_>, entrants: &[Entrant], chosen: usize, profile: &mut Profile) {
    let winner = &entrants[chosen];
    let of_checks = winner.findings.as_ref().map_or(0, |it| it.steps);
    profile.pilot_steps = of_checks + entrants.iter().map(|it| it.progress.steps).sum::<u64>();
    profile
        .warnings
        .extend(disagreement(job.span(), entrants, chosen));

    profile.witness = Judge(entrants).witness(chosen).and_then(|index| {
        let Reading {
            estimate, error, ..
        } = entrants[index].reading?;
        let reach = DOUBTFUL * error * estimate.abs();
        Some(Witness {
            method: entrants[index].method(),
            interval: Interval::new(estimate - reach, estimate + reach),
        })
    });

    if winner.progress.log.len() > 1 {
        profile.explanation += &format!("\nIts pilots:\n  {}", winner.progress.log.join("\n  "));
    }
    if entrants.len() > 1 {
        let flags = job.choices.flags(winner.method());
        profile.explanation = format!(
            "{}\nTo skip the choice, give {flags}.\n{}",
            table(entrants, chosen),
            profile.explanation
        );
        if winner.reading.is_none() {
            profile.advice = Some(advice(entrants));
        }
    }
}

fn figures(reading: &Reading) -> String {
    format!("{:.3e} ± {:.0}%", reading.estimate, 196.0 * reading.error)
}

fn table(entrants: &[Entrant], chosen: usize) -> String {
    let mut lines = vec![
        "Pilots, with the work that each method needs for the answer and has had so far, in steps of a small model:"
            .to_owned(),
        format!("  {:<14} {:>18} {:>8} {:>8}", "method", "estimate", "needs", "had"),
    ];
    for (index, entrant) in entrants.iter().enumerate() {
        let (estimate, needed) = match &entrant.reading {
            Some(reading) => (figures(reading), format!("{:.1e}", reading.needed)),
            None => ("-".to_owned(), "-".to_owned()),
        };
        let remarks = (index == chosen).then(|| "chosen".to_owned()).into_iter();
        let remarks: Vec<String> = remarks.chain(remark(entrants, index)).collect();
        let line = format!(
            "  {:<14} {estimate:>18} {needed:>8} {:>8.1e}  {}",
            entrant.method(),
            entrant.spent,
            remarks.join("; ")
        );
        lines.push(line.trim_end().to_owned());
    }
    lines.join("\n")
}

fn remark(entrants: &[Entrant], index: usize) -> Option<String> {
    let (judge, entrant) = (Judge(entrants), &entrants[index]);
    if let Some(refuter) = judge.refuter(index) {
        let other = entrants[refuter.of].method();
        return Some(format!("misses what {other} found"));
    }

    let progress = &entrant.progress;
    Some(match (&entrant.reading, &progress.best, &progress.end) {
        (Some(reading), ..) if !reading.is_believed => "too few hits to judge".to_owned(),
        (Some(reading), ..) if reading.is_suspect => "doubts its own guide".to_owned(),
        (Some(reading), ..) if !reading.is_healthy => "uneven weights".to_owned(),
        (Some(reading), ..) if reading.is_guaranteed => "finite-sample".to_owned(),
        (Some(_), ..) => format!("agrees with {}", entrants[judge.witness(index)?].method()),
        (None, Some(pilot), _) => format!("no hit in {} samples", pilot.tally.samples()),
        (None, None, Some(Err(Halt::Unfit(refusal)))) => refusal.message.clone(),
        _ if entrant.spent == 0.0 => "not tried".to_owned(),
        _ => "not ready within its budget".to_owned(),
    })
}

pub fn disagreement(span: Span, entrants: &[Entrant], chosen: usize) -> Option<Diagnostic> {
    let other = Judge(entrants).dissenter(chosen)?;
    let note = |index: usize, reading: &Reading| {
        let method = entrants[index].method();
        format!("the pilot of `{method}` gave {}", figures(reading))
    };
    let method = entrants[other.of].method();
    let warning = Diagnostic::new(DISAGREEMENT, "two pilots disagree beyond their intervals")
        .at(span, "")
        .note(note(chosen, &entrants[chosen].reading?))
        .note(note(other.of, &other.reading));
    Some(warning.help(format!("compare with a full run of --method {method}")))
}

/// What to say if the run meets the event no more than the pilots did.
fn advice(entrants: &[Entrant]) -> String {
    let guided = entrants
        .iter()
        .filter_map(|entrant| Some(entrant.progress.best.as_ref()?.profile()))
        .filter(|profile| profile.weighted);
    let tried: Vec<String> = (guided.clone())
        .map(|profile| format!("`{}`", profile.method))
        .collect();
    match guided.filter_map(|profile| profile.advice.as_ref()).next() {
        Some(furthest) => format!("{} did not meet it either; {furthest}", tried.join(", ")),
        None => "check that the event can happen at all, or allow more `--time`".to_owned(),
    }
}
