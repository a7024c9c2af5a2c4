//! Hands out turns of growing effort until a better method would no longer repay the search.

use std::thread;

use super::entry::{Entry, FIRST_EFFORT};
use super::field::{self, Candidate};
use super::judge::{Judge, LITTLE_WORK};
use super::pilot::{Pilot, allowed_error};
use super::{Prepared, prepare_named, unreachable, winner};
use crate::halt::{Halt, LARGE_STACK};
use crate::meter::Mark;
use crate::method::{Estimator, Job, Method, Values};

/// The first look at plain simulation, and a second if that was not enough to tell.
const GLANCES: [f64; 2] = [1e5, 5e5];

/// Plain simulation that takes less than this needs no rival.
const EASY: f64 = 1.2e7;

/// This many entries take their turns side by side. The number is fixed, since the choice may not depend on the cores.
const LANES: usize = 2;

/// A turn is soon due if its claim is within this factor of the first.
const SOON: f64 = 4.0;

/// The search may take this share of the work that the leader needs.
const SEARCH_SHARE: f64 = 0.4;

/// So much more is spent on finding a second opinion, on one that disagrees, and on one that is badly needed.
const FOR_A_WITNESS: f64 = 2.5e7;
const FOR_A_DISPUTE: f64 = 3e8;
const FOR_A_SUSPECT: f64 = 2e9;

/// Each turn that leaves an entry far from a sound pilot keeps this share of its promise.
const FADING: f64 = 0.7;

/// No turn is given whose work, over its promise, is more than this many times the contest's budget.
const LONGEST_ODDS: f64 = 1.5;

/// The contest ends here, or after this share of the time limit, so that a run is left to give a bound.
const MOST_WORK: f64 = 1e10;
const MOST_TIME: f64 = 0.6;

pub struct Contest<'a> {
    job: &'a Job<'a>,
    entries: Vec<Entry>,
}

impl<'a> Contest<'a> {
    pub fn hold(job: &'a Job<'a>) -> Result<Prepared, Halt> {
        let mut contest = Self {
            job,
            entries: Vec::new(),
        };
        let mut first_effort = FIRST_EFFORT;
        if !field::is_steered(&job.choices) {
            if let Some(answer) = contest.glance()? {
                return Ok(answer);
            }
            // Large models take long to compile. Where no path ended, the work went into those instead.
            if contest
                .entries
                .iter()
                .flat_map(|entry| &entry.pilot)
                .any(|pilot| pilot.tally.samples() > 0)
            {
                first_effort = first_effort.max(3.0 * contest.spent());
            }
        }
        if !contest.is_easy() {
            contest.entries.extend(
                field::rivals(job)
                    .into_iter()
                    .map(|rival| Entry::new(rival, first_effort)),
            );
            match contest.search(&Job {
                stop: &job.stop.clone().sooner(MOST_TIME),
                ..job.clone()
            }) {
                Ok(Some(answer)) => return Ok(answer),
                Ok(None) | Err(Halt::Stopped) => {}
                Err(fault) => return Err(fault),
            }
        }
        winner::declare(job, contest.entries)
            .map(|sampler| Prepared::Measure(Estimator::Sampled(sampler)))
    }

    /// Enters plain simulation, which always serves, and runs it briefly.
    fn glance(&mut self) -> Result<Option<Prepared>, Halt> {
        let (mut entry, began) = (
            Entry::new(Candidate::new(self.job, Method::Mc, 0.1), FIRST_EFFORT),
            Mark::now(),
        );
        let job = &Job {
            choices: entry.candidate.choices.clone(),
            effort: FIRST_EFFORT,
            ..self.job.clone()
        };
        let mut pilot = match prepare_named(job)? {
            Prepared::Measure(Estimator::Sampled(sampler)) => Pilot::new(sampler),
            answer => return Ok(Some(answer)),
        };
        for (number, budget) in (0..).zip(GLANCES) {
            if !pilot
                .reading(job)
                .is_some_and(|reading| reading.is_believed)
            {
                match pilot.run(job.seed.named("glance").child(number), budget, job.stop) {
                    // The run will meet the same, and change to the sampler's fallback.
                    Err(Halt::Unfit(_)) => break,
                    ran => ran?,
                }
            }
        }
        if let Some(solution) = unreachable::prove(job) {
            return Ok(Some(Prepared::Measure(Estimator::Known(solution))));
        }
        entry.keep(pilot, job);
        entry.spent = began.spent();
        self.entries.push(entry);
        Ok(None)
    }

