//! A proposer's side of the race: it hands in samplers here, and learns whether to look for a better one.

use super::entrant::{Link, Progress};
use super::pilot::{Pilot, Reading};
use super::tuning::*;
use crate::guide::{Guide, GuideName};
use crate::halt::{Halt, Stop};
use crate::meter::Mark;
use crate::method::Job;
use crate::method::sampler::{Completion, Sampler};
use crate::source::Diagnostic;
use crate::stats::Moments;

/// Pilots a method's samplers, and keeps the best.
pub struct Offers<'a> {
    job: &'a Job<'a>,
    pub(super) progress: Progress,
    /// `None` if the method has no rival.
    link: Option<&'a Link>,
    completion: Completion,
    /// What the strata before this one add up to.
    pub(super) known: f64,
    began: Mark,
    /// Fires when the time for preparation is used up.
    late: Stop,
    pilots: u64,
}

/// How an offer fared.
#[derive(Clone, Copy)]
pub struct Receipt {
    /// The work of a run, with a surcharge for doubt. Infinite if the pilot has not met the event.
    pub price: f64,
    pub is_best: bool,
}

impl<'a> Offers<'a> {
    pub(super) fn new(job: &'a Job<'a>, link: Option<&'a Link>) -> Self {
        Self {
            job,
            progress: Progress::default(),
            link,
            completion: Completion::default(),
            known: 0.0,
            began: Mark::now(),
            late: job.stop.clone().sooner(MOST_TIME),
            pilots: 0,
        }
    }

