//! `seldom explain`: what a run would do, or what an error code means.

use std::fmt::Write;

use super::arguments::{ExplainArguments, check_usage};
use super::console::Console;
use super::format::one_line;
use super::outline::outline;
use crate::guide::GuideName;
use crate::halt::{Halt, Stop};
use crate::jit::Listing;
use crate::method::{self, Estimator, Method, Plan, Profile, Solution, Values};
use crate::model::number;
use crate::run::{Case, Message, Options, Setup, codes, detached};
use crate::source::Diagnostic;

/// The pages of docs/errors, each with its name.
const ERROR_PAGES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/error_pages.rs"));

pub fn explain(arguments: ExplainArguments, console: &mut Console) {
    let ExplainArguments {
        subject,
        emit,
        options,
    } = arguments;
    if let Some(code) = subject
        .model
        .to_str()
        .filter(|name| is_code(name) && !subject.model.exists())
    {
        return explain_code(&code.to_uppercase(), console);
    }
    check_usage("explain", &options);
    let interrupt = console.catch_signals();
    let stop = options.limit_from_now(&interrupt);
    let Some(study) = console.open(subject.request(), &stop) else {
        return;
    };
    if emit.is_some() {
        console.report_all(study.lacks_properties());
    }
    let its_options = options.clone();
    let Some(point) = console.attempt(&stop, move || study.point(0, &its_options)) else {
        return;
    };
    console.report_all(point.messages);
    if let Some(model) = point.model.filter(|_| emit.is_none()) {
        console.print(&outline(&model));
    }
    let setup = Setup::new(&options);
    for case in point.cases.into_iter().flatten() {
        let stop = options.limit_from_now(&interrupt);
        let explained = match emit {
            Some(form) => listing(&case, form, setup, &stop),
            None => plan(&case, &options, setup, &stop, console),
        };
        match explained {
            Ok(text) => console.print(&text),
            Err(Halt::Stopped) => {
                console.remark(&format!(
                    "stopped while preparing {}",
                    one_line(&case.property.text)
                ));
                console.note_stopped();
            }
            Err(Halt::Failed(error) | Halt::Unfit(error)) => console.report(case.message(&error)),
        }
    }
}

fn is_code(text: &str) -> bool {
    text.strip_prefix(['E', 'W', 'e', 'w'])
        .is_some_and(|digits| digits.len() == 4 && digits.bytes().all(|byte| byte.is_ascii_digit()))
}

fn explain_code(code: &str, console: &mut Console) {
    let entry = |(_, page): (&str, &'static str)| {
        page.split("\n## ")
            .skip(1)
            .find(|entry| entry.starts_with(code))
    };
    match ERROR_PAGES.iter().copied().find_map(entry) {
        Some(entry) => console.print(&for_terminal(entry)),
        None => {
            let unknown = Diagnostic::new(
                codes::UNKNOWN_CODE,
                format!("`{code}` is neither a file nor one of Seldom's codes"),
            );
            console.report(Message::placeless(
                &unknown.help("a message gives its code in brackets, as in `error[E0021]`"),
            ));
        }
    }
}

/// Indents examples in place of fencing them.
fn for_terminal(markdown: &str) -> String {
    let (mut text, mut is_example) = (String::new(), false);
    for line in markdown.trim_end().lines() {
        if line.starts_with("```") {
            is_example = !is_example;
        } else {
            let _ = writeln!(
                text,
                "{}{line}",
                if is_example && !line.is_empty() {
                    "    "
                } else {
                    ""
                }
            );
        }
    }
    text
}

fn listing(case: &Case, form: Listing, setup: Setup, stop: &Stop) -> Result<String, Halt> {
    let (case, its_stop) = (case.clone(), stop.clone());
    detached(
        stop,
        || {},
        move || method::listing(&case.job(setup, 1, &its_stop), form),
    )?
}

fn plan(
    case: &Case,
    options: &Options,
    setup: Setup,
    stop: &Stop,
    console: &mut Console,
) -> Result<String, Halt> {
    let estimators = match case.prepare(setup, options.thread_count(), stop, || {})? {
        Plan::Solved(solution) => vec![Estimator::Known(solution)],
        Plan::Estimated(estimators) => estimators,
    };
    let mut text = format!("\n{}\n", one_line(&case.property.text));
    for (index, estimator) in estimators.iter().enumerate() {
        if estimators.len() > 1 {
            let _ = writeln!(text, "  measure {}:", index + 1);
        }
        let (paragraph, warnings): (_, Vec<_>) = match estimator {
            Estimator::Known(solution) => {
                (about_solution(solution), solution.warnings.iter().collect())
            }
            Estimator::Sampled(sampler) => (
                about_sampler(&sampler.profile, setup),
                sampler.profile.all_warnings().collect(),
            ),
        };
        console.report_all(warnings.iter().map(|warning| case.message(warning)));
        for line in paragraph.lines().filter(|line| !line.is_empty()) {
            let _ = writeln!(text, "  {line}");
        }
    }
    Ok(text)
}

fn about_solution(solution: &Solution) -> String {
    format!(
        "{}\n{}",
        heading(solution.method, None, &solution.summary),
        solution.explanation
    )
}

fn about_sampler(profile: &Profile, setup: Setup) -> String {
    let values = match profile.values {
        _ if profile.ratio.is_some() => "pairs whose means form a ratio".to_owned(),
        Values::YesNo => "yes or no".to_owned(),
        Values::Bounded { low, high } => format!("between {} and {}", number(low), number(high)),
        Values::Unbounded => "without a known bound".to_owned(),
    };
    format!(
        "{}\n{}\nsamples: {}{values}, about {:.0} steps each\nseed: {}",
        heading(profile.method, profile.guide_name(), &profile.summary),
        profile.explanation,
        if profile.weighted { "weighted, " } else { "" },
        profile.cost,
        setup.seed,
    )
}

fn heading(method: Method, guide: Option<GuideName>, summary: &str) -> String {
    let guide = guide.map_or_else(String::new, |guide| format!(", guide {}", guide.name()));
    format!(
        "method: {method}{guide}{}{summary}",
        if summary.is_empty() { "" } else { ", " }
    )
}
