//! `seldom check`

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::thread;
use std::time::Duration;

use super::arguments::CheckArguments;
use super::console::Console;
use super::format::{self, Format};
use super::memory::prepare_last_words;
use crate::run::{Message, Study};
use crate::source::Stamp;

/// How often `--watch` looks at the files.
const WATCH_PERIOD: Duration = Duration::from_millis(100);

const CLEAR_SCREEN: &str = "\x1b[2J\x1b[H";

pub fn check(arguments: &CheckArguments, console: &mut Console) {
    let interrupt = console.catch_signals();
    prepare_last_words(&*format::printer(arguments.format));
    let mut files: Vec<PathBuf> = [
        Some(&arguments.subject.model),
        arguments.subject.props.as_ref(),
    ]
    .into_iter()
    .flatten()
    .cloned()
    .collect();
    loop {
        let (checked, request) = (stamps(&files), arguments.subject.request());
        let findings = console.attempt(&interrupt, move || Study::check(request));
        let (messages, read) = findings.unzip();
        // A file stays watched when it has gone, since it may come back.
        let imported: Vec<PathBuf> = read
            .into_iter()
            .flatten()
            .filter(|path| !files.contains(path))
            .collect();
        if arguments.watch && !imported.is_empty() {
            // They may have changed since they were read, and their times are not known from before.
            files.extend(imported);
            continue;
        }
        show(messages, arguments, console);
        if !arguments.watch {
            return;
        }
        console.remark("watching for changes; Ctrl-C ends this");
        while stamps(&files) == checked && !console.is_ending() {
            thread::sleep(WATCH_PERIOD);
        }
        if console.is_ending() {
            return;
        }
        console.forget_messages();
        console.remark(if io::stderr().is_terminal() {
            CLEAR_SCREEN
        } else {
            ""
        });
    }
}

/// `messages` is `None` if checking was cut short.
fn show(messages: Option<Vec<Message>>, arguments: &CheckArguments, console: &mut Console) {
    let is_complete = messages.is_some();
    console.report_all(messages.into_iter().flatten());
    let ending = match arguments.format {
        Format::Text if is_complete => summary(arguments, console),
        Format::Csv => format::messages_as_csv(console.messages()),
        format => format::printer(format).end(console.messages()),
    };
    console.print(&ending);
}

fn summary(arguments: &CheckArguments, console: &Console) -> String {
    let errors = console
        .messages()
        .iter()
        .filter(|message| message.is_error())
        .count();
    let counted = |count: usize, noun: &str| match count {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{count} {noun}s"),
    };
    let warnings = console.messages().len() - errors;
    format!(
        "{}: {}, {}\n",
        arguments.subject.model.display(),
        counted(errors, "error"),
        counted(warnings, "warning")
    )
}

fn stamps(files: &[PathBuf]) -> Vec<Stamp> {
    files.iter().map(|path| Stamp::of(path)).collect()
}
