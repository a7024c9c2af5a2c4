//! `seldom trace`

use std::sync::Arc;

use clap::Args;

use super::arguments::Subject;
use super::console::Console;
use super::format::{Format, story};
use crate::halt::{Halt, Stop};
use crate::jit::Seed;
use crate::model::Model;
use crate::run::{Case, Message, Options, Setup, Study, detached};
use crate::source::Diagnostic;
use crate::trace::{self, Ending, SEVERAL, Story};

const DEFAULT_STEPS: u32 = 100;
/// A path is held in memory until it is printed.
const MOST_STEPS: u32 = 1_000_000;

#[derive(Args)]
#[command(
    mut_arg("property", |it| it.help("A property whose goal the path is to reach")),
    mut_arg("only", |it| it.help("The property of the files whose goal the path is to reach, by name or by number")),
    mut_arg("constants", |it| it.help("Constants, as in N=5,rate=1/6000")),
)]
pub struct TraceArguments {
    #[command(flatten)]
    subject: Subject,
    /// End a random path after this many steps (default: 100, or a million with --until)
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=i64::from(MOST_STEPS)))]
    #[arg(conflicts_with_all = ["property", "only", "props"])]
    steps: Option<u32>,
    /// End a random path at this time of the model
    #[arg(long, value_name = "TIME", value_parser = instant, conflicts_with_all = ["property", "only", "props"])]
    until: Option<f64>,
    /// How to print the path
    #[arg(
        long,
        value_enum,
        default_value_t,
        hide_possible_values = true,
        help = "How to print the path: text, json or csv"
    )]
    format: Format,
    /// One seed gives one path (default: random, and printed)
    #[arg(long)]
    seed: Option<u64>,
    /// The limit for the search: 90, 10m, 2h or none
    #[arg(long, default_value = "5m", value_parser = super::flags::duration)]
    time: std::time::Duration,
}

fn instant(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&time| time >= 0.0)
        .ok_or("expected a number from 0 on")
}

pub fn trace(arguments: TraceArguments, console: &mut Console) {
    let options = Options {
        seed: arguments.seed,
        time: arguments.time,
        ..Options::default()
    };
    let (setup, stop) = (
        Setup::new(&options),
        options.limit_from_now(&console.catch_signals()),
    );
    let told = console
        .open(arguments.subject.request(), &stop)
        .and_then(|study| tell(&arguments, study, options, setup, &stop, console));
    let (story, model) = told.unwrap_or_default();
    let text = match arguments.format {
        Format::Json => story::json(&story, &model, setup.seed, console.messages()),
        _ if story.scenes.is_empty() => return,
        Format::Csv => story::csv(&story, &model),
        Format::Text => story::text(&story, &model, setup.seed),
    };
    console.print(&text);
}

fn tell(
    arguments: &TraceArguments,
    study: Arc<Study>,
    options: Options,
    setup: Setup,
    stop: &Stop,
    console: &mut Console,
) -> Option<(Story, Arc<Model>)> {
    let Subject {
        props,
        property,
        only,
        ..
    } = &arguments.subject;
    // The properties inside a model are always there, so they do not take the random path away.
    let has_goal = props.is_some() || !property.is_empty() || !only.is_empty();
    let several = |what: &str, help: &str| {
        Message::placeless(&Diagnostic::new(SEVERAL, format!("a trace follows {what}")).help(help))
    };
    let refusal = match study.selected.len() {
        _ if study.sweep.points() > 1 => Some(several(
            "one model, but `-c` gives several",
            "give each constant one value",
        )),
        2.. if has_goal => Some(several(
            "one property, but there are several",
            "choose one with `--only` or `-p`",
        )),
        _ => study.lacks_properties().filter(|_| has_goal),
    };
    if let Some(refusal) = refusal {
        console.report(refusal);
        return None;
    }
    let its_study = study.clone();
    let point = console.attempt(stop, move || its_study.point(0, &options))?;
    console.report_all(point.messages);
    let (model, halt) = if has_goal {
        let case = point.cases.into_iter().next()??;
        match typical(&case, setup, stop) {
            Ok(story) => return Some((story, case.property.model.clone())),
            Err(halt) => (None, halt),
        }
    } else {
        let model = point.model?;
        match random(arguments, model.clone(), setup, stop) {
            Ok((story, None)) => return Some((story, model)),
            Ok((story, Some(halt))) => (Some((story, model)), halt),
            Err(halt) => (None, halt),
        }
    };
    match halt {
        Halt::Stopped => {
            console.remark("stopped before the path was complete");
            console.note_stopped();
        }
        Halt::Failed(error) | Halt::Unfit(error) => {
            console.report(Message::new(&error, &study.program.sources))
        }
    }
    model
}

/// The path comes with what cut it short, if anything did.
fn random(
    arguments: &TraceArguments,
    model: Arc<Model>,
    setup: Setup,
    stop: &Stop,
) -> Result<(Story, Option<Halt>), Halt> {
    let steps = arguments.steps.unwrap_or(if arguments.until.is_some() {
        MOST_STEPS
    } else {
        DEFAULT_STEPS
    });
    let (until, its_stop) = (arguments.until.unwrap_or(f64::INFINITY), stop.clone());
    detached(
        stop,
        || {},
        move || {
            let (path, ending) = trace::random(
                &model,
                Seed::new(setup.seed),
                steps as usize,
                until,
                &its_stop,
            )?;
            let mut story = Story::of_path(&path, &model);
            match ending {
                Ending::Steps => story
                    .remarks
                    .push("The path goes on; `--steps` or `--until` shows more."),
                Ending::Time => {}
                Ending::Deadlock => story.remarks.push("Nothing more can happen."),
                Ending::Halted(halt) => return Ok((story, Some(halt))),
            }
            Ok((story, None))
        },
    )?
}

/// How the goal of a case is reached.
pub fn typical(case: &Case, setup: Setup, stop: &Stop) -> Result<Story, Halt> {
    let (case, its_stop) = (case.clone(), stop.clone());
    detached(
        stop,
        || {},
        move || {
            let job = case.job(setup, 1, &its_stop);
            Ok(Story::of_failure(
                trace::explain(&job, &case.conditions())?,
                job.model(),
                case.sources(),
            ))
        },
    )?
}
