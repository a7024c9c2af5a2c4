//! Ends a race: declares the winner, and lines up what takes over if its samples fail their health check.

use std::sync::Arc;

use super::entrant::Entrant;
use super::judge::Judge;
use super::tuning::*;
use super::{Race, Winner, alone, report};
use crate::halt::{Halt, Stop};
use crate::method::proposer::{Answer, Family};
use crate::method::sampler::{Fallback, Sampler};
use crate::method::{Job, Solution, UNFIT, check};
use crate::source::Diagnostic;

impl Race<'_> {
    pub(super) fn finish(mut self) -> Result<Winner, Halt> {
        for entrant in &self.entrants {
            match &entrant.progress.end {
                Some(Ok(answer)) => return Ok(Winner::Answer(answer.clone())),
                Some(Err(fault @ Halt::Failed(_))) => return Err(fault.clone()),
                _ => {}
            }
        }
        self.job.stop.check()?;

        let chosen = self.choose()?;
        let entrant = &self.entrants[chosen];
        if let Some(certainty) = entrant.findings.as_ref().and_then(|it| it.certainty) {
            let solution = Solution::certain(entrant.method(), certainty.value, certainty.reason);
            return Ok(Winner::Answer(Answer::Measure(solution)));
        }

        let mut sampler = entrant.checked().ok_or_else(|| self.refusal())?.sampler;
        report::describe(self.job, &self.entrants, chosen, &mut sampler.profile);
        if self.entrants.len() > 1 {
            let mut fallbacks = self.runners_up(chosen);
            fallbacks.splice(..0, retry(self.job, entrant));
            fallbacks.extend(sampler.fallback.take());
            sampler.fallback = in_turn(fallbacks);
        }
        let fallback = sampler.fallback.take();
        sampler.fallback = fallback.map(|fallback| checking(self.job, fallback));
        Ok(Winner::Sampler(Box::new(sampler)))
    }

    /// The best entrant, once it has been through the checks.
    fn choose(&mut self) -> Result<usize, Halt> {
        loop {
            // Without any hit, the first offer gives the best bound: it is plain, unless the user ruled that out.
            let has_offer = |entrant: &Entrant| entrant.progress.best.is_some();
            let leader = Judge(&self.entrants).ranking().first().copied();
            let chosen = leader
                .or_else(|| self.entrants.iter().position(has_offer))
                .ok_or_else(|| self.refusal())?;
            if self.entrants[chosen].findings.is_some() {
                return Ok(chosen);
            }
            self.check(chosen)?;
        }
    }

    fn refusal(&self) -> Halt {
        let refusal = |entrant: &Entrant| entrant.progress.end.clone()?.err();
        self.entrants.iter().find_map(refusal).unwrap_or_else(|| {
            let late = Diagnostic::new(UNFIT, "no method with these options was ready in time");
            Halt::unfit(late.help("allow more `--time`"))
        })
    }

    /// The others that could give the answer in reasonable time. A few lucky hits make one look quicker than it is.
    fn runners_up(&self, chosen: usize) -> Vec<Fallback> {
        let judge = Judge(&self.entrants);
        let is_fit = |&index: &usize| {
            index != chosen
                && judge.refuter(index).is_none()
                && (self.entrants[index].reading).is_some_and(|reading| reading.is_believed)
                && judge.price(index) <= SLOWEST_FALLBACK * judge.price(chosen)
        };
        let ready = |index: usize| {
            let pilot = self.entrants[index].progress.best.as_ref()?;
            let mut sampler = pilot.sampler.clone();
            sampler.profile.cost = pilot.cost();
            Some(Arc::new(move |_: &Stop| Some(sampler.clone())) as Fallback)
        };
        (judge.ranking().into_iter().filter(is_fit))
            .filter_map(ready)
            .collect()
    }
}

/// The first of these that gives a sampler, with the rest to take over from that.
fn in_turn(fallbacks: Vec<Fallback>) -> Option<Fallback> {
    fallbacks.first()?;
    Some(Arc::new(move |stop: &Stop| {
        fallbacks.iter().enumerate().find_map(|(index, fallback)| {
            Some(Sampler {
                fallback: in_turn(fallbacks[index + 1..].to_vec()),
                ..fallback(stop)?
            })
        })
    }))
}

/// Passes whatever takes over through the checks.
fn checking(job: &Job<'_>, fallback: Fallback) -> Fallback {
    job.later(move |job| {
        let mut sampler = fallback(job.stop)?;
        check::all(job, &sampler).ok()?.record(&mut sampler.profile);
        sampler.fallback = sampler.fallback.map(|next| checking(job, next));
        Some(sampler)
    })
}

/// A guide that improves itself may have won with a short preparation and a lucky pilot. Preparing it as for a far
/// finer precision may mend it.
fn retry(job: &Job<'_>, entrant: &Entrant) -> Option<Fallback> {
    let proposer = entrant.proposer;
    let may_improve = proposer.family() == Family::LikelyPaths && job.model().is_markov();
    let again = move |job: &Job<'_>| {
        let job = Job {
            seed: job.seed.named("retry"),
            precision: job.precision / 30.0,
            stop: &job.stop.clone().or_after(2.0 * RETRY_WORK),
            ..job.clone()
        };
        match alone(proposer, &job) {
            Ok(Winner::Sampler(sampler)) => Some(*sampler),
            _ => None,
        }
    };
    (may_improve && entrant.spent < RETRY_WORK).then(|| entrant.own(job).later(again))
}
