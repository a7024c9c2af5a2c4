//! One candidate in the contest, and its turns.

use super::field::Candidate;
use super::pilot::{Pilot, Reading};
use super::{Prepared, prepare_named};
use crate::halt::Halt;
use crate::meter::Mark;
use crate::method::{Estimator, Job};
use crate::source::Diagnostic;

/// The work for a first preparation, and the factor by which it grows from turn to turn.
pub const FIRST_EFFORT: f64 = 3e6;
const GROWTH: f64 = 3.0;

/// A preparation is cut off when it has taken this many times its effort.
const OVERRUN: f64 = 2.5;

pub struct Entry {
    pub candidate: Candidate,
    /// The work for its next turn.
    pub effort: f64,
    pub turns: u32,
    pub pilot: Option<Pilot>,
    pub reading: Option<Reading>,
    /// Those of pilots that it has dropped. They can still show that another is too low.
    pub earlier: Vec<Reading>,
    /// Why its last preparation gave nothing.
    pub refusal: Option<Diagnostic>,
    /// No budget would help.
    pub is_out: bool,
    /// Another pilot has shown that it misses something, so a better preparation is its only hope.
    pub is_refuted: bool,
    pub spent: f64,
    /// Its pilot was sound before its last turn, which did not halve the work that it needs.
    pub has_stalled: bool,
    /// The share of its effort that its last turn took.
    appetite: f64,
    /// Those of samplers that it has replaced.
    earlier_steps: u64,
}

impl Entry {
    pub fn new(candidate: Candidate, effort: f64) -> Self {
        Self {
            candidate,
            effort,
            turns: 0,
            pilot: None,
            reading: None,
            earlier: Vec::new(),
            refusal: None,
            is_out: false,
            is_refuted: false,
            spent: 0.0,
            has_stalled: false,
            appetite: 1.0,
            earlier_steps: 0,
        }
    }

    /// The work that its next turn is likely to take.
    pub fn asks(&self) -> f64 {
        self.effort * self.appetite.clamp(0.3, OVERRUN)
    }

    pub fn steps(&self) -> u64 {
        self.earlier_steps + self.pilot.as_ref().map_or(0, steps)
    }

    /// Prepares the method anew if more effort may improve it, and runs its pilot. Gives the answer if that turns up.
    pub fn take_turn(&mut self, job: &Job<'_>) -> Result<Option<Prepared>, Halt> {
        let (began, effort) = (Mark::now(), self.effort);
        let seed = job
            .seed
            .named(&self.candidate.flags())
            .child(self.turns.into());
        let job = &Job {
            choices: self.candidate.choices.clone(),
            seed,
            threads: 1,
            effort,
            ..job.clone()
        };
        (self.turns, self.effort) = (self.turns + 1, effort * GROWTH);
        let sound = self
            .reading
            .filter(|reading| reading.is_healthy && !reading.is_suspect);
        let is_good_enough = sound.is_some_and(|reading| reading.needed < 10.0 * effort);
        let is_plain = self
            .pilot
            .as_ref()
            .is_some_and(|pilot| !pilot.sampler.profile().weighted);
        let fresh = match if is_good_enough && !self.is_refuted || is_plain {
            None
        } else {
            self.prepare(job)?
        } {
            Some(Prepared::Measure(Estimator::Sampled(sampler))) => Some(Pilot::new(sampler)),
            None => None,
            answer => return Ok(answer),
        };
        if let Some(mut pilot) = fresh.or_else(|| self.pilot.take()) {
            match pilot.run(seed.named("pilot"), effort / 2.0, job.stop) {
                Ok(()) => self.keep(pilot, job),
                Err(Halt::Unfit(reason)) => {
                    (self.refusal, self.reading, self.pilot) = (Some(*reason), None, None)
                }
                Err(halt) => {
                    self.pilot.get_or_insert(pilot);
                    return Err(halt);
                }
            }
        }
        self.has_stalled = sound
            .zip(self.reading)
            .is_some_and(|(before, now)| 2.0 * now.needed > before.needed);
        (self.spent, self.appetite) = (self.spent + began.spent(), began.spent() / effort);
        Ok(None)
    }

    fn prepare(&mut self, job: &Job<'_>) -> Result<Option<Prepared>, Halt> {
        let (began, limit) = (Mark::now(), job.stop.clone().or_after(OVERRUN * job.effort));
        match prepare_named(&Job {
            stop: &limit,
            ..job.clone()
        }) {
            Ok(prepared) => {
                self.refusal = None;
                return Ok(Some(prepared));
            }
            Err(Halt::Stopped) => job.stop.check()?,
            Err(Halt::Unfit(reason)) => {
                let is_for_good =
                    began.spent() < 0.2 * job.effort && self.refusal.as_ref() == Some(&*reason);
                (self.is_out, self.refusal) = (is_for_good && self.pilot.is_none(), Some(*reason));
            }
            Err(fault) => return Err(fault),
        }
        Ok(None)
    }

    /// Keeps the newer pilot, unless the older shows it to be wrong, or is clearly better and not shown to be wrong.
    pub fn keep(&mut self, pilot: Pilot, job: &Job<'_>) {
        let reading = pilot.reading(job);
        let older_is_better = self.pilot.is_some()
            && self.reading.is_some_and(|old| {
                let is_sound = !self.is_refuted && old.is_healthy && !old.is_suspect;
                reading.is_some_and(|new| new.is_refuted_by(&old))
                    || is_sound
                        && reading.is_none_or(|new| {
                            2.0 * old.needed < new.needed && !old.is_refuted_by(&new)
                        })
            });
        let dropped = if older_is_better {
            self.earlier.extend(reading);
            Some(pilot)
        } else {
            self.earlier
                .extend(self.reading.filter(|_| self.pilot.is_some()));
            self.reading = reading;
            self.pilot.replace(pilot)
        };
        self.earlier_steps += dropped.as_ref().map_or(0, steps);
    }
}

fn steps(pilot: &Pilot) -> u64 {
    pilot.tally.steps + pilot.sampler.profile().pilot_steps
}
