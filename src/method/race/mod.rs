//! The race: the only code that runs pilots, compares them and hands out work.
//!
//! Each [`Proposer`] works on a thread of its own behind a [gate](crate::gate), and hands in ever better samplers
//! through its [`Offers`]. The race gives out turns (`budget`) and weighs the pilots (`judge`) until a better method
//! would no longer repay the search. A named method is a race with one entrant. All of it counts work and not seconds,
//! so a seed fixes the winner on any number of cores.

mod budget;
mod entrant;
mod judge;
mod offers;
mod pilot;
mod report;
mod strata;
#[cfg(test)]
mod tests;
mod tuning;
mod winner;

use std::thread::{self, Scope};

use self::entrant::{Entrant, compete};
use self::judge::Judge;
pub use self::offers::Offers;
pub use self::tuning::NEAREST_THRESHOLD;
use self::tuning::*;
use super::check;
use super::proposer::{self, Answer, Proposer};
use super::sampler::Sampler;
use super::{Job, Method};
use crate::halt::Halt;

pub enum Winner {
    Answer(Answer),
    Sampler(Box<Sampler>),
}

/// Finds the way to answer a job, among the methods that its choices leave open.
pub fn run(job: &Job<'_>) -> Result<Winner, Halt> {
    match proposer::named(job.choices.method) {
        Some(proposer) => alone(proposer, job),
        None => among(&proposer::entrants(job), job),
    }
}

/// A race with one entrant, which needs no thread.
pub fn alone(proposer: &'static dyn Proposer, job: &Job<'_>) -> Result<Winner, Halt> {
    let mut entrant = Entrant::new(proposer, 1.0);
    entrant.update(compete(proposer, job, None), job);
    Race {
        job,
        entrants: vec![entrant],
    }
    .finish()
}

/// A race between proposers, each with its prior.
fn among(field: &[(&'static dyn Proposer, f64)], job: &Job<'_>) -> Result<Winner, Halt> {
    let entrant = |&(proposer, prior): &(_, _)| Entrant::new(proposer, prior);
    thread::scope(|scope| {
        let mut race = Race {
            job,
            entrants: field.iter().map(entrant).collect(),
        };
        race.run(scope)?;
        race.entrants.iter().for_each(Entrant::dismiss);
        race.finish()
    })
}

struct Race<'a> {
    job: &'a Job<'a>,
    entrants: Vec<Entrant>,
}

impl<'a> Race<'a> {
    fn run(&mut self, scope: &'a Scope<'a, '_>) -> Result<(), Halt> {
        let late = self.job.stop.clone().sooner(MOST_TIME);
        if self.open(scope)? {
            return Ok(());
        }

        while !self.is_decided() {
            self.check_the_leaders()?;
            let turns = budget::next_turns(&self.entrants);
            let has_offer = (self.entrants.iter()).any(|entrant| entrant.progress.best.is_some());
            if turns.is_empty() || has_offer && late.check().is_err() {
                break;
            }
            let work = SHORTEST_TURN.max(TURN_SHARE * budget::spent(&self.entrants));
            self.take_turns(scope, &turns, work)?;
        }
        Ok(())
    }

    /// Tries the solver and then plain simulation briefly. Says whether that settles it.
    fn open(&mut self, scope: &'a Scope<'a, '_>) -> Result<bool, Halt> {
        if let Some(solver) = self.position(Method::Exact) {
            let measures = self.job.property.measures.len();
            let work = FIRST_SOLVE * measures as f64
                + FOR_A_COMMAND * self.job.model().commands.len() as f64;
            self.take_turns(scope, &[solver], work)?;
        }
        let Some(plain) = self.position(Method::Mc).filter(|_| !self.is_decided()) else {
            return Ok(false);
        };

        self.take_turns(scope, &[plain], FIRST_GLANCE)?;
        if self.entrants[plain].reading.is_some() {
            self.check(plain)?;
        }
        let pilot = self.entrants[plain].checked();
        Ok(pilot.is_some_and(|pilot| pilot.is_easy(self.job)))
    }

    fn position(&self, method: Method) -> Option<usize> {
        (self.entrants.iter()).position(|entrant| entrant.method() == method)
    }

    fn take_turns(
        &mut self,
        scope: &'a Scope<'a, '_>,
        turns: &[usize],
        work: f64,
    ) -> Result<(), Halt> {
        for &index in turns {
            let is_refuted = Judge(&self.entrants).refuter(index).is_some();
            self.entrants[index].send_back(is_refuted);
        }
        for side_by_side in turns.chunks(self.job.threads.max(1)) {
            for &index in side_by_side {
                self.entrants[index].begin_turn(scope, self.job, work);
            }
            for &index in side_by_side {
                self.entrants[index].end_turn(self.job);
            }
        }
        self.job.stop.check()
    }

    /// Whether an entrant has an answer, or has found a fault in the model.
    fn is_decided(&self) -> bool {
        self.entrants
            .iter()
            .any(|entrant| matches!(entrant.progress.end, Some(Ok(_) | Err(Halt::Failed(_)))))
    }

    /// Checks the leader and its witness, which may change who they are.
    fn check_the_leaders(&mut self) -> Result<(), Halt> {
        loop {
            let judge = Judge(&self.entrants);
            let leader = judge.ranking().first().copied();
            let unchecked = [leader, leader.and_then(|leader| judge.witness(leader))]
                .into_iter()
                .flatten()
                .find(|&index| {
                    let entrant = &self.entrants[index];
                    entrant.findings.is_none() && entrant.reading.is_some_and(|it| it.is_believed)
                });
            match unchecked {
                Some(index) => self.check(index)?,
                None => return Ok(()),
            }
        }
    }

    fn check(&mut self, index: usize) -> Result<(), Halt> {
        let entrant = &mut self.entrants[index];
        if let (Some(best), None) = (&entrant.progress.best, &entrant.findings) {
            let findings = check::all(&entrant.own(self.job), &best.sampler)?;
            entrant.note(findings, self.job);
        }
        Ok(())
    }
}