    /// Whether plain simulation will soon be done, with or without hits.
    fn is_easy(&self) -> bool {
        let Some(Entry {
            pilot: Some(pilot),
            reading,
            ..
        }) = self.entries.first()
        else {
            return false;
        };
        let without_hits = 6.0 / allowed_error(self.job, 0.0, 0.0) * pilot.work_for_a_sample();
        pilot.tally.infinite > 0
            || reading.is_some_and(|reading| reading.is_believed && reading.needed <= EASY)
            || reading.is_none()
                && pilot.sampler.profile().values == Values::YesNo
                && without_hits <= EASY
    }

    fn spent(&self) -> f64 {
        self.entries.iter().map(|entry| entry.spent).sum()
    }

    fn search(&mut self, job: &Job<'_>) -> Result<Option<Prepared>, Halt> {
        loop {
            let lanes = self.next_turns();
            if lanes[0].is_empty() {
                return Ok(None);
            }
            for &index in lanes.iter().flatten() {
                self.entries[index].is_refuted = Judge(&self.entries).refuter(index).is_some();
            }
            let mut idle: Vec<Option<&mut Entry>> = self.entries.iter_mut().map(Some).collect();
            let lanes = lanes.map(|lane| {
                lane.into_iter()
                    .filter_map(|index| idle[index].take())
                    .collect()
            });
            for result in side_by_side(job, lanes) {
                if let Some(answer) = result? {
                    return Ok(Some(answer));
                }
            }
        }
    }

