//! Weighs pilots against each other.
//!
//! Every method is unbiased, but a poor one keeps part of the answer in samples too rare to have been seen. It then
//! looks precise and comes out low. It cannot come out high in the same way: by Markov's inequality an estimate is k
//! times too high at most once in k runs. So of two that disagree, the lower is wrong.

use super::entry::Entry;
use super::pilot::{Lean, Reading};

/// A run that takes less work than this is as good as instant.
pub const LITTLE_WORK: f64 = 4e6;

/// A finite-sample guarantee is worth this factor in work, and so is each doubt that is not there.
const WORTH_OF_A_GUARANTEE: f64 = 3.0;
const WORTH_OF_TRUST: f64 = 4.0;

/// A pilot with a larger standard error is too vague to confirm another.
const VAGUEST_WITNESS: f64 = 0.25;

/// The gaps between two estimates, in standard errors, that call for more samples and that settle the matter.
const DOUBTFUL: f64 = 2.4;
const CONCLUSIVE: f64 = 3.7;

impl Reading {
    /// By how many standard errors another estimate is the higher. Positive ones are compared by their logarithms, since
    /// an estimate that rests on a few samples may be many times too low, but never below 0.
    fn lies_below(&self, other: &Self) -> f64 {
        let (ours, theirs) = (self.estimate + self.unknown, other.estimate);
        if self.estimate > 0.0 && theirs > 0.0 {
            (theirs.ln() - ours.ln()) / self.error.hypot(other.error * (1.0 + other.error / 4.0))
        } else {
            (theirs - ours) / (self.error * self.estimate).hypot(other.error * theirs)
        }
    }

    /// The same in the direction in which this one may err.
    fn falls_short_of(&self, other: &Self) -> f64 {
        match self.lean {
            _ if self.is_guaranteed => 0.0,
            Lean::Low => self.lies_below(other),
            Lean::High => other.lies_below(self),
        }
    }

    fn gap(&self, other: &Self) -> f64 {
        self.lies_below(other).max(other.lies_below(self))
    }

    pub fn is_refuted_by(&self, other: &Self) -> bool {
        self.falls_short_of(other) > CONCLUSIVE
    }
}

pub struct Judge<'a>(pub &'a [Entry]);

impl Judge<'_> {
    fn readings(&self) -> impl Iterator<Item = (usize, &Reading)> {
        self.0
            .iter()
            .enumerate()
            .filter_map(|(index, entry)| Some((index, entry.reading.as_ref()?)))
    }

    /// An entry with a pilot, perhaps an earlier one, that shows this one's to be wrong.
    pub fn refuter(&self, index: usize) -> Option<(usize, &Reading)> {
        let reading = self.0[index].reading?;
        let earlier = self
            .0
            .iter()
            .enumerate()
            .flat_map(|(other, entry)| entry.earlier.iter().map(move |its| (other, its)));
        self.readings()
            .chain(earlier)
            .find(|(_, its)| reading.is_refuted_by(its))
    }

    /// An entry that suggests that this one is wrong, or that contradicts it and is not itself shown to be wrong.
    pub fn doubter(&self, index: usize) -> Option<(usize, &Reading)> {
        let reading = self.0[index].reading?;
        let doubts = |&(other, its): &(usize, &Reading)| {
            reading.falls_short_of(its) > DOUBTFUL
                || its.is_believed && reading.gap(its) > CONCLUSIVE && self.refuter(other).is_none()
        };
        self.refuter(index).or_else(|| self.readings().find(doubts))
    }

    /// A doubter that the user should hear of.
    pub fn dissenter(&self, index: usize) -> Option<(usize, &Reading)> {
        let reading = self.0[index].reading?;
        let is_far = |its: &Reading| !(0.7..1.4).contains(&(its.estimate / reading.estimate));
        self.doubter(index)
            .filter(|(_, its)| reading.gap(its) > CONCLUSIVE || is_far(its))
    }

    /// An entry of another kin whose pilot agrees, and is sharp enough for that to count.
    pub fn witness(&self, index: usize) -> Option<usize> {
        let (reading, kin) = (self.0[index].reading?, self.0[index].candidate.kin());
        let agrees = |&(other, its): &(usize, &Reading)| {
            self.0[other].candidate.kin() != kin
                && its.error <= VAGUEST_WITNESS
                && !its.is_suspect
                && reading.gap(its) <= DOUBTFUL
        };
        self.readings().find(agrees).map(|(other, _)| other)
    }

    /// The work of a run, with a surcharge for all that it leaves in doubt.
    pub fn price(&self, index: usize) -> f64 {
        let Some(reading) = self.0[index].reading else {
            return f64::INFINITY;
        };
        let doubts = i32::from(!reading.is_healthy)
            + i32::from(!reading.is_believed)
            + 2 * i32::from(reading.is_suspect)
            + 2 * i32::from(self.doubter(index).is_some());
        let guarantee = if reading.is_guaranteed {
            1.0
        } else {
            WORTH_OF_A_GUARANTEE
        };
        (reading.needed + LITTLE_WORK) * guarantee * WORTH_OF_TRUST.powi(doubts)
    }

    /// The entries that have met the event, the best first.
    pub fn ranking(&self) -> Vec<usize> {
        let mut ranked: Vec<(bool, f64, usize)> = self
            .readings()
            .map(|(index, _)| (self.refuter(index).is_some(), self.price(index), index))
            .collect();
        ranked.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        ranked.into_iter().map(|(_, _, index)| index).collect()
    }
}
