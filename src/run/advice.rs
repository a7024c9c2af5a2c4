//! Warns of options that are legal, but cannot be what the user meant.

use super::Options;
use super::codes::{HUGE_ERROR, IDLE_OPTION};
use crate::method::Method;
use crate::model::{Property, Question, number};
use crate::source::Diagnostic;
use crate::stats::TestKind;

/// What an option acts on.
#[derive(Clone, Copy)]
enum Subject {
    Samples,
    /// The width at which an estimate is good enough.
    Width,
    RareEventMethod,
    States,
    Importance,
    Split,
    Test,
    Beta,
    Gap,
}

/// An option is mentioned only if it has no effect on any of the properties.
pub fn warnings(options: &Options, properties: &[&Property]) -> Vec<Diagnostic> {
    let idle = given(options).filter_map(|(flag, subject)| {
        let reasons = properties
            .iter()
            .map(|property| why_idle(subject, options, property));
        let reason = reasons.collect::<Option<Vec<_>>>()?.into_iter().next()?;
        let warning = Diagnostic::new(IDLE_OPTION, format!("`{flag}` has no effect: {reason}"));
        Some(warning.help(format!("leave it out; {}", subject.purpose())))
    });
    idle.chain(huge_error(options)).collect()
}

/// The seed and the threads are left out, since they say how to run whatever is run.
fn given(options: &Options) -> impl Iterator<Item = (&'static str, Subject)> {
    use Subject::*;
    let default = Options::default();
    let all = [
        ("--rel-error", options.rel_error.is_some(), Width),
        ("--abs-error", options.abs_error.is_some(), Width),
        ("--samples", options.samples.is_some(), Samples),
        ("--guide", options.guide.is_some(), RareEventMethod),
        ("--variant", options.variant.is_some(), RareEventMethod),
        ("--max-states", options.max_states.is_some(), States),
        ("--importance", options.importance.is_some(), Importance),
        ("--compose", options.compose.is_some(), Importance),
        ("--split", options.split.is_some(), Split),
        (
            "--confidence",
            options.confidence != default.confidence,
            Samples,
        ),
        ("--interval", options.interval.is_some(), Samples),
        ("--test", options.test.is_some(), Test),
        ("--alpha", options.alpha != default.alpha, Test),
        ("--beta", options.beta != default.beta, Beta),
        ("--gap", options.gap.is_some(), Gap),
    ];
    all.into_iter()
        .filter_map(|(flag, is_given, subject)| is_given.then_some((flag, subject)))
}

impl Subject {
    fn purpose(self) -> &'static str {
        match self {
            Self::Samples => "it is for methods that draw samples",
            Self::Width => "it says when a simulated estimate is precise enough",
            Self::RareEventMethod => "it is for splitting and importance sampling",
            Self::States => "it limits the solver and the guides",
            Self::Importance => "it is for `--method restart` and `--method fixed-effort`",
            Self::Split => "it is for `--method restart`",
            Self::Test => {
                "it is for a simulated property with a threshold, such as `P<0.01 [ ... ]`"
            }
            Self::Beta | Self::Gap => {
                "it is for a test such as `--test sprt`, on a property with a threshold"
            }
        }
    }
}

/// `None` if the option may have an effect, or if the method refuses it with an error of its own.
fn why_idle(subject: Subject, options: &Options, property: &Property) -> Option<String> {
    use Subject::*;
    let method = match options.method {
        Method::Auto if property.needs_all_states() => Method::Exact,
        method => method,
    };
    let may_split = matches!(
        method,
        Method::Auto | Method::Simulate | Method::Restart | Method::FixedEffort
    );
    let name = method.name();
    match (subject, method) {
        (States, Method::Exact | Method::Bounds) => None,
        (Width, Method::Bounds) if !property.is_verdict => None,
        (_, Method::Exact | Method::Bounds) => {
            Some(format!("the method `{name}` draws no samples"))
        }
        (RareEventMethod | States, Method::Mc) => {
            Some("the method `mc` simulates the model as it is".to_owned())
        }
        (Importance | Split, _) if !may_split => {
            Some(format!("the method `{name}` does not split paths"))
        }
        (Width, _) if property.is_verdict => {
            Some("a property that is true or false is sampled until it is decided".to_owned())
        }
        (Test | Beta | Gap, _) if !property.is_verdict => {
            Some("the property asks for a number, so nothing is tested".to_owned())
        }
        (Beta | Gap, _) => why_the_test_ignores(subject, options, property),
        _ => None,
    }
}

fn why_the_test_ignores(
    subject: Subject,
    options: &Options,
    property: &Property,
) -> Option<String> {
    use TestKind::*;
    let is_yes_no = options.method == Method::Mc
        && (property.measures.iter()).all(|measure| matches!(measure.question, Question::Until(_)));
    let is_anytime = is_yes_no || property.threshold().is_none();
    let is_ignored = match (subject, options.test) {
        (_, Some(Anytime | Bayes)) => true,
        (Subject::Gap, test) => test.is_none() && is_anytime,
        (_, Some(ChowRobbins)) => options.gap.is_none(),
        (_, test) => matches!(test, None | Some(Azuma | Darling | ChowRobbins3)),
    };
    is_ignored.then(|| match options.test {
        Some(test) => format!("the test `{test}` does not use it here"),
        None => "the default test does not use it".to_owned(),
    })
}

fn huge_error(options: &Options) -> Option<Diagnostic> {
    let share = options.rel_error.filter(|&share| share >= 1.0)?;
    let (written, percent) = (number(share), number(100.0 * share));
    let warning = Diagnostic::new(
        HUGE_ERROR,
        format!("`--rel-error {written}` allows an error of {percent}% of the estimate"),
    );
    Some(if share < 100.0 {
        warning.help(format!(
            "if you mean {written}%, write `--rel-error {written}%`"
        ))
    } else {
        warning.help("give a share below 1, such as `--rel-error 5%`")
    })
}
