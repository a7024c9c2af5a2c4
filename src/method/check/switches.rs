//! Doubts weights that nothing bounds, if their guide may never have tried a [switch](crate::guide::Target::switches).

use super::Findings;
use crate::halt::Halt;
use crate::method::estimand::Switches;
use crate::method::refusal::{ADAPTIVE, DOUBTFUL_GUIDE};
use crate::method::sampler::{Sampler, Values};
use crate::method::{Job, Method};
use crate::source::Diagnostic;

pub fn check(job: &Job<'_>, sampler: &Sampler, findings: &mut Findings) -> Result<(), Halt> {
    let profile = &sampler.profile;
    if !profile.weighted || profile.values != Values::Unbounded || profile.knows_every_state {
        return Ok(());
    }
    let Some(switches) = Switches::find(job, &profile.heeds)? else {
        return Ok(());
    };

    let message = "a rare step may open a likelier way to the goal, so the estimate may be far off";
    let warning = Diagnostic::new(DOUBTFUL_GUIDE, message)
        .at(switches.span, "no sample is steered through this step");

    // Only in a Markov chain can another method do better.
    if !job.model().is_markov() {
        let help = "make the step likelier, and see how the answer changes";
        findings.warnings.push(warning.help(help));
    } else if profile.method == Method::Sampling && job.choices.guide.is_none() {
        findings.doubt = Some(warning.help("raise --max-states"));
    } else {
        findings.doubt = Some(warning.help(format!("try {ADAPTIVE}")));
    }
    Ok(())
}
