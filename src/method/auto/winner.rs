//! The sampler that the contest chose, with the reasons and the runners-up.

use std::sync::Arc;

use super::entry::Entry;
use super::field::Kin;
use super::judge::Judge;
use super::pilot::Reading;
use super::{Prepared, prepare_named};
use crate::halt::{Halt, Stop};
use crate::method::{Estimator, Fallback, Job, Profile, Recast, Sampler, UNFIT};
use crate::source::{Code, Diagnostic, Span};

const DISAGREEMENT: Code = Code::warning(91);

/// A runner-up that needs this many times the winner's work is no fallback. Nor is one with a few lucky hits, which
/// make it look quicker than it is.
const SLOWEST_FALLBACK: f64 = 300.0;

const RETRY_EFFORT: f64 = 1e9;

/// The first of `samplers`, with the others to take over in turn. What `retry` gives goes before them.
fn in_turn(
    samplers: Vec<Arc<dyn Sampler>>,
    profile: Profile,
    retry: Option<Fallback>,
) -> Box<dyn Sampler> {
    let sampler = samplers[0].clone();
    let fallback = move |stop: &Stop| {
        let retried = retry.as_ref().and_then(|retry| retry(stop)).map(Arc::from);
        let rest: Vec<Arc<dyn Sampler>> = retried
            .into_iter()
            .chain(samplers[1..].iter().cloned())
            .collect();
        match rest.first().map(|next| next.profile().clone()) {
            None => samplers[0].fallback(stop),
            Some(profile) => Some(in_turn(rest, profile, None)),
        }
    };
    Box::new(Recast {
        sampler,
        profile,
        fallback: Box::new(fallback),
    })
}

/// A guide that improves itself may have won with a short preparation and a lucky pilot. Far more effort may mend it.
fn retry(job: &Job<'_>, entry: &Entry) -> Option<Fallback> {
    if entry.candidate.kin() != Kin::LikelyPaths
        || !job.model().is_markov()
        || entry.effort > RETRY_EFFORT
    {
        return None;
    }
    let (property, choices, seed) = (
        job.property.clone(),
        entry.candidate.choices.clone(),
        job.seed.named("retry"),
    );
    let Job {
        measure,
        memory,
        precision,
        tolerance,
        ..
    } = *job;
    Some(Box::new(move |stop: &Stop| {
        let (choices, usual) = (choices.clone(), Job::new(&property, seed, stop));
        match prepare_named(&Job {
            measure,
            choices,
            memory,
            precision,
            tolerance,
            effort: RETRY_EFFORT,
            ..usual
        }) {
            Ok(Prepared::Measure(Estimator::Sampled(sampler))) => Some(sampler),
            _ => None,
        }
    }))
}

pub fn declare(job: &Job<'_>, mut entries: Vec<Entry>) -> Result<Box<dyn Sampler>, Halt> {
    let judge = Judge(&entries);
    let mut order = judge.ranking();
    let first = order.first().copied();
    order.retain(|&index| {
        Some(index) == first
            || judge.refuter(index).is_none()
                && entries[index]
                    .reading
                    .is_some_and(|reading| reading.is_believed)
                && first.is_some_and(|first| {
                    judge.price(index) <= SLOWEST_FALLBACK * judge.price(first)
                })
    });
    // Without any hit, the first entry gives the best bound: it is plain simulation, unless the user ruled that out.
    let Some(chosen) = first.or_else(|| entries.iter().position(|entry| entry.pilot.is_some()))
    else {
        job.stop.check()?;
        let refusal = entries.into_iter().find_map(|entry| entry.refusal);
        return Err(Halt::unfit(refusal.unwrap_or_else(|| {
            Diagnostic::new(UNFIT, "no method with these options was ready in time")
                .help("allow more `--time`")
        })));
    };
    order.resize(order.len().max(1), chosen);

    let (explanation, warning, advice) = (
        reasons(&entries, chosen),
        disagreement(job.span(), &entries, chosen),
        advice(&entries),
    );
    let retry = first.and_then(|first| retry(job, &entries[first]));
    let pilot_steps = entries.iter().map(Entry::steps).sum();
    let pilots = order
        .iter()
        .filter_map(|&index| entries[index].pilot.take());
    let samplers: Vec<Arc<dyn Sampler>> = pilots.map(|pilot| pilot.sampler.into()).collect();
    let mut profile = Profile {
        pilot_steps,
        ..samplers[0].profile().clone()
    };
    profile.explanation = format!("{explanation}\n{}", profile.explanation);
    profile.warnings.extend(warning);
    if first.is_none() {
        profile.advice = Some(advice);
    }
    Ok(in_turn(samplers, profile, retry))
}