    /// The guide of the best sampler that `propose` finds, for the use of another method.
    pub fn best_guide(
        job: &Job<'_>,
        propose: impl FnOnce(&mut Offers<'_>) -> Result<(), Halt>,
    ) -> Result<Option<Guide>, Halt> {
        let mut offers = Offers::new(job, None);
        propose(&mut offers)?;
        Ok(offers.best().and_then(|best| best.profile().guide.clone()))
    }

    /// Pilots a sampler, and keeps it if it is the best so far.
    pub fn offer(&mut self, sampler: Sampler) -> Result<Receipt, Halt> {
        let pilot = self.pilot(sampler, 0.0, false)?;
        self.submit(pilot)
    }

    /// Runs a pilot with at least so much work allowed, for a method that learns from it or has reasons of its own to
    /// hold a sampler back.
    pub fn pilot(&mut self, sampler: Sampler, work: f64, keeps_paths: bool) -> Result<Pilot, Halt> {
        let mut pilot = Pilot::new(self.completion.complete(self.job, sampler)?);
        pilot.paths = keeps_paths.then(Vec::new);

        let budget = match pilot.profile().weighted {
            true => FIRST_PILOT.max(PILOT_SHARE * self.spent()),
            false => FIRST_PLAIN_PILOT,
        };
        self.run(&mut pilot, budget.max(work))?;
        self.progress.steps += pilot.profile().pilot_steps;

        let (rare, profile) = (pilot.rare_side(), pilot.profile());
        let guide = profile.guide_name().map_or("no guide", GuideName::name);
        self.progress.log.push(format!(
            "{guide}, {}: mean {:.3e}, {:.0} effective samples of {}",
            profile.summary,
            rare.mean,
            rare.effective_count(),
            rare.count
        ));
        Ok(pilot)
    }

    /// Keeps the newer sampler, unless an earlier pilot shows it to be wrong or the older is clearly cheaper.
    pub fn submit(&mut self, mut pilot: Pilot) -> Result<Receipt, Halt> {
        pilot.paths = None;
        let (old, new) = (self.reading(), pilot.reading(self.job));
        let (old_price, price) = (self.price_of(old, new), self.price_of(new, old));

        let was_sent_back = new.is_some() && self.link.is_some_and(Link::take_back);
        let is_best = was_sent_back || price <= WORTH_OF_A_LATER_OFFER * old_price;
        self.progress
            .dropped
            .extend(if is_best { old } else { new });
        if is_best {
            self.progress.best = Some(pilot);
            self.progress.offers += 1;
        }
        self.publish()?;
        Ok(Receipt { price, is_best })
    }

    /// Drops a sampler that the method does not trust. Its pilot can still show that another is too low.
    pub fn withhold(&mut self, pilot: &Pilot) {
        self.progress.dropped.extend(pilot.reading(self.job));
    }

    /// Sets or lifts the method's own doubt about its best offer.
    pub fn doubt(&mut self, doubt: Option<Diagnostic>) {
        if let Some(best) = &mut self.progress.best
            && best.sampler.profile.doubt != doubt
        {
            best.sampler.profile.doubt = doubt;
            self.progress.offers += 1;
        }
    }

    /// Whether to look for a better sampler, if the next attempt takes so much work. That stops once a run would cost
    /// no more than that, or than the search has. Among rivals it then waits, and resumes if one of them shows the best
    /// offer to be wrong.
    pub fn proceed(&mut self, next: f64) -> Result<bool, Halt> {
        self.job.stop.check()?;
        let is_content = |offers: &Self| {
            let price = offers.price_of(offers.reading(), None) * offers.share();
            offers.is_credible() && price <= offers.spent().max(next).max(2.0 * LITTLE_WORK)
        };
        let Some(link) = self.link else {
            let is_late = self.progress.best.is_some() && self.late.check().is_err();
            return Ok(!is_late && !is_content(self));
        };

        while is_content(self) && !link.is_sent_back() {
            self.refine()?;
        }
        self.progress.is_idle = false;
        Ok(true)
    }

    /// Waits for the next turn, and spends it on more samples of the best offer.
    pub(super) fn refine(&mut self) -> Result<(), Halt> {
        self.progress.is_idle = true;
        self.publish()?;
        if let Some(mut best) = self.progress.best.clone() {
            self.run(&mut best, FIRST_PILOT.max(self.spent() / 4.0))?;
            self.progress.best = Some(best);
        }
        Ok(())
    }

    /// The work that a better sampler could save: what a run with the best so far needs.
    pub fn stake(&self) -> f64 {
        (self.reading()).map_or(f64::INFINITY, |reading| reading.needed * self.share())
    }

    /// A minor stratum gets only this share of a run.
    fn share(&self) -> f64 {
        match self.best().map(|best| best.rare_side().mean.abs()) {
            Some(own) if own > 0.0 => (MINOR_STRATUM * own / self.known).min(1.0),
            _ => 1.0,
        }
    }

    /// Whether the best offer has a pilot that is believed, and that nothing speaks against.
    pub fn is_credible(&self) -> bool {
        self.reading().is_some_and(|reading| {
            (reading.is_believed || self.is_minor())
                && !reading.is_suspect
                && !self.is_refuted(&reading)
        })
    }

    /// Whether the best offer's weights vary far more than those of a guide that is near the true chance would.
    pub fn has_uneven_weights(&self) -> bool {
        let is_even = |rare: Moments| UNEVEN * rare.effective_count() >= rare.count as f64;
        !self.best().is_some_and(|best| is_even(best.rare_side()))
    }

    /// Whether the job is a stratum that hardly matters beside the earlier ones.
    pub fn is_minor(&self) -> bool {
        self.best().is_some_and(|best| {
            let own = best.rare_side();
            own.effective_count() >= BELIEVED_PLAIN && MINOR_STRATUM * own.mean.abs() < self.known
        })
    }

    /// Whether the method has no rival, so that it must make do with all its means.
    pub fn is_alone(&self) -> bool {
        self.link.is_none()
    }

    pub fn best(&self) -> Option<&Pilot> {
        self.progress.best.as_ref()
    }

    /// One line for each pilot so far.
    pub fn log(&self) -> &[String] {
        &self.progress.log
    }

    /// The method's work so far.
    pub fn spent(&self) -> f64 {
        self.began.spent()
    }

    fn reading(&self) -> Option<Reading> {
        self.best()?.reading(self.job)
    }

    fn is_refuted(&self, reading: &Reading) -> bool {
        let refutes = |other: &Reading| reading.is_refuted_by(other);
        self.progress.dropped.iter().any(refutes)
    }

    /// A sampler that is shown to be wrong is still better than one that has not met the event.
    fn price_of(&self, reading: Option<Reading>, rival: Option<Reading>) -> f64 {
        reading.map_or(f64::INFINITY, |reading| {
            let is_wrong =
                self.is_refuted(&reading) || rival.is_some_and(|it| reading.is_refuted_by(&it));
            reading.price() * if is_wrong { 1e12 } else { 1.0 }
        })
    }

    fn run(&mut self, pilot: &mut Pilot, budget: f64) -> Result<(), Halt> {
        self.pilots += 1;
        let before = pilot.tally.steps;
        let seed = self.job.seed.named("pilot").child(self.pilots);
        match pilot.run(seed, budget, self.job.stop) {
            // The run will meet the same, and change to the fallback.
            Err(Halt::Unfit(_)) if pilot.sampler.fallback.is_some() => {}
            ran => ran?,
        }
        self.progress.steps += pilot.tally.steps - before;
        Ok(())
    }

    /// Shows the race how things stand, and ends the turn.
    fn publish(&mut self) -> Result<(), Halt> {
        self.link
            .map_or(Ok(()), |link| link.publish(&self.progress))
    }
}
