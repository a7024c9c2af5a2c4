//! `seldom run`

use super::arguments::{RunArguments, check_usage};
use super::console::Console;
use super::format::{self, Printer};
use super::memory::prepare_last_words;
use super::progress::ProgressLine;
use super::report::Reporter;
use crate::run::cluster::{self, Coordinator};
use crate::run::{Case, Listener, Message, Outcome, Progress, Session, Status};
use crate::source::Diagnostic;

pub fn run(arguments: RunArguments, console: &mut Console) {
    let RunArguments {
        subject,
        format,
        report,
        mut options,
    } = arguments;
    options.count_weights = report.is_some();
    check_usage("run", &options);
    let interrupt = console.catch_signals();
    let mut printer = format::printer(format);
    prepare_last_words(&*printer);
    let (link, found) = cluster::join(&mut options);
    let mut coordinator = match link {
        Some(link) if link.rank > 0 => return cluster::serve(&link, subject.request(), &options),
        link => link.map(Coordinator::new),
    };
    console.report_all(found.iter().map(Message::placeless));
    if !found.iter().any(Diagnostic::is_error)
        && let Some(study) = console.open(subject.request(), &options.limit_from_now(&interrupt))
        && let Ok(mut reporter) = report
            .map(|path| Reporter::new(path, &study, &options))
            .transpose()
            .map_err(|refusal| console.report(*refusal))
    {
        printer.begin(&study);
        let mut listener = Printing {
            console,
            printer: &mut *printer,
            reporter: reporter.as_mut(),
            progress: ProgressLine::new(),
        };
        Session::new(study, &options, interrupt.clone(), &mut listener)
            .with_cluster(coordinator.as_mut())
            .run();
        if let Some(reporter) = reporter {
            reporter.write(&subject.model, &options, &interrupt, console);
        }
    }
    let ending = printer.end(console.messages());
    console.print(&ending);
}

/// Prints each result as it comes.
struct Printing<'a> {
    console: &'a mut Console,
    printer: &'a mut dyn Printer,
    reporter: Option<&'a mut Reporter>,
    progress: ProgressLine,
}

impl Listener for Printing<'_> {
    fn message(&mut self, message: Message) {
        self.progress.clear();
        self.console.report(message);
    }

    fn outcome(&mut self, outcome: Outcome, case: Option<&Case>) {
        self.progress.clear();
        if outcome.status == Status::Stopped {
            self.console.note_stopped();
        }
        self.console.print(&self.printer.outcome(&outcome));
        prepare_last_words(self.printer);
        if let Some(reporter) = &mut self.reporter {
            reporter.add(&outcome, case);
        }
        self.console.report_all(outcome.warnings);
    }

    fn progress(&mut self, progress: &Progress) {
        self.progress.show(progress);
    }
}
