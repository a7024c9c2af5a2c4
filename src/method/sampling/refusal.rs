//! Why importance sampling cannot serve a question, and what can.

use crate::halt::Halt;
use crate::method::{Job, Method};
use crate::numeric::Cut;
use crate::source::{Code, Diagnostic, Span};

/// The model or the question is outside the class of all these methods.
const OUTSIDE_CLASS: Code = Code::error(340);
/// No regeneration cycles.
const NO_CYCLES: Code = Code::error(341);
/// The model lacks the structure that one method needs.
const NO_STRUCTURE: Code = Code::error(342);
/// Preparation met a limit.
const OVER_BUDGET: Code = Code::error(343);
const UNKNOWN_CHOICE: Code = Code::error(344);

const DOUBTFUL_GUIDE: Code = Code::warning(340);

pub enum Reason {
    Clocks,
    /// What is needed of a model with clocks.
    WithClocks(&'static str),
    OtherQuestion,
    Endless,
    Window,
    Transitions(usize),
    ManyStarts,
    InstantReward,
    NotRare(&'static str),
    NoCycles,
    LongPaths,
    /// What is missing, and the flags of a method that does without.
    Structure(String, &'static str),
    Budget(String),
    /// With what each pilot found.
    Distrusted(String, Vec<String>),
    /// What was given, and what may be.
    Variant(String, &'static [&'static str]),
    Guide(String),
}

const ANY_METHOD: &str = "--method simulate";
const SPLITTING: &str = "--method restart";
const PLAIN: &str = "--method mc";
pub const ADAPTIVE: &str = "--method sampling";

pub fn of(job: &Job, reason: Reason) -> Halt {
    let mut notes = Vec::new();
    let (code, cause, other) = match reason {
        Reason::Clocks => (
            OUTSIDE_CLASS,
            "it needs a Markov chain, and this model has other delays".to_owned(),
            SPLITTING,
        ),
        Reason::WithClocks(need) => (
            OUTSIDE_CLASS,
            format!("in a model with clocks, {need}"),
            SPLITTING,
        ),
        Reason::OtherQuestion => (
            OUTSIDE_CLASS,
            "it estimates chances of paths, long-run shares and rewards until a goal".to_owned(),
            PLAIN,
        ),
        Reason::Endless => (
            OUTSIDE_CLASS,
            "it needs a time bound for a path that never ends".to_owned(),
            ANY_METHOD,
        ),
        Reason::Window => (
            OUTSIDE_CLASS,
            "it aims at reaching a goal early, and not at lasting until some time".to_owned(),
            ADAPTIVE,
        ),
        Reason::Transitions(most) => (
            OUTSIDE_CLASS,
            format!("the model has more than {most} transitions"),
            SPLITTING,
        ),
        Reason::ManyStarts => (
            OUTSIDE_CLASS,
            "the first steps can go too many ways".to_owned(),
            SPLITTING,
        ),
        Reason::InstantReward => (
            OUTSIDE_CLASS,
            "a step that takes no time earns a reward".to_owned(),
            PLAIN,
        ),
        Reason::NotRare(cause) => (OUTSIDE_CLASS, cause.to_owned(), PLAIN),
        Reason::NoCycles => (
            NO_CYCLES,
            "it needs a model that keeps coming back to its start".to_owned(),
            SPLITTING,
        ),
        Reason::LongPaths => (
            OVER_BUDGET,
            "its paths go on for too long".to_owned(),
            SPLITTING,
        ),
        Reason::Structure(cause, other) => (NO_STRUCTURE, cause, other),
        Reason::Distrusted(cause, pilots) => {
            notes.extend(
                pilots
                    .iter()
                    .rev()
                    .take(3)
                    .rev()
                    .map(|line| format!("with {}", line.trim())),
            );
            (OVER_BUDGET, cause, ANY_METHOD)
        }
        Reason::Budget(cause) => (OVER_BUDGET, cause, ANY_METHOD),
        Reason::Guide(given) => {
            let message = format!(
                "`{}` does not take the guide `{given}`",
                job.choices.method.name()
            );
            let help = format!("leave out --guide, or use --method sampling --guide {given}");
            return Halt::unfit(Diagnostic::new(UNKNOWN_CHOICE, message).help(help));
        }
        Reason::Variant(given, known) => {
            let message = format!("`{}` has no variant `{given}`", job.choices.method.name());
            let help = match known {
                [] => "leave out --variant".to_owned(),
                _ => format!("--variant can be {}", known.join(", ")),
            };
            return Halt::unfit(Diagnostic::new(UNKNOWN_CHOICE, message).help(help));
        }
    };
    let message = format!(
        "`{}` cannot serve this property: {cause}",
        job.choices.method.name()
    );
    let refusal = notes.into_iter().fold(
        Diagnostic::new(code, message).at(job.span(), ""),
        Diagnostic::note,
    );
    Halt::unfit(refusal.help(format!("try {other}")))
}

fn may_be_low(job: &Job, cause: &str) -> Diagnostic {
    Diagnostic::new(
        DOUBTFUL_GUIDE,
        format!("{cause}, so the estimate may be too low"),
    )
    .at(job.span(), "")
}

pub fn doubtful_guide(job: &Job, cause: &str) -> Diagnostic {
    may_be_low(job, cause).help("raise --max-states, or compare with --method restart")
}

pub fn far_route(job: &Job) -> Diagnostic {
    may_be_low(
        job,
        "one alternative of the goal takes many more steps than another",
    )
    .help(format!("try {ADAPTIVE}"))
}

pub fn unguided_route(job: &Job) -> Diagnostic {
    doubtful_guide(job, "no guide was found for one alternative of the goal")
}

pub fn unguided_switch(job: &Job, step: Span) -> Diagnostic {
    let other = match job.choices.method {
        _ if !job.model().is_markov() => {
            "make the step likelier, and see how the answer changes".to_owned()
        }
        Method::Sampling if job.choices.guide.is_none() => "raise --max-states".to_owned(),
        _ => format!("try {ADAPTIVE}"),
    };
    let message = "a rare step may open a likelier way to the goal, so the estimate may be far off";
    Diagnostic::new(DOUBTFUL_GUIDE, message)
        .at(step, "no sample is steered through this step")
        .help(other)
}

pub fn of_cut(job: &Job, cut: Cut) -> Halt {
    let cause = match cut {
        Cut::Halted(halt) => return halt,
        Cut::States => {
            "it found no path to the goal among the states that it may hold (see --max-states)"
        }
        Cut::Memory => "its guide does not fit in memory",
        Cut::Work => "building its guide would take too long",
    };
    of(job, Reason::Budget(cause.to_owned()))
}
