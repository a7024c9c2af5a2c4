//! Answers every case of a study in turn.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::answer::Answer;
use super::checkpoint::Checkpoint;
use super::cluster::Coordinator;
use super::codes::BAD_OPTION;
use super::machine::memory_budget_among;
use super::study::Point;
use super::{Case, Message, Options, Outcome, Setup, Status, Study, detached};
use crate::halt::{Halt, Stop};
use crate::method::Method;
use crate::source::Diagnostic;
use crate::stats::{Conclusion, Guarantee, Interval};

/// Hears what happens, as it happens.
pub trait Listener {
    /// An error, or a warning that belongs to no outcome.
    fn message(&mut self, message: Message);

    /// The case is `None` if the run was stopped before the model was lowered.
    fn outcome(&mut self, outcome: Outcome, case: Option<&Case>);

    fn progress(&mut self, _progress: &Progress) {}
}

pub struct Progress<'a> {
    pub case: &'a Case,
    pub elapsed: Duration,
    /// The method and what it has found. `None` during preparation.
    pub so_far: Option<(&'a str, Conclusion)>,
    pub time_left: Option<Duration>,
}

pub struct Session<'a> {
    pub(super) study: Arc<Study>,
    pub(super) options: &'a Options,
    pub(super) setup: Setup,
    pub(super) threads: usize,
    pub(super) checkpoint: Option<Checkpoint>,
    pub(super) cluster: Option<&'a mut Coordinator>,
    pub(super) listener: &'a mut dyn Listener,
    interrupt: Stop,
}

/// Where a case stands in its study.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub struct Place {
    pub point: u64,
    /// The position among the selected properties.
    pub property: usize,
}

impl<'a> Session<'a> {
    /// `interrupt` ends the whole session, and the time limit only one case.
    pub fn new(
        study: Arc<Study>,
        options: &'a Options,
        interrupt: Stop,
        listener: &'a mut dyn Listener,
    ) -> Self {
        let threads = options.thread_count();
        Self {
            study,
            options,
            setup: Setup::new(options),
            threads,
            checkpoint: None,
            cluster: None,
            listener,
            interrupt,
        }
    }

    /// Shares the sampling with other ranks.
    pub fn with_cluster(mut self, cluster: Option<&'a mut Coordinator>) -> Self {
        if let Some(cluster) = &cluster {
            self.setup.memory = match self.options.method {
                // The other ranks stay idle.
                Method::Exact | Method::Bounds => memory_budget_among(1),
                _ => cluster.memory_budget(),
            };
        }
        Self { cluster, ..self }
    }

    pub fn run(mut self) {
        if let Err(refusal) = self.begin() {
            return self.listener.message(*refusal);
        }
        let mut earlier_errors = Vec::new();
        for index in 0..self.study.sweep.points() {
            if index > 0 && self.interrupt.check().is_err() {
                break;
            }
            let started = Instant::now();
            let (study, options) = (self.study.clone(), self.options.clone());
            match detached(
                &self.options.limit_from(started, &self.interrupt),
                || {},
                move || study.point(index, &options),
            ) {
                Ok(mut point) => {
                    // A mistake that has nothing to do with the swept values is worth hearing once.
                    let errors: Vec<_> = point
                        .messages
                        .iter()
                        .map(|m| (m.message.clone(), m.line, m.column))
                        .collect();
                    if errors == std::mem::replace(&mut earlier_errors, errors.clone()) {
                        point.messages.clear();
                    }
                    self.answer_point(index, point, started);
                }
                Err(Halt::Stopped) => self.give_up_point(index, started),
                Err(Halt::Failed(error) | Halt::Unfit(error)) => {
                    self.listener.message(Message::placeless(&error))
                }
            }
        }
        self.save(true);
    }

    pub(super) fn begin(&mut self) -> Result<(), Box<Message>> {
        let refuse = |error: Diagnostic| Box::new(Message::placeless(&error));
        self.options
            .check()
            .map_err(|mistake| refuse(Diagnostic::new(BAD_OPTION, mistake)))?;
        if let Some(lack) = self.study.lacks_properties() {
            return Err(Box::new(lack));
        }
        if let Some(path) = &self.options.checkpoint {
            let checkpoint =
                Checkpoint::open(path, &self.study, self.options, self.setup).map_err(refuse)?;
            self.setup = checkpoint.setup();
            self.checkpoint = Some(checkpoint);
        }
        Ok(())
    }

    fn answer_point(&mut self, index: u64, point: Point, mut started: Instant) {
        for message in point.messages {
            self.listener.message(message);
        }
        for (property, case) in point.cases.iter().enumerate() {
            let Some(case) = case else { continue };
            let (place, stop) = (
                Place {
                    point: index,
                    property,
                },
                self.options.limit_from(started, &self.interrupt),
            );
            let finished = self
                .checkpoint
                .as_ref()
                .and_then(|checkpoint| checkpoint.finished(place));
            match finished.map_or_else(|| Answer::new(self, case, place, stop, started).run(), Ok) {
                Ok(outcome) => self.listener.outcome(outcome, Some(case)),
                Err(error) => self.listener.message(case.message(&error)),
            }
            if self.interrupt.check().is_err() {
                return;
            }
            started = Instant::now();
        }
    }

    fn give_up_point(&mut self, index: u64, started: Instant) {
        for &selected in &self.study.clone().selected {
            let entry = &self.study.program.properties()[selected];
            let outcome = self.blank(
                entry.name.clone(),
                entry.text.clone(),
                self.study.sweep.point(index),
            );
            self.listener.outcome(
                Outcome {
                    seconds: started.elapsed().as_secs_f64(),
                    ..outcome
                },
                None,
            );
        }
    }

    /// The outcome of a run that was stopped before anything was known.
    pub(super) fn blank(
        &self,
        name: Option<String>,
        property: String,
        constants: Vec<(String, String)>,
    ) -> Outcome {
        Outcome {
            name,
            property,
            constants,
            status: Status::Stopped,
            estimate: None,
            interval: Interval::EVERYTHING,
            confidence: self.options.confidence,
            guarantee: Guarantee::FiniteSample,
            interval_kind: None,
            asks_for_verdict: false,
            verdict: None,
            test: None,
            health: None,
            evidence: None,
            method: self.options.method.name().to_owned(),
            guide: None,
            summary: String::new(),
            samples: 0,
            steps: 0,
            seed: self.setup.seed,
            seconds: 0.0,
            warnings: Vec::new(),
            has_value: true,
            figures: Default::default(),
        }
    }

    /// Writes the checkpoint if that is due, or `now`.
    pub(super) fn save(&mut self, now: bool) {
        let checkpoint = self
            .checkpoint
            .as_mut()
            .filter(|checkpoint| now || checkpoint.is_due());
        if let Some(warning) = checkpoint.and_then(Checkpoint::save) {
            self.listener.message(Message::placeless(&warning));
        }
    }
}
