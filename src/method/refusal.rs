//! Why a method cannot serve a question, or doubts its own sampler, and what to try instead.

use super::{Job, Method, UNFIT};
use crate::guide::GuideName;
use crate::halt::Halt;
use crate::model::Property;
use crate::numeric::Cut;
use crate::source::{Code, Diagnostic};

/// The question is not one that splitting answers.
const NOT_FOR_SPLITTING: Code = Code::error(310);
/// The options of splitting do not go together.
const UNFIT_OPTIONS: Code = Code::error(311);
const UNKNOWN_GUIDE: Code = Code::error(312);
/// The model or the question is outside the class of importance sampling.
const OUTSIDE_CLASS: Code = Code::error(340);
const NO_CYCLES: Code = Code::error(341);
/// The model lacks the structure that one method needs.
const NO_STRUCTURE: Code = Code::error(342);
/// Preparation met a limit.
const OVER_BUDGET: Code = Code::error(343);
const UNKNOWN_CHOICE: Code = Code::error(344);
pub const DOUBTFUL_GUIDE: Code = Code::warning(340);

const ANY_METHOD: &str = "--method simulate";
pub const SPLITTING: &str = "--method restart";
pub const PLAIN: &str = "--method mc";
pub const ADAPTIVE: &str = "--method sampling";

/// A `&str` at the end holds the options to try instead.
pub enum Reason {
    /// What importance sampling needs of the model or the question.
    Outside(String, &'static str),
    /// What it needs of a model with clocks.
    WithClocks(&'static str),
    /// The method aims at reaching a goal early, and the question is about lasting.
    Window,
    /// The model has more transitions than this.
    Transitions(usize),
    NoCycles,
    LongPaths,
    /// What one method misses in the model.
    Structure(String, &'static str),
    Budget(String),
    /// With what the last pilots found.
    Distrusted(String, Vec<String>),
    /// What splitting cannot estimate.
    NotForSplitting(&'static str, &'static str),
    /// What was given, and what may be.
    Variant(String, Vec<&'static str>),
    Guide(GuideName),
}

impl Job<'_> {
    pub fn refuse(&self, reason: Reason) -> Halt {
        let method = self.choices.method;
        let mut notes = Vec::new();
        let (code, cause, other) = match reason {
            Reason::Outside(cause, other) => (OUTSIDE_CLASS, cause, other),
            Reason::WithClocks(need) => {
                let cause = format!("in a model with clocks, {need}");
                (OUTSIDE_CLASS, cause, SPLITTING)
            }
            Reason::Window => {
                let cause = "it aims at reaching a goal early, and not at lasting until some time";
                (OUTSIDE_CLASS, cause.into(), ADAPTIVE)
            }
            Reason::Transitions(most) => {
                let cause = format!("the model has more than {most} transitions");
                (OUTSIDE_CLASS, cause, SPLITTING)
            }
            Reason::NoCycles => {
                let cause = "it needs a model that keeps coming back to its start";
                (NO_CYCLES, cause.into(), SPLITTING)
            }
            Reason::LongPaths => (
                OVER_BUDGET,
                "its paths go on for too long".into(),
                SPLITTING,
            ),
            Reason::Structure(cause, other) => (NO_STRUCTURE, cause, other),
            Reason::Budget(cause) => (OVER_BUDGET, cause, ANY_METHOD),
            Reason::Distrusted(cause, pilots) => {
                notes.extend(pilots.iter().map(|pilot| format!("with {pilot}")));
                (OVER_BUDGET, cause, ANY_METHOD)
            }
            Reason::NotForSplitting(what, other) => {
                let message = format!("`{method}` cannot estimate {what}");
                let refusal = Diagnostic::new(NOT_FOR_SPLITTING, message).at(self.span(), "");
                return Halt::unfit(refusal.help(format!("use `{other}`")));
            }
            Reason::Guide(given) => return unfit_guide(method, given.name()),
            Reason::Variant(given, known) => return unknown_variant(method, &given, &known),
        };

        let message = format!("`{method}` cannot serve this property: {cause}");
        let refusal = Diagnostic::new(code, message).at(self.span(), "");
        let refusal = notes.into_iter().fold(refusal, Diagnostic::note);
        Halt::unfit(refusal.help(format!("try {other}")))
    }

    /// What to report when the making of a guide was cut short.
    pub fn refuse_guide(&self, cut: Cut) -> Halt {
        let cause = match cut {
            Cut::Halted(halt) => return halt,
            Cut::States => {
                "it found no path to the goal among the states that it may hold (see --max-states)"
            }
            Cut::Memory => "its guide does not fit in memory",
            Cut::Unsuited(reason) => reason,
            Cut::Work => "building its guide would take too long",
        };
        self.refuse(Reason::Budget(cause.to_owned()))
    }

    /// A method's doubt about its own sampler.
    pub fn may_be_low(&self, cause: &str) -> Diagnostic {
        let message = format!("{cause}, so the estimate may be too low");
        Diagnostic::new(DOUBTFUL_GUIDE, message).at(self.span(), "")
    }

    pub fn unguided_route(&self) -> Diagnostic {
        self.doubtful_guide("no guide was found for one alternative of the goal")
    }

    pub fn doubtful_guide(&self, cause: &str) -> Diagnostic {
        self.may_be_low(cause)
            .help("raise --max-states, or compare with --method restart")
    }
}

fn unfit_guide(method: Method, given: &str) -> Halt {
    let message = format!("`{method}` does not take the guide `{given}`");
    let help = format!("leave out --guide, or use --method sampling --guide {given}");
    Halt::unfit(Diagnostic::new(UNKNOWN_CHOICE, message).help(help))
}

fn unknown_variant(method: Method, given: &str, known: &[&str]) -> Halt {
    let code = match method {
        Method::Restart => UNFIT_OPTIONS,
        _ => UNKNOWN_CHOICE,
    };
    let help = match known {
        [] => "leave out --variant".to_owned(),
        _ => format!("--variant can be {}", known.join(", ")),
    };
    Halt::unfit(Diagnostic::new(code, format!("`{method}` has no variant `{given}`")).help(help))
}

pub fn unknown_guide(given: &str) -> Halt {
    let names = GuideName::NAMEABLE.map(|known| format!("`{}`", known.name()));
    let refusal = Diagnostic::new(UNKNOWN_GUIDE, format!("there is no guide named `{given}`"));
    Halt::unfit(refusal.help(format!("the guides are {}", names.join(", "))))
}

pub fn unfit_options(message: &str, help: &str) -> Halt {
    Halt::unfit(Diagnostic::new(UNFIT_OPTIONS, message).help(help))
}

/// A long run is shared out among its cycles, which fails if a path can leave for good.
pub fn no_return(job: &Job<'_>) -> Halt {
    match job.choices.method {
        Method::Restart | Method::FixedEffort => job.refuse(Reason::NotForSplitting(
            "the long run of this model, because a path can get stuck for ever",
            "--method exact` or `--method mc",
        )),
        Method::Mc | Method::Auto | Method::Simulate => {
            let refusal = Diagnostic::new(UNFIT, "a path never returned to the regeneration state");
            Halt::unfit(refusal.help("try `--method exact`"))
        }
        _ => job.refuse(Reason::NoCycles),
    }
}

pub fn needs_all_states(property: &Property) -> Halt {
    let cause = match property.model.start_set {
        Some(_) => "the model has several initial states",
        None => "this property needs its values in many states",
    };
    let message = format!("simulation cannot serve this property: {cause}");
    let refusal = Diagnostic::new(UNFIT, message).at(property.span, "");
    Halt::unfit(refusal.help("use `--method exact`"))
}
