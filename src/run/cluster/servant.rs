//! The side of every rank but 0: prepares what it is told to, and draws the batches that it is leased.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Instant;

use super::{Letter, Link, Order, Report, Task, open, send};
use crate::halt::{Halt, Stop};
use crate::method::{Estimator, Plan, Sampler, Scheme};
use crate::run::pool::Pool;
use crate::run::session::Place;
use crate::run::track::after_fallbacks;
use crate::run::{Options, Request, Study, detached};

/// A rank asks for as many batches as it draws in this many seconds. That sets the rate of messages.
const LEASE_SECONDS: f64 = 0.2;

/// Works for rank 0 until it is told to quit. This thread only listens, so that it can call off what the other does.
pub fn serve(link: &Link, request: Request, options: &Options) {
    let (jobs, queue) = mpsc::channel();
    let servant = Servant {
        outgoing: link.outgoing.clone(),
        request,
        options: options.clone(),
        study: None,
        prepared: None,
        engaged: None,
    };
    thread::scope(|scope| {
        scope.spawn(move || servant.work(&queue));
        let (mut case_over, mut task_over, mut place) = (Arc::default(), Arc::default(), None);
        let end = |flag: &mut Arc<AtomicBool>| std::mem::take(flag).store(true, Ordering::Relaxed);
        for order in link.incoming.iter().filter_map(|letter| open(letter).1) {
            match &order {
                // Preparation goes on between the tasks of one case, or a slow rank would never be ready.
                Order::Enlist(_, task) if place.replace(task.place) != Some(task.place) => {
                    end(&mut case_over)
                }
                Order::Rest => end(&mut task_over),
                Order::Quit => break,
                Order::Enlist(..) | Order::Draw(_) => {}
            }
            let over = if matches!(order, Order::Enlist(..)) {
                &case_over
            } else {
                &task_over
            };
            let _ = jobs.send((order, Stop::default().or_when(over.clone())));
        }
        end(&mut case_over);
        end(&mut task_over);
        drop(jobs);
    });
    send(link.outgoing.as_ref(), 0, &Report::Gone);
}

struct Servant {
    outgoing: Option<Sender<Letter>>,
    request: Request,
    options: Options,
    study: Option<Arc<Study>>,
    prepared: Option<Prepared>,
    engaged: Option<Engagement>,
}

struct Prepared {
    place: Place,
    /// For each measure that is sampled, how many methods have given way, and the one that is left.
    samplers: Vec<Option<(u32, Arc<Sampler>)>>,
}

struct Engagement {
    serial: u64,
    task: Box<Task>,
    sampler: Arc<Sampler>,
}

/// Why a rank takes no part in a task.
enum Excuse {
    CalledOff,
    Unable(String),
}

impl From<Halt> for Excuse {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Stopped => Self::CalledOff,
            Halt::Failed(error) | Halt::Unfit(error) => Self::Unable(error.message),
        }
    }
}

impl Servant {
    fn work(mut self, queue: &Receiver<(Order, Stop)>) {
        for (order, stop) in queue.iter().filter(|(_, stop)| stop.check().is_ok()) {
            let report = match order {
                Order::Enlist(serial, task) => {
                    self.engaged = None;
                    match self.sampler(&task, &stop) {
                        Ok(sampler) => {
                            self.engaged = Some(Engagement {
                                serial,
                                task,
                                sampler,
                            });
                            Some(Report::Work {
                                serial,
                                tallies: Vec::new(),
                                wanted: self.threads() as u64,
                            })
                        }
                        Err(Excuse::Unable(cause)) => Some(Report::Unable(cause)),
                        Err(Excuse::CalledOff) => None,
                    }
                }
                Order::Draw(batches) => self
                    .engaged
                    .as_ref()
                    .map(|engagement| engagement.draw(batches, self.threads(), &stop)),
                Order::Rest | Order::Quit => None,
            };
            if let Some(report) = report {
                send(self.outgoing.as_ref(), 0, &report);
            }
        }
    }

    fn threads(&self) -> usize {
        self.options.threads.unwrap_or(1)
    }

    fn sampler(&mut self, task: &Task, stop: &Stop) -> Result<Arc<Sampler>, Excuse> {
        let differs = || Excuse::Unable("it arrives at another sampling scheme".to_owned());
        let prepared = match self
            .prepared
            .take()
            .filter(|prepared| prepared.place == task.place)
        {
            Some(prepared) => prepared,
            None => self.prepare(task, stop)?,
        };
        let samplers = &mut self.prepared.insert(prepared).samplers;
        let (fallbacks, sampler) = samplers
            .get_mut(task.stream.measure)
            .and_then(Option::as_mut)
            .ok_or_else(differs)?;
        *sampler = after_fallbacks(
            sampler.clone(),
            task.stream.fallbacks.saturating_sub(*fallbacks),
            stop,
        )?;
        *fallbacks = task.stream.fallbacks;
        if Scheme::of(&sampler.profile) == task.scheme {
            Ok(sampler.clone())
        } else {
            Err(differs())
        }
    }

    fn prepare(&mut self, task: &Task, stop: &Stop) -> Result<Prepared, Excuse> {
        if self.study.is_none() {
            let request = self.request.clone();
            let (study, messages) = detached(stop, || {}, move || Study::open(request))?;
            let first_error = || {
                messages
                    .into_iter()
                    .find(|message| message.is_error())
                    .map(|error| error.message)
            };
            self.study =
                Some(Arc::new(study.ok_or_else(|| {
                    Excuse::Unable(first_error().unwrap_or_default())
                })?));
        }
        let (study, options, place) = (
            self.study.clone().ok_or(Excuse::CalledOff)?,
            self.options.clone(),
            task.place,
        );
        if let Some(difference) = study.fingerprint(&options).difference(&task.study) {
            return Err(Excuse::Unable(format!("it has {difference}")));
        }
        let point = detached(stop, || {}, move || study.point(place.point, &options))?;
        let case = point.cases.into_iter().nth(place.property).flatten();
        let case =
            case.ok_or_else(|| Excuse::Unable("it finds a mistake in the model".to_owned()))?;
        let estimators = match case.prepare(task.setup, self.threads(), stop, || {})? {
            Plan::Estimated(estimators) => estimators,
            Plan::Solved(_) => Vec::new(),
        };
        let sampler = |estimator| match estimator {
            Estimator::Sampled(sampler) => Some((0, Arc::from(sampler))),
            Estimator::Known(_) => None,
        };
        Ok(Prepared {
            place,
            samplers: estimators.into_iter().map(sampler).collect(),
        })
    }
}

impl Engagement {
    /// Draws up to the first batch with a diagnostic, which rank 0 then finds for itself.
    fn draw(&self, batches: Range<u64>, threads: usize, stop: &Stop) -> Report {
        let (started, mut tallies) = (Instant::now(), Vec::new());
        let pool = Pool {
            sampler: &self.sampler,
            stream: self.task.stream,
            batches,
            threads,
            crew: None,
        };
        let _ = pool.drain(stop, |drawn| {
            match drawn {
                Some(drawn) if drawn.broken_bound.is_some() => return ControlFlow::Break(()),
                Some(drawn) => tallies.push(drawn.tally),
                None => {}
            }
            ControlFlow::Continue(())
        });
        // Early batches grow, so the pace so far overstates how many more would fit.
        let fitting =
            tallies.len() as f64 * (LEASE_SECONDS / started.elapsed().as_secs_f64()).min(2.0);
        Report::Work {
            serial: self.serial,
            tallies,
            wanted: (fitting as u64).max(threads as u64),
        }
    }
}