    /// The entries whose turn it is, by lane: those that ask least for what they promise. None when the contest is over.
    fn next_turns(&self) -> [Vec<usize>; LANES] {
        let (judge, entries) = (Judge(&self.entries), &self.entries);
        let leader = judge.ranking().first().copied();
        let has_rivals = entries
            .iter()
            .any(|entry| !entry.is_out && entry.candidate.choices.method != Method::Mc);
        let offer = |index: usize| {
            let (asks, budget) = (
                entries[index].asks(),
                leader.map_or(MOST_WORK, |leader| self.budget(leader, index)),
            );
            let claim = asks / self.promise(index, leader);
            let is_worthwhile =
                claim <= LONGEST_ODDS * budget || budget >= MOST_WORK && claim.is_finite();
            (asks <= budget.min(MOST_WORK) - self.spent() && is_worthwhile)
                .then_some((claim, index))
        };
        let mut open: Vec<(f64, usize)> = (0..entries.len())
            .filter(|&index| has_rivals && !entries[index].is_out)
            .filter_map(offer)
            .collect();
        open.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut lanes, mut loads) = ([Vec::new(), Vec::new()], [0.0; LANES]);
        for &(claim, index) in &open {
            let (asks, lighter) = (entries[index].asks(), usize::from(loads[1] < loads[0]));
            // None may keep the other lane waiting for long. One that is soon due anyway fills the rest of a lane.
            let fits = if lanes[lighter].is_empty() {
                lighter == 0 || asks <= 3.5 * loads[0]
            } else {
                claim <= SOON * open[0].0 && loads[lighter] + asks <= loads[1 - lighter]
            };
            if fits {
                lanes[lighter].push(index);
                loads[lighter] += asks;
            }
        }
        lanes
    }

    /// The work that the whole contest may have taken after a turn of one entry, while another leads.
    fn budget(&self, leader: usize, index: usize) -> f64 {
        let (judge, entry) = (Judge(&self.entries), &self.entries[leader]);
        let Some(reading) = entry.reading.filter(|reading| reading.is_believed) else {
            return MOST_WORK;
        };
        let for_doubt = if judge.doubter(leader).is_some() {
            FOR_A_DISPUTE
        } else if reading.is_suspect && judge.witness(leader).is_none() {
            FOR_A_SUSPECT
        } else if !reading.is_healthy {
            // What its rivals have used up does not keep it from mending its own weights.
            let of_rivals = if index == leader {
                self.spent() - entry.spent
            } else {
                0.0
            };
            2.0 * (FOR_A_WITNESS + reading.needed) + of_rivals
        } else if self.may_witness(index, leader) {
            FOR_A_WITNESS + 2.0 * entry.spent
        } else {
            0.0
        };
        SEARCH_SHARE * reading.needed + for_doubt
    }

    /// Whether the leader needs a second opinion, and this entry is unlike enough to give it.
    fn may_witness(&self, index: usize, leader: usize) -> bool {
        let lead = &self.entries[leader];
        Judge(&self.entries).witness(leader).is_none()
            && lead.reading.is_some_and(|lead| !lead.is_guaranteed)
            && lead.candidate.kin() != self.entries[index].candidate.kin()
    }

    /// An entry's claim on the budget, in the light of the pilots so far.
    fn promise(&self, index: usize, leader: Option<usize>) -> f64 {
        let (judge, entry) = (Judge(&self.entries), &self.entries[index]);
        let Some((reading, leader)) = entry.reading.zip(leader) else {
            // A quick refusal costs little, and a second one settles it. Each slow failure makes success less likely.
            let was_quick = entry.turns == 1 && entry.spent < 0.02 * entry.effort;
            // But a favourite that uses up every effort may only need more.
            let is_hungry = entry.candidate.share >= 1.0 && entry.spent > 0.2 * entry.effort;
            let failures = if is_hungry { 1 } else { entry.turns };
            return entry.candidate.share
                * if was_quick {
                    3.0
                } else {
                    FADING.powi(failures as i32)
                };
        };
        let faded = FADING.powi(entry.turns.saturating_sub(1) as i32);
        let is_plain = entry.candidate.choices.method == Method::Mc;
        let doubter = judge.doubter(leader).map(|(doubter, _)| doubter);
        if index == leader && !reading.is_healthy && reading.needed > 3.0 * entry.effort {
            // It leads only for want of a rival, and should not keep one from getting ready.
            return entry.candidate.share.max(0.5) * faded;
        }
        if index == leader {
            // Once its pilot is sound, only a better preparation can gain anything.
            let is_settled =
                reading.is_healthy && (is_plain || reading.needed < entry.effort + LITTLE_WORK);
            return match (reading.is_suspect || doubter.is_some(), is_settled) {
                (true, _) => 0.7,
                (false, true) => 0.0,
                (false, false) if entry.has_stalled => 0.3,
                (false, false) => 1.2,
            };
        }
        match judge.price(index) / judge.price(leader) {
            _ if doubter == Some(index) => 2.0,
            _ if judge.refuter(index).is_some() => entry.candidate.share / 4.0 * faded,
            // The vaguer its pilot, the less likely is one more turn to give a witness.
            _ if self.may_witness(index, leader) => {
                entry.candidate.share.max(0.5) / (2.0 * reading.error).max(1.0)
            }
            _ if is_plain && reading.is_believed => 0.0,
            behind => entry.candidate.share.max(0.5) / behind.max(1.0).sqrt().min(8.0),
        }
    }
}

/// Gives each entry a turn, and their results in order.
fn side_by_side(
    job: &Job<'_>,
    lanes: [Vec<&mut Entry>; LANES],
) -> Vec<Result<Option<Prepared>, Halt>> {
    let job = &Job {
        memory: job.memory / LANES,
        ..job.clone()
    };
    let take_turns = |lane: &mut [&mut Entry]| {
        lane.iter_mut()
            .map(|entry| entry.take_turn(job))
            .collect::<Vec<_>>()
    };
    let ([mut first, mut second], mut theirs) = (lanes, None);
    let mut results = thread::scope(|scope| {
        if job.threads > 1 && !second.is_empty() {
            // Without a thread, they take their turns below.
            let thread = thread::Builder::new().stack_size(LARGE_STACK);
            let _ = thread.spawn_scoped(scope, || theirs = Some(take_turns(&mut second)));
        }
        take_turns(&mut first)
    });
    results.extend(theirs.unwrap_or_else(|| take_turns(&mut second)));
    results
}
