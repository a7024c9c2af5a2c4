//! The checks that every winner passes. They look for what its samples cannot show.

mod boost;
mod dead_ends;
mod lingering;
mod rare_steps;
mod switches;
#[cfg(test)]
mod tests;
mod tuning;

pub use self::rare_steps::{Exposure, RARE_STEP};
use super::Job;
use super::sampler::{Profile, RareStep, Sampler};
use crate::halt::Halt;
use crate::source::Diagnostic;

pub const MAY_MISS: &str = "a path can miss the goal for ever";

type Check = fn(&Job<'_>, &Sampler, &mut Findings) -> Result<(), Halt>;

const CHECKS: [Check; 4] = [
    dead_ends::check,
    lingering::check,
    switches::check,
    rare_steps::check,
];

#[derive(Clone, Default)]
pub struct Findings {
    /// These hold whichever method gives the answer.
    pub warnings: Vec<Diagnostic>,
    /// This speaks against the one sampler, and so sends it back into the race.
    pub doubt: Option<Diagnostic>,
    /// These widen the interval.
    pub rare_steps: Vec<RareStep>,
    /// This replaces the samples.
    pub certainty: Option<Certainty>,
    /// A path that had to end came to rest for ever.
    pub is_stuck: bool,
    pub steps: u64,
}

#[derive(Clone, Copy)]
pub struct Certainty {
    pub value: f64,
    pub reason: &'static str,
}

/// Checks a sampler for the job's question.
pub fn all(job: &Job<'_>, sampler: &Sampler) -> Result<Findings, Halt> {
    let mut findings = Findings::default();
    for check in CHECKS {
        if findings.certainty.is_none() {
            check(job, sampler, &mut findings)?;
        }
    }
    Ok(findings)
}

/// Checks a sampler's own paths. The other checks are about the whole question.
pub fn of_its_paths(job: &Job<'_>, sampler: &Sampler) -> Result<Findings, Halt> {
    let mut findings = Findings::default();
    rare_steps::check(job, sampler, &mut findings)?;
    Ok(findings)
}

impl Findings {
    pub fn record(&self, profile: &mut Profile) {
        profile.warnings.extend_from_slice(&self.warnings);
        profile.rare_steps.extend_from_slice(&self.rare_steps);
        if let Some(earlier) = self.doubt.clone().and_then(|it| profile.doubt.replace(it)) {
            profile.warnings.push(earlier);
        }
    }
}
