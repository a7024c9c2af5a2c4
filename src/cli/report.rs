//! `seldom run --report`: gathers what the run finds, and writes the page at its end.

use std::path::{Path, PathBuf};

use super::console::Console;
use super::trace::typical;
use crate::halt::{Halt, Stop};
use crate::report::{Report, Section};
use crate::run::observe::Observation;
use crate::run::{Case, Message, Options, Outcome, Setup, Study};
use crate::source::{Code, Diagnostic, Disk, Loader, replace};

const UNWRITABLE: Code = Code::error(456);

pub struct Reporter {
    path: PathBuf,
    /// For each property its outcomes, and the case of the last one.
    properties: Vec<(Vec<Outcome>, Option<Case>)>,
}

fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Message {
    Message::placeless(&Diagnostic::new(
        UNWRITABLE,
        format!("cannot write the report to `{}`: {cause}", path.display()),
    ))
}

impl Reporter {
    /// Refuses now what would fail, or do harm, after a long run.
    pub fn new(path: PathBuf, study: &Study, options: &Options) -> Result<Self, Box<Message>> {
        let sources = study
            .program
            .sources
            .iter()
            .filter_map(|(_, file)| file.path.as_ref());
        let is_input = sources
            .chain(&options.checkpoint)
            .any(|input| Disk.identity(input) == Disk.identity(&path));
        let is_model = path.extension().is_some_and(|ending| {
            !ending.eq_ignore_ascii_case("html") && !ending.eq_ignore_ascii_case("htm")
        });
        let cause = match path.parent() {
            _ if is_input => "the run reads that file",
            _ if path.is_dir() => "it is a folder",
            _ if is_model && path.is_file() => {
                "that file exists, and its name does not end in .html"
            }
            Some(folder) if !folder.as_os_str().is_empty() && !folder.is_dir() => {
                "its folder does not exist"
            }
            _ => {
                return Ok(Self {
                    path,
                    properties: Vec::new(),
                });
            }
        };
        Err(Box::new(unwritable(&path, cause)))
    }

    pub fn add(&mut self, outcome: &Outcome, case: Option<&Case>) {
        let is_its = |(known, _): &&mut (Vec<Outcome>, _)| {
            known.last().is_some_and(|last| {
                (&last.name, &last.property) == (&outcome.name, &outcome.property)
            })
        };
        match self.properties.iter_mut().find(is_its) {
            Some((outcomes, last)) => {
                outcomes.push(outcome.clone());
                *last = case.cloned();
            }
            None => self.properties.push((vec![outcome.clone()], case.cloned())),
        }
    }

    /// Each search for a typical path gets the time limit of one property.
    pub fn write(self, model: &Path, options: &Options, interrupt: &Stop, console: &mut Console) {
        // A run that answered nothing leaves an earlier report alone.
        let Some(seed) = self
            .properties
            .first()
            .map(|(outcomes, _)| outcomes[0].seed)
        else {
            return;
        };
        let setup = Setup {
            seed,
            ..Setup::new(options)
        };
        let mut sections = Vec::new();
        for (outcomes, case) in &self.properties {
            let story = case.as_ref().ok_or(Halt::Stopped).and_then(|case| {
                interrupt.check()?;
                Ok((
                    typical(case, setup, &options.limit_from_now(interrupt))?,
                    &*case.property.model,
                ))
            });
            let story = story.map_err(|halt| match halt {
                Halt::Stopped => "the search for one was stopped".to_owned(),
                Halt::Failed(reason) | Halt::Unfit(reason) => reason.message,
            });
            sections.push(Section { outcomes, story });
        }
        self.save(
            Report {
                sections,
                ..Report::new(model, command(options, seed))
            },
            console,
        );
    }

    /// There must be an observation.
    pub fn write_courses(
        self,
        model: &Path,
        options: &Options,
        observations: &[Observation],
        has_histograms: bool,
        console: &mut Console,
    ) {
        let report = Report {
            observations,
            has_histograms,
            ..Report::new(model, command(options, observations[0].seed))
        };
        self.save(report, console);
    }

    fn save(&self, report: Report, console: &mut Console) {
        let page = report
            .html(console.messages())
            .map_err(std::io::Error::other);
        let written = page.and_then(|page| replace(&self.path, page.as_bytes()));
        console.report_all(written.err().map(|cause| unwritable(&self.path, cause)));
    }
}

/// The command line that repeats this run.
fn command(options: &Options, seed: u64) -> String {
    let mut words: Vec<String> = std::env::args_os()
        .skip(1)
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    if options.seed.is_none() {
        words.insert(1, format!("--seed={seed}"));
    }
    words
        .iter()
        .fold("seldom".to_owned(), |line, word| line + " " + &quoted(word))
}

/// One word for a POSIX shell.
fn quoted(word: &str) -> String {
    let is_plain = !word.is_empty()
        && word
            .chars()
            .all(|letter| letter.is_alphanumeric() || "+-_=.,:/%@".contains(letter));
    if is_plain {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
