//! `seldom observe`

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueHint};

use super::arguments::check_usage;
use super::console::Console;
use super::figures::count;
use super::flags;
use super::format::{Format, courses};
use super::progress::ProgressLine;
use super::report::Reporter;
use crate::run::observe::{self, Audience, MOST_COLUMNS, Observation, Readings};
use crate::run::{Message, Options, Request, Setup, Status, Sweep};
use crate::source::Input;

#[derive(Args)]
pub struct ObserveArguments {
    /// The model, in any format that `run` takes
    #[arg(value_hint = ValueHint::FilePath)]
    model: PathBuf,
    /// A number or a condition over the model's state; may be repeated
    #[arg(
        short,
        long,
        value_name = "TEXT",
        required = true,
        allow_hyphen_values = true
    )]
    expression: Vec<String>,
    /// The times, as in 0:5:50, 1:*10:1000 or 1,2,5
    #[arg(long, value_name = "TIMES", value_parser = times)]
    at: Times,
    /// Constants, as in N=5,rate=1/6000; N=8:2:14 or N=3,5,8 tries each value
    #[arg(short, long = "const", value_name = "NAME=VALUE")]
    constants: Vec<String>,
    /// Add the distribution at each time
    #[arg(long)]
    histogram: bool,
    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Also write one page with the results and their plots
    #[arg(long, value_name = "FILE.html", value_hint = ValueHint::FilePath)]
    report: Option<PathBuf>,

    /// Stop when each mean's interval has a half-width of this share, as in 0.01 or 1% (default: 5%)
    #[arg(long, value_name = "SHARE", value_parser = flags::share, help_heading = "Stopping")]
    rel_error: Option<f64>,
    /// Stop when each mean's interval has a half-width this small
    #[arg(long, value_name = "WIDTH", help_heading = "Stopping")]
    abs_error: Option<f64>,
    /// Stop after this many paths
    #[arg(long, value_name = "N", value_parser = flags::count, help_heading = "Stopping")]
    samples: Option<u64>,
    /// The limit for each value of the constants: 90, 10m, 2h or none
    #[arg(long, default_value = "5m", value_parser = flags::duration, help_heading = "Stopping")]
    time: Duration,

    /// How often an interval must hold the true mean
    #[arg(long, value_name = "LEVEL", default_value = "0.95", value_parser = flags::share, help_heading = "Running")]
    confidence: f64,
    /// One seed gives one result, on any number of threads (default: random, and printed)
    #[arg(long, help_heading = "Running")]
    seed: Option<u64>,
    /// The number of threads (default: all cores)
    #[arg(long, value_name = "N", help_heading = "Running")]
    threads: Option<usize>,
}

#[derive(Clone)]
struct Times(Vec<f64>);

/// Times are spelled as the values of a sweep.
fn times(text: &str) -> Result<Times, String> {
    let usage =
        || "write FIRST:STEP:LAST, FIRST:*FACTOR:LAST or a list, as in 0:5:50 or 1,2,5".to_owned();
    let sweep = Sweep::parse(&[format!("time={text}")]).map_err(|_| usage())?;
    if sweep.points() > MOST_COLUMNS as u64 {
        return Err(format!("give at most {MOST_COLUMNS} times"));
    }

    let time = |index| match &sweep.point(index)[..] {
        [(_, time)] => time.parse().map_err(|_| usage()),
        _ => Err(usage()),
    };
    (0..sweep.points())
        .map(time)
        .collect::<Result<_, _>>()
        .map(Times)
}

pub fn observe(arguments: ObserveArguments, console: &mut Console) {
    let options = Options {
        rel_error: arguments.rel_error,
        abs_error: arguments.abs_error,
        samples: arguments.samples,
        time: arguments.time,
        confidence: arguments.confidence,
        seed: arguments.seed,
        threads: arguments.threads,
        ..Options::default()
    };
    check_usage("observe", &options);

    let request = Request {
        model: Input::File(arguments.model.clone()),
        property_file: None,
        properties: Vec::new(),
        only: Vec::new(),
        constants: arguments.constants.clone(),
    };
    let interrupt = console.catch_signals();
    let study = console.open(request, &options.limit_from_now(&interrupt));

    let mut printing = Printing {
        arguments: &arguments,
        console,
        progress: ProgressLine::new(),
        observations: Vec::new(),
    };
    if let Some(study) = study
        && let Ok(reporter) = (arguments.report.clone())
            .map(|path| Reporter::new(path, &study, &options))
            .transpose()
            .map_err(|refusal| printing.message(*refusal))
    {
        let readings = Readings {
            expressions: arguments.expression.clone(),
            times: arguments.at.0.clone(),
        };
        let seed = Setup::new(&options).seed;
        observe::observe(&study, readings, &options, seed, &interrupt, &mut printing);

        if let Some(reporter) = reporter.filter(|_| !printing.observations.is_empty()) {
            let (shown, has_histograms) = (&printing.observations, arguments.histogram);
            reporter.write_courses(
                &arguments.model,
                &options,
                shown,
                has_histograms,
                printing.console,
            );
        }
    }

    if arguments.format == Format::Json {
        let text = courses::json(
            &printing.observations,
            arguments.histogram,
            printing.console.messages(),
        );
        printing.console.print(&text);
    }
}

struct Printing<'a> {
    arguments: &'a ObserveArguments,
    console: &'a mut Console,
    progress: ProgressLine,
    observations: Vec<Observation>,
}

impl Audience for Printing<'_> {
    fn message(&mut self, message: Message) {
        self.progress.clear();
        self.console.report(message);
    }

    fn observation(&mut self, observation: Observation) {
        self.progress.clear();
        if observation.status == Status::Stopped {
            self.console.note_stopped();
        }

        let (has_histograms, is_first) = (self.arguments.histogram, self.observations.is_empty());
        self.console.print(&match self.arguments.format {
            Format::Text => courses::text(&observation, has_histograms, is_first),
            Format::Csv => courses::csv(&observation, has_histograms, is_first),
            Format::Json => String::new(),
        });
        self.observations.push(observation);
    }

    fn progress(&mut self, paths: u64, started: Instant) {
        self.progress
            .show_text(started.elapsed(), || format!("{} paths", count(paths)));
    }
}
