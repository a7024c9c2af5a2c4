//! `seldom observe`: how values develop over time, from one set of plain paths.
//!
//! Each expression at each time is a column of the same numbered batches, with an estimator of its own.

mod columns;
mod course;
mod paths;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::batches::Schedule;
use super::codes::{BAD_OPTION, NO_HITS};
use super::pool::in_order;
use super::study::{Observed, Study};
use super::{Message, Options, Status, detached};
use crate::halt::{Halt, Stop};
use crate::jit::Seed;
use crate::model::{Time, number};
use crate::source::{Code, Diagnostic};
use columns::Columns;
pub use course::{Bin, Course, CoursePoint, Observation};
use paths::Recorder;

const CANNOT_OBSERVE: Code = Code::error(570);

/// Expressions times times. With more, too few paths would be kept for the quantiles.
pub const MOST_COLUMNS: usize = 4_000;

/// What to observe, and when.
#[derive(Clone)]
pub struct Readings {
    pub expressions: Vec<String>,
    pub times: Vec<f64>,
}

/// Hears what happens, as it happens.
pub trait Audience {
    fn message(&mut self, message: Message);

    /// There is one for each value of the constants.
    fn observation(&mut self, observation: Observation);

    fn progress(&mut self, _paths: u64, _started: Instant) {}
}

/// Observes each point of a study in turn. `interrupt` ends them all, and the time limit only one.
pub fn observe(
    study: &Arc<Study>,
    mut request: Readings,
    options: &Options,
    seed: u64,
    interrupt: &Stop,
    audience: &mut dyn Audience,
) {
    request.times.sort_by(f64::total_cmp);
    request.times.dedup();
    if let Err(mistake) = options.check().and_then(|()| request.check()) {
        return audience.message(Message::placeless(&Diagnostic::new(BAD_OPTION, mistake)));
    }

    for index in 0..study.sweep.points() {
        if index > 0 && interrupt.check().is_err() {
            break;
        }

        let started = Instant::now();
        let mut run = Run {
            request: &request,
            options,
            stop: options.limit_from(started, interrupt),
            started,
            observation: Observation {
                constants: study.sweep.point(index),
                courses: Vec::new(),
                status: Status::Stopped,
                confidence: options.confidence,
                samples: 0,
                steps: 0,
                seed,
                seconds: 0.0,
            },
        };
        if run.observe(study, index, audience) {
            run.observation.seconds = started.elapsed().as_secs_f64();
            audience.observation(run.observation);
        }
    }
}

impl Readings {
    fn check(&self) -> Result<(), String> {
        let columns = self.expressions.len().saturating_mul(self.times.len());
        match self
            .times
            .iter()
            .find(|time| !(0.0..f64::INFINITY).contains(*time))
        {
            Some(time) => Err(format!(
                "a time must be finite and 0 or more, but one is {time}"
            )),
            None if columns == 0 => Err("give at least one expression and one time".to_owned()),
            None if columns > MOST_COLUMNS => Err(format!(
                "these expressions at these times are {columns} values, and the limit is {MOST_COLUMNS}"
            )),
            None => Ok(()),
        }
    }
}

/// The work on one point.
struct Run<'a> {
    request: &'a Readings,
    options: &'a Options,
    stop: Stop,
    started: Instant,
    observation: Observation,
}

impl Run<'_> {
    /// Whether there is something to show, if only that time ran out.
    fn observe(&mut self, study: &Arc<Study>, index: u64, audience: &mut dyn Audience) -> bool {
        let (its_study, texts) = (study.clone(), self.request.expressions.clone());
        let lowered = detached(&self.stop, || {}, move || its_study.observed(index, &texts));

        let mut sources = &study.program.sources;
        let ended = match &lowered {
            Ok((observed, messages)) => {
                messages.iter().for_each(|it| audience.message(it.clone()));
                let Some(observed) = observed else {
                    return false;
                };
                sources = &observed.sources;
                self.sample(observed, audience)
            }
            Err(halt) => Err(halt.clone()),
        };

        match ended {
            Ok(()) => self.observation.status = Status::Done,
            Err(Halt::Stopped) => {}
            Err(Halt::Failed(error) | Halt::Unfit(error)) => {
                audience.message(Message::new(&error, sources));
                return false;
            }
        }
        true
    }

    fn sample(&mut self, observed: &Observed, audience: &mut dyn Audience) -> Result<(), Halt> {
        let recorder = self.prepare(observed)?;
        let mut columns = Columns::new(&observed.values, self.request.times.len(), self.options);

        let endless = Schedule::endless(0, recorder.cost);
        let schedule = self
            .options
            .samples
            .map_or(endless, |most| endless.exactly(most));
        let kept_until = endless.at_least(columns.most_kept() as u64).end;

        let (seed, natures) = (
            Seed::new(self.observation.seed).named("run"),
            columns.natures(),
        );
        let drawer = || {
            let (mut walker, natures) = (recorder.walker(), &natures);
            let recorder = &recorder;
            move |number: u64, stop: &Stop| {
                let count = schedule.size(number) as usize;
                let drawn = recorder.draw(&mut walker, seed.child(number), count, stop)?;
                columns::Summary::of(drawn, natures, number < kept_until)
            }
        };

        let (batches, threads) = (schedule.first..schedule.end, self.options.thread_count());
        let ended = in_order(batches, threads, &drawer, None, &self.stop, |summary| {
            let is_done = summary.is_some_and(|summary| columns.absorb(summary));
            audience.progress(columns.paths(), self.started);
            if is_done {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });

        (self.observation.samples, self.observation.steps) = (columns.paths(), columns.steps());
        self.observation.courses = columns.courses(self.request);
        if matches!(ended, Ok(()) | Err(Halt::Stopped)) {
            self.warn_of_silence(audience);
        }
        ended
    }

    fn prepare(&self, observed: &Observed) -> Result<Recorder, Halt> {
        let (model, times) = (observed.model.clone(), self.request.times.clone());
        let fraction = times.iter().find(|time| time.fract() != 0.0);

        let refusal = match fraction.filter(|_| model.time == Time::Discrete) {
            Some(time) => format!("a `dtmc` counts steps, so it has no time {}", number(*time)),
            None if model.start_set.is_some() => "the model has several initial states".to_owned(),
            None => {
                let (values, stop) = (observed.values.clone(), self.stop.clone());
                let seed = Seed::new(self.observation.seed).named("preparation");
                let compile = move || Recorder::new(&model, &values, times, seed, &stop);
                return detached(&self.stop, || {}, compile)?;
            }
        };
        Err(Diagnostic::new(CANNOT_OBSERVE, format!("cannot observe this: {refusal}")).into())
    }

    fn warn_of_silence(&self, audience: &mut dyn Audience) {
        for course in &self.observation.courses {
            if course
                .points
                .iter()
                .all(|point| point.mean == 0.0 && point.sd == 0.0)
            {
                let message = format!("`{}` was 0 at each time on every path", course.expression);
                let warning = Diagnostic::new(NO_HITS, message)
                    .help("plain paths cannot see rare events; `seldom run` can, as in `-p 'P=? [ F=10 ... ]'`");
                audience.message(Message::placeless(&warning));
            }
        }
    }
}
