//! One method in the race: the thread on which it works, and what the race knows of it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{Builder, Scope};

use super::offers::Offers;
use super::pilot::{Pilot, Reading};
use crate::gate::Gate;
use crate::halt::{Halt, LARGE_STACK};
use crate::method::check::Findings;
use crate::method::proposer::{Answer, Proposer};
use crate::method::{Job, Method};

/// What a proposer has achieved so far.
#[derive(Clone, Default)]
pub struct Progress {
    pub best: Option<Pilot>,
    /// Changes whenever the best sampler does.
    pub offers: u32,
    /// Those of its other samplers. They can still show that another pilot is too low.
    pub dropped: Vec<Reading>,
    /// The steps of all its pilots.
    pub steps: u64,
    pub log: Vec<String>,
    /// More work would only go into samples of the best offer.
    pub is_idle: bool,
    /// Set once it has an answer that needs no samples, or has given up.
    pub end: Option<Result<Answer, Halt>>,
}

/// What the race and an entrant's thread share. Only one of the two runs at a time.
#[derive(Default)]
pub struct Link {
    gate: Arc<Gate>,
    news: Mutex<Option<Progress>>,
    /// A rival or a check speaks against the best offer.
    is_sent_back: AtomicBool,
}

pub struct Entrant {
    pub proposer: &'static dyn Proposer,
    /// Its claim on the budget before any pilot has run. The favourites have 1.
    pub prior: f64,
    pub spent: f64,
    pub progress: Progress,
    /// That of the best offer, with the findings of the checks.
    pub reading: Option<Reading>,
    /// What the checks found on the best offer, if they have run.
    pub findings: Option<Findings>,
    /// `None` until its thread has started.
    link: Option<Arc<Link>>,
}

impl Link {
    pub fn publish(&self, progress: &Progress) -> Result<(), Halt> {
        self.post(progress.clone());
        self.gate.pause()
    }

    pub fn is_sent_back(&self) -> bool {
        self.is_sent_back.load(Ordering::Relaxed)
    }

    /// The same, once: the objection is to the offer that is about to be replaced.
    pub fn take_back(&self) -> bool {
        self.is_sent_back.swap(false, Ordering::Relaxed)
    }

    fn post(&self, progress: Progress) {
        *self.news.lock().unwrap_or_else(PoisonError::into_inner) = Some(progress);
    }
}

/// Keeps the race from waiting for a thread that has ended, even by a panic.
struct Leaving<'a>(&'a Gate);

impl Drop for Leaving<'_> {
    fn drop(&mut self) {
        self.0.leave();
    }
}

/// Runs a proposer to its end. Among rivals that may never come, since its pilot can always be longer.
pub fn compete(proposer: &dyn Proposer, job: &Job<'_>, link: Option<&Link>) -> Progress {
    let subject = match proposer.subject(job) {
        Ok(estimand) => job.on(estimand),
        Err(halt) => {
            return Progress {
                end: Some(Err(halt)),
                ..Progress::default()
            };
        }
    };

    let mut offers = Offers::new(&subject, link);
    let mut propose = || {
        match offers.propose(&subject, proposer) {
            Ok(Some(answer)) => return Ok(Some(answer)),
            // Its earlier offers still stand.
            Err(Halt::Unfit(_)) if offers.best().is_some() => {}
            other => _ = other?,
        }
        while link.is_some() && offers.best().is_some() {
            offers.refine().inspect_err(|halt| {
                if matches!(halt, Halt::Unfit(_)) {
                    offers.progress.best = None;
                }
            })?;
        }
        Ok(None)
    };

    Progress {
        end: propose().transpose(),
        ..offers.progress
    }
}

impl Entrant {
    pub fn new(proposer: &'static dyn Proposer, prior: f64) -> Self {
        Self {
            proposer,
            prior,
            spent: 0.0,
            progress: Progress::default(),
            reading: None,
            findings: None,
            link: None,
        }
    }

    pub fn method(&self) -> Method {
        self.proposer.method()
    }

    /// The job as this method gets it.
    pub fn own<'a>(&self, job: &Job<'a>) -> Job<'a> {
        let mut own = job.clone();
        own.choices.method = self.method();
        own.seed = job.seed.named(self.method().name());
        own
    }

    /// Lets it work for so much longer, on its own thread.
    pub fn begin_turn<'s>(&mut self, scope: &'s Scope<'s, '_>, job: &Job<'s>, work: f64) {
        if let Some(link) = &self.link {
            return link.gate.open_for(work);
        }

        let link = self.link.insert(Arc::default()).clone();
        let (proposer, mut job) = (self.proposer, self.own(job));
        // Paused entrants keep what they hold.
        job.memory /= if self.method() == Method::Exact { 2 } else { 4 };
        link.gate.open_for(work);

        let run = move || {
            let _leaving = Leaving(&link.gate);
            let stop = job.stop.clone().behind(link.gate.clone());
            let job = Job { stop: &stop, ..job };
            link.post(compete(proposer, &job, Some(&link)));
        };
        let thread = Builder::new().stack_size(LARGE_STACK);
        if thread.spawn_scoped(scope, run).is_err() {
            self.link = None;
            self.progress.end = Some(Err(Halt::Stopped));
        }
    }

    /// Waits for the end of its turn, and takes in what it has to show.
    pub fn end_turn(&mut self, job: &Job<'_>) {
        let Some(link) = &self.link else { return };
        self.spent = link.gate.await_pause();
        let mut news = link.news.lock().unwrap_or_else(PoisonError::into_inner);
        let progress = news.take();
        drop(news);
        if let Some(progress) = progress {
            self.update(progress, job);
        }
    }

    pub fn update(&mut self, progress: Progress, job: &Job<'_>) {
        if progress.offers != self.progress.offers {
            self.findings = None;
        }
        self.progress = progress;
        self.read(job);
    }

    /// Sets the findings of the checks on its best offer.
    pub fn note(&mut self, findings: Findings, job: &Job<'_>) {
        self.findings = Some(findings);
        self.read(job);
    }

    fn read(&mut self, job: &Job<'_>) {
        self.reading = self.checked().and_then(|pilot| pilot.reading(job));
    }

    /// Its best offer, with the findings of the checks.
    pub fn checked(&self) -> Option<Pilot> {
        let mut pilot = self.progress.best.clone()?;
        if let Some(findings) = &self.findings {
            findings.record(&mut pilot.sampler.profile);
        }
        pilot.sampler.profile.cost = pilot.cost();
        Some(pilot)
    }

    /// Says whether it is to look for a better sampler, however cheap its best is.
    pub fn send_back(&self, is_sent_back: bool) {
        if let Some(link) = &self.link {
            link.is_sent_back.store(is_sent_back, Ordering::Relaxed);
        }
    }

    /// Ends its thread.
    pub fn dismiss(&self) {
        if let Some(link) = &self.link {
            link.gate.close();
        }
    }
}

impl Drop for Entrant {
    fn drop(&mut self) {
        self.dismiss();
    }
}