fn name(entry: &Entry) -> &'static str {
    entry.candidate.choices.method.name()
}

fn figures(reading: &Reading) -> String {
    format!("{:.3e} ± {:.0}%", reading.estimate, 196.0 * reading.error)
}

fn reasons(entries: &[Entry], chosen: usize) -> String {
    let mut lines = vec![
        "Pilots, with the work that each method needs for the answer and has had so far, in steps of a small model:"
            .to_owned(),
        format!("  {:<14} {:>18} {:>8} {:>8}", "method", "estimate", "needs", "had"),
    ];
    for (index, entry) in entries.iter().enumerate() {
        let (estimate, work) = match &entry.reading {
            Some(reading) => (figures(reading), format!("{:.1e}", reading.needed)),
            None => ("-".to_owned(), "-".to_owned()),
        };
        let line = format!(
            "  {:<14} {estimate:>18} {work:>8} {:>8.1e}  {}",
            name(entry),
            entry.spent,
            remark(entries, index, chosen)
        );
        lines.push(line.trim_end().to_owned());
    }
    lines.push(format!(
        "To skip the choice, give {}.",
        entries[chosen].candidate.flags()
    ));
    lines.join("\n")
}

fn remark(entries: &[Entry], index: usize, chosen: usize) -> String {
    let (judge, entry) = (Judge(entries), &entries[index]);
    let finding = match (&entry.reading, &entry.pilot, &entry.refusal) {
        _ if let Some((other, _)) = judge.refuter(index) => {
            format!("misses what {} found", name(&entries[other]))
        }
        (Some(reading), ..) if !reading.is_believed => "too few hits to judge".to_owned(),
        (Some(reading), ..) if reading.is_suspect => "doubts its own guide".to_owned(),
        (Some(reading), ..) if !reading.is_healthy => "uneven weights".to_owned(),
        (Some(reading), ..) if reading.is_guaranteed => "finite-sample".to_owned(),
        (Some(_), ..) => judge.witness(index).map_or_else(String::new, |other| {
            format!("agrees with {}", name(&entries[other]))
        }),
        (None, Some(pilot), _) => format!("no hit in {} samples", pilot.tally.samples()),
        (None, None, Some(refusal)) => refusal.message.clone(),
        (None, None, None) if entry.turns == 0 => "not tried".to_owned(),
        (None, None, None) => "not ready within its budget".to_owned(),
    };
    match (index == chosen, finding.is_empty()) {
        (true, true) => "chosen".to_owned(),
        (true, false) => format!("chosen; {finding}"),
        (false, _) => finding,
    }
}

pub fn disagreement(span: Span, entries: &[Entry], chosen: usize) -> Option<Diagnostic> {
    let (other, its) = Judge(entries)
        .dissenter(chosen)
        .map(|(other, its)| (other, *its))?;
    let mut warning =
        Diagnostic::new(DISAGREEMENT, "two pilots disagree beyond their intervals").at(span, "");
    for (index, reading) in [(chosen, entries[chosen].reading?), (other, its)] {
        warning = warning.note(format!(
            "the pilot of `{}` gave {}",
            name(&entries[index]),
            figures(&reading)
        ));
    }
    Some(warning.help(format!(
        "compare with a full run of {}",
        entries[other].candidate.flags()
    )))
}

/// What to say if the run meets the event no more than the pilots did.
fn advice(entries: &[Entry]) -> String {
    let guided = || {
        entries
            .iter()
            .filter_map(|entry| entry.pilot.as_ref())
            .filter(|pilot| pilot.sampler.profile().weighted)
    };
    let furthest = guided().find_map(|pilot| pilot.sampler.profile().advice.clone());
    let tried: Vec<String> = guided()
        .map(|pilot| format!("`{}`", pilot.sampler.profile().method))
        .collect();
    match furthest {
        Some(furthest) => format!("{} did not meet it either; {furthest}", tried.join(", ")),
        None => "check that the event can happen at all, or allow more `--time`".to_owned(),
    }
}
